"""The priors of a fit's stages: the user's own, and weak ones whose detection slopes may share an estimated scale.

Totals go as one over the chance of detection. Where few schools were seen twice, a slope that is steep by chance makes
that chance tiny for some schools, and the total huge. So the slopes can be shrunk by as much as the data suggest.
"""

import re
from collections.abc import Mapping

import numpy as np
from scipy.optimize import minimize_scalar

from bayes_secr._types import Array
from bayes_secr.inference.ml.optimise import Maximum, maximise
from bayes_secr.parameters.coefficients import Objective
from bayes_secr.parameters.prior_record import Prior
from bayes_secr.parameters.prior_table import evaluate_priors, tabulate, unbounded_values
from bayes_secr.parameters.priors import resolve_priors
from bayes_secr.splintr.parameters import Parameters
from bayes_secr.splintr.platforms import SETTINGS

_HYPERPRIOR_SD = 0.5  # of the slope scale's half-normal prior
_FIRST_SCALE = 0.674 * _HYPERPRIOR_SD  # that prior's median
_SCALE_RANGE = (0.02, 3.0)
_SETTLED = 0.1  # a change in the log of the scale that is too small to be worth another search
_MOST_ROUNDS = 5


def _is_detection_slope(name: str, link: str) -> bool:
    """The differences between platforms are left out: they are levels of g0, and are often large."""
    parameter, _, term = name.partition(".")
    is_platform = re.fullmatch(r"(platform|C\(platform\))\[.\]", term)
    return parameter in ("g0", *SETTINGS) and bool(term) and link == "identity" and not is_platform


def best_slope_scale(slopes: Array, covariance: Array, scale: float) -> float:
    """Maximise the marginal likelihood of the slopes' scale, times its prior, taking the likelihood to be normal.

    Parameters
    ----------
    slopes, covariance : array
        The slopes' estimates and their covariance, under independent normal priors about zero.
    scale : float
        The SD of those priors.

    Returns
    -------
    float
        The SD at which the posterior density of its log is highest.
    """
    precisions, axes = np.linalg.eigh(np.linalg.inv(covariance))
    scores = precisions * (slopes @ axes)
    of_data = np.maximum(precisions - scale**-2, 0)

    def negative(log_scale: float) -> float:
        variance = np.exp(2 * log_scale)
        marginal = np.sum(scores**2 / (of_data + 1 / variance) - np.log1p(variance * of_data)) / 2
        return -(marginal + log_scale - variance / (2 * _HYPERPRIOR_SD**2))

    return float(np.exp(minimize_scalar(negative, bounds=np.log(_SCALE_RANGE), method="bounded").x))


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
    shrink : bool
        Whether the detection slopes share an estimated scale.
    """

    def __init__(
        self, parameters: Parameters, given: Mapping[str, Prior], factor: Objective | None = None, shrink: bool = False
    ) -> None:
        self._factor = factor
        self._parameters = parameters
        coefficients = parameters.coefficients
        self._is_given = np.array([item.name in given for item in coefficients], dtype=bool)
        is_slope = np.array([_is_detection_slope(item.name, item.link) for item in coefficients], dtype=bool)
        self._is_shrunk = is_slope & ~self._is_given & shrink
        self._given = [item for item in coefficients if item.name in given]
        self._table = tabulate(self._given, resolve_priors(self._given, given, {})) if self._given else None

    def _spreads(self, slope_scale: float) -> Array:
        return self._parameters.spread * np.where(self._is_shrunk, slope_scale, 1.0)

    def defaults(self, slope_scale: float) -> dict[str, str]:
        """Write the weak priors as a user would.

        Parameters
        ----------
        slope_scale : float
            It multiplies the SDs of the detection slopes.

        Returns
        -------
        dict
            From each free coefficient's name to text such as "LogNormal(0.5, 1)".
        """
        families = {"identity": "Normal", "log": "LogNormal", "logit": "LogitNormal"}
        rows = zip(self._parameters.coefficients, self._parameters.centre, self._spreads(slope_scale), strict=True)
        return {
            item.name: f"{families[item.link]}({centre / item.scale:.5g}, {spread / item.scale:.4g})"
            for item, centre, spread in rows
        }

    def _evaluate(self, u: Array, slope_scale: float) -> tuple[float, Array, Array, Array]:
        """The log prior and its gradient, and the link values and their derivatives.

        The search moves on the sampler's scale u, which is the link scale unless a user's prior has narrower bounds.
        """
        spreads = self._spreads(slope_scale)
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
        starts = [parameters.centre.copy(), parameters.centre - self._spreads(_FIRST_SCALE) / 3]
        if self._table is not None:
            for start in starts:
                start[self._is_given] = unbounded_values(self._table, self._given, start[self._is_given], margin=0.1)
            # A narrow prior may rule the usual start out, so each is first tried at its own peak.
            peaks = self._table.cubics[:, :, 3].argmax(axis=1)
            at_peaks = self._table.knots[np.arange(len(peaks)), peaks]
            is_inside = (peaks > 1) & (peaks < self._table.cubics.shape[1] - 2)
            starts[0][self._is_given] = np.where(is_inside, at_peaks, starts[0][self._is_given])
        return starts

    def _search(self, loglik: Objective, slope_scale: float, starts: list[Array]) -> Maximum:
        def log_posterior(u: Array) -> tuple[float, Array]:
            log_prior, prior_gradient, x, x_by_u = self._evaluate(u, slope_scale)
            if log_prior == -np.inf:
                return -np.inf, np.zeros(len(u))
            value, gradient = loglik(x)
            return value + log_prior, gradient * x_by_u + prior_gradient

        return maximise(log_posterior, starts)

    def _next_scale(self, found: Maximum, slope_scale: float) -> float:
        shrunk = self._is_shrunk
        units = self._parameters.spread[shrunk]
        root = covariance_root(found)[shrunk] / units[:, None]
        return best_slope_scale(found.x[shrunk] / units, root @ root.T, slope_scale)

    def maximise(self, loglik: Objective) -> tuple[Maximum, float]:
        """Find the peak of the posterior, and the scale of the detection slopes, each in turn given the other.

        Parameters
        ----------
        loglik : function
            From the coefficients to the log-likelihood and its gradient.

        Returns
        -------
        maximum : Maximum
            On the link scale. Its value is the log-likelihood alone, but its information includes the priors'.
        slope_scale : float
            The scale under which it was found, or 1 if there are no such slopes.
        """
        slope_scale = _FIRST_SCALE if self._is_shrunk.any() else 1.0
        found = self._search(loglik, slope_scale, self._starts())
        for _ in range(_MOST_ROUNDS if self._is_shrunk.any() else 0):
            proposed = self._next_scale(found, slope_scale)
            if abs(np.log(proposed / slope_scale)) < _SETTLED:
                break
            slope_scale = proposed
            found = self._search(loglik, slope_scale, [found.x, *self._starts()])
        log_prior, _, x, x_by_u = self._evaluate(found.x, slope_scale)
        information = found.information / np.outer(x_by_u, x_by_u)
        return Maximum(x, found.value - log_prior, information, found.converged), slope_scale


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
