"""Size classes, errors in recorded sizes, and the ordered probit for true sizes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_secr._types import Array
from bayes_secr.compiling import compiled
from bayes_secr.errors import InputError, check_count

ERRORS = ("binomial", "poisson", "weibull", "none")
_USUAL_STARTS = (1, 2, 3, 4, 5, 7, 10, 15, 20, 30, 50, 100, 200, 500, 1000)
_FEWEST_IN_CLASS = 5
_MOST_CLASSES = 40


def choose_classes(known: Array) -> list[int]:
    """Choose size classes, so that each holds at least five schools of known size.

    Parameters
    ----------
    known : array of int
        The sizes that are known to be right.

    Returns
    -------
    list of int
        The least size in each class.
    """
    starts = [1]
    for size in _USUAL_STARTS[1:]:
        if min(np.sum((known >= starts[-1]) & (known < size)), np.sum(known >= size)) >= _FEWEST_IN_CLASS:
            starts.append(size)
    return starts


def size_label(low: int, high: float) -> str:
    """Name a range of school sizes.

    Parameters
    ----------
    low : int
        The least size.
    high : float
        The greatest size, which may be infinite.

    Returns
    -------
    str
        Such as "1", "3-4" or "5+".
    """
    if math.isinf(high):
        return f"{low}+"
    return str(low) if low == high else f"{low}-{high:.0f}"


class SizeClasses:
    """Classes of school size, and how true sizes are spread within each.

    Parameters
    ----------
    starts : list of int
        The least size in each class.
    known : array of int
        The sizes that are known to be right. Within a class, true sizes are taken to be spread as these are.
    recorded : array of int
        All the recorded sizes, which stand in for a class that has no known one.

    Attributes
    ----------
    sizes : array
        The distinct sizes that stand for the classes.
    shares : array
        For each class, the share of its schools that have each of those sizes.
    means, relative_errors : array
        Each class's mean size, and that mean's coefficient of variation.
    """

    def __init__(self, starts: Sequence[int], known: Array, recorded: Array) -> None:
        self.starts = np.array([check_count("Each of size_classes", start) for start in starts], dtype=int)
        if not 0 < len(starts) <= _MOST_CLASSES or starts[0] != 1 or (np.diff(self.starts) <= 0).any():
            raise InputError(
                f"size_classes must be up to {_MOST_CLASSES} rising sizes from 1, such as [1, 2, 3, 5, 10]."
            )
        self.ends = np.append(self.starts[1:] - 1, np.inf)
        members = [self._members(index, known, recorded) for index in range(len(starts))]
        self.sizes = np.unique(np.concatenate(members)).astype(float)
        self.shares = np.array(
            [np.bincount(np.searchsorted(self.sizes, m), minlength=len(self.sizes)) / len(m) for m in members]
        )
        self.means = self.shares @ self.sizes
        self.relative_errors = np.array(
            [m.std(ddof=1) / m.mean() / math.sqrt(len(m)) if np.ptp(m) else 0.0 for m in members]
        )
        self.labels = [size_label(low, high) for low, high in zip(self.starts, self.ends, strict=True)]

    def _members(self, index: int, known: Array, recorded: Array) -> Array:
        for sizes in (known, recorded):
            own = sizes[self.of(sizes) == index]
            if len(own):
                return own
        return self.starts[[index]]

    def __len__(self) -> int:
        return len(self.starts)

    def of(self, sizes: Array) -> Array:
        """Find the class of each size.

        Parameters
        ----------
        sizes : array
            School sizes.

        Returns
        -------
        array of int
            Their classes, counted from 0.
        """
        return np.searchsorted(self.starts, sizes, side="right") - 1


class _Tails(NamedTuple):
    """The chances that a recorded size is at most some limit or above it, and the derivatives of the first."""

    at_most: Array
    above: Array
    by_link: Array
    by_shape: Array  # by its logarithm


def _tails(kind: str, limit: Array, size: Array, link: Array, log_shape: float) -> _Tails:
    limit, size, link = np.broadcast_arrays(limit, size, link)
    is_sure = np.isinf(limit) | ((kind == "binomial") & (limit >= size))
    is_open = (limit >= 1) & ~is_sure
    at_most = np.array(is_sure, dtype=float)
    above = np.array(limit < 1, dtype=float)
    by_link = np.zeros(limit.shape)
    by_shape = np.zeros(limit.shape)
    top = limit[is_open]
    size = size[is_open]
    link = link[is_open]
    if kind == "weibull":
        exponent = np.clip(math.exp(log_shape) * (np.log(top / size) - link), -600, 6.5)
        power = np.exp(exponent)
        density = power * np.exp(-power)
        at_most[is_open] = -np.expm1(-power)
        above[is_open] = np.exp(-power)
        by_link[is_open] = -density * math.exp(log_shape)
        by_shape[is_open] = density * exponent
    elif kind == "poisson":
        mean = (size - 1) * np.exp(link)
        at_most[is_open] = special.gammaincc(top, mean)
        above[is_open] = special.gammainc(top, mean)
        by_link[is_open] = -np.exp(special.xlogy(top, mean) - mean - special.gammaln(top))
    else:
        rest = size - top
        counted = special.expit(link)
        at_most[is_open] = special.betainc(rest, top, 1 - counted)
        above[is_open] = special.betainc(top, rest, counted)
        log_slope = top * special.log_expit(link) + rest * special.log_expit(-link) - special.betaln(top, rest)
        by_link[is_open] = -np.exp(log_slope)
    return _Tails(at_most, above, by_link, by_shape)


def recording_chances(kind: str, low: Array, high: Array, size: Array, link: Array, log_shape: float) -> Array:
    """Give the chance that a school's recorded size falls in a range. The arrays are broadcast together.

    Parameters
    ----------
    kind : {"binomial", "poisson", "weibull"}
        The model of errors.
    low, high : array
        The least and the greatest recorded size in the range.
    size : array
        The true size.
    link : array
        `size_bias` on its link scale.
    log_shape : float
        The log of the Weibull's shape. The other kinds have no use for it.

    Returns
    -------
    array
        Along its first axis: the chance, its derivative by `link`, and its derivative by `log_shape`.
    """
    below = _tails(kind, low - 1, size, link, log_shape)
    within = _tails(kind, high, size, link, log_shape)
    # The smaller tail keeps its precision.
    chance = np.where(below.at_most < 0.5, within.at_most - below.at_most, below.above - within.above)
    return np.array([np.maximum(chance, 1e-300), within.by_link - below.by_link, within.by_shape - below.by_shape])


@compiled(nogil=True, error_model="numpy")
def _normal_tails(cuts: Array, mu: Array, order: int) -> Array:
    """Phi(mu - cut), by order of derivative, place and cut."""
    tails = np.empty((order + 1, len(mu), len(cuts)))
    for row in range(len(mu)):
        for cut in range(len(cuts)):
            z = mu[row] - cuts[cut]
            tails[0, row, cut] = math.erfc(-z * math.sqrt(0.5)) / 2
            if order:
                density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
                tails[1, row, cut] = density
                if order > 1:
                    tails[2, row, cut] = -z * density
                    tails[3, row, cut] = (z * z - 1) * density
    return tails


@compiled(nogil=True)
def _means(tails: Array, values: Array) -> Array:
    means = np.empty(tails.shape[:2])
    for order in range(len(tails)):
        for row in range(len(values)):
            total = 0.0 if order else values[row, 0]
            for cut in range(tails.shape[2]):
                total += (values[row, cut + 1] - values[row, cut]) * tails[order, row, cut]
            means[order, row] = total if order else max(total, 1e-300)
    return means


@compiled(nogil=True)
def _pull(tails: Array, values: Array, weights: Array) -> tuple[Array, Array]:
    by_values = np.zeros(values.shape)
    by_z = np.zeros(tails.shape[1:])
    for row in range(len(values)):
        by_values[row, 0] = weights[0, row]
        for order in range(len(weights)):
            for cut in range(tails.shape[2]):
                by_values[row, cut + 1] += weights[order, row] * tails[order, row, cut]
                by_values[row, cut] -= weights[order, row] * tails[order, row, cut]
                by_z[row, cut] += (
                    weights[order, row] * tails[order + 1, row, cut] * (values[row, cut + 1] - values[row, cut])
                )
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
        self._tails = _normal_tails(cuts, mu, order)

    @property
    def shares(self) -> Array:
        """The chance of each size class, with a row for each place."""
        return -np.diff(self._tails[0], prepend=1, append=0)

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
        return _means(self._tails, values if values.ndim == 2 else np.tile(values, (self._tails.shape[1], 1)))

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
        return _pull(self._tails, values, np.array(weights))
