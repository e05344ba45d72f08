"""Proposals for the parameters that follow the grouping.

A grouping pins the parameters far more tightly than the data do, so their peak shifts with every sweep. Random steps
lag behind it. One Newton step from a fixed place finds it.
"""

import math
from collections.abc import Callable

import numpy as np

from bayes_secr._types import Array
from bayes_secr.partial.likelihood import Evaluation

_STEP = 1e-3  # for slopes by differences, in SDs given the grouping
# A proposal lands on the far side of the peak, which speeds the drift of parameters and grouping (over-relaxation).
_CORRELATION = -0.9
_DEGREES = 6  # of the Student t for fresh proposals


class Guide:
    """A normal approximation to the posterior of the coefficients other than D, given any grouping.

    Parameters
    ----------
    evaluate : function
        From those coefficients to the model's `Evaluation`.
    log_prior : function
        Of the same coefficients.
    centre : array
        Their typical values.
    axes : array
        Its columns are one SD along each axis of that posterior.
    """

    def __init__(
        self, evaluate: Callable[[Array], Evaluation], log_prior: Callable[[Array], float], centre: Array, axes: Array
    ) -> None:
        self._centre = centre
        self._axes = axes
        self._to_axes = np.linalg.inv(axes)
        points = [centre, *(centre + _STEP * axes.T)]
        self._evaluations = [evaluate(point) for point in points]
        self._log_detected = np.log([own.detected for own in self._evaluations])
        self._constants = np.array([log_prior(point) for point in points]) + [own.constant for own in self._evaluations]

    def propose(
        self, now: Array, count: int, weigh: Callable[[Evaluation], float], rng: np.random.Generator, is_fresh: bool
    ) -> tuple[Array, float]:
        """Give a shift of the coefficients, and the log of its Hastings ratio. They are NaN if there is no peak.

        `count` is the number of groups, and `weigh` gives the sum of their log weights. A fresh proposal ignores where the
        chain is, and has heavy tails. It frees a chain from a skewed tail, whose mirror image would always be refused.
        """
        values = self._constants - count * self._log_detected + [weigh(own) for own in self._evaluations]
        peak = (values[1:] - values[0]) / _STEP
        # The peak depends on the grouping alone, so it is the same for the step back.
        before = self._to_axes @ (now - self._centre) - peak
        noise = rng.standard_normal(len(now))
        if is_fresh:
            after = noise * math.sqrt(_DEGREES / rng.chisquare(_DEGREES))
            log_hastings = (_DEGREES + len(now)) / 2 * np.log((_DEGREES + after @ after) / (_DEGREES + before @ before))
        else:
            after = _CORRELATION * before + math.sqrt(1 - _CORRELATION**2) * noise
            log_hastings = (after @ after - before @ before) / 2
        return self._axes @ (after - before), float(log_hastings)
