"""Deciding which columns under a detector file's header hold effort."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.files.headers import is_unnamed, simplify
from bayes_secr.files.logicals import LOGICALS
from bayes_secr.files.roles import COVARIATE, how_to_settle
from bayes_secr.files.separators import is_number
from bayes_secr.files.series import Series, find_series
from bayes_secr.files.table import MISSING, Table

EFFORT = "effort"
PLAIN_NAMES = ("effort", "usage")
_QUALIFIER = (
    r"(?:trap(?:ping)?|cam(?:era)?|ct|detector|net|active|activity|operati(?:ng|on|onal|ve)|deploy(?:ed|ment)"
    r"|sampl(?:ed|ing)|survey(?:ed)?|search|record(?:ed|ing)|working|function(?:al|ing)|running|effective|open|set"
    r"|total|tot|number|num|no|nr|n|of|in)"
)
_AMOUNT = re.compile(rf"{_QUALIFIER}*(?:effort|usage|days|nights|hours|weeks)+{_QUALIFIER}*|trap(?:night|day)|tn")
_POSSIBLE_AMOUNT = re.compile(rf".*effort.*|{_QUALIFIER}*(?:duration|exposure|uptime|minutes|occasions|checks).*")
_TOTAL = re.compile(r"(?:row|grand)?(?:total|tot|sum)s?")
_OCCASION_STEM = re.compile(
    rf"{_QUALIFIER}*(?:effort|eff|usage|use|used|occasion|occ|oc|so|day|date|night|week|wk|month|visit|check|period"
    rf"|sample|round|interval|op|oper|[deknostuvwx])?s?(?:effort|usage|{_QUALIFIER})*"
)
_COVARIATE_STEM = re.compile(
    r"temp|tmax|tmin|rain|precip|wind|snow|humid|moon|cloud|weather|noise|depth|elev|alt|slope|dist|cov|hab|veg|forest"
    r"|canopy|ndvi|bait|lure|observer|height|class|type|model|serial|^(?:pca?|bio|var|axis|dim|obs|cam|camera|id|z)$"
)
_BY_SESSION_STEM = re.compile(r"sess|season|year|^yr$")
_FIRST_DAY = re.compile(r"(?:date)?(?:setup|set|start|deploy(?:ed|ment)?(?:start)?|install(?:ed|ation)?)(?:date)?")
_LAST_DAY = re.compile(r"(?:date)?(?:retriev(?:al|ed)|(?:deployment)?end|stop|remov(?:al|ed)|pickup)(?:date)?")
_MOST_DAYS = 31  # in an occasion, for a series to pass as effort by its values alone


@dataclass(frozen=True)
class EffortColumns:
    """Where a detector file's effort is."""

    places: list[int] = field(default_factory=list)  # in order of occasion
    totals: list[int] = field(default_factory=list)  # columns that only add those up


def effort_values(table: Table, place: int, missing: float | None = None) -> Array:
    """Read one column of effort.

    Parameters
    ----------
    table : Table
    place : int
    missing : float, optional
        The effort that a missing value stands for. By default it is refused.

    Returns
    -------
    array
        A number a detector.
    """
    name = f"effort {table.header(place)!r}" if table.has_header else "effort"
    cells = table.raw(place)
    blank = [row for row, value in enumerate(cells) if value in MISSING]
    if blank and missing is None:
        raise table.error(
            blank[0],
            f"{name} is missing. Write 0 where a detector was not in use. With a column for each occasion, "
            "missing_effort=0 (--missing-effort 0) reads every gap so.",
        )
    if all(value in LOGICALS for value in cells):
        return np.array([LOGICALS[value] for value in cells], dtype=float)
    values = table.numbers(place, missing=True)
    values[blank] = missing
    if (values < 0).any():
        row = int(np.argmax(values < 0))
        raise table.error(row, f"{name} is {cells[row]!r}, but it cannot be negative.")
    return values


def names_effort(header: str) -> bool:
    """Whether a header is a word for the amount of effort, such as `usage` or `TrapNights`.

    Parameters
    ----------
    header : str

    Returns
    -------
    bool
    """
    return _AMOUNT.fullmatch(simplify(header)) is not None


