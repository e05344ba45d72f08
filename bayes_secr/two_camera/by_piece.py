"""Each piece's likelihood in two factors: its two counts, and the positions of its detections given those counts.

Animals that one camera alone saw, and animals that both saw, are independent Poisson numbers. So the counts are bivariate
Poisson. Here the parameters are by cell and on their natural scales, as they come from a user's PyMC model.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.two_camera.availability import DETECTION, GAMMA, SIGMA, pair_terms, stretch_terms
from bayes_secr.two_camera.likelihood import Aircraft, Kernel
from bayes_secr.two_camera.pieces import Pieces

_CHANCES = [GAMMA, DETECTION, -1]  # The last is p2, or p again.
_GAP_STEPS = 400


@dataclass(frozen=True)
class _Expected:
    """By cell: the animals seen by one camera alone (a row a camera) and by both, and their gradients by the link values."""

    alone: Array
    both: Array
    alone_slopes: Array
    both_slopes: Array


class PieceLikelihood:
    """The two factors' terms, with their gradients, and a simulator for each.

    Parameters
    ----------
    pieces : Pieces
    aircraft : Aircraft
    max_move : float
    """

    def __init__(self, pieces: Pieces, aircraft: Aircraft, max_move: float) -> None:
        flight = pieces.flight
        self.pieces = pieces
        self.aircraft = aircraft
        self.max_move = max_move
        self.counts = pieces.counts
        self.positions = pieces.padded(flight.transect, flight.camera, flight.position)
        self._kernel = Kernel(flight, aircraft, max_move)
        self._starts = np.array(flight.stretches["start"], dtype=float)
        self._lengths = np.array(flight.stretches["length"], dtype=float)
        self._lags = np.array(flight.stretches["lag"], dtype=float)

    def count_terms(self, counts: Array, values: Array) -> tuple[Array, Array]:
        """Give the log probability of each piece's counts.

        Parameters
        ----------
        counts : array
            By piece and camera, flattened.
        values : array
            By cell and parameter.

        Returns
        -------
        terms : array
            By piece. They are minus infinity if a parameter is impossible.
        slopes : array
            By cell and parameter, the gradient of its piece's term.
        """
        return self._guarded(self._count_terms, counts.reshape(self.counts.shape), values)

    def position_terms(self, positions: Array, values: Array) -> tuple[Array, Array]:
        """Give the log density of each piece's positions, given its observed counts.

        Parameters
        ----------
        positions : array
            Like `self.positions`, flattened.
        values : array
            By cell and parameter.

        Returns
        -------
        terms, slopes : array
            As for `count_terms`.
        """
        return self._guarded(self._position_terms, positions.reshape(self.positions.shape), values)

    def draw_counts(self, values: Array, rng: np.random.Generator) -> Array:
        """Simulate the counts.

        Parameters
        ----------
        values : array
            By cell and parameter.
        rng : Generator

        Returns
        -------
        array
            By piece and camera.
        """
        expected = self._expected(_possible(values))
        alone = rng.poisson(self._alone_by_piece(expected))
        return alone + rng.poisson(self.pieces.total(expected.both))[:, None]

    def draw_positions(self, values: Array, rng: np.random.Generator) -> Array:
        """Simulate the positions, given the observed counts.

        Parameters
        ----------
        values : array
            By cell and parameter.
        rng : Generator

        Returns
        -------
        array
            Like `self.positions`.
        """
        values = _possible(values)
        expected = self._expected(values)
        log_weights = self._log_weights_of_pairs(self.counts, expected)
        n_pairs = np.argmax(log_weights + rng.gumbel(size=log_weights.shape), axis=1)
        n_alone = self.counts - n_pairs[:, None]
        pieces = np.arange(len(self.pieces))
        lone_piece = np.repeat(pieces, n_alone.sum(axis=1))
        lone_camera = np.repeat(np.tile([1, 2], len(pieces)), n_alone.ravel())
        lone_position = np.zeros(len(lone_piece))
        for camera, weights in enumerate(expected.alone, 1):
            is_own = lone_camera == camera
            lone_position[is_own] = self._scatter(lone_piece[is_own], weights, rng)[0]
        pair_piece = np.repeat(pieces, n_pairs)
        first, cell = self._scatter(pair_piece, expected.both, rng)
        # As many animals swim into a piece as out of it, so one that leaves by one end comes back by the other.
        start, end = self.pieces.table[["start", "end"]].to_numpy()[pair_piece].T
        second = start + (first + self._draw_gaps(cell, values, rng) - start) % (end - start)
        return self.pieces.padded(
            np.concatenate([lone_piece, pair_piece, pair_piece]),
            np.concatenate([lone_camera, np.repeat([1, 2], len(first))]),
            np.concatenate([lone_position, first, second]),
        )

    def _guarded(
        self, terms_at: Callable[[Array, Array], tuple[Array, Array]], observed: Array, values: Array
    ) -> tuple[Array, Array]:
        """Take slopes from the link scales to the natural ones, and give minus infinity for anything impossible."""
        if not _is_possible(values):
            return np.full(len(self.pieces), -np.inf), np.zeros(values.shape)
        values = _possible(values)
        by_link = values.copy()
        by_link[:, _CHANCES] = values[:, _CHANCES] * (1 - values[:, _CHANCES])
        with np.errstate(all="ignore"):
            terms, slopes = terms_at(observed, values)
            slopes = slopes / by_link
        is_finite = np.isfinite(terms)
        return np.where(is_finite, terms, -np.inf), np.where(is_finite[self.pieces.piece, None], slopes, 0.0)

    def _expected(self, values: Array) -> _Expected:
        terms = stretch_terms(self._lags, self.aircraft.speed, values, self.aircraft.half_width)
        log_c, log_q1, log_q2, animals = terms.transpose(1, 0, 2)
        log_q = np.array([log_q1, log_q2])
        alone = self._lengths * np.exp(log_q[:, :, 0])
        both = self._lengths * np.exp(log_c[:, 0]) - alone[0]
        alone_slopes = alone[:, :, None] * log_q[:, :, 1:]
        both_slopes = self._lengths[:, None] * animals[:, 1:] - alone_slopes.sum(axis=0)
        return _Expected(alone, np.maximum(both, 1e-300), alone_slopes, both_slopes)

    def _alone_by_piece(self, expected: _Expected) -> Array:
        """By piece and camera."""
        return np.column_stack([self.pieces.total(cells) for cells in expected.alone])

    def _log_weights_of_pairs(self, counts: Array, expected: _Expected) -> Array:
        """By piece and number of animals seen twice, from 0: the log probability of that number and of the counts."""
        alone = self._alone_by_piece(expected)[:, :, None]
        both = self.pieces.total(expected.both)[:, None]
        pairs = np.arange(max(counts.min(axis=1).max(), 0) + 1)
        singles = counts[:, :, None] - pairs
        # gammaln is infinite where there would be more pairs than detections.
        log_orders = special.gammaln(singles + 1).sum(axis=1) + special.gammaln(pairs + 1)
        return (singles * np.log(alone) - alone).sum(axis=1) + pairs * np.log(both) - both - log_orders

    def _count_terms(self, counts: Array, values: Array) -> tuple[Array, Array]:
        expected = self._expected(values)
        log_weights = self._log_weights_of_pairs(counts, expected)
        terms = np.logaddexp.reduce(log_weights, axis=1)
        pairs = np.exp(log_weights - terms[:, None]) @ np.arange(log_weights.shape[1])
        by_alone = (counts - pairs[:, None]) / self._alone_by_piece(expected) - 1
        by_both = pairs / self.pieces.total(expected.both) - 1
        piece = self.pieces.piece
        of_alone = (by_alone.T[:, piece, None] * expected.alone_slopes).sum(axis=0)
        return terms, of_alone + by_both[piece, None] * expected.both_slopes

    def _position_terms(self, positions: Array, values: Array) -> tuple[Array, Array]:
        flight, kernel = self.pieces.flight, self._kernel
        is_possible = np.ones(len(self.pieces), dtype=bool)
        if not np.array_equal(positions, self.positions, equal_nan=True):
            flight, is_possible = self.pieces.unpadded(positions)
            kernel = Kernel(flight, self.aircraft, self.max_move)
        found = kernel(values)
        of_counts, count_slopes = self._count_terms(self.counts, values)
        return np.where(is_possible, self.pieces.terms(flight, found) - of_counts, -np.inf), found.slopes - count_slopes

    def _scatter(self, piece: Array, weights: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """A position in each of these pieces, and its cell. Cells are chosen in proportion to their weights."""
        cells = self.pieces.piece
        # The cells of piece k share the range from k to k + 1.
        upper = np.cumsum(weights / self.pieces.total(weights)[cells])
        cell = np.searchsorted(upper, piece + rng.random(len(piece)))
        cell = np.clip(cell, np.searchsorted(cells, piece), np.searchsorted(cells, piece, side="right") - 1)
        return self._starts[cell] + self._lengths[cell] * rng.random(len(cell)), cell

    def _draw_gaps(self, cell: Array, values: Array, rng: np.random.Generator) -> Array:
        """How far ahead camera 2 saw an animal that both saw, from a table of the likelihood's own density."""
        speed, half_width = self.aircraft.speed, self.aircraft.half_width
        used, row = np.unique(cell, return_inverse=True)
        lag = self._lags[used, None]
        # The edges are the gaps of animals that swam from 6 SDs backwards to 6 forwards before they were met again.
        swum = np.linspace(-6, 6, _GAP_STEPS + 1) * values[used, SIGMA, None]
        edges = swum * (swum + np.sqrt(swum**2 + 4 * speed**2 * lag)) / (2 * speed)
        middles = (edges[:, 1:] + edges[:, :-1]) / 2
        terms = pair_terms(middles.ravel(), np.repeat(used, _GAP_STEPS), self._lags, speed, values, half_width)
        cumulative = np.cumsum(np.exp(terms[:, 0]).reshape(middles.shape) * np.diff(edges), axis=1)[row]
        step = np.sum(cumulative < rng.random((len(row), 1)) * cumulative[:, -1:], axis=1)
        return edges[row, step] + rng.random(len(row)) * np.diff(edges)[row, step]


def _is_possible(values: Array) -> bool:
    return bool(((values > 0) & (values < np.inf)).all() and (values[:, _CHANCES] <= 1).all())


def _possible(values: Array) -> Array:
    """A copy with the chances just below 1, where their logits still have a slope."""
    if not _is_possible(values):
        raise InputError("D, sigma and dive_cycle must be positive, and gamma, p and any p2 above 0 and at most 1.")
    inside = np.array(values, order="C")
    inside[:, _CHANCES] = np.minimum(values[:, _CHANCES], 1 - 1e-12)
    return inside
