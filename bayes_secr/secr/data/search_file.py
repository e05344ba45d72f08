"""Reading searched areas and lines, with their effort and covariates, and putting them on the survey's map."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.files.lengths import converted, read_places
from bayes_secr.files.roles import IGNORE, ColumnRoles, how_to_settle
from bayes_secr.files.rows import TextFormat
from bayes_secr.files.table import MISSING, Table, read_table
from bayes_secr.secr.data.detector_file import DETECTOR_LAYOUT, DetectorFile, detectors_in, tables_by_session
from bayes_secr.secr.data.search_features import Features, read_features
from bayes_secr.secr.data.search_shapes import checked, outlines, shape_from, with_shapes
from bayes_secr.space.projection import DEGREES, Projection, read_degrees
from bayes_secr.space.systems import system_named

_SHAPE_NAMES = "polygon polygonid polyid plot plotid transect transectid track trackid route search searchid"
_LAYOUT = replace(
    DETECTOR_LAYOUT,
    columns={
        **DETECTOR_LAYOUT.columns,
        "detector": f"{DETECTOR_LAYOUT.columns['detector']} {_SHAPE_NAMES}",
        "part": "part ring",
    },
    sheet_words=(*DETECTOR_LAYOUT.sheet_words, "polygon", "plot", "transect", "vert"),
)
SEARCH_ROLES = _LAYOUT.roles


def read_searches(
    source: Any,
    covariates: Sequence[str] | None,
    form: TextFormat,
    roles: ColumnRoles,
    in_degrees: bool,
    dimensions: int,
) -> dict[str | None, DetectorFile]:
    """Read one file of searches, by session. The shapes stay in the file's own unit, or in degrees."""
    if (features := read_features(source)) is not None:
        return _from_features(features, covariates, roles, in_degrees, dimensions)
    tables = tables_by_session(read_table(source, _LAYOUT, form, roles))
    return {name: _from_vertices(table, covariates, in_degrees, dimensions) for name, table in tables.items()}


def _from_vertices(table: Table, covariates: Sequence[str] | None, in_degrees: bool, dimensions: int) -> DetectorFile:
    xy = read_degrees(table) if in_degrees else read_places(table)[0]
    owner, names = pd.factorize(table.text("detector") if "detector" in table else np.full(len(table), "1"))
    part = table.text("part") if "part" in table else np.zeros(len(table))
    first = np.unique(owner, return_index=True)[1]
    _check_constant(table, first[owner])
    shapes = []
    for place, name in enumerate(names):
        rows = np.flatnonzero(owner == place)
        try:
            shapes.append(shape_from([xy[rows[part[rows] == key]] for key in dict.fromkeys(part[rows])], dimensions))
        except ValueError as error:
            raise table.error(rows[0], f"search {str(name)!r} cannot be used, as {error}.") from None
    file = detectors_in(table.select(np.isin(np.arange(len(table)), first)), covariates, in_degrees)
    return replace(file, detectors=with_shapes(file.detectors, shapes))


def _check_constant(table: Table, first: Array) -> None:
    """Effort and covariates are on a shape's first line. Its other lines may repeat them, or leave them out."""
    for place in table.other_places():
        values = np.array(table.raw(place), dtype=object)
        remedy = "Give each shape one value"
        if table.has_header:
            remedy += f", or set {how_to_settle(table.header(place), 'detector', IGNORE)}"
        is_same = (values == values[first]) | np.isin(values, list(MISSING))
        table.require(is_same, place, f"the shape's first line has another value. {remedy}")


def _from_features(
    features: Features, covariates: Sequence[str] | None, roles: ColumnRoles, in_degrees: bool, dimensions: int
) -> dict[str | None, DetectorFile]:
    if not features.shapes:
        raise InputError(f"{features.label}: there are no shapes or tracks.")
    shapes = []
    for number, shape in enumerate(features.shapes, 1):
        try:
            is_walked_around = dimensions == 2 and features.label.lower().endswith(".gpx") and not shape.is_empty
            shapes.append(
                shape_from([np.vstack(outlines(shape))], 2) if is_walked_around else checked(shape, dimensions)
            )
        except ValueError as error:
            raise InputError(f"{features.label}, feature {number}: this cannot be used, as {error}.") from None
    placed = _in_wanted_system(np.array(shapes, dtype=object), features, in_degrees)
    # The attributes are read as a detector file. Its x is the feature's place, until the shapes replace it.
    attributes = features.attributes.reindex(range(len(shapes))).dropna(axis=1, how="all")
    attributes = attributes.rename(columns=_not_a_coordinate).assign(x=range(len(shapes)), y=0)
    layout = replace(_LAYOUT, columns={role: names for role, names in _LAYOUT.columns.items() if role != "part"})
    table = read_table(attributes, layout, TextFormat(), roles)
    if "detector" not in table:
        table = read_table(attributes.assign(detector=range(1, len(shapes) + 1)), layout, TextFormat(), roles)
    lines = list(range(1, len(shapes) + 1))
    table = replace(table, rows=replace(table.rows, label=features.label, lines=lines, line_word="feature"))
    files = {}
    for name, own in tables_by_session(table).items():
        file = detectors_in(own, covariates, in_degrees)
        detectors = with_shapes(file.detectors, placed[own.whole_numbers("x")])
        files[name] = replace(file, detectors=detectors, unit="m" if features.crs and not in_degrees else None)
    return files


def _not_a_coordinate(name: str) -> str:
    return f"attribute_{name}" if {"x", "y"} & set(_LAYOUT.match([str(name)])) else name


def _in_wanted_system(shapes: Array, features: Features, in_degrees: bool) -> Array:
    from pyproj import Transformer

    system = system_named(features.crs) if features.crs else None
    if not in_degrees:
        if system and (system.is_geographic or system.axis_info[0].unit_conversion_factor != 1):
            raise InputError(
                f"{features.label}: the coordinates are not in metres, but in {system.name}. Set `project`, and give "
                "the finds as longitudes and latitudes."
            )
        return shapes
    if system:
        to_degrees = Transformer.from_crs(system, DEGREES, always_xy=True)
        shapes = shapely.transform(shapes, lambda xy: np.column_stack(to_degrees.transform(*xy.T)))
    if not (np.abs(shapely.get_coordinates(shapes)) <= [360, 90]).all():
        raise InputError(f"{features.label}: to be projected, the coordinates must be longitudes and latitudes.")
    return shapes


def search_projection(files: Sequence[DetectorFile], project: Any, length_unit: str) -> Projection | None:
    """Choose the map for searches in degrees."""
    if not project:
        return None
    degrees = np.vstack([shapely.get_coordinates(file.detectors.geometries) for file in files])
    return Projection.chosen(project, degrees, length_unit)


def searches_on_map(file: DetectorFile, projection: Projection | None, length_unit: str) -> DetectorFile:
    """Project the shapes, or change their unit. The file's `unit` is kept, as finds without one share it."""
    shapes = shapely.transform(
        file.detectors.geometries, projection or (lambda xy: converted(xy, file.unit, length_unit))
    )
    return replace(file, detectors=with_shapes(file.detectors, shapes))
