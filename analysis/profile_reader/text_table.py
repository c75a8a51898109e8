"""Finds the rows of numbers in a text file, among its titles, comments and lines of counts."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from driven_tracers.analysis.profile_reader import cells
from driven_tracers.analysis.statistics.given_profile import MAX_DENSITY
from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import InputError

# A spreadsheet's #N/A or #DIV/0! is a cell. Lines with @ and & are xmgrace's, and the last two are pandas' footers.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|(?<!\S)!|^\s*(?:%|//|(?=[@&]|Name: .*dtype|dtype: |\[\d+ rows x))")
_DELIMITERS = (";", "\t", "|", ",", " ")
_MATHEMATICA = re.compile(r"\s*(\w+\s*=\s*)?(?=\{)")
NUMBERED = "it numbers the columns"  # as pandas does where they have no names
_SAMPLE = 200  # lines that are enough to tell the delimiter and the width


class TextLine(NamedTuple):
    number: int
    text: str  # without its comment
    comment: str = ""


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def with_cell(self, column: int, text: str) -> "Row":
        return Row(self.line, [text if place == column else cell for place, cell in enumerate(self.cells)])


@dataclass(frozen=True)
class TextTable:
    above: list[TextLine]  # where a header may be
    rows: list[Row]
    delimiter: str
    left_out: dict[int, str]  # lines that might have been taken for data, and why they are not

    @cached_property
    def width(self) -> int:
        """The number of cells that most rows have."""
        return int(np.bincount([len(cells.filled(row.cells)) for row in self.rows[:_SAMPLE]]).argmax())

    @cached_property
    def values(self) -> Floats:
        """The numbers as [column, row], with NaN where there is no number."""
        width = max(len(row.cells) for row in self.rows[:_SAMPLE])
        return np.array([[cells.number(row.cell(column)) for row in self.rows] for column in range(width)])

    def numbers(self, column: int) -> Floats:
        values: Floats = self.values[column : column + 1].ravel()
        return values[~np.isnan(values)]

    def rises(self, column: int) -> bool:
        """Whether the column increases strictly, as distances do."""
        return self.numbers(column).size > 1 and bool(np.all(np.diff(self.numbers(column)) > 0))

    def is_fraction(self, column: int) -> bool:
        """Whether the column's numbers are at most about 1 in size, as densities are."""
        return self.numbers(column).size > 0 and bool(np.all(np.abs(self.numbers(column)) <= MAX_DENSITY))


def find_table(text: str) -> TextTable:
    lines = _lines(text.replace("−", "-"))
    filled = [line for line in lines if line.text.strip(' \t,;|"')]
    delimiter = max(
        _DELIMITERS, key=lambda mark: len(_data([cells.split(line.text, mark) for line in filled[:_SAMPLE]]))
    )
    rows = [Row(line.number, cells.split(line.text, delimiter)) for line in filled]
    data = _data([row.cells for row in rows])
    if not data:
        raise InputError("no line holds a distance and a density")
    if delimiter == "\t":
        rows = _without_padding(rows, data)
    first, end, left_out = data[0], len(rows), {}
    while end > data[-1] + 1 and not any(map(cells.is_number, rows[end - 1].cells)):
        end -= 1
        left_out[rows[end].line] = "text below the data"
    while first and _opens_like_data(rows[first - 1], rows[data[0]]):
        first -= 1
    for row in rows[:first]:
        if len(row.cells) == len(rows[data[0]].cells) and any(cells.number(cell) % 1 > 0 for cell in row.cells):
            left_out[row.line] = "text above the data"  # a title, or else a row whose distance is damaged
    while end - first > 2 and (reason := _why_no_data(rows[first], rows[first + 1 : end][:_SAMPLE])):
        left_out[rows[first].line] = reason
        first += 1
    above = [line for line in lines if line.number < rows[first].line and (line.text + line.comment).strip()]
    return TextTable(above, rows[first:end], delimiter, left_out)


