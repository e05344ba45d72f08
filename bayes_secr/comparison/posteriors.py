"""Comparing posteriors, by PSIS-LOO and by Bayes factors."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from bayes_secr.comparison.alike import require_alike
from bayes_secr.comparison.kept_terms import kept_terms
from bayes_secr.errors import InputError, check_choice, warn
from bayes_secr.inference.mcmc.chains import link_draws
from bayes_secr.inference.mcmc.evidence import log_evidence
from bayes_secr.modelling.model import Model, UnsupportedError, model_of

if TYPE_CHECKING:
    import xarray as xr

# Our names for the columns of ArviZ's comparison.
_LOO_COLUMNS = {
    "elpd": "elpd_loo",
    "se": "se_loo",
    "p": "p_loo",
    "elpd_diff": "elpd_diff",
    "dse": "se_diff",
    "weight": "weight",
}


def compare_posteriors(
    posteriors: Mapping[str, "xr.DataTree"], criterion: str | None, by: str = "animal"
) -> pd.DataFrame:
    """Rank posteriors of the same data.

    Parameters
    ----------
    posteriors : dict of xarray.DataTree
    criterion : {"loo", "bayes_factor", None}
        None gives both, or whichever the models allow.
    by : {"animal", "session"}
        What LOO leaves out. With "session", only LOO is given.

    Returns
    -------
    DataFrame
        As for `compare`.
    """
    check_choice("criterion for posteriors", criterion or "loo", ["loo", "bayes_factor"])
    models = {name: model_of(idata) for name, idata in posteriors.items()}
    require_alike({name: model.comparison_key() for name, model in models.items()})
    if by == "session":
        return _loo(_computed_terms(posteriors, models, by))
    if criterion == "loo":
        try:
            trees = _computed_terms(posteriors, models)
        except UnsupportedError:
            trees = None
        return _loo(trees or kept_terms(posteriors, models))
    if criterion == "bayes_factor":
        return _bayes_factors(posteriors, models)
    try:
        table = _loo(_computed_terms(posteriors, models))
    except UnsupportedError:
        return _bayes_factors(posteriors, models)
    try:
        return table.join(_bayes_factors(posteriors, models))
    except InputError as error:
        warn(f"{error} So only LOO is given.")
        return table


def _is_conditional(idata: "xr.DataTree") -> bool:
    return idata["posterior"].attrs.get("form") == "conditional"


def _computed_terms(
    posteriors: Mapping[str, "xr.DataTree"], models: Mapping[str, Model], by: str = "animal"
) -> dict[str, "xr.DataTree"]:
    # Terms must be conditioned alike, so one conditional model makes them all so.
    conditional = any(map(_is_conditional, posteriors.values()))
    return {
        name: models[name].log_likelihood(idata, conditional=conditional, by=by) for name, idata in posteriors.items()
    }


def _loo(trees: Mapping[str, "xr.DataTree"]) -> pd.DataFrame:
    import arviz as az

    with warnings.catch_warnings(action="ignore"):
        results = {name: az.loo(tree, pointwise=True) for name, tree in trees.items()}
        table = az.compare(results, round_to="none")
    if doubtful := [name for name, result in results.items() if result.warning]:
        warn(f"LOO is unreliable for {', '.join(doubtful)}: a few data sway the posterior too much (high Pareto k).")
    table = table[list(_LOO_COLUMNS)].rename(columns=_LOO_COLUMNS).rename_axis("model")
    return table.assign(max_pareto_k=[float(results[name].pareto_k.max()) for name in table.index])


def _bayes_factors(posteriors: Mapping[str, "xr.DataTree"], models: Mapping[str, Model]) -> pd.DataFrame:
    require_alike({name: {"likelihoods": _is_conditional(idata)} for name, idata in posteriors.items()})
    rows = {}
    bounds = []
    for number, (name, idata) in enumerate(posteriors.items()):
        target, bound = models[name].posterior_target(idata)
        bounds.append(bound)
        rows[name] = log_evidence(target, link_draws(idata, target.coefficients), np.random.default_rng(number))
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["log_evidence", "mcse_evidence"]).rename_axis("model")
    if all(bounds):
        # Each bound gives density another uniform prior, and would tilt the comparison. Widening them all to the same
        # one only rescales the evidence, as long as no posterior reaches its own.
        table["log_evidence"] += np.log(np.array(bounds) / max(bounds))
    table = table.sort_values("log_evidence", ascending=False)
    best = table.iloc[0]
    table["log_bayes_factor"] = table["log_evidence"] - best["log_evidence"]
    table["mcse_log_bayes_factor"] = np.hypot(table["mcse_evidence"], best["mcse_evidence"])
    table.loc[table.index[0], "mcse_log_bayes_factor"] = 0.0
    table["bayes_factor"] = np.exp(table["log_bayes_factor"])
    table["probability"] = special.softmax(table["log_evidence"])
    return table
