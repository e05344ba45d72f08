"""What reports and commands show of a SECR model's results."""

from collections.abc import Iterator
from functools import partial
from typing import Any, override

import pandas as pd

from bayes_secr.display import plain_number
from bayes_secr.modelling.answer import Headline, area_in_words
from bayes_secr.modelling.model import Result
from bayes_secr.report.findings import DENSITY_CAPTION, DENSITY_CV_CAPTION, DETECTION_CAPTION
from bayes_secr.report.methods import settings_sentences
from bayes_secr.secr.model import SECR
from bayes_secr.secr.results.fit import SECRFit
from bayes_secr.secr.survey_findings import SurveyFindings, mask_record

SURVEY_CAPTION = "The detectors, their detections, and lines from each animal's mean position to its detections."
OPERATION_CAPTION = "When each station was working, and when it detected animals."
CONTOURS_CAPTION = "The chance of being detected at least once, by location."
LOCATIONS_CAPTION = "Where the detected animals or calls are likely to have been."
RESISTANCE_CAPTION = "The estimated cost of a step through each cell."
_REFERENCES = {
    "Efford 2011": (
        "Efford, M. G. (2011). Estimation of population density by spatially explicit capture-recapture analysis of "
        "data from area searches. Ecology 92, 2202–2207."
    ),
    "Royle et al. 2013": (
        "Royle, J. A., Chandler, R. B., Gazenski, K. D. and Graves, T. A. (2013). Spatial capture-recapture models for "
        "jointly estimating population density and landscape connectivity. Ecology 94, 287–294."
    ),
    "Borchers and Efford 2008": (
        "Borchers, D. L. and Efford, M. G. (2008). Spatially explicit maximum likelihood methods for capture-recapture "
        "studies. Biometrics 64, 377–385."
    ),
    "Efford et al. 2009": (
        "Efford, M. G., Dawson, D. K. and Borchers, D. L. (2009). Population density estimated from locations of "
        "individuals on a passive detector array. Ecology 90, 2676–2682."
    ),
    "Marques et al., manuscript": (
        "Marques, T. A., Thomas, L., Martin, S. W., Mellinger, D. K., Jarvis, S., Morrissey, R. P., Ciminello, C.-A. and "
        "DiMarzio, N. Spatially explicit capture recapture methods to estimate minke whale density from data collected "
        "at bottom mounted hydrophones. Manuscript."
    ),
    "Royle and Young 2008": (
        "Royle, J. A. and Young, K. V. (2008). A hierarchical model for spatial capture-recapture data. Ecology 89, "
        "2281–2289."
    ),
}
_COLLARED = {
    "dependent": "The collared animals were among those detected, so their fixes also placed their centres.",
    "independent": "The collared animals were taken to be other than those detected, so they informed only sigma.",
    "concurrent": "Collars were worn during the survey, so whether each collared animal was detected was also used.",
}
_MEASUREMENTS = {"toa": "times of arrival", "bearing": "bearings", "distance": "estimated distances"}


