"""The stationary ring: exactly at any size, and in the paper's large-ring limit."""
