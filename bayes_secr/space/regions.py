"""Polygons, with holes, from GIS files or from coordinates."""

import json
import os
import re
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, missing_extra, warn
from bayes_secr.files.rows import TextFormat, decode, read_bytes, reading_as
from bayes_secr.files.table import X_NAMES, Y_NAMES, Layout, read_table
from bayes_secr.space.projection import DEGREES, Projection, checked_projection, read_degrees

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
    """A shapely polygon or multipolygon, in the survey's own projected coordinates.

    `source` is a shapefile, a GeoPackage (with `#layer` if it has several), GeoJSON, a shapely or GeoPandas object, a
    table of vertices, an array of them, or a list of such arrays. In a table, a `ring` column tells rings apart. A ring
    inside another is a hole. With `project=survey.projection`, it is in degrees, or in the system that it names itself.
    """
    label = str(source) if isinstance(source, str | os.PathLike) else "The region"
    projection = checked_projection(project)
    try:
        with reading_as(encoding, decimal):
            shapes = shapely.force_2d(_shapes(source, label, projection))
        parts = shapely.get_parts(shapely.make_valid(shapes, method="structure"))
        region = shapely.union_all([part for part in shapely.get_parts(parts) if isinstance(part, shapely.Polygon)])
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
    """Mark a shape as projected already, so that reading it again leaves it where it is."""
    return shapely.set_srid(shape, _ON_MAP)


def _shapes(source: Any, label: str, projection: Projection | None) -> list[Any]:
    crs = getattr(source, "crs", None)
    if isinstance(source, shapely.Geometry):
        if shapely.get_srid(source) == _ON_MAP:
            return [source]
        shapes = [source]
    elif hasattr(source, "__geo_interface__") or isinstance(source, dict):
        shapes = _from_geojson(getattr(source, "__geo_interface__", source))
    elif not isinstance(source, str | os.PathLike | pd.DataFrame):
        if not np.ndim(source[0]) and not isinstance(source[0], int | float):
            return [read_region(item, project=projection) for item in source]
        return [_from_rings([source] if np.ndim(source[0]) == 1 else source, projection)]
    elif re.search(r"\.(shp|gpkg)(#.*)?$", label, re.IGNORECASE):
        shapes, crs = _from_gis_file(label)
        if not projection and re.match(r"EPSG:4[0-4]\d\d$|GEOGC|OGC:CRS84", crs or ""):
            warn(f"{label}: the coordinates are degrees. Project them as the detectors are, or set `project` for all.")
    elif label.lower().endswith((".json", ".geojson")):
        content = json.loads(decode(read_bytes(Path(label)), label, TextFormat().in_force().encoding))
        shapes, crs = _from_geojson(content), (content.get("crs") or {}).get("properties", {}).get("name")
    else:
        return [_from_table(source, projection)]
    return [_projected(shape, projection, crs) for shape in shapes] if projection else shapes


def _projected(shape: Any, projection: Projection, crs: Any = None) -> Any:
    from pyproj import CRS

    system = CRS.from_user_input(crs or DEGREES)
    if system.is_geographic:
        if (np.abs(shapely.get_coordinates(shape)) > [720, 90]).any():
            raise ValueError("the survey is in longitude and latitude, so this must be too, with longitude first")
        shape = shapely.segmentize(shape, 0.1)  # A side that is straight in degrees is a curve on the map.
    return shapely.transform(shape, lambda points: projection(points, system))


def _from_table(source: Any, projection: Projection | None) -> Any:
    table = read_table(source, _VERTICES)
    xy = read_degrees(table) if projection else np.column_stack([table.numbers("x"), table.numbers("y")])
    rings = table.text("ring") if "ring" in table else np.zeros(len(xy))
    return _from_rings([xy[rings == name] for name in dict.fromkeys(rings)], projection)


