"""From a model's coefficients to its parameters, row by row.

A `Predictor` says how one parameter depends on covariates. A `Design` holds some predictors at some rows, such as
stretches, sightings or cells. A likelihood asks the design for the parameters, works out its gradient by them, and hands
that back::

    design = Design([sigma, z], sightings)
    value, by_link = kernel(design.links(x))
    gradient = design.pullback(x, by_link)

So a family never needs to know what kinds of term a formula has.
"""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.modelling.formulas import DesignMatrix, Formula
from bayes_secr.parameters.coefficients import Coefficient


class Effect(Protocol):
    """What a `Term` adds to its parameter's link value, at some rows."""

    def __call__(self, x: Array) -> Array:
        """Give a value for each row, from the term's own coefficients `x`."""
        ...

    def pullback(self, x: Array, weights: Array) -> Array:
        """Give the gradient, by `x`, of the sum of those values times `weights`."""
        ...


class Term(Protocol):
    """A part of a formula that is more than columns times slopes, such as effects that are scaled by their own SD."""

    @property
    def coefficients(self) -> Sequence[Coefficient]:
        """Those that the term adds to the model."""
        ...

    @property
    def variables(self) -> set[str]:
        """The covariates that it reads."""
        ...

    def at(self, rows: pd.DataFrame) -> Effect:
        """Give its effect at these rows, which need not be those that it was made from."""
        ...


class LinkValues:
    """One predictor's link values at some rows. Make it with `Predictor.at`.

    Attributes
    ----------
    columns : array
        The design matrix of the intercept and the slopes, whose coefficients come first.
    effects : list
        For each further term, its effect and the slice of the predictor's coefficients that it takes.
    offset : float
        The link value of a fixed parameter, and otherwise 0.
    """

    def __init__(self, columns: Array, effects: Sequence[tuple[Effect, slice]], offset: float) -> None:
        self.columns = columns
        self.effects = list(effects)
        self.offset = offset
        self._linear = slice(columns.shape[1])

    def __call__(self, x: Array) -> Array:
        """Work out the link values.

        Parameters
        ----------
        x : array
            The predictor's own coefficients.

        Returns
        -------
        array
            By row.
        """
        values = self.columns @ x[self._linear]
        for effect, part in self.effects:
            values = values + effect(x[part])
        return values + self.offset if self.offset else values

    def pullback(self, x: Array, weights: Array) -> Array:
        """Differentiate a weighted sum of the link values.

        Parameters
        ----------
        x : array
            The predictor's own coefficients.
        weights : array
            By row.

        Returns
        -------
        array
            By coefficient.
        """
        if not self.effects:
            return weights @ self.columns
        further = [effect.pullback(x[part], weights) for effect, part in self.effects]
        return np.concatenate([weights @ self.columns, *further])


