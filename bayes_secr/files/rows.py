"""From a text file, a workbook or a DataFrame to rows of text, each with its line number."""

import codecs
import os
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_secr import limits
from bayes_secr.errors import InputError, check_choice, suggestion, warn
from bayes_secr.files.separators import choose_separator, split_line
from bayes_secr.files.workbooks import check_size

type Source = str | os.PathLike[str] | pd.DataFrame

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
SPREADSHEET_ERRORS = ("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!")
_FEWER_ROWS = "Remove what the analysis does not need, or split the survey."


@dataclass(frozen=True)
class TextFormat:
    """Settings for a file that can be read in two ways. None leaves the choice to the reader."""

    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal", self.decimal, [".", ","])

    def in_force(self) -> "TextFormat":
        """With what is unset taken from the enclosing `reading_as`."""
        outer = _ENCLOSING.get() or self
        return TextFormat(self.encoding or outer.encoding, self.decimal or outer.decimal)


_ENCLOSING: ContextVar[TextFormat | None] = ContextVar("text format", default=None)


@contextmanager
def reading_as(encoding: str | None = None, decimal: str | None = None) -> Iterator[None]:
    """Set `encoding` and `decimal` for every file read within a `with` block, unless its reader is given its own."""
    token = _ENCLOSING.set(TextFormat(encoding, decimal).in_force())
    try:
        yield
    finally:
        _ENCLOSING.reset(token)


@dataclass(frozen=True)
class Rows:
    """The rows that are neither empty nor comments, without trailing empty fields."""

    label: str
    fields: list[list[str]]
    lines: list[int]
    comment: list[str]  # the words of the last comment before the first row, which secr uses for a header
    decimal: str | None
    line_word: str = "line"

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.label}, {self.line_word} {self.lines[row]}: {cause}")


def read_rows(source: Source, what: str, least_fields: int, sheet_words: Iterable[str], form: TextFormat) -> Rows:
    """Read the table of `what`. In a workbook it is the sheet after `#` in the path, or one named like `sheet_words`."""
    form = form.in_force()
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, f"the {what} table", form)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The {what} must be a file's path or a DataFrame, not {type(source).__name__}.")
    path, sheet = Path(source), None
    if not os.path.exists(path) and "#" in path.name:
        name, _, sheet = path.name.rpartition("#")
        path = path.with_name(name)
    content = read_bytes(path)
    if content.startswith(_WORKBOOK_SIGNATURES):
        return _from_workbook(path, what, sheet, list(sheet_words), form)
    # Before decoding, which is slow. In any encoding, nearly every such byte ends a line.
    lines = max(content.count(b"\n"), content.count(b"\r"))
    limits.check_limit(f"{path}: the number of lines", lines, limits.TABLE_ROWS, _FEWER_ROWS)
    return _from_text(decode(content, str(path), form.encoding), str(path), least_fields, form)


def read_bytes(path: Path) -> bytes:
    try:
        limits.check_limit(f"{path}: the size in bytes", path.stat().st_size, limits.FILE_BYTES, _FEWER_ROWS)
        with path.open("rb") as file:
            content = file.read(limits.FILE_BYTES + 1)  # A pipe reports no size.
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    limits.check_limit(f"{path}: the size in bytes", len(content), limits.FILE_BYTES, _FEWER_ROWS)
    return content


def decode(content: bytes, label: str, encoding: str | None = None) -> str:
    encoding = encoding or _detect_encoding(content, label)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{label}, line {line}: this is not {encoding} text. Set the `encoding` option.") from None
    if "\0" in text:
        raise InputError(f"{label}: this is neither a text file nor an Excel workbook.")
    text = text if text.isascii() else unicodedata.normalize("NFKC", text)
    return text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _detect_encoding(content: bytes, label: str) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:2000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    text = content.decode("utf-8", errors="replace")
    broken = text.count("\ufffd")
    # UTF-8 with a stray byte stays UTF-8, so that the error names that line.
    if 0 in start:
        return "latin-1"  # Anything decodes, and the caller then finds that it is not text.
    if 3 * broken <= len(text) - len(text.encode("ascii", errors="ignore")):
        return "utf-8"
    encoding, line = _guess_code_page(content), text.count("\n", 0, text.index("\ufffd")) + 1
    warn(f"{label}, line {line}: this is not UTF-8, so it is read as {encoding}. If names look wrong, set `encoding`.")
    return encoding


def _guess_code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    # A few accented names say little, so the western page stands unless the text is implausible in it.
    pages = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949"]
    telling = islice((line[:2000] for line in content.split(b"\n") if not line.isascii()), 500)
    matches = from_bytes(content if len(content) < 100_000 else b"\n".join(telling), cp_isolation=pages)
    best = matches.best()
    if best is None or any("cp1252" in match.could_be_from_charset for match in matches):
        return "latin-1" if set(content) & {0x81, 0x8D, 0x8F, 0x90, 0x9D} else "cp1252"
    return best.encoding


