"""The stationary state of a ring, which the stationary start is drawn from."""
