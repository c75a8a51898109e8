"""Reads a density profile from a text file written by any program."""

import logging
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from driven_tracers.analysis.profile_reader import cells
from driven_tracers.analysis.profile_reader.columns import ROLES, Columns
from driven_tracers.analysis.profile_reader.text_table import Row, TextTable, find_table
from driven_tracers.analysis.statistics.given_profile import check_densities, why_left_out
from driven_tracers.analysis.storage.files import PathLike, read_text
from driven_tracers.model.inputs import InputError

_MAX_ERROR = 1.5  # beside a density of at most 1; anything larger is some other quantity


class Reading(NamedTuple):
    profile: pd.DataFrame
    columns: dict[str, str | int | None]  # for each role, the column's name or else its number from 1
    left_out: list[dict[str, int | str]]  # `line` and `reason`
    notes: list[str]


def read_profile(path: PathLike, columns: str | Sequence[str | int] | None = None) -> pd.DataFrame:
    """Read a density profile from a text file, as another program or a spreadsheet wrote it.

    A file that cannot be read, or could be read in two ways, raises an `InputError` that names the cause.

    Args:
        path: The file.
        columns: The columns that hold the distance, the density and optionally its error, by name or by number from 1,
            as in "r,rho". By default they are found from the header, or else taken in that order.

    Returns:
        A table for `fit_profile`, with the columns `distance` (in sites), `density` and, if the file has them, `error`
        and `tracer`. Its `attrs` hold the `columns` used, the rows `left_out`, and `notes`; the last two are also
        logged.
    """
    profile, used, left_out, notes = reading_of(path, columns)
    for message in (*notes, *describe_left_out(left_out)):
        logging.getLogger(__name__).warning("%s: %s", path, message)
    profile.attrs.update(columns=used, left_out=left_out, notes=notes)
    return profile


def reading_of(path: PathLike, columns: object = None) -> Reading:
    text = read_text(path)
    try:
        return _read(find_table(text), columns)
    except InputError as error:
        raise InputError(f"{path}: {error}", error.field) from None


def describe_left_out(left_out: list[dict[str, int | str]]) -> list[str]:
    """A sentence for each reason."""
    sentences = []
    for reason in dict.fromkeys(row["reason"] for row in left_out):
        lines = [str(row["line"]) for row in left_out if row["reason"] == reason]
        more = f" and {len(lines) - 5} more" if len(lines) > 5 else ""
        sentences.append(f"left out {'lines' if len(lines) > 1 else 'line'} {', '.join(lines[:5])}{more}: {reason}")
    return sentences


def _read(table: TextTable, asked: object) -> Reading:
    columns = Columns(table)
    _check_layout(table, columns, asked is not None)
    chosen = columns.found() if asked is None else columns.given(asked)
    rows, left_out = _usable_rows(table, *chosen[:2])
    rows = _without_thousands_separators(rows, chosen)
    distance, density = (np.array([_number(row, chosen[i], ROLES[i]) for row in rows]) for i in (0, 1))
    _check_decimal_marks(rows, chosen)
    _check_one_profile(rows, distance.tolist(), columns)
    reasons = why_left_out(distance, density)
    left_out += [(row.line, str(reason)) for row, reason in zip(rows, reasons, strict=True) if reason]
    rows = [row for row, reason in zip(rows, reasons, strict=True) if not reason]
    profile = pd.DataFrame({"distance": distance[reasons == ""], "density": density[reasons == ""]})
    notes = columns.notes + check_densities(profile["density"].to_numpy(), lambda place: f"line {rows[place].line}")
    if asked is None and not columns.name(chosen[1]) and not _fractions(rows, chosen[1]):
        raise columns.doubt(f"column {chosen[1] + 1} has no name, and its values above 1 cannot be densities")
    if len(chosen) == len(ROLES):
        without = f"give {columns.option(*chosen[:2])} to fit without errors"
        lacking = [row for row in rows if cells.NO_NUMBER.fullmatch(row.cell(chosen[2]))]
        if asked is None and lacking and (len(lacking) == len(rows) or all(chosen[2] < len(r.cells) for r in lacking)):
            # Leaving those rows out would bias the fit: they are mostly the sites that were never occupied.
            notes.append(f"{len(lacking)} of {len(rows)} errors are missing (line {lacking[0].line}); none is used")
            chosen.pop()
        else:
            profile["error"] = [_error(row, chosen[1], chosen[2], without) for row in rows]
            if asked is None and not columns.name(chosen[2]):
                notes.append(f"column {chosen[2] + 1} has no name and is TAKEN FOR THE ERROR; if it is not, {without}")
    if (named := columns.of_tracer()) is not None and named not in chosen:
        profile["tracer"] = [_number(row, named, "tracer") for row in rows]
    used = dict.fromkeys(ROLES) | {role: columns.key(column) for role, column in zip(ROLES, chosen, strict=False)}
    return Reading(profile, used, [{"line": line, "reason": reason} for line, reason in sorted(left_out)], notes)


