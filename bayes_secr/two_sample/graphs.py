"""The PyMC graphs of the two-sample model."""

import pymc as pm

from bayes_secr.modelling.graph import KernelOp
from bayes_secr.parameters.starting import starting_at
from bayes_secr.two_sample.exact import ExactPosterior
from bayes_secr.two_sample.marginal import Marginal


def two_sample_graph(exact: ExactPosterior, form: str) -> pm.Model:
    """Build the model's own graph.

    Parameters
    ----------
    exact : ExactPosterior
        It has the counts and the priors, and says where to start.
    form : str
        "marginal" sums N out, and any other keeps it as a variable.

    Returns
    -------
    pymc.Model
    """
    counts = exact.counts
    start = int(exact.quantile(0.5))
    with pm.Model() as graph:
        pi = graph.register_rv(starting_at(pm.Beta.dist(*exact.pi_prior), counts.likely_pi(start)), "pi")
        if form == "marginal":
            pm.Potential("captures", KernelOp(Marginal(counts, exact.n_max).rows, 1)(pm.math.logit(pi)[None])[0][0])
        else:
            size = graph.register_rv(starting_at(pm.DiscreteUniform.dist(counts.seen, exact.n_max), start), "N")
            pm.Binomial("first", size, pi, observed=counts.first)
            pm.Binomial("second_unmarked", size - counts.first, pi, observed=counts.second_unmarked)
            pm.Binomial("recaptured", counts.first, pi, observed=counts.recaptured)
    return graph
