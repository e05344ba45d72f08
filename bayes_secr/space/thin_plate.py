"""Thin-plate regression splines in one or two dimensions, after Wood (2003)."""

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.distance import cdist
from scipy.special import xlogy

from bayes_secr._types import Array

_MOST_KNOTS = 300


def spread_out(points: Array, count: int) -> Array:
    """Choose points that are spread evenly, each as far as possible from those chosen before it.

    Parameters
    ----------
    points : array
        The candidates, with a row for each.
    count : int
        How many to choose.

    Returns
    -------
    array
        The chosen rows, starting with the one nearest the middle.
    """
    gaps = np.linalg.norm(points - points.mean(axis=0), axis=1)
    chosen = [int(np.argmin(gaps))]
    gaps = np.full(len(points), np.inf)
    for _ in range(min(count, len(points)) - 1):
        gaps = np.minimum(gaps, np.sum((points - points[chosen[-1]]) ** 2, axis=1))
        chosen.append(int(np.argmax(gaps)))
    return points[chosen]


class ThinPlate:
    """A basis for a smooth function of one or two covariates.

    A smooth is a weighted sum of the basis functions. These are the k - 1 smoothest, other than a constant, and the
    linear ones come first.

    Parameters
    ----------
    points : array
        The covariates, with a row for each observation and a column for each covariate.
    k : int
        The size of the basis, counting the constant. A larger one allows more bends.

    Attributes
    ----------
    penalty : array
        The matrix that measures how much a smooth bends, from its weights.
    """

    def __init__(self, points: Array, k: int) -> None:
        distinct = np.unique(points, axis=0)
        dimensions = points.shape[1]
        if dimensions > 2 or not dimensions + 1 < k <= min(len(distinct), _MOST_KNOTS):
            raise ValueError(
                f"a smooth takes one or two covariates, and k from {dimensions + 2} to their distinct values"
            )
        self._centre = distinct.mean(axis=0)
        self._size = np.sqrt(distinct.var(axis=0).mean())
        self._knots = spread_out((distinct - self._centre) / self._size, _MOST_KNOTS)
        energies, modes = np.linalg.eigh(self._radial(self._knots))
        largest = np.argsort(-np.abs(energies))[:k]
        plane = np.column_stack([np.ones(len(self._knots)), self._knots])
        weights = modes[:, largest] @ null_space(plane.T @ modes[:, largest])
        # Rotate to uncorrelated columns of unit size, in order of bending energy, each with a repeatable sign.
        wiggles = self._radial(self._knots) @ weights
        trend = np.linalg.lstsq(plane, wiggles, rcond=None)[0]
        _, sizes, axes = np.linalg.svd(wiggles - plane @ trend, full_matrices=False)
        whiten = axes.T / sizes * np.sqrt(len(plane))
        bending, order = np.linalg.eigh((weights @ whiten).T @ wiggles @ whiten)
        rotation = whiten @ order
        rotation *= np.where(np.arange(1, len(plane) + 1) @ (weights @ rotation) < 0, -1, 1)
        self._weights = weights @ rotation
        self._trend = trend @ rotation
        self.penalty = np.diag(np.concatenate([np.zeros(dimensions), bending / bending.max()]))

    def _radial(self, points: Array) -> Array:
        distance = cdist(points, self._knots)
        return distance**3 if points.shape[1] == 1 else xlogy(distance**2, distance)

    def __call__(self, points: Array) -> Array:
        """Evaluate the basis.

        Parameters
        ----------
        points : array
            Values of the covariates, with a row for each point.

        Returns
        -------
        array
            A row for each point, and k - 1 columns.
        """
        scaled = (points - self._centre) / self._size
        pieces = np.array_split(scaled, 1 + len(scaled) // 20_000)
        wiggles = np.concatenate([self._radial(piece) @ self._weights for piece in pieces])
        return np.column_stack([scaled, wiggles - self._trend[0] - scaled @ self._trend[1:]])
