"""A prior as a PyMC `.dist()` that is cut to the values its coefficient can take."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval, logodds
from pytensor.tensor.interpolate import interp

from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.parameters.prior_dists import family_of
from bayes_secr.parameters.prior_record import Prior
from bayes_secr.parameters.prior_table import distribution_function


def cut_dist(prior: Prior, coefficient: Coefficient) -> Any:
    """Cut a prior to a coefficient's range. Put it in a model with `transform_options`.

    Parameters
    ----------
    prior : Prior
        As yet uncut.
    coefficient : Coefficient

    Returns
    -------
    PyMC `.dist()`
    """
    low, high = prior.bounds(coefficient)
    upper = high if math.isfinite(high) else None
    if not prior.is_proper:
        return pm.HalfFlat.dist() if upper is None else pm.Uniform.dist(low, upper)
    dist = prior.make_dist()
    with suppress(NotImplementedError, ValueError):
        truncated = pm.Truncated.dist(dist, lower=low, upper=upper)
        pm.logp(truncated, pt.dscalar())  # Only now does PyMC ask for the log-CDF, which many families lack.
        return truncated
    return _cut_by_table(prior, coefficient, dist)


def transform_options(prior: Prior, dist: Any) -> dict[str, Any]:
    """Supply the transform that keeps a sampler within a prior's bounds, where PyMC may know none.

    Parameters
    ----------
    prior : Prior
    dist : PyMC `.dist()`
        From the prior's `make_dist`.

    Returns
    -------
    dict
        Keywords for `pymc.Model.register_rv`.
    """
    if prior.is_cut and prior.is_proper:
        low, high = prior.support
        return {"default_transform": Interval(low, high if math.isfinite(high) else None)}
    if family_of(dist) == "LogitNormal":
        return {"default_transform": logodds}
    return {}


def _cut_by_table(prior: Prior, coefficient: Coefficient, dist: Any) -> Any:
    """The density is exact. The prior's table gives its normalising constant and its random draws."""
    low, high = prior.bounds(coefficient)
    values, shares, log_total = distribution_function(coefficient, prior)
    median = float(np.interp(0.5, shares, values))

    def draw(size: Any) -> Any:
        return interp(pm.Uniform.dist(size=size), shares, values)

    def logp(value: Any) -> Any:
        inside = (value >= low) & (value <= high)
        return pt.switch(inside, pm.logp(dist, value) - log_total, -np.inf)

    def support_point(variable: Any, size: Any) -> Any:
        return pt.full_like(variable, median)

    return pm.CustomDist.dist(dist=draw, logp=logp, support_point=support_point, class_name=f"Cut{family_of(dist)}")
