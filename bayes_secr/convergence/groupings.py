"""Draws that put items into groups: how often two items are together, and whether chains agree on it.

A tree holds them as `groupings["group"]`, by chain, draw and item. Labels mean nothing from one draw to the next.
"""

from typing import NamedTuple

import numpy as np

from bayes_secr._types import Array

_BATCHES = 10  # in a chain, for the Monte Carlo error
_FALSE_ALARMS = 0.01  # over all the pairs together
_LEAST_GAP = 0.2  # in probability


class Pairs(NamedTuple):
    """Pairs of items, the lower first, with the share of draws in which each is in one group."""

    first: Array
    second: Array
    probability: Array

    def together(self, labels: Array) -> Array:
        """Tell which of the pairs are in one group in one draw."""
        return labels[self.first] == labels[self.second]

    def select(self, keep: Array) -> "Pairs":
        """Keep some of the pairs."""
        return Pairs(self.first[keep], self.second[keep], self.probability[keep])


def joined_pairs(labels: Array) -> Pairs:
    """List the pairs that are ever together, from labels by draw and item. The others cost no time or memory."""
    from scipy import sparse

    draws, items = labels.shape
    groups = np.array([np.unique(row, return_inverse=True)[1] for row in labels])
    groups += items * np.arange(draws)[:, None]
    starts = draws * np.arange(items + 1)
    members = sparse.csr_array((np.ones(groups.size, np.int32), groups.T.ravel(), starts), (items, groups.size))
    counts = sparse.triu(members @ members.T, k=1).tocoo()
    order = np.lexsort((counts.col, counts.row))
    return Pairs(counts.row[order], counts.col[order], counts.data[order] / draws)


def disagreement(labels: Array) -> str | None:
    """Say if chains differ on any pair's probability by more than chance allows, from labels by chain, draw and item."""
    from scipy.special import stdtrit

    chains, length, items = labels.shape
    if chains < 2 or length < 2 * _BATCHES:
        return None
    pairs = joined_pairs(labels.reshape(-1, items))
    pairs = pairs.select(np.minimum(pairs.probability, 1 - pairs.probability) >= _LEAST_GAP / chains)
    if not len(pairs.first):
        return None
    batches = np.zeros((chains, _BATCHES, len(pairs.first)))
    for number, chain in enumerate(labels):
        for index, batch in enumerate(np.array_split(chain, _BATCHES)):
            batches[number, index] = sum(map(pairs.together, batch)) / len(batch)
    shares = batches.mean(axis=1)
    gaps = np.ptp(shares, axis=0)
    # The errors of the two chains that are furthest apart, which are not alike if one seldom joins the pair.
    variances = batches.var(axis=1, ddof=1) / _BATCHES
    ends = np.array([shares.argmin(axis=0), shares.argmax(axis=0)])
    errors = np.sqrt(np.take_along_axis(variances, ends, axis=0).sum(axis=0))
    multiple = -stdtrit(2 * (_BATCHES - 1), _FALSE_ALARMS / (len(gaps) * chains * (chains - 1)))
    is_disputed = gaps > np.maximum(multiple * errors, _LEAST_GAP)
    if not is_disputed.any():
        return None
    worst = np.argmax(gaps * is_disputed)
    return (
        f"The chains disagree on the grouping, for {is_disputed.sum():,} of {len(gaps):,} doubtful pairs. Detections "
        f"{pairs.first[worst]} and {pairs.second[worst]} (counting from 0) are together in "
        f"{shares[:, worst].min():.0%} of one chain's draws and {shares[:, worst].max():.0%} of another's."
    )
