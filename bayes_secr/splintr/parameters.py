"""Named blocks of coefficients, each with a weak normal prior on its link scale."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.modelling.expressions import Expression, as_levels
from bayes_secr.modelling.formulas import Formula, parse_terms
from bayes_secr.modelling.predictors import Predictor
from bayes_secr.parameters.coefficients import Coefficient, Link

_SHARPNESS = 20.0  # of the smooth maximum, which exceeds the true one by at most log(2) / 20
_MOST_STEPS = 200


class Terms:
    """A parameter's formula, with any `biv` terms set apart from the ordinary ones.

    Use `biv` where two covariates act together, and more of either can only raise the parameter. For example,
    `biv(size, sightability)` gives g0 a value for every pair of size and sightability, which never falls as either
    grows. Write `biv(size, -beaufort)` for a covariate that lowers it, and `vessel:biv(...)` for a table by vessel.

    Parameters
    ----------
    name : str
        The parameter.
    text : str
        Its formula.
    known : list of str
        The covariates that the formula may name.

    Attributes
    ----------
    formula : Formula
        The ordinary terms.
    increasing : list
        For each `biv` term, its label and its expressions: the two covariates, and then any factors.
    variables : set of str
        The covariates that the formula names.
    """

    def __init__(self, name: str, text: Any, known: Sequence[str]) -> None:
        self.text = text
        where = f"In the formula for {name}, {text!r}"
        self.increasing: list[tuple[str, list[Expression]]] = []
        if isinstance(text, str) and re.search(r"\bbiv\(", text):
            ordinary = ["1"]
            for term in parse_terms(text.rpartition("~")[2], where):
                calls = [found for source in term if (found := re.fullmatch(r"biv\((.*)\)", source))]
                if not calls:
                    ordinary.append(":".join(term))
                    continue
                arguments = re.split(r",(?![^(]*\))", calls[0][1])
                if len(calls) > 1 or len(arguments) != 2:
                    raise InputError(
                        f"{where}: a term may have one biv, of two covariates, as in biv(size, sightability)."
                    )
                sources = [*arguments, *(source for source in term if source != calls[0][0])]
                self.increasing.append((":".join(term), [Expression(s.strip(), list(known), where) for s in sources]))
            text = " + ".join(ordinary)
        self.formula = Formula.parse(name, text, known)
        self.variables = self.formula.variables.union(*(e.variables for _, parts in self.increasing for e in parts))


class Block:
    """Coefficients that belong together, with their normal priors.

    Parameters
    ----------
    coefficients : list of Coefficient
        The coefficients.
    centre, spread : float or array
        The mean and SD of each one's prior, on its link scale.
    """

    def __init__(self, coefficients: Sequence[Coefficient], centre: Any, spread: Any) -> None:
        self.coefficients = list(coefficients)
        self.centre = np.broadcast_to(centre, len(coefficients)).astype(float)
        self.spread = np.broadcast_to(spread, len(coefficients)).astype(float)


class Increasing(Block):
    """A `biv` term: a table over two covariates that starts at zero and never falls along either.

    Each entry is the greater of the two before it, plus a positive step. The coefficients are the logs of the steps.

    Parameters
    ----------
    name : str
        The stem of the coefficients' names.
    parts : list of Expression
        The two covariates, and then any factors. Each level of those has a table of its own.
    rows : DataFrame
        The covariates' values wherever the term is needed.
    """

    def __init__(self, name: str, parts: list[Expression], rows: pd.DataFrame) -> None:
        self._name = name
        self._parts = parts
        self._states: list[dict[Any, Any]] = [{} for _ in parts]
        self.variables = {variable for part in parts for variable in part.variables}
        self._levels = [np.unique(values) for values in self._axes(rows)]
        self._shape = tuple(map(len, self._levels))
        if math.prod(self._shape) > _MOST_STEPS:
            raise InputError(f"{name} would have {math.prod(self._shape):,} coefficients. Round its covariates.")
        group_levels, first_levels, second_levels = self._levels
        # The first entry of a table is zero, so it has no coefficient.
        entries = [f"{i:.3g}, {j:.3g}" for i in first_levels for j in second_levels][1:]
        labels = [f"{group}, {entry}" if group else entry for group in group_levels for entry in entries]
        super().__init__(
            [Coefficient(f"{name}[{label}]".replace("/", "÷"), "log") for label in labels], math.log(0.15), 1.0
        )

    def _axes(self, rows: pd.DataFrame) -> list[Array]:
        """For each row: which table it reads, and its two covariates."""
        first, second, *factors = (
            part.evaluate(rows, state) for part, state in zip(self._parts, self._states, strict=True)
        )
        if any(values.dtype == object or values.ndim > 1 for values in (first, second)):
            raise InputError(f"{self._name} needs two covariates that are numbers, so that they have an order.")
        groups = [", ".join(labels) for labels in zip(*map(as_levels, factors), strict=True)] or [""] * len(rows)
        return [np.array(groups), first, second]

    def at(self, rows: pd.DataFrame) -> "_TableEntries":
        """Find the entries that some rows read.

        Parameters
        ----------
        rows : DataFrame
            Their covariates must take values that the term was made from.

        Returns
        -------
        Effect
        """
        places = []
        for levels, values in zip(self._levels, self._axes(rows), strict=True):
            if len(unknown := np.setdiff1d(values, levels)):
                raise InputError(f"{self._name} has no entry for {unknown[0]}.")
            places.append(np.searchsorted(levels, values))
        return _TableEntries(self._shape, tuple(places))


class _TableEntries:
    """A `biv` term's values at some rows, as a function of its coefficients."""

    def __init__(self, shape: tuple[int, ...], places: tuple[Array, ...]) -> None:
        self._shape = shape
        self._places = places

    def _table(self, x: Array) -> tuple[Array, Array]:
        """With a border of minus infinity before the first row and column; and the steps."""
        groups, rows, columns = self._shape
        steps = np.insert(np.exp(x).reshape(groups, -1), 0, 0.0, axis=1).reshape(self._shape)
        table = np.full((groups, rows + 1, columns + 1), -np.inf)
        table[:, 1, 1] = 0
        for i, j in list(np.ndindex(rows, columns))[1:]:
            before = np.logaddexp(_SHARPNESS * table[:, i, j + 1], _SHARPNESS * table[:, i + 1, j]) / _SHARPNESS
            table[:, i + 1, j + 1] = before + steps[:, i, j]
        return table, steps

    def __call__(self, x: Array) -> Array:
        """Evaluate the term.

        Parameters
        ----------
        x : array
            Its coefficients.

        Returns
        -------
        array
            Its value for each row.
        """
        return self._table(x)[0][:, 1:, 1:][self._places]

    def pullback(self, x: Array, weights: Array) -> Array:
        """Differentiate a weighted sum of the term's values.

        Parameters
        ----------
        x : array
            Its coefficients.
        weights : array
            One for each row.

        Returns
        -------
        array
            The gradient by the coefficients.
        """
        table, steps = self._table(x)
        sums = np.zeros(table.shape)
        np.add.at(sums[:, 1:, 1:], self._places, weights)
        for i, j in list(np.ndindex(self._shape[1:]))[:0:-1]:
            above = (1 + np.tanh(_SHARPNESS * (table[:, i, j + 1] - table[:, i + 1, j]) / 2)) / 2
            sums[:, i, j + 1] += sums[:, i + 1, j + 1] * above
            sums[:, i + 1, j] += sums[:, i + 1, j + 1] * (1 - above)
        return (sums[:, 1:, 1:] * steps).reshape(len(steps), -1)[:, 1:].ravel()


