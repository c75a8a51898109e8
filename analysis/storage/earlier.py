"""Finds the points of formats 1 and 2, whose names held the defaults that their releases chose."""

import json
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from driven_tracers.analysis.runs.requests import AnyRequest, without_rounding
from driven_tracers.analysis.storage.points import system_options
from driven_tracers.analysis.storage.records import Record

_NAMED_BY_REQUEST = 3  # the first format in which they do not
# A stored point with this much less replica time than today's default was a quick trial, and no release's default.
_TRIAL = 100
_COLUMNS = {"profile": "has_profile"}  # where a setting and its column differ in name


class EarlierPoints:
    """Such a point answers a request if it has the same system and seed, and agrees with all that the request says."""

    def __init__(self, records: Iterable[Record]) -> None:
        self._records: dict[str, list[Record]] = defaultdict(list)
        for record in records:
            if record["format_version"] < _NAMED_BY_REQUEST and record["status"] == "done":
                for seed in ("seed", "sweep_seed"):
                    self._records[_key(_system(record), seed, record[seed])].append(record)

    def find(self, request: AnyRequest) -> str | None:
        """The point's name. Of several it takes the one that is nearest to what would be run today."""
        seed = "seed" if request.sweep_seed is None else "sweep_seed"
        alike = self._records.get(_key(request.system.identity(), seed, getattr(request, seed)), [])
        agreeing = [record for record in alike if _agrees(record, request)]
        if not agreeing:
            return None
        today = request.in_full().settings

        def distance(record: Record) -> tuple[float, int]:
            ratio = _replica_time(record) / _replica_time(today)
            return max(ratio, 1 / ratio), sum(not _same(record, name, value) for name, value in today.items())

        nearest = min(agreeing, key=distance)
        return nearest["point"] if _TRIAL * _replica_time(nearest) > _replica_time(today) else None


def _key(system: dict[str, Any], seed_name: str, seed: int | None) -> str:
    return json.dumps([without_rounding(system), seed_name, seed], sort_keys=True)


def _system(record: Record) -> dict[str, Any]:
    """As `System.identity` gives it."""
    options = system_options(record)
    for role in options.keys() & {"bath_class", "tracer_class"}:
        del options[role]["source"]
    return options


def _agrees(record: Record, request: AnyRequest) -> bool:
    asked = dict(request.settings)
    if "times" in record and "times" not in asked:  # then they are spaced by a rule, up to a time that may be chosen
        spaced = request.changed(time=asked.pop("time", record["last_time"]), replicas=record["replicas"])
        asked.pop("points", None)
        asked["times"] = spaced.plan.times
    return all(_same(record, name, value) for name, value in asked.items())


def _same(record: Record, setting: str, value: object) -> bool:
    return bool(without_rounding(record[_COLUMNS.get(setting, setting)]) == without_rounding(value))


def _replica_time(settings: Any) -> float:
    time = settings["times"][-1] if "times" in settings else settings["time"]
    return float(settings["replicas"] * time) or 1.0
