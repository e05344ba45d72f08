"""Reading a table's columns as names, numbers or covariates, with errors that name the file and the line."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, suggestion, warn
from bayes_secr.files.cell_errors import SPREADSHEET_ERRORS
from bayes_secr.files.headers import simplify, split_unit
from bayes_secr.files.logicals import LOGICALS
from bayes_secr.files.roles import IGNORE
from bayes_secr.files.rows import Rows
from bayes_secr.files.separators import is_number

MISSING = frozenset({"", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "."})

# Where one of these separates thousands, the other marks decimals.
_OTHER_MARK = {",": ".", ".": ","}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in _OTHER_MARK.items()
}
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}( \d{3})+([.,]\d+)?")
# A name such as 2019.5 or 1.2 says nothing of how the file writes numbers.
_LABEL_ROLES = ("session", "animal", "detector", "region", "sample", "transect", "segment", "object")


@dataclass(frozen=True)
class Table:
    """Rows of data whose columns have been found.

    Methods take a column by its role, such as "x", or by its place, counted from 0. `"x" in table` says whether a role
    is present, and `len(table)` counts the rows.

    Attributes
    ----------
    rows : Rows
        The data, without titles or header.
    places : dict
        The place of each role that is present.
    names : list of str
        The columns' names as written, in a header or in a comment above the data.
    has_header : bool
        Whether the names are a header, and not only a comment that hints at one.
    row_numbers : tuple of int
        The places of columns that only number the rows.
    given : dict
        The roles from the user's `columns` option, by place.
    """

    rows: Rows
    places: dict[str, int]
    names: list[str] = field(default_factory=list)
    has_header: bool = False
    row_numbers: tuple[int, ...] = ()
    given: dict[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows.fields)

    def __contains__(self, column: str) -> bool:
        return column in self.places

    @property
    def label(self) -> str:
        """The table's name in messages, which is usually its file's path."""
        return self.rows.label

    @cached_property
    def width(self) -> int:
        """The number of columns."""
        return max(len(self.names) if self.has_header else 0, max(map(len, self.rows.fields), default=0))

    def error(self, row: int, cause: str) -> InputError:
        """Make an error that names the file and the line.

        Parameters
        ----------
        row : int
            The row at fault, counted from 0.
        cause : str
            What is wrong with it.

        Returns
        -------
        InputError
            For the caller to raise.
        """
        return self.rows.error(int(row), cause)

    def require(self, valid: Array, column: str | int, cause: str) -> None:
        """Raise an `InputError` at the first row that breaks a rule.

        Parameters
        ----------
        valid : array of bool
            Whether each row keeps the rule.
        column : str or int
            The column whose value the message quotes.
        cause : str
            The rule, in words that can follow "x is '-1', but".
        """
        if not np.all(valid):
            row = int(np.argmin(valid))
            raise self.error(row, f"{self.name_of(column)} is {self.raw(column)[row]!r}, but {cause}.")

    def select(self, keep: Array) -> "Table":
        """Keep some of the rows.

        Parameters
        ----------
        keep : array of bool
            Whether to keep each row.

        Returns
        -------
        Table
            Those rows, which still know their lines in the file.
        """
        chosen = np.flatnonzero(keep)
        fields = [self.rows.fields[row] for row in chosen]
        lines = [self.rows.lines[row] for row in chosen]
        return replace(self, rows=replace(self.rows, fields=fields, lines=lines))

    def name_of(self, column: str | int) -> str:
        """What to call a column in a message.

        Parameters
        ----------
        column : str or int
            A role or a place.

        Returns
        -------
        str
            The role itself. For a place, its header, or "field 3" or the like if it has none.
        """
        if isinstance(column, str):
            return column
        return self.names[column] if self._is_named(column) else f"field {column + 1}"

    def _is_named(self, place: int) -> bool:
        return place < len(self.names) and bool(self.names[place])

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
        """Find the columns that have no role.

        Returns
        -------
        list of int
            Their places, leaving out row numbers and columns that the user asked to ignore.
        """
        taken = {*self.places.values(), *self.row_numbers}
        return [place for place in range(self.width) if place not in taken and self.given.get(place) != IGNORE]

    def other_columns(self) -> dict[str, int]:
        """Find the columns that have a name but no role, which are usually covariates.

        Returns
        -------
        dict
            From each one's name to its place.
        """
        return {self.names[place]: place for place in self.other_places() if self._is_named(place)}

    def warn_of_unnamed(self, places: Collection[int]) -> None:
        """Say that columns with values but no header are left out. A first column is taken for the rows' names.

        Parameters
        ----------
        places : collection of int
            Those that the reader has no other use for.
        """
        if not self.has_header:
            return
        for place in places:
            filled = [row for row, value in enumerate(self.raw(place)) if value not in MISSING]
            if place > 0 and filled and not self._is_named(place):
                warn(str(self.error(filled[0], f"field {place + 1} has no header, so it is left out.")))

    def find(self, name: str) -> int:
        """Find a column that the user has named, or raise an `InputError`.

        Parameters
        ----------
        name : str
            Its header. Case, punctuation and a unit may differ.

        Returns
        -------
        int
            Its place.
        """
        simple = [simplify(written) for written in self.names]
        if simplify(name) not in simple:
            raise InputError(f"{self.label}: there is no column {name!r}.{suggestion(name, self.other_columns())}")
        return self.names.index(name) if name in self.names else simple.index(simplify(name))

    def raw(self, column: str | int) -> list[str]:
        """Read a column as it is written.

        Parameters
        ----------
        column : str or int
            A role that is present, or a place.

        Returns
        -------
        list of str
            A value for each row, which is "" where the row is too short.
        """
        place = self.places[column] if isinstance(column, str) else column
        return [row[place] if place < len(row) else "" for row in self.rows.fields]

    def text(self, column: str | int) -> Array:
        """Read a column of names, none of which may be missing.

        Parameters
        ----------
        column : str or int
            A role that is present, or a place.

        Returns
        -------
        array of str
            A name for each row. "01" and "1" stay different.
        """
        values = self.raw(column)
        if not MISSING.isdisjoint(values):
            row = next(row for row, value in enumerate(values) if value in MISSING)
            raise self.error(row, f"{self.name_of(column)} is missing.")
        if not frozenset(SPREADSHEET_ERRORS).isdisjoint(values):
            self.require(~np.isin(values, SPREADSHEET_ERRORS), column, "that is a spreadsheet's error, and not a name")
        return np.array(values, dtype=object)

    def numbers(self, column: str | int, *, missing: bool = False) -> Array:
        """Read a column of finite numbers, whichever marks the file uses for decimals and thousands.

        Parameters
        ----------
        column : str or int
            A role that is present, or a place.
        missing : bool
            Whether missing values are allowed.

        Returns
        -------
        array of float
            A number for each row, with NaN for a missing one.
        """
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
        """Read a column of whole numbers, none of which may be missing.

        Parameters
        ----------
        column : str or int
            A role that is present, or a place.

        Returns
        -------
        array of int
            A number for each row.
        """
        values = self.numbers(column)
        self.require((values == np.round(values)) & (np.abs(values) < 2**53), column, "it must be a whole number")
        return values.astype(np.int64)

    def covariate(self, column: str | int) -> pd.Series:
        """Read a column that may hold numbers or labels, and may have missing values.

        Parameters
        ----------
        column : str or int
            A role that is present, or a place.

        Returns
        -------
        Series
            Numbers if every value is one, and otherwise text. There is a warning if over a third are numbers.
        """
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
            cause = f"{self.name_of(column)} is {odd!r}, so its numbers are read as labels."
            warn(str(self.error(values.index(odd), cause)))
        return pd.Series([None if value in MISSING else value for value in values], dtype=object)

    def covariates(self, places: Mapping[str, int] | None = None) -> pd.DataFrame:
        """Read several columns as covariates.

        Parameters
        ----------
        places : dict, optional
            From each covariate's name to its place. By default, all the `other_columns`.

        Returns
        -------
        DataFrame
            A column for each covariate, and a row for each of the table's.
        """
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
            for mark, other in _OTHER_MARK.items():
                grouped = _GROUPED[mark].fullmatch(value)
                if grouped and (other in value or value.count(mark) > 1):
                    marks.add(other)
                elif mark in value and not grouped and is_number(value):
                    marks.add(mark)
        return marks

    def _number(self, row: int, column: str | int, text: str, missing: bool) -> float:
        name = self.name_of(column)
        value = LOGICALS.get(text, text).replace("−", "-")
        if _SPACED.fullmatch(value):
            return float(value.replace(" ", "").replace(",", "."))
        if value in MISSING:
            if missing:
                return np.nan
            raise self.error(row, f"{name} is missing.")
        for mark, other in _OTHER_MARK.items():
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
