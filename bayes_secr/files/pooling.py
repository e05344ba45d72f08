"""Columns that have no role, but whose names suggest that unlike rows of a transect survey are being pooled.

A column that the `columns` option names is *settled*, and is never asked about. A *suspect* is a column without a role
that is not settled, and whose name fits one of the patterns below.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.files.headers import simplify
from bayes_secr.files.table import MISSING, Table

# These are patterns for simplified headers.
LABEL = "(id|no|nr|num|number|name|label|code)?"
SURVEYS = f"(survey|field|sampling|study)?(year|yr|season|session|period|campaign|survey){LABEL}"
VISITS = f"(survey)?(visit|repeat|rep|replicate|repetition|round|occasion|pass|run|walk|month|week){LABEL}"
_DATES = "(survey|obs|observation|visit|sighting|event)?(date|day|datetime)"
_KINDS = f"(species|spp?|taxon|scientific|common){LABEL}|(on|off|onoff)effort|effort(status|type)"
_SIZES = (
    "(total|best|group|herd|flock|pod)?(count|number|num|no|n|total|best|group|cluster|qty|quantity|abundance)"
    "(of)?(animals|individuals|indiv|ind|birds|seen|observed|ingroup|estimate)?|animals|individuals|adults|howmany"
    "|(best|total|est|estimated|mean|group|grp|cluster|school|herd|flock|pod)?(size|sz)(best|est)?"
)


def suspects(table: Table, pattern: str) -> Iterator[int]:
    """Find unsettled columns by their names.

    Parameters
    ----------
    table : Table
        The table to search.
    pattern : str
        A regular expression that the whole simplified header must match.

    Yields
    ------
    int
        The place of each that holds any value.
    """
    for name, place in table.other_columns().items():
        if place not in table.given and re.fullmatch(pattern, simplify(name)) and values_of(table, place):
            yield place


def values_of(table: Table, place: int) -> list[str]:
    """A column's different values.

    Parameters
    ----------
    table : Table
        The table that has the column.
    place : int
        The column's place.

    Returns
    -------
    list of str
        In order of appearance, without missing ones.
    """
    return [value for value in dict.fromkeys(table.raw(place)) if value not in MISSING]


def how_to_settle(table: Table, place: int, meanings: dict[str, str]) -> str:
    """Write the end of a question about a column, with a condition for each possible answer.

    Parameters
    ----------
    table : Table
        The table that has the column.
    place : int
        The column's place.
    meanings : dict
        From each role on offer to when it is right, as in {"size": "if it counts the animals"}.

    Returns
    -------
    str
        A sentence that shows how to answer, in Python and at the command line.
    """
    header = table.header(place)
    (first, when), *others = meanings.items()
    choices = [f"Set columns={{{header!r}: {first!r}}} (or --column '{header}={first}') {when}"]
    choices += [f"{role!r} {when}" for role, when in others]
    return "; or ".join(choices) + "."


def first_change(values: Sequence[str], groups: Sequence[Array]) -> tuple[int, str] | None:
    """Find where a column first changes within a group of rows.

    Parameters
    ----------
    values : list of str
        The column, as written.
    groups : list of arrays
        Labels that together give each row's group. With none, the rows are one group.

    Returns
    -------
    tuple or None
        The row, and the group's earlier value.
    """
    present = pd.Series([None if value in MISSING else value for value in values], dtype=object)
    earlier = present.groupby(list(groups) or np.zeros(len(present))).transform("first")
    changed = np.flatnonzero(present.notna() & (present != earlier))
    return (int(changed[0]), earlier[changed[0]]) if len(changed) else None


def ask_if_it_changes(
    table: Table, pattern: str, groups: Sequence[Array], cause: str, meanings: dict[str, str]
) -> None:
    """Refuse a suspect column that changes within a group of rows.

    Parameters
    ----------
    table : Table
        The table to search.
    pattern : str
        A regular expression for the simplified headers of the suspects.
    groups : list of arrays
        Labels that together give each row's group. With none, the rows are one group.
    cause : str
        Follows "Year is '2020' here and '2019' above".
    meanings : dict
        As for `how_to_settle`.
    """
    if message := _about_a_change(table, pattern, groups, cause, meanings):
        raise InputError(message)


def warn_if_it_changes(
    table: Table, pattern: str, groups: Sequence[Array], cause: str, meanings: dict[str, str]
) -> None:
    """Warn of a suspect column that changes within a group of rows.

    Parameters
    ----------
    table, pattern, groups, cause, meanings
        As for `ask_if_it_changes`.
    """
    if message := _about_a_change(table, pattern, groups, cause, meanings):
        warn(message)


def _about_a_change(
    table: Table, pattern: str, groups: Sequence[Array], cause: str, meanings: dict[str, str]
) -> str | None:
    for place in suspects(table, pattern):
        values = table.raw(place)
        if pattern == _DATES:
            values = [re.sub(r"[ T]\d{1,2}:\d\d.*", "", value) for value in values]
        if change := first_change(values, groups):
            row, earlier = change
            found = f"{table.header(place)} is {values[row]!r} here and {earlier!r} above"
            return str(table.error(row, f"{found}{cause}. {how_to_settle(table, place, meanings)}"))
    return None


def warn_of_several_dates(table: Table, transects: Sequence[Array], meanings: dict[str, str]) -> None:
    """Warn of a transect with rows on several days. It is no error, as a long line can take that long.

    Parameters
    ----------
    table : Table
        The table to search for a column of dates.
    transects : list of arrays
        Labels that together give each row's transect.
    meanings : dict
        As for `how_to_settle`.
    """
    warn_if_it_changes(table, _DATES, transects, " on the same transect, whose length is counted once", meanings)


def warn_of_mixed_kinds(table: Table) -> None:
    """Warn if a table holds several species, or rows both on and off effort.

    Parameters
    ----------
    table : Table
        A table of sightings.
    """
    cause = ", and all the rows are analysed together. Remove any that do not belong"
    warn_if_it_changes(table, _KINDS, [], cause, {"covariate": "if they all do"})


def possible_sizes(table: Table) -> Iterator[int]:
    """Find unsettled columns that may count the animals in each group.

    Parameters
    ----------
    table : Table
        A table of sightings.

    Yields
    ------
    int
        Their places.
    """
    for place in suspects(table, _SIZES):
        written = [value.replace(",", ".") for value in table.raw(place) if value not in MISSING]
        numbers = pd.to_numeric(pd.Series(written), errors="coerce").dropna().to_numpy()
        is_serial_number = len(numbers) > 5 and (np.diff(numbers) > 0).all()
        if (numbers > 1).any() and not is_serial_number:
            yield place
