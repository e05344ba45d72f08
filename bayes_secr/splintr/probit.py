"""The ordered probit for true school sizes."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy import special

from bayes_secr._types import Array
from bayes_secr.lanes import LANES, Lanes, entry_point, exp, inlined, load, maximum, splat, store, where_less

_BEND = 5.0


def _tail_over_density(s: Array) -> Array:
    """The normal's upper tail over its density at z, times `_BEND` + z. It is very smooth in s = (_BEND - z) / (_BEND + z)."""
    z = _BEND * (1 - s) / (1 + s)
    return special.erfcx(z / math.sqrt(2)) * math.sqrt(math.pi / 2) * (_BEND + z)


_TAIL_SERIES = Chebyshev.interpolate(_tail_over_density, 21).convert(kind=Polynomial).coef[::-1].copy()


@inlined
def _normal_cdf(z: Lanes, density: Lanes) -> Lanes:
    size = maximum(z, -z)
    reciprocal = 1.0 / (_BEND + size)
    s = (_BEND - size) * reciprocal
    series = splat(0.0)
    for power in range(len(_TAIL_SERIES)):
        series = series * s + _TAIL_SERIES[power]
    tail = density * series * reciprocal
    return where_less(z, 0.0, tail, 1.0 - tail)


@entry_point
def normal_tails(cuts: Array, mu: Array, order: int) -> Array:
    """Phi(mu - cut), by order of derivative, place and cut. The places are padded to fill whole vectors."""
    places = -(-len(mu) // LANES) * LANES
    gaps = np.zeros(places * len(cuts))
    for row in range(len(mu)):
        for cut in range(len(cuts)):
            gaps[row * len(cuts) + cut] = mu[row] - cuts[cut]
    tails = np.empty((order + 1, len(gaps)))
    for start in range(0, len(gaps), LANES):
        z = load(gaps, start)
        density = exp(z * z * -0.5) * (1 / math.sqrt(2 * math.pi))
        store(tails, (0, start), _normal_cdf(z, density))
        if order:
            store(tails, (1, start), density)
        if order > 1:
            store(tails, (2, start), -z * density)
            store(tails, (3, start), (z * z - 1.0) * density)
    return tails.reshape((order + 1, places, len(cuts)))


@entry_point
def class_means(tails: Array, values: Array) -> Array:
    """The compiled form of `Probit.means`."""
    means = np.empty((len(tails), len(values)))
    for order in range(len(tails)):
        for row in range(len(values)):
            total = 0.0 if order else values[row, 0]
            for cut in range(tails.shape[2]):
                total += (values[row, cut + 1] - values[row, cut]) * tails[order, row, cut]
            means[order, row] = total if order else max(total, 1e-300)
    return means


@entry_point
def pull_class_means(tails: Array, values: Array, weights: Array) -> tuple[Array, Array]:
    """The compiled form of `Probit.pull`."""
    cuts = tails.shape[2]
    by_values = np.empty(values.shape)
    by_z = np.empty((len(values), cuts))
    for row in range(len(values)):
        from_below = weights[0, row]
        for cut in range(cuts):
            beyond = 0.0
            slope = 0.0
            for order in range(len(weights)):
                beyond += weights[order, row] * tails[order, row, cut]
                slope += weights[order, row] * tails[order + 1, row, cut]
            by_values[row, cut] = from_below - beyond
            by_z[row, cut] = slope * (values[row, cut + 1] - values[row, cut])
            from_below = beyond
        by_values[row, cuts] = from_below
    return by_values, by_z


class Probit:
    """The distribution of true size classes at some places. A school exceeds class k with chance Phi(mu - cuts[k]).

    Parameters
    ----------
    cuts : array
        The thresholds between the classes.
    mu : array
        The size surface at each place. Schools are larger where it is higher.
    order : {0, 1, 3}
        How many derivatives by mu are wanted.
    """

    def __init__(self, cuts: Array, mu: Array, order: int = 0) -> None:
        self._places = len(mu)
        self._tails = normal_tails(cuts, np.ascontiguousarray(mu), order)

    @property
    def shares(self) -> Array:
        """The chance of each size class, with a row for each place."""
        return -np.diff(self._tails[0, : self._places], prepend=1, append=0)

    def means(self, values: Array) -> Array:
        """Average something over the size classes.

        Parameters
        ----------
        values : array
            Its value in each class: one row for all the places, or a row for each.

        Returns
        -------
        array
            A column for each place. Row 0 is the mean, and row n is its nth derivative by mu.
        """
        return class_means(self._tails, values if values.ndim == 2 else np.tile(values, (self._places, 1)))

    def pull(self, values: Array, weights: Sequence[Array]) -> tuple[Array, Array]:
        """Differentiate a weighted sum of the first few rows of `means`.

        Parameters
        ----------
        values : array
            As for `means`, with a row for each place.
        weights : list of array
            The weights of row 0, row 1 and so on. There can be at most `order` of them.

        Returns
        -------
        by_values : array
            The gradient by `values`.
        by_z : array
            The gradient by mu less each cut, with a row for each place.
        """
        return pull_class_means(self._tails, values, np.array(weights))
