"""The baseline: the loop that one writes first, compiled with numba."""

import numba
import numpy as np

from driven_tracers.model.arrays import Array, Floats, Ints


@numba.njit(cache=True)
def textbook(sites: int, particles: int, time: float, seed: int, stickiness: float | None = None) -> tuple[Ints, int]:
    """One tracer with p = 1, so that every particle attempts at rate 1. Returns the positions and the hops made.

    It measures nothing on the way, which favours it in every comparison. With a `stickiness`, the bath is that of
    examples/sticky.py; without, numba leaves those lines out.
    """
    np.random.seed(seed)  # noqa: NPY002  (numba's own generator, not NumPy's global one)
    positions = np.arange(particles) * sites // particles
    site = positions.copy()
    occupied = np.zeros(sites, np.bool_)
    occupied[site] = True
    now, hops = 0.0, 0
    while True:
        now += np.random.exponential(1 / particles)  # noqa: NPY002
        if now > time:
            return positions, hops
        i = int(np.random.random() * particles)  # noqa: NPY002
        step = 1 if i == 0 or np.random.random() < 0.5 else -1  # noqa: NPY002
        target = site[i] + step
        target = 0 if target == sites else sites - 1 if target < 0 else target
        if not occupied[target]:
            if stickiness is not None:
                behind = site[i] - step
                behind = 0 if behind == sites else behind  # and −1 is the last site
                if i and occupied[behind] and np.random.random() < stickiness:  # noqa: NPY002
                    continue
            occupied[site[i]], occupied[target] = False, True
            site[i] = target
            positions[i] += step
            hops += 1


@numba.njit(cache=True, inline="always")
def _flip(grid: Ints, x: Ints, y: Ints, count: int) -> int:
    """A random site fills, or its bath particle leaves. Returns the new number of particles."""
    a, b = int(np.random.random() * grid.shape[0]), int(np.random.random() * grid.shape[1])  # noqa: NPY002
    i = grid[a, b]
    if i < 0:
        x[count], y[count], grid[a, b] = a, b, count
        return count + 1
    if i == 0:
        return count
    x[i], y[i] = x[count - 1], y[count - 1]
    grid[x[i], y[i]] = i
    grid[a, b] = -1
    return count - 1


@numba.njit(cache=True)
def textbook_channel(
    sites: int, lanes: int, rates: Floats, flipping: float, time: float, replicas: int, seed: int
) -> Floats:
    """The tracer's displacement in independent runs of a half-filled channel, from a random start.

    `rates` are the tracer's: of hopping right, left, up and down, and of overtaking to the right and to the left. Each
    site fills or empties at the rate `flipping`.
    """
    np.random.seed(seed)  # noqa: NPY002
    moved, limits, volume = np.zeros(replicas), np.cumsum(rates), sites * lanes
    ways = 2 if lanes == 1 else 4
    for replica in range(replicas):
        places, count = np.random.permutation(volume), volume // 2  # noqa: NPY002
        x, y, grid = places // lanes, places % lanes, np.full((sites, lanes), -1)
        for placed in range(count):
            grid[x[placed], y[placed]] = placed
        now = 0.0
        while True:
            total = limits[-1] + count - 1 + flipping * volume
            now += np.random.exponential(1 / total)  # noqa: NPY002
            if now > time:
                break
            draw = np.random.random() * total  # noqa: NPY002
            if draw < limits[-1]:
                i, move = 0, np.searchsorted(limits, draw)
            elif draw < limits[-1] + count - 1:
                i, move = 1 + int(draw - limits[-1]), int(np.random.random() * ways)  # noqa: NPY002
            else:
                count = _flip(grid, x, y, count)
                continue
            step = 1 - 2 * (move % 2)
            along = 0 if 2 <= move < 4 else step
            a, b = x[i] + along, y[i] + step - along
            a = 0 if a == sites else sites - 1 if a < 0 else a
            b = 0 if b == lanes else lanes - 1 if b < 0 else b
            other = grid[a, b]
            if (other >= 0) == (move >= 4):
                if other >= 0:
                    x[other], y[other] = x[i], y[i]
                grid[x[i], y[i]], grid[a, b], x[i], y[i] = other, i, a, b
                moved[replica] += along * (i == 0)
    return moved


