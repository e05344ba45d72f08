"""Finding the error cells of an .xls workbook, which is a stream of BIFF records inside a compound file."""

import struct
from collections.abc import Iterator, Sequence

_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_BEGIN = 0x0809
_END = 0x000A
_SHEET = 0x0085
_BOOLEAN_OR_ERROR = 0x0205
_FORMULA = 0x0006
_LAST_SECTOR = 0xFFFFFFFA  # Higher numbers mark a free sector, or the end of a chain.
_SHORT_SECTOR = 64
_DIRECTORY_ENTRY = 128


def xls_errors(content: bytes, sheet: int) -> dict[tuple[int, int], str]:
    """The error cells of one sheet.

    Parameters
    ----------
    content : bytes
        The workbook's file.
    sheet : int
        The sheet's place in the workbook, from 0.

    Returns
    -------
    dict
        Each error's name, by row and column from 0.
    """
    stream = _workbook_stream(content)
    starts = [struct.unpack_from("<I", data)[0] for kind, data in _records(stream, 0) if kind == _SHEET]
    errors = {}
    for kind, data in _records(stream, starts[sheet]):
        if kind == _BOOLEAN_OR_ERROR and data[7] == 1:
            code = data[6]
        elif kind == _FORMULA and data[12:14] == b"\xff\xff" and data[6] == 2:
            code = data[8]
        else:
            continue
        row, column = struct.unpack_from("<HH", data)
        errors[row, column] = _CODES.get(code, "#ERROR!")
    return errors


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """The records of the part that begins at `position`, without those of any chart inside it."""
    depth = 0
    while position + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, position)
        if kind == _BEGIN:
            depth += 1
        elif kind == _END:
            depth -= 1
        if depth == 0:
            return
        if depth == 1:
            yield kind, stream[position + 4 : position + 4 + size]
        position += 4 + size


def _numbers(data: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(data) // 4}I", data)


def _joined(sectors: bytes, size: int, following: Sequence[int], first: int) -> bytes:
    """A chain of sectors, in which `following` gives the one after each."""
    parts = []
    number = first
    for _ in following:  # A damaged chain could loop for ever.
        if number > _LAST_SECTOR:
            break
        parts.append(sectors[number * size : (number + 1) * size])
        number = following[number]
    return b"".join(parts)


def _workbook_stream(content: bytes) -> bytes:
    size = 1 << struct.unpack_from("<H", content, 30)[0]
    directory_start, _, short_limit, short_table_start, _, extension, extensions = _numbers(content[48:76])
    sectors = content[size:]
    table_sectors = list(_numbers(content[76:512]))
    for _ in range(min(extensions, len(sectors) // size)):
        *more, extension = _numbers(sectors[extension * size : (extension + 1) * size])
        table_sectors += more
    table = b"".join(sectors[number * size : (number + 1) * size] for number in dict.fromkeys(table_sectors))
    following = _numbers(table)

    directory = _joined(sectors, size, following, directory_start)
    entries = [directory[start : start + _DIRECTORY_ENTRY] for start in range(0, len(directory), _DIRECTORY_ENTRY)]
    by_name = {entry[:64].decode("utf-16-le", "replace").partition("\0")[0]: entry for entry in reversed(entries)}
    first, length = _numbers((by_name.get("Workbook") or by_name["Book"])[116:124])
    if length >= short_limit:
        return _joined(sectors, size, following, first)
    short_sectors = _joined(sectors, size, following, _numbers(entries[0][116:120])[0])
    short_following = _numbers(_joined(sectors, size, following, short_table_start))
    return _joined(short_sectors, _SHORT_SECTOR, short_following, first)
