"""Shapes from shapefiles, GeoPackages and GeoJSON, with their coordinate system."""

import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, missing_extra
from bayes_secr.files.decoding import read_bytes

GIS_PATH = re.compile(r"(.*\.(?:shp|gpkg))(?:#(.*))?", re.IGNORECASE | re.DOTALL)


def from_geojson(content: dict[str, Any]) -> tuple[list[Any], str | None]:
    """Read GeoJSON.

    Parameters
    ----------
    content : dict
        A collection of features, a feature or a geometry.

    Returns
    -------
    shapes : list of shapely geometry
        The shape of each feature.
    crs : str or None
        Their coordinate system, if it is named.
    """
    geometries = [feature.get("geometry", feature) for feature in content.get("features", [content])]
    crs = (content.get("crs") or {}).get("properties", {}).get("name")
    return [shapely.geometry.shape(geometry) for geometry in geometries if geometry], crs


def from_gis_file(label: str) -> tuple[list[Any], str | None]:
    """Read a shapefile or a GeoPackage.

    Parameters
    ----------
    label : str
        Its path, which may end in `#layer`.

    Returns
    -------
    shapes : list of shapely geometry
        The shape of each feature.
    crs : str or None
        Their coordinate system, if it is named.
    """
    shapes, _, crs = gis_features(label, [])
    return [shape for shape in shapes if shape is not None], crs


def polygon_attribute(label: str, attribute: str) -> tuple[Array, Array, str | None]:
    """Read polygons with one of their attributes.

    Parameters
    ----------
    label : str
        The path of a shapefile, a GeoPackage or GeoJSON.
    attribute : str
        The name of a column.

    Returns
    -------
    shapes : array of shapely geometry
    values : array
        Floats, or else text, with NaN where there is none.
    crs : str or None
        The coordinate system, if it is known.
    """
    if label.lower().endswith((".json", ".geojson")):
        shapes, table, crs = geojson_features(label)
        _check_attribute(label, attribute, list(table))
    elif GIS_PATH.fullmatch(label):
        shapes, table, crs = gis_features(label, [attribute])
    else:
        raise InputError(f"{label}: a covariate's file must be a GeoTIFF, a shapefile, a GeoPackage or GeoJSON.")
    is_polygon = shapely.get_dimensions(shapes) == 2
    if not is_polygon.any():
        raise InputError(f"{label}: there are no polygons.")
    column = table[attribute][is_polygon]
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(float)
    else:
        values = np.array(
            [np.nan if absent else str(value) for value, absent in zip(column, column.isna(), strict=True)],
            dtype=object,
        )
    return shapely.make_valid(shapes[is_polygon], method="structure"), values, crs


def _check_attribute(label: str, attribute: str, names: list[str]) -> None:
    if attribute not in names:
        raise InputError(
            f"{label} has no attribute {attribute!r}. It has {', '.join(names) or 'none'}. Give the covariate one of "
            "those names, or use Layer(path, attribute=...)."
        )


def geojson_features(label: str) -> tuple[Array, pd.DataFrame, str | None]:
    """Read a GeoJSON file's shapes, their attributes and their coordinate system."""
    data = read_bytes(Path(label))
    try:
        content = json.loads(data)
        shapes, crs = from_geojson(content)
        rows = [
            item.get("properties") or {} for item in content.get("features", [content]) if item.get("geometry", item)
        ]
        # The format's standard says that it is in degrees.
        return np.array(shapes, dtype=object), pd.DataFrame(rows), crs or "EPSG:4326"
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{label}: this cannot be read as shapes ({error}).") from None


def gis_features(label: str, attributes: list[str] | None = None) -> tuple[Array, pd.DataFrame, str | None]:
    """Read a shapefile's or GeoPackage's shapes, some attributes or by default all, and their coordinate system."""
    try:
        import pyogrio
    except ImportError:
        raise missing_extra("Reading shapefiles and GeoPackages", "gis") from None
    match = GIS_PATH.fullmatch(label)
    path, layer = match.groups() if match and not os.path.exists(label) else (label, None)
    if not os.path.isfile(path):  # GDAL would also accept an address on a network.
        raise InputError(f"{path}: there is no such file.")
    limits.check_limit(
        f"{path}: the size in bytes", os.path.getsize(path), limits.GIS_BYTES, "Export only the study area."
    )
    try:
        with _plain_path(Path(os.path.abspath(path))) as plain:
            layers = [name for name, kind in pyogrio.list_layers(plain) if kind and "Point" not in kind]
            if len(layers) > 1 and not layer:
                names = ", ".join(layers)
                raise InputError(f"{path}: there are the layers {names}. Name one, as in '{path}#{layers[0]}'.")
            if path.lower().endswith(".shp"):  # Its one layer is named after the file, which may be a copy.
                layer = None
            layer = layer or next(iter(layers), None)
            for attribute in attributes or []:
                _check_attribute(path, attribute, list(pyogrio.read_info(plain, layer=layer)["fields"]))
            about, _, shapes, columns = pyogrio.raw.read(plain, layer=layer, columns=attributes)
    except (RuntimeError, OSError) as error:
        raise InputError(f"{path}: this cannot be read as shapes ({error}).") from None
    return shapely.from_wkb(shapes), pd.DataFrame(dict(zip(about["fields"], columns, strict=True))), about["crs"]


@contextmanager
def _plain_path(path: Path) -> Iterator[str]:
    """pyogrio parses a path as a URL, and drops what precedes a `!` or follows a `;`. Such a file is read from a copy."""
    if not re.search(r"[!;?\t\n]", str(path)):
        yield str(path)
        return
    with tempfile.TemporaryDirectory() as folder:
        for file in path.parent.iterdir():
            is_companion = file.suffix.lower() in (".shx", ".dbf", ".prj", ".cpg", ".gpkg-wal")
            if file.stem == path.stem and (file == path or is_companion):
                shutil.copyfile(file, Path(folder, f"region{file.suffix}"))
        yield str(Path(folder, f"region{path.suffix}"))
