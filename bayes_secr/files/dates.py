"""Dates and times of day, as people, cameras and spreadsheets write them.

Texts that differ only in their digits share a spelling, such as `00/00/0000 00:00`. Each spelling is matched once,
and its numbers are then read from all its texts together, which is what makes a million timestamps quick.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_secr._types import Array

type _Error = Callable[[int, str], Exception]

# Excel counts days from its epoch. Only the counts of the years 1954 to 2099 are taken for dates.
SERIAL_NUMBERS = range(20_000, 73_051)
_EXCEL_EPOCH = np.datetime64("1899-12-30", "s")
_DAY = 86_400
_LONGEST_TEXT = 80
_MISSING = {"", "na", "n/a", "nan", "nat", "none", "null", "<na>", "-", "."}
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:length]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for length in (3, 4, len(name))}
_PLAIN_CHARACTERS = {"\u00a0": " ", "\u202f": " ", "\u2212": "-"}  # spaces that do not break, and the minus sign
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"000000000")

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})\.?"
_DAY_NUMBER = r"(?P<day>00?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>0000|00)"
_DATES = (
    r"(?P<year>0000)[-/.:](?P<month>00?)[-/.:](?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
    rf"(?P<first>00?)[-/.] ?(?P<second>00?)[-/.] ?{_YEAR}",
    rf"{_DAY_NUMBER}[-/. ]*{_NAME}[-/, ]*{_YEAR}",
    rf"{_NAME}[-/ ]*{_DAY_NUMBER}[-/., ]+{_YEAR}",
    rf"(?P<year>0000)[-/. ]*{_NAME}[-/ ]*{_DAY_NUMBER}",
)
_TIMES = (
    r"(?P<hour>00?)[:.](?P<minute>00)(?:[:.](?P<seconds>00)(?:[.,]0+)?)?",
    r"(?P<hour>00)(?P<minute>00)(?P<seconds>00)?",
    r"(?P<hour>00?)(?= *[ap])",
)
_HALF = r"(?: *(?P<half>[ap])\.?m\.?)?"
_ZONE = r" *(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<zone_hours>00?)(?::?(?P<zone_minutes>00))?)?"
_SPELLINGS = [
    *(rf" *{_WEEKDAY}{date} *" for date in _DATES),
    *(rf" *{_WEEKDAY}{date}(?:t|_|,? +){time}{_HALF}{_ZONE} *" for date in _DATES for time in _TIMES),
    r" *(?P<serial>00000)(?:[.,](?P<fraction>0{1,12})0*)? *",
]


@dataclass(frozen=True)
class Times:
    """Moments read from text, with one value in each array for each text.

    Attributes
    ----------
    clock : array of datetime64[s]
        The date and time as written, whatever the zone. It is midnight for a date alone, and NaT where missing.
    offset : array of float
        The zone, in seconds east of UTC. It is NaN where no zone is written.
    has_time : array of bool
        Whether a time of day is written.
    """

    clock: Array
    offset: Array
    has_time: Array


def read_times(texts: Sequence[str], day_first: bool | None, error: _Error) -> Times:
    """Read dates, each with or without a time of day and a zone.

    Spellings may be mixed: ISO 8601, slashes, dots, English month names, the colons of EXIF, AM and PM, and Excel's
    serial numbers. Fractions of a second are dropped. A year of two digits lies between 1969 and 2068.

    Parameters
    ----------
    texts : sequence of str
        The dates. An empty text, or one such as NA, is missing.
    day_first : bool or None
        Whether 02/03/2009 is in March. With None, the one order that fits all the texts is used, and it is an error
        if both do. A date that starts with a year of four digits is always year, month, day.
    error : function
        It takes the index of a text and what is wrong with it, and returns the exception to raise.

    Returns
    -------
    Times
        The moments, in the order of `texts`.
    """
    texts = list(texts)
    parts = _Parts(len(texts))
    for spelling in _spellings(texts, error):
        parts.read(spelling)
    parts.settle_order(texts, day_first, error)
    wrong = parts.is_impossible | (parts.is_present & ~_exists(parts.year, parts.month, parts.day))
    if wrong.any():
        index = int(wrong.argmax())
        raise error(index, f"{texts[index]!r} is not a date and time that exists.")
    days = _month_start(parts.year, parts.month) + (parts.day - 1).astype("timedelta64[D]")
    clock = days.astype("datetime64[s]") + parts.seconds.astype("timedelta64[s]")
    clock[~parts.is_present] = np.datetime64("NaT", "s")
    return Times(clock, parts.offset, parts.has_time)


def is_date(text: str) -> bool:
    """Whether a text is spelt like a date with its year, or is a number that Excel uses for one.

    Parameters
    ----------
    text : str

    Returns
    -------
    bool
        True even of a day that does not exist, which `read_times` then refuses.
    """
    match = _match(_encoded(text).translate(_DIGITS_TO_ZERO).decode())
    if match and "serial" in match.groupdict():
        return int(text[slice(*match.span("serial"))]) in SERIAL_NUMBERS
    return match is not None


def _encoded(text: str) -> bytes:
    """Return the text in lower case, with one byte for each character."""
    for character, plain in _PLAIN_CHARACTERS.items():
        text = text.replace(character, plain)
    return text.encode("ascii", "replace").lower()


@dataclass(frozen=True)
class _Spelling:
    """The texts that are written in one way."""

    match: re.Match[str]
    rows: Array
    starts: Array  # where each text starts in `characters`
    characters: Array

    def word(self, group: str) -> str:
        return self.match.groupdict().get(group) or ""

    def number(self, group: str) -> Array:
        """Return the number in a group of the pattern, for each text. It is 0 if the spelling lacks the group."""
        values = np.zeros(len(self.rows), np.int64)
        if self.word(group):
            for place in range(*self.match.span(group)):
                values = 10 * values + (self.characters[self.starts + place] - ord("0"))
        return values


def _spellings(texts: list[str], error: _Error) -> Iterator[_Spelling]:
    """Group the texts that are not missing by their spelling, in order of first appearance."""
    if not texts:
        return
    joined = "\n".join(texts)
    if joined.count("\n") >= len(texts):
        joined = "\n".join(text.replace("\n", " ") for text in texts)
    encoded = _encoded(joined)
    characters = np.frombuffer(encoded, np.uint8)
    starts = np.append(0, np.flatnonzero(characters == ord("\n")) + 1)
    codes, shapes = pd.factorize(np.array(encoded.translate(_DIGITS_TO_ZERO).split(b"\n"), dtype=object))
    order = np.argsort(codes, kind="stable")
    first = 0
    for shape, count in zip(shapes, np.bincount(codes).tolist(), strict=True):
        rows = order[first : first + count]
        first += count
        if shape.decode().strip() in _MISSING:
            continue
        match = _match(shape.decode())
        if match is None:
            shown = texts[rows[0]][:_LONGEST_TEXT]
            raise error(int(rows[0]), f"{shown!r} is not a date. Write it like 2024-01-31 or 2024-01-31 18:30:00.")
        yield _Spelling(match, rows, starts[rows], characters)


def _match(shape: str) -> re.Match[str] | None:
    if len(shape) <= _LONGEST_TEXT:
        for pattern in _SPELLINGS:
            if match := re.fullmatch(pattern, shape):
                return match
    return None


class _Parts:
    """The numbers in all the texts. Until the order is settled, 02/03/2009 is held as day 2 of month 3."""

    def __init__(self, size: int) -> None:
        self.year = np.full(size, 1970)
        self.month = np.ones(size, np.int64)
        self.day = np.ones(size, np.int64)
        self.seconds = np.zeros(size, np.int64)
        self.offset = np.full(size, np.nan)
        self.has_time = np.zeros(size, bool)
        self.is_present = np.zeros(size, bool)
        self.is_impossible = np.zeros(size, bool)
        self.needs_order = np.zeros(size, bool)
        self.may_start_with_year = np.zeros(size, bool)

    def read(self, spelling: _Spelling) -> None:
        self.is_present[spelling.rows] = True
        if spelling.word("serial"):
            self._read_serial_number(spelling)
            return
        self._read_date(spelling)
        if spelling.word("hour"):
            self._read_time(spelling)
        if spelling.word("utc") or spelling.word("sign"):
            self._read_zone(spelling)

    def _read_serial_number(self, spelling: _Spelling) -> None:
        rows = spelling.rows
        days = spelling.number("serial")
        fraction = spelling.number("fraction") / 10 ** len(spelling.word("fraction"))
        self.is_impossible[rows] = (days < SERIAL_NUMBERS.start) | (days >= SERIAL_NUMBERS.stop)
        # These rows keep the date 1970-01-01, which is where NumPy counts from.
        self.seconds[rows] = _EXCEL_EPOCH.astype(np.int64) + days * _DAY + np.rint(fraction * _DAY)
        self.has_time[rows] = fraction > 0

    def _read_date(self, spelling: _Spelling) -> None:
        rows = spelling.rows
        year = spelling.number("year")
        has_short_year = len(spelling.word("year")) == 2
        if has_short_year:
            year += np.where(year < 69, 2000, 1900)
        self.year[rows] = year
        if spelling.word("first"):
            self.day[rows] = spelling.number("first")
            self.month[rows] = spelling.number("second")
            self.needs_order[rows] = True
            self.may_start_with_year[rows] = has_short_year and len(spelling.word("first")) == 2
        else:
            self.day[rows] = spelling.number("day")
            self.month[rows] = _MONTHS[spelling.word("name")] if spelling.word("name") else spelling.number("month")

    def _read_time(self, spelling: _Spelling) -> None:
        hour = spelling.number("hour")
        minute = spelling.number("minute")
        second = spelling.number("seconds")
        is_impossible = (minute > 59) | (second > 59)
        if spelling.word("half"):
            is_impossible |= hour > 12
            hour = hour % 12 + (12 if spelling.word("half") == "p" else 0)
        seconds = 3600 * hour + 60 * minute + second
        self.seconds[spelling.rows] = seconds
        self.has_time[spelling.rows] = True
        self.is_impossible[spelling.rows] = is_impossible | (seconds > _DAY)  # 24:00 is the end of a day

    def _read_zone(self, spelling: _Spelling) -> None:
        hours = spelling.number("zone_hours")
        minutes = spelling.number("zone_minutes")
        self.offset[spelling.rows] = (-1 if spelling.word("sign") == "-" else 1) * (3600 * hours + 60 * minutes)
        self.is_impossible[spelling.rows] |= (hours > 14) | (minutes > 59)

    def settle_order(self, texts: list[str], day_first: bool | None, error: _Error) -> None:
        """Put the day and month of dates such as 02/03/2009 in the one order that holds for them all."""
        rows = np.flatnonzero(self.needs_order)
        if not rows.size:
            return
        first = self.day[rows]
        second = self.month[rows]
        if day_first is None:
            day_first = self._only_order(rows, texts, error)
        if not day_first:
            self.day[rows] = second
            self.month[rows] = first
        wrong = rows[~_exists(self.year[rows], self.month[rows], self.day[rows])]
        if wrong.size:
            leader = "day" if day_first else "month"
            raise error(int(wrong[0]), f"{texts[wrong[0]]!r} is not a date that exists, with the {leader} first.")

    def _only_order(self, rows: Array, texts: list[str], error: _Error) -> bool:
        """Return whether the day comes first, where the dates themselves leave no doubt."""
        year = self.year[rows]
        first = self.day[rows]
        second = self.month[rows]
        fits_day_first = _exists(year, second, first)
        fits_month_first = _exists(year, first, second)
        only_day_first = rows[fits_day_first & ~fits_month_first]
        only_month_first = rows[fits_month_first & ~fits_day_first]
        if only_day_first.size and only_month_first.size:
            raise error(
                int(only_month_first[0]),
                f"{texts[only_month_first[0]]!r} has the month first, but {texts[only_day_first[0]]!r} has the day "
                "first. Write all the dates in one order.",
            )
        if self.may_start_with_year[rows].all() and _exists(2000 + first, second, year % 100).all():
            raise error(
                int(rows[0]),
                f"{texts[rows[0]]!r} could start or end with its year. Write years with four digits, or, if the "
                "year comes last, set day_first to True or False (--day-first or --month-first).",
            )
        doubtful = rows[fits_day_first & fits_month_first & (first != second)]
        if doubtful.size and not only_day_first.size and not only_month_first.size:
            raise error(
                int(doubtful[0]),
                f"{texts[doubtful[0]]!r} could have the day or the month first, and no other date settles it. "
                "Set day_first=True (--day-first) or day_first=False (--month-first).",
            )
        return not only_month_first.size


def _month_start(year: Array, month: Array) -> Array:
    return (12 * (year - 1970) + month - 1).astype("datetime64[M]").astype("datetime64[D]")


def _exists(year: Array, month: Array, day: Array) -> Array:
    length = (_month_start(year, month + 1) - _month_start(year, month)).astype(np.int64)
    return (year >= 1800) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= length)
