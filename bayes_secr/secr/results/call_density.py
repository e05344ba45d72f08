"""From calls to animals, and how wrong associations would move the density of calls."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import FitError, InputError, warn
from bayes_secr.modelling.fit import COLUMNS, Estimate, estimate_table
from bayes_secr.progress import progress
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.fitting.fit import SECRFit
from bayes_secr.secr.results.replicates import replicate
from bayes_secr.secr.results.scenarios import Scenarios
from bayes_secr.secr.simulation.calls import misassociate


class CallRate:
    """Calls an hour by one animal: an estimate with its standard error, or a sample of animals' rates."""

    def __init__(self, rate: Any, se: float | None) -> None:
        self.rates = np.asarray(rate, dtype=float).ravel()
        if not (len(self.rates) and np.isfinite(self.rates).all() and self.rates.min() >= 0 and self.rates.any()):
            raise InputError("call_rate must be a positive number of calls an hour, or a sample of them.")
        if (len(self.rates) == 1) == (se is None) or not (se or 0) >= 0:
            raise InputError("Give one call rate with its `se`, which may be 0, or a sample of rates without one.")
        self.mean = self.rates.mean()
        self.cv = (self.rates.std(ddof=1) / np.sqrt(len(self.rates)) if se is None else se) / self.mean

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Of the mean rate: lognormal, with its estimate's mean and standard error."""
        spread = np.sqrt(np.log1p(self.cv**2))
        return self.mean * rng.lognormal(-(spread**2) / 2, spread, count)


def _refitted_density(fit: SECRFit, survey: Survey) -> float:
    """NaN if the fit fails."""
    try:
        model = fit.model.with_survey(survey)
        again = SECRFit(model, model.likelihood, fit.kind, fit.unit, start=fit.kernel_part(fit.maximum.x))
    except (FitError, InputError):
        return np.nan
    row = again.rows()[0]
    return float(row.quantity.natural(row.x)) if again.converged else np.nan


def _at_estimate(fit: SECRFit, rng: np.random.Generator) -> Scenarios:
    if fit.fixed_density is not None:
        raise InputError("D is fixed in this fit, so there is no estimate of it to examine.")
    return Scenarios.of(fit.likelihood, fit.unit, fit, 0, rng)


def animal_density(
    model: Any, result: Any, rate: CallRate, replicates: int, level: float, rng: np.random.Generator
) -> pd.DataFrame:
    if model.design.acoustics.duration is None:
        raise InputError("A call rate needs the model to have a `duration`, so that D is in calls an hour.")
    ends = [(1 - level) / 2, (1 + level) / 2]
    if isinstance(result, SECRFit):
        _at_estimate(result, rng)
        calls, se = result.summary().loc["D", ["estimate", "se"]]
        animals = Estimate.positive("animals", calls / rate.mean, calls / rate.mean * np.hypot(se / calls, rate.cv))
        table = estimate_table([Estimate.positive("calls", calls, se), animals], level=level)
    else:
        calls = result["posterior"]["D_expected"].to_numpy().ravel()
        draws = {"calls": calls, "animals": calls / rate.draws(len(calls), rng)}
        rows = {name: [values.mean(), values.std(), *np.quantile(values, ends)] for name, values in draws.items()}
        table = pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS).rename_axis("parameter")
    if replicates:
        fit = (
            result
            if isinstance(result, SECRFit)
            else model.fit("conditional" if model.design.has_animal_covariates else "full")
        )
        scenarios, ratios = _at_estimate(fit, rng), np.zeros(replicates)
        with progress("Simulating and refitting", replicates) as advance:
            for number in range(replicates):
                ratios[number] = _refitted_density(fit, replicate(model, scenarios, 0, rng, rate.rates))
                advance(1)
        if failed := int(np.isnan(ratios).sum()):
            warn(
                f"{failed} of the {replicates} simulated surveys could not be fitted, so the interval may be too narrow."
            )
        ratios = ratios[~np.isnan(ratios)] / fit.summary().loc["D", "estimate"]
        if len(ratios) < 10:
            raise FitError(
                "Too few simulated surveys could be fitted to give an interval. It takes 10, and 200 are better."
            )
        for name, errors in {"calls": ratios, "animals": ratios * rate.mean / rate.draws(len(ratios), rng)}.items():
            centre = table.loc[name, "estimate"]
            table.loc[name, COLUMNS[1:]] = [centre * errors.std(ddof=1), *(centre * np.quantile(errors, ends))]
    table.attrs["units"] = {"calls": model.unit.density, "animals": f"per {model.unit.label}"}
    return table


def association_sensitivity(
    fit: SECRFit, split_rates: Iterable[float], merge_rates: Iterable[float], replicates: int, rng: np.random.Generator
) -> pd.DataFrame:
    cases = [*((rate, 0.0) for rate in split_rates), *((0.0, rate) for rate in merge_rates)]
    scenarios, changes = _at_estimate(fit, rng), []
    with progress("Simulating and refitting", replicates) as advance:
        for _ in range(replicates):
            # Each case spoils the same survey, so that the noise of sampling cancels.
            survey = replicate(fit.model, scenarios, 0, rng)
            clean = _refitted_density(fit, survey)
            changes.append([_refitted_density(fit, misassociate(survey, *case, rng)) / clean - 1 for case in cases])
            advance(1)
    values = pd.DataFrame(changes, columns=pd.MultiIndex.from_tuples(cases, names=["split_rate", "merge_rate"]))
    return pd.DataFrame({"change_in_D": values.mean(), "mcse": values.sem(), "failed": values.isna().sum()})
