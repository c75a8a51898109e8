"""The simulators, the choice of kernel, the sums that are measured, and the compiled kernels."""
