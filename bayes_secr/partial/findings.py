"""What reports and commands show of the results when identities are unknown."""

from collections.abc import Iterator
from functools import partial
from typing import Any, override

import pandas as pd

from bayes_secr.display import plain_number
from bayes_secr.modelling.answer import Headline, area_in_words
from bayes_secr.modelling.model import Result
from bayes_secr.partial.model import PartialSECR
from bayes_secr.report.methods import settings_sentences
from bayes_secr.secr.survey_findings import SurveyFindings, mask_record

_REFERENCES = {
    "Chandler and Royle 2013": (
        "Chandler, R. B. and Royle, J. A. (2013). Spatially explicit models for inference about density in unmarked or "
        "partially marked populations. Annals of Applied Statistics 7, 936–954."
    ),
}
_GROUPING_CAPTION = "The best grouping of the first session's detections. The estimates average over all groupings."
_MEASUREMENTS = {"toa": "times of arrival", "bearing": "bearings"}


class PartialFindings(SurveyFindings[PartialSECR]):
    """The survey, the estimates, and which detections belong together."""

    title = "Spatial capture-recapture with unknown identities"
    references = _REFERENCES

    @property
    def _is_of_calls(self) -> bool:
        return self.model.design.is_acoustic or self.model.unit.is_hourly

    @override
    def printed_settings(self, model: PartialSECR) -> Any:
        return model.per

    @override
    def headlines(self, result: Result, table: pd.DataFrame) -> list[Headline]:
        model = self.model
        name, total = ("call density", "the number of calls") if self._is_of_calls else ("density", "abundance")
        if (sessions := len(model.survey.sessions)) > 1:  # Sessions may share animals, so their total is no abundance.
            return [Headline.from_row(f"mean {name} over {sessions} sessions", table, "D", model.unit.density)]
        if model.likelihood.density.by_cell:
            name = f"mean {name}"
        place = f"in the mask's {area_in_words(model.mask.area / model.unit.size, model.unit.label)}"
        return [Headline.from_row(name, table, "D", model.unit.density), Headline.from_row(total, table, "N", place)]

    @override
    def introduce(self) -> None:
        model = self.model
        survey = model.survey
        mask = model.mask
        self.outcome.record["survey"] = self.survey_record() | {"unidentified": model.catalogue.n_unidentified}
        self.outcome.record["model"] = {
            "detection": model.detection,
            "marking": model.marking,
            "traits": model.traits,
            **({"telemetry": model.telemetry} if model.telemetry else {}),
            "formulas": model.formulas,
            "fixed": model.fixed,
            "mask": mask_record(mask),
        }
        self.outcome.show(*survey.sections(), *model.sections())

    @override
    def conclude(self, result: Any) -> None:
        model = self.model
        captures = model.best_grouping(result).captures()
        self.outcome.tables["best_grouping"] = captures.set_index("session")
        self.outcome.tables["pair_probabilities"] = model.pair_probabilities(result).set_index("session")
        self.outcome.tables["detections"] = model.survey.captures().rename_axis("row")  # The pairs refer to these rows.
        self.outcome.add_figure("grouping", partial(model.plot_grouping, result), _GROUPING_CAPTION)

    @override
    def methods(self) -> Iterator[str]:
        model = self.model
        survey = model.survey
        yield (
            "Density was estimated by spatial capture-recapture with unknown identities (after Chandler and Royle 2013), "
            f"with {survey.detector} detectors and a {model.design.function.label} detection function."
        )
        source = "call" if self._is_of_calls else "animal"
        yield (
            f"Of {survey.n_detections:,} detections, {model.catalogue.n_unidentified:,} were unidentified. Which of them "
            f"were of the same {source} was sampled along with the parameters."
        )
        yield from self._about_evidence()
        yield (
            f"The number of {source}s was taken as Poisson, and their locations were summed out over a mask of "
            f"{len(model.mask):,} cells, {plain_number(model.mask.spacing)} {survey.length_unit} apart."
        )
        yield from settings_sentences(model.formulas, model.fixed)

    def _about_evidence(self) -> Iterator[str]:
        model = self.model
        used = [_MEASUREMENTS[name] for name in model.design.acoustics.use]
        if model.design.function.is_signal:
            used.insert(0, "received levels")
        if used:
            yield f"The detections' {' and '.join(used)} were used."
        if model.telemetry:
            yield f"Fixes were used as {model.telemetry} telemetry, and were taken to be normal about each animal's centre."
        if model.telemetry == "concurrent":
            yield "A collared animal was taken to be named in every detection of it."
        if model.marking:
            occasions = " or ".join(map(str, model.marking))
            yield f"Every animal detected on occasion {occasions} was marked, and was taken to keep its mark."
        elif 0 < model.catalogue.n_unidentified < model.survey.n_detections:
            which = "any other" if model.telemetry == "concurrent" else "a"
            yield f"Whether {which} detection was identified was taken not to depend on whose it was."
        if model.traits:
            yield f"Detections that differed in {' or '.join(model.traits)} were never joined."
