"""Making searched areas and lines from vertices, and turning them back into vertices."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import shapely

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.secr.data.session import Detectors
from bayes_secr.space.units import METRES

_MOST_RINGS = 1000  # in one shape of a vertex table, as each pair is compared


def shape_from(parts: Sequence[Array], dimensions: int) -> Any:
    """Join vertices into lines, or into rings of which any inside another is a hole. A fault is a `ValueError`."""
    if any(len(np.unique(part, axis=0)) <= dimensions for part in parts):
        raise ValueError(f"it needs at least {dimensions + 1} different vertices")
    if dimensions == 1:
        return checked(shapely.MultiLineString(list(parts)), 1)
    limits.check_limit("The number of parts in one shape", len(parts), _MOST_RINGS, "Give it as a GIS file.")
    rings = [checked(shapely.Polygon(part), 2) for part in parts]
    if any(first.overlaps(second) or first.equals(second) for first, second in combinations(rings, 2)):
        raise ValueError("two of its parts overlap, but neither is a hole in the other")
    return checked(reduce(shapely.symmetric_difference, rings), 2)


def checked(shape: Any, dimensions: int) -> Any:
    """Give a shape in one form, whichever way round it was drawn. A fault is a `ValueError`."""
    if shape is None or shape.is_empty:
        raise ValueError("it has no vertices")
    kind, wanted = ("LineString", "a line") if dimensions == 1 else ("Polygon", "an area")
    if kind not in shape.geom_type:
        raise ValueError(f"it is a {shape.geom_type}, but this type of detector needs {wanted}")
    if not shape.is_valid:
        raise ValueError(f"it is not {wanted} ({shapely.is_valid_reason(shape)}). List its vertices in order")
    parts = shapely.get_parts(shape)
    return shapely.normalize(shapely.remove_repeated_points(shapely.force_2d(parts[0] if len(parts) == 1 else shape)))


def with_shapes(detectors: Detectors, shapes: Any) -> Detectors:
    """Give each detector its shape, and a point on that to stand for it."""
    shapes = shapely.normalize(shapes)
    xy = shapely.get_coordinates(shapely.point_on_surface(shapes))
    return replace(detectors, xy=xy, shapes=shapely.to_wkb(shapes, hex=True))


def outlines(shape: Any) -> list[Array]:
    """List the vertices of each of a shape's lines or rings."""
    parts = shapely.get_parts(shape)
    return [shapely.get_coordinates(line) for line in (shapely.get_rings(parts) if shape.area else parts)]


def describe_searches(layouts: Sequence[Detectors], length_unit: str) -> str:
    """Say how much was searched. Where areas overlap, the ground counts once."""
    distinct = {shape for layout in layouts if layout.shapes is not None for shape in layout.shapes if shape}
    shapes = shapely.from_wkb(sorted(distinct))
    is_area = shapely.get_dimensions(shapes) == 2
    metres = METRES[length_unit]
    sentences = []
    if is_area.any():
        hectares = shapely.union_all(shapes[is_area]).area * metres**2 / 1e4
        size = f"{hectares:.4g} ha" if hectares < 1000 else f"{hectares / 100:,.1f} km²"
        sentences.append(f"Area searched {size}.")
    if not is_area.all():
        sentences.append(f"Length searched {shapely.length(shapes[~is_area]).sum() * metres / 1000:,.5g} km.")
    return " ".join(sentences)


def vertex_table(detectors: Detectors) -> pd.DataFrame:
    """List the vertices, with the columns part, x and y. The index is the detector's place."""
    tables = [
        pd.DataFrame({"part": number, "x": xy[:, 0], "y": xy[:, 1]}, index=np.full(len(xy), place))
        for place, shape in enumerate(detectors.geometries)
        for number, xy in enumerate(outlines(shape), 1)
    ]
    return pd.concat(tables)
