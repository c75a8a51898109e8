"""Tells the runs in a table of collected rows apart, and checks that they are what they seem."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from driven_tracers.model import inputs
from driven_tracers.model.arrays import Array, Floats
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.options import SYSTEMS, system_from_text
from driven_tracers.model.systems.system import untabulated


class Collecting(Protocol):
    """A Mesa model."""

    datacollector: Any


Rows: TypeAlias = pd.DataFrame | Iterable[Mapping[str, Any]] | Collecting
TIME_ROUNDING = 1e-12  # times this close, relatively, are the same time
_FEWEST_JUMPS = 3  # a tracer that truly moved so far so often would have left the first lap
_COLLECTED = ["sim_time", "tracer_positions", "ring", "start", "seed"]  # and the system's configuration
_BOOKKEEPING = ["RunId", "iteration", "Step", "AgentID", "position", "rng", "displacement", "tracer_lanes"]
_REPORTERS = ["model_reporters", "agent_reporters"]
_NOT_PHYSICS = {"base_seed", "engine", "sample_interval"}  # beside the system's own options


@dataclass(frozen=True)
class Run:
    """One model's rows, in the order of their times."""

    rows: pd.DataFrame
    number: int | None  # the RunId of batch_run
    ring: Any  # the system, whichever kind it is
    start: str
    seed: int
    reporters: tuple[str, ...]  # the user's own columns

    @property
    def times(self) -> Floats:
        return np.asarray(self.rows["sim_time"], dtype=float)

    def since(self, burn_in: float) -> "Run":
        kept = self.rows[self.times >= burn_in * (1 - TIME_ROUNDING)]
        if len(kept) < 2:
            raise InputError(
                f"a run needs two rows or more from time {burn_in:g} on, but has {len(kept)}; "
                "step it further, or give batch_run data_collection_period=1"
            )
        return replace(self, rows=kept)

    def snapshots(self) -> Callable[[slice, ArrayLike], Snapshots]:
        """A function that gives some of the rows, with their weights."""
        system, space, each_tracer = self.ring, self.ring.space, (self.ring.tracers,)
        columns = {"tracer_positions": self._stacked("tracer_positions", each_tracer).astype(space.number)}
        columns[space.configuration] = self._stacked(space.configuration, system.shape)
        if system.lanes > 1:
            columns["tracer_lanes"] = self._stacked("tracer_lanes", each_tracer).astype(np.int64) % system.lanes
        _CHECKS[space.configuration](system, columns)
        self._require_unwrapped(columns["tracer_positions"][:, : system.paths])
        return lambda rows, weights: Snapshots.of_rows(system, {name: x[rows] for name, x in columns.items()}, weights)

    def given(self) -> dict[str, Any]:
        """The parameters that `batch_run` passed."""
        others = [*_usual_columns(self.ring), *self.reporters]
        return dict(self.rows.drop(columns=others, errors="ignore").iloc[-1].to_dict())

    def labels(self) -> dict[str, Any]:
        """The run's parameters, start and seed. A parameter that its rows leave empty is taken from the system."""
        ring, given = self.ring, self.given()
        rates = {name: x[0] if len(set(x)) == 1 else inputs.spell(x) for name, x in (("p", ring.p), ("q", ring.q))}
        for name, value in (rates | {"groups": inputs.spell(getattr(ring, "groups", ()))}).items():
            if name in given and pd.isna(given[name]) is True:
                given[name] = value
        sizes = {name: getattr(ring, name) for name in ("sites", "particles", "tracers") if name in ring.columns()}
        return given | sizes | {"start": self.start, "seed": self.seed}

    def _require_unwrapped(self, positions: Array) -> None:
        """Refuse positions that were wrapped round the system, if the column `displacement` proves it.

        Large jumps only suggest wrapping, and so give a warning.
        """
        lap, moves = self.ring.circumference, np.diff(positions, axis=0)
        message = f"tracer_positions must count every lap, and not be wrapped round the {self.ring.kind}"
        if moves.size and "displacement" in self.rows and "AgentID" not in self.rows:  # or else it may be an agent's
            lost = (np.diff(self.rows["displacement"]) - moves[:, 0]) / lap
            if lost.round().any() and np.allclose(lost, lost.round()):
                raise InputError(f"{message}: the column displacement contradicts them")
            moves = moves[:, 1:]
        if np.all((positions >= 0) & (positions < lap)) and np.sum(np.abs(moves) > lap / 2) >= _FEWEST_JUMPS:
            inputs.warn(f"{message}; these never leave the first lap, and often jump by more than half of that")

    def _stacked(self, name: str, shape: tuple[int, ...]) -> Array:
        if name not in self.rows or any(np.shape(cell) != shape for cell in self.rows[name]):
            size = " × ".join(map(str, shape))
            raise InputError(f"each {name} must be an array of {size}; a CSV file does not keep arrays, Parquet does")
        return np.array(self.rows[name].tolist())


