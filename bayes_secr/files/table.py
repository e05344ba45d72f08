"""A table with named columns, whose errors name the file and the line."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, suggestion, warn
from bayes_secr.files.rows import SPREADSHEET_ERRORS, Rows, Source, TextFormat, read_rows
from bayes_secr.files.separators import is_number

MISSING = frozenset({"", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "."})
X_NAMES = "x easting east eastings xcoord utmx utme utmeasting lon long lng longitude"
Y_NAMES = "y northing north northings ycoord utmy utmn utmnorthing lat latitude"

_UNIT = re.compile(r"\s*[(\[](.*)[)\]]$|[_. ](m|km|nm|nmi|s|sec|deg|rad|db)$", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in (",.", ".,")}
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}( \d{3})+([.,]\d+)?")
_UNIT_ALONE = re.compile(r"-*|[(\[].*[)\]]|k?m|nmi?|s|sec|deg(rees)?|°|db|ha|km2", re.IGNORECASE)
_HEADER_DEPTH = 40


def simplify(name: str) -> str:
    """A column's name without case, punctuation or a unit."""
    return re.sub(r"[\W_]+", "", _UNIT.sub("", name.strip()).casefold())


@dataclass(frozen=True)
class Layout:
    """What a kind of table holds."""

    what: str
    columns: Mapping[str, str]  # each column's accepted names, simplified, with the most telling first
    required: tuple[str, ...]
    positional: tuple[str, ...] = ()  # the leading columns of a file without a header, if that is allowed
    numeric: tuple[str, ...] = ()  # which of those hold numbers, which tells data from titles
    sheet_words: tuple[str, ...] = ()

    def match(self, names: list[str]) -> dict[str, int]:
        simple = [simplify(name) for name in names]
        found: dict[str, int] = {}
        for column, accepted in self.columns.items():
            places = (simple.index(name) for name in accepted.split() if name in simple)
            if (place := next((place for place in places if place not in found.values()), None)) is not None:
                found[column] = place
        return found

    def read_rows(self, source: Source, form: TextFormat) -> Rows:
        return read_rows(source, self.what, len(self.required), self.sheet_words, form)


