"""The ready-made study of SECR."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, override

from bayes_secr.modelling.fit import Fit
from bayes_secr.modelling.model import Result
from bayes_secr.secr.components.catalogue import CURVES
from bayes_secr.secr.model import SECR
from bayes_secr.secr.simulation.surveys import simulate_survey
from bayes_secr.secr.study_settings import chosen_layout, curve_parameters
from bayes_secr.space.units import area_unit
from bayes_secr.studies.recipe import REQUIRED, Estimator, Recipe, Scenario


class SECRRecipe(Recipe[SECR]):
    """One session on a grid or a given layout. Each parameter of a detection function is a setting too."""

    defaults: ClassVar[Mapping[str, Any]] = {
        "D": REQUIRED,
        "sigma": REQUIRED,
        "occasions": None,
        "detectors": None,
        "columns": None,
        "rows": None,
        "spacing": None,
        "detector": "proximity",
        "detection": "halfnormal",
        "fitted_detection": None,
        "length_unit": "m",
        "per": None,
    }
    text_settings = ("detector", "detection", "fitted_detection", "length_unit", "per")

    @override
    def settings(self) -> Mapping[str, Any]:
        return dict.fromkeys(curve_parameters()) | dict(self.defaults)

    @override
    def simulate(self, random_seed: int, **settings: Any) -> tuple[Callable[..., SECR], Mapping[str, Any]]:
        layout = chosen_layout(settings)
        parameters = {name: settings[name] for name in curve_parameters() if settings.get(name) is not None}
        options = {name: settings[name] for name in ("occasions", "detector", "detection", "length_unit", "per")}
        survey = simulate_survey(layout, parameters, density=settings["D"], random_seed=random_seed, **options)
        fitted = settings["fitted_detection"] or settings["detection"]
        is_certain = parameters.get("g0") == 1 and "g0" in CURVES.named(fitted).parameters
        build = partial(SECR, survey, detection=fitted, fixed={"g0": 1.0} if is_certain else {}, per=settings["per"])
        return build, {"D": settings["D"], **parameters}

    @override
    def units(self, scenarios: Sequence[Scenario]) -> dict[str, str]:
        kinds = {(scenario.get("length_unit", "m"), scenario.get("per")) for scenario in scenarios}
        if len(kinds) > 1:
            return {}
        length, per = kinds.pop()
        return {"D": area_unit(length, per).density, "sigma": length, "spacing": length}

    @override
    def estimates(self, model: SECR, result: Result) -> Result:
        if not isinstance(result, Fit):
            # The truth is the density that the animals were drawn from, not the one that they came to.
            result["posterior"]["D"] = result["posterior"]["D_expected"]
        return result

    @override
    def estimators(self) -> dict[str, Estimator]:
        return super().estimators() | {
            "conditional": lambda build: build().fit("conditional"),
            "gibbs": partial(self.sample, sampler="gibbs", draws=5000),
        }
