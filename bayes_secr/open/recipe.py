"""The ready-made study of open populations."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, override

from bayes_secr.open.dynamics import RATE_NAMES
from bayes_secr.open.model import OpenSECR
from bayes_secr.open.simulate import simulate_open_survey
from bayes_secr.secr.simulation.surveys import empty_survey
from bayes_secr.secr.study_settings import chosen_layout, curve_parameters
from bayes_secr.space.mask import Mask
from bayes_secr.space.units import area_unit
from bayes_secr.studies.recipe import REQUIRED, Estimator, Recipe, Scenario

_SURVEY = ("sessions", "intervals", "occasions", "detector", "detection", "death_rate", "length_unit", "per")


class OpenRecipe(Recipe[OpenSECR]):
    """Several sessions on a grid or a given layout. `D` is the density in the first. Give `growth` or `f`.

    A `buffer` makes the mask on which the animals live and the model is fitted, with cells as wide as sigma.
    The estimator "ml_static" ignores movement.
    """

    defaults: ClassVar[Mapping[str, Any]] = {
        "D": REQUIRED,
        "sigma": REQUIRED,
        "phi": REQUIRED,
        "sessions": REQUIRED,
        "growth": None,
        "f": None,
        "move": None,
        "intervals": None,
        "occasions": None,
        "death_rate": 0.0,
        "detectors": None,
        "columns": None,
        "rows": None,
        "spacing": None,
        "buffer": None,
        "detector": "proximity",
        "detection": "halfnormal",
        "length_unit": "m",
        "per": None,
    }
    text_settings = ("detector", "detection", "length_unit", "per")

    @override
    def settings(self) -> Mapping[str, Any]:
        return dict.fromkeys(curve_parameters()) | dict(self.defaults)

    @override
    def simulate(self, random_seed: int, **settings: Any) -> tuple[Callable[..., OpenSECR], Mapping[str, Any]]:
        layout = chosen_layout(settings)
        names = [*curve_parameters(), *RATE_NAMES]
        parameters = {name: settings[name] for name in names if settings.get(name) is not None}
        if parameters.get("move") == 0:
            del parameters["move"]
        mask = None
        if settings["buffer"] is not None:
            empty = empty_survey(layout, settings["detector"], settings["occasions"], 1, settings["length_unit"])
            mask = Mask.around(empty, settings["buffer"], settings["sigma"])
        options = {name: settings[name] for name in _SURVEY}
        survey = simulate_open_survey(
            layout, parameters, mask, density=settings["D"], random_seed=random_seed, **options
        )
        build = partial(
            OpenSECR,
            survey,
            mask,
            recruitment="per_capita" if "f" in parameters else "growth",
            movement="normal" if "move" in parameters else None,
            fixed={"g0": 1.0} if parameters.get("g0") == 1 else {},
            **{name: settings[name] for name in ("detection", "intervals", "per")},
        )
        return build, {"D_super": (survey.truth or {})["D_super"], **parameters}

    @override
    def units(self, scenarios: Sequence[Scenario]) -> dict[str, str]:
        kinds = {(scenario.get("length_unit", "m"), scenario.get("per")) for scenario in scenarios}
        if len(kinds) > 1:
            return {}
        length, per = kinds.pop()
        density = area_unit(length, per).density
        return {"D": density, "D_super": density, "sigma": length, "move": length, "spacing": length, "buffer": length}

    @override
    def estimators(self) -> dict[str, Estimator]:
        return super().estimators() | {"ml_static": lambda build: self.fit(build, movement=None)}
