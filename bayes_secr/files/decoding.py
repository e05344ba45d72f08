"""From a file on disk to text, whatever its encoding and line endings."""

import codecs
import unicodedata
from itertools import islice
from pathlib import Path

from bayes_secr import limits
from bayes_secr.errors import InputError, warn

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The remedy for a file that is past a size limit.
FEWER_ROWS = "Remove what the analysis does not need, or split the survey."


def read_bytes(path: Path) -> bytes:
    """Read a file, if it is within the size limit.

    Parameters
    ----------
    path : Path
        The file.

    Returns
    -------
    bytes
        All that it holds.
    """
    try:
        limits.check_limit(f"{path}: the size in bytes", path.stat().st_size, limits.FILE_BYTES, FEWER_ROWS)
        with path.open("rb") as file:
            content = file.read(limits.FILE_BYTES + 1)  # A pipe reports no size.
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    limits.check_limit(f"{path}: the size in bytes", len(content), limits.FILE_BYTES, FEWER_ROWS)
    return content


def decode(content: bytes, label: str, encoding: str | None = None) -> str:
    """Turn a file's bytes into text whose lines end in a line feed.

    Parameters
    ----------
    content : bytes
        All that the file holds.
    label : str
        The file's name, for messages.
    encoding : str, optional
        By default it is detected.

    Returns
    -------
    str
        The text, without any byte order mark.
    """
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
    if 0 in start:
        return "latin-1"  # Anything decodes, and the caller then finds that it is not text.
    # UTF-8 with a stray byte stays UTF-8, so that the error names that line.
    if 3 * broken <= len(text) - len(text.encode("ascii", errors="ignore")):
        return "utf-8"
    encoding = _guess_code_page(content)
    line = text.count("\n", 0, text.index("\ufffd")) + 1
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
