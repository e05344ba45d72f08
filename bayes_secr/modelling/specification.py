"""A result carries its model's data and settings, so that the model can be made again from the result alone."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from bayes_secr._types import Array
from bayes_secr.files.packing import pack
from bayes_secr.modelling.expressions import FIXED_BASIS
from bayes_secr.modelling.random_terms import split_sum
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.parameters.prior_table import bounded, tabulate
from bayes_secr.parameters.priors import Prior, saved_prior_text
from bayes_secr.registry import family_of_class

if TYPE_CHECKING:
    import xarray as xr

# The group of a result's DataTree that holds its model.
GROUP = "specification"


class Specified(Protocol):
    """The part of a `Model` that is saved."""

    truth: dict[str, float] | None
    warnings: Sequence[str]

    def specification(self) -> dict[str, Any]:
        """Give the data and settings in a form that can be saved.

        Returns
        -------
        dict
        """


def kind_of(model: Specified) -> str:
    """Name a model's kind, as saved files and messages do.

    Parameters
    ----------
    model : Model

    Returns
    -------
    str
        The name of its family's class, or of its own if it has no family.
    """
    family = family_of_class(type(model))
    return type(model).__name__ if family is None else family.model_name


def describe(model: Specified) -> "xr.Dataset":
    """Pack a model, to go in a result's DataTree under the name `GROUP`.

    Parameters
    ----------
    model : Model

    Returns
    -------
    xarray.Dataset
    """
    notes = {"truth": model.truth, "warnings": model.warnings, "smooths": "penalised"}
    return pack({"family": kind_of(model), "settings": model.specification(), **notes})


def saved_settings(content: Mapping[str, Any]) -> dict[str, Any]:
    """Bring saved settings up to date.

    Parameters
    ----------
    content : dict
        What `describe` packed.

    Returns
    -------
    dict
        Settings that make the same model today. A file that does not mention smooths had unpenalised ones.
    """
    return content["settings"] if "smooths" in content else _with_fixed_smooths(content["settings"], False)


def _with_fixed_smooths(value: Any, is_formula: bool) -> Any:
    if isinstance(value, dict):
        return {key: _with_fixed_smooths(item, is_formula or key == "formulas") for key, item in value.items()}
    if not (is_formula and isinstance(value, str)):
        return value
    left, tilde, right = value.rpartition("~")
    parts = split_sum(right)
    marked = [f"{part[:-1]}{FIXED_BASIS})" if re.fullmatch(r"s\s*\([^=]*\)", part) else part for part in parts]
    return value if marked == parts else left + tilde + " + ".join(marked)


def prior_settings(priors: Mapping[str, Prior]) -> dict[str, Any]:
    """Put priors in a form that can be saved.

    Parameters
    ----------
    priors : dict of Prior

    Returns
    -------
    dict
        Text where there is any. A PyMC object is kept as its tabulated density.
    """
    settings: dict[str, Any] = {}
    for name, prior in priors.items():
        if prior.is_text:
            settings[name] = prior.text
            continue
        table = tabulate([Coefficient(name, "identity")], {name: prior})
        settings[name] = {
            "text": prior.text,
            "support": prior.support,
            "is_proper": prior.is_proper,
            "knots": table.knots[0, :-1],
            "values": table.cubics[0, :, 3],
        }
    return settings


def restore_priors(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Make saved priors again.

    Parameters
    ----------
    settings : dict
        From `prior_settings`.

    Returns
    -------
    dict
        For a model's `priors` argument.
    """
    return {
        name: saved_prior_text(item, name) if isinstance(item, str) else _tabulated_prior(**item)
        for name, item in settings.items()
    }


def _unbounded(value: Array, low: float, high: float) -> Array:
    """The inverse of `bounded`."""
    if math.isfinite(low) and math.isfinite(high):
        return special.logit((value - low) / (high - low))
    if math.isfinite(low):
        return np.log(value - low)
    if math.isfinite(high):
        return np.log(high - value)
    return value


def _tabulated_prior(text: str, support: list[float], is_proper: bool, knots: Array, values: Array) -> Prior:
    low, high = support
    natural, log_slope = bounded(knots, low, high, 1.0)
    spline = CubicSpline(knots, values - log_slope, extrapolate=False)

    def log_density(value: Array) -> Array:
        return np.nan_to_num(spline(_unbounded(value, low, high)), nan=-np.inf, neginf=-np.inf)

    def make_dist() -> Any:
        import pymc as pm

        bulk = np.flatnonzero(values > values.max() - 25)
        points, first = np.unique(natural[bulk], return_index=True)
        return pm.Interpolated.dist(points, np.exp((values - log_slope)[bulk][first]))

    remake = partial(_tabulated_prior, text, support, is_proper, knots, values)
    return Prior(text, (low, high), log_density, make_dist, remake, is_proper, is_text=False)
