"""Many ranges of indices at once."""

import numpy as np

from bayes_secr._types import Array


def expand_ranges(starts: Array, lengths: Array) -> tuple[Array, Array]:
    """List every index of several ranges, without a loop.

    Parameters
    ----------
    starts, lengths : array of int
        The first index of each range, and how many indices it has.

    Returns
    -------
    owners : array of int
        For each index, the number of its range.
    indices : array of int
        The indices, range after range.

    Examples
    --------
    >>> expand_ranges(np.array([10, 20]), np.array([2, 1]))
    (array([0, 0, 1]), array([10, 11, 20]))
    """
    owners = np.repeat(np.arange(len(starts)), lengths)
    return owners, starts[owners] + np.arange(len(owners)) - np.searchsorted(owners, owners)
