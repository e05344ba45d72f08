"""Counts on snippets whose rate flips between a low and a high state along the line (after Skaug 2006).

The likelihood also takes complex numbers, so that an imaginary step gives exact derivatives of the curvature.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_secr._types import Array
from bayes_secr.compiling import compiled

POISSON_LINKS = np.array([[-np.inf], [0], [-np.inf]])  # the links under which there is no clustering


class Track(NamedTuple):
    """Snippets in order along the line."""

    counts: Array  # the schools seen from each
    is_censored: Array  # whether it is known only that there was a sighting, because the search then stopped
    gap: Array  # the distance from the snippet before, which is vast at the start of a transect


class Counts(NamedTuple):
    """The counts' log-likelihood and its derivatives. Each array has a column for each snippet."""

    value: float
    scores: Array  # the gradient by the log of the mean count
    by_links: Array
    # The four rows that make up the Hessian: the mean curvature of the count's own term, the high state's score less the
    # low one's, the state's variance, and its regression on the next snippet's state.
    bends: Array
    given_others: Array  # the probability of its count, given all the other counts


@compiled(nogil=True, error_model="numpy", inline="always")
def _in_state(count: int, is_censored: bool, rate: complex) -> tuple[complex, complex, complex]:
    """The log probability of a count without its factorial, its slope by the log rate, and minus its second derivative."""
    if is_censored:
        some = -np.expm1(-rate)
        slope = rate * np.exp(-rate) / some
        return np.log(some), slope, slope * (slope + rate - 1)
    if count:
        return count * np.log(rate) - rate, count - rate, rate
    return -rate, -rate, rate


class _Filtered(NamedTuple):
    """What the forward pass leaves for each snippet."""

    value: float
    excess: Array
    share: Array
    decay: Array
    memory: Array
    predicted: Array  # the chance of the high state, given the counts before
    filtered: Array  # and given its own too
    chances: Array  # of its count, in the low state and in the high one
    slopes: Array
    bends: Array


@compiled(nogil=True, error_model="numpy")
def _filter(track: Track, log_mean: Array, links: Array) -> _Filtered:
    by_state = (2, len(log_mean))
    excess = np.empty_like(log_mean)
    share = np.empty_like(log_mean)
    decay = np.empty_like(log_mean)
    memory = np.empty_like(log_mean)
    predicted = np.empty_like(log_mean)
    filtered = np.empty_like(log_mean)
    chances = np.empty(by_state, log_mean.dtype)
    slopes = np.empty(by_state, log_mean.dtype)
    bends = np.empty(by_state, log_mean.dtype)
    value = log_mean.dtype.type(0)
    flips = value  # for each unit of length
    product = value + 1  # of the latest likelihoods, which share one logarithm
    for t, count in enumerate(track.counts):
        if t and links[0, t] == links[0, t - 1] and links[1, t] == links[1, t - 1] and links[2, t] == links[2, t - 1]:
            excess[t] = excess[t - 1]
            share[t] = share[t - 1]
        else:
            excess[t] = np.exp(links[0, t])
            share[t] = 1 / (1 + np.exp(-links[1, t]))
            flips = 1 / ((1 - share[t]) * (np.exp(links[2, t]) + 1e-100))
        decay[t] = track.gap[t] * flips
        memory[t] = np.exp(-decay[t])
        low_rate = np.exp(log_mean[t]) / (1 + share[t] * excess[t])
        log_low, slopes[0, t], bends[0, t] = _in_state(count, track.is_censored[t], low_rate)
        log_high, slopes[1, t], bends[1, t] = _in_state(count, track.is_censored[t], low_rate * (1 + excess[t]))
        log_factorial = math.lgamma(count + 1) if count > 1 else 0.0
        chances[0, t] = np.exp(log_low - log_factorial) + 1e-150
        chances[1, t] = np.exp(log_high - log_factorial) + 1e-150
        predicted[t] = share[t] + memory[t] * (filtered[t - 1] - share[t]) if t else share[t]
        likelihood = (1 - predicted[t]) * chances[0, t] + predicted[t] * chances[1, t]
        filtered[t] = predicted[t] * chances[1, t] / likelihood
        product *= likelihood
        if product.real < 1e-100:
            value += np.log(product)
            product = 1
    return _Filtered(value + np.log(product), excess, share, decay, memory, predicted, filtered, chances, slopes, bends)


