"""Mesa's DataCollector, such that it gives the same whole rows on every version of Mesa and on every thread."""

import threading
from collections.abc import Mapping, MutableSequence, Sequence
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from mesa import DataCollector, Model

from driven_tracers.model.agents import DrivenTracer


class Collector(DataCollector):
    """Mesa's page draws on one thread while it steps on another, so a reader waits for the row being collected.

    The table of the tracers is made from the column `tracer_positions`. An agent-type reporter would give the same
    table, but Mesa 3.5's `batch_run` would then repeat each row for every tracer.
    """

    def __init__(
        self, tracers: Sequence[DrivenTracer], model_reporters: Mapping[str, Any], agent_reporters: Mapping[str, Any]
    ) -> None:
        super().__init__(model_reporters, agent_reporters)
        self._tracer_ids = [tracer.unique_id for tracer in tracers]
        self._step_of_row: dict[int, float] = {}
        self._collecting = threading.RLock()

    def collect(self, model: Model) -> None:
        with self._collecting:
            self._step_of_row[len(self.model_vars["tracer_positions"])] = _step_of(model)
            super().collect(model)

    def _record_agents(self, model: Model) -> list[tuple[Any, ...]]:
        """Mesa 3.3 copies no value. Mesa 3.5 copies it whole, with every agent that it names and so with the model."""
        step, reporters = _step_of(model), self.agent_reporters.values()
        return [(step, agent.unique_id, *(_as_it_is_now(each(agent)) for each in reporters)) for agent in model.agents]

    def get_model_vars_dataframe(self) -> pd.DataFrame:
        with self._collecting:
            frame = super().get_model_vars_dataframe()
        return _FrameOfGrids(frame) if _grid_columns(frame) else frame

    def get_agent_vars_dataframe(self) -> pd.DataFrame:
        with self._collecting:
            return super().get_agent_vars_dataframe()

    def get_agenttype_vars_dataframe(self, agent_type: type) -> pd.DataFrame:
        with self._collecting:
            if agent_type is not DrivenTracer:
                return super().get_agenttype_vars_dataframe(agent_type)
            rows = dict(zip(self._step_of_row.values(), self.model_vars["tracer_positions"], strict=False))
        index = pd.MultiIndex.from_product((rows, self._tracer_ids), names=("Step", "AgentID"))
        return pd.DataFrame({"position": np.ravel(list(rows.values()))}, index)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_collecting": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _collecting=threading.RLock())


class _FrameOfGrids(pd.DataFrame):
    """Rows in which a cell holds an array with several axes, as a channel's occupancy does."""

    @property
    def _constructor(self) -> type["_FrameOfGrids"]:
        return _FrameOfGrids

    def to_parquet(self, *args: Any, **kwargs: Any) -> Any:
        """Parquet takes such an array only as a list of lists."""
        plain = pd.DataFrame(self).copy()
        for name in _grid_columns(self):
            plain[name] = plain[name].map(np.ndarray.tolist, na_action="ignore")
        return plain.to_parquet(*args, **kwargs)


def _grid_columns(frame: pd.DataFrame) -> list[Any]:
    return [name for name, cells in frame.head(1).items() if any(getattr(cell, "ndim", 0) > 1 for cell in cells)]


def _as_it_is_now(value: Any) -> Any:
    """With a copy of each array and container, which the agent may go on to change. Agents are not copied."""
    if type(value) in (list, tuple):
        return type(value)(map(_as_it_is_now, value))
    if type(value) is dict:
        return {key: _as_it_is_now(entry) for key, entry in value.items()}
    return copy(value) if isinstance(value, np.ndarray | dict | set | MutableSequence) else value


def _step_of(model: Model) -> Any:
    """As this version of Mesa labels a row."""
    return getattr(model, "time", model.steps)
