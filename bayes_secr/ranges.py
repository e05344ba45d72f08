"""Many ranges of indices at once."""

import numpy as np

from bayes_secr._types import Array


def expand_ranges(starts: Array, lengths: Array) -> tuple[Array, Array]:
    """For every index in every range, in order: the number of its range, and the index."""
    owners = np.repeat(np.arange(len(starts)), lengths)
    return owners, starts[owners] + np.arange(len(owners)) - np.searchsorted(owners, owners)
