"""Polygons, with holes, from GIS files or from coordinates."""

import json
import os
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.files.decoding import decode, read_bytes
from bayes_secr.files.rows import TextFormat, reading_as
from bayes_secr.files.table import X_NAMES, Y_NAMES, Layout, read_table
from bayes_secr.space import globe
from bayes_secr.space.gis_files import GIS_PATH, from_geojson, from_gis_file
from bayes_secr.space.placing import place
from bayes_secr.space.projection import Projection, checked_projection, read_degrees

type Region = shapely.Polygon | shapely.MultiPolygon

_ON_MAP = 999_001  # an SRID that no real system has
_VERTICES = Layout(
    "polygon vertices",
    {"x": X_NAMES, "y": Y_NAMES, "ring": "ring polygon polygonid polyid part loop"},
    required=("x", "y"),
    positional=("x", "y"),
    numeric=("x", "y"),
    sheet_words=("boundary", "polygon", "region"),
)


def read_region(
    source: Any, *, project: Projection | None = None, encoding: str | None = None, decimal: str | None = None
) -> Region:
    """Read polygons, such as the edge of a park or a lake.

    Parameters
    ----------
    source : path, shape, table or array
        A shapefile, a GeoPackage (with `#layer` if it has several), GeoJSON, a shapely or GeoPandas object, a table of
        vertices, an array of them, or a list of such arrays. In a table, a `ring` column tells rings apart. A ring
        inside another is a hole.
    project : Projection, optional
        With `survey.projection`, the source is in degrees, or in the system that it names itself. What lies over
        5,000 km from the survey is left out, with a warning.
    encoding, decimal : str, optional
        For a text file that can be read in two ways.

    Returns
    -------
    Polygon or MultiPolygon
        In the survey's own projected coordinates. It is empty if all of the source is left out.

    Examples
    --------
    >>> import bayes_secr as bs
    >>> park = [[0, 0], [100, 0], [100, 100], [0, 100]]
    >>> lake = [[10, 10], [30, 10], [30, 30], [10, 30]]
    >>> bs.read_region([park, lake]).area
    9600.0
    """
    label = str(source) if isinstance(source, str | os.PathLike) else "The region"
    projection = checked_projection(project)
    try:
        with reading_as(encoding, decimal):
            shapes = shapely.force_2d(_shapes(source, label, projection))
        if len(shapes) and shapely.is_empty(shapes).all() and (projection or _is_on_map(source)):
            return on_map(shapely.Polygon())
        region = shapely.union_all(globe.polygons_in(shapely.make_valid(shapes, method="structure")))
    except InputError:
        raise
    except (
        shapely.errors.ShapelyError,
        ValueError,
        TypeError,
        KeyError,
        AttributeError,
        IndexError,
        RuntimeError,
    ) as error:
        raise InputError(f"{label}: this cannot be read as polygons ({error}).") from None
    if not 0 < region.area < np.inf:
        raise InputError(f"{label}: there is no polygon with an area.")
    region = on_map(region) if projection else region
    shapely.prepare(region)
    return region


def on_map(shape: Any) -> Any:
    """Mark a shape as projected already, so that reading it again leaves it where it is.

    Parameters
    ----------
    shape : shapely geometry
        A shape in the survey's own coordinates.

    Returns
    -------
    shapely geometry
        A copy that carries the mark.
    """
    return shapely.set_srid(shape, _ON_MAP)


def _is_on_map(source: Any) -> bool:
    return isinstance(source, shapely.Geometry) and shapely.get_srid(source) == _ON_MAP


def _shapes(source: Any, label: str, projection: Projection | None) -> list[Any]:
    if _is_on_map(source):
        return [source]
    if isinstance(source, shapely.Geometry):
        shapes = [source]
        crs = None
    elif hasattr(source, "__geo_interface__") or isinstance(source, dict):
        shapes, crs = from_geojson(getattr(source, "__geo_interface__", source))
        crs = getattr(source, "crs", crs)
    elif not isinstance(source, str | os.PathLike | pd.DataFrame):
        if not np.ndim(source[0]) and not isinstance(source[0], int | float):
            return [read_region(item, project=projection) for item in source]
        return _from_rings([source] if np.ndim(source[0]) == 1 else source, label, projection)
    elif GIS_PATH.fullmatch(label):
        shapes, crs = from_gis_file(label)
    elif label.lower().endswith((".json", ".geojson")):
        text = decode(read_bytes(Path(label)), label, TextFormat().in_force().encoding)
        shapes, crs = from_geojson(json.loads(text))
    else:
        return _from_table(source, label, projection)
    if projection:
        return place(shapes, crs, projection, label)
    if crs and _is_geographic(crs):
        warn(f"{label}: the coordinates are degrees. Project them as the detectors are, or set `project` for all.")
    return shapes


