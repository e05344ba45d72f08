"""Integrals over a searched shape, for an animal centred in each cell, as sums over the shape's edges.

Each is the share of a curve's whole integral, over the plane or along an endless line, that the shape takes in.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.sparse import coo_array, csr_array, vstack

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.compiling import compiled

_FAR = 8.0  # in sigmas. An edge beyond it adds less than rounding does.


class HalfnormalEdges:
    """The half-normal's share in closed form: by the normal distribution along a line, and by Owen's T over an area.

    Parameters
    ----------
    edges : array
        From `edges_of`.
    cells : array
        The cells' centres.
    is_area : bool
    """

    def __init__(self, edges: Array, cells: Array, is_area: bool) -> None:
        self._is_area = is_area
        self._n_cells = len(cells)
        steps = edges[:, 1] - edges[:, 0]
        lengths = np.linalg.norm(steps, axis=1)
        east, north = (steps / lengths[:, None]).T
        x, y = np.moveaxis(edges[:, 0] - cells[:, None], -1, 0)
        # By cell and edge: how far the cell lies to the left of the edge's line, and where along that line the ends are
        across = x * north - y * east
        start = x * east + y * north
        stop = start + lengths
        gaps = np.hypot(across, np.maximum(np.maximum(start, -stop), 0))
        if is_area:
            # A cell on an edge's line makes no triangle with it.
            gaps[np.abs(across) < 1e-12 * lengths] = np.inf
            angles = np.sign(across) * (np.arctan2(stop, np.abs(across)) - np.arctan2(start, np.abs(across)))
            self._inside = np.where(np.isfinite(gaps), angles, 0).sum(axis=1) / (2 * np.pi)
        order = np.argsort(gaps, axis=None)
        self._cell = order // len(edges)
        self._gaps, self._across, self._start, self._stop = (own.ravel()[order] for own in (gaps, across, start, stop))

    def __call__(self, sigma: float) -> tuple[Array, Array]:
        """Give each cell's share, and its derivative by sigma."""
        near = slice(np.searchsorted(self._gaps, _FAR * sigma))
        across, start, stop = (own[near] / sigma for own in (self._across, self._start, self._stop))
        height = np.exp(-(across**2) / 2)
        along = special.ndtr(stop) - special.ndtr(start)
        if self._is_area:
            size = np.abs(across)
            parts = -np.sign(across) * (special.owens_t(size, stop / size) - special.owens_t(size, start / size))
            slopes = -across * height * along / math.sqrt(2 * math.pi)
        else:
            parts = height * along
            at_ends = stop * np.exp(-(stop**2) / 2) - start * np.exp(-(start**2) / 2)
            slopes = across**2 * parts - height * at_ends / math.sqrt(2 * math.pi)
        shares, by_log_sigma = (
            np.bincount(self._cell[near], own, self._n_cells).astype(float) for own in (parts, slopes)
        )
        if self._is_area:
            shares += self._inside
        return np.maximum(shares, 0), by_log_sigma / sigma


class Rings(NamedTuple):
    """Narrow rings about a centre, over which any curve can be summed."""

    bounds: Array
    radii: Array  # at which each ring's curve is read

    @classmethod
    def of(cls, scale: float) -> "Rings":
        """Make rings that are a fiftieth of a scale wide near the centre, and a fiftieth of their radius far from it."""
        steps = np.arange(0, 12, 0.02)
        bounds = scale * np.sinh(steps)
        return cls(bounds, (bounds[1:] + bounds[:-1]) / 2)

    def sizes(self, is_area: bool) -> Array:
        """How much of the plane, or of an endless line through the centre, is in each ring."""
        return np.diff(np.pi * self.bounds**2 if is_area else 2 * self.bounds)


@compiled(error_model="numpy")
def _within(across: float, start: float, stop: float, radius: float, is_area: bool) -> float:
    """The length of an edge within a radius, or the signed area within it of the triangle that the edge makes."""
    half_chord = math.sqrt(max(radius * radius - across * across, 0.0))
    enters = min(max(start, -half_chord), stop)
    leaves = max(min(stop, half_chord), start)
    if not is_area:
        return leaves - enters
    size = abs(across)
    outside = math.atan2(enters, size) - math.atan2(start, size) + math.atan2(stop, size) - math.atan2(leaves, size)
    return (across * (leaves - enters) + np.sign(across) * radius * radius * outside) / 2


@compiled(error_model="numpy")
def _squares_within(across: float, start: float, stop: float, radius: float) -> float:
    """The integral of the squared distance along the part of an edge that is within a radius."""
    half_chord = math.sqrt(max(radius * radius - across * across, 0.0))
    enters = min(max(start, -half_chord), stop)
    leaves = max(min(stop, half_chord), start)
    return across * across * (leaves - enters) + (leaves**3 - enters**3) / 3


