"""Masks whose cells are a grid in longitude and latitude. On a map, such cells are neither square nor equal."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.space.cells import Mask, cells_near
from bayes_secr.space.projection import Projection


def grid_steps(degrees: Array) -> Array | None:
    """Find whether some points lie on a grid in longitude and latitude.

    Parameters
    ----------
    degrees : array
        Rows of longitude and latitude.

    Returns
    -------
    array or None
        The grid's step in longitude and its step in latitude, or None if there is no grid.
    """
    offsets = _offsets(degrees, degrees[0])
    steps = []
    for axis in offsets.T:
        values = np.unique(axis.round(7))
        if len(values) < 2 or len(values) > len(axis) / 2:
            return None
        # From the whole span, as single steps carry the rounding of the file.
        counts = np.round(np.diff(values) / np.diff(values).min())
        steps.append(np.ptp(values) / counts.sum())
    places = offsets / steps
    if np.abs(places - places.round()).max() >= 0.1:
        return None
    gaps, _ = KDTree(places).query(places, k=2)
    have_neighbours = np.median(gaps[:, 1]) < 1.2
    return np.array(steps) if have_neighbours else None


def as_squares(mask: Mask, projection: Projection, steps: Array, origin: Array, spacing: float | None) -> Mask:
    """Lay equal squares over a grid in degrees. Each square takes the covariates of the cell that holds its centre.

    Parameters
    ----------
    mask : Mask
        The grid's cells, with their centres projected.
    projection : Projection
        The survey's map.
    steps : array
        The grid's steps, from `grid_steps`.
    origin : array
        The longitude and latitude of any one of the centres.
    spacing : float or None
        The side of a square. By default, there are about two squares to a cell.

    Returns
    -------
    Mask
        Squares with the same total area as the grid.
    """
    degrees = projection.inverse(mask.xy)
    width, height = (np.linalg.norm(projection(degrees - step) - mask.xy, axis=1) for step in np.diag(steps))
    area = np.sum(width * height)
    xy = cells_near(mask.xy, np.hypot(width, height).max(), spacing or 0.71 * math.sqrt(area / len(mask)))
    in_degrees = Mask(_offsets(degrees, origin), (steps[0], steps[1]))
    cell = in_degrees.cell_of(_offsets(projection.inverse(xy), origin), slack=0.01)
    inside = cell >= 0
    if not inside.any():
        raise InputError("No cell is left at that spacing. Use a smaller one.")
    side = math.sqrt(area / inside.sum())  # The squares share out the true area, whatever their edge misses or adds.
    covariates = mask.covariates.iloc[cell[inside]].reset_index(drop=True)
    return replace(mask, xy=xy[inside], cell_size=(side, side), covariates=covariates)


def _offsets(degrees: Array, origin: Array) -> Array:
    return (degrees - origin + 180) % 360 - 180
