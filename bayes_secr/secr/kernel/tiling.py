"""Ordering a mask's cells so that neighbours share a tile, and the kernel can skip whole tiles."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from bayes_secr._types import Array
from bayes_secr.lanes import LANES
from bayes_secr.secr.kernel.compiled.plan import BLOCK
from bayes_secr.space.mask import Mask

_FAR = 1e100


@dataclass(frozen=True)
class Tiling:
    order: Array  # the mask's cell at each position, before the padding that fills the last block
    cells: Array
    tile_boxes: Array
    block_boxes: Array

    @classmethod
    def of(cls, mask: Mask, weight: float) -> "Tiling":
        """`weight` is a cell's area, times the session's duration if it has one."""
        order, count = _sort_into_tiles(mask.xy), len(mask)
        padded = np.append(order, np.full(-count % BLOCK, order[-1]))
        cells = np.vstack([mask.xy[padded].T, np.full(len(padded), math.log(weight))])
        cells[2, count:] = -_FAR
        tile_boxes = _boxes(cells, LANES)
        tile_boxes[:, math.ceil(count / LANES) :] = _FAR
        return cls(order, cells, tile_boxes, _boxes(cells, BLOCK))

    @property
    def size(self) -> int:
        """The number of positions, with the padding."""
        return self.cells.shape[1]

    @property
    def padded_order(self) -> Array:
        return np.pad(self.order, (0, self.size - len(self.order)), mode="edge")

    def restore(self, by_position: Array) -> Array:
        """From positions on the last axis to the mask's own order."""
        by_cell = np.empty((*by_position.shape[:-1], len(self.order)))
        by_cell[..., self.order] = by_position[..., : len(self.order)]
        return by_cell


def _sort_into_tiles(xy: Array) -> Array:
    """Cut into strips by y and the strips into blocks by x; then each block likewise into tiles."""
    width, height = np.ptp(xy, axis=0) + 1e-9
    blocks_in_strip = max(1, round(math.sqrt(min(len(xy) / BLOCK * width / height, 1e12))))
    order, position = np.arange(len(xy)), np.arange(len(xy))
    for axis, group in ((1, len(xy)), (0, blocks_in_strip * BLOCK), (1, BLOCK), (0, BLOCK // 4)):
        order = order[np.lexsort((xy[order, 1 - axis], xy[order, axis], position // group))]
    return order


def _boxes(cells: Array, size: int) -> Array:
    x, y = cells[0].reshape(-1, size), cells[1].reshape(-1, size)
    return np.array([x.min(axis=1), x.max(axis=1), y.min(axis=1), y.max(axis=1)])


@dataclass
class Layout:
    """A mask with its detectors and its density surface. Sessions that have all three in common share one."""

    tiling: Tiling
    tree: KDTree  # of the cells, in the tiling's order
    detector_xy: Array
    detector_groups: Array
    first_density_cell: int
    effort: float = 0.0  # the most at one detector in one session