def find_effort(table: Table, covariates: Collection[int]) -> EffortColumns:
    """Find effort by its headers, and ask where they could as well name covariates.

    Parameters
    ----------
    table : Table
        Detectors, under a header.
    covariates : collection of int
        The places of columns that the user asked for as covariates.

    Returns
    -------
    EffortColumns
    """
    roles = dict.fromkeys(covariates, COVARIATE) | table.given
    headers = {place: name for name, place in table.other_columns().items() if place in roles or not is_unnamed(name)}
    _refuse_unnamed_numbers(table, [place for place in table.other_places() if place not in headers])
    series = find_series(headers)
    free = {place: name for place, name in headers.items() if place not in roles and not _is_empty(table, place)}
    in_series = {place for item in series if len(item.places) > 1 for place in item.places}
    alone = {place: name for place, name in free.items() if place not in in_series}
    amounts = [place for place, name in alone.items() if names_effort(name)]
    places = _as_given(table, series, roles) or _by_occasion(table, series, roles)
    units = {"s", "min", "h", "d"}.intersection(table.unit(place) for place in places)
    if len(units) > 1:
        raise InputError(f"{table.label}: the effort columns are in {' and '.join(sorted(units))}. Use one unit.")
    if len(places) > 1:
        totals = amounts + [place for place, name in alone.items() if _TOTAL.fullmatch(simplify(name))]
        totals = [place for place in totals if place not in places]
        _check_totals(table, places, totals)
        return EffortColumns(places, totals)
    return EffortColumns(places or _one_amount(table, amounts, alone))


def _is_empty(table: Table, place: int) -> bool:
    return MISSING.issuperset(table.raw(place))


def _holds_numbers(table: Table, places: list[int]) -> bool:
    """Most values decide, so that a slip in typing is refused later and does not hide the column."""
    values = [value for place in places for value in table.raw(place) if value not in MISSING]
    return 2 * sum(is_number(value) or value in LOGICALS for value in values) > len(values)


def _refuse_unnamed_numbers(table: Table, places: list[int]) -> None:
    for place in places:
        if place > 0 and _holds_numbers(table, [place]):
            row = next(row for row, value in enumerate(table.raw(place)) if value not in MISSING)
            raise table.error(
                row,
                f"field {place + 1} has numbers but no header, so it could be effort or a covariate. "
                "Name it, as in effort1, effort2 and so on for effort, or delete it.",
            )


def _as_given(table: Table, series: list[Series], roles: dict[int, str]) -> list[int]:
    """The columns that the user called effort. One column of a series speaks for the rest."""
    given = sorted(place for place, role in roles.items() if role == EFFORT)
    for item in series:
        if given and set(given) <= set(item.places):
            return _without_empty_ends(table, item, [p for p in item.places if roles.get(p, EFFORT) == EFFORT])
    return given


def _by_occasion(table: Table, series: list[Series], roles: dict[int, str]) -> list[int]:
    found = [item for item in series if roles.keys().isdisjoint(item.places) and _is_effort(table, item)]
    if not found:
        return []
    if len(found) > 1:
        both = " and ".join(_span(table, item) for item in found[:2])
        raise InputError(
            f"{table.label}: both {both} could be effort by occasion. "
            f"Say which with {how_to_settle(table.header(found[0].places[0]), EFFORT)}."
        )
    (item,) = found
    first = table.header(item.places[0])
    in_order = f"To take them as occasions in this order, set {how_to_settle(first, EFFORT)}."
    if not item.is_ordered:
        raise InputError(
            f"{table.label}: the order of the dates {_span(table, item)} cannot be told. "
            f"Write them as 2024-01-30. {in_order}"
        )
    if item.has_gaps:
        raise InputError(
            f"{table.label}: the effort columns {_span(table, item)} skip or repeat a number. "
            f"Give each occasion one column, with 0 if no detector was in use. {in_order}"
        )
    if item.numbers and item.numbers[0] > 1:
        warn(f"{table.label}: {first!r} is taken as the effort of occasion 1, so the captures must count from there.")
    return _without_empty_ends(table, item, item.places)


def _span(table: Table, series: Series) -> str:
    return f"{table.header(series.places[0])!r} to {table.header(series.places[-1])!r}"


