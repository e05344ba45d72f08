"""The terms of a formula whose coefficients are random: `(1|group)`, `(x|group)`, `gp(x, y)` and `s(x)` without a k."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.files.names import natural_order
from bayes_secr.modelling.expressions import Expression, as_levels
from bayes_secr.modelling.gaussian_process import WavePrior, Waves
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.parameters.random_prior import RandomPrior, ScaledPrior, Spread

MOST_EFFECTS = 1000
_FEW_LEVELS = 5
_SMOOTH_SIZES = {1: 10, 2: 30}


def split_sum(text: str, mark: str = "+") -> list[str]:
    """Cut a formula at each `mark` that is outside all brackets and quotes.

    Parameters
    ----------
    text : str
    mark : str

    Returns
    -------
    list of str
    """
    parts, depth = [""], 0
    for token in re.findall(r"`[^`]*`|'[^']*'|\"[^\"]*\"|.", text, re.DOTALL):
        depth += {"(": 1, ")": -1}.get(token, 0)
        if token == mark and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def _inside(text: str, function: str) -> str | None:
    """What is between the brackets, if the text is one call of this function."""
    found = re.fullmatch(rf"{function}\s*\((.*)\)", text, re.DOTALL)
    if not found:
        return None
    depths = np.cumsum([0, *({"(": 1, ")": -1}.get(letter, 0) for letter in re.sub(r"`[^`]*`", "", found[1]))])
    return found[1] if depths.min() == 0 == depths[-1] else None


@dataclass(frozen=True)
class RandomFactor:
    """A random term as it was written. `kind` is "group", "gp" or "s"."""

    kind: str
    source: str
    covariates: tuple[Expression, ...]  # a slope's, or a smooth's axes
    groups: tuple[Expression, ...] = ()
    size: int | None = None

    @property
    def variables(self) -> set[str]:
        """The covariates that it reads."""
        return {name for expression in (*self.covariates, *self.groups) for name in expression.variables}


def take_random_terms(text: str, known: list[str], where: str) -> tuple[str, list[RandomFactor]]:
    """Separate the random terms of a formula from the rest.

    Parameters
    ----------
    text : str
        The right-hand side.
    known : list of str
        The covariates that it may use.
    where : str
        The start of any error message.

    Returns
    -------
    rest : str
        With the straight-line part of each smooth added.
    factors : list of RandomFactor
    """
    rest, factors = [], []
    for part in split_sum(text):
        grouped, process, smooth = (_inside(part, function) for function in ("", "gp", "s"))
        if grouped is not None and len(sides := split_sum(grouped.replace("||", "|"), "|")) == 2:
            factors += _group_factors(sides[0], sides[1], known, where)
        elif process is not None:
            factors.append(_smooth_factor("gp", process, known, where))
        elif smooth is not None and not re.search(r"\b(k|fx)\s*=", smooth):
            factors.append(_smooth_factor("s", smooth, known, where))
            rest += [
                f"I({axis.source})" if re.search(r"[-+*/]", axis.source) else axis.source
                for axis in factors[-1].covariates
            ]
        elif re.search(r"\||\bgp\s*\(", re.sub(r"`[^`]*`", "", part)):
            raise InputError(f"{where}: a random term stands alone in a sum, as in 'depth + (1|session) + gp(x, y)'.")
        else:
            rest.append(part)
    return " + ".join(rest) if rest else "1", factors


def _group_factors(left: str, right: str, known: list[str], where: str) -> list[RandomFactor]:
    if "/" in re.sub(r"`[^`]*`", "", right):
        raise InputError(f"{where}: write nested groups in full, as in '(1|region) + (1|region:site)'.")
    groups = tuple(Expression(source, known, where) for source in split_sum(right, ":"))
    group = ":".join(expression.source for expression in groups)
    terms = split_sum(left)
    factors = [] if "0" in terms else [RandomFactor("group", f"(1|{group})", (), groups)]
    for term in (term for term in terms if term not in ("0", "1")):
        factors.append(RandomFactor("group", f"(0 + {term}|{group})", (Expression(term, known, where),), groups))
    if not factors:
        raise InputError(f"{where}: ({left}|{right}) has no effect in it.")
    return factors


def _smooth_factor(kind: str, arguments: str, known: list[str], where: str) -> RandomFactor:
    axes, size = [], None
    for argument in split_sum(arguments, ","):
        if kind == "gp" and (found := re.fullmatch(r"m\s*=\s*(\d{1,9})", argument)):
            size = int(found[1])
        elif re.match(r"\w+\s*=[^=]", argument):
            raise InputError(f"{where}: {kind} has no option {argument!r}. gp takes a whole number m, and s takes k.")
        else:
            axes.append(Expression(argument, known, where))
    if not 1 <= len(axes) <= 2:
        raise InputError(f"{where}: {kind} takes one or two covariates.")
    if size is not None and not (size >= 3 and size ** len(axes) <= MOST_EFFECTS):
        raise InputError(f"{where}: m must be at least 3, and give at most {MOST_EFFECTS} waves.")
    option = f", m={size}" if size else ""
    return RandomFactor(kind, f"{kind}({', '.join(axis.source for axis in axes)}{option})", tuple(axes), size=size)


class RandomColumns(ABC):
    """A random term with its levels or basis learnt from data.

    Attributes
    ----------
    factor : RandomFactor
    prior : RandomPrior
    """

    prior: RandomPrior
    _scale = 1.0

    def __init__(self, factor: RandomFactor) -> None:
        self.factor = factor
        self._states: list[dict] = [{} for _ in factor.covariates]

    @property
    def coefficients(self) -> list[Coefficient]:
        """The spreads, and then the effects."""
        prior = self.prior
        spreads = [Coefficient(spread.name, "log", random=prior) for spread in prior.spreads]
        effects = [Coefficient(f"{prior.name}[{label}]", "identity", "", self._scale, prior) for label in prior.labels]
        return spreads + effects

    def __call__(self, rows: pd.DataFrame) -> Array:
        """A column for each coefficient. Rows that lack the term's covariates get its mean, which is zero."""
        columns = np.zeros((len(rows), len(self.prior.spreads) + len(self.prior.labels)))
        if len(rows) and self.factor.variables <= set(rows):
            columns[:, len(self.prior.spreads) :] = self._basis(rows)
        return columns

    @abstractmethod
    def _basis(self, rows: pd.DataFrame) -> Array: ...

    def _points(self, rows: pd.DataFrame) -> Array:
        columns = []
        for expression, state in zip(self.factor.covariates, self._states, strict=True):
            values = expression.evaluate(rows, state)
            if values.dtype == object or values.ndim != 1:
                raise InputError(f"{self.factor.source} needs {expression.source} to be a number.")
            columns.append(values.astype(float))
        return np.column_stack(columns)

    def _varying_points(self, rows: pd.DataFrame) -> Array:
        points = self._points(rows)
        if not np.ptp(points, axis=0).all():
            raise InputError(
                f"{self.factor.source} cannot be estimated, as a covariate in it is constant in these data."
            )
        return points


