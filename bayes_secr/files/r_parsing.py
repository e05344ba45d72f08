"""Unpacking and parsing an R file with the rdata library, within the size limits. Nothing in it is evaluated."""

import bz2
import gzip
import io
import lzma
import re
import warnings
import zlib
from functools import partial
from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, RData, RObject

# rdata's own entry points unpack and expand without bound, so its parsers are used directly.
from rdata.parser._ascii import ParserASCII
from rdata.parser._binary import ParserBinary
from rdata.parser._parser import Parser
from rdata.parser._xdr import ParserXDR

from bayes_secr import limits
from bayes_secr.errors import InputError

_SAVE_ALONE = "In R, save the one object by itself with saveRDS()."
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}
_HEADER = re.compile(rb"(?P<workspace>RD[XAB][23]\r?\n)?(?P<form>[XAB])\r?\n")


class _Bounded(Parser):
    """Counts what is slow to parse, or is stored as a rule such as 1:1e9, before it takes memory."""

    def __init__(self, data: memoryview, label: str) -> None:
        self.label = label
        self.items = 0
        self.expanded = 0
        expanders: Any = {name: partial(self._expand, name) for name in DEFAULT_ALTREP_MAP}
        super().__init__(data, expand_altrep=True, altrep_constructor_dict=expanders)  # type: ignore[misc, arg-type]

    def _count_items(self, count: int) -> None:
        self.items += max(count, 0)
        what = f"{self.label}: the number of strings and list entries"
        limits.check_limit(what, self.items, limits.R_ITEMS, _SAVE_ALONE)

    def _parse_vector_value(self, reference_list: Any, bytecode_rep_list: Any = None) -> list[RObject]:
        length = self.parse_int()
        self._count_items(length)
        return [self.parse_R_object(reference_list, bytecode_rep_list) for _ in range(length)]

    def _expand(self, name: bytes, state: RObject) -> Any:
        if name == b"deferred_string":
            self._count_items(len(state.value[0].value))
        elif name.startswith(b"compact_"):
            self.expanded += abs(int(state.value[0]))
            what = f"{self.label}: the number of values in sequences"
            limits.check_limit(what, self.expanded, limits.TABLE_VALUES, _SAVE_ALONE)
        return DEFAULT_ALTREP_MAP[name](state)


class _Portable(_Bounded, ParserXDR):
    pass


class _Text(_Bounded, ParserASCII):
    pass


class _Native(_Bounded, ParserBinary):
    pass


_PARSERS: dict[bytes, Any] = {b"X": _Portable, b"A": _Text, b"B": _Native}


def parse(content: bytes, label: str) -> tuple[RData, bool]:
    """Parse the bytes of an .RData or .rds file.

    Parameters
    ----------
    content : bytes
    label : str
        The file's name, for messages.

    Returns
    -------
    tuple
        What it holds, and whether that is a workspace of named objects.
    """
    content = _unpacked(content, label)
    header = _HEADER.match(content)
    if header is None:
        raise InputError(f"{label}: this is not a file from R's save() or saveRDS(), plain or in gzip, bzip2 or xz.")
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = _PARSERS[header["form"]](memoryview(content)[header.end() :], label).parse_all()
    except InputError:
        raise
    except Exception:  # rdata has no error class of its own, and damage can raise nearly any.
        cause = "the file is damaged, or holds a kind of R object that cannot be read"
        raise InputError(f"{label}: {cause}. {_SAVE_ALONE}") from None
    return parsed, header["workspace"] is not None


def _unpacked(content: bytes, label: str) -> bytes:
    opener = next((opener for start, opener in _OPENERS.items() if content.startswith(start)), None)
    if opener is None:
        return content
    try:
        with opener(io.BytesIO(content)) as stream:
            content = stream.read(limits.R_UNPACKED_BYTES + 1)
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise InputError(f"{label}: the file is damaged or cut short. Copy or save it again.") from None
    if len(content) > limits.R_UNPACKED_BYTES:
        raise InputError(f"{label}: it unpacks to over the limit of {limits.R_UNPACKED_BYTES:,} bytes. {_SAVE_ALONE}")
    return content
