"""From a sweep's TOML file to its points, with advice on whatever is wrong in it."""

import difflib
import math
import numbers
import re
import tomllib
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from driven_tracers.analysis.runs.requests import REQUESTS, AnyRequest
from driven_tracers.analysis.storage.files import PathLike, read_text
from driven_tracers.model import inputs
from driven_tracers.model.engine.own_observables import read_observables
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.loading import with_parameters
from driven_tracers.model.systems.options import NESTED, OPTIONS, system_from_options

CLASS_KEYS = {"bath": "bath_class", "tracer": "tracer_class"}  # so bath.stickiness is a parameter of bath_class
_SETTINGS = tuple(dict.fromkeys(key for request in REQUESTS.values() for key in request.keys))
KEYS = ("kind", *OPTIONS, *_SETTINGS, "seed")

MAX_POINTS = 100_000  # each is a file, and all are checked before the first runs
_MAX_DEPTH = 2  # an axis of lists, such as groups = [[20], [5, 15]]
_MAX_NESTED = 8  # the depth allowed for keys such as species or bonds, which may also hold tables
_MAX_DIGITS = 100  # more than any seed has, and few enough to print and to make a float of

# A file that is not valid TOML usually has Python's syntax, or a number as people type it. Each entry is a pattern and
# the advice for it. The patterns are tried in order on the faulty line, without its strings and comments.
_ADVICE = (
    (r"^\s*[\w.-]+\s*:", "write = in place of the colon"),
    (r"=\s*$", "give it a value, or remove the line"),
    (r"\b(?!true|false)(?i:true|false)\b", "write true or false in small letters"),
    (r"\bNone\b", "leave the line out to get the default"),
    (r"\w\(|\dL?\s*(\*|/|\^)", "write out the numbers, as in [0.5, 1, 2e3]; nothing is computed in this file"),
    (r"\(", "write a list in square brackets, as in [5, 15]"),
    (r"(?<![\w.])\.\d|\d\.(?![\d\w])|\d\.e", "write a digit on each side of a decimal point, as in 0.5 or 1.0"),
    (r"=[^\[]*\d,\s*\d", "write a number without commas, as in 1000 or 0.5, and a list in brackets, as in [5, 15]"),
    (r"(?<![\w.+-])0\d", "write a number without zeros in front"),
    (r"[\d\]]\s+[\d\[]|;", "put commas between the entries of a list, as in [5, 15]"),
    (r"[=\[,]\s*(?!true\b|false\b|inf\b|nan\b)[A-Za-z~./]", 'put text in quotes, as in "random"'),
)
_WINDOWS_PATH = "write a path in single quotes, as in 'C:\\rules\\sticky.py:Sticky', or with / in place of \\"
_STRINGS_AND_COMMENT = re.compile(r""""[^"]*"|'[^']*'|#.*""")


def read_sweep(sweep: PathLike | Mapping[str, Any], checked: Callable[[AnyRequest], object] = id) -> list[AnyRequest]:
    """The checked request of each distinct point. The function `checked` is called after each check."""

    def distinct(table: Mapping[str, Any], folder: Path) -> list[AnyRequest]:
        found: dict[tuple[str, int | None], AnyRequest] = {}
        for request in _points(table, folder):
            found.setdefault((request.name, request.sweep_seed), request)
            checked(request)
        return list(found.values())

    if isinstance(sweep, Mapping):
        return distinct(sweep, Path())
    text = read_text(sweep)
    try:
        return distinct(_parse(text), inputs.path("sweep", sweep).parent)
    except InputError as error:
        raise InputError(f"{sweep}: {error}") from None


def _parse(text: str) -> dict[str, Any]:
    text = text.replace("“", '"').replace("”", '"').replace("‘", "'").replace("’", "'")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain_toml_error(text, str(error))) from None
    except RecursionError:
        raise InputError("lists or tables are nested too deeply") from None
    except ValueError:  # Python's own limit on the digits of an integer
        raise InputError(f"a number has more than {_MAX_DIGITS} digits") from None


