"""Refusing a workbook that is small on disk and vast in memory, before it is opened."""

import re
import zipfile
import zlib
from pathlib import Path
from typing import IO

from bayes_secr import limits
from bayes_secr.errors import InputError

_CHUNK_BYTES = 1 << 20
_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="(?:[A-Z]+\d+:)?([A-Z]{1,3})(\d{1,9})"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)><(?!/)')


def check_size(path: Path, remedy: str) -> None:
    """Raise an `InputError` if a workbook would take too much memory to open.

    A sheet is held as a full rectangle, so one stray value in a far cell can ask for hundreds of gigabytes.

    Parameters
    ----------
    path : Path
        The workbook.
    remedy : str
        What the message tells the user to do.
    """
    if not zipfile.is_zipfile(path):
        return
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(item.file_size for item in archive.infolist())
            limits.check_limit(f"{path}: the unpacked size in bytes", size, limits.WORKBOOK_BYTES, remedy)
            for name in (name for name in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)):
                with archive.open(name) as sheet:
                    _check_sheet(sheet, path)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError) as error:
        raise InputError(f"{path}: cannot be read as an Excel workbook ({error}).") from None


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_sheet(sheet: IO[bytes], path: Path) -> None:
    text = sheet.read(_CHUNK_BYTES)
    # The stated size includes cells that are only formatted, so a large one proves nothing.
    if (stated := _DIMENSION.search(text)) and 1 < _column_number(stated[1]) * int(stated[2]) <= limits.TABLE_VALUES:
        return
    width = 0
    height = 0
    while text:
        if cells := _FILLED_CELL.findall(text):
            width = max(width, *map(_column_number, {letters for letters, _ in cells}))
            height = max(height, int(cells[-1][1]))
        limits.check_limit(
            f"{path}: a sheet has {height:,} rows and {width:,} columns or more, so its number of cells",
            width * height,
            limits.TABLE_VALUES,
            "Delete any stray value far from the table.",
        )
        more = sheet.read(_CHUNK_BYTES)
        if not more:
            return
        text = text[-200:] + more  # A cell may straddle two chunks.
