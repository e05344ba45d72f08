"""Covariates of cells and detectors, from rasters and from the attributes of polygons."""

import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.space.projection import Projection
from bayes_secr.space.rasters import is_raster, open_raster
from bayes_secr.space.systems import in_system

_MOST_LIKELY_CLASSES = 12


@dataclass(frozen=True)
class Layer:
    """A GIS file that gives a covariate, and how to read it. Where the defaults suit, its path alone will do.

    Attributes
    ----------
    path : path
        A GeoTIFF, with `#band` if it has several; or a shapefile, GeoJSON or GeoPackage, with `#layer` if it has several.
    attribute : str, optional
        The polygons' column. By default it is the one with the covariate's name.
    categorical : bool, optional
        True makes numbers the codes of classes, so that a formula gives each class its own effect. By default they stay
        numbers, with a warning if a raster's look like codes. False gives no warning.
    interpolate : bool
        Whether to interpolate a raster between the four nearest pixels. By default a point takes its pixel's value.
    crs : str, optional
        The file's coordinate system, if it names none or the wrong one.

    Examples
    --------
    >>> import bayes_secr as bs
    >>> cover = bs.Layer("landcover.tif", categorical=True)
    >>> soil = bs.Layer("soils.gpkg", attribute="SOIL_TYPE")
    """

    path: str | os.PathLike[str]
    _: KW_ONLY
    attribute: str | None = None
    categorical: bool | None = None
    interpolate: bool = False
    crs: str | None = None

    def __post_init__(self) -> None:
        if self.interpolate and (self.categorical or not is_raster(self.path)):
            raise InputError(f"{self.path}: only a raster of quantities can be interpolated, not classes or polygons.")
        if self.attribute is not None and is_raster(self.path):
            raise InputError(f"{self.path}: a raster has no attributes. Name a band, as in '{self.path}#2'.")


def covariates_at(
    xy: Array, projection: Projection | None, covariates: Mapping[str, Any], noun: str
) -> dict[str, Array]:
    """Find covariates' values at some places.

    Parameters
    ----------
    xy : array
        Rows of x and y.
    projection : Projection or None
        The map that they are on, if it is known.
    covariates : dict
        Each is a path, a `Layer`, a function of the arrays x and y, or the values themselves.
    noun : str
        What the places are, such as "cells".

    Returns
    -------
    dict of array
        A value for each place, which is NaN where a file has none.
    """
    columns = {}
    for name, source in covariates.items():
        if isinstance(source, str | os.PathLike):
            source = Layer(source)
        if isinstance(source, Layer):
            values = _layer_values(source, name, xy, projection, noun)
        else:
            values = source(*xy.T) if callable(source) else source
        if np.shape(values) != (len(xy),):
            raise InputError(f"The covariate {name} needs a value for each of the {len(xy):,} {noun}.")
        columns[name] = np.asarray(values)
    return columns


def is_habitat(source: str | os.PathLike[str], xy: Array, projection: Projection | None) -> Array:
    """Whether a raster has a value other than zero at each of some points, given as for `covariates_at`."""
    with open_raster(source) as raster:
        values = raster.values_at(in_system(xy, projection, raster.crs, raster.label))
    return ~np.isnan(values) & (values != 0)


def _layer_values(layer: Layer, name: str, xy: Array, projection: Projection | None, noun: str) -> Array:
    if is_raster(layer.path):
        values = _raster_values(layer, name, xy, projection)
    else:
        values = _polygon_values(layer, layer.attribute or name, xy, projection)
    missing = pd.isna(values)
    if missing.all():
        raise InputError(
            f"{layer.path} has no value at any of the {noun}. Check its extent, and both systems and units."
        )
    if missing.any():
        warn(f"{layer.path} has no value at {missing.sum():,} of the {len(xy):,} {noun}, so {name} is missing there.")
    if layer.categorical and values.dtype.kind == "f":
        codes, index = np.unique(values, return_inverse=True)
        values = np.array([f"{code:.15g}" for code in codes], dtype=object)[index]
        values[missing] = np.nan
    return values


def _raster_values(layer: Layer, name: str, xy: Array, projection: Projection | None) -> Array:
    with open_raster(layer.path, layer.crs) as raster:
        values = raster.values_at(in_system(xy, projection, raster.crs, raster.label), layer.interpolate)
        may_be_codes = raster.holds_integers and layer.categorical is None and not layer.interpolate
    if may_be_codes and 2 < (count := len(np.unique(values[~np.isnan(values)]))) <= _MOST_LIKELY_CLASSES:
        warn(
            f"{name} has only {count} whole values, and is used as a quantity. If they are the codes of classes, use "
            f"Layer(path, categorical=True) or --categorical {name}."
        )
    return values


def _polygon_values(layer: Layer, attribute: str, xy: Array, projection: Projection | None) -> Array:
    import shapely

    from bayes_secr.space.gis_files import polygon_attribute

    label = os.fspath(layer.path)
    polygons, values, crs = polygon_attribute(label, attribute)
    # The points move to the polygons' system, where the polygons' sides are straight.
    points = shapely.points(in_system(xy, projection, layer.crs or crs, label))
    tree = shapely.STRtree(points)
    polygon, point = tree.query(polygons, predicate="contains")
    found = pd.Series(values[polygon], index=point).dropna()
    if len(torn := found.index[found.groupby(level=0).transform("first") != found]):
        x, y = xy[torn[0]]
        raise InputError(f"{label}: polygons with different values of {attribute} overlap at ({x:g}, {y:g}).")
    # A point on a boundary takes the first polygon that touches it.
    polygon, point = tree.query(polygons, predicate="intersects")
    found = pd.concat([found, pd.Series(values[polygon], index=point).dropna()])
    return found[~found.index.duplicated()].reindex(range(len(xy))).to_numpy(dtype=values.dtype)
