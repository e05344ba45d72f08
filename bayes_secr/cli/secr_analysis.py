"""The steps of `bayes-secr fit`, once its models are built."""

from typing import Any

import bayes_secr as bs
from bayes_secr.cli.outcome import Outcome
from bayes_secr.errors import FitError, warn
from bayes_secr.report import findings
from bayes_secr.report.findings import LABELS


class Analysis:
    def __init__(
        self, outcome: Outcome, candidates: dict[str, Any], likelihood: str | None, level: float, seed: int | None
    ) -> None:
        self.outcome, self.candidates, self.level, self.seed = outcome, candidates, level, seed
        self.model, self.results = next(iter(candidates.values())), dict[str, Any]()
        has_covariates = any(model.design.has_animal_covariates for model in candidates.values())
        self.likelihood = likelihood or ("conditional" if has_covariates else "full")
        survey = self.model.survey
        outcome.show(*survey.sections())
        outcome.record["survey"] = {
            "detector": survey.detector,
            "length_unit": survey.length_unit,
            "sessions": survey.summary(),
        }
        outcome.figures["survey"] = survey.plot

    def estimate(self, method: str, variance: str, interval: str, sampling: dict[str, Any]) -> None:
        """Choose among the candidates, by AICc if there are fits and otherwise by LOO, and report the best."""
        fits, posteriors, outcome = {}, {}, self.outcome
        try:
            fits = {name: model.fit(self.likelihood) for name, model in self.candidates.items() if method != "bayes"}
        except FitError as error:
            if method == "ml" or "sigma" not in self.model.priors:
                raise
            warn(f"There is no maximum-likelihood estimate. {error}")
        posteriors = {name: model.sample(**sampling) for name, model in self.candidates.items() if method != "ml"}
        best = next(iter(self.candidates)) if len(self.candidates) == 1 else self._compare(fits, posteriors)
        self.model = self.candidates[best]
        findings.describe_secr(outcome, self.model)
        if fits:
            fit = self.results["ml"] = fits[best]
            intervals = f"{100 * self.level:g}% {interval}" + ", fixed-N" * (variance == "fixed_n")
            outcome.add_fit(fit, fit.summary(variance, interval=interval, level=self.level), intervals)
        if posteriors:
            self.results["bayes"] = posteriors[best]
            outcome.add_posterior(posteriors[best], self.level)

    def _compare(self, fits: dict[str, Any], posteriors: dict[str, Any]) -> str:
        rankings = []
        if fits:
            rankings.append(bs.compare(fits))
            self.outcome.add_table("comparison", "Models by AICc", rankings[-1])
            if "average" in rankings[-1].attrs:
                self.outcome.add_table(
                    "average", "Density averaged by AICc weight", bs.model_average(fits, level=self.level)
                )
        if posteriors:
            rankings.append(bs.compare(posteriors))
            shown = rankings[-1].drop(columns=["log_evidence", "mcse_evidence", "bayes_factor"], errors="ignore")
            self.outcome.add_table(
                "bayes_comparison", "Models by PSIS-LOO, and their Bayes factors against the likeliest", shown
            )
        return rankings[0].index[0]

    def interpret(self, values: Any, counts: bool, region: Any) -> None:
        for key, result in self.results.items():
            findings.add_predictions(self.outcome, key, result, self.level, values)
            if counts:
                table = self.model.abundance(result, region, level=self.level, random_seed=self.seed or 0)
                title = f"Animals in the {'region' if region else 'mask'} ({LABELS[key]})"
                self.outcome.add_table(f"{key}_abundance", title, table)
        findings.add_secr_figures(self.outcome, list(self.results.values())[-1], self.level)

    def interpret_calls(self, rates: list[float] | None, se: float | None, replicates: int, sensitivity: bool) -> None:
        model, outcome = self.model, self.outcome
        if model.design.is_acoustic:
            outcome.tables["locations"] = model.locations(list(self.results.values())[-1])
        for key, result in self.results.items() if rates else ():
            table = model.animal_density(
                result, rates, se, replicates=replicates, level=self.level, random_seed=self.seed or 0
            )
            basis = "by simulation" if replicates else "that take calls to be independent"
            outcome.add_table(f"{key}_animal_density", f"Calls and animals ({LABELS[key]}), with errors {basis}", table)
        if sensitivity:
            table = model.association_sensitivity(
                self.results.get("ml") or model.fit(self.likelihood), random_seed=self.seed
            )
            outcome.add_table(
                "association_sensitivity", "Relative change in D, by the share of calls split and merged", table
            )

    def check(self, results: bool, priors: bool, augment: Any) -> None:
        checks = {
            key: self.model.predictive_check(result, random_seed=self.seed)
            for key, result in self.results.items()
            if results
        }
        if priors:
            checks["prior"] = self.model.prior_predictive_check(random_seed=self.seed, augment=augment)
        for key, check in checks.items():
            title, table, verdict = check.sections()
            self.outcome.add_table(f"{key}_check", title, table)
            self.outcome.sections.append(verdict)
            self.outcome.figures[f"{key}_check"] = check.plot
