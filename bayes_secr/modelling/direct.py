"""The result of NUTS for a model whose parameters are all sampled directly."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import warn
from bayes_secr.inference.mcmc.chains import Run, make_dataset, make_tree
from bayes_secr.inference.mcmc.target import Target, pressed_bounds
from bayes_secr.modelling.identity import SIGNATURE
from bayes_secr.modelling.model import Model
from bayes_secr.modelling.specification import GROUP, describe
from bayes_secr.parameters.coefficients import naturals

if TYPE_CHECKING:
    import xarray as xr


def posterior_tree(
    model: Model,
    target: Target,
    x: Array,
    statistics: Mapping[str, Array],
    run: Run,
    derived: Mapping[str, Array],
    messages: Sequence[str] = (),
    sampler: str = "nuts",
) -> "xr.DataTree":
    """Turn NUTS's draws into a posterior that knows its model.

    Parameters
    ----------
    model : Model
    target : Target
        What was sampled.
    x, statistics
        From `run_nuts`.
    run : Run
    derived : dict of array
        Further variables by chain and draw, such as N. They come first.
    messages : list of str
        The model's own warnings, which are issued and recorded here.
    sampler : str
        The name of the sampler that made the draws.

    Returns
    -------
    xarray.DataTree
    """
    values = naturals(target.coefficients, x)
    messages = [*messages, *target.hierarchy.doubts(np.median(x, axis=(0, 1)))]
    for message in messages:
        warn(message)
    warnings = "\n".join([*messages, *pressed_bounds(target.coefficients, target.priors, values)])
    values, dims, coords = target.hierarchy.gathered(values)
    posterior = make_dataset(
        {**derived, **values}, dims, coords, {item.name: item.unit for item in target.coefficients}
    )
    groups = {"posterior": posterior, "sample_stats": make_dataset(statistics), GROUP: describe(model)}
    priors = "; ".join(f"{name} ~ {prior}" for name, prior in target.priors.items())
    source = {"data_fingerprint": model.comparison_key()["data"], SIGNATURE: model.signature}
    return make_tree(groups, run, sampler, priors=priors, warnings=warnings, **source)
