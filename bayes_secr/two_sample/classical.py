"""Estimates without a prior: Petersen's, Chapman's and maximum likelihood."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import FitError, check_level
from bayes_secr.inference.ml.optimise import Maximum, information_at, maximise
from bayes_secr.modelling.fit import COLUMNS, Estimate, Fit
from bayes_secr.modelling.model import Model
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.two_sample.likelihood import Counts


@dataclass(frozen=True)
class Size(Coefficient):
    """N, whose link is the log of the number never caught. So no interval reaches below the number seen."""

    seen: int = 0

    def natural(self, x: Any) -> Any:
        """Turn the log of the number never caught into N.

        Parameters
        ----------
        x : float or array

        Returns
        -------
        float or array
        """
        return self.seen + np.exp(x)

    def linked(self, value: Any) -> Any:
        """Turn N into the log of the number never caught.

        Parameters
        ----------
        value : float or array

        Returns
        -------
        float or array
        """
        return super().linked(value - self.seen)


def petersen(first: Any, second: Any, recaptured: Any) -> Any:
    """Give Petersen's estimate of N.

    Parameters
    ----------
    first, second, recaptured : int or array
        The animals caught in the first sample, in the second and in both.

    Returns
    -------
    float or array
        NaN without a recapture.
    """
    return np.multiply(first, second, dtype=float) / np.where(recaptured, recaptured, np.nan)


def chapman(first: Any, second: Any, recaptured: Any) -> Any:
    """Give Chapman's estimate of N.

    Parameters
    ----------
    first, second, recaptured : int or array
        The animals caught in the first sample, in the second and in both.

    Returns
    -------
    float or array
    """
    return (first + 1.0) * (second + 1.0) / (recaptured + 1.0) - 1


def closed_forms(counts: Counts) -> list[Estimate]:
    """Give Petersen's and Chapman's estimates, with the usual large-sample variances.

    Parameters
    ----------
    counts : Counts

    Returns
    -------
    list of Estimate
    """
    first, second, both = counts.first, counts.second, counts.recaptured
    apart = (first - both) * (second - both)
    values = {
        "Petersen": (float(petersen(first, second, both)), first * second * apart / both**3 if both else math.nan),
        "Chapman": (chapman(first, second, both), (first + 1) * (second + 1) * apart / ((both + 1) ** 2 * (both + 2))),
    }
    estimates = []
    for name, (size, variance) in values.items():
        if apart and variance > 0:
            unseen = Estimate.positive(name, size - counts.seen, math.sqrt(variance))
            estimates.append(Estimate(Size(name, "log", seen=counts.seen), unseen.x, unseen.link_se))
        else:  # The formula's variance of zero would claim a certainty that the data do not give.
            estimates.append(Estimate(Coefficient(name, "identity"), size, math.nan))
    return estimates


def pi_given_size(counts: Counts, size: int, posterior: Any, level: float) -> pd.DataFrame:
    """Estimate pi with N known, beside its posterior.

    Parameters
    ----------
    counts : Counts
    size : int
    posterior : SciPy distribution
    level : float

    Returns
    -------
    DataFrame
    """
    from scipy import stats

    check_level(level)
    trials = 2 * size
    pi = counts.captures / trials
    ends = stats.binomtest(counts.captures, trials).proportion_ci(level)
    rows = {
        "maximum likelihood": [pi, math.sqrt(pi * (1 - pi) / trials), *ends],
        "posterior": [posterior.mean(), posterior.std(), *posterior.interval(level)],
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS).rename_axis("pi")


def fit_at(model: Model, counts: Counts, maximum: Maximum) -> Fit:
    """Make the fit whose maximum is known.

    Parameters
    ----------
    model : Model
    counts : Counts
    maximum : Maximum

    Returns
    -------
    Fit
    """
    coefficients = [Size("N", "log", seen=counts.seen), Coefficient("pi", "logit")]
    return Fit(model, coefficients, counts.objective, maximum, counts.seen, "two samples")


def fit_counts(model: Model, counts: Counts) -> Fit:
    """Find N and pi by maximum likelihood.

    Parameters
    ----------
    model : Model
        The one that the fit will belong to.
    counts : Counts

    Returns
    -------
    Fit
    """
    if not counts.recaptured:
        raise FitError(
            "No animal was recaptured, so the likelihood rises with N for ever. Use Chapman's estimate or a prior."
        )
    # For each N, pi is captures / 2N. That leaves a search in one dimension, which stays accurate for huge counts.
    guess = max(counts.captures**2 / (4 * counts.recaptured) - counts.seen, 0.1)

    def point(x: Array) -> Array:
        misses = 2 * (counts.seen + np.exp(x[0])) - counts.captures
        return np.array([x[0], np.log(counts.captures / misses)])

    def profile(x: Array) -> tuple[float, Array]:
        value, gradient = counts.objective(point(x))
        return value, gradient[:1]

    best = maximise(profile, [np.log([guess])])
    maximum = Maximum(point(best.x), best.value, information_at(counts.objective, point(best.x)), best.converged)
    fit = fit_at(model, counts, maximum)
    if math.exp(best.x[0]) < 0.01:
        fit.note(
            "N is on its boundary, the number of animals seen, so it has no standard error. Use a profile interval."
        )
    else:
        fit.check_maximum()
    return fit
