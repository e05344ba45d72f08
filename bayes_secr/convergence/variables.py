"""A posterior as plain arrays, one for each scalar."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice

# Left out unless they are named, as they have a value for every animal, or every coefficient of a surface.
_LATENT_DIMENSIONS = {"individual", "size_effect", "density_effect"}


def posterior_of(idata: Any) -> Any:
    """Take the posterior group from a sampler's result, or raise an `InputError` if it has none.

    Parameters
    ----------
    idata : DataTree or Dataset
        The result, or its posterior alone.

    Returns
    -------
    Dataset
        The draws, with dimensions that include chain and draw.
    """
    import xarray as xr

    if isinstance(idata, xr.DataTree):
        idata = (idata["posterior"] if "posterior" in idata.children else idata).to_dataset()
    if not isinstance(idata, xr.Dataset) or not {"chain", "draw"} <= set(idata.dims):
        raise InputError("Expected a DataTree with a posterior group, whose dimensions include chain and draw.")
    return idata


def is_random_term(variable: Any) -> bool:
    """Tell whether a posterior's variable holds the effects of a formula's random term, or the weights of its smooth.

    Parameters
    ----------
    variable : DataArray

    Returns
    -------
    bool
    """
    term = str(variable.name).removesuffix("_standard")
    return "." in term and not {f"{term}_level", f"{term}_basis"}.isdisjoint(variable.dims)


def chains_and_length(draws: Mapping[str, Array]) -> tuple[int, int]:
    """Give the size of a posterior.

    Parameters
    ----------
    draws : dict
        Each scalar's draws, from `scalar_draws`.

    Returns
    -------
    chains, length : int
        The number of chains, and the number of draws in each.
    """
    return next(iter(draws.values())).shape


def scalar_draws(idata: Any, var_names: Sequence[str] | str | None = None) -> tuple[dict[str, Array], dict[str, str]]:
    """Split a posterior into its scalars.

    Parameters
    ----------
    idata : DataTree
        From any sampler, or from `read_draws`.
    var_names : list of str, optional
        By default, all but random effects, and those with a value for every animal.

    Returns
    -------
    draws, units : dict
        Each scalar's draws, by chain and draw, and its unit.
    """
    posterior = posterior_of(idata)
    if not posterior.sizes["chain"] or not posterior.sizes["draw"]:
        raise InputError("The posterior has no draws.")
    drawn = [str(name) for name, v in posterior.items() if {"chain", "draw"} <= set(v.dims) and v.dtype.kind in "biuf"]
    usual = [name for name in drawn if _LATENT_DIMENSIONS.isdisjoint(posterior[name].dims)]
    usual = [name for name in usual if not is_random_term(posterior[name])] or drawn
    if var_names is None:
        var_names = usual
    elif isinstance(var_names, str):
        var_names = [var_names]
    draws = {}
    units = {}
    for name in var_names:
        check_choice("variable", name, drawn)
        variable = posterior[name].transpose("chain", "draw", ...)
        values = variable.to_numpy().reshape(*variable.shape[:2], -1).astype(float)
        for index, labels in enumerate(itertools.product(*(variable[dim].to_numpy() for dim in variable.dims[2:]))):
            key = f"{name}[{', '.join(map(str, labels))}]" if labels else name
            draws[key] = np.ascontiguousarray(values[..., index])
            units[key] = variable.attrs.get("units", "")
    if not draws:
        raise InputError("The posterior has no numeric variable.")
    return draws, units
