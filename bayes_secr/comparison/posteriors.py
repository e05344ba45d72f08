"""Comparing posteriors, by PSIS-LOO and by Bayes factors."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_secr.comparison.fits import require_alike
from bayes_secr.errors import InputError, check_choice, warn
from bayes_secr.inference.mcmc.chains import link_draws
from bayes_secr.inference.mcmc.evidence import log_evidence
from bayes_secr.modelling.specification import model_of


def compare_posteriors(posteriors: Mapping[str, Any], criterion: str | None) -> pd.DataFrame:
    check_choice("criterion for posteriors", criterion or "loo", ["loo", "bayes_factor"])
    models = {name: model_of(idata) for name, idata in posteriors.items()}
    require_alike({name: model.comparison_key() for name, model in models.items()})
    if criterion == "bayes_factor" or (
        criterion is None and not all(hasattr(m, "log_likelihood") for m in models.values())
    ):
        return _bayes_factors(posteriors, models)
    table = _loo(posteriors, models)
    if criterion is None:
        try:
            return table.join(_bayes_factors(posteriors, models))
        except InputError as error:
            warn(f"{error} So only LOO is given.")
    return table


def _loo(posteriors: Mapping[str, Any], models: Mapping[str, Any]) -> pd.DataFrame:
    import arviz as az

    if not all(hasattr(model, "log_likelihood") for model in models.values()):
        raise InputError("These data have no independent terms to leave out. Use criterion='bayes_factor'.")
    # Terms must be conditioned alike, so one conditional model makes them all so.
    conditional = any(idata["posterior"].attrs.get("form") == "conditional" for idata in posteriors.values())
    trees = {name: models[name].log_likelihood(idata, conditional=conditional) for name, idata in posteriors.items()}
    with warnings.catch_warnings(action="ignore"):
        results = {name: az.loo(tree, pointwise=True) for name, tree in trees.items()}
        table = az.compare(results, round_to="none")
    if doubtful := [name for name, result in results.items() if result.warning]:
        warn(f"LOO is unreliable for {', '.join(doubtful)}: some animals sway the posterior too much (high Pareto k).")
    names = {
        "elpd": "elpd_loo",
        "se": "se_loo",
        "p": "p_loo",
        "elpd_diff": "elpd_diff",
        "dse": "se_diff",
        "weight": "weight",
    }
    table = table[list(names)].rename(columns=names).rename_axis("model")
    return table.assign(max_pareto_k=[float(results[name].pareto_k.max()) for name in table.index])


def _bayes_factors(posteriors: Mapping[str, Any], models: Mapping[str, Any]) -> pd.DataFrame:
    require_alike(
        {
            name: {"likelihoods": idata["posterior"].attrs.get("form") == "conditional"}
            for name, idata in posteriors.items()
        }
    )
    rows, bounds = dict[str, tuple[float, float]](), {}
    for name, idata in posteriors.items():
        target, bounds[name] = models[name].posterior_target(idata)
        rows[name] = log_evidence(target, link_draws(idata, target.coefficients), np.random.default_rng(len(rows)))
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["log_evidence", "mcse_evidence"]).rename_axis("model")
    if all(bounds.values()):
        # Each M gives density another uniform prior, and would tilt the comparison. Widening them all to the same bound
        # only rescales the evidence, as long as no posterior reaches its own.
        table["log_evidence"] += np.log(np.array(list(bounds.values())) / max(bounds.values()))
    table = table.sort_values("log_evidence", ascending=False)
    table["log_bayes_factor"] = table["log_evidence"] - table["log_evidence"].iloc[0]
    table["mcse_log_bayes_factor"] = np.hypot(table["mcse_evidence"], table["mcse_evidence"].iloc[0]) * (
        np.arange(len(table)) > 0
    )
    return table.assign(
        bayes_factor=np.exp(table["log_bayes_factor"]), probability=special.softmax(table["log_evidence"])
    )