class GroupColumns(RandomColumns):
    """An intercept or a slope for each level of a factor. A level that the data lack is a new group, with no effect."""

    def __init__(self, parameter: str, factor: RandomFactor, data: pd.DataFrame) -> None:
        super().__init__(factor)
        group = ":".join(expression.source.replace("`", "") for expression in factor.groups)
        levels = natural_order(set(self.levels_of(data)))
        if not 2 <= len(levels) <= MOST_EFFECTS:
            raise InputError(
                f"{factor.source} needs from 2 to {MOST_EFFECTS:,} groups, and {group} has {len(levels):,}."
            )
        if len(levels) < _FEW_LEVELS:
            warn(
                f"{group} has only {len(levels)} levels, so the SD of {factor.source} is poorly known. A fit will understate it."
            )
        label, self._centre = group, 0.0
        if factor.covariates:
            points = self._varying_points(data)
            self._centre, self._scale = float(points.mean()), float(points.std())
            label = f"{factor.covariates[0].source.replace('`', '')}_by_{group}"
        label = label.replace("/", "÷")
        spread = Spread(f"{parameter}.sd_{label}", f"HalfNormal({1 / self._scale:.4g})", 0.4 / self._scale)
        self.prior = ScaledPrior(f"{parameter}.{label}", levels, spread, np.full(len(levels), self._scale), group)

    def levels_of(self, rows: pd.DataFrame) -> Array:
        """Each row's group."""
        parts = [as_levels(expression.evaluate(rows, {})) for expression in self.factor.groups]
        return np.array([":".join(labels) for labels in zip(*parts, strict=True)], dtype=object)

    def multipliers(self, rows: pd.DataFrame) -> Array:
        """What multiplies each row's effect on its natural scale: 1, or the covariate less its mean."""
        return self._points(rows)[:, 0] - self._centre if self.factor.covariates else np.ones(len(rows))

    def _basis(self, rows: pd.DataFrame) -> Array:
        places = pd.Index(self.prior.labels).get_indexer(self.levels_of(rows))
        return (places[:, None] == np.arange(len(self.prior.labels))) * self.multipliers(rows)[:, None] / self._scale


