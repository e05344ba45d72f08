"""The tables of a transect or camera survey, read with one `columns` option, and a record of what became of each column."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, suggestion
from bayes_secr.files.headers import simplify
from bayes_secr.files.names import warn_of_similar_names
from bayes_secr.files.roles import COVARIATE, ColumnRoles
from bayes_secr.files.rows import Rows, Source, TextFormat
from bayes_secr.files.table import Layout, Table, interpret

UNUSED = "unused"

# By table and then by header: a role, COVARIATE or UNUSED.
type Account = dict[str, dict[str, str]]


class Ledger:
    """Opens a survey's tables, and keeps the `account` of their columns.

    Parameters
    ----------
    layouts : list of Layout
        The layout of every table that may be read.
    form : TextFormat
        The encoding and decimal mark, if the user gave them.
    columns : dict, optional
        From a header in any of the tables to its role.
    """

    def __init__(self, layouts: Sequence[Layout], form: TextFormat, columns: Mapping[str, str] | None = None) -> None:
        self.account: Account = {}
        self._form = form
        self._roles = ColumnRoles(columns, [role for layout in layouts for role in layout.roles])
        self._kinds: dict[str, str] = {}

    def read(
        self,
        source: Source,
        layout: Layout,
        *,
        has_covariates: bool = False,
        explain: Callable[[Rows], None] | None = None,
    ) -> Table:
        """Open a table, and enter its columns in the account.

        Parameters
        ----------
        source : path or DataFrame
            A text file, a workbook or a DataFrame.
        layout : Layout
            What kind of table it is.
        has_covariates : bool
            Whether its other columns can be covariates.
        explain : function, optional
            Called if the table does not fit the layout. It may raise an error that says more.

        Returns
        -------
        Table
            The rows of data, and the place of each role.
        """
        rows = layout.read_rows(source, self._form)
        try:
            table = interpret(rows, replace(layout, given=self._roles))
        except InputError:
            if explain:
                explain(rows)
            raise
        roles = dict.fromkeys(table.other_columns().values(), COVARIATE if has_covariates else UNUSED)
        roles |= {place: role for role, place in table.places.items()}
        self.account[layout.what] = {
            table.header(place): roles.get(place, UNUSED)
            for place in range(table.width)
            if place not in table.row_numbers
        }
        self._kinds[table.label] = layout.what
        return table

    def enter(self, table: Table, columns: Iterable[str | int], role: str = UNUSED) -> None:
        """Correct the account of some columns.

        Parameters
        ----------
        table : Table
            One that this ledger has read.
        columns : list of str or int
            Roles, which need not be present, or places.
        role : str
            What became of them.
        """
        for column in columns:
            if isinstance(column, int) or column in table:
                self.account[self._kinds[table.label]][table.header(column)] = role

    def close(self) -> Account:
        """Refuse an entry of `columns` that no table had.

        Returns
        -------
        dict
            The account.
        """
        self._roles.check_found()
        return self.account


def describe_columns(account: Account, in_formulas: Collection[str]) -> list[str]:
    """Say which columns were used, became covariates, or were not used.

    Parameters
    ----------
    account : dict
        A `Ledger`'s record of what became of each column.
    in_formulas : collection of str
        The variables that the model's formulas name.

    Returns
    -------
    list of str
        A line for each table.
    """
    named = {name.casefold() for name in in_formulas}
    lines = []
    for what, roles in account.items():
        used = []
        covariates = []
        unused = []
        for header, role in roles.items():
            if role == COVARIATE and header.casefold() in named:
                covariates.append(header)
            elif role in (COVARIATE, UNUSED):
                unused.append(header)
            else:
                used.append(header if simplify(header) == simplify(role) else f"{header} as {role}")
        groups = {f"Columns of the {what}": used, "Covariates": covariates, "Columns not used": unused}
        lines.append(" ".join(f"{title}: {', '.join(names)}." for title, names in groups.items() if names))
    return lines


def require_listed(table: Table, column: str, is_listed: Array, listed: Iterable[str], cause: str) -> None:
    """Refuse the first label that another table lacks, and show the nearest one that it has.

    Parameters
    ----------
    table : Table
        The table whose labels are checked.
    column : str
        The role of the labels.
    is_listed : array of bool
        Whether the other table has each row's label.
    listed : iterable of str
        The other table's labels.
    cause : str
        Words that can follow "segment is 'A1', but".
    """
    if np.all(is_listed):
        return
    row = int(np.argmin(is_listed))
    label = table.raw(column)[row]
    others = dict.fromkeys(listed)
    hint = "" if label in others else suggestion(label, others)
    raise table.error(row, f"{column} is {label!r}, but {cause}.{hint}")


def warn_of_similar_labels(table: Table, plurals: Mapping[str, str]) -> None:
    """Warn of labels that differ only in case, spacing or a final stop.

    Parameters
    ----------
    table : Table
        The table whose labels are checked.
    plurals : dict
        From a role, which need not be present, to what its labels name.
    """
    for column, what in plurals.items():
        if column in table:
            warn_of_similar_names(table.raw(column), what, table.label)


def warn_of_similar_levels(rows: pd.DataFrame, variables: Collection[str]) -> None:
    """Warn of covariate levels that differ only in case, spacing or a final stop.

    Each would get a coefficient of its own.

    Parameters
    ----------
    rows : DataFrame
        A column for each covariate.
    variables : collection of str
        The covariates that the model's formulas name.
    """
    for name in rows:
        if name in variables:
            warn_of_similar_names(rows[name], "levels", f"The covariate {name}")
