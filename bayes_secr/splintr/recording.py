"""Errors in the sizes recorded in IO mode, and the experiments that measure them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple, override

import numpy as np
import pandas as pd
from scipy import special

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.modelling.expressions import as_levels
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.splintr.detection import Values, conditions_of, with_sizes
from bayes_secr.splintr.miscounts import recording_chances
from bayes_secr.splintr.parameters import Block, PredictorBlock, Terms
from bayes_secr.splintr.sizes import SizeClasses
from bayes_secr.splintr.survey import TransectSurvey


class Errors(NamedTuple):
    """A model of errors at one value of its coefficients."""

    chances: Array  # by condition, true class and recorded class
    trials: Array  # the log-likelihood of each experiment
    slopes: tuple[Array, ...]  # what the model needs for its gradient


class Recording(ABC):
    """A model of the errors.

    Attributes
    ----------
    kind : str
        The value of `size_error` that chooses it.
    condition : array of int
        Each snippet's condition.
    blocks : dict of Block
        Its coefficients.
    overcounts : int
        How many experiments recorded more animals than the model allows. They count as right.
    """

    kind: str
    condition: Array
    blocks: dict[str, Block]
    overcounts: int = 0

    @abstractmethod
    def evaluate(self, values: Values) -> Errors:
        """Work out the chance of each error, from the coefficients by block."""

    @abstractmethod
    def pull(self, values: Values, errors: Errors, weights: Array) -> dict[str, Array]:
        """Give the gradient, by block, of the experiments' log-likelihood plus the sum of the chances times `weights`."""

    @abstractmethod
    def of_trials(self, values: Values) -> Array:
        """Give the chance of each recorded class, with a row for each experiment."""


def _trial_conditions(survey: TransectSurvey, names: list[str]) -> pd.DataFrame:
    trials = survey.experiments
    if absent := [name for name in names if name not in trials or trials[name].isna().any()]:
        raise InputError(f"The formulas for size errors need {absent[0]} for every size experiment.")
    conditions = trials[names]
    if "year" not in names:
        return conditions
    # The effort's years are labels, but the experiments' were read as a covariate.
    years = as_levels(trials["year"].to_numpy())
    if unknown := sorted(set(years) - set(survey.years)):
        raise InputError(f"A size experiment is from the year {unknown[0]}, which the effort lacks.")
    return conditions.assign(year=pd.Series(years, conditions.index, dtype=object))


class ParametricRecording(Recording):
    """Recorded sizes that are binomial, Poisson or Weibull.

    Parameters
    ----------
    survey : TransectSurvey
        The effort and the experiments.
    classes : SizeClasses
        The classes of size.
    kind : {"binomial", "poisson", "weibull"}
        The distribution.
    terms : dict
        The formula for `size_bias`, and for a Weibull that for `size_error_shape`.
    """

    def __init__(self, survey: TransectSurvey, classes: SizeClasses, kind: str, terms: Mapping[str, Terms]) -> None:
        self.kind = kind
        self._classes = classes
        trials = survey.experiments
        variables = {variable for own in terms.values() for variable in own.variables}
        conditions, self.condition = conditions_of(survey.snippets, variables)
        rows = with_sizes(conditions, classes.sizes)
        limits.check_limit("Conditions times known sizes", len(rows), limits.SIGHTING_CELLS, "Round the covariates.")
        self._table = slice(len(rows))
        self._trials = slice(len(rows), None)
        self._class_ranges = self._ranges_of_classes(len(rows))
        true = trials["true"].to_numpy(float)
        # Where the model rules an overcount out, it is taken as a right count.
        most = {"binomial": true, "poisson": np.where(true == 1, 1, np.inf)}.get(kind, np.inf)
        self._recorded = np.minimum(trials["recorded"].to_numpy(float), most).reshape(-1, 1)
        self.overcounts = int(np.sum(self._recorded[:, 0] < trials["recorded"]))
        if len(trials):
            rows = pd.concat([rows, _trial_conditions(survey, list(conditions)).assign(size=true)], ignore_index=True)
        self._size = np.array(rows["size"], dtype=float)
        if kind == "binomial":
            self._predictors = {"size_bias": PredictorBlock(terms["size_bias"], rows, "logit", (0.5, 2.0))}
        else:
            self._predictors = {"size_bias": PredictorBlock(terms["size_bias"], rows, "log", (-0.5, 1.0))}
        if kind == "weibull":
            shape = PredictorBlock(terms["size_error_shape"], rows, "log", (math.log(3), 1.0))
            self._predictors["size_error_shape"] = shape
        self.blocks = dict(self._predictors)

    def _ranges_of_classes(self, rows: int) -> tuple[Array, Array]:
        return np.tile(self._classes.starts.astype(float), (rows, 1)), np.tile(self._classes.ends, (rows, 1))

    def _links(self, values: Values) -> Array:
        """A row for the bias, and a row for the shape."""
        links = np.zeros((2, len(self._size)))
        for row, (name, predictor) in enumerate(self._predictors.items()):
            links[row] = predictor(values[name])
        return links.clip(-25, 25)

    def _chances(self, links: Array, rows: slice, low: Array, high: Array) -> Array:
        return recording_chances(self.kind, low, high, self._size[rows], links[0, rows], links[1, rows])

    @override
    def of_trials(self, values: Values) -> Array:
        return self._chances(self._links(values), self._trials, *self._ranges_of_classes(len(self._recorded)))[0]

    @override
    def evaluate(self, values: Values) -> Errors:
        classes = self._classes
        links = self._links(values)
        table = self._chances(links, self._table, *self._class_ranges)
        trials = self._chances(links, self._trials, self._recorded, self._recorded)[..., 0]
        by_class = classes.shares @ table[0].reshape(-1, len(classes.sizes), len(classes))
        return Errors(by_class, np.log(trials[0]), (table[1:], trials[1:] / trials[0]))

    @override
    def pull(self, values: Values, errors: Errors, weights: Array) -> dict[str, Array]:
        of_table, of_trials = errors.slopes
        by_entries = (self._classes.shares.T @ weights).reshape(of_table.shape[1:])
        by_links = np.concatenate([np.vecdot(of_table, by_entries), of_trials], axis=1)
        return {
            name: predictor.pull(values[name], by_links[row])
            for row, (name, predictor) in enumerate(self._predictors.items())
        }


