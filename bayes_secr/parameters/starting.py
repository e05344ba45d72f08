"""Starting values for PyMC variables that survive `pm.do` and `pm.clone_model`, which refuse an `initval`."""

import copy
from functools import cache
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt


def starting_at(dist: pt.TensorVariable, value: Any) -> pt.TensorVariable:
    """Give a distribution another support point, which is where PyMC's samplers start.

    Parameters
    ----------
    dist : PyMC `.dist()`
    value : float or array
        Of the distribution's shape.

    Returns
    -------
    PyMC `.dist()`
        The same distribution otherwise.
    """
    node = dist.owner
    op = copy.copy(node.op)
    kind: type = type(op)
    op.__class__ = _with_start(kind)
    op.start = np.asarray(value)
    return op.make_node(*node.inputs).outputs[dist.index]


@cache
def _with_start(op_type: type) -> type:
    """A subclass keeps the density, transform and sampler that PyMC finds by the Op's type."""

    def support_point(rv: pt.TensorVariable, *size_and_parameters: Any) -> pt.TensorVariable:
        return pt.as_tensor(rv.owner.op.start)

    subclass = type(op_type.__name__, (op_type,), {})
    # Defining a distribution is how PyMC learns the support point of an Op.
    type(f"Started{op_type.__name__}", (pm.Distribution,), {"rv_type": subclass, "support_point": support_point})
    return subclass
