"""The arithmetic and functions allowed inside a formula's terms. They are interpreted here, and never run as code."""

import ast
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, suggestion

# Among the arguments of s(), this asks for the small unpenalised basis that early saved results used without a k.
FIXED_BASIS = ", fx=1"

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}


def as_levels(values: Any) -> Array:
    """Write values as the levels of a factor, so that 2 and 2.0 are one level.

    Parameters
    ----------
    values : array

    Returns
    -------
    array of str
    """
    labels = (f"{value:.15g}" if isinstance(value, float) else str(value) for value in np.asarray(values).tolist())
    return np.array(list(labels), dtype=object)


def _scale(state: dict[str, Any], x: Array) -> Array:
    return (x - state.setdefault("mean", x.mean())) / state.setdefault("sd", x.std())


def _from_formulaic(name: str, state: dict[str, Any], x: Array, **options: Any) -> Array:
    from formulaic.transforms import TRANSFORMS

    if max(options.get("df", 0), options.get("degree", 0)) > 100:
        raise ValueError("more than 100 degrees of freedom")
    columns = TRANSFORMS[name](x, **options, _state=state)
    columns = getattr(columns, "__wrapped__", columns)
    return np.column_stack(list(columns.values())) if isinstance(columns, dict) else np.asarray(columns)


def _thin_plate(state: dict[str, Any], *axes: Array, k: float | None = None, fx: float = 1) -> Array:
    from bayes_secr.space.thin_plate import ThinPlate

    points = np.column_stack(axes)
    if "smooth" not in state:
        state["smooth"] = ThinPlate(points, int(k or (5 if len(axes) == 1 else 10)))
    return state["smooth"](points)


def _soap(state: dict[str, Any], x: Array, y: Array, k: float = 10) -> Array:
    from bayes_secr.space.soap import SoapModes

    if "smooth" not in state:
        state["smooth"] = SoapModes(np.column_stack([x, y]), int(k))
    return state["smooth"](np.column_stack([x, y]))


# Each takes the state in which it keeps what it learnt from the first data that it saw.
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "I": lambda state, x: x,
    "C": lambda state, x: as_levels(x),
    "factor": lambda state, x: as_levels(x),
    "log": lambda state, x: np.log(x),
    "log10": lambda state, x: np.log10(x),
    "exp": lambda state, x: np.exp(x),
    "sqrt": lambda state, x: np.sqrt(x),
    "abs": lambda state, x: np.abs(x),
    "sin": lambda state, x: np.sin(x),
    "cos": lambda state, x: np.cos(x),
    "scale": _scale,
    "poly": lambda state, x, degree=2: _from_formulaic("poly", state, x, degree=int(degree)),
    "bs": lambda state, x, df=4, degree=3: _from_formulaic(
        "bs", state, x, df=int(df), degree=int(degree), extrapolation="extend"
    ),
    "cr": lambda state, x, df=3: _from_formulaic("cr", state, x, df=int(df), constraints="center"),
    "s": _thin_plate,
    "soap": _soap,
}


class Expression:
    """One factor of a term, such as `sex`, `log(depth)` or `s(x, y, k=6)`."""

    def __init__(self, source: str, known: list[str], where: str) -> None:
        self.source = source
        self._known = known
        self._where = where
        self._quoted = re.findall(r"`([^`]*)`", source)
        numbers = iter(range(len(self._quoted)))
        try:
            self._tree = ast.parse(re.sub(r"`[^`]*`", lambda _: f"_quoted{next(numbers)}", source), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            # Names such as `class` are Python's keywords, but fair names for a column.
            self._tree = ast.Name(source)
        self.variables: set[str] = set()
        self._check(self._tree)
        if not self.variables:
            raise InputError(f"{where}: {source} is not a covariate.")

    def _variable(self, node: ast.expr) -> str:
        name = ast.unparse(node)
        if re.fullmatch(r"_quoted\d", name) and int(name[-1]) < len(self._quoted):
            name = self._quoted[int(name[-1])]
        # Single letters and `session` have two meanings that differ only in case.
        relaxed = [known for known in self._known if known.lower() == name.lower() and len(name) > 2]
        if name not in self._known and len(relaxed) != 1:
            raise InputError(f"{self._where}: there is no term {name!r}.{suggestion(name, self._known)}")
        return name if name in self._known else relaxed[0]

    def _check(self, node: ast.expr) -> None:
        match node:
            case ast.Name() | ast.Attribute():
                self.variables.add(self._variable(node))
            case ast.Constant(value=int() | float() | str()):
                pass
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if type(op) in _OPERATORS:
                self._check(left)
                self._check(right)
            case ast.UnaryOp(ast.USub(), operand):
                self._check(operand)
            case ast.Call(ast.Name(name), arguments, keywords) if all(keyword.arg for keyword in keywords):
                if name not in _FUNCTIONS:
                    raise InputError(f"{self._where}: there is no function {name!r}.{suggestion(name, _FUNCTIONS)}")
                for argument in [*arguments, *(keyword.value for keyword in keywords)]:
                    self._check(argument)
            case _:
                raise InputError(f"{self._where}: {ast.unparse(node)} is not allowed. A formula cannot run code.")

    def evaluate(self, data: pd.DataFrame, states: dict[int, dict[str, Any]]) -> Array:
        """Work out the factor for some rows.

        Parameters
        ----------
        data : DataFrame
        states : dict
            What its functions have learnt, such as a spline's knots. It is filled from the first data, and reused after.

        Returns
        -------
        array
            Numbers, a matrix of them, or the levels of a factor as objects.
        """
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self._value(self._tree, data, states))
        except InputError:
            raise
        except (TypeError, ValueError, ArithmeticError, AttributeError, np.linalg.LinAlgError) as error:
            raise InputError(f"{self._where}: {self.source} cannot be worked out ({error}).") from None
        if values.dtype != object and not np.isfinite(values).all():
            raise InputError(f"{self._where}: {self.source} is missing or infinite for some of the data.")
        return values

    def _value(self, node: ast.expr, data: pd.DataFrame, states: dict[int, dict[str, Any]]) -> Any:
        match node:
            case ast.Constant(value):
                return value if isinstance(value, str) else np.float64(str(value))
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
                sides = [self._value(side, data, states) for side in (left, right)]
                if isinstance(node, ast.BinOp) and any(np.asarray(side).dtype.kind in "OU" for side in sides):
                    raise TypeError("text has no arithmetic")
                return _OPERATORS[type(op)](*sides) * 1.0
            case ast.UnaryOp(_, operand):
                return -self._value(operand, data, states)
            case ast.Call(ast.Name(name), arguments, keywords):
                options = {str(keyword.arg): self._value(keyword.value, data, states) for keyword in keywords}
                state = states.setdefault(node.col_offset, {})
                return _FUNCTIONS[name](
                    state, *(self._value(argument, data, states) for argument in arguments), **options
                )
        column = data[self._variable(node)]
        return (
            column.to_numpy(dtype=float)
            if pd.api.types.is_numeric_dtype(column)
            else as_levels(column.to_numpy(object))
        )
