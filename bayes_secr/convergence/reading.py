"""Reading chains that other programs wrote: netCDF, CSV and CODA."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.convergence.coda import coda_files, read_coda
from bayes_secr.convergence.stan import is_stan_output, read_stan
from bayes_secr.convergence.tables import DRAWS, read_table_of_draws
from bayes_secr.convergence.variables import posterior_of
from bayes_secr.errors import InputError, warn
from bayes_secr.files.netcdf import is_netcdf, read_tree
from bayes_secr.files.rows import Source, TextFormat

if TYPE_CHECKING:
    import xarray as xr

_DIMENSIONS = ("chain", "draw")


def read_draws(
    source: Source | Sequence[Source], *, encoding: str | None = None, decimal: str | None = None
) -> "xr.DataTree":
    """Read the chains of another program, such as JAGS or Stan, so that they can be summarised and checked.

    Parameters
    ----------
    source : path, DataFrame, or a list with one for each chain
        A netCDF file with a posterior; Stan's CSV output; a table with a column for each variable, and `chain` and
        `draw` if it has them; or the index, any chain file or the folder of CODA output from JAGS or BUGS.
    encoding, decimal : str, optional
        For a text file that can be read in two ways.

    Returns
    -------
    DataTree
        With a `posterior` group, and Stan's divergences in `sample_stats`. Stan's saved warm-up is left out.

    Examples
    --------
    >>> import bayes_secr as bs, pandas as pd
    >>> table = pd.DataFrame({"chain": [1, 1, 1, 2, 2, 2], "N": [310, 295, 330, 288, 305, 321]})
    >>> bs.read_draws(table)["posterior"]["N"].shape
    (2, 3)
    """
    sources: list[Any] = [source] if isinstance(source, str | os.PathLike | pd.DataFrame) else list(source)
    if not sources:
        raise InputError("The list of files with draws is empty.")
    paths = [Path(item) for item in sources if isinstance(item, str | os.PathLike)]
    _refuse_repeats(paths)
    label = str(paths[0]) if paths else "the draws table"
    if netcdf := next(filter(is_netcdf, paths), None):
        if len(sources) > 1:
            raise InputError(f"{netcdf}: a netCDF file holds all its chains, so give only one.")
        return _read_netcdf(label)
    form = TextFormat(encoding, decimal)
    chains = []
    if len(paths) == len(sources) and (runs := coda_files(paths)):
        for index, chain_paths in runs.items():
            chains += read_coda(index, chain_paths, form)
    else:
        for item in sources:
            rows = DRAWS.read_rows(item, form)
            chains += read_stan(rows) if is_stan_output(rows) else read_table_of_draws(rows)
    return _as_tree(chains, label)


def _refuse_repeats(paths: list[Path]) -> None:
    seen = set()
    for path in paths:
        if os.path.realpath(path) in seen:
            raise InputError(f"{path}: this is given twice, and a chain always agrees with its own copy.")
        seen.add(os.path.realpath(path))


def _read_netcdf(path: str) -> "xr.DataTree":
    import xarray as xr

    try:
        posterior_of(tree := read_tree(path))
    except ValueError as error:
        raise InputError(f"{path}: no posterior could be read. {str(error).removeprefix(f'{path}: ')}") from None
    return tree if "posterior" in tree.children else xr.DataTree.from_dict({"posterior": tree.to_dataset()})


def _as_tree(chains: list[dict[str, Array]], label: str) -> "xr.DataTree":
    import xarray as xr

    for chain in chains:
        if unshared := chain.keys() ^ chains[0].keys():
            raise InputError(f"{label}: the chains do not all have the same variables. Some lack {min(unshared)}.")
    if len(lengths := {len(values) for chain in chains for values in chain.values()}) > 1:
        raise InputError(
            f"{label}: the chains have from {min(lengths):,} to {max(lengths):,} draws. Trim them to one length."
        )
    draws = {name: np.array([chain[name] for chain in chains]) for name in chains[0]}
    coords = {"chain": np.arange(len(chains)), "draw": np.arange(lengths.pop())}
    variables = {}
    for name, values in draws.items():
        if name.endswith("__"):  # Stan's own columns
            continue
        key = name.replace("/", "÷")  # A DataTree takes a slash for a path.
        if key in _DIMENSIONS:
            key = f"{name}_"
            while key in draws:
                key = f"_{key}"
            warn(f"{label}: the variable {name} is renamed {key}, because its name is that of a dimension.")
        variables[key] = (_DIMENSIONS, values)
    groups = {"posterior": xr.Dataset(variables, coords)}
    if "divergent__" in draws:
        groups["sample_stats"] = xr.Dataset({"diverging": (_DIMENSIONS, draws["divergent__"] > 0)})
    return xr.DataTree.from_dict(groups)
