"""The terms for LOO that posteriors kept when they were sampled."""

import inspect
from collections.abc import Mapping
from typing import TYPE_CHECKING

from bayes_secr.errors import InputError
from bayes_secr.modelling.model import Model, UnsupportedError

if TYPE_CHECKING:
    import xarray as xr


def kept_terms(posteriors: Mapping[str, "xr.DataTree"], models: Mapping[str, Model]) -> dict[str, "xr.DataTree"]:
    """Reduce each posterior's `log_likelihood` group to one variable, whose terms mean the same in all of them.

    Parameters
    ----------
    posteriors : dict of xarray.DataTree
    models : dict of Model
        By the same names.

    Returns
    -------
    dict of xarray.DataTree
        New trees, each with a `posterior` and a `log_likelihood` group.
    """
    import xarray as xr

    for name, idata in posteriors.items():
        if "log_likelihood" in idata.children:
            continue
        if "log_likelihood" in inspect.signature(models[name].sample).parameters:
            raise InputError(
                f"{name!r} has no terms for LOO. Sample it with log_likelihood=True, or use criterion='bayes_factor'."
            )
        raise UnsupportedError(f"{name!r} is of a model that gives no terms for LOO. Use criterion='bayes_factor'.")
    _require_same_parts(posteriors)
    groups = {name: idata["log_likelihood"].to_dataset() for name, idata in posteriors.items()}
    # A model that is fitted given a variable has no terms for it, so the others are judged given that variable too.
    shared = set.intersection(*({str(variable) for variable in group.data_vars} for group in groups.values()))
    if not shared:
        raise InputError("These posteriors have terms for different variables, so LOO cannot compare them.")
    trees = {}
    for name, group in groups.items():
        terms = group[sorted(shared)].to_dataarray("variable").sum("variable", skipna=False)
        trees[name] = xr.DataTree.from_dict(
            {"posterior": posteriors[name]["posterior"].to_dataset(), "log_likelihood": terms.to_dataset(name="terms")}
        )
    return trees


def _require_same_parts(posteriors: Mapping[str, "xr.DataTree"]) -> None:
    (first, expected), *others = posteriors.items()
    for name, idata in others:
        if not idata["observed_data"].to_dataset().equals(expected["observed_data"].to_dataset()):
            raise InputError(
                f"{first!r} and {name!r} divide the data into different parts, so LOO cannot compare them. "
                "Two-camera models need the same max_move."
            )
