"""The cost of the cheapest path through the mask, where each cell has a cost for one unit of length."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.compiling import compiled
from bayes_secr.errors import InputError
from bayes_secr.secr.components.distance import UNREACHABLE, Distance
from bayes_secr.space.mask import Mask

# Half of the 16 neighbours, in cells: the sides, the corners and the knight's moves.
_STEPS = np.array([(1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2)])
_LARGEST_LOG_COST = 50.0


class Paths(NamedTuple):
    """The cheapest paths from each source. Both arrays are by source and cell."""

    distances: Array
    previous: Array  # the cell before it on its path, or a negative number


@compiled(nogil=True, error_model="numpy")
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
    parts : array of int
        By cell, which of the mask's unconnected parts it is in.
    """

    def __init__(self, xy: Array, mask: Mask) -> None:
        remedy = "Use a coarser mask."
        limits.check_limit(
            "Detectors times cells, for least-cost paths", len(xy) * len(mask), limits.PATH_PAIRS, remedy
        )
        self._xy = np.ascontiguousarray(mask.xy, dtype=float)
        self.cells = KDTree(mask.xy).query(xy)[1]
        self._sources, self._source_of = np.unique(self.cells, return_inverse=True)
        ends = mask.cell_of((mask.xy + (_STEPS * mask.cell_size)[:, None]).reshape(-1, 2), slack=-0.25)
        starts = np.tile(np.arange(len(mask)), len(_STEPS))[ends >= 0]
        ends = ends[ends >= 0]
        if len(mask) > 1 and len(ends) < len(mask) / 2:
            raise InputError("Least-cost distance needs a mask whose cells lie in rows and columns along x and y.")
        pairs = (np.append(starts, ends).astype(np.int32), np.append(ends, starts).astype(np.int32))
        lengths = np.linalg.norm(self._xy[pairs[0]] - self._xy[pairs[1]], axis=1)
        self._graph = csr_array((lengths, pairs), shape=(len(mask), len(mask)))
        self._starts = np.repeat(np.arange(len(mask)), np.diff(self._graph.indptr))
        self.parts = connected_components(self._graph, directed=False)[1]

    def __call__(self, log_costs: Array) -> Paths:
        """Find the paths. An edge costs its length times the mean cost of its ends."""
        graph = self._graph
        costs = np.exp(log_costs.clip(-_LARGEST_LOG_COST, _LARGEST_LOG_COST))
        weights = graph.data * (costs[self._starts] + costs[graph.indices]) / 2
        weighted = csr_array((weights, graph.indices, graph.indptr), shape=graph.shape)
        distances, previous = dijkstra(weighted, indices=self._sources, return_predecessors=True)
        return Paths(np.minimum(distances, UNREACHABLE)[self._source_of], previous[self._source_of])

    def pull(self, log_costs: Array, paths: Paths, by_distances: Array) -> Array:
        """Turn a gradient by the distances into one by the cells' log costs."""
        return _pull(self._xy, paths.previous, by_distances) * np.exp(log_costs.clip(max=_LARGEST_LOG_COST))


def at_equal_costs(detector_xy: Array, mask: Mask) -> Array:
    return CheapestPaths(detector_xy, mask)(np.zeros(len(mask))).distances


LEAST_COST = Distance("least_cost", at_equal_costs, has_costs=True)
