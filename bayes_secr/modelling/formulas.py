"""Model formulas, from text to a design matrix.

formulaic parses the algebra of terms and supplies the splines. Its evaluator would run the text as Python, so the
expressions inside terms are interpreted by `expressions` instead.
"""

import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.files.names import natural_order
from bayes_secr.modelling.expressions import FIXED_BASIS, Expression
from bayes_secr.modelling.random_terms import (
    MOST_EFFECTS,
    RandomColumns,
    RandomFactor,
    random_columns,
    take_random_terms,
)
from bayes_secr.parameters.coefficients import Coefficient

_MOST_COLUMNS = 500
_LONGEST = 1000


@dataclass(frozen=True)
class Formula:
    """The parsed right-hand side for one parameter. There is always an intercept."""

    parameter: str
    text: str = "1"
    terms: tuple[tuple[str, ...], ...] = ()
    factors: Mapping[str, Expression] = field(default_factory=dict)
    random: Mapping[str, RandomFactor] = field(default_factory=dict)  # Each is also a term, after the fixed ones.

    @classmethod
    def parse(cls, parameter: str, text: str | None, known: Iterable[str], random: bool = False) -> "Formula":
        """Read a user's formula.

        Parameters
        ----------
        parameter : str
        text : str or None
            Such as "depth + sea" or "D ~ depth". None is a constant.
        known : list of str
            The covariates that it may use.
        random : bool
            Whether the model can take random terms. Otherwise a smooth without a k has a small fixed basis.

        Returns
        -------
        Formula
        """
        if not isinstance(text, str | None):
            raise InputError(f"The formula for {parameter} must be text, such as 'b + t', not {text!r}.")
        left, _, right = (text or "1").replace("^", "**").rpartition("~")
        if left.strip() not in ("", parameter):
            raise InputError(f"The formula for {parameter} has {left.strip()!r} before its ~.")
        if right.strip() == "1":
            return cls(parameter)
        where = f"In the formula for {parameter}, {text!r}"
        known, fixed, found = list(known), right, list[RandomFactor]()
        if random and len(right) <= _LONGEST:
            fixed, found = take_random_terms(right, known, where)
        elif re.search(r"\||\bgp\s*\(", re.sub(r"`[^`]*`", "", right)) and len(right) <= _LONGEST:
            raise InputError(f"{where}: this formula takes no random effects or Gaussian processes.")
        terms = parse_terms(fixed, where)
        factors = {source: Expression(source, known, where) for term in terms for source in term}
        by_source = {factor.source: factor for factor in found}
        return cls(parameter, right.strip(), (*terms, *((source,) for source in by_source)), factors, by_source)

    @property
    def fixed_terms(self) -> tuple[tuple[str, ...], ...]:
        """The terms that are not random."""
        return self.terms[: len(self.terms) - len(self.random)]

    @property
    def variables(self) -> set[str]:
        """The covariates that it uses."""
        return set().union(
            *(factor.variables for factor in self.factors.values()),
            *(factor.variables for factor in self.random.values()),
        )


def parse_terms(text: str, where: str) -> tuple[tuple[str, ...], ...]:
    """Expand the right-hand side of a formula into its terms.

    Parameters
    ----------
    text : str
    where : str
        The start of any error message.

    Returns
    -------
    tuple
        The sources of each term's factors, leaving out the intercept.
    """
    from formulaic.errors import FormulaicError
    from formulaic.formula import SimpleFormula
    from formulaic.parser import DefaultFormulaParser

    # Expanding a long product or a high power of a sum could take hours.
    if (
        len(text) > _LONGEST
        or text.count("*") - 2 * text.count("**") > 8
        or re.search(r"\)\s*\*\*[\s(]*(\d\d|[5-9])", text)
    ):
        raise InputError(f"{where}: it is too long, or has too many interactions.")
    try:
        parsed = SimpleFormula(DefaultFormulaParser(feature_flags=set()).get_terms(text).root)
    except (FormulaicError, SyntaxError, ValueError, AttributeError, RecursionError) as error:
        raise InputError(f"{where}: it cannot be read. {str(error).splitlines()[0]}") from None
    terms = [tuple(_source(factor) for factor in term.factors) for term in parsed]
    if ("1",) not in terms:
        raise InputError(f"{where}: the intercept cannot be removed.")
    return tuple(term for term in terms if term != ("1",))


