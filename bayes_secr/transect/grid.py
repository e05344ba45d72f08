"""Reading the cells over which a density surface is predicted."""

from collections.abc import Mapping

import pandas as pd

from bayes_secr.errors import InputError
from bayes_secr.files.header_units import SQUARE_METRES, factor, map_unit, stated_unit
from bayes_secr.files.ledger import Ledger
from bayes_secr.files.pooling import SURVEYS, ask_if_it_changes
from bayes_secr.files.rows import Source, TextFormat
from bayes_secr.files.table import Layout
from bayes_secr.space.projection import Projection, read_degrees
from bayes_secr.transect.layouts import GRID


def read_grid(
    source: Source,
    projection: Projection | None = None,
    *,
    form: TextFormat | None = None,
    columns: Mapping[str, str] | None = None,
    length_unit: str | None = None,
    square_metres: float | None = None,
) -> pd.DataFrame:
    """Read a prediction grid, and convert any units in its headers to the survey's.

    Parameters
    ----------
    source : path or DataFrame
    projection : Projection, optional
        The survey's, if places are in degrees.
    form : TextFormat, optional
    columns : dict, optional
        From a header to its role.
    length_unit : str, optional
        Of the segments' x and y, if it is known.
    square_metres : float, optional
        In the survey's unit of area, if it is known.

    Returns
    -------
    DataFrame
        x, y, area and covariates. `attrs["columns"]` says what became of each column.
    """
    ledger = Ledger([GRID], form or TextFormat(), columns)
    table = ledger.read(source, GRID, has_covariates=True)
    account = ledger.close()
    if not len(table):
        raise InputError(f"{table.label}: the grid has no cells.")
    frame = pd.DataFrame({name: table.numbers(name) for name in ("x", "y", "area")})
    table.require(frame["area"].to_numpy() >= 0, "area", "it cannot be negative")
    places = [frame["x"].to_numpy(), frame["y"].to_numpy()]
    cause = " for the same cell, which would count twice in totals. Keep the rows of one survey"
    ask_if_it_changes(table, f"{SURVEYS}|month|date", places, cause, {"covariate": "to add them up"})
    if unit := stated_unit(table, "area", SQUARE_METRES):
        if square_metres is None:
            raise InputError(
                f"{table.label}: {table.header('area')!r} is in {unit}, so the survey's lengths need units too. "
                "Set `distance_unit` and `effort_unit`."
            )
        frame["area"] *= SQUARE_METRES[unit] / square_metres
    if projection:
        frame[["x", "y"]] = projection(read_degrees(table))
    else:
        frame[["x", "y"]] *= factor(map_unit(table), length_unit)
    frame = pd.concat([frame, table.covariates().drop(columns=list(frame), errors="ignore")], axis=1)
    frame.attrs["columns"] = account
    return frame


def split_columns(
    columns: Mapping[str, str] | None, grid: Source, survey: list[tuple[Source | None, Layout]]
) -> tuple[dict[str, str], dict[str, str]]:
    """Share one `columns` option between a survey and its grid, which are read at different times.

    Parameters
    ----------
    columns : dict or None
    grid : path or DataFrame
    survey : list of tuples
        Each of the survey's own tables, or None, and its layout.

    Returns
    -------
    of_survey, of_grid : dict
        An entry that is in no table goes to the survey, whose reader refuses it.
    """
    if not columns:
        return {}, {}
    in_grid = _words_at_top(grid, GRID)
    in_survey = {word for source, layout in survey if source is not None for word in _words_at_top(source, layout)}
    of_grid = {
        header: role
        for header, role in columns.items()
        if header.casefold() in in_grid and role.lower() in (*GRID.roles, "covariate", "ignore")
    }
    of_survey = {
        header: role for header, role in columns.items() if header not in of_grid or header.casefold() in in_survey
    }
    return of_survey, of_grid


def _words_at_top(source: Source, layout: Layout) -> set[str]:
    return {name.casefold() for row in layout.read_rows(source, TextFormat()).fields[:40] for name in row}