@dataclass(frozen=True)
class Table:
    rows: Rows
    places: dict[str, int]  # of the layout's columns that are present
    names: list[str] = field(default_factory=list)  # as written, from a header or a comment
    has_header: bool = False

    def __len__(self) -> int:
        return len(self.rows.fields)

    def __contains__(self, column: str) -> bool:
        return column in self.places

    @property
    def label(self) -> str:
        return self.rows.label

    @cached_property
    def width(self) -> int:
        return max(len(self.names) if self.has_header else 0, max(map(len, self.rows.fields), default=0))

    def error(self, row: int, cause: str) -> InputError:
        return self.rows.error(int(row), cause)

    def require(self, valid: Array, column: str | int, cause: str) -> None:
        """Refuse the first row that is not `valid`, quoting its value in `column`."""
        if not np.all(valid):
            row = int(np.argmin(valid))
            raise self.error(row, f"{self.name_of(column)} is {self.raw(column)[row]!r}, but {cause}.")

    def select(self, keep: Array) -> "Table":
        chosen = np.flatnonzero(keep)
        fields, lines = [self.rows.fields[row] for row in chosen], [self.rows.lines[row] for row in chosen]
        return replace(self, rows=replace(self.rows, fields=fields, lines=lines))

    def name_of(self, column: str | int) -> str:
        if isinstance(column, str):
            return column
        return self.names[column] if column < len(self.names) and self.names[column] else f"field {column + 1}"

    def other_places(self) -> list[int]:
        return [place for place in range(self.width) if place not in self.places.values()]

    def other_columns(self) -> dict[str, int]:
        """The named columns that the layout does not know."""
        return {self.names[place]: place for place in self.other_places() if any(self.names[place : place + 1])}

    def find(self, name: str) -> int:
        simple = [simplify(written) for written in self.names]
        if simplify(name) not in simple:
            raise InputError(f"{self.label}: there is no column {name!r}.{suggestion(name, self.other_columns())}")
        return self.names.index(name) if name in self.names else simple.index(simplify(name))

    def raw(self, column: str | int) -> list[str]:
        place = self.places[column] if isinstance(column, str) else column
        return [row[place] if place < len(row) else "" for row in self.rows.fields]

    def text(self, column: str | int) -> Array:
        """Identifiers, none of which may be missing."""
        values = self.raw(column)
        if not MISSING.isdisjoint(values):
            row = next(row for row, value in enumerate(values) if value in MISSING)
            raise self.error(row, f"{self.name_of(column)} is missing.")
        if not frozenset(SPREADSHEET_ERRORS).isdisjoint(values):
            self.require(~np.isin(values, SPREADSHEET_ERRORS), column, "that is a spreadsheet's error, and not a name")
        return np.array(values, dtype=object)

    def numbers(self, column: str | int, *, missing: bool = False) -> Array:
        """Finite numbers, with NaN for missing values if those are allowed."""
        values = self.raw(column)
        joined = "".join(values)
        if "_" not in joined and ("." not in joined or self._decimal_marks <= {"."}):
            try:
                numbers = np.array(values, dtype=float)
                if np.isfinite(numbers).all():
                    return numbers
            except ValueError:
                pass
        return np.array([self._number(row, column, value, missing) for row, value in enumerate(values)], dtype=float)

    def whole_numbers(self, column: str | int) -> Array:
        values = self.numbers(column)
        self.require((values == np.round(values)) & (np.abs(values) < 2**53), column, "it must be a whole number")
        return values.astype(np.int64)

    def covariate(self, column: str | int) -> pd.Series:
        """Numbers if every value is one, and otherwise text."""
        values = self.raw(column)
        present = [value for value in values if value not in MISSING]
        numeric = [
            is_number(value) or any(form.fullmatch(value) for form in (*_GROUPED.values(), _SPACED))
            for value in present
        ]
        if all(numeric):
            return pd.Series(self.numbers(column, missing=True))
        if 3 * sum(numeric) > len(numeric):
            odd = present[numeric.index(False)]
            warn(
                str(
                    self.error(
                        values.index(odd), f"{self.name_of(column)} is {odd!r}, so its numbers are read as labels."
                    )
                )
            )
        return pd.Series([None if value in MISSING else value for value in values], dtype=object)

    def covariates(self, places: Mapping[str, int] | None = None) -> pd.DataFrame:
        places = self.other_columns() if places is None else places
        return pd.DataFrame({name: self.covariate(place) for name, place in places.items()}, index=range(len(self)))

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks seen where they cannot be separating thousands."""
        if self.rows.decimal:
            return {self.rows.decimal}
        if not any("," in "".join(row) for row in self.rows.fields):
            return {"."}
        marks = set()
        for value in {value for row in self.rows.fields for value in row}:
            for mark, other in (",.", ".,"):
                grouped = _GROUPED[mark].fullmatch(value)
                if grouped and (other in value or value.count(mark) > 1):
                    marks.add(other)
                elif mark in value and not grouped and is_number(value):
                    marks.add(mark)
        return marks

    def _number(self, row: int, column: str | int, text: str, missing: bool) -> float:
        name, value = self.name_of(column), text.replace("−", "-")
        if _SPACED.fullmatch(value):
            return float(value.replace(" ", "").replace(",", "."))
        if value in MISSING:
            if missing:
                return np.nan
            raise self.error(row, f"{name} is missing.")
        for mark, other in (",.", ".,"):
            if not _GROUPED[mark].fullmatch(value):
                continue
            certain = other in value or value.count(mark) > 1
            if certain or (self._decimal_marks == {other} and (mark == "," or self.rows.decimal)):
                value = value.replace(mark, "")
            elif mark not in self._decimal_marks or (mark == "," and other in self._decimal_marks):
                raise self.error(
                    row,
                    f"{name} is {text!r}, where '{mark}' could mark decimals or thousands. "
                    "Set the `decimal` option to ',' or '.'.",
                )
            break
        if not is_number(value) or not np.isfinite(number := float(value.replace(",", "."))):
            raise self.error(row, f"{name} is {text!r}, which is not a number.")
        return number


def read_table(source: Source, layout: Layout, form: TextFormat | None = None) -> Table:
    return interpret(layout.read_rows(source, form or TextFormat()), layout)


def interpret(rows: Rows, layout: Layout, header: int | None = None) -> Table:
    """Find the header, unless its row is given, or else take the columns in their usual order."""
    if rows.fields and simplify(rows.fields[-1][0]) in ("total", "totals", "grandtotal"):
        raise rows.error(-1, "this looks like a row of totals. Delete it, or start it with #.")
    if header is not None:
        return _below_header(rows, header, layout.match(rows.fields[header]))
    matches = [layout.match(row) for row in rows.fields[:_HEADER_DEPTH]]
    complete = [row for row, places in enumerate(matches) if set(layout.required) <= set(places)]
    if complete:
        # A title can hold the same words as the header, which follows it.
        first = complete[0]
        while layout.required and first + 1 in complete:
            first += 1
        return _below_header(rows, first, matches[first])
    usual = {column: place for place, column in enumerate(layout.positional)}
    commented = layout.match(rows.comment)
    in_order = all(usual.get(column, place) == place for column, place in commented.items())
    widths = Counter(map(len, rows.fields))
    if set(layout.required) <= set(commented) and len(rows.comment) in widths and not (usual and in_order):
        return Table(rows, commented, rows.comment, has_header=True)
    if not rows.fields:
        raise InputError(f"{rows.label}: there are no rows of {layout.what}.")
    start = _first_data_row(rows, layout, widths.most_common(1)[0][0]) if usual else len(matches)
    header = max(range(min(start, len(matches))), key=lambda row: (len(matches[row]), row), default=0)
    misplaced = start > 0 and any(usual.get(column, place) != place for column, place in matches[header].items())
    is_header = len(rows.fields[header]) in widths and len(matches[header]) >= min(2, len(layout.required) - 1)
    if not usual or start == len(rows.fields) or (misplaced and is_header):
        absent = next(column for column in layout.required if column not in matches[header])
        accepted = ", ".join(layout.columns[absent].split())
        raise rows.error(header, f"the header has no column for {absent}. Name one of them: {accepted}.")
    if start > 0 and len(rows.fields[start - 1]) == len(rows.fields[start]):
        return _below_header(rows, start - 1, layout.match(rows.fields[start - 1]) | usual)
    data = replace(rows, fields=rows.fields[start:], lines=rows.lines[start:])
    return Table(data, usual, rows.comment if len(commented) >= 2 and in_order else [])


def _below_header(rows: Rows, header: int, places: dict[str, int]) -> Table:
    names = rows.fields[header]
    # Variables may differ only in case, but a column that the reader looks for must be there once.
    sought = {names[place].casefold() for place in places.values() if place < len(names)}
    for name, count in Counter(name.casefold() if name.casefold() in sought else name for name in names).items():
        if count > 1 and name not in ("", "/"):
            raise rows.error(header, f"the header has {count} columns named {name!r}.")
    # Files joined end to end repeat their header.
    kept = [row for row in range(header + 1, len(rows.fields)) if rows.fields[row] != names]
    data = replace(rows, fields=[rows.fields[row] for row in kept], lines=[rows.lines[row] for row in kept])
    if len(data.fields) > 1 and all(map(_UNIT_ALONE.fullmatch, data.fields[0])) and any(map(is_number, data.fields[1])):
        raise data.error(0, "this looks like a row of units. Delete it, and give the units as options.")
    numbered = all(len(row) == len(names) + 1 for row in data.fields) and len(data.fields) > 1
    if numbered and rows.line_word == "line" and _are_row_names(data.fields):
        names, places = ["", *names], {column: place + 1 for column, place in places.items()}
    return Table(data, places, names, has_header=True)


def _are_row_names(fields: list[list[str]]) -> bool:
    """R's write.table numbers the rows in a first column, which the header leaves out."""
    return all(row[0] == str(number) for number, row in enumerate(fields, 1)) and not all(
        set(row[-1]) <= {"0", "1"}
        for row in fields  # secr's effort, after numbered detectors
    )


def _first_data_row(rows: Rows, layout: Layout, usual_width: int) -> int:
    """Skip titles. A row that merely lacks a value is data, so that it is refused and not lost."""
    places = [layout.positional.index(column) for column in layout.numeric]
    for index, row in enumerate(rows.fields[:_HEADER_DEPTH]):
        values = [row[place] for place in places if place < len(row)]
        words = sum(word.strip(".,:;()").isalpha() for value in row for word in value.split())
        is_prose = len(row) != usual_width and words >= 2 and not (values and all(map(is_number, values)))
        is_blank = len(row) == usual_width and any(value in MISSING for value in values)
        if (any(map(is_number, values)) or is_blank) and not is_prose:
            return index
    return len(rows.fields)
