"""The parameters of a ring, validated once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from driven_tracers.model import inputs
from driven_tracers.model.inputs import DEFAULT_SITES, InputError
from driven_tracers.model.rules.force import rates_of_drive
from driven_tracers.model.systems.arguments import count_particles, rates_and_rules, require_room
from driven_tracers.model.systems.ring_starts import RING_STARTS, GivenStart
from driven_tracers.model.systems.single_file import Groups, SingleFile, group_sizes
from driven_tracers.model.systems.start import Start
from driven_tracers.model.systems.system import RATE_OPTIONS, AgentClass, Count, Rates, differences, with_custom

_MAX_PROFILE_SITES = 2**19  # numbers in one set of profiles: 4 MB


@dataclass(frozen=True, init=False, eq=False)
class Ring(SingleFile):
    """Hard-core particles on a ring, some of them driven. `Ring()` is the ring of Lobaskin and Evans's figure.

    Bath particles hop each way at rate 1/2, which sets the unit of time. Particles are numbered to the right from the
    first tracer. Lists may be given as text, such as "5,15".

    Args:
        sites: The number of sites L, from 1 to 10⁶; 100 by default.
        particles: The number of particles M, tracers included; 20 by default.
        tracers: The number of tracers k; 1 by default. The particles are split into k groups, as equal as possible.
        groups: The sizes of the groups, in place of `particles` and `tracers`. A group is a tracer and the bath
            particles ahead of it, up to the next tracer.
        density: M/L, in place of `particles`. M must come out whole.
        p: The tracers' rate of hopping to the right: one value, or one for each tracer; 1 by default.
        q: The tracers' rate of hopping to the left, in the same form; 0 by default.
        force: F = ln(p/q), in place of p and q: one value, or one for each tracer. It may be infinite.
        attempt_rate: The total rate p + q, if `force` is given; 1 by default, as for a bath particle.
        bath_class: A subclass of `BathParticle` with rules of your own, or text such as "sticky.py:Sticky".
        tracer_class: A subclass of `DrivenTracer`, in the same way.

    Attributes:
        bath_rule, tracer_rule: What those classes change, as data; None for the standard rules.
        custom: In words, what differs from the standard rules; empty if nothing does.

    Example:
        >>> print(Ring(sites=200, particles=40, tracers=2, p=(1, 0.5)))
        200 sites, 40 particles, groups 20,20, p = 1,0.5, q = 0
        >>> print(Ring(sites=200, density=0.2, force=0))
        200 sites, 40 particles, 1 tracer, p = 0.5, q = 0.5
    """

    sites: int
    groups: tuple[int, ...]
    p: tuple[float, ...]
    q: tuple[float, ...]
    custom: str

    kind = "ring"
    options = ("sites", "particles", "density", "tracers", "groups", *RATE_OPTIONS, "bath_class", "tracer_class")
    sizes = ("sites", "groups")
    starts = RING_STARTS
    kernels = ("hops", "attempts", "simd", "multispin", "multispin with a rule", "agents")
    cloning_kernel = "ring cloning"
    mesa_model = "tracer_model:TracerModel"
    is_ring = True

    def __init__(
        self,
        sites: Count = DEFAULT_SITES,
        particles: Count | None = None,
        tracers: Count | None = None,
        *,
        groups: Groups | None = None,
        density: float | str | None = None,
        p: Rates | None = None,
        q: Rates | None = None,
        force: Rates | None = None,
        attempt_rate: Rates | None = None,
        bath_class: AgentClass = None,
        tracer_class: AgentClass = None,
    ) -> None:
        length, sizes = sites_and_groups(sites, particles, tracers, groups, density)
        p, q, _ = rates_of_drive(p, q, force, attempt_rate, len(sizes))
        vars(self).update(sites=length, groups=sizes, **rates_and_rules(len(sizes), p, q, bath_class, tracer_class))
        vars(self)["custom"] = differences(self)

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Ring) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        return self.sites, self.groups, self.p, self.q, self.custom, self.bath_rule, self.tracer_rule

    def __str__(self) -> str:
        tracers = self._in_words(f"groups {inputs.spell(self.groups)}")
        return f"{inputs.counted(self.sites, 'site')}, {inputs.counted(self.particles, 'particle')}, {tracers}"

    def alone(self) -> "Ring":
        """The same ring with only its first tracer driven. A speed-up is measured against this ring."""
        return with_custom(Ring(self.sites, self.particles, p=self.p[0], q=self.q[0], **self.rules), self.custom)

    def start_on_sites(self, sites: object) -> Start:
        return GivenStart.of(self, sites)

    @property
    def usual_time(self) -> float:
        """L², by which the ring has relaxed."""
        return float(self.sites**2)

    def arguments(self) -> dict[str, Any]:
        """The arguments that rebuild it: `TracerModel(**ring.arguments())` is its Mesa model."""
        sizes = {name: getattr(self, name) for name in ("sites", "particles", "tracers", "groups", "p", "q")}
        return sizes | {role: rule.data() for role, rule in self.rules.items()}

    def identity(self) -> dict[str, Any]:
        return {name: value for name, value in super().identity().items() if name not in ("particles", "tracers")}

    def columns(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("sites", "particles", "tracers", "density", "groups", "p", "q")}

    @classmethod
    def stored_options(cls, columns: Mapping[str, Any]) -> dict[str, Any]:
        return {name: columns[name] for name in ("sites", "groups", "p", "q")}

    def command_options(self) -> dict[str, str]:
        return {"sites": str(self.sites)} | super().command_options()

    @property
    def own_observables(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("flux", "particles", *(("own_group", "next_tracer") if self.tracers > 1 else ()))

    @property
    def followed_tracers(self) -> int:
        """How many tracers, from the first, have their profile measured: all, unless k × L is huge."""
        return min(self.tracers, max(1, _MAX_PROFILE_SITES // self.sites))


def sites_and_groups(
    sites: Count, particles: Count | None, tracers: Count | None, groups: Groups | None, density: object
) -> tuple[int, tuple[int, ...]]:
    """Check the arguments of a `Ring` that give its sizes, and return L and the size of each group."""
    if isinstance(sites, Ring):
        raise InputError("sites must be a number; to make a model of a ring, give **ring.arguments()", "sites")
    length = inputs.whole("sites", sites, 1, inputs.MAX_SITES)
    total, field = count_particles(length, particles, density), "particles" if groups is None else "groups"
    sizes = group_sizes(total, tracers, groups, f"density {density} on {length} sites" if density is not None else "")
    require_room(length, sum(sizes), field)
    return length, sizes
