"""What a column's header says: its plain name, its unit, and whether it heads row numbers."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise

_SPELLINGS = {
    "m": "m metre metres meter meters",
    "km": "km kms kilometre kilometres kilometer kilometers",
    "nmi": "nmi nm nmile nmiles nauticalmile nauticalmiles",
    "cm": "cm centimetre centimetres centimeter centimeters",
    "mm": "mm millimetre millimetres millimeter millimeters",
    "ft": "ft feet foot",
    "yd": "yd yds yards",
    "mi": "mi mile miles",
    "ha": "ha hectare hectares",
    "acre": "acre acres",
    "s": "s sec secs seconds",
    "ms": "ms msec millisecond milliseconds",
    "us": "\u03bcs usec microsecond microseconds",
    "deg": "deg degs degree degrees °",
    "rad": "rad rads radian radians",
    "db": "db",
}
# Without brackets these are more often part of the name, as in x_min and trap_days.
_BRACKETED_SPELLINGS = {
    "s": "second",
    "us": "us",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "d": "d day days night nights",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_UNITS |= {
    form.format(word): f"{unit}2"
    for unit in ("m", "km", "nmi", "mi")
    for word in _SPELLINGS[unit].split()
    for form in ("{}2", "sq{}", "square{}", "{}sq")
}
_BRACKETED_UNITS = _UNITS | {word: unit for unit, words in _BRACKETED_SPELLINGS.items() for word in words.split()}
_BRACKETS = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")
_BRACKETS_AFTER_R = re.compile(r"(.*?\w)\.\.?([^.]+(?:\.[^.]+)?)\.")  # read.csv turns "x (km)" into "x..km."
_WORD_BREAK = re.compile(r"[_., /]+(?:in[_. ])?")
_PREFIX_FROM_R = re.compile(r"(?:X\.U\.FEFF\.|X\.+|ï\.+)(?=[^\W\d])")
_NO_NAME = re.compile(r"|\.\.\.\d+|Unnamed[:.][ .]?\d+(\.\d+|_[xy])?")
_ROW_NUMBER_NAME = re.compile(r"X(\.\d+)?|index|level_0|row\.?names?")
_ROW_NUMBER = re.compile(r"\d{1,15}(\.\d+)?")  # R numbers the copies of row 7 as 7.1, 7.2 and so on


def split_unit(header: str) -> tuple[str, str | None]:
    """Split a header into its name and its unit.

    Parameters
    ----------
    header : str
        Such as "distance (m)" or "Area_km2".

    Returns
    -------
    name : str
        The header without its unit.
    unit : str or None
        In its usual short form, or as written if it is in brackets and unknown.
    """
    header = unicodedata.normalize("NFKC", header).strip()
    if len(header) > 200:  # a line of prose, on which the patterns would be slow
        return header, None
    if found := _BRACKETS.fullmatch(header):
        written = found[2].strip()
        return found[1], _BRACKETED_UNITS.get(_squeezed(written.removeprefix("in ")), written or None)
    if (found := _BRACKETS_AFTER_R.fullmatch(header)) and _squeezed(found[2]) in _BRACKETED_UNITS:
        return found[1], _BRACKETED_UNITS[_squeezed(found[2])]
    for gap in _WORD_BREAK.finditer(header, 1):
        if unit := _UNITS.get(_squeezed(header[gap.end() :])):
            return header[: gap.start()], unit
    return header, None


def _squeezed(unit: str) -> str:
    return re.sub(r"[\s_.^]+", "", unit.casefold())


def simplify(name: str) -> str:
    """A column's name without case, punctuation or a unit.

    Parameters
    ----------
    name : str
        A header, such as "Trap.Nights" or "Distance (m)".

    Returns
    -------
    str
        Such as "trapnights" or "distance", by which headers are compared.
    """
    return re.sub(r"[\W_]+", "", split_unit(name)[0].casefold())


def without_prefix_from_r(name: str) -> str:
    """Undo what R's read.csv makes of a leading # or byte order mark, as in X.Session.

    Parameters
    ----------
    name : str
        A header.

    Returns
    -------
    str
        The header without that prefix, if it had one.
    """
    prefix = _PREFIX_FROM_R.match(name)
    return name[prefix.end() :] if prefix else name


def is_unnamed(name: str) -> bool:
    """Whether a header is empty, or is what R or pandas puts in place of an empty one.

    Parameters
    ----------
    name : str
        A header.

    Returns
    -------
    bool
        True for "", "...1", "Unnamed: 0" and the like.
    """
    return _NO_NAME.fullmatch(name) is not None


def row_number_places(names: Sequence[str], fields: Sequence[Sequence[str]]) -> list[int]:
    """Find the columns in which R or pandas numbered the rows.

    Parameters
    ----------
    names : list of str
        The header.
    fields : list of list of str
        The rows below it.

    Returns
    -------
    list of int
        Their places. A column named X may be among them and yet be a coordinate, which only a layout can tell.
    """
    places: list[int] = []
    for place, name in enumerate(names):
        # readr and data.table call a first column without a header X1 and V1.
        is_filled_in = place == 0 and name in ("X1", "V1") and f"{name[0]}2" not in names
        if not (is_unnamed(name) or is_filled_in or _ROW_NUMBER_NAME.fullmatch(name)):
            continue
        values = [row[place] if place < len(row) else "" for row in fields]
        if not values or not all(map(_ROW_NUMBER.fullmatch, values)):
            continue
        is_whole = all(value.isdigit() for value in values)
        if place > len(places) or is_filled_in:
            is_numbering = is_whole and len(values) > 1 and all(int(a) < int(b) for a, b in pairwise(values))
        else:
            # Filtering, sorting and joining leave the first column's numbers with gaps, in any order, and repeated.
            is_numbering = is_whole or is_unnamed(name)
        if is_numbering:
            places.append(place)
    return places
