"""How the searched ground is spread over distance, beside a line or around a point."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from bayes_secr._types import Array

_gauss_legendre = cache(np.polynomial.legendre.leggauss)


@dataclass(frozen=True)
class Geometry:
    """The ground between two distances. There is as much at each distance from a line, and 2 pi r of it around a point."""

    left: float
    right: float
    is_point: bool = False

    @property
    def size(self) -> float:
        """The area around a point, or the width on both sides of a line."""
        return np.pi * (self.right**2 - self.left**2) if self.is_point else 2 * (self.right - self.left)

    def density(self, distance: Array) -> Array:
        """Give the probability density of the distance to a school, whether it is seen or not.

        Parameters
        ----------
        distance : array

        Returns
        -------
        array
        """
        return (2 * np.pi * distance if self.is_point else np.full(distance.shape, 2.0)) / self.size

    def quadrature(self, begin: Array, end: Array, count: int) -> tuple[Array, Array]:
        """Lay Gauss-Legendre nodes over some intervals.

        Parameters
        ----------
        begin, end : array
            By interval.
        count : int
            Of nodes in each.

        Returns
        -------
        nodes, weights : array
            By interval and node. An interval's weights add up to its share of the ground.
        """
        places, weights = _gauss_legendre(count)
        half = (end - begin)[:, None] / 2
        nodes = begin[:, None] + (places + 1) * half
        return nodes, weights * half * self.density(nodes)
