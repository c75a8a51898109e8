"""A `TracerModel` as a simulator."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from random import Random
from typing import Any

import numpy as np

from driven_tracers.model.arrays import Array, Floats
from driven_tracers.model.engine.observables import Sums, sampled_flux
from driven_tracers.model.engine.simulator import Simulator, StateDict, Watch
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.inputs import MAX_TIME, InputError
from driven_tracers.model.rules.loading import blamed, users_line
from driven_tracers.model.systems.system import Start, untabulated
from driven_tracers.model.tracer_model import TracerModel

_CHUNK_SECONDS = 0.05  # nominal; between two chances to stop, so that Ctrl-C feels immediate
_COLLECTED_SITES = 10_000  # the collector is emptied when its rows hold about this many


@contextmanager
def _pointing_at_the_users_line() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if users_line(error):
            raise InputError(f"an agent's rule failed: {blamed(error)}") from error
        raise


class AgentSimulator(Simulator):
    """A `TracerModel`, read through its DataCollector, which is emptied as it goes."""

    _columns: tuple[str, ...] = ("occupancy", "tracer_positions")
    _model: Any

    def begin(self, start: Start, seed: int) -> None:
        name = next((name for name, each in self.ring.starts.items() if each is start), str(start))
        with _pointing_at_the_users_line():
            self._model = self._new_model(name, seed)

    def _new_model(self, start: str, seed: int) -> Any:
        return TracerModel(**self.ring.arguments() | self.ring.rules, start=start, base_seed=seed)

    def _snapshots(self, *columns: Array) -> Snapshots:
        return Snapshots.of_rows(self.ring, dict(zip(self._columns, columns, strict=True)))

    @property
    def time(self) -> float:
        return float(self._model.sim_time)

    def run_through(
        self, times: Floats, watch: Watch | None = None, flux: Sums | None = None, cursor: StateDict | None = None
    ) -> Iterator[float]:
        model, longest = self._model, _CHUNK_SECONDS / max(self.choice.seconds, 1e-300)
        cursor = {} if cursor is None else cursor
        rows = cursor.setdefault("rows", {})
        for index in range(int(cursor.get("passed", 0)), times.size):
            due = float(times[index])
            while due - model.sim_time > longest:
                self._advance(longest)
                yield longest
            rest = due - model.sim_time
            self._advance(rest if rest >= 1 / MAX_TIME else 0)
            model.datacollector.collect(model)
            rows[str(index)] = {name: model.datacollector.model_vars[name][-1] for name in self._columns}
            if (times.size - 1 - index) % (1 + _COLLECTED_SITES // self.ring.volume) == 0:
                columns = (np.array([row[name] for row in rows.values()]) for name in self._columns)
                seen = self._snapshots(*columns)
                model.reset_data()
                rows.clear()
                if watch:
                    watch(times[: index + 1][-len(seen.origins) :], seen)
                if flux is not None:
                    flux.add(sampled_flux(seen))
            cursor["passed"] = index + 1
            yield rest
        cursor.clear()

    def _advance(self, duration: float) -> None:
        with _pointing_at_the_users_line():
            self._model.advance(duration)

    def look(self) -> Snapshots:
        return self._snapshots(*(getattr(self._model, name)[np.newaxis] for name in self._columns))

    def state(self) -> dict[str, Array]:
        if cause := untabulated(self.ring):
            raise InputError(f"this run cannot be saved: {cause}, so its agents may hold what plain arrays cannot")
        model = self._model
        return {"time": np.array([self.time]), "rng_state": np.array(model.random.getstate()[1])} | self._agents_state()

    def _agents_state(self) -> dict[str, Array]:
        return {"positions": self._model.positions, "clocks": np.array(self._model.scheduler._clocks)}

    def restore(self, state: Mapping[str, Array]) -> None:
        self.begin(self.ring.start("packed"), 0)
        model = self._model
        model._placement.move_to(state["positions"].tolist())
        model.scheduler.time = float(state["time"][0])
        model.scheduler._clocks = [(due, int(index), rate) for due, index, rate in state["clocks"].tolist()]
        Random.setstate(model.random, (Random.VERSION, tuple(state["rng_state"].tolist()), None))  # not a reseeding
        model.reset_data()