class PredictorBlock(Block):
    """A parameter that follows a formula, with weak priors for its coefficients.

    Parameters
    ----------
    terms : Terms
        The formula.
    rows : DataFrame
        The covariates' values wherever the parameter is needed.
    link : {"identity", "log", "logit"}
        The scale on which the terms add up.
    prior : pair of float
        The mean and SD of the intercept, on that scale.
    unit : str
        The parameter's unit.
    at : DataFrame, optional
        If many of the rows are alike, the distinct ones, at which alone it is then evaluated.
    """

    def __init__(
        self,
        terms: Terms,
        rows: pd.DataFrame,
        link: Link,
        prior: tuple[float, float],
        unit: str = "",
        at: pd.DataFrame | None = None,
    ) -> None:
        name = terms.formula.parameter
        parameter = Coefficient(name, link, unit)
        tables = [Increasing(f"{name}.{label}", parts, rows) for label, parts in terms.increasing]
        predictor = Predictor(parameter, terms.formula, rows, reference={"size": 1.0}, terms=tables)
        self._links = predictor.at(rows if at is None else at)
        slopes = Block(predictor.matrix.coefficients, 0, 1.5 if link == "logit" else 1.0)
        super().__init__(*_joined([Block([parameter], *prior), slopes, *tables]))

    def __call__(self, x: Array) -> Array:
        """Evaluate the parameter.

        Parameters
        ----------
        x : array
            Its coefficients.

        Returns
        -------
        array
            Its value on the link scale, for each row.
        """
        return self._links(x)

    def pull(self, x: Array, weights: Array) -> Array:
        """Differentiate a weighted sum of the parameter's values.

        Parameters
        ----------
        x : array
            Its coefficients.
        weights : array
            One for each row.

        Returns
        -------
        array
            The gradient by the coefficients.
        """
        return self._links.pullback(x, weights)


