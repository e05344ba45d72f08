"""What a kind of table holds, and the names by which its columns are recognised.

A column's *role* is what it means to the reader, such as "x" or "animal". Its *place* is its position in the row,
counted from 0.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from bayes_secr.files.headers import simplify, without_prefix_from_r
from bayes_secr.files.roles import ColumnRoles
from bayes_secr.files.rows import Rows, Source, TextFormat, read_rows

X_NAMES = "x easting east eastings xcoord utmx utme utmeasting lon long lng longitude"
Y_NAMES = "y northing north northings ycoord utmy utmn utmnorthing lat latitude"


@dataclass(frozen=True)
class Layout:
    """The description of one kind of table, such as captures or mask cells.

    Attributes
    ----------
    what : str
        What its rows are, for messages.
    columns : dict
        For each role, the simplified headers that it may have, separated by spaces. The earliest is preferred.
    required : tuple of str
        The roles that must be present.
    positional : tuple of str
        The roles of the first columns of a file without a header. If empty, a header is needed.
    numeric : tuple of str
        Those of `positional` that hold numbers, by which rows of data are told from titles.
    sheet_words : tuple of str
        Parts of a sheet's name that mark it as this table, in a workbook with several.
    repeatable : tuple of str
        Further roles, which the user's `columns` option may give to any number of columns.
    given : ColumnRoles or None
        The user's `columns` option.
    may_be_dated : bool
        Whether dates may stand in the `numeric` columns.
    """

    what: str
    columns: Mapping[str, str]
    required: tuple[str, ...]
    positional: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()
    sheet_words: tuple[str, ...] = ()
    repeatable: tuple[str, ...] = ()
    given: ColumnRoles | None = None
    may_be_dated: bool = False

    @property
    def roles(self) -> list[str]:
        """All the roles that a column of this table can have."""
        return [*self.columns, *self.repeatable]

    def given_roles(self, names: list[str]) -> dict[int, str]:
        """Look up a header in the user's `columns` option.

        Parameters
        ----------
        names : list of str
            The header.

        Returns
        -------
        dict
            From the place of each column that the option names to its role.
        """
        return self.given.by_place(names, self.roles) if self.given else {}

    def match(self, names: list[str], skipped: Collection[int] = ()) -> dict[str, int]:
        """Find the layout's columns in a header.

        Parameters
        ----------
        names : list of str
            The header.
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
                places = [simple.index(name) for name in accepted.split() if name in simple]
                free = [place for place in places if place not in found.values()]
                if free and column not in found:
                    found[column] = free[0]
        return found

    def read_rows(self, source: Source, form: TextFormat) -> Rows:
        """Read a table of this kind as rows of text, without looking for its header.

        Parameters
        ----------
        source : path or DataFrame
            The table.
        form : TextFormat
            The encoding and decimal mark, if the user gave them.

        Returns
        -------
        Rows
            Its rows, with any titles and header.
        """
        return read_rows(source, self.what, len(self.required), self.sheet_words, form)
