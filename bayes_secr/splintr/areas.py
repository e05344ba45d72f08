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
from bayes_secr.splintr.data import TransectSurvey

_CELLS = 2500


class Area:
    def __init__(self, region: Region, knots: Any, transform: Array | None = None) -> None:
        self.region, self.cells = region, tiles(region, _CELLS)
        self.xy, self.sizes = inner_points(self.cells), shapely.area(self.cells)
        self.film = SoapEffects(region, knots, self.xy, transform)
        self.basis = self.film(self.xy)

    def sizes_within(self, region: Region | None) -> Array:
        if region is None:
            return self.sizes
        sizes = self.sizes * (is_inside := shapely.contains(region, self.cells))
        on_edge = shapely.intersects(region, self.cells) & ~is_inside
        sizes[on_edge] = shapely.area(shapely.intersection(self.cells[on_edge], region))
        return sizes

    def specification(self) -> dict[str, Any]:
        return {"region": self.region.wkb_hex, "knots": self.film.knots, "transform": self.film.transform}

    @classmethod
    def from_specification(cls, settings: Mapping[str, Any]) -> "Area":
        return cls(read_region(shapely.from_wkb(settings["region"])), settings["knots"], settings["transform"])


def is_named(regions: Any) -> bool:
    """Whether this maps names to regions, and is not GeoJSON."""
    return isinstance(regions, Mapping) and not isinstance(regions.get("type"), str)


def areas_by_year(survey: TransectSurvey, boundary: Any, knots: int) -> list[Area]:
    limits.check_limit(
        "The number of the surfaces' coefficients",
        4 * knots * len(survey.years),
        limits.SURFACE_EFFECTS,
        "Use fewer knots.",
    )
    limits.check_limit("Snippets times knots", 2 * knots * len(survey.xy), limits.SURFACE_VALUES, "Use fewer knots.")
    sources = (
        for_each_session(boundary, survey.years, "boundaries", "year")
        if is_named(boundary)
        else dict.fromkeys(survey.years, boundary)
    )
    made: dict[Any, Area] = {}
    areas = []
    for year, (name, source) in enumerate(sources.items()):
        area = source
        if not isinstance(source, Area):
            region = read_region(source, project=survey.projection)
            area = made[region.wkb] = made.get(region.wkb) or Area(region, knots)
        own, where = survey.year == year, f" of year {name}" * (len(sources) > 1)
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
