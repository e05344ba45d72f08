"""What a `TwoCamera` model makes of a fit or a posterior."""

import math
from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import check_choice, warn
from bayes_secr.inference.mcmc.chains import link_draws, thinned
from bayes_secr.inference.ml.optimise import climb
from bayes_secr.modelling.fit import Fit
from bayes_secr.modelling.model import Model
from bayes_secr.modelling.uncertainty import uncertainty_of
from bayes_secr.parameters.coefficients import Coefficient, holding
from bayes_secr.progress import progress
from bayes_secr.space.units import AreaUnit
from bayes_secr.two_camera import fitting, plots
from bayes_secr.two_camera.availability import DENSITY, SIGMA
from bayes_secr.two_camera.boundary import HasProfiles, Profiles, with_ends
from bayes_secr.two_camera.design import CameraDesign, stretch_labels
from bayes_secr.two_camera.flight import Flight
from bayes_secr.two_camera.likelihood import Aircraft, Likelihood

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes


def _shortfall(fit: Fit, design: CameraDesign) -> float:
    """How far the log of the mean density falls short when random effects are put at their modes.

    Averaged over the effects, a fit expects as many animals as were seen. At their modes it expects fewer, and the
    change in D's intercept that restores the balance measures by how much.
    """
    if not design.predictors["D"].formula.random:
        return 0.0
    x = fit.maximum.x
    by_intercept, free = holding(fit.objective, x, list(range(1, len(x))))
    return float(climb(by_intercept, x[free])[0][0] - x[0])


def _needed_profiles(result: "Fit | xr.DataTree") -> Profiles | None:
    """A fit's profiles, if they must replace its curvature. It warns if they should but cannot."""
    if not (isinstance(result, Fit) and isinstance(result, HasProfiles)):
        return None
    profiles = result.boundary_profiles()
    if profiles.is_on_boundary and not profiles.are_needed:
        warn("A probability is on its boundary, so these errors are too small. Use the posterior in place of this fit.")
    return profiles if profiles.are_needed else None


