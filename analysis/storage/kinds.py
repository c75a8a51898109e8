"""Runs and transients, as far as folders have to tell them apart."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from driven_tracers.analysis.storage import records, reopening, transient_records
from driven_tracers.analysis.storage.records import Record


@dataclass(frozen=True)
class Kind:
    folder: str
    summary: str
    columns: pa.Schema  # of every summary
    order: tuple[str, str]  # the columns that it is sorted by: those of the system, and those of the settings
    encode: Callable[[Any, Any], bytes]  # a request with its result, or with the message of its failure
    decode: Callable[..., Record]
    reopen: Callable[..., Any]

    def files(self, root: Path) -> list[Path]:
        return sorted((root / self.folder).glob("[!.]*.parquet"))


RUNS = Kind(
    "points",
    "summary.csv",
    pa.schema(field for field in records.SCHEMA if field.name not in records.PROFILE_COLUMNS | records.SINCE_4),
    (
        "lanes sites adsorption desorption particles tracers groups p q sideways overtake",
        "time burn_in replicas engine start",
    ),
    records.encode,
    records.decode,
    reopening.measurement,
)
TRANSIENTS = Kind(
    "transients",
    "transients.csv",
    pa.schema(
        x for x in transient_records.SCHEMA if x.name not in records.SINCE_4 and not transient_records.is_a_table(x)
    ),
    (
        "line lanes density step adsorption tracers groups at p q sideways overtake",
        "last_time times sites replicas correlations has_profile engine start burn_in",
    ),
    transient_records.encode,
    transient_records.decode,
    reopening.transient,
)
KINDS = {"run": RUNS, "transient": TRANSIENTS}  # by the `kind` of a request
