"""Numbering the occasions of captures that give a date instead."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.files.dates import is_date, read_times
from bayes_secr.files.names import for_each_session
from bayes_secr.files.series import date_in_header
from bayes_secr.files.table import simplify
from bayes_secr.secr.data.capture_columns import DATE_LIKE
from bayes_secr.secr.data.capture_file import NO_ANIMAL, CaptureFile
from bayes_secr.secr.data.detector_file import DetectorFile

_DAY = np.timedelta64(1, "D")
_LONGER_THAN_A_DAY = re.compile(r"week|wk|month", re.IGNORECASE)


def with_date_column(
    rows: CaptureFile, files: Collection[DetectorFile], covariates: Collection[int], has_start: bool, repeats: bool
) -> CaptureFile:
    """Let a column such as `Date` give the occasions, if no other does and the survey needs them.

    Parameters
    ----------
    rows : CaptureFile
    files : collection of DetectorFile
    covariates : collection of int
        The places of columns that the user asked for as covariates.
    has_start : bool
        Whether the user gave a first day.
    repeats : bool
        Whether the detectors count repeats, so that nothing is lost if all the captures are on one occasion.

    Returns
    -------
    CaptureFile
    """
    table = rows.table
    if "occasion" in table:
        return rows
    is_expected = has_start or any(_effort_dates(file) for file in files)
    for name, place in table.other_columns().items():
        if place in table.given or place in covariates or not DATE_LIKE.fullmatch(simplify(name)):
            continue
        dates = pd.Series(table.raw(place))
        changes = dates.groupby([rows.session, rows.animal]).nunique().max() > 1
        if is_expected or (changes and not repeats and is_date(dates[0])):
            return replace(rows, table=replace(table, places=table.places | {"occasion": place}), is_dated=True)
    return rows


def number_occasions(
    rows: CaptureFile, files: Mapping[str, DetectorFile], day_first: bool | None, start: Any
) -> CaptureFile:
    """Turn the captures' dates into occasions: those of the effort if its columns are dated, and otherwise days.

    Parameters
    ----------
    rows : CaptureFile
    files : dict
        The detectors of each session, in order.
    day_first : bool or None
    start : date, or one for each session, or None
        The day of the first occasion.

    Returns
    -------
    CaptureFile
    """
    table = rows.table
    if not rows.is_dated:
        if start is not None:
            raise InputError(f"{table.label}: `start` is given, but the captures have no dates in place of occasions.")
        return rows
    texts = np.array(table.raw("occasion"), dtype=object)
    occasion = np.zeros(len(table), np.int64)
    # The line of a session without captures may still give its number of occasions.
    for row in np.flatnonzero(rows.animal == NO_ANIMAL):
        if texts[row].isdecimal() and len(texts[row]) < 5:
            occasion[row] = int(texts[row])
    dated = rows.select(occasion == 0)
    days = read_times(dated.table.raw("occasion"), day_first, dated.table.error).clock.astype("datetime64[D]")
    dated.table.require(~np.isnat(days), "occasion", "every capture needs a date")
    _refuse_shared_dates(dated, days, files)
    starts = for_each_session(start, list(files), "values of `start`")
    numbers = np.zeros(len(days), np.int64)
    for name in dict.fromkeys(dated.session):
        here = dated.session == name
        first = None if starts[name] is None else _read_start(starts[name], day_first)
        if _effort_dates(files[name]):
            numbers[here] = _by_effort(dated.select(here), days[here], files[name], first, day_first)
        else:
            numbers[here] = _by_day(dated.select(here), days[here], files[name], first)
    occasion[occasion == 0] = numbers
    return replace(rows, occasion=occasion)


def _effort_dates(file: DetectorFile) -> list[str]:
    """The dates that head the effort columns, or none unless they all have a day, a month and a year."""
    dates = [date_in_header(file.table.header(place)) for place in file.effort_places]
    return dates if all(map(is_date, dates)) else []


def _read_start(start: object, day_first: bool | None) -> np.datetime64:
    moment = read_times([str(start)], day_first, lambda _, cause: InputError(f"`start`: {cause}")).clock[0]
    day = moment.astype("datetime64[D]")
    if day != moment:
        raise InputError(f"`start` must be a date without a time of day, not {start!r}.")
    return day


def _refuse_shared_dates(rows: CaptureFile, days: Array, files: Mapping[str, DetectorFile]) -> None:
    """Sessions that follow one another would each be given the effort of them all."""
    spans = pd.Series(days).groupby(rows.session).agg(["min", "max"])
    for name, last in spans["max"].items():
        for later in spans.index[spans["min"] > last]:
            if files[later] is files[str(name)] and _effort_dates(files[later]):
                raise InputError(
                    f"{files[later].table.label}: sessions {name!r} and {later!r} have captures at different times, "
                    "but share these dated columns of effort. Give each session its own rows or its own file."
                )


def _by_effort(
    rows: CaptureFile, days: Array, file: DetectorFile, start: np.datetime64 | None, day_first: bool | None
) -> Array:
    label = file.table.label
    times = read_times(_effort_dates(file), day_first, lambda _, cause: InputError(f"{label}, header: {cause}"))
    firsts = times.clock.astype("datetime64[D]")
    steps = np.diff(firsts)
    if (steps < _DAY).any():
        raise InputError(f"{label}: the dates of the effort columns repeat or are out of order. Check `day_first`.")
    if start is not None and start != firsts[0]:
        raise InputError(f"{label}: the effort begins on {firsts[0]}, but `start` is {start}. Leave the option out.")
    # Among daily columns, a gap is a break in the work and not a long occasion.
    is_daily = not steps.size or steps.min() == _DAY
    ends = firsts + _DAY if is_daily else np.append(firsts[1:], firsts[-1] + steps.max())
    index = np.searchsorted(firsts, days, side="right") - 1
    cause = f"no column of effort in {label} covers that day. They are dated {firsts[0]} to {firsts[-1]}"
    rows.table.require((index >= 0) & (days < ends[index]), "occasion", cause)
    if (days != firsts[index]).any():
        warn(f"{label}: some captures fall between the effort's dates, which are taken as each occasion's first day.")
    return index + 1


def _by_day(rows: CaptureFile, days: Array, file: DetectorFile, start: np.datetime64 | None) -> Array:
    if file.effort_places:
        cause = f"{rows.table.label}: the captures have dates, but the effort in {file.table.label} has none."
        remedy = "Head each column of effort with its first day, as in 2024-01-31"
        if _LONGER_THAN_A_DAY.search(file.table.header(file.effort_places[0])):
            raise InputError(f"{cause} {remedy}.")
        if start is None:
            raise InputError(f"{cause} {remedy}, or, if each occasion is one day, give the first as `start`.")
    if start is None:
        start = days.min()
        warn(
            f"{rows.table.label}: each day from the first capture of session {rows.session[0]!r}, on {start}, is taken "
            "as an occasion with every detector in use. Give `start` and `occasions`, or effort headed by dates."
        )
    rows.table.require(days >= start, "occasion", f"`start` is {start}")
    numbers = (days - start) // _DAY + 1
    rows.table.require(numbers <= limits.OCCASIONS, "occasion", f"that is over {limits.OCCASIONS:,} days from {start}")
    return numbers
