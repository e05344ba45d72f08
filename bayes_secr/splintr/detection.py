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
from bayes_secr.splintr.data import TransectSurvey
from bayes_secr.splintr.parameters import Block, Predictor, Terms
from bayes_secr.splintr.platforms import (
    CLOSING,
    SEEN,
    SETTINGS,
    outcome_chances,
    settings_from_links,
    sum_by_cell,
)
from bayes_secr.splintr.sizes import SizeClasses, recording_chances

type Values = Mapping[str, Array]  # link-scale coefficients by block

_NODES = 40


def conditions_of(snippets: pd.DataFrame, variables: set[str]) -> tuple[pd.DataFrame, Array]:
    """The distinct rows of the covariates among `variables`, and each snippet's."""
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
    cell: Array  # a condition and a size class
    log_distance: Array
    outcome: Array


class Detection:
    """The platforms' curves. `terms` has a formula for g0 and for each setting that the model has."""

    def __init__(
        self,
        survey: TransectSurvey,
        classes: SizeClasses,
        terms: Mapping[str, Terms],
        platforms: int,
        truncation: float,
        unit: str,
    ) -> None:
        self.platforms, self.truncation, self._is_long = platforms, truncation, "scale_delta" in terms
        self.conditions, self.condition = conditions_of(
            survey.snippets, set().union(*(t.variables for t in terms.values()))
        )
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
        self.blocks: dict[str, Predictor] = {}
        for name, own in terms.items():
            link, prior = priors.get(name) or priors[name.partition("_")[0]]
            rows = (
                cells
                if name != "g0"
                else pd.concat([cells.assign(platform=p) for p in "ABC"[:platforms]], ignore_index=True)
            )
            link = "identity" if name == "asymptote_delta" else link
            self.blocks[name] = Predictor(own, rows, link, prior, unit * name.startswith("scale"))
        self._columns = {
            name: slice(platforms) if name == "g0" else slice(k := SETTINGS.index(name), k + 1) for name in terms
        }
        # Squaring crowds the nodes near the line, where a narrow curve falls.
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        self._weights = weights * (nodes + 1) / 2 * truncation
        modes = [SEEN, CLOSING][: 1 + (survey.is_closing.any() and platforms > 1)]
        self.width_row = survey.is_closing * (len(modes) - 1) * len(self.conditions) + self.condition
        self.strip = self.grid(modes, truncation * ((nodes + 1) / 2) ** 2)

    def points(self, cell: Array, distance: Array, outcome: Array) -> Points:
        outcome = outcome if self.platforms > 1 else np.full(len(cell), SEEN)
        return Points(
            cell.astype(np.int64), np.log(np.maximum(distance, 1e-12 * self.truncation)), outcome.astype(np.int64)
        )

    def grid(self, outcomes: list[int], distances: Array) -> Points:
        """By outcome, condition, size class and distance."""
        outcome, cell, distance = np.meshgrid(outcomes, np.arange(math.prod(self.shape)), distances, indexing="ij")
        return self.points(cell.ravel(), distance.ravel(), outcome.ravel())

    def settings(self, values: Values) -> tuple[Array, Array]:
        links = np.zeros((math.prod(self.shape), len(SETTINGS)))
        for name, block in self.blocks.items():
            links[:, self._columns[name]] = block(values[name]).reshape(-1, len(links)).T
        return settings_from_links(links, self.platforms)

    def chances(self, settings: Array, points: Points) -> tuple[Array, Array]:
        return outcome_chances(settings, points.cell, points.log_distance, points.outcome, self._is_long)

    def widths(self, on_strip: Array) -> Array:
        """Effective half-widths by mode, condition and size class, from the chances at the `strip` points."""
        return on_strip.reshape(-1, *self.shape, _NODES) @ self._weights

    def by_strip(self, by_widths: Array) -> Array:
        return (by_widths[..., None] * self._weights).ravel()

    def pull(self, values: Values, by_links: Array, parts: list[tuple[Points, Array, Array]]) -> dict[str, Array]:
        """The gradient of a weighted sum of chances. Each part has points, their derivatives and their weights."""
        total = by_links * sum(sum_by_cell(slopes, weights, at.cell, len(by_links)) for at, slopes, weights in parts)
        return {
            name: block.pull(values[name], total[:, self._columns[name]].T.ravel())
            for name, block in self.blocks.items()
        }


class Recording:
    """Errors in the sizes recorded in IO mode, and the experiments that measure them."""

    def __init__(self, survey: TransectSurvey, classes: SizeClasses, kind: str, terms: Terms) -> None:
        self.kind, self._classes, trials = kind, classes, survey.experiments
        conditions, self.condition = conditions_of(survey.snippets, terms.variables)
        if len(trials) and (absent := [name for name in conditions if name not in trials or trials[name].isna().any()]):
            raise InputError(f"The formula for size_bias needs {absent[0]} for every size experiment.")
        rows = _with_sizes(conditions, classes.sizes)
        limits.check_limit("Conditions times known sizes", len(rows), limits.SIGHTING_CELLS, "Round the covariates.")
        self._table_rows, self._true = len(rows), trials["true"].to_numpy(float)
        # Where the model rules an overcount out, it is taken as a right count.
        most = {"binomial": self._true, "poisson": np.where(self._true == 1, 1, np.inf)}.get(kind, np.inf)
        self._recorded = np.minimum(trials["recorded"].to_numpy(float), most)
        self.overcounts = int(np.sum(self._recorded < trials["recorded"]))
        if len(trials):
            rows = pd.concat([rows, trials[list(conditions)].assign(size=self._true)], ignore_index=True)
        self._size = rows["size"].to_numpy()
        self._bias = Predictor(terms, rows, *(("logit", (0.5, 2.0)) if kind == "binomial" else ("log", (-0.5, 1.0))))
        shapes = [Coefficient("size_error_shape", "log")] * (kind == "weibull")
        self.blocks = {"size_bias": self._bias, "size_error_shape": Block(shapes, math.log(3), 1.0)}

    def _chances(self, values: Values, rows: slice, low: Array, high: Array) -> Array:
        link = np.clip(self._bias(values["size_bias"])[rows, None], -25, 25)
        return recording_chances(
            self.kind, low, high, self._size[rows, None], link, min(values["size_error_shape"].sum(), 25)
        )

    def of_trials(self, values: Values) -> Array:
        """Each experiment's chance of each recorded class."""
        return self._chances(
            values, slice(self._table_rows, None), self._classes.starts[None], self._classes.ends[None]
        )[0]

    def evaluate(self, values: Values) -> tuple[Array, float, tuple[Array, Array]]:
        """Chances by condition, true class and recorded class; the experiments' log-likelihood; and what `pull` needs."""
        classes, recorded = self._classes, self._recorded[:, None]
        table = self._chances(values, slice(self._table_rows), classes.starts[None], classes.ends[None])
        trials = self._chances(values, slice(self._table_rows, None), recorded, recorded)[..., 0]
        by_class = classes.shares @ table[0].reshape(-1, len(classes.sizes), len(classes))
        return by_class, float(np.log(trials[0]).sum()), (table[1:], trials[1:] / trials[0])

    def pull(self, values: Values, slopes: tuple[Array, Array], weights: Array) -> dict[str, Array]:
        """The gradient of the experiments' log-likelihood plus the chances times `weights`."""
        by_rows = np.sum(slopes[0] * (self._classes.shares.T @ weights).reshape(self._table_rows, -1), axis=2)
        by_link, by_shape = np.hstack([by_rows, slopes[1]])
        return {"size_bias": self._bias.pull(values["size_bias"], by_link), "size_error_shape": by_shape.sum()}
