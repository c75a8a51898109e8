"""The ring's simulation: a `TracerModel` that is played frame by frame, and what its DataCollector saw."""

import math
from collections import deque
from copy import deepcopy

import numpy as np

from driven_tracers.analysis.statistics.estimates import table_of
from driven_tracers.analysis.statistics.measurement import Measurement, averages_of
from driven_tracers.analysis.theory.foresight import BURN_IN
from driven_tracers.analysis.theory.registry import expected_relaxation, predictions
from driven_tracers.app.page.running import RunningAverages, Track
from driven_tracers.app.page.theory import Theory
from driven_tracers.app.page.view import FRAMES_PER_SECOND
from driven_tracers.model import inputs
from driven_tracers.model.arrays import Ints
from driven_tracers.model.engine.kernel_choice import cheapest_kernel
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.tracer_model import TracerModel

SPEEDS = [inputs.rounded(step * 10.0**power) for power in range(-1, 8) for step in (1, 3)]  # time units a second
OPENING_SPEED = 300.0  # the paper's ring then relaxes in three seconds
_FRAME_SECONDS = 0.012  # nominal work in one frame; it is also the longest that Pause has to wait
_CLOSE_ROWS, _SPARSE_ROWS = 40, 8  # the most that one frame collects close together, and before those
_RECENT_ROWS = 100  # more than the space-time diagram has room to show
_ROWS_PER_RELAXATION, _ROWS_PER_LAP = 10, 30  # close enough for lines between them to follow the particles
_JUMP_FRAME, _JUMP_FRAMES = 8, 20  # relaxation times in a frame of a jump, and its frames between two looks
_JUMP_GROWTH = 0.05  # a frame of a long jump adds this share to the time measured, which keeps the batches even
_HOPS_PER_GLANCE = 0.1  # so that a hop there and back seldom hides between two glances
_GLANCES = 300  # after these, rules that refuse nearly every hop get no more time


