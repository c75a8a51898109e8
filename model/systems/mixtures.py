"""Species as users write them down, and the states of a site that they stand for."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, cast

import numpy as np

from driven_tracers.model import inputs
from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.gas import MAX_TRACERS
from driven_tracers.model.systems.geometry import AXES, Geometry
from driven_tracers.model.systems.site_states import HOLES, SiteState

MAX_SPECIES = 16
_MAX_STATES = 120  # of a site, since each tracer has species of its own. The master equation keeps one in a byte
_DIRECTIONS = [f"{sign}{axis}" for axis in AXES for sign in "+-"]

ByDirection = float | Mapping[str, float]


@dataclass(frozen=True)
class Species:
    """One kind of particle in a `LatticeGas`, given by its rates.

    A rate of hopping or passing is either one total rate, which is spread evenly over the directions, or a dict by
    direction, as in {"+x": 1, "-y": 0.2}. The axes are x, y and z.

    Args:
        name: The name by which `passes` and `becomes` refer to it. None names the holes, which take only `becomes`.
        count: Its number of particles at the start; 0 by default.
        hops: The rate of hopping into a hole; 1 by default, as for a bath particle.
        passes: The rates of changing places with a neighbour, by its species, as in {"B": 0.5}; none by default.
        becomes: The rates of turning into other species on the spot, as in {"B": 0.1}; none by default. A particle
            that becomes None leaves the lattice.
        tracer: Whether its particles are tracers, whose displacements are measured; False by default. A tracer can
            become only another species with `tracer=True`.

    Example:
        >>> a = Species("A", 20, hops={"+x": 1}, passes={"B": {"+x": 0.5}})
        >>> print(LatticeGas((100,), species=[a, Species("B", 20, hops={"-x": 1}), Species("probe", 1, tracer=True)]))
        lattice gas of 100 sites, 20 A, 20 B, 1 probe
    """

    name: str | None
    count: int = 0
    hops: ByDirection = field(default=1.0, hash=False)
    passes: Mapping[str, ByDirection] = field(default_factory=dict, hash=False)
    becomes: Mapping[str | None, float] = field(default_factory=dict, hash=False)
    tracer: bool = False

    def __post_init__(self) -> None:
        name, is_tracer = _name(self.name), inputs.scalar(self.tracer)
        if not isinstance(is_tracer, bool):
            raise InputError(f"tracer must be True or False for {name!r}, not {is_tracer!r}", "species")
        passes, becomes = (_by_name(f"{what} of {name!r}", getattr(self, what)) for what in ("passes", "becomes"))
        vars(self).update(
            name=name,
            count=inputs.whole(f"the count of {name!r}", self.count, 0, inputs.MAX_SITES),
            hops=_by_direction(f"hops of {name!r}", self.hops),
            passes={other: _by_direction(f"passes of {name!r}", rate) for other, rate in passes.items()},
            becomes={other: inputs.rate(f"becomes of {name!r}", rate) for other, rate in becomes.items()},
            tracer=is_tracer,
        )
        if name == HOLES and (self.count, self.hops, self.passes, self.tracer) != (0, Species.hops, {}, False):
            raise InputError("the holes fill the other sites, so they take only becomes", "species")


def _name(name: object) -> str:
    if not isinstance(name := inputs.scalar(name), str | None) or name == "":
        raise InputError(f"the name of a species must be text, or None for the holes, not {name!r}", "species")
    return name or HOLES


def _by_name(what: str, rates: object) -> dict[str, Any]:
    if not isinstance(rates, Mapping | None):
        raise InputError(f"{what} must be a dict by the names of species, as in {{'B': 0.5}}", "species")
    return dict(sorted((_name(name), rate) for name, rate in (rates or {}).items()))


def _by_direction(what: str, rates: object) -> ByDirection:
    if not isinstance(rates, Mapping):
        return inputs.rate(what, rates)
    given = {str(way).strip().lower().replace("−", "-"): rate for way, rate in rates.items()}
    if unknown := sorted(given.keys() - _DIRECTIONS):
        raise InputError(f"{what} has the direction {unknown[0]!r}; they are {', '.join(_DIRECTIONS)}", "species")
    return {way: inputs.rate(what, given[way]) for way in _DIRECTIONS if way in given}


def read_species(given: object, lattice: Geometry) -> tuple[Species, ...]:
    """Check and parse a list of `Species`, or of dicts of their arguments."""
    listed = inputs.literal("species", given)
    species = tuple(map(_one_species, [listed] if isinstance(listed, Mapping) else inputs.items(listed)))
    if not 1 <= len(species) <= MAX_SPECIES:
        raise InputError(f"species must list 1 to {MAX_SPECIES} species, not {len(species)}", "species")
    names = [each.name for each in species]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two species have the name {twice[0]!r}", "species")
    for each in species:
        _check_partners(each, {str(other.name): other.tracer for other in species})
    if (tracers := sum(each.count for each in species if each.tracer)) > MAX_TRACERS:
        raise InputError(f"these species have {tracers} tracers, and the limit is {MAX_TRACERS}", "species")
    if len(states := site_states(species, lattice)) > _MAX_STATES:
        cause = f"each tracer with each kind that it can become, and the other species, make {len(states)}"
        raise InputError(f"too many species: {cause}, and the limit is {_MAX_STATES}", "species")
    if (total := sum(each.count for each in species)) > lattice.room:
        raise InputError(f"the {total} particles of these species do not fit on {lattice.room} sites", "species")
    if not (total or HOLES in names):
        raise InputError("these species have no particle; give one of them a count", "species")
    return species


def _one_species(given: object) -> Species:
    if isinstance(given, Species):
        return given
    names = [each.name for each in fields(Species)]
    if not isinstance(given, Mapping) or "name" not in given or given.keys() - names:
        raise InputError(f"each of species must be a Species, or a dict of {', '.join(names)}", "species")
    return Species(**given)


def _check_partners(species: Species, is_tracer: Mapping[str, bool]) -> None:
    for other in (*species.passes, *map(str, species.becomes)):
        if other not in (*is_tracer, HOLES):
            close = difflib.get_close_matches(other, is_tracer, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"there are {', '.join(map(repr, is_tracer))}"
            raise InputError(f"{species.name!r} names the unknown species {other!r}; {hint}", "species")
    if HOLES in species.passes:
        raise InputError(f"{species.name!r} cannot pass a hole; that rate is its hops", "species")
    for other in map(str, species.becomes):
        if is_tracer.get(other, False) != species.tracer:
            cause = "tracers neither appear nor vanish"
            raise InputError(f"{species.name!r} cannot become {other!r}, since {cause}", "species")


def site_states(species: Sequence[Species], lattice: Geometry) -> list[SiteState]:
    """The states of a site, in the order of a `Gas`. Each tracer has a state for every species that it can be."""

    def state(one: Species, **more: Any) -> SiteState:
        swaps = {name: _rates(rates, lattice, one.name) for name, rates in {HOLES: one.hops, **one.passes}.items()}
        return SiteState(str(one.name), swaps, cast(Mapping[str, float], one.becomes), **more)

    by_name = {each.name: each for each in species}
    bath = [each for each in species if not each.tracer and each.name != HOLES] or [Species("no bath", hops=0)]
    states = [replace(state(by_name.get(HOLES, Species(None))), swaps={})]
    states += [state(each, count=each.count) for each in bath]
    for number, first in enumerate(each for each in species if each.tracer for _ in range(each.count)):
        reached = [first.name]
        for name in reached:
            reached += [other for other in by_name[name].becomes if other not in reached]
        states += [state(by_name[name], tracer=number, chance=float(name == first.name)) for name in reached]
    return states


def _rates(rates: ByDirection, lattice: Geometry, whose: object) -> Floats:
    ways = lattice.direction_names
    if not isinstance(rates, Mapping):
        return np.full(len(ways), rates / len(ways))
    if lacking := sorted(rates.keys() - ways):
        raise InputError(
            f"{whose!r} moves in the direction {lacking[0]}, but this shape has {', '.join(ways)}", "species"
        )
    return np.array([rates.get(way, 0.0) for way in ways])
