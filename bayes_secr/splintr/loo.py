"""The terms of SPLINTR's likelihood that LOO leaves out in turn."""

import math
from typing import TYPE_CHECKING

import numpy as np

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.modelling.pointwise import add_terms, terms_by_draw
from bayes_secr.splintr.joint import Joint

if TYPE_CHECKING:
    import xarray as xr

_DRAWS = 1000


def with_loo_terms(joint: Joint, idata: "xr.DataTree", vectors: Array) -> "xr.DataTree":
    """Give a posterior a term for each snippet that has data, and then one for each size experiment.

    Clustering makes the counts dependent, so a snippet's term has the probability of its count given all the others.

    Parameters
    ----------
    joint : Joint
        The likelihood.
    idata : DataTree
        The posterior.
    vectors : array
        Its joint vectors, by chain and draw.

    Returns
    -------
    DataTree
        A new tree, with thinned draws.
    """
    import xarray as xr

    survey = joint.sighting.survey
    counted = joint.density.snippets
    snippets, place = np.unique(np.append(joint.sighting.sites, counted), return_inverse=True)

    def terms(vector: Array) -> Array:
        parts = joint.terms(vector)
        return np.append(np.bincount(place, np.append(parts.of_sightings, np.log(parts.of_counts))), parts.of_trials)

    kept = slice(None, None, math.ceil(math.prod(vectors.shape[:2]) / _DRAWS))
    vectors = vectors[:, kept]
    size = math.prod(vectors.shape[:2]) * len(snippets)
    limits.check_limit("Draws times snippets", size, limits.LATENT_VALUES, "Compare the fits, by AIC.")
    recorded = survey.experiments["recorded"].to_numpy() if joint.sighting.recording else []
    observed = xr.Dataset({"records": ("record", np.append(survey.counts[snippets], recorded))})
    tree = xr.DataTree.from_dict({"posterior": idata["posterior"].to_dataset().isel(draw=kept)})
    add_terms(tree, {"records": terms_by_draw(terms, vectors, progressbar=True)}, observed)
    return tree
