"""The Mesa model that `TracerModel` and `ChannelModel` share. They add only their arguments and their agents."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from driven_tracers.model.agents import DrivenTracer
from driven_tracers.model.arrays import Array, Ints
from driven_tracers.model.mesa_support.collector import Collector
from driven_tracers.model.mesa_support.grid import PeriodicGrid
from driven_tracers.model.mesa_support.guards import GuardedModel
from driven_tracers.model.mesa_support.reporters import OwnReporters
from driven_tracers.model.scheduler import Clocked, ExponentialClockScheduler


class LatticeModel(GuardedModel):
    """Agents on a periodic grid, in continuous time.

    Args:
        system: The `Ring` or the `Channel`.
        start: The name of one of its starts, or the particles' sites.
        engine: "agents" or "compiled".
        sample_interval: The time that passes in one step.
        seed: The one number that repeats the run.
        scenario: One that Mesa's page has made, or None.
        reporters: The user's own columns.
    """

    _columns: ClassVar[Mapping[str, Any]]  # the DataCollector's model reporters
    _bath_class: type[Any]
    _tracer_class: type[Any]
    _tracers: list[DrivenTracer]
    _origin = 0  # where the first tracer started

    def __init__(
        self,
        system: Any,
        start: object,
        engine: str,
        sample_interval: float,
        seed: int,
        scenario: object,
        reporters: OwnReporters,
    ) -> None:
        self._system, self.start, self.engine = system, system.start_name(start), engine
        self.sample_interval, self.base_seed, self._reporters = sample_interval, seed, reporters
        super().__init__(rng=seed)
        if scenario is not None:
            self.scenario = scenario

        self.grid = PeriodicGrid(system.shape, self.random)
        clocked = self._create_agents()
        self._watch_agents()
        reporters.warn_of_missing_attributes([*self.agents, self._bath_class], self)
        if engine == "agents":
            self._use_scheduler(ExponentialClockScheduler(clocked, self.random))
        else:
            self._use_kernel()
        self.reset_data()

    def step(self) -> None:
        """Let `sample_interval` pass, and then collect a row."""
        self.advance(self.sample_interval)
        self.datacollector.collect(self)

    def reset_data(self) -> None:
        """Start a new DataCollector, whose first row is the present state."""
        self._label_rows()
        collector = Collector(self._tracers, {**self._columns, **self._reporters.of_model}, self._reporters.of_agents)
        collector.collect(self)
        self.datacollector = collector

    @abstractmethod
    def _create_agents(self) -> list[Clocked]:
        """Fill the grid, and set `_tracers`, `_placement` and `_rule_watch`. Returns all that has a clock."""

    @property
    def occupancy(self) -> Array:
        """1 for each site that holds a particle, and 0 for each that is empty. In a channel it is [site, lane]."""
        return np.array(np.logical_not(self.grid.empty.data), dtype=np.int8)

    @property
    def tracer_positions(self) -> Ints:
        """Every tracer's unwrapped position along the drive, in sites."""
        return np.array([agent.position for agent in self._tracers], dtype=np.int64)

    @property
    def displacement(self) -> int:
        """How far the first tracer has moved to the right since time 0."""
        return int(self._tracers[0].position - self._origin)
