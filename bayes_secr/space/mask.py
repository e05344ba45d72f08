"""Reading a mask from a table. The `Mask` class, from `cells.py`, can be imported from here too."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from bayes_secr.errors import InputError, check_choice, check_positive
from bayes_secr.files.lengths import converted, read_places
from bayes_secr.files.r_objects import is_r_file
from bayes_secr.files.roles import COVARIATE, how_to_settle
from bayes_secr.files.rows import Source, TextFormat
from bayes_secr.files.table import X_NAMES, Y_NAMES, Layout, Table, read_table, simplify
from bayes_secr.space.cells import Mask, on_system
from bayes_secr.space.degree_grid import as_squares, grid_steps
from bayes_secr.space.projection import Projection, checked_projection, read_degrees
from bayes_secr.space.r_mask import read_r_mask
from bayes_secr.space.raster_mask import mask_from_raster
from bayes_secr.space.rasters import is_raster
from bayes_secr.space.units import METRES

__all__ = ["Mask", "read_mask"]

_LAYOUT = Layout(
    "mask cells",
    {"x": X_NAMES, "y": Y_NAMES, "habitat": ""},  # `_habitat` knows that column by its values too.
    required=("x", "y"),
    positional=("x", "y"),
    numeric=("x", "y"),
    sheet_words=("mask", "habitat"),
)


def read_mask(
    source: Source,
    spacing: float | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    length_unit: str | None = None,
    project: Projection | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Mask:
    """Read a mask, the cells in which animals may live, from a table of their centres.

    Parameters
    ----------
    source : path or DataFrame
        A row for each cell, with its x, its y and any covariates. If there is a `HABITAT` column of 0 and 1, only the
        rows with 1 are kept. Or a GeoTIFF, whose pixels are habitat unless they have zero or no data.
        Or a secr mask in an .RData or .rds file, as in "birds.RData#ovenmask".
    spacing : float, optional
        The side of a cell. By default it is the median distance from a centre to its nearest neighbour. A
        raster is read at the centres of cells of this size, which by default are its pixels.
    columns : dict, optional
        What a column holds, as in {"suitable": "habitat"}. The roles are x, y, habitat, covariate and ignore.
    length_unit : {"m", "km", "nmi"}, optional
        The survey's unit, and that of `spacing`. Coordinates whose headers name another, as in `x (km)`, are converted.
    project : Projection, optional
        Give `survey.projection` if the centres are longitudes and latitudes. For a raster in another coordinate
        system than the survey's, give `survey.coordinate_system`.
    encoding, decimal : str, optional
        How a text file stores its letters, and its decimal mark. They are needed only when a message asks for them.

    Returns
    -------
    Mask
        The cells, with the table's other columns as their covariates.

    Examples
    --------
    >>> import bayes_secr as bs, pandas as pd
    >>> cells = pd.DataFrame({"x": [0, 50, 0, 50], "y": [0, 0, 50, 50], "forest": [0.9, 0.4, 0.7, 0.1]})
    >>> bs.read_mask(cells)
    Mask of 4 cells, spacing 50, covariates forest
    """
    if length_unit is not None:
        check_choice("length_unit", length_unit, METRES)
    if is_raster(source):
        if columns:
            raise InputError(f"{source}: a raster has no columns to name.")
        return mask_from_raster(str(source), spacing, length_unit, checked_projection(project))
    if is_r_file(source):
        if columns or project:
            raise InputError(f"{source}: secr's masks are already on a flat map, and take no `columns` or `project`.")
        return read_r_mask(source, spacing)
    table = read_table(source, _LAYOUT, TextFormat(encoding, decimal), columns)
    _refuse_several_sessions(table)
    table.warn_of_unnamed(table.other_places())
    if not table.has_header and table.width > 2 and _starts_with_identifier(table.raw(0)):
        table = replace(table, places={"x": 1, "y": 2})
    projection = checked_projection(project)
    unit = None
    if projection:
        points = read_degrees(table)
    else:
        points, written = read_places(table)
        if written is not None:
            unit = length_unit or (written if written in METRES else "m")
            points = converted(points, written, unit)
    if len(points) < (2 if spacing is None else 1):
        raise InputError(f"{table.label}: a mask needs at least two cells.")
    xy = projection(points) if projection else points
    gaps, neighbours = KDTree(xy).query(xy, k=2)
    if len(repeated := np.flatnonzero(gaps[:, 1] == 0)):
        first, second = sorted(neighbours[repeated[0]])
        raise table.error(second, f"this cell is already on line {table.rows.lines[first]}.")
    side = float(np.median(gaps[:, 1])) if spacing is None else spacing
    check_positive("spacing", side)
    mask = _habitat(Mask(xy, (side, side), table.covariates(), length_unit=unit), table)
    mask = on_system(mask, projection)
    if projection and (steps := grid_steps(points)) is not None:
        return as_squares(mask, projection, steps, points[0], spacing)
    return mask


def _refuse_several_sessions(table: Table) -> None:
    for name, place in table.other_columns().items():
        if simplify(name) in ("session", "sessionid") and place not in table.given and len(set(table.raw(place))) > 1:
            raise InputError(
                f"{table.label}: {name} has several values, but a mask is for one session or for all. Give a mask for "
                f"each session, or to use all these cells in each, set {how_to_settle(name, 'ignore', COVARIATE)}."
            )


def _habitat(mask: Mask, table: Table) -> Mask:
    """Keep only the cells that a column of 0 and 1 marks as habitat, if the table has one."""
    named = {name: place for name, place in table.other_columns().items() if place not in table.given}
    places = [place for name, place in named.items() if name.upper() == "HABITAT"]
    if "habitat" in table:
        places = [table.places["habitat"]]
    for place in places:
        name = table.header(place)
        flags = table.covariate(place).map(lambda value: {"true": 1, "false": 0}.get(str(value).lower(), value))
        # In lower case, the word is as likely to name a covariate.
        if "habitat" in table or name == "HABITAT" or flags.dropna().isin([0, 1]).all():
            table.require(flags.isin([0, 1]).to_numpy(), place, "it must be 0 or 1")
            if not (flags == 1).any():
                raise InputError(f"{table.label}: no cell has {name} = 1.")
            mask = replace(mask, covariates=mask.covariates.drop(columns=name, errors="ignore"), is_clipped=True)
            return mask.select((flags == 1).to_numpy())
    return mask


def _starts_with_identifier(values: list[str]) -> bool:
    """secr writes a mask as `ID x y`, with the cells numbered."""
    return all(value == str(number) for number, value in enumerate(values, 1))
