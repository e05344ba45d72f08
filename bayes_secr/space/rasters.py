"""Opening a GeoTIFF on this computer, and reading only the pixels that are needed."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, missing_extra, warn

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

_RASTER_PATH = re.compile(r"(.*\.tiff?)(?:#(.*))?", re.IGNORECASE | re.DOTALL)
# GDAL would otherwise open the files beside a GeoTIFF in any format, and some formats point to other places.
_THIS_FILE_ONLY = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO"}
_SHORTEST_WINDOW = 128  # pixels; smaller reads cost more in calls than they save
_NUDGE = 1e-6  # of a pixel, so that rounding does not choose the side for a point on an edge
_USUAL_NO_DATA = (-9999, -32768, -99999)


def is_raster(source: object) -> bool:
    """Whether this is the path of a GeoTIFF, which may end in `#band`."""
    return isinstance(source, str | os.PathLike) and _RASTER_PATH.fullmatch(os.fspath(source)) is not None


def import_rasterio() -> ModuleType:
    """Import rasterio, or say how to install it."""
    try:
        import rasterio
    except ImportError:
        raise missing_extra("Reading and writing GeoTIFFs", "gis") from None
    return rasterio


@dataclass(frozen=True)
class Raster:
    """One band of an open GeoTIFF. Get one from `open_raster`.

    Attributes
    ----------
    label : str
        Its path, for messages.
    dataset : rasterio dataset
    band : int
        Counted from 1.
    crs : str or None
        Its coordinate system, if that is known.
    """

    label: str
    dataset: "DatasetReader"
    band: int
    crs: str | None

    @property
    def holds_integers(self) -> bool:
        """Whether its values are whole numbers, as the codes of classes are."""
        return "int" in self.dataset.dtypes[self.band - 1] and self.dataset.scales[self.band - 1] == 1

    @property
    def matrix(self) -> Array:
        """A row for x and one for y: the change by column, the change by row, and the value at the corner."""
        return np.reshape(self.dataset.transform[:6], (2, 3)).astype(float)

    def coordinates(self, pixels: Array) -> Array:
        """Turn rows of (column, row), counted from the raster's corner, into rows of x and y in its own system."""
        return pixels @ self.matrix[:, :2].T + self.matrix[:, 2]

    def values_at(self, points: Array, interpolate: bool = False) -> Array:
        """Read the raster at some points, with its scale and offset applied.

        Parameters
        ----------
        points : array
            Rows of x and y, in the raster's own system.
        interpolate : bool
            Whether to interpolate between the four nearest pixels' centres, leaving out any without a value.

        Returns
        -------
        array
            NaN where the pixel that holds the point has no data, or there is no such pixel.
        """
        pixels = self._pixels(points)
        values = self._read(np.floor(pixels + _NUDGE))
        if (suspect := np.isin(values, _USUAL_NO_DATA) | (np.abs(values) > 1e30)).any():
            warn(
                f"{self.label} holds the value {values[suspect][0]:g}, which was used as it stands. If it means "
                "no data, set it as the file's no-data value."
            )
        if interpolate:
            known = ~np.isnan(values)
            values[known] = self._interpolated(pixels[known] - 0.5)
        return values * self.dataset.scales[self.band - 1] + self.dataset.offsets[self.band - 1]

    def _pixels(self, points: Array) -> Array:
        from pyproj import CRS

        points = np.where(np.isfinite(points), points, np.nan)
        if self.crs and CRS(self.crs).is_geographic:  # Longitudes may run from 0 to 360.
            west = min(self.dataset.bounds.left, self.dataset.bounds.right)
            points[:, 0] = west + (points[:, 0] - west) % 360
        return (points - self.matrix[:, 2]) @ np.linalg.inv(self.matrix[:, :2]).T

    def _interpolated(self, from_first_centre: Array) -> Array:
        corners = np.floor(from_first_centre)[:, None] + [[0, 0], [1, 0], [0, 1], [1, 1]]
        values = self._read(corners.reshape(-1, 2)).reshape(-1, 4)
        weights = np.prod(1 - np.abs(corners - from_first_centre[:, None]), axis=2)
        weights[np.isnan(values)] = 0
        return np.nansum(weights * values, axis=1) / weights.sum(axis=1)

    def _read(self, pixels: Array) -> Array:
        """The stored value at each (column, row), read a window at a time."""
        values = np.full(len(pixels), np.nan)
        inside = np.flatnonzero(((pixels >= 0) & (pixels < [self.dataset.width, self.dataset.height])).all(axis=1))
        if not len(inside):
            return values
        columns, rows = pixels[inside].astype(np.int64).T
        height, width = np.maximum(self.dataset.block_shapes[self.band - 1], _SHORTEST_WINDOW).tolist()
        window = rows // height * self.dataset.width + columns // width
        order = np.argsort(window, kind="stable")
        starts = np.flatnonzero(np.diff(window[order])) + 1
        window_bytes = height * width * self._pixel_bytes()
        remedy = "Crop it to the study area, or save it with tiles or larger pixels."
        limits.check_limit(f"{self.label}: a block's size in bytes", window_bytes, limits.RASTER_BLOCK_BYTES, remedy)
        total = window_bytes * (len(starts) + 1)
        limits.check_limit(f"{self.label}: the number of bytes to unpack", total, limits.RASTER_BYTES, remedy)
        for group in np.split(order, starts):
            top = int(rows[group].min())
            left = int(columns[group].min())
            extent = ((top, int(rows[group].max()) + 1), (left, int(columns[group].max()) + 1))
            block = self.dataset.read(self.band, window=extent, masked=True)
            values[inside[group]] = block[rows[group] - top, columns[group] - left].astype(float).filled(np.nan)
        return np.where(np.isfinite(values), values, np.nan)

    def _pixel_bytes(self) -> int:
        size = np.dtype(self.dataset.dtypes[self.band - 1]).itemsize
        bands_are_packed_together = self.dataset.profile.get("interleave") == "pixel"
        return size * self.dataset.count if bands_are_packed_together else size


