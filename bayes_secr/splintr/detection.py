"""The chances of seeing a school, by its true size class and the conditions."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.parameters.coefficients import Link
from bayes_secr.splintr.parameters import PredictorBlock, Terms
from bayes_secr.splintr.platforms import SETTINGS, outcome_chances
from bayes_secr.splintr.points import CLOSING, SEEN, Points, lay_out
from bayes_secr.splintr.sizes import SizeClasses
from bayes_secr.splintr.survey import TransectSurvey

type Values = Mapping[str, Array]  # link-scale coefficients by block

_NODES = 40


def conditions_of(snippets: pd.DataFrame, variables: set[str]) -> tuple[pd.DataFrame, Array]:
    """Group the snippets by their conditions.

    Parameters
    ----------
    snippets : DataFrame
        The effort, with its covariates.
    variables : set of str
        The names that formulas use. Those that are not columns of the effort are passed over.

    Returns
    -------
    conditions : DataFrame
        A row for each distinct combination of those covariates.
    condition : array of int
        Each snippet's row in it.
    """
    names = [name for name in snippets if name in variables]
    if absent := [name for name in names if snippets[name].isna().any()]:
        raise InputError(
            f"{absent[0]} is missing for segment {snippets['segment'][snippets[absent[0]].isna()].iloc[0]!r}."
        )
    condition = snippets.groupby(names).ngroup().to_numpy() if names else np.zeros(len(snippets), dtype=int)
    return snippets[names].iloc[np.unique(condition, return_index=True)[1]].reset_index(drop=True), condition


def with_sizes(conditions: pd.DataFrame, sizes: Array) -> pd.DataFrame:
    """Repeat each row of conditions for each size, which becomes the column `size`."""
    rows = conditions.loc[conditions.index.repeat(len(sizes))].reset_index(drop=True)
    return rows.assign(size=np.tile(sizes, len(conditions)))


class Detection:
    """The platforms' detection curves, for each *cell*: a combination of conditions and true size class.

    Parameters
    ----------
    survey : TransectSurvey
        The effort.
    classes : SizeClasses
        The classes of true size.
    terms : dict
        The formula for g0, and for each setting of the curves that the model has.
    platforms : int
        How many platforms searched.
    truncation : float
        The greatest perpendicular distance.
    unit : str
        The unit of length.

    Attributes
    ----------
    shape : pair of int
        The numbers of conditions and of size classes.
    strip : Points
        The points over which the curves are integrated to give strip widths.
    width_row : array of int
        For each snippet, its mode and condition as one index into the `widths`.
    """

    def __init__(
        self,
        survey: TransectSurvey,
        classes: SizeClasses,
        terms: Mapping[str, Terms],
        platforms: int,
        truncation: float,
        unit: str,
    ) -> None:
        self.platforms = platforms
        self.truncation = truncation
        self.is_long = "scale_delta" in terms
        variables = {variable for own in terms.values() for variable in own.variables}
        self.conditions, self.condition = conditions_of(survey.snippets, variables)
        self.shape = (len(self.conditions), len(classes))
        limits.check_limit(
            "Sighting conditions times size classes",
            math.prod(self.shape),
            limits.SIGHTING_CELLS,
            "Round the covariates.",
        )
        cells = with_sizes(self.conditions, classes.means)
        priors: dict[str, tuple[Link, tuple[float, float]]] = {
            "g0": ("logit", (0.0, 2.0)),
            "scale_seen": ("log", (math.log(truncation / 2), 1.5)),
            "shape_seen": ("log", (math.log(2.0), 0.7)),
            # The other curves need a shoulder, or their values on the line, and so g0, would rest on no data.
            "scale": ("log", (math.log(truncation / 2), 1.0)),
            "shape": ("log", (math.log(2.5), 0.5)),
            "asymptote": ("logit", (0.0, 2.0)),
        }
        self.blocks: dict[str, PredictorBlock] = {}
        self._columns: dict[str, slice] = {}  # of the settings that each block gives
        for name, own in terms.items():
            link, prior = priors.get(name) or priors[name.partition("_")[0]]
            if name == "asymptote_delta":
                link = "identity"
            if name == "g0":
                rows = pd.concat([cells.assign(platform=letter) for letter in "ABC"[:platforms]], ignore_index=True)
                self._columns[name] = slice(platforms)
            else:
                rows = cells
                self._columns[name] = slice(SETTINGS.index(name), SETTINGS.index(name) + 1)
            self.blocks[name] = PredictorBlock(own, rows, link, prior, unit if name.startswith("scale") else "")
        # Squaring crowds the nodes near the line, where a narrow curve falls.
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        self.strip_weights = weights * (nodes + 1) / 2 * truncation
        if survey.is_closing.any() and platforms > 1:
            modes = [SEEN, CLOSING]
            self.width_row = np.where(survey.is_closing, len(self.conditions) + self.condition, self.condition)
        else:
            modes = [SEEN]
            self.width_row = self.condition
        self.strip = self.grid(modes, truncation * ((nodes + 1) / 2) ** 2)

    def points(self, cell: Array, distance: Array, outcome: Array) -> Points:
        """List cases for `chances`.

        Parameters
        ----------
        cell, distance, outcome : array
            Each case's cell, distance from the line and outcome.

        Returns
        -------
        Points
            With a single platform, every outcome becomes `SEEN`.
        """
        outcome = outcome if self.platforms > 1 else np.full(len(cell), SEEN)
        return lay_out(cell, np.log(np.maximum(distance, 1e-12 * self.truncation)), outcome)

    def grid(self, outcomes: list[int], distances: Array) -> Points:
        """List every combination of some outcomes and distances with every cell.

        Parameters
        ----------
        outcomes : list of int
            Codes from `platforms.py`.
        distances : array
            From the line.

        Returns
        -------
        Points
            In order of outcome, condition, size class and distance.
        """
        outcome, cell, distance = np.meshgrid(outcomes, np.arange(math.prod(self.shape)), distances, indexing="ij")
        return self.points(cell.ravel(), distance.ravel(), outcome.ravel())

    def links(self, values: Values) -> Array:
        """Work out each cell's curves.

        Parameters
        ----------
        values : dict
            The coefficients, by block.

        Returns
        -------
        array
            A row for each cell, with the settings on their link scales.
        """
        links = np.zeros((math.prod(self.shape), len(SETTINGS)))
        for name, block in self.blocks.items():
            links[:, self._columns[name]] = block(values[name]).reshape(-1, len(links)).T
        return links

    def chances(self, settings: Array, points: Points) -> tuple[Array, Array]:
        """Give the chance of each case's outcome.

        Parameters
        ----------
        settings : array
            From `settings_from_links`.
        points : Points
            The cases.

        Returns
        -------
        chances, slopes : array
            The chances, and their derivatives for `add_slopes`.
        """
        return outcome_chances(settings, points, self.is_long)

    def widths(self, on_strip: Array) -> Array:
        """Integrate the curves over distance.

        Parameters
        ----------
        on_strip : array
            The chances at the `strip` points.

        Returns
        -------
        array
            The effective strip half-widths, by mode, condition and size class.
        """
        return on_strip.reshape(-1, *self.shape, _NODES) @ self.strip_weights

    def by_strip(self, by_widths: Array) -> Array:
        """Carry a gradient back through `widths`.

        Parameters
        ----------
        by_widths : array
            The gradient by the widths.

        Returns
        -------
        array
            The gradient by the chances at the `strip` points.
        """
        return (by_widths[..., None] * self.strip_weights).ravel()

    def pull(self, values: Values, by_links: Array) -> dict[str, Array]:
        """Carry a gradient back through `links`.

        Parameters
        ----------
        values : dict
            The coefficients, by block.
        by_links : array
            The gradient by the links.

        Returns
        -------
        dict
            The gradient by each block's coefficients.
        """
        return {
            name: block.pull(values[name], by_links[:, self._columns[name]].T.ravel())
            for name, block in self.blocks.items()
        }
