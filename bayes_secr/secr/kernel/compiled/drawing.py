"""Drawing cells in proportion to their weights."""

import numpy as np

from bayes_secr._types import Array
from bayes_secr.lanes import entry_point


@entry_point
def draw_cells(weights: Array, rows: Array, uniforms: Array) -> Array:
    """A column drawn from each of the given rows of `weights`, in proportion to its values, which are overwritten."""
    for row in range(len(weights)):
        for cell in range(1, weights.shape[1]):
            weights[row, cell] += weights[row, cell - 1]
    cells = np.empty(len(rows), np.int64)
    for index in range(len(rows)):
        target, low, high = uniforms[index] * weights[rows[index], -1], 0, weights.shape[1] - 1
        while low < high:
            middle = (low + high) // 2
            if weights[rows[index], middle] > target:
                high = middle
            else:
                low = middle + 1
        cells[index] = low
    return cells