class WaveColumns(RandomColumns):
    """A Gaussian process, less its mean over the data, which the intercept takes."""

    def __init__(self, parameter: str, factor: RandomFactor, data: pd.DataFrame) -> None:
        super().__init__(factor)
        points = self._varying_points(data)
        self._waves = Waves(points, factor.size)
        self._size = float(np.sqrt(np.prod(self._waves.limits)))
        self._means = self._waves(points[:: 1 + len(points) // 20_000]).mean(axis=0)
        self.prior = WavePrior(parameter, _smooth_label(factor), self._waves, self._size)

    def _basis(self, rows: pd.DataFrame) -> Array:
        return (self._waves(self._points(rows)) - self._means) * self._size


class BendColumns(RandomColumns):
    """The bends of a thin-plate spline. The more a basis function bends, the more its weight is shrunk."""

    def __init__(self, parameter: str, factor: RandomFactor, data: pd.DataFrame) -> None:
        from bayes_secr.space.thin_plate import ThinPlate

        super().__init__(factor)
        points = self._varying_points(data)
        dimensions = points.shape[1]
        try:
            self._spline = ThinPlate(points, min(_SMOOTH_SIZES[dimensions], len(np.unique(points, axis=0))))
        except (ValueError, np.linalg.LinAlgError):
            raise InputError(f"{factor.source} needs more distinct values of its covariates.") from None
        self._means = self._spline(points[:: 1 + len(points) // 20_000]).mean(axis=0)
        bending = np.diag(self._spline.penalty)[dimensions:]
        label = _smooth_label(factor)
        spread = Spread(f"{parameter}.sd_{label}", "HalfNormal(1)", 0.4)
        numbers = [str(number + 1) for number in range(len(bending))]
        self.prior = ScaledPrior(f"{parameter}.{label}", numbers, spread, np.sqrt(1 / bending / np.sum(1 / bending)))

    def _basis(self, rows: pd.DataFrame) -> Array:
        return (self._spline(self._points(rows)) - self._means)[:, len(self.factor.covariates) :]


def _smooth_label(factor: RandomFactor) -> str:
    return f"{factor.kind}({', '.join(axis.source for axis in factor.covariates)})".replace("`", "").replace("/", "÷")


def random_columns(parameter: str, factor: RandomFactor, data: pd.DataFrame) -> RandomColumns:
    """Learn a random term's levels or basis.

    Parameters
    ----------
    parameter : str
    factor : RandomFactor
    data : DataFrame

    Returns
    -------
    RandomColumns
    """
    if factor.kind == "group":
        return GroupColumns(parameter, factor, data)
    return WaveColumns(parameter, factor, data) if factor.kind == "gp" else BendColumns(parameter, factor, data)
