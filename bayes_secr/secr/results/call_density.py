"""From calls to animals, and how wrong associations would move the density of calls."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import FitError, InputError, warn
from bayes_secr.modelling.fit import Estimate, estimate_table
from bayes_secr.modelling.uncertainty import Drawn
from bayes_secr.progress import progress
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.fitting.fit import LikelihoodFit
from bayes_secr.secr.fitting.steps import FittingSteps
from bayes_secr.secr.results.replicates import replicate
from bayes_secr.secr.results.scenarios import Result, Scenarios
from bayes_secr.secr.simulation.calls import misassociate

_ROWS = ["calls", "animals"]


class CallRate:
    """The calls that one animal makes in an hour.

    Parameters
    ----------
    rate : float or list of float
        An estimate, or a sample of animals' rates.
    se : float or None
        The standard error of an estimate.
    """

    def __init__(self, rate: Any, se: float | None) -> None:
        self.rates = np.asarray(rate, dtype=float).ravel()
        if not (len(self.rates) and np.isfinite(self.rates).all() and self.rates.min() >= 0 and self.rates.any()):
            raise InputError("call_rate must be a positive number of calls an hour, or a sample of them.")
        if (len(self.rates) == 1) == (se is None) or not (se or 0) >= 0:
            raise InputError("Give one call rate with its `se`, which may be 0, or a sample of rates without one.")
        self.mean = self.rates.mean()
        self.cv = (self.rates.std(ddof=1) / np.sqrt(len(self.rates)) if se is None else se) / self.mean

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Draw the mean rate from a lognormal with its estimate's mean and standard error.

        Parameters
        ----------
        count : int
        rng : Generator

        Returns
        -------
        array
        """
        spread = np.sqrt(np.log1p(self.cv**2))
        return self.mean * rng.lognormal(-(spread**2) / 2, spread, count)


def _refitted_density(fit: LikelihoodFit, survey: Survey) -> float:
    """NaN if the fit fails."""
    try:
        model = fit.model.with_survey(survey)
        again = LikelihoodFit(model, model.likelihood, fit.kind, fit.unit, start=fit.kernel_part(fit.maximum.x))
    except (FitError, InputError):
        return np.nan
    row = again.rows()[0]
    return float(row.quantity.natural(row.x)) if again.converged else np.nan


def _require_estimate(fit: LikelihoodFit) -> None:
    if fit.fixed_density is not None:
        raise InputError("D is fixed in this fit, so there is no estimate of it to examine.")


def animal_density(
    model: FittingSteps, result: Result, rate: CallRate, replicates: int, level: float, rng: np.random.Generator
) -> pd.DataFrame:
    """Divide the density of calls by the call rate.

    Parameters
    ----------
    model : SECR
    result : SECRFit or DataTree
    rate : CallRate
    replicates : int
        The surveys to simulate for the errors, or 0 to treat calls as independent.
    level : float
    rng : Generator

    Returns
    -------
    DataFrame
        As `SECR.animal_density` describes.
    """
    if model.design.acoustics.duration is None:
        raise InputError("A call rate needs the model to have a `duration`, so that D is in calls an hour.")
    if isinstance(result, LikelihoodFit):
        _require_estimate(result)
        calls, se = result.summary().loc["D", ["estimate", "se"]]
        animals = Estimate.positive("animals", calls / rate.mean, calls / rate.mean * np.hypot(se / calls, rate.cv))
        table = estimate_table([Estimate.positive("calls", calls, se), animals], level=level)
    else:
        calls = result["posterior"]["D_expected"].to_numpy().ravel()
        table = Drawn(np.column_stack([calls, calls / rate.draws(len(calls), rng)])).table(_ROWS, level)
    if replicates:
        kind = "conditional" if model.design.has_animal_covariates else "full"
        fit = result if isinstance(result, LikelihoodFit) else model.fit(kind)
        ratios = _refitted_ratios(fit, rate, replicates, rng)
        errors = np.column_stack([ratios, ratios * rate.mean / rate.draws(len(ratios), rng)])
        estimates = table["estimate"].to_numpy()
        table = Drawn(estimates * errors, estimates).table(_ROWS, level)
    table.attrs["units"] = {"calls": model.unit.density, "animals": f"per {model.unit.label}"}
    return table


def _refitted_ratios(fit: LikelihoodFit, rate: CallRate, replicates: int, rng: np.random.Generator) -> Array:
    """The estimated density over the true one, in surveys whose calls come in clusters."""
    scenarios = Scenarios.of(fit.model, fit, 0, rng)
    densities = np.zeros(replicates)
    with progress("Simulating and refitting", replicates) as advance:
        for number in range(replicates):
            densities[number] = _refitted_density(fit, replicate(fit.model, scenarios, 0, rng, rate.rates))
            advance(1)
    has_failed = np.isnan(densities)
    if failed := int(has_failed.sum()):
        warn(f"{failed} of the {replicates} simulated surveys could not be fitted, so the interval may be too narrow.")
    if replicates - failed < 10:
        raise FitError(
            "Too few simulated surveys could be fitted to give an interval. It takes 10, and 200 are better."
        )
    return densities[~has_failed] / fit.summary().loc["D", "estimate"]


def association_sensitivity(
    fit: LikelihoodFit,
    split_rates: Iterable[float],
    merge_rates: Iterable[float],
    replicates: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Measure how far D moves when calls are wrongly split or merged.

    Parameters
    ----------
    fit : SECRFit
    split_rates, merge_rates : list of float
    replicates : int
    rng : Generator

    Returns
    -------
    DataFrame
        As `SECR.association_sensitivity` describes.
    """
    _require_estimate(fit)
    cases = [*((rate, 0.0) for rate in split_rates), *((0.0, rate) for rate in merge_rates)]
    scenarios = Scenarios.of(fit.model, fit, 0, rng)
    changes = []
    with progress("Simulating and refitting", replicates) as advance:
        for _ in range(replicates):
            # Each case spoils the same survey, so that the noise of sampling cancels.
            survey = replicate(fit.model, scenarios, 0, rng)
            clean = _refitted_density(fit, survey)
            changes.append([_refitted_density(fit, misassociate(survey, *case, rng)) / clean - 1 for case in cases])
            advance(1)
    values = pd.DataFrame(changes, columns=pd.MultiIndex.from_tuples(cases, names=["split_rate", "merge_rate"]))
    return pd.DataFrame({"change_in_D": values.mean(), "mcse": values.sem(), "failed": values.isna().sum()})
