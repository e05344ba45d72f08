"""Telemetry: fixes that are bivariate normal about an animal's centre, with the detection function's sigma."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.space.mask import Mask

TELEMETRIES = ("dependent", "independent", "concurrent")
# A normal with an SD of this many cells still sums over them to within 0.4% of its integral.
_SHARPEST = 0.6


class Collars:
    """The collared animals of one session. An animal's fixes split into their scatter, and the position of their mean.

    Parameters
    ----------
    fixes : dict of array
        As in `Session.fixes`.

    Attributes
    ----------
    names : array of str
    counts : array of int
    centres : array
        The mean of each animal's fixes.
    squares : array
        The sum of their squared distances from it.
    """

    def __init__(self, fixes: Mapping[str, Array]) -> None:
        animal, names = pd.factorize(fixes.get("animal", np.zeros(0, dtype=object)))
        self.names = np.array(names, dtype=object)
        self.counts = np.bincount(animal, minlength=len(names))
        xy = np.column_stack([fixes.get(axis, []) for axis in "xy"])
        self.centres = np.column_stack([np.bincount(animal, axis, len(names)) for axis in xy.T]) / self.counts[:, None]
        self.squares = np.bincount(animal, np.sum((xy - self.centres[animal]) ** 2, axis=1), len(names))

    def __len__(self) -> int:
        return len(self.names)

    @property
    def degrees_of_freedom(self) -> int:
        """The number of independent coordinates that inform sigma."""
        return 2 * int(np.sum(self.counts - 1))

    def log_scatter(self, animals: Array, sigma: Array) -> tuple[Array, Array]:
        """Give the log density of some animals' fixes with the centre integrated over the plane, and its slope by sigma."""
        counts = self.counts[animals]
        scaled = self.squares[animals] / sigma**2
        value = -(counts - 1) * np.log(2 * math.pi * sigma**2) - np.log(counts) - scaled / 2
        return value, (scaled - 2 * (counts - 1)) / sigma

    def gaps(self, mask: Mask) -> tuple[Array, Array]:
        """Give each animal's squared distance to each cell, and the number of fixes that place it there.

        Many fixes place a centre more finely than the cells can. It is then blurred to a cell's width, or else the
        distance to the nearest cell's middle would be taken for part of sigma.
        """
        squares = np.sum((self.centres[:, None] - mask.xy) ** 2, axis=2)
        if not self.degrees_of_freedom:
            return squares, self.counts.astype(float)
        variance = self.squares.sum() / self.degrees_of_freedom
        return squares, np.minimum(self.counts, max(variance / (_SHARPEST * max(mask.cell_size)) ** 2, 1.0))


def log_position(squares: Array, counts: Array, sigma: Array) -> tuple[Array, Array]:
    """Give the log density of some animals' mean fixes for each cell, and its slope by sigma, from `Collars.gaps`."""
    variance = (sigma**2 / counts)[:, None]
    scaled = squares / variance
    return -scaled / 2 - np.log(2 * math.pi * variance), (scaled - 2) / sigma[:, None]
