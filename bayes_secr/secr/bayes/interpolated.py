"""The kernel's totals over the bulk of a posterior, from an interpolant where that saves work."""

import math

import numpy as np

from bayes_secr._types import Array
from bayes_secr.compiling import compiled
from bayes_secr.inference.mcmc.chains import Run
from bayes_secr.inference.mcmc.interpolation import MOST_DIMENSIONS, Interpolant, interpolate
from bayes_secr.inference.mcmc.target import Target
from bayes_secr.progress import progress
from bayes_secr.secr.kernel.compiled.plan import EXPECTED, MASS
from bayes_secr.secr.likelihood.likelihood import SAMPLING_TOLERANCE, Kernel, Likelihood

# The largest error allowed in any part of the log-likelihood. A good mask's own error is ten times more.
TOLERANCE = 1e-4
_HALF_WIDTH_SDS = 5.0


def interpolate_kernel(likelihood: Likelihood, target: Target, run: Run) -> Interpolant | None:
    """The four totals, two of them as logs, and then the log integrals of the naive units.

    Return None if there are too many coefficients, or if this would cost over a third of plain sampling.
    """
    size = len(likelihood.coefficients)
    if not 0 < size <= MOST_DIMENSIONS:
        return None
    centre, covariance = target.link_approximation()
    variances, directions = np.linalg.eigh(covariance[-size:, -size:])
    kernel, naive = likelihood.kernel(workers=run.cores), likelihood.planned.all_naive_units
    with progress("Tabulating the likelihood", None, run.progressbar) as advance, np.errstate(all="ignore"):

        def values(x: Array) -> Array:
            advance(1)
            totals = kernel(x)[:, 0].copy()
            totals[[EXPECTED, MASS]] = np.log(totals[[EXPECTED, MASS]])
            return np.append(totals, kernel.work.unit_values[naive, 0])

        # The expected count is near n, so an error in its log is multiplied by about n.
        weights = np.array([1, likelihood.n + 1, likelihood.n + 1, 1, *np.ones(len(naive))])
        axes = directions * np.sqrt(np.maximum(variances, 1e-12)) * _HALF_WIDTH_SDS
        return interpolate(values, centre[-size:], axes, weights, TOLERANCE, run.chains * (run.draws + run.tune))


class InterpolatedKernel(Kernel):
    """The interpolant inside its box, and the kernel itself outside."""

    def __init__(self, likelihood: Likelihood, interpolant: Interpolant) -> None:
        super().__init__(likelihood.planned, SAMPLING_TOLERANCE)
        self._interpolant, self._totals = interpolant.part(slice(4)), np.zeros((4, 1 + len(interpolant.centre)))

    def __call__(self, coefficients: Array) -> Array:
        if not self._interpolant(coefficients, self._totals):
            return super().__call__(coefficients)
        _undo_logs(self._totals)
        return self._totals


@compiled()
def _undo_logs(totals: Array) -> None:
    for row in (EXPECTED, MASS):
        totals[row, 0] = math.exp(totals[row, 0])
        for column in range(1, totals.shape[1]):
            totals[row, column] *= totals[row, 0]
