"""Writing a density surface as a GeoTIFF or a GeoPackage."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, missing_extra
from bayes_secr.files.output import atomic_path, refuse_existing
from bayes_secr.space.cells import Mask
from bayes_secr.space.projection import Projection
from bayes_secr.space.rasters import import_rasterio
from bayes_secr.space.systems import HOW_TO_DECLARE, system_named, system_units_per_length

_COLUMNS = {"density": "estimate", "se": "se", "cv": "cv", "lower": "lower", "upper": "upper"}
_OFF_GRID = 0.02  # the share of a cell by which rounded coordinates may miss the grid


def write_surface(
    surface: pd.DataFrame,
    mask: Mask,
    projection: Projection | None,
    path: str | os.PathLike[str],
    level: float,
    overwrite: bool,
) -> Path:
    """Write a surface for a GIS, whole or not at all.

    Parameters
    ----------
    surface : DataFrame
        A row for each cell, with estimate, se, cv, lower and upper, and their unit in `attrs["unit"]`.
    mask : Mask
        The cells.
    projection : Projection or None
        The map that they are on. None is refused.
    path : path
        Ending in .tif, .tiff or .gpkg.
    level : float
        The coverage of the intervals, for the file's metadata.
    overwrite : bool
        Whether an existing file may be replaced.

    Returns
    -------
    Path
    """
    path = Path(path)
    if path.suffix.lower() not in (".tif", ".tiff", ".gpkg"):
        raise InputError(f"{path}: the name must end in .tif for a GeoTIFF, or .gpkg for a GeoPackage.")
    if projection is None:
        raise InputError(f"A map for a GIS needs the coordinate system of x and y. {HOW_TO_DECLARE}")
    refuse_existing(path, overwrite)
    scale = system_units_per_length(projection)
    columns = {name: surface[column].to_numpy(float) for name, column in _COLUMNS.items()}
    tags = {"density_unit": surface.attrs["unit"], "interval_level": f"{level:g}"}
    encode = _geopackage if path.suffix.lower() == ".gpkg" else _geotiff
    crs = system_named(projection.crs).to_wkt()
    with atomic_path(path, overwrite) as partial:
        # GDAL gives some letters in a path a meaning of their own, so it never sees the user's.
        partial.write_bytes(encode(mask.xy * scale, np.multiply(mask.cell_size, scale), columns, crs, tags))
    return path


def fits_a_raster(mask: Mask) -> bool:
    """Whether the cells lie on one grid, which is small enough to write as a GeoTIFF."""
    pixels = _pixels(mask.xy, np.array(mask.cell_size))
    return pixels is not None and np.prod(pixels.max(axis=0) + 1.0) <= limits.RASTER_CELLS


def _pixels(xy: Array, size: Array) -> Array | None:
    """Each cell's column and row from the top left, or None if the cells are not on one grid."""
    steps = np.abs(xy - [xy[:, 0].min(), xy[:, 1].max()]) / size
    pixels = np.round(steps).astype(np.int64)
    is_grid = np.abs(steps - pixels).max() <= _OFF_GRID and not pd.DataFrame(pixels).duplicated().any()
    return pixels if is_grid else None


def _geotiff(xy: Array, size: Array, columns: dict[str, Array], crs: str, tags: dict[str, str]) -> bytes:
    rasterio = import_rasterio()
    remedy = "Write a GeoPackage, with a name that ends in .gpkg."
    if (pixels := _pixels(xy, size)) is None:
        raise InputError(f"The mask's cells are not on one grid, so they make no raster. {remedy}")
    width, height = (pixels.max(axis=0) + 1).tolist()
    limits.check_limit("The number of pixels", width * height, limits.RASTER_CELLS, remedy)
    west = xy[:, 0].min() - size[0] / 2
    north = xy[:, 1].max() + size[1] / 2
    transform = rasterio.Affine(size[0], 0, west, 0, -size[1], north)
    layout = {"width": width, "height": height, "count": len(columns), "dtype": "float64", "interleave": "band"}
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", crs=crs, transform=transform, nodata=np.nan, compress="lzw", **layout) as file:
            file.update_tags(**tags)
            for number, (name, values) in enumerate(columns.items(), 1):
                band = np.full((height, width), np.nan)
                band[pixels[:, 1], pixels[:, 0]] = values
                file.write(band, number)
                file.set_band_description(number, name)
        with memory.open() as written:
            if not written.crs:
                raise InputError(f"A GeoTIFF cannot hold this coordinate system. {remedy}")
        return bytes(memory.getbuffer())


def _geopackage(xy: Array, size: Array, columns: dict[str, Array], crs: str, tags: dict[str, str]) -> bytes:
    import shapely

    try:
        import pyogrio.raw
    except ImportError:
        raise missing_extra("Writing a GeoPackage", "gis") from None
    cells = shapely.to_wkb(shapely.box(*(xy - size / 2).T, *(xy + size / 2).T))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "density.gpkg")
        try:
            pyogrio.raw.write(
                str(path),
                cells,
                list(columns.values()),
                list(columns),
                driver="GPKG",
                geometry_type="Polygon",
                crs=crs,
                layer_metadata=tags,
            )
        except RuntimeError as error:
            raise InputError(f"The GeoPackage cannot be written ({error}).") from None
        return path.read_bytes()