def _ring(vertices: Any, projection: Projection | None) -> Any:
    xy = np.array(vertices, dtype=float)
    if not projection:
        return shapely.Polygon(xy)
    if np.abs(xy[:, 0]).max() <= 360:  # A side goes the short way, also across the date line or around a pole.
        xy = np.vstack([xy, xy[:1]])
        xy[:, 0] = np.unwrap(xy[:, 0], period=360)
    return shapely.Polygon(_projected(shapely.LineString(xy), projection))


def _from_rings(rings: Any, projection: Projection | None) -> Any:
    polygons = [_ring(ring, projection) for ring in rings]
    if faulty := [polygon for polygon in polygons if not polygon.is_valid]:
        raise ValueError(f"{shapely.is_valid_reason(faulty[0])}; list each ring's vertices in order around it")
    outers = [p for p in polygons if not any(other is not p and other.contains(p) for other in polygons)]
    nests = [[p for p in polygons if outer.contains(p)] for outer in outers]
    return shapely.union_all([reduce(shapely.symmetric_difference, nest) for nest in nests])


def _from_geojson(content: dict[str, Any]) -> list[Any]:
    geometries = [feature.get("geometry", feature) for feature in content.get("features", [content])]
    return [shapely.geometry.shape(geometry) for geometry in geometries if geometry]


def _from_gis_file(label: str) -> tuple[list[Any], str | None]:
    try:
        import pyogrio
    except ImportError:
        raise missing_extra("Reading shapefiles and GeoPackages", "gis") from None
    path, _, layer = (label, "", "") if os.path.exists(label) else label.partition("#")
    if not os.path.isfile(path):  # GDAL would also accept an address on a network.
        raise InputError(f"{path}: there is no such file.")
    limits.check_limit(
        f"{path}: the size in bytes", os.path.getsize(path), limits.GIS_BYTES, "Export only the study area."
    )
    try:
        layers = [name for name, kind in pyogrio.list_layers(os.path.abspath(path)) if kind and "Point" not in kind]
        if len(layers) > 1 and not layer:
            raise InputError(f"{path}: there are the layers {', '.join(layers)}. Name one, as in '{path}#{layers[0]}'.")
        about, _, shapes, _ = pyogrio.raw.read(
            os.path.abspath(path), layer=layer or next(iter(layers), None), columns=[]
        )
    except RuntimeError as error:
        raise InputError(f"{path}: this cannot be read as polygons ({error}).") from None
    return [shape for shape in shapely.from_wkb(shapes) if shape is not None], about["crs"]


def contains(region: Region, xy: Array) -> Array:
    return shapely.intersects_xy(region, xy[:, 0], xy[:, 1])


def covered_shares(region: Region, xy: Array, cell_size: tuple[float, float]) -> Array:
    """The share of each cell's area that lies in the region."""
    half = np.divide(cell_size, 2)
    cells = shapely.box(*(xy - half).T, *(xy + half).T)
    shares = shapely.contains(region, cells).astype(float)
    edge = shapely.intersects(region, cells) & (shares == 0)
    shares[edge] = shapely.area(shapely.intersection(cells[edge], region)) / np.prod(cell_size)
    return shares


def tiles(region: Region, count: int) -> Array:
    """About `count` squares that cover the region, each cut to its edge and into its separate parts."""
    side, (left, bottom, right, top) = np.sqrt(max(region.area / count, region.envelope.area / 250_000)), region.bounds
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(left, right, side), np.arange(bottom, top, side)))
    shapely.prepare(region)
    squares = shapely.box(x, y, x + side, y + side)
    squares = squares[shapely.intersects(region, squares)]
    on_edge = ~shapely.contains(region, squares)
    squares[on_edge] = shapely.intersection(squares[on_edge], region)
    parts = shapely.get_parts(squares)
    return parts[shapely.area(parts) > 1e-9 * side**2]


def inner_points(shapes: Array) -> Array:
    """Each shape's centroid, or a point inside it if the centroid is not."""
    centres = shapely.centroid(shapes)
    return shapely.get_coordinates(
        np.where(shapely.intersects(shapes, centres), centres, shapely.point_on_surface(shapes))
    )
