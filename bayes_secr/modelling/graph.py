"""Pieces of PyMC graphs: priors as named variables, and a compiled likelihood as a differentiable Op."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify

from bayes_secr._types import Array
from bayes_secr.inference.mcmc.target import Target
from bayes_secr.modelling.identity import SIGNATURE
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.parameters.hierarchy import Hierarchy, dimension_of
from bayes_secr.parameters.prior_cutting import transform_options
from bayes_secr.parameters.priors import Prior
from bayes_secr.parameters.starting import starting_at

# From link-scale values to an array whose rows each hold a value and then its gradient.
type Kernel = Callable[[Array], Array]


class KernelOp(Op):
    """A kernel's values, and their Jacobian from the same call."""

    def __init__(self, kernel: Kernel, n_values: int) -> None:
        self.kernel = kernel
        self.n_values = n_values

    def make_node(self, x: Any) -> Any:
        """Apply the Op to a vector of link-scale values."""
        x = pt.as_tensor_variable(x).astype("float64")
        return Apply(self, [x], [pt.dvector(shape=(self.n_values,)), pt.dmatrix()])

    def call(self, x: Array) -> tuple[Array, Array]:
        """Run the kernel.

        Parameters
        ----------
        x : array

        Returns
        -------
        values, jacobian : array
        """
        result = self.kernel(np.array(x, dtype=float))
        return result[:, 0].copy(), result[:, 1:].copy()

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        """Run the kernel, for PyTensor's Python and C back ends."""
        outputs[0][0], outputs[1][0] = self.call(inputs[0])

    def infer_shape(self, *arguments: Any) -> Any:
        """Give the outputs' shapes without running the kernel."""
        shapes = arguments[-1]
        return [(self.n_values,), (self.n_values, shapes[0][0])]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> Any:
        """Multiply the values' cotangents by the Jacobian."""
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [grad_not_implemented(self, 0, inputs[0], "The kernel has no second derivatives.")]
        return [cotangents[0] @ outputs[1]]


@numba_funcify.register(KernelOp)
def _call_from_numba(op: KernelOp, node: Any = None, **options: Any) -> Any:
    call = op.call

    @numba.njit
    def kernel(x: Array) -> tuple[Array, Array]:
        with numba.objmode(values="float64[:]", slopes="float64[:, :]"):
            values, slopes = call(x)
        return values, slopes

    return kernel


def add_priors(
    coefficients: Sequence[Coefficient], priors: Mapping[str, Prior], start: Array
) -> dict[str, pt.TensorVariable]:
    """Put a named variable for each coefficient in the current PyMC model.

    Parameters
    ----------
    coefficients : list of Coefficient
    priors : dict of Prior
    start : array
        Where samplers are to start, on the link scales.

    Returns
    -------
    dict of tensor
        On the natural scales.
    """
    model = pm.modelcontext(None)
    variables = {}
    hierarchy = Hierarchy(coefficients)
    for item, x in zip(coefficients, hierarchy.started(start), strict=True):
        if item.is_effect:
            continue
        prior = priors[item.name]
        low, high = prior.bounds(item)
        dist = pm.distributions.shape_utils.change_dist_size(prior.make_dist(), ())  # One .dist() may serve twice.
        value = float(item.natural(x))
        options = transform_options(prior, dist)
        if low < value < high:
            dist = starting_at(dist, value)
        variables[item.name] = model.register_rv(dist, item.name, **options)
    for block in hierarchy.blocks:
        term, dimension = block.prior, dimension_of(block.prior)
        model.add_coord(dimension, term.labels)
        log_sds = term.log_sds([pt.log(variables[spread.name]) for spread in term.spreads], pt)
        scaled = pm.Normal(f"{term.name}_standard", dims=dimension) * pt.exp(log_sds)
        effects = pm.Deterministic(term.name, scaled / coefficients[block.effects[0]].scale, dims=dimension)
        variables |= {coefficients[place].name: effects[index] for index, place in enumerate(block.effects)}
    return variables


def link_vector(coefficients: Sequence[Coefficient], variables: Mapping[str, Any]) -> Any:
    """Stack a graph's variables as a kernel takes them.

    Parameters
    ----------
    coefficients : list of Coefficient
    variables : dict of tensor
        From `add_priors`.

    Returns
    -------
    tensor
        On the link scales.
    """
    links = {"log": pt.log, "logit": pm.math.logit}
    values = [
        links[c.link](variables[c.name]) if c.link in links else variables[c.name] * c.scale for c in coefficients
    ]
    return pt.stack(values) if values else pt.zeros(0)


def signed(graph: pm.Model, signature: int, **settings: float) -> pm.Model:
    """Record which model a graph is of. PyMC copies these numbers into its draws, as constant data.

    Parameters
    ----------
    graph : pymc.Model
    signature : int
    **settings : float
        Further numbers to record.

    Returns
    -------
    pymc.Model
        The same graph.
    """
    for name, value in {SIGNATURE: signature, **settings}.items():
        pm.Data(name, value, model=graph)
    return graph


def direct_graph(target: Target, kernel: Kernel) -> pm.Model:
    """Build a graph with a variable for each coefficient, and one potential.

    Parameters
    ----------
    target : Target
    kernel : callable
        Its only row is the log-likelihood.

    Returns
    -------
    pymc.Model
    """
    with pm.Model() as graph:
        variables = add_priors(target.coefficients, target.priors, target.start)
        pm.Potential("detections", KernelOp(kernel, 1)(link_vector(target.coefficients, variables))[0][0])
    return graph