def _from_text(text: str, label: str, least_fields: int, form: TextFormat) -> Rows:
    limits.check_limit(f"{label}: the number of lines", text.count("\n"), limits.TABLE_ROWS, _FEWER_ROWS)
    lines = text.split("\n")
    if lines[0].lower().startswith("sep="):  # Excel's own hint, which the data make needless
        lines[0] = ""
    separator = choose_separator(lines, least_fields)
    values = text.count(separator or " ")
    limits.check_limit(f"{label}: the number of values", values, limits.TABLE_VALUES, _FEWER_ROWS)
    split = []
    position = 0
    while position < len(lines):
        line, first = lines[position], position
        # A quoted cell may hold line breaks.
        while separator and _has_open_quote(line, separator):
            position += 1
            if position == len(lines) or position - first > 50:
                raise InputError(f"{label}, line {first + 1}: a quotation mark is never closed.")
            line += " " + lines[position]
        split.append((first + 1, split_line(line, separator)))
        position += 1
    decimal = form.decimal or ("," if separator == ";" and not _has_decimal_point(split) else None)
    return _collect(split, label, decimal, "line")


def _has_open_quote(line: str, separator: str) -> bool:
    if '"' not in line or line.count('"') % 2 == 0 or line.lstrip().startswith("#"):
        return False
    return line.startswith('"') or separator + '"' in line


def _has_decimal_point(split: list[tuple[int, list[str]]]) -> bool:
    return any("." in field and field.replace(".", "").lstrip("-").isdigit() for _, row in split for field in row)


def _collect(numbered: Iterable[tuple[int, list[str]]], label: str, decimal: str | None, line_word: str) -> Rows:
    rows, lines, comment = list[list[str]](), [], []
    for number, row in numbered:
        while row and not row[-1]:
            row.pop()
        if row and row[0].startswith("#") and row[0] not in SPREADSHEET_ERRORS:
            if not rows:
                comment = " ".join(row).lstrip("#").replace(",", " ").replace(";", " ").split()
        elif row and not row[0].startswith("```"):  # A table pasted from Markdown comes with its fence.
            rows.append(row)
            lines.append(number)
    return Rows(label, rows, lines, comment, decimal, line_word)


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        return "" if value != value else str(int(value)) if value.is_integer() else repr(float(value))
    return "" if value is None or value is pd.NA or value is pd.NaT else str(value).strip()


def _from_frame(frame: pd.DataFrame, label: str, form: TextFormat) -> Rows:
    limits.check_limit(f"{label}: the number of rows", len(frame), limits.TABLE_ROWS, _FEWER_ROWS)
    limits.check_limit(f"{label}: the number of values", frame.size, limits.TABLE_VALUES, _FEWER_ROWS)
    has_header = list(frame.columns) != list(range(frame.shape[1]))
    if has_header and any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    rows = [[_as_text(value) for value in row] for row in frame.astype(object).to_numpy().tolist()]
    kept = [(number, row) for number, row in enumerate(rows, 1) if any(row)]
    if has_header:
        kept.insert(0, (0, [_as_text(name) for name in frame.columns]))
    return Rows(label, [row for _, row in kept], [number for number, _ in kept], [], form.decimal, "row")


def _from_workbook(path: Path, what: str, sheet: str | None, words: list[str], form: TextFormat) -> Rows:
    from python_calamine import CalamineError, CalamineWorkbook

    check_size(path, _FEWER_ROWS)
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(f"{path}: there is no sheet {sheet!r}.{suggestion(sheet, book.sheet_names)}")
        names = [sheet] if sheet else [name for name in book.sheet_names if book.get_sheet_by_name(name).height]
        if len(names) > 1:
            names = [name for name in names if any(word in name.lower() for word in words)] or names
        if not names:
            raise InputError(f"{path}: the workbook is empty.")
        if len(names) > 1:
            raise InputError(
                f"{path}: the {what} could be on any of the sheets {', '.join(names)}. "
                f"Name the sheet after the path, as in '{path.name}#{names[0]}'."
            )
        cells, label = book.get_sheet_by_name(names[0]), f"{path}, sheet {names[0]}"
        limits.check_limit(
            f"{label}: the number of values", cells.height * cells.width, limits.TABLE_VALUES, _FEWER_ROWS
        )
        rows = ([_as_text(value) for value in row] for row in cells.to_python())
        return _collect(enumerate(rows, 1 + (cells.start or (0, 0))[0]), label, form.decimal, "row")
    except CalamineError as error:
        raise InputError(f"{path}: cannot be read as an Excel workbook ({error}).") from None