def _check_occupancy(system: Any, columns: Mapping[str, Array]) -> None:
    occupancy = columns["occupancy"].reshape(-1, system.volume)
    is_fixed = system.particles is not None and not untabulated(system)
    if (is_fixed and np.any(occupancy.sum(axis=1) != system.particles)) or np.any((occupancy != 0) & (occupancy != 1)):
        ones = system.particles or "zeros and"
        raise InputError(f"each occupancy must be an array of {system.volume} with {ones} ones")
    sites = columns["tracer_positions"] % system.sites * system.lanes + columns.get("tracer_lanes", 0)
    if not np.take_along_axis(occupancy, sites, 1).all():
        raise InputError("a row has a tracer on a site that its occupancy leaves empty")


def _check_gaps(system: Any, columns: Mapping[str, Array]) -> None:
    if not (columns["gaps"].min() >= 0 and np.allclose(columns["gaps"].sum(axis=1) / system.circumference, 1)):
        raise InputError(f"the gaps of each row must be 0 or more, and add up to {system.circumference:g}")


_CHECKS = {"occupancy": _check_occupancy, "gaps": _check_gaps}


def split_runs(rows: Rows) -> list[Run]:
    """The runs in the order in which they appear. Two that are copies of each other are refused."""
    table, runs = _table(rows), list[Run]()
    rings = {text: system_from_text(text) for text in table["ring"].unique()}
    # A ring's text changes in mid-run if its rules do.
    kinds = table["ring"].map({text: json.dumps(ring.identity()) for text, ring in rings.items()})
    keys = [kinds, *(table[name] for name in ("seed", "start", "RunId") if name in table)]
    for _, group in table.groupby(keys, sort=False, dropna=False):
        system = rings[group["ring"].iloc[0]]
        _require_columns(group, [system.space.configuration])
        for part in _in_order(group, system):
            last, reporters = part.iloc[-1], _reporters(part, system)
            number = None if pd.isna(last.get("RunId")) else int(last["RunId"])
            ring = max((rings[text] for text in part["ring"].unique()), key=untabulated)
            runs.append(
                Run(_one_for_each_time(part, reporters), number, ring, last["start"], int(last["seed"]), reporters)
            )
    by_seed = defaultdict(list)
    for run in runs:
        by_seed[run.ring, run.start, run.seed].append(run)
    for alike in by_seed.values():
        if any(_is_copy(*pair) for pair in combinations(alike, 2)):
            raise _repeated_seed(alike[0].seed)
    return sorted(runs, key=lambda run: run.rows.index.min())


def require_replicas(runs: list[Run]) -> None:
    """Refuse runs that are not independent samples of one system."""
    if len(rings := {run.ring for run in runs}) > 1:
        remedy = "group them first, or call reset_data after a change of the rates"
        raise InputError(f"the rows come from {len(rings)} different systems or rules; {remedy}")
    seeds = pd.Index([run.seed for run in runs])
    if seeds.has_duplicates:
        raise _repeated_seed(seeds[seeds.duplicated()][0])
    if untabulated(runs[0].ring) and runs[0].number is not None:  # the ring cannot say what the rules' parameters were
        for name in sorted(runs[0].given().keys() - {*_NOT_PHYSICS, *runs[0].ring.options}):
            if all(name in run.given() for run in runs) and len({str(run.given()[name]) for run in runs}) > 1:
                raise InputError(f"the runs have rules of their own and differ in {name}; group them by it first")


def _table(rows: Rows) -> pd.DataFrame:
    if hasattr(rows, "datacollector"):
        rows = rows.datacollector.get_model_vars_dataframe()
    if not isinstance(rows, Iterable):
        raise InputError(f"expected model.datacollector.get_model_vars_dataframe(), not a {type(rows).__name__}")
    table = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(list(rows))
    if "ring" not in table:  # each model names that column after its own system
        table = table.rename(columns={each.kind: "ring" for each in SYSTEMS if each.has_stationary_state})
    _require_columns(table, _COLLECTED)
    if table.empty:
        raise InputError("there are no rows to measure")
    return plain(table.reset_index(drop=True))


def _require_columns(table: pd.DataFrame, names: list[str]) -> None:
    if absent := [name for name in names if name not in table]:
        raise InputError(f"the rows lack the DataCollector's columns {', '.join(absent)}")
    if holed := [name for name in names if table[name].isna().any()]:
        raise InputError(f"some rows have no {holed[0]}")


