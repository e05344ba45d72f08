"""A distribution that is close to a posterior and quick to draw from: a Student t, reshaped by a polynomial.

The polynomial is fitted to the log posterior's values and gradients. Draws from the t are then kept with a chance in proportion
to the ratio of the two, within limits. The lower limit keeps the t's heavy tails wherever the polynomial is wrong.
"""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from bayes_secr._types import Array

# The limit of the ratio of the polynomial's density to the t's, as a multiple of its typical value.
_MOST_RATIO = 30.0
_MOST_TERMS = 700
_EQUATIONS_A_TERM = 10
_BATCH = 2000


class Tails(NamedTuple):
    """How much of a proposal is spent on guarding against tails that the polynomial misses."""

    freedom: float  # the Student t's degrees of freedom
    least_ratio: float  # the least that the t's density is multiplied by, where 1 is typical


LIGHT_TAILS = Tails(8.0, 0.05)
HEAVY_TAILS = Tails(3.0, 0.2)


class Trials(NamedTuple):
    """Points at which the posterior was evaluated. Each array has a row a point."""

    points: Array
    log_densities: Array
    gradients: Array
    log_weights: Array  # of the posterior over the proposal that gave the point, scaled to a mean weight of 1


@dataclass(frozen=True)
class Tilt:
    """The log of the ratio by which a standard Student t is reshaped.

    Attributes
    ----------
    terms : array of int
        A row for each term of the polynomial, with the numbers of its factors. 0 stands for 1, and k for the kth coordinate.
    factors : array
        What multiplies each term.
    ceiling : float
        The largest log ratio.
    """

    terms: Array
    factors: Array
    ceiling: float

    def __call__(self, z: Array, tails: Tails) -> Array:
        ratios = _monomials(z, self.terms) @ self.factors - _log_student(z, tails.freedom)
        # Far from the points that it was fitted to, a polynomial may rise without reason.
        is_remote = np.sum(z**2, axis=1) > 1.3 * special.chdtri(z.shape[1], 1e-4)
        return np.clip(ratios, math.log(tails.least_ratio), np.where(is_remote, 0.0, self.ceiling))


@dataclass(frozen=True)
class Proposal:
    """The distribution of `centre + spread @ z`, where z is a Student t, reshaped if there is a `tilt`."""

    centre: Array
    spread: Array
    tails: Tails = LIGHT_TAILS
    tilt: Tilt | None = None

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw independent points.

        Parameters
        ----------
        count : int
        rng : Generator

        Returns
        -------
        points : array
            A row each.
        log_densities : array
            The proposal's own, apart from a constant.
        """
        freedom = self.tails.freedom
        kept = []
        log_densities = []
        missing = count
        while missing > 0:
            z = rng.standard_normal((_BATCH, len(self.centre)))
            z *= np.sqrt(freedom / rng.chisquare(freedom, (_BATCH, 1)))
            ratios = np.zeros(_BATCH)
            if self.tilt is not None:
                ratios = self.tilt(z, self.tails)
                is_kept = ratios > self.tilt.ceiling - rng.exponential(size=_BATCH)
                z, ratios = z[is_kept], ratios[is_kept]
            kept.append(z)
            log_densities.append(_log_student(z, freedom) + ratios)
            missing -= len(z)
        return self.centre + np.vstack(kept)[:count] @ self.spread.T, np.concatenate(log_densities)[:count]

    def refitted(self, trials: Trials, tails: Tails) -> "Proposal":
        """Make a proposal that is closer to the posterior.

        Parameters
        ----------
        trials : Trials
            Where the posterior's density is not zero.
        tails : Tails

        Returns
        -------
        Proposal
        """
        weights = np.minimum(np.exp(trials.log_weights), math.sqrt(len(trials.points)))
        centre = np.average(trials.points, axis=0, weights=weights)
        offsets = trials.points - centre
        # A covariance from few points is noisy, so the present one counts as five points a dimension.
        support = 5 * len(centre)
        covariance = (offsets.T * weights) @ offsets + support * self.spread @ self.spread.T
        spread = np.linalg.cholesky(covariance / (weights.sum() + support))
        z = linalg.solve_triangular(spread, offsets.T, lower=True).T

        terms = _choose_terms(*z.shape)
        heights = trials.log_densities - trials.log_densities.max()
        # The root spreads the fit's attention further into the tails than the posterior itself would.
        factors = _fit_polynomial(terms, z, heights, trials.gradients @ spread, np.sqrt(weights))
        # The constant is set so that a typical point of the posterior has a ratio of 1.
        ratios = heights - _log_student(z, tails.freedom)
        typical = np.average(ratios, weights=weights)
        factors[0] -= typical
        ceiling = min(ratios.max() - typical + 0.5, math.log(_MOST_RATIO))
        return Proposal(centre, spread, tails, Tilt(terms, factors, ceiling))


def _log_student(z: Array, freedom: float) -> Array:
    return -(freedom + z.shape[1]) / 2 * np.log1p(np.sum(z**2, axis=1) / freedom)


def _choose_terms(count: int, size: int) -> Array:
    """All terms up to the highest degree, from 2 to 4, that `count` points can support. The constant is first."""
    most = min(_MOST_TERMS, count * (size + 1) / _EQUATIONS_A_TERM)
    degree = next((degree for degree in (4, 3) if math.comb(size + degree, degree) <= most), 2)
    terms = [(0,) * (4 - degree) + term for term in combinations_with_replacement(range(size + 1), degree)]
    # Each coordinate's own skewness and kurtosis cost little.
    for power in range(degree + 1, 5):
        terms += [(0,) * (4 - power) + (axis,) * power for axis in range(1, size + 1)]
    return np.array(terms)


def _monomials(z: Array, terms: Array) -> Array:
    """By point and term."""
    padded = np.vstack([np.ones(len(z)), z.T])
    products = padded[terms[:, 0]]
    for column in terms.T[1:]:
        products *= padded[column]
    return products.T


def _fit_polynomial(terms: Array, z: Array, heights: Array, gradients: Array, weights: Array) -> Array:
    """The terms' factors, by weighted least squares on the values and the gradients together."""
    values = _monomials(z, terms)
    normal = (values.T * weights) @ values
    right = values.T @ (weights * heights)
    for axis in range(z.shape[1]):
        is_axis = terms == axis + 1
        used = np.flatnonzero(is_axis.any(axis=1))
        lowered = terms[used]
        lowered[np.arange(len(used)), is_axis[used].argmax(axis=1)] = 0
        slopes = _monomials(z, lowered) * is_axis[used].sum(axis=1)
        normal[np.ix_(used, used)] += (slopes.T * weights) @ slopes
        right[used] += slopes.T @ (weights * gradients[:, axis])
    return np.linalg.solve(normal + 1e-6 * np.eye(len(terms)), right)
