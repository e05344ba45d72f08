"""The stamp that every saved result carries. docs/saving.md describes the format."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from bayes_secr.files.netcdf import write_tree
from bayes_secr.files.packing import FORMAT_VERSION
from bayes_secr.libraries import library_versions

if TYPE_CHECKING:
    import xarray as xr


def write_result(
    tree: "xr.DataTree", content: Literal["fit", "posterior", "study"], path: str | os.PathLike[str], overwrite: bool
) -> Path:
    """Write a result to one netCDF file, whole or not at all, with its kind and its versions.

    Parameters
    ----------
    tree : xarray.DataTree
        It is left as it is.
    content : {"fit", "posterior", "study"}
    path : path
    overwrite : bool
        Whether an existing file may be replaced.

    Returns
    -------
    Path
    """
    stamped = tree.copy()
    # A posterior keeps the versions that it was drawn with.
    stamped.attrs = {"libraries": library_versions(), **tree.attrs, "content": content}
    stamped.attrs["format_version"] = FORMAT_VERSION
    write_tree(stamped, path, overwrite)
    return Path(path)
