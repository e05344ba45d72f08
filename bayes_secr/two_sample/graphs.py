"""The PyMC graphs of the two-sample model."""

from typing import Any

import pymc as pm

from bayes_secr.inference.graph import KernelOp
from bayes_secr.two_sample.marginal import Marginal


def two_sample_graph(model: Any, form: str) -> pm.Model:
    counts, start = model.counts, int(model.exact().quantile(0.5))
    with pm.Model() as graph:
        pi = pm.Beta("pi", *model.pi_prior, initval=(counts.captures + 0.5) / (2 * start + 1))
        if form == "marginal":
            pm.Potential("captures", KernelOp(Marginal(counts, model.n_max).rows, 1)(pm.math.logit(pi)[None])[0][0])
        else:
            size = pm.DiscreteUniform("N", counts.seen, model.n_max, initval=start)
            pm.Binomial("first", size, pi, observed=counts.first)
            pm.Binomial("second_unmarked", size - counts.first, pi, observed=counts.second_unmarked)
            pm.Binomial("recaptured", counts.first, pi, observed=counts.recaptured)
    return graph
