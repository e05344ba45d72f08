"""From one session's records to its animals' detections and covariates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import warn
from bayes_secr.files.names import natural_order
from bayes_secr.files.roles import COVARIATE, how_to_settle
from bayes_secr.secr.data.cameras.account import Tally
from bayes_secr.secr.data.cameras.deployments import Deployments
from bayes_secr.secr.data.cameras.long_table import Coded, LongTable
from bayes_secr.secr.data.cameras.matching import Matches
from bayes_secr.secr.data.cameras.records import covariate_places, session_like_places
from bayes_secr.secr.data.capture_columns import animal_covariates
from bayes_secr.secr.data.unidentified import own_names


def separate_visits(is_unknown: Array, detector: Array, time: Array, seconds: int, tally: Tally) -> Array:
    """Keep all but the unidentified records that follow any record at their station, or precede a named one, closely."""
    order = np.lexsort((is_unknown, time, detector))
    unknown = is_unknown[order]
    follows = np.zeros(len(order), dtype=bool)
    follows[1:] = _same_as_last(detector[order]) & (np.diff(time[order]) <= seconds)
    next_named = pd.Series(np.where(unknown, np.nan, time[order])).groupby(detector[order]).bfill().to_numpy()
    is_repeat = np.zeros(len(order), dtype=bool)
    is_repeat[order] = unknown & (follows | (next_named - time[order] <= seconds))
    return tally.drop(is_repeat, f"unidentified and within {seconds / 60:g} min of another record at that station")


def with_own_names(table: LongTable, records: Array) -> Coded:
    """The individual of some records, with a name of its own for each that has none."""
    column = table["animal"].take(records)
    is_unknown = ~column.where(bool)
    names = own_names(table.lines[records[is_unknown]], table.head.rows.line_word)
    codes = np.where(is_unknown, len(column.values) + np.cumsum(is_unknown) - 1, column.codes)
    return Coded(codes, np.array([*column.values, *names], dtype=object))


def number_animals(column: Coded) -> tuple[Array, Array]:
    """The animals' names in their natural order, and each record's index into them."""
    names = np.array(natural_order(column.present()), dtype=object)
    return names, pd.Index(names, dtype=object).get_indexer(pd.Index(column.values, dtype=object))[column.codes]


def independent(animal: Array, detector: Array, time: Array, seconds: int, tally: Tally) -> Array:
    """Find the records that come more than `seconds` after that animal's last record at that station."""
    order = np.lexsort((time, detector, animal))
    follows = np.zeros(len(order), dtype=bool)
    follows[1:] = _same_as_last(animal[order], detector[order]) & (np.diff(time[order]) <= seconds)
    return order[tally.drop(follows, f"within {seconds / 60:g} min of the last of that animal at that station")]


def in_order(animal: Array, occasion: Array, detector: Array, keep_repeats: bool, tally: Tally) -> Array:
    """Sort detections as a session holds them. A proximity detector counts an animal once an occasion."""
    order = np.lexsort((detector, occasion, animal))
    if keep_repeats:
        return order
    repeats = np.zeros(len(order), dtype=bool)
    repeats[1:] = _same_as_last(animal[order], occasion[order], detector[order])
    reason = "that repeat an animal at a station on one occasion (detector='count' keeps them)"
    return order[tally.drop(repeats, reason)]


def _same_as_last(*columns: Array) -> Array:
    return np.all([np.diff(column) == 0 for column in columns], axis=0)


def record_covariates(table: LongTable) -> dict[str, Coded]:
    """Read the animals' covariates. Their values are numbers or text, with NaN or None for a missing one."""
    covariates = {}
    for name, place in covariate_places(table.head).items():
        used, rows, codes = np.unique(table.columns[place].codes, return_index=True, return_inverse=True)
        # The ordinary rules are applied to a table that has each distinct value once.
        fields = [[*[""] * place, value] for value in table.columns[place].values[used]]
        distinct = replace(table.head, rows=replace(table.head.rows, fields=fields, lines=table.lines[rows].tolist()))
        values = animal_covariates(distinct, {name: place})[name]
        if values.notna().any():
            covariates[name] = Coded(codes, values.to_numpy())
    return covariates


def by_animal(covariates: dict[str, Coded], matches: Matches, animal: Array, names: Array, label: str) -> pd.DataFrame:
    """Give each animal the earliest recorded value of each covariate."""
    columns = {}
    for name, column in covariates.items():
        rank, values = pd.factorize(column.values, sort=True)
        rank = rank[column.codes[matches.record]]
        known = np.flatnonzero(rank >= 0)
        known = known[np.lexsort((rank[known], matches.time[known]))]
        recorded, earliest = np.unique(animal[known], return_index=True)
        first = np.full(len(names), -1)
        first[recorded] = rank[known[earliest]]
        if len(conflicts := np.unique(animal[known][rank[known] != first[animal[known]]])):
            warn(
                f"{label}: {name} changes within {len(conflicts)} animals, such as {names[conflicts[0]]!r}. "
                "Each keeps its earliest recorded value."
            )
        with_missing = np.array([*values, None], dtype=values.dtype)
        columns[name] = pd.Series(with_missing[first], dtype=values.dtype)
    return pd.DataFrame(columns, index=range(len(names)))


def check_for_sessions(records: LongTable, deployments: Deployments, matches: Matches) -> None:
    """Ask about a column such as Year if no column of the deployments gives the session."""
    table = deployments.table
    if "session" in table:
        return
    if "session" in records and len(records["session"].present()) > 1:
        header = records.head.header("session")
        raise records.error(
            0,
            f"{header} has several values, but {table.label} has no session column to say when each session ran. "
            f"Add one, or set {how_to_settle(header, 'ignore')}.",
        )
    animal = records["animal"].take(matches.record)
    for name, place in session_like_places(table).items():
        column = Coded.of(table.raw(place))
        row = _first_change(column, Coded.of(deployments.station))
        if row is None and (change := _first_change(column.take(matches.deployment), animal)) is not None:
            row = int(matches.deployment[change])
        remedy = f"Say what it holds with {how_to_settle(name, 'session', 'ignore', COVARIATE)}."
        if row is not None:
            cause = f"{name} changes within a station or an animal, and no column gives the session."
            raise table.error(row, f"{cause} {remedy}")
        if len(column.present()) > 1:
            warn(f"{table.label}: {name} has several values, but all are taken as one closed population. {remedy}")
    for name, place in session_like_places(records.head).items():
        column = records.columns[place].take(matches.record)
        remedy = f"Give the deployments a session column, or set {how_to_settle(name, 'ignore')}."
        if (row := _first_change(column, animal)) is not None:
            cause = f"{name} changes within animal {animal[row]!r}, and no column gives the session."
            raise records.error(matches.record[row], f"{cause} {remedy}")
        if len(column.present()) > 1:
            warn(
                f"{records.head.label}: {name} has several values, but all are taken as one closed population. {remedy}"
            )


def _first_change(column: Coded, group: Coded) -> int | None:
    """The first row whose value differs from an earlier one of its group."""
    rows = np.flatnonzero(column.where(bool))
    codes = column.codes[rows]
    changes = codes != pd.Series(codes).groupby(group.codes[rows]).transform("first").to_numpy()
    return int(rows[changes.argmax()]) if changes.any() else None
