"""Lengths and coordinates whose headers name a unit."""

import re

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.files.header_units import METRES_IN
from bayes_secr.files.table import Table

_MAP_NAME = re.compile(r"utm|tm\b|epsg|wgs|nad|gda|mga|etrs|osgb|bng|nzmg|zone|grid", re.IGNORECASE)


def length_unit_of(table: Table, column: str) -> str | None:
    """The unit of length in a column's header.

    Parameters
    ----------
    table : Table
        The table that has the column.
    column : str
        Its role.

    Returns
    -------
    str or None
        A key of `METRES_IN`. Brackets that name a map, as in `Easting (UTM)`, give None, unless they also name a unit.
    """
    unit = table.unit(column)
    if unit is None or unit in METRES_IN:
        return unit
    if unit == "deg":
        raise InputError(f"{table.label}: {table.header(column)!r} is in degrees. Set `project` to put it on a map.")
    if _MAP_NAME.search(unit):
        return next((word for word in re.split(r"\W+", unit.lower()) if word in METRES_IN), None)
    warn(f"{table.label}: {unit!r} in {table.header(column)!r} is not a known unit of length, so it is passed over.")
    return None


def read_places(table: Table) -> tuple[Array, str | None]:
    """Read the columns x and y in one unit.

    Parameters
    ----------
    table : Table
        A table with the roles x and y.

    Returns
    -------
    xy : array
        Rows of x and y.
    unit : str or None
        That of x, or else of y, if a header names one.
    """
    xy = np.column_stack([table.numbers("x"), table.numbers("y")])
    x_unit = length_unit_of(table, "x")
    y_unit = length_unit_of(table, "y")
    xy[:, 1] = converted(xy[:, 1], y_unit, x_unit)
    return xy, x_unit or y_unit


def converted(lengths: Array, unit: str | None, wanted: str | None) -> Array:
    """Change the unit of some lengths.

    Parameters
    ----------
    lengths : array
        The lengths, in `unit`.
    unit, wanted : str or None
        If either is None, the lengths stay as they are.

    Returns
    -------
    array
        The lengths, in the unit that is `wanted`.
    """
    if unit is None or wanted is None or unit == wanted:
        return lengths
    return lengths * METRES_IN[unit] / METRES_IN[wanted]
