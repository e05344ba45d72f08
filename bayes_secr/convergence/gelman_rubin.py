"""The classical potential scale reduction factors of Gelman and Rubin (1992) and Brooks and Gelman (1998)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_secr._types import Array
from bayes_secr.convergence.variables import chains_and_length, scalar_draws
from bayes_secr.display import Displayed, Section
from bayes_secr.errors import InputError, check_level


def scale_reduction(draws: Array, level: float = 0.95) -> tuple[float, float]:
    """The factor of one variable.

    Parameters
    ----------
    draws : array
        By chain and draw.
    level : float
        The upper limit is that of a confidence interval of this level.

    Returns
    -------
    factor, upper : float
        Both are NaN where they mean nothing.
    """
    chains, length = draws.shape
    if min(chains, length) < 2 or not np.isfinite(draws).all() or np.ptp(draws) == 0:
        return np.nan, np.nan
    if not np.ptp(draws, axis=1).any():
        return np.inf, np.inf
    centred = (draws - draws.mean()) / draws.std()
    means = centred.mean(axis=1)
    variances = centred.var(axis=1, ddof=1)
    within = variances.mean()
    between = (1 + 1 / chains) * means.var(ddof=1)
    kept = (length - 1) / length
    # The pooled variance is taken to be a scaled chi-squared, with degrees of freedom matched to its own variance.
    within_error = variances.var(ddof=1) / chains
    crossed = (1 + 1 / chains) * np.cov(variances, means**2)[0, 1] / chains
    error = kept**2 * within_error + 2 * between**2 / (chains - 1) + 2 * kept * crossed
    inverse_freedom = max(error, 0.0) / (2 * (kept * within + between) ** 2)
    correction = (1 + 3 * inverse_freedom) / (1 + inverse_freedom)
    quantile = special.fdtri(chains - 1, 2 * within**2 / max(within_error, 1e-9 * within**2), (1 + level) / 2)
    factor, upper = np.sqrt(correction * (kept + np.array([1, quantile]) * between / within))
    return float(factor), float(upper)


def multivariate_reduction(draws: Array) -> float:
    """The largest factor of any linear combination.

    Parameters
    ----------
    draws : array
        By chain, draw and variable.

    Returns
    -------
    float
        NaN where it means nothing.
    """
    chains, length, _ = draws.shape
    if min(chains, length) < 2 or not np.isfinite(draws).all():
        return np.nan
    draws = draws[..., np.ptp(draws, axis=(0, 1)) != 0]
    if not draws.size:
        return np.nan
    scaled = (draws - draws.mean(axis=(0, 1))) / draws.std(axis=(0, 1))
    means = scaled.mean(axis=1)
    deviations = (scaled - means[:, None]).reshape(chains * length, -1)
    variances, directions = np.linalg.eigh(deviations.T @ deviations / (chains * (length - 1)))
    apart = means @ directions
    moving = variances > 1e-10
    # A variable that is a multiple of another adds nothing. A direction in which chains differ but never move is fatal.
    if np.abs(apart[:, ~moving]).max(initial=0) > 1e-4:
        return np.inf
    largest = np.linalg.norm(apart[:, moving] / np.sqrt(variances[moving]), 2) ** 2 / (chains - 1)
    return float(np.sqrt((length - 1) / length + (chains + 1) / chains * largest))


@dataclass(frozen=True, repr=False)
class GelmanRubin(Displayed):
    """The result of `gelman_rubin`. Factors near 1 mean that the chains agree.

    Attributes
    ----------
    table : DataFrame
        A row for each variable, with its factor, `psrf`, and the factor's `upper` confidence limit.
    multivariate : float
        The largest factor of any weighted sum of the variables.
    """

    table: pd.DataFrame
    multivariate: float

    def sections(self) -> list[Section]:
        """The parts of the printed form.

        Returns
        -------
        list of str and DataFrame
            A title, the table and the multivariate factor.
        """
        return ["Potential scale reduction factors", self.table, f"Multivariate factor: {self.multivariate:.4f}"]


def gelman_rubin(idata: Any, var_names: Sequence[str] | None = None, level: float = 0.95) -> GelmanRubin:
    """Compare the spread between chains with the spread within them, by the classical Gelman-Rubin factor.

    The factor estimates how much narrower the posterior could become if the chains ran for ever, so it should be near
    1. It uses all the draws, as R's `coda::gelman.diag(autoburnin = FALSE)` does. The multivariate factor has the
    number of chains where coda has the number of variables, so it differs from coda's.

    Parameters
    ----------
    idata : DataTree
        At least two chains, from any sampler or from `read_draws`.
    var_names : list of str, optional
        By default, all but those with a value for every animal.
    level : float
        The upper limit is that of a confidence interval of this level.

    Returns
    -------
    GelmanRubin
        Each variable's factor in its `table`, and the `multivariate` factor.

    Examples
    --------
    >>> import bayes_secr as bs, numpy as np, pandas as pd
    >>> rng = np.random.default_rng(1)
    >>> apart = bs.read_draws([pd.DataFrame({"D": rng.normal(mean, 1, 500)}) for mean in (5, 8)])
    >>> bool(bs.gelman_rubin(apart).table.loc["D", "psrf"] > 1.05)
    True
    """
    check_level(level)
    draws, _ = scalar_draws(idata, var_names)
    if min(chains_and_length(draws)) < 2:
        raise InputError(
            "The Gelman-Rubin factor compares chains, so it needs at least two, of at least two draws each."
        )
    rows = {name: scale_reduction(values, level) for name, values in draws.items()}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["psrf", "upper"]).rename_axis("parameter")
    return GelmanRubin(table, multivariate_reduction(np.stack(list(draws.values()), axis=-1)))
