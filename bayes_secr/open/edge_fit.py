"""Maximum likelihood for a model whose growth cannot fall below its survival.

A search that is simply refused beyond that edge stops wherever it first meets it, which may be far from the maximum. So
the search may cross the edge. If it ends beyond, the intervals without recruits are held at the edge by springs, which
are moved until they hold exactly (the augmented Lagrangian method).
"""

from dataclasses import replace

import numpy as np

from bayes_secr._types import Array
from bayes_secr.inference.ml.marginal import maximise_model
from bayes_secr.inference.ml.optimise import Maximum
from bayes_secr.open.likelihood import OpenLikelihood
from bayes_secr.open.starts import starting_points

_STIFFNESS = 1000.0  # for each animal detected, as the likelihood's own curvature grows with their number
_MARGIN = 2e-5  # the gap that is left at the edge
_AT_EDGE = 1e-3
_MOST_MOVES = 12
_FAR_BELOW = -1e8


def gaps(likelihood: OpenLikelihood, x: Array) -> Array:
    """Give the log of growth over survival, for the whole of each interval. It has a value for each kind and interval."""
    dynamics = likelihood.design.dynamics
    logs = dynamics.log_growth_over_phi(x[likelihood.of_dynamics])
    return logs * np.resize(dynamics.intervals, len(logs))


def is_at_edge(likelihood: OpenLikelihood, x: Array) -> bool:
    """Whether the model has `growth`, and some interval has next to no recruits."""
    return "growth" in likelihood.design.dynamics.design.predictors and bool(gaps(likelihood, x).min() < _AT_EDGE)


class Sprung:
    """The log-likelihood, continued past the edge, less the energy of a spring on each of `gaps`.

    Parameters
    ----------
    likelihood : OpenLikelihood
    rests : array or float
        The gap at which each spring is at rest.
    is_held : array of bool, or bool
        Whether each spring pulls as well as pushes. It then has no kink, which would spoil the curvature.
    """

    def __init__(self, likelihood: OpenLikelihood, rests: Array | float = 0.0, is_held: Array | bool = False) -> None:
        self._likelihood = likelihood
        self._rests = rests
        self._is_held = is_held
        self._stiffness = _STIFFNESS * len(likelihood.design.histories)

    def squeezes(self, x: Array) -> Array:
        """Give how far each spring is compressed."""
        below = self._rests - gaps(self._likelihood, x)
        return np.where(self._is_held, below, np.maximum(below, 0))

    def energy(self, squeezes: Array) -> float:
        """Give what is taken from the log-likelihood."""
        return self._stiffness * float(np.sum(squeezes**2)) / 2

    def __call__(self, x: Array) -> tuple[float, Array]:
        """Evaluate the penalised log-likelihood and its gradient."""
        value, gradient = self._likelihood.continued(x)
        if value == -np.inf and gaps(self._likelihood, x).min() < 0:
            value = _FAR_BELOW  # The formula fails far beyond the edge, so the springs alone lead a search back.
        dynamics = self._likelihood.design.dynamics
        own = self._likelihood.of_dynamics
        squeezes = self.squeezes(x)
        pushes = self._stiffness * squeezes * np.resize(dynamics.intervals, len(squeezes))
        gradient[own] += dynamics.pull_log_growth_over_phi(x[own], pushes)
        return value - self.energy(squeezes), gradient


def maximise_with_edge(likelihood: OpenLikelihood) -> Maximum:
    """Find the maximum with growth no less than survival. Where it is at the edge, its errors take the edge as known."""
    found = maximise_model(likelihood.continued, likelihood.coefficients, starting_points(likelihood))
    is_held = gaps(likelihood, found.x) < 0
    if not is_held.any():
        return found
    inside = next(starting_points(likelihood))
    squeezes = np.zeros(len(is_held))
    for _ in range(_MOST_MOVES):
        sprung = Sprung(likelihood, _MARGIN + np.maximum(squeezes, 0), is_held)
        found = maximise_model(sprung, likelihood.coefficients, [found.x, inside])
        squeezes = sprung.squeezes(found.x)
        reached = gaps(likelihood, found.x)
        if reached.min() >= 0 and squeezes.min() >= 0 and (reached[squeezes > 0] < 2 * _MARGIN).all():
            return replace(found, value=found.value + sprung.energy(squeezes))
        is_held = squeezes > 0  # A spring that had to pull is let go.
    return maximise_model(likelihood, likelihood.coefficients, starting_points(likelihood))