def _points(sweep: Mapping[str, Any], folder: Path) -> Iterator[AnyRequest]:
    vary = sweep.get("vary", {})
    if not isinstance(vary, Mapping):
        raise InputError("vary must be a table: write [vary] on a line of its own, with the axes below it")
    fixed = _known({key: value for key, value in sweep.items() if key not in ("vary", "paired")}, "vary", "paired")
    if "paired" in vary:
        raise InputError("paired is not an axis, so it goes above [vary]")
    axes = {key: _axis(key, values) for key, values in _known(vary).items()}
    if not fixed and not axes:
        raise InputError("the sweep is empty")
    if "kind" in axes:
        raise InputError("kind cannot be varied: each kind needs a sweep of its own")
    if twice := sorted(fixed.keys() & axes.keys()):
        raise InputError(f"{twice[0]} is both fixed and under [vary]")
    steps = _steps(axes, sweep.get("paired", []))
    if (count := math.prod(map(len, steps))) > MAX_POINTS:
        raise InputError(f"the sweep has {count:,} points, and the limit is {MAX_POINTS:,}")
    for parts in product(*steps):
        varied = {key: value for part in parts for key, value in part.items()}
        try:
            yield _make_point(fixed | varied, folder)
        except InputError as error:
            where = ", ".join(f"{key} = {value!r}" for key, value in varied.items())
            raise InputError(f"the point with {where} is impossible: {error}" if where else str(error)) from None


def _steps(axes: dict[str, list[object]], paired: object) -> list[list[dict[str, object]]]:
    """For each independent axis, the values of its keys at each step. Paired keys make one axis."""
    _check_size("paired", paired)
    entries = inputs.items(list(axes) if paired is True else [] if paired is False else paired)
    is_one_group = all(isinstance(entry, str) for entry in entries)
    groups = [
        [str(key).strip().replace("-", "_") for key in inputs.items(group)]
        for group in ([entries] if is_one_group else entries)
    ]
    names = [key for group in groups for key in group]
    for key in names:
        if key not in axes or names.count(key) > 1:
            cause = "twice" if key in axes else "but it is not an axis under [vary]"
            raise InputError(f'paired names {key!r} {cause}; write it as in paired = ["p", "q"]')
    steps = []
    for group in filter(None, (*groups, *([key] for key in axes if key not in names))):
        if len({len(axes[key]) for key in group}) > 1:
            lengths = " and ".join(f"{key} has {len(axes[key])}" for key in group)
            raise InputError(f"paired axes need the same number of values, but {lengths}")
        steps.append(
            [dict(zip(group, values, strict=True)) for values in zip(*(axes[key] for key in group), strict=True)]
        )
    return steps


def _known(table: Mapping[str, Any], *also: str) -> dict[str, Any]:
    known: dict[str, Any] = {}
    for key, value in _dotted(table):
        if not isinstance(key, str):
            raise InputError(f"a key must be text, not {type(key).__name__}")
        name = key.replace("-", "_")
        if name not in KEYS and not name.startswith(tuple(f"{prefix}." for prefix in CLASS_KEYS)):
            nearest = difflib.get_close_matches(name.lower(), (*KEYS, *also), n=1)
            hint = f"did you mean {nearest[0]}?" if nearest else f"the keys are {', '.join(KEYS)}"
            raise InputError(f"unknown key {key!r}; {hint}")
        if name in known:
            raise InputError(f"{name} is given twice")
        entries = list(value.values()) if name == "observables" and isinstance(value, Mapping) else value
        _check_size(name, entries)
        if name in (*CLASS_KEYS.values(), "observables"):
            _refuse_escaped_path(name, entries)
        known[name] = value
    return known


