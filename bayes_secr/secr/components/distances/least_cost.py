"""The cost of the cheapest path through the mask, where each cell has a cost for one unit of length."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.lanes import LANES, entry_point, less_bits, load, minimum, splat, store, where_less
from bayes_secr.secr.components.distance import UNREACHABLE, Distance
from bayes_secr.space.mask import Mask

# Half of the 16 neighbours, in cells: the sides, the corners and the knight's moves.
_STEPS = np.array([(1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2)])
_LARGEST_LOG_COST = 50.0


class Paths(NamedTuple):
    """The cheapest paths from each source. Both arrays are by source and cell."""

    distances: Array
    previous: Array  # the cell before it on its path, or a negative number


class _Graph(NamedTuple):
    """The edges of a cell are those from `firsts[cell]` up to the next cell's first."""

    firsts: Array
    ends: Array
    costs: Array


@entry_point
def _sweep(graph: _Graph, sources: Array, orders: Array) -> Array:
    """Find the distances from up to LANES sources at once, by cell and source.

    A cell takes the best that its neighbours offer, until none can improve. The cells are visited in each of the `orders` in
    turn, so a few sweeps follow a winding path. The result is that of Dijkstra's method, which serves one source at a time
    and so takes several times as long.
    """
    firsts, ends, costs = graph
    distances = np.full((len(firsts) - 1, LANES), UNREACHABLE)
    may_improve = np.zeros(len(distances), dtype=np.bool_)
    for lane, source in enumerate(sources):
        distances[source, lane] = 0.0
        for edge in range(firsts[source], firsts[source + 1]):
            may_improve[ends[edge]] = True
    sweeps = 0
    while may_improve.any():
        for cell in orders[sweeps % len(orders)]:
            if not may_improve[cell]:
                continue
            may_improve[cell] = False
            best = before = load(distances, (cell, 0))
            for edge in range(firsts[cell], firsts[cell + 1]):
                best = minimum(load(distances, (ends[edge], 0)) + costs[edge], best)
            if less_bits(best, before):
                store(distances, (cell, 0), best)
                for edge in range(firsts[cell], firsts[cell + 1]):
                    may_improve[ends[edge]] = True
        sweeps += 1
    return distances


@entry_point
def _previous(graph: _Graph, distances: Array) -> Array:
    """Find the neighbour that each of those paths came through. It must be nearer, so that the paths form a tree."""
    firsts, ends, costs = graph
    previous = np.empty(distances.shape)
    for cell in range(len(distances)):
        own = load(distances, (cell, 0))
        best, chosen = splat(np.inf), splat(-1.0)
        for edge in range(firsts[cell], firsts[cell + 1]):
            other = load(distances, (ends[edge], 0))
            offer = where_less(other, own, other + costs[edge], splat(np.inf))
            chosen = where_less(offer, best, splat(float(ends[edge])), chosen)
            best = minimum(offer, best)
        store(previous, (cell, 0), chosen)
    return previous


@entry_point
def _pull(xy: Array, previous: Array, by_distances: Array) -> Array:
    """An edge is part of every path beyond it, so weights are passed from the leaves of each tree to its root."""
    by_costs = np.zeros(len(xy))
    for source, parents in enumerate(previous):
        weights = by_distances[source, : len(xy)].copy()
        waiting = np.zeros(len(xy), dtype=np.int64)
        for parent in parents:
            if parent >= 0:
                waiting[parent] += 1
        for leaf in range(len(xy)):
            cell = leaf
            while waiting[cell] == 0 and parents[cell] >= 0:
                parent = int(parents[cell])
                half = np.sqrt((xy[cell, 0] - xy[parent, 0]) ** 2 + (xy[cell, 1] - xy[parent, 1]) ** 2) / 2
                by_costs[cell] += weights[cell] * half
                by_costs[parent] += weights[cell] * half
                weights[parent] += weights[cell]
                waiting[cell] = -1
                waiting[parent] -= 1
                cell = parent
    return by_costs


class CheapestPaths:
    """Paths from some places, each of which stands at its nearest cell, to every cell of a mask.

    Parameters
    ----------
    xy : array
        The places.
    mask : Mask

    Attributes
    ----------
    cells : array of int
        Each place's cell.
    """

    def __init__(self, xy: Array, mask: Mask) -> None:
        remedy = "Use a coarser mask."
        limits.check_limit(
            "Detectors times cells, for least-cost paths", len(xy) * len(mask), limits.PATH_PAIRS, remedy
        )
        self._xy = np.ascontiguousarray(mask.xy, dtype=float)
        self.cells = KDTree(mask.xy).query(xy)[1]
        ends = mask.cell_of((mask.xy + (_STEPS * mask.cell_size)[:, None]).reshape(-1, 2), slack=-0.25)
        starts = np.tile(np.arange(len(mask)), len(_STEPS))[ends >= 0]
        ends = ends[ends >= 0]
        if len(mask) > 1 and len(ends) < len(mask) / 2:
            raise InputError("Least-cost distance needs a mask whose cells lie in rows and columns along x and y.")
        pairs = (np.append(starts, ends), np.append(ends, starts))
        lengths = np.linalg.norm(self._xy[pairs[0]] - self._xy[pairs[1]], axis=1)
        edges = csr_array((lengths, pairs), shape=(len(mask), len(mask)))
        self._graph = _Graph(edges.indptr.astype(np.int64), edges.indices.astype(np.int64), edges.data)
        self._starts = np.repeat(np.arange(len(mask)), np.diff(edges.indptr))
        columns, rows = np.round((self._xy - self._xy[0]) / mask.cell_size).T
        by_rows, by_columns = np.lexsort((columns, rows)), np.lexsort((rows, columns))
        self._orders = np.array([by_rows, by_rows[::-1], by_columns, by_columns[::-1]])

    def __call__(self, log_costs: Array) -> Paths:
        """Find the paths. An edge costs its length times the mean cost of its ends."""
        costs = np.exp(log_costs.clip(-_LARGEST_LOG_COST, _LARGEST_LOG_COST))
        graph = self._graph._replace(costs=self._graph.costs * (costs[self._starts] + costs[self._graph.ends]) / 2)
        shape = (len(self.cells), len(self._xy))
        paths = Paths(np.empty(shape), np.empty(shape, dtype=np.int32))
        for first in range(0, len(self.cells), LANES):
            sources = self.cells[first : first + LANES]
            distances = _sweep(graph, sources, self._orders)
            paths.distances[first : first + LANES] = distances.T[: len(sources)]
            paths.previous[first : first + LANES] = _previous(graph, distances).T[: len(sources)]
        return paths

    def pull(self, log_costs: Array, paths: Paths, by_distances: Array) -> Array:
        """Turn a gradient by the distances into one by the cells' log costs."""
        return _pull(self._xy, paths.previous, by_distances) * np.exp(log_costs.clip(max=_LARGEST_LOG_COST))


def at_equal_costs(detector_xy: Array, mask: Mask) -> Array:
    return CheapestPaths(detector_xy, mask)(np.zeros(len(mask))).distances


LEAST_COST = Distance("least_cost", at_equal_costs, has_costs=True)
