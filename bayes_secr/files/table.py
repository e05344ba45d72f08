"""Opening a table. Readers import what they need for that from here."""

from collections.abc import Mapping
from dataclasses import replace

from bayes_secr.files.columns import MISSING, Table
from bayes_secr.files.header_search import interpret
from bayes_secr.files.headers import simplify
from bayes_secr.files.layout import X_NAMES, Y_NAMES, Layout
from bayes_secr.files.roles import ColumnRoles
from bayes_secr.files.rows import Source, TextFormat

__all__ = ["MISSING", "X_NAMES", "Y_NAMES", "Layout", "Table", "interpret", "read_table", "simplify"]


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
        A text file, a workbook or a DataFrame.
    layout : Layout
        What kind of table it is.
    form : TextFormat, optional
        The encoding and decimal mark, if the user gave them.
    columns : dict or ColumnRoles, optional
        From a header to a role of the layout, "covariate" or "ignore". Every header of a dict must be in this table.
        Give a `ColumnRoles` where one option serves several tables.

    Returns
    -------
    Table
        The rows of data, and the place of each role.
    """
    roles = columns if isinstance(columns, ColumnRoles) else ColumnRoles(columns, layout.roles)
    table = interpret(layout.read_rows(source, form or TextFormat()), replace(layout, given=roles))
    if roles is not columns:
        roles.check_found()
    return table
