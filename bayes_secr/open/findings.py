"""What reports and commands show of an open population's results."""

from collections.abc import Iterator
from functools import partial
from typing import Any, override

import pandas as pd

from bayes_secr.display import plain_number
from bayes_secr.modelling.answer import Headline
from bayes_secr.modelling.model import Result
from bayes_secr.open.model import OpenSECR
from bayes_secr.report.methods import settings_sentences
from bayes_secr.secr.survey_findings import SurveyFindings, mask_record

_REFERENCES = {
    "Efford and Schofield 2020": (
        "Efford, M. G. and Schofield, M. R. (2020). A spatial open-population capture-recapture model. Biometrics 76, "
        "392–402."
    ),
}
_RATES = {"phi": "survival", "growth": "growth", "f": "recruitment"}
_RECRUITMENT = {
    "growth": "Recruitment followed from survival and the population's rate of growth.",
    "per_capita": "Recruits entered in proportion to the animals present.",
    "free": "The share of animals that entered before each session was estimated freely.",
}


class OpenFindings(SurveyFindings[OpenSECR]):
    """The survey, the estimates, and the population's course through the sessions."""

    title = "Open-population spatial capture-recapture"
    references = _REFERENCES

    @override
    def printed_settings(self, model: OpenSECR) -> Any:
        return model.per

    @override
    def headlines(self, result: Result, table: pd.DataFrame) -> list[Headline]:
        model = self.model
        time = "per interval" if (model.intervals == 1).all() else "per unit of time"
        found = []
        for row, name in _RATES.items():
            if row in table.index:
                varies = model.formulas.get(row, "1").rpartition("~")[2].strip() != "1"
                found.append(Headline.from_row(f"baseline {name}" if varies else name, table, row, time))
        return found or [Headline.from_row("density of all animals ever present", table, "D_super", model.unit.density)]

    @override
    def introduce(self) -> None:
        model = self.model
        survey = model.survey
        mask = model.mask
        self.outcome.record["survey"] = self.survey_record()
        self.outcome.record["model"] = {
            "detection": model.detection,
            "recruitment": model.recruitment,
            "movement": model.movement,
            "intervals": model.intervals.tolist(),
            "formulas": model.formulas,
            "fixed": model.fixed,
            "mask": mask_record(mask),
        }
        note = "The survey's total counts an animal once in each session. The model counts it once in all."
        self.outcome.show(*survey.sections(), note, *model.sections())

    @override
    def interpret(self, key: str, result: Result) -> None:
        model = self.model
        label = self.labels[key]
        trajectory = model.trajectory(result, level=self.level)
        note = f"D is {model.unit.density}. N and recruits are expected numbers in the mask. Growth is to the next session."
        self.outcome.add_table(f"{key}_trajectory", f"The population by session ({label})", trajectory, note)
        if model.formulas:  # Otherwise the estimates already give every rate.
            title = f"Rates in the interval after each session ({label})"
            self.outcome.add_table(f"{key}_rates", title, model.rates(result, level=self.level))

    @override
    def conclude(self, result: Result) -> None:
        draw = partial(self.model.plot_trajectory, result, level=self.level)
        self.outcome.add_figure(
            "trajectory", draw, f"Abundance in the mask in each session, with {self.percent} intervals."
        )

    @override
    def methods(self) -> Iterator[str]:
        model = self.model
        mask = model.mask
        yield (
            "Survival and recruitment were estimated by open-population spatial capture-recapture (Efford and Schofield "
            f"2020), with {model.survey.detector} detectors and a {model.design.detection.function.label} detection "
            "function."
        )
        intervals = ", ".join(f"{interval:.4g}" for interval in model.intervals)
        yield f"The population was taken as closed within each session. The intervals between them were {intervals}."
        yield _RECRUITMENT[model.recruitment]
        if model.movement:
            yield "Activity centres moved between sessions, by normal steps that stayed within the mask."
        else:
            yield "Activity centres stayed in place, so an animal that moved away counts as dead."
        yield (
            f"Times of entry and death were summed out, as were locations, over a mask of {len(mask):,} cells, "
            f"{plain_number(mask.spacing)} {model.survey.length_unit} apart."
        )
        yield from settings_sentences(model.formulas, model.fixed)
