"""Columns of draws. Unlike a survey's numbers, these may be infinite or not a number."""

import re
from dataclasses import replace

import numpy as np

from bayes_secr._types import Array
from bayes_secr.files.logicals import LOGICALS
from bayes_secr.files.separators import is_number
from bayes_secr.files.table import Table

_GROUPED = re.compile(r"[-+]?\d{1,3}([ ,.]\d{3})+([.,]\d+)?")  # thousands, from a spreadsheet
# As C++, R, Python and older programs on Windows print them.
_INFINITE = re.compile(r"[-+]?(inf|infinity|1\.#INF0*)", re.IGNORECASE)
_NOT_A_NUMBER = re.compile(r"[-+]?(nan(\(\w*\))?|1\.#(IND|QNAN|SNAN)0*)", re.IGNORECASE)


def _special_value(text: str) -> float | None:
    if text in LOGICALS:
        return float(LOGICALS[text])
    if _INFINITE.fullmatch(text):
        return -np.inf if text.startswith("-") else np.inf
    return np.nan if _NOT_A_NUMBER.fullmatch(text) else None


def is_draw(text: str) -> bool:
    """Whether a cell holds a value that a sampler could have written.

    Parameters
    ----------
    text : str
        The cell, as written.

    Returns
    -------
    bool
        True for a number, an infinity, NaN, TRUE or FALSE.
    """
    return is_number(text) or _GROUPED.fullmatch(text) is not None or _special_value(text) is not None


def read_columns(table: Table, places: dict[str, int]) -> dict[str, Array]:
    """Read columns of draws.

    Parameters
    ----------
    table : Table
        A table with a row for each draw.
    places : dict
        Each variable's column.

    Returns
    -------
    dict
        Each variable's values, with NaN for those that are missing.
    """
    special: dict[int, dict[int, float]] = {place: {} for place in places.values()}
    fields = [list(row) for row in table.rows.fields]
    for place, found in special.items():
        for row, text in enumerate(table.raw(place)):
            could_be_special = not text[-1:].isdigit() or "#" in text
            if could_be_special and (value := _special_value(text)) is not None:
                found[row] = value
                fields[row][place] = "0"
    finite = replace(table, rows=replace(table.rows, fields=fields))
    columns = {}
    for name, place in places.items():
        columns[name] = finite.numbers(place, missing=True)
        columns[name][list(special[place])] = list(special[place].values())
    return columns
