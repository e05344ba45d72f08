"""Checking a PyMC `.dist()` that is to be a prior, and taking its density and support."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import ParameterValueError
from pymc.pytensorf import rvs_in_graph
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors
from pytensor.graph.utils import MissingInputError

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.locks import Lock
from bayes_secr.parameters.coefficients import DOMAINS

# PyTensor's Python mode starts at once, and a prior is evaluated only to be tabulated.
_PYTHON = pytensor.compile.mode.Mode("py", None)
# PyMC's transform tells the support of the other families.
_SUPPORTS = {"LogitNormal": DOMAINS["logit"], "VonMises": (-math.pi, math.pi)}
_WITH_POINT_MASS = ("Censored", "DiracDelta", "Hurdle")


def family_of(dist: Any) -> str:
    """Name a distribution's family.

    Parameters
    ----------
    dist : PyMC `.dist()`

    Returns
    -------
    str
        Such as "Weibull".
    """
    return type(dist.owner.op).__name__.removesuffix("RV").removeprefix("_")


def copy_of(dist: Any) -> Any:
    """Copy a distribution, so that a model can name the copy and leave the original as it is.

    Parameters
    ----------
    dist : PyMC `.dist()`

    Returns
    -------
    PyMC `.dist()`
    """
    copy = dist.owner.clone().outputs[dist.index]
    copy.tag.trace = []  # Its line has been checked, and need not be again in each worker.
    return copy


def check_dist(dist: Any, name: str) -> None:
    """Refuse anything but a continuous distribution of one number, which belongs to no model.

    Parameters
    ----------
    dist : object
    name : str
        The coefficient that it is for.
    """
    label = f"The prior for {name}"
    if isinstance(dist, pt.TensorVariable) and (variable := _model_variable_in(dist)) is not None:
        relation = "is" if variable is dist else "depends on"
        raise InputError(
            f"{label} {relation} {variable.name!r}, a named variable of a PyMC model, which cannot be shared with this "
            "one. Give an unnamed .dist() with numbers as arguments, or build that model from `to_pymc()`."
        )
    if not (isinstance(dist, pt.TensorVariable) and dist.owner and rvs_in_graph(dist)):
        raise InputError(f"{label} must be text like 'Uniform(1, 50)', or a continuous scalar PyMC .dist().")
    if dist.ndim:
        raise InputError(f"{label} is a vector, but must be a scalar .dist(). Give each coefficient its own prior.")
    if not dist.dtype.startswith("float"):
        raise InputError(f"{label} is discrete, but must be a continuous .dist().")
    if family_of(dist) in _WITH_POINT_MASS:
        raise InputError(f"{label}, a PyMC {family_of(dist)}, puts mass on a single value, but must be continuous.")


def _model_variable_in(dist: Any) -> Any:
    """A model names its variables, its data and its deterministics, and a `.dist()` has no name."""
    for variable in ancestors([dist]):
        if variable.name and isinstance(variable, pt.TensorVariable) and not isinstance(variable, Constant):
            return variable
    return None


def density_and_support(dist: Any, name: str) -> tuple[Callable[[Array], Array], tuple[float, float]]:
    """Compile a distribution's density, and refuse it if its arguments are impossible.

    Parameters
    ----------
    dist : PyMC `.dist()`
    name : str
        The coefficient that it is for.

    Returns
    -------
    log_density : function
        Of an array. Several threads may call it.
    support : (float, float)
    """
    label = f"The prior for {name}"
    value = pt.vector("value")
    try:
        expression = pm.logp(dist, value, warn_rvs=False)
    except (NotImplementedError, RuntimeError, ValueError) as error:
        raise InputError(f"{label} has no density that PyMC can work out: {error}") from None
    if rvs_in_graph(expression):
        raise InputError(f"{label} depends on another random variable. Build that model from `to_pymc()`.")
    try:
        log_density = pytensor.function([value], expression, mode=_PYTHON, on_unused_input="ignore")
    except MissingInputError:
        raise InputError(f"{label} has a symbolic argument. Give numbers as its arguments.") from None
    with np.errstate(all="ignore"):
        low, high = _support(dist)
        try:
            trial = log_density(_trial_values(low, high))
        except (ParameterValueError, AssertionError) as error:
            raise InputError(f"{label} has impossible arguments: {str(error).splitlines()[0]}") from None
    if not (low < high and np.isfinite(trial).any()):
        raise InputError(f"{label} has impossible arguments: it gives no value a density.")
    lock = Lock()

    def one_at_a_time(values: Array) -> Array:
        with lock:  # A PyTensor function keeps its intermediate values between calls.
            return log_density(values)

    return one_at_a_time, (low, high)


def _support(dist: Any) -> tuple[float, float]:
    if family_of(dist) in _SUPPORTS:
        return _SUPPORTS[family_of(dist)]
    scratch = pm.Model(model=None)  # It is no part of any model that the user has open.
    variable = scratch.register_rv(copy_of(dist), "prior")
    transform = scratch.rvs_to_transforms[variable]
    if transform is None:
        return DOMAINS["identity"]
    value = pt.vector("value")
    ends = pytensor.function([value], transform.backward(value, *dist.owner.inputs), mode=_PYTHON)
    low, high = sorted(ends(np.array([-np.inf, np.inf])))
    return float(low), float(high)


def _trial_values(low: float, high: float) -> Array:
    if math.isfinite(low) and math.isfinite(high):
        return np.linspace(low, high, 101)
    edge = next((end for end in (low, high) if math.isfinite(end)), 0.0)
    return edge + np.sinh(np.linspace(-17, 17, 3001))
