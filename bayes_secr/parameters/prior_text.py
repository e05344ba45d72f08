"""Reading a prior's text, such as "Normal(30, sigma=10)". It is parsed and never evaluated."""

import ast
import math
from collections.abc import Iterable
from typing import NamedTuple

from bayes_secr.errors import InputError, suggestion

_LONGEST = 500


class PriorCall(NamedTuple):
    """A prior's text, taken apart."""

    family: str
    arguments: list[float]
    keywords: dict[str, float]

    def __str__(self) -> str:
        parts = [f"{value:.10g}" for value in self.arguments]
        parts += [f"{key}={value:.10g}" for key, value in self.keywords.items()]
        return f"{self.family}({', '.join(parts)})"


def parse_prior(text: str, name: str, families: Iterable[str]) -> PriorCall:
    """Read a prior's text.

    Parameters
    ----------
    text : str
    name : str
        The coefficient that it is for.
    families : list of str
        The distributions allowed. The text may name one in any case.

    Returns
    -------
    PriorCall
    """
    try:
        call = _parse_call(text.strip().removeprefix("pm."))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"The prior for {name}, {text!r}, is not a distribution with numbers as arguments, each given once, "
            "like 'Uniform(1, 50)'."
        ) from None
    by_lower_case = {family.lower(): family for family in families}
    if call.family.lower() not in by_lower_case:
        hint = suggestion(call.family, by_lower_case.values())
        raise InputError(
            f"The prior for {name} names {call.family!r}, which is not a continuous PyMC distribution.{hint}"
        )
    return call._replace(family=by_lower_case[call.family.lower()])


def _parse_call(text: str) -> PriorCall:
    if len(text) > _LONGEST:
        raise ValueError
    call = ast.parse(text, mode="eval").body
    if isinstance(call, ast.Name):
        return PriorCall(call.id, [], {})
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
        raise ValueError
    keywords = {keyword.arg: _number(keyword.value) for keyword in call.keywords if keyword.arg}
    if len(keywords) < len(call.keywords):  # One was repeated, or unpacked with **.
        raise ValueError
    return PriorCall(call.func.id, [_number(argument) for argument in call.args], keywords)


def _number(node: ast.expr) -> float:
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return -_number(node.operand)
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.UAdd):
        return _number(node.operand)
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        return float(str(node.value))
    if isinstance(node, ast.Name) and node.id == "inf":
        return math.inf
    raise ValueError
