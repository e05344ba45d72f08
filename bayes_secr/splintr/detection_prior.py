"""The part of the prior that stops the totals of a sparse survey from running away.

Totals go as 1/g0, and g0 rests on the few schools that were seen twice. The distances of all the sightings say much more
about how detection varies with size and conditions. So the poorly known curves are shrunk towards the well known one:

- A single platform's curves, alpha and beta, have about the scale of the curve for being seen at all.
- The odds of seeing a school on the line are about proportional to that scale, as a school that is visible from twice
  as far is in view for twice as long.

The prior is also multiplied by the harmonic mean of the sightings' g0. That lowers the log of a total by about the variance
that g0 gives it, as Chapman's correction does for two samples.
"""

from collections.abc import Collection

import numpy as np
from scipy.linalg import orth

from bayes_secr._types import Array
from bayes_secr.compiling import compiled
from bayes_secr.inference.ml.optimise import jacobian
from bayes_secr.splintr.platforms import SETTINGS
from bayes_secr.splintr.sighting import SightingModel

_SPREAD = 0.3  # of each departure from those rules, on the log or logit scale
_SEEN = SETTINGS.index("scale_seen")


@compiled(nogil=True, error_model="numpy")
def _log_factor(links: Array, ties: Array, columns: Array, shares: Array, platforms: int) -> tuple[float, Array]:
    """Each row of `ties` weighs the cells' gaps between one column of the links and the log of scale_seen."""
    by_links = np.zeros(links.shape)
    value = 0.0
    for tie, column in enumerate(columns):
        departure = 0.0
        for cell in range(len(links)):
            departure += ties[tie, cell] * (links[cell, column] - links[cell, _SEEN])
        value -= departure**2 / 2
        for cell in range(len(links)):
            by_links[cell, column] -= departure * ties[tie, cell]
            by_links[cell, _SEEN] += departure * ties[tie, cell]
    if not platforms:
        return value, by_links
    g0 = np.empty(len(links))
    mean_reciprocal = 0.0
    for cell in range(len(links)):
        log_missed = 0.0
        for platform in range(platforms):
            log_missed -= np.logaddexp(0.0, links[cell, platform])
        g0[cell] = max(-np.expm1(log_missed), 1e-100)
        mean_reciprocal += shares[cell] / g0[cell]
    for cell in range(len(links)):
        by_log_seen = shares[cell] / mean_reciprocal * (1 - g0[cell]) / g0[cell] ** 2
        for platform in range(platforms):
            by_links[cell, platform] += by_log_seen / (1 + np.exp(-links[cell, platform]))
    return value - np.log(mean_reciprocal), by_links


class DetectionPrior:
    """A factor on the prior of the detection curves.

    Parameters
    ----------
    sighting : SightingModel
        The first stage.
    is_used : bool
        If False, the factor is 1.
    chosen : collection of str
        The coefficients that the user has fixed or given a prior. No rule applies to their parameters.
    """

    def __init__(self, sighting: SightingModel, is_used: bool, chosen: Collection[str]) -> None:
        self._parameters = sighting.parameters
        detection = self._detection = sighting.detection
        seen = sighting.survey.sightings
        conditions, classes = detection.shape
        cell = detection.condition[seen["snippet"]] * classes + sighting.classes.of(seen["size"].to_numpy())
        self._shares = np.bincount(cell, minlength=conditions * classes) / len(cell)
        is_used = is_used and detection.platforms > 1
        self._platforms = detection.platforms if is_used and "g0" not in chosen else 0
        ties = {}
        for name in ("scale_alpha", "scale_beta") if is_used else ():
            if not any(own.partition(".")[0] == name for own in chosen):
                ties[SETTINGS.index(name)] = self._axes(name, SETTINGS.index(name), is_centred=False)
        if is_used and not any(own.startswith("g0.") and "platform" not in own for own in chosen):
            for platform in range(detection.platforms):
                ties[platform] = self._axes("g0", platform, is_centred=True) / np.sqrt(detection.platforms)
        self._ties = np.vstack([np.zeros((0, len(self._shares))), *ties.values()]) / _SPREAD
        self._ties = np.ascontiguousarray(self._ties)
        self._columns = np.repeat(list(ties), [len(axes) for axes in ties.values()]).astype(np.int64)

    def _axes(self, name: str, column: int, is_centred: bool) -> Array:
        """The patterns over the sightings that a parameter's formula can follow. Each has a mean square of 1."""
        values = self._parameters.split(self._parameters.centre)
        patterns = jacobian(lambda own: self._detection.links(values | {name: own})[:, column], values[name])
        if is_centred:
            patterns = patterns - self._shares @ patterns
        roots = np.sqrt(self._shares)
        if np.abs(roots[:, None] * patterns).max() < 1e-6:
            return np.zeros((0, len(roots)))
        return orth(roots[:, None] * patterns, rcond=1e-6).T * roots

    def of_links(self, links: Array) -> tuple[float, Array]:
        """Evaluate the log of the factor, and its gradient, from the result of `Detection.links`."""
        return _log_factor(links, self._ties, self._columns, self._shares, self._platforms)

    def __call__(self, x: Array) -> tuple[float, Array]:
        """Evaluate the log of the factor, and its gradient, from the first stage's free coefficients."""
        values = self._parameters.split(x)
        value, by_links = self.of_links(self._detection.links(values))
        return value, self._parameters.join(self._detection.pull(values, by_links))

    def rows(self, x: Array) -> Array:
        """Give the same as one row, which is the form that a PyMC graph's `KernelOp` takes."""
        return np.append(*self(x))[None]
