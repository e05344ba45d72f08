"""Each year's survey area, with its soap film and the cells over which abundance is summed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.files.names import for_each_session
from bayes_secr.space.regions import Region, inner_points, read_region, tiles
from bayes_secr.space.soap import SoapEffects
from bayes_secr.splintr.survey import TransectSurvey

_CELLS = 2500


class Area:
    """One boundary, cut into cells, with the soap film on which its surfaces are built.

    Parameters
    ----------
    region : Polygon or MultiPolygon
        The boundary.
    knots : int or array of coordinates
        The film's interior knots, or how many to spread evenly.
    transform : array, optional
        That of a saved film, which gives its effects the same meaning again.

    Attributes
    ----------
    cells, xy, sizes : array
        Each cell's polygon, a point inside it, and its area.
    basis : array
        The film's basis at those points.
    """

    def __init__(self, region: Region, knots: Any, transform: Array | None = None) -> None:
        self.region = region
        self.cells = tiles(region, _CELLS)
        self.xy = inner_points(self.cells)
        self.sizes = shapely.area(self.cells)
        self.film = SoapEffects(region, knots, self.xy, transform)
        self.basis = self.film(self.xy)

    def sizes_within(self, region: Region | None) -> Array:
        """Measure how much of each cell lies in a region.

        Parameters
        ----------
        region : Polygon, MultiPolygon or None
            None stands for the whole boundary.

        Returns
        -------
        array
            An area for each cell.
        """
        if region is None:
            return self.sizes
        is_inside = shapely.contains(region, self.cells)
        sizes = np.where(is_inside, self.sizes, 0.0)
        on_edge = shapely.intersects(region, self.cells) & ~is_inside
        sizes[on_edge] = shapely.area(shapely.intersection(self.cells[on_edge], region))
        return sizes

    def specification(self) -> dict[str, Any]:
        """Describe the area for saving.

        Returns
        -------
        dict
            Plain values, from which `from_specification` makes it again.
        """
        return {"region": self.region.wkb_hex, "knots": self.film.knots, "transform": self.film.transform}

    @classmethod
    def from_specification(cls, settings: Mapping[str, Any]) -> "Area":
        """Make a saved area again.

        Parameters
        ----------
        settings : dict
            From `specification`.

        Returns
        -------
        Area
            With the same cells and film.
        """
        return cls(read_region(shapely.from_wkb(settings["region"])), settings["knots"], settings["transform"])


def is_named(regions: Any) -> bool:
    """Whether the user gave several regions by name.

    Parameters
    ----------
    regions : object
        A `boundary` or `region` option.

    Returns
    -------
    bool
        True for a dict, unless it is GeoJSON.
    """
    return isinstance(regions, Mapping) and not isinstance(regions.get("type"), str)


def areas_by_year(survey: TransectSurvey, boundary: Any, knots: int) -> list[Area]:
    """Make each year's area, and check that the year's effort lies in it.

    Parameters
    ----------
    survey : TransectSurvey
        The effort.
    boundary : anything that `read_region` takes, or a dict of them by year
        The survey area. An `Area` is used as it is.
    knots : int
        The number of interior knots in each soap film.

    Returns
    -------
    list of Area
        One for each year. Years with the same boundary share one object.
    """
    limits.check_limit(
        "The number of the surfaces' coefficients",
        4 * knots * len(survey.years),
        limits.SURFACE_EFFECTS,
        "Use fewer knots.",
    )
    limits.check_limit("Snippets times knots", 2 * knots * len(survey.xy), limits.SURFACE_VALUES, "Use fewer knots.")
    if is_named(boundary):
        sources = for_each_session(boundary, survey.years, "boundaries", "year")
    else:
        sources = dict.fromkeys(survey.years, boundary)
    made: dict[Any, Area] = {}
    areas = []
    for year, (name, source) in enumerate(sources.items()):
        area = source
        if not isinstance(source, Area):
            region = read_region(source, project=survey.projection)
            if region.wkb not in made:
                made[region.wkb] = Area(region, knots)
            area = made[region.wkb]
        own = survey.year == year
        where = f" of year {name}" if len(sources) > 1 else ""
        outside = ~shapely.dwithin(area.region, shapely.points(survey.xy[own]), 0.01 * np.sqrt(area.region.area))
        if outside.mean() > 0.5:
            raise InputError(
                f"Most of the effort{where} lies outside the boundary. Check that they share coordinates and units."
            )
        if outside.any():
            first = survey.snippets["segment"][own][outside].iloc[0]
            warn(
                f"{outside.sum()} snippets{where}, from segment {first!r}, lie outside the boundary. They count as on its edge."
            )
        areas.append(area)
    return areas


def area_of_all(areas: list[Area], knots: int) -> Area:
    """Make the area on which the years share a surface.

    Parameters
    ----------
    areas : list of Area
        One for each year.
    knots : int
        The number of interior knots.

    Returns
    -------
    Area
        Everywhere that any of the years covers.
    """
    if len(set(areas)) == 1:
        return areas[0]
    return Area(read_region(shapely.union_all([area.region for area in areas])), knots)
