"""Profile intervals for a fit in which a probability is 0 or 1.

The likelihood has no curvature along that probability, so the usual errors treat it as known, and are too small for
everything that depends on it. A profile lets it move back from its boundary.
"""

import math
from functools import cache, cached_property
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd
from scipy import special
from scipy.optimize import brentq

from bayes_secr._types import Array
from bayes_secr.inference.ml.optimise import Maximum, climb
from bayes_secr.modelling.fit import normal_quantile
from bayes_secr.parameters.coefficients import Objective
from bayes_secr.two_camera.design import CameraDesign

_BOUNDARY_LOGIT = 6.0  # beyond which a probability is taken to be 0 or 1
_SLOPING_LOGIT = 3.0  # up to which the likelihood still has a slope for a search to follow
_FARTHEST = 40.0  # on the link scale, beyond which an interval is open


class Profiles:
    """The profile intervals of a fit's coefficients, and of its parameters on any stretches. Each is found once.

    Parameters
    ----------
    objective : function
        From the coefficients to the log-likelihood and its gradient.
    design : CameraDesign
    maximum : Maximum
    """

    def __init__(self, objective: Objective, design: CameraDesign, maximum: Maximum) -> None:
        self._objective = objective
        self._design = design
        self._maximum = maximum
        self.has_effects = any(item.is_effect for item in design.coefficients)
        self._chances = [
            design.parts[name]
            for name, predictor in design.predictors.items()
            if predictor.parameter.link == "logit" and predictor.fixed is None
        ]
        self._found: dict[tuple[bytes, bytes, float], Array] = {}

    @cached_property
    def is_on_boundary(self) -> bool:
        """Whether an estimated probability is 0 or 1, on any stretch."""
        x = self._maximum.x
        for part in self._chances:
            is_extreme = np.abs(self._design.columns[:, part] @ x[part]).max() > _BOUNDARY_LOGIT
            if x[part.start] > _BOUNDARY_LOGIT or (is_extreme and self._maximum.undetermined[part].any()):
                return True
        return False

    @property
    def are_needed(self) -> bool:
        """Whether profiles replace the usual intervals. There are none with random effects, or without a maximum."""
        return self.is_on_boundary and self._maximum.converged and not self.has_effects

    def of_coefficient(self, index: int, level: float) -> Array:
        """Find the interval of one coefficient.

        Parameters
        ----------
        index : int
            Its place.
        level : float

        Returns
        -------
        array
            The two ends, on the link scale. An open end is infinite.
        """
        return self._interval(np.eye(len(self._maximum.x))[[index]], np.ones(1), index, level)

    def of_mean(self, name: str, weights: Array, level: float) -> Array:
        """Find the interval of a parameter's mean over some stretches.

        Parameters
        ----------
        name : str
            Of the parameter.
        weights : array
            By stretch. For a probability, only one may be above zero.
        level : float

        Returns
        -------
        array
            The two ends, on the natural scale.
        """
        predictor = self._design.predictors[name]
        if predictor.fixed is not None:
            return np.full(2, predictor.fixed)
        part = self._design.parts[name]
        is_used = weights > 0
        rows = np.zeros((is_used.sum(), len(self._maximum.x)))
        rows[:, part] = self._design.columns[is_used, part]
        rows, kind = np.unique(rows, axis=0, return_inverse=True)
        shares = np.bincount(kind.ravel(), weights[is_used])
        return predictor.parameter.natural(self._interval(rows, shares / shares.sum(), part.start, level))

    def _interval(self, rows: Array, shares: Array, pivot: int, level: float) -> Array:
        """The ends for log(shares @ exp(rows @ x)), which must rise one for one with the coefficient at `pivot`."""
        key = (rows.tobytes(), shares.tobytes(), level)
        if key not in self._found:
            quantile = normal_quantile(level)
            self._found[key] = np.array([self._end(rows, shares, pivot, side, quantile) for side in (-1, 1)])
        return self._found[key]

    def _end(self, rows: Array, shares: Array, pivot: int, side: int, quantile: float) -> float:
        centre = float(special.logsumexp(rows @ self._maximum.x, b=shares))
        is_chance = self._design.coefficients[pivot].link == "logit"
        point = self._maximum.x.copy()  # Each search starts from the end of the last.
        origins = [point]
        if any(part.stop - part.start > 1 for part in self._chances):
            origins.append(self._maximum.x)  # A probability's slope may have a summit of either sign.

        @cache  # The root finder must see the same values at the ends as the search for them did.
        def excess(held: float) -> float:
            if held == centre:
                return -quantile
            starts = [self._off_boundary(origin, rows[0], held) for origin in origins]
            summits = [self._highest(start, rows, shares, pivot, held) for start in starts]
            point[:], value = max(summits, key=lambda summit: summit[1])
            return math.sqrt(2 * min(max(self._maximum.value - value, 0.0), 1e6)) - quantile

        inner = centre
        step = 0.25
        while abs(inner - centre) < _FARTHEST and not (is_chance and side * inner > 2 * _BOUNDARY_LOGIT):
            outer = inner + side * step
            if is_chance and side * outer < -_BOUNDARY_LOGIT:  # Cross the flat part in one step.
                outer = -side * _BOUNDARY_LOGIT
            if excess(outer) > 0:
                return float(brentq(excess, inner, outer, xtol=1e-5))
            inner = outer
            step *= 1.6
        return side * math.inf

    def _off_boundary(self, x: Array, row: Array, held: float) -> Array:
        """Bring probabilities back from 1, where a search would stay. If `row` belongs to one, it keeps its held value."""
        start = x.copy()
        for part in self._chances:
            columns = self._design.columns[:, part]
            targets = np.minimum(columns @ x[part], _SLOPING_LOGIT)
            start[part] = np.linalg.lstsq(np.vstack([columns, 1e3 * row[part]]), np.append(targets, 1e3 * held))[0]
        return start

    def _highest(self, start: Array, rows: Array, shares: Array, pivot: int, held: float) -> tuple[Array, float]:
        """Maximise over the other coefficients, with the one at `pivot` set so that the quantity equals `held`."""
        free = np.delete(np.arange(len(start)), pivot)

        def completed(others: Array) -> tuple[Array, Array]:
            x = np.zeros(len(start))
            x[free] = others
            links = rows @ x
            parts = shares * np.exp(links - links.max())
            x[pivot] = held - links.max() - np.log(parts.sum())
            return x, parts @ rows / parts.sum()

        def reduced(others: Array) -> tuple[float, Array]:
            x, by_quantity = completed(others)
            value, gradient = self._objective(x)
            return value, (gradient - gradient[pivot] * by_quantity)[free]

        others, value = climb(reduced, start[free])
        return completed(others)[0], value


@runtime_checkable
class HasProfiles(Protocol):
    """A fit whose objective is a true likelihood."""

    def boundary_profiles(self) -> Profiles:
        """Give its profile intervals.

        Returns
        -------
        Profiles
        """
        ...


def with_ends(table: pd.DataFrame, ends: Array, level: float) -> pd.DataFrame:
    """Give a table of estimates other intervals, and the errors that their widths imply.

    Parameters
    ----------
    table : DataFrame
        estimate, se, lower and upper.
    ends : array
        By row, the lower and upper ends.
    level : float
        Their coverage.

    Returns
    -------
    DataFrame
        A value that had no error, or whose interval is unbounded, has none.
    """
    implied = (ends[:, 1] - ends[:, 0]) / (2 * normal_quantile(level))
    errors = np.where(table["se"].notna() & np.isfinite(implied), implied, np.nan)
    return table.assign(se=errors, lower=ends[:, 0], upper=ends[:, 1])
