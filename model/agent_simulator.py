"""A Mesa model as a simulator, so that runs and transients can use the agents engine."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pkgutil import resolve_name
from random import Random
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.observables import sampled_flux
from driven_tracers.model.engine.simulator import Simulator
from driven_tracers.model.inputs import DEFAULT_START, MAX_TIME, InputError
from driven_tracers.model.rules.loading import blamed, users_line
from driven_tracers.model.systems.start import Start
from driven_tracers.model.systems.system import untabulated


@contextmanager
def _pointing_at_the_users_line() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if users_line(error):
            raise InputError(f"an agent's rule failed: {blamed(error)}") from error
        raise


class AgentSimulator(Simulator):
    """One replica, in the Mesa model that its system names."""

    _chunk_seconds = 0.05  # the model looks at all its agents before each

    def begin(self, start: Start, seed: int) -> None:
        self._open(next((name for name, each in self.ring.starts.items() if each is start), str(start)), seed)

    def _open(self, start: str, seed: int, layout: Ints | None = None) -> None:
        kind = resolve_name(f"driven_tracers.model.{self.lattice.system.mesa_model}")
        with _pointing_at_the_users_line():
            self._model = kind._of(self.lattice.system, start, seed, layout)

    def going_on_as(self, ring: Any) -> Self:
        self._model.change_rates(**ring._rate_arguments())
        return self

    @property
    def time(self) -> float:
        return float(self._model.sim_time)

    def _run(self, times: Floats, particles: Array, tracers: Ints, flux: bool) -> Mapping[str, ArrayLike]:
        model = self._model
        for row, time in enumerate(times[1:].tolist()):
            if time - self.time >= 1 / MAX_TIME:
                with _pointing_at_the_users_line():
                    model.advance(time - self.time)
            if row < len(particles):
                coordinates = np.reshape([agent._coordinates() for agent in model._tracers], (-1, len(self.ring.shape)))
                configuration = getattr(model, self.ring.space.configuration)
                particles[row], tracers[row] = configuration.ravel(), coordinates[:, self.ring.axes]
        return sampled_flux(self._seen(particles, tracers)) if flux and len(particles) else {}

    def state(self) -> dict[str, Array]:
        if cause := untabulated(self.ring):
            raise InputError(f"this run cannot be saved: {cause}, so its agents may hold what plain arrays cannot")
        model = self._model
        return {
            "time": np.array([self.time]),
            "rng_state": np.array(model.random.getstate()[1]),
            "layout": np.array([(a._species.number, *a._coordinates()) for a in model.agents]),
            "clocks": np.array(model.scheduler._next_rings(model._clocked())),
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        self._open(DEFAULT_START, 0, state["layout"])
        self._model.scheduler._resume(state["clocks"].tolist(), float(state["time"][0]))
        Random.setstate(self._model.random, (Random.VERSION, tuple(state["rng_state"].tolist()), None))  # no reseeding
