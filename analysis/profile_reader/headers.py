"""The names of a table's columns, and what those names say."""

import re
from collections.abc import Iterator

from driven_tracers.analysis.profile_reader import cells
from driven_tracers.analysis.profile_reader.text_table import NUMBERED, TextLine, TextTable

_UNITS = re.compile(r"\s*[(\[][^)\]]*[)\]]")
_SPACED_NAME = re.compile(rf'"[^"]*"|(?:{_UNITS.pattern}|\S)+')
_LABELS = re.compile(r"^\s*(?:columns?|fields?|format)\s*[:=]|(?<!\S)(?:\d+[:.)]|[(\[]\d+[)\]])(?!\d)", re.IGNORECASE)
_PLACEHOLDER = re.compile(r"(v|x|var|col|column) ?\d+|unnamed: \d+", re.IGNORECASE)
ERROR_WORDS = re.compile(
    r"err(?:eur|ors?)?|uncert\w*|sigma|std(?:ev)?|fehler|\b(?:σ|se|sem|sd)\b|^(?:±|\+/-|d(?=y$|rho$))"
)
_KINDS = {  # the first that fits, so that "density error" is an error
    "error": ERROR_WORDS,
    "other": re.compile(r"current|flux|veloc|speed|force|energy|variance"),
    "density": re.compile(r"dens|occup|dichte|\b(rho|ρ|tau|τ)\b|^(profile|value|y)$"),
    "distance": re.compile(r"^(dist(?!rib).*|abstand|separation)$"),
    "position": re.compile(r"^(sites?|pos|position|coord1?|coordinate|[nxrzd])$"),
    "index": re.compile(r"^(index|idx|id|row|chunk|bin|[ijk])$"),
    "time": re.compile(r"^(t|time|timestep|step)$"),
}


def plain(name: str) -> str:
    """The name in lower case, and without units or punctuation between its words."""
    return " ".join(re.sub(r"[_.<>⟨⟩\\$]", " ", _UNITS.sub("", name)).lower().split())


def kind(name: str) -> str:
    return next((kind for kind, pattern in _KINDS.items() if pattern.search(plain(name))), "")


def names_both(names: list[str]) -> bool:
    kinds = set(map(kind, names))
    return "density" in kinds and bool(kinds & {"distance", "position", "index"})


def column_names(table: TextTable) -> list[str]:
    """The header's names, with "" for a column that has none. Without a header the list is empty.

    The header is the nearest line above the data that names a distance and a density, or else the nearest that
    has a name for each column. It may be a comment, as numpy.savetxt writes it.
    """
    if names := _grace_names(table):
        return names
    readings = [(line, names) for line in reversed(table.above) for names in _readings(line, table)]
    if len(table.above) > 1 and len(index := table.above[-1].text.split()) == 1 and table.delimiter == " ":
        upper = table.above[-2]  # pandas prints the name of the index on a line of its own
        if upper.text.startswith(" ") and kind(index[0]):
            return index + upper.text.split()
    for line, names in readings:
        if names_both(names) and (len(names) == table.width or (line.text.strip() and table.delimiter != " ")):
            return _aligned(names, table)
    for line, names in readings:
        aligned = _aligned(names, table)
        if len(aligned) == table.width and not _is_title(aligned, table):
            return ["" if _PLACEHOLDER.fullmatch(name) or aligned == ["", "x"] else name for name in aligned]
        if names_both(names) and not _is_title(names, table) and (line.text.strip() or len(names) < table.width):
            return names if line.text.strip() else names + [""] * (table.width - len(names))
    return []


def _readings(line: TextLine, table: TextTable) -> Iterator[list[str]]:
    """The ways to split a line into names. A comment need not use the data's delimiter."""
    commented = not line.text.strip()
    text = _LABELS.sub("", line.comment.lstrip("#% ") if commented else line.text)
    if table.left_out.get(line.number) == NUMBERED:
        yield [""] * table.width
    for mark in dict.fromkeys((table.delimiter, ",", "\t", " ") if commented else (table.delimiter,)):
        if mark == " ":
            ways = [[name.strip(' "') for name in _SPACED_NAME.findall(text)], re.split(r"\s{2,}|\t", text.strip())]
        else:
            ways = [cells.split(text, mark), cells.split(_UNITS.sub("", text), mark)]
        yield from (names for names in map(cells.filled, ways) if len(names) > 1)


def _aligned(names: list[str], table: TextTable) -> list[str]:
    """The names, with a blank one put in front if the rows have labels. R and pandas write no name above those."""
    if len(names) != table.width - 1:
        return names
    named = [place for place, name in enumerate(names, start=1) if kind(name) in ("distance", "position")]
    columns = named or range(1, table.width)
    distinct = [place for place in columns if len(set(table.numbers(place))) == len(table.rows)]
    return ["", *names] if any(not table.is_fraction(place) for place in distinct) else names


def _is_title(names: list[str], table: TextTable) -> bool:
    """Whether a line is a title, such as "L=100, M=20", that has as many words as there are columns only by chance."""
    if names_both(names) and not any("=" in name for name in names):
        return False
    if kind(names[0]) == "density" and table.rises(0) and not table.is_fraction(0):
        return True
    return any(cells.is_number(name) or "=" in _UNITS.sub("", name) for name in names)


def _grace_names(table: TextTable) -> list[str]:
    """The column names of a GROMACS .xvg file, from its legends. The type xydy declares an error column."""
    text = "\n".join(line.comment for line in table.above if line.comment.startswith("@"))
    if not text:
        return []
    labels = dict(re.findall(r'@\s*(xaxis|s\d+)\s+(?:label|legend)\s+"(.*)"', text))
    names = [labels.get("xaxis") or "x", *(labels.get(f"s{place}") or f"s{place}" for place in range(table.width - 1))]
    if re.search(r"@\s*type\s+xydy\b", text, re.IGNORECASE):
        names[1:3] = "y", "dy"
    return names
