"""What the controls say, and the model that it makes."""

from dataclasses import dataclass, field, replace

import numpy as np

from driven_tracers.app.page.rule_sets import RULE_SETS, USUAL_RATES, usual_engine, usual_rules
from driven_tracers.model import inputs, seeds
from driven_tracers.model.systems.arguments import DEFAULT_PARTICLES, DEFAULT_SITES
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.tracer_model import TracerModel

MAX_SITES, MAX_TRACERS = 5_000, 12  # beyond these the page would not stay lively or legible


@dataclass(frozen=True)
class Form:
    sites: str = str(DEFAULT_SITES)
    groups: str = str(DEFAULT_PARTICLES)
    p: str = field(default_factory=lambda: inputs.spell([USUAL_RATES["p"]]))
    q: str = field(default_factory=lambda: inputs.spell([USUAL_RATES["q"]]))
    start: str = inputs.DEFAULT_START
    engine: str = field(default_factory=usual_engine)
    seed: str = "1"
    rules: str = field(default_factory=usual_rules)

    def ring(self) -> Ring:
        rules = RULE_SETS[inputs.choice("rules", self.rules, tuple(RULE_SETS))]
        ring = Ring(inputs.whole("sites", self.sites, 1, MAX_SITES), groups=self.groups, p=self.p, q=self.q, **rules)
        if ring.tracers > MAX_TRACERS:
            raise inputs.InputError(f"the page shows at most {MAX_TRACERS} groups, not {ring.tracers}", "groups")
        return ring

    def model(self) -> TracerModel:
        ring = self.ring()
        return TracerModel(
            **ring.arguments() | ring.rules,
            start=self.start,
            engine=self.engine,
            base_seed=seeds.resolve(self.seed.strip() or None),
            model_reporters={"positions": "positions"},
        )

    @property
    def shares_rates(self) -> bool:
        return "," not in self.p + self.q

    def differs_only_in_rates(self, other: "Form") -> bool:
        return self != other and replace(self, p=other.p, q=other.q) == other

    def with_rate(self, name: str, rate: float, tracer: int) -> "Form":
        """For all tracers if they share their rates, and otherwise for this one."""
        rates = list(getattr(self.ring(), name))
        rates[tracer] = rate
        return replace(self, **{name: inputs.spell([rate] if self.shares_rates else rates)})

    def with_density(self, density: float) -> "Form":
        """The groups keep their proportions, and their tracers."""
        ring = self.ring()
        ends = np.round(np.cumsum(ring.groups) * density / ring.density).astype(int)
        return replace(self, groups=inputs.spell(np.maximum(np.diff(ends, prepend=0), 1).tolist()))

    def with_sizes(
        self, particles: str | None = None, density: str | None = None, tracers: str | None = None
    ) -> "Form":
        """Any of the three, as a `Ring` takes them. Another number of tracers gets equal groups, and the first's
        rates."""
        groups = Ring(inputs.MAX_SITES, groups=self.groups).groups
        count = len(groups) if tracers is None else inputs.whole("tracers", tracers, 1, MAX_TRACERS)
        total = sum(groups) if particles is None and density is None else particles
        ring = Ring(inputs.whole("sites", self.sites, 1, MAX_SITES), total, count, density=density)
        if count != len(groups):
            p, q = (rates if len(inputs.items(rates)) == count else rates.split(",")[0] for rates in (self.p, self.q))
            return replace(self, groups=inputs.spell(ring.groups), p=p, q=q)
        ends = np.round(np.cumsum(groups) / sum(groups) * ring.particles).astype(int)
        sizes = np.diff(ends, prepend=0)
        return replace(self, groups=inputs.spell(sizes.tolist() if sizes.all() else ring.groups))


# What each changes in the opening page.
PRESETS: dict[str, dict[str, str]] = {
    "The paper's ring": {},
    "Two equal tracers": {"groups": "10,10"},
    "Unequal groups": {"groups": "5,15"},
    "Opposed tracers": {"groups": "15,15", "p": "0.9,0.3", "q": "0.1,0.7"},
    "A sticky bath": {"rules": "sticky"},
}
