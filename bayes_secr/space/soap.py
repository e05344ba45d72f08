"""The soap-film smoother of Wood, Bravington and Hedley (2008), which does not smooth across land.

The surface is a cyclic spline around each boundary loop, stretched inwards as a film, plus bulges at interior knots that
vanish on the boundary. Both come from Laplace's and Poisson's equations on a grid.
"""

from typing import Any

import numpy as np
import shapely
from scipy import ndimage, sparse
from scipy.interpolate import CubicSpline
from scipy.linalg import block_diag, eigh
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_count
from bayes_secr.space.regions import Region, contains, read_region
from bayes_secr.space.thin_plate import spread_out


class SoapFilm:
    """A basis for a smooth surface over a region. The surface is a weighted sum of the basis functions.

    The basis can make a constant surface. Its `penalties` are two matrices that measure, from the weights, how much a
    surface bends along the boundary and in the interior.

    Parameters
    ----------
    region : anything that `read_region` takes
        Where the surface is defined. Its holes are land.
    knots : int or array of coordinates
        The interior knots, or how many to spread evenly.
    boundary_knots : int
        For the longest loop. Shorter ones get fewer in proportion, but at least three.
    resolution : int
        Grid steps along the side of a square with the region's area. Land narrower than a step may not be seen.
    """

    def __init__(self, region: Any, knots: Any = 30, boundary_knots: int = 20, resolution: int = 100) -> None:
        self.region = read_region(region)
        nodes = self._lay_grid(check_count("resolution", resolution, least=10))
        inside = contains(self.region, nodes.reshape(-1, 2)).reshape(nodes.shape[:2])
        rim = ndimage.binary_dilation(inside, np.ones((3, 3), dtype=bool)) & ~inside

        # The nodes inside are numbered first, and then those on the rim.
        count = int(inside.sum())
        number = np.full(inside.shape, -1)
        number[inside] = np.arange(count)
        number[rim] = count + np.arange(rim.sum())
        # A point beyond the rim takes the values of the nearest node.
        nearest = ndimage.distance_transform_edt(number < 0, return_distances=False, return_indices=True)
        self._number = number[tuple(nearest)]

        links = _links_to_neighbours(number, inside)
        solve = splu(sparse.csc_array(4 * sparse.eye_array(count) - links[:, :count])).solve
        boundary_knots = check_count("boundary_knots", boundary_knots, least=3)
        on_rim, boundary_penalty = _boundary_basis(self.region, nodes[rim], boundary_knots)
        films = solve(links[:, count:] @ on_rim)

        self.knots = self._choose_knots(knots, nodes[inside], ndimage.distance_transform_edt(inside)[inside])
        pushes = np.zeros((count, len(self.knots)))
        pushes[KDTree(nodes[inside]).query(self.knots)[1], np.arange(len(self.knots))] = 1.0
        curvatures = solve(pushes)
        bulges = solve(curvatures)
        heights = bulges.max(axis=0)
        interior_penalty = (curvatures / heights).T @ (curvatures / heights)

        self._values = np.block([[films, bulges / heights], [on_rim, np.zeros((len(on_rim), len(heights)))]])
        penalties = [
            block_diag(boundary_penalty, np.zeros_like(interior_penalty)),
            block_diag(np.zeros_like(boundary_penalty), interior_penalty),
        ]
        self.penalties = [penalty / np.abs(penalty).max() for penalty in penalties]

    def _lay_grid(self, resolution: int) -> Array:
        """Set the grid's step and origin, and give the x and y of its nodes by column and row."""
        region = self.region
        self._step = max(np.sqrt(region.area) / resolution, np.sqrt(region.envelope.area) / 1000)
        self._origin = np.array(region.bounds[:2]) - 2.37 * self._step  # off the lattice of any straight coast
        shape = np.ceil((np.array(region.bounds[2:]) - self._origin) / self._step).astype(int) + 3
        return self._origin + self._step * np.moveaxis(np.indices(shape), 0, -1)

    def _choose_knots(self, knots: Any, nodes: Array, depth: Array) -> Array:
        """`depth` is each node's distance from the rim, in steps."""
        if np.ndim(knots) == 0:
            count = check_count("knots", knots)
            if count > min(500, len(nodes) / 9):
                raise InputError(f"{count} knots are too many for this grid.")
            # The film is already tied to the boundary, so knots keep about half their spacing away from it.
            return spread_out(nodes[depth >= min(0.4 * np.sqrt(len(nodes) / count), np.quantile(depth, 0.5))], count)
        given = np.asarray(knots, dtype=float).reshape(-1, 2)
        if not contains(self.region, given).all() or len(set(KDTree(nodes).query(given)[1])) < len(given):
            raise InputError("Every knot must lie inside the region, and at least a grid step from the others.")
        return given

    def __call__(self, points: Array) -> Array:
        """Evaluate the basis, by interpolating between the grid's nodes.

        Parameters
        ----------
        points : array
            Rows of x and y.

        Returns
        -------
        array
            A row for each point. The boundary's columns come first, and then one for each interior knot.
        """
        scaled = np.clip((points - self._origin) / self._step, 0, np.array(self._number.shape) - 1.000001)
        i, j = scaled.astype(int).T
        right, up = (scaled % 1).T[..., None]
        lower = self._values[self._number[i, j]] * (1 - right) + self._values[self._number[i + 1, j]] * right
        upper = self._values[self._number[i, j + 1]] * (1 - right) + self._values[self._number[i + 1, j + 1]] * right
        return lower * (1 - up) + upper * up


