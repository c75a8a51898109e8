"""The stored form of one run: a Parquet file with one row."""

import io
import json
import re
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from driven_tracers.analysis.runs.requests import AnyRequest, RunRequest
from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.storage.files import StorageError, package_versions

FORMAT_VERSION = 3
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
# What only a channel has. A summary leaves these out if there is none.
CHANNEL_PARAMETERS = {
    "lanes": WHOLE,
    **dict.fromkeys(("sideways", "overtake"), pa.list_(REAL)),
    **dict.fromkeys(("adsorption", "desorption"), REAL),
}
CHANNEL_COLUMNS = CHANNEL_PARAMETERS | {
    **{f"{name}_{theory}": REAL for name in ("velocity", "diffusion") for theory in ("mean_field", "closed_form")},
    **{
        f"tracer_{name}{suffix}": pa.list_(_ESTIMATE[suffix])
        for name in ("velocity", "diffusion")
        for suffix in ("", "_error", "_exact", "_reason")
    },
}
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
        **{name: (kind, None) for name, kind in CHANNEL_COLUMNS.items()},
        **{name: (pa.list_(PROFILE_COLUMNS[name][1]), None) for name in ("profile_lane", "profile_mean_field")},
    },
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


def encode(request: RunRequest, outcome: Measurement | str) -> bytes:
    """The file for a finished run, or for one that failed with this message."""
    ring = request.plan.ring
    row: Record = {"groups": ()} | ring.columns()
    row |= {name: getattr(request.plan, name) for name in ("time", "burn_in", "replicas", "engine", "start", "seed")}
    row |= provenance(request, outcome)
    if not isinstance(outcome, str):
        profiles = outcome._stored_profiles()
        row = outcome.summary().to_dict() | row
        row |= {name: profiles[column].to_numpy() for name, (column, _) in PROFILE_COLUMNS.items()}
    return to_bytes(pa.Table.from_pylist([row], SCHEMA))


def to_bytes(table: pa.Table) -> bytes:
    buffer = io.BytesIO()
    pq.write_table(table, buffer, write_statistics=False, write_page_checksum=True)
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
        if not (table.schema.equals(schemas[version]) and table["point"].to_pylist() == [path.stem]):
            raise ValueError("it is not the result that its name stands for")
    except (pa.ArrowException, OSError, KeyError, IndexError, TypeError, ValueError) as error:
        if isinstance(error, MemoryError) or _OUT_OF_MEMORY.search(str(error)):
            raise MemoryError(f"out of memory while reading {path}, which is left as it is") from None
        raise DamagedFile(f"{path} is damaged: {' '.join(str(error).split())[:200]}") from None
    return table


def decode(path: Path, profiles: bool = False, data: bytes | None = None) -> Record:
    """The row of a file, or of the `data` that are meant for it, after checking all of it."""
    table = checked_table(path, data, _SCHEMAS)
    record: Record = {name: old for columns in _ADDED.values() for name, (_, old) in columns.items()}
    stored = [name for name in PROFILE_COLUMNS if name in table.column_names]
    record |= table.drop_columns(stored).to_pylist()[0]
    if profiles:
        columns = {PROFILE_COLUMNS[name][0]: table[name].combine_chunks().flatten() for name in stored}
        rows = len(columns["distance"])
        columns.setdefault("lane", pa.repeat(pa.scalar(0, WHOLE), rows))
        columns.setdefault("mean_field", pa.nulls(rows, REAL))
        record["profile"] = pa.table(columns)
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