class SECRFindings(SurveyFindings[SECR]):
    """The survey, the estimates, predictions, and maps of detection, locations and density."""

    title = "Spatially explicit capture-recapture"
    references = _REFERENCES

    @override
    def printed_settings(self, model: SECR) -> Any:
        return model.per, model.fixed

    @override
    def headlines(self, result: Result, table: pd.DataFrame) -> list[Headline]:
        model = self.model
        if "D" not in table.index:
            return []
        name = "call density" if model.design.is_acoustic or model.unit.is_hourly else "density"
        if len(model.masks) > 1:  # Sessions may share animals, so their total is no abundance.
            return [Headline.from_row(f"mean {name} over {len(model.masks)} sessions", table, "D", model.unit.density)]
        total = "abundance" if name == "density" else "the number of calls"
        if model.likelihood.density.by_cell:
            name = f"mean {name}"
        density = Headline.from_row(name, table, "D", model.unit.density)
        place = f"in the mask's {area_in_words(model.mask.area / model.unit.size, model.unit.label)}"
        if "N" in table.index:
            return [density, Headline.from_row(total, table, "N", place)]
        expected = "expected abundance" if total == "abundance" else "the expected number of calls"
        return [density, density.times(model.likelihood.area / model.unit.size, expected, place)]

    @override
    def introduce(self) -> None:
        self.add_survey()
        self.add_model()

    def add_survey(self) -> None:
        """Show, record and draw the survey."""
        survey = self.model.survey
        self.outcome.show(*survey.sections())
        self.outcome.record["survey"] = self.survey_record()
        self.outcome.add_figure("survey", self.model.plot_survey, SURVEY_CAPTION)
        if survey.starts:
            self.outcome.add_figure("operation", survey.plot_operation, OPERATION_CAPTION)

    def add_model(self) -> None:
        """Show and record the model's settings and its masks."""
        model = self.model
        masks = [mask_record(mask) for mask in model.masks]
        self.outcome.record["model"] = {
            "detection": model.detection,
            "formulas": model.formulas,
            "fixed": model.fixed,
            "masks": masks,
        }
        if model.telemetry:
            self.outcome.record["model"]["telemetry"] = model.telemetry
        if model.design.landscape:
            self.outcome.record["model"]["distance"] = model.design.landscape.distance.name
        title, _, *about_mask = model.sections()
        settings = [f"{name} ~ {text}" for name, text in model.formulas.items()]
        settings += [f"{name} = {value:g}" for name, value in model.fixed.items()]
        self.outcome.show("; ".join([str(title), *settings]), *about_mask)

    @override
    def interpret(self, key: str, result: Any, values: Any = None) -> None:
        """Add predictions, if any parameter varies or any are asked for.

        Parameters
        ----------
        key : str
        result : SECRFit or xarray.DataTree
        values : path, optional
            A table of covariate values to predict at.
        """
        if values or self.model.formulas or self.model.classes:
            table = self.model.predict(result, values, level=self.level)
            self.outcome.add_table(f"{key}_predictions", f"Predictions ({self.labels[key]})", table)

    @override
    def conclude(self, result: Any) -> None:
        model = self.model
        add_figure = self.outcome.add_figure
        add_figure("detection_function", partial(model.plot_detection, result, level=self.level), DETECTION_CAPTION)
        add_figure("detection_contours", partial(model.plot_contours, result), CONTOURS_CAPTION)
        add_figure("locations", partial(model.plot_locations, result), LOCATIONS_CAPTION)
        if model.design.landscape and model.design.landscape.coefficients:
            costs = model.resistance_surface(result, level=self.level)
            self.outcome.tables["resistance_surface"] = costs.set_index(["x", "y"])
            add_figure("resistance", partial(model.plot_resistance, result), RESISTANCE_CAPTION)
        if model.likelihood.density.by_cell:
            surface = model.density_surface(result, level=self.level)
            self.outcome.tables["density_surface"] = surface.set_index(["x", "y"])
            add_figure("density", partial(model.plot_density, result), DENSITY_CAPTION)
            add_figure("density_cv", partial(model.plot_density, result, show="cv"), DENSITY_CV_CAPTION)

    @override
    def methods(self) -> Iterator[str]:
        model = self.model
        yield (
            "Density was estimated by spatially explicit capture-recapture (Borchers and Efford 2008), with "
            f"{self._detector_types()} detectors and a {model.design.function.label} detection function."
        )
        yield "Each session's population was taken as closed."
        cells = f"{len(model.mask):,} cells, {plain_number(model.mask.spacing)} {model.survey.length_unit} apart"
        if any(mask is not model.mask for mask in model.masks):
            cells += ", in the first session"
        yield f"Locations were integrated over a mask of {cells}."
        if model.design.is_acoustic:
            yield self._about_calls()
        yield from self._about_space()
        yield from self._about_estimates()
        yield from settings_sentences(model.formulas, model.fixed)

    def _detector_types(self) -> str:
        survey = self.model.survey
        names = (kind.name for index in range(len(survey.sessions)) for kind in survey.types_of_detectors(index))
        return " and ".join(dict.fromkeys(names))

    def _about_space(self) -> Iterator[str]:
        model = self.model
        if model.survey.has_searches:
            yield "Each find had its own position, and the hazard was integrated over each search (Efford 2011)."
        if model.telemetry:
            fixes = [session.fixes["animal"] for session in model.survey.sessions if session.fixes]
            yield (
                f"Telemetry gave {sum(map(len, fixes)):,} fixes, which were taken as independent and bivariate normal "
                "about their animals' centres, with the detection function's sigma."
            )
            yield _COLLARED[model.telemetry]
        if (landscape := model.design.landscape) is None:
            return
        if landscape.distance.has_costs:
            yield (
                "Distance was the cost of the cheapest path through the mask (Royle et al. 2013), with each cell joined "
                "to its 16 neighbours and each detector at its nearest cell."
            )
        elif landscape.matrices:
            yield "Distances from the detectors to the cells were supplied, and taken as known."
        else:
            yield f"Distances from the detectors to the cells were measured by {landscape.distance.name!r}."

    def _about_calls(self) -> str:
        design = self.model.design
        used = [_MEASUREMENTS[name] for name in design.acoustics.use]
        if design.function.is_signal:
            used.insert(0, "received levels")
        sentence = "Calls were treated as in Efford et al. 2009 and Marques et al., manuscript"
        return f"{sentence}, using their {' and '.join(used)}." if used else f"{sentence}."

    def _about_estimates(self) -> Iterator[str]:
        outcome = self.outcome
        fit = outcome.fits.get("ml")
        if isinstance(fit, SECRFit) and fit.kind == "full":
            yield "The full likelihood was maximised."
        elif fit is not None:
            yield (
                "The likelihood given the number detected was maximised, and density derived by the Horvitz-Thompson "
                "estimator."
            )
        if outcome.posterior is not None:
            if size := outcome.posterior["posterior"].attrs.get("augment"):
                yield f"The posterior was that of data augmentation (Royle and Young 2008), with M = {size:,}."
            else:
                yield "The posterior took the number of animals to be Poisson."
        if "comparison" in outcome.tables:
            yield "This model was the best of those compared, by AICc."
        elif "bayes_comparison" in outcome.tables:
            yield "This model was the best of those compared, by PSIS-LOO."