@compiled(error_model="numpy")
def _lean(sizes: Array, squares: Array, middles: Array) -> None:
    """A line that grazes a ring lies to one side of it. Move length between the neighbouring rings, to match its mean."""
    lengths = sizes.copy()
    for ring in range(1, len(sizes) - 1):
        if lengths[ring]:
            excess = squares[ring + 1] - squares[ring] - lengths[ring] * middles[ring]
            other = ring + 1 if excess > 0 else ring - 1
            moved = min(excess / (middles[other] - middles[ring]), lengths[ring])
            sizes[ring] -= moved
            sizes[other] += moved


@compiled(error_model="numpy")
def _first_bound(bounds: Array, radius: float, guess: int) -> int:
    """As `np.searchsorted`, but quicker, because the edge before has left a close guess."""
    while guess < len(bounds) and bounds[guess] < radius:
        guess += 1
    while guess > 0 and bounds[guess - 1] >= radius:
        guess -= 1
    return guess


@compiled(nogil=True, error_model="numpy")
def _ring_sizes(edges: Array, cells: Array, bounds: Array, is_area: bool) -> Array:
    sizes = np.zeros((len(cells), len(bounds) - 1))
    middles = ((bounds[1:] + bounds[:-1]) / 2) ** 2  # each ring's squared radius
    for cell, (east, north) in enumerate(cells):
        crossed = np.zeros(len(bounds))  # the sums over the edges that a bound crosses
        passed = np.zeros(len(bounds) + 1)  # over those that it is the first to take in whole
        angles = np.zeros(len(bounds) + 1)  # and the angles of those that it is the last not to reach
        squares_crossed = np.zeros(len(bounds))
        squares_passed = np.zeros(len(bounds) + 1)
        first = 0
        for edge in range(len(edges)):
            x = edges[edge, 0, 0] - east
            y = edges[edge, 0, 1] - north
            x_end = edges[edge, 1, 0] - east
            y_end = edges[edge, 1, 1] - north
            if max(min(x, x_end), -max(x, x_end), min(y, y_end), -max(y, y_end)) > bounds[-1]:
                # Outlines are closed, so the far edges' angles are their whole turns, less the near edges' bearings.
                if is_area and (y >= 0) != (y_end >= 0) and (x * y_end > y * x_end) == (y >= 0):
                    angles[-1] += 2 * math.pi if y >= 0 else -2 * math.pi
                continue
            length = math.sqrt((x_end - x) ** 2 + (y_end - y) ** 2)
            across = (x * (y_end - y) - y * (x_end - x)) / length
            start = (x * (x_end - x) + y * (y_end - y)) / length
            stop = start + length
            first = _first_bound(bounds, math.sqrt(across**2 + max(start, -stop, 0.0) ** 2), first)
            last = _first_bound(bounds, math.sqrt(across**2 + max(-start, stop) ** 2), first)
            for bound in range(first, last):
                crossed[bound] += _within(across, start, stop, bounds[bound], is_area)
                if not is_area:
                    squares_crossed[bound] += _squares_within(across, start, stop, bounds[bound])
            passed[last] += across * length / 2 if is_area else length
            if is_area:
                angles[first] += np.sign(across) * (math.atan2(stop, abs(across)) - math.atan2(start, abs(across)))
                angles[-1] -= math.atan2(y_end, x_end) - math.atan2(y, x)
            else:
                squares_passed[last] += _squares_within(across, start, stop, math.inf)
        unreached = angles.sum()
        whole = before = 0.0
        for bound in range(len(bounds)):
            unreached -= angles[bound]
            whole += passed[bound]
            within = whole + crossed[bound] + (unreached * bounds[bound] ** 2 / 2 if abs(unreached) > 1e-12 else 0.0)
            if bound and within - before > 1e-10 * bounds[bound] ** (2 if is_area else 1):
                sizes[cell, bound - 1] = within - before
            before = within
        if not is_area:
            _lean(sizes[cell], np.cumsum(squares_passed)[:-1] + squares_crossed, middles)
    return sizes


def ring_sizes(edges: Array, cells: Array, bounds: Array, is_area: bool) -> csr_array:
    """Measure how much of a shape lies between some radii about each cell. Its cost is paid once, however many the edges."""
    remedy = "Use a coarser mask, or simplify the searched shapes."
    limits.check_limit("Mask cells times edges of a search", len(cells) * len(edges), limits.CELL_EDGES, remedy)
    corners = edges.reshape(-1, 2)
    gaps = np.maximum(corners.min(axis=0) - cells, cells - corners.max(axis=0)).clip(min=0)
    near = np.flatnonzero(np.hypot(*gaps.T) < bounds[-1])
    batches = np.array_split(near, 1 + len(near) * max(len(edges), 500) // 2_000_000)  # Ctrl-C is felt between them.
    sizes = vstack([coo_array(_ring_sizes(edges, cells[own], bounds, is_area)) for own in batches], format="coo")
    return csr_array((sizes.data, (near[sizes.row], sizes.col)), shape=(len(cells), len(bounds) - 1))
