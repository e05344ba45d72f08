"""Gaussian processes in one or two covariates, as sums of sine waves (Solin and Särkkä's Hilbert-space approximation).

The basis is that of PyMC's HSGP, which the tests check. It is written out here so that a fit need not import PyMC.
"""

import math
from typing import Any

import numpy as np

from bayes_secr._types import Array
from bayes_secr.parameters.random_prior import RandomPrior, Spread

_SMOOTHNESS = 2.5  # of the Matérn covariance
_BOUNDARY = 1.5  # where the waves end, in half-widths of the data from their middle
_USUAL_WAVES = {1: 20, 2: 12}
# The length's prior is lognormal, with its median at this share of the half-width.
_USUAL_LENGTH = 0.6
_LENGTH_LOG_SD = 0.6
_LEAST_CAPTURED = 0.9


class Waves:
    """The basis, fitted to the extent of some points.

    Parameters
    ----------
    points : array
        By row and covariate.
    count : int, optional
        The waves along the longest axis.
    """

    def __init__(self, points: Array, count: int | None = None) -> None:
        dimensions = points.shape[1]
        self.count = count or _USUAL_WAVES[dimensions]
        self.middle = (points.max(axis=0) + points.min(axis=0)) / 2
        half_widths = np.ptp(points, axis=0) / 2
        self.half_width = float(half_widths.max())
        self.limits = half_widths + (_BOUNDARY - 1) * self.half_width
        numbers = np.indices([self.count] * dimensions).reshape(dimensions, -1).T + 1
        frequencies = np.pi * numbers / (2 * self.limits)
        # The spectrum depends only on a wave's total frequency, so the corner of the grid adds little.
        self.highest = np.pi * (self.count + 0.5) / (2 * self.limits.max())
        self.frequencies = frequencies[np.linalg.norm(frequencies, axis=1) <= self.highest]

    def __call__(self, points: Array) -> Array:
        """The basis by row and wave. Beyond the boundary the process is at its mean."""
        shifted = np.clip(points - self.middle, -self.limits, self.limits) + self.limits
        basis = np.full((len(points), len(self.frequencies)), 1 / math.sqrt(np.prod(self.limits)))
        for axis in range(points.shape[1]):
            basis *= np.sin(np.outer(shifted[:, axis], self.frequencies[:, axis]))
        return basis


class WavePrior(RandomPrior):
    """The weights of the waves, whose variances are the spectrum of a Matérn covariance with an SD and a length.

    Parameters
    ----------
    parameter : str
    label : str
        Such as "gp(x, y)".
    waves : Waves
    column_scale : float
        By which the design's columns have been multiplied.
    """

    def __init__(self, parameter: str, label: str, waves: Waves, column_scale: float) -> None:
        length = _USUAL_LENGTH * waves.half_width
        spreads = [
            Spread(f"{parameter}.sd_{label}", "HalfNormal(1)", 0.5),
            Spread(f"{parameter}.length_{label}", f"LogNormal({math.log(length):.4g}, {_LENGTH_LOG_SD})", length),
        ]
        super().__init__(f"{parameter}.{label}", [str(number + 1) for number in range(len(waves.frequencies))], spreads)
        self.waves = waves
        self._squares = np.sum(waves.frequencies**2, axis=1)
        self._dimensions = waves.frequencies.shape[1]
        self._power = _SMOOTHNESS + self._dimensions / 2
        log_spectrum = self._dimensions * math.log(2 * math.sqrt(math.pi)) + _SMOOTHNESS * math.log(2 * _SMOOTHNESS)
        log_spectrum += math.lgamma(self._power) - math.lgamma(_SMOOTHNESS)
        self._constant = log_spectrum / 2 - math.log(column_scale)

    def log_sds(self, log_spreads: Any, xp: Any = np) -> Any:
        log_sd, log_length = log_spreads[0], log_spreads[1]
        fall = xp.log(2 * _SMOOTHNESS + xp.exp(2 * log_length) * self._squares)
        return self._constant + log_sd + self._dimensions / 2 * log_length - self._power / 2 * fall

    def slopes(self, log_spreads: Array) -> Array:
        scaled = np.exp(2 * log_spreads[1]) * self._squares
        by_length = self._dimensions / 2 - self._power * scaled / (2 * _SMOOTHNESS + scaled)
        return np.column_stack([np.ones(len(scaled)), by_length])

    def penalty(self, log_spreads: Array) -> tuple[float, Array]:
        """The length's default prior. Data seldom bound a length, and the basis is true only for a middling one."""
        distance = (log_spreads[1] - math.log(self.spreads[1].start)) / _LENGTH_LOG_SD
        return -(distance**2) / 2, np.array([0.0, -distance / _LENGTH_LOG_SD])

    def doubts(self, log_spreads: Array) -> list[str]:
        sd, length = np.exp(log_spreads)
        # In two dimensions this is the share of the variance above the highest frequency, and in one it is more.
        left_out = (1 + (length * self.waves.highest) ** 2 / (2 * _SMOOTHNESS)) ** -_SMOOTHNESS
        if left_out < 1 - _LEAST_CAPTURED or sd < 0.05:
            return []
        return [
            f"The basis of {self.name} is too small for a surface that changes over a length of {length:.3g}, so it is "
            f"smoothed too much. Add m={2 * self.waves.count} to the term."
        ]
