"""Series of columns whose headers share a stem, such as week1, week2, or a row of dates."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

from bayes_secr.files.headers import split_unit

_MONTH = (
    r"(?<![a-z])(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?"
    r"|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)(?![a-z])"
)
_DATE = re.compile(
    rf"(?:\d{{1,4}}[-/._ ]?)?{_MONTH}(?:[-/._, ]*\d{{1,4}}){{0,2}}"
    r"|\d{1,4}[-/._]\d{1,2}(?:[-/._]\d{1,4})?"
    r"|(?:19|20)\d\d[01]\d[0-3]\d"
)
_TIME = re.compile(r"(?<=\d)[ t.]\d\d[:.]\d\d[:.]\d\d$|(?<=\d)[ t]\d\d?:\d\d$")
_NUMBERED = re.compile(r"(\D*)(\d{1,9})(\D*)")
_FORMATS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%Y%m%d", "%Y %m", "%m %Y"),
    *("%d %b %Y", "%d %b %y", "%b %d %Y", "%b %d %y", "%Y %b %d", "%b %Y", "%Y %b", "%b %y"),
)
_FORMATS_WITHOUT_YEAR = ("%d %m", "%m %d", "%d %b", "%b %d", "%b")
_SPREADSHEET_DAYS = range(30_000, 60_000)  # 1982 to 2064, as a spreadsheet counts days


@dataclass(frozen=True)
class Series:
    """Columns with one stem, in order of number or of date."""

    stem: str  # in lower case, without punctuation
    places: list[int]
    numbers: list[int]  # empty if the headers are dates
    is_ordered: bool = True  # False for dates whose order cannot be told

    @property
    def has_gaps(self) -> bool:
        """Whether the numbers skip or repeat, as in week1, week2, week4."""
        return any(after != before + 1 for before, after in pairwise(self.numbers))


def find_series(headers: Mapping[int, str]) -> list[Series]:
    """Group the headers that hold a number or a date by their stem.

    Parameters
    ----------
    headers : dict
        From a column's place to its header.

    Returns
    -------
    list of Series
        Some may have a single column.
    """
    numbered: dict[str, dict[int, int]] = {}
    dated: dict[str, dict[int, str]] = {}
    for place, header in headers.items():
        name = _tidied(header)
        if date := _DATE.search(name):
            dated.setdefault(_letters(name.replace(date[0], "")), {})[place] = date[0]
        elif parts := _NUMBERED.fullmatch(name):
            numbered.setdefault(_letters(parts[1] + parts[3]), {})[place] = int(parts[2])
    found = [_by_date(stem, dates) for stem, dates in dated.items()]
    for stem, numbers in numbered.items():
        are_days = all(number in _SPREADSHEET_DAYS for number in numbers.values())
        places = sorted(numbers, key=numbers.__getitem__)
        found.append(Series(stem, places, [] if are_days else sorted(numbers.values())))
    return found


def date_in_header(header: str) -> str:
    """Find the part of a header that may be a date, as in `effort_2024_01_30` or a spreadsheet's `45321`.

    Parameters
    ----------
    header : str

    Returns
    -------
    str
        Empty if there is none.
    """
    name = _tidied(header)
    if date := _DATE.search(name):
        return date[0].replace("_", "-")
    parts = _NUMBERED.fullmatch(name)
    return parts[2] if parts and int(parts[2]) in _SPREADSHEET_DAYS else ""


def _tidied(header: str) -> str:
    name, unit = split_unit(header)
    if unit and not any(map(str.isdigit, name)) and re.fullmatch(r"[-/.\d]+", unit):  # as in usage[3]
        name = f"{name} {unit}"
    return _TIME.sub("", re.sub(r"^x(?=\d)", "", name.casefold()))  # R puts an X before a leading digit.


def _letters(text: str) -> str:
    return re.sub(r"[\W_]+", "", text)


def _by_date(stem: str, dates: dict[int, str]) -> Series:
    """Day and month may come in either order, so try each. The file's own order settles a disagreement."""
    written = list(dates)
    texts = [" ".join(re.findall(r"\d+|(?<![a-z])[a-z]{3}", date)) for date in dates.values()]
    orders = []
    for form in _FORMATS:
        if days := _parsed(texts, form):
            orders.append([place for _, place in sorted(zip(days, written, strict=True))])
    for form in _FORMATS_WITHOUT_YEAR:
        days = _parsed([f"2000 {text}" for text in texts], f"%Y {form}")
        # Dates without a year may pass New Year once, which is told from disorder by the size of the step back.
        steps_back = [(before - after).days for before, after in pairwise(days) if after < before]
        if days and (not steps_back or (len(steps_back) == 1 and steps_back[0] > 180 and days[-1] < days[0])):
            orders.append(written)
    if written in orders:
        return Series(stem, written, [])
    if orders and all(order == orders[0] for order in orders):
        return Series(stem, orders[0], [])
    return Series(stem, written, [], is_ordered=False)


def _parsed(texts: list[str], form: str) -> list[datetime]:
    try:
        return [datetime.strptime(text, form) for text in texts]
    except ValueError:
        return []
