"""The state of a channel's multispin kernel: how it starts, and how it is read."""

from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.channel_costs import site_rates
from driven_tracers.model.engine.jit import kernel
from driven_tracers.model.engine.kernel_choice import MULTISPIN_WIDTH, KernelChoice
from driven_tracers.model.engine.kernels.channel_multispin import event_table, run_channel_multispin
from driven_tracers.model.engine.kernels.compiled_simulator import CompiledSimulator, aligned_zeros
from driven_tracers.model.engine.kernels.intrinsics import scale_word
from driven_tracers.model.engine.kernels.multispin_counts import add_powers, bit, unpacked
from driven_tracers.model.engine.kernels.multispin_starts import fill_rows
from driven_tracers.model.engine.kernels.rng import U, load, sfc64, store
from driven_tracers.model.engine.kernels.rows import WORDS, get, ones, put
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.systems.channel import Channel
from driven_tracers.model.systems.system import Lattice, Start


@lru_cache(maxsize=4)
def _tables(channel: Channel) -> tuple[float, Array, Array]:
    """The total rate of events, and the `event_table`."""
    rates = site_rates(channel)
    entries, cells = event_table(channel.events, rates)
    table = aligned_zeros(entries.shape, U)
    table[:] = entries
    return float(rates.sum() * channel.volume), table, cells


@kernel
def _start_at_random(spins: Array, rng_states: Array, edges: Ints, density: float, particles: int) -> None:
    """The tracers are drawn among exactly so many `particles`; or, if that is −1, put on any sites of a bath in which
    each site is filled independently. The lattice looks the same from everywhere, so none need be on site 0."""
    volume, depth = spins.shape[1:3]
    rows = np.zeros((volume, WORDS), U)
    for block in range(len(spins)):
        own, replicas = spins[block], edges[block + 1] - edges[block]
        state = fill_rows(rows, replicas, density, particles, load(rng_states[block]))
        for site in range(volume):
            put(own, site * depth, get(rows, site))
        for replica in range(replicas):
            column, mark, species = replica >> 6, U(1) << U(replica & 63), 1
            while species < depth:
                word, state = sfc64(state)
                site = scale_word(word, volume)[0]
                is_free = particles < 0 or bit(rows, site, replica) == 1
                for earlier in range(1, species):
                    is_free = is_free and not own[site, earlier, column] & mark
                if is_free:
                    own[site, 0, column] |= mark
                    own[site, species, column] |= mark
                    species += 1
        store(rng_states[block], state)


@kernel
def _shift(source: Array, target: Array, period: int, step: int, chosen: Array) -> None:
    """In the `chosen` replicas each row takes that which is `step` further on, round within its `period` of rows."""
    shifting = get(chosen, 0)
    for first in range(0, len(source), period):
        for row in range(period):
            other = row + step - period if row + step >= period else row + step
            put(target, first + row, (get(source, first + other) & shifting) | (get(source, first + row) & ~shifting))


@kernel
def _seen_from(rows: Array, lanes: int, x: Ints, y: Ints) -> Array:
    """Rows in which replica r has on site 0 what it had on site `x[r]` of lane `y[r]`. Each pass shifts by one power
    of two."""
    if rows.shape[1] != WORDS or x.size > MULTISPIN_WIDTH or len(rows) % lanes:  # no bounds check sees whole rows
        raise ValueError("a row has one bit for each replica")
    source, target, chosen = rows.copy(), np.empty_like(rows), np.empty(WORDS, U)
    for shifts, period, unit in ((x, len(rows), lanes), (y, lanes, 1)):
        power = 0
        while unit << power < period:
            chosen[:] = 0
            for replica in range(shifts.size):
                chosen[replica >> 6] |= U(shifts[replica] >> power & 1) << U(replica & 63)
            _shift(source, target, period, unit << power, chosen)
            source, target, power = target, source, power + 1
    return source


