"""A table of draws, in which some columns may number the chains and the draws."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.convergence.cells import is_draw, read_columns
from bayes_secr.errors import InputError
from bayes_secr.files.names import natural_order
from bayes_secr.files.rows import Rows
from bayes_secr.files.table import MISSING, Layout, Table, interpret

DRAWS = Layout("draws", {}, required=())
_CHAIN_NAMES = ("chain", "chains", "chainid")
_DRAW_NAMES = ("iteration", "iter", "draw")
_COUNTER_NAMES = ("sample", "step", "state", "index", "x")  # These are as likely to name a parameter.


def read_table_of_draws(rows: Rows) -> list[dict[str, Array]]:
    """Read a table with a header, and a row for each draw.

    Parameters
    ----------
    rows : Rows
        The table, with any titles and its header.

    Returns
    -------
    list of dict
        For each chain, each variable's draws in order.
    """
    table = _below_titles(rows)
    places = table.other_columns()
    chain_name = _chain_column(table, places)
    chain = table.text(places[chain_name]) if chain_name else np.full(len(table), "1")
    numeric = {
        name: place for name, place in places.items() if name != chain_name and any(map(is_draw, table.raw(place)))
    }
    values = read_columns(table, numeric)
    counters = _draw_columns(table, numeric, values, chain)
    order = np.argsort(values[counters[0]], kind="stable") if counters else np.arange(len(table))
    variables = [name for name in values if name not in counters and not name.startswith((".", "Unnamed: "))]
    if not variables:
        raise InputError(f"{table.label}: there is no column of draws.")
    chains = []
    for label in natural_order(set(chain)):
        own_rows = order[chain[order] == label]
        chains.append({name: values[name][own_rows] for name in variables})
    return chains


def _below_titles(rows: Rows) -> Table:
    """The header is the last row before the numbers start."""

    def holds_draws(row: list[str]) -> bool:
        present = [text for text in row if text not in ("", "NA")]
        return 2 * sum(map(is_draw, present)) >= len(present)

    start = next((index for index, row in enumerate(rows.fields) if holds_draws(row)), 0)
    if not start:
        raise InputError(
            f"{rows.label}: expected a header that names the variables, and then a row for each draw. "
            "A CODA chain needs its index beside it, as CODAchain1.txt needs CODAindex.txt."
        )
    return interpret(replace(rows, fields=rows.fields[start - 1 :], lines=rows.lines[start - 1 :]), DRAWS, header=0)


def _named(names: dict[str, int], accepted: tuple[str, ...]) -> list[str]:
    return [name for word in accepted for name in names if re.sub(r"[\W_]+", "", name.casefold()) == word]


def _reserved(names: list[str]) -> list[str]:
    """posterior's `.chain` and CmdStanPy's `chain__` cannot name a parameter. Beside them, a plain `chain` does."""
    return [name for name in names if name.startswith(".") or name.endswith("__")]


def _chain_column(table: Table, places: dict[str, int]) -> str | None:
    names = _named(places, _CHAIN_NAMES)
    for name in _reserved(names) or names:
        labels = set(table.raw(places[name]))
        has_fractions = any(re.fullmatch(r"[-+]?\d*[.,]\d*[1-9]\d*([eE][-+]?\d+)?", label) for label in labels)
        is_parameter = has_fractions and 2 * len(labels) > len(table)
        if not labels <= MISSING and not is_parameter:
            return name
    return None


def _draw_columns(table: Table, places: dict[str, int], values: dict[str, Array], chain: Array) -> list[str]:
    """All the columns that count the draws, with the one to sort by first."""

    def is_whole(name: str) -> bool:
        present = values[name][np.isfinite(values[name])]
        return len(present) > 0 and bool((present == present.round()).all())

    def counts_evenly(name: str) -> bool:
        steps = np.concatenate([np.diff(np.sort(values[name][chain == label])) for label in set(chain)])
        return len(steps) > 0 and bool(steps[0] > 0 and (steps == steps[0]).all())

    names = _named(places, _DRAW_NAMES)
    counters = _reserved(names) or [name for name in names if is_whole(name)]
    for name in counters:
        table.require(np.isfinite(values[name]), places[name], "every draw needs its number")
        repeated = pd.MultiIndex.from_arrays([chain, values[name]]).duplicated()
        table.require(~repeated, places[name], "its chain already has that draw. Check the `chain` column")
    return counters + [name for name in _named(places, _COUNTER_NAMES) if is_whole(name) and counts_evenly(name)]
