"""Reading what was measured at each detection, in the units that the models use."""

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.files.header_units import METRES_IN
from bayes_secr.files.table import Table

MEASUREMENTS = {
    "signal": "signal ss signalstrength level receivedlevel rl",
    "toa": "toa timeofarrival arrivaltime",
    "bearing": "bearing azimuth",
    "distance": "distance dist",
}
_SECONDS_IN = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0, "h": 3600.0}
_DEGREES_IN = {"deg": 1.0, "rad": 180 / np.pi}
_BEARING_UNITS = {"degrees": "deg", "radians": "rad"}


def read_measurements(table: Table, length_unit: str, bearing_unit: str | None) -> dict[str, Array]:
    """Read the acoustic columns that a table has.

    Parameters
    ----------
    table : Table
    length_unit : str
        The survey's.
    bearing_unit : {"degrees", "radians"} or None
        As the user gave it.

    Returns
    -------
    dict
        Levels as written, times in seconds, bearings in degrees and distances in `length_unit`.
    """
    values = {name: table.numbers(name, missing=True) for name in MEASUREMENTS if name in table}
    if "toa" in values:
        values["toa"] *= _size_of_unit(table, "toa", _SECONDS_IN, "s")
    if "distance" in values:
        values["distance"] *= _size_of_unit(table, "distance", METRES_IN, length_unit) / METRES_IN[length_unit]
    if "bearing" in values:
        assumed = _BEARING_UNITS[bearing_unit or "degrees"]
        values["bearing"] *= _size_of_unit(table, "bearing", _DEGREES_IN, assumed)
        if bearing_unit and table.unit("bearing") not in (None, assumed):
            raise InputError(
                f"{table.label}: the header says {table.header('bearing')!r}, but `bearing_unit` is {bearing_unit}. "
                "Leave the option out, or correct the header."
            )
    return values


def _size_of_unit(table: Table, column: str, sizes: dict[str, float], assumed: str) -> float:
    unit = table.unit(column) or assumed
    if unit not in sizes:
        raise InputError(
            f"{table.label}: {unit!r} in {table.header(column)!r} is not a known unit for {column}. "
            f"Use one of {', '.join(sizes)}."
        )
    return sizes[unit]
