"""The chances of seeing and recording a school, by its true size class and the conditions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.parameters.coefficients import Coefficient, Link
from bayes_secr.splintr.parameters import Block, PredictorBlock, Terms
from bayes_secr.splintr.platforms import CLOSING, SEEN, SETTINGS, outcome_chances, settings_from_links, sum_by_cell
from bayes_secr.splintr.sizes import SizeClasses, recording_chances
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


def _with_sizes(conditions: pd.DataFrame, sizes: Array) -> pd.DataFrame:
    rows = conditions.loc[conditions.index.repeat(len(sizes))].reset_index(drop=True)
    return rows.assign(size=np.tile(sizes, len(conditions)))


@dataclass(frozen=True)
class Points:
    """The cases for which chances are wanted. Each array has a value for each case.

    Attributes
    ----------
    cell : array of int
        The condition and size class, as the condition's row times the number of classes, plus the class.
    log_distance : array
        The log of the distance from the line.
    outcome : array of int
        Who sees the school, as a code from `platforms.py`.
    """

    cell: Array
    log_distance: Array
    outcome: Array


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
        self._is_long = "scale_delta" in terms
        variables = {variable for own in terms.values() for variable in own.variables}
        self.conditions, self.condition = conditions_of(survey.snippets, variables)
        self.shape = (len(self.conditions), len(classes))
        limits.check_limit(
            "Sighting conditions times size classes",
            math.prod(self.shape),
            limits.SIGHTING_CELLS,
            "Round the covariates.",
        )
        cells = _with_sizes(self.conditions, classes.means)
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
        self._weights = weights * (nodes + 1) / 2 * truncation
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
        return Points(
            cell.astype(np.int64), np.log(np.maximum(distance, 1e-12 * self.truncation)), outcome.astype(np.int64)
        )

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

    def settings(self, values: Values) -> tuple[Array, Array]:
        """Work out each cell's curves.

        Parameters
        ----------
        values : dict
            The coefficients, by block.

        Returns
        -------
        settings, slopes : array
            A row of settings for each cell, and their derivatives by their links.
        """
        links = np.zeros((math.prod(self.shape), len(SETTINGS)))
        for name, block in self.blocks.items():
            links[:, self._columns[name]] = block(values[name]).reshape(-1, len(links)).T
        return settings_from_links(links, self.platforms)

    def chances(self, settings: Array, points: Points) -> tuple[Array, Array]:
        """Give the chance of each case's outcome.

        Parameters
        ----------
        settings : array
            From `settings`.
        points : Points
            The cases.

        Returns
        -------
        chances, slopes : array
            The chances, and their derivatives with a column for each setting.
        """
        return outcome_chances(settings, points.cell, points.log_distance, points.outcome, self._is_long)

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
        return on_strip.reshape(-1, *self.shape, _NODES) @ self._weights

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
        return (by_widths[..., None] * self._weights).ravel()

    def pull(self, values: Values, by_links: Array, parts: list[tuple[Points, Array, Array]]) -> dict[str, Array]:
        """Differentiate a weighted sum of chances.

        Parameters
        ----------
        values : dict
            The coefficients, by block.
        by_links : array
            The slopes from `settings`.
        parts : list of tuple
            Each has some points, their slopes from `chances`, and their weights.

        Returns
        -------
        dict
            The gradient by each block's coefficients.
        """
        total = by_links * sum(sum_by_cell(slopes, weights, at.cell, len(by_links)) for at, slopes, weights in parts)
        return {
            name: block.pull(values[name], total[:, self._columns[name]].T.ravel())
            for name, block in self.blocks.items()
        }


class Recording:
    """Errors in the sizes recorded in IO mode, and the experiments that measure them.

    Parameters
    ----------
    survey : TransectSurvey
        The effort and the experiments.
    classes : SizeClasses
        The classes of size.
    kind : {"binomial", "poisson", "weibull"}
        The model of errors.
    terms : Terms
        The formula for `size_bias`.

    Attributes
    ----------
    overcounts : int
        How many experiments recorded more animals than the model allows. They count as right.
    """

    def __init__(self, survey: TransectSurvey, classes: SizeClasses, kind: str, terms: Terms) -> None:
        self.kind = kind
        self._classes = classes
        trials = survey.experiments
        conditions, self.condition = conditions_of(survey.snippets, terms.variables)
        if len(trials) and (absent := [name for name in conditions if name not in trials or trials[name].isna().any()]):
            raise InputError(f"The formula for size_bias needs {absent[0]} for every size experiment.")
        rows = _with_sizes(conditions, classes.sizes)
        limits.check_limit("Conditions times known sizes", len(rows), limits.SIGHTING_CELLS, "Round the covariates.")
        self._table_rows = len(rows)  # The experiments' rows follow these.
        self._true = trials["true"].to_numpy(float)
        # Where the model rules an overcount out, it is taken as a right count.
        most = {"binomial": self._true, "poisson": np.where(self._true == 1, 1, np.inf)}.get(kind, np.inf)
        self._recorded = np.minimum(trials["recorded"].to_numpy(float), most)
        self.overcounts = int(np.sum(self._recorded < trials["recorded"]))
        if len(trials):
            rows = pd.concat([rows, trials[list(conditions)].assign(size=self._true)], ignore_index=True)
        self._size = rows["size"].to_numpy()
        if kind == "binomial":
            self._bias = PredictorBlock(terms, rows, "logit", (0.5, 2.0))
        else:
            self._bias = PredictorBlock(terms, rows, "log", (-0.5, 1.0))
        shapes = [Coefficient("size_error_shape", "log")] if kind == "weibull" else []
        self.blocks = {"size_bias": self._bias, "size_error_shape": Block(shapes, math.log(3), 1.0)}

    def _chances(self, values: Values, rows: slice, low: Array, high: Array) -> Array:
        link = np.clip(self._bias(values["size_bias"])[rows, None], -25, 25)
        return recording_chances(
            self.kind, low, high, self._size[rows, None], link, min(values["size_error_shape"].sum(), 25)
        )

    def of_trials(self, values: Values) -> Array:
        """Give what the model expects of the experiments.

        Parameters
        ----------
        values : dict
            The coefficients, by block.

        Returns
        -------
        array
            For each experiment, the chance of each recorded class.
        """
        return self._chances(
            values, slice(self._table_rows, None), self._classes.starts[None], self._classes.ends[None]
        )[0]

    def evaluate(self, values: Values) -> tuple[Array, float, tuple[Array, Array]]:
        """Work out the chances of each error.

        Parameters
        ----------
        values : dict
            The coefficients, by block.

        Returns
        -------
        chances : array
            By condition, true class and recorded class.
        loglik : float
            The log-likelihood of the experiments.
        slopes : tuple of array
            The derivatives that `pull` needs.
        """
        classes = self._classes
        recorded = self._recorded[:, None]
        table = self._chances(values, slice(self._table_rows), classes.starts[None], classes.ends[None])
        trials = self._chances(values, slice(self._table_rows, None), recorded, recorded)[..., 0]
        by_class = classes.shares @ table[0].reshape(-1, len(classes.sizes), len(classes))
        return by_class, float(np.log(trials[0]).sum()), (table[1:], trials[1:] / trials[0])

    def pull(self, values: Values, slopes: tuple[Array, Array], weights: Array) -> dict[str, Array]:
        """Differentiate the experiments' log-likelihood plus a weighted sum of the chances.

        Parameters
        ----------
        values : dict
            The coefficients, by block.
        slopes : tuple of array
            From `evaluate`.
        weights : array
            In the shape of the chances.

        Returns
        -------
        dict
            The gradient by each block's coefficients.
        """
        of_table, of_trials = slopes
        by_rows = np.sum(of_table * (self._classes.shares.T @ weights).reshape(self._table_rows, -1), axis=2)
        by_link, by_shape = np.hstack([by_rows, of_trials])
        return {"size_bias": self._bias.pull(values["size_bias"], by_link), "size_error_shape": by_shape.sum()}
