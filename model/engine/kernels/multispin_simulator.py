"""The state of the multispin kernel, and its snapshots. Single file and the lattice gas add their rates and starts."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.kernel_choice import MULTISPIN_WIDTH, KernelChoice
from driven_tracers.model.engine.kernels import multispin_counts
from driven_tracers.model.engine.kernels.compiled_simulator import CompiledSimulator, aligned_zeros
from driven_tracers.model.engine.kernels.multispin import run_multispin
from driven_tracers.model.engine.kernels.multispin_events import Events
from driven_tracers.model.engine.kernels.multispin_starts import mark_tracers
from driven_tracers.model.engine.kernels.rng import U
from driven_tracers.model.engine.kernels.rows import WORDS
from driven_tracers.model.engine.observables import flux_sums
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.systems.system import Lattice, Start


class MultispinSnapshots(Snapshots):
    """The kernel's `rows` and `places` have each replica moved on by its offset, and the snapshots move it back."""

    def __init__(self, ring: Any, rows: Array, edges: Ints, offsets: Ints, places: Ints) -> None:
        self.ring, self.weights, self._rows, self._edges = ring, np.ones(len(rows)), rows, edges
        self._offsets, self._places, self._sites = offsets, places, places[..., 0] % ring.volume
        lanes = ring.volume // ring.sites
        self.tracers = places // lanes - offsets[:, np.newaxis] // lanes

    @cached_property
    def lanes(self) -> Ints:  # type: ignore[override]
        now, first = (
            np.unravel_index(sites % self.ring.volume, (self.ring.sites, *self._across))[1:]
            for sites in np.broadcast_arrays(self._places, self._offsets[:, np.newaxis])
        )
        return np.asarray(np.ravel_multi_index(tuple(np.subtract(now, first)), self._across, mode="wrap"))

    @cached_property
    def occupancy(self) -> Array:  # type: ignore[override]
        bits = multispin_counts.unpacked(self._rows, self._edges).reshape(*self.origins.shape, *self.ring.shape)
        return self._counted_from(bits, *np.divmod(self._offsets[np.newaxis], self.ring.volume // self.ring.sites))

    def density_map(self) -> Floats:
        return np.reshape(self._powers(self._sites, 0, self.ring.volume).sum(axis=0), self.ring.shape)

    def occupied_powers(self, values: Ints, order: int) -> Floats:
        return self._powers(values, order, self.ring.sites)

    def _powers(self, values: Ints, order: int, distances: int) -> Floats:
        sums = np.zeros((len(values), order + 1, distances))
        multispin_counts.add_powers(self._rows, self._edges, self.ring.shape, self._sites, values, sums)
        return sums


class MultispinSimulator(CompiledSimulator):
    snapshots = MultispinSnapshots

    def __init__(self, lattice: Lattice, choice: KernelChoice, replicas: int) -> None:
        super().__init__(lattice, choice, replicas)
        self._events, blocks = self._tabulate(self.ring), choice.replica_blocks(replicas)
        self._edges = np.arange(blocks + 1) * replicas // blocks  # the replica with which each block begins
        kinds = int(self._events.kinds.max())
        self._state |= {
            "spins": aligned_zeros((blocks, self.ring.volume, 1 + kinds, WORDS), U),
            "laps": np.zeros((blocks, kinds, MULTISPIN_WIDTH), np.int64),
            "offsets": np.zeros(replicas, np.int64),  # the site on which the kernel has a replica's site 0
            "rng_state": np.zeros((blocks, 4), U),
            "clock_key": np.zeros(blocks, U),
        }

    @staticmethod
    @abstractmethod
    def _tabulate(system: Any) -> Events: ...

    @abstractmethod
    def _draw(self, start: Start, rng: np.random.Generator, rows: Array) -> Ints:
        """Fill `rows[block, site]` with the particles, and return the tracers' sites as [replica, tracer].

        The first tracer's site is the replica's offset. A site beyond the last is one lap further on.
        """

    def begin(self, start: Start, seed: int) -> None:
        rng = np.random.default_rng(seed)
        for name in ("rng_state", "clock_key"):
            self._state[name][:] = rng.bit_generator.random_raw(self._state[name].shape)
        spins, rows = self._state["spins"], np.zeros_like(self._state["spins"][:, :, 0])
        sites = self._draw(start, rng, rows)
        spins[:, :, 0], self._state["offsets"][:] = rows, sites[:, 0]
        mark_tracers(spins, self._state["laps"], self._edges, self._events.kinds, sites)

    def _blank(self, snapshots: int) -> tuple[Array, Ints]:
        rows = np.empty((snapshots, len(self._state["spins"]), self.ring.volume, WORDS), U)
        return rows, np.empty((snapshots, self.replicas, self.ring.tracers), np.int64)

    def _seen(self, particles: Array, tracers: Ints) -> Snapshots:
        return self.snapshots(self.ring, particles, self._edges, self._state["offsets"], tracers)

    def _run(self, times: Floats, particles: Array, tracers: Ints, flux: bool) -> Mapping[str, ArrayLike]:
        changing = (self._state[name] for name in ("spins", "laps", "rng_state", "clock_key", "time"))
        flux = flux and self._events.drifts.size > 0
        total, readings = run_multispin(*changing, self._edges, self._events, flux, times, particles, tracers)
        return flux_sums(total, readings, np.abs(self._events.drifts).max()) if flux else {}
