"""Cluster capture-recapture: the Palm likelihood of the gaps between detections (Stevenson, Borchers and Fewster 2019)."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr import limits
from bayes_secr._types import Array, Seed
from bayes_secr.errors import FitError, InputError, check_positive
from bayes_secr.inference.mcmc.chains import whole_seed
from bayes_secr.inference.ml.optimise import Maximum, climb, maximise
from bayes_secr.modelling.uncertainty import Drawn
from bayes_secr.progress import progress
from bayes_secr.ranges import expand_ranges
from bayes_secr.two_camera.availability import SIGMA, seen_again
from bayes_secr.two_camera.design import CameraDesign
from bayes_secr.two_camera.fit import CameraFit
from bayes_secr.two_camera.fitting import check_identifiable, starting_points, summits
from bayes_secr.two_camera.flight import Flight
from bayes_secr.two_camera.likelihood import Aircraft
from bayes_secr.two_camera.results import CameraResults
from bayes_secr.two_camera.simulate import simulate_flight

_NEIGHBOURS = 300  # on each side. No animal moves past more detections than this.


class PalmLikelihood:
    """The transects are joined end to end, into a loop."""

    def __init__(self, flight: Flight, aircraft: Aircraft, design: CameraDesign, radius: float) -> None:
        lengths = flight.stretches.groupby("transect", sort=False)["length"].sum().to_numpy()
        loop = lengths.sum()
        self._n = len(flight.position)
        places = (flight.position + (np.cumsum(lengths) - lengths)[flight.transect]) % loop
        self._half_width = aircraft.half_width
        self._design = design
        self._radius = radius
        self._lag = float(flight.stretches["lag"][0])

        def neighbours(centres: Array, others: Array, reach: float) -> tuple[Array, Array, Array]:
            around = np.sort(np.concatenate([others - loop, others, others + loop]))
            low = np.searchsorted(around, centres - reach)
            return around, low, np.minimum(np.searchsorted(around, centres + reach, side="right") - low, len(others))

        self._ordered_pairs = neighbours(places, places, radius)[2].sum() - self._n
        ones = places[flight.camera == 1]
        reach = min(radius, _NEIGHBOURS * loop / max(self._n, 1))
        around, low, count = neighbours(ones, places[flight.camera == 2], reach)
        owner, neighbour = expand_ranges(low, count)
        self._squares = np.sort((around[neighbour] - ones[owner]) ** 2)

    def __call__(self, x: Array) -> tuple[float, Array]:
        """Give the log Palm likelihood and its gradient."""
        values = self._design.values(x)[0]
        density, gamma, sigma, _, p = values
        n = self._n
        by_log_r = np.zeros(len(values))
        r = seen_again(self._lag, values, self._half_width, by_log_r)
        s = sigma * math.sqrt(self._lag)
        c = 2 * self._half_width * density * gamma * p
        by_log_c = np.array([1, 1 - gamma, 0, 0, 1 - p])
        edge = self._radius / s
        z = self._squares[: np.searchsorted(self._squares, 100 * s * s)] / (s * s)
        excess = r / c * np.exp(-z / 2) / (s * math.sqrt(2 * math.pi))
        shares = 2 * excess / (1 + excess)
        within = n * r * math.erf(edge / math.sqrt(2))
        value = self._ordered_pairs * np.log(c) + 2 * np.log1p(excess).sum() - 4 * n * self._radius * c - within
        slopes = (shares.sum() - within) * by_log_r
        slopes += (self._ordered_pairs - shares.sum() - 4 * n * self._radius * c) * by_log_c
        slopes[SIGMA] += shares @ (z - 1) + n * r * edge * math.sqrt(2 / math.pi) * math.exp(-edge * edge / 2)
        return float(value), slopes[self._design.owners]


class CCRFit(CameraFit):
    """The Palm likelihood is not a likelihood, so errors come from a parametric bootstrap, and there is no AIC."""

    random_seed: int | None = None  # of the bootstrap

    def __init__(
        self,
        model: CameraResults,
        design: CameraDesign,
        starts: list[Array],
        radius: float,
        replicates: int,
        rng: np.random.Generator,
        maximum: Maximum | None = None,
    ) -> None:
        objective = PalmLikelihood(model.flight, model.aircraft, design, radius)
        maximum = maximum or maximise(objective, [x for x, _ in summits(objective, starts)])
        super().__init__(model, design.coefficients, objective, maximum, len(model.flight.position), "CCR")
        self.design = design
        self.radius = radius
        self.bootstrap = np.zeros((replicates, len(maximum.x)))
        start = np.where([item.link == "logit" for item in self.coefficients], np.minimum(maximum.x, 2), maximum.x)
        with progress("Bootstrap", replicates) as advance:
            for number in range(replicates):
                flight = simulate_flight(model.flight.stretches, design.values(maximum.x), model.aircraft, rng)
                self.bootstrap[number] = climb(PalmLikelihood(flight, model.aircraft, design, radius), start)[0]
                advance(1)

    @property
    def aic(self) -> float:
        """NaN, as there is none."""
        return math.nan

    def state(self) -> dict[str, Any]:
        """List what is saved with the fit.

        Returns
        -------
        dict
        """
        return super().state() | {"radius": self.radius, "bootstrap": self.bootstrap, "random_seed": self.random_seed}

    def comparison_key(self) -> dict[str, Any]:
        """Raise an `InputError`, as CCR fits cannot be compared."""
        raise InputError("A CCR fit has no AIC. Compare fits by the default method.")

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Take coefficients from the bootstrap.

        Parameters
        ----------
        count : int
            The most to take.
        rng : Generator
            Not used.

        Returns
        -------
        array
            By replicate and coefficient, on the link scales.
        """
        if not len(self.bootstrap):
            raise FitError("This CCR fit has no bootstrap replicates.")
        return self.bootstrap[:count]

    def uncertainty(self) -> Drawn:
        """Give the coefficients with their bootstrap replicates, on the link scales.

        Returns
        -------
        Drawn
        """
        return Drawn(self.bootstrap, self.maximum.x)

    def summary(self, *, interval: str = "bootstrap", level: float = 0.95) -> pd.DataFrame:
        """Tabulate the estimates, with the bootstrap's errors and percentile intervals.

        Parameters
        ----------
        interval : str
            Not used.
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            estimate, se, lower and upper.
        """
        return self.uncertainty().link_table(self.coefficients, level)

    @property
    def title(self) -> str:
        """The method's name."""
        return "Cluster capture-recapture"

    def criteria(self) -> str:
        """Describe the maximum in one line.

        Returns
        -------
        str
        """
        return f"Log Palm likelihood {self.loglik:.3f}, radius {self.radius:g} km, {len(self.bootstrap)} bootstrap replicates"