@kernel
def _read(rows: Array, edges: Ints, lanes: int, x: Ints, y: Ints, counts: Floats, own_lane: Array) -> None:
    """Add the particles around the first tracers to `counts[site]`, and fill `own_lane[snapshot, block, distance]`."""
    used = np.empty(WORDS, U)
    for snapshot in range(len(rows)):
        for block in range(rows.shape[1]):
            first, end = edges[block], edges[block + 1]
            seen = _seen_from(
                rows[snapshot, block], lanes, x[snapshot, first:end].copy(), y[snapshot, first:end].copy()
            )
            used[:] = 0
            for replica in range(end - first):
                used[replica >> 6] |= U(1) << U(replica & 63)
            for site in range(len(seen)):
                counts[site] += ones(get(seen, site) & get(used, 0))
            for distance in range(own_lane.shape[2]):
                put(own_lane[snapshot, block], distance, get(seen, distance * lanes))


class ChannelMultispinSnapshots(Snapshots):
    def __init__(self, channel: Channel, rows: Array, edges: Ints, places: Ints) -> None:
        self.ring, self.weights, self._rows, self._edges = channel, np.ones(len(rows)), rows, edges
        self.tracers, self.lanes = np.divmod(places, channel.lanes)

    @cached_property
    def occupancy(self) -> Array:  # type: ignore[override]
        return unpacked(self._rows, self._edges).reshape(*self.origins.shape, self.ring.sites, -1)

    def _around_the_tracer(self) -> tuple[Floats, Array]:
        channel, counts = self.ring, np.zeros(self._rows.shape[2])
        own_lane = np.empty((*self._rows.shape[:2], channel.sites, WORDS), U)
        x, y = self.origins % channel.sites, np.ascontiguousarray(self._lane_of(0))
        _read(self._rows, self._edges, channel.lanes, x, y, counts, own_lane)
        return counts.reshape(channel.sites, -1), own_lane

    def density_map(self) -> Floats:
        return self._around_the_tracer()[0]

    def occupied_powers(self, values: Ints, order: int) -> Floats:
        sums = np.zeros((len(values), order + 1, self.ring.sites))
        add_powers(self._around_the_tracer()[1], self._edges, np.zeros_like(values), values, sums)
        return sums


class ChannelMultispinSimulator(CompiledSimulator):
    def __init__(self, lattice: Lattice, choice: KernelChoice, replicas: int) -> None:
        super().__init__(lattice, choice, replicas)
        channel, blocks = cast(Channel, lattice), choice.replica_blocks(replicas)
        self._channel, self._edges = channel, np.arange(blocks + 1) * replicas // blocks
        self._rate, *self._tables = _tables(channel)
        self._state |= {
            "spins": aligned_zeros((blocks, channel.volume, 1 + channel.tracers, WORDS), U),
            "laps": np.zeros((blocks, channel.tracers, MULTISPIN_WIDTH), np.int64),
            "rng_state": np.zeros((blocks, 4), U),
            "clock_key": np.zeros(blocks, U),
        }

    def begin(self, start: Start, seed: int) -> None:
        channel, state, rng = self._channel, self._state, np.random.default_rng(seed)
        for name in ("rng_state", "clock_key"):
            state[name][:] = rng.bit_generator.random_raw(state[name].shape)
        _start_at_random(state["spins"], state["rng_state"], self._edges, channel.density, channel.particles or -1)

    def look(self) -> Snapshots:
        record = self._blank(1)
        self._run(np.full(2, self.time), *record, flux=False)
        return self._seen(*record)

    def _blank(self, snapshots: int) -> tuple[Array, Ints]:
        rows = np.empty((snapshots, len(self._state["spins"]), self._channel.volume, WORDS), U)
        return rows, np.empty((snapshots, self.replicas, self._channel.tracers), np.int64)

    def _seen(self, particles: Array, tracers: Ints) -> Snapshots:
        return ChannelMultispinSnapshots(self._channel, particles, self._edges, tracers)

    def _run(self, times: Floats, particles: Array, tracers: Ints, flux: bool) -> Mapping[str, ArrayLike]:
        changing = (self._state[name] for name in ("spins", "laps", "rng_state", "clock_key"))
        channel = self._channel
        layout = self._edges, channel.particles is not None and not channel.overtakes, channel.lanes
        run_channel_multispin(*changing, *layout, *self._tables, times * self._rate, particles, tracers)
        self._state["time"][0] = times[-1]
        return {}
