"""From longitude and latitude to a flat map."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice, warn
from bayes_secr.files.table import Table, simplify
from bayes_secr.space.arcs import KM_PER_DEGREE, arcs_from, middle_of
from bayes_secr.space.units import METRES

DEGREES = "EPSG:4326"
MARGIN_KM = 5000  # how far beyond a survey its regions are kept
_LONGITUDES = ("longitude", "lon", "long", "lng")
_LATITUDES = ("latitude", "lat")


class _Method(NamedTuple):
    """A kind of projection, such as "Transverse Mercator", with its settings."""

    name: str
    angles: dict[str, float]  # in degrees, under names such as "Longitude of natural origin"


@dataclass(frozen=True)
class Projection:
    """A flat map, on which longitudes and latitudes become x and y.

    The models measure distances in straight lines, so places in degrees must be projected first. A survey that was read
    with `project` keeps its map as `survey.projection`. Pass that to `read_mask` and `read_region`, so that everything
    lands on the same map. Degrees are on WGS 84, as a GPS gives them.

    Attributes
    ----------
    crs : str
        A projected coordinate system, such as "EPSG:32633" for UTM zone 33 north.
    length_unit : {"m", "km", "nmi"}
        The unit of x and y.
    survey_extent : tuple of float or None
        The longitude and latitude of the survey's middle, and the degrees of arc from there to its farthest point.

    Examples
    --------
    >>> import bayes_secr as bs
    >>> utm = bs.Projection("EPSG:32633", length_unit="km")
    >>> utm([[15.0, 45.0]]).round().tolist()
    [[500.0, 4983.0]]
    """

    crs: str
    length_unit: str = "m"
    survey_extent: tuple[float, ...] | None = field(default=None, compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        check_choice("length_unit", self.length_unit, METRES)
        if self.survey_extent is not None:  # A saved one comes back as a list.
            object.__setattr__(self, "survey_extent", tuple(self.survey_extent))

    @classmethod
    def chosen(cls, project: Any, degrees: Array, length_unit: str) -> "Projection":
        """Choose the map for a survey, with a warning if it changes distances by over 1%.

        Parameters
        ----------
        project : True, str or Projection
            True is an equal-area map centred on the points. Otherwise, the coordinate system to use.
        degrees : array
            The survey's points, as rows of longitude and latitude.
        length_unit : str
            The unit of x and y on the map.

        Returns
        -------
        Projection
            The map, which remembers where the survey lies.
        """
        crs = project.crs if isinstance(project, Projection) else str(project)
        longitude, latitude = middle_of(degrees).tolist()
        if project is True:
            crs = f"+proj=laea +lat_0={latitude:.4f} +lon_0={longitude:.4f} +datum=WGS84 +units=m"
        reach = float(arcs_from((longitude, latitude), degrees).max())
        projection = cls(crs, length_unit, survey_extent=(longitude, latitude, reach))
        projection._refuse_torn(degrees, longitude)
        if (error := projection.distortion(degrees)) > 0.01:
            remedy = "Analyse distant areas apart." if project is True else "Choose one that is made for this area."
            warn(f"The projection {crs} changes some distances by {error:.1%}, and density with them. {remedy}")
        return projection

    def _refuse_torn(self, degrees: Array, middle: float) -> None:
        """Short distances are true on both sides of a map's cut, so `distortion` does not see it."""
        if self.central_meridian is None:
            return
        from_middle = (degrees[:, 0] - middle + 180) % 360 - 180
        from_meridian = (degrees[:, 0] - self.central_meridian + 180) % 360 - 180
        if np.ptp(from_middle) < 180 < np.ptp(from_meridian - from_middle):
            raise InputError(
                f"The map {self.crs} is cut at longitude {self.central_meridian % 360 - 180:g}, which runs through the "
                "survey. Use one that is made for this area, or have one chosen with project=True."
            )

    @cached_property
    def _method(self) -> _Method:
        system = self._system.sub_crs_list[0] if self._system.is_compound else self._system
        operation = (system.source_crs if system.is_bound else system).coordinate_operation
        angles = {
            item.name: float(np.degrees(item.value * item.unit_conversion_factor))
            for item in operation.params
            if item.unit_category == "angular"
        }
        return _Method(operation.method_name, angles)

    def _origin(self, axis: str) -> float:
        return next((angle for name, angle in self._method.angles.items() if name.startswith(f"{axis} of")), 0.0)

    @property
    def _is_azimuthal(self) -> bool:
        return "Azimuthal" in self._method.name or "Stereographic" in self._method.name

    @property
    def central_meridian(self) -> float | None:
        """The longitude opposite the one along which the map is cut, or None if it has no such cut."""
        if self._is_azimuthal or "Transverse" in self._method.name:
            return None
        prime = self._system.prime_meridian
        return self._origin("Longitude") + float(np.degrees(prime.longitude * prime.unit_conversion_factor))

    def neighbourhood(self) -> tuple[float, float, float]:
        """The circle within which regions are kept: around the survey, or else around the area that the map is for.

        Returns
        -------
        longitude, latitude, radius : float
            In degrees. With a radius of 90 or more, the whole of a region is kept.
        """
        if self.survey_extent is not None:
            longitude, latitude, reach = self.survey_extent
        elif (area := self._system.area_of_use) is not None:
            east = area.east + 360 if area.east < area.west else area.east
            grid = np.meshgrid(np.linspace(area.west, east, 9), np.linspace(area.south, area.north, 9))
            points = np.reshape(grid, (2, -1)).T
            longitude, latitude = middle_of(points).tolist()
            reach = float(arcs_from((longitude, latitude), points).max())
        else:
            longitude = self._origin("Longitude")
            latitude = self._origin("Latitude")
            reach = 30 if self._is_azimuthal else 180  # Only an azimuthal map's origin says where it is used.
        radius = reach + MARGIN_KM / KM_PER_DEGREE
        # Up to a hemisphere, which any survey of a single region fits in.
        return longitude, latitude, min(radius, 89) if reach < 80 else radius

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
        """Put points on the map.

        Parameters
        ----------
        points : array
            Rows of longitude and latitude, or of coordinates in the system `source`.
        source : str or pyproj.CRS
            The coordinate system that the points are in.

        Returns
        -------
        array
            Rows of x and y.
        """
        from pyproj import Transformer

        points = np.asarray(points, dtype=float).reshape(-1, 2)
        xy = np.column_stack(Transformer.from_crs(source, self._system, always_xy=True).transform(*points.T))
        if (wrong := ~np.isfinite(xy).all(axis=1)).any():
            raise InputError(f"The point {points[np.argmax(wrong)].tolist()} lies outside the map {self.crs}.")
        return xy * self._scale

    def inverse(self, xy: Any) -> Array:
        """Turn points on the map back into longitudes and latitudes.

        Parameters
        ----------
        xy : array
            Rows of x and y.

        Returns
        -------
        array
            Rows of longitude and latitude.
        """
        from pyproj import Transformer

        xy = np.asarray(xy, dtype=float).reshape(-1, 2) / self._scale
        return np.column_stack(Transformer.from_crs(self._system, DEGREES, always_xy=True).transform(*xy.T))

    def _steps(self, degrees: Array, bearings: Array) -> Array:
        """On the map, in metres, a step of one metre over the ground."""
        from pyproj import Geod

        ahead = Geod(ellps="WGS84").fwd(degrees[:, 0], degrees[:, 1], bearings, np.full(len(degrees), 10.0))[:2]
        return (self(np.column_stack(ahead)) - self(degrees)) * METRES[self.length_unit] / 10

    def distortion(self, degrees: Array) -> float:
        """The greatest relative error in a short distance near the points.

        Parameters
        ----------
        degrees : array
            Rows of longitude and latitude.

        Returns
        -------
        float
            A proportion: 0.01 means that some distances on the map are wrong by 1%.
        """
        some = np.repeat(degrees[:: 1 + len(degrees) // 2000], 4, axis=0)
        return float(np.abs(np.linalg.norm(self._steps(some, np.arange(len(some)) % 4 * 45.0), axis=1) - 1).max())

    def map_bearings(self, xy: Array, bearings: Array) -> Array:
        """Turn bearings from true north into bearings from the map's y axis.

        Parameters
        ----------
        xy : array
            Where each was taken.
        bearings : array
            In degrees.

        Returns
        -------
        array
            In degrees.
        """
        east, north = self._steps(self.inverse(xy), np.nan_to_num(bearings)).T
        return np.where(np.isnan(bearings), np.nan, np.degrees(np.arctan2(east, north)) % 360)


def read_degrees(table: Table, columns: tuple[str, str] = ("x", "y")) -> Array:
    """Read longitudes and latitudes. Columns with those names come before x and y, as a table may have both.

    Parameters
    ----------
    table : Table
        A table of places.
    columns : pair of str
        The roles of the longitude and the latitude.

    Returns
    -------
    array
        Rows of longitude and latitude.
    """
    written = [simplify(name) for name in table.names]
    places: list[str | int] = list(columns)
    named = [[written.index(name) for name in names if name in written] for names in (_LONGITUDES, _LATITUDES)]
    if all(named) and columns == ("x", "y"):
        places = [found[0] for found in named]
    degrees = np.column_stack([table.numbers(place) for place in places])
    table.require(np.abs(degrees[:, 0]) <= 360, places[0], "to be projected it must be a longitude in degrees")
    table.require(np.abs(degrees[:, 1]) <= 90, places[1], "to be projected it must be a latitude in degrees")
    return degrees


def checked_projection(project: Any) -> Projection | None:
    """Check the `project` option of a mask or a region, which must land on the survey's own map.

    Parameters
    ----------
    project : Projection or None
        What the user gave. True and the name of a system are refused, as they could choose another map.

    Returns
    -------
    Projection or None
        The map, or None if nothing is to be projected.
    """
    if project and not isinstance(project, Projection):
        raise InputError("Here `project` takes the survey's own projection, as in project=survey.projection.")
    return project or None


def restored(settings: dict[str, Any]) -> dict[str, Any]:
    """Make the projection again in data that were read from a saved file.

    Parameters
    ----------
    settings : dict
        The fields of a survey, in which "projection" may be a dict.

    Returns
    -------
    dict
        The same fields, with "projection" as a `Projection` or None.
    """
    return settings | {"projection": settings.get("projection") and Projection(**settings["projection"])}
