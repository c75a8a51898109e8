"""Which columns of a table are the distance, the density and the error. An ambiguous table is refused."""

import numbers
import re

import numpy as np

from driven_tracers.analysis.profile_reader import headers
from driven_tracers.analysis.profile_reader.headers import kind, plain
from driven_tracers.analysis.profile_reader.text_table import TextTable
from driven_tracers.model import inputs
from driven_tracers.model.inputs import InputError

ROLES = ("distance", "density", "error")
# An unnamed third column passes for errors only below this part of the largest density. A second profile is larger.
_MAX_UNNAMED_ERROR = 0.2
_ABOUT_THE_DENSITY = re.compile(r"\b(of|the|on|in|mean|standard|stat\w*|abs\w*|dev\w*|bars?|y)\b|\W")
_WITHOUT_ERRORS = ("exact", "theory", "large ring", "count", "ncount", "samples")


class Columns:
    """Chooses a table's columns. They are counted from 0 here, and from 1 for the user."""

    def __init__(self, table: TextTable) -> None:
        self.table, self.names = table, headers.column_names(table)
        self.numeric = [column for column in range(len(table.values)) if table.numbers(column).size]
        self.notes: list[str] = []

    def name(self, column: int) -> str:
        return self.names[column] if column < len(self.names) else ""

    def key(self, column: int) -> str | int:
        """The column as `--columns` takes it: its name if that is unique, or else its number."""
        name = self.name(column)
        return name if name and self.names.count(name) == 1 and not name.isdigit() else column + 1

    def option(self, *columns: int) -> str:
        """The `--columns` option that selects them: by name, or by number if a name would need quotes in a shell."""
        keys = [str(self.key(column)) for column in columns]
        safe = all(re.fullmatch(r"\w[\w/.]*", key, re.ASCII) for key in keys)
        return "--columns " + ",".join(keys if safe else (str(column + 1) for column in columns))

    def given(self, columns: object) -> list[int]:
        entries = inputs.items(columns) if not isinstance(columns, str) else columns.split(",")
        chosen = [self._find(entry) for entry in entries]
        if len(chosen) not in (2, 3) or len(set(chosen)) < len(chosen):
            raise InputError("columns must be two or three different ones: DISTANCE,DENSITY[,ERROR]", "columns")
        return chosen

    def found(self) -> list[int]:
        if not any(map(self.name, self.numeric)):
            return self._by_position()
        density, distance = self._named("density"), self._named("distance", "position")
        if density is None and {"exact", "large_ring"} <= set(self.names):
            density = self.names.index("exact")
            self.notes.append("the file holds no measured density, so its exact profile is fitted")
        unknown = [
            c
            for c in self.numeric
            if c not in (density, distance, self.of_tracer()) and kind(self.name(c)) in ("", "position")
        ]
        if distance is None:
            distance = self._unnamed_distance(unknown)
        if density is None:
            rest = [column for column in unknown if column != distance and self.table.is_fraction(column)]
            if len(rest) != 1:
                raise self.doubt("the header does not say which column is the density", distance)
            density = rest[0]
        return [distance, density, *self._named_error(distance, density)]

    def of_tracer(self) -> int | None:
        """The column that says whose profile it is: it is named so, and holds one whole number."""
        for column in self.numeric:
            if plain(self.name(column)) == "tracer" and len(found := set(self.table.numbers(column))) == 1:
                return column if found.pop() % 1 == 0 else None
        return None

    def doubt(self, cause: str, distance: int | None = None) -> InputError:
        """The error for an ambiguous table. It suggests the values of `--columns` that fit the numbers."""
        table = self.table
        rising = [column for column in self.numeric if table.rises(column) and not table.is_fraction(column)]
        distances = [distance] if distance in rising else rising or self.numeric[:1]
        others = [column for column in self.numeric if column not in distances]
        densities = [column for column in others if table.is_fraction(column)] or others
        choices = [self.option(first, second) for first in distances for second in densities][:4]
        advice = " or ".join(choices) or "--columns DISTANCE,DENSITY"
        return InputError(f"{cause}; give {advice}" + (", and any error column as a third" if len(others) > 1 else ""))

    def _find(self, entry: object) -> int:
        width = max(len(self.names), self.table.width)
        if isinstance(entry, numbers.Number) or re.fullmatch(r"\s*-?\d+\s*", str(entry)):
            return inputs.whole("a column's number", entry, 1, width) - 1
        for form in (str.strip, plain):
            matches = [column for column, name in enumerate(self.names) if name and form(name) == form(str(entry))]
            if len(matches) == 1:
                return matches[0]
        known = ", ".join(repr(name) for name in self.names if name)
        raise InputError(
            f"no single column is named {entry!r}; give numbers from 1 to {width}" + (f", or {known}" if known else "")
        )

    def _named(self, *kinds: str) -> int | None:
        for wanted in kinds:
            columns = [column for column, name in enumerate(self.names) if kind(name) == wanted]
            if len(columns) > 1 and wanted == "position":  # in "x n", n is no position
                columns = [column for column in columns if not self.table.is_fraction(column)] or columns
            if len(columns) > 1:
                columns = [column for column in columns if plain(self.names[column]) in (wanted, "rho")] or columns
            if len(columns) > 1:
                names = " and ".join(repr(self.names[column]) for column in columns)
                raise self.doubt(f"the header names more than one column that could be the {kinds[0]}: {names}")
            if columns:
                return columns[0]
        return None

    def _unnamed_distance(self, unknown: list[int]) -> int:
        """The one column that rises as distances do; the row labels only if there is no other."""
        rising = [column for column in unknown if self.table.rises(column)]
        labels = [c for c in self.numeric if kind(self.name(c)) == "index" or (c == 0 and not self.name(c))]
        large = [column for column in rising if column not in labels and not self.table.is_fraction(column)]
        if len(columns := large or labels or rising) != 1:
            raise self.doubt("the header does not say which column is the distance")
        return columns[0]

    def _named_error(self, distance: int, density: int) -> list[int]:
        """The column of the density's errors, as a list of one or none.

        A name such as rho_err settles it. A bare "error" could belong to the column before it, and may be refused.
        """
        own, bare = [], []
        for column in (column for column, name in enumerate(self.names) if kind(name) == "error"):
            owner = _ABOUT_THE_DENSITY.sub("", headers.ERROR_WORDS.sub(" ", plain(self.names[column])))
            if not owner:
                bare.append(column)
            elif owner == _ABOUT_THE_DENSITY.sub("", plain(self.name(density))) or owner in ("rho", "dens", "density"):
                own.append(column)
        columns = own or [column for column in bare if plain(self.names[column]) == "error"] or bare
        if len(columns) == 1:
            before = columns[0] - 1
            if own or before in (distance, density) or before not in self.numeric:
                return columns
            if plain(self.name(before)) in _WITHOUT_ERRORS:
                return columns
        if columns:
            choices = " or ".join(self.option(distance, density, column) for column in columns)
            raise InputError(
                f"the header does not say which errors are the density's; give {choices}, "
                f"or {self.option(distance, density)} to fit without errors"
            )
        return []

    def _by_position(self) -> list[int]:
        table, columns = self.table, self.numeric
        if self.names and len(columns) > 2 and table.rises(columns[1]) and not table.is_fraction(columns[1]):
            columns = columns[1:]  # row labels, under a header such as R's "", "V1", "V2"
        if not 2 <= len(columns) <= len(ROLES):
            raise self.doubt(f"line {table.rows[0].line} has {len(columns)} columns of numbers, and no header")
        if len(columns) == len(ROLES):
            self._check_unnamed_error(*columns)
        return columns

    def _check_unnamed_error(self, distance: int, density: int, third: int) -> None:
        table, without = self.table, self.option(distance, density)
        if table.delimiter == "," and not np.any(table.numbers(third) % 1) and not table.is_fraction(third):
            raise InputError(
                f"the third column is whole numbers; decimal commas need ; between columns, else give {without}"
            )
        if not table.is_fraction(density) and table.rises(density):
            raise self.doubt("the columns have no names, and the second looks like a distance", density)
        sites = table.values[distance] != 0  # the tracer's own row has no error
        errors, largest = table.values[third][sites], np.nanmax(table.values[density][sites], initial=0)
        words = [re.findall(r"\w+", line.text + line.comment) for line in table.above]
        if any(headers.names_both(line) and "error" not in map(kind, line) for line in words):
            cause = "the text above the data speaks of no errors"
        elif np.any(errors < 0) or np.any(errors > _MAX_UNNAMED_ERROR * largest):
            cause = "it is negative or too large to pass for errors"
        else:
            return
        raise InputError(
            f"column {third + 1} has no name, and {cause}; give {without} to leave it out, "
            f"or {self.option(distance, density, third)} if it holds the errors"
        )
