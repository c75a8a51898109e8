"""A Mesa model as a simulator, so that runs and transients can use the agents engine."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pkgutil import resolve_name
from random import Random

import numpy as np

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.observables import Sums, sampled_flux
from driven_tracers.model.engine.simulator import Simulator, StateDict, Watch
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.inputs import DEFAULT_START, MAX_TIME, InputError
from driven_tracers.model.rules.loading import blamed, users_line
from driven_tracers.model.systems.system import Start, untabulated

_CHUNK_SECONDS = 0.05  # nominal; between two chances to stop, so that Ctrl-C feels immediate
_COLLECTED_SITES = 10_000  # the rows are handed on when they hold about this many
_SEEN = ("occupancy", "tracer_positions", "tracer_lanes")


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

    def begin(self, start: Start, seed: int) -> None:
        self._open(next((name for name, each in self.ring.starts.items() if each is start), str(start)), seed)

    def _open(self, start: str, seed: int, layout: Ints | None = None) -> None:
        kind = resolve_name(f"driven_tracers.model.{self.lattice.system.mesa_model}")
        with _pointing_at_the_users_line():
            self._model = kind._of(self.lattice.system, start, seed, layout)

    @property
    def time(self) -> float:
        return float(self._model.sim_time)

    def run_through(
        self, times: Floats, watch: Watch | None = None, flux: Sums | None = None, cursor: StateDict | None = None
    ) -> Iterator[float]:
        longest = _CHUNK_SECONDS / max(self.choice.seconds, 1e-300)
        cursor = {} if cursor is None else cursor
        rows = cursor.setdefault("rows", {})
        for index in range(int(cursor.get("passed", 0)), times.size):
            while (rest := float(times[index]) - self.time) > longest:
                self._advance(longest)
                yield longest
            self._advance(rest if rest >= 1 / MAX_TIME else 0)
            rows[str(index)] = self._row()
            if (times.size - 1 - index) % (1 + _COLLECTED_SITES // self.ring.volume) == 0:
                seen = self._snapshots(*rows.values())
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

    def _row(self) -> dict[str, Array]:
        return {name: getattr(self._model, name) for name in _SEEN if name in self._model._columns}

    def _snapshots(self, *rows: Mapping[str, Array]) -> Snapshots:
        return Snapshots.of_rows(self.ring, {name: [row[name] for row in rows] for name in rows[0]})

    def look(self) -> Snapshots:
        return self._snapshots(self._row())

    def state(self) -> dict[str, Array]:
        if cause := untabulated(self.ring):
            raise InputError(f"this run cannot be saved: {cause}, so its agents may hold what plain arrays cannot")
        model = self._model
        return {
            "time": np.array([self.time]),
            "rng_state": np.array(model.random.getstate()[1]),
            "layout": np.array([(a._species.number, a.position, *a.cell.coordinate[1:]) for a in model.agents]),
            "clocks": np.array(model.scheduler._next_rings(model._clocked())),
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        self._open(DEFAULT_START, 0, state["layout"])
        self._model.scheduler._resume(state["clocks"].tolist(), float(state["time"][0]))
        Random.setstate(self._model.random, (Random.VERSION, tuple(state["rng_state"].tolist()), None))  # no reseeding