@numba.njit(cache=True)
def textbook_transient(
    sites: int, particles: int, p: float, right: float, chances: Floats | None, time: float, replicas: int, seed: int
) -> Floats:
    """The tracer's displacement in independent runs from a random start, for q = 1 − p.

    The bath hops right with the chance `right`. Its `chances` are [holes ahead − 1, holes behind]; without them, numba
    leaves those lines out.
    """
    np.random.seed(seed)  # noqa: NPY002
    moved = np.zeros(replicas)
    for replica in range(replicas):
        site = np.random.permutation(sites)[:particles]  # noqa: NPY002
        occupied = np.zeros(sites, np.bool_)
        occupied[site] = True
        now = np.random.exponential(1 / particles)  # noqa: NPY002
        while now < time:
            now += np.random.exponential(1 / particles)  # noqa: NPY002
            i = int(np.random.random() * particles)  # noqa: NPY002
            step = 1 if np.random.random() < (p if i == 0 else right) else -1  # noqa: NPY002
            target = site[i] + step
            target = 0 if target == sites else sites - 1 if target < 0 else target
            if occupied[target]:
                continue
            if chances is not None and i:
                ahead, behind = (
                    _holes(occupied, target, step, len(chances) - 1),
                    _holes(occupied, site[i], -step, len(chances)),
                )
                if chances[ahead, behind] < 1 and np.random.random() >= chances[ahead, behind]:  # noqa: NPY002
                    continue
            occupied[site[i]], occupied[target], site[i] = False, True, target
            moved[replica] += step * (i == 0)
    return moved


@numba.njit(cache=True, inline="always")
def _holes(occupied: Array, site: int, step: int, most: int) -> int:
    holes = 0
    while holes < most:
        site += step
        site = 0 if site == occupied.size else site  # and −1 is the last site
        if occupied[site]:
            break
        holes += 1
    return holes


@numba.njit(cache=True)
def textbook_gas(
    neighbours: Array, factors: Floats | None, rates: Floats, tumbling: float, time: float, replicas: int, seed: int
) -> Floats:
    """The tracer's displacement in independent runs of a half-filled lattice, from site 0 and a random bath.

    `neighbours` and `factors` are [site, direction], and a factor may be up to 2. The tracer's `rates` are by its
    direction, as sums up to each. Without factors, numba leaves those lines out.
    """
    np.random.seed(seed)  # noqa: NPY002
    moved, (volume, ways) = np.zeros(replicas), neighbours.shape
    count, hurry = volume // 2, 1.0 if factors is None else max(factors.max(), 1.0)
    for replica in range(replicas):
        site = np.append(0, 1 + np.random.permutation(volume - 1)[: count - 1])  # noqa: NPY002
        occupied, now = np.zeros(volume, np.bool_), 0.0
        occupied[site], total = True, count * hurry + tumbling
        heading = int(np.random.random() * len(rates))  # noqa: NPY002
        while (now := now + np.random.exponential(1 / total)) < time:  # noqa: NPY002
            i, draw = int(np.random.random() * total / hurry), np.random.random()  # noqa: NPY002
            if i >= count:
                heading = int(draw * len(rates))
                continue
            way = int(draw * ways) if i else min(np.searchsorted(rates[heading], draw), ways - 1)
            target = neighbours[site[i], way]
            if occupied[target]:
                continue
            if factors is not None:  # noqa: SIM102
                if factors[site[i], way] < hurry and np.random.random() * hurry >= factors[site[i], way]:  # noqa: NPY002
                    continue
            occupied[site[i]], occupied[target], site[i] = False, True, target
            moved[replica] += (i == 0) * ((way == 0) - (way == 1))
    return moved


@numba.njit(cache=True)
def textbook_obstacles(side: int, obstacles: int, rates: Floats, time: float, replicas: int, seed: int) -> Floats:
    """Likewise on a square among so many frozen obstacles. Only the tracer moves."""
    np.random.seed(seed)  # noqa: NPY002
    moved = np.zeros(replicas)
    for replica in range(replicas):
        occupied, left, x, y, now = np.zeros((side, side), np.bool_), obstacles, 0, 0, 0.0
        while left:
            a, b = int(np.random.random() * side), int(np.random.random() * side)  # noqa: NPY002
            if (a or b) and not occupied[a, b]:
                occupied[a, b], left = True, left - 1
        while (now := now + np.random.exponential(1.0)) < time:  # noqa: NPY002
            way = min(np.searchsorted(rates, np.random.random()), 3)  # noqa: NPY002
            a, b = x + (way == 0) - (way == 1), y + (way == 2) - (way == 3)
            if not occupied[a % side, b % side]:
                x, y = a, b
        moved[replica] = x
    return moved


@numba.njit(cache=True)
def textbook_average(particles: int, p: float, time: float, replicas: int, seed: int) -> Floats:
    """Likewise in the random average process at density 1, with a uniform fraction and q = 1 − p."""
    np.random.seed(seed)  # noqa: NPY002
    moved = np.zeros(replicas)
    for replica in range(replicas):
        x, now = np.append(0.0, np.sort(np.random.random(particles - 1)) * particles), 0.0  # noqa: NPY002
        while (now := now + np.random.exponential(1 / particles)) < time:  # noqa: NPY002
            i = int(np.random.random() * particles)  # noqa: NPY002
            if np.random.random() < (0.5 if i else p):  # noqa: NPY002
                neighbour = x[i + 1] if i + 1 < particles else x[0] + particles
            else:
                neighbour = x[i - 1] if i else x[-1] - particles
            x[i] += np.random.random() * (neighbour - x[i])  # noqa: NPY002
        moved[replica] = x[0]
    return moved
