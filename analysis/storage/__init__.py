"""Folders of results, and checkpoints. docs/stored-results.md gives the format."""
