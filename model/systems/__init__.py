"""What can be simulated: the ring, the line, lattice gases and the random average process, with their starts."""
