"""The compiled engine: the same Markov chain as the agents follow, in numba.

The attempt and hop kernels follow `heights[particle, replica]`: the number of holes to the left of the particle,
which is its position less its index. Two neighbours touch exactly when their heights are equal, and a hop
changes one height by one. The multispin kernel follows the sites.
"""
