"""The positions of a search's detections, and the shape to which each belongs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from bayes_secr._types import Array
from bayes_secr.errors import InputError, suggestion, warn
from bayes_secr.files.lengths import converted, read_places
from bayes_secr.files.table import Table
from bayes_secr.secr.data.capture_file import CaptureFile
from bayes_secr.secr.data.session import Detectors
from bayes_secr.space.projection import Projection, read_degrees
from bayes_secr.space.units import METRES

_ROUNDING_METRES = 1.0
_ROUNDING_SHARE = 0.01  # of the searches' extent, which bounds the allowance in very small plots
_ON_SHAPE = 1e-6  # a find within this share of the allowance is left where it is


def with_positions(rows: CaptureFile) -> CaptureFile:
    """Find the columns x and y, which without a header follow the occasion."""
    table = rows.table
    if not table.has_header and "x" not in table and table.width >= 5:
        table = replace(table, places={"session": 0, "animal": 1, "occasion": 2, "x": 3, "y": 4})
    if "x" not in table or "y" not in table:
        raise InputError(
            f"{table.label}: a search needs the position of each find, as in 'session animal occasion x y'."
        )
    return replace(rows, table=table)


def find_positions(table: Table, projection: Projection | None, shapes_unit: str | None, length_unit: str) -> Array:
    """Read finds onto the survey's map. Without a unit of their own, they have that of the shapes' file."""
    if not len(table):
        return np.zeros((0, 2))
    if projection:
        return projection(read_degrees(table))
    xy, unit = read_places(table)
    return converted(xy, unit or shapes_unit, length_unit)


def rounding_allowance(searches: Detectors, length_unit: str) -> float:
    """How far from its search a find may lie through rounding alone."""
    extent = np.ptp(shapely.get_coordinates(searches.geometries), axis=0).max()
    return min(_ROUNDING_METRES / METRES[length_unit], _ROUNDING_SHARE * extent)


def locate_finds(
    finds: CaptureFile, xy: Array, searches: Detectors, snap: float | None, length_unit: str
) -> tuple[Array, dict[str, Array]]:
    """Give each find of one session its search, and its x and y on that search's shape."""
    table = finds.table
    shapes = searches.geometries
    points = shapely.points(xy)
    rounding = rounding_allowance(searches, length_unit)
    allowed = rounding if snap is None else max(snap, _ON_SHAPE * rounding)

    row, search = shapely.STRtree(shapes).query(points, predicate="dwithin", distance=allowed)
    named = _named_searches(table, searches)
    if named is not None:
        row, search = row[search == named[row]], search[search == named[row]]
    if len(lost := np.setdiff1d(np.arange(len(xy)), row)):
        first = lost[0]
        gaps = shapely.distance(points[first], shapes)
        nearest = gaps.argmin() if named is None else named[first]
        raise table.error(
            first,
            f"the find of animal {finds.animal[first]!r} is {gaps[nearest]:.4g} {length_unit} from "
            f"{'the nearest' if named is None else 'its'} search, {searches.names[nearest]!r}. Finds more than "
            f"{allowed:.3g} {length_unit} away: {len(lost)}. Correct them, or if this is GPS error, set `snap` to the "
            "farthest that a find may be moved.",
        )

    pairs = pd.DataFrame({"row": row, "search": search, "gap": shapely.distance(points[row], shapes[search])})
    pairs["is_off"] = pairs["gap"] > _ON_SHAPE * rounding
    pairs["is_idle"] = False
    if searches.effort is not None:  # An occasion beyond the effort is refused later.
        occasion = np.minimum(np.abs(finds.occasion[row]), searches.effort.shape[1]) - 1
        pairs["is_idle"] = searches.effort[search, occasion] == 0
    pairs = pairs.sort_values(["row", "is_idle", "gap", "search"])
    rivals = pairs["row"][pairs["row"].duplicated() & ~pairs["is_idle"] & (pairs["gap"] <= 0.01 * rounding)].unique()
    if len(rivals):
        cause = f"{len(rivals)} finds lie on several searches of their occasion, and each is given to one of them."
        warn(str(table.error(rivals[0], f"{cause} If the searches' detection differs, add a column 'detector'.")))
    chosen = pairs.drop_duplicates("row")
    if (far := chosen["gap"] > rounding).any():
        farthest = f"{chosen['gap'].max():.3g} {length_unit}"
        warn(f"{table.label}: {far.sum()} finds were moved onto their search, by up to {farthest}.")
    index = chosen["search"].to_numpy(copy=True)
    moved = shapely.get_coordinates(shapely.shortest_line(shapes[index], points))[::2]
    xy = np.where(chosen["is_off"].to_numpy()[:, None], moved, xy)
    return index, {"x": xy[:, 0], "y": xy[:, 1]}


def _named_searches(table: Table, searches: Detectors) -> Array | None:
    if "detector" not in table:
        return None
    names = table.text("detector")
    named = pd.Index(searches.names, dtype=object).get_indexer(pd.Index(names, dtype=object))
    if (named < 0).any():
        row = int(np.argmin(named))
        raise table.error(row, f"there is no search {names[row]!r}.{suggestion(names[row], list(searches.names))}")
    return named