def _dotted(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """The table's items, with dotted keys restored: TOML reads bath.stickiness as a table named bath."""
    for key, value in table.items():
        if key in CLASS_KEYS and isinstance(value, Mapping):
            yield from ((f"{key}.{name}", entry) for name, entry in value.items())
        else:
            yield key, value


def _check_size(name: str, value: Any, depth: int = 0) -> None:
    """Refuses what is too deep or too large even to be quoted in a message."""
    if isinstance(value, Mapping):
        if name not in NESTED:
            raise InputError(f"{name} must be a value, not a table")
        value = list(value.values())
    if isinstance(value, numbers.Rational) and abs(int(value.numerator)) >= 10**_MAX_DIGITS:
        raise InputError(f"{name} has a number of more than {_MAX_DIGITS} digits")
    if isinstance(value, Collection) and not isinstance(value, str) and getattr(value, "shape", None) != ():
        if depth == (_MAX_NESTED if name in NESTED else _MAX_DEPTH):
            raise InputError(f"the lists in {name} are nested too deeply")
        for count, entry in enumerate(value):
            if count == MAX_POINTS:
                raise InputError(f"{name} has more than {MAX_POINTS:,} entries")
            _check_size(name, entry, depth + 1)


def _axis(key: str, values: object) -> list[object]:
    if isinstance(values, str | Mapping) or not hasattr(values, "__len__"):
        raise InputError(f"the axis {key} must be a list, such as [{values!r}]; fixed values go above [vary]")
    if not (entries := inputs.items(values)):
        raise InputError(f"the axis {key} is empty")
    return entries


def _make_point(values: dict[str, Any], folder: Path) -> AnyRequest:
    """The request for one point. Any seed among the values becomes its `sweep_seed`; its own seed is derived later."""
    kind = inputs.choice("kind", values.get("kind", "run"), tuple(REQUESTS))
    for key in sorted(values.keys() & {*_SETTINGS} - {*REQUESTS[kind].keys}):
        kinds = " or ".join(f'"{name}"' for name, request in REQUESTS.items() if key in request.keys)
        raise InputError(f"{key} needs kind = {kinds}", key)
    settings = {key: values[key] for key in (*_SETTINGS, "seed") if key in values}
    if settings.get("observables") is not None:
        settings["observables"] = read_observables(settings["observables"], folder)
    options = {key: values[key] for key in OPTIONS if key in values} | dict(_classes(values, folder))
    system = system_from_options(options, lambda key: "line = true" if key == "line" else key)
    if kind == "run" and not system.has_stationary_state:
        raise InputError(f'{system.kind} needs kind = "transient" or "deviations"', system.kind)
    request = REQUESTS[kind].of(system, **settings)
    request = replace(request, seed=0, sweep_seed=request.seed if "seed" in values else None)
    request.seconds  # noqa: B018 (this refuses a point that would never finish)
    if "observables" in request.settings:
        request.plan  # noqa: B018 (making the plan tries out the observables)
    return request


def _classes(values: dict[str, Any], folder: Path) -> Iterator[tuple[str, Any]]:
    for prefix, role in CLASS_KEYS.items():
        parameters = {key.partition(".")[2]: value for key, value in values.items() if key.startswith(f"{prefix}.")}
        if parameters or isinstance(values.get(role), str):
            from driven_tracers.model.rules.introspection import agent_class  # Mesa is slow to import

            if not isinstance(given := values.get(role), type | str | None):
                raise InputError(f"{role} must be a class or FILE.py:NAME, for its parameters to be set", role)
            yield role, with_parameters(agent_class(given, role, folder), parameters)


def _explain_toml_error(text: str, message: str) -> str:
    """The line that the parser's `message` points at, and what to write there."""
    lines = text.rstrip().split("\n")
    place = re.search(r"line (\d+)", message)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1].strip()
    return f"line {number}, {line[:80]}: {_advice(line, message)}"


def _advice(line: str, message: str) -> str:
    if re.search(r'"[^"]*\\', line):
        return _WINDOWS_PATH
    if re.match("Cannot (overwrite|declare)", message):
        return "this is given twice"
    if message.startswith("Unclosed array") and "end of document" in message:
        return "a list lacks its closing ]"
    bare = _STRINGS_AND_COMMENT.sub(lambda found: "" if found[0].startswith("#") else "_", line)
    if re.search("[\"']", bare):
        return "text needs a quote at both ends"
    for pattern, advice in _ADVICE:
        if re.search(pattern, bare):
            return advice
    cause = re.sub(r" \(at .*\)", "", message)
    return f'this is not TOML ({cause}); write lines such as sites = 100, start = "even" or p = [0.5, 1]'


def _refuse_escaped_path(key: str, value: object) -> None:
    """Refuses a Windows path in double quotes, such as "C:\\rules", whose \\r TOML has read as a control character."""
    for entry in value if isinstance(value, list) else [value]:
        if isinstance(entry, str) and re.search(r"[\b\t\n\f\r]", entry.strip(" ")):
            raise InputError(f"{key} is {entry!r}; {_WINDOWS_PATH}")
