"""A table with named columns, whose errors name the file and the line."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, suggestion, warn
from bayes_secr.files.headers import is_unnamed, row_number_places, split_unit, without_prefix_from_r
from bayes_secr.files.headers import simplify as simplify
from bayes_secr.files.logicals import LOGICALS
from bayes_secr.files.roles import COVARIATE, IGNORE, ColumnRoles
from bayes_secr.files.rows import SPREADSHEET_ERRORS, Rows, Source, TextFormat, read_rows
from bayes_secr.files.separators import is_number

MISSING = frozenset({"", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "."})
X_NAMES = "x easting east eastings xcoord utmx utme utmeasting lon long lng longitude"
Y_NAMES = "y northing north northings ycoord utmy utmn utmnorthing lat latitude"

_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in (",.", ".,")}
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}( \d{3})+([.,]\d+)?")
_UNIT_ALONE = re.compile(r"-*|[(\[].*[)\]]|k?m|nmi?|s|sec|deg(rees)?|°|db|ha|km2", re.IGNORECASE)
_HEADER_DEPTH = 40
# A name such as 2019.5 or 1.2 says nothing of how the file writes numbers.
_LABEL_ROLES = ("session", "animal", "detector", "region", "sample", "transect", "segment", "object")


@dataclass(frozen=True)
class Layout:
    """What a kind of table holds."""

    what: str
    columns: Mapping[str, str]  # each column's accepted names, simplified, with the most telling first
    required: tuple[str, ...]
    positional: tuple[str, ...] = ()  # the leading columns of a file without a header, if that is allowed
    numeric: tuple[str, ...] = ()  # which of those hold numbers, which tells data from titles
    sheet_words: tuple[str, ...] = ()

    repeatable: tuple[str, ...] = ()  # further roles, which `columns` may give to any number of columns
    given: ColumnRoles | None = None

    @property
    def roles(self) -> list[str]:
        return [*self.columns, *self.repeatable]

    def given_roles(self, names: list[str]) -> dict[int, str]:
        """The roles that the user gave to the columns of this header, by place."""
        return self.given.by_place(names, self.roles) if self.given else {}

    def match(self, names: list[str], skipped: Collection[int] = ()) -> dict[str, int]:
        """Find the layout's columns in a header.

        Parameters
        ----------
        names : list of str
        skipped : collection of int
            Places to pass over.

        Returns
        -------
        dict
            The place of each role that is present.
        """
        given = self.given_roles(names)
        found = {role: place for place, role in given.items() if role in self.columns}
        for spelt in (names, map(without_prefix_from_r, names)):
            simple = ["" if place in given or place in skipped else simplify(name) for place, name in enumerate(spelt)]
            for column, accepted in self.columns.items():
                places = (simple.index(name) for name in accepted.split() if name in simple)
                if (place := next((place for place in places if place not in found.values()), None)) is not None:
                    found.setdefault(column, place)
        return found

    def read_rows(self, source: Source, form: TextFormat) -> Rows:
        return read_rows(source, self.what, len(self.required), self.sheet_words, form)


@dataclass(frozen=True)
class Table:
    rows: Rows
    places: dict[str, int]  # of the layout's columns that are present
    names: list[str] = field(default_factory=list)  # as written, from a header or a comment
    has_header: bool = False
    row_numbers: tuple[int, ...] = ()  # the places of columns that only number the rows
    given: dict[int, str] = field(default_factory=dict)  # the roles from the `columns` option, by place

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

    def header(self, column: str | int) -> str:
        """A column's name as the file writes it.

        Parameters
        ----------
        column : str or int
            A role that is present, or a place.

        Returns
        -------
        str
            "field 3" or the like, if it has no name.
        """
        return self.name_of(self.places[column] if isinstance(column, str) else column)

    def unit(self, column: str | int) -> str | None:
        """The unit in a column's header, as in `distance (m)` or `Area_km2`.

        Parameters
        ----------
        column : str or int
            A role or a place.

        Returns
        -------
        str or None
            The usual short form, such as "km" or "ha", or an unknown unit as written. None if there is no unit, or no
            such column.
        """
        if isinstance(column, str) and column not in self.places:
            return None
        return split_unit(self.header(column))[1]

    def other_places(self) -> list[int]:
        """The places of columns that have no role, leaving out row numbers and those to be ignored."""
        taken = {*self.places.values(), *self.row_numbers}
        return [place for place in range(self.width) if place not in taken and self.given.get(place) != IGNORE]

    def other_columns(self) -> dict[str, int]:
        """The named columns that the layout does not know."""
        return {self.names[place]: place for place in self.other_places() if any(self.names[place : place + 1])}

    def warn_of_unnamed(self, places: Collection[int]) -> None:
        """Say that columns with values but no header are left out. A first column is taken for the rows' names.

        Parameters
        ----------
        places : collection of int
            Those that the reader has no other use for.
        """
        for place in places if self.has_header else ():
            filled = [row for row, value in enumerate(self.raw(place)) if value not in MISSING]
            if place > 0 and filled and not any(self.names[place : place + 1]):
                warn(str(self.error(filled[0], f"field {place + 1} has no header, so it is left out.")))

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
        if "_" not in joined and ("." not in joined or self._decimal_marks == {"."}):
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
        if not frozenset(SPREADSHEET_ERRORS).isdisjoint(set(values) - MISSING):
            is_sound = np.isin(values, list(MISSING)) | ~np.isin(values, SPREADSHEET_ERRORS)
            self.require(is_sound, column, "that is a spreadsheet's error, and not a value")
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
        # Semicolons come from places where a point separates thousands.
        if self.rows.separator != ";" and not any("," in "".join(row) for row in self.rows.fields):
            return {"."}
        labels = {place for role, place in self.places.items() if role in _LABEL_ROLES and self.rows.separator == ";"}
        marks = set()
        for value in {value for row in self.rows.fields for place, value in enumerate(row) if place not in labels}:
            for mark, other in (",.", ".,"):
                grouped = _GROUPED[mark].fullmatch(value)
                if grouped and (other in value or value.count(mark) > 1):
                    marks.add(other)
                elif mark in value and not grouped and is_number(value):
                    marks.add(mark)
        return marks

    def _number(self, row: int, column: str | int, text: str, missing: bool) -> float:
        name, value = self.name_of(column), LOGICALS.get(text, text).replace("−", "-")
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


def read_table(
    source: Source,
    layout: Layout,
    form: TextFormat | None = None,
    columns: Mapping[str, str] | ColumnRoles | None = None,
) -> Table:
    """Open a table, and find its columns.

    Parameters
    ----------
    source : path or DataFrame
    layout : Layout
    form : TextFormat, optional
    columns : dict or ColumnRoles, optional
        From a header to a role of the layout, "covariate" or "ignore". Every header of a dict must be in this table.
        Give a `ColumnRoles` where one option serves several tables.

    Returns
    -------
    Table
    """
    roles = columns if isinstance(columns, ColumnRoles) else ColumnRoles(columns, layout.roles)
    table = interpret(layout.read_rows(source, form or TextFormat()), replace(layout, given=roles))
    if roles is not columns:
        roles.check_found()
    return table


def interpret(rows: Rows, layout: Layout, header: int | None = None) -> Table:
    """Find the header, unless its row is given, or else take the columns in their usual order.

    Parameters
    ----------
    rows : Rows
    layout : Layout
    header : int, optional

    Returns
    -------
    Table
    """
    if header is None and layout.positional:
        rows = _without_default_header(rows)
    table = _find_columns(rows, layout, header)
    if layout.given is None:
        return table
    layout.given.note_header(table.label, table.names, layout.roles)
    given = layout.given_roles(table.names)
    for place, role in given.items():
        if role in layout.columns and table.places.get(role) != place:
            raise InputError(
                f"{table.label}: both {table.header(place)!r} and {table.header(role)!r} would be the {role}. "
                "Give that role to one column."
            )
    return replace(table, given=given)


def _without_default_header(rows: Rows) -> Rows:
    """A table read without a header and saved again has 0, 1, 2 from pandas, or V1, V2, V3 from R, which say nothing."""
    if len(rows.fields) < 2:
        return rows
    first = rows.fields[0]
    start = next((place for place, name in enumerate(first) if not is_unnamed(name) and name != "X"), 0)
    names = first[start:]
    from_pandas = names == [str(number) for number in range(len(names))]
    from_r = any(names == [f"{stem}{number + 1}" for number in range(len(names))] for stem in "VX")
    if len(names) < 2 or not (from_pandas or from_r):
        return rows
    if from_pandas and start == 0:
        if len(names) == 2:  # as likely to be the point (0, 1)
            return rows
        warn(str(rows.error(0, f"{', '.join(names[:3])} and so on are taken for column numbers, and not for data.")))
    body = rows.fields[1:]
    if all(len(row) == len(first) + 1 for row in body):  # R's write.table gives its row names no header.
        start += 1
    elif row_number_places(first[:start], body) != list(range(start)):
        start = 0  # The rows are named, and their names are the first field.
    return replace(rows, fields=[row[start:] for row in body], lines=rows.lines[1:])


def _find_columns(rows: Rows, layout: Layout, header: int | None) -> Table:
    if rows.fields and simplify(rows.fields[-1][0]) in ("total", "totals", "grandtotal"):
        raise rows.error(-1, "this looks like a row of totals. Delete it, or start it with #.")
    if header is not None:
        return _below_header(rows, header, layout)
    matches = [layout.match(row) for row in rows.fields[:_HEADER_DEPTH]]
    complete = [row for row, places in enumerate(matches) if set(layout.required) <= set(places)]
    if complete:
        # A title can hold the same words as the header, which follows it.
        first = complete[0]
        while layout.required and first + 1 in complete:
            first += 1
        return _below_header(rows, first, layout)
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
        raise _absent_column(rows, header, layout, matches[header])
    if start > 0 and len(rows.fields[start - 1]) == len(rows.fields[start]):
        return _below_header(rows, start - 1, layout, by_position=True)
    data = replace(rows, fields=rows.fields[start:], lines=rows.lines[start:])
    return Table(data, usual, rows.comment if len(commented) >= 2 and in_order else [])


def _absent_column(rows: Rows, header: int, layout: Layout, places: dict[str, int]) -> InputError:
    if layout.given:
        for name in layout.given.given:
            if layout.given.given[name] in set(layout.required) - set(places):
                hint = suggestion(name, rows.fields[header])
                return rows.error(header, f"there is no column {name!r}, which `columns` names.{hint}")
    absent = next(column for column in layout.required if column not in places)
    accepted = ", ".join(layout.columns[absent].split())
    return rows.error(header, f"the header has no column for {absent}. Name one of them: {accepted}.")


def _below_header(rows: Rows, header: int, layout: Layout, by_position: bool = False) -> Table:
    names = rows.fields[header]
    # Files joined end to end repeat their header.
    kept = [row for row in range(header + 1, len(rows.fields)) if rows.fields[row] != names]
    data = replace(rows, fields=[rows.fields[row] for row in kept], lines=[rows.lines[row] for row in kept])
    if len(data.fields) > 1 and all(map(_UNIT_ALONE.fullmatch, data.fields[0])) and any(map(is_number, data.fields[1])):
        raise data.error(0, "this looks like a row of units. Delete it, and give the units as options.")
    numbered = all(len(row) == len(names) + 1 for row in data.fields) and len(data.fields) > 1
    if numbered and rows.line_word == "line" and _are_row_names(data, layout):
        names = ["", *names]
    elif header > 0 and _numbers_the_header_too(rows.fields[header:]):
        names = ["", *names[1:]]
    row_numbers = _row_numbers(names, data.fields, layout)
    places = layout.match(names, row_numbers)
    if by_position:
        given = layout.given_roles(names)
        free = [place for place in range(len(names)) if place not in row_numbers]
        # Too few columns are left if the row numbers are the only names that the rows have.
        usual = free if len(free) >= len(layout.positional) else range(len(layout.positional))
        places |= dict(zip(layout.positional, usual, strict=False))
        if any(given.get(place) in (COVARIATE, IGNORE) for place in places.values()):
            raise _absent_column(rows, header, layout, layout.match(names, row_numbers))
    elif not set(layout.required) <= set(places) and row_numbers:
        raise _absent_column(rows, header, layout, places)
    _refuse_repeated_names(rows, header, names, places, {*row_numbers, *layout.given_roles(names)})
    return Table(data, places, names, has_header=True, row_numbers=tuple(row_numbers))


def _refuse_repeated_names(
    rows: Rows, header: int, names: list[str], places: dict[str, int], settled: set[int]
) -> None:
    """Variables may differ only in case, but a column that the reader looks for must be there once."""
    sought = {names[place].casefold() for place in places.values() if place < len(names)}
    folded = [name.casefold() for place, name in enumerate(names) if place not in settled]
    counts = Counter(names) | Counter(name for name in folded if name in sought)
    for name, count in counts.items():
        if count > 1 and name not in ("", "/"):
            raise rows.error(header, f"the header has {count} columns named {name!r}.")


def _row_numbers(names: list[str], fields: list[list[str]], layout: Layout) -> list[int]:
    given = layout.given_roles(names)
    places = [place for place in row_number_places(names, fields) if place not in given]
    if "X" in names and names.index("X") in places and _is_coordinate(names, fields, layout):
        places.remove(names.index("X"))
    return places


def _is_coordinate(names: list[str], fields: list[list[str]], layout: Layout) -> bool:
    """Whether a column of whole numbers named X is a place, and not R's name for row numbers."""
    place = names.index("X")
    if "x" in names:
        return False
    if "Y" in names or names[place + 1 : place + 2] == ["y"]:
        return True
    with_it = layout.match(names)
    is_needed = len(layout.match(names, [place])) < len(with_it)
    counts_rows = all(row[place] == str(number) for number, row in enumerate(fields, 1))
    return is_needed and not counts_rows and ("y" in with_it or "y" not in layout.columns)


def _numbers_the_header_too(fields: list[list[str]]) -> bool:
    """A program that took a title for the header numbers the true header along with the rows."""
    first = fields[0][0] if fields[0] else ""
    if len(fields) < 3 or not (first.isdecimal() and len(first) < 3):
        return False
    return all(row[:1] == [str(number)] for number, row in enumerate(fields, int(first)))


def _are_row_names(rows: Rows, layout: Layout) -> bool:
    """R's write.table names the rows in a first column, which the header leaves out."""
    if "effort" in layout.repeatable and all(set(row[-1]) <= {"0", "1"} for row in rows.fields):
        return False  # as likely to be secr's effort, after numbered detectors
    first = [row[0] for row in rows.fields]
    if first == [str(number + 1) for number in range(len(first))]:
        return True
    # Filtering and sorting leave other numbers. Without write.table's spaces or tabs, that is too little to go on.
    return rows.separator in (None, "\t") and all(map(str.isdigit, first)) and len(set(first)) == len(first)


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
