"""Simulating where searches find animals' signs. Signs are drawn one by one, so no integral over a shape is needed."""

from collections.abc import Mapping

import numpy as np

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.secr.components.curve import Curve
from bayes_secr.secr.components.detector_type import DetectorType
from bayes_secr.secr.data.shapes import edges_of

# The bounds of narrow rings about a centre, in rough sigmas. They reach as far as the likelihood's.
_BOUNDS = np.sinh(np.arange(0, 11.9801, 0.005)) / 2


class _Profiles:
    """The distinct curves among some, each with a lambda0 of 1, on rings about the centre."""

    def __init__(self, curve: Curve, values: Mapping[str, Array], scale: float) -> None:
        self._curve = curve
        names = curve.parameters[1:]
        table = np.column_stack([values[name] for name in names])
        if (table == table[0]).all():
            distinct = table[:1]
            self.row = np.zeros(len(table), dtype=int)
        else:
            distinct, self.row = np.unique(table, axis=0, return_inverse=True)
        size = len(distinct) * len(_BOUNDS)
        limits.check_limit("Curves times distances", size, limits.SIMULATED_PAIRS, "Simulate fewer animals.")
        self._values = dict(zip(names, distinct.T, strict=True))
        self.bounds = scale * _BOUNDS
        self.heights = self.at(np.arange(len(distinct))[:, None], (self.bounds[1:] + self.bounds[:-1]) / 2)

    def at(self, rows: Array, distance: Array) -> Array:
        values = {name: column[rows] for name, column in self._values.items()}
        with np.errstate(all="ignore"):
            return np.nan_to_num(self._curve.hazard(distance, values | {"lambda0": 1.0}))


def draw_finds(
    kind: DetectorType,
    curve: Curve,
    values: Mapping[str, Array],
    effort: Array,
    animal: Array,
    xy: Array,
    detector: Array,
    shapes: Array,
    rng: np.random.Generator,
    scale: float | None = None,
) -> tuple[Array, Array]:
    """Simulate one occasion of searches of one type, for some pairs of an animal and a search.

    Parameters
    ----------
    kind : DetectorType
    curve : Curve
        A hazard.
    values : dict of array
        Its parameters, each for all pairs or by pair.
    effort : array
        By pair.
    animal, xy
        Each pair's animal, and the animals' centres.
    detector, shapes
        Each pair's search, and the searches' Shapely polygons or lines.
    rng : Generator
    scale : float, optional
        A rough sigma. No sign lies more than 40,000 of these from its animal's centre.

    Returns
    -------
    pairs : array of int
        The pair that made each find.
    places : array
        A row a find.
    """
    if not curve.is_hazard:
        raise InputError("A search finds signs at some rate, so it needs a hazard, such as 'hazard_halfnormal'.")
    active = np.flatnonzero(effort > 0)
    if not len(active):
        return active, np.zeros((0, 2))
    own = {name: np.broadcast_to(values[name], len(effort))[active] for name in curve.parameters}
    profiles = _Profiles(curve, own, scale or float(np.median(own["sigma"])))
    draw = _in_areas if kind.dimensions == 2 else _on_lines
    found, places = draw(profiles, own["lambda0"] * effort[active], xy[animal[active]], detector[active], shapes, rng)
    pairs = active[found]
    if not kind.holds_animal:
        return pairs, places
    # Only an animal's first find counts, and each is as likely as any other to be the first.
    order = rng.permutation(len(pairs))
    first = order[np.unique(animal[pairs[order]], return_index=True)[1]]
    return pairs[first], places[first]


def _owners(expected: Array, rng: np.random.Generator) -> Array:
    """Draw a Poisson number of signs for each pair, and give the pair of each sign."""
    remedy = "Check lambda0 and the effort."
    limits.check_limit("The number of signs to simulate", expected.sum(), limits.SIMULATED_PAIRS, remedy)
    return np.repeat(np.arange(len(expected)), rng.poisson(expected))


def _in_areas(
    profiles: _Profiles, rates: Array, centres: Array, detector: Array, shapes: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Scatter signs over the plane, and keep those that fall in the area."""
    import shapely

    pairs = _owners(rates, rng)
    rows = profiles.row[pairs]
    squares = profiles.bounds**2
    shares = np.cumsum(profiles.heights * np.diff(squares), axis=1)
    # Each curve's cumulative shares are raised by its row, so that one search serves for all.
    ladder = shares / shares[:, -1:] + np.arange(len(shares))[:, None]
    ring = np.searchsorted(ladder.ravel(), rows + rng.random(len(pairs)), side="right") % shares.shape[1]
    radius = np.sqrt(rng.uniform(squares[ring], squares[ring + 1]))
    angle = rng.uniform(0, 2 * np.pi, len(pairs))
    places = centres[pairs] + radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    is_found = shapely.contains_xy(shapes[detector[pairs]], *places.T)
    return pairs[is_found], places[is_found]


def _on_lines(
    profiles: _Profiles, rates: Array, centres: Array, detector: Array, shapes: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Scatter signs evenly along the line, as thickly as the curve could put them anywhere on it, and then thin them."""
    import shapely

    rows = profiles.row
    lines = shapes[detector]
    heights = np.maximum(profiles.heights, profiles.at(np.arange(len(profiles.heights))[:, None], profiles.bounds[:-1]))
    highest_beyond = np.maximum.accumulate(heights[:, ::-1], axis=1)[:, ::-1]
    nearest_ring = np.searchsorted(profiles.bounds[:-1], shapely.distance(lines, shapely.points(centres)), "right") - 1
    ceiling = highest_beyond[rows, nearest_ring]
    integrals = 2 * profiles.heights @ np.diff(profiles.bounds)
    pairs = _owners(rates * ceiling * shapely.length(lines) / integrals[rows], rng)
    places = np.zeros((len(pairs), 2))
    for search in np.unique(detector[pairs]):
        own = np.flatnonzero(detector[pairs] == search)
        starts, ends = edges_of(shapes[search]).transpose(1, 0, 2)
        lengths = np.linalg.norm(ends - starts, axis=1)
        edge = rng.choice(len(lengths), len(own), p=lengths / lengths.sum())
        places[own] = starts[edge] + rng.random((len(own), 1)) * (ends - starts)[edge]
    height = profiles.at(rows[pairs], np.linalg.norm(places - centres[pairs], axis=1))
    is_found = rng.random(len(pairs)) * ceiling[pairs] < height
    return pairs[is_found], places[is_found]
