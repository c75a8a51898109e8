"""The usual lattice gas: one bath, and tracers driven through it. Its options, and the rates that they stand for."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from driven_tracers.model import inputs
from driven_tracers.model.inputs import DEFAULT_PARTICLES, InputError
from driven_tracers.model.rules.force import rates_of_drive
from driven_tracers.model.systems import arguments
from driven_tracers.model.systems.gas import MAX_TRACERS
from driven_tracers.model.systems.geometry import Geometry
from driven_tracers.model.systems.site_states import HOLES, SiteState
from driven_tracers.model.systems.system import RATE_OPTIONS, require_among, tracer_rates

TRACER_RATES = (*RATE_OPTIONS, "sideways", "overtake", "tumble_rate")
BATH_RATES = ("adsorption", "desorption", "bath_rate")
OPTIONS = ("particles", "density", "tracers", *TRACER_RATES, *BATH_RATES)
Overtake = Iterable[float] | Iterable[Iterable[float]] | str


def read_options(lattice: Geometry, given: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a `LatticeGas`, and its number of `tracers`. The agents' classes may still override p and q."""
    tracers = inputs.whole("tracers", 1 if given["tracers"] is None else given["tracers"], 0, MAX_TRACERS)
    across, sideways = len(lattice.directions) - 2, given["sideways"]
    if sideways is not None and not across:
        raise InputError("sideways needs two lanes or more", "sideways")
    adsorption, desorption = _exchange_with_reservoir(given["adsorption"], given["desorption"])
    particles = _particles(lattice.room, tracers, given["particles"], given["density"], bool(adsorption or desorption))
    p, q, sideways = rates_of_drive(
        given["p"], given["q"], given["force"], given["attempt_rate"], tracers, sideways, across
    )
    if sideways is None:
        sideways = 1 / len(lattice.directions) if across else 0
    tumbles = given["tumble_rate"] is not None
    return {
        "tracers": tracers,
        "particles": particles,
        "p": p,
        "q": q,
        "sideways": tracer_rates("sideways", sideways, tracers),
        "overtake": _overtaking(given["overtake"], tracers),
        "adsorption": adsorption,
        "desorption": desorption,
        "bath_rate": 1.0 if given["bath_rate"] is None else inputs.rate("bath_rate", given["bath_rate"]),
        "tumble_rate": tracer_rates("tumble_rate", given["tumble_rate"], tracers) if tumbles else (),
    }


def site_states(system: Any, bath_rate: float, lattice: Geometry) -> list[SiteState]:
    """The states of a site, in the order of a `Gas`. A tumbling tracer has a state for each direction of its drive."""
    ways = len(lattice.directions)
    count = None if system.particles is None else system.particles - system.tracers
    states = [
        SiteState(HOLES, becomes={"bath": system.adsorption}),
        SiteState("bath", {HOLES: bath_rate / ways}, {HOLES: system.desorption}, count=count, chance=system.density),
    ]
    drives = [f"tracer {name}" for name in lattice.direction_names] if system.tumble_rate else ["tracer"]
    for tracer in range(system.tracers):
        tumbles = dict.fromkeys(drives, system.tumble_rate[tracer] / ways) if system.tumble_rate else {}
        for way, name in enumerate(drives):
            hops, overtakes = np.full(ways, system.sideways[tracer], float), np.zeros(ways)
            hops[[way, way ^ 1]] = system.p[tracer], system.q[tracer]
            overtakes[[way, way ^ 1]] = system.overtake[tracer]
            states.append(SiteState(name, {HOLES: hops, "bath": overtakes}, tumbles, tracer, chance=1 / len(drives)))
    return states


def _exchange_with_reservoir(adsorption: object, desorption: object) -> tuple[float, float]:
    if adsorption is None and desorption is None:
        return 0.0, 0.0
    if adsorption is None or desorption is None:
        given, missing = ("desorption", "adsorption") if adsorption is None else ("adsorption", "desorption")
        raise InputError(f"{given} needs {missing}; together they set the density", missing)
    rates = inputs.rate("adsorption", adsorption), inputs.rate("desorption", desorption)
    if not any(rates):
        raise InputError("adsorption and desorption cannot both be 0; for a fixed bath, give its density", "adsorption")
    return rates


def _particles(volume: int, tracers: int, particles: object, density: object, is_open: bool) -> int | None:
    if is_open and (density is not None or particles is not None):
        given = "particles" if density is None else "density"
        raise InputError(f"{given} cannot be given with adsorption, which sets the density to a/(a + b)", given)
    total = None if is_open else arguments.count_particles(volume, particles, density) or DEFAULT_PARTICLES
    arguments.require_room(volume, total or tracers)
    require_among(total or tracers, tracers)
    return total


def _overtaking(overtake: Overtake | None, tracers: int) -> tuple[tuple[float, float], ...]:
    entries = [0, 0] if overtake is None else [rate for pair in inputs.items(overtake) for rate in inputs.items(pair)]
    rates = [inputs.rate("overtake", entry) for entry in entries]
    if len(rates) not in (2, 2 * tracers):
        raise InputError("overtake must be two rates, right and left; or two for each tracer", "overtake")
    pairs = tuple(zip(rates[::2], rates[1::2], strict=True))
    return pairs if len(pairs) == tracers else pairs * tracers
