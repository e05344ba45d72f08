"""Evaluating pieces of PyMC graphs without numba, which would take seconds to compile each."""

import numpy as np
import pymc as pm
import pytensor

from tests.support import finite_differences

MODE = "FAST_COMPILE"


def terms_of(build, size):
    """From `build(v)`, which adds observed variables: a function from the vector v to their terms, by name."""
    with pm.Model() as graph:
        build(pm.Flat("v", shape=size))
    terms = graph.logp(graph.observed_RVs, sum=False)
    function = graph.compile_fn(terms, inputs=graph.value_vars, mode=MODE, on_unused_input="ignore")
    names = [variable.name for variable in graph.observed_RVs]
    return graph, lambda v: dict(zip(names, function({"v": np.array(v, dtype=float)}), strict=True))


def check_gradient(graph, terms, v):
    """Each term gets a weight of its own, so that no term can borrow another's slope."""
    rng = np.random.default_rng(1)
    weights = [rng.uniform(0.5, 2, term.shape) for term in terms(v).values()]

    def weighted(parts):
        return sum((part * weight).sum() for part, weight in zip(parts, weights, strict=True))

    gradient = pytensor.grad(weighted(graph.logp(graph.observed_RVs, sum=False)), graph.value_vars[0])
    found = graph.compile_fn(gradient, inputs=graph.value_vars, mode=MODE)({"v": v})
    np.testing.assert_allclose(
        found, finite_differences(lambda y: weighted(terms(y).values()), v), rtol=1e-5, atol=1e-5
    )


def logp_at(variable, value):
    return pm.logp(variable, np.asarray(value)).eval(mode=MODE)


def draws_of(variables, count):
    return pm.draw(variables, count, random_seed=1, mode=MODE)
