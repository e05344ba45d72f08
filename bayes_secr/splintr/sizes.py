"""Classes of school size."""

import math
from collections.abc import Sequence

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_count

ERRORS = ("binomial", "poisson", "weibull", "nonparametric", "none")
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
