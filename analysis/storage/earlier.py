"""Finds the stored point that answers a request, where an earlier format gave the point another name.

A point's name is a hash. In formats 1 and 2 the hash includes the defaults that were chosen. In formats 1 to 3 it
includes the bytecode of any agent class with methods of its own, where format 4 has the source.
"""

import json
import platform
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from driven_tracers.analysis.runs.requests import AnyRequest, without_rounding
from driven_tracers.analysis.storage.records import Record
from driven_tracers.analysis.storage.reopening import system_options
from driven_tracers.model.rules.dependencies import CompiledDependencies
from driven_tracers.model.rules.rule import Rule

_NAMED_BY_REQUEST, _NAMED_BY_SOURCE = 3, 4  # the first formats without the defaults, and without compiled code
# A stored point with this much less replica time than today's default was a quick trial, and no release's default.
_TRIAL = 100
_COLUMNS = {"profile": "has_profile"}  # where a setting and its column differ in name


class EarlierPoints:
    """The finished points of earlier formats among a folder's records."""

    def __init__(self, records: Iterable[Record]) -> None:
        self._names, self._records = set[str](), defaultdict[str, list[Record]](list)
        self._rules = defaultdict[str, set[tuple[str, bool]]](set)  # as JSON, and whether this Python stored them
        for record in (each for each in records if each["format_version"] < _NAMED_BY_SOURCE):
            if record["status"] != "done":
                continue
            self._names.add(record["point"])
            self._rules[_classes(json.loads(record["rules"] or "{}"))].add((record["rules"], _is_this_python(record)))
            if record["format_version"] < _NAMED_BY_REQUEST:
                for seed in ("seed", "sweep_seed"):
                    self._records[_key(_system(record), seed, record[seed])].append(record)

    def find(self, request: AnyRequest) -> str | None:
        """The name of the point that answers the request, if exactly one does."""
        if not request.code:
            return self._by_settings(request)
        forms = []
        for text, is_this_python in self._rules[_classes({role: x.data() for role, x in request.system.rules.items()})]:
            stored, rules = json.loads(text), request.system.rules
            if all(_may_be(stored[role], rules[role], request.numbers[role], is_this_python) for role in request.code):
                forms.append(request.with_digests(stored))
        names = {form.name for form in forms} & self._names or set(filter(None, map(self._by_settings, forms)))
        return names.pop() if len(names) == 1 else None

    def _by_settings(self, request: AnyRequest) -> str | None:
        """The name of a point with the request's system, seed and given settings.

        If there are several, it is the one whose other settings are nearest to the present defaults.
        """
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


def unseen_changes(record: Record, request: AnyRequest) -> str:
    """What may have changed in the request's classes since the point was stored, in words."""
    stored, is_this_python = json.loads(record["rules"]), _is_this_python(record)
    if record["point"] == request.name or (is_this_python and record["format_version"] >= _NAMED_BY_REQUEST):
        return "what the class reads as it runs, such as a data file,"
    if is_this_python or all(stored[role]["code"] == request.system.rules[role].code for role in request.code):
        return "what the class uses beyond its own code and parameters"
    return "the class's code, which an earlier release stored on another version of Python,"


def _may_be(stored: Mapping[str, Any], rule: Rule, numbers: Mapping[str, float], is_this_python: bool) -> bool:
    """Whether a class is the stored one. Compiled code can be compared only on the Python that compiled it."""
    from driven_tracers.model.rules.identity import code_digest  # Mesa is slow to import

    assert rule.agent_class
    code = code_digest(rule.agent_class, by_source=False)
    if is_this_python:
        digest = CompiledDependencies(rule.agent_class, rule.own).digest
        return bool(stored["code"] == code and stored.get("dependencies", digest) == digest)
    is_of_its_file = code == rule.code
    return bool(stored.get("values", numbers) == numbers and (stored["code"] == code or not is_of_its_file))


def _is_this_python(record: Record) -> bool:
    return bool(json.loads(record["versions"])["python"].split(".")[:2] == platform.python_version().split(".")[:2])


def _classes(rules: Mapping[str, Any]) -> str:
    named = {role: [rule["name"], rule["parameters"]] for role, rule in rules.items()}
    return json.dumps(without_rounding(named), sort_keys=True)


def _key(system: dict[str, Any], seed_name: str, seed: int | None) -> str:
    return json.dumps([without_rounding(system), seed_name, seed], sort_keys=True)


def _system(record: Record) -> dict[str, Any]:
    """The record's system, in the form that `System.identity` gives."""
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
    return bool(without_rounding(record.get(_COLUMNS.get(setting, setting))) == without_rounding(value))


def _replica_time(settings: Any) -> float:
    time = settings["times"][-1] if "times" in settings else settings["time"]
    return float(settings["replicas"] * time) or 1.0
