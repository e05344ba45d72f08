"""The ready-made study of two cameras."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, override

from bayes_secr.studies.recipe import REQUIRED, Estimator, Recipe, Scenario
from bayes_secr.two_camera.model import TwoCamera

_PARAMETERS = ("D", "gamma", "sigma")
_FLIGHT = ("length", "half_width", "lag", "speed", "dive_cycle")


class TwoCameraRecipe(Recipe[TwoCamera]):
    """One transect at one lag, with the dive cycle known."""

    defaults = dict.fromkeys([*_PARAMETERS, *_FLIGHT], REQUIRED)

    @override
    def simulate(self, random_seed: int, **settings: Any) -> tuple[Callable[..., TwoCamera], Mapping[str, Any] | None]:
        parameters = {name: settings[name] for name in _PARAMETERS}
        model = TwoCamera.simulate(parameters, random_seed, **{name: settings[name] for name in _FLIGHT})
        return (lambda: model), model.truth

    @override
    def units(self, scenarios: Sequence[Scenario]) -> dict[str, str]:
        return {
            "D": "per km²",
            "sigma": "km/√s",
            "length": "km",
            "half_width": "km",
            "speed": "km/s",
            "lag": "s",
            "dive_cycle": "s",
        }

    @override
    def estimators(self) -> dict[str, Estimator]:
        return super().estimators() | {"ccr": lambda build: build().fit("ccr", bootstrap=0)}
