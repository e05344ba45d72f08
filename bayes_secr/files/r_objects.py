"""Finding an object in an .RData or .rds file, and reading its vectors, tables and attributes."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.files.rows import read_bytes

if TYPE_CHECKING:
    from rdata.parser import RObject

_R_PATH = re.compile(r"(?P<file>.*\.(?:rdata|rda|rds))(?:#(?P<name>[^/\\]*))?", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class RValue:
    """One of R's values. Only the parts that are asked for are converted, so functions and formulas stay untouched."""

    node: "RObject"

    @cached_property
    def attributes(self) -> dict[str, "RValue"]:
        """Its attributes, by name."""
        return _pairs(self.node.attributes)

    @property
    def is_list(self) -> bool:
        """Whether it is a list, as a data frame is too."""
        return self.node.info.type.name == "VEC"

    def texts(self, attribute: str) -> list[str]:
        """Read an attribute as text.

        Parameters
        ----------
        attribute : str

        Returns
        -------
        list of str
            Empty if there is no such attribute.
        """
        return self.attributes[attribute].labels() if attribute in self.attributes else []

    def labels(self) -> list[str]:
        """Read a vector as names.

        Returns
        -------
        list of str
        """
        return [f"{value:.15g}" if isinstance(value, float) else str(value) for value in self.vector()]

    def entries(self) -> list[tuple[str, "RValue"]]:
        """Read a list.

        Returns
        -------
        list of tuple
            Each entry's name and value. One without a name has its number, from 1.
        """
        if not self.is_list:
            return []
        values = self.node.value
        names = self.texts("names") or [""] * len(values)
        pairs = enumerate(zip(names, values, strict=True), 1)
        return [(name or str(number), RValue(value)) for number, (name, value) in pairs]

    def vector(self) -> Array:
        """Read a vector.

        Returns
        -------
        array
            Numbers as floats, with NaN where missing. Text, factors and logicals as text, with None where missing.
        """
        kind = self.node.info.type.name
        if kind == "NILVALUE":
            return np.empty(0)
        if kind == "STR":
            return np.array([_text(item) for item in self.node.value], dtype=object)
        if kind not in ("INT", "REAL", "LGL"):
            raise TypeError(f"{kind} is not a vector")
        numbers = self.numbers()
        if "levels" in self.attributes:
            return np.array([None, *self.attributes["levels"].vector()], dtype=object)[
                np.nan_to_num(numbers).astype(int)
            ]
        if kind == "LGL":
            return np.array([None, "FALSE", "TRUE"], dtype=object)[np.nan_to_num(numbers + 1).astype(int)]
        return numbers

    def numbers(self) -> Array:
        """Read a numeric or logical vector, matrix or array.

        Returns
        -------
        array of float
            Flat, in R's order, with NaN where missing.
        """
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN, which arithmetic makes an ordinary one.
            return np.ma.filled(np.ma.asarray(self.node.value).astype(float), np.nan) + 0.0

    def array(self) -> Array:
        """Read a numeric matrix or array.

        Returns
        -------
        array of float
            In its own shape.
        """
        return self.numbers().reshape(self.attributes["dim"].numbers().astype(int), order="F")

    def frame(self) -> pd.DataFrame:
        """Read a data frame.

        Returns
        -------
        DataFrame
            Its columns, with the rows numbered from 0.
        """
        columns = {name: value.vector() for name, value in self.entries()}
        if len(columns) < len(self.entries()) or len({len(column) for column in columns.values()}) > 1:
            raise ValueError("a table's columns repeat a name or differ in length")
        return pd.DataFrame({name: pd.Series(column, dtype=column.dtype) for name, column in columns.items()})

    def covariates(self, rows: int) -> pd.DataFrame:
        """Read the data frame that secr keeps as the attribute `covariates`.

        Parameters
        ----------
        rows : int
            The number of rows that it must have.

        Returns
        -------
        DataFrame
            Without columns, if there is none.
        """
        table = self.attributes["covariates"].frame() if "covariates" in self.attributes else pd.DataFrame()
        if not table.shape[1]:
            return pd.DataFrame(index=range(rows))
        if len(table) != rows:
            raise ValueError(f"its covariates have {len(table)} rows, where {rows} are needed")
        return table