def _lines(text: str) -> list[TextLine]:
    bare = re.sub(r"(?s)\(\*.*?(\*\)|\Z)", lambda comment: "\n" * comment[0].count("\n"), text)
    if start := _MATHEMATICA.match(bare):
        return _lists(bare, start.end())
    return [TextLine(number, *_COMMENT.split(line, 1)) for number, line in enumerate(text.split("\n"), start=1)]


def _lists(text: str, start: int) -> list[TextLine]:
    """Mathematica's {{1, 0.8}, {2, 0.4}} as a row for each inner list, numbered by the line on which it begins."""
    inner = re.compile(r"\{([^{}]*)\}")
    if inner.sub("", text[start:]).strip("{},; \t\n") or text.count("{") != text.count("}"):
        raise InputError("the braces do not hold a whole list of rows, such as {{1, 0.8}, {2, 0.4}}")
    lines, number, seen = [], 1, 0
    for match in inner.finditer(text):
        number, seen = number + text.count("\n", seen, match.start()), match.start()
        lines.append(TextLine(number, re.sub(r"Around\[(.*?)\]", r"\1", re.sub(r"\\?\n", "", match[1]))))
    # Rows share lines here, so a row of names is set on a line above them all.
    return [lines[0]._replace(number=0), *lines[1:]] if lines and '"' in lines[0].text else lines


def _data(rows: list[list[str]]) -> list[int]:
    """The rows that are mostly numbers, or that have two or more in the places where most rows have them."""
    places = [tuple(place for place, cell in enumerate(row) if cells.is_number(cell)) for row in rows]
    usual = [own for own, count in Counter(places).items() if len(own) >= 2 and count >= max(2, len(rows) / 2)]
    return [number for number, row in enumerate(rows) if places[number] in usual or cells.is_data(row)]


def _without_padding(rows: list[Row], data: list[int]) -> list[Row]:
    """The rows without the empty cells that come from repeating tabs to line up the columns.

    If the rows differ in their number of values, the empty cells are missing values, and are kept.
    """
    if len({sum(map(bool, rows[place].cells)) for place in data}) > 1:
        return rows
    if data[0] and sum(map(bool, rows[data[0] - 1].cells)) > sum(map(bool, rows[data[0]].cells)):
        return rows  # the header has names for the empty columns too
    return [Row(row.line, row.cells[:1] + [cell for cell in row.cells[1:] if cell]) for row in rows]


def _opens_like_data(row: Row, data: Row) -> bool:
    """Whether a row above the data is a count or a damaged row of data, and not a title such as "100 sites"."""
    first, *rest = row.cells
    column = next(place for place, cell in enumerate(data.cells) if cells.is_number(cell))
    in_order = len(row.cells) == len(data.cells) and cells.number(row.cell(column)) < cells.number(data.cell(column))
    words = [cell for cell in rest if re.match(r"[^\W\d]|[=(]", cell) and not cells.NO_NUMBER.fullmatch(cell)]
    return in_order or (cells.is_number(first) and not words)


def _why_no_data(row: Row, later: list[Row]) -> str:
    """Why a line of numbers above the others is not one of them, or nothing."""
    own, rest = cells.filled(row.cells), TextTable([], later, "", {})
    blank_density = len(own) == 1 < len(row.cells) and cells.number(own[0]) < cells.number(later[0].cell(0))
    if blank_density or not all(map(cells.is_number, filter(None, own))):
        return ""
    whole = own[:2] if len(own) < rest.width and cells.number(row.cell(1)) > 1 else own  # LAMMPS' total is a mean
    if not all(cell.isdigit() for cell in whole if cell):
        widest = max(len(other.cells) for other in later)
        return "it has more numbers than the rows below it" if len(own) > widest else ""
    labels = own[1:] if own[0] == "" else own
    if labels == list(map(str, range(len(labels)))) and (len(own) > 2 or len(labels) == rest.width - 1):
        return NUMBERED
    counts = [cells.number(cell) for cell in own]
    too_large = any(count > MAX_DENSITY and rest.is_fraction(place) for place, count in enumerate(counts))
    out_of_order = rest.rises(0) and counts[0] >= rest.numbers(0)[0]
    return "it holds counts, not a density" if len(own) != rest.width or too_large or out_of_order else ""
