"""The ready-made study of two samples."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar, override

from bayes_secr.studies.recipe import REQUIRED, Estimator, Recipe
from bayes_secr.two_sample.model import TwoSample


class TwoSampleRecipe(Recipe[TwoSample]):
    """N animals, each caught with probability pi in each sample."""

    defaults: ClassVar[Mapping[str, Any]] = {"N": REQUIRED, "pi": REQUIRED}

    @override
    def simulate(self, random_seed: int, **settings: Any) -> tuple[Callable[..., TwoSample], Mapping[str, Any] | None]:
        model = TwoSample.simulate(settings["N"], settings["pi"], random_seed)
        return (lambda: model), model.truth

    @override
    def estimators(self) -> dict[str, Estimator]:
        return super().estimators() | {
            "chapman": lambda build: build().estimates(level=self.level).loc[["Chapman"]].set_axis(["N"]),
            "exact": lambda build: build().exact().summary(level=self.level),
            "gibbs": partial(self.sample, sampler="gibbs", draws=20_000),
        }
