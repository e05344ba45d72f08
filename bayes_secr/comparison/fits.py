"""Comparing and averaging fits, by AIC or AICc."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_secr.comparison.alike import by_name, require_alike
from bayes_secr.errors import InputError, check_choice, warn
from bayes_secr.modelling.fit import Estimate, Fit, estimate_table


def compare_fits(fits: Mapping[str, Fit], criterion: str) -> pd.DataFrame:
    """Rank fits of the same data.

    Parameters
    ----------
    fits : dict of Fit
    criterion : {"aicc", "aic"}

    Returns
    -------
    DataFrame
        As for `compare`.
    """
    table = _ranking(fits, criterion)
    if headline := _headline(fits):
        table[[headline, f"se_{headline}"]] = _estimates(fits, headline).loc[table.index].to_numpy()
        table.attrs["average"] = model_average(fits, criterion).loc[headline].to_dict()
    return table


def model_average(
    fits: Mapping[str, Fit] | Sequence[Fit], criterion: str = "aicc", level: float = 0.95
) -> pd.DataFrame:
    """Average density over models, by their weights.

    Parameters
    ----------
    fits : dict or list of Fit
        Of the same data.
    criterion : {"aicc", "aic"}
        What gives the weights.
    level : float
        The coverage of the interval.

    Returns
    -------
    DataFrame
        One row, with estimate, se, lower and upper. The standard error includes the spread between the models.
    """
    named = by_name(fits)
    are_fits = bool(named) and all(isinstance(fit, Fit) for fit in named.values())
    name = _headline(named) if are_fits else None
    if name is None:
        raise InputError("model_average needs fits that all estimate density, in the same unit.")
    weights = _ranking(named, criterion)["weight"]
    rows = _estimates(named, name).loc[weights.index][weights > 1e-6]
    weights = weights[rows.index].to_numpy()
    mean = weights @ rows["estimate"].to_numpy()
    se = np.sqrt(weights @ (rows["se"] ** 2 + (rows["estimate"] - mean) ** 2).to_numpy())
    unit = next(iter(named.values())).summary().attrs["units"][name]
    return estimate_table([Estimate.positive(name, mean, se, unit)], level=level)


def _headline(fits: Mapping[str, Fit]) -> str | None:
    """The first row of the summaries, if it is the same density or abundance, in the same unit, in all."""
    firsts = {next(iter(fit.summary().attrs["units"].items()), ("", "")) for fit in fits.values()}
    if len(firsts) > 1:
        return None
    name, _ = firsts.pop()
    return name if name.startswith(("D", "N")) else None


def _estimates(fits: Mapping[str, Fit], name: str) -> pd.DataFrame:
    return pd.DataFrame({model: fit.summary().loc[name, ["estimate", "se"]] for model, fit in fits.items()}).T


def _ranking(fits: Mapping[str, Fit], criterion: str) -> pd.DataFrame:
    check_choice("criterion for fits", criterion, ["aicc", "aic"])
    require_alike({name: fit.comparison_key() for name, fit in fits.items()})
    if failed := [name for name, fit in fits.items() if not fit.converged]:
        warn(f"{', '.join(failed)} did not converge, so the ranking may be wrong.")
    rows = [[fit.n_parameters, fit.loglik, fit.aic, fit.aicc] for fit in fits.values()]
    table = pd.DataFrame(rows, index=list(fits), columns=["n_parameters", "loglik", "aic", "aicc"])
    if not np.isfinite(table[criterion]).any():
        raise InputError("There are too few observations for AICc. Use criterion='aic'.")
    table["delta"] = table[criterion] - table[criterion].min()
    support = np.exp(-table["delta"] / 2)
    table["weight"] = support / support.sum()
    return table.sort_values("delta", kind="stable").rename_axis("model")
