"""Coordinate systems that the user or a file declares. None is ever guessed."""

from typing import TYPE_CHECKING

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.space.projection import Projection
from bayes_secr.space.units import METRES

if TYPE_CHECKING:
    from pyproj import CRS

HOW_TO_DECLARE = "Declare it, as in survey.with_crs('EPSG:32633'), mask.with_crs(...) or --detector-crs EPSG:32633."


def system_named(crs: str) -> "CRS":
    """Look up a coordinate system, or raise an `InputError`."""
    import pyproj

    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"Unknown coordinate system {crs!r}. Write it like 'EPSG:32633'.") from None


def is_same_system(first: str, second: str) -> bool:
    """Whether two names or definitions mean the same coordinates."""
    return first == second or system_named(first).equals(system_named(second), ignore_axis_order=True)


def system_units_per_length(projection: Projection) -> float:
    """How many of the system's own units, such as metres or feet, make one of the survey's."""
    return METRES[projection.length_unit] / system_named(projection.crs).axis_info[0].unit_conversion_factor


def declared(crs: str, length_unit: str, xy: Array) -> Projection:
    """Check that some points can be in a projected system, with a warning if it changes distances by over 1%.

    Parameters
    ----------
    crs : str
    length_unit : str
        The unit of the points, which need not be the system's own.
    xy : array
        Rows of x and y.

    Returns
    -------
    Projection
    """
    if not system_named(crs).is_projected:
        raise InputError(f"{crs} is not a projected system. Read longitudes and latitudes with `project`.")
    projection = Projection(crs, length_unit)
    degrees = projection.inverse(xy[:: 1 + len(xy) // 100])
    if not np.isfinite(degrees).all():
        raise InputError(f"These coordinates, in {length_unit}, lie outside the map {crs}. Check the system and unit.")
    if (error := projection.distortion(degrees)) > 0.01:
        warn(f"The system {crs} changes some distances here by {error:.1%}, and density with them.")
    return projection


def in_system(xy: Array, projection: Projection | None, crs: str | None, label: str) -> Array:
    """Put a survey's points in a file's coordinate system.

    Parameters
    ----------
    xy : array
        Rows of x and y.
    projection : Projection or None
        The map that they are on, if it is known.
    crs : str or None
        The file's system, if it is known. Where neither is, the two are taken to share a local grid.
    label : str
        The file, for messages.

    Returns
    -------
    array
        Rows of x and y, which are infinite where the system has no place for the point.
    """
    import pyproj

    if projection is None and crs is None:
        return xy
    if projection is None:
        raise InputError(f"{label} has a coordinate system, but that of your x and y is not known. {HOW_TO_DECLARE}")
    if crs is None:
        raise InputError(f"{label} names no coordinate system. Set it in a GIS, or as in Layer(path, crs='EPSG:4326').")
    points = xy * system_units_per_length(projection)
    if is_same_system(projection.crs, crs):
        return points
    try:
        transformer = pyproj.Transformer.from_crs(projection.crs, system_named(crs), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"{label}: its coordinate system cannot be related to {projection.crs}.") from None
    return np.column_stack(transformer.transform(*points.T))
