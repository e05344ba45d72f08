"""Cluster capture-recapture: the Palm likelihood of the gaps between detections (Stevenson, Borchers and Fewster 2019)."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import FitError, InputError, check_level
from bayes_secr.inference.ml.optimise import Maximum, climb, maximise
from bayes_secr.modelling.fit import COLUMNS
from bayes_secr.progress import progress
from bayes_secr.ranges import expand_ranges
from bayes_secr.two_camera.availability import SIGMA, seen_again
from bayes_secr.two_camera.fit import CameraFit
from bayes_secr.two_camera.fitting import summits
from bayes_secr.two_camera.flight import Flight
from bayes_secr.two_camera.likelihood import Aircraft, Design
from bayes_secr.two_camera.simulate import simulate_flight

_NEIGHBOURS = 300  # on each side. No animal moves past more detections than this.


class PalmLikelihood:
    """The transects are joined end to end, into a loop."""

    def __init__(self, flight: Flight, aircraft: Aircraft, design: Design, radius: float) -> None:
        lengths = flight.stretches.groupby("transect", sort=False)["length"].sum().to_numpy()
        loop, self._n = lengths.sum(), len(flight.position)
        places = (flight.position + (np.cumsum(lengths) - lengths)[flight.transect]) % loop
        self._half_width, self._design, self._radius, self._lag = (
            aircraft.half_width,
            design,
            radius,
            flight.stretches["lag"][0],
        )

        def neighbours(centres: Array, others: Array, reach: float) -> tuple[Array, Array, Array]:
            around = np.sort(np.concatenate([others - loop, others, others + loop]))
            low = np.searchsorted(around, centres - reach)
            return around, low, np.minimum(np.searchsorted(around, centres + reach, side="right") - low, len(others))

        self._ordered_pairs = neighbours(places, places, radius)[2].sum() - self._n
        ones, reach = places[flight.camera == 1], min(radius, _NEIGHBOURS * loop / max(self._n, 1))
        around, low, count = neighbours(ones, places[flight.camera == 2], reach)
        owner, neighbour = expand_ranges(low, count)
        self._squares = np.sort((around[neighbour] - ones[owner]) ** 2)

    def __call__(self, x: Array) -> tuple[float, Array]:
        values, by_log_r, n = self._design.values(x)[0], np.zeros(5), self._n
        r, s = seen_again(float(self._lag), values, self._half_width, by_log_r), values[SIGMA] * math.sqrt(self._lag)
        c, edge = 2 * self._half_width * values[0] * values[1] * values[4], self._radius / s
        z = self._squares[: np.searchsorted(self._squares, 100 * s * s)] / (s * s)
        excess = r / c * np.exp(-z / 2) / (s * math.sqrt(2 * math.pi))
        shares, within = 2 * excess / (1 + excess), n * r * math.erf(edge / math.sqrt(2))
        value = self._ordered_pairs * np.log(c) + 2 * np.log1p(excess).sum() - 4 * n * self._radius * c - within
        slopes = (shares.sum() - within) * by_log_r
        slopes += (self._ordered_pairs - shares.sum() - 4 * n * self._radius * c) * np.array(
            [1, 1 - values[1], 0, 0, 1 - values[4]]
        )
        slopes[SIGMA] += shares @ (z - 1) + n * r * edge * math.sqrt(2 / math.pi) * math.exp(-edge * edge / 2)
        return float(value), slopes[self._design.owners]


class CCRFit(CameraFit):
    """The Palm likelihood is not a likelihood, so errors come from a parametric bootstrap, and there is no AIC."""

    random_seed: int | None = None  # of the bootstrap

    def __init__(
        self,
        model: Any,
        design: Design,
        starts: list[Array],
        radius: float,
        replicates: int,
        rng: np.random.Generator,
        maximum: Maximum | None = None,
    ) -> None:
        objective = PalmLikelihood(model.flight, model.aircraft, design, radius)
        maximum = maximum or maximise(objective, [x for x, _ in summits(objective, starts)])
        super().__init__(model, design.coefficients, objective, maximum, len(model.flight.position), "CCR")
        self.design, self.radius, self.bootstrap = design, radius, np.zeros((replicates, len(maximum.x)))
        start = np.where([item.link == "logit" for item in self.coefficients], np.minimum(maximum.x, 2), maximum.x)
        with progress("Bootstrap", replicates) as advance:
            for number in range(replicates):
                flight = simulate_flight(model.flight.stretches, design.values(maximum.x), model.aircraft, rng)
                self.bootstrap[number] = climb(PalmLikelihood(flight, model.aircraft, design, radius), start)[0]
                advance(1)

    @property
    def aic(self) -> float:
        return math.nan

    def state(self) -> dict[str, Any]:
        return super().state() | {"radius": self.radius, "bootstrap": self.bootstrap, "random_seed": self.random_seed}

    def comparison_key(self) -> dict[str, Any]:
        raise InputError("A CCR fit has no AIC. Compare fits by the default method.")

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        if not len(self.bootstrap):
            raise FitError("This CCR fit has no bootstrap replicates.")
        return self.bootstrap[:count]

    def summary(self, *, interval: str = "bootstrap", level: float = 0.95) -> pd.DataFrame:
        """With percentile intervals, whatever `interval` is."""
        check_level(level)
        rows = {}
        for item, x, replicates in zip(self.coefficients, self.maximum.x, self.bootstrap.T, strict=True):
            values = pd.Series(item.natural(replicates))
            rows[item.name] = [item.natural(x), values.std(), *values.quantile([(1 - level) / 2, (1 + level) / 2])]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS).rename_axis("parameter")
        table.attrs["units"] = {item.name: item.unit for item in self.coefficients}
        return table

    @property
    def title(self) -> str:
        return "Cluster capture-recapture"

    def criteria(self) -> str:
        return f"Log Palm likelihood {self.loglik:.3f}, radius {self.radius:g} km, {len(self.bootstrap)} bootstrap replicates"