def fit_ccr(model: CameraResults, radius: float | None, bootstrap: int, random_seed: Seed) -> CCRFit:
    """Check that a model suits CCR, and fit it.

    Parameters
    ----------
    model : TwoCamera
    radius : float or None
        The largest gap used. The default is half the total length.
    bootstrap : int
        The number of replicates.
    random_seed : int, Generator or None

    Returns
    -------
    CCRFit
    """
    limits.check_limit("The number of bootstrap replicates", bootstrap, limits.REPLICATES, "A thousand is plenty.")
    flight = model.flight
    if flight.stretches["lag"].nunique() > 1 or model.design.varying:
        raise InputError(
            "CCR takes one lag and no formulas or random effects, as it pools the gaps from all transects. "
            "Use the default method."
        )
    if model.design.has_p2:
        raise InputError("CCR takes the cameras to be alike, so it cannot have p2. Use the default method.")
    if not flight.lengths_known:
        raise InputError("CCR joins the transects end to end, so give the length of each.")
    check_identifiable(flight, model.design)
    half = float(flight.stretches["length"].sum()) / 2
    radius = half if radius is None else radius
    check_positive("radius", radius)
    if radius > half * (1 + 1e-9):
        raise InputError(f"radius can be at most half the total length, {half:g} km.")
    starts = list(starting_points(flight, model.aircraft, model.design))
    seed = whole_seed(None) if random_seed is None else random_seed
    fit = CCRFit(model, model.design, starts, radius, bootstrap, np.random.default_rng(seed))
    fit.random_seed = int(seed) if isinstance(seed, int | np.integer) else None
    fit.check_maximum()
    return fit