@compiled(nogil=True, error_model="numpy")
def count_terms(track: Track, log_mean: Array, links: Array) -> Counts:
    """The compiled form of `Clustered`: a forward and a backward pass. The two arrays must have one type."""
    forward = _filter(track, log_mean, links)
    snippets = len(log_mean)
    scores = np.empty_like(log_mean)
    given_others = np.empty_like(log_mean)
    by_links = np.empty((3, snippets), log_mean.dtype)
    bends = np.empty((4, snippets), log_mean.dtype)
    from_later = log_mean.dtype.type(0)  # the later counts' gradient by this snippet's filtered chance
    next_variance = from_later + 1
    next_memory = from_later
    for t in range(snippets - 1, -1, -1):
        excess = forward.excess[t]
        share = forward.share[t]
        memory = forward.memory[t]
        predicted = forward.predicted[t]
        filtered = forward.filtered[t]
        high = filtered + filtered * (1 - filtered) * from_later
        contrast = forward.slopes[1, t] - forward.slopes[0, t]
        scores[t] = forward.slopes[0, t] + high * contrast
        if_low, if_high = forward.chances[0, t], forward.chances[1, t]
        given_others[t] = 1 / ((1 - high) / if_low + high / if_high)
        bends[0, t] = forward.bends[0, t] + high * (forward.bends[1, t] - forward.bends[0, t])
        bends[1, t] = contrast
        bends[2, t] = high * (1 - high)
        bends[3, t] = next_memory * filtered * (1 - filtered) / next_variance
        next_variance = predicted * (1 - predicted)
        next_memory = memory
        by_predicted = (high - predicted) / next_variance
        from_later = by_predicted * memory
        by_share = by_predicted * (1 - memory) if t else by_predicted
        by_length = from_later * (forward.filtered[t - 1] - share) * forward.decay[t] if t else 0.0
        by_level = scores[t] * excess / (1 + share * excess)
        by_links[0, t] = high * forward.slopes[1, t] * excess / (1 + excess) - by_level * share
        by_links[1, t] = (by_share - by_level) * share * (1 - share) - by_length * share
        by_links[2, t] = by_length
    return Counts(forward.value, scores, by_links, bends, given_others)


@compiled(nogil=True, fastmath={"reassoc", "contract"})
def _times_curvature(bends: Array, columns: Array) -> Array:
    """The covariance of two states is the later one's variance times the carries between them, so two sweeps suffice."""
    out = np.empty(columns.shape)
    running = np.zeros(columns.shape[1])
    for t in range(len(columns)):
        own, contrast, variance, carry = bends[:, t]
        for k in range(len(running)):
            so_far = running[k] + contrast * columns[t, k]
            out[t, k] = own * columns[t, k] - contrast * variance * so_far
            running[k] = so_far * carry
    for t in range(len(columns) - 1, -1, -1):
        _, contrast, variance, carry = bends[:, t]
        for k in range(len(running)):
            later = running[k] * carry
            out[t, k] -= contrast * later
            running[k] = later + variance * contrast * columns[t, k]
    return out


@compiled(nogil=True, fastmath={"reassoc", "contract"})
def _trace_by_bends(bends: Array, columns: Array) -> Array:
    """The same two sweeps, differentiated."""
    earlier = np.zeros((len(columns) + 1, columns.shape[1]))
    for t in range(len(columns)):
        _, contrast, _, carry = bends[:, t]
        for k in range(columns.shape[1]):
            earlier[t + 1, k] = carry * (earlier[t, k] + contrast * columns[t, k])
    later = np.zeros(columns.shape[1])
    out = np.empty(bends.shape)
    for t in range(len(columns) - 1, -1, -1):
        _, contrast, variance, carry = bends[:, t]
        square = with_earlier = with_later = across = 0.0
        for k in range(len(later)):
            square += columns[t, k] ** 2
            with_earlier += columns[t, k] * earlier[t, k]
            with_later += columns[t, k] * later[k]
            across += earlier[t, k] * later[k]
            later[k] = carry * later[k] + contrast * variance * columns[t, k]
        out[0, t] = square
        out[1, t] = -2 * (variance * (contrast * square + with_earlier) + carry * with_later)
        out[2, t] = -contrast * (contrast * square + 2 * with_earlier)
        out[3, t] = -2 * (across + contrast * with_later)
    return out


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
    by_links : array
        Its gradient by `links`.
    bends : array
        What its Hessian by `log_mean` is made of.
    """

    def __init__(self, track: Track, log_mean: Array, links: Array | None) -> None:
        if links is None:
            links = POISSON_LINKS.repeat(len(log_mean), axis=1)
        kind = np.result_type(log_mean, links)
        counts = count_terms(track, np.ascontiguousarray(log_mean, kind), np.ascontiguousarray(links, kind))
        self.value = counts.value
        self.scores = counts.scores
        self.by_links = counts.by_links
        self.bends = counts.bends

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
        return _times_curvature(self.bends, np.ascontiguousarray(columns))

    def trace_by_bends(self, columns: Array) -> Array:
        """Differentiate the sum of `columns * curvature(columns)`.

        Parameters
        ----------
        columns : array
            A matrix with a row for each snippet.

        Returns
        -------
        array
            The gradient by `bends`.
        """
        return _trace_by_bends(self.bends, np.ascontiguousarray(columns))
