"""The stored form of one result: a Parquet file with one row."""

import io
import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from driven_tracers.analysis.runs.requests import AnyRequest
from driven_tracers.analysis.statistics import deviations
from driven_tracers.analysis.statistics.estimates import compared_tracers, further_tables, quantities_of, table_of
from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.statistics.plan import DeviationPlan, Plan, TransientPlan
from driven_tracers.analysis.statistics.transient import Transient
from driven_tracers.analysis.statistics.transient_tables import TABLES
from driven_tracers.analysis.storage import formats
from driven_tracers.analysis.storage.checkpoints import flatten, nest
from driven_tracers.analysis.storage.files import StorageError, package_versions
from driven_tracers.analysis.storage.formats import FORMAT_VERSION, Columns
from driven_tracers.model.engine.simulator import StateDict
from driven_tracers.model.systems.system import Lattice

SETTINGS = ("time", "burn_in", "replicas", "engine", "start", "seed")
_OUT_OF_MEMORY = re.compile("bad_alloc|out of memory|alloc.* failed", re.IGNORECASE)  # as Arrow passes it on
_PROFILE_FIELDS = ("tracer", "distance", "value", "error", "exact", "large_ring", "reason", "lane", "mean_field")
_PROFILE_COLUMNS = {f"profile_{field}".removesuffix("_value"): field for field in _PROFILE_FIELDS}

Record = dict[str, Any]


class UnusableFile(StorageError):
    pass


class DamagedFile(UnusableFile):
    pass


@dataclass(frozen=True)
class Kind:
    """How one kind of result is stored: stationary runs, transients or large deviations."""

    folder: str
    summary: str
    versions: dict[int, Columns]
    order: tuple[str, str]  # the columns that the summary is sorted by: those of the system, and those of the settings
    row_of: Callable[[Any, Any], Record]  # makes the row from a plan and its result, which is None after a failure
    reader: str  # the public function that opens them

    def files(self, root: Path) -> list[Path]:
        return sorted((root / self.folder).glob("[!.]*.parquet"))

    def columns(self, version: int = FORMAT_VERSION) -> Columns:
        added = (columns for number, columns in self.versions.items() if number <= version)
        return {name: kind for columns in added for name, kind in columns.items()}

    def summary_columns(self) -> Columns:
        return {name: kind for name, kind in self.columns().items() if _is_summary(name, kind)}

    def encode(self, request: AnyRequest, outcome: object) -> bytes:
        """The Parquet file of a point. The `outcome` is its result, or its error message if it failed."""
        result: Any = None if isinstance(outcome, str) else outcome
        plan = request.plan if result is None else result.plan
        row = self.row_of(plan, result) | plan._as_columns() | _provenance(request, outcome)
        if result is not None and plan.observables:
            row |= result._own_summary() | {"observables": _as_cell(result._own_table, None)}
        known = self.columns()
        cells = {
            name: value if isinstance(value, pa.Array) else pa.array([value], known.get(name))
            for name, value in (dict.fromkeys(known) | row).items()
        }
        more = [name for name, cell in cells.items() if cell.type != known.get(name)]
        table, buffer = pa.table(cells | {"more_columns": pa.array([more], known["more_columns"])}), io.BytesIO()
        pq.write_table(table, buffer, compression="zstd", write_statistics=False, write_page_checksum=True)
        return buffer.getvalue()

    def decode(self, path: Path, with_tables: bool = False, data: bytes | None = None) -> Record:
        """Checks a point's file and returns its row. If `data` is given, it is read in place of the file."""
        try:
            data = path.read_bytes() if data is None else data
        except OSError as error:
            raise StorageError(f"cannot read {path}: {error.strerror}") from None
        try:
            table = _read(data)
            self._check(table, path)
        except (pa.ArrowException, OSError, KeyError, IndexError, TypeError, ValueError) as error:
            if isinstance(error, MemoryError) or _OUT_OF_MEMORY.search(str(error)):
                raise MemoryError(f"out of memory while reading {path}, which is left as it is") from None
            raise DamagedFile(f"{path} is damaged: {' '.join(str(error).split())[:200]}") from None
        record = {name: formats.IF_LACKING.get(name) for name in self.summary_columns()}
        record |= table.select([each.name for each in table.schema if _is_summary(each.name, each.type)]).to_pylist()[0]
        return record | _tables_in(table, self.columns()) | _profiles_in(table) if with_tables else record

    def _check(self, table: pa.Table, path: Path) -> None:
        check_version(version := table["format_version"][0].as_py(), path)
        table.validate(full=True)
        expected, found = self.columns(version), {field.name: field.type for field in table.schema}
        for name in table["more_columns"][0].as_py() if "more_columns" in expected else ():
            expected[name] = found[name]
        if found != expected or table["point"].to_pylist() != [path.stem]:
            raise ValueError("its columns or its point do not match its format and its name")


