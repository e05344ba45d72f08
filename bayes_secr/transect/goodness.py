"""Whether a fitted detection function agrees with the distances."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_secr._types import Array
from bayes_secr.display import Displayed, Section
from bayes_secr.errors import InputError, warn
from bayes_secr.transect.likelihood import Likelihood
from bayes_secr.transect.window import Window, bin_of


@dataclass(frozen=True, eq=False, repr=False)
class GoodnessOfFit(Displayed):
    """A test of the detection function. A small p-value says that it does not fit the distances.

    Attributes
    ----------
    test : {"Chi-squared", "Cramér-von Mises"}
    statistic, p_value : float
        The p-value is NaN if the bins leave no degree of freedom.
    df : int or None
        The degrees of freedom of a chi-squared test.
    table : DataFrame or None
        For a chi-squared test, the observed and expected sightings in each bin.
    """

    test: str
    statistic: float
    p_value: float
    df: int | None = None
    table: pd.DataFrame | None = None

    def sections(self) -> list[Section]:
        """List what is printed.

        Returns
        -------
        list of text and tables
        """
        verdict = f"p = {self.p_value:.3g}"
        if self.df is not None:
            verdict = f"df = {self.df}, {verdict}" if self.df else "too few bins for a p-value"
        line = f"{self.test} test: statistic = {self.statistic:.4g}, {verdict}"
        return [line] if self.table is None else [line, self.table]


def goodness_of_fit(likelihood: Likelihood, x: Array, bins: ArrayLike | None) -> GoodnessOfFit:
    """Test by chi-squared if there are bins, and otherwise by Cramér-von Mises.

    Parameters
    ----------
    likelihood : Likelihood
    x : array
        The coefficients.
    bins : list of float or None
        Cut points for exact distances.

    Returns
    -------
    GoodnessOfFit
    """
    from scipy import stats

    edges = likelihood.data.bins
    if bins is not None:
        if edges is not None:
            raise InputError("This model was fitted to bins, and is tested on those. Leave out `bins`.")
        geometry = likelihood.geometry
        edges = np.asarray(Window.checked(geometry.left, geometry.right, bins).bins)
        if not np.isclose(edges[0], geometry.left, atol=0):
            raise InputError(f"`bins` must start at {geometry.left:g}, as the model's distances do.")
    if edges is None:
        if len(likelihood.distance) < 2:
            raise InputError("One sighting is too few for a test.")
        found = stats.cramervonmises(likelihood.cumulative(x, likelihood.distance), "uniform")
        return GoodnessOfFit("Cramér-von Mises", float(found.statistic), float(found.pvalue))
    observed, expected = _counts(likelihood, x, edges)
    if expected.min() < 1:
        warn("Under one sighting is expected in some bin, so the chi-squared p-value is unreliable. Use wider bins.")
    statistic = float(np.sum((observed - expected) ** 2 / np.maximum(expected, 1e-300)))
    df = max(len(observed) - 1 - sum(not item.is_effect for item in likelihood.curve.coefficients), 0)
    labels = pd.Index([f"{begin:g} to {end:g}" for begin, end in pairwise(edges)], name="bin")
    table = pd.DataFrame({"observed": observed, "expected": expected}, labels)
    return GoodnessOfFit("Chi-squared", statistic, float(stats.chi2.sf(statistic, df)) if df else np.nan, df, table)


def _counts(likelihood: Likelihood, x: Array, edges: Array) -> tuple[Array, Array]:
    """The observed and expected sightings in each bin."""
    observed = np.bincount(bin_of(likelihood.distance, edges), minlength=len(edges) - 1)
    return observed, likelihood.bin_chances(x, edges).sum(axis=0)


def quantile_points(likelihood: Likelihood, x: Array) -> tuple[Array, Array]:
    """Give the points of a Q-Q plot: one for each sighting or, with bins, for each bin's far edge.

    Parameters
    ----------
    likelihood : Likelihood
    x : array
        The coefficients.

    Returns
    -------
    observed, fitted : array
        The share of the sightings that are at least as near.
    """
    count = len(likelihood.distance)
    if likelihood.data.bins is None:
        return (np.arange(count) + 0.5) / count, np.sort(likelihood.cumulative(x, likelihood.distance))
    observed, expected = _counts(likelihood, x, likelihood.data.bins)
    return np.cumsum(observed) / count, np.cumsum(expected) / count
