"""Putting polygons on a survey's map. No flat map holds the whole globe, so what lies far away is cut off first."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from bayes_secr._types import Array
from bayes_secr.errors import warn
from bayes_secr.space import globe
from bayes_secr.space.arcs import arcs_from
from bayes_secr.space.projection import DEGREES, MARGIN_KM, Projection

_LONGEST_SIDE_DEGREES = 0.1  # A side that is straight on one map is a curve on another.
_LONGEST_SIDE_METRES = 10_000


def place(shapes: Any, crs: Any, projection: Projection, label: str) -> list[Any]:
    """Project the parts of some polygons that are in the survey's neighbourhood.

    Parameters
    ----------
    shapes : list of shapely geometry
        The polygons. Lines and points among them are left out.
    crs : anything that pyproj takes, or None
        Their coordinate system. None is longitude and latitude.
    projection : Projection
        The survey's map.
    label : str
        Their source, for messages.

    Returns
    -------
    list of shapely geometry
        The polygons on that map. They may be empty, if they lay far from the survey.
    """
    from pyproj import CRS

    system = CRS.from_user_input(crs or DEGREES)
    polygons = globe.polygons_in(shapes)
    if not polygons:
        return []
    longitude, latitude, radius = projection.neighbourhood()
    to_degrees = _converter(system)
    if system.is_geographic:
        if (np.abs(shapely.get_coordinates(polygons)) * _degrees_per_unit(system) > [720, 90.001]).any():
            raise ValueError("the survey is in longitude and latitude, so this must be too, with longitude first")
        parts = [
            _in_degrees(polygon, lambda ring: globe.drawn_polygon(to_degrees(ring), longitude), longitude)
            for polygon in polygons
        ]
    else:
        dense = shapely.segmentize(polygons, _LONGEST_SIDE_METRES / system.axis_info[0].unit_conversion_factor)
        if arcs_from((longitude, latitude), to_degrees(shapely.get_coordinates(dense))).max() <= radius:
            return list(shapely.transform(dense, lambda points: projection(points, system)))
        parts = [
            _in_degrees(polygon, lambda ring: globe.short_way_polygon(to_degrees(ring)), longitude) for polygon in dense
        ]
    if radius < 90:
        near = globe.circle((longitude, latitude), radius)
        shapely.prepare(near)
        if not shapely.covers(near, parts).all():
            parts = globe.polygons_in(shapely.intersection(parts, near))
            which = "the parts that lie" if parts else "all of it lies"
            outcome = "are left out." if parts else "and is left out. Check that longitude comes first."
            warn(f"{label}: {which} over {MARGIN_KM:,} km from the survey {outcome}")
    return [_projected(shapely.union_all(parts), projection)]


def _degrees_per_unit(system: Any) -> float:
    return round(float(np.degrees(system.axis_info[0].unit_conversion_factor)), 12)  # Some systems are in grads.


def _converter(system: Any) -> Callable[[Array], Array]:
    """A function from a system's coordinates to longitude and latitude on WGS 84."""
    from pyproj import Transformer

    transformer = Transformer.from_crs(system, DEGREES, always_xy=True)

    def to_degrees(points: Array) -> Array:
        degrees = np.column_stack(transformer.transform(*points.T))
        if not np.isfinite(degrees).all():
            raise ValueError(f"some coordinates lie outside their own system, {system.name}")
        if system.is_geographic:  # A change of datum wraps the longitudes, which would tear a ring that reaches 180.
            degrees[:, 0] += 360 * np.round((points[:, 0] * _degrees_per_unit(system) - degrees[:, 0]) / 360)
        return degrees

    return to_degrees


def _in_degrees(polygon: Any, outline: Callable[[Array], Any], longitude: float) -> Any:
    """A polygon around `longitude`, with `outline` making the shape of each ring."""
    outer, *holes = (
        globe.centred_on(longitude, outline(shapely.get_coordinates(ring))) for ring in shapely.get_rings(polygon)
    )
    return outer - shapely.union_all(holes) if holes else outer


def _projected(shape: Any, projection: Projection) -> Any:
    if shape.is_empty:
        return shapely.Polygon()
    west, _, east, _ = shape.bounds
    if (meridian := projection.central_meridian) is not None:
        # The map is cut opposite its central meridian. A side that crossed the cut would be drawn over the whole map.
        inside_the_cut = shapely.box(meridian - 179.999999, -90, meridian + 179.999999, 90)
        shape = shapely.MultiPolygon(globe.polygons_in(globe.centred_on(meridian, shape) & inside_the_cut))
    on_map = shapely.transform(shapely.segmentize(shape, _LONGEST_SIDE_DEGREES), projection)
    if meridian is None and east - west > 359.999:
        # The two edges of a shape that circles a pole meet again, apart from rounding. Close that crack.
        on_map = shapely.make_valid(on_map, method="structure")
        crack = 1e-7 * np.sqrt(on_map.area)
        on_map = on_map.buffer(crack, join_style="mitre").buffer(-crack, join_style="mitre")
    return on_map
