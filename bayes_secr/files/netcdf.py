"""Reading and writing a DataTree as netCDF."""

import os
from typing import TYPE_CHECKING

from bayes_secr import limits
from bayes_secr.errors import InputError
from bayes_secr.files.output import atomic_path

if TYPE_CHECKING:
    import xarray as xr

_COMPRESSED_FROM = 2000  # values. Below this, the index of the chunks costs more than is saved.


def is_netcdf(path: str | os.PathLike[str]) -> bool:
    """Whether a file begins as netCDF files do.

    Parameters
    ----------
    path : path
        The file.

    Returns
    -------
    bool
        False also if it does not exist or cannot be read.
    """
    try:
        if not os.path.isfile(path):  # Reading from a pipe would use up its start.
            return False
        with open(path, "rb") as file:
            return file.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02")
    except OSError:
        return False


def read_tree(path: str | os.PathLike[str]) -> "xr.DataTree":
    """Read a netCDF file, if it is within the size limit.

    Parameters
    ----------
    path : path
        The file.

    Returns
    -------
    DataTree
        All of it in memory, so that the file is free to be moved or replaced.
    """
    import xarray as xr

    if not os.path.exists(path):
        raise InputError(f"{path}: there is no such file.")
    if not is_netcdf(path):
        raise InputError(f"{path}: this is not a netCDF file.")
    try:
        with xr.open_datatree(os.path.abspath(path), create_default_indexes=False) as tree:
            size = sum(values.size for node in tree.subtree for values in node.variables.values())
        limits.check_limit(
            f"{path}: the number of values", size, limits.SAVED_VALUES, "Open it with xarray, and thin it."
        )
        with xr.open_datatree(os.path.abspath(path)) as tree:
            return tree.load()
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError, TypeError, IndexError) as error:
        raise InputError(f"{path}: the file is damaged or incomplete ({str(error).partition('\n')[0]}).") from None


def write_tree(tree: "xr.DataTree", path: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Write a netCDF file, whole or not at all, with its large arrays compressed.

    Parameters
    ----------
    tree : DataTree
        What to write.
    path : path
        The file.
    overwrite : bool
        Whether an existing file may be replaced.
    """
    tree = tree.copy()
    for node in tree.subtree:
        for values in node.variables.values():
            is_large = values.size >= _COMPRESSED_FROM and values.dtype.kind in "biuf"
            values.encoding = {"zlib": True, "complevel": 1, "shuffle": True} if is_large else {}
    with atomic_path(path, overwrite) as partial:
        try:
            tree.to_netcdf(partial, engine="h5netcdf")
        except (TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"{path}: cannot be written ({str(error).partition('\n')[0]}).") from None