def _source(factor: Any) -> str:
    return (
        f"`{factor.expr}`" if factor.eval_method.value == "lookup" and not factor.expr.isidentifier() else factor.expr
    )


class DesignMatrix:
    """A formula with its factor levels, knots and scales learnt from data, so that new rows get the same columns.

    The columns are zero at the reference row, where factors take their first level and numbers their mean, unless
    `reference` says otherwise. So the intercept is the parameter itself at that row. They are also scaled to unit size.

    The coefficients of `random` terms come last. Those that set a spread have columns of zeros.
    """

    def __init__(self, formula: Formula, data: pd.DataFrame, reference: Mapping[str, Any] | None = None) -> None:
        self.formula = formula
        self._states: dict[str, dict[int, dict[str, Any]]] = {source: {} for source in formula.factors}
        self._levels: dict[str, list[str]] = {}
        self._factors: dict[str, list[Any]] = {}
        self.reference: dict[str, Any] = {}
        self.ranges: dict[str, tuple[float, float]] = {}
        self.coefficients: list[Coefficient] = []
        self.term_of: list[tuple[str, ...]] = []
        self._kept: Array = np.zeros(0, dtype=int)
        self._centre: Array = np.zeros(0)
        self._scale: Array = np.zeros(0)
        if formula.fixed_terms:
            self._learn_fixed(data, reference)
        self.random: list[RandomColumns] = [
            random_columns(formula.parameter, factor, data) for factor in formula.random.values()
        ]
        for term in self.random:
            self.coefficients += term.coefficients
            self.term_of += [(term.factor.source,)] * len(term.coefficients)
        if len({item.name for item in self.coefficients}) < len(self.coefficients):
            raise InputError(
                f"The formula for {formula.parameter} has the same factor or smooth twice. Keep one of them."
            )
        if sum(item.is_effect for item in self.coefficients) > MOST_EFFECTS:
            raise InputError(f"The formula for {formula.parameter} has over {MOST_EFFECTS:,} random effects.")

    def _learn_fixed(self, data: pd.DataFrame, reference: Mapping[str, Any] | None) -> None:
        formula = self.formula
        names, terms, columns = self._columns(data)
        for name in {name for factor in formula.factors.values() for name in factor.variables}:
            is_number = pd.api.types.is_numeric_dtype(data[name]) and not self._is_factor(name)
            usual = data[name].mean() if is_number else _first_level(data[name])
            if is_number:
                self.ranges[name] = (data[name].min(), data[name].max())
            else:
                self._factors[name] = [*data[name].drop_duplicates().sort_values(key=_natural_ranks)]
            self.reference[name] = (reference or {}).get(name, usual)
        self._kept = self._independent(names, terms, columns)
        self._centre = self._columns(pd.DataFrame([self.reference]))[2][0, self._kept]
        columns = columns[:, self._kept]
        is_indicator = np.all((columns == 0) | (columns == 1), axis=0)
        self._scale = np.where(is_indicator, 1.0, columns.std(axis=0))
        self.term_of = [terms[column] for column in self._kept]
        self.coefficients = [
            Coefficient(f"{formula.parameter}.{names[column]}".replace("/", "÷"), "identity", scale=float(scale))
            for column, scale in zip(self._kept, self._scale, strict=True)
        ]

    def __call__(self, data: pd.DataFrame) -> Array:
        """The columns other than the intercept, a row for each row of `data`."""
        if not self.coefficients or not len(data):
            return np.zeros((len(data), len(self.coefficients)))
        fixed = (self._columns(data)[2][:, self._kept] - self._centre) / self._scale
        return np.hstack([fixed, *(term(data) for term in self.random)]) if self.random else fixed

    def factor_levels(self) -> dict[str, list[Any]]:
        """List the levels of each covariate that is a factor.

        Returns
        -------
        dict
        """
        return dict(sorted(self._factors.items()))

    def variables_of(self, column: int) -> set[str]:
        """List the covariates behind one column.

        Parameters
        ----------
        column : int

        Returns
        -------
        set of str
        """
        if factor := self.formula.random.get(self.term_of[column][0]):
            return factor.variables
        return {name for source in self.term_of[column] for name in self.formula.factors[source].variables}

    def _is_factor(self, name: str) -> bool:
        return any(name in self.formula.factors[source].variables for source in self._levels)

    def _columns(self, data: pd.DataFrame) -> tuple[list[str], list[tuple[str, ...]], Array]:
        values = {
            source: factor.evaluate(data, self._states[source]) for source, factor in self.formula.factors.items()
        }
        present = {frozenset(term) for term in self.formula.fixed_terms} | {frozenset[str]()}
        names: list[str] = []
        terms = []
        columns = []
        for term in self.formula.fixed_terms:
            # As in R, a factor drops its first level where the rest of the term is also in the model.
            parts = [self._encode(source, values[source], frozenset(term) - {source} in present) for source in term]
            if len(names) + np.prod([len(part) for part in parts], dtype=float) > _MOST_COLUMNS:
                raise InputError(f"The formula for {self.formula.parameter} has over {_MOST_COLUMNS} coefficients.")
            for combination in itertools.product(*parts):
                names.append(":".join(name for name, _ in combination))
                terms.append(term)
                columns.append(np.prod([column for _, column in combination], axis=0))
        return names, terms, np.column_stack(columns) if columns else np.zeros((len(data), 0))

    def _encode(self, source: str, values: Array, drop_first: bool) -> list[tuple[str, Array]]:
        label = source.replace("`", "").replace(FIXED_BASIS, "")
        if values.ndim == 2:
            return [(f"{label}[{number}]", column) for number, column in enumerate(values.T, 1)]
        if values.dtype != object:
            return [(label, values.astype(float))]
        levels = self._levels.setdefault(source, natural_order(set(values)))
        if unknown := set(values) - set(levels):
            raise InputError(f"{label} has no level {min(unknown)!r}. Its levels are: {', '.join(levels)}.")
        if len(levels) > _MOST_COLUMNS:
            raise InputError(f"{label} has {len(levels)} levels. If it is a number, one of its values is mistyped.")
        kept = levels[1:] if drop_first else levels
        return [(f"{label}[{level}]", (values == level).astype(float)) for level in kept]

    def _independent(self, names: list[str], terms: list[tuple[str, ...]], columns: Array) -> Array:
        """The columns that are not combinations of earlier ones."""
        basis = np.zeros((len(columns), 0))
        kept = []
        for index, column in enumerate((columns - columns.mean(axis=0)).T):
            residual = column - basis @ (basis.T @ column)
            if np.linalg.norm(residual) > max(1e-7 * np.linalg.norm(column), 1e-12 * np.linalg.norm(columns[:, index])):
                basis = np.column_stack([basis, residual / np.linalg.norm(residual)])
                kept.append(index)
        for term in self.formula.fixed_terms:
            if term not in [terms[index] for index in kept]:
                raise InputError(
                    f"In the formula for {self.formula.parameter}, {':'.join(term)} cannot be estimated: in these data "
                    "it is constant, or repeats the other terms. Remove it."
                )
        if empty := [name for name, column in zip(names, columns.T, strict=True) if not column.any()]:
            warn(f"In the formula for {self.formula.parameter}, no data have {', '.join(empty)}, so it is left out.")
        return np.array(kept, dtype=int)


def _natural_ranks(values: pd.Series) -> pd.Series:
    return values.map(str).map(natural_order(set(map(str, values))).index)


def _first_level(values: pd.Series) -> Any:
    return values.min() if pd.api.types.is_numeric_dtype(values) else natural_order(set(map(str, values)))[0]
