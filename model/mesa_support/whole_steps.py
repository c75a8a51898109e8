"""What both models inherit: steps that end at exact times and are taken whole or not at all, and safe copies."""

import copy
import math
from abc import abstractmethod
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any, Self

from mesa import Agent, DataCollector, Model

_SIMPLE_DENOMINATOR = 1000  # thirds and sixtieths are meant as such; with many more, sums would grow unwieldy
_SURE_DIGITS = 15  # a float keeps any decimal number of so many digits


@lru_cache(maxsize=16)
def meant(time: float) -> Fraction:
    """The number that a user means by a float: a tenth by 0.1, and a third by 1 / 3. Sums of these do not drift."""
    if float(text := f"{time:.{_SURE_DIGITS}g}") == time:
        return Fraction(text)
    simple = Fraction(time).limit_denominator(_SIMPLE_DENOMINATOR)
    return simple if float(simple) == time else Fraction(time)


class WholeStepModel(Model):
    """A step that an exception ends before its row is collected does not count, and the next `step` finishes it."""

    datacollector: DataCollector
    steps: int
    time: float
    # Each is an exact time to count from, and the `sim_time` at which that holds.
    _count_from = (Fraction(0), 0.0)
    _unfinished: tuple[Fraction, float] | None = None
    _last_id = 0

    @property
    @abstractmethod
    def sim_time(self) -> float: ...

    def _exact_time(self) -> Fraction:
        exact, at = self._count_from
        return exact if at == self.sim_time else meant(self.sim_time)

    def _take_whole(self, step: Callable[[], None]) -> None:
        steps, collector = self.steps, self.datacollector
        sizes = [len(store) for store in _stores(collector)]
        resumed = self._unfinished is not None and self._unfinished[1] == self.sim_time
        began = self._unfinished[0] if self._unfinished and resumed else self._exact_time()
        try:
            self._count_from = began, self.sim_time
            step()
            self._unfinished = None
        except BaseException:
            self._unfinished = None
            if not _keep_whole_row(collector, sizes):
                self.steps, self._unfinished = steps, (began, self.sim_time)
                self._count_from = meant(self.sim_time), self.sim_time
            raise

    # Mesa 3.3 counts and takes a step in `_wrapped_step`. Mesa 3.5 does so in `_do_step`, as a recurring event.
    if not hasattr(Model, "_do_step"):

        def _wrapped_step(self, *args: Any, **kwargs: Any) -> None:
            self._take_whole(partial(super()._wrapped_step, *args, **kwargs))

    def _do_step(self) -> None:
        self._take_whole(super()._do_step)

    def _advance_time(self, until: float) -> None:
        time, steps, due = self.time, self.steps, math.floor(self.time) + 1
        schedule = self._default_schedule
        event = schedule._current_event
        # The event is lost by an exception or in a copy made during a step, and is out of place once `time` is set.
        if event is not None and (event.time != due or event not in self._event_list):
            event.cancel()
            schedule._schedule_next(float(due))
        try:
            super()._advance_time(until)
        except BaseException:
            due += self.steps - steps
            if event is not None and self.time >= due:
                self.time = max(time, due - 1.0)
            raise

    def register_agent(self, agent: Agent) -> None:
        # Mesa 3.3 counts ids in a global table that would keep the model alive, and that a copy is not in.
        if getattr(Agent, "_ids", {}).pop(self, None):
            agent.unique_id = self._last_id = self._last_id + 1
        super().register_agent(agent)

    def __copy__(self) -> Self:
        """Agents belong to one model, so even a shallow copy needs its own."""
        return copy.deepcopy(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        # Mesa 3.5 breaks ties between events by numbers from a counter, and each process has its own.
        for event in sorted(getattr(state.get("_event_list"), "_events", ())):
            event.unique_id = next(event._ids)


def _stores(collector: Any) -> list[Any]:
    """The lists and dictionaries to which `collect` adds one entry each."""
    if not isinstance(collector, DataCollector):
        return []
    stores = list(collector.model_vars.values())
    if stores and hasattr(collector, "_collection_steps"):
        stores.append(collector._collection_steps)
    if collector.agent_reporters:
        stores.append(collector._agent_records)
    if collector.agenttype_reporters:
        stores.append(collector._agenttype_records)
    return stores


def _keep_whole_row(collector: Any, sizes: list[int]) -> bool:
    """Drop a row that was collected only in part. True if a whole one was added since the stores had `sizes`."""
    stores = list(zip(_stores(collector), sizes, strict=False))
    if not stores:
        return False
    by_type = collector._agenttype_records
    if by_type and len(by_type[next(reversed(by_type))]) < len(collector.agenttype_reporters):
        by_type.popitem()
    whole = min(len(store) - size for store, size in stores)
    for store, size in stores:
        while len(store) > size + max(whole, 0):
            store.popitem() if isinstance(store, dict) else store.pop()
    return bool(whole > 0)
