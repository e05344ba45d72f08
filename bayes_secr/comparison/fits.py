"""Choosing between models."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr.errors import InputError, check_choice, warn
from bayes_secr.modelling.fit import Estimate, Fit, estimate_table


def _by_name(results: Mapping[str, Any] | Sequence[Any]) -> dict[str, Any]:
    return dict(results) if isinstance(results, Mapping) else {f"model {n}": r for n, r in enumerate(results, 1)}


def compare(results: Mapping[str, Any] | Sequence[Any], criterion: str | None = None) -> pd.DataFrame:
    """Rank models of the same data, best first.

    Parameters
    ----------
    results : dict
        By name, either fits or posteriors.
    criterion : str, optional
        For fits, "aicc" (the default) or "aic". The table has each model's weight and density, and
        `attrs["average"]` is the result of `model_average`. For posteriors, "loo" or "bayes_factor". The default ranks
        by PSIS-LOO, and adds Bayes factors if the priors allow them.
    """
    named = _by_name(results)
    if named and all(isinstance(result, Fit) for result in named.values()):
        table = _compare_fits(named, criterion or "aicc")
        if headline := _headline(named):
            table[[headline, f"se_{headline}"]] = _estimates(named, headline).loc[table.index].to_numpy()
            table.attrs["average"] = model_average(named, criterion or "aicc").loc[headline].to_dict()
        return table
    if not named or any(isinstance(result, Fit) for result in named.values()):
        raise InputError("compare needs a dict of fits, or a dict of posteriors, but not both kinds at once.")
    from bayes_secr.comparison.posteriors import compare_posteriors

    return compare_posteriors(named, criterion)


def _headline(fits: Mapping[str, Fit]) -> str | None:
    """The first row of the summaries, if it is the same quantity in the same unit in all."""
    firsts = {next(iter(fit.summary().attrs["units"].items()), None) for fit in fits.values()}
    first = firsts.pop()
    return first[0] if first and not firsts and first[0].startswith(("D", "N")) else None


def _estimates(fits: Mapping[str, Fit], name: str) -> pd.DataFrame:
    return pd.DataFrame({model: fit.summary().loc[name, ["estimate", "se"]] for model, fit in fits.items()}).T


def model_average(
    fits: Mapping[str, Fit] | Sequence[Fit], criterion: str = "aicc", level: float = 0.95
) -> pd.DataFrame:
    """Density averaged by AICc weight. Its standard error includes the spread between the models."""
    named = _by_name(fits)
    if not named or not all(isinstance(fit, Fit) for fit in named.values()) or not (name := _headline(named)):
        raise InputError("model_average needs fits that all estimate density, in the same unit.")
    weights = _compare_fits(named, criterion)["weight"]
    rows = _estimates(named, name).loc[weights.index][weights > 1e-6]
    weights = weights[rows.index].to_numpy()
    mean = weights @ rows["estimate"].to_numpy()
    se = np.sqrt(weights @ (rows["se"] ** 2 + (rows["estimate"] - mean) ** 2).to_numpy())
    unit = next(iter(named.values())).summary().attrs["units"][name]
    return estimate_table([Estimate.positive(name, mean, se, unit)], level=level)


def require_alike(keys: Mapping[str, Mapping[str, Any]]) -> None:
    """Refuse results that differ in any of the respects that their likelihoods must share."""
    (first, expected), *others = keys.items()
    for name, key in others:
        for respect in {**expected, **key}:
            if key.get(respect) != expected.get(respect):
                raise InputError(f"{first!r} and {name!r} have different {respect}, so they cannot be compared.")


def _compare_fits(fits: Mapping[str, Fit], criterion: str) -> pd.DataFrame:
    check_choice("criterion for fits", criterion, ["aicc", "aic"])
    require_alike({name: fit.comparison_key() for name, fit in fits.items()})
    if failed := [name for name, fit in fits.items() if not fit.converged]:
        warn(f"{', '.join(failed)} did not converge, so the ranking may be wrong.")
    columns = ["n_parameters", "loglik", "aic", "aicc"]
    table = pd.DataFrame([[getattr(fit, column) for column in columns] for fit in fits.values()], list(fits), columns)
    if not np.isfinite(table[criterion]).any():
        raise InputError("There are too few observations for AICc. Use criterion='aic'.")
    table["delta"] = table[criterion] - table[criterion].min()
    table["weight"] = np.exp(-table["delta"] / 2) / np.exp(-table["delta"] / 2).sum()
    return table.sort_values("delta", kind="stable").rename_axis("model")
