"""The value of --distance: a name, or a file with a row for each detector and a column for each cell of the mask."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.files.table import Layout, Table, read_table
from bayes_secr.secr.components.catalogue import DISTANCES
from bayes_secr.secr.data.survey import Survey
from bayes_secr.space.mask import Mask

_LAYOUT = Layout("distances", {"detector": "detector detectorid trap trapid station"}, required=("detector",))
_NO_WAY_THROUGH = ("inf", "infinity")


def chosen_distance(text: str, survey: Survey, mask: Mask | None) -> str | dict[str, Array]:
    """Give the `distance` argument of `SECR`: a name, or a matrix for each session. `mask` is that of a single --mask."""
    path = Path(text)
    if text in DISTANCES or not (path.suffix or path.exists()):
        return text
    if mask is None:
        raise InputError(f"The columns of {path} stand for the cells of one mask, so give --mask once.")
    table = read_table(path, _LAYOUT)
    names = table.text("detector")
    rows = pd.Index(names)
    known = _detector_names(survey, table.label)
    table.require(~rows.duplicated(), "detector", "it has a row already")
    table.require(rows.isin(known), "detector", "the survey has no detector of that name")
    if absent := [name for name in known if name not in rows]:
        raise InputError(f"{table.label}: there is no row for detector {absent[0]!r}.")
    if (columns := len(table.other_places())) != len(mask):
        raise InputError(
            f"{table.label}: there are {columns:,} columns of distances, but the mask has {len(mask):,} cells."
        )
    matrix = _distances(table)
    return {own.name: matrix[rows.get_indexer(pd.Index(own.detectors.names))] for own in survey.sessions}


def _detector_names(survey: Survey, label: str) -> list[str]:
    """Each name gets one row, so it must mean the same place in every session."""
    places: dict[str, Array] = {}
    for session in survey.sessions:
        for name, xy in zip(session.detectors.names, session.detector_xy, strict=True):
            if not np.array_equal(places.setdefault(name, xy), xy):
                raise InputError(
                    f"Detector {name!r} moves between sessions, so one row of {label} cannot serve. Name each place."
                )
    return list(places)


def _distances(table: Table) -> Array:
    cells = table.other_places()
    # A table's numbers must be finite, so the infinite ones are set aside while the rest are read.
    fields = [["0" if text.lower() in _NO_WAY_THROUGH else text for text in row] for row in table.rows.fields]
    finite = replace(table, rows=replace(table.rows, fields=fields))
    matrix = np.empty((len(table), len(cells)))
    for cell, place in enumerate(cells):
        is_cut_off = [text.lower() in _NO_WAY_THROUGH for text in table.raw(place)]
        matrix[:, cell] = np.where(is_cut_off, np.inf, finite.numbers(place))
        table.require(matrix[:, cell] >= 0, place, "a distance cannot be negative")
    return matrix