def _read(data: bytes, columns: list[str] | None = None) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True).read(columns, use_threads=False)


def _is_table(kind: pa.DataType) -> bool:
    return bool(pa.types.is_list(kind) and pa.types.is_struct(kind.value_type))


def _is_summary(name: str, kind: pa.DataType) -> bool:
    return not (name in _PROFILE_COLUMNS or name in formats.SINCE_4 or _is_table(kind))


def _provenance(request: AnyRequest, outcome: object) -> Record:
    """The columns that all kinds share. An `outcome` that is text says why the point failed."""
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
    """The name of the table that is stored in the columns `profile_*`: the density map, or else the profile."""
    return "density_map" if "density_map" in quantities_of(system) else "profile"


def _row_of_run(plan: Plan, run: Measurement | None) -> Record:
    row: Record = {"groups": ()} | plan.ring.columns() | {name: getattr(plan, name) for name in SETTINGS}
    if run is None:
        return row
    tables = {tracer: table_of(run, stored_table(plan.ring), tracer) for tracer in compared_tracers(plan.ring)}
    profiles = pd.concat(tables, names=["tracer"]).reset_index() if tables else pd.DataFrame(columns=_PROFILE_FIELDS)
    profiles = profiles.assign(lane=profiles.get("lane", 0)).reindex(columns=_PROFILE_FIELDS)
    row |= {name: np.asarray(profiles[field]) for name, field in _PROFILE_COLUMNS.items()}
    row |= {name: _as_cell(table.reset_index(), None) for name, table in further_tables(run).items()}
    blocks = {str(number): samples.state() for number, samples in enumerate(run._samples)}
    return row | run._main_numbers() | {"blocks": _packed(blocks)}


def _profiles_in(table: pa.Table) -> dict[str, pa.Table]:
    """A run's profiles as one table. The record holds a list for each of the table's columns."""
    if "profile_distance" not in table.column_names:
        return {}
    stored = {field: name for name, field in _PROFILE_COLUMNS.items() if name in table.column_names}
    columns = {field: table[name].combine_chunks().flatten() for field, name in stored.items()}
    columns.setdefault("lane", pa.repeat(0, len(columns["distance"])))
    columns.setdefault("mean_field", pa.nulls(len(columns["distance"]), formats.REAL))
    return {"profiles": pa.table(columns)}


def _row_of_lattice(lattice: Lattice) -> Record:
    row: Record = {"line": False, "groups": (), "at": ()} | lattice.system.columns() | {"sites": lattice.sites}
    has_step = isinstance(row["density"], tuple)
    return row | ({"step": row["density"], "density": lattice.system.density} if has_step else {})


def _row_of_transient(plan: TransientPlan, transient: Transient | None) -> Record:
    row = _row_of_lattice(plan.lattice) | {
        name: getattr(plan, name) for name in ("times", "correlations", *SETTINGS[1:])
    }
    row |= {"last_time": plan.times[-1], "has_profile": plan.profile}
    if transient is None:
        return row
    sums = transient._tables.sums
    known, tables = TRANSIENTS.columns(), {name: transient._tables[name].reset_index() for name in TABLES}
    row |= {name: _as_cell(rows, known.get(name)) for name, rows in tables.items() if len(rows) or name in known}
    blocks = {"sums": dict(sums.blocks.sums), "centres": sums.centres, "sharing": sums.sharing}
    return row | transient._last_values() | {"blocks": _packed(blocks)}


