"""The steps of `bayes-secr fit`, once its models are built."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_secr.comparison.fits import model_average
from bayes_secr.comparison.ranking import compare
from bayes_secr.errors import FitError, warn
from bayes_secr.report.outcome import Outcome
from bayes_secr.secr.findings import SECRFindings
from bayes_secr.secr.model import SECR
from bayes_secr.secr.results.fit import SECRFit

if TYPE_CHECKING:
    import xarray as xr


class Analysis:
    """Chooses among candidate models of one survey, and adds the results of the best to an outcome.

    Parameters
    ----------
    outcome : Outcome
    candidates : dict of SECR
        By name.
    likelihood : {"full", "conditional", None}
        None is the full one, unless the animals have covariates.
    level : float
        The coverage of intervals.
    seed : int or None
    """

    def __init__(
        self, outcome: Outcome, candidates: Mapping[str, SECR], likelihood: str | None, level: float, seed: int | None
    ) -> None:
        self.outcome = outcome
        self.candidates = candidates
        self.level = level
        self.seed = seed
        has_covariates = any(model.design.has_animal_covariates for model in candidates.values())
        self.likelihood = likelihood or ("conditional" if has_covariates else "full")
        self.results: dict[str, SECRFit | xr.DataTree] = {}
        self.findings = SECRFindings(next(iter(candidates.values())), level, outcome)
        self.findings.add_survey()

    @property
    def model(self) -> SECR:
        """The best candidate, once `estimate` has chosen it."""
        return self.findings.model

    @property
    def _last_result(self) -> "SECRFit | xr.DataTree":
        return list(self.results.values())[-1]

    def estimate(self, method: str, variance: str, interval: str, sampling: Mapping[str, Any]) -> None:
        """Choose among the candidates, by AICc if there are fits and otherwise by LOO, and add the best's estimates.

        Parameters
        ----------
        method : {"ml", "bayes", "both"}
        variance, interval : str
            As for a fit's `summary`.
        sampling : dict
            The arguments of `sample`.
        """
        fits = {} if method == "bayes" else self._fits(may_fail=method == "both" and "sigma" in self.model.priors)
        posteriors = {}
        if method != "ml":
            posteriors = {name: model.sample(**sampling) for name, model in self.candidates.items()}
        best = next(iter(self.candidates)) if len(self.candidates) == 1 else self._compare(fits, posteriors)
        self.findings = SECRFindings(self.candidates[best], self.level, self.outcome)
        self.findings.add_model()
        if fits:
            self.results["ml"] = fits[best]
            intervals = f"{self.findings.percent} {interval}"
            if variance == "fixed_n":
                intervals += ", fixed-N"
            table = fits[best].summary(variance, interval=interval, level=self.level)
            self.outcome.add_fit(fits[best], table, intervals)
            self.findings.add_effects("ml", fits[best])
            self.findings.lead_with(fits[best], table)
        if posteriors:
            self.results["bayes"] = posteriors[best]
            self.findings.add_posterior(posteriors[best])

    def _fits(self, may_fail: bool) -> dict[str, SECRFit]:
        try:
            return {name: model.fit(self.likelihood) for name, model in self.candidates.items()}
        except FitError as error:
            if not may_fail:
                raise
            warn(f"There is no maximum-likelihood estimate. {error}")
            return {}

    def _compare(self, fits: Mapping[str, SECRFit], posteriors: Mapping[str, "xr.DataTree"]) -> str:
        rankings = []
        if fits:
            ranking = compare(fits)
            rankings.append(ranking)
            self.outcome.add_table("comparison", "Models by AICc", ranking)
            if "average" in ranking.attrs:
                average = model_average(fits, level=self.level)
                self.outcome.add_table("average", "Density averaged by AICc weight", average)
        if posteriors:
            ranking = compare(posteriors)
            rankings.append(ranking)
            shown = ranking.drop(columns=["log_evidence", "mcse_evidence", "bayes_factor"], errors="ignore")
            title = "Models by PSIS-LOO, and their Bayes factors against the likeliest"
            self.outcome.add_table("bayes_comparison", title, shown)
        return rankings[0].index[0]

    def interpret(self, values: Path | None, counts: bool, region: Any) -> None:
        """Add predictions, abundance and figures.

        Parameters
        ----------
        values : Path or None
            A table of covariate values to predict at.
        counts : bool
            Whether to add the number of animals.
        region : polygon or None
            Where to count them, if not in the mask.
        """
        for key, result in self.results.items():
            self.findings.interpret(key, result, values)
            if counts:
                table = self.model.abundance(result, region, level=self.level, random_seed=self.seed or 0)
                title = f"Animals in the {'region' if region else 'mask'} ({self.findings.labels[key]})"
                self.outcome.add_table(f"{key}_abundance", title, table)
        self.findings.conclude(self._last_result)

    def interpret_calls(self, rates: list[float] | None, se: float | None, replicates: int, sensitivity: bool) -> None:
        """Add what only an acoustic survey has.

        Parameters
        ----------
        rates, se, replicates
            As for `animal_density`, which is left out without `rates`.
        sensitivity : bool
            Whether to add `association_sensitivity`.
        """
        if self.model.design.is_acoustic:
            self.outcome.tables["locations"] = self.model.locations(self._last_result)
        if rates:
            basis = "by simulation" if replicates else "that take calls to be independent"
            for key, result in self.results.items():
                table = self.model.animal_density(
                    result, rates, se, replicates=replicates, level=self.level, random_seed=self.seed or 0
                )
                title = f"Calls and animals ({self.findings.labels[key]}), with errors {basis}"
                self.outcome.add_table(f"{key}_animal_density", title, table)
        if sensitivity:
            fit = self.results.get("ml")
            if not isinstance(fit, SECRFit):
                fit = self.model.fit(self.likelihood)
            table = self.model.association_sensitivity(fit, random_seed=self.seed)
            title = "Relative change in D, by the share of calls split and merged"
            self.outcome.add_table("association_sensitivity", title, table)

    def check(self, results: bool, priors: bool, augment: Any) -> None:
        """Compare the survey with simulated ones.

        Parameters
        ----------
        results, priors : bool
            Whether to simulate from each result, and from the priors.
        augment : int, "auto" or None
            The M that the priors imply a density with.
        """
        if results:
            for key, result in self.results.items():
                self.findings.add_check(key, self.model.predictive_check(result, random_seed=self.seed))
        if priors:
            self.findings.add_check("prior", self.model.prior_predictive_check(random_seed=self.seed, augment=augment))
