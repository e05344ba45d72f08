"""The priors of a fit's stages: the user's own, and weak ones for the other coefficients."""

from collections.abc import Mapping

import numpy as np

from bayes_secr._types import Array
from bayes_secr.inference.ml.optimise import Maximum, maximise
from bayes_secr.parameters.coefficients import Objective
from bayes_secr.parameters.prior_record import Prior
from bayes_secr.parameters.prior_table import evaluate_priors, tabulate, unbounded_values
from bayes_secr.parameters.priors import resolve_priors
from bayes_secr.splintr.parameters import Parameters


class StagePriors:
    """The priors of one stage's coefficients.

    Parameters
    ----------
    parameters : Parameters
        The coefficients, with their weak priors.
    given : dict of Prior
        The user's priors by name, which replace the weak ones. Those of other stages are passed over.
    factor : function, optional
        From the coefficients to the log of a further factor on their prior, and its gradient.
    """

    def __init__(self, parameters: Parameters, given: Mapping[str, Prior], factor: Objective | None = None) -> None:
        self._factor = factor
        self._parameters = parameters
        coefficients = parameters.coefficients
        self._is_given = np.array([item.name in given for item in coefficients], dtype=bool)
        self._given = [item for item in coefficients if item.name in given]
        self._table = tabulate(self._given, resolve_priors(self._given, given, {})) if self._given else None

    def defaults(self) -> dict[str, str]:
        """Write the weak priors as a user would.

        Returns
        -------
        dict
            From each free coefficient's name to text such as "LogNormal(0.5, 1)".
        """
        families = {"identity": "Normal", "log": "LogNormal", "logit": "LogitNormal"}
        rows = zip(self._parameters.coefficients, self._parameters.centre, self._parameters.spread, strict=True)
        return {
            item.name: f"{families[item.link]}({centre / item.scale:.5g}, {spread / item.scale:.4g})"
            for item, centre, spread in rows
        }

    def _evaluate(self, u: Array) -> tuple[float, Array, Array, Array]:
        """The log prior and its gradient, and the link values and their derivatives.

        The search moves on the sampler's scale u, which is the link scale unless a user's prior has narrower bounds.
        """
        spreads = self._parameters.spread
        scaled = np.where(self._is_given, 0.0, (u - self._parameters.centre) / spreads)
        value = float(-scaled @ scaled / 2)
        gradient = -scaled / spreads
        x = u.copy()
        x_by_u = np.ones(len(u))
        if self._table is not None:
            out = np.zeros((3, len(self._given)))
            value += evaluate_priors(*self._table, u[self._is_given], out)
            x[self._is_given] = out[0]
            x_by_u[self._is_given] = out[1]
            gradient[self._is_given] = out[2]
        if self._factor is not None:
            log_factor, by_x = self._factor(x)
            value += log_factor
            gradient += by_x * x_by_u
        return value, gradient, x, x_by_u

    def _starts(self) -> list[Array]:
        parameters = self._parameters
        starts = [parameters.centre.copy(), parameters.centre - parameters.spread / 3]
        if self._table is not None:
            for start in starts:
                start[self._is_given] = unbounded_values(self._table, self._given, start[self._is_given], margin=0.1)
            # A narrow prior may rule the usual start out, so each is first tried at its own peak.
            peaks = self._table.cubics[:, :, 3].argmax(axis=1)
            at_peaks = self._table.knots[np.arange(len(peaks)), peaks]
            is_inside = (peaks > 1) & (peaks < self._table.cubics.shape[1] - 2)
            starts[0][self._is_given] = np.where(is_inside, at_peaks, starts[0][self._is_given])
        return starts

    def _search(self, loglik: Objective) -> Maximum:
        def log_posterior(u: Array) -> tuple[float, Array]:
            log_prior, prior_gradient, x, x_by_u = self._evaluate(u)
            if log_prior == -np.inf:
                return -np.inf, np.zeros(len(u))
            value, gradient = loglik(x)
            return value + log_prior, gradient * x_by_u + prior_gradient

        found = maximise(log_posterior, self._starts(), one_sided=True)
        # The priors leave no direction flat, so one that seems to be shows that the quicker curvature has failed.
        is_sound = found.converged and not found.undetermined.any()
        return found if is_sound else maximise(log_posterior, self._starts())

    def maximise(self, loglik: Objective) -> Maximum:
        """Find the peak of the posterior.

        Parameters
        ----------
        loglik : function
            From the coefficients to the log-likelihood and its gradient.

        Returns
        -------
        Maximum
            On the link scale. Its value is the log-likelihood alone, but its information includes the priors'.
        """
        found = self._search(loglik)
        log_prior, _, x, x_by_u = self._evaluate(found.x)
        information = found.information / np.outer(x_by_u, x_by_u)
        return Maximum(x, found.value - log_prior, information, found.converged)


def covariance_root(maximum: Maximum) -> Array:
    """Give a square root of a stage's covariance. The weak priors bound every direction.

    Parameters
    ----------
    maximum : Maximum
        The stage's peak.

    Returns
    -------
    array
        The covariance is this times its transpose.
    """
    curvatures, directions = np.linalg.eigh(maximum.information)
    return directions / np.sqrt(np.maximum(curvatures, 0.05))
