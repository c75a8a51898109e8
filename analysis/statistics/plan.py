"""The settings of a run or a transient, which its result carries."""

from dataclasses import dataclass

import numpy as np

from driven_tracers.model import inputs
from driven_tracers.model.arrays import Ints
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import Lattice, System


@dataclass(frozen=True)
class Plan:
    """Everything that determines a run's result."""

    ring: Ring
    time: float
    burn_in: float
    replicas: int
    engine: str
    start: str
    seed: int

    def command(self) -> str:
        """The command line that repeats the run."""
        ring = self.ring
        options = {
            **ring.command_options(),
            **{role.replace("_", "-"): inputs.quoted(rule.option()) for role, rule in ring.rules.items()},
            "time": inputs.spell([self.time]),
            "burn-in": inputs.spell([self.burn_in]),
            **{name: inputs.quoted(str(getattr(self, name))) for name in ("replicas", "engine", "start", "seed")},
        }
        return "driven-tracers run " + " ".join(f"--{name} {value}" for name, value in options.items())


@dataclass(frozen=True)
class TransientPlan:
    """Everything that determines a transient's result."""

    lattice: Lattice
    times: tuple[float, ...]
    replicas: int
    start: str
    correlations: int
    profile: bool
    seed: int
    engine: str = inputs.DEFAULT_RUN_ENGINE
    burn_in: float = 0.0  # the `times` count from its end

    def __str__(self) -> str:
        start = f"{self.start} start" if self.start in inputs.STARTS else "start on given sites"
        burn_in = f", burn-in {self.burn_in:g}" if self.burn_in else ""
        return f"{self.system}; {self.replicas:,} replicas, {start}{burn_in}, seed {self.seed}"

    @property
    def end(self) -> float:
        """The time that each replica is simulated for."""
        return self.burn_in + self.times[-1]

    @property
    def system(self) -> System:
        return self.lattice.system

    @property
    def has_current(self) -> bool:
        """Whether the current through the starting bond is measured, as it is on the line."""
        return "current_powers" in self.system.own_observables

    @property
    def sites(self) -> int:
        """Of the ring, or of the one that stands for the line."""
        return self.lattice.sites

    @property
    def distances(self) -> Ints:
        """From the first tracer, at which the profiles are measured."""
        return self.lattice.distances if self.profile else np.zeros(0, np.int64)
