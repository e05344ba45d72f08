"""Telling a camera-trap export from an ordinary capture file."""

import re
import warnings
from pathlib import Path

import pandas as pd

from bayes_secr.errors import InputError
from bayes_secr.files.rows import Source, TextFormat
from bayes_secr.files.table import simplify
from bayes_secr.secr.data.cameras.exports import Export, is_export
from bayes_secr.secr.data.cameras.layouts import RECORDS
from bayes_secr.secr.data.cameras.long_table import as_text_file

_HEAD_BYTES = 20_000
_HEAD_LINES = 40


def is_camera_export(source: Source) -> bool:
    """Whether some records are for `read_camera_traps`, and not for `read_survey`.

    Parameters
    ----------
    source : path or DataFrame
        A table, a folder or a zip file.

    Returns
    -------
    bool
        True for a zip file or a data package, for a folder with deployments, and for a table that has the timestamps
        of camtrapR, Camtrap DP or Wildlife Insights but no occasions. False for a table that cannot be read.
    """
    try:
        if not isinstance(source, pd.DataFrame) and is_export(source):
            path = Path(source)
            return path.is_file() or (path / "datapackage.json").exists() or bool(Export(path).table("deployments"))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The reader gives them again.
            return any(_is_camera_header({simplify(name) for name in row}) for row in _first_rows(source))
    except InputError:
        return False


def _first_rows(source: Source) -> list[list[str]]:
    if isinstance(source, pd.DataFrame):
        return [[str(name) for name in source.columns]]
    if file := as_text_file(source):
        with file.opened() as stream:
            # The headers sought are plain ASCII, in any encoding.
            text = stream.read(_HEAD_BYTES).replace(b"\0", b"").decode("ascii", errors="ignore")
        return [
            re.split(r"[,;\t]" if re.search(r"[,;\t]", line) else " ", line) for line in text.splitlines()[:_HEAD_LINES]
        ]
    if not re.search(r"\.(xls[xm]?|ods)(#.*)?$", str(source), re.IGNORECASE):
        return []
    return RECORDS.read_rows(source, TextFormat()).fields[:_HEAD_LINES]


def _is_camera_header(names: set[str]) -> bool:
    if not names.isdisjoint({"occasion", "occ", "so"}):
        return False
    is_deployed = "deploymentid" in names and not names.isdisjoint({"timestamp", "starttime"})
    return is_deployed or not names.isdisjoint({"datetimeoriginal", "eventstart"})
