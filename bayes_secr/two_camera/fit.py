"""A fit of a two-camera model, by either method."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_secr.errors import check_choice
from bayes_secr.inference.ml.optimise import Maximum
from bayes_secr.modelling.fit import INTERVALS, Fit
from bayes_secr.two_camera.boundary import Profiles, with_ends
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
        self._profiles = Profiles(likelihood, model.design, maximum)

    def profile_interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Find the values of a coefficient that a likelihood-ratio test does not reject.

        Parameters
        ----------
        name : str
            Of a coefficient.
        level : float

        Returns
        -------
        lower, upper : float
        """
        if not self._profiles.are_needed:
            return super().profile_interval(name, level)
        names = [item.name for item in self.coefficients]
        check_choice("parameter", name, names)
        index = names.index(name)
        lower, upper = self.coefficients[index].natural(self._profiles.of_coefficient(index, level))
        return float(lower), float(upper)

    def boundary_profiles(self) -> Profiles:
        """Give the profile intervals that replace the usual ones when a probability is estimated at 0 or 1.

        Returns
        -------
        Profiles
        """
        return self._profiles

    def check_maximum(self) -> None:
        """Warn as any fit does, and say when the summary's errors come from the profile likelihood."""
        super().check_maximum()
        if self._profiles.is_on_boundary and self._profiles.has_effects:
            self.note("At a boundary the usual errors are far too small. With random effects, use the posterior's.")
        elif self._profiles.is_on_boundary:
            self.note(
                "At a boundary the usual errors are far too small, so the summary has those of the profile likelihood."
            )

    def summary(self, *, interval: str = "lognormal", level: float = 0.95) -> pd.DataFrame:
        """Tabulate the estimates. With gamma or p at 0 or 1, intervals are profile ones, and errors follow from their width.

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
        if not self._profiles.are_needed:
            return super().summary(interval=interval, level=level)
        check_choice("interval", interval, INTERVALS)
        table = super().summary(interval="profile", level=level)
        return with_ends(table, table[["lower", "upper"]].to_numpy(), level)

    def state(self) -> dict[str, Any]:
        """List what is saved with the fit.

        Returns
        -------
        dict
        """
        return super().state() | {"max_move": self.max_move}