def _joined(blocks: Sequence[Block]) -> tuple[list[Coefficient], Array, Array]:
    centre = np.concatenate([block.centre for block in blocks])
    spread = np.concatenate([block.spread for block in blocks])
    return [item for block in blocks for item in block.coefficients], centre, spread


def surface_spreads(name: str, usual: float) -> Block:
    """Make a surface's smoothing parameters, which are the SDs of its boundary and its interior parts.

    Parameters
    ----------
    name : {"size", "density"}
        The surface.
    usual : float
        The median of their priors.

    Returns
    -------
    Block
        The two coefficients.
    """
    return Block([Coefficient(f"{name}_sd_{part}", "log") for part in ("boundary", "interior")], math.log(usual), 1.5)


class Parameters(Block):
    """Blocks laid end to end, as one vector of the coefficients that are free.

    Parameters
    ----------
    blocks : dict
        The blocks, by name.
    fixed : dict
        The natural values of any coefficients that are held, by name.
    """

    def __init__(self, blocks: Mapping[str, Block], fixed: Mapping[str, float]) -> None:
        self.blocks: dict[str, Any] = dict(blocks)
        every, centre, spread = _joined(list(blocks.values()))
        self.names = [item.name for item in every]
        self._free = np.array([item.name not in fixed for item in every], dtype=bool)
        self._held = np.array([c.linked(c.checked(fixed[c.name])) if c.name in fixed else 0.0 for c in every])
        self._held = np.clip(self._held, -25, 25)
        ends = np.cumsum([0, *(len(block.coefficients) for block in blocks.values())])
        self._slices = {name: slice(*ends[index : index + 2]) for index, name in enumerate(blocks)}
        super().__init__([c for c in every if c.name not in fixed], centre[self._free], spread[self._free])

    def split(self, x: Array) -> dict[str, Array]:
        """Share a vector out among the blocks.

        Parameters
        ----------
        x : array
            The free coefficients.

        Returns
        -------
        dict
            Each block's coefficients, with the fixed ones filled in.
        """
        full = self._held.astype(x.dtype)
        full[self._free] = x
        return {name: full[part] for name, part in self._slices.items()}

    def join(self, gradients: Mapping[str, Array]) -> Array:
        """Gather the blocks' gradients into one vector.

        Parameters
        ----------
        gradients : dict
            By block. A block that is left out has a gradient of zero.

        Returns
        -------
        array
            The gradient by the free coefficients.
        """
        full = np.zeros(len(self._free))
        for name, gradient in gradients.items():
            full[self._slices[name]] = gradient
        return full[self._free]
