"""A DataCollector that gives the same complete rows on every Mesa and thread, and the checks of users' reporters."""

import difflib
import threading
from collections.abc import Collection, Iterable, Mapping, MutableSequence, Sequence
from copy import copy
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from mesa import Agent, Model

from driven_tracers.model import inputs
from driven_tracers.model.agents import DrivenTracer
from driven_tracers.model.inputs import InputError
from driven_tracers.model.mesa_support.internals import UncopiedRecords, step_of
from driven_tracers.model.rules.dependencies import Dependencies
from driven_tracers.model.systems.system import System

Reporters: TypeAlias = Mapping[str, Any]
_OF_BATCH_RUN = ("RunId", "iteration", "Step", "AgentID")
_ARGUMENTS = ("sample_interval", "engine", "base_seed", "rng", "model_reporters", "agent_reporters")
_FREE = ("density", "force", "attempt_rate")  # as the names of reporters, unless they were given as arguments


class Collector(UncopiedRecords):
    """A DataCollector whose readers wait for the row being collected, since `SolaraViz` draws on another thread.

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
        """Write Parquet, after turning each array with several axes into the nested lists that Parquet needs."""
        plain = pd.DataFrame(self).copy()
        for name in _grid_columns(self):
            plain[name] = plain[name].map(np.ndarray.tolist, na_action="ignore")
        return plain.to_parquet(*args, **kwargs)


def _grid_columns(frame: pd.DataFrame) -> list[Any]:
    return [name for name, cells in frame.head(1).items() if any(getattr(cell, "ndim", 0) > 1 for cell in cells)]


def all_reporters(system: System, columns: Iterable[str], given: Mapping[str, Any]) -> tuple[Reporters, Reporters]:
    """The model reporters, with the model's own `columns` first, and the agent reporters, from the `given` arguments.

    `batch_run` puts the arguments and all columns into one row, where two of the same name would hide each other. So
    names must differ, except that each agent's displacement may hide the first tracer's.
    """
    renamed = {"system": (system.kind, "_system_as_text"), "seed": ("seed", "_seed_of_rows")}
    own = dict(renamed.get(name, (name, name)) for name in columns)
    taken = {*own, *system.options, *_ARGUMENTS, *_OF_BATCH_RUN} - {name for name in _FREE if given.get(name) is None}
    of_model = _checked("model_reporters", given.get("model_reporters"), {*taken, "position"})
    of_agents = _checked("agent_reporters", given.get("agent_reporters"), {*taken, *of_model} - {"displacement"})
    # Mesa would wrap these in local functions, which pickle cannot take.
    return own | of_model, {name: partial(_report, reporter) for name, reporter in of_agents.items()}


def warn_of_missing_attributes(of_agents: Reporters | None, holders: Collection[object], model: object) -> None:
    """Warn of an agent reporter that names an attribute which no agent has.

    An agent that lacks the attribute reports None, as a bath particle does for p. If all agents lack it, that is
    probably a slip, unless the user's own classes mention the name and so may set it later.
    """
    for name in (of_agents or {}).values():
        if isinstance(name, str) and not any(hasattr(holder, name) for holder in holders):
            kinds = {type(model), *(holder if isinstance(holder, type) else type(holder) for holder in holders)}
            if not any(name in Dependencies(kind).names for kind in kinds):
                close = difflib.get_close_matches(name, {known for holder in holders for known in dir(holder)}, 1)
                hint = f"; did you mean {close[0]!r}?" if close else ""
                inputs.warn(f"no agent has the attribute {name!r}, so its reporter gives None{hint}")


def _checked(field: str, given: Reporters | None, taken: Collection[str]) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"{field} must be a dict, not {type(given).__name__}; for batch_run, put it in a list", field)
    for name, reporter in (given or {}).items():
        if name in taken:
            raise InputError(f"{field} cannot use the name {name!r}, which another column has", field)
        with_arguments = isinstance(reporter, list) and len(reporter) == 2 and callable(reporter[0])
        if not (isinstance(reporter, str) or callable(reporter) or with_arguments):
            raise InputError(f"the reporter {name!r} must be an attribute's name or a function", field)
    return dict(given or {})


def _report(reporter: Any, agent: Agent) -> Any:
    if isinstance(reporter, str):
        return _as_it_is_now(getattr(agent, reporter, None))
    return _as_it_is_now(reporter[0](agent, *reporter[1]) if isinstance(reporter, list) else reporter(agent))


def _as_it_is_now(value: Any) -> Any:
    """Copy the arrays and containers in a reported value, which the agent may change later. Agents are not copied."""
    if type(value) in (list, tuple):
        return type(value)(map(_as_it_is_now, value))
    if type(value) is dict:
        return {key: _as_it_is_now(entry) for key, entry in value.items()}
    return copy(value) if isinstance(value, np.ndarray | dict | set | MutableSequence) else value