class Simulation:
    """One ring at play.

    Args:
        ring, start, engine, seed: As for a `TracerModel`.
        before: The simulation of the same ring with other rates. If it has run at all, this one takes over its
            particles' positions.
    """

    def __init__(self, ring: Ring, start: str, engine: str, seed: int, before: "Simulation | None" = None) -> None:
        self.ring, self.start = ring, ring.start_name(start)
        played = (*before.theory.past, (before.ring, before.model.sim_time)) if before else ()
        past = [(each, duration) for each, duration in played if duration]
        self.model: TracerModel = TracerModel(
            **ring.arguments() | ring.rules,
            start=before.model.positions.tolist() if before and past else start,
            engine=engine,
            base_seed=seed,
            model_reporters={"positions": "positions"},
        )
        self.model.advance(0)  # compile now, and not at the first press of Play
        self._origin, self._jumped = self.model.positions, 0
        self.track = Track(self.model.tracer_positions)
        self.recent: deque[tuple[float, Ints]] = deque(maxlen=_RECENT_ROWS)  # times, and every particle's position
        if before and past:
            now, laps = before.model.sim_time, before.model.positions - self._origin
            self.recent.extend((when - now, row - laps) for when, row in before.recent)
        self.recent.append((0.0, self._origin))
        self.theory: Theory = Theory(ring, start, past)
        self.relaxation = expected_relaxation(ring)
        self._drift = abs(float(np.nan_to_num(predictions(ring, "velocity")["exact"])))
        self.longest_frame = _FRAME_SECONDS / max(cheapest_kernel(ring, 1, engine).seconds, 1e-12)
        self._stationary = ring.start(start).is_stationary and not past
        self.burn_in = 0.0 if self._stationary else inputs.rounded(BURN_IN * self.relaxation)  # 0 once it is over
        self.restart_averages()

    def restart_averages(self) -> None:
        self.since, rows = self.model.sim_time, self.model.datacollector.model_vars
        self._averages = RunningAverages([Snapshots.of_rows(self.ring, rows)], self.since, self._stationary)

    @property
    def measurement(self) -> Measurement | None:
        return self._averages.measurement

    def frame_time(self, speed: float) -> float:
        """The time that one frame covers at `speed` time units a second, or as much as the engine manages."""
        return inputs.rounded(min(speed / FRAMES_PER_SECOND, self.longest_frame))

    def advance(self, speed: float) -> None:
        """One frame. A long frame is sampled closely only at its end, and the recent paths then begin there."""
        duration, close = self.frame_time(speed), self._close_interval()
        if duration > (_CLOSE_ROWS + 1) * close:
            self._collect(_SPARSE_ROWS, (duration - _CLOSE_ROWS * close) / _SPARSE_ROWS)
            self.recent.clear()
            duration = _CLOSE_ROWS * close
        rows = math.ceil(duration / close)
        self._collect(rows, duration / rows)

    def step(self, speed: float) -> None:
        """One frame; but one hop at the slowest speed, and whenever a frame might well have none."""
        if speed == SPEEDS[0] or 0 < self.frame_time(speed) * _hop_rate(self.model) < 1:
            self._collect(1, _time_for_one_hop(self.model), digits=12)
        else:
            self.advance(speed)

    def jump(self) -> bool:
        """One frame of a jump ahead. True when the run is long enough for a verdict."""
        measured = self.model.sim_time - self.since
        self.advance(FRAMES_PER_SECOND * max(_JUMP_FRAME * self.relaxation, _JUMP_GROWTH * measured))
        self._jumped += 1
        return self._jumped % _JUMP_FRAMES == 0 and not self.why_too_early()

    def why_too_early(self) -> str:
        """Why the averages do not yet describe the stationary state; empty if they do."""
        if self.burn_in:
            return f"the ring needs until time {self.burn_in:,.0f} to forget its start"
        return averages_of(self.measurement).why_too_short() if self.measurement else "nothing is averaged yet"

    def profile_csv(self, tracer: int = 0) -> str:
        """The profile as a CSV file that `driven-tracers fit` reads. Before any step it has the theory alone."""
        table = table_of(self.measurement or self.ring, "profile", tracer)
        return str(table.rename(columns={"value": "density"}).assign(tracer=tracer).to_csv())

    def _close_interval(self) -> float:
        seen = abs(float(np.mean(self.model.positions - self._origin))) / max(self.model.sim_time, self.relaxation)
        laps = max(self._drift, seen) / self.ring.sites
        return 1 / max(_ROWS_PER_RELAXATION / self.relaxation, _ROWS_PER_LAP * laps)

    def _collect(self, steps: int, interval: float, digits: int = 2) -> None:
        """A few steps of the model, whose rows are then read and discarded."""
        model = self.model
        model.sample_interval = inputs.rounded(max(interval, 1 / inputs.MAX_TIME), digits)
        for _ in range(steps):
            model.step()
        rows = model.datacollector.model_vars
        new, waits = {name: column[1:] for name, column in rows.items()}, np.diff(rows["sim_time"])
        model.reset_data()
        if waits.any():  # late in a run, a very short step is lost in rounding
            # A row counts for the time that it covers, so that the speed of play does not weight it.
            self._averages.add(np.array(new["sim_time"]), [Snapshots.of_rows(self.ring, new, waits)])
        for when, positions, tracers in zip(new["sim_time"], new["positions"], new["tracer_positions"], strict=True):
            self.recent.append((when, positions))
            self.track.add(when, tracers)
        if 0 < self.burn_in <= model.sim_time:
            self.burn_in = 0.0
            self.restart_averages()


def _hop_rate(model: TracerModel) -> float:
    """How often hops onto an empty site are attempted, as the particles stand."""
    positions, (right, left) = model.positions, model.ring.hop_rates()
    is_open = np.diff(positions, append=positions[0] + model.ring.sites) > 1
    return float(right @ is_open + left @ np.roll(is_open, 1))


def _time_for_one_hop(model: TracerModel) -> float:
    """The time in which the model will make one hop. A copy, which has the same future, runs ahead to find it."""
    scout, before = deepcopy(model), model.positions
    waited, glance = 0.0, _HOPS_PER_GLANCE / (_hop_rate(model) or 1)
    for _ in range(_GLANCES):
        scout.advance(glance)
        hops = np.abs(scout.positions - before).sum()
        if hops == 0:
            waited += glance
        elif hops == 1 or glance * inputs.MAX_TIME < 10:
            break
        else:
            scout, glance = deepcopy(model), glance / 10
            scout.advance(waited)
    return min(waited + glance, inputs.MAX_TIME)
