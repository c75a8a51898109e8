"""Sweeps that can be resumed, and the folders that hold their results. docs/sweeps.md gives the format."""
