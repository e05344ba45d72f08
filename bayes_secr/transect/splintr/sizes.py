"""Size classes, errors in recorded sizes, and the ordered probit for true sizes."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from bayes_secr._types import Array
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
    top, others = np.clip(limit, 1, 1e12), size - 1
    with np.errstate(all="ignore"):
        if kind == "weibull":
            exponent = np.clip(math.exp(log_shape) * (np.log(top / size) - link), -600, 6.5)
            power = np.exp(exponent)
            density = power * np.exp(-power)
            parts = [-np.expm1(-power), np.exp(-power), -density * math.exp(log_shape), density * exponent]
        elif kind == "poisson":
            mean = others * np.exp(link)
            slope = -np.exp(special.xlogy(top, mean) - mean - special.gammaln(top))
            parts = [special.gammaincc(top, mean), special.gammainc(top, mean), slope, 0 * slope]
        else:
            rest, counted = np.maximum(size - top, 1), special.expit(link)
            slope = -np.exp(top * special.log_expit(link) + rest * special.log_expit(-link) - special.betaln(top, rest))
            parts = [special.betainc(rest, top, 1 - counted), special.betainc(top, rest, counted), slope, 0 * slope]
    is_sure = np.isinf(limit) | ((kind == "binomial") & (top >= size))
    return np.array(
        [
            np.where(limit < 1, none, np.where(is_sure, sure, part))
            for part, none, sure in zip(parts, (0, 1, 0, 0), (1, 0, 0, 0), strict=True)
        ]
    )


def recording_chances(kind: str, low: Array, high: Array, size: Array, link: Array, log_shape: float) -> Array:
    """The chance that a school of `size` is recorded as `low` to `high`, and its derivatives by `link` and `log_shape`."""
    below, within = (_tails(kind, limit, size, link, log_shape) for limit in (low - 1, high))
    # The smaller tail keeps its precision.
    chance = np.where(below[0] < 0.5, within[0] - below[0], below[1] - within[1])
    return np.array([np.maximum(chance, 1e-300), *(within[2:] - below[2:])])


class Probit:
    """Means over size classes, where a school exceeds class k with chance Phi(mu - cut k). A row is a place."""

    def __init__(self, cuts: Array, mu: Array, order: int = 0) -> None:
        z = mu[:, None] - cuts
        self.tails = [special.ndtr(z)]  # and its derivatives by mu
        if order:
            self.tails.append(density := np.exp(-z * z / 2) / math.sqrt(2 * math.pi))
            self.tails += [-z * density, (z * z - 1) * density] if order > 1 else []

    @property
    def shares(self) -> Array:
        return -np.diff(self.tails[0], prepend=1, append=0)

    def means(self, values: Array) -> list[Array]:
        """The mean of `values`, and its derivatives by mu."""
        steps = np.broadcast_to(np.diff(values), self.tails[0].shape)
        first, *others = (np.einsum("ij,ij->i", steps, tail) for tail in self.tails)
        return [np.maximum(first + values[..., 0], 1e-300), *others]

    def pull(self, values: Array, weights: Sequence[Array]) -> tuple[Array, Array]:
        """The gradients of the first few `means` times `weights`: by `values`, and by mu less each cut."""
        by_steps, by_z = (
            sum(weight[:, None] * tail for weight, tail in zip(weights, self.tails[skip:], strict=False))
            for skip in (0, 1)
        )
        return -np.diff(by_steps, prepend=weights[0][:, None], append=0), by_z * np.diff(values)
