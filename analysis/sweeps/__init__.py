"""Sweeps: reading a sweep file, and running its points on local cores or a cluster."""
