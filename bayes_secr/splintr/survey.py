"""A SPLINTR survey, once its tables have been read."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.files.ledger import Account
from bayes_secr.space.projection import Projection


@dataclass(frozen=True, eq=False)
class TransectSurvey:
    """The effort, cut into short pieces called *snippets*, with the schools that were seen from them.

    Attributes
    ----------
    snippets : DataFrame
        In order along each transect, with the columns segment, year, transect, mode, x, y, length and any covariates.
    sightings : DataFrame
        A row for each school: its snippet's row, its distance, its recorded size, and its outcome, which is a code from
        `platforms.py` for who saw it.
    experiments : DataFrame
        A row for each school whose size was checked: recorded, true and any covariates.
    projection : Projection or None
        The map, if the effort was given in degrees.
    length_unit : str or None
        The unit to which every length has been converted.
    truncation : float or None
        The greatest perpendicular distance kept, in that unit.
    columns : dict
        What became of each column of the user's tables.
    """

    snippets: pd.DataFrame
    sightings: pd.DataFrame
    experiments: pd.DataFrame
    projection: Projection | None = None
    length_unit: str | None = None
    truncation: float | None = None
    columns: Account = field(default_factory=dict)

    @cached_property
    def years(self) -> list[str]:
        """The years' labels, in order."""
        return list(dict.fromkeys(self.snippets["year"]))

    @cached_property
    def year(self) -> Array:
        """Each snippet's year, as an index into `years`."""
        return pd.Index(self.years).get_indexer(self.snippets["year"])

    @cached_property
    def xy(self) -> Array:
        """The x and y of each snippet's midpoint."""
        return self.snippets[["x", "y"]].to_numpy(float)

    @cached_property
    def is_closing(self) -> Array:
        """Whether each snippet was searched in closing mode, in which the vessel leaves the line to count a school."""
        return (self.snippets["mode"] == "closing").to_numpy()

    @cached_property
    def counts(self) -> Array:
        """The number of schools seen from each snippet."""
        return np.bincount(self.sightings["snippet"], minlength=len(self.snippets))

    @cached_property
    def position(self) -> Array:
        """Each midpoint's distance along its transect."""
        lengths = self.snippets["length"].to_numpy()
        steps = np.maximum(np.linalg.norm(np.diff(self.xy, axis=0), axis=1), (lengths[1:] + lengths[:-1]) / 2)
        return np.append(0, np.cumsum(steps))

    @cached_property
    def line(self) -> Array:
        """Each snippet's transect, as a number that differs between years too."""
        return transect_numbers(self.snippets)

    @cached_property
    def fingerprint(self) -> str:
        """A short text that is equal for surveys with the same effort, sightings and experiments."""
        tables = (self.snippets[["x", "y", "length"]], self.sightings, self.experiments[["recorded", "true"]])
        return hashlib.sha256(b"".join(table.to_numpy(float).tobytes() for table in tables)).hexdigest()[:16]


def transect_numbers(effort: pd.DataFrame) -> Array:
    """Number the transects of a table of effort.

    Parameters
    ----------
    effort : DataFrame
        Segments or snippets in order, with their year and transect.

    Returns
    -------
    array of int
        For each row, a number that rises wherever the year or the transect changes.
    """
    keys = effort[["year", "transect"]]
    return (keys != keys.shift()).any(axis=1).cumsum().to_numpy()
