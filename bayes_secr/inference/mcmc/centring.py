"""The scale on which a sampler moves random effects, so that it meets no funnel.

An effect that the data fix well should be sampled as it is, and one that they hardly inform should be sampled in units of
its prior SD. Each effect here is standardised by its approximate posterior given the spreads, which does both. That is only a
change of variables, so the posterior stays exact.
"""

from dataclasses import dataclass

import numpy as np

from bayes_secr._types import Array
from bayes_secr.inference.ml.marginal import effect_curvature, effect_root
from bayes_secr.parameters.coefficients import Objective
from bayes_secr.parameters.hierarchy import Hierarchy


@dataclass(frozen=True)
class Centring:
    """Each effect's likelihood, as a normal one with this `information` and mean `scores / information`."""

    hierarchy: Hierarchy
    information: Array
    scores: Array

    @classmethod
    def at(cls, loglik: Objective, hierarchy: Hierarchy, x: Array) -> "Centring":
        """From the curvature at `x`, where the effects are near their mode."""
        sds = np.exp(hierarchy.log_sds(x))
        variances = np.sum(effect_root(effect_curvature(loglik, hierarchy, x), sds) ** 2, axis=1)
        return cls(hierarchy, np.maximum(1 / variances - sds**-2, 0.0), x[hierarchy.effects] / variances)

    def _moments(self, x: Array) -> tuple[Array, Array, Array]:
        """The effects' prior precisions, and their posterior means and SDs."""
        precisions = np.exp(-2 * np.clip(self.hierarchy.log_sds(x), -150, 150))
        variances = 1 / (self.information + precisions)
        return precisions, self.scores * variances, np.sqrt(variances)

    def to_effects(self, x: Array) -> Array:
        """A copy of `x`, with the standardised values in the effects' places turned into effects."""
        _, means, sds = self._moments(x)
        point = x.copy()
        point[self.hierarchy.effects] = means + sds * x[self.hierarchy.effects]
        return point

    def from_effects(self, x: Array) -> Array:
        """The inverse of `to_effects`."""
        _, means, sds = self._moments(x)
        point = x.copy()
        point[self.hierarchy.effects] = (x[self.hierarchy.effects] - means) / sds
        return point

    def standardised(self, loglik: Objective) -> Objective:
        """`loglik` as a function of standardised effects, which then have standard normal priors.

        The log of their true prior on that scale, over a standard normal, is added to it.
        """
        hierarchy, places = self.hierarchy, self.hierarchy.effects

        def objective(x: Array) -> tuple[float, Array]:
            precisions, means, sds = self._moments(x)
            standard, point = x[places], x.copy()
            effects = point[places] = means + sds * standard
            value, gradient = loglik(point)
            gradient = gradient.copy()
            shrinkage = precisions * sds**2
            by_effect = gradient[places] - precisions * effects
            gradient[places] = by_effect * sds + standard
            by_log_sd = precisions * effects**2 - 1 + shrinkage * (1 + by_effect * (means + effects))
            hierarchy.add_spread_gradient(x, by_log_sd, gradient)
            return value + np.sum(standard**2 - precisions * effects**2 + np.log(shrinkage)) / 2, gradient

        return objective
