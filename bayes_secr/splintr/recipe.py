"""The ready-made study of SPLINTR."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar, override

import pandas as pd

from bayes_secr.modelling.model import Result
from bayes_secr.splintr.model import Splintr
from bayes_secr.splintr.simulate import simulate_whale_survey
from bayes_secr.studies.recipe import Estimator, Recipe


class SplintrRecipe(Recipe[Splintr]):
    """The survey of `simulate_whale_survey`. One further estimator does not shrink, and two each ignore a source of bias."""

    defaults: ClassVar[Mapping[str, Any]] = {"legs": 30, "counted": 0.7, "experiments": 200, "heterogeneity": 0.35}

    @override
    def simulate(self, random_seed: int, **settings: Any) -> tuple[Callable[..., Splintr], Mapping[str, Any]]:
        survey = simulate_whale_survey(random_seed, **settings)
        return survey.splintr, survey.truth

    @override
    def estimates(self, model: Splintr, result: Result) -> pd.DataFrame:
        return model.abundance(result, level=self.level)

    @override
    def estimators(self) -> dict[str, Estimator]:
        return super().estimators() | {
            "unshrunk": partial(self.fit, shrink=False),
            "certain_g0": partial(self.fit, fixed={"g0": 1}),
            "recorded_sizes": partial(self.fit, size_error="none"),
        }
