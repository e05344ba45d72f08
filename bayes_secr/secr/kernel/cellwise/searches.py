"""The hazards of a session that may have searches as well as points."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.secr.components.curve import HALFNORMAL, Curve
from bayes_secr.secr.data.session import Session
from bayes_secr.secr.data.shapes import edges_of, joined_edges
from bayes_secr.secr.kernel.cellwise.edges import HalfnormalEdges, Rings, ring_sizes
from bayes_secr.secr.kernel.cellwise.hazards import PointHazards, padded

# With more pairs of a cell and an edge in a session, the rings are quicker than the closed form.
_MOST_PAIRS = 50_000
_RINGS_AT_A_TIME = 30  # which nearly doubles their reach
_NEGLIGIBLE = 1e-10  # of a curve's peak
_JOINED_LENGTH = 0.05  # in sigmas. Joining a track's edges up to this length moves sigma by about one part in 10,000.


class Spread:
    """How a curve spreads an animal's signs about its centre. Its first parameter, lambda0, plays no part.

    Parameters
    ----------
    curve : Curve
    scale : float
        A rough value of sigma.
    """

    def __init__(self, curve: Curve, scale: float) -> None:
        self.curve = curve
        self.scale = scale
        self.rings = Rings.of(scale / 2)

    def on_rings(self, values: Array, is_area: bool) -> tuple[Array, Array]:
        """Give the density of signs in each ring, and the log of the curve's integral.

        The first row of each is the value, and the others are its derivatives by the parameters after lambda0.
        """
        by_name = dict(zip(self.curve.parameters, np.append(1.0, values[1:]), strict=True))
        with np.errstate(all="ignore"):
            slopes = self.curve.hazard_slopes(self.rings.radii, by_name)[1:]
            rows = np.nan_to_num([self.curve.hazard(self.rings.radii, by_name), *slopes])
            integrals = rows @ self.rings.sizes(is_area)
            logs = np.append(np.log(integrals[0]), integrals[1:] / integrals[0])
            rows /= integrals[0]
        rows[1:] -= logs[1:, None] * rows[0]
        return rows, logs

    def log_integral(self, values: Array, is_area: bool) -> Array:
        """Give the second result of `on_rings`."""
        if self.curve.shape != HALFNORMAL:
            return self.on_rings(values, is_area)[1]
        dimensions = 2 if is_area else 1
        return dimensions * np.array([np.log(math.sqrt(2 * math.pi) * values[1]), 1 / values[1]])

    def has_endless_tail(self, values: Array, is_area: bool) -> bool:
        """Whether the curve's integral is still growing at the last rings, and so depends on where they stop."""
        shares = self.on_rings(values, is_area)[0][0] * self.rings.sizes(is_area)
        return bool(shares[self.rings.radii > self.rings.radii[-1] / 10].sum() > 0.01)


