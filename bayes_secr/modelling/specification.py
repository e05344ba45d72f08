"""A result carries its model's data and settings, so that the model can be made again from the result alone."""

import importlib
import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from bayes_secr._types import Array
from bayes_secr.errors import InputError, collecting_warnings
from bayes_secr.files.packing import pack, unpack
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.parameters.prior_table import bounded, tabulate
from bayes_secr.parameters.priors import Prior, saved_prior_text

if TYPE_CHECKING:
    import xarray as xr

GROUP = "specification"


def family_of(model: Any) -> str:
    return next(kind.__name__ for kind in type(model).__mro__ if "from_specification" in vars(kind))


def describe(model: Any) -> "xr.Dataset":
    notes = {"truth": model.truth, "warnings": model.warnings}
    return pack({"family": family_of(model), "settings": model.specification(), **notes})


def model_of(result: Any) -> Any:
    """The model that gave this fit or posterior."""
    if hasattr(result, "model"):
        return result.model
    if GROUP not in getattr(result, "children", ()):
        raise InputError("This is not the result of a model's `fit()` or `sample()`, so its model is unknown.")
    content = unpack(result[GROUP])
    # Families lie above this layer, so they are found by their public names.
    family = getattr(importlib.import_module("bayes_secr"), content["family"], None)
    if family is None or not hasattr(family, "from_specification"):
        raise InputError(f"This result is from the unknown model {content['family']!r}. Upgrade bayes-secr to read it.")
    with collecting_warnings():  # They were given when it was first made.
        model = family.from_specification(content["settings"])
    model.truth, model.warnings = content.get("truth"), content.get("warnings", ())
    return model


def prior_settings(priors: Mapping[str, Prior]) -> dict[str, Any]:
    """Text where there is any. A PyMC object is kept as its tabulated density."""
    settings: dict[str, Any] = {}
    for name, prior in priors.items():
        settings[name] = prior.text
        if not prior.is_text:
            table = tabulate([Coefficient(name, "identity")], {name: prior})
            density = {"knots": table.knots[0, :-1], "values": table.cubics[0, :, 3]}
            settings[name] = {"text": prior.text, "support": prior.support, "is_proper": prior.is_proper, **density}
    return settings


def restore_priors(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: saved_prior_text(item, name) if isinstance(item, str) else _tabulated_prior(**item)
        for name, item in settings.items()
    }


def _tabulated_prior(text: str, support: list[float], is_proper: bool, knots: Array, values: Array) -> Prior:
    low, high = support
    natural, log_slope = bounded(knots, low, high, 1.0)
    spline = CubicSpline(knots, values - log_slope, extrapolate=False)

    def log_density(value: Array) -> Array:
        if math.isfinite(low) and math.isfinite(high):
            u = special.logit((value - low) / (high - low))
        else:
            u = np.log(value - low) if math.isfinite(low) else np.log(high - value) if math.isfinite(high) else value
        return np.nan_to_num(spline(u), nan=-np.inf, neginf=-np.inf)

    def make_dist() -> Any:
        import pymc as pm

        bulk = np.flatnonzero(values > values.max() - 25)
        points, first = np.unique(natural[bulk], return_index=True)
        return pm.Interpolated.dist(points, np.exp((values - log_slope)[bulk][first]))

    remake = partial(_tabulated_prior, text, support, is_proper, knots, values)
    return Prior(text, (low, high), log_density, make_dist, remake, is_proper, is_text=False)
