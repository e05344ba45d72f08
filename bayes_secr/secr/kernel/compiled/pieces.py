"""A tabulated curve as a cubic between each pair of nodes, and the gradient carried back from the cubics to the nodes."""

import math

import numpy as np

from bayes_secr._types import Array
from bayes_secr.lanes import entry_point, inlined
from bayes_secr.secr.kernel.compiled.plan import BOUND_PIECES, HAZARD_PIECES, LOG_PIECES

_LEAST_HAZARD = 1e-130
# Where the log hazard's third difference exceeds this, as at the edge of a range, a cubic would overshoot.
_ROUGH = 0.5
# A cubic may rise a little above its nodes.
_BOUND_SLACK = 0.1


def _stencils() -> Array:
    """By smooth or rough, and the interval's place among four nodes: the matrix from their values to its coefficients."""
    stencils = np.zeros((2, 3, 4, 4))
    for place in range(3):
        stencils[0, place] = np.linalg.inv(np.vander(np.arange(4.0) - place, increasing=True))
        stencils[1, place, 0, place] = 1.0
        stencils[1, place, 1, place : place + 2] = (-1.0, 1.0)
    return stencils


_STENCILS = _stencils()


@inlined
def _stencil_of(logs: Array, interval: int) -> tuple[int, int]:
    """The first of an interval's four nodes, and 1 if the curve is rough there."""
    first = min(max(interval - 1, 0), len(logs) - 4)
    third_difference = logs[first + 3] - 3 * logs[first + 2] + 3 * logs[first + 1] - logs[first]
    return first, int(abs(third_difference) > _ROUGH)


@entry_point
def fit_pieces(hazards: Array, pieces: Array, curve_values: Array) -> None:
    """Fill `pieces` from `hazards`, and put each curve's peak first in `curve_values`."""
    n_nodes = hazards.shape[1]
    logs = np.empty(n_nodes)
    for curve in range(len(hazards)):
        for node in range(n_nodes):
            logs[node] = math.log(max(hazards[curve, node], _LEAST_HAZARD))
        bound = logs[n_nodes - 1]
        for interval in range(n_nodes - 2, -1, -1):
            first, rough = _stencil_of(logs, interval)
            for power in range(4):
                plain, logged = 0.0, 0.0
                for node in range(4):
                    factor = _STENCILS[rough, interval - first, power, node]
                    plain += factor * max(hazards[curve, first + node], _LEAST_HAZARD)
                    logged += factor * logs[first + node]
                pieces[curve, HAZARD_PIECES, 4 * interval + power] = plain
                pieces[curve, LOG_PIECES, 4 * interval + power] = logged
            bound = max(bound, logs[interval])
            pieces[curve, BOUND_PIECES, 4 * interval] = bound + _BOUND_SLACK
        curve_values[curve, 0] = math.exp(bound + _BOUND_SLACK)


@entry_point
def node_gradient(hazards: Array, piece_slopes: Array) -> Array:
    """The gradient by `hazards`, from that by the pieces, which is left clear."""
    n_nodes = hazards.shape[1]
    gradient = np.zeros(hazards.shape)
    logs = np.empty(n_nodes)
    for curve in range(len(hazards)):
        for node in range(n_nodes):
            logs[node] = math.log(max(hazards[curve, node], _LEAST_HAZARD))
        by_log = np.zeros(n_nodes)
        for interval in range(n_nodes - 1):
            first, rough = _stencil_of(logs, interval)
            for power in range(4):
                plain, logged = 0.0, 0.0
                for share in range(len(piece_slopes)):
                    plain += piece_slopes[share, curve, HAZARD_PIECES, 4 * interval + power]
                    logged += piece_slopes[share, curve, LOG_PIECES, 4 * interval + power]
                    piece_slopes[share, curve, HAZARD_PIECES, 4 * interval + power] = 0.0
                    piece_slopes[share, curve, LOG_PIECES, 4 * interval + power] = 0.0
                for node in range(4):
                    factor = _STENCILS[rough, interval - first, power, node]
                    gradient[curve, first + node] += factor * plain
                    by_log[first + node] += factor * logged
        for node in range(n_nodes):
            if hazards[curve, node] > _LEAST_HAZARD:
                gradient[curve, node] += by_log[node] / hazards[curve, node]
    return gradient


def read_hazards(hazards: Array, nodes: Array, curves: Array, distances: Array) -> Array:
    """Read tabulated curves between their nodes, as the kernel does. `curves` and `distances` broadcast together."""
    pieces = np.empty((len(hazards), 3, 4 * (len(nodes) - 1)))
    fit_pieces(np.array(hazards), pieces, np.empty((len(hazards), 3)))
    cubics = pieces[:, LOG_PIECES].reshape(len(hazards), -1, 4)
    positions = np.minimum(np.sqrt(distances / nodes[-1]), 1 - 1e-9) * (len(nodes) - 1)
    intervals = positions.astype(int)
    logs = np.zeros(positions.shape)
    for power in (3, 2, 1, 0):
        logs = logs * (positions - intervals) + cubics[curves, intervals, power]
    return np.exp(logs)
