"""The theory of a channel: exact if it is small, the mean field at any size, and a few closed forms."""