def _fractions(rows: list[Row], column: int) -> bool:
    return not rows or TextTable([], rows, "", {}).is_fraction(column)


def _check_layout(table: TextTable, columns: Columns, told: bool) -> None:
    """Refuses a second block of data, and a row with too many cells, whose numbers would be in the wrong columns."""
    width = max(len(columns.names), table.width) if told else len(columns.names) or table.width
    counts = {line.number: len(cells.split(line.text, table.delimiter)) for line in table.above}
    count_widths = {counts[line] for line in table.left_out if line in counts} - {table.width}
    for row in table.rows:
        own = cells.filled(row.cells)
        if len(own) in count_widths and all(map(str.isdigit, own[:2])):
            raise InputError(f"line {row.line} begins a second block, as for a later time; keep one profile")
        if len(own) > width and columns.names[-1:] != ["reason"]:  # a reason is free text
            hint = "; decimal commas need ; between the columns" if table.delimiter == "," else ""
            cause = f"line {row.line} has {len(own)} fields where {width} were expected{hint}"
            raise columns.doubt(cause) if len(own) == table.width else InputError(cause)


def _usable_rows(table: TextTable, distance: int, density: int) -> tuple[list[Row], list[tuple[int, str]]]:
    """The rows that have a value, and the line and the reason of each row that is left out."""
    rows, left_out = [], list(table.left_out.items())
    for row in table.rows:
        if row.cells[-1] == "u" and table.delimiter in " \t":
            left_out.append((row.line, "gnuplot marks the point as undefined"))
        elif cells.DECLARED_MISSING.fullmatch(row.cell(density)) and cells.is_number(row.cell(distance)):
            left_out.append((row.line, "the density is marked as missing"))
        else:
            rows.append(row)
    return rows, left_out


def _number(row: Row, column: int, role: str, advice: str = "") -> float:
    cell = row.cell(column)
    if np.isnan(value := cells.number(cell)):
        shown = repr(cell[:40]) if cell else "nothing"
        if set(cell) == {"*"}:
            shown += " (too wide for its Fortran format)"
        raise InputError(f"line {row.line} has {shown} where the {role} should be a number{advice}")
    return value


def _error(row: Row, density: int, column: int, advice: str) -> float:
    error, value = _number(row, column, "error", f"; {advice}"), cells.number(row.cell(density))
    if not 0 < error <= _MAX_ERROR * max(1, abs(value)):
        raise InputError(
            f"line {row.line} has the error {error:g} for the density {value:g}, "
            f"but an error must be positive and plausible; {advice}"
        )
    return error


def _without_thousands_separators(rows: list[Row], chosen: list[int]) -> list[Row]:
    """The rows with plain distances. The other numbers, or the rows' order, tell whether 1,200 is 1200 or 1.2."""
    column = chosen[0]
    for mark, other, name in ((",", ".", "comma"), (".", ",", "point")):
        separated = re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?")
        marked = [row for row in rows if mark in row.cell(column)]
        is_decimal = any(mark in row.cell(place) for row in rows for place in chosen[1:])
        if is_decimal or not marked or not all(separated.fullmatch(row.cell(column)) for row in marked):
            continue
        joined = [row.with_cell(column, row.cell(column).replace(mark, "")) for row in rows]
        if any(other in row.cell(place) for row in rows for place in chosen):
            return joined
        if _in_order(joined, column) != _in_order(rows, column):
            return joined if _in_order(joined, column) else rows
        raise InputError(
            f"line {marked[0].line} has the distance {marked[0].cell(column)}, whose {name} could separate thousands "
            "or decimals; write the distances without it"
        )
    return rows


def _in_order(rows: list[Row], column: int) -> bool:
    steps = np.diff([cells.number(row.cell(column)) for row in rows])
    return bool(np.all(steps > 0) or np.all(steps < 0))


def _check_decimal_marks(rows: list[Row], chosen: list[int]) -> None:
    point, comma = (next((row for row in rows if any(mark in row.cell(c) for c in chosen)), None) for mark in ".,")
    if point and comma:
        raise InputError(
            f"line {point.line} has a point in a number and line {comma.line} a comma, so one may separate "
            "thousands; use one decimal mark and no separators"
        )


def _check_one_profile(rows: list[Row], distances: list[float], columns: Columns) -> None:
    seen: dict[float, int] = {}
    for place, (row, distance) in enumerate(zip(rows, distances, strict=True)):
        if (earlier := seen.setdefault(distance, place)) == place:
            continue
        cause = f"line {row.line} repeats the distance of line {rows[earlier].line}"
        for column, name in enumerate(columns.names):
            values = {each.cell(column) for each in rows[:place]}
            if name and place > 1 and len(values) == 1 and row.cell(column) not in values:
                raise InputError(f"{cause}: the file holds a profile for each {name}; keep the rows of one {name}")
        raise InputError(f"{cause}; keep one profile in the file")