@contextmanager
def open_raster(source: str | os.PathLike[str], crs: str | None = None) -> Iterator[Raster]:
    """Open a GeoTIFF. No other format, file or address is opened.

    Parameters
    ----------
    source : path
        It may end in `#band`, with a band's number or description.
    crs : str, optional
        The coordinate system, in place of the file's own.

    Yields
    ------
    Raster
    """
    rasterio = import_rasterio()
    match = _RASTER_PATH.fullmatch(os.fspath(source))
    label, band = match.groups() if match and not os.path.exists(source) else (os.fspath(source), None)
    path = Path(os.path.abspath(label))
    if not os.path.isfile(path) or str(path).startswith("/vsi"):
        raise InputError(f"{label}: there is no such file. A raster must be a GeoTIFF on this computer.")
    try:
        _warn_of_companions(path)
        with rasterio.Env(**_THIS_FILE_ONLY):
            with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
                dataset = rasterio.open(path, driver="GTiff")
            with dataset:
                if dataset.transform.is_identity or dataset.transform.is_degenerate:
                    raise InputError(f"{label} does not say where it lies. Export it from a GIS as a GeoTIFF.")
                if "complex" in dataset.dtypes[0]:
                    raise InputError(f"{label} holds complex numbers, which cannot be used.")
                own = dataset.crs.to_string() if dataset.crs else None
                yield Raster(label, dataset, _band_number(dataset, band, label), crs or own)
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, OSError) as error:
        raise InputError(f"{label}: this cannot be read as a GeoTIFF ({error.__cause__ or error}).") from None


def _band_number(dataset: "DatasetReader", band: str | None, label: str) -> int:
    numbers = [number for number, kind in enumerate(dataset.colorinterp, 1) if kind.name != "alpha"]
    if band is None and len(numbers) == 1:
        return numbers[0]
    for number in numbers:
        if band is not None and band in (str(number), dataset.descriptions[number - 1]):
            return number
    names = ", ".join(dataset.descriptions[number - 1] or str(number) for number in numbers[:20])
    raise InputError(f"{label}: there are the bands {names}. Name one, as in '{label}#1'.")


def _warn_of_companions(path: Path) -> None:
    """A GIS lets these files change the raster's meaning, so ignoring them must not be silent."""
    for companion in (Path(f"{path}.aux.xml"), Path(f"{path}.msk")):
        if not os.path.isfile(companion):
            continue
        with companion.open("rb") as file:
            has_settings = re.search(rb"<(NoDataValue|Scale|Offset|SRS|GeoTransform)\b", file.read(1_000_000))
        if has_settings or companion.suffix == ".msk":
            warn(f"{companion.name} has settings for {path.name}, and is not read. Export the two as one GeoTIFF.")
