"""Lays out the replicas of the multispin kernel."""

import numpy as np

from driven_tracers.model.arrays import Array, Ints, coordinates_of
from driven_tracers.model.engine.jit import inline, kernel
from driven_tracers.model.engine.kernels.intrinsics import scale_word
from driven_tracers.model.engine.kernels.multispin_snapshots import bit, rotated
from driven_tracers.model.engine.kernels.rng import Shape, State, U, load, sfc64, store
from driven_tracers.model.engine.kernels.rows import WORDS, get, put

_ROUGH = 2**7  # a ring is first filled to the nearest multiple of one over this, which takes few random words


@inline
def _fill(rows: Array, replicas: int, density: float, state: State) -> State:
    """A bit is set if a random fraction is below the density, which their first unlike binary digits decide."""
    for site in range(len(rows)):
        for column in range(-(-replicas // 64)):
            below, undecided, rest = U(0), ~U(0), density
            while undecided and 0 < rest < 1:
                digits, state = sfc64(state)
                digit = U(rest >= 0.5)
                rest = 2 * rest - digit
                below, undecided = below | (undecided & digits & (U(0) - digit)), undecided & ~digits
            rows[site, column] = ~U(0) if density == 1 else below
    return state


@inline
def _correct(rows: Array, replicas: int, wanted: int, state: State) -> State:
    """Add or remove particles at random until each replica has so many. All arrangements stay equally likely."""
    digits = np.zeros((int(np.log2(len(rows) + 1)) + 1, WORDS), U)  # each replica's count, in binary
    for site in range(len(rows)):
        carry = get(rows, site)
        for place in range(len(digits)):
            digit = get(digits, place)
            put(digits, place, digit ^ carry)
            carry &= digit
    for replica in range(replicas):
        surplus = -wanted
        for place in range(len(digits)):
            surplus += bit(digits, place, replica) << place
        sought, left = np.int64(surplus > 0), abs(surplus)
        while left:
            word, state = sfc64(state)
            site = scale_word(word, len(rows))[0]
            found = int(bit(rows, site, replica) == sought)
            rows[site, replica >> 6] ^= U(found) << U(replica & 63)
            left -= found
    return state


@kernel
def fill_at_random(rows: Array, rng_states: Array, edges: Ints, first: int, density: float, particles: int) -> None:
    """From site `first` on, with exactly so many `particles` in each replica; or if that is −1, each site by itself."""
    for block in range(len(rows)):
        own, replicas, state = rows[block, first:], edges[block + 1] - edges[block], load(rng_states[block])
        state = _fill(own, replicas, density if particles < 0 else round(density * _ROUGH) / _ROUGH, state)
        store(rng_states[block], state if particles < 0 else _correct(own, replicas, particles, state))


@kernel
def fill_site_by_site(rows: Array, rng_states: Array, edges: Ints, limits: Array) -> None:
    """Beyond site 0, a bit is set if a random word is below `limits[site, holes just before it]`."""
    last = limits.shape[1] - 1
    holes = np.empty(last + 1, U)  # the replicas with each number of them
    for block in range(len(rows)):
        state = load(rng_states[block])
        for column in range(-(-(edges[block + 1] - edges[block]) // 64)):
            holes[:], holes[0] = 0, ~U(0)
            for site in range(1, rows.shape[1]):
                below, undecided, place = U(0), ~U(0), 63
                while undecided and place >= 0:
                    (digits, state), limit = sfc64(state), U(0)
                    for gap in range(last + 1):
                        limit |= holes[gap] & (U(0) - (limits[site, gap] >> U(place) & U(1)))
                    below, undecided = below | (undecided & limit & ~digits), undecided & ~(limit ^ digits)
                    place -= 1
                rows[block, site, column] = below
                if last:
                    holes[last] = (holes[last] | holes[last - 1]) & ~below
                    for gap in range(last - 1, 0, -1):
                        holes[gap] = holes[gap - 1] & ~below
                    holes[0] = below
        store(rng_states[block], state)


@kernel
def sites_of(rows: Array, edges: Ints, particles: Ints) -> Ints:
    """As [replica, particle], the sites of the particles with these increasing numbers. Number 0 is on site 0."""
    sites = np.zeros((edges[-1], particles.size), np.int64)
    for block in range(len(rows) if particles.size > 1 else 0):
        own = rows[block]
        for replica in range(edges[block + 1] - edges[block]):
            site = passed = 0
            for number in range(1, particles.size):
                while passed < particles[number]:
                    site += 1
                    passed += bit(own, site, replica)
                sites[edges[block] + replica, number] = site
    return sites


def shifted(sites: Ints, offsets: Ints, shape: Shape) -> Ints:
    """Shift each site by the coordinates of its offset. A site that wraps round axis 0 gets the volume added."""
    x, *across = (
        one + other for one, other in zip(*(coordinates_of(each, shape) for each in (sites, offsets)), strict=True)
    )
    return np.asarray(np.ravel_multi_index((x, *across), (2 * shape[0], *shape[1:]), mode="wrap"))


def shift_rows(rows: Array, edges: Ints, shape: Shape, offsets: Ints) -> Array:
    """Shift each replica's contents of `rows[block, site]` by its offset, in place."""
    back = np.ravel_multi_index(tuple(np.negative(coordinates_of(offsets, shape))), shape, mode="wrap")
    _rotate_blocks(rows, edges, shape, back)
    return rows


@kernel
def _rotate_blocks(rows: Array, edges: Ints, shape: Shape, sites: Ints) -> None:
    for block in range(len(rows)):
        moved = rotated(rows[block], shape, sites[edges[block] : edges[block + 1]])
        for site in range(len(moved)):
            put(rows, block * len(moved) + site, get(moved, site))


@kernel
def mark_tracers(spins: Array, laps: Ints, edges: Ints, kinds: Ints, species: Ints, sites: Ints) -> None:
    """`species` and `sites` are [replica, tracer]. A site has the volume added for each lap along axis 0."""
    for block in range(len(spins)):
        for replica in range(edges[block + 1] - edges[block]):
            for tracer, kind in enumerate(kinds):
                lap, site = divmod(sites[edges[block] + replica, tracer], spins.shape[1])
                laps[block, kind - 1, 0, replica] += lap
                for row in (0, species[edges[block] + replica, tracer]):
                    spins[block, site, row, replica >> 6] |= U(1) << U(replica & 63)


@kernel
def draw_tracers(rows: Array, rng_states: Array, edges: Ints, anywhere: bool, sites: Ints) -> None:
    """Draw the tracers' `sites` among the particles; or `anywhere`, if each site was filled independently."""
    for block in range(len(rows)):
        state = load(rng_states[block])
        for replica, own in enumerate(sites[edges[block] : edges[block + 1]]):
            found = 0
            while found < own.size:
                word, state = sfc64(state)
                own[found] = site = scale_word(word, rows.shape[1])[0]
                found += (anywhere or bit(rows[block], site, replica) == 1) and site not in own[:found]
        store(rng_states[block], state)
