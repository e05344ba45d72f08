"""The compiled pass along each animal's history, from its first detection to its last.

A *path* is an animal together with one kind that it may be of. It has a *stop* for each session if centres move. If they do
not, its sessions are multiplied together in one stop.
"""

from typing import NamedTuple

import numpy as np

from bayes_secr._types import Array
from bayes_secr.lanes import LANES, entry_point, exp, helper, load, splat, store, total
from bayes_secr.open.movement import Moves, mean_after_move, moved
from bayes_secr.secr.kernel.cellwise.stages import Terms, pull_row, write_row


class Paths(NamedTuple):
    """Each array has a value for each path, and an animal's paths are together."""

    animal: Array
    kind: Array
    first: Array
    last: Array
    died: Array
    starts: Array  # Its stops are from `starts[path]` to `starts[path + 1]`.
    rows: Array  # of each stop


class Shared(NamedTuple):
    """What all the paths of a kind have in common, or the gradient by that."""

    tables: Array
    before: Array  # by kind, session and cell: the expected number alive there that have not yet been detected
    after: Array  # likewise: the chance that one alive there is not detected in any later session
    scales: Array  # by kind and interval: which scale of movement applies. In a gradient, that by its log


@helper
def _filter(chances: Array, top: float, arriving: Array, filtered: Array) -> float:
    """Turn log chances into chances relative to `top`, and give the sum of their products with `arriving`."""
    found = splat(0.0)
    for cell in range(0, len(chances), LANES):
        chance = exp(load(chances, cell) - top)
        store(chances, cell, chance)
        product = chance * load(arriving, cell)
        store(filtered, cell, product)
        found += product
    return total(found)


@helper
def _dot(first: Array, second: Array) -> float:
    found = splat(0.0)
    for cell in range(0, len(first), LANES):
        found += load(first, cell) * load(second, cell)
    return total(found)


@helper
def _multiply(first: Array, second: Array, factor: float, out: Array) -> None:
    for cell in range(0, len(out), LANES):
        store(out, cell, load(first, cell) * load(second, cell) * factor)


@helper
def _add_product(first: Array, second: Array, factor: float, out: Array) -> None:
    for cell in range(0, len(out), LANES):
        store(out, cell, load(out, cell) + load(first, cell) * load(second, cell) * factor)


@entry_point
def follow_paths(terms: Terms, paths: Paths, moves: Moves, shared: Shared, weights: Array, by: Shared) -> Array:
    """Sum each path over where its centre was.

    Parameters
    ----------
    terms : Terms
    paths : Paths
    moves : Moves
    shared : Shared
    weights : array
        What multiplies each path's log in the sum that is differentiated. Paths with a weight of 0 are not carried back.
    by : Shared
        The gradient is added to this.

    Returns
    -------
    array
        The log of the expected number of animals with each path, less its survival from first detection to last.
    """
    sessions, cells = shared.before.shape[1:]
    logs = np.zeros(len(paths.animal))
    chances = np.empty((sessions, cells))
    filtered = np.empty((sessions, cells))
    sums = np.empty(sessions)
    ones = np.ones(cells)
    scratch = np.empty(cells)
    for path, kind in enumerate(paths.kind):
        first = paths.first[path]
        rows = paths.rows[paths.starts[path] : paths.starts[path + 1]]
        arriving = shared.before[kind, first]
        for stop, row in enumerate(rows):
            if stop:
                _multiply(filtered[stop - 1], ones, 1 / sums[stop - 1], filtered[stop - 1])
                arriving = moved(moves, shared.scales[kind, first + stop - 1], filtered[stop - 1])
                logs[path] += np.log(sums[stop - 1])
            top = write_row(terms, row, shared.tables, chances[stop])
            sums[stop] = _filter(chances[stop], top, arriving, filtered[stop])
            logs[path] += top + terms.constants[row]
        final = len(rows) - 1
        later = ones if paths.died[path] else shared.after[kind, paths.last[path]]
        whole = _dot(filtered[final], later)
        logs[path] += np.log(whole)
        if not weights[path] or not whole > 0:
            continue
        factor = weights[path] / whole  # Times `later`, it is the gradient by a stop's `filtered`.
        if not paths.died[path]:
            _add_product(filtered[final], ones, factor, by.after[kind, paths.last[path]])
        for stop in range(final, -1, -1):
            _multiply(filtered[stop], later, factor, scratch)
            pull_row(terms, rows[stop], scratch, by.tables)
            if stop < final:
                factor /= sums[stop]
            if not stop:
                _add_product(chances[0], later, factor, by.before[kind, first])
                break
            _multiply(chances[stop], later, factor, scratch)
            interval = first + stop - 1
            later, by_log_scale = mean_after_move(moves, shared.scales[kind, interval], scratch, filtered[stop - 1])
            by.scales[kind, interval] += by_log_scale
            factor = 1.0
    return logs
