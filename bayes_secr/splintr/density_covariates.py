"""Covariates of density, such as depth, which must be known throughout the survey area as well as on the track."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.files.header_units import factor, map_unit
from bayes_secr.files.rows import Source
from bayes_secr.files.table import X_NAMES, Y_NAMES, Layout, read_table
from bayes_secr.space.projection import read_degrees
from bayes_secr.splintr.areas import Area
from bayes_secr.splintr.survey import TransectSurvey

_GRID = Layout("grid", {"x": X_NAMES, "y": Y_NAMES, "year": "year season"}, ("x", "y"), sheet_words=("grid",))
_FURTHEST = 2.0  # that a place may lie from the grid's nearest point, in spacings of the grid
_MARGIN = 0.25  # by which a covariate may pass its range on the track without a warning, as a share of that range


class CovariateGrid:
    """Covariates at points that cover the survey area. A place takes those of the nearest point.

    Parameters
    ----------
    points : DataFrame
        With x, y, the covariates, and a year if they differ between years.
    """

    def __init__(self, points: pd.DataFrame) -> None:
        self.points = points
        self.covariates = [name for name in points if name not in ("x", "y", "year")]

    @classmethod
    def read(cls, source: Source, survey: TransectSurvey) -> "CovariateGrid":
        """Read a table of points, in the coordinates of a survey's effort."""
        table = read_table(source, _GRID)
        if survey.projection:
            xy = survey.projection(read_degrees(table))
        else:
            xy = np.column_stack([table.numbers("x"), table.numbers("y")]) * factor(map_unit(table), survey.length_unit)
        points = pd.DataFrame(xy, columns=["x", "y"])
        if "year" in table:
            points["year"] = pd.Series(table.text("year"), dtype=object)
        table.require(~points.duplicated().to_numpy(), "x", "that point already has a row")
        return cls(pd.concat([points, table.covariates()], axis=1))

    def describe(self, in_formula: Collection[str]) -> str:
        """Say which covariates the formula for density uses, and which it does not."""
        used = ", ".join(name for name in self.covariates if name in in_formula)
        unused = ", ".join(name for name in self.covariates if name not in in_formula)
        return f"Density uses {used or 'nothing'} from the grid." + (f" Not used: {unused}." if unused else "")

    def at(self, xy: Array, year: str) -> pd.DataFrame:
        """Look up the covariates at some places in one year, as a table that also has their x and y."""
        points = self.points[self.points["year"] == year] if "year" in self.points else self.points
        if len(points) < 2:
            raise InputError(f"The grid has fewer than two points for year {year}.")
        tree = KDTree(points[["x", "y"]])
        spacing = np.median(tree.query(tree.data, k=2)[0][:, 1])
        distances, nearest = tree.query(xy)
        if distances.max() > _FURTHEST * spacing:
            x, y = xy[distances.argmax()]
            raise InputError(
                f"The grid does not cover the survey area: its points are {spacing:.3g} apart, but the nearest to "
                f"({x:.6g}, {y:.6g}) is {distances.max():.3g} away."
            )
        return points[self.covariates].iloc[nearest].reset_index(drop=True).assign(x=xy[:, 0], y=xy[:, 1])


def covariates_by_place(
    survey: TransectSurvey, areas: Sequence[Area], grid: CovariateGrid | None
) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """Tabulate what the formula for density may use, from one source for the track and the area alike.

    Parameters
    ----------
    survey : TransectSurvey
    areas : list of Area
        One for each year.
    grid : CovariateGrid or None
        Without one, there are only x and y.

    Returns
    -------
    on_track : DataFrame
        A row for each snippet.
    in_cells : list of DataFrame
        For each year, a row for each cell of its area.
    """

    def at(xy: Array, year: str) -> pd.DataFrame:
        return pd.DataFrame(xy, columns=["x", "y"]) if grid is None else grid.at(xy, year)

    on_track = [at(survey.xy[survey.year == index], year) for index, year in enumerate(survey.years)]
    in_cells = [at(area.xy, year) for area, year in zip(areas, survey.years, strict=True)]
    return pd.concat(on_track, ignore_index=True), in_cells


def check_covariate(on_track: pd.Series, in_cells: pd.Series) -> list[str]:
    """Refuse a covariate whose effect cannot be carried from the track to the area, and warn if that is a long stretch.

    Parameters
    ----------
    on_track, in_cells : Series
        Its values on the snippets that inform density, and in the cells of the areas.

    Returns
    -------
    list of str
        The warning, if there is one.
    """
    name = on_track.name
    everywhere = pd.concat([on_track, in_cells])
    if everywhere.isna().any():
        raise InputError(f"The grid's {name} is missing in part of the survey area.")
    if not pd.api.types.is_numeric_dtype(everywhere):
        is_number = np.isfinite(pd.to_numeric(everywhere, errors="coerce"))
        if 0.5 < is_number.mean() < 1:
            raise InputError(f"The grid's {name} is mostly numbers, but has {everywhere[~is_number].iloc[0]!r} too.")
        if unseen := sorted(set(in_cells) - set(on_track)):
            raise InputError(
                f"The grid's {name} is {unseen[0]!r} in part of the survey area, but nowhere on the track, so density "
                "there cannot be estimated. Merge that level with another."
            )
        return []
    low = on_track.min()
    high = on_track.max()
    margin = _MARGIN * (high - low)
    if in_cells.between(low - margin, high + margin).all():
        return []
    return [
        f"The totals extrapolate the effect of {name}, and may be far out: it runs from {low:.4g} to {high:.4g} on the "
        f"track, but from {in_cells.min():.4g} to {in_cells.max():.4g} in the survey area."
    ]
