"""A fit of a two-camera model, by either method."""

import math
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_secr.errors import check_choice
from bayes_secr.inference.ml.optimise import Maximum
from bayes_secr.modelling.fit import INTERVALS, Fit, normal_quantile
from bayes_secr.two_camera.likelihood import Likelihood
from bayes_secr.two_camera.results import CameraResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CameraFit(Fit):
    """It has the model's methods, without their `result` argument."""

    model: CameraResults

    def pairs(self, least: float = 0.001) -> pd.DataFrame:
        """List the pairs of detections that may be one animal.

        Parameters
        ----------
        least : float
            Less likely pairs are left out.

        Returns
        -------
        DataFrame
        """
        return self.model.pairs(self, least)

    def predict(self, level: float = 0.95) -> pd.DataFrame:
        """Estimate the mean density, and each parameter that has a formula on each stretch.

        Parameters
        ----------
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            estimate, se, lower and upper.
        """
        return self.model.predict(self, level)

    def mean_speed(self, level: float = 0.95) -> pd.DataFrame:
        """Estimate the animals' mean displacement over the lag, divided by the lag, in m/s.

        Parameters
        ----------
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            estimate, se, lower and upper.
        """
        return self.model.mean_speed(self, level)

    def plot_pairs(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Plot the detections on part of a transect, joined by their possible pairs.

        Parameters
        ----------
        ax : matplotlib axes, optional
        **options
            `transect` and `span`, as for `TwoCamera.plot_pairs`.

        Returns
        -------
        matplotlib axes
        """
        return self.model.plot_pairs(self, ax, **options)

    def plot_correlation(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Plot the correlation between the cameras' detections of an animal, against the lag.

        Parameters
        ----------
        ax : matplotlib axes, optional
        **options
            `buffer`, as for `TwoCamera.plot_correlation`.

        Returns
        -------
        matplotlib axes
        """
        return self.model.plot_correlation(self, ax, **options)


class PairingFit(CameraFit):
    """By the likelihood summed over all pairings."""

    def __init__(self, model: CameraResults, likelihood: Likelihood, maximum: Maximum) -> None:
        count = len(model.flight.position)
        super().__init__(model, model.design.coefficients, likelihood, maximum, count, "all pairings")
        self.max_move: float = likelihood.max_move
        self._profiles: dict[tuple[str, float], tuple[float, float]] = {}

    def profile_interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Find a profile interval. It is kept, because at a boundary every summary needs it.

        Parameters
        ----------
        name : str
            Of a coefficient.
        level : float

        Returns
        -------
        lower, upper : float
        """
        if (name, level) not in self._profiles:
            self._profiles[name, level] = super().profile_interval(name, level)
        return self._profiles[name, level]

    @property
    def _is_on_boundary(self) -> bool:
        return any(item.link == "logit" and x > 6 for item, x in zip(self.coefficients, self.maximum.x, strict=True))

    @property
    def _has_effects(self) -> bool:
        return any(item.is_effect for item in self.coefficients)

    def check_maximum(self) -> None:
        """Warn as any fit does, and say when the summary's errors come from the profile likelihood."""
        super().check_maximum()
        if self._is_on_boundary and self._has_effects:
            self.note("At a boundary the usual errors are far too small. With random effects, use the posterior's.")
        elif self._is_on_boundary:
            self.note(
                "At a boundary the usual errors are far too small, so the summary has those of the profile likelihood."
            )

    def summary(self, *, interval: str = "lognormal", level: float = 0.95) -> pd.DataFrame:
        """Tabulate the estimates. With gamma or p at 1, intervals are profile ones, and errors follow from their width.

        Parameters
        ----------
        interval : {"lognormal", "normal", "profile"}
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            estimate, se, lower and upper.
        """
        if self._has_effects or not (self._is_on_boundary and self.converged):
            return super().summary(interval=interval, level=level)
        check_choice("interval", interval, INTERVALS)
        table = super().summary(interval="profile", level=level)
        implied = (table["upper"] - table["lower"]) / (2 * normal_quantile(level))
        table["se"] = implied.where(table["se"].notna() & (implied < math.inf))
        return table

    def state(self) -> dict[str, Any]:
        """List what is saved with the fit.

        Returns
        -------
        dict
        """
        return super().state() | {"max_move": self.max_move}
