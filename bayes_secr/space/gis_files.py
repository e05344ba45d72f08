"""Shapes from shapefiles, GeoPackages and GeoJSON, with their coordinate system."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import shapely

from bayes_secr import limits
from bayes_secr.errors import InputError, missing_extra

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
            about, _, shapes, _ = pyogrio.raw.read(plain, layer=layer or next(iter(layers), None), columns=[])
    except (RuntimeError, OSError) as error:
        raise InputError(f"{path}: this cannot be read as polygons ({error}).") from None
    return [shape for shape in shapely.from_wkb(shapes) if shape is not None], about["crs"]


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
