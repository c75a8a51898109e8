"""The lattice of a gas as users give it: its shape, its walls, its blocked sites and its driving bonds."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from driven_tracers.model import inputs
from driven_tracers.model.inputs import InputError

AXES = "xyz"  # the drive is along the first
Site = tuple[int, ...]
Bond = tuple[Site, Site, float]  # from, to, and the factor on the rate
Shape = Iterable[int] | int | str
Sites = Iterable[Iterable[int] | int] | str
Bonds = Mapping[Any, float] | Iterable[Iterable[Any]] | str
_BOND_FORM = "bonds must be as in {((0, 0), (1, 0)): 2}, or [[[0, 0], [1, 0], 2]]: from, to and the factor"


def directions_of(shape: tuple[int, ...]) -> list[tuple[int, int]]:
    """The directions of motion, as (axis, sign), with +1 before −1. An axis of length 1 has no directions."""
    return [(axis, sign) for axis, length in enumerate(shape) if length > 1 for sign in (1, -1)]


class Geometry(NamedTuple):
    shape: tuple[int, ...]
    walls: tuple[int, ...] = ()
    blocked: frozenset[Site] = frozenset()
    bonds: tuple[Bond, ...] = ()

    @property
    def room(self) -> int:
        """The number of sites that are not blocked."""
        return math.prod(self.shape) - len(self.blocked)

    @property
    def directions(self) -> list[tuple[int, int]]:
        return directions_of(self.shape)

    @property
    def direction_names(self) -> list[str]:
        return [f"{'+' if sign > 0 else '-'}{AXES[axis]}" for axis, sign in self.directions]

    def number(self, site: Site) -> int:
        return int(np.ravel_multi_index(site, self.shape))

    def ways(self, here: Site, there: Site) -> list[int]:
        """The directions that lead from one site to the other. A periodic axis of length 2 gives two."""
        found = []
        for way, (axis, sign) in enumerate(self.directions):
            end = here[axis] + sign if axis in self.walls else (here[axis] + sign) % self.shape[axis]
            found += [way] if (*here[:axis], end, *here[axis + 1 :]) == there else []
        return found


def read_geometry(shape: object, walls: object, blocked: object, bonds: object) -> Geometry:
    """Check and parse the arguments of a `LatticeGas` that describe its lattice."""
    lengths = _read_shape(shape)
    lattice = Geometry(lengths, _read_walls(walls, lengths), _read_blocked(blocked, lengths))
    return lattice._replace(bonds=_read_bonds(bonds, lattice))


def _read_shape(shape: object) -> tuple[int, ...]:
    entries = inputs.items(re.sub("[x×]", ",", shape.strip("() ")) if isinstance(shape, str) else shape)
    if not 1 <= len(entries) <= len(AXES):
        raise InputError(f"shape must have one to three lengths, as in (16, 16), not {len(entries)}", "shape")
    lengths = tuple(inputs.whole("shape", length, 1, inputs.MAX_SITES) for length in entries)
    if lengths[0] == 1:
        raise InputError("shape must begin with a length of 2 or more, since the drive is along that axis", "shape")
    if (volume := math.prod(lengths)) > inputs.MAX_SITES:
        raise InputError(f"this shape has {volume:,} sites, and the limit is {inputs.MAX_SITES:,}", "shape")
    return lengths


def _read_walls(walls: object, shape: tuple[int, ...]) -> tuple[int, ...]:
    if isinstance(walls, str):
        walls = re.sub(rf"\b[{AXES}]\b", lambda letter: str(AXES.index(letter[0])), walls)
    listed = () if walls is None else inputs.items(inputs.literal("walls", walls))
    axes = {inputs.whole("walls", axis, 0, len(shape) - 1) for axis in listed}
    return tuple(sorted(axis for axis in axes if shape[axis] > 1))


def read_sites(name: str, sites: object, shape: tuple[int, ...]) -> tuple[Site, ...]:
    """Parse a list of sites, or one flat list of all their coordinates."""
    entries = [inputs.items(entry) for entry in inputs.items(inputs.literal(name, sites))]
    if all(len(entry) == 1 for entry in entries):
        flat = [entry[0] for entry in entries]
        entries = [flat[first : first + len(shape)] for first in range(0, len(flat), len(shape))]
    return tuple(_read_site(name, entry, shape) for entry in entries)


def _read_site(name: str, site: object, shape: tuple[int, ...]) -> Site:
    if len(given := inputs.items(site)) != len(shape):
        raise InputError(f"each site in {name} needs {len(shape)} coordinates, not {len(given)}", name)
    found = tuple(inputs.whole(name, x, -inputs.MAX_SITES, inputs.MAX_SITES) for x in given)
    if not all(0 <= x < length for x, length in zip(found, shape, strict=True)):
        last = tuple(length - 1 for length in shape)
        raise InputError(f"{name} has the site {found}, but the sites go from {(0,) * len(shape)} to {last}", name)
    return found


def _read_blocked(blocked: object, shape: tuple[int, ...]) -> frozenset[Site]:
    listed = inputs.items(inputs.literal("blocked", () if blocked is None else blocked))
    if not (listed and _is_a_mask(listed, shape)):
        return frozenset(read_sites("blocked", listed, shape))
    if (mask := np.array(listed, object)).shape != shape:
        raise InputError(f"blocked is an array of the shape {mask.shape}, and the lattice has {shape}", "blocked")
    return frozenset(map(tuple, np.argwhere(mask).tolist()))


def _is_a_mask(listed: list[Any], shape: tuple[int, ...]) -> bool:
    """Whether `blocked` is a mask: booleans, or 0s and 1s in the lattice's shape that are not distinct sites."""
    if all(isinstance(x, bool | np.bool_) for x in np.ravel(np.array(listed[:1], object))):
        return True
    if (entries := np.array(listed, object)).shape != shape or not all(x in (0, 1) for x in entries.flat):
        return False
    rows = entries.reshape(len(entries), -1)
    return rows.shape[1] != len(shape) or len({*map(tuple, rows)}) < len(rows)


