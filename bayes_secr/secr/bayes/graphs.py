"""The marginal PyMC graph of a SECR model, in which the kernel sums z and the locations out."""

from typing import Any

import numpy as np
import pymc as pm

from bayes_secr._types import Array
from bayes_secr.modelling.graph import KernelOp, add_priors, link_vector
from bayes_secr.secr.bayes.posterior import BayesianSECR


def marginal_graph(bayes: BayesianSECR) -> pm.Model:
    """Build a graph with a variable for each coefficient, and the likelihood as one potential.

    Parameters
    ----------
    bayes : BayesianSECR

    Returns
    -------
    pymc.Model
    """
    likelihood = bayes.likelihood
    with pm.Model() as model:
        variables = add_priors(bayes.coefficients, bayes.priors, bayes.start)
        loglik = KernelOp(_AsRow(bayes, is_loglik=True), 1)(link_vector(bayes.coefficients, variables))[0][0]
        pm.Potential("detections", loglik)
        if bayes.form != "conditional":
            pbar = KernelOp(_AsRow(bayes, is_loglik=False), 1)(link_vector(likelihood.coefficients, variables))[0][0]
            pm.Deterministic("pbar", pbar)
        if bayes.form == "augmented":
            pm.Deterministic("D_expected", variables["psi"] * bayes.size * bayes.unit.size / likelihood.area)
    return model


class _AsRow:
    """The log-likelihood, or else the mean chance of detection, followed by its gradient. It can be pickled."""

    def __init__(self, bayes: BayesianSECR, is_loglik: bool) -> None:
        self.bayes = bayes
        self.is_loglik = is_loglik
        evaluator = bayes.likelihood.kernel(histories=is_loglik)
        self.function = bayes.loglik(evaluator) if is_loglik else evaluator.mean_detection_slopes

    def __reduce__(self) -> tuple[Any, ...]:
        return _AsRow, (self.bayes, self.is_loglik)

    def __call__(self, x: Array) -> Array:
        return np.append(*self.function(x))[None]
