"""The mask: the cells in which an animal's activity centre, or the source of a call, may lie."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice, check_positive
from bayes_secr.files import header_units
from bayes_secr.space.layers import covariates_at, is_habitat
from bayes_secr.space.projection import Projection
from bayes_secr.space.rasters import is_raster
from bayes_secr.space.systems import declared, is_same_system
from bayes_secr.space.units import METRES


@dataclass(frozen=True, eq=False, repr=False)
class Mask:
    """The area in which animals may live, cut into equal cells.

    Nobody knows where a detected animal's activity centre is, so the model sums over every cell in which it could be.
    The mask should reach so far that an animal living at its edge would almost never be detected.

    Make one with `Mask.around`, `Mask.within`, `Mask.rectangle` or `read_mask`. A mask never changes: its methods
    return new ones. Lengths are in the survey's unit, and `len(mask)` counts the cells.

    Attributes
    ----------
    xy : array
        The x and y of each cell's centre, with a row for each cell.
    cell_size : pair of float
        The width and height of a cell.
    covariates : DataFrame
        What is known of each cell, such as its habitat, for use in a formula for density.
    buffer : float or None
        How far the mask reaches beyond the detectors, if it was made from them.
    is_clipped : bool
        Whether cells are known to have been left out because they are not habitat.
    length_unit : str or None
        The unit of length, if it is known from the mask's file or with its coordinate system.
    crs : str or None
        The coordinate system of x and y, if it is known from a raster, the survey or `with_crs`.

    Examples
    --------
    >>> import bayes_secr as bs
    >>> mask = bs.Mask.rectangle(x=(0, 400), y=(0, 200), spacing=20)
    >>> mask.with_covariates(east=lambda x, y: x > 200)
    Mask of 200 cells, spacing 20, covariates east
    """

    xy: Array
    cell_size: tuple[float, float]
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    buffer: float | None = None
    is_clipped: bool = False
    length_unit: str | None = None
    crs: str | None = None

    def __len__(self) -> int:
        return len(self.xy)

    def __repr__(self) -> str:
        buffer = f", buffer {self.buffer:.4g}" if self.buffer else ""
        covariates = f", covariates {', '.join(self.covariates)}" if self.covariates.shape[1] else ""
        return f"Mask of {len(self):,} cells, spacing {self.spacing:.4g}{buffer}{covariates}"

    @property
    def cell_area(self) -> float:
        """The area of one cell, in squared units of length."""
        return self.cell_size[0] * self.cell_size[1]

    @property
    def spacing(self) -> float:
        """The side of a square with a cell's area."""
        return math.sqrt(self.cell_area)

    @property
    def area(self) -> float:
        """The area of all the cells together, in squared units of length."""
        return len(self) * self.cell_area

    @property
    def coordinate_system(self) -> Projection | None:
        """The map that x and y are on, if it is known."""
        return Projection(self.crs, self.length_unit) if self.crs and self.length_unit else None

    @classmethod
    def around(cls, survey: Any, buffer: float, spacing: float | None = None, shape: str = "buffer") -> "Mask":
        """Make a mask of the cells that lie near the detectors.

        Parameters
        ----------
        survey : Survey, session or array of coordinates
            The detectors, or their x and y with a row for each.
        buffer : float
            How far the mask reaches beyond the detectors. About four times sigma suits a half-normal detection
            function.
        spacing : float, optional
            The side of a cell, which should be at most half of sigma. By default it is chosen from the buffer and the
            area.
        shape : {"buffer", "rectangle"}
            "buffer" keeps the cells within the buffer of some detector. "rectangle" fills the box that holds them.

        Returns
        -------
        Mask
            The cells, without covariates.

        Examples
        --------
        >>> import bayes_secr as bs
        >>> bs.Mask.around([[0, 0], [100, 0]], buffer=50, spacing=10, shape="rectangle")
        Mask of 200 cells, spacing 10, buffer 50
        """
        check_positive("buffer", buffer)
        check_choice("shape", shape, ["buffer", "rectangle"])
        watched = survey.covered_xy(buffer / 8) if hasattr(survey, "covered_xy") else survey
        points = np.asarray(getattr(watched, "detector_xy", watched), dtype=float).reshape(-1, 2)
        low = points.min(axis=0) - buffer
        high = points.max(axis=0) + buffer
        if spacing is None:
            area = min(np.prod(high - low), math.inf if shape == "rectangle" else len(points) * math.pi * buffer**2)
            spacing = max(min(buffer / 16, math.sqrt(area) / 60), math.sqrt(area / 50_000))
        check_positive("spacing", spacing)
        system = getattr(survey, "coordinate_system", None)
        if shape == "rectangle":
            return on_system(
                replace(cls.rectangle((low[0], high[0]), (low[1], high[1]), spacing), buffer=buffer), system
            )
        xy = cells_near(points, buffer, spacing)
        if not len(xy):
            raise InputError(f"No cell lies within the buffer of {buffer:g}. Use a spacing well below it.")
        return on_system(cls(xy, (spacing, spacing), buffer=buffer), system)

    @classmethod
    def rectangle(cls, x: tuple[float, float], y: tuple[float, float], spacing: float) -> "Mask":
        """Make a mask that fills a rectangle exactly.

        Parameters
        ----------
        x, y : pair of float
            The least and the greatest coordinate.
        spacing : float
            The side of a cell. It is adjusted a little, so that a whole number of cells fits each way.

        Returns
        -------
        Mask
            The cells, without covariates.
        """
        check_positive("spacing", spacing)
        width = x[1] - x[0]
        height = y[1] - y[0]
        check_positive("The rectangle's width", width)
        check_positive("The rectangle's height", height)
        _check_cells(width * height / spacing / spacing)
        columns = max(1, round(width / spacing))
        rows = max(1, round(height / spacing))
        size = (width / columns, height / rows)
        return cls(np.array([x[0], y[0]]) + (_grid(columns, rows) + 0.5) * size, size)

    @classmethod
    def within(cls, region: Any, spacing: float) -> "Mask":
        """Make a mask of the cells whose centres lie in a region.

        Parameters
        ----------
        region : anything that `read_region` takes
            The study area, such as a park's boundary.
        spacing : float
            The side of a cell.

        Returns
        -------
        Mask
            The cells, without covariates.
        """
        from bayes_secr.space.regions import check_not_empty, read_region

        region = read_region(region)
        check_not_empty(region)
        west, south, east, north = region.bounds
        return cls.rectangle((west, east), (south, north), spacing).clip(region)

    def clip(self, habitat: Any = None, exclude: Any = None) -> "Mask":
        """Leave out the cells where no animal can live, judging each cell by its centre.

        Parameters
        ----------
        habitat, exclude : anything that `read_region` takes, or a GeoTIFF, optional
            The polygons in which cells are kept, such as an island, and those in which they are not, such as its lakes.
            A raster stands for its pixels that have a value other than zero.

        Returns
        -------
        Mask
            The cells that are left, with their covariates.

        Examples
        --------
        >>> import bayes_secr as bs
        >>> lake = [[0, 0], [50, 0], [50, 50], [0, 50]]
        >>> bs.Mask.rectangle((0, 100), (0, 100), spacing=10).clip(exclude=lake)
        Mask of 75 cells, spacing 10
        """
        if habitat is None and exclude is None:
            return self
        keep = np.full(len(self), True) if habitat is None else self._lies_in(habitat)
        if exclude is not None:
            keep &= ~self._lies_in(exclude)
        if not keep.any():
            raise InputError("No cell of the mask is habitat. Check that the polygons use the detectors' coordinates.")
        return replace(self.select(keep), is_clipped=True)

    def _lies_in(self, area: Any) -> Array:
        if is_raster(area):
            return is_habitat(area, self.xy, self.coordinate_system)
        from bayes_secr.space.regions import contains, read_region

        return contains(read_region(area), self.xy)

    def with_crs(self, crs: str, length_unit: str | None = None) -> "Mask":
        """Say which projected coordinate system x and y are in. No cell moves.

        Parameters
        ----------
        crs : str
            Such as "EPSG:32633".
        length_unit : {"m", "km", "nmi"}, optional
            The unit of x and y. By default it is the mask's own, or else metres.

        Returns
        -------
        Mask
            The same cells, which can now take covariates from GIS files.
        """
        if length_unit and self.length_unit and length_unit != self.length_unit:
            raise InputError(f"The mask is in {self.length_unit}. Use `in_unit` to convert it.")
        return on_system(self, declared(crs, length_unit or self.length_unit or "m", self.xy))

    def with_covariates(self, **covariates: Any) -> "Mask":
        """Add covariates, which a formula for density can then name.

        Parameters
        ----------
        **covariates : array, function, path or Layer
            Each is a value for every cell, a function of the arrays x and y, or a GeoTIFF or a file of polygons. A file
            is read at each cell's centre, as `Layer` describes, and may be in any coordinate system.

        Returns
        -------
        Mask
            The same cells with these covariates too. One that has the name of an earlier covariate replaces it.
        """
        added = covariates_at(self.xy, self.coordinate_system, covariates, "cells")
        return replace(self, covariates=self.covariates.reindex(range(len(self))).assign(**added))

    def in_unit(self, length_unit: str) -> "Mask":
        """Convert the mask to another unit of length.

        Parameters
        ----------
        length_unit : {"m", "km", "nmi"}
            The unit that is wanted.

        Returns
        -------
        Mask
            The same cells in that unit. A mask whose file named no unit stays as it is.
        """
        check_choice("length_unit", length_unit, METRES)
        if self.length_unit is None or self.length_unit == length_unit:
            return self
        factor = header_units.factor(self.length_unit, length_unit)
        size = (self.cell_size[0] * factor, self.cell_size[1] * factor)
        return replace(self, xy=self.xy * factor, cell_size=size, length_unit=length_unit)

    def select(self, keep: Array) -> "Mask":
        """Keep some of the cells.

        Parameters
        ----------
        keep : array of bool
            Whether to keep each cell.

        Returns
        -------
        Mask
            Those cells, with their covariates.
        """
        covariates = self.covariates.reindex(range(len(self)))[keep].reset_index(drop=True)
        return replace(self, xy=self.xy[keep], covariates=covariates)

    def refined(self, factor: int = 2) -> "Mask":
        """Cut each cell into smaller ones. An estimate that then changes needed the finer mask.

        Parameters
        ----------
        factor : int
            Each side of a cell is cut into this many.

        Returns
        -------
        Mask
            The same area. Each new cell has the covariates of the cell that it was cut from.
        """
        _check_cells(len(self) * factor**2)
        size = (self.cell_size[0] / factor, self.cell_size[1] / factor)
        xy = (self.xy[:, None] + (_grid(factor, factor) - (factor - 1) / 2) * size).reshape(-1, 2)
        covariates = self.covariates.loc[self.covariates.index.repeat(factor**2)].reset_index(drop=True)
        return replace(self, xy=xy, cell_size=size, covariates=covariates)

    def cell_of(self, points: Array, slack: float = 0.001) -> Array:
        """Find the cell that holds each point.

        Parameters
        ----------
        points : array
            Rows of x and y.
        slack : float
            The share of a cell's side by which a point may lie outside.

        Returns
        -------
        array of int
            The row of each point's cell, or -1 for a point in no cell.
        """
        distance, cell = KDTree(self.xy / self.cell_size).query(
            points / self.cell_size, p=np.inf, distance_upper_bound=1
        )
        return np.where(distance <= 0.5 + slack, cell, -1)

    def scatter(self, cells: Array, rng: np.random.Generator) -> Array:
        """Draw a point at random within each of some cells.

        Parameters
        ----------
        cells : array of int
            The cells' rows, which may repeat.
        rng : numpy.random.Generator
            The source of random numbers.

        Returns
        -------
        array
            The shape of `cells`, with a last axis of x and y.
        """
        return self.xy[cells] + rng.uniform(-0.5, 0.5, (*np.shape(cells), 2)) * self.cell_size

    def to_frame(self) -> pd.DataFrame:
        """The mask as a table.

        Returns
        -------
        DataFrame
            A row for each cell, with x, y and the covariates.
        """
        return pd.concat([pd.DataFrame(self.xy, columns=["x", "y"]), self.covariates], axis=1)


