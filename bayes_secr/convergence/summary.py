"""The table of a posterior, which always shows how far its figures can be trusted."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.convergence.variables import scalar_draws
from bayes_secr.errors import check_level

LEAST_DRAWS = 4


def mixing(draws: Array) -> dict[str, float]:
    """ArviZ's rank R-hat, effective sample sizes and Monte Carlo error, or NaN where they mean nothing.

    Parameters
    ----------
    draws : array
        By chain and draw.

    Returns
    -------
    dict
        With mcse, ess_bulk, ess_tail and r_hat.
    """
    from arviz_stats.base import array_stats

    if draws.shape[1] < LEAST_DRAWS or not np.isfinite(draws).all() or np.ptp(draws) == 0:
        return dict.fromkeys(["mcse", "ess_bulk", "ess_tail", "r_hat"], np.nan)
    with np.errstate(all="ignore"):
        return {
            "mcse": float(array_stats.mcse(draws)),
            "ess_bulk": float(np.floor(array_stats.ess(draws, method="bulk"))),
            "ess_tail": float(np.floor(array_stats.ess(draws, method="tail", prob=(0.05, 0.95)))),
            "r_hat": float(array_stats.rhat(draws)) if len(draws) > 1 else np.nan,
        }


def _quantiles(draws: Array, shares: list[float]) -> Array:
    if not np.isinf(draws).any():
        return np.quantile(draws, shares)
    # Interpolating beside an infinite draw gives NaN, so the nearest draw stands in there.
    with np.errstate(invalid="ignore"):
        between = np.quantile(draws, shares)
    return np.where(np.isfinite(between), between, np.quantile(draws, shares, method="nearest"))


def summary(idata: Any, var_names: Sequence[str] | None = None, level: float = 0.95) -> pd.DataFrame:
    """Summarise a posterior, with measures of how far the summary can be trusted.

    Parameters
    ----------
    idata : DataTree
        The draws, from a model's `sample`, from any other sampler or from `read_draws`.
    var_names : list of str, optional
        The variables to show. By default, all but random effects, which a model's `effects` gives, and those with a
        value for every animal, such as locations.
    level : float
        The probability in the interval. Half of the rest lies on each side.

    Returns
    -------
    DataFrame
        A row for each variable, with its `mean`, `sd` and `median`, and the `lower` and `upper` ends of its interval.
        `mcse` is the mean's Monte Carlo error, which more draws would shrink. `ess_bulk` and `ess_tail` are the numbers
        of independent draws that the chains are worth, for the middle of the posterior and for its ends. `r_hat` is
        near 1 if the chains agree. Units are in `attrs["units"]`. A missing draw makes its variable's row NaN. With an
        infinite one, the quantiles are still given.

    Examples
    --------
    >>> import bayes_secr as bs, numpy as np, pandas as pd
    >>> rng = np.random.default_rng(1)
    >>> draws = bs.read_draws([pd.DataFrame({"D": rng.normal(5, 1, 1000)}) for chain in range(4)])
    >>> bs.summary(draws)[["mean", "sd", "r_hat"]].round(1).loc["D"].to_dict()
    {'mean': 5.0, 'sd': 1.0, 'r_hat': 1.0}
    """
    check_level(level)
    draws, units = scalar_draws(idata, var_names)
    rows = {}
    for name, values in draws.items():
        median, lower, upper = _quantiles(values, [0.5, (1 - level) / 2, (1 + level) / 2])
        with np.errstate(invalid="ignore", over="ignore"):
            moments = {"mean": values.mean(), "sd": values.std(ddof=1) if values.size > 1 else np.nan}
        rows[name] = moments | {"median": median, "lower": lower, "upper": upper} | mixing(values)
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")
    table.attrs["units"] = units
    return table
