"""A lattice gas in multispin coding: its rates and its start. Each tracer is a kind of its own."""

from functools import lru_cache

import numpy as np

from driven_tracers.model.arrays import Array, Ints
from driven_tracers.model.engine.gas_costs import site_rates
from driven_tracers.model.engine.jit import kernel
from driven_tracers.model.engine.kernels.intrinsics import scale_word
from driven_tracers.model.engine.kernels.multispin_counts import bit
from driven_tracers.model.engine.kernels.multispin_events import FILLING, LEAVING, MOVES, Events, tabulate_events
from driven_tracers.model.engine.kernels.multispin_simulator import MultispinSimulator
from driven_tracers.model.engine.kernels.multispin_starts import fill_at_random
from driven_tracers.model.engine.kernels.rng import load, sfc64, store
from driven_tracers.model.systems.gas import BATH, HOLE, GasSystem
from driven_tracers.model.systems.system import Start


class GasMultispinSimulator(MultispinSimulator):
    """For the gases of `gas_costs.fits_multispin`."""

    @staticmethod
    @lru_cache(maxsize=4)
    def _tabulate(system: GasSystem) -> Events:
        gas = system.gas
        shape, clocks = gas.dimensions, site_rates(gas)
        moves = np.zeros((clocks.size, 1 + system.tracers, MOVES))
        for axis in range(len(shape)):
            moves[axis] = gas.exchange[BATH:, (HOLE, BATH), 2 * axis : 2 * axis + 2].reshape(-1, MOVES)
        moves[-1, 0, [FILLING, LEAVING]] = gas.conversion[HOLE, BATH], gas.conversion[BATH, HOLE]
        return tabulate_events(shape, 1 + np.arange(system.tracers), clocks, moves)

    def _draw(self, start: Start, rng: np.random.Generator, rows: Array) -> Ints:
        system, rng_states = self.lattice.typical_ring, self._state["rng_state"]
        chances, particles = system.gas.start[-1].chances, round(system.mean_particles)
        density, particles = (chances[BATH], -1) if len(chances) > 1 else (particles / system.volume, particles)
        fill_at_random(rows, rng_states, self._edges, 0, density, particles)
        sites = np.empty((self.replicas, system.tracers), np.int64)
        _draw_tracers(rows, rng_states, self._edges, particles < 0, sites)
        return sites


@kernel
def _draw_tracers(rows: Array, rng_states: Array, edges: Ints, anywhere: bool, sites: Ints) -> None:
    """Among the particles; or `anywhere`, where each site was filled by itself."""
    for block in range(len(rows)):
        state = load(rng_states[block])
        for replica, own in enumerate(sites[edges[block] : edges[block + 1]]):
            found = 0
            while found < own.size:
                word, state = sfc64(state)
                own[found] = site = scale_word(word, rows.shape[1])[0]
                found += (anywhere or bit(rows[block], site, replica) == 1) and site not in own[:found]
        store(rng_states[block], state)
