"""How much totals vary between years beyond their sampling errors, and the means and trend that allow for it."""

import math
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import linalg, optimize, special

from bayes_secr._types import Array
from bayes_secr.errors import FitError, InputError, check_choice, check_level, warn
from bayes_secr.modelling.fit import COLUMNS
from bayes_secr.modelling.uncertainty import Uncertain
from bayes_secr.space.regions import on_map, read_region
from bayes_secr.splintr.areas import is_named
from bayes_secr.splintr.parts import SplintrParts
from bayes_secr.splintr.totals import KINDS, totals

_SLIVER = 0.01  # the share of a region that may be missed, or overlap another, as when outlines are rounded
_FEWEST_SPARE = 2  # totals, beyond one for each level and slope
_VARIANCES = np.append(0, np.geomspace(1e-6, 500, 120))  # at which the search starts


class ProcessError:
    """A linear model whose errors have a known covariance plus an unknown, independent variance, fitted by REML.

    Parameters
    ----------
    logs : array
        The log totals.
    covariance : array
        Of their sampling errors.
    design : array
        A row for each total, and a column for each coefficient.

    Attributes
    ----------
    variance : float
        The estimate of the additional variance.
    coefficients : array
        Their generalised least-squares estimates.
    """

    def __init__(self, logs: Array, covariance: Array, design: Array) -> None:
        # REML is the likelihood of the contrasts that the coefficients do not affect. These ones are independent.
        contrasts = linalg.null_space(design.T)
        sampling, rotation = np.linalg.eigh(contrasts.T @ covariance @ contrasts)
        self._sampling = np.maximum(sampling, 1e-12)
        self._squares = (logs @ contrasts @ rotation) ** 2
        self.variance = self._best_variance()
        self._covariance = covariance + self.variance * np.eye(len(logs))
        weighted = np.linalg.solve(self._covariance, design)
        self._estimator = np.linalg.solve(design.T @ weighted, weighted.T)
        self.coefficients = self._estimator @ logs

    def _deviance(self, variance: float) -> float:
        spreads = self._sampling + variance
        return float(np.sum(np.log(spreads) + self._squares / spreads))

    def _best_variance(self) -> float:
        # There can be several peaks, so a grid finds the highest.
        best = int(np.argmin([self._deviance(variance) for variance in _VARIANCES]))
        if best == 0:
            return 0.0
        bounds = _VARIANCES[best - 1], _VARIANCES[min(best + 1, len(_VARIANCES) - 1)]
        return float(optimize.minimize_scalar(self._deviance, bounds=bounds, options={"xatol": 1e-10}).x)

    def variance_interval(self, level: float) -> tuple[float, float]:
        """Give the least and the greatest additional variance that a likelihood-ratio test would accept."""
        limit = self._deviance(self.variance) + special.chdtri(1, 1 - level)

        def excess(variance: float) -> float:
            return self._deviance(variance) - limit

        grid = np.union1d(_VARIANCES, self.variance)
        first, last = np.flatnonzero([excess(variance) <= 0 for variance in grid])[[0, -1]]
        lower = 0.0 if first == 0 else optimize.brentq(excess, grid[first - 1], grid[first])
        upper = math.inf if last == len(grid) - 1 else optimize.brentq(excess, grid[last], grid[last + 1])
        return lower, upper

    def error(self, weights: Array, level: float) -> tuple[float, float]:
        """Give the standard error of a weighted sum of the coefficients, and the half-width of its t interval."""
        of_logs = weights @ self._estimator
        variance = of_logs @ self._covariance @ of_logs
        # Satterthwaite's degrees of freedom allow for the error of the additional variance itself.
        freedom = (variance / (of_logs @ of_logs)) ** 2 * np.sum((self._sampling + self.variance) ** -2.0)
        se = math.sqrt(variance)
        return se, se * special.stdtrit(max(freedom, 1), (1 + level) / 2)


def _read_regions(model: SplintrParts, regions: Any) -> dict[str, Any]:
    """The part of each region that was ever surveyed, by name."""
    boundaries = [area.region for area in model.areas]
    if regions is None:
        if not all(boundary.equals(boundaries[0]) for boundary in boundaries):
            raise InputError("The years have different boundaries, so give `regions` that several of them cover.")
        return {"": boundaries[0]}
    surveyed = shapely.union_all(boundaries)
    sources = regions if is_named(regions) else {"": regions}
    shapes = {
        str(name): read_region(source, project=model.survey.projection) & surveyed for name, source in sources.items()
    }
    for (name, shape), (other, beside) in combinations(shapes.items(), 2):
        if (shape & beside).area > _SLIVER * min(shape.area, beside.area):
            raise InputError(f"The regions {name} and {other} overlap, so they cannot vary independently.")
    return shapes


