"""Which distances are used: the truncations, and the bins between them."""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_positive, warn
from bayes_secr.files.table import Table


def _rounded(values: ArrayLike) -> Array:
    """So that 0.1 + 0.2 and 0.3 are one cut point."""
    return np.array([float(f"{value:.12g}") for value in np.ravel(values)])


def cut_points(bins: ArrayLike) -> Array:
    """Check the cut points that a user gave.

    Parameters
    ----------
    bins : list of float

    Returns
    -------
    array
    """
    try:
        edges = np.asarray(bins, dtype=float)
    except (TypeError, ValueError):
        edges = np.zeros(0)
    if edges.ndim != 1 or len(edges) < 3 or not np.isfinite(edges).all() or edges[0] < 0 or (np.diff(edges) <= 0).any():
        raise InputError("`bins` must be three or more cut points that rise from 0 or above, as in [0, 10, 25, 50].")
    if len(edges) > limits.DISTANCE_BINS + 1:
        raise InputError(f"There are {len(edges) - 1:,} bins, and the limit is {limits.DISTANCE_BINS}.")
    return _rounded(edges)


def bin_of(distance: Array, edges: Array) -> Array:
    """Find each distance's bin. One on a cut point belongs to the nearer bin.

    Parameters
    ----------
    distance : array
        Between the first and last of the edges.
    edges : array

    Returns
    -------
    array of int
    """
    return np.searchsorted(edges[1:-1], distance)


def has_bins(table: Table) -> bool:
    """Say whether a table gives each sighting's bin.

    Parameters
    ----------
    table : Table
        Of sightings.

    Returns
    -------
    bool
    """
    roles = [role for role in ("distbegin", "distend") if role in table]
    if all(np.isnan(table.numbers(role, missing=True)).all() for role in roles):
        return False
    if len(roles) == 1:
        raise InputError(f"{table.label}: bins need both distbegin and distend, not only {table.header(roles[0])}.")
    return True


@dataclass(frozen=True, eq=False)
class Window:
    """The least and greatest distances used. The greatest is infinite until a `percentage` has been applied."""

    left: float
    right: float
    percentage: float | None = None
    bins: Array | None = None  # cut points, from `left` to `right`

    @classmethod
    def checked(cls, left: float, truncation: float | str, bins: ArrayLike | None) -> Self:
        """Check a model's arguments.

        Parameters
        ----------
        left : float
        truncation : float or str
            A distance, or a percentage such as "5%".
        bins : list of float or None
            Those outside the truncations are dropped. If `left` is 0, it becomes the first of them.

        Returns
        -------
        Window
        """
        if isinstance(truncation, str):
            found = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*%\s*", truncation)
            if not found or float(found[1]) >= 100:
                raise InputError(
                    f"truncation must be a number, or a percentage to drop such as '5%', not {truncation!r}."
                )
            window = cls(left, np.inf, float(found[1]))
        else:
            check_positive("truncation", truncation)
            window = cls(left, truncation)
        if not 0 <= left < window.right:
            raise InputError(f"left must lie between 0 and the truncation, not {left!r}.")
        if bins is None:
            return window
        edges = cut_points(bins)
        return replace(window, left=left or float(edges[0]))._with_bins(edges)

    def _with_bins(self, edges: Array) -> Self:
        if self.percentage is not None:
            raise InputError("With bins, the truncation must be one of their cut points, not a percentage.")
        left, right = _rounded([self.left, self.right]).tolist()
        for name, end in (("left", left), ("truncation", right)):
            if end not in edges:
                listed = ", ".join(f"{edge:.12g}" for edge in edges)
                raise InputError(f"{name} is {end:g}, but must be one of the bins' cut points: {listed}.")
        inside = edges[(edges >= left) & (edges <= right)]
        if len(inside) < 3:
            raise InputError("Fewer than two bins lie within the truncation, so they cannot show how detection falls.")
        return replace(self, left=left, right=right, bins=cut_points(inside))

    def for_distances(self, distance: Array) -> Self:
        """Turn a percentage into a distance.

        Parameters
        ----------
        distance : array
            One for each school.

        Returns
        -------
        Window
        """
        if self.percentage is None:
            return self
        right = float(np.quantile(distance, 1 - self.percentage / 100)) if len(distance) else 0.0
        if right <= self.left:
            raise InputError(f"Dropping the farthest {self.percentage:g}% leaves no distance beyond {self.left:g}.")
        return replace(self, right=right, percentage=None)

    def for_table(self, table: Table) -> tuple[Self, Array]:
        """Read the bins in distbegin and distend.

        Parameters
        ----------
        table : Table
            Of sightings, without the rows of empty transects.

        Returns
        -------
        window : Window
            With the table's bins, unless it had its own, each of which must then be made of whole bins of the table.
        middles : array
            By row. They serve only to say which bin a sighting is in.
        """
        begin = _rounded(table.numbers("distbegin"))
        end = _rounded(table.numbers("distend"))
        table.require(begin >= 0, "distbegin", "it must be a distance, without a sign")
        table.require(end > begin, "distend", f"it must be greater than {table.header('distbegin')}")
        window = self
        if self.bins is None:
            edges = np.unique(np.concatenate([begin, end]))
            is_whole = np.searchsorted(edges, end) == np.searchsorted(edges, begin) + 1
            table.require(is_whole, "distend", "its bin overlaps another. Merge them by giving wider `bins`")
            ends = _rounded([self.left, self.right])
            beyond = ends[(ends < edges[0]) | (ends > edges[-1])]
            window = self._with_bins(np.union1d(edges, beyond))
            if len(beyond):
                warn(
                    f"{table.label}: the bins run from {edges[0]:g} to {edges[-1]:g}. The rest of {self.left:g} to "
                    f"{self.right:g} is taken to have been searched and found empty. If not, set `left` or `truncation`."
                )
        else:
            is_whole = np.searchsorted(self.bins, begin, side="right") == np.searchsorted(self.bins, end)
            table.require(is_whole, "distend", "one of the cut points in `bins` lies inside its bin")
        return window, (begin + end) / 2
