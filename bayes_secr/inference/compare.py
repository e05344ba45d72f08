"""Choosing between models."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr.errors import InputError, check_choice, warn
from bayes_secr.inference.fit import Fit


def compare(results: Mapping[str, Any] | Sequence[Any], criterion: str | None = None) -> pd.DataFrame:
    """Rank fits of the same data by "aicc" or "aic", best first, with their differences and weights."""
    named = dict(results) if isinstance(results, Mapping) else {f"model {n}": r for n, r in enumerate(results, 1)}
    if not named or not all(isinstance(result, Fit) for result in named.values()):
        raise InputError("compare needs the results of `fit()`, in a dict by name.")
    return _compare_fits(named, criterion or "aicc")


def require_alike(keys: Mapping[str, Mapping[str, Any]]) -> None:
    """Refuse results that differ in any of the respects that their likelihoods must share."""
    (first, expected), *others = keys.items()
    for name, key in others:
        for respect in expected.keys() | key.keys():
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