def _years_covering(model: SplintrParts, name: str, shape: Any) -> list[str]:
    """A total for only part of a region would pass for a fall in its numbers."""
    region = f"region {name}".strip()
    if not shape.area:
        raise InputError(f"The {region} lies wholly outside the survey's boundary.")
    years = np.array(model.survey.years)
    shares = np.array([(shape & area.region).area / shape.area for area in model.areas])
    is_whole = shares >= 1 - _SLIVER
    if not is_whole.any():
        raise InputError(f"No year's boundary covers the whole of the {region}.")
    if partly := years[(shares > _SLIVER) & ~is_whole].tolist():
        warn(f"Only part of the {region} was surveyed in {', '.join(partly)}, so those totals are left out.")
    return years[is_whole].tolist()


def _design(places: list[str], years: list[str], trend: bool) -> tuple[Array, float]:
    """A column for each region and for any trend, and the year at which the regions' levels apply."""
    design = np.array([[place == name for name in dict.fromkeys(places)] for place in places], dtype=float)
    middle = math.nan
    if trend:
        times = pd.to_numeric(np.array(years, dtype=object), errors="coerce").astype(float)
        if not np.isfinite(times).all():
            raise InputError(f"A trend needs years that are numbers, but one is {years[np.isfinite(times).argmin()]}.")
        middle = float(times.min() + times.max()) / 2
        design = np.column_stack([design, times - middle])
    needed = design.shape[1] + _FEWEST_SPARE
    if len(design) < needed:
        raise InputError(
            f"There are too few years to estimate additional variance. It needs {needed} totals by region and year"
            f"{', with a trend,' if trend else ','} and there are {len(design)}."
        )
    return design, middle


def additional_variance(
    model: SplintrParts, estimates: Uncertain, regions: Any, trend: bool, of: str, level: float
) -> pd.DataFrame:
    """Estimate the additional variance, with the mean totals and any trend.

    Parameters
    ----------
    model : Splintr
        The model.
    estimates : Uncertain
        The joint vector, from a fit or a posterior.
    regions, trend, of, level
        As for `Splintr.additional_variance`.

    Returns
    -------
    DataFrame
        As `Splintr.additional_variance` describes.
    """
    check_choice("`of`", of, KINDS)
    check_level(level)
    shapes = _read_regions(model, regions)
    cases = [(name, year) for name, shape in shapes.items() for year in _years_covering(model, name, shape)]
    design, middle = _design([name for name, _ in cases], [year for _, year in cases], trend)
    parts = [totals(model, estimates, on_map(shapes[name]), year)[0] for name, year in cases]
    logs = parts[0].joined(*parts[1:]).apply(lambda numbers: np.log(numbers[KINDS.index(of) :: len(KINDS)]))
    if not np.isfinite(logs.covariance).all():
        raise FitError("The totals have no standard errors, so their additional variance cannot be estimated.")
    process = ProcessError(logs.value, logs.covariance, design)
    cv, lower, upper = np.sqrt(np.expm1([process.variance, *process.variance_interval(level)]))
    rows = {"additional_cv": np.array([cv, np.nan, lower, upper])}

    def row(estimate: float, slopes_of_log: Array) -> Array:
        se, reach = process.error(slopes_of_log, level)
        return estimate * np.array([1, se, np.exp(-reach), np.exp(reach)])

    each = np.eye(design.shape[1])
    means = np.exp(process.coefficients[: len(shapes)])
    if len(shapes) > 1:
        rows[of] = row(means.sum(), means / means.sum() @ each[: len(shapes)])
    for index, name in enumerate(shapes):
        rows[f"{of}[{name}]" if name else of] = row(means[index], each[index])
    note = f"geometric mean, at year {middle:g}" if trend else "geometric mean of the years"
    notes = dict.fromkeys(rows, note) | {"additional_cv": ""}
    if trend:
        rows["trend"] = row(np.exp(process.coefficients[-1]), each[-1])
        notes["trend"] = "ratio of each year to the one before"
    table = pd.DataFrame.from_dict(rows, orient="index", columns=list(COLUMNS))
    table.attrs["units"] = notes
    return table
