"""A posterior as plain arrays, one for each scalar."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice

# Left out unless they are named, as they have a value for every animal, or every coefficient of a surface.
_LATENT_DIMENSIONS = {"individual", "size_effect", "density_effect"}


def posterior_of(idata: Any) -> Any:
    """The posterior group.

    Parameters
    ----------
    idata : DataTree or Dataset

    Returns
    -------
    Dataset
    """
    import xarray as xr

    if isinstance(idata, xr.DataTree):
        idata = (idata["posterior"] if "posterior" in idata.children else idata).to_dataset()
    if not isinstance(idata, xr.Dataset) or not {"chain", "draw"} <= set(idata.dims):
        raise InputError("Expected a DataTree with a posterior group, whose dimensions include chain and draw.")
    return idata


def scalar_draws(idata: Any, var_names: Sequence[str] | str | None = None) -> tuple[dict[str, Array], dict[str, str]]:
    """Split a posterior into its scalars.

    Parameters
    ----------
    idata : DataTree
        From any sampler, or from `read_draws`.
    var_names : list of str, optional
        By default, all but those with a value for every animal.

    Returns
    -------
    draws, units : dict
        Each scalar's draws, by chain and draw, and its unit.
    """
    posterior = posterior_of(idata)
    if not posterior.sizes["chain"] or not posterior.sizes["draw"]:
        raise InputError("The posterior has no draws.")
    drawn = [str(name) for name, v in posterior.items() if {"chain", "draw"} <= set(v.dims) and v.dtype.kind in "biuf"]
    usual = [name for name in drawn if _LATENT_DIMENSIONS.isdisjoint(posterior[name].dims)] or drawn
    draws, units = {}, {}
    for name in usual if var_names is None else [var_names] if isinstance(var_names, str) else var_names:
        check_choice("variable", name, drawn)
        variable = posterior[name].transpose("chain", "draw", ...)
        values = variable.to_numpy().reshape(*variable.shape[:2], -1).astype(float)
        for index, labels in enumerate(itertools.product(*(variable[dim].to_numpy() for dim in variable.dims[2:]))):
            key = f"{name}[{', '.join(map(str, labels))}]" if labels else name
            draws[key], units[key] = np.ascontiguousarray(values[..., index]), variable.attrs.get("units", "")
    if not draws:
        raise InputError("The posterior has no numeric variable.")
    return draws, units
