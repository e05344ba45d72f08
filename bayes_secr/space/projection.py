"""From longitude and latitude to a flat map."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice, warn
from bayes_secr.files.table import Table, simplify
from bayes_secr.space.units import METRES

DEGREES = "EPSG:4326"
_LONGITUDES, _LATITUDES = ("longitude", "lon", "long", "lng"), ("latitude", "lat")


@dataclass(frozen=True)
class Projection:
    """A projected coordinate system, such as "EPSG:32633", with lengths in `length_unit`. Degrees are on WGS 84."""

    crs: str
    length_unit: str = "m"

    def __post_init__(self) -> None:
        check_choice("length_unit", self.length_unit, METRES)

    @classmethod
    def chosen(cls, project: Any, degrees: Array, length_unit: str) -> "Projection":
        """For a `project` option, of which True is an equal-area map centred on the points."""
        crs = project.crs if isinstance(project, Projection) else str(project)
        if project is True:
            # Averaged as directions, so that the date line and the poles are no trouble.
            east, north = np.radians(degrees).T
            x, y, z = np.mean([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=1)
            longitude, latitude = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
            crs = f"+proj=laea +lat_0={latitude:.4f} +lon_0={longitude:.4f} +datum=WGS84 +units=m"
        projection = cls(crs, length_unit)
        if (error := projection.distortion(degrees)) > 0.01:
            remedy = "Analyse distant areas apart." if project is True else "Choose one that is made for this area."
            warn(f"The projection {crs} changes some distances by {error:.1%}, and density with them. {remedy}")
        return projection

    @cached_property
    def _system(self) -> Any:
        import pyproj

        try:
            system = pyproj.CRS.from_user_input(self.crs)
        except pyproj.exceptions.CRSError:
            raise InputError(f"Unknown coordinate system {self.crs!r}. Write it like 'EPSG:32633'.") from None
        if not system.is_projected:
            raise InputError(f"{self.crs} is not a projected system. Name the map that is wanted, or have one chosen.")
        return system

    @property
    def _scale(self) -> float:
        return self._system.axis_info[0].unit_conversion_factor / METRES[self.length_unit]

    def __call__(self, points: Any, source: Any = DEGREES) -> Array:
        """Rows of longitude and latitude, or of coordinates in the system `source`, as rows of x and y."""
        from pyproj import Transformer

        points = np.asarray(points, dtype=float).reshape(-1, 2)
        xy = np.column_stack(Transformer.from_crs(source, self._system, always_xy=True).transform(*points.T))
        if (wrong := ~np.isfinite(xy).all(axis=1)).any():
            raise InputError(f"The point {points[np.argmax(wrong)].tolist()} lies outside the map {self.crs}.")
        return xy * self._scale

    def inverse(self, xy: Any) -> Array:
        """Rows of x and y as rows of longitude and latitude."""
        from pyproj import Transformer

        xy = np.asarray(xy, dtype=float).reshape(-1, 2) / self._scale
        return np.column_stack(Transformer.from_crs(self._system, DEGREES, always_xy=True).transform(*xy.T))

    def _steps(self, degrees: Array, bearings: Array) -> Array:
        """On the map, in metres, a step of one metre over the ground."""
        from pyproj import Geod

        ahead = Geod(ellps="WGS84").fwd(degrees[:, 0], degrees[:, 1], bearings, np.full(len(degrees), 10.0))[:2]
        return (self(np.column_stack(ahead)) - self(degrees)) * METRES[self.length_unit] / 10

    def distortion(self, degrees: Array) -> float:
        """The greatest relative error in a short distance near the points."""
        some = np.repeat(degrees[:: 1 + len(degrees) // 2000], 4, axis=0)
        return float(np.abs(np.linalg.norm(self._steps(some, np.arange(len(some)) % 4 * 45.0), axis=1) - 1).max())

    def map_bearings(self, xy: Array, bearings: Array) -> Array:
        """Bearings from true north at those places, as bearings from the map's y axis. Both are in degrees."""
        east, north = self._steps(self.inverse(xy), np.nan_to_num(bearings)).T
        return np.where(np.isnan(bearings), np.nan, np.degrees(np.arctan2(east, north)) % 360)


def read_degrees(table: Table, columns: tuple[str, str] = ("x", "y")) -> Array:
    """Rows of longitude and latitude. Columns with those names come before x and y, as a table may have both."""
    written, places = [simplify(name) for name in table.names], list[Any](columns)
    named = [[written.index(name) for name in names if name in written] for names in (_LONGITUDES, _LATITUDES)]
    if all(named) and columns == ("x", "y"):
        places = [found[0] for found in named]
    degrees = np.column_stack([table.numbers(place) for place in places])
    table.require(np.abs(degrees[:, 0]) <= 360, places[0], "to be projected it must be a longitude in degrees")
    table.require(np.abs(degrees[:, 1]) <= 90, places[1], "to be projected it must be a latitude in degrees")
    return degrees


def checked_projection(project: Any) -> Projection | None:
    """For readers of masks and regions, which must land on the survey's own map."""
    if project and not isinstance(project, Projection):
        raise InputError("Here `project` takes the survey's own projection, as in project=survey.projection.")
    return project or None


def restored(settings: dict[str, Any]) -> dict[str, Any]:
    """Unpacked data, with its projection made again if it has one."""
    return settings | {"projection": settings.get("projection") and Projection(**settings["projection"])}
