"""A fit of a two-camera model, by either method."""

import math
from typing import Any

import pandas as pd

from bayes_secr.errors import check_choice
from bayes_secr.modelling.fit import INTERVALS, Fit, normal_quantile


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
        self._profiles: dict[tuple[str, float], tuple[float, float]] = {}

    def profile_interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Kept, because at a boundary every summary needs it."""
        if (name, level) not in self._profiles:
            self._profiles[name, level] = super().profile_interval(name, level)
        return self._profiles[name, level]

    @property
    def _is_on_boundary(self) -> bool:
        return any(item.link == "logit" and x > 6 for item, x in zip(self.coefficients, self.maximum.x, strict=True))

    def check_maximum(self) -> None:
        super().check_maximum()
        if self._is_on_boundary:
            self.note(
                "At a boundary the usual errors are far too small, so the summary has those of the profile likelihood."
            )

    def summary(self, *, interval: str = "lognormal", level: float = 0.95) -> pd.DataFrame:
        """As for any fit. But with gamma or p at 1, intervals are profile ones, and errors follow from their width."""
        if not (self._is_on_boundary and self.converged):
            return super().summary(interval=interval, level=level)
        check_choice("interval", interval, INTERVALS)
        table = super().summary(interval="profile", level=level)
        implied = (table["upper"] - table["lower"]) / (2 * normal_quantile(level))
        table["se"] = implied.where(table["se"].notna() & (implied < math.inf))
        return table

    def state(self) -> dict[str, Any]:
        return super().state() | {"max_move": self.max_move}
