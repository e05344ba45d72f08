"""The ready-made study of line transects."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar, override

import numpy as np
import pandas as pd

from bayes_secr.modelling.model import Result
from bayes_secr.space.regions import read_region
from bayes_secr.studies.recipe import REQUIRED, Recipe
from bayes_secr.transect.model import LineTransect
from bayes_secr.transect.simulate import Mechanism, simulate_lines
from bayes_secr.transect.zigzag import zigzag_effort


class LineTransectRecipe(Recipe[LineTransect]):
    """One observer on a zigzag across a rectangle, with a hazard-rate detection function."""

    defaults: ClassVar[Mapping[str, Any]] = {
        "D": REQUIRED,
        "scale": REQUIRED,
        "truncation": REQUIRED,
        "width": REQUIRED,
        "height": REQUIRED,
        "legs": REQUIRED,
        "shape": 2.5,
        "mean_size": 1.0,
        "fitted_detection": "hazard_rate",
    }
    text_settings = ("fitted_detection",)

    @override
    def simulate(self, random_seed: int, **settings: Any) -> tuple[Callable[..., LineTransect], Mapping[str, Any]]:
        rng = np.random.default_rng(random_seed)
        width = settings["width"]
        height = settings["height"]
        corners = [[0, 0], [width, 0], [width, height], [0, height]]
        effort = zigzag_effort(corners, settings["legs"], height / 5, random_seed=rng)
        mechanism = Mechanism(settings["D"], settings["mean_size"], scale=settings["scale"], shape=settings["shape"])
        survey = simulate_lines(effort, read_region(corners), settings["truncation"], mechanism, rng)
        return partial(survey.line_transect, detection=settings["fitted_detection"]), survey.truth

    @override
    def estimates(self, model: LineTransect, result: Result) -> pd.DataFrame:
        return model.abundance(result, level=self.level)
