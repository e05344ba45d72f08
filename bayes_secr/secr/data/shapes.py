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


def joined_edges(edges: Array, longest: float) -> Array:
    """Replace each run of a line's short edges by one edge, which has the run's length, centre and direction.

    A GPS track may have a vertex every few metres. Seen from many times `longest` away, the joined edges are the same line.
    """
    steps = edges[:, 1] - edges[:, 0]
    lengths = np.linalg.norm(steps, axis=1)
    is_long = lengths > longest / 2
    stretch = np.cumsum(lengths) // longest
    is_break = (edges[1:, 0] != edges[:-1, 1]).any(axis=1) | is_long[1:] | is_long[:-1] | (np.diff(stretch) > 0)
    firsts = np.append(0, 1 + np.flatnonzero(is_break))
    totals = np.add.reduceat(lengths, firsts)[:, None]
    centres = np.add.reduceat(edges.mean(axis=1) * lengths[:, None], firsts) / totals
    east, north = np.add.reduceat(steps, firsts).T
    angles = np.arctan2(north, east)
    halves = np.column_stack([np.cos(angles), np.sin(angles)]) * totals / 2
    return np.stack([centres - halves, centres + halves], axis=1)


def distance_to(shapes: Array, xy: Array) -> Array:
    """Measure how far some points are from the nearest part of any of some shapes."""
    import shapely

    # A tree of whole shapes would measure to every edge of a long track.
    tree = shapely.STRtree(shapely.linestrings(np.concatenate([edges_of(shape) for shape in shapes])))
    points = shapely.points(xy)
    distances = tree.query_nearest(points, return_distance=True, all_matches=False)[1]
    areas = shapes[shapely.area(shapes) > 0]
    distances[shapely.STRtree(points).query(areas, predicate="contains")[1]] = 0
    return distances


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