class CameraResults(Model):
    """The part of `TwoCamera` that its fits also use."""

    flight: Flight
    aircraft: Aircraft
    unit: AreaUnit
    design: CameraDesign
    _sampled: CameraDesign  # the posterior's, in which a prior frees a fixed parameter

    @property
    @abstractmethod
    def max_move(self) -> float:
        """In km. Detections farther apart are never paired."""

    def _design_of(self, result: "Fit | xr.DataTree") -> CameraDesign:
        self.check_own(result)
        return self.design if isinstance(result, Fit) else self._sampled

    def pairs(self, result: "Fit | xr.DataTree", least: float = 0.001) -> pd.DataFrame:
        """List the pairs of detections that may be one animal.

        Parameters
        ----------
        result : Fit or DataTree
        least : float
            Less likely pairs are left out.

        Returns
        -------
        DataFrame
            transect, position_1, position_2, gap and probability. Lengths are in km.
        """
        design = self._design_of(result)
        x = result.maximum.x[None, None] if isinstance(result, Fit) else link_draws(result, design.coefficients)
        draws = thinned(x, 200)
        likelihood = Likelihood(self.flight, self.aircraft, design, self.max_move)
        windows = likelihood.kernel.windows
        columns = {
            "transect": self.flight.detections()["transect"].to_numpy()[windows.first],
            "position_1": self.flight.position[windows.first],
            "position_2": self.flight.position[windows.second],
            "gap": likelihood.kernel.gaps,
            "probability": np.mean([likelihood.pair_chances(x) for x in draws], axis=0),
        }
        table = pd.DataFrame(columns)
        return table[table["probability"] >= least].reset_index(drop=True)

    def predict(self, result: "Fit | xr.DataTree", level: float = 0.95) -> pd.DataFrame:
        """Estimate the mean density, weighted by length, and each parameter that has a formula on each stretch.

        If a fit has gamma or p at 0 or 1, the intervals are profile ones, and the errors follow from their width.

        Parameters
        ----------
        result : Fit or DataTree
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            estimate, se, lower and upper.
        """
        design = self._design_of(result)
        stretches = self.flight.stretches
        quantities = [Coefficient("mean D", "log", self.unit.density)]
        for name in design.varying:
            item = design.predictors[name].parameter
            quantities += [Coefficient(f"{name}[{label}]", item.link, item.unit) for label in stretch_labels(stretches)]
        varying = [list(design.predictors).index(name) for name in design.varying]
        shortfall = _shortfall(result, design) if isinstance(result, Fit) else 0.0

        def links(x: Array) -> Array:
            values = design.links(x)
            mean_density = np.average(np.exp(values[:, DENSITY]), weights=stretches["length"])
            return np.append(np.log(mean_density) + shortfall, values[:, varying].T)

        table = uncertainty_of(result, design.coefficients).apply(links).link_table(quantities, level)
        if (profiles := _needed_profiles(result)) is None:
            return table
        ends = [profiles.of_mean("D", stretches["length"].to_numpy(), level)]
        with progress("Profile intervals", len(quantities) - 1) as advance:
            for name in design.varying:
                for stretch in range(len(stretches)):
                    ends.append(profiles.of_mean(name, np.arange(len(stretches)) == stretch, level))
                    advance(1)
        return with_ends(table, np.array(ends), level)

    def mean_speed(self, result: "Fit | xr.DataTree", level: float = 0.95) -> pd.DataFrame:
        """Estimate the animals' mean displacement over the lag, divided by the lag.

        Parameters
        ----------
        result : Fit or DataTree
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            In m/s: in one dimension, as the paper has it, and in two.
        """
        design = self._design_of(result)
        lengths = self.flight.stretches["length"].to_numpy()
        lag = float(np.average(self.flight.stretches["lag"], weights=lengths))
        factors = 1000 * np.sqrt(np.array([2 / math.pi, math.pi / 2]) / lag)
        quantities = [Coefficient(name, "log", f"m/s over {lag:.4g} s") for name in ("one dimension", "two dimensions")]

        def links(x: Array) -> Array:
            return np.log(factors * np.average(design.values(x)[:, SIGMA], weights=lengths))

        speeds = uncertainty_of(result, design.coefficients).apply(links)
        table = speeds.link_table(quantities, level).rename_axis("mean speed")
        if (profiles := _needed_profiles(result)) is None:
            return table
        return with_ends(table, np.outer(factors, profiles.of_mean("sigma", lengths, level)), level)

    def plot_pairs(
        self,
        result: "Fit | xr.DataTree",
        ax: "Axes | None" = None,
        *,
        transect: str | None = None,
        span: tuple[float, float] | None = None,
    ) -> "Axes":
        """Plot the detections on part of a transect, joined by lines as thick as their chance of being one animal.

        Parameters
        ----------
        result : Fit or DataTree
        ax : matplotlib axes, optional
        transect : str, optional
            By default, the one with most detections.
        span : (float, float), optional
            The positions to show, in km. By default, the busiest part.

        Returns
        -------
        matplotlib axes
        """
        pairs = self.pairs(result, least=0.01)
        detections = self.flight.detections()
        name = str(detections["transect"].mode()[0] if transect is None else transect)
        check_choice("transect", name, dict.fromkeys(detections["transect"]))
        detections = detections[detections["transect"] == name]
        if span is None:
            places = detections["position"].to_numpy()
            count = min(20, len(places) - 1)
            first = int(np.argmin(places[count:] - places[: len(places) - count]))
            span = (places[first] - self.max_move / 3, places[first + count] + self.max_move / 3)
        return plots.plot_pairs(detections, pairs[pairs["transect"] == name], span, name, ax)

    def plot_correlation(
        self, result: "Fit | xr.DataTree", ax: "Axes | None" = None, *, buffer: float | None = None
    ) -> "Axes":
        """Plot the correlation between the cameras' detections of an animal, against the lag.

        Parameters
        ----------
        result : Fit or DataTree
        ax : matplotlib axes, optional
        buffer : float, optional
            The animals start within this many km of the line. By default, all that could reach the strip do.

        Returns
        -------
        matplotlib axes
        """
        design = self._design_of(result)
        x = uncertainty_of(result, design.coefficients, 1000).typical
        half_width = self.aircraft.half_width
        buffer = buffer or half_width + fitting.safe_move(self.flight, self.aircraft, design, x)
        longest_lag = self.flight.stretches["lag"].max()
        return plots.plot_correlation(design.values(x).mean(axis=0), half_width, longest_lag, buffer, ax)
