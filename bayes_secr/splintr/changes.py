"""The Z-change model: sightings just before and after a change in conditions show how the strip width changed."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_secr._types import Array
from bayes_secr.splintr.data import TransectSurvey


@dataclass(frozen=True)
class Changes:
    snippet: Array  # the first after each change
    counts: Array  # by change and side
    log_length_ratio: Array

    def loglik(self, log_width_ratio: Array, overdispersion: complex) -> Array:
        """Each beta-binomial log-likelihood, and its first three derivatives by the log ratio of strip widths."""
        p, (before, after) = special.expit(log_width_ratio + self.log_length_ratio), self.counts.T
        value, by_p = special.gammaln(before + after + 1) - special.gammaln(self.counts + 1).sum(axis=1), [0.0] * 3
        k = np.arange((before + after).max(initial=0))
        for count, base, sign in ((before, p, 1), (after, 1 - p, -1)):
            terms, used = base[:, None] + 1e-300 + k * overdispersion, k < count[:, None]
            value = value + np.sum(np.log(terms) * used, axis=1)
            by_p = [
                sum_ + np.sum(used * (sign / terms) ** (n + 1), axis=1) * (1, -1, 2)[n] for n, sum_ in enumerate(by_p)
            ]
        value = value - (k < (before + after)[:, None]) @ np.log(1 + k * overdispersion)
        slope = p * (1 - p)
        bend, twist = slope * (1 - 2 * p), slope * (1 - 6 * slope)
        third = by_p[2] * slope**3 + 3 * by_p[1] * slope * bend + by_p[0] * twist
        return np.array([value, by_p[0] * slope, by_p[1] * slope**2 + by_p[0] * bend, third])


def find_changes(survey: TransectSurvey, condition: Array, window: float) -> Changes:
    """Changes within IO effort that have a sighting within `window` of them. No snippet serves two changes."""
    position, lengths = survey.position, survey.snippets["length"].to_numpy()
    is_joined = (np.diff(survey.line) == 0) & ~survey.is_closing[1:] & ~survey.is_closing[:-1]
    edges = np.flatnonzero(is_joined & (np.diff(condition) != 0)) + 1
    places = (position[edges] + position[edges - 1]) / 2
    stretch, sums = np.append(0, np.cumsum(~is_joined)), np.zeros((2, len(edges), 2))
    # Each snippet goes to the nearer of the changes on either side of it, if that is on the same stretch of effort.
    sides = np.searchsorted(places, position) - np.array([[0], [1]])
    gaps = np.full(sides.shape, np.inf)
    if len(edges):
        nearest = np.clip(sides, 0, len(edges) - 1)
        gaps = np.where(
            (nearest == sides) & (stretch[edges[nearest]] == stretch), np.abs(places[nearest] - position), np.inf
        )
    side, used = gaps.argmin(axis=0), np.flatnonzero(gaps.min(axis=0) <= window)
    for total, values in zip(sums, (survey.counts, lengths), strict=True):
        np.add.at(total, (sides[side[used], used], side[used]), values[used])
    kept = (sums[0].sum(axis=1) > 0) & (sums[1] > 0).all(axis=1)
    return Changes(edges[kept], sums[0, kept].astype(int), np.log(sums[1, kept, 0] / sums[1, kept, 1]))
