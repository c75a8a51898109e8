"""The theory of a lattice gas: the exact solution of a small gas, the mean field, and closed forms."""
