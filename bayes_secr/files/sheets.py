"""Choosing a workbook's sheet, and reading its cells."""

import io
import struct
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayes_secr import limits
from bayes_secr.errors import InputError, suggestion, warn
from bayes_secr.files.cell_errors import with_errors_as_text
from bayes_secr.files.decoding import FEWER_ROWS
from bayes_secr.files.workbooks import check_size
from bayes_secr.files.xls_errors import xls_errors

_ZIPPED = b"PK\x03\x04"
_XLS = b"\xd0\xcf\x11\xe0"
WORKBOOK_SIGNATURES = (_ZIPPED, _XLS)


@dataclass(frozen=True)
class Sheet:
    """The rectangle of cells that holds a sheet's values. An error cell is its name, such as "#REF!"."""

    label: str
    first_row: int  # from 1
    cells: list[list[Any]]


def read_sheet(path: Path, content: bytes, what: str, name: str | None, words: list[str]) -> Sheet:
    """Read the sheet that holds a table. A hidden sheet is read only by name.

    Parameters
    ----------
    path : Path
        The workbook.
    content : bytes
        The file at `path`.
    what : str
        What the table holds, for messages.
    name : str or None
        The sheet, if the user named it.
    words : list of str
        Where several sheets have values, one of these is in the name of the right one.

    Returns
    -------
    Sheet
        The sheet's cells.
    """
    from python_calamine import CalamineError, CalamineWorkbook

    check_size(path, FEWER_ROWS)
    try:
        if content.startswith(_ZIPPED):
            content = with_errors_as_text(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if name and name not in book.sheet_names:
            raise InputError(f"{path}: there is no sheet {name!r}.{suggestion(name, book.sheet_names)}")
        name = name or _choose(book, path, what, words)
        label = f"{path}, sheet {name}"
        sheet = book.get_sheet_by_name(name)
        limits.check_limit(
            f"{label}: the number of values", sheet.height * sheet.width, limits.TABLE_VALUES, FEWER_ROWS
        )
        cells = sheet.to_python()
        top, left = sheet.start or (0, 0)
        if content.startswith(_XLS):
            for (row, column), error in xls_errors(content, book.sheet_names.index(name)).items():
                cells[row - top][column - left] = error
    except InputError:
        raise
    except (CalamineError, zipfile.BadZipFile, zlib.error, struct.error, LookupError, ValueError) as error:
        raise InputError(f"{path}: cannot be read as an Excel workbook ({error}).") from None
    if path.suffix.lower() == ".xlsb" and any("" in row for row in cells):
        warn(f"{label}: in an .xlsb file, an error such as #REF! is read as an empty cell. Save it as .xlsx.")
    return Sheet(label, top + 1, cells)


def _choose(book: Any, path: Path, what: str, words: list[str]) -> str:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    def named_for_it(names: list[str]) -> list[str]:
        return [name for name in names if any(word in name.lower() for word in words)]

    def how_to_name(name: str) -> str:
        return f"after the path, as in '{path.name}#{name}'."

    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    hidden = [sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible]
    visible = [sheet.name for sheet in sheets if sheet.name not in hidden and book.get_sheet_by_name(sheet.name).height]
    if not visible and hidden:
        raise InputError(f"{path}: the visible sheets are empty. Name a hidden sheet {how_to_name(hidden[0])}")
    if not visible:
        raise InputError(f"{path}: the workbook is empty.")
    if not named_for_it(visible) and (passed_over := named_for_it(hidden)):
        name = passed_over[0]
        warn(
            f"{path}: the sheet {name} is hidden, so it is not read. If it has the {what}, name it {how_to_name(name)}"
        )
    names = named_for_it(visible) or visible
    if len(names) > 1:
        raise InputError(
            f"{path}: the {what} could be on any of the sheets {', '.join(names)}. "
            f"Name the sheet {how_to_name(names[0])}"
        )
    return names[0]
