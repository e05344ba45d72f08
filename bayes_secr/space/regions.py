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

from bayes_secr._types import Array
from bayes_secr.errors import InputError, missing_extra, warn
from bayes_secr.files.rows import decode, read_bytes
from bayes_secr.files.table import X_NAMES, Y_NAMES, Layout, read_table

type Region = shapely.Polygon | shapely.MultiPolygon

_VERTICES = Layout(
    "polygon vertices",
    {"x": X_NAMES, "y": Y_NAMES, "ring": "ring polygon polygonid polyid part loop"},
    required=("x", "y"),
    positional=("x", "y"),
    numeric=("x", "y"),
    sheet_words=("boundary", "polygon", "region"),
)


def read_region(source: Any) -> Region:
    """A shapely polygon or multipolygon, in the survey's own projected coordinates.

    `source` is a shapefile, a GeoPackage (with `#layer` if it has several), GeoJSON, a shapely or GeoPandas object, a
    table of vertices, an array of them, or a list of such arrays. In a table, a `ring` column tells rings apart. A ring
    inside another is a hole.
    """
    label = str(source) if isinstance(source, str | os.PathLike) else "The region"
    try:
        parts = shapely.get_parts(shapely.make_valid(shapely.force_2d(_shapes(source, label)), method="structure"))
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
        RecursionError,
    ) as error:
        raise InputError(f"{label}: this cannot be read as polygons ({error}).") from None
    if not 0 < region.area < np.inf:
        raise InputError(f"{label}: there is no polygon with an area.")
    shapely.prepare(region)
    return region


def _shapes(source: Any, label: str) -> list[Any]:
    if isinstance(source, shapely.Geometry):
        return [source]
    if hasattr(source, "__geo_interface__") or isinstance(source, dict):
        return _from_geojson(getattr(source, "__geo_interface__", source))
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        if not np.ndim(source[0]) and not isinstance(source[0], int | float):
            return [read_region(item) for item in source]
        return [_from_rings([source] if np.ndim(source[0]) == 1 else source)]
    if re.search(r"\.(shp|gpkg)(#.*)?$", label, re.IGNORECASE):
        return _from_gis_file(label)
    if label.lower().endswith((".json", ".geojson")):
        return _from_geojson(json.loads(decode(read_bytes(Path(label)), label)))
    table = read_table(source, _VERTICES)
    xy = np.column_stack([table.numbers("x"), table.numbers("y")])
    rings = table.text("ring") if "ring" in table else np.zeros(len(xy))
    return [_from_rings([xy[rings == name] for name in dict.fromkeys(rings)])]


def _from_rings(rings: Any) -> Any:
    polygons = [shapely.Polygon(np.asarray(ring, dtype=float)) for ring in rings]
    if faulty := [polygon for polygon in polygons if not polygon.is_valid]:
        raise ValueError(f"{shapely.is_valid_reason(faulty[0])}; list each ring's vertices in order around it")
    outers = [p for p in polygons if not any(other is not p and other.contains(p) for other in polygons)]
    nests = [[p for p in polygons if outer.contains(p)] for outer in outers]
    return shapely.union_all([reduce(shapely.symmetric_difference, nest) for nest in nests])


def _from_geojson(content: dict[str, Any]) -> list[Any]:
    geometries = [feature.get("geometry", feature) for feature in content.get("features", [content])]
    return [shapely.geometry.shape(geometry) for geometry in geometries if geometry]


def _from_gis_file(label: str) -> list[Any]:
    try:
        import pyogrio
    except ImportError:
        raise missing_extra("Reading shapefiles and GeoPackages", "gis") from None
    path, _, layer = (label, "", "") if os.path.exists(label) else label.partition("#")
    if not os.path.isfile(path):  # GDAL would also accept an address on a network.
        raise InputError(f"{path}: there is no such file.")
    try:
        layers = [name for name, kind in pyogrio.list_layers(os.path.abspath(path)) if kind and "Point" not in kind]
        if len(layers) > 1 and not layer:
            raise InputError(f"{path}: there are the layers {', '.join(layers)}. Name one, as in '{path}#{layers[0]}'.")
        about, _, shapes, _ = pyogrio.raw.read(
            os.path.abspath(path), layer=layer or next(iter(layers), None), columns=[]
        )
    except RuntimeError as error:
        raise InputError(f"{path}: this cannot be read as polygons ({error}).") from None
    if re.match(r"EPSG:4[0-4]\d\d$|GEOGC|OGC:CRS84", about["crs"] or ""):
        warn(f"{path}: the coordinates are degrees. Project them as the detectors are.")
    return [shape for shape in shapely.from_wkb(shapes) if shape is not None]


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
