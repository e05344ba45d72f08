"""Times as whole seconds on a camera's own clock, and spans of such times."""

import re
from collections.abc import Iterable
from datetime import timedelta
from numbers import Real

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import InputError

DAY = 86_400
_SECONDS = {"s sec second": 1, "min minute": 60, "h hr hour": 3600, "d day night": DAY, "w wk week": 7 * DAY}
_UNITS = {word: seconds for words, seconds in _SECONDS.items() for word in words.split()}
_DURATION = re.compile(r"(\d+\.?\d*|\.\d+)?\s*([a-z]+?)s?")
_LONGEST = 1000 * 365 * DAY

# From its first second up to, but not including, its last.
type Span = tuple[int, int]


def read_duration(option: str, value: object, bare_unit: str | None = None) -> int:
    """Turn text such as "10 days", or a timedelta, into seconds. A bare number other than 0 needs `bare_unit`."""
    text = str(value).strip().lower()
    if isinstance(value, timedelta | np.timedelta64):
        text = f"{np.timedelta64(value) / np.timedelta64(1, 's'):f} s"
    elif (isinstance(value, Real) or re.fullmatch(r"[\d.]+", text)) and (bare_unit or not text.strip("0.")):
        text += f" {bare_unit or 's'}"
    found = _DURATION.fullmatch(text)
    if not found or found[2] not in _UNITS or (seconds := float(found[1] or 1) * _UNITS[found[2]]) > _LONGEST:
        raise InputError(f"`{option}` is {value!r}. Give a length of time, such as '30 min', '1 day' or '2 weeks'.")
    return round(seconds)


def as_seconds(clock: Array) -> Array:
    """Seconds since the start of 1970."""
    return clock.astype("datetime64[s]").astype(np.int64)


def as_iso(seconds: int) -> str:
    """Such as "2009-04-02T00:00:00"."""
    return str(np.datetime64(int(seconds), "s"))


def zone_shift(written: Array, wanted: Array | float) -> Array:
    """The seconds to add to times to move them between zones, which is 0 where either zone is NaN."""
    return np.nan_to_num(wanted - written).astype(np.int64)


def union(spans: Iterable[Span]) -> list[Span]:
    """Merge spans that touch or overlap, and put them in order."""
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        elif start < end:
            merged.append((start, end))
    return merged


def without(span: Span, gaps: Iterable[Span]) -> list[Span]:
    """What is left of a span when some gaps are taken out."""
    start, end = span
    left = []
    for gap_start, gap_end in union(gaps):
        left.append((start, min(gap_start, end)))
        start = max(start, gap_end)
    return union([*left, (start, end)])


def days_between(edges: Array, spans: Iterable[Span]) -> Array:
    """The days that the union of some spans covers between each edge and the next."""
    knots = np.array(union(spans), dtype=np.int64).ravel()
    if not len(knots):
        return np.zeros(len(edges) - 1)
    steps = np.diff(knots)
    steps[1::2] = 0  # the gaps between spans
    return np.diff(np.interp(edges, knots, np.r_[0, np.cumsum(steps)])) / DAY
