"""From a text file, a workbook or a DataFrame to rows of text, each with its line number."""

import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_secr import limits
from bayes_secr.errors import InputError, check_choice, warn
from bayes_secr.files.cell_errors import NOT_AVAILABLE, SPREADSHEET_ERRORS, UNCALCULATED
from bayes_secr.files.decoding import FEWER_ROWS, decode, read_bytes
from bayes_secr.files.logicals import logicals_as_digits
from bayes_secr.files.separators import choose_separator, split_line
from bayes_secr.files.sheets import WORKBOOK_SIGNATURES, read_sheet

type Source = str | os.PathLike[str] | pd.DataFrame

_ERRORS = frozenset(SPREADSHEET_ERRORS)


@dataclass(frozen=True)
class TextFormat:
    """Settings for a file that can be read in two ways. None leaves the choice to the reader.

    Attributes
    ----------
    encoding : str or None
        How the file's letters are stored, such as "cp1252".
    decimal : {".", ","} or None
        The decimal mark.
    """

    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal", self.decimal, [".", ","])

    def in_force(self) -> "TextFormat":
        """Fill what is unset from the enclosing `reading_as`.

        Returns
        -------
        TextFormat
            The settings that apply here.
        """
        outer = _ENCLOSING.get() or self
        return TextFormat(self.encoding or outer.encoding, self.decimal or outer.decimal)


_ENCLOSING: ContextVar[TextFormat | None] = ContextVar("text format", default=None)


@contextmanager
def reading_as(encoding: str | None = None, decimal: str | None = None) -> Iterator[None]:
    """Say how text files are to be read within a `with` block.

    The readers usually work these settings out, and ask for them only if a file can be read in two ways. A reader's own
    `encoding` or `decimal` argument takes precedence over the block's.

    Parameters
    ----------
    encoding : str, optional
        How the files' letters are stored, such as "cp1252" for files from older programs on Windows.
    decimal : {".", ","}, optional
        The decimal mark. With ",", the text 1,250 means one and a quarter.

    Returns
    -------
    context manager
        For use in a `with` statement.

    Examples
    --------
    >>> import bayes_secr as bs, pandas as pd
    >>> cells = pd.DataFrame({"x": ["1,250", "1,750"], "y": ["0", "0"]})
    >>> with bs.reading_as(decimal=","):
    ...     bs.read_mask(cells)
    Mask of 2 cells, spacing 0.5
    """
    token = _ENCLOSING.set(TextFormat(encoding, decimal).in_force())
    try:
        yield
    finally:
        _ENCLOSING.reset(token)


@dataclass(frozen=True)
class Rows:
    """A table's rows that are neither empty nor comments, without trailing empty fields.

    Attributes
    ----------
    label : str
        The table's name in messages, which is usually its file's path.
    fields : list of list of str
        The text of each row's cells.
    lines : list of int
        Each row's line in the file, counted from 1.
    comment : list of str
        The words of the last comment before the first row, which secr uses for a header.
    decimal : {".", ","} or None
        The decimal mark, if it is known.
    line_word : {"line", "row"}
        What messages call a line.
    all_comments : dict
        Every comment, by line. Stan keeps its settings in them.
    separator : str or None
        What separated the fields. It is None for spaces, and "" if the source was not text.
    """

    label: str
    fields: list[list[str]]
    lines: list[int]
    comment: list[str]
    decimal: str | None
    line_word: str = "line"
    all_comments: dict[int, str] = field(default_factory=dict)
    separator: str | None = ""

    def error(self, row: int, cause: str) -> InputError:
        """An error that names the file and the line.

        Parameters
        ----------
        row : int
            An index into `fields`.
        cause : str
            What is wrong with that row.

        Returns
        -------
        InputError
            For the caller to raise.
        """
        return InputError(f"{self.label}, {self.line_word} {self.lines[row]}: {cause}")


def read_rows(source: Source, what: str, least_fields: int, sheet_words: Iterable[str], form: TextFormat) -> Rows:
    """Read a table as rows of text.

    Parameters
    ----------
    source : path or DataFrame
        A workbook's path may end in `#sheet`.
    what : str
        What the table holds, for messages.
    least_fields : int
        The fewest fields in a row, which helps to find the separator.
    sheet_words : iterable of str
        Parts of the name of the sheet to choose, if the path names none.
    form : TextFormat
        The encoding and decimal mark, if the user gave them.

    Returns
    -------
    Rows
        All its rows, with any titles and header.
    """
    rows = _from_source(source, what, least_fields, list(sheet_words), form.in_force())
    logicals_as_digits(rows.fields)
    _warn_of_error_cells(rows)
    return rows


def rows_of_text(text: str, label: str, least_fields: int, form: TextFormat) -> Rows:
    """Read a table that is not a file of its own, such as a member of an archive.

    Parameters
    ----------
    text : str
        From `decode`.
    label : str
        The table's name in messages.
    least_fields, form
        As for `read_rows`.

    Returns
    -------
    Rows
        All its rows, with any titles and header.
    """
    rows = _from_text(text, label, least_fields, form.in_force())
    _warn_of_error_cells(rows)
    return rows


