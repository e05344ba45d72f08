"""What reports and commands show of a two-camera model's results."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, override

import pandas as pd

from bayes_secr.modelling.answer import Headline
from bayes_secr.modelling.fit import Fit
from bayes_secr.modelling.model import Result
from bayes_secr.report.findings import Findings
from bayes_secr.report.methods import settings_sentences
from bayes_secr.two_camera.ccr import CCRFit
from bayes_secr.two_camera.model import TwoCamera

_REFERENCES = {
    "Borchers et al., manuscript": (
        "Borchers, D. L., Nightingale, P., Stevenson, B. C. and Fewster, R. M. A latent capture history model for "
        "digital aerial surveys of marine mammals without recapture identification. Manuscript."
    ),
    "Stevenson et al. 2019": (
        "Stevenson, B. C., Borchers, D. L. and Fewster, R. M. (2019). Cluster capture-recapture to account for "
        "identification uncertainty on aerial surveys of animal populations. Biometrics."
    ),
}


class TwoCameraFindings(Findings[TwoCamera]):
    """The estimates, the animals' speed, and the likely pairs. A fit by cluster capture-recapture has the key "ccr"."""

    title = "Two-camera aerial survey"
    references = _REFERENCES

    @property
    def _has_pairings(self) -> bool:
        """Whether any result came from the likelihood summed over all pairings."""
        return "ml" in self.outcome.fits or self.outcome.posterior is not None

    @override
    def printed_settings(self, model: TwoCamera) -> Any:
        return model.per, model.fixed

    @override
    def key_of(self, fit: Fit) -> str:
        return "ccr" if isinstance(fit, CCRFit) else "ml"

    @override
    def headlines(self, result: Result, table: pd.DataFrame) -> list[Headline]:
        if "D" not in self.model.formulas:
            return super().headlines(result, table)
        # With a formula, the summary's D is only the density at the covariates' reference values.
        density = Headline.from_row("density over all transects", self.model.predict(result, self.level), "mean D")
        return [density if isinstance(result, Fit) else replace(density, centre="mean")]

    @override
    def add_fit(self, fit: Fit, interval: str = "lognormal") -> None:
        super().add_fit(fit, "bootstrap" if isinstance(fit, CCRFit) else interval)

    @override
    def conclude(self, result: Result) -> None:
        model = self.model
        outcome = self.outcome
        title = "Animals' mean speed, from the last result above"
        outcome.add_table("mean_speed", title, model.mean_speed(result, self.level))
        caption = "The correlation between the two cameras against the lag."
        outcome.add_figure("correlation", partial(model.plot_correlation, result), caption)
        if model.formulas:
            outcome.add_table("predictions", "By transect", model.predict(result, self.level))
        if self._has_pairings:
            outcome.show(f"Detections up to {model.max_move:.3g} km apart could be paired.")
            outcome.record["max_move"] = model.max_move
            outcome.tables["pairs"] = model.pairs(result).set_index("transect")
            caption = "Detections on the busiest stretch, joined by the chance that they are one animal."
            outcome.add_figure("pairs", partial(model.plot_pairs, result), caption)

    @override
    def methods(self) -> Iterator[str]:
        yield (
            "Animals were taken to be placed at random, to move by Brownian motion, and to surface and dive as a Markov "
            "process. No detection was identified as a recapture."
        )
        if self.model.design.has_p2:
            yield (
                "Each camera had its own probability of detecting an animal at the surface: p for camera 1 and p2 for "
                "camera 2. Given that an animal was there to be seen, the cameras detected it independently."
            )
        if self._has_pairings:
            summed = (
                "The latent capture history likelihood (Borchers et al., manuscript) was summed exactly over all "
                f"pairings of detections up to {self.model.max_move:.3g} km apart"
            )
            yield f"{summed}, and maximised." if "ml" in self.outcome.fits else f"{summed}."
        if isinstance(fit := self.outcome.fits.get("ccr"), CCRFit):
            yield (
                f"Cluster capture-recapture (Stevenson et al. 2019) used gaps up to {fit.radius:g} km, with errors from "
                f"{len(fit.bootstrap)} parametric bootstrap replicates."
            )
        yield from settings_sentences(self.model.formulas, self.model.fixed)
