"""The cases for which SPLINTR needs the chance of a sighting, laid out for vector arithmetic."""

from typing import NamedTuple

import numpy as np

from bayes_secr._types import Array
from bayes_secr.lanes import LANES

# The outcomes of a search. CLOSING is a sighting in closing mode, by A or C. SEEN is one by any platform.
A_ONLY, B_ONLY, BOTH, C_ONLY, CLOSING, SEEN = range(6)


class Points(NamedTuple):
    """Cases, each with a cell, a distance and an outcome, in *tiles* whose cases follow one formula with one set of settings.

    A cell is a condition and a size class: the condition's row times the number of classes, plus the class.
    """

    place: Array  # of each case, in the tiles laid end to end
    cell: Array  # of each tile
    kind: Array  # of each tile: SEEN, CLOSING, or C_ONLY for any of the four outcomes in IO mode
    log_distance: Array  # by tile and lane
    ways: Array  # by tile, way of being seen (A_ONLY to C_ONLY) and lane: 1 if it counts as the outcome


def lay_out(cell: Array, log_distance: Array, outcome: Array) -> Points:
    """Sort cases into tiles.

    Parameters
    ----------
    cell, log_distance, outcome : array
        Each case's cell, the log of its distance from the line, and its outcome.

    Returns
    -------
    Points
    """
    kind = np.maximum(outcome, C_ONLY)
    keys, group, sizes = np.unique(cell * (SEEN + 1) + kind, return_inverse=True, return_counts=True)
    tiles = -(-sizes // LANES)
    padding = tiles * LANES - sizes
    order = np.argsort(group, kind="stable")
    place = np.empty(len(cell), dtype=np.int64)
    place[order] = np.arange(len(cell)) + (np.cumsum(padding) - padding)[group[order]]
    tile, lane = np.divmod(place, LANES)
    distances = np.zeros((tiles.sum(), LANES))
    distances[tile, lane] = log_distance
    ways = np.zeros((tiles.sum(), 4, LANES))
    for way in (A_ONLY, B_ONLY, BOTH, C_ONLY):
        ways[tile, way, lane] = (outcome == way) | ((outcome == CLOSING) & (way != B_ONLY))
    of_tiles = np.repeat(keys, tiles).astype(np.int64)
    return Points(place, of_tiles // (SEEN + 1), of_tiles % (SEEN + 1), distances, ways)
