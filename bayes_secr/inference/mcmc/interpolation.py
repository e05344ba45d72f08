"""Chebyshev interpolation of a costly smooth function of up to three coefficients, to a checked accuracy.

A posterior needs tens of thousands of evaluations in a small region. A few hundred fix the function there.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct

from bayes_secr._types import Array
from bayes_secr.compiling import compiled

MOST_DIMENSIONS = 3
_FIRST_DEGREE = 12
_SPOT_CHECKS = 30


@dataclass(frozen=True)
class Interpolant:
    """A quick stand-in for a function with several values, which holds within a box around `centre`.

    Attributes
    ----------
    centre : array
        The middle of the box.
    to_box : array
        The matrix that takes `x - centre` to coordinates that run from -1 to 1.
    series : array
        The Chebyshev coefficients, with three axes of degrees and then one for the function's values.
    error : float
        The largest weighted error that spot checks found.
    """

    centre: Array
    to_box: Array
    series: Array
    error: float = 0.0

    def __call__(self, x: Array, out: Array) -> bool:
        """Evaluate the function and its gradient at one point.

        Parameters
        ----------
        x : array
            The point.
        out : array
            Where to write. Each row gets one of the function's values, followed by its gradient.

        Returns
        -------
        bool
            False if x lies outside the box, and then nothing is written.
        """
        return _evaluate(self.centre, self.to_box, self.series, x, out)

    def part(self, values: slice) -> "Interpolant":
        """Keep only some of the function's values.

        Parameters
        ----------
        values : slice
            Those to keep.

        Returns
        -------
        Interpolant
            For the same box.
        """
        return replace(self, series=np.ascontiguousarray(self.series[..., values]))

    def at_rows(self, x: Array) -> Array:
        """Evaluate the function at many points.

        Parameters
        ----------
        x : array
            A row for each point.

        Returns
        -------
        array
            A row of values for each point, which are NaN outside the box.
        """
        return _evaluate_rows(self.centre, self.to_box, self.series, np.ascontiguousarray(x))


def interpolate(
    function: Callable[[Array], Array], centre: Array, axes: Array, weights: Array, tolerance: float, budget: int
) -> Interpolant | None:
    """Build a stand-in for a function, raising its degree until it is accurate enough.

    Parameters
    ----------
    function : function
        From a point to an array of values.
    centre, axes : array
        The box to cover: every `centre + axes @ t` whose t has elements from -1 to 1.
    weights : array
        How much an error in each of the function's values matters.
    tolerance : float
        The largest error allowed, after weighting.
    budget : int
        The most evaluations of the function to spend.

    Returns
    -------
    Interpolant or None
        None if the budget is too small, a value is not finite, or there are over three dimensions.
    """
    size = len(centre)
    degrees = np.full(size, _FIRST_DEGREE)
    known: dict[tuple[float, ...], Array] = {}
    while 0 < size <= MOST_DIMENSIONS and np.prod(degrees + 1) + _SPOT_CHECKS <= budget:
        # Doubling a degree keeps every earlier node.
        nodes = list(itertools.product(*(np.arange(degree + 1) / degree for degree in degrees)))
        known |= {node: function(centre + axes @ np.cos(np.pi * np.array(node))) for node in nodes if node not in known}
        values = np.array([known[node] for node in nodes]).reshape(*(degrees + 1), -1)
        if not np.isfinite(values).all():
            return None
        series = _chebyshev_series(values, degrees)
        sizes = np.abs(series * weights).max(axis=-1)
        tails = np.array([np.moveaxis(sizes, axis, 0)[-2:].sum() for axis in range(size)])
        if tails.max() < tolerance:
            padded = np.expand_dims(series, tuple(range(size, MOST_DIMENSIONS)))
            found = Interpolant(centre, np.ascontiguousarray(np.linalg.inv(axes)), np.ascontiguousarray(padded))
            points = centre + np.random.default_rng(0).uniform(-1, 1, (_SPOT_CHECKS, size)) @ axes.T
            error = np.abs((found.at_rows(points) - [function(point) for point in points]) * weights).max()
            if error < tolerance:
                return replace(found, error=float(error))
        degrees[np.argmax(tails)] *= 2
    return None


def _chebyshev_series(values: Array, degrees: Array) -> Array:
    """From a function's values at the Chebyshev nodes to the coefficients of the polynomial through them."""
    series = values
    for axis, degree in enumerate(degrees):
        series = np.moveaxis(dct(series, type=1, axis=axis) / degree, axis, 0)
        series[[0, -1]] /= 2
        series = np.moveaxis(series, 0, axis)
    return series


@compiled(fastmath={"contract", "reassoc"})
def _evaluate(centre: Array, to_box: Array, series: Array, x: Array, out: Array) -> bool:
    size = len(centre)
    basis = np.zeros((MOST_DIMENSIONS, 2, max(2, series.shape[0], series.shape[1], series.shape[2])))
    for axis in range(MOST_DIMENSIONS):
        t = 0.0
        for column in range(size if axis < size else 0):
            t += to_box[axis, column] * (x[column] - centre[column])
        if not abs(t) <= 1.0:
            return False
        value = basis[axis, 0]
        slope = basis[axis, 1]
        value[0] = 1.0
        value[1] = t
        slope[1] = 1.0
        for degree in range(2, series.shape[axis]):
            value[degree] = 2 * t * value[degree - 1] - value[degree - 2]
            slope[degree] = 2 * value[degree - 1] + 2 * t * slope[degree - 1] - slope[degree - 2]
    for row in range(series.shape[3]):
        total = first = second = third = 0.0
        for i in range(series.shape[0]):
            plane = plane_second = plane_third = 0.0
            for j in range(series.shape[1]):
                line = line_third = 0.0
                for k in range(series.shape[2]):
                    line += series[i, j, k, row] * basis[2, 0, k]
                    line_third += series[i, j, k, row] * basis[2, 1, k]
                plane += line * basis[1, 0, j]
                plane_second += line * basis[1, 1, j]
                plane_third += line_third * basis[1, 0, j]
            total += plane * basis[0, 0, i]
            first += plane * basis[0, 1, i]
            second += plane_second * basis[0, 0, i]
            third += plane_third * basis[0, 0, i]
        out[row, 0] = total
        slopes = (first, second, third)
        for column in range(size):
            out[row, 1 + column] = 0.0
            for axis in range(size):
                out[row, 1 + column] += slopes[axis] * to_box[axis, column]
    return True


@compiled(nogil=True)
def _evaluate_rows(centre: Array, to_box: Array, series: Array, x: Array) -> Array:
    values = np.full((len(x), series.shape[3]), np.nan)
    out = np.zeros((series.shape[3], 1 + len(centre)))
    for row in range(len(x)):
        if _evaluate(centre, to_box, series, x[row], out):
            for column in range(values.shape[1]):
                values[row, column] = out[column, 0]
    return values