def _row_of_deviations(plan: DeviationPlan, result: deviations.Deviations | None) -> Record:
    row = _row_of_lattice(plan.lattice) | plan.settings()
    if result is None:
        return row
    row |= {name: _as_cell(getattr(result, name).reset_index(), None) for name in deviations.TABLES}
    return row | result._main_numbers() | {"blocks": _packed(dict(result._read_blocks()))}


def _as_cell(rows: pd.DataFrame, kind: pa.DataType | None) -> pa.Array:
    """The table as one cell: a list of its rows, with the fields of `kind` first and any others after them."""
    types = {field.name: field.type for field in (kind.value_type if kind else ())}
    types |= {name: None for name in rows if name not in types and (len(rows) or not kind)}
    columns = {name: pa.array(rows[name].to_numpy() if len(rows) else [], each) for name, each in types.items()}
    return pa.ListArray.from_arrays([0, len(rows)], pa.StructArray.from_arrays(list(columns.values()), list(columns)))


def _tables_in(table: pa.Table, columns: Columns) -> dict[str, pa.Table]:
    known = {name: pa.schema(kind.value_type) for name, kind in columns.items() if _is_table(kind)}
    tables = {name: schema.empty_table() for name, schema in known.items()}
    for name in (field.name for field in table.schema if _is_table(field.type)):
        rows = pa.Table.from_struct_array(table[name].combine_chunks().flatten())
        for lacking in known[name].names[rows.num_columns :] if name in known else ():  # the reasons, in version 2
            rows = rows.append_column(lacking, pa.repeat("", len(rows)))
        tables[name] = rows
    return tables


RUNS = Kind(
    "points",
    "summary.csv",
    formats.OF_RUNS,
    (
        "lanes sites length adsorption desorption particles tracers groups p q sideways overtake fraction",
        "time burn_in replicas engine start",
    ),
    _row_of_run,
    "load_results",
)
TRANSIENTS = Kind(
    "transients",
    "transients.csv",
    formats.OF_TRANSIENTS,
    (
        "line lanes density step adsorption tracers groups at p q sideways overtake fraction",
        "last_time times sites replicas correlations has_profile engine start burn_in",
    ),
    _row_of_transient,
    "load_transients",
)
DEVIATIONS = Kind(
    "deviations",
    "deviations.csv",
    formats.OF_DEVIATIONS,
    (TRANSIENTS.order[0], "sites tilts time burn_in clones replicas start"),
    _row_of_deviations,
    "load_deviations",
)
KINDS = {"run": RUNS, "transient": TRANSIENTS, "deviations": DEVIATIONS}  # by the `kind` of a request


def _packed(blocks: StateDict) -> bytes:
    """The jackknife blocks as a compressed .npz file. Compressing early saves memory, since cells are copied often."""
    packed = pa.BufferOutputStream()
    with pa.output_stream(packed, "zstd") as stream:
        np.savez(stream, allow_pickle=False, **flatten(blocks))
    return bytes(packed.getvalue())


def blocks_in(path: Path) -> StateDict:
    """The jackknife blocks of a result; none if its format kept none, or if its file has gone."""
    try:
        table = _read(path.read_bytes(), ["blocks"])
        if not table.num_columns:
            return {}
        with np.load(io.BytesIO(pa.input_stream(table["blocks"][0].as_buffer(), "zstd").read())) as archive:
            return nest(dict(archive))
    except FileNotFoundError:
        return {}
    except (pa.ArrowException, OSError, ValueError) as error:
        raise StorageError(f"cannot read {path}: {error}") from None


def class_parameters(record: Record) -> dict[str, float]:
    """The parameters of the agent classes, named as in a sweep file, such as bath.stickiness.

    They include the numeric globals that a class's methods read.
    """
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
