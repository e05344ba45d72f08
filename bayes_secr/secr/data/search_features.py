"""The shapes and attributes of searches that come from a GIS, a GPS or Python."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import shapely

from bayes_secr.errors import InputError
from bayes_secr.files.decoding import read_bytes
from bayes_secr.space.gis_files import GIS_PATH, from_geojson, geojson_features, gis_features
from bayes_secr.space.projection import DEGREES


class Features(NamedTuple):
    """Shapes, each with a row of attributes."""

    label: str
    shapes: list[Any]
    attributes: pd.DataFrame
    crs: Any = None


def features_in_memory(source: Any) -> Features | None:
    """Take the shapes of a Shapely object, a list or dict of them, or a GeoDataFrame. Anything else gives None."""
    label = "The searches"
    if isinstance(source, shapely.Geometry):
        source = [source]
    if isinstance(source, Mapping | list | tuple | np.ndarray):
        shapes = list(source.values() if isinstance(source, Mapping) else source)
        if shapes and all(isinstance(shape, shapely.Geometry) for shape in shapes):
            names = {"detector": list(source)} if isinstance(source, Mapping) else {}
            return Features(label, shapes, pd.DataFrame(names))
    if not hasattr(source, "__geo_interface__"):
        return None
    content = source.__geo_interface__
    items = [item for item in content.get("features", [content]) if item.get("geometry", item)]
    attributes = pd.DataFrame([item.get("properties") or {} for item in items])
    return Features(label, from_geojson(content)[0], attributes, getattr(source, "crs", None))


def read_features(source: Any) -> Features | None:
    """Read shapes from any source but a table of vertices, which gives None."""
    if not isinstance(source, str | os.PathLike):
        return features_in_memory(source)
    label = str(source)
    if label.lower().endswith(".gpx"):
        return _tracks(label)
    if label.lower().endswith((".json", ".geojson")):
        shapes, attributes, crs = geojson_features(label)
        # GeoJSON should be in degrees, but many files hold a map's coordinates without saying so.
        if crs == DEGREES and (np.abs(shapely.get_coordinates(shapes)) > [360, 90]).any():
            crs = None
    elif GIS_PATH.fullmatch(label):
        shapes, attributes, crs = gis_features(label)
    else:
        return None
    return Features(label, list(shapes), attributes, crs)


def _tracks(label: str) -> Features:
    """Each track or route is a search. The gaps between a track's segments were not searched."""
    data = read_bytes(Path(label))
    shapes = []
    names = []
    try:
        root = ElementTree.fromstring(data)
        for number, track in enumerate([*root.findall("{*}trk"), *root.findall("{*}rte")], 1):
            segments = [segment.findall("{*}trkpt") for segment in track.findall("{*}trkseg")]
            lines = [
                [(float(point.attrib["lon"]), float(point.attrib["lat"])) for point in segment]
                for segment in segments or [track.findall("{*}rtept")]
            ]
            shapes.append(shapely.MultiLineString([line for line in lines if len(set(line)) > 1]))
            names.append(track.findtext("{*}name") or str(number))
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{label}: this cannot be read as GPS tracks ({error}).") from None
    return Features(label, shapes, pd.DataFrame({"detector": names}), DEGREES)
