"""The pointwise terms of a likelihood, in the groups where ArviZ's LOO looks for them."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.inference.mcmc.chains import Run
from bayes_secr.progress import progress

if TYPE_CHECKING:
    import xarray as xr


def check_terms(run: Run, count: int) -> None:
    """Refuse, before any sampling, to keep more terms than memory can hold.

    Parameters
    ----------
    run : Run
    count : int
        The terms of one draw.
    """
    remedy = "Ask for fewer draws, or leave out `log_likelihood`."
    limits.check_limit("Draws times likelihood terms", run.chains * run.draws * count, limits.LATENT_VALUES, remedy)


def terms_by_draw(terms: Callable[[Array], Array], x: Array, progressbar: bool) -> Array:
    """Work out the terms at each draw in turn.

    Parameters
    ----------
    terms : callable
        From one draw's coefficients to an array.
    x : array
        By chain, draw and coefficient.
    progressbar : bool

    Returns
    -------
    array
        By chain and draw, and then as `terms` gives them.
    """
    values = np.empty((*x.shape[:2], *terms(x[0, 0]).shape))
    with progress("Terms for LOO", x.shape[0] * x.shape[1], progressbar) as advance:
        for place in np.ndindex(x.shape[:2]):
            values[place] = terms(x[place])
            advance(1)
    return values


def add_terms(idata: "xr.DataTree", terms: Mapping[str, Array], observed: "xr.Dataset") -> None:
    """Give a posterior its `log_likelihood` and `observed_data` groups.

    Parameters
    ----------
    idata : DataTree
        It is changed in place.
    terms : dict of array
        By chain, draw and term.
    observed : Dataset
        For each name in `terms`, a variable whose first dimension labels them.
    """
    import xarray as xr

    coords = {name: idata["posterior"][name].to_numpy() for name in ("chain", "draw")}
    variables = {}
    for name, values in terms.items():
        dim = observed[name].dims[0]
        labels = {key: item for key, item in observed.coords.items() if item.dims == (dim,)}
        variables[name] = xr.DataArray(values, {**coords, **labels}, ("chain", "draw", dim))
    idata["log_likelihood"] = xr.Dataset(variables)
    idata["observed_data"] = observed
