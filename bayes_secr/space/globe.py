"""Polygons in longitude and latitude, where the date line and the poles are edges that the ground does not have."""

from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate

from bayes_secr._types import Array
from bayes_secr.space.arcs import KM_PER_DEGREE


def short_way_polygon(ring: Array) -> Any:
    """The polygon whose sides each go the short way, also across the date line or around a pole.

    Parameters
    ----------
    ring : array
        Rows of longitude and latitude.

    Returns
    -------
    Polygon
        Its longitudes may pass 180.
    """
    # From the vertex nearest a pole, a line to that pole crosses no side.
    pole = np.copysign(90, ring[:, 1].mean())
    path = np.roll(ring, -np.argmax(ring[:, 1] * pole), axis=0)
    path = np.vstack([path, path[:1]])
    path[:, 0] += 360 * np.round((np.unwrap(path[:, 0], period=360) - path[:, 0]) / 360)
    if abs(path[-1, 0] - path[0, 0]) > 180:
        path = np.vstack([path, [path[-1, 0], pole], [path[0, 0], pole]])
    polygon = shapely.Polygon(path)
    spans_the_world = np.any(np.abs(np.diff(ring[:, 0])) == 360)  # as a box from -180 to 180 does
    return shapely.Polygon(ring) if spans_the_world and not polygon.is_valid else polygon


def drawn_polygon(ring: Array, longitude: float) -> Any:
    """The polygon of a GIS ring, whose sides are straight in degrees, unless one plainly steps over the date line.

    Parameters
    ----------
    ring : array
        Rows of longitude and latitude, closed.
    longitude : float
        The survey's. A side from 179 to -179 is short for a survey on that half of the globe.

    Returns
    -------
    Polygon
        In longitude and latitude. Its longitudes may pass 180.
    """
    steps = np.diff(ring[:, 0])
    leaps = (np.abs(steps) > 270) & (np.abs(steps) < 360)
    if not leaps.any():
        return shapely.Polygon(ring)
    is_near = np.any(np.cos(np.radians(ring[1:, 0][leaps] - longitude)) > 0)
    circles_a_pole = np.sign(steps[leaps]).sum() != 0 and np.abs(ring[:, 1]).min() > 45
    return short_way_polygon(ring) if is_near or circles_a_pole else shapely.Polygon(ring)


def polygons_in(shapes: Any) -> list[Any]:
    """The polygons among some shapes, without their lines and points.

    Parameters
    ----------
    shapes : shapely geometry, or a list of them
        Any shapes, which may be collections.

    Returns
    -------
    list of Polygon
        Each separate polygon that is not empty.
    """
    parts = shapely.get_parts(shapely.get_parts(shapes))
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]


def centred_on(longitude: float, shape: Any) -> Any:
    """Move each part of a shape by whole turns, to within 180 degrees of a longitude. Parts that then touch are joined.

    Parameters
    ----------
    longitude : float
        The longitude to centre on, in degrees.
    shape : shapely geometry
        Polygons in longitude and latitude.

    Returns
    -------
    shapely geometry
        The same ground, with its longitudes renumbered.
    """
    window = shapely.box(longitude - 180, -90, longitude + 180, 90)
    pieces = []
    for polygon in polygons_in(shapely.make_valid(shape, method="structure")):
        west, _, east, _ = polygon.bounds
        for turns in range(round((longitude - east) / 360), round((longitude - west) / 360) + 1):
            moved = translate(polygon, 360 * turns)
            pieces += polygons_in(moved if window.covers(moved.envelope) else shapely.make_valid(moved) & window)
    return pieces[0] if len(pieces) == 1 else shapely.union_all(pieces)


def circle(centre: Any, radius: float) -> Any:
    """All that lies within some distance of a point.

    Parameters
    ----------
    centre : pair of float
        A longitude and a latitude.
    radius : float
        In degrees of arc, and under 90.

    Returns
    -------
    shapely geometry
        With longitudes within 180 degrees of the centre's.
    """
    from pyproj import Geod

    bearings = np.arange(0.5, 360)
    longitudes, latitudes = np.tile(centre, (len(bearings), 1)).T
    metres = np.full(len(bearings), radius * KM_PER_DEGREE * 1000)
    edge = np.column_stack(Geod(ellps="WGS84").fwd(longitudes, latitudes, bearings, metres)[:2])
    return centred_on(centre[0], short_way_polygon(edge))
