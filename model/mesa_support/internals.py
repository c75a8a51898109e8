"""All that the models take from Mesa's private names, with the reason for each. No other file uses one."""

import copyreg
import math
from abc import abstractmethod
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any

from mesa import Agent, DataCollector, Model
from mesa.discrete_space import Cell, Grid


class QuickCell(Cell):
    """A cell that is quicker to test and to fill, which every attempted hop does.

    Mesa's own cell copies its list of agents to see if it is empty, and reaches the grid's layer `empty` through nested
    properties.
    """

    _empty_layer: Any  # the layer's memory, which the grid sets

    @property
    def is_empty(self) -> bool:
        return not self._agents

    def holds_only(self, agent: Agent) -> bool:
        return bool(self._agents == [agent])

    def add_agent(self, agent: Agent) -> None:
        if self._agents:
            super().add_agent(agent)  # which refuses it
        self._agents.append(agent)
        self._empty_layer[self.coordinate] = False

    def remove_agent(self, agent: Agent) -> None:
        self._agents.remove(agent)
        self._empty_layer[self.coordinate] = not self._agents


def let_be_freed(grid: Grid) -> None:
    """Take a grid out of Mesa's global picklers and caches, which would keep its cells and model alive for ever."""
    del copyreg.dispatch_table[grid.cell_klass]
    for name, method in vars(Cell).items():
        if hasattr(method, "cache_clear"):  # which methods have a cache depends on the version
            setattr(grid.cell_klass, name, cache(method.__wrapped__))


def property_layers(grid: Grid) -> Iterable[Any]:
    """The grid's property layers, of which Mesa 3 has no public list."""
    return list(grid._mesa_property_layers.values())


class UncopiedRecords(DataCollector):
    """Keeps what an agent's reporter returns. Mesa 3.5 would copy it with every agent that it names, and the model."""

    def _record_agents(self, model: Model) -> list[tuple[Any, ...]]:
        step, reporters = step_of(model), self.agent_reporters.values()
        return [(step, agent.unique_id, *(each(agent) for each in reporters)) for agent in model.agents]


def step_of(model: Model) -> Any:
    """The step number with which this version of Mesa labels a row."""
    return getattr(model, "time", model.steps)


def stores_of(collector: Any) -> list[Any]:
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


def keep_whole_row(collector: Any, sizes: list[int]) -> bool:
    """Drop a row that was collected only in part. True if a whole one was added since the stores had `sizes`."""
    stores = list(zip(stores_of(collector), sizes, strict=False))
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


def forget_count_of_ids(model: Model) -> bool:
    """Drop the model from Mesa 3.3's global table of agent ids, and return whether it was there.

    The table would keep the model alive, and does not know a copy of the model.
    """
    return bool(getattr(Agent, "_ids", {}).pop(model, None))


class ResumableModel(Model):
    """A model that can still step after an exception and in a copy, which Mesa 3.5's own model cannot."""

    steps = 0  # Mesa 4 counts only its `time`
    time: float
    _last_id = 0

    @abstractmethod
    def _take_whole(self, step: Callable[[], None]) -> None:
        """Call `step`, in which Mesa counts a step and takes it."""

    # Mesa 3.5 counts and takes a step in `_do_step`, as a recurring event. The others do so in `_wrapped_step`.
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
        if forget_count_of_ids(self):
            agent.unique_id = self._last_id = self._last_id + 1
        super().register_agent(agent)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        # Mesa 3.5 breaks ties between events by numbers from a counter, and each process has its own.
        for event in sorted(getattr(state.get("_event_list"), "_events", ())):
            event.unique_id = next(event._ids)
