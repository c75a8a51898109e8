"""The stored form of one run: a Parquet file with one row.

The schemas are those of the formats, and never change. Since format 4 a record also has any further column that its
system or its estimates give, and names those in `more_columns`.
"""

import io
import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from driven_tracers.analysis.runs.requests import AnyRequest, RunRequest
from driven_tracers.analysis.statistics.estimates import compared_tracers, quantities_of, table_of
from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.storage.checkpoints import pack, unpack
from driven_tracers.analysis.storage.files import StorageError, package_versions
from driven_tracers.model.engine.simulator import StateDict

FORMAT_VERSION = 4
SETTINGS = ("time", "burn_in", "replicas", "engine", "start", "seed")
_OUT_OF_MEMORY = re.compile("bad_alloc|out of memory|alloc.* failed", re.IGNORECASE)  # as Arrow passes it on
Record = dict[str, Any]

WHOLE, REAL, TEXT = pa.int64(), pa.float64(), pa.string()
_ESTIMATE = {"": REAL, "_error": REAL, "_exact": REAL, "_large_ring": REAL, "_reason": TEXT}
PROFILE_COLUMNS = {
    "profile_tracer": ("tracer", WHOLE),
    "profile_distance": ("distance", WHOLE),
    **{f"profile{suffix}": (suffix[1:] or "value", kind) for suffix, kind in _ESTIMATE.items()},
}
_FIRST_PROFILE_COLUMNS = dict(PROFILE_COLUMNS)
PROFILE_COLUMNS |= {"profile_lane": ("lane", WHOLE), "profile_mean_field": ("mean_field", REAL)}
# Columns that a summary leaves out if no point has them.
OPTIONAL_PARAMETERS = {
    "lanes": WHOLE,
    **dict.fromkeys(("sideways", "overtake"), pa.list_(REAL)),
    **dict.fromkeys(("adsorption", "desorption"), REAL),
}
OPTIONAL = OPTIONAL_PARAMETERS | {
    **{f"{name}_{theory}": REAL for name in ("velocity", "diffusion") for theory in ("mean_field", "closed_form")},
    **{
        f"tracer_{name}{suffix}": pa.list_(_ESTIMATE[suffix])
        for name in ("velocity", "diffusion")
        for suffix in ("", "_error", "_exact", "_reason")
    },
}
SINCE_4 = {"more_columns": pa.list_(TEXT), "blocks": pa.large_binary()}
_FIRST_SCHEMA = pa.schema(
    {
        "point": TEXT,
        **dict.fromkeys(("sites", "particles", "tracers"), WHOLE),
        "density": REAL,
        "groups": pa.list_(WHOLE),
        **dict.fromkeys(("p", "q"), pa.list_(REAL)),
        **dict.fromkeys(("time", "burn_in"), REAL),
        "replicas": WHOLE,
        **dict.fromkeys(("engine", "start"), TEXT),
        **dict.fromkeys(("seed", "sweep_seed"), WHOLE),
        **{
            name + suffix: kind
            for name in ("velocity", "flux_velocity", "decay_length")
            for suffix, kind in _ESTIMATE.items()
        },
        **dict.fromkeys(("speed_up_exact", "speed_up_large_ring", "relaxation_time"), REAL),
        **dict.fromkeys(("verdict", "verdict_reason", "status", "failure", "versions"), TEXT),
        "format_version": WHOLE,
        **{name: pa.list_(kind) for name, (_, kind) in _FIRST_PROFILE_COLUMNS.items()},
    }
)
# What each later version added: each column's type, and what an earlier record gets for it.
_ADDED: dict[int, dict[str, tuple[Any, Any]]] = {
    2: {
        **{f"diffusion{suffix}": (kind, None) for suffix, kind in _ESTIMATE.items()},
        "diffusion_reason": (TEXT, "format version 1 did not store it"),
        **dict.fromkeys(("bath_class", "tracer_class", "rules"), (TEXT, "")),  # the names, and all else as JSON
    },
    3: {
        "diffusion_large_ring_reason": (TEXT, ""),
        **{name: (kind, None) for name, kind in OPTIONAL.items()},
        **{name: (pa.list_(PROFILE_COLUMNS[name][1]), None) for name in ("profile_lane", "profile_mean_field")},
    },
    4: {name: (kind, None) for name, kind in SINCE_4.items()},
}
_SCHEMAS = {1: _FIRST_SCHEMA}
for _version, _columns in _ADDED.items():
    _SCHEMAS[_version] = pa.schema([*_SCHEMAS[_version - 1], *((name, kind) for name, (kind, _) in _columns.items())])
SCHEMA = _SCHEMAS[FORMAT_VERSION]


class UnusableFile(StorageError):
    pass


class DamagedFile(UnusableFile):
    pass


def provenance(request: AnyRequest, outcome: object) -> Record:
    """The columns that runs and transients share. An `outcome` that is text says why the point failed."""
    rules = request.system.rules
    data = {role: rule.data() for role, rule in rules.items()}
    for role, numbers in request.numbers.items():
        data[role] |= {"dependencies": request.code[role], "values": numbers}
    failure = outcome if isinstance(outcome, str) else ""
    return {
        "point": request.name,
        "sweep_seed": request.sweep_seed,
        **{role: rules[role].name if role in rules else "" for role in ("bath_class", "tracer_class")},
        "rules": json.dumps(data) if rules else "",
        "versions": json.dumps(package_versions()),
        "format_version": FORMAT_VERSION,
        "status": "failed" if failure else "done",
        "failure": failure,
    }


