"""A mask from a raster of habitat."""

import os

import numpy as np

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_positive
from bayes_secr.space.cells import Mask
from bayes_secr.space.projection import Projection
from bayes_secr.space.rasters import Raster, open_raster
from bayes_secr.space.systems import declared, in_system, is_same_system, system_named, system_units_per_length

_REMEDY = "Give a wider `spacing`, crop the raster, or use Mask.around(survey, buffer).clip(raster)."


def mask_from_raster(
    source: str | os.PathLike[str], spacing: float | None, length_unit: str | None, projection: Projection | None
) -> Mask:
    """Make a mask of the cells at whose centres a GeoTIFF has a value other than zero.

    Parameters
    ----------
    source : path
    spacing : float or None
        The side of a cell. None keeps the pixels, or if they are askew on the map, makes squares of the same area.
    length_unit : str or None
        The mask's unit, unless `projection` gives it. None is metres.
    projection : Projection or None
        The map to put the mask on. None is the raster's own.

    Returns
    -------
    Mask
    """
    if spacing is not None:
        check_positive("spacing", spacing)
    with open_raster(source) as raster:
        if projection and not raster.crs:
            raise InputError(f"{raster.label} names no coordinate system. Set it in a GIS.")
        projection = projection or _own_map(raster, length_unit or "m")
        xy, size = _grid(raster, projection, spacing)
        values = raster.values_at(in_system(xy, projection, raster.crs, raster.label))
    keep = ~np.isnan(values) & (values != 0)
    if not keep.any():
        raise InputError(f"{source}: no cell is habitat, as all have zero or no data.")
    limits.check_limit(f"{source}: the number of mask cells", keep.sum(), limits.MASK_CELLS, _REMEDY)
    return Mask(
        xy[keep],
        (float(size[0]), float(size[1])),
        is_clipped=not keep.all(),
        length_unit=projection.length_unit if projection else None,
        crs=projection.crs if projection else None,
    )


def _own_map(raster: Raster, length_unit: str) -> Projection | None:
    if raster.crs is None:
        return None
    if not system_named(raster.crs).is_projected:
        raise InputError(
            f"{raster.label} is not in a projected system, so the mask needs the survey's map. Give "
            "project=survey.coordinate_system, after survey.with_crs(...) or --detector-crs if that is not yet known."
        )
    middle = raster.coordinates(np.array([[raster.dataset.width / 2, raster.dataset.height / 2]]))
    return declared(raster.crs, length_unit, middle / system_units_per_length(Projection(raster.crs, length_unit)))


def _grid(raster: Raster, projection: Projection | None, spacing: float | None) -> tuple[Array, Array]:
    """The centres and the size of cells that cover the raster."""
    has_same_axes = projection is None or is_same_system(projection.crs, str(raster.crs))

    def on_map(pixels: Array) -> Array:
        points = raster.coordinates(pixels)
        if projection is None:
            return points
        return points / system_units_per_length(projection) if has_same_axes else projection(points, raster.crs)

    shape = np.array([raster.dataset.width, raster.dataset.height])
    # The whole raster is sampled, since its sides may be curves on the map.
    spread = on_map(np.indices((33, 33)).reshape(2, -1).T / 32 * shape)
    low = spread.min(axis=0)
    extent = spread.max(axis=0) - low
    if spacing is not None:
        size = np.full(2, spacing, dtype=float)
    elif has_same_axes and raster.dataset.transform.is_rectilinear:
        size = np.abs(raster.matrix[:, :2]).max(axis=1)
        if projection:
            size /= system_units_per_length(projection)
    else:
        steps = on_map(shape / 2 + np.eye(2)) - on_map(shape[None] / 2)
        size = np.full(2, np.sqrt(abs(np.linalg.det(steps))))
    counts = np.maximum(np.ceil(extent / size - 1e-4), 1)
    limits.check_limit(f"{raster.label}: the number of cells to cover it", counts.prod(), limits.RASTER_CELLS, _REMEDY)
    return low + (np.indices(counts.astype(int).tolist()).reshape(2, -1).T + 0.5) * size, size
