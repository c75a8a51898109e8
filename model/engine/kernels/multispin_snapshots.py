"""Reads the snapshots of the multispin kernel, which are rows of bits as [snapshot, replica block, site]."""

from functools import cached_property
from typing import Any

import numpy as np

from driven_tracers.model.arrays import Array, Floats, Ints, coordinates_of
from driven_tracers.model.engine.jit import inline, kernel
from driven_tracers.model.engine.kernels.height_snapshots import HeightSnapshots
from driven_tracers.model.engine.kernels.intrinsics import lowest_bit
from driven_tracers.model.engine.kernels.rng import Shape, U
from driven_tracers.model.engine.kernels.rows import WORDS, get, ones, put
from driven_tracers.model.engine.snapshots import Snapshots

_BITS_AS_BYTES = np.unpackbits(np.arange(256, dtype=np.uint8), bitorder="little").view(U)


class MultispinSnapshots(Snapshots):
    """Snapshots of multispin coding. They undo the offset by which the kernel has shifted each replica."""

    def __init__(self, ring: Any, rows: Array, edges: Ints, offsets: Ints, places: Ints) -> None:
        self.ring, self.weights, self._rows, self._edges = ring, np.ones(len(rows)), rows, edges
        self._offsets, self._places, self._laps = offsets, places[..., 0], places[..., 1:]
        self.tracers = self._places // ring.lanes - offsets[:, np.newaxis] // ring.lanes

    @cached_property
    def _sites(self) -> Ints:
        """Where the kernel has each replica's first tracer."""
        return np.asarray(self._places[..., 0] % self.ring.volume)

    @cached_property
    def lanes(self) -> Ints:  # type: ignore[override]
        coordinates = np.zeros_like(self._places), *np.moveaxis(self.across, -1, 0)
        return np.asarray(np.ravel_multi_index(coordinates, self.ring.dimensions, mode="wrap"))

    @cached_property
    def across(self) -> Ints:  # type: ignore[override]
        now, first = (
            np.stack(coordinates_of(sites % self.ring.volume, self.ring.dimensions), axis=-1)[..., 1:]
            for sites in (self._places, self._offsets[:, np.newaxis])
        )
        return np.asarray(now - first + self._laps * np.array(self.ring.dimensions[1:], int))

    @cached_property
    def occupancy(self) -> Array:
        return self._unpacked(self._offsets, 1).reshape(*self.tracers.shape[:2], *self.ring.shape)

    def seen_from(self, tracer: int) -> Array:
        return self._unpacked(self._places[..., tracer], self.ring.lanes)

    def _unpacked(self, firsts: Ints, step: int) -> Array:
        """Every `step`-th site from the kernel's sites `firsts` on, as [snapshot, replica, site]."""
        sites = np.broadcast_to(firsts, self.tracers.shape[:2]) % self.ring.volume
        bits = np.empty((len(sites), self.ring.volume // step, sites.shape[1]), np.int8)
        unpack(self._rows, self._edges, self.ring.shape, sites, bits)
        return bits.swapaxes(1, 2)

    def density_map(self) -> Floats:
        return np.reshape(self._powers(self._sites, self._sites, 0, self.ring.volume).sum(axis=0), self.ring.shape)

    def site_counts(self) -> Floats:
        firsts = np.tile(self._offsets, (len(self._rows), 1))
        return self._powers(firsts, firsts, 0, self.ring.volume)[:, 0]

    def occupied_powers(self, values: Ints, order: int) -> Floats:
        return self._powers(self._sites, values, order, self.ring.sites)

    def _powers(self, sites: Ints, values: Ints, order: int, distances: int) -> Floats:
        sums = np.zeros((len(values), order + 1, distances))
        add_powers(self._rows, self._edges, self.ring.shape, sites, values, sums)
        return sums


class RingMultispinSnapshots(MultispinSnapshots, HeightSnapshots):
    @cached_property
    def heights(self) -> Array:  # type: ignore[override]
        heights = np.empty((len(self._rows), self.ring.particles, self._edges[-1]), np.uint32)
        read_heights(self._rows, self._edges, self._sites, heights)
        return heights

    def current(self, moved: Ints) -> Ints:
        return np.asarray(count_crossed(self._rows, self._edges, self._sites, moved))


@inline
def bit(rows: Array, site: int, replica: int) -> int:
    return np.int64(rows[site, replica >> 6] >> U(replica & 63) & U(1))  # type: ignore[return-value]


@kernel
def rotated(rows: Array, shape: Shape, sites: Ints) -> Array:
    """Rows in which replica r has on site 0 what it had on `sites[r]`. Each pass shifts by one power of two."""
    if rows.shape[1] != WORDS or sites.size > 64 * WORDS:  # no bounds check sees the loads of whole rows
        raise ValueError("a row has one bit for each replica")
    source, target, spare = rows, np.empty_like(rows), np.empty_like(rows)
    period, shifts, chosen = len(rows), np.empty(sites.size, np.int64), np.empty(WORDS, U)
    for length in shape:
        stride, power = period // length, 0
        for replica, site in enumerate(sites):
            shifts[replica] = np.uint32(site) % np.uint32(period) // np.uint32(stride)
        while 1 << power < length:
            for column in range(WORDS):
                word = U(0)
                for place, shift in enumerate(shifts[64 * column : 64 * column + 64]):
                    word |= U(shift >> power & 1) << U(place)
                chosen[column] = word
            shifting, step = get(chosen, 0), stride << power
            for first in range(0, len(rows), period):
                for site in range(first, first + period):
                    other = site + step - period if site + step >= first + period else site + step
                    put(target, site, (get(source, other) & shifting) | (get(source, site) & ~shifting))
            source, target, spare, power = target, spare, target, power + 1
        period = stride
    return source


@kernel
def unpack(rows: Array, edges: Ints, shape: Shape, sites: Ints, bits: Array) -> None:
    """Fill `bits[snapshot, distance, replica]`, counted from each replica's site in `sites` as in `add_powers`."""
    stride, octets = rows.shape[2] // bits.shape[1], np.empty(8 * WORDS, U)
    spread = octets.view(np.int8)
    for snapshot in range(len(rows)):
        for block in range(rows.shape[1]):
            first, end = edges[block], edges[block + 1]
            ahead = rotated(rows[snapshot, block], shape, sites[snapshot, first:end]).view(np.uint8)
            for distance in range(bits.shape[1]):
                row, target = ahead[distance * stride], bits[snapshot, distance, first:end]
                for byte in range(octets.size):
                    octets[byte] = _BITS_AS_BYTES[row[byte]]
                for replica in range(target.size):
                    target[replica] = spread[replica]


@kernel
def add_powers(rows: Array, edges: Ints, shape: Shape, sites: Ints, values: Ints, sums: Floats) -> None:
    """To `sums[snapshot, n, distance]` add the n-th power of `values[snapshot, replica]`, for each replica that has
    a particle so far ahead of its site in `sites`. Replicas with one value are counted together.

    The distances are those along axis 0 in the site's own lane; or all sites, if the sums have room for them.
    """
    (_, orders, length), alike = sums.shape, np.empty((1, WORDS), U)
    counts, stride = np.empty(length), rows.shape[2] // length
    for snapshot in range(len(rows)):
        for block in range(rows.shape[1]):
            own = slice(edges[block], edges[block + 1])
            ahead, known = rotated(rows[snapshot, block], shape, sites[snapshot, own]), values[snapshot, own]
            done = np.zeros(known.size, np.bool_)
            for first in range(known.size):
                if done[first]:
                    continue
                alike[:] = 0
                for replica in range(first, known.size):
                    if orders == 1 or known[replica] == known[first]:
                        alike[0, replica >> 6] |= U(1) << U(replica & 63)
                        done[replica] = True
                chosen, power = get(alike, 0), 1.0
                for distance in range(length):
                    counts[distance] = ones(get(ahead, distance * stride) & chosen)
                for order in range(orders):
                    for distance in range(length):
                        sums[snapshot, order, distance] += power * counts[distance]
                    power *= known[first]


@kernel
def count_crossed(rows: Array, edges: Ints, sites: Ints, moved: Ints) -> Ints:
    """`Snapshots.current`, for tracers that are on these `sites` and have `moved` so far."""
    length, crossed = rows.shape[2], np.zeros_like(moved)
    for snapshot in range(len(rows)):
        for block in range(rows.shape[1]):
            own = rows[snapshot, block]
            for replica in range(edges[block], edges[block + 1]):
                steps, count = moved[snapshot, replica], 0
                site = sites[snapshot, replica] - max(steps, 0)
                while site < 0:
                    site += length
                for _ in range(min(abs(steps), length)):
                    site = site + 1 if site + 1 < length else 0
                    count += bit(own, site, replica - edges[block])
                crossed[snapshot, replica] = count if steps > 0 else -count
    return crossed


@kernel
def read_heights(rows: Array, edges: Ints, sites: Ints, heights: Array) -> None:
    """Fill `heights[snapshot, particle, replica]`, counted from the particle on each replica's site in `sites`."""
    for snapshot in range(len(rows)):
        for block in range(rows.shape[1]):
            first, replicas = edges[block], edges[block + 1] - edges[block]
            ahead = rotated(rows[snapshot, block], (rows.shape[2],), sites[snapshot, first : first + replicas])
            found = np.zeros(replicas, np.int64)
            for column in range(-(-replicas // 64)):
                used = ~U(0) >> U(max(64 * column + 64 - replicas, 0))
                for distance in range(len(ahead)):
                    word = ahead[distance, column] & used
                    while word:
                        replica, word = 64 * column + lowest_bit(word), word & (word - U(1))
                        if found[replica] < heights.shape[1]:
                            heights[snapshot, found[replica], first + replica] = distance - found[replica]
                        found[replica] += 1
            if found.min() != heights.shape[1] or found.max() != heights.shape[1]:
                raise ValueError("the replicas differ in their number of particles, so these have no numbers")