def _read_bonds(bonds: object, lattice: Geometry) -> tuple[Bond, ...]:
    given, found = inputs.literal("bonds", () if bonds is None else bonds), dict[tuple[Site, Site], float]()
    if isinstance(given, Mapping):
        given = [(*inputs.items(ends), factor) for ends, factor in given.items()]
    for entry in map(inputs.items, inputs.items(given)):
        if len(entry) != 3:
            raise InputError(_BOND_FORM, "bonds")
        here, there = (_read_site("bonds", site, lattice.shape) for site in entry[:2])
        bond = f"the bond from {here} to {there}"
        if not lattice.ways(here, there):
            is_walled = lattice._replace(walls=()).ways(here, there)
            raise InputError(
                f"{bond} {'crosses a wall' if is_walled else 'joins sites that are not neighbours'}", "bonds"
            )
        if lattice.blocked & {here, there}:
            raise InputError(f"{bond} touches a blocked site", "bonds")
        if (here, there) in found:
            raise InputError(f"{bond} is given twice", "bonds")
        found[here, there] = inputs.rate("bonds", entry[2])
    return tuple(sorted((*ends, factor) for ends, factor in found.items()))


def read_first_sites(at: object, lattice: Geometry, tracers: int) -> tuple[Site, ...]:
    """The tracers' sites from the argument `at`; empty for the default, in which the first is at the origin."""
    sites = () if at is None else read_sites("at", at, lattice.shape)
    if sites and len(sites) != tracers:
        raise InputError(f"at must have a site for each tracer ({tracers}), and has {len(sites)}", "at")
    if len(set(sites)) < len(sites):
        raise InputError("at puts two tracers on one site", "at")
    for tracer, site in enumerate(sites or [(0,) * len(lattice.shape)][:tracers]):
        if site in lattice.blocked:
            raise InputError(f"tracer {tracer} would start on the blocked site {site}; give it another with at", "at")
    return sites
