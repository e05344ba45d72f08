"""The Z-change model: sightings just before and after a change in conditions show how the strip width changed."""

import math
from dataclasses import dataclass

import numpy as np

from bayes_secr._types import Array
from bayes_secr.compiling import compiled
from bayes_secr.splintr.survey import TransectSurvey


@compiled(error_model="numpy")
def _beta_binomial(counts: Array, logits: Array, overdispersion: Array) -> Array:
    """The overdispersion comes in an array of one element, whose type is the result's."""
    step = overdispersion[0]
    out = np.empty((4, len(logits)), overdispersion.dtype)
    for change, logit in enumerate(logits):
        before, after = counts[change]
        p = 1 / (1 + math.exp(-logit))
        value = first = second = third = 0 * step  # The derivatives are by p.
        value += math.lgamma(before + after + 1) - math.lgamma(before + 1) - math.lgamma(after + 1)
        for k in range(before + after):
            sign = 1 if k < before else -1
            term = 1e-300 + (p + k * step if k < before else 1 - p + (k - before) * step)
            value += np.log(term / (1 + k * step))
            ratio = sign / term
            first += ratio
            second -= ratio * ratio
            third += 2 * ratio * ratio * ratio
        # These are p's own three derivatives, for the chain rule.
        slope = p * (1 - p)
        bend = slope * (1 - 2 * p)
        twist = slope * (1 - 6 * slope)
        out[0, change] = value
        out[1, change] = first * slope
        out[2, change] = second * slope**2 + first * bend
        out[3, change] = third * slope**3 + 3 * second * slope * bend + first * twist
    return out


@dataclass(frozen=True)
class Changes:
    """The places along the line where the sighting conditions change.

    Attributes
    ----------
    snippet : array of int
        The first snippet after each change.
    counts : array of int
        For each change, the schools seen just before it and just after it.
    log_length_ratio : array
        The log of the effort just before each change over that just after.
    """

    snippet: Array
    counts: Array
    log_length_ratio: Array

    def loglik(self, log_width_ratio: Array, overdispersion: complex) -> Array:
        """Evaluate each change's beta-binomial log-likelihood.

        Parameters
        ----------
        log_width_ratio : array
            The log of the strip width before each change over that after it.
        overdispersion : float or complex
            How much more the counts vary than binomial ones.

        Returns
        -------
        array
            A column for each change. The rows are the value and its first three derivatives by `log_width_ratio`.
        """
        return _beta_binomial(self.counts, log_width_ratio + self.log_length_ratio, np.array([overdispersion]))


def find_changes(survey: TransectSurvey, condition: Array, window: float) -> Changes:
    """Find the changes in conditions that have a sighting near them. Only effort in IO mode is used.

    Parameters
    ----------
    survey : TransectSurvey
        The effort and sightings.
    condition : array of int
        A number for each snippet's conditions.
    window : float
        How far to look on either side of a change.

    Returns
    -------
    Changes
        With their counts. No snippet serves two changes.
    """
    position = survey.position
    is_joined = (np.diff(survey.line) == 0) & ~survey.is_closing[1:] & ~survey.is_closing[:-1]
    edges = np.flatnonzero(is_joined & (np.diff(condition) != 0)) + 1
    places = (position[edges] + position[edges - 1]) / 2
    stretch = np.append(0, np.cumsum(~is_joined))
    # Each snippet goes to the nearer of the changes on either side of it, if that is on the same stretch of effort.
    sides = np.searchsorted(places, position) - np.array([[0], [1]])
    gaps = np.full(sides.shape, np.inf)
    if len(edges):
        nearest = np.clip(sides, 0, len(edges) - 1)
        gaps = np.where(
            (nearest == sides) & (stretch[edges[nearest]] == stretch), np.abs(places[nearest] - position), np.inf
        )
    used = np.flatnonzero(gaps.min(axis=0) <= window)
    side = gaps.argmin(axis=0)[used]
    change = sides[side, used]
    counts = np.zeros((len(edges), 2), dtype=int)
    lengths = np.zeros((len(edges), 2))
    np.add.at(counts, (change, side), survey.counts[used])
    np.add.at(lengths, (change, side), survey.snippets["length"].to_numpy()[used])
    kept = (counts.sum(axis=1) > 0) & (lengths > 0).all(axis=1)
    before, after = lengths[kept].T
    return Changes(edges[kept], counts[kept], np.log(before / after))