def _links_to_neighbours(number: Array, inside: Array) -> sparse.csc_array:
    """A row for each node inside, with a 1 in the column of each of its four neighbours."""
    i, j = np.nonzero(inside)
    nodes = np.tile(np.arange(len(i)), 4)
    neighbours = np.concatenate([number[i + 1, j], number[i - 1, j], number[i, j + 1], number[i, j - 1]])
    return sparse.csc_array((np.ones(len(nodes)), (nodes, neighbours)), (len(i), number.max() + 1))


def _boundary_basis(region: Region, points: Array, most_knots: int) -> tuple[Array, Array]:
    """Cyclic cubic splines along each loop, at the nearest boundary to each point; and their summed squared curvature."""
    loops = shapely.get_rings(shapely.get_parts(region))
    places = shapely.points(points)
    nearest = shapely.STRtree(loops).query_nearest(places, all_matches=False)[1]
    bases = []
    penalties = []
    for index in np.unique(nearest):
        loop = loops[index]
        own = nearest == index
        count = max(3, round(most_knots * loop.length / shapely.length(loops).max()))
        stops = np.linspace(0, loop.length, count + 1)
        spline = CubicSpline(stops, np.eye(count)[np.arange(count + 1) % count], bc_type="periodic")
        bases.append(np.zeros((len(points), count)))
        bases[-1][own] = spline(shapely.line_locate_point(loop, places[own]))
        # The second derivative is linear between stops, so two Gauss points in each integrate its square exactly.
        bends = spline((stops[:-1, None] + stops[1] * (0.5 + np.array([-0.5, 0.5]) / np.sqrt(3))).ravel(), 2)
        penalties.append(bends.T @ bends * stops[1] / 2)
    return np.hstack(bases), block_diag(*penalties)


