"""What makes it fast: simulators, the choice of kernel, what is summed, and the kernels."""
