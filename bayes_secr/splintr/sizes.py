"""Size classes, errors in recorded sizes, and the ordered probit for true sizes."""

import math
from collections.abc import Sequence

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
    """The least size in each class, such that each class and all those above it hold a few `known` sizes."""
    starts = [1]
    for size in _USUAL_STARTS[1:]:
        if min(np.sum((known >= starts[-1]) & (known < size)), np.sum(known >= size)) >= _FEWEST_IN_CLASS:
            starts.append(size)
    return starts


class SizeClasses:
    """Within a class, true sizes are taken to be spread as the `known` ones are, or else as the `recorded` ones."""

    def __init__(self, starts: Sequence[int], known: Array, recorded: Array) -> None:
        self.starts = np.array([check_count("Each of size_classes", start) for start in starts], dtype=int)
        if not 0 < len(starts) <= _MOST_CLASSES or starts[0] != 1 or (np.diff(self.starts) <= 0).any():
            raise InputError(
                f"size_classes must be up to {_MOST_CLASSES} rising sizes from 1, such as [1, 2, 3, 5, 10]."
            )
        self.ends = np.append(self.starts[1:] - 1, np.inf)
        members = [
            next(
                own
                for own in (known[self.of(known) == k], recorded[self.of(recorded) == k], self.starts[[k]])
                if len(own)
            )
            for k in range(len(starts))
        ]
        self.sizes = np.unique(np.concatenate(members)).astype(float)
        self.shares = np.array(
            [np.bincount(np.searchsorted(self.sizes, m), minlength=len(self.sizes)) / len(m) for m in members]
        )
        self.means = self.shares @ self.sizes
        self.relative_errors = np.array(
            [m.std(ddof=1) / m.mean() / math.sqrt(len(m)) if np.ptp(m) else 0.0 for m in members]
        )
        self.labels = [
            f"{low}+" if math.isinf(high) else str(low) if low == high else f"{low}-{high:.0f}"
            for low, high in zip(self.starts, self.ends, strict=True)
        ]

    def __len__(self) -> int:
        return len(self.starts)

    def of(self, sizes: Array) -> Array:
        return np.searchsorted(self.starts, sizes, side="right") - 1


def _tails(kind: str, limit: Array, size: Array, link: Array, log_shape: float) -> Array:
    """The chances of recording at most `limit` and more than it, and the first's derivatives by `link` and `log_shape`."""
    limit, size, link = np.broadcast_arrays(limit, size, link)
    is_sure = np.isinf(limit) | ((kind == "binomial") & (limit >= size))
    tails, is_open = np.zeros((4, *limit.shape)), (limit >= 1) & ~is_sure
    tails[0], tails[1], top, size, link = is_sure, limit < 1, limit[is_open], size[is_open], link[is_open]
    if kind == "weibull":
        exponent = np.clip(math.exp(log_shape) * (np.log(top / size) - link), -600, 6.5)
        power = np.exp(exponent)
        density = power * np.exp(-power)
        tails[:, is_open] = -np.expm1(-power), np.exp(-power), -density * math.exp(log_shape), density * exponent
    elif kind == "poisson":
        mean = (size - 1) * np.exp(link)
        slope = -np.exp(special.xlogy(top, mean) - mean - special.gammaln(top))
        tails[:3, is_open] = special.gammaincc(top, mean), special.gammainc(top, mean), slope
    else:
        rest, counted = size - top, special.expit(link)
        slope = -np.exp(top * special.log_expit(link) + rest * special.log_expit(-link) - special.betaln(top, rest))
        tails[:3, is_open] = special.betainc(rest, top, 1 - counted), special.betainc(top, rest, counted), slope
    return tails


def recording_chances(kind: str, low: Array, high: Array, size: Array, link: Array, log_shape: float) -> Array:
    """The chance that a school of `size` is recorded as `low` to `high`, and its derivatives by `link` and `log_shape`."""
    below, within = _tails(kind, np.array([low - 1, high]), size, link, log_shape).swapaxes(0, 1)
    # The smaller tail keeps its precision.
    chance = np.where(below[0] < 0.5, within[0] - below[0], below[1] - within[1])
    return np.array([np.maximum(chance, 1e-300), *(within[2:] - below[2:])])


@compiled(nogil=True, error_model="numpy")
def _normal_tails(cuts: Array, mu: Array, order: int) -> Array:
    tails = np.empty((order + 1, len(mu), len(cuts)))
    for row in range(len(mu)):
        for cut in range(len(cuts)):
            z = mu[row] - cuts[cut]
            tails[0, row, cut] = math.erfc(-z * math.sqrt(0.5)) / 2
            if order:
                tails[1, row, cut] = density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
                if order > 1:
                    tails[2, row, cut], tails[3, row, cut] = -z * density, (z * z - 1) * density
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
    by_values, by_z = np.zeros(values.shape), np.zeros(tails.shape[1:])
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
    """Means over size classes, where a school exceeds class k with chance Phi(mu - cut k). A row is a place.

    `order` is how many derivatives by mu are wanted: 0, 1 or 3.
    """

    def __init__(self, cuts: Array, mu: Array, order: int = 0) -> None:
        self._tails = _normal_tails(cuts, mu, order)

    @property
    def shares(self) -> Array:
        return -np.diff(self._tails[0], prepend=1, append=0)

    def means(self, values: Array) -> Array:
        """The mean of `values`, and its derivatives."""
        return _means(self._tails, values if values.ndim == 2 else np.tile(values, (self._tails.shape[1], 1)))

    def pull(self, values: Array, weights: Sequence[Array]) -> tuple[Array, Array]:
        """The gradients of the first few `means` times `weights`: by `values`, and by mu less each cut."""
        return _pull(self._tails, values, np.array(weights))