def _warn_of_error_cells(rows: Rows) -> None:
    """A column of names or numbers refuses them later, but a covariate would take them for one of its levels."""
    faulty = [index for index, row in enumerate(rows.fields) if not _ERRORS.isdisjoint(row)]
    counts = Counter(value for index in faulty for value in rows.fields[index] if value in _ERRORS)
    for error, count in counts.items():
        if error == UNCALCULATED:
            cause = "a formula without a cached value. Open the workbook in a spreadsheet program, and save it."
        elif error == NOT_AVAILABLE:
            cause = f"{error}, which is read as a missing value."
        else:
            cause = f"the spreadsheet error {error}. Mend it if its column is used."
        cells = "a cell holds" if count == 1 else f"{count:,} cells, from here on, hold"
        first = next(index for index in faulty if error in rows.fields[index])
        warn(str(rows.error(first, f"{cells} {cause}")))


def _split_sheet(path: Path) -> tuple[Path, str | None]:
    """The file and the sheet in `book.xlsx#sheet`. Either name may have a # of its own."""
    if os.path.exists(path) or "#" not in path.name:
        return path, None
    places = [place for place, letter in enumerate(path.name) if letter == "#"]
    place = next((place for place in reversed(places) if os.path.isfile(path.parent / path.name[:place])), places[-1])
    return path.parent / path.name[:place], path.name[place + 1 :]


def _from_source(source: Source, what: str, least_fields: int, sheet_words: list[str], form: TextFormat) -> Rows:
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, f"the {what} table", form)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The {what} must be a file's path or a DataFrame, not {type(source).__name__}.")
    path, sheet_name = _split_sheet(Path(source))
    content = read_bytes(path)
    if content.startswith(WORKBOOK_SIGNATURES):
        sheet = read_sheet(path, content, what, sheet_name, sheet_words)
        texts = ([_as_text(value) for value in row] for row in sheet.cells)
        return _collect(enumerate(texts, sheet.first_row), sheet.label, form.decimal, "row")
    # Before decoding, which is slow. In any encoding, nearly every such byte ends a line.
    lines = max(content.count(b"\n"), content.count(b"\r"))
    limits.check_limit(f"{path}: the number of lines", lines, limits.TABLE_ROWS, FEWER_ROWS)
    return _from_text(decode(content, str(path), form.encoding), str(path), least_fields, form)


def _from_text(text: str, label: str, least_fields: int, form: TextFormat) -> Rows:
    limits.check_limit(f"{label}: the number of lines", text.count("\n"), limits.TABLE_ROWS, FEWER_ROWS)
    lines = text.split("\n")
    if lines[0].lower().startswith("sep="):  # Excel's own hint, which the data make needless
        lines[0] = ""
    separator = choose_separator(lines, least_fields)
    values = text.count(separator or " ")
    limits.check_limit(f"{label}: the number of values", values, limits.TABLE_VALUES, FEWER_ROWS)
    split = []
    position = 0
    while position < len(lines):
        first = position
        line = lines[first]
        # A quoted cell may hold line breaks.
        while separator and _has_open_quote(line, separator):
            position += 1
            if position == len(lines) or position - first > 50:
                raise InputError(f"{label}, line {first + 1}: a quotation mark is never closed.")
            line += " " + lines[position]
        split.append((first + 1, split_line(line, separator)))
        position += 1
    decimal = form.decimal or ("," if separator == ";" and not _has_decimal_point(split) else None)
    return replace(_collect(split, label, decimal, "line"), separator=separator)


def _has_open_quote(line: str, separator: str) -> bool:
    if '"' not in line or line.count('"') % 2 == 0 or line.lstrip().startswith("#"):
        return False
    return line.startswith('"') or separator + '"' in line


def _has_decimal_point(split: list[tuple[int, list[str]]]) -> bool:
    return any("." in value and value.replace(".", "").lstrip("-").isdigit() for _, row in split for value in row)


def _collect(numbered: Iterable[tuple[int, list[str]]], label: str, decimal: str | None, line_word: str) -> Rows:
    rows: list[list[str]] = []
    lines = []
    comment = []
    all_comments = {}
    for number, row in numbered:
        while row and not row[-1]:
            row.pop()
        if row and row[0].startswith("#") and row[0] not in _ERRORS:
            all_comments[number] = " ".join(row).lstrip("# ")
            if not rows:
                comment = " ".join(row).lstrip("#").replace(",", " ").replace(";", " ").split()
        elif row and not row[0].startswith("```"):  # A table pasted from Markdown comes with its fence.
            rows.append(row)
            lines.append(number)
    return Rows(label, rows, lines, comment, decimal, line_word, all_comments)


def _as_text(value: Any) -> str:
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if not isinstance(value, float):
        return str(value).strip()
    if math.isnan(value):
        return ""
    return str(int(value)) if value.is_integer() else repr(float(value))


def _from_frame(frame: pd.DataFrame, label: str, form: TextFormat) -> Rows:
    limits.check_limit(f"{label}: the number of rows", len(frame), limits.TABLE_ROWS, FEWER_ROWS)
    limits.check_limit(f"{label}: the number of values", frame.size, limits.TABLE_VALUES, FEWER_ROWS)
    has_header = list(frame.columns) != list(range(frame.shape[1]))
    if has_header and any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    rows = [[_as_text(value) for value in row] for row in frame.astype(object).to_numpy().tolist()]
    kept = [(number, row) for number, row in enumerate(rows, 1) if any(row)]
    if has_header:
        kept.insert(0, (0, [_as_text(name) for name in frame.columns]))
    return Rows(label, [row for _, row in kept], [number for number, _ in kept], [], form.decimal, "row")