class Predictor:
    """A parameter with a link and a formula, or with a fixed value.

    On the link scale it is an intercept, plus the formula's columns times their slopes, plus any further `terms`. Its
    coefficients come in that order. The intercept has the parameter's own name, and is its value at the reference row.

    Parameters
    ----------
    parameter : Coefficient
        Its name, link and unit.
    formula : Formula
    data : DataFrame
        The rows from which the formula learns its levels, knots and scales.
    fixed : float, optional
        A known value, on the natural scale. The parameter then has no coefficients.
    reference : dict, optional
        Covariate values for the reference row, in place of first levels and means.
    terms : list of Term, optional
    noun : str
        What the rows are, for messages.
    """

    def __init__(
        self,
        parameter: Coefficient,
        formula: Formula,
        data: pd.DataFrame,
        *,
        fixed: float | None = None,
        reference: Mapping[str, Any] | None = None,
        terms: Sequence[Term] = (),
        noun: str = "rows",
    ) -> None:
        self.parameter = parameter
        self.formula = formula
        self.terms = list(terms)
        for name in sorted(self.variables):
            if missing := data[name].isna().sum():
                raise InputError(f"{name} is missing for {missing} {noun}.")
        self.matrix = DesignMatrix(formula, data, reference)
        self.fixed = self._checked(fixed)

    def _checked(self, fixed: float | None) -> float | None:
        if fixed is None:
            return None
        if self.varies:
            raise InputError(f"{self.name} is fixed, so it cannot also have a formula.")
        return self.parameter.checked(fixed)

    @property
    def name(self) -> str:
        """The parameter's name."""
        return self.parameter.name

    @property
    def variables(self) -> set[str]:
        """The covariates that it depends on."""
        return self.formula.variables.union(*(term.variables for term in self.terms))

    @property
    def varies(self) -> bool:
        """Whether it can differ between rows."""
        return bool(self.formula.terms or self.terms)

    @property
    def coefficients(self) -> list[Coefficient]:
        """The intercept, the slopes and those of further terms. A fixed parameter has none."""
        if self.fixed is not None:
            return []
        further = [item for term in self.terms for item in term.coefficients]
        return [self.parameter, *self.matrix.coefficients, *further]

    @property
    def offset(self) -> float:
        """The link value of a fixed parameter, and otherwise 0."""
        return 0.0 if self.fixed is None else float(self.parameter.linked(self.fixed))

    def fixed_at(self, value: float | None) -> Self:
        """Copy the predictor, with another fixed value.

        Parameters
        ----------
        value : float or None
            None frees the parameter.

        Returns
        -------
        Predictor
        """
        other = copy.copy(self)
        other.fixed = self._checked(value)
        return other

    def columns(self, rows: pd.DataFrame) -> Array:
        """Make the design matrix of the intercept and the slopes.

        Parameters
        ----------
        rows : DataFrame
            With every covariate of the formula.

        Returns
        -------
        array
            By row and coefficient. A fixed parameter has no columns.
        """
        if self.fixed is not None:
            return np.zeros((len(rows), 0))
        return np.column_stack([np.ones(len(rows)), self.matrix(rows)])

    def at(self, rows: pd.DataFrame) -> LinkValues:
        """Prepare to work the parameter out at some rows. For several parameters at once, see `Design`.

        Parameters
        ----------
        rows : DataFrame
            With every covariate that it uses.

        Returns
        -------
        LinkValues
        """
        columns = self.columns(rows)
        effects = []
        end = columns.shape[1]
        for term in self.terms:
            part = slice(end, end + len(term.coefficients))
            effects.append((term.at(rows), part))
            end = part.stop
        return LinkValues(columns, effects, self.offset)

    def completed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Fill in the covariates that new rows leave out, with their reference values.

        Parameters
        ----------
        rows : DataFrame

        Returns
        -------
        DataFrame
        """
        return rows.assign(**{name: value for name, value in self.matrix.reference.items() if name not in rows})


@dataclass(frozen=True)
class _PlacedEffect:
    effect: Effect
    owner: int  # its predictor's place in the design
    part: slice  # its coefficients' places


class Design:
    """Some predictors at some rows. Their coefficients are laid end to end, on their link scales, as `x`.

    Parameters
    ----------
    predictors : list of Predictor
    rows : DataFrame
        With every covariate that they use.

    Attributes
    ----------
    predictors : dict
        By name.
    coefficients : list of Coefficient
    parts : dict
        By name, the slice of `x` that belongs to a predictor.
    owners : array of int
        By coefficient, its predictor's place.
    columns : array
        By row and coefficient. Those of a further `Term` are zero.
    offsets : array
        By predictor, the link value of one that is fixed.
    """

    def __init__(self, predictors: Sequence[Predictor], rows: pd.DataFrame) -> None:
        self.predictors = {predictor.name: predictor for predictor in predictors}
        self.coefficients = [item for predictor in predictors for item in predictor.coefficients]
        self.offsets = np.array([predictor.offset for predictor in predictors])
        self.parts: dict[str, slice] = {}
        self.owners = np.zeros(len(self.coefficients), dtype=np.int64)
        self.columns = np.zeros((len(rows), len(self.coefficients)))
        self._effects: list[_PlacedEffect] = []
        end = 0
        for owner, predictor in enumerate(predictors):
            start = end
            end += len(predictor.coefficients)
            own = predictor.at(rows)
            self.columns[:, start : start + own.columns.shape[1]] = own.columns
            for effect, part in own.effects:
                self._effects.append(_PlacedEffect(effect, owner, slice(start + part.start, start + part.stop)))
            self.parts[predictor.name] = slice(start, end)
            self.owners[start:end] = owner
        self._membership = (self.owners[:, None] == np.arange(len(predictors))).astype(float)

    @property
    def fixed(self) -> dict[str, float]:
        """The known values, by name."""
        return {name: predictor.fixed for name, predictor in self.predictors.items() if predictor.fixed is not None}

    @property
    def variables(self) -> set[str]:
        """The covariates that any of the predictors use."""
        return {name for predictor in self.predictors.values() for name in predictor.variables}

    def links(self, x: Array) -> Array:
        """Work out the parameters on their link scales.

        Parameters
        ----------
        x : array
            The coefficients. It may have leading axes, such as one for draws.

        Returns
        -------
        array
            By any leading axes, row and predictor.
        """
        links = self.columns @ (x[..., None] * self._membership) + self.offsets
        for placed in self._effects:
            links[..., placed.owner] += np.apply_along_axis(placed.effect, -1, x[..., placed.part])
        return links

    def naturals(self, x: Array) -> dict[str, Array]:
        """Work out the parameters on their natural scales.

        Parameters
        ----------
        x : array
            As for `links`.

        Returns
        -------
        dict
            By name, an array by any leading axes and row.
        """
        links = self.links(x)
        return {
            name: predictor.parameter.natural(links[..., owner])
            for owner, (name, predictor) in enumerate(self.predictors.items())
        }

    def pullback(self, x: Array, by_link: Array) -> Array:
        """Turn a gradient by the link values into one by the coefficients.

        Parameters
        ----------
        x : array
            One vector of coefficients.
        by_link : array
            By row and predictor.

        Returns
        -------
        array
            By coefficient.
        """
        gradient = (self.columns.T @ by_link)[np.arange(len(x)), self.owners]
        for placed in self._effects:
            gradient[placed.part] = placed.effect.pullback(x[placed.part], by_link[:, placed.owner])
        return gradient

    def scores(self, x: Array, by_link: Array) -> Array:
        """Give each row's own share of `pullback`.

        Parameters
        ----------
        x, by_link : array
            As for `pullback`.

        Returns
        -------
        array
            By row and coefficient.
        """
        scores = self.columns * by_link[:, self.owners]
        for placed in self._effects:
            for row, weight in enumerate(by_link[:, placed.owner]):
                alone = np.where(np.arange(len(scores)) == row, weight, 0.0)
                scores[row, placed.part] = placed.effect.pullback(x[placed.part], alone)
        return scores