def _text(node: "RObject") -> str | None:
    if node.value is None:
        return None
    try:
        return str(node.value.decode("utf-8"))
    except UnicodeDecodeError:  # R on Windows wrote Latin-1 until version 4.2.
        return str(node.value.decode("cp1252", errors="replace"))


def _pairs(node: "RObject | None") -> dict[str, RValue]:
    """R keeps attributes, and the objects of a workspace, in a linked list."""
    found = {}
    while node is not None and node.info.type.name == "LIST" and node.tag is not None:
        symbol = node.tag.referenced_object or node.tag
        value, node = node.value
        if value.info.type.name != "NILVALUE":
            found[str(_text(symbol.value))] = RValue(value)
    return found


def is_r_file(source: object) -> bool:
    """Tell whether a source names an R file.

    Parameters
    ----------
    source : object

    Returns
    -------
    bool
        True for a path that ends in .RData, .rda or .rds, with or without `#name`.
    """
    return isinstance(source, str | os.PathLike) and _R_PATH.fullmatch(os.fspath(source)) is not None


@contextmanager
def r_object(source: object, kind: str) -> Iterator[tuple[RValue, str]]:
    """Open one object of an R file. If it proves malformed inside the `with` block, that is an `InputError`.

    Parameters
    ----------
    source : path
        `file#name` picks an object, and `file#name$part` an entry of a list.
    kind : str
        The R class that is wanted.

    Yields
    ------
    tuple
        The object, and its name for messages.
    """
    from bayes_secr.files.r_parsing import parse

    parts = _R_PATH.fullmatch(os.fspath(source)) if isinstance(source, str | os.PathLike) else None
    if parts is None:
        raise InputError(f"{source}: the name of an R file ends in .RData, .rda or .rds.")
    path = Path(parts["file"])
    parsed, is_workspace = parse(read_bytes(path), str(path))
    label = str(path)
    try:
        objects = _pairs(parsed.object) if is_workspace else {"": RValue(parsed.object)}
        name, value = _choose(objects, parts["name"], kind, label)
        if name:
            label += f"#{name}"
        yield value, label
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{label}: this is not a valid {kind} ({cause}). Check it in R with secr's verify()."
        ) from None


def _choose(objects: dict[str, RValue], name: str | None, kind: str, label: str) -> tuple[str, RValue]:
    inner = _entries_of(objects)
    everything = objects | inner | _entries_of(inner)
    suitable = [key for key, value in everything.items() if kind in value.texts("class")]
    if name in suitable:
        return name, everything[name]
    # A fitted model holds copies of its data, which are offered only if there is nothing else.
    offered = [key for key in suitable if key in objects] or [key for key in suitable if key in inner]
    if not offered:
        held = [f"{key} ({', '.join(value.texts('class')) or 'no class'})".strip() for key, value in objects.items()]
        raise InputError(f"{label}: it holds no secr {kind}, but only: {', '.join(held[:20]) or 'nothing'}.")
    if offered == [""] and name:
        raise InputError(f"{label}: it holds one {kind}, which has no name. Leave out #{name}.")
    if not name and len(offered) == 1:
        return offered[0], everything[offered[0]]
    cause = f"it has no {kind} named {name!r}" if name else f"it holds more than one {kind}"
    raise InputError(f"{label}: {cause}. Choose from {', '.join(offered)}, as in {Path(label).name}#{offered[0]}.")


def _entries_of(objects: dict[str, RValue]) -> dict[str, RValue]:
    return {
        f"{name}${part}" if name else part: entry for name, value in objects.items() for part, entry in value.entries()
    }
