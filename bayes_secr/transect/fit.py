"""A maximum-likelihood fit of a line-transect model."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import FitError
from bayes_secr.inference.ml.optimise import Maximum, jacobian, maximise
from bayes_secr.modelling.fit import Estimate, Fit
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.transect.likelihood import Likelihood


def starting_points(likelihood: Likelihood) -> list[Array]:
    spread = max(float(np.sqrt(np.mean(likelihood.distance**2))), likelihood.width / 50)
    guesses = [{"sigma": spread * stretch, "z": z, "p": 0.6} for stretch, z in ((1.0, 3.0), (0.4, 1.5), (1.5, 8.0))]
    return [
        np.array([c.linked(guess[c.name]) if c.name in guess else 0.0 for c in likelihood.coefficients])
        for guess in guesses
    ]


def _maximise(likelihood: Likelihood) -> Maximum:
    if len(likelihood.distance) <= len(likelihood.coefficients):
        raise FitError(f"{len(likelihood.distance)} sightings within the truncation are too few to estimate detection.")
    maximum = maximise(likelihood, starting_points(likelihood), compare=3 if "z" in likelihood.parts else 1)
    if maximum.undetermined.any():
        return maximum
    # As in Distance and mrds, the curve's information is the sum of the squared scores.
    curve = slice(likelihood.parts["p"].start if "p" in likelihood.parts else len(maximum.x))
    information, scores = maximum.information.copy(), likelihood.terms(maximum.x)[1][:, curve]
    information[curve, curve] = scores.T @ scores
    return replace(maximum, information=information)


class TransectFit(Fit):
    """Its summary also has N_covered, the schools in the searched strip, and p_strip, the share of them seen."""

    def __init__(self, model: Any, maximum: Maximum | None = None) -> None:
        likelihood, maximum = model.likelihood, maximum or _maximise(model.likelihood)
        super().__init__(model, likelihood.coefficients, likelihood, maximum, len(likelihood.distance), "line transect")

    @property
    def loglik(self) -> float:
        return self.maximum.value + self.model.likelihood.unused_distances(self.maximum.x)

    def spread(self, function: Any) -> tuple[Array, Array]:
        """A function of the coefficients, and its variance. One that a flat direction barely moves keeps its variance."""
        values, gradients = function(self.maximum.x), jacobian(function, self.maximum.x)
        is_free = np.linalg.norm(gradients @ self.maximum.flat_directions, axis=-1) > 1e-3 * np.abs(values)
        return values, np.where(is_free, np.nan, np.sum(gradients @ self.maximum.covariance * gradients, axis=-1))

    def summary(self, *, interval: str = "lognormal", level: float = 0.95) -> pd.DataFrame:
        chances = self.model.likelihood.chances
        total, variance = map(float, self.spread(lambda x: np.sum(1 / chances(x))))
        counting = np.sum(np.maximum(1 - chances(self.maximum.x), 0) / chances(self.maximum.x) ** 2)
        share = self.n_observations / total
        se = share * np.sqrt(variance) / total
        seen = Estimate(Coefficient("p_strip", "identity"), share, se)
        if share < 1 - 1e-6:
            seen = Estimate(Coefficient("p_strip", "logit"), np.log(share / (1 - share)), se / (share * (1 - share)))
        return self._table(
            [Estimate.positive("N_covered", total, np.sqrt(variance + counting)), seen, *self.estimates()],
            interval,
            level,
        )

    def abundance(self, level: float = 0.95) -> pd.DataFrame:
        return self.model.abundance(self, level)

    def density(self, level: float = 0.95) -> pd.DataFrame:
        return self.model.density(self, level)

    def density_surface(self, grid: Any, **options: Any) -> Any:
        return self.model.density_surface(self, grid, **options)

    def plot_detection(self, ax: Any = None) -> Any:
        return self.model.plot_detection(self, ax)
