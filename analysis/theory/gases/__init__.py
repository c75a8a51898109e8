"""The theory of a lattice gas: exact if it is small, the mean field at any size, and a channel's closed forms."""