def _is_effort(table: Table, series: Series) -> bool:
    stem = series.stem
    suggests_covariate = _COVARIATE_STEM.search(stem) is not None
    names_occasions = not suggests_covariate and _OCCASION_STEM.fullmatch(stem) is not None
    if len(series.places) == 1:
        is_first = series.numbers == [1] and stem in ("", *PLAIN_NAMES, "occasion", "occ", "day", "night")
        return is_first and not _is_empty(table, series.places[0])
    are_years = bool(series.numbers) and all(1900 < number < 2100 for number in series.numbers)
    if not names_occasions and series.has_gaps:  # such as forest500 and forest1000
        return False
    if stem not in PLAIN_NAMES and stem and not _holds_numbers(table, series.places):
        return False
    first = table.header(series.places[0])
    if are_years or _BY_SESSION_STEM.search(stem):
        raise InputError(
            f"{table.label}: {_span(table, series)} seem to be by session, and not by occasion. For effort by session, "
            f"give each detector a row in each session, with the columns session and effort. "
            f"Otherwise set {how_to_settle(first, COVARIATE, EFFORT)}."
        )
    if names_occasions:
        return True
    values = {value for place in series.places for value in table.raw(place)} - MISSING
    if suggests_covariate or not values <= {str(days) for days in range(_MOST_DAYS + 1)}:
        raise InputError(
            f"{table.label}: {_span(table, series)} could be covariates, or effort by occasion. "
            f"Say which, for them all, with {how_to_settle(first, COVARIATE, EFFORT)}."
        )
    warn(
        f"{table.label}: {_span(table, series)} are taken as effort by occasion. "
        f"If they are covariates, set {how_to_settle(first, COVARIATE)}."
    )
    return True


def _without_empty_ends(table: Table, series: Series, places: list[int]) -> list[int]:
    """In a file of several sessions, each fills only its own occasions."""
    filled = [index for index, place in enumerate(places) if not _is_empty(table, place)]
    if not filled:
        return []
    start = 0 if series.numbers else filled[0]
    return places[start : filled[-1] + 1]


def _check_totals(table: Table, places: list[int], totals: list[int]) -> None:
    for place in totals:
        sums = np.sum([effort_values(table, column, missing=0) for column in places], axis=0)
        # Each term may have been rounded to two decimals.
        agrees = np.isclose(table.numbers(place), sums, rtol=0, atol=min(0.005 * (len(places) + 1), 0.5))
        if not agrees.all():
            row, name = int(np.argmin(agrees)), table.header(place)
            raise table.error(
                row,
                f"{name} is {table.raw(place)[row]}, but the total of the effort by occasion is {sums[row]:g}. "
                f"Correct one of them, or set {how_to_settle(name, 'ignore', COVARIATE)}.",
            )


def _one_amount(table: Table, amounts: list[int], alone: dict[int, str]) -> list[int]:
    """The one column that holds all the effort, if there is one."""
    plain = [place for place in amounts if simplify(alone[place]) in PLAIN_NAMES]
    amounts = plain or [place for place in amounts if _holds_numbers(table, [place])]
    if len({tuple(table.raw(place)) for place in amounts}) > 1:
        first, second = (alone[place] for place in amounts[:2])
        raise InputError(
            f"{table.label}: both {first!r} and {second!r} could be the effort. "
            f"Say which with {how_to_settle(first, EFFORT)}."
        )
    if amounts:
        return amounts[:1]
    varying = {place: name for place, name in alone.items() if len(set(table.raw(place))) > 1}
    for place, name in varying.items():
        if _POSSIBLE_AMOUNT.fullmatch(simplify(name)) and _holds_numbers(table, [place]):
            raise InputError(
                f"{table.label}: {name!r} could be effort, or a covariate. "
                f"Say which with {how_to_settle(name, EFFORT, COVARIATE)}."
            )
    first_days = [name for name in alone.values() if _FIRST_DAY.fullmatch(simplify(name))]
    last_days = [name for name in alone.values() if _LAST_DAY.fullmatch(simplify(name))]
    if first_days and last_days and {first_days[0], last_days[0]} & set(varying.values()):
        warn(
            f"{table.label}: {first_days[0]!r} and {last_days[0]!r} differ between detectors, but they are read as "
            "covariates, and every detector has the same effort. Add a column of effort, or one for each occasion."
        )
    return []
