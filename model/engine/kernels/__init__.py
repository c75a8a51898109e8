"""The compiled engine: the same Markov chain as the agents follow, in numba.

Single file has the kernels of `attempts.py`, `hops.py` and `multispin.py`, a lattice gas those of `gas_attempts.py` and
`multispin.py`, and the random average process that of `jumps.py`. `kernel_choice.py` chooses among them.

The attempt and hop kernels follow `heights[particle, replica]`: the number of holes to the left of the particle, which
is its position less its index. Two neighbours touch exactly when their heights are equal, and a hop changes one height
by one. The multispin kernel follows the sites.
"""
