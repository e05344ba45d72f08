"""Checking that no further column of a capture file shapes the survey unseen, and reading the animals' covariates."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import warn
from bayes_secr.files.headers import simplify
from bayes_secr.files.names import warn_of_similar_names
from bayes_secr.files.roles import COVARIATE, how_to_settle
from bayes_secr.files.table import MISSING, Table
from bayes_secr.secr.components.catalogue import DETECTOR_TYPES
from bayes_secr.secr.data.unidentified import HOW_TO_KEEP

_BEFORE = r"(?:sampl(?:e|ing)|survey|study|trap(?:ping)?|capture|field|primary|secondary)?"
_AFTER = r"(?:id|no|nr|num|number|name|code|label)?"
_SESSION_LIKE = re.compile(
    rf"{_BEFORE}(?:year|yr|season|survey|study|period|phase|campaign|trip|a[nñ]o|ann[eé]e|jahr|saison)+{_AFTER}|.*session.*"
)
_PLACE_LIKE = re.compile(rf"(?:study(?:area|site)|grid|array){_AFTER}")
_OCCASION_LIKE = re.compile(rf"{_BEFORE}(?:day|night|week|month|visit|check|round|occ|occasion|secondary){_AFTER}")
DATE_LIKE = re.compile(rf"{_BEFORE}(?:date|datetime|timestamp)(?:original)?")
_COUNT_LIKE = re.compile(
    r"n|freq|frequency|number|(?:n|no|num|number|total)?(?:of)?(?:counts|captures|detections|photos|records|events|visits)"
)
_DEATH_LIKE = re.compile(r"dead|died|death|killed|mortality")
_UNKNOWN = frozenset({"u", "unk", "unkn", "unknown", "undetermined", "indeterminate", "unsexed", "nd", "?", "??", "-"})
_UNIDENTIFIED = frozenset({"unk", "unknown", "unid", "unidentified", "unmarked", "untagged", "?", "??", "-"})


def check_columns(table: Table, session: Array, animal: Array, detector: str, covariates: Collection[int]) -> None:
    """Ask about a column that may hold the session, the occasion or a count, and warn of slips in names.

    Parameters
    ----------
    table : Table
        A row a detection.
    session, animal : array
        The names on each row.
    detector : str
        The type of detector.
    covariates : collection of int
        The places of columns that the user asked for as covariates.
    """
    _warn_of_names(table, session, animal)
    for name, place in table.other_columns().items():
        if place in table.given or place in covariates:
            continue
        values = pd.Series([None if value in MISSING else value for value in table.raw(place)], dtype=object)
        if values.nunique() < 2:
            continue
        first = values.groupby([session, animal]).transform("first")
        changes = (values.notna() & (values != first)).to_numpy()
        row = int(changes.argmax())
        change = None
        if changes.any():
            change = f"{name} changes from {first[row]} to {values[row]} within animal {animal[row]!r}"
        if "session" not in table:
            _check_for_sessions(table, name, row, change)
        if "occasion" not in table and change and not DETECTOR_TYPES[detector].repeats:
            _check_for_occasions(table, name, row, change)
        if "count" not in table and DETECTOR_TYPES[detector].repeats and _COUNT_LIKE.fullmatch(simplify(name)):
            remedy = how_to_settle(name, "count", COVARIATE)
            raise table.error(row, f"{name} could be the number of detections on each line. Say so with {remedy}.")
        if _DEATH_LIKE.fullmatch(simplify(name)):
            warn(f"{table.label}: {name} is read as a covariate. A death is marked by a negative occasion.")


def _warn_of_names(table: Table, session: Array, animal: Array) -> None:
    warn_of_similar_names(session, "sessions", table.label)
    sessions = dict.fromkeys(session)
    for name in sessions:
        label = f"{table.label}, session {name!r}" if len(sessions) > 1 else table.label
        warn_of_similar_names(animal[session == name], "animals", label)
    for name in dict.fromkeys(animal):
        if name.casefold().rstrip(".") in _UNIDENTIFIED:
            cause = f"every line with the animal {name!r} counts as one animal. Remove detections of unknown animals."
            cause += f" {HOW_TO_KEEP}"
            warn(str(table.error(list(animal).index(name), cause)))


def _check_for_sessions(table: Table, name: str, row: int, change: str | None) -> None:
    remedy = how_to_settle(name, "session", "ignore", COVARIATE)
    is_time = _SESSION_LIKE.fullmatch(simplify(name))
    if change and (is_time or _PLACE_LIKE.fullmatch(simplify(name))):
        raise table.error(row, f"{change}, and no column gives the session. Say what it holds with {remedy}.")
    if is_time:
        warn(
            f"{table.label}: {name} has several values, but no column gives the session, so all the captures are "
            f"taken as one closed population. Say what it holds with {remedy}."
        )


def _check_for_occasions(table: Table, name: str, row: int, change: str) -> None:
    if _OCCASION_LIKE.fullmatch(simplify(name)):
        remedy = how_to_settle(name, "occasion", "ignore")
        raise table.error(row, f"{change}, and no column gives the occasion. Say what it holds with {remedy}.")
    if DATE_LIKE.fullmatch(simplify(name)):
        cause = f"{change}, but no column gives the occasion, so all the captures are taken to be on one."
        warn(str(table.error(row, f"{cause} Add a column named occasion, with numbers or full dates.")))


def animal_covariates(table: Table, places: Mapping[str, int]) -> pd.DataFrame:
    """Read the animals' covariates, with `U`, `unknown` and `?` missing in a column of two classes.

    Parameters
    ----------
    table : Table
    places : dict
        From each covariate's name to its place.

    Returns
    -------
    DataFrame
        A row for each of the table's.
    """
    for name, place in places.items():
        written = [value for value in dict.fromkeys(table.raw(place)) if value not in MISSING]
        unknown = [value for value in written if value.casefold().rstrip(".") in _UNKNOWN]
        classes = [value for value in written if value not in unknown]
        warn_of_similar_names(classes, f"values of {name}", table.label)
        # Beside a single class, U may well be the other, as in marked and unmarked.
        has_two = len(classes) == 2 or (len(classes) < 2 and simplify(name) in ("sex", "gender"))
        if unknown and has_two and table.given.get(place) != COVARIATE:
            warn(
                f"{table.label}: where {name} is {' or '.join(map(repr, unknown))}, it is taken as not recorded. "
                f"To keep that as a class of its own, set {how_to_settle(name, COVARIATE)}."
            )
            table = _blanked(table, place, unknown)
    return table.covariates(places)


def _blanked(table: Table, place: int, values: list[str]) -> Table:
    fields = [
        [*row[:place], "", *row[place + 1 :]] if place < len(row) and row[place] in values else row
        for row in table.rows.fields
    ]
    return replace(table, rows=replace(table.rows, fields=fields))
