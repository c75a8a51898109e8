"""The master equation of any small system, and the stationary state of a ring."""
