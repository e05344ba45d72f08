"""A fit of a two-camera model, by either method."""

from typing import Any

import pandas as pd

from bayes_secr.inference.fit import Fit


class CameraFit(Fit):
    """It has the model's methods, without their `result` argument."""

    def pairs(self, least: float = 0.001) -> pd.DataFrame:
        return self.model.pairs(self, least)

    def predict(self, level: float = 0.95) -> pd.DataFrame:
        return self.model.predict(self, level)

    def mean_speed(self, level: float = 0.95) -> pd.DataFrame:
        return self.model.mean_speed(self, level)

    def plot_pairs(self, ax: Any = None, **options: Any) -> Any:
        return self.model.plot_pairs(self, ax, **options)

    def plot_correlation(self, ax: Any = None, **options: Any) -> Any:
        return self.model.plot_correlation(self, ax, **options)


class PairingFit(CameraFit):
    """By the likelihood summed over all pairings."""

    def __init__(self, model: Any, likelihood: Any, maximum: Any) -> None:
        count = len(model.flight.position)
        super().__init__(model, model.design.coefficients, likelihood, maximum, count, "all pairings")
        self.max_move: float = likelihood.max_move

    def state(self) -> dict[str, Any]:
        return super().state() | {"max_move": self.max_move}
