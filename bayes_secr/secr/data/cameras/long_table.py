"""Reading a few columns of a table that may have millions of rows.

The ordinary reader finds the header and the separator in the first lines. The rest is streamed, and each distinct
value is held once.
"""

import codecs
import csv
import io
import os
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.files.decoding import FEWER_ROWS
from bayes_secr.files.rows import Source, TextFormat, rows_of_text
from bayes_secr.files.separators import split_line
from bayes_secr.files.sheets import WORKBOOK_SIGNATURES
from bayes_secr.files.table import MISSING, Layout, Table, interpret
from bayes_secr.secr.data.cameras.exports import TextFile

# Smaller tables go through the ordinary reader whole.
STREAMED_BYTES = 1_000_000
STREAMED_ROWS = 10_000
_HEAD_LINES = 200
_BATCH_ROWS = 500

type Choice = Callable[[Table], list[int]]


@dataclass(frozen=True)
class Coded:
    """A column as its distinct `values`, with "" for a missing one, and each row's index into them."""

    codes: Array
    values: Array

    @classmethod
    def of(cls, texts: Iterable[str]) -> "Coded":
        """Encode some texts."""
        return cls(*pd.factorize(np.array(["" if text in MISSING else text for text in texts], dtype=object)))

    def __getitem__(self, row: int) -> str:
        return self.values[self.codes[row]]

    def take(self, rows: Array) -> "Coded":
        """Keep some rows."""
        return Coded(self.codes[rows], self.values)

    def where(self, test: Callable[[str], object]) -> Array:
        """Whether each row's value passes a test."""
        return np.array([bool(test(value)) for value in self.values], dtype=bool)[self.codes]

    def present(self) -> list[str]:
        """The distinct values that some row has, other than the missing one."""
        return [value for value in self.values[np.unique(self.codes)] if value]

    def joined(self, other: "Coded", join: Callable[[str, str], str]) -> "Coded":
        """Combine two columns, calling `join` once for each distinct pair."""
        width = len(other.values)
        codes, pairs = pd.factorize(self.codes.astype(np.int64) * width + other.codes)
        return Coded.of(map(join, self.values[pairs // width], other.values[pairs % width])).take(codes)


@dataclass(frozen=True)
class LongTable:
    """Some columns of a table.

    Attributes
    ----------
    head : Table
        Its first rows at least, with the header and the place of each role.
    columns : dict
        The columns that were read, by place.
    lines : array of int
        Each row's line in the file.
    """

    head: Table
    columns: dict[int, Coded]
    lines: Array

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, role: str) -> bool:
        return role in self.head

    def __getitem__(self, role: str) -> Coded:
        return self.columns[self.head.places[role]]

    def take(self, rows: Array) -> "LongTable":
        """Keep some rows."""
        return LongTable(self.head, {place: c.take(rows) for place, c in self.columns.items()}, self.lines[rows])

    def error(self, row: int, cause: str) -> InputError:
        """Make an error that names the file and the line."""
        return InputError(f"{self.head.label}, {self.head.rows.line_word} {self.lines[row]}: {cause}")


def as_text_file(source: Source | TextFile) -> TextFile | None:
    """The source as a text file, or None for a DataFrame, a workbook or a path that is not a plain file."""
    if isinstance(source, TextFile):
        return source
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(source):
        return None
    file = TextFile(Path(source))
    with file.opened() as stream:
        return None if stream.read(16).startswith(WORKBOOK_SIGNATURES) else file


def read_whole(source: Source | TextFile, layout: Layout, form: TextFormat) -> Table:
    """Read every column of a table of ordinary size."""
    if file := as_text_file(source):
        file.measure(limits.FILE_BYTES)
        return interpret(rows_of_text(file.text(form.encoding), file.label, len(layout.required), form), layout)
    assert not isinstance(source, TextFile)
    if isinstance(source, pd.DataFrame):
        source = _with_dates_as_text(source)
    return interpret(layout.read_rows(source, form), layout)


def _with_dates_as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """pandas has no type for a date alone. It writes a column without times if all of them are midnight."""
    frame = frame.copy(deep=False)
    for place, dtype in enumerate(frame.dtypes):
        if pd.api.types.is_datetime64_dtype(dtype):
            column = frame.iloc[:, place]
            frame.isetitem(place, column.astype(str).where(column.notna(), "").to_numpy())
    return frame


def read_long(source: Source | TextFile, layout: Layout, form: TextFormat, choose: Choice) -> LongTable:
    """Read the columns whose places `choose` picks from the header."""
    file = as_text_file(source)
    if file and (size := file.measure(limits.CAMERA_BYTES)) > STREAMED_BYTES:
        return _from_file(file, size, layout, form, choose)
    if isinstance(source, pd.DataFrame) and len(source) > STREAMED_ROWS:
        limits.check_limit(f"The number of {layout.what}", len(source), limits.TABLE_ROWS, FEWER_ROWS)
        if any(name is not None and name not in source.columns for name in source.index.names):
            source = source.reset_index()
        head = read_whole(source.iloc[:_HEAD_LINES], layout, form)
        if head.names == [str(name).strip() for name in source.columns]:
            return _from_frame(source, head, choose(head))
    table = read_whole(source, layout, form)
    table.warn_of_unnamed(table.other_places())
    columns = {place: Coded.of(table.raw(place)) for place in choose(table)}
    return LongTable(table, columns, np.array(table.rows.lines, dtype=int))


def _from_frame(frame: pd.DataFrame, head: Table, places: list[int]) -> LongTable:
    columns = {}
    for place in places:
        codes, values = pd.factorize(frame.iloc[:, place])
        texts = values.astype(str).tolist()
        if values.inferred_type in ("floating", "mixed-integer-float"):
            texts = [text.removesuffix(".0") for text in texts]
        # The code of a missing value is -1, which picks the last text.
        columns[place] = Coded.of([*map(str.strip, texts), ""]).take(codes)
    table = LongTable(head, columns, np.arange(1, len(frame) + 1))
    return table.take(frame.notna().any(axis=1).to_numpy())


def _from_file(file: TextFile, size: int, layout: Layout, form: TextFormat, choose: Choice) -> LongTable:
    if size <= limits.FILE_BYTES:
        content = io.BytesIO(file.text(form.encoding).encode())
        return _from_lines(io.TextIOWrapper(content, "utf-8"), file.label, layout, form, choose)
    # This is too large to hold while its encoding is worked out.
    with file.opened() as stream:
        is_wide = stream.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        stream.seek(0)
        encoding = form.encoding or ("utf-16" if is_wide else "utf-8-sig")
        try:
            lines = io.TextIOWrapper(stream, encoding)
        except LookupError:
            raise InputError(f"Unknown encoding {encoding!r}. Try utf-8, utf-16 or cp1252.") from None
        try:
            return _from_lines(lines, file.label, layout, form, choose)
        except UnicodeError:
            raise InputError(f"{file.label}: this is not {encoding} text. Set the `encoding` option.") from None


def _from_lines(lines: Iterator[str], label: str, layout: Layout, form: TextFormat, choose: Choice) -> LongTable:
    first = list(islice(lines, _HEAD_LINES))
    while "".join(first).count('"') % 2 and len(first) < 2 * _HEAD_LINES:  # Do not stop inside a quoted cell.
        first.append(next(lines, ""))
    head = interpret(rows_of_text("".join(first).lstrip("\ufeff"), label, len(layout.required), form), layout)
    if not len(head):
        raise InputError(f"{label}: there are no {layout.what} in the first {_HEAD_LINES} lines.")
    places = choose(head)
    skipped = head.rows.lines[0] - 1
    numbers: list[int] = []
    rows = _data_rows(chain(first[skipped:], lines), head, skipped, numbers)
    seen: dict[int, dict[str, int]] = {place: {} for place in places}
    codes: dict[int, list[int]] = {place: [] for place in places}
    while batch := list(islice(rows, _BATCH_ROWS)):
        for place, known in seen.items():
            codes[place] += [known.setdefault(text, len(known)) for text in map(itemgetter(place), batch)]
    columns = {place: Coded.of(map(_tidied, seen.pop(place))).take(np.array(codes.pop(place))) for place in places}
    table = LongTable(head, columns, np.array(numbers))
    # Files joined end to end repeat their header.
    return table.take(~np.all([_repeats_header(table, role) for role in layout.required], axis=0))


def _repeats_header(table: LongTable, role: str) -> Array:
    return (table[role].values == table.head.header(role))[table[role].codes]


def _tidied(text: str) -> str:
    return (text if text.isascii() else unicodedata.normalize("NFKC", text)).strip()


def _data_rows(lines: Iterable[str], head: Table, skipped: int, numbers: list[int]) -> Iterator[Sequence[str]]:
    """Yield rows at the header's full width, and append each one's line to `numbers`."""
    separator = head.rows.separator
    if separator is None:
        lines = ("\t".join(_quoted(field) for field in split_line(line, None)) for line in lines)
    reader = csv.reader(lines, delimiter=separator or "\t", skipinitialspace=True, strict=True)
    width = len(head.names)
    has_warned = False
    end = skipped
    try:
        for row in reader:
            line = end + 1
            end = skipped + reader.line_num
            if len(row) != width:
                if any(row[width:]) and not has_warned:
                    warn(f"{head.label}, line {line}: field {width + 1} has no header, so it is left out.")
                    has_warned = True
                row += [""] * (width - len(row))
            if any(row) and not row[0].startswith("#"):
                numbers.append(line)
                yield row
    except csv.Error as error:
        raise InputError(f"{head.label}, line {end + 1}: a quotation mark is out of place ({error}).") from None


def _quoted(field: str) -> str:
    return '"' + field.replace('"', '""') + '"'
