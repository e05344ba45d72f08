"""Counts on snippets whose rate flips between a low and a high state along the line (after Skaug 2006).

Everything here also takes complex numbers, so that an imaginary step gives exact derivatives of the curvature.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_secr._types import Array
from bayes_secr.compiling import compiled


@compiled(nogil=True, error_model="numpy")
def _smooth(low: Array, high: Array, share: Array, memory: Array) -> Array:
    """From each state's likelihood. The rows returned are: each snippet's likelihood given those before; its chance of the
    high state given all; that chance's regression on the next state; and the derivatives by `share` and `memory`.
    """
    out = np.zeros((5, len(low)), low.dtype)
    predicted, filtered = np.empty_like(low), np.empty_like(low)
    for t in range(len(low)):
        predicted[t] = share[t] + memory[t] * (filtered[t - 1] - share[t]) if t else share[t]
        out[0, t] = (1 - predicted[t]) * low[t] + predicted[t] * high[t]
        filtered[t] = predicted[t] * high[t] / out[0, t]
    for t in range(len(low) - 1, -1, -1):
        out[1, t] = filtered[t]
        if t + 1 < len(low):
            out[2, t] = memory[t + 1] * filtered[t] * (1 - filtered[t]) / (predicted[t + 1] * (1 - predicted[t + 1]))
            out[1, t] += out[2, t] * (out[1, t + 1] - predicted[t + 1])
        by_predicted = (out[1, t] - predicted[t]) / (predicted[t] * (1 - predicted[t]))
        out[3, t] = by_predicted * (1 - memory[t]) if t else by_predicted
        out[4, t] = by_predicted * (filtered[t - 1] - share[t]) if t else 0.0
    return out


@compiled(nogil=True)
def _times_curvature(own: Array, contrast: Array, variance: Array, carry: Array, columns: Array) -> Array:
    """The covariance of two states is the later one's variance times the carries between them, so two sweeps suffice."""
    out, running = np.empty(columns.shape, own.dtype), np.zeros(columns.shape[1], own.dtype)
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
    counts: Array
    is_censored: Array  # where it is known only that there was a sighting, as the search then stopped
    gap: Array  # from the snippet before, which is vast at the start of a transect


class Clustered:
    """The likelihood of a track with mean counts exp(`log_mean`).

    The rows of `links` are the log of the high state's relative excess, the logit of its share of the line, and the log of
    its mean length. Without them the counts are Poisson.
    """

    def __init__(self, track: Track, log_mean: Array, links: Array | None) -> None:
        links = np.array([[-np.inf], [0], [-np.inf]]) * np.ones(len(log_mean)) if links is None else links
        self._excess, self._share = excess, share = np.exp(links[0]), 1 / (1 + np.exp(-links[1]))
        self._decay = track.gap / ((1 - share) * (np.exp(links[2]) + 1e-100))
        self._memory = np.exp(-self._decay)
        log_rates = log_mean + np.array([0 * excess, np.log(1 + excess)]) - np.log(1 + share * excess)
        rates = np.exp(log_rates)
        logs, self._slopes, self._bends = track.counts * log_rates - rates, track.counts - rates, rates
        if track.is_censored.any():
            stopped = rates[:, track.is_censored]
            slopes = stopped * np.exp(-stopped) / -np.expm1(-stopped)
            logs[:, track.is_censored], self._slopes[:, track.is_censored] = np.log(-np.expm1(-stopped)), slopes
            self._bends[:, track.is_censored] = slopes * (slopes + stopped - 1)
        top = logs.real.max(axis=0)
        kind = logs.dtype
        steps, self._high, self._carry, *self._by_chain = _smooth(
            *np.exp(logs - top), share.astype(kind), self._memory.astype(kind)
        )
        self.value = np.sum(np.log(steps) + top) - special.gammaln(track.counts[track.counts > 1] + 1).sum()
        self.scores = self._slopes[0] + self._high * (self._slopes[1] - self._slopes[0])

    def curvature(self, columns: Array) -> Array:
        """Minus the Hessian by `log_mean`, times `columns`."""
        own = self._bends[0] + self._high * (self._bends[1] - self._bends[0])
        contrast, variance = self._slopes[1] - self._slopes[0], self._high * (1 - self._high)
        return _times_curvature(own, contrast, variance, self._carry, np.ascontiguousarray(columns))

    def by_links(self) -> Array:
        excess, share, (by_share, by_memory) = self._excess, self._share, self._by_chain
        by_level, by_length = self.scores * excess / (1 + share * excess), by_memory * self._memory * self._decay
        by_excess = self._high * self._slopes[1] * excess / (1 + excess) - by_level * share
        return np.array([by_excess, (by_share - by_level) * share * (1 - share) - by_length * share, by_length])