def on_system(mask: Mask, system: Projection | None) -> Mask:
    """Record the map that a mask is on, and refuse one that is known to be on another.

    Parameters
    ----------
    mask : Mask
        In the map's unit of length.
    system : Projection or None
        None leaves the mask as it is.

    Returns
    -------
    Mask
    """
    if system is None:
        return mask
    if mask.crs and not is_same_system(mask.crs, system.crs):
        raise InputError(
            f"The mask is in the coordinate system {mask.crs}, not {system.crs}. Read it with "
            "project=survey.coordinate_system."
        )
    return replace(mask, crs=system.crs, length_unit=system.length_unit)


def _check_cells(count: float) -> None:
    remedy = "Use a wider spacing or a narrower buffer, and check that both are in the survey's unit of length."
    limits.check_limit("The number of mask cells", count, limits.MASK_CELLS, remedy)


def _grid(columns: int, rows: int) -> Array:
    return np.indices((columns, rows)).reshape(2, -1).T


def _distinct(xy: Array) -> Array:
    """The sorted distinct points. As complex numbers they sort much faster than as rows."""
    points = np.unique(xy[:, 0] + 1j * xy[:, 1])
    return np.column_stack([points.real, points.imag])


def cells_near(points: Array, buffer: float, spacing: float) -> Array:
    """Find the cells of a square grid that lie near some points.

    Parameters
    ----------
    points : array
        Rows of x and y.
    buffer : float
        The greatest distance from a cell's centre to the nearest point.
    spacing : float
        The side of a cell.

    Returns
    -------
    array
        The cells' centres, as rows of x and y.
    """
    # Only square patches around the points are searched, so the space between distant clusters costs nothing.
    _check_cells(math.pi * min(buffer / spacing, 1e9) ** 2)
    side = math.ceil(buffer / spacing / 2)
    origin = (points.min(axis=0) + points.max(axis=0)) / 2
    occupied = _distinct(np.floor((points - origin) / (side * spacing)))
    patches = _distinct((occupied[:, None] + _grid(5, 5) - 2).reshape(-1, 2))
    tree = KDTree(points)
    gaps = tree.query(origin + (patches + 0.5) * side * spacing)[0]
    _check_cells(np.sum(gaps <= buffer) * side**2)
    patches = patches[gaps <= buffer + 0.71 * side * spacing]
    xy = origin + ((patches[:, None] * side + _grid(side, side)).reshape(-1, 2) + 0.5) * spacing
    return xy[tree.query(xy)[0] <= buffer]
