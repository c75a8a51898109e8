"""Exact dynamics, from the generator of a system that has few configurations."""
