"""Carrying the uncertainty of a fit or a posterior to the numbers that are derived from it.

Start from a result's coefficients, apply functions to them, and ask for a table::

    coefficients = uncertainty_of(result, design.coefficients)
    coefficients.apply(totals).table(["schools", "animals"], level=0.95)

The same lines serve a fit, by the delta method, and a posterior or a bootstrap, draw by draw.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import TYPE_CHECKING, Protocol, Self, runtime_checkable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_secr._types import Array
from bayes_secr.errors import check_choice, check_level
from bayes_secr.inference.mcmc.chains import link_draws, thinned
from bayes_secr.inference.ml.optimise import FLAT, Maximum, jacobian
from bayes_secr.modelling.fit import COLUMNS, Estimate, Fit, estimate_table
from bayes_secr.parameters.coefficients import Coefficient

if TYPE_CHECKING:
    import xarray as xr

type Function = Callable[[Array], ArrayLike]


class Uncertain(ABC):
    """A vector of estimates, with their joint uncertainty."""

    @property
    @abstractmethod
    def value(self) -> Array:
        """The estimates: a fit's own, or a posterior's means."""

    @property
    def typical(self) -> Array:
        """One point at which to draw a curve or work out a residual: a fit's estimates, or a posterior's medians."""
        return self.value

    @property
    @abstractmethod
    def se(self) -> Array:
        """The standard errors. They are NaN where the result gives none."""

    @property
    @abstractmethod
    def covariance(self) -> Array:
        """The covariances between the values."""

    @abstractmethod
    def apply(self, function: Function, used: Array | None = None) -> Self:
        """Carry the uncertainty through a function.

        Parameters
        ----------
        function : callable
            From one vector like `value` to a number or an array, which is flattened.
        used : array of int, optional
            The only elements that the function reads. It spares the delta method the others.

        Returns
        -------
        Uncertain
        """

    def apply_to_all(self, function: Callable[[Array], Array]) -> Self:
        """Carry the uncertainty through a function that takes many vectors at once, which for draws is quicker than `apply`.

        Parameters
        ----------
        function : callable
            From rows like `value` to a row for each.

        Returns
        -------
        Uncertain
        """
        return self.apply(lambda point: function(point[None])[0])

    @abstractmethod
    def combined(self, weights: Array) -> Self:
        """Take weighted sums of the values.

        Parameters
        ----------
        weights : array
            A row for each sum, and a column for each value.

        Returns
        -------
        Uncertain
        """

    @abstractmethod
    def joined(self, *others: Self) -> Self:
        """Lay vectors end to end, keeping the covariances between them.

        Parameters
        ----------
        *others : Uncertain
            Derived from the same result as this one.

        Returns
        -------
        Uncertain
        """

    @abstractmethod
    def link_table(self, quantities: Sequence[Coefficient], level: float = 0.95) -> pd.DataFrame:
        """Summarise values that are on link scales, such as log density.

        Parameters
        ----------
        quantities : list of Coefficient
            The name, link and unit of each value.
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            estimate, se, lower and upper on the natural scales, with units in `attrs["units"]`.
        """

    @abstractmethod
    def table(self, names: Sequence[str], level: float = 0.95, interval: str = "lognormal") -> pd.DataFrame:
        """Summarise values that are on their natural scales, such as totals.

        Parameters
        ----------
        names : list of str
            One for each value.
        level : float
            The coverage of the intervals.
        interval : {"lognormal", "normal"}
            For the delta method. Draws give their own quantiles.

        Returns
        -------
        DataFrame
            estimate, se, lower and upper.
        """


@dataclass(frozen=True, eq=False)
class Linearised(Uncertain):
    """Estimates that move in proportion to some independent normal errors: the delta method.

    Parameters
    ----------
    estimate : array
    slopes : array
        By value and error, how far a unit of that error moves the value.
    spreads : array
        Each error's SD. It is infinite for a flat direction, along which the data do not bound the coefficients.
    negligible : float, optional
        A value has no standard error if over 5% of its slope lies along flat directions. With `negligible`, it has
        none if a unit step along them changes it by over this share of itself.
    """

    estimate: Array
    slopes: Array
    spreads: Array
    negligible: float | None = None

    @classmethod
    def at_maximum(cls, maximum: Maximum, negligible: float | None = None) -> Self:
        """Take the coefficients at a maximum, with the covariance that its curvature implies.

        Parameters
        ----------
        maximum : Maximum
        negligible : float, optional
            As for the class.

        Returns
        -------
        Linearised
        """
        curvatures, directions = np.linalg.eigh(maximum.information)
        spreads = np.where(curvatures > FLAT, np.maximum(curvatures, FLAT) ** -0.5, np.inf)
        return cls(maximum.x, directions, spreads, negligible)

    @classmethod
    def from_root(cls, estimate: Array, root: Array) -> Self:
        """Take estimates with a known covariance.

        Parameters
        ----------
        estimate : array
        root : array
            Times its transpose, the covariance.

        Returns
        -------
        Linearised
        """
        return cls(estimate, root, np.ones(root.shape[1]))

    @property
    def value(self) -> Array:
        return self.estimate

    @property
    def _root(self) -> Array:
        """Flat directions are held still."""
        return self.slopes * np.where(np.isinf(self.spreads), 0.0, self.spreads)

    @property
    def _is_unbounded(self) -> Array:
        along_flat = np.linalg.norm(self.slopes[:, np.isinf(self.spreads)], axis=1)
        if self.negligible is None:
            return along_flat > 0.05 * np.linalg.norm(self.slopes, axis=1)
        return along_flat > self.negligible * np.abs(self.estimate)

    @property
    def se(self) -> Array:
        return np.where(self._is_unbounded, np.nan, np.linalg.norm(self._root, axis=1))

    @property
    def covariance(self) -> Array:
        root, is_unbounded = self._root, self._is_unbounded
        return np.where(is_unbounded[:, None] | is_unbounded, np.nan, root @ root.T)

    def apply(self, function: Function, used: Array | None = None) -> Self:
        used = np.arange(len(self.estimate)) if used is None else used
        # Values may differ in size by many orders, so each is nudged in proportion to how much it moves.
        steps = np.maximum(np.linalg.norm(self.slopes[used], axis=1), 1e-12)

        def moved(shift: Array) -> Array:
            point = self.estimate.astype(float)
            point[used] += shift * steps
            return np.ravel(function(point))

        gradients = jacobian(moved, np.zeros(len(used))) / steps
        return replace(self, estimate=np.ravel(function(self.estimate)), slopes=gradients @ self.slopes[used])

    def combined(self, weights: Array) -> Self:
        return replace(self, estimate=weights @ self.estimate, slopes=weights @ self.slopes)

    def joined(self, *others: Self) -> Self:
        parts = [self, *others]
        estimate = np.concatenate([part.estimate for part in parts])
        return replace(self, estimate=estimate, slopes=np.vstack([part.slopes for part in parts]))

    def link_table(self, quantities: Sequence[Coefficient], level: float = 0.95) -> pd.DataFrame:
        rows = [Estimate(*row) for row in zip(quantities, self.estimate, self.se, strict=True)]
        return estimate_table(rows, level=level)

    def table(self, names: Sequence[str], level: float = 0.95, interval: str = "lognormal") -> pd.DataFrame:
        check_choice("interval", interval, ["lognormal", "normal"])
        if interval == "normal":
            return self.link_table([Coefficient(name, "identity") for name in names], level)
        rows = [Estimate.positive(*row) for row in zip(names, self.estimate, self.se, strict=True)]
        return estimate_table(rows, level=level)


@dataclass(frozen=True, eq=False)
class Drawn(Uncertain):
    """Values whose uncertainty is shown by draws.

    Parameters
    ----------
    draws : array
        A row a draw: from a posterior, a bootstrap or a fit's normal approximation.
    estimate : array, optional
        A fit's own estimates. Without them, the estimates are the means of the draws.
    """

    draws: Array
    estimate: Array | None = None

    @property
    def value(self) -> Array:
        return self.draws.mean(axis=0) if self.estimate is None else self.estimate

    @property
    def typical(self) -> Array:
        return np.median(self.draws, axis=0) if self.estimate is None else self.estimate

    @property
    def se(self) -> Array:
        if len(self.draws) < 2:
            return np.full(self.draws.shape[1], np.nan)
        return self.draws.std(axis=0, ddof=1)

    @property
    def covariance(self) -> Array:
        if len(self.draws) < 2:
            return np.full((self.draws.shape[1],) * 2, np.nan)
        return np.atleast_2d(np.cov(self.draws, rowvar=False))

    def apply(self, function: Function, used: Array | None = None) -> Self:
        return self.apply_to_all(lambda rows: np.array([np.ravel(function(row)) for row in rows]))

    def apply_to_all(self, function: Callable[[Array], Array]) -> Self:
        if self.estimate is None:
            return replace(self, draws=function(self.draws))
        rows = function(np.vstack([self.estimate, self.draws]))
        return replace(self, draws=rows[1:], estimate=rows[0])

    def combined(self, weights: Array) -> Self:
        return self.apply_to_all(lambda rows: rows @ weights.T)

    def joined(self, *others: Self) -> Self:
        parts = [self, *others]
        estimate = None if self.estimate is None else np.concatenate([part.value for part in parts])
        return replace(self, draws=np.hstack([part.draws for part in parts]), estimate=estimate)

    def link_table(self, quantities: Sequence[Coefficient], level: float = 0.95) -> pd.DataFrame:
        def natural(rows: Array) -> Array:
            # A map has the same quantity in thousands of cells, so each run of them is taken at once.
            runs = [list(run) for _, run in groupby(quantities)]
            blocks = np.split(rows, np.cumsum([len(run) for run in runs])[:-1], axis=1)
            return np.hstack([run[0].natural(block) for run, block in zip(runs, blocks, strict=True)])

        table = self.apply_to_all(natural).table([item.name for item in quantities], level)
        table.attrs["units"] = {item.name: item.unit for item in quantities}
        return table

    def table(self, names: Sequence[str], level: float = 0.95, interval: str = "lognormal") -> pd.DataFrame:
        check_level(level)
        check_choice("interval", interval, ["lognormal", "normal"])
        ends = np.full((2, len(names)), np.nan)
        if len(self.draws) > 1:
            ends = np.quantile(self.draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
        table = pd.DataFrame(np.column_stack([self.value, self.se, *ends]), pd.Index(names, name="parameter"), COLUMNS)
        table.attrs["units"] = dict.fromkeys(names, "")
        return table


@runtime_checkable
class HasUncertainty(Protocol):
    """A fit whose errors are not simply those of its curvature, such as one with a bootstrap."""

    def uncertainty(self) -> Uncertain:
        """Give the coefficients on their link scales.

        Returns
        -------
        Uncertain
        """
        ...


def uncertainty_of(result: "Fit | xr.DataTree", coefficients: Sequence[Coefficient], draws: int = 4000) -> Uncertain:
    """Take the coefficients of a fit or a posterior, on their link scales.

    Parameters
    ----------
    result : Fit or DataTree
        The caller has checked that it belongs to the model.
    coefficients : list of Coefficient
        Those to read from a posterior. A fit knows its own.
    draws : int
        A posterior is thinned to at most this many.

    Returns
    -------
    Uncertain
    """
    if not isinstance(result, Fit):
        return Drawn(thinned(link_draws(result, coefficients), draws))
    if isinstance(result, HasUncertainty):
        return result.uncertainty()
    return Linearised.at_maximum(result.maximum)