class SoapModes:
    """The smoothest soap-film surfaces over a mask's cells, other than a constant, for use without a penalty.

    Parameters
    ----------
    cells : array
        The cells' centres, as rows of x and y.
    k : int
        The size of the basis, counting the constant.
    """

    def __init__(self, cells: Array, k: int) -> None:
        cells = np.unique(cells, axis=0)
        if not 2 <= k <= min(60, len(cells) / 10):
            raise ValueError("k must be from 2 to 60, and at most a tenth of the cells")
        half = 0.51 * np.median(KDTree(cells).query(cells, k=2)[0][:, 1])
        outline = shapely.union_all(shapely.box(*(cells - half).T, *(cells + half).T)).simplify(half / 4)
        self._film = SoapFilm(outline, knots=max(20, 2 * k), boundary_knots=max(20, 2 * k))
        basis = self._film(cells)
        self._centre = basis.mean(axis=0)
        # Smoothness is judged by differences between neighbouring cells, which never reach across land.
        first, second = KDTree(cells).query_pairs(2.2 * half, output_type="ndarray").T
        sizes, axes = np.linalg.eigh(np.cov(basis.T))
        whiten = axes[:, sizes > 1e-9 * sizes.max()] / np.sqrt(sizes[sizes > 1e-9 * sizes.max()])
        steps = (basis[first] - basis[second]) @ whiten
        self._modes = whiten @ eigh(steps.T @ steps)[1][:, : k - 1]
        self._modes *= np.where(np.arange(len(cells)) ** 2 @ ((basis - self._centre) @ self._modes) < 0, -1, 1)

    def __call__(self, points: Array) -> Array:
        """Evaluate the surfaces.

        Parameters
        ----------
        points : array
            Rows of x and y.

        Returns
        -------
        array
            A row for each point, and k - 1 columns, the smoothest first.
        """
        return (self._film(points) - self._centre) @ self._modes


class SoapEffects:
    """A soap film whose weights, the *effects*, are independent and normal.

    The effects form two groups, for the boundary and for the interior. If a group's effects have an SD of 1, so has its
    part of the surface.

    Parameters
    ----------
    region : Polygon or MultiPolygon
        Where the surface is defined.
    knots : int or array of coordinates
        The interior knots, or how many to spread evenly.
    cells : array
        Rows of x and y that cover the region evenly. Every surface averages zero over them.
    transform : array, optional
        The `transform` of a saved film, which gives its effects the same meaning again.

    Attributes
    ----------
    group : array of int
        For each effect, 0 for the boundary or 1 for the interior.
    spacing : float
        The usual distance between knots.
    """

    def __init__(self, region: Region, knots: Any, cells: Array, transform: Array | None = None) -> None:
        count = knots if np.ndim(knots) == 0 else len(knots)
        self.spacing = float(np.sqrt(region.area / check_count("knots", count)))
        longest = shapely.length(shapely.get_rings(shapely.get_parts(region))).max()
        self._film = SoapFilm(region, knots, int(np.clip(longest / self.spacing, 8, max(count, 8))))
        basis = self._film(cells)
        self.knots = self._film.knots
        self._centre = basis.mean(axis=0)
        # Eigenvectors differ between machines, so saved effects come with their own `transform`.
        self.transform = self._whiten(basis - self._centre) if transform is None else transform
        self.group = self.transform[-count:].any(axis=0).astype(int)

    def _whiten(self, centred: Array) -> Array:
        parts = []
        for penalty in self._film.penalties:
            own = np.flatnonzero(np.diag(penalty) > 0)
            sizes, axes = np.linalg.eigh(penalty[np.ix_(own, own)])
            # Each loop's own level has no curvature, so it is held like the smoothest wave.
            transform = np.zeros((len(penalty), len(own)))
            transform[own] = axes / np.sqrt(np.maximum(sizes, sizes[sizes > 1e-10 * sizes.max()].min()))
            _, weights, modes = np.linalg.svd(centred @ transform, full_matrices=False)
            parts.append(transform @ modes[weights > 1e-8 * weights[0]].T * np.sqrt(len(centred) / np.sum(weights**2)))
        return np.hstack(parts)

    def __call__(self, points: Array) -> Array:
        """Evaluate the basis.

        Parameters
        ----------
        points : array
            Rows of x and y.

        Returns
        -------
        array
            A row for each point, and a column for each effect.
        """
        return (self._film(points) - self._centre) @ self.transform
