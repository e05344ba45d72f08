"""Simulating two samples, and the bias of the closed-form estimates."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr import limits
from bayes_secr._types import Array, Seed
from bayes_secr.errors import InputError, check_count
from bayes_secr.figures import axes_for
from bayes_secr.two_sample.classical import chapman, petersen


def _check(size: Any, pi: float) -> int:
    if not 0 <= pi <= 1:
        raise InputError(f"pi must lie between 0 and 1, not {pi!r}.")
    limits.check_limit("N", check_count("N", size, least=0), limits.TWO_SAMPLE_SIZE, "Check N.")
    return int(size)


def binomial_by_inversion(trials: int, pi: float, size: int | None = None, random_seed: Seed = None) -> Any:
    """Draw from a binomial by the inverse-CDF method: the least k whose distribution function reaches a uniform number.

    Parameters
    ----------
    trials : int
    pi : float
        The chance of success in one trial.
    size : int, optional
        How many draws.
    random_seed : int or Generator, optional

    Returns
    -------
    int or array
    """
    from scipy import stats

    trials = _check(trials, pi)
    reach = 10 * np.sqrt(trials * pi * (1 - pi)) + 30  # Beyond it, the tails are lost in rounding.
    values = np.arange(max(0, int(trials * pi - reach)), min(trials, int(trials * pi + reach)) + 1)
    return values[
        np.searchsorted(stats.binom.cdf(values[:-1], trials, pi), np.random.default_rng(random_seed).random(size))
    ]


def draw_counts(size: int, pi: float, replicates: int | None, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Simulate two samples.

    Parameters
    ----------
    size : int
        The size of the population.
    pi : float
    replicates : int or None
    rng : Generator

    Returns
    -------
    first, second_unmarked, recaptured : int or array
    """
    first: Any = rng.binomial(_check(size, pi), pi, replicates)
    return first, rng.binomial(int(size) - first, pi), rng.binomial(first, pi)


def petersen_bias(
    sizes: Iterable[int] = range(100, 1001, 10), pi: float = 0.15, replicates: int = 10_000, random_seed: Seed = None
) -> pd.DataFrame:
    """Find the relative bias of Petersen's and Chapman's estimates, by Monte Carlo.

    Parameters
    ----------
    sizes : list of int
        The true values of N.
    pi : float
        The chance of capture in each sample.
    replicates : int
        The surveys simulated for each size.
    random_seed : int or Generator, optional

    Returns
    -------
    DataFrame
        By N, each bias and its Monte Carlo error. Petersen's estimate is undefined without a recapture, so its bias is
        over the other surveys, and `undefined` is the share left out.
    """
    limits.check_limit(
        "replicates", check_count("replicates", replicates, least=2), limits.SIMULATED_ANIMALS, "Use fewer."
    )
    rng = np.random.default_rng(random_seed)
    rows = {}
    for size in sizes:
        first, unmarked, recaptured = draw_counts(check_count("N", size), pi, int(replicates), rng)
        rows[size] = {"undefined": np.mean(recaptured == 0)}
        for estimator in (petersen, chapman):
            errors = pd.Series(estimator(first, unmarked + recaptured, recaptured) / size - 1)
            rows[size] |= {estimator.__name__: errors.mean(), f"{estimator.__name__}_mcse": errors.sem()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("N")


def plot_petersen_bias(table: pd.DataFrame, ax: Any = None) -> Any:
    """Plot the bias of both estimates, with bands of two Monte Carlo errors.

    Parameters
    ----------
    table : DataFrame
        From `petersen_bias`.
    ax : matplotlib axes, optional

    Returns
    -------
    matplotlib axes
    """
    ax = axes_for(ax)
    for name, style in (("petersen", "-"), ("chapman", "--")):
        bias = 100 * table[name]
        error = 200 * table[f"{name}_mcse"]
        ax.plot(table.index, bias, style, label=name.title())
        ax.fill_between(table.index, bias - error, bias + error, alpha=0.2)
    ax.axhline(0, color="0.5", linewidth=0.7)
    ax.set(xlabel="True population size N", ylabel="Bias (% of N)", title="Bias in simulated surveys")
    ax.legend(frameon=False)
    return ax
