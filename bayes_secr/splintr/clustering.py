"""Counts on snippets whose rate flips between a low and a high state along the line (after Skaug 2006).

Everything here also takes complex numbers, so that an imaginary step gives exact derivatives of the curvature.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_secr._types import Array
from bayes_secr.compiling import compiled

_LOW = 0
_HIGH = 1


class _States(NamedTuple):
    """What the counts say of the hidden state. Each array has a value for each snippet."""

    likelihood: Array  # of its count, given those before it
    high: Array  # the chance of the high state, given all the counts
    carry: Array  # that chance's regression on the next snippet's state
    by_share: Array  # the log-likelihood's derivatives
    by_memory: Array


@compiled(nogil=True, error_model="numpy")
def _smooth(if_low: Array, if_high: Array, share: Array, memory: Array) -> _States:
    """A forward and a backward pass, from each count's likelihood in either state."""
    predicted = np.empty_like(if_low)
    filtered = np.empty_like(if_low)
    likelihood = np.empty_like(if_low)
    for t in range(len(if_low)):
        predicted[t] = share[t] + memory[t] * (filtered[t - 1] - share[t]) if t else share[t]
        likelihood[t] = (1 - predicted[t]) * if_low[t] + predicted[t] * if_high[t]
        filtered[t] = predicted[t] * if_high[t] / likelihood[t]
    high = filtered.copy()
    carry = np.zeros_like(if_low)
    by_share = np.empty_like(if_low)
    by_memory = np.empty_like(if_low)
    for t in range(len(if_low) - 1, -1, -1):
        if t + 1 < len(if_low):
            carry[t] = memory[t + 1] * filtered[t] * (1 - filtered[t]) / (predicted[t + 1] * (1 - predicted[t + 1]))
            high[t] += carry[t] * (high[t + 1] - predicted[t + 1])
        by_predicted = (high[t] - predicted[t]) / (predicted[t] * (1 - predicted[t]))
        by_share[t] = by_predicted * (1 - memory[t]) if t else by_predicted
        by_memory[t] = by_predicted * (filtered[t - 1] - share[t]) if t else 0.0
    return _States(likelihood, high, carry, by_share, by_memory)


@compiled(nogil=True)
def _times_curvature(own: Array, contrast: Array, variance: Array, carry: Array, columns: Array) -> Array:
    """The covariance of two states is the later one's variance times the carries between them, so two sweeps suffice."""
    out = np.empty(columns.shape, own.dtype)
    running = np.zeros(columns.shape[1], own.dtype)
    for t in range(len(own)):
        for k in range(len(running)):
            running[k] += contrast[t] * columns[t, k]
            out[t, k] = own[t] * columns[t, k] - contrast[t] * variance[t] * running[k]
            running[k] *= carry[t]
    for t in range(len(own) - 1, -1, -1):
        for k in range(len(running)):
            running[k] *= carry[t]
            out[t, k] -= contrast[t] * running[k]
            running[k] += variance[t] * contrast[t] * columns[t, k]
    return out


@dataclass(frozen=True)
class Track:
    """Snippets in order along the line.

    Attributes
    ----------
    counts : array of int
        The schools seen from each.
    is_censored : array of bool
        Whether it is known only that there was a sighting, because the search then stopped.
    gap : array
        The distance from the snippet before, which is vast at the start of a transect.
    """

    counts: Array
    is_censored: Array
    gap: Array


class Clustered:
    """The likelihood of the counts along a track.

    Parameters
    ----------
    track : Track
        The counts.
    log_mean : array
        The log of each snippet's mean count.
    links : array or None
        Three rows, with a column for each snippet: the log of the high state's relative excess, the logit of its share
        of the line, and the log of its mean length. With None the counts are Poisson.

    Attributes
    ----------
    value : float
        The log-likelihood.
    scores : array
        Its gradient by `log_mean`.
    """

    def __init__(self, track: Track, log_mean: Array, links: Array | None) -> None:
        if links is None:
            links = np.array([[-np.inf], [0], [-np.inf]]) * np.ones(len(log_mean))
        log_excess, logit_share, log_length = links
        excess = np.exp(log_excess)
        share = 1 / (1 + np.exp(-logit_share))
        self._excess = excess
        self._share = share
        self._decay = track.gap / ((1 - share) * (np.exp(log_length) + 1e-100))
        self._memory = np.exp(-self._decay)
        # From here, each array has a row for the low state and a row for the high one.
        log_rates = log_mean + np.array([0 * excess, np.log(1 + excess)]) - np.log(1 + share * excess)
        rates = np.exp(log_rates)
        logs = track.counts * log_rates - rates
        self._slopes = track.counts - rates
        self._bends = rates
        if track.is_censored.any():
            stopped = rates[:, track.is_censored]
            slopes = stopped * np.exp(-stopped) / -np.expm1(-stopped)
            logs[:, track.is_censored] = np.log(-np.expm1(-stopped))
            self._slopes[:, track.is_censored] = slopes
            self._bends[:, track.is_censored] = slopes * (slopes + stopped - 1)
        top = logs.real.max(axis=0)
        if_low, if_high = np.exp(logs - top)
        self._states: _States = _smooth(if_low, if_high, share.astype(logs.dtype), self._memory.astype(logs.dtype))
        log_factorials = special.gammaln(track.counts[track.counts > 1] + 1).sum()
        self.value = np.sum(np.log(self._states.likelihood) + top) - log_factorials
        self.scores = self._averaged(self._slopes)

    def _averaged(self, by_state: Array) -> Array:
        if_low, if_high = by_state
        return if_low + self._states.high * (if_high - if_low)

    def curvature(self, columns: Array) -> Array:
        """Multiply by minus the Hessian by `log_mean`, without forming it.

        Parameters
        ----------
        columns : array
            A matrix with a row for each snippet.

        Returns
        -------
        array
            The product, of the same shape.
        """
        states = self._states
        contrast = self._slopes[_HIGH] - self._slopes[_LOW]
        variance = states.high * (1 - states.high)
        return _times_curvature(
            self._averaged(self._bends), contrast, variance, states.carry, np.ascontiguousarray(columns)
        )

    def by_links(self) -> Array:
        """Differentiate the log-likelihood by the clustering.

        Returns
        -------
        array
            Its gradient by `links`, in their shape.
        """
        excess = self._excess
        share = self._share
        states = self._states
        by_level = self.scores * excess / (1 + share * excess)
        by_length = states.by_memory * self._memory * self._decay
        by_excess = states.high * self._slopes[_HIGH] * excess / (1 + excess) - by_level * share
        by_share = (states.by_share - by_level) * share * (1 - share) - by_length * share
        return np.array([by_excess, by_share, by_length])
