"""Reading chains that other programs wrote: netCDF, CSV and CODA."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.convergence.variables import posterior_of
from bayes_secr.errors import InputError
from bayes_secr.files.names import natural_order
from bayes_secr.files.netcdf import is_netcdf, read_tree
from bayes_secr.files.rows import Rows, Source, TextFormat
from bayes_secr.files.separators import is_number
from bayes_secr.files.table import Layout, Table, interpret

if TYPE_CHECKING:
    import xarray as xr

_DRAWS = Layout("draws", {"chain": "chain chains chainid", "draw": "iteration iter draw sample step"}, required=())
_CODA = Layout("draws", {"first": "", "second": ""}, required=("first", "second"))
_CODA_NAME = re.compile(r"(.*)(?:index|chain\d+)\.txt|(.*?)\d*\.(?:ind|out)", re.IGNORECASE)


def read_draws(
    source: Source | Sequence[Source], *, encoding: str | None = None, decimal: str | None = None
) -> "xr.DataTree":
    """Read chains as a DataTree.

    Parameters
    ----------
    source : path, DataFrame, or a list with one for each chain
        A netCDF file with a posterior; a table with a column for each variable, and `chain` and `draw` if it has them;
        or the index, any chain file or the folder of CODA output from JAGS or BUGS.
    """
    import xarray as xr

    sources: list[Any] = [source] if isinstance(source, str | os.PathLike | pd.DataFrame) else list(source)
    form, label = (
        TextFormat(encoding, decimal),
        "the draws table" if isinstance(sources[0], pd.DataFrame) else str(sources[0]),
    )
    statistics = {}
    if not isinstance(sources[0], pd.DataFrame) and is_netcdf(label):
        if len(sources) > 1:
            raise InputError(f"{label}: a netCDF file holds all its chains, so give only one.")
        return _read_netcdf(label)
    if not isinstance(sources[0], pd.DataFrame) and (coda := _coda_files([Path(item) for item in sources])):
        chains = _read_coda(coda[0], coda[1], form)
    else:
        chains = [chain for item in sources for chain in _read_chains(item, form)]
    if any(chain.keys() != chains[0].keys() for chain in chains):
        raise InputError(f"{label}: the chains do not all have the same variables.")
    if len(lengths := {len(values) for chain in chains for values in chain.values()}) > 1:
        raise InputError(
            f"{label}: the chains have from {min(lengths):,} to {max(lengths):,} draws. Trim them to one length."
        )
    values = {name: (("chain", "draw"), np.array([chain[name] for chain in chains])) for name in chains[0]}
    if "divergent__" in values:
        statistics = {"sample_stats": xr.Dataset({"diverging": (("chain", "draw"), values["divergent__"][1] != 0)})}
    coords = {"chain": np.arange(len(chains)), "draw": np.arange(lengths.pop())}
    posterior = xr.Dataset({name.replace("/", "÷"): v for name, v in values.items() if not name.endswith("__")}, coords)
    return xr.DataTree.from_dict({"posterior": posterior, **statistics})


def _read_netcdf(path: str) -> "xr.DataTree":
    import xarray as xr

    try:
        posterior_of(tree := read_tree(path))
    except ValueError as error:
        raise InputError(f"{path}: no posterior could be read. {str(error).removeprefix(f'{path}: ')}") from None
    return tree if "posterior" in tree.children else xr.DataTree.from_dict({"posterior": tree.to_dataset()})


def _read_chains(source: Source, form: TextFormat) -> list[dict[str, Array]]:
    rows = _DRAWS.read_rows(source, form)
    # The header is the last row before the numbers start.
    start = next((index for index, row in enumerate(rows.fields) if 2 * sum(map(is_number, row)) >= len(row)), 0)
    if not start:
        raise InputError(f"{rows.label}: expected a header that names the variables, and then a row for each draw.")
    table = interpret(replace(rows, fields=rows.fields[start - 1 :], lines=rows.lines[start - 1 :]), _DRAWS, header=0)
    columns = {name: place for name, place in table.other_columns().items() if not name.startswith((".", "Unnamed: "))}
    columns = {name: place for name, place in columns.items() if any(map(is_number, table.raw(place)))}  # not remarks
    if not columns:
        raise InputError(f"{table.label}: there is no column of draws.")
    values = {name: table.numbers(place, missing=True) for name, place in columns.items()}
    chain = table.text("chain") if "chain" in table else np.full(len(table), "1")
    order = np.arange(len(table))
    if "draw" in table:
        draw = table.numbers("draw")
        table.require(~pd.MultiIndex.from_arrays([chain, draw]).duplicated(), "draw", "its chain already has that draw")
        order = np.argsort(draw, kind="stable")
    return [
        {name: column[order[chain[order] == label]] for name, column in values.items()}
        for label in natural_order(set(chain))
    ]


def _coda_files(paths: list[Path]) -> tuple[Path, list[Path]] | None:
    """The index and the chain files, if the first path is part of CODA output."""
    folder = paths[0] if paths[0].is_dir() else paths[0].parent
    named = {file: _CODA_NAME.fullmatch(file.name) for file in (folder.iterdir() if folder.is_dir() else ())}
    stems = {file: match[1] or match[2] or "" for file, match in named.items() if match}
    indexes = [file for file in stems if file.name.lower().endswith(("index.txt", ".ind"))]
    if not paths[0].is_dir():
        indexes = [file for file in indexes if stems[file] == stems.get(paths[0])]
        if not indexes:
            return None
    if len(indexes) != 1:
        raise InputError(f"{folder}: expected one CODA index file, and found {len(indexes)}. Name the file to read.")
    chains = [
        file
        for file in (paths if len(paths) > 1 else stems)
        if file != indexes[0] and stems.get(file) == stems[indexes[0]]
    ]
    if not chains:
        raise InputError(f"{indexes[0]}: there is no chain file beside this index.")
    return indexes[0], [folder / name for name in natural_order(file.name for file in chains)]


def _positional(rows: Rows, *names: str) -> Table:
    return Table(rows, {name: place for place, name in enumerate(names)})


def _read_coda(index_path: Path, chain_paths: list[Path], form: TextFormat) -> list[dict[str, Array]]:
    index = _positional(_CODA.read_rows(index_path, form), "variable", "first line", "last line")
    names, firsts, lasts = index.text("variable"), index.whole_numbers("first line"), index.whole_numbers("last line")
    if not len(index):
        raise InputError(f"{index_path}: the index lists no variable.")
    index.require((firsts >= 1) & (firsts <= lasts), "first line", "it must lie between 1 and the last line")
    index.require(~pd.Index(names).duplicated(), "variable", "it is already listed")
    chains = []
    for path in chain_paths:
        values = _positional(_CODA.read_rows(path, form), "iteration", "value").numbers("value", missing=True)
        index.require(lasts <= len(values), "last line", f"{path.name} has only {len(values):,} lines")
        chains.append({name: values[first - 1 : last] for name, first, last in zip(names, firsts, lasts, strict=True)})
    return chains
