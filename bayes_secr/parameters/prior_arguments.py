"""Finding the arguments of a prior that PyMC would ignore. It takes `Normal.dist(30, sd=10)` as Normal(30, 1)."""

import ast
import inspect
import linecache
import math
import os
from collections.abc import Iterator
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from bayes_secr.errors import InputError, suggestion, warn
from bayes_secr.parameters.prior_text import PriorCall

# PyMC squares some of these before it checks their sign.
_SPREADS = ("sigma", "tau", "lam", "scale")
# What every `.dist()` hands on to PyTensor.
_GENERAL_KEYWORDS = ("size", "shape", "dtype", "rng", "name", "return_next_rng")


def _parameters(family: str) -> tuple[list[str], list[str]]:
    """The names that may be given by position, and all the names."""
    parameters = inspect.signature(getattr(pm, family).dist).parameters.values()
    positional = [item.name for item in parameters if item.kind is item.POSITIONAL_OR_KEYWORD]
    return positional, positional + [item.name for item in parameters if item.kind is item.KEYWORD_ONLY]


def _unused(family: str, given: dict[str, float]) -> list[str]:
    """The arguments that do not reach the distribution, as when it is given in two ways at once."""
    symbols = {key: pt.dscalar(key) for key in given}
    reached = set(ancestors([getattr(pm, family).dist(**symbols)]))
    return [key for key, symbol in symbols.items() if symbol not in reached]


def checked_dist(call: PriorCall, name: str) -> Any:
    """Make the distribution that a prior's text names, and refuse it unless every argument counts.

    Parameters
    ----------
    call : PriorCall
    name : str
        The coefficient that it is for.

    Returns
    -------
    PyMC `.dist()`
    """
    label = f"The prior for {name}, {call},"
    positional, known = _parameters(call.family)
    for key in call.keywords:
        if key not in known:
            raise InputError(f"{label} has the unknown argument {key!r}.{suggestion(key, known)}")
    if len(call.arguments) > len(positional):
        by_name = ", ".join(known[len(positional) :])
        rest = f", and {by_name} only by name" if by_name else ""
        raise InputError(f"{label} has too many arguments. It takes ({', '.join(positional)}){rest}.")
    given = dict(zip(positional, call.arguments, strict=False))
    if twice := sorted(given.keys() & call.keywords.keys()):
        raise InputError(f"{label} gives {twice[0]!r} twice, by position and by name.")
    given |= call.keywords
    for key, value in given.items():
        may_be_infinite = call.family == "TruncatedNormal" and key in ("lower", "upper")
        if (key in _SPREADS and value <= 0) or not (math.isfinite(value) or may_be_infinite):
            raise InputError(f"{label} has impossible arguments: {key} cannot be {value:g}.")
    try:
        dist = getattr(pm, call.family).dist(**given)
        unused = _unused(call.family, given)
    except (TypeError, ValueError, ArithmeticError) as error:
        raise InputError(f"{label} has the wrong arguments: {error}") from None
    if unused:
        raise InputError(f"{label} has too many arguments: {unused[0]!r} would be ignored, given the others.")
    return dist


def without_ignored(call: PriorCall) -> PriorCall:
    """Drop the arguments that PyMC does not read.

    Parameters
    ----------
    call : PriorCall

    Returns
    -------
    PriorCall
    """
    positional, known = _parameters(call.family)
    given = dict(zip(positional, call.arguments, strict=False))
    given |= {key: value for key, value in call.keywords.items() if key in known}
    unused = _unused(call.family, given)
    if not unused and len(given) == len(call.arguments) + len(call.keywords):
        return call
    return PriorCall(call.family, [], {key: value for key, value in given.items() if key not in unused})


def warn_of_ignored_arguments(dist: Any, name: str) -> None:
    """Warn if the line that made a distribution, where that can be read, has an argument that PyMC ignores.

    The distribution itself keeps nothing of such an argument.

    Parameters
    ----------
    dist : PyMC `.dist()`
    name : str
        The coefficient that it is for.
    """
    for family, call in _calls_that_made(dist):
        positional, known = _parameters(family)
        ignored = [item.arg for item in call.keywords if item.arg and item.arg not in (*known, *_GENERAL_KEYWORDS)]
        ignored += [ast.unparse(item) for item in call.args[len(positional) :] if not isinstance(item, ast.Starred)]
        if ignored:
            warn(
                f"The line that made the prior for {name} has {ast.unparse(call)}, where PyMC ignores {ignored[0]!r}. "
                f"Its arguments are: {', '.join(known)}."
            )


def _calls_that_made(dist: Any) -> Iterator[tuple[str, ast.Call]]:
    """Each `<Family>.dist(...)` on the innermost line outside PyMC. The source is parsed and never run."""
    pymc_folder = os.path.dirname(pm.__file__) + os.sep
    traces = getattr(dist.tag, "trace", None) or [[]]
    frames = [frame for frame in traces[0] if not frame[0].startswith(pymc_folder)]
    if not frames:
        return
    file, line = frames[-1][:2]
    try:
        source = ast.parse("".join(linecache.getlines(file)))
    except (SyntaxError, ValueError, RecursionError):
        return
    for node in ast.walk(source):
        if not (isinstance(node, ast.Call) and node.lineno <= line <= (node.end_lineno or node.lineno)):
            continue
        if isinstance(node.func, ast.Attribute) and node.func.attr == "dist":
            family = ast.unparse(node.func.value).rpartition(".")[2]
            if family in pm.distributions.continuous.__all__:
                yield family, node
