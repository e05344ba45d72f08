"""The geometry of searched areas and lines."""

from typing import Any

import numpy as np

from bayes_secr._types import Array

_MOST_POINTS = 200_000


def edges_of(shape: Any) -> Array:
    """List a shape's straight edges, by edge, end and axis. An area lies to the left of each of its edges."""
    import shapely

    lines = []
    for part in shapely.get_parts(shape):
        if isinstance(part, shapely.Polygon):
            oriented = shapely.geometry.polygon.orient(part)
            lines += [oriented.exterior, *oriented.interiors]
        else:
            lines.append(part)
    vertices = [shapely.get_coordinates(line) for line in lines]
    edges = np.concatenate([np.stack([own[:-1], own[1:]], axis=1) for own in vertices])
    return edges[(edges[:, 0] != edges[:, 1]).any(axis=1)]


def points_on(shape: Any, step: float) -> Array:
    """Spread points over a shape, so that no part of it is much more than a step from one."""
    import shapely

    west, south, east, north = shape.bounds
    if not shape.length:
        return shapely.get_coordinates(shape)
    step = min(max(step, shape.length / _MOST_POINTS), shape.length)
    outline = shapely.get_coordinates(shapely.segmentize(shape, step))
    if not shape.area:
        return outline
    step = max(step, np.sqrt((east - west) * (north - south) / _MOST_POINTS))
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(west, east, step), np.arange(south, north, step)))
    return np.vstack([outline, np.column_stack([x, y])[shapely.contains_xy(shape, x, y)]])
