"""NUTS for a model whose growth cannot fall below its survival.

NUTS diverges at such an edge. So it moves growth's relative *excess* over the least value that the other coefficients
allow, which is free on the log scale. The posterior is the same.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from bayes_secr._types import Array
from bayes_secr.inference.mcmc.chains import Run
from bayes_secr.inference.mcmc.nuts import run_nuts
from bayes_secr.inference.mcmc.target import Target
from bayes_secr.open.likelihood import OpenLikelihood
from bayes_secr.parameters.priors import make_prior

_STEP = 1e-6
_WIDE_STEP = 0.05  # The least growth has a kink where two intervals tie, and the mode often lies on it.


class _Excess:
    """The log-likelihood, with growth's prior, as a function of coefficients that hold the log excess in growth's place."""

    def __init__(self, likelihood: OpenLikelihood, target: Target) -> None:
        self._likelihood = likelihood
        self._dynamics = likelihood.design.dynamics
        self._prior = target.priors["growth"]
        self._place = [item.name for item in target.coefficients].index("growth")
        self._low, self._high = self._prior.bounds(target.coefficients[self._place])

    def _log_least(self, x: Array) -> tuple[float, Array]:
        """The log of the intercept at which growth equals phi in some interval, and its gradient."""
        part = self._likelihood.of_dynamics
        logs = self._dynamics.log_growth_over_phi(x[part])
        row = np.argmin(logs)
        by_logs = np.zeros(len(logs))
        by_logs[row] = -1.0
        gradient = np.zeros(len(x))
        gradient[part] = self._dynamics.pull_log_growth_over_phi(x[part], by_logs)
        gradient[self._place] = 0.0
        return x[self._place] - logs[row], gradient

    def to_growth(self, x: Array) -> Array:
        point = x.copy()
        point[self._place] = self._log_least(x)[0] + np.logaddexp(0, x[self._place])
        return point

    def from_growth(self, x: Array) -> Array:
        point = x.copy()
        point[self._place] = np.log(max(np.expm1(x[self._place] - self._log_least(x)[0]), 1e-3))
        return point

    def __call__(self, x: Array) -> tuple[float, Array]:
        log_least, least_by_x = self._log_least(x)
        point = self.to_growth(x)
        growths = np.exp(point[self._place] + np.array([-_STEP, _STEP]))
        if not self._low < growths[0] < growths[1] < self._high:
            return -np.inf, np.zeros(len(x))
        below, above = self._prior.log_density(growths)
        value, gradient = self._likelihood(point)
        by_growth = gradient[self._place] + (above - below) / (2 * _STEP)
        gradient += (by_growth + 1) * least_by_x
        gradient[self._place] = by_growth * special.expit(x[self._place])
        # Growth is least * (1 + excess), so `least` is the Jacobian.
        return value + (below + above) / 2 + log_least, gradient


def run_open_nuts(
    likelihood: OpenLikelihood, target: Target, run: Run, target_accept: float
) -> tuple[Array, dict[str, Array]]:
    """As `run_nuts`, but clear of the edge, if growth is estimated."""
    if "growth" not in target.priors:
        return run_nuts(target, run, target_accept)
    excess = _Excess(likelihood, target)
    priors = {**target.priors, "growth": make_prior("HalfFlat()", "growth")}
    start = excess.from_growth(target.start)
    moved = replace(target, priors=priors, make_loglik=lambda: excess, start=start, curvature_step=_WIDE_STEP)
    has_kinks = any(item.name.startswith(("phi.", "growth.")) for item in target.coefficients)
    x, statistics = run_nuts(moved, run, target_accept, learns_correlations=has_kinks)
    return np.apply_along_axis(excess.to_growth, -1, x), statistics
