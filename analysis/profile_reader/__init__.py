"""Reads a density profile from a text file that any program wrote."""