def stored_table(system: Any) -> str:
    """The one whose rows are stored as the profiles."""
    return "density_map" if "density_map" in quantities_of(system) else "profile"


def encode(request: RunRequest, outcome: Measurement | str) -> bytes:
    """The file for a finished run, or for one that failed with this message."""
    system = request.plan.ring
    row = {"groups": ()} | system.columns() | {name: getattr(request.plan, name) for name in SETTINGS}
    row |= provenance(request, outcome)
    if isinstance(outcome, str):
        return to_bytes(SCHEMA, row)
    tables = {tracer: table_of(outcome, stored_table(system), tracer) for tracer in compared_tracers(system)}
    profiles = pd.concat(tables, names=["tracer"]).reset_index()
    for name, (column, kind) in PROFILE_COLUMNS.items():
        row[name] = np.asarray(profiles.get(column, np.full(len(profiles), 0 if kind == WHOLE else np.nan)))
    blocks = {str(number): samples.state() for number, samples in enumerate(outcome._samples)}
    return to_bytes(SCHEMA, row | outcome.summary().loc["velocity":].to_dict(), blocks)


def to_bytes(schema: pa.Schema, row: Record, blocks: StateDict | None = None) -> bytes:
    """A value of the `row` may be a whole column of Arrow."""
    types = dict(zip(schema.names, schema.types, strict=True)) | {
        name: None for name in row if name not in schema.names
    }
    row = row | {"more_columns": list(types)[len(schema) :], "blocks": blocks and pack(blocks)}
    cells = {name: row.get(name) for name in types}
    table = pa.table({name: x if isinstance(x, pa.Array) else pa.array([x], types[name]) for name, x in cells.items()})
    buffer = io.BytesIO()
    pq.write_table(table, buffer, compression="zstd", write_statistics=False, write_page_checksum=True)
    return buffer.getvalue()


def checked_table(path: Path, data: bytes | None, schemas: dict[int, pa.Schema]) -> pa.Table:
    try:
        data = path.read_bytes() if data is None else data
    except OSError as error:
        raise StorageError(f"cannot read {path}: {error.strerror}") from None
    try:
        table = pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True).read(use_threads=False)
        check_version(version := table["format_version"][0].as_py(), path)
        table.validate(full=True)
        more = table["more_columns"][0].as_py() if "more_columns" in schemas[version].names else []
        if not (table.drop_columns(more).schema.equals(schemas[version]) and table["point"].to_pylist() == [path.stem]):
            raise ValueError("it is not the result that its name stands for")
    except (pa.ArrowException, OSError, KeyError, IndexError, TypeError, ValueError) as error:
        if isinstance(error, MemoryError) or _OUT_OF_MEMORY.search(str(error)):
            raise MemoryError(f"out of memory while reading {path}, which is left as it is") from None
        raise DamagedFile(f"{path} is damaged: {' '.join(str(error).split())[:200]}") from None
    return table


def blocks_in(path: Path) -> StateDict:
    """The jackknife blocks of a run or a transient; none if its format kept none, or if its file has gone."""
    try:
        table = pq.ParquetFile(pa.BufferReader(path.read_bytes())).read(["blocks"], use_threads=False)
        return unpack(table["blocks"][0].as_py()) if table.num_columns else {}
    except FileNotFoundError:
        return {}
    except (pa.ArrowException, OSError, ValueError) as error:
        raise StorageError(f"cannot read {path}: {error}") from None


def summary_of(table: pa.Table, tables: list[str]) -> Record:
    """The row without the blocks, and without these columns."""
    return dict(table.drop_columns([name for name in (*tables, *SINCE_4) if name in table.column_names]).to_pylist()[0])


def decode(path: Path, profiles: bool = False, data: bytes | None = None) -> Record:
    """The row of a file, or of the `data` that are meant for it, after checking all of it."""
    table = checked_table(path, data, _SCHEMAS)
    stored = [name for name in PROFILE_COLUMNS if name in table.column_names]
    record = {name: old for columns in _ADDED.values() for name, (_, old) in columns.items()}
    record |= summary_of(table, stored)
    if profiles:
        columns = {PROFILE_COLUMNS[name][0]: table[name].combine_chunks().flatten() for name in stored}
        rows = len(columns["distance"])
        columns.setdefault("lane", pa.repeat(pa.scalar(0, WHOLE), rows))
        columns.setdefault("mean_field", pa.nulls(rows, REAL))
        record["profiles"] = pa.table(columns)
    return record


def class_parameters(record: Record) -> dict[str, float]:
    """Named as in a sweep's file, such as bath.stickiness. The globals that a class's methods read are among them."""
    rules = json.loads(record["rules"] or "{}")
    return {
        f"{role.removesuffix('_class')}.{name}": value
        for role, rule in rules.items()
        for name, value in (rule.get("values", {}) | rule["parameters"]).items()
    }


def check_version(found: int, path: Path) -> None:
    if found > FORMAT_VERSION:
        raise UnusableFile(
            f"{path} has format version {found}, but this release reads only up to version {FORMAT_VERSION}; "
            "upgrade driven-tracers or choose another folder"
        )
