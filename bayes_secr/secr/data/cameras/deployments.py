"""Reading deployments: where each camera stood, and when it was working."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.files.dates import read_times
from bayes_secr.files.decoding import FEWER_ROWS
from bayes_secr.files.logicals import LOGICALS
from bayes_secr.files.names import natural_order, warn_of_similar_names
from bayes_secr.files.table import MISSING, Table, simplify
from bayes_secr.secr.data.cameras.clock import DAY, Span, as_seconds, without, zone_shift
from bayes_secr.secr.data.cameras.layouts import PROBLEM


@dataclass(frozen=True)
class Deployments:
    """An entry for each row of `table`. Times are in seconds on that camera's clock.

    Attributes
    ----------
    station, session : array of str
    start, end : array of int
        The setup and the retrieval, which are at noon if only their dates are known.
    earliest, latest : array of int
        The first and last moments at which a record can belong to it.
    zone : array of float
        The clock's seconds east of UTC, or NaN.
    working : list of list of Span
        From the setup to the retrieval, less the problems.
    problem_places : list of int
        The columns that gave the problems.
    """

    table: Table
    station: Array
    session: Array
    start: Array
    end: Array
    earliest: Array
    latest: Array
    zone: Array
    working: list[list[Span]]
    problem_places: list[int]


def read_deployments(table: Table, day_first: bool | None) -> Deployments:
    """Interpret a table of deployments."""
    if not len(table):
        raise InputError(f"{table.label}: there are no deployments.")
    limits.check_limit(f"{table.label}: the number of deployments", len(table), limits.DEPLOYMENTS, FEWER_ROWS)
    table.warn_of_unnamed(table.other_places())
    station = _stations(table)
    session = table.text("session") if "session" in table else np.full(len(table), "1", dtype=object)
    warn_of_similar_names(station, "stations", table.label)
    warn_of_similar_names(session, "sessions", table.label)
    _warn_of_flags(table)

    # Each array has a row for the setup, the retrieval, and the start and the end of each problem.
    places = [table.places["start"], table.places["end"], *_problem_places(table)]
    texts = _with_time(table, "start") + _with_time(table, "end")
    texts += ["" if text in MISSING else text for place in places[2:] for text in table.raw(place)]
    times = read_times(texts, day_first, lambda index, cause: table.error(index % len(table), cause))
    shape = (len(places), len(table))
    is_given = ~np.isnat(times.clock).reshape(shape)
    has_time = times.has_time.reshape(shape)
    offset = times.offset.reshape(shape)
    for place, given in zip(places[:2], is_given, strict=False):
        table.require(given, place, "every deployment needs the dates of its setup and retrieval")
    # A camera's clock stays as it was set up, even if summer time starts.
    zone = np.where(np.isnan(offset[0]), offset[1], offset[0])
    first = np.where(is_given, as_seconds(times.clock).reshape(shape), 0) + zone_shift(offset, zone)
    last = np.where(has_time, first, first + DAY - 1)
    table.require(first[0] <= last[1], places[1], f"that is before its {table.header('start')}")
    start, end = np.where(has_time[:2], first[:2], first[:2] + DAY // 2)

    problems: list[list[Span]] = [[] for _ in station]
    for begins in range(2, len(places), 2):
        ends = begins + 1
        for one, other in ((begins, ends), (ends, begins)):
            cause = f"{table.header(places[other])} is missing. A problem needs both its dates"
            table.require(is_given[other] | ~is_given[one], places[one], cause)
        table.require(first[begins] <= last[ends], places[ends], f"that is before its {table.header(places[begins])}")
        until = np.where(has_time[ends], first[ends], first[ends] + DAY)
        for row in np.flatnonzero(is_given[begins]):
            problems[row].append((int(first[begins, row]), int(until[row])))
    _warn_of_stray_problems(table, station, first[0], last[1], problems)
    working = [without((int(start[row]), int(end[row])), gaps) for row, gaps in enumerate(problems)]
    return Deployments(table, station, session, start, end, first[0], last[1], zone, working, places[2:])


def with_time_of_day(date: str, time: str) -> str:
    """Join a date and a time from two columns, unless the date has its own time."""
    if date in MISSING:
        return ""
    if time in MISSING:
        return date
    date = date.removesuffix(" 00:00:00")  # as spreadsheets store a date alone
    has_own_time = ":" in date[8:]
    return date if has_own_time else f"{date} {time}"


def _with_time(table: Table, role: str) -> list[str]:
    times = table.raw(f"{role}_time") if f"{role}_time" in table else [""] * len(table)
    return list(map(with_time_of_day, table.raw(role), times))


def _problem_places(table: Table) -> list[int]:
    """The columns of the problems, each start followed by its end."""
    pairs: dict[str, dict[str, int]] = {}
    for name, place in table.other_columns().items():
        if place not in table.given and (found := PROBLEM.fullmatch(simplify(name))):
            pairs.setdefault(found[1], {})[found[2]] = place
    for number, pair in pairs.items():
        if len(pair) < 2:
            raise InputError(f"{table.label}: it needs both Problem{number}_from and Problem{number}_to, or neither.")
    return [pair[side] for pair in pairs.values() for side in ("from", "to")]


def _stations(table: Table) -> Array:
    """A deployment without a station's name shares one with any other at the same coordinates."""
    if "deployment" not in table:
        if "detector" not in table:
            raise InputError(f"{table.label}: the header has no column for the station. Name it Station.")
        return table.text("detector")
    ids = table.text("deployment")
    names = [""] * len(table)
    # A camera may move between stations, so its own name will not do.
    if "detector" in table and (table.places["detector"] in table.given or not _names_cameras(table)):
        names = ["" if name in MISSING else name for name in table.raw("detector")]
    axes = [table.raw(role) for role in ("x", "y", "longitude", "latitude") if role in table]
    spots = [tuple(axis[row] for axis in axes) for row in range(len(table))]
    named_spots = dict(zip(names, spots, strict=True))
    id_spots = dict(zip(ids, spots, strict=True))
    by_spot: dict[tuple[str, ...], str] = {}
    for candidates in (named_spots, id_spots):
        for name in natural_order(filter(None, candidates)):
            by_spot.setdefault(candidates[name], name)
    filled = [name or by_spot.get(spot, own) for name, spot, own in zip(names, spots, ids, strict=True)]
    station = np.array(filled, dtype=object)
    is_consistent = pd.Series(station).groupby(ids).transform("first").to_numpy() == station
    table.require(is_consistent, table.places["deployment"], "an earlier line puts that deployment at another station")
    return station


