"""The ready-made study of unknown identities."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, override

import numpy as np

from bayes_secr.errors import InputError, check_count
from bayes_secr.partial.model import PartialSECR
from bayes_secr.partial.simulate import hide_identities
from bayes_secr.secr.components.catalogue import CURVES
from bayes_secr.secr.simulation.surveys import empty_survey, simulate_survey
from bayes_secr.secr.study_settings import chosen_layout, curve_parameters
from bayes_secr.space.mask import Mask
from bayes_secr.space.units import area_unit
from bayes_secr.studies.recipe import REQUIRED, Estimator, Recipe, Scenario

_SURVEY = ("occasions", "detector", "detection", "length_unit", "per")


class PartialRecipe(Recipe[PartialSECR]):
    """A survey on a grid or a given layout, in which a share of the detections are `identified`.

    `marking` is the number of occasions, at the start, on which animals are marked. For calls with arrival times, give
    `sd_toa`, `sound_speed` and `duration`. The animals live on a mask with cells half as wide as sigma.
    Its `buffer` is by default the reach of the detection function.
    """

    defaults: ClassVar[Mapping[str, Any]] = {
        "D": REQUIRED,
        "sigma": REQUIRED,
        "identified": 0.0,
        "marking": None,
        "occasions": None,
        "detectors": None,
        "columns": None,
        "rows": None,
        "spacing": None,
        "buffer": None,
        "detector": "proximity",
        "detection": "halfnormal",
        "sd_toa": None,
        "sound_speed": None,
        "duration": None,
        "length_unit": "m",
        "per": None,
    }
    text_settings = ("detector", "detection", "duration", "length_unit", "per")

    @override
    def settings(self) -> Mapping[str, Any]:
        return dict.fromkeys(curve_parameters()) | dict(self.defaults)

    @override
    def simulate(self, random_seed: int, **settings: Any) -> tuple[Callable[..., PartialSECR], Mapping[str, Any]]:
        layout = chosen_layout(settings)
        parameters = {name: settings[name] for name in [*curve_parameters(), "sd_toa"] if settings[name] is not None}
        has_times = "sd_toa" in parameters
        if has_times and settings["duration"] is None:
            raise InputError("Calls with arrival times need a `duration`.")
        curve = CURVES.named(settings["detection"])
        if absent := [name for name in curve.parameters if name not in parameters]:
            raise InputError(f"A {curve.label} detection function needs {', '.join(absent)}.")
        empty = empty_survey(layout, settings["detector"], settings["occasions"], 1, settings["length_unit"])
        buffer = float(curve.reach(parameters, 1e-4)) if settings["buffer"] is None else settings["buffer"]
        mask = Mask.around(empty, buffer, settings["sigma"] / 2)
        acoustics = {name: settings[name] for name in ("sound_speed", "duration")}
        acoustics["use"] = ["toa"] if has_times else []
        marking = None
        if settings["marking"] is not None:
            marking = list(range(1, check_count("marking", settings["marking"]) + 1))

        rng = np.random.default_rng(random_seed)
        options = {name: settings[name] for name in _SURVEY} | acoustics
        known = simulate_survey(layout, parameters, mask, density=settings["D"], random_seed=rng, **options)
        survey = hide_identities(known, settings["identified"], marking, random_seed=rng)
        fixed = {"g0": 1.0} if parameters.get("g0") == 1 else {}
        build = partial(
            PartialSECR, survey, mask, settings["detection"], marking, fixed=fixed, per=settings["per"], **acoustics
        )
        truth = {"D": (known.truth or {})["D"], "D_expected": settings["D"], "n_detected": known.n_animals}
        return build, truth | parameters

    @override
    def units(self, scenarios: Sequence[Scenario]) -> dict[str, str]:
        kinds = {(own.get("length_unit", "m"), own.get("per"), own.get("duration") is not None) for own in scenarios}
        if len(kinds) > 1:
            return {}
        length, per, is_hourly = kinds.pop()
        density = replace(area_unit(length, per), is_hourly=is_hourly).density
        lengths = dict.fromkeys(("sigma", "spacing", "buffer"), str(length))
        return {"D": density, "D_expected": density, "sd_toa": "s", **lengths}

    @override
    def estimators(self) -> dict[str, Estimator]:
        return {"bayes": self.sample}
