"""What reports and commands show of a two-sample model's results."""

from collections.abc import Iterator
from typing import Any, override

from bayes_secr.modelling.answer import answer_sentence, usual_headlines
from bayes_secr.modelling.model import Result
from bayes_secr.report.findings import Findings
from bayes_secr.two_sample.model import TwoSample

_REFERENCES = {
    "Kalaydjian and Occhipinti 2023": (
        "Kalaydjian, A. and Occhipinti, M. (2023). Estimation d'une taille de population à partir de données de "
        "capture-marquage-recapture. Course report."
    )
}


class TwoSampleFindings(Findings[TwoSample]):
    """The estimates, beside the closed forms and the exact posterior."""

    title = "Population size from two samples"
    references = _REFERENCES

    @override
    def printed_settings(self, model: TwoSample) -> Any:
        return model.pi_prior

    def add_closed_forms(self, interval: str = "lognormal") -> None:
        """Add Petersen's and Chapman's estimates.

        Parameters
        ----------
        interval : {"lognormal", "normal"}
        """
        title = f"Closed forms, with {self.percent} {interval} intervals"
        self.outcome.add_table("closed_form", title, self.model.estimates(interval, self.level))

    def add_exact(self) -> None:
        """Add the exact posterior. Its figure also shows the outcome's draws, if it comes to have any."""
        exact = self.model.exact()
        self.outcome.add_table("exact", f"Exact posterior, with {self.percent} intervals", exact.summary(self.level))
        caption = "The exact posterior of N and pi."
        self.outcome.add_figure("exact_posterior", lambda: exact.plot(self.outcome.posterior), caption)

    def lead_with_exact(self) -> None:
        """Open with the exact posterior, which `add_exact` has added."""
        self.outcome.answer = answer_sentence(usual_headlines(self.outcome.tables["exact"]), self.level)

    @override
    def conclude(self, result: Result) -> None:
        self.add_closed_forms()
        self.add_exact()

    @override
    def methods(self) -> Iterator[str]:
        yield (
            "The population was taken as closed, with N animals that each had the same chance pi of capture in both "
            "samples (Kalaydjian and Occhipinti 2023)."
        )
        if self.outcome.fits:
            yield "The likelihood was maximised with N continuous."
        if "exact" in self.outcome.tables:
            priors = f"N uniform up to {self.model.n_max:,} and pi ~ Beta{self.model.pi_prior}"
            yield f"The exact posterior was summed over N, with {priors}."