def _names_cameras(table: Table) -> bool:
    return simplify(table.header("detector")).startswith("camera")


def _warn_of_flags(table: Table) -> None:
    others = {simplify(name): place for name, place in table.other_columns().items()}
    flags = [
        (table.places.get("timestamp_issues"), "so their records may be on the wrong occasions"),
        (others.get("fuzzed"), "so their coordinates are blurred, which distorts sigma and density"),
    ]
    for place, effect in flags:
        values = [] if place is None else table.raw(place)
        rows = [row for row, value in enumerate(values) if LOGICALS.get(value, value) == "1"]
        if rows and place is not None:
            cause = f"{table.header(place)} is true for {len(rows):,} of the deployments, from here on, {effect}."
            warn(str(table.error(rows[0], cause)))
    if "camerafunctioning" in others:
        states = table.raw(others["camerafunctioning"])
        if rows := [
            row for row, state in enumerate(states) if state not in MISSING and "functioning" not in state.lower()
        ]:
            cause = f"the camera's state is {states[rows[0]]!r}, but it counts as working until its end date."
            warn(str(table.error(rows[0], f"{cause} Check the end dates of the {len(rows):,} with a fault.")))


def _warn_of_stray_problems(
    table: Table, station: Array, earliest: Array, latest: Array, problems: list[list[Span]]
) -> None:
    first = pd.Series(earliest).groupby(station).transform("min").to_numpy()
    last = pd.Series(latest).groupby(station).transform("max").to_numpy()
    for row, spans in enumerate(problems):
        if any(end <= first[row] or start > last[row] for start, end in spans):
            warn(str(table.error(row, "a problem lies outside the station's deployments. Check its dates.")))
            return
