"""Integrals over a searched shape, for an animal centred in each cell, as sums over the shape's edges.

Each is the share of a curve's whole integral, over the plane or along an endless line, that the shape takes in.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.sparse import csr_array, vstack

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


@compiled(nogil=True, error_model="numpy")
def _ring_sizes(edges: Array, cells: Array, bounds: Array, is_area: bool) -> Array:
    sizes = np.zeros((len(cells), len(bounds) - 1))
    for cell, (east, north) in enumerate(cells):
        crossed = np.zeros(len(bounds))  # the sums over the edges that a bound crosses
        passed = np.zeros(len(bounds) + 1)  # over those that it is the first to take in whole
        angles = np.zeros(len(bounds) + 1)  # and the angles of those that it is the last not to reach
        for (x, y), (x_end, y_end) in edges:
            length = math.hypot(x_end - x, y_end - y)
            across = ((x - east) * (y_end - y) - (y - north) * (x_end - x)) / length
            start = ((x - east) * (x_end - x) + (y - north) * (y_end - y)) / length
            stop = start + length
            first = np.searchsorted(bounds, math.hypot(across, max(start, -stop, 0.0)))
            last = np.searchsorted(bounds, math.hypot(across, max(-start, stop)))
            for bound in range(first, last):
                crossed[bound] += _within(across, start, stop, bounds[bound], is_area)
            passed[last] += across * length / 2 if is_area else length
            if is_area:
                angles[first] += np.sign(across) * (math.atan2(stop, abs(across)) - math.atan2(start, abs(across)))
        unreached = angles.sum()
        whole = before = 0.0
        for bound in range(len(bounds)):
            unreached -= angles[bound]
            whole += passed[bound]
            within = whole + crossed[bound] + (unreached * bounds[bound] ** 2 / 2 if abs(unreached) > 1e-12 else 0.0)
            if bound and within - before > 1e-10 * bounds[bound] ** (2 if is_area else 1):
                sizes[cell, bound - 1] = within - before
            before = within
    return sizes


def ring_sizes(edges: Array, cells: Array, rings: Rings, is_area: bool) -> csr_array:
    """Measure how much of a shape lies in each ring about each cell. Its cost is paid once, however many the edges."""
    remedy = "Use a coarser mask, or simplify the searched shapes."
    limits.check_limit("Mask cells times edges of a search", len(cells) * len(edges), limits.CELL_EDGES, remedy)
    batches = np.array_split(cells, 1 + len(cells) * max(len(edges), 500) // 2_000_000)  # Ctrl-C is felt between them.
    return vstack(
        [csr_array(_ring_sizes(edges, np.ascontiguousarray(own), rings.bounds, is_area)) for own in batches]
    ).tocsr()
