"""Deciding what separates the fields of a text table. None stands for any run of spaces or tabs."""

import csv
import re
from itertools import islice

NUMBER = re.compile(r"[-+−]?(\d+(\.\d*|,\d+)?|[.,]\d+)([eE][-+]?\d+)?")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?=\s|$)|(\S+)')
_TRAILING_COMMENT = re.compile(r"\s#(\s.*)?$")


def is_number(text: str) -> bool:
    """Whether some text is a number, with either a point or a comma for decimals.

    Parameters
    ----------
    text : str
        One field.

    Returns
    -------
    bool
        False for infinities, missing values and most numbers with separated thousands.
    """
    return NUMBER.fullmatch(text) is not None


def split_line(line: str, separator: str | None) -> list[str]:
    """Split a line into its fields.

    Parameters
    ----------
    line : str
        The line. A field in double quotes may hold the separator.
    separator : str or None
        What separates the fields. With None it is any run of spaces or tabs, and a trailing comment is dropped.

    Returns
    -------
    list of str
        The fields, without quotes or surrounding spaces.
    """
    if "#" in line and '"' not in line and separator is None and not line.lstrip().startswith("#"):
        line = _TRAILING_COMMENT.sub("", line)
    if '"' not in line:
        return line.split() if separator is None else [field.strip() for field in line.split(separator)]
    if separator is None:
        return [quoted.replace('""', '"').strip() or bare for quoted, bare in _WORD.findall(line)]
    try:
        return [field.strip() for field in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:  # a cell beyond the csv module's size limit
        return [line]


def choose_separator(lines: list[str], least_fields: int) -> str | None:
    """Work out from a file's first lines what separates its fields.

    Parameters
    ----------
    lines : list of str
        The file's lines.
    least_fields : int
        The fewest fields that a row of data can have.

    Returns
    -------
    str or None
        A tab, a semicolon or a comma, or None for any run of spaces or tabs.
    """
    data = (line[:20_000] for line in lines if line.strip(" \t,;") and not line.lstrip(' \t"').startswith(("#", "```")))
    sample = list(islice(data, 200))
    if sum(map(len, sample)) > 400_000:  # Very wide lines are slow to judge, and a few tell enough.
        sample = sample[:20]
    by_spaces = [split_line(line, None) for line in sample]
    for separator in ("\t", ";", ","):
        rows = [split_line(line, separator) for line in sample]
        wide = [row for row in rows if len(row) >= max(least_fields, 2)]
        # Title lines may outnumber the rows of a short table, but they do not come last.
        if not wide or (2 * len(wide) < len(rows) and len(rows[-1]) < max(least_fields, 2)):
            continue
        if separator == "\t" and _tabs_only_align(wide, by_spaces):
            continue
        if separator == "," and not _has_header_with_commas(rows, by_spaces):
            # Commas may be decimal marks, or may separate the covariates after secr's slash.
            spaced = sum(_count_numbers(row) for row in by_spaces if len(row) >= least_fields)
            is_listed = by_spaces[-1][0].endswith(",")  # as in "North, 1200"
            if not is_listed and spaced >= max(1, sum(map(_count_numbers, wide))):
                continue
        return separator
    return None


def _has_header_with_commas(by_commas: list[list[str]], by_spaces: list[list[str]]) -> bool:
    """Whether a line of words joined by commas fits every row below it, whatever numbers the rows' text holds."""
    for fields, words in zip(reversed(by_commas), reversed(by_spaces), strict=True):
        if len(fields) != len(by_commas[-1]):
            return False
        if len(words) < len(fields) and not _count_numbers(words) and not _count_numbers(fields):
            return True
    return False


def _count_numbers(row: list[str]) -> int:
    return sum(map(is_number, row))


def _tabs_only_align(by_tabs: list[list[str]], by_spaces: list[list[str]]) -> bool:
    """Whether tabs are mixed with spaces or repeated for looks, so that an empty field is not a missing value."""
    header = by_tabs[0]
    has_spaced_names = not _count_numbers(" ".join(header).split()) and any(" " in name for name in header)
    if has_spaced_names and _is_even(by_tabs) and not _is_even(by_spaces):
        return False  # Only tabs fit this header, so "2 000" below it is one number.
    if any(" " in field and all(map(is_number, field.lstrip("/").split())) for row in by_tabs for field in row):
        return True
    return not _is_even(by_tabs) and _is_even(by_spaces)


def _is_even(rows: list[list[str]]) -> bool:
    return len({len(row) for row in rows}) == 1
