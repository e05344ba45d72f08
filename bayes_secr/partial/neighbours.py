"""The items that each unidentified detection may plausibly share an animal with. Moves are tried only among these."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from bayes_secr._types import Array
from bayes_secr.partial.catalogue import Catalogue
from bayes_secr.secr.kernel.cellwise.records import as_sums
from bayes_secr.secr.kernel.cellwise.stages import Sums

_MOST_BY_PLACE = 400
_FEWEST_NEAR = 8


def _by_session(catalogue: Catalogue) -> Iterator[tuple[Array, Array]]:
    """Each session's unidentified items, and all its items."""
    for index in np.unique(catalogue.session[: catalogue.n_unidentified]):
        every = np.flatnonzero(catalogue.session == index)
        yield every[every < catalogue.n_unidentified], every


def _packed(lists: list[Array]) -> Sums:
    return as_sums((items, []) for items in lists)


def by_place(catalogue: Catalogue, xy: Array, near: float) -> tuple[Sums, Array]:
    """List each unidentified item's nearest others, and count those within a distance. Named animals are always listed."""
    lists = []
    counts = []
    for unidentified, every in _by_session(catalogue):
        ranks = list(range(1, min(len(every), _MOST_BY_PLACE) + 1))
        tree = KDTree(xy[every])
        distances, nearest = tree.query(xy[unidentified], k=ranks)
        # At a busy detector the nearest are all its own, and no group could reach the next one. So sample the near.
        for row in np.flatnonzero((distances[:, -1] < near) & (len(every) > _MOST_BY_PLACE)):
            place = xy[unidentified[row]]
            chosen = np.random.default_rng(row).choice(tree.query_ball_point(place, near), len(ranks), replace=False)
            gaps = np.linalg.norm(xy[every[chosen]] - place, axis=1)
            distances[row] = np.sort(gaps)
            nearest[row] = chosen[np.argsort(gaps, kind="stable")]
        named = every[len(unidentified) :]
        for item, gaps, others in zip(unidentified, distances, every[nearest], strict=True):
            is_other = others != item
            lists.append(np.append(others[is_other], np.setdiff1d(named, others, assume_unique=True)))
            counts.append(min(max(np.sum(gaps[is_other] <= near), _FEWEST_NEAR), is_other.sum()))
    return _packed(lists), np.array(counts, dtype=np.int64)


def by_time(catalogue: Catalogue, times: Array, near: float, window: float) -> tuple[Sums, Array]:
    """List the items that arrived within a window of each unidentified one, and count those that are `near` in time."""
    lists = []
    counts = []
    for unidentified, every in _by_session(catalogue):
        ordered = every[np.argsort(times[every], kind="stable")]
        ends = np.searchsorted(times[ordered], times[unidentified, None] + [-window, window])
        for item, (start, stop) in zip(unidentified, ends, strict=True):
            others = ordered[start:stop][ordered[start:stop] != item]
            gaps = np.abs(times[others] - times[item])
            lists.append(others[np.argsort(gaps, kind="stable")])
            counts.append(np.sum(gaps <= near))
    return _packed(lists), np.array(counts, dtype=np.int64)
