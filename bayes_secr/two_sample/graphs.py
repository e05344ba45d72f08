"""The PyMC graphs of the two-sample model."""

from typing import Any

import pymc as pm

from bayes_secr.modelling.graph import KernelOp, signed
from bayes_secr.parameters.starting import starting_at
from bayes_secr.two_sample.marginal import Marginal


def two_sample_graph(model: Any, form: str) -> pm.Model:
    counts, start = model.counts, int(model.exact().quantile(0.5))
    with pm.Model() as graph:
        likely = (counts.captures + 0.5) / (2 * start + 1)
        pi = graph.register_rv(starting_at(pm.Beta.dist(*model.pi_prior), likely), "pi")
        if form == "marginal":
            pm.Potential("captures", KernelOp(Marginal(counts, model.n_max).rows, 1)(pm.math.logit(pi)[None])[0][0])
        else:
            size = graph.register_rv(starting_at(pm.DiscreteUniform.dist(counts.seen, model.n_max), start), "N")
            pm.Binomial("first", size, pi, observed=counts.first)
            pm.Binomial("second_unmarked", size - counts.first, pi, observed=counts.second_unmarked)
            pm.Binomial("recaptured", counts.first, pi, observed=counts.recaptured)
    return signed(graph, model.signature)
