"""The stored form of one transient: a Parquet file with one row, in which each table is a list of its rows."""

from pathlib import Path

import pandas as pd
import pyarrow as pa

from driven_tracers.analysis.runs.requests import TransientRequest
from driven_tracers.analysis.statistics.transient import LAST_VALUES, Transient
from driven_tracers.analysis.statistics.transient_tables import TABLES
from driven_tracers.analysis.storage import records
from driven_tracers.analysis.storage.records import REAL, TEXT, WHOLE, Record

_CURVES, _PAIR_CURVES = "exact hydrodynamic infinite_line", "exact infinite_line"
_OF_THE_FORMATS = {  # the axes of each table, and the theory's curves
    "displacement": ("tracer time", f"{_CURVES} drift"),
    "variance": ("tracer time", _CURVES),
    "cumulants": ("order tracer time", _CURVES),
    "distribution": ("tracer time displacement", "exact"),
    "covariance": ("time tracer other", _PAIR_CURVES),
    "two_time_covariance": ("tracer time other_time", _PAIR_CURVES),
    "profile": ("time distance", _PAIR_CURVES),
    "correlation_profiles": ("order time distance", _PAIR_CURVES),
    "current": ("order time", _PAIR_CURVES),
}


def _rows(version: int) -> dict[str, pa.Schema]:
    """Since version 3, each asymptotic curve comes with the reason why it is missing, and there is a current."""
    schemas = {}
    for name, (axes, curves) in _OF_THE_FORMATS.items():
        columns = {axis: REAL if axis.endswith("time") else WHOLE for axis in axes.split()}
        columns |= {"value": REAL, "error": REAL, "reason": TEXT} | dict.fromkeys(curves.split(), REAL)
        if version >= 3:
            columns |= {f"{curve}_reason": TEXT for curve in curves.split() if curve != "exact"}
        if version >= 3 or name != "current":
            schemas[name] = pa.schema(columns)
    return schemas


_ROWS = _rows(records.FORMAT_VERSION)
_SUMMARY = pa.schema(
    {
        "point": TEXT,
        "line": pa.bool_(),
        **dict.fromkeys(("sites", "particles", "tracers"), WHOLE),
        "density": REAL,
        **dict.fromkeys(("groups", "at"), pa.list_(WHOLE)),
        **dict.fromkeys(("p", "q", "times"), pa.list_(REAL)),
        "last_time": REAL,
        **dict.fromkeys(("replicas", "correlations"), WHOLE),
        "has_profile": pa.bool_(),
        **dict.fromkeys(("engine", "start"), TEXT),
        **dict.fromkeys(("seed", "sweep_seed"), WHOLE),
        **dict.fromkeys(LAST_VALUES, REAL),
        **dict.fromkeys(("status", "failure", "bath_class", "tracer_class", "rules", "versions"), TEXT),
        "format_version": WHOLE,
    }
)
# The columns of each version, beyond those above. Where a line has a `step`, its `density` is the mean of the two.
_SINCE_3 = {"burn_in": REAL, "step": pa.list_(REAL)} | records.OPTIONAL_PARAMETERS
_ADDED = {2: {}, 3: _SINCE_3, 4: _SINCE_3 | records.SINCE_4}
_SCHEMAS = {
    version: pa.schema(
        [*_SUMMARY, *added.items(), *((name, pa.list_(pa.struct(rows))) for name, rows in _rows(version).items())]
    )
    for version, added in _ADDED.items()
}
SCHEMA = _SCHEMAS[records.FORMAT_VERSION]


def encode(request: TransientRequest, outcome: Transient | str) -> bytes:
    """The file for a finished transient, or for one that failed with this message."""
    plan = request.plan
    row = {"line": False, "groups": (), "at": ()} | plan.system.columns() | records.provenance(request, outcome)
    row |= {
        name: getattr(plan, name) for name in ("sites", "times", "replicas", "correlations", "engine", "start", "seed")
    }
    row |= {"last_time": plan.times[-1], "burn_in": plan.burn_in, "has_profile": plan.profile}
    if isinstance(row["density"], tuple):
        row |= {"step": row["density"], "density": plan.system.density}
    if isinstance(outcome, str):
        return records.to_bytes(SCHEMA, row)
    row |= outcome.summary()[list(LAST_VALUES)].to_dict()
    row |= {name: _as_cell(outcome._tables[name].reset_index(), _ROWS.get(name)) for name in TABLES}
    sums = outcome._tables.sums
    return records.to_bytes(
        SCHEMA, row, {"sums": dict(sums.blocks.sums), "centres": sums.centres, "sharing": sums.sharing}
    )


def _as_cell(rows: pd.DataFrame, schema: pa.Schema | None) -> pa.Array:
    fields = list(schema or pa.Schema.from_pandas(rows, preserve_index=False))
    columns = [pa.array(rows[field.name].to_numpy() if len(rows) else [], field.type) for field in fields]
    return pa.ListArray.from_arrays([0, len(rows)], pa.StructArray.from_arrays(columns, fields=fields))


def is_a_table(field: pa.Field) -> bool:
    return bool(pa.types.is_list(field.type) and pa.types.is_struct(field.type.value_type))


def decode(path: Path, tables: bool = False, data: bytes | None = None) -> Record:
    """The row of a file, or of the `data` that are meant for it, after checking all of it."""
    table = records.checked_table(path, data, _SCHEMAS)
    stored = [field.name for field in table.schema if is_a_table(field)]
    record = dict.fromkeys(_SINCE_3) | {"burn_in": 0.0} | records.summary_of(table, stored)
    if tables:
        record |= {name: rows.empty_table() for name, rows in _ROWS.items()}
        record |= {name: _from_cell(table[name], _ROWS.get(name, pa.schema([]))) for name in stored}
    return record


def _from_cell(cell: pa.ChunkedArray, schema: pa.Schema) -> pa.Table:
    rows = pa.Table.from_struct_array(cell.combine_chunks().flatten())
    for name in schema.names[rows.num_columns :]:  # the reasons, which an earlier version lacks
        rows = rows.append_column(name, pa.repeat("", len(rows)))
    return rows