class _Search:
    """One shape's share of the signs of an animal in each cell. It may use one of `n_searches` parts of the memory."""

    def __init__(self, edges: Array, cells: Array, is_area: bool, spread: Spread, n_searches: int) -> None:
        self._edges = edges
        self._cells = cells
        self._is_area = is_area
        self._spread = spread
        self._n_searches = n_searches
        self._sizes: dict[int, csr_array] = {}  # by the number of rings
        self._closed_form = None
        pairs = len(edges) * len(cells)
        if spread.curve.shape == HALFNORMAL and pairs * n_searches <= _MOST_PAIRS:
            self._closed_form = HalfnormalEdges(edges, cells, is_area)
        elif not is_area:
            self._edges = joined_edges(edges, _JOINED_LENGTH * spread.scale)

    def _check_memory(self, size: int) -> None:
        remedy = "Use a coarser mask."
        limits.check_limit("The searches' memory in bytes", size * self._n_searches, limits.KERNEL_BYTES, remedy)

    def __call__(self, values: Array, on_rings: Callable[[tuple[float, ...], bool], Array]) -> Array:
        """A row for the shares, and one for their derivative by each parameter after lambda0."""
        if self._closed_form is not None:
            return padded(np.array(self._closed_form(values[1])))
        rows = on_rings(tuple(values[1:]), self._is_area)
        # Only the rings that the curve reaches are measured, so that most of a long track is skipped.
        last = np.flatnonzero(rows[0] > _NEGLIGIBLE * rows[0].max()).max(initial=0)
        count = min(int(last // _RINGS_AT_A_TIME + 1) * _RINGS_AT_A_TIME, rows.shape[1])
        if count not in self._sizes:
            sizes = ring_sizes(self._edges, self._cells, self._spread.rings.bounds[: count + 1], self._is_area)
            self._check_memory(12 * sum(own.nnz for own in [sizes, *self._sizes.values()]))
            self._sizes[count] = sizes
        return padded((self._sizes[count] @ rows[:, :count].T).T)


class Evaluated(NamedTuple):
    """A session's hazards, with what their gradient needs."""

    hazards: Array
    points: PointHazards
    point_values: Array
    log_integrals: Array  # by point hazard: 0, or for a find that of its curve, with the derivatives
    shares: list[Array]  # by search hazard


class SessionHazards:
    """Hazards at a session's places, which are its detectors and then the position of each detection.

    At a find, the hazard is for one unit of area or length.

    Parameters
    ----------
    session : Session
    dimensions : list of int
        Of each detector.
    cells : array
        The mask's centres.
    places : array of int
        Each hazard's place.
    spread : Spread

    Attributes
    ----------
    point_xy : array
        The points whose distances are needed.
    """

    def __init__(
        self, session: Session, dimensions: Sequence[int], cells: Array, places: Array, spread: Spread
    ) -> None:
        self._spread = spread
        count = len(dimensions)
        of_places = np.append(dimensions, np.array(dimensions)[session.detector])[places]
        is_search = (places < count) & (of_places > 0)
        self._points = np.flatnonzero(~is_search)
        self._searched = np.flatnonzero(is_search)
        self._places = places
        self._point_dimensions = of_places[self._points]
        finds, numbers = np.unique(places[places >= count], return_inverse=True)
        self.point_xy = np.vstack([session.detector_xy, session.detection_xy[finds - count]])
        self._rows = places.copy()
        self._rows[places >= count] = count + numbers
        searched = np.unique(places[is_search]).tolist()
        self._searches = {
            place: _Search(
                edges_of(session.detectors.geometries[place]), cells, dimensions[place] == 2, spread, len(searched)
            )
            for place in searched
        }

    def __call__(self, values: Array, distances: Array) -> Evaluated:
        """Work out the hazards, from a row of parameters for each and the distances of `point_xy` by padded cell."""
        point_values = values[self._points]
        log_integrals = np.zeros(point_values.shape)
        integrals: dict[tuple[int, bytes], Array] = {}
        for row in np.flatnonzero(self._point_dimensions).tolist():
            key = (int(self._point_dimensions[row]), point_values[row, 1:].tobytes())
            if key not in integrals:
                integrals[key] = self._spread.log_integral(point_values[row], is_area=key[0] == 2)
            log_integrals[row] = integrals[key]
        point_values[:, 0] *= np.exp(-log_integrals[:, 0])
        points = PointHazards(self._spread.curve, distances, self._rows[self._points])
        if not len(self._searched):
            return Evaluated(points(point_values), points, point_values, log_integrals, [])
        hazards = np.empty((len(values), distances.shape[1]))
        hazards[self._points] = points(point_values)
        known: dict[tuple[int, bytes], Array] = {}
        shares = []

        @cache  # Most of a session's searches have the same curve.
        def on_rings(after_lambda0: tuple[float, ...], is_area: bool) -> Array:
            return self._spread.on_rings(np.array([1.0, *after_lambda0]), is_area)[0]

        for row in self._searched.tolist():
            key = (int(self._places[row]), values[row, 1:].tobytes())
            if key not in known:
                known[key] = self._searches[key[0]](values[row], on_rings)
            shares.append(known[key])
            hazards[row] = values[row, 0] * known[key][0]
        return Evaluated(hazards, points, point_values, log_integrals, shares)

    def pull(self, values: Array, evaluated: Evaluated, by_hazards: Array, by_distances: Array | None) -> Array:
        """Turn a gradient by the hazards into one by their parameters, and add that by the distances if it is wanted."""
        by_values = np.empty(values.shape)
        rows = self._points if len(self._searched) else slice(None)
        by_points = evaluated.points.pull(evaluated.point_values, by_hazards[rows], by_distances)
        by_log_peak = by_points[:, 0] * evaluated.point_values[:, 0]
        by_points[:, 0] *= np.exp(-evaluated.log_integrals[:, 0])
        by_points[:, 1:] -= by_log_peak[:, None] * evaluated.log_integrals[:, 1:]
        by_values[self._points] = by_points
        for row, shares in zip(self._searched, evaluated.shares, strict=True):
            by_values[row] = shares @ by_hazards[row]
            by_values[row, 1:] *= values[row, 0]
        return by_values
