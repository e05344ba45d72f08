"""The compiled steps from hazards to each history's log probability, and back.

A *hazard* is one curve at one place. A *table* is a function of a weighted sum of hazards. A *row* is a weighted sum of
tables. Each has a value for every cell, and the cells are padded to fill whole vectors.
"""

from typing import NamedTuple

import numpy as np

from bayes_secr._types import Array
from bayes_secr.lanes import (
    LANES,
    Lanes,
    entry_point,
    exp,
    helper,
    inlined,
    largest,
    load,
    log,
    maximum,
    one_minus_exp,
    splat,
    store,
    where_less,
)

# The kinds of table, for a sum H: H itself, log H, log(exp(H) - 1), log((exp(H) - 1) / H), and one that NumPy fills.
TOTAL, LOG, LOG_ODDS, LOG_ODDS_EACH, GIVEN = range(5)
_LEAST = 1e-140


class Sums(NamedTuple):
    """Weighted sums, as a sparse matrix. Sum i has the entries from `starts[i]` to `starts[i + 1]`."""

    starts: Array
    items: Array
    weights: Array


class Terms(NamedTuple):
    """How the rows are made from the hazards."""

    kinds: Array  # of each table
    tables: Sums
    rows: Sums
    constants: Array  # added to each row


@inlined
def _sum_at(sums: Sums, index: int, values: Array, cell: int) -> Lanes:
    found = splat(0.0)
    for entry in range(sums.starts[index], sums.starts[index + 1]):
        found += sums.weights[entry] * load(values, (sums.items[entry], cell))
    return found


@inlined
def _pull_sum_at(sums: Sums, index: int, by_sum: Lanes, by_values: Array, cell: int) -> None:
    for entry in range(sums.starts[index], sums.starts[index + 1]):
        place = (sums.items[entry], cell)
        store(by_values, place, load(by_values, place) + sums.weights[entry] * by_sum)


@entry_point
def fill_tables(terms: Terms, hazards: Array) -> Array:
    """Work out every table that is not `GIVEN`."""
    tables = np.empty((len(terms.kinds), hazards.shape[1]))
    for table, kind in enumerate(terms.kinds):
        for cell in range(0, hazards.shape[1], LANES):
            rate = maximum(_sum_at(terms.tables, table, hazards, cell), _LEAST)
            value = rate
            if kind == LOG:
                value = log(rate)
            elif kind != TOTAL:
                chance = one_minus_exp(rate, exp(-rate))
                value = rate + log(chance if kind == LOG_ODDS else chance / rate)
            store(tables, (table, cell), value)
    return tables


@entry_point
def pull_tables(terms: Terms, hazards: Array, by_tables: Array) -> Array:
    """Turn a gradient by the tables into one by the hazards."""
    by_hazards = np.zeros(hazards.shape)
    for table, kind in enumerate(terms.kinds):
        for cell in range(0, hazards.shape[1], LANES):
            by_sum = load(by_tables, (table, cell))
            if kind != TOTAL:
                rate = maximum(_sum_at(terms.tables, table, hazards, cell), _LEAST)
                slope = 1.0 / rate
                if kind != LOG:
                    of_odds = 1.0 / one_minus_exp(rate, exp(-rate))
                    slope = of_odds if kind == LOG_ODDS else where_less(rate, 1e-3, 0.5 + rate / 12.0, of_odds - slope)
                by_sum *= slope
            _pull_sum_at(terms.tables, table, by_sum, by_hazards, cell)
    return by_hazards


@helper
def write_row(terms: Terms, row: int, tables: Array, out: Array) -> float:
    """Write a row, without its constant, and give its largest value."""
    top = splat(-np.inf)
    for cell in range(0, len(out), LANES):
        value = _sum_at(terms.rows, row, tables, cell)
        store(out, cell, value)
        top = maximum(top, value)
    return largest(top)


@helper
def pull_row(terms: Terms, row: int, by_row: Array, by_tables: Array) -> None:
    """Add a gradient by a row to that by the tables."""
    for cell in range(0, len(by_row), LANES):
        _pull_sum_at(terms.rows, row, load(by_row, cell), by_tables, cell)


@entry_point
def row_values(terms: Terms, rows: Array, tables: Array) -> Array:
    """Work out some rows: log probabilities, by cell."""
    values = np.empty((len(rows), tables.shape[1]))
    for index, row in enumerate(rows):
        write_row(terms, row, tables, values[index])
        for cell in range(values.shape[1]):
            values[index, cell] += terms.constants[row]
    return values


@entry_point
def pull_rows(terms: Terms, rows: Array, by_rows: Array, by_tables: Array) -> None:
    """Add a gradient by some rows to that by the tables."""
    for index, row in enumerate(rows):
        pull_row(terms, row, by_rows[index], by_tables)