def _usual_columns(system: Any) -> list[str]:
    """The columns that are neither a parameter nor a user's reporter."""
    return [*_COLLECTED, system.space.configuration, *_BOOKKEEPING, *_REPORTERS]


def _in_order(group: pd.DataFrame, system: Any) -> list[pd.DataFrame]:
    """Split rows with one system, seed and RunId into runs, wherever their times start again.

    A row may stand several times: with agent reporters, `batch_run` repeats each for every agent.
    """
    parts = [part for _, part in group.groupby(np.cumsum(group["sim_time"].diff() < 0))]
    if len({part["sim_time"].iloc[0] for part in parts}) > 1:  # they were sorted by something else
        parts = [group.sort_values("sim_time", kind="stable")]
    for part in parts:
        repeats = np.flatnonzero(part["sim_time"].diff() == 0)
        if not _same_states(part.iloc[repeats], part.iloc[repeats - 1], system):
            raise _repeated_seed(part["seed"].iloc[0])
    return parts


def _reporters(rows: pd.DataFrame, system: Any) -> tuple[str, ...]:
    """The user's reporters: those that `batch_run` passed by name, and any other column that changes within a run.

    A text that never changes is a label, as a parameter is.
    """
    passed = [rows.iloc[-1].get(kind) for kind in _REPORTERS]
    named = {name for reporters in passed if isinstance(reporters, Mapping) for name in reporters}
    others = rows.drop(columns=_usual_columns(system), errors="ignore")
    return tuple(
        name
        for name, cells in others.items()
        if _changes(cells) or (name in named and not isinstance(cells.iloc[0], str))
    )


def _changes(cells: pd.Series) -> bool:
    first = cells.iloc[0]
    return any(cell is not first and str(cell) != str(first) for cell in cells)


def _one_for_each_time(rows: pd.DataFrame, reporters: Iterable[str]) -> pd.DataFrame:
    """One row for each time, in which each agent reporter is replaced by its mean over the agents."""
    kept = rows.drop_duplicates("sim_time").copy()
    for name in reporters if len(kept) < len(rows) else ():
        means: list[Any] = [None] * len(kept)
        if (values := as_numbers(rows[name])) is not None:
            by_time = pd.DataFrame(values.reshape(len(rows), -1)).groupby(rows["sim_time"].to_numpy()).mean()
            means = list(by_time.to_numpy().reshape(len(kept), *values.shape[1:]))
        kept[name] = means
    return kept


def _same_states(one: pd.DataFrame, other: pd.DataFrame, system: Any) -> bool:
    names = ("sim_time", "tracer_positions", system.space.configuration)
    return all(a is b or np.array_equal(a, b) for name in names for a, b in zip(one[name], other[name], strict=False))


def _is_copy(one: Run, other: Run) -> bool:
    """Whether two runs with one seed are identical. They need not be, if their engine, sampling or rules differ."""
    engines = {str(run.given().get("engine")) for run in (one, other)}
    return len(engines) == 1 and _same_states(one.rows, other.rows, one.ring)


def _repeated_seed(seed: object) -> InputError:
    return InputError(
        f"several runs have the seed {seed}, so they are copies and not replicas; "
        "replicas need different values of base_seed or seed, which batch_run's iterations does not give them"
    )


def plain(table: pd.DataFrame) -> pd.DataFrame:
    """Nullable and Arrow columns become ordinary ones, and a list of numbers in a cell becomes an array."""
    return pd.DataFrame({name: _plain_column(column) for name, column in table.items()}, table.index)


def _plain_column(column: pd.Series) -> Any:
    if isinstance(column.dtype, np.dtype) and column.dtype != object:
        return column.to_numpy()
    cells = np.fromiter(map(_plain_cell, column), dtype=object, count=len(column))
    return pd.Series(cells).infer_objects().to_numpy()


def _plain_cell(cell: Any) -> Any:
    """A cell of numbers as one array. Parquet gives an array with several axes back as an array of arrays."""
    if cell is pd.NA:
        return np.nan
    if isinstance(cell, list) or (isinstance(cell, np.ndarray) and cell.dtype == object):
        try:
            array = np.array([_plain_cell(entry) for entry in cell])
        except ValueError:  # it is ragged
            return cell
        return array if array.dtype.kind in "biuf" else cell
    return cell


def as_numbers(cells: pd.Series) -> Floats | None:
    """The cells as [row, ...], with NaN where one is empty. None unless they are numbers, or arrays of one shape."""
    is_known = cells.notna().to_numpy()
    if not is_known.any() or any(isinstance(cell, str) for cell in cells):
        return None
    try:
        known = np.array(cells[is_known].tolist(), dtype=float)
    except (TypeError, ValueError):
        return None
    values = np.full((len(cells), *known.shape[1:]), np.nan)
    values[is_known] = known
    return values
