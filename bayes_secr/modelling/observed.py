"""Pieces from which a family offers its likelihood to users' own PyMC models, as observed variables."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice

type Parameter = float | Sequence[float] | Array | pt.TensorVariable
# By parameter, the axis or axes along which it varies.
type By = Mapping[str, str | Sequence[str]]


@dataclass(frozen=True)
class Axis:
    """Something that a parameter can vary by, such as the stratum.

    `index` holds a place along it for each value that the likelihood needs, such as each sighting's stratum.
    """

    size: int
    index: Array


def varying_axes(by: By | None, names: Collection[str]) -> dict[str, tuple[str, ...]]:
    """Read a user's `by` argument.

    Parameters
    ----------
    by : dict or None
    names : list of str
        The parameters that were given.

    Returns
    -------
    dict
        For each of them, the names of its axes. A scalar has none.
    """
    axes: dict[str, tuple[str, ...]] = dict.fromkeys(names, ())
    for name, own in (by or {}).items():
        check_choice("parameter in `by`", name, names)
        axes[name] = (own,) if isinstance(own, str) else tuple(own)
    return axes


def laid_out(name: str, value: Parameter, along: Sequence[str], axes: Mapping[str, Axis]) -> pt.TensorVariable:
    """Check a user's parameter, and pick out the values that a likelihood needs.

    Parameters
    ----------
    name : str
    value : number, array or tensor
    along : list of str
        The axes that the user says it has.
    axes : dict of Axis
        Those on offer. Their indexes broadcast together.

    Returns
    -------
    tensor
        A scalar stays one. Anything else has the shape of its axes' indexes.
    """
    for axis in along:
        check_choice(f"axis for {name}", axis, axes)
    try:
        tensor = pt.as_tensor_variable(value if isinstance(value, pt.TensorVariable) else np.asarray(value, float))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, an array or a tensor, not {value!r}.") from None
    if tensor.ndim and not along:
        raise InputError(f"{name} is not a scalar, so `by` must say what it varies by: {' or '.join(axes)}.")
    shape = shape_of(tensor)
    expected = tuple(axes[axis].size for axis in along)
    if shape != expected:
        raise InputError(f"{name} has shape {shape}, but a value for each {' and '.join(along)} needs {expected}.")
    tensor = tensor.astype("float64")
    return tensor[tuple(axes[axis].index for axis in along)] if along else tensor


def shape_of(tensor: pt.TensorVariable) -> tuple[int, ...]:
    """Find a tensor's shape, without drawing any random variable in it.

    Parameters
    ----------
    tensor : tensor

    Returns
    -------
    tuple of int
    """
    if None not in tensor.type.shape:
        return tuple(tensor.type.shape)
    # A variable that is declared with `dims` keeps its lengths in the model. Folding finds them without drawing it.
    (shape,) = pm.pytensorf.constant_fold([tensor.shape], raise_not_constant=False)
    return tuple(int(size) for size in pt.as_tensor_variable(shape).eval(mode="FAST_COMPILE"))


def add_dimension(variable: str, name: str, labels: Sequence[Any] | Array) -> str:
    """Add a dimension to the current PyMC model, named so that two surveys cannot clash.

    Parameters
    ----------
    variable : str
        The name that the user gave the likelihood.
    name : str
        Such as "sighting".
    labels : list

    Returns
    -------
    str
        The dimension's full name.
    """
    graph = pm.modelcontext(None)
    dimension = f"{graph.name_for(variable)}_{name}"
    graph.add_coord(dimension, list(labels))
    return dimension


class TermsOp(Op):
    """Log-likelihood terms from a kernel outside PyTensor, for the data or any other value of an observed variable.

    Parameters
    ----------
    kernel : callable
        From the flattened value and a matrix of parameters, to the terms and their slopes. Each row of the parameters
        enters one term, and the same row of the slopes is that term's gradient by it.
    term_of : array of int
        By row of the parameters, its term. Every term has at least one row.
    """

    def __init__(self, kernel: Callable[[Array, Array], tuple[Array, Array]], term_of: Array) -> None:
        self.kernel = kernel
        self.term_of = term_of

    def make_node(self, value: pt.TensorVariable, parameters: pt.TensorVariable) -> Apply:
        """Apply the Op to a value and a matrix of parameters."""
        inputs = [pt.as_tensor_variable(value).ravel().astype("float64"), parameters.astype("float64")]
        return Apply(self, inputs, [pt.dvector(shape=(int(self.term_of.max()) + 1,)), pt.dmatrix()])

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: list[list[Array]]) -> None:
        """Run the kernel, for PyTensor's Python and C back ends."""
        outputs[0][0], outputs[1][0] = self.kernel(*inputs)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Weight each row of slopes by its term's cotangent."""
        by_value = grad_not_implemented(self, 0, inputs[0], "The kernel has no gradient by the data.")
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [by_value, grad_not_implemented(self, 1, inputs[1], "The kernel has no second derivatives.")]
        return [by_value, cotangents[0][self.term_of][:, None] * outputs[1]]


@numba_funcify.register(TermsOp)
def _terms_from_numba(op: TermsOp, node: Apply | None = None, **options: Any) -> Any:
    kernel = op.kernel

    @numba.njit
    def call(value: Array, parameters: Array) -> tuple[Array, Array]:
        with numba.objmode(terms="float64[::1]", slopes="float64[:, ::1]"):
            terms, slopes = kernel(value, parameters)
        return terms, slopes

    return call


type Simulator = Callable[[Array, np.random.Generator], Array]


class _SimulatorOp(Op):
    """A simulator as a plain function of a seed. As a random variable it would make PyTensor warn of object mode."""

    def __init__(self, simulator: Simulator) -> None:
        self.simulator = simulator

    def make_node(self, seed: pt.TensorVariable, parameters: pt.TensorVariable) -> Apply:
        return Apply(self, [seed[None], parameters], [pt.dvector()])

    def call(self, seed: Array, parameters: Array) -> Array:
        return self.simulator(parameters, np.random.default_rng(seed)).astype(float).ravel()

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: list[list[Array]]) -> None:
        outputs[0][0] = self.call(*inputs)


@numba_funcify.register(_SimulatorOp)
def _simulate_from_numba(op: _SimulatorOp, node: Apply | None = None, **options: Any) -> Any:
    simulate = op.call

    @numba.njit
    def call(seed: Array, parameters: Array) -> Array:
        with numba.objmode(values="float64[::1]"):
            values = simulate(seed, parameters)
        return values

    return call


def simulated(simulator: Simulator, parameters: pt.TensorVariable, like: Array) -> pt.TensorVariable:
    """Make a random tensor from a simulator in NumPy, for the `dist` of a `pymc.CustomDist`.

    Parameters
    ----------
    simulator : callable
        From a matrix of parameters and a generator to an array.
    parameters : tensor
    like : array
        With the shape and type of the result.

    Returns
    -------
    tensor
    """
    seed = pm.Uniform.dist(0, 2.0**53).astype("int64")  # The numba back end has no DiscreteUniform.
    return _SimulatorOp(simulator)(seed, parameters).reshape(like.shape).astype(like.dtype.name)
