"""CODA output: an index that gives each variable's lines, and a file of iterations and values for each chain.

JAGS and OpenBUGS write `<stem>index.txt` and `<stem>chain1.txt`, WinBUGS `<stem>Index.txt` and `<stem>1.txt`, and
classic BUGS `<stem>.ind` and `<stem>.out` or `<stem>1.out`.
"""

import re
from functools import reduce
from pathlib import Path

import numpy as np

from bayes_secr._types import Array
from bayes_secr.convergence.cells import read_columns
from bayes_secr.errors import InputError, warn
from bayes_secr.files.decoding import decode, read_bytes
from bayes_secr.files.names import natural_order
from bayes_secr.files.rows import Rows, TextFormat, read_rows
from bayes_secr.files.table import Table

_INDEX_NAME = re.compile(r"(.*?)(?:[-_. ]?index\.txt|\.ind)", re.IGNORECASE)


def coda_files(paths: list[Path]) -> dict[Path, list[Path]]:
    """Find the CODA output that some paths stand for.

    Parameters
    ----------
    paths : list of Path
        Indexes, chain files or folders. One chain file alone stands for all those of its index.

    Returns
    -------
    dict
        The chain files of each index. It is empty if the paths are not CODA output.
    """
    found: dict[Path, list[Path]] = {}
    others = []
    for path in paths:
        runs = _runs_in(path if path.is_dir() else path.parent)
        if path.is_dir() and len(runs) != 1:
            raise InputError(f"{path}: expected one CODA index file, and found {len(runs)}. Name the files to read.")
        index = next((index for index, chains in runs.items() if path.is_dir() or path in (index, *chains)), None)
        if index is None:
            others.append(path)
        elif not runs[index]:
            raise InputError(f"{index}: there is no chain file beside this index.")
        else:
            named = [chain for chain in runs[index] if chain in paths and len(paths) > 1]
            found[index] = named or runs[index]
    if found and others:
        cause = "this is not part of the CODA output given with it" if others[0].exists() else "there is no such file"
        raise InputError(f"{others[0]}: {cause}.")
    return found


def _runs_in(folder: Path) -> dict[Path, list[Path]]:
    """Each index in a folder, with its chain files."""
    try:
        names = natural_order(file.name for file in folder.iterdir())
    except OSError:
        return {}
    stems = {name: match[1] for name in names if (match := _INDEX_NAME.fullmatch(name))}
    runs: dict[Path, list[Path]] = {folder / index: [] for index in stems}
    for name in names:
        if name.endswith("chain0.txt") and name.replace("chain0.txt", "index0.txt") in names:
            continue  # JAGS keeps the monitors that pool all chains, such as pD, in these two.
        claims = {index: stem for index, stem in stems.items() if _is_chain_of(name, index, stem)}
        if claims:
            # run10.out belongs to run10.ind before run1.ind, and coda1.txt to codaIndex.txt before CODAindex.txt.
            *_, index = max((len(stem), name.startswith(stem), index) for index, stem in claims.items())
            runs[folder / index].append(folder / name)
    for index_path, chains in runs.items():
        explicit = [chain for chain in chains if "chain" in chain.name[len(stems[index_path.name]) :].lower()]
        runs[index_path] = explicit or chains
    return runs


def _is_chain_of(name: str, index: str, stem: str) -> bool:
    ending = r"\d*\.out" if index.lower().endswith(".ind") else r"\d+\.txt"
    return re.fullmatch(rf"{re.escape(stem)}[-_. ]?(chain[-_ ]?)?{ending}", name, re.IGNORECASE) is not None


def read_coda(index_path: Path, chain_paths: list[Path], form: TextFormat) -> list[dict[str, Array]]:
    """Read one index's chains.

    Parameters
    ----------
    index_path : Path
        The index, which gives each variable's lines.
    chain_paths : list of Path
        A file for each chain.
    form : TextFormat
        The encoding and decimal mark, if the user gave them.

    Returns
    -------
    list of dict
        For each chain, each variable's draws, at the iterations that all the variables have.
    """
    index = _read_index(index_path, form)
    names = index.text("variable")
    firsts = index.whole_numbers("first line")
    lasts = index.whole_numbers("last line")
    index.require((firsts >= 1) & (firsts <= lasts), "first line", "it must lie between 1 and the last line")
    spans: dict[str, slice] = {}
    for row, name in enumerate(names):
        if name in spans:
            raise index.error(row, f"variable is {name!r}, but it is already listed.")
        spans[name] = slice(firsts[row] - 1, lasts[row])
    chains = []
    for path in chain_paths:
        table = Table(read_rows(path, "draws", 2, (), form), {"iteration": 0}, ["iteration", "value"])
        index.require(lasts <= len(table), "last line", f"{path.name} has only {len(table):,} lines")
        chains.append(_at_shared_iterations(table, spans))
    return chains


def _read_index(path: Path, form: TextFormat) -> Table:
    """Split from the right, as a name such as `b[1, 2]` may hold commas and spaces."""
    text = decode(read_bytes(path), str(path), form.in_force().encoding)
    fields = []
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            fields.append([field.strip().strip('"') for field in line.rsplit(maxsplit=2)])
            lines.append(number)
    if not fields:
        raise InputError(f"{path}: the index lists no variable.")
    return Table(Rows(str(path), fields, lines, [], None), {"variable": 0, "first line": 1, "last line": 2})


def _at_shared_iterations(table: Table, spans: dict[str, slice]) -> dict[str, Array]:
    values = read_columns(table, {"value": 1})["value"]
    iterations = table.numbers("iteration")
    for name, span in spans.items():
        if len(backwards := np.flatnonzero(np.diff(iterations[span]) < 0)):
            cause = f"the iterations of {name} start again here, so the index is not that of this file."
            raise table.error(span.start + backwards[0] + 1, cause)
    monitored = [iterations[span] for span in spans.values()]
    if all(np.array_equal(own, monitored[0]) for own in monitored):
        return {name: values[span] for name, span in spans.items()}
    shared = reduce(np.intersect1d, monitored)
    if len(shared) == 0 and len(set(map(len, monitored))) == 1:  # The first column only numbers the lines.
        return {name: values[span] for name, span in spans.items()}
    if len(shared) == 0:
        raise InputError(f"{table.label}: no iteration has all the variables. Save those that were monitored together.")
    warn(
        f"{table.label}: the variables were monitored at different iterations. The {len(shared):,} they share are kept."
    )
    return {name: values[span][np.isin(iterations[span], shared)] for name, span in spans.items()}
