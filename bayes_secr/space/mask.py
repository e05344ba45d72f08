"""The mask: the cells in which an animal's activity centre, or the source of a call, may lie."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice, check_positive
from bayes_secr.files.header_units import METRES_IN
from bayes_secr.files.lengths import converted, read_places
from bayes_secr.files.roles import COVARIATE, how_to_settle
from bayes_secr.files.rows import Source, TextFormat
from bayes_secr.files.table import X_NAMES, Y_NAMES, Layout, Table, read_table, simplify
from bayes_secr.space.projection import Projection, checked_projection, read_degrees
from bayes_secr.space.units import METRES

_LAYOUT = Layout(
    "mask cells",
    {"x": X_NAMES, "y": Y_NAMES, "habitat": ""},  # `_habitat` knows that column by its values too.
    required=("x", "y"),
    positional=("x", "y"),
    numeric=("x", "y"),
    sheet_words=("mask", "habitat"),
)
_COARSER = "Use a wider spacing or a narrower buffer, and check that both are in the survey's unit of length."


@dataclass(frozen=True, eq=False, repr=False)
class Mask:
    """Equal cells, in the survey's unit of length. Make one with `read_mask`, `Mask.around` or `Mask.rectangle`."""

    xy: Array  # the centres, a row a cell
    cell_size: tuple[float, float]
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    buffer: float | None = None  # its width around the detectors, if it was made from them
    is_clipped: bool = False  # whether cells are known to have been left out as non-habitat
    length_unit: str | None = None  # if the headers of its file named one

    def __len__(self) -> int:
        return len(self.xy)

    def __repr__(self) -> str:
        buffer = f", buffer {self.buffer:.4g}" if self.buffer else ""
        covariates = f", covariates {', '.join(self.covariates)}" if self.covariates.shape[1] else ""
        return f"Mask of {len(self):,} cells, spacing {self.spacing:.4g}{buffer}{covariates}"

    @property
    def cell_area(self) -> float:
        """In squared units of length."""
        return self.cell_size[0] * self.cell_size[1]

    @property
    def spacing(self) -> float:
        """The side of a square with a cell's area."""
        return math.sqrt(self.cell_area)

    @property
    def area(self) -> float:
        """In squared units of length."""
        return len(self) * self.cell_area

    @classmethod
    def around(cls, survey: Any, buffer: float, spacing: float | None = None, shape: str = "buffer") -> "Mask":
        """The cells near the detectors.

        Parameters
        ----------
        survey : Survey, session or array of coordinates
        buffer : float
            The greatest distance from a cell's centre to a detector.
        spacing : float, optional
            The side of a cell, which should be at most half of sigma.
        shape : {"buffer", "rectangle"}
            "rectangle" fills the box that holds the buffer.

        Returns
        -------
        Mask
        """
        check_positive("buffer", buffer)
        check_choice("shape", shape, ["buffer", "rectangle"])
        points = np.asarray(getattr(survey, "detector_xy", survey), dtype=float).reshape(-1, 2)
        low, high = points.min(axis=0) - buffer, points.max(axis=0) + buffer
        if spacing is None:
            area = min(np.prod(high - low), math.inf if shape == "rectangle" else len(points) * math.pi * buffer**2)
            spacing = max(min(buffer / 16, math.sqrt(area) / 60), math.sqrt(area / 50_000))
        check_positive("spacing", spacing)
        if shape == "rectangle":
            return replace(cls.rectangle((low[0], high[0]), (low[1], high[1]), spacing), buffer=buffer)
        xy = _cells_near(points, buffer, spacing)
        if not len(xy):
            raise InputError(f"No cell lies within the buffer of {buffer:g}. Use a spacing well below it.")
        return cls(xy, (spacing, spacing), buffer=buffer)

    @classmethod
    def rectangle(cls, x: tuple[float, float], y: tuple[float, float], spacing: float) -> "Mask":
        """Cells that fill the rectangle exactly, with sides as near to `spacing` as that allows.

        Parameters
        ----------
        x, y : pair of float
            The least and the greatest coordinate.
        spacing : float
            The side of a cell.

        Returns
        -------
        Mask
        """
        check_positive("spacing", spacing)
        check_positive("The rectangle's width", x[1] - x[0])
        check_positive("The rectangle's height", y[1] - y[0])
        cells = (x[1] - x[0]) * (y[1] - y[0]) / spacing / spacing
        limits.check_limit("The number of mask cells", cells, limits.MASK_CELLS, _COARSER)
        counts = [max(1, round((high - low) / spacing)) for low, high in (x, y)]
        sizes = ((x[1] - x[0]) / counts[0], (y[1] - y[0]) / counts[1])
        return cls(np.array([x[0], y[0]]) + (_grid(*counts) + 0.5) * sizes, sizes)

    @classmethod
    def within(cls, region: Any, spacing: float) -> "Mask":
        """The cells whose centres lie in a region.

        Parameters
        ----------
        region : anything that `read_region` takes
        spacing : float
            The side of a cell.

        Returns
        -------
        Mask
        """
        from bayes_secr.space.regions import check_not_empty, read_region

        region = read_region(region)
        check_not_empty(region)
        west, south, east, north = region.bounds
        return cls.rectangle((west, east), (south, north), spacing).clip(region)

    def clip(self, habitat: Any = None, exclude: Any = None) -> "Mask":
        """Keep the cells whose centres lie in `habitat` and not in `exclude`.

        Parameters
        ----------
        habitat, exclude : anything that `read_region` takes, optional

        Returns
        -------
        Mask
        """
        if habitat is None and exclude is None:
            return self
        from bayes_secr.space.regions import contains, read_region

        keep = np.full(len(self), True) if habitat is None else contains(read_region(habitat), self.xy)
        if exclude is not None:
            keep &= ~contains(read_region(exclude), self.xy)
        if not keep.any():
            raise InputError("No cell of the mask is habitat. Check that the polygons use the detectors' coordinates.")
        return replace(self.select(keep), is_clipped=True)

    def with_covariates(self, **covariates: Any) -> "Mask":
        """Add covariates.

        Parameters
        ----------
        **covariates : array or function
            Each is a value for every cell, or a function of the arrays x and y.

        Returns
        -------
        Mask
        """
        columns = {name: values(*self.xy.T) if callable(values) else values for name, values in covariates.items()}
        if wrong := [name for name, values in columns.items() if np.shape(values) != (len(self),)]:
            raise InputError(f"The covariate {wrong[0]} needs a value for each of the {len(self):,} cells.")
        added = {name: np.asarray(values) for name, values in columns.items()}
        return replace(self, covariates=self.covariates.reindex(range(len(self))).assign(**added))

    def in_unit(self, length_unit: str) -> "Mask":
        """The same cells in another unit of length. A mask whose file named no unit stays as it is.

        Parameters
        ----------
        length_unit : {"m", "km", "nmi"}

        Returns
        -------
        Mask
        """
        check_choice("length_unit", length_unit, METRES)
        if self.length_unit is None or self.length_unit == length_unit:
            return self
        factor = METRES_IN[self.length_unit] / METRES_IN[length_unit]
        size = (self.cell_size[0] * factor, self.cell_size[1] * factor)
        return replace(self, xy=self.xy * factor, cell_size=size, length_unit=length_unit)

    def select(self, keep: Array) -> "Mask":
        """Keep some cells, with their covariates.

        Parameters
        ----------
        keep : array of bool
            One for each cell.

        Returns
        -------
        Mask
        """
        """Keep some of the cells.

        Parameters
        ----------
        keep : array of bool
            One for each cell.

        Returns
        -------
        Mask
        """
        covariates = self.covariates.reindex(range(len(self)))[keep].reset_index(drop=True)
        return replace(self, xy=self.xy[keep], covariates=covariates)

    def refined(self, factor: int = 2) -> "Mask":
        """The same area in smaller cells, which keep the covariates.

        Parameters
        ----------
        factor : int
            Each side of a cell is cut into this many.

        Returns
        -------
        Mask
        """
        limits.check_limit("The number of mask cells", len(self) * factor**2, limits.MASK_CELLS, _COARSER)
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
            -1 for a point in no cell.
        """
        distance, cell = KDTree(self.xy / self.cell_size).query(
            points / self.cell_size, p=np.inf, distance_upper_bound=1
        )
        return np.where(distance <= 0.5 + slack, cell, -1)

    def scatter(self, cells: Array, rng: np.random.Generator) -> Array:
        """A uniform point in each of the given cells.

        Parameters
        ----------
        cells : array of int
        rng : numpy.random.Generator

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
            A row a cell, with x, y and the covariates.
        """
        return pd.concat([pd.DataFrame(self.xy, columns=["x", "y"]), self.covariates], axis=1)


def _grid(columns: int, rows: int) -> Array:
    return np.indices((columns, rows)).reshape(2, -1).T


def _distinct(xy: Array) -> Array:
    """The sorted distinct points. As complex numbers they sort much faster than as rows."""
    points = np.unique(xy[:, 0] + 1j * xy[:, 1])
    return np.column_stack([points.real, points.imag])


def _cells_near(points: Array, buffer: float, spacing: float) -> Array:
    """Search square patches around the points, so that the space between distant clusters costs nothing."""
    limits.check_limit(
        "The number of mask cells", math.pi * min(buffer / spacing, 1e9) ** 2, limits.MASK_CELLS, _COARSER
    )
    side = math.ceil(buffer / spacing / 2)
    origin = (points.min(axis=0) + points.max(axis=0)) / 2
    occupied = _distinct(np.floor((points - origin) / (side * spacing)))
    patches = _distinct((occupied[:, None] + _grid(5, 5) - 2).reshape(-1, 2))
    tree = KDTree(points)
    gaps = tree.query(origin + (patches + 0.5) * side * spacing)[0]
    limits.check_limit("The number of mask cells", np.sum(gaps <= buffer) * side**2, limits.MASK_CELLS, _COARSER)
    patches = patches[gaps <= buffer + 0.71 * side * spacing]
    xy = origin + ((patches[:, None] * side + _grid(side, side)).reshape(-1, 2) + 0.5) * spacing
    return xy[tree.query(xy)[0] <= buffer]


def read_mask(
    source: Source,
    spacing: float | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    length_unit: str | None = None,
    project: Projection | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Mask:
    """Read cell centres and their covariates.

    Parameters
    ----------
    source : path or DataFrame
        A row a cell: x, y and any covariates. With a `HABITAT` column of 0 and 1, only the rows with 1 count.
    spacing : float, optional
        By default the median distance between neighbours.
    columns : dict, optional
        What a column holds, as in {"suitable": "habitat"}. The roles are x, y, habitat, covariate and ignore.
    length_unit : {"m", "km", "nmi"}, optional
        The survey's unit, and that of `spacing`. Coordinates whose headers name another, as in `x (km)`, are converted.
    project : Projection, optional
        `survey.projection`, if the centres are in degrees.
    encoding, decimal : str, optional
        Needed only when a message asks for them.

    Returns
    -------
    Mask
    """
    if length_unit is not None:
        check_choice("length_unit", length_unit, METRES)
    table = read_table(source, _LAYOUT, TextFormat(encoding, decimal), columns)
    _refuse_several_sessions(table)
    table.warn_of_unnamed(table.other_places())
    if not table.has_header and table.width > 2 and _starts_with_identifier(table.raw(0)):
        table = replace(table, places={"x": 1, "y": 2})
    projection = checked_projection(project)
    points, written = (read_degrees(table), None) if projection else read_places(table)
    unit = None
    if written is not None:
        unit = length_unit or (written if written in METRES else "m")
        points = converted(points, written, unit)
    if len(points) < (2 if spacing is None else 1):
        raise InputError(f"{table.label}: a mask needs at least two cells.")
    xy = projection(points) if projection else points
    gaps, neighbours = KDTree(xy).query(xy, k=2)
    if len(repeated := np.flatnonzero(gaps[:, 1] == 0)):
        first, second = sorted(neighbours[repeated[0]])
        raise table.error(second, f"this cell is already on line {table.rows.lines[first]}.")
    side = float(np.median(gaps[:, 1])) if spacing is None else spacing
    check_positive("spacing", side)
    mask = _habitat(Mask(xy, (side, side), table.covariates(), length_unit=unit), table)
    if projection and (steps := _lattice_steps(points)) is not None:
        return _resampled(mask, projection, steps, points[0], spacing)
    return mask


def _refuse_several_sessions(table: Table) -> None:
    for name, place in table.other_columns().items():
        if simplify(name) in ("session", "sessionid") and place not in table.given and len(set(table.raw(place))) > 1:
            raise InputError(
                f"{table.label}: {name} has several values, but a mask is for one session or for all. Give a mask for "
                f"each session, or to use all these cells in each, set {how_to_settle(name, 'ignore', COVARIATE)}."
            )


def _habitat(mask: Mask, table: Table) -> Mask:
    named = {name: place for name, place in table.other_columns().items() if place not in table.given}
    places = [place for name, place in named.items() if name.upper() == "HABITAT"]
    for place in [table.places["habitat"]] if "habitat" in table else places:
        name = table.header(place)
        flags = table.covariate(place).map(lambda value: {"true": 1, "false": 0}.get(str(value).lower(), value))
        # In lower case, the word is as likely to name a covariate.
        if "habitat" in table or name == "HABITAT" or flags.dropna().isin([0, 1]).all():
            table.require(flags.isin([0, 1]).to_numpy(), place, "it must be 0 or 1")
            if not (flags == 1).any():
                raise InputError(f"{table.label}: no cell has {name} = 1.")
            mask = replace(mask, covariates=mask.covariates.drop(columns=name, errors="ignore"), is_clipped=True)
            return mask.select((flags == 1).to_numpy())
    return mask


def _lattice_steps(degrees: Array) -> Array | None:
    """The steps in longitude and latitude, if the points lie on a grid in those."""
    offsets, steps = _offsets(degrees, degrees[0]), []
    for axis in offsets.T:
        values = np.unique(axis.round(7))
        if len(values) < 2 or len(values) > len(axis) / 2:
            return None
        # From the whole span, as single steps carry the rounding of the file.
        counts = np.round(np.diff(values) / np.diff(values).min())
        steps.append(np.ptp(values) / counts.sum())
    places = offsets / steps
    is_grid = np.abs(places - places.round()).max() < 0.1
    return np.array(steps) if is_grid and np.median(KDTree(places).query(places, k=2)[0][:, 1]) < 1.2 else None


def _offsets(degrees: Array, origin: Array) -> Array:
    return (degrees - origin + 180) % 360 - 180


def _resampled(mask: Mask, projection: Projection, steps: Array, origin: Array, spacing: float | None) -> Mask:
    """Cells of a grid in degrees are neither square nor equal, so squares are laid over them, and take their covariates."""
    degrees = projection.inverse(mask.xy)
    width, height = (np.linalg.norm(projection(degrees - step) - mask.xy, axis=1) for step in np.diag(steps))
    area = np.sum(width * height)
    xy = _cells_near(mask.xy, np.hypot(width, height).max(), spacing or 0.71 * math.sqrt(area / len(mask)))
    cell = Mask(_offsets(degrees, origin), (steps[0], steps[1])).cell_of(_offsets(projection.inverse(xy), origin), 0.01)
    if not (inside := cell >= 0).any():
        raise InputError("No cell is left at that spacing. Use a smaller one.")
    side = math.sqrt(area / inside.sum())  # The squares share out the true area, whatever their edge misses or adds.
    covariates = mask.covariates.iloc[cell[inside]].reset_index(drop=True)
    return replace(mask, xy=xy[inside], cell_size=(side, side), covariates=covariates)


def _starts_with_identifier(values: list[str]) -> bool:
    """secr writes a mask as `ID x y`, with the cells numbered."""
    return all(value == str(number) for number, value in enumerate(values, 1))