class FreeRecording(Recording):
    """A free chance for each pair of true and recorded class. Its coefficient is its odds against the right class.

    Parameters
    ----------
    survey : TransectSurvey
        The effort and the experiments.
    classes : SizeClasses
        The classes of size.
    """

    kind = "nonparametric"

    def __init__(self, survey: TransectSurvey, classes: SizeClasses) -> None:
        trials = survey.experiments
        if not len(trials):
            raise InputError("size_error='nonparametric' needs size experiments.")
        self.condition = np.zeros(len(survey.snippets), dtype=int)
        self._observed = classes.of(trials["true"].to_numpy()), classes.of(trials["recorded"].to_numpy())
        self._counts = np.zeros((len(classes), len(classes)))
        np.add.at(self._counts, self._observed, 1)
        self._is_wrong = ~np.eye(len(classes), dtype=bool)
        true, recorded = np.nonzero(self._is_wrong)
        labels = classes.labels
        odds = [
            Coefficient(f"size_odds[{labels[t]} as {labels[r]}]", "log") for t, r in zip(true, recorded, strict=True)
        ]
        # Most pairs are never seen in an experiment. The prior makes errors rarer with their size, and overcounts rarest.
        centres = np.where(recorded < true, recorded - true, 2 * (true - recorded) - 2)
        self.blocks = {"size_odds": Block(odds, centres, 1.5)}

    def _chances(self, values: Values) -> Array:
        logits = np.zeros(self._counts.shape)
        logits[self._is_wrong] = values["size_odds"]
        return special.softmax(logits.clip(-25, 25), axis=1)

    @override
    def of_trials(self, values: Values) -> Array:
        return self._chances(values)[self._observed[0]]

    @override
    def evaluate(self, values: Values) -> Errors:
        chances = self._chances(values)
        return Errors(chances[None], np.log(chances[self._observed]), ())

    @override
    def pull(self, values: Values, errors: Errors, weights: Array) -> dict[str, Array]:
        chances = errors.chances[0]
        by_logs = self._counts + weights[0] * chances
        return {"size_odds": (by_logs - chances * by_logs.sum(axis=1, keepdims=True))[self._is_wrong]}


def make_recording(
    survey: TransectSurvey, classes: SizeClasses, kind: str, terms: Mapping[str, Terms]
) -> Recording | None:
    """Build the model of errors.

    Parameters
    ----------
    survey : TransectSurvey
        The effort and the experiments.
    classes : SizeClasses
        The classes of size.
    kind : str
        The value of `size_error`.
    terms : dict
        The formulas of all the parameters.

    Returns
    -------
    Recording or None
        None if sizes are taken as recorded, or there is only one class.
    """
    if kind == "none" or len(classes) == 1:
        return None
    if kind == "nonparametric":
        return FreeRecording(survey, classes)
    own = {name: terms[name] for name in ("size_bias", "size_error_shape") if name in terms}
    return ParametricRecording(survey, classes, kind, own)
