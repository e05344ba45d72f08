"""A prior that keeps g0 away from zero, where the totals would be infinite."""

import numpy as np
from scipy import special

from bayes_secr._types import Array
from bayes_secr.splintr.sighting import SightingModel


class BoundaryPrior:
    """A factor on the prior, equal to the harmonic mean of the sightings' g0, by their conditions and recorded sizes.

    Totals are about proportional to the reciprocal of that mean. So the factor lowers the log of a total by about the
    variance that g0 gives it: hardly at all if g0 is well known, and most where the total could run away.

    Parameters
    ----------
    sighting : SightingModel
        The first stage.
    is_used : bool
        If False, the factor is 1.
    """

    def __init__(self, sighting: SightingModel, is_used: bool) -> None:
        self._parameters = sighting.parameters
        detection = sighting.detection
        self._block = detection.blocks.get("g0") if is_used else None
        seen = sighting.survey.sightings
        conditions, classes = detection.shape
        cell = detection.condition[seen["snippet"]] * classes + sighting.classes.of(seen["size"].to_numpy())
        self._shares = np.bincount(cell, minlength=conditions * classes) / len(cell)

    def __call__(self, x: Array) -> tuple[float, Array]:
        """Evaluate the log of the factor.

        Parameters
        ----------
        x : array
            The first stage's free coefficients.

        Returns
        -------
        value : float
            The log of the factor.
        gradient : array
            Its gradient.
        """
        if self._block is None:
            return 0.0, np.zeros(len(x))
        own = self._parameters.split(x)["g0"]
        logits = self._block(own).reshape(-1, len(self._shares))  # a row for each platform
        log_missed = special.log_expit(-logits).sum(axis=0)
        g0 = np.maximum(-np.expm1(log_missed), 1e-100)
        mean = self._shares @ (1 / g0)
        by_logits = self._shares / (mean * g0**2) * np.exp(log_missed) * special.expit(logits)
        return -float(np.log(mean)), self._parameters.join({"g0": self._block.pull(own, by_logits.ravel())})

    def rows(self, x: Array) -> Array:
        """Evaluate the log of the factor in the form that a PyMC graph's `KernelOp` takes.

        Parameters
        ----------
        x : array
            The first stage's free coefficients.

        Returns
        -------
        array
            One row, with the value and then the gradient.
        """
        return np.append(*self(x))[None]
