"""One observer or two, in mrds's form of a row for each object and observer."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.files.table import Table


@dataclass(frozen=True)
class Observers:
    """Each school's rows in the table."""

    first: Array
    second: Array | None = None
    seen_by: Array | None = None  # by school and observer


def observer_place(table: Table) -> int | None:
    """Find the column that numbers the observers. Without `detected`, one of that name is an ordinary covariate.

    Parameters
    ----------
    table : Table

    Returns
    -------
    int or None
    """
    if "observer" in table:
        return table.places["observer"]
    if "detected" not in table:
        return None
    named = [place for name, place in table.other_columns().items() if name.lower() == "observer"]
    return named[0] if named and named[0] not in table.given else None


def read_observers(table: Table, distance: Array, size: Array) -> Observers:
    """Pair the rows of two observers, or check that one observer has a row for each school.

    Parameters
    ----------
    table : Table
        Of sightings, without the rows of empty transects.
    distance, size : array
        By row.

    Returns
    -------
    Observers
    """
    place = observer_place(table)
    if place is None or _is_one_observer(table, place):
        if "detected" in table:
            table.require(table.numbers("detected") == 1, "detected", "there is no second observer")
        if "object" in table:
            table.require(~pd.Index(table.text("object")).duplicated(), "object", "it already has a row")
        return Observers(np.arange(len(table)))
    first, second, seen_by = _pair(table, place)
    agrees = np.ones(len(table), dtype=bool)
    agrees[second] = distance[first] == distance[second]
    table.require(agrees, "distance", "the other observer's differs")
    if len(first) and not seen_by.any(axis=0).all():
        idle = 2 if seen_by[:, 0].any() else 1
        warn(f"{table.label}: observer {idle} detected nothing, so this is read as a survey by one observer.")
        return Observers(first if idle == 2 else second)
    if len(differing := second[size[first] != size[second]]):
        warn(str(table.error(differing.min(), "the observers' sizes differ. Totals use those of observer 1.")))
    return Observers(first, second, seen_by)


def _is_one_observer(table: Table, place: int) -> bool:
    """mrds keeps its columns for a survey with one platform, whose observers may also take turns."""
    if "detected" not in table or len(set(table.raw(place))) <= 1:
        return True
    has_one_row_each = "object" in table and len(set(table.raw("object"))) == len(table)
    return has_one_row_each and bool((table.numbers("detected") == 1).all())


def _pair(table: Table, place: int) -> tuple[Array, Array, Array]:
    """The rows of observers 1 and 2 for each object, and who saw it."""
    if "object" not in table:
        raise InputError(f"{table.label}: with two observers, an object column must pair their rows.")
    objects = table.text("object")
    detected = table.numbers("detected")
    observer = table.numbers(place)
    table.require(np.isin(observer, [1, 2]), place, "it must be 1 or 2")
    table.require(np.isin(detected, [0, 1]), "detected", "it must be 0 or 1")
    rows = pd.Series(observer).groupby(objects)
    has_both = (rows.transform("size") == 2) & (rows.transform("sum") == 3)
    table.require(has_both.to_numpy(), "object", "it needs one row for each observer")
    times_seen = pd.Series(detected).groupby(objects).transform("sum").to_numpy()
    table.require(times_seen > 0, "object", "neither observer detected it")
    first, second = np.flatnonzero(observer == 1), np.flatnonzero(observer == 2)
    second = second[pd.Index(objects[second]).get_indexer(objects[first])]
    return first, second, np.column_stack([detected[first], detected[second]]) == 1
