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
from bayes_secr.modelling.formulas import DesignMatrix, Formula, parse_terms
from bayes_secr.parameters.coefficients import Coefficient, Link

_SHARPNESS = 20.0  # of the smooth maximum, which exceeds the true one by at most log(2) / 20
_MOST_STEPS = 200


class Terms:
    """A formula, with its `biv(first, second)` terms set apart. Each may be multiplied by factors."""

    def __init__(self, name: str, text: Any, known: Sequence[str]) -> None:
        self.text, where = text, f"In the formula for {name}, {text!r}"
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
    """Coefficients that are used as they are."""

    def __init__(self, coefficients: Sequence[Coefficient], centre: Any, spread: Any) -> None:
        self.coefficients = list(coefficients)
        self.centre, self.spread = (
            np.broadcast_to(value, len(coefficients)).astype(float) for value in (centre, spread)
        )


class Increasing(Block):
    """A table over two covariates that starts at zero and never falls along either.

    Each entry is the greater of the two before it, plus a positive step.
    """

    def __init__(self, name: str, parts: list[Expression], rows: pd.DataFrame) -> None:
        first, second, *factors = (part.evaluate(rows, {}) for part in parts)
        if any(values.dtype == object or values.ndim > 1 for values in (first, second)):
            raise InputError(f"{name} needs two covariates that are numbers, so that they have an order.")
        groups = [", ".join(labels) for labels in zip(*map(as_levels, factors), strict=True)] or [""] * len(rows)
        levels, places = zip(*(np.unique(v, return_inverse=True) for v in (groups, first, second)), strict=True)
        self._shape, self._places = tuple(map(len, levels)), places
        if math.prod(self._shape) > _MOST_STEPS:
            raise InputError(f"{name} would have {math.prod(self._shape):,} coefficients. Round its covariates.")
        labels = [
            f"{group}{', ' * bool(group)}{i:.3g}, {j:.3g}"
            for group in levels[0]
            for i, j in [(i, j) for i in levels[1] for j in levels[2]][1:]
        ]
        super().__init__(
            [Coefficient(f"{name}[{label}]".replace("/", "÷"), "log") for label in labels], math.log(0.15), 1.0
        )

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
        return self._table(x)[0][:, 1:, 1:][self._places]

    def pull(self, x: Array, weights: Array) -> Array:
        (table, steps), sums = self._table(x), np.zeros(np.add(self._shape, (0, 1, 1)))
        np.add.at(sums[:, 1:, 1:], self._places, weights)
        for i, j in list(np.ndindex(self._shape[1:]))[:0:-1]:
            above = (1 + np.tanh(_SHARPNESS * (table[:, i, j + 1] - table[:, i + 1, j]) / 2)) / 2
            sums[:, i, j + 1] += sums[:, i + 1, j + 1] * above
            sums[:, i + 1, j] += sums[:, i + 1, j + 1] * (1 - above)
        return (sums[:, 1:, 1:] * steps).reshape(len(steps), -1)[:, 1:].ravel()


class Predictor(Block):
    """One parameter's value on its link scale, for each of `rows`. `prior` is its intercept's mean and SD there."""

    def __init__(
        self, terms: Terms, rows: pd.DataFrame, link: Link, prior: tuple[float, float], unit: str = ""
    ) -> None:
        name = terms.formula.parameter
        matrix = DesignMatrix(terms.formula, rows, {"size": 1.0})
        self._design = np.column_stack([np.ones(len(rows)), matrix(rows)])
        self._tables = [Increasing(f"{name}.{label}", parts, rows) for label, parts in terms.increasing]
        blocks = [
            Block([Coefficient(name, link, unit)], *prior),
            Block(matrix.coefficients, 0, 1.5 if link == "logit" else 1.0),
            *self._tables,
        ]
        self._ends = np.cumsum([len(block.coefficients) for block in blocks])[1:]
        super().__init__(*_joined(blocks))

    def __call__(self, x: Array) -> Array:
        values = self._design @ x[: self._ends[0]]
        for table, start, stop in zip(self._tables, self._ends, self._ends[1:], strict=False):
            values = values + table(x[start:stop])
        return values

    def pull(self, x: Array, weights: Array) -> Array:
        """The gradient of the sum of the values times `weights`."""
        tables = zip(self._tables, self._ends, self._ends[1:], strict=False)
        return np.concatenate([weights @ self._design, *(t.pull(x[start:stop], weights) for t, start, stop in tables)])


def _joined(blocks: Sequence[Block]) -> tuple[list[Coefficient], Array, Array]:
    centre, spread = (np.concatenate([getattr(block, part) for block in blocks]) for part in ("centre", "spread"))
    return [item for block in blocks for item in block.coefficients], centre, spread


def surface_spreads(name: str, usual: float) -> Block:
    """The smoothing parameters, as the SD of each part of a surface."""
    return Block([Coefficient(f"{name}_sd_{part}", "log") for part in ("boundary", "interior")], math.log(usual), 1.5)


class Parameters(Block):
    """Blocks laid end to end, less the coefficients that are `fixed`."""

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
        full = self._held.astype(x.dtype)
        full[self._free] = x
        return {name: full[part] for name, part in self._slices.items()}

    def join(self, gradients: Mapping[str, Array]) -> Array:
        full = np.zeros(len(self._free))
        for name, gradient in gradients.items():
            full[self._slices[name]] = gradient
        return full[self._free]

    def penalty(self, x: Array) -> tuple[float, Array]:
        scaled = (x - self.centre) / self.spread
        return float(-scaled @ scaled / 2), -scaled / self.spread

    def default_priors(self) -> dict[str, str]:
        """The same weak priors, as text."""
        families = {"identity": "Normal", "log": "LogNormal", "logit": "LogitNormal"}
        return {
            item.name: f"{families[item.link]}({centre / item.scale:.5g}, {spread / item.scale:.4g})"
            for item, centre, spread in zip(self.coefficients, self.centre, self.spread, strict=True)
        }
