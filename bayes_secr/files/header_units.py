"""The size of each unit that a header may give to a length, an area or a time."""

from collections.abc import Mapping

from bayes_secr.errors import InputError
from bayes_secr.files.table import Table

METRES_IN = {"m": 1.0, "km": 1000.0, "nmi": 1852.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "yd": 0.9144, "mi": 1609.344}
SQUARE_METRES = {f"{unit}2": size**2 for unit, size in METRES_IN.items()} | {"ha": 1e4, "acre": 4046.8564224}
SECONDS = {"s": 1.0, "ms": 0.001, "min": 60.0, "h": 3600.0}


def stated_unit(table: Table, column: str, known: Mapping[str, float]) -> str | None:
    """The unit in a column's header, which must be of the right kind.

    Parameters
    ----------
    table : Table
        The table that has the column.
    column : str
        A role, which need not be present.
    known : dict
        METRES_IN, SQUARE_METRES or SECONDS.

    Returns
    -------
    str or None
        None also for other words in brackets, once `columns` has confirmed the column's role.
    """
    unit = table.unit(column)
    if unit is None or unit in known:
        return unit
    if table.places[column] in table.given:
        return None
    header = table.header(column)
    raise InputError(
        f"{table.label}: in the header {header!r}, {unit!r} is not a unit that the {column} can have "
        f"({', '.join(known)}). Convert the column. If that is not meant as a unit, set columns={{{header!r}: {column!r}}}."
    )


def map_unit(table: Table) -> str | None:
    """The unit of length in the headers of x and y.

    Parameters
    ----------
    table : Table
        A table with the roles x and y.

    Returns
    -------
    str or None
        None if they give none, or give something else, such as degrees or the name of a map.
    """
    units = [unit for axis in "xy" if (unit := table.unit(axis)) in METRES_IN]
    if len(set(units)) > 1:
        raise InputError(f"{table.label}: {table.header('x')!r} and {table.header('y')!r} need the same unit.")
    return units[0] if units else None


def factor(unit: str | None, wanted: str | None, sizes: Mapping[str, float] = METRES_IN) -> float:
    """What to multiply by, to go from one unit to another.

    Parameters
    ----------
    unit, wanted : str or None
        The unit that the values are in, and the unit that they should be in.
    sizes : dict
        METRES_IN, SQUARE_METRES or SECONDS.

    Returns
    -------
    float
        1 if either unit is unknown.
    """
    return sizes[unit] / sizes[wanted] if unit and wanted else 1.0