def _is_geographic(crs: Any) -> bool:
    import pyproj

    try:
        return pyproj.CRS.from_user_input(crs).is_geographic
    except pyproj.exceptions.CRSError:  # The coordinates are used as they are, so the system need not be known.
        return False


def _from_table(source: Any, label: str, projection: Projection | None) -> list[Any]:
    table = read_table(source, _VERTICES)
    xy = read_degrees(table) if projection else np.column_stack([table.numbers("x"), table.numbers("y")])
    rings = table.text("ring") if "ring" in table else np.zeros(len(xy))
    return _from_rings([xy[rings == name] for name in dict.fromkeys(rings)], label, projection)


def _from_rings(rings: Any, label: str, projection: Projection | None) -> list[Any]:
    rings = [np.array(ring, dtype=float) for ring in rings]
    # Other numbers cannot be degrees, and `place` says so.
    in_degrees = projection is not None and all((np.abs(ring[:, :2]) <= [360, 90]).all() for ring in rings)
    polygons = [globe.short_way_polygon(ring[:, :2]) if in_degrees else shapely.Polygon(ring) for ring in rings]
    if faulty := [polygon for polygon in polygons if not polygon.is_valid]:
        raise ValueError(f"{shapely.is_valid_reason(faulty[0])}; list each ring's vertices in order around it")
    if projection and in_degrees:
        longitude = projection.neighbourhood()[0]
        polygons = [globe.centred_on(longitude, polygon) for polygon in polygons]
    outers = [p for p in polygons if not any(other is not p and other.contains(p) for other in polygons)]
    nests = [[p for p in polygons if outer.contains(p)] for outer in outers]
    region = shapely.union_all([reduce(shapely.symmetric_difference, nest) for nest in nests])
    if not projection:
        return [region]
    # With short sides, none is taken for a step over the date line.
    return place([shapely.segmentize(region, 90) if in_degrees else region], None, projection, label)


def check_not_empty(region: Region) -> None:
    """Refuse a region that was left out whole, where an area is needed.

    Parameters
    ----------
    region : Polygon or MultiPolygon
        From `read_region`.
    """
    if region.is_empty:
        raise InputError("No part of the region is near the survey. Check its coordinates, with longitude first.")


def contains(region: Region, xy: Array) -> Array:
    """Whether points lie in a region, or on its edge.

    Parameters
    ----------
    region : Polygon or MultiPolygon
        From `read_region`.
    xy : array
        Rows of x and y.

    Returns
    -------
    array of bool
        One for each point.
    """
    return shapely.intersects_xy(region, xy[:, 0], xy[:, 1])


def covered_shares(region: Region, xy: Array, cell_size: tuple[float, float]) -> Array:
    """The share of each cell's area that lies in the region.

    Parameters
    ----------
    region : Polygon or MultiPolygon
        From `read_region`.
    xy : array
        The cells' centres.
    cell_size : pair of float
        Their width and height.

    Returns
    -------
    array
        A number from 0 to 1 for each cell.
    """
    half = np.divide(cell_size, 2)
    cells = shapely.box(*(xy - half).T, *(xy + half).T)
    shares = shapely.contains(region, cells).astype(float)
    edge = shapely.intersects(region, cells) & (shares == 0)
    shares[edge] = shapely.area(shapely.intersection(cells[edge], region)) / np.prod(cell_size)
    return shares


def tiles(region: Region, count: int) -> Array:
    """About `count` squares that cover the region, each cut to its edge and into its separate parts.

    Parameters
    ----------
    region : Polygon or MultiPolygon
        From `read_region`.
    count : int
        About how many squares are wanted.

    Returns
    -------
    array of Polygon
        Pieces that together make up the region.
    """
    check_not_empty(region)
    side = np.sqrt(max(region.area / count, region.envelope.area / 250_000))
    left, bottom, right, top = region.bounds
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(left, right, side), np.arange(bottom, top, side)))
    shapely.prepare(region)
    squares = shapely.box(x, y, x + side, y + side)
    squares = squares[shapely.intersects(region, squares)]
    on_edge = ~shapely.contains(region, squares)
    squares[on_edge] = shapely.intersection(squares[on_edge], region)
    parts = shapely.get_parts(squares)
    return parts[shapely.area(parts) > 1e-9 * side**2]


def inner_points(shapes: Array) -> Array:
    """Each shape's centroid, or a point inside it if the centroid is not.

    Parameters
    ----------
    shapes : array of Polygon
        Such as those from `tiles`.

    Returns
    -------
    array
        Rows of x and y.
    """
    centres = shapely.centroid(shapes)
    return shapely.get_coordinates(
        np.where(shapely.intersects(shapes, centres), centres, shapely.point_on_surface(shapes))
    )
