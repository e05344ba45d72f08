"""The likelihood over the bulk of a posterior, from an interpolant where that saves work."""

import math

import numpy as np

from bayes_secr._types import Array
from bayes_secr.compiling import compiled
from bayes_secr.inference.mcmc.chains import Run
from bayes_secr.inference.mcmc.interpolation import MOST_DIMENSIONS, Interpolant, interpolate
from bayes_secr.inference.mcmc.target import Target
from bayes_secr.parameters.coefficients import Objective
from bayes_secr.progress import progress
from bayes_secr.secr.likelihood.evaluator import abundance_term
from bayes_secr.secr.likelihood.likelihood import Likelihood

# The largest error allowed in any part of the log-likelihood. A good mask's own error is ten times more.
TOLERANCE = 1e-4
_HALF_WIDTH_SDS = 5.0
# The interpolant's values. The populations' log integrals follow them.
_OBSERVED, _LOG_EXPECTED, _LOG_MASS, _CONDITIONED, N_TOTALS = range(5)


def interpolate_kernel(likelihood: Likelihood, target: Target, run: Run) -> Interpolant | None:
    """Tabulate the likelihood's totals within five standard deviations of the posterior's mode.

    Parameters
    ----------
    likelihood : Likelihood
    target : Target
    run : Run

    Returns
    -------
    Interpolant or None
        None if there are too many coefficients, or if this would cost over a third of plain sampling.
    """
    size = len(likelihood.coefficients)
    if not 0 < size <= MOST_DIMENSIONS:
        return None
    landscape = likelihood.design.landscape
    if landscape and landscape.coefficients:  # No polynomial follows the kinks where a cheapest path changes.
        return None
    centre, covariance = target.link_approximation()
    variances, directions = np.linalg.eigh(covariance[-size:, -size:])
    evaluator = likelihood.kernel(workers=run.cores)
    with progress("Tabulating the likelihood", None, run.progressbar) as advance, np.errstate(all="ignore"):

        def values(x: Array) -> Array:
            advance(1)
            totals, integrals = evaluator.totals(x)
            logs = np.log([totals.expected, totals.mass])
            return np.concatenate([[totals.observed, *logs, totals.conditioned], integrals.detected])

        # The expected count is near n, so an error in its log is multiplied by about n.
        weights = np.ones(N_TOTALS + len(likelihood.structure.populations))
        weights[[_LOG_EXPECTED, _LOG_MASS]] = likelihood.n + 1
        axes = directions * np.sqrt(np.maximum(variances, 1e-12)) * _HALF_WIDTH_SDS
        return interpolate(values, centre[-size:], axes, weights, TOLERANCE, run.chains * (run.draws + run.tune))


def interpolated_loglik(
    likelihood: Likelihood, interpolant: Interpolant, exact: Objective, size: int | None, unit_area: float
) -> Objective:
    """Make a log-likelihood that reads the interpolant. Each thread needs one of its own.

    Parameters
    ----------
    likelihood : Likelihood
    interpolant : Interpolant
    exact : function
        The log-likelihood to use outside the interpolant's box.
    size : int or None
        M, or 0 for the full likelihood, or None for the conditional one.
    unit_area : float
        The area by which the full likelihood's density is given.

    Returns
    -------
    function
        From the coefficients to the value and its gradient.
    """
    totals = np.zeros((N_TOTALS, 1 + len(interpolant.centre)))
    interpolant = interpolant.part(slice(N_TOTALS))
    constant = likelihood.log_constant(size)
    shift = 0.0 if size else math.log(likelihood.area / unit_area)
    n = float(likelihood.n)
    possible = float(size or 0)

    def conditional(x: Array) -> tuple[float, Array]:
        if not interpolant(x, totals):
            return exact(x)
        result = totals[_OBSERVED] - totals[_CONDITIONED]
        return result[0] + constant, result[1:]

    def with_abundance(x: Array) -> tuple[float, Array]:
        if not interpolant(x[1:], totals):
            return exact(x)
        gradient = np.empty(len(x))
        return _add_abundance(totals, x, shift, n, possible, gradient) + constant, gradient

    return conditional if size is None else with_abundance


@compiled(error_model="numpy")
def _add_abundance(totals: Array, x: Array, shift: float, n: float, size: float, gradient: Array) -> float:
    expected = math.exp(totals[_LOG_EXPECTED, 0])
    mass = math.exp(totals[_LOG_MASS, 0])
    value, gradient[0], by_expected, by_mass = abundance_term(expected, mass, x[0], shift, n, size)
    for column in range(1, len(gradient)):
        through_logs = (
            by_expected * expected * totals[_LOG_EXPECTED, column] + by_mass * mass * totals[_LOG_MASS, column]
        )
        gradient[column] = totals[_OBSERVED, column] + through_logs
    return totals[_OBSERVED, 0] + value
