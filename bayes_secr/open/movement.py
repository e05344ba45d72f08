"""Normal movement of centres between sessions. It separates in x and y, so it is two products of small matrices."""

from typing import NamedTuple

import numpy as np

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.lanes import LANES, entry_point
from bayes_secr.space.mask import Mask

# A weight never falls below this, so that products of weights stay clear of slow subnormal numbers.
_LEAST_LOG = -140.0
_MOST_GRID_PER_CELL = 100


class Moves(NamedTuple):
    """Movement at each of some scales. Vectors over cells are padded with zeros."""

    places: Array  # of the cells in the flattened grid
    across: Array  # by scale: the weights between the grid's columns, and their derivatives by the log of the scale
    along: Array  # the same between its rows
    reciprocals: Array  # by scale and cell: one over the sum of the weights of all the cells that can be reached
    log_slopes: Array  # the derivative of the log of that sum


NO_MOVES = Moves(np.zeros(0, dtype=np.int64), *np.zeros((2, 0, 2, 0, 0)), *np.zeros((2, 0, 0)))


@entry_point
def _on_grid(moves: Moves, values: Array) -> Array:
    grid = np.zeros(moves.across.shape[2] * moves.along.shape[2])
    for cell, place in enumerate(moves.places):
        grid[place] = values[cell]
    return grid.reshape((moves.across.shape[2], moves.along.shape[2]))


@entry_point
def _at_cells(moves: Moves, grid: Array) -> Array:
    values = np.zeros(moves.reciprocals.shape[1])
    flat = grid.ravel()
    for cell, place in enumerate(moves.places):
        values[cell] = flat[place]
    return values


@entry_point
def _smoothed_with_slope(moves: Moves, scale: int, values: Array) -> tuple[Array, Array]:
    grid = _on_grid(moves, values)
    half = moves.across[scale, 0] @ grid
    slope = _at_cells(moves, (moves.across[scale, 1] @ grid) @ moves.along[scale, 0])
    other_slope = _at_cells(moves, half @ moves.along[scale, 1])
    for cell in range(len(slope)):
        slope[cell] += other_slope[cell]
    return _at_cells(moves, half @ moves.along[scale, 0]), slope


@entry_point
def moved(moves: Moves, scale: int, animals: Array) -> Array:
    """Move the animals in each cell once."""
    leaving = np.empty(len(animals))
    for cell in range(len(animals)):
        leaving[cell] = animals[cell] * moves.reciprocals[scale, cell]
    return _at_cells(moves, (moves.across[scale, 0] @ _on_grid(moves, leaving)) @ moves.along[scale, 0])


@entry_point
def mean_after_move(moves: Moves, scale: int, values: Array, animals: Array) -> tuple[Array, float]:
    """Average something over where an animal in each cell may go. This is the transpose of `moved`.

    The second result is the derivative, by the log of the scale, of the sum of those means times `animals`.
    """
    means, slopes = _smoothed_with_slope(moves, scale, values)
    by_log_scale = 0.0
    for cell in range(len(means)):
        reciprocal = moves.reciprocals[scale, cell]
        by_log_scale += animals[cell] * reciprocal * (slopes[cell] - means[cell] * moves.log_slopes[scale, cell])
        means[cell] *= reciprocal
    return means, by_log_scale


def _lines(coordinates: Array, step: float) -> tuple[Array, Array]:
    """The distinct coordinates, give or take a file's rounding, and which each cell has."""
    order = np.argsort(coordinates)
    numbers = np.empty(len(order), dtype=np.int64)
    numbers[order] = np.append(0, np.cumsum(np.diff(coordinates[order]) > 1e-3 * step))
    return np.bincount(numbers, coordinates) / np.bincount(numbers), numbers


class Grid:
    """The columns and rows on which a mask's cells lie.

    Parameters
    ----------
    mask : Mask
    """

    def __init__(self, mask: Mask) -> None:
        x, column = _lines(mask.xy[:, 0], mask.cell_size[0])
        y, row = _lines(mask.xy[:, 1], mask.cell_size[1])
        is_blurred = np.abs(np.column_stack([x[column], y[row]]) - mask.xy).max() > 0.02 * mask.spacing
        if is_blurred or len(x) * len(y) > _MOST_GRID_PER_CELL * len(mask):
            raise InputError(
                "Movement needs a mask whose cells lie in rows and columns along x and y. Make one with `Mask.around` "
                "or `Mask.within`."
            )
        size = 16 * (len(x) ** 2 + len(y) ** 2)
        limits.check_limit("Movement's memory in bytes", size, limits.KERNEL_BYTES // 10, "Use a coarser mask.")
        self._squares = [np.subtract.outer(lines, lines) ** 2 for lines in (x, y)]
        self._places = column * len(y) + row
        self._padded = len(mask) + -len(mask) % LANES

    def moves(self, scales: Array) -> Moves:
        """Work out movement for some values of `move`."""
        weights = []
        for squares in self._squares:
            logs = -squares / (2 * scales[:, None, None] ** 2)
            heights = np.exp(np.maximum(logs, _LEAST_LOG))
            weights.append(np.stack([heights, np.where(logs > _LEAST_LOG, -2 * logs * heights, 0.0)], axis=1))
        across, along = weights
        moves = Moves(self._places, across, along, *np.zeros((2, len(scales), self._padded)))
        cells = len(self._places)
        for scale in range(len(scales)):
            sums, slopes = _smoothed_with_slope(moves, scale, np.ones(self._padded))
            moves.reciprocals[scale, :cells] = 1 / sums[:cells]
            moves.log_slopes[scale] = slopes * moves.reciprocals[scale]
        return moves
