"""The cells of a line of text, and the numbers in them, as scientific programs write them."""

import csv
import math
import re

_NUMBER = re.compile(
    r"""([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+))
    (?:``?[\d.]*)?                             # Mathematica's precision mark
    (?:(?:[edq]|\*\^|\*10\^)([+-]?\d+)         # Fortran writes D or Q, and Mathematica *^
      |(?<=\d\d)([+-]\d{3})                    # Fortran drops the letter before three digits
      |/([1-9]\d*))?
    \s*(%?)""",
    re.IGNORECASE | re.VERBOSE,
)
_REPEAT = re.compile(r"([1-9]\d?)\*(.+)")  # Fortran's list-directed output has 2*0.5 for 0.5 0.5
DECLARED_MISSING = re.compile(r"NA|<NA>|#?N/A|Missing\[.*\]")
NO_NUMBER = re.compile(rf"{DECLARED_MISSING.pattern}|[+-]?nan|none|null|indeterminate|\*+|", re.IGNORECASE)


def number(cell: str) -> float:
    """The cell's number, or NaN if the cell is not a finite number."""
    if not (match := _NUMBER.fullmatch(cell)):
        return math.nan
    digits, exponent, bare_exponent, denominator, percent = match.groups()
    value = float(f"{digits.replace(',', '.')}e{exponent or bare_exponent or 0}")
    value /= float(denominator or 1) * (100 if percent else 1)
    return value if math.isfinite(value) else math.nan


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def split(text: str, delimiter: str) -> list[str]:
    text = " ".join(text.split()) if delimiter == " " else text
    try:
        fields = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [text]
    cells: list[str] = []
    for cell in (field.strip().strip("'") for field in fields):
        repeat = _REPEAT.fullmatch(cell)
        cells += [repeat[2]] * int(repeat[1]) if repeat and is_number(repeat[2]) else [cell]
    return cells


def filled(cells: list[str]) -> list[str]:
    """The cells without the empty ones at the end."""
    return cells[: max((place for place, cell in enumerate(cells, start=1) if cell), default=0)]


def is_data(cells: list[str]) -> bool:
    """Whether a row is data: it has two or more numbers, and either fewer words or none in its first three cells."""
    words = [not is_number(cell) and not NO_NUMBER.fullmatch(cell) for cell in cells]
    numbers = sum(map(is_number, cells))
    return numbers >= 2 and (numbers > sum(words) or not any(words[:3]))
