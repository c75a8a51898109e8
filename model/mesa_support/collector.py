"""Mesa's DataCollector, such that it gives the same whole rows on every version of Mesa and on every thread."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from mesa import Model

from driven_tracers.model.agents import DrivenTracer
from driven_tracers.model.mesa_support.internals import UncopiedRecords, step_of


class Collector(UncopiedRecords):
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
            self._step_of_row[len(self.model_vars["tracer_positions"])] = step_of(model)
            super().collect(model)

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
