"""The Z-change model: sightings just before and after a change in conditions show how the strip width changed."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_secr._types import Array
from bayes_secr.splintr.survey import TransectSurvey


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
        p = special.expit(log_width_ratio + self.log_length_ratio)
        before, after = self.counts.T
        value = special.gammaln(before + after + 1) - special.gammaln(self.counts + 1).sum(axis=1)
        first = second = third = 0.0  # derivatives by p
        k = np.arange((before + after).max(initial=0))
        for count, base, sign in ((before, p, 1), (after, 1 - p, -1)):
            terms = base[:, None] + 1e-300 + k * overdispersion
            used = k < count[:, None]
            value = value + np.sum(np.log(terms) * used, axis=1)
            ratios = np.where(used, sign / terms, 0.0)
            first = first + np.sum(ratios, axis=1)
            second = second - np.sum(ratios**2, axis=1)
            third = third + 2 * np.sum(ratios**3, axis=1)
        value = value - (k < (before + after)[:, None]) @ np.log(1 + k * overdispersion)
        # These are p's own three derivatives, for the chain rule.
        slope = p * (1 - p)
        bend = slope * (1 - 2 * p)
        twist = slope * (1 - 6 * slope)
        return np.array(
            [
                value,
                first * slope,
                second * slope**2 + first * bend,
                third * slope**3 + 3 * second * slope * bend + first * twist,
            ]
        )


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
