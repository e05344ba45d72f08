"""The posterior of a line-transect model: its default priors, the schools missed, and the terms for LOO."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.inference.mcmc.target import Target
from bayes_secr.modelling.pointwise import add_terms, terms_by_draw
from bayes_secr.parameters.priors import Prior, lognormal_text, resolve_priors, slope_text
from bayes_secr.transect.fit import starting_points
from bayes_secr.transect.likelihood import Likelihood

if TYPE_CHECKING:
    import xarray as xr


def target_of(likelihood: Likelihood, priors: Mapping[str, Prior], truncation: float) -> Target:
    """Set up the posterior of the detection coefficients.

    Parameters
    ----------
    likelihood : Likelihood
    priors : dict of Prior
        The user's. Other coefficients get default ones.
    truncation : float

    Returns
    -------
    Target
    """
    coefficients = likelihood.coefficients
    if not coefficients:
        raise InputError("A uniform curve with one observer has no parameter to sample. Use `fit()`.")
    defaults = {item.name: slope_text(item) for item in coefficients}
    defaults |= {"sigma": lognormal_text(truncation / 2, 1.5), "z": lognormal_text(3, 0.7), "p": "Uniform(0, 1)"}
    resolved = resolve_priors(coefficients, priors, defaults)
    return Target(coefficients, resolved, lambda: likelihood, starting_points(likelihood)[0])


def draw_covered(likelihood: Likelihood, x: Array, rng: np.random.Generator) -> Array:
    """Draw the number of schools in the searched strip, by a Bayesian bootstrap of the sightings.

    Parameters
    ----------
    likelihood : Likelihood
    x : array
        By chain, draw and coefficient.
    rng : Generator

    Returns
    -------
    array
        By chain and draw.
    """
    count = len(likelihood.distance)
    missed = [
        rng.exponential(size=count) @ np.maximum(1 / likelihood.chances(row) - 1, 0)
        for row in x.reshape(-1, x.shape[-1])
    ]
    return count + rng.poisson(np.minimum(missed, 1e17)).reshape(x.shape[:2])


def add_sighting_terms(idata: "xr.DataTree", likelihood: Likelihood, x: Array, progressbar: bool) -> None:
    """Give a posterior each sighting's terms, and what was observed of it.

    Parameters
    ----------
    idata : DataTree
        It is changed in place.
    likelihood : Likelihood
    x : array
        By chain, draw and coefficient.
    progressbar : bool
    """
    import xarray as xr

    observed = xr.Dataset(
        {"distance": ("sighting", likelihood.distance)}, {"sighting": range(len(likelihood.distance))}
    )
    terms = {}
    # With full independence the posterior is given the distances, so they cannot be left out of it.
    if likelihood.independence != "full":
        terms["distance"] = terms_by_draw(lambda row: likelihood.distance_terms(row)[0], x, progressbar)
    if likelihood.data.seen_by is not None:
        terms["seen_by"] = terms_by_draw(lambda row: likelihood.observer_terms(row)[0], x, progressbar)
        observed = observed.assign_coords(observer=[1, 2])
        observed["seen_by"] = (("sighting", "observer"), likelihood.data.seen_by.astype(np.int64))
    add_terms(idata, terms, observed)
