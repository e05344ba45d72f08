"""Writing files whole or not at all."""

import csv
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_secr.errors import InputError
from bayes_secr.files.leftovers import partial_folder
from bayes_secr.files.separators import is_number


def refuse_existing(path: Path, overwrite: bool) -> None:
    """Raise an `InputError` if writing would replace a file without leave.

    Parameters
    ----------
    path : Path
        The file to be written.
    overwrite : bool
        Whether an existing file may be replaced.
    """
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or set `overwrite` to replace it.")


@contextmanager
def atomic_path(path: str | os.PathLike[str], overwrite: bool = False) -> Iterator[Path]:
    """Write a file whole or not at all.

    Parameters
    ----------
    path : path
        Where the file belongs.
    overwrite : bool
        Whether an existing file may be replaced.

    Yields
    ------
    Path
        A temporary path to write to. Its file moves to `path` only if the `with` block finishes.
    """
    target = Path(path)
    refuse_existing(target, overwrite)
    try:
        with partial_folder(target.parent) as folder:
            partial = folder / "new" / target.name
            yield partial
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
            refuse_existing(target, overwrite)
            partial.replace(target)
    except OSError as error:
        raise InputError(f"{target}: cannot be written ({error.strerror or error}).") from None


def write_text(path: str | os.PathLike[str], text: str, overwrite: bool = False) -> None:
    """Write a text file in UTF-8, whole or not at all.

    Parameters
    ----------
    path : path
        The file.
    text : str
        What to write.
    overwrite : bool
        Whether an existing file may be replaced.
    """
    with atomic_path(path, overwrite) as partial:
        partial.write_text(text, encoding="utf-8", newline="")


def _defuse(value: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) and not is_number(value)
    return f"'{value}" if risky else value


def csv_text(table: pd.DataFrame, index: bool = True) -> str:
    """Write a table as CSV that is safe to open in a spreadsheet.

    Parameters
    ----------
    table : DataFrame
        The table.
    index : bool
        Whether its index becomes the first columns.

    Returns
    -------
    str
        The CSV. Text that a spreadsheet would run as a formula has an apostrophe put before it.
    """
    safe = (table.reset_index() if index else table).map(_defuse).rename(columns=_defuse)
    return safe.to_csv(index=False, lineterminator="\n", quoting=csv.QUOTE_MINIMAL)
