"""Priors as data: parsed from text that is never evaluated, or taken from a PyMC `.dist()`."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from bayes_secr.errors import InputError, warn
from bayes_secr.parameters.coefficients import DOMAINS, Coefficient
from bayes_secr.parameters.prior_record import Prior
from bayes_secr.parameters.prior_text import PriorCall, parse_prior

_REAL = DOMAINS["identity"]
_POSITIVE = DOMAINS["log"]
_UNIT = DOMAINS["logit"]

# The commonest families need no compilation. Each has PyMC's arguments, its support, and its log density less a constant.
_COMMON: dict[str, tuple[tuple[str, ...], tuple[float, float], Callable[..., Any]]] = {
    "Flat": ((), _REAL, lambda v: 0 * v),
    "HalfFlat": ((), _POSITIVE, lambda v: 0 * v),
    "Uniform": (("lower", "upper"), _REAL, lambda v, lower, upper: 0 * v),
    "Normal": (("mu", "sigma"), _REAL, lambda v, mu, sigma: -0.5 * ((v - mu) / sigma) ** 2),
    "HalfNormal": (("sigma",), _POSITIVE, lambda v, sigma: -0.5 * (v / sigma) ** 2),
    "LogNormal": (("mu", "sigma"), _POSITIVE, lambda v, mu, sigma: -0.5 * ((np.log(v) - mu) / sigma) ** 2 - np.log(v)),
    "LogitNormal": (
        ("mu", "sigma"),
        _UNIT,
        lambda v, mu, sigma: -0.5 * ((special.logit(v) - mu) / sigma) ** 2 - np.log(v * (1 - v)),
    ),
    "Beta": (("alpha", "beta"), _UNIT, lambda v, a, b: special.xlogy(a - 1, v) + special.xlog1py(b - 1, -v)),
    "Gamma": (("alpha", "beta"), _POSITIVE, lambda v, a, b: special.xlogy(a - 1, v) - b * v),
    "Exponential": (("lam",), _POSITIVE, lambda v, lam: -lam * v),
    "HalfCauchy": (("beta",), _POSITIVE, lambda v, beta: -np.log1p((v / beta) ** 2)),
}
_FROM_PYMC = (
    "AsymmetricLaplace Cauchy ChiSquared ExGaussian Gumbel HalfStudentT InverseGamma Kumaraswamy Laplace Logistic "
    "Moyal Pareto Rice SkewNormal SkewStudentT StudentT Triangular TruncatedNormal Wald Weibull"
)
_FAMILIES = [*_COMMON, *_FROM_PYMC.split()]
_IMPROPER = ("Flat", "HalfFlat")
# A prior with less than this share inside its coefficient's range is probably on the wrong scale.
_LEAST_SHARE = 1e-3


def make_prior(prior: Any, name: str) -> Prior:
    """Check a user's prior, and take its density and support.

    Parameters
    ----------
    prior : str, PyMC `.dist()` or Prior
        Text is such as "Uniform(1, 50)".
    name : str
        The coefficient that it is for, as messages should call it.

    Returns
    -------
    Prior
    """
    if isinstance(prior, Prior):
        return prior
    if not isinstance(prior, str):
        return _from_dist(prior, name)
    call = parse_prior(prior, name, _FAMILIES)
    values = _common_arguments(call)
    if values is None:
        return _from_pymc_call(call, name)
    return _from_common_call(call, values, name)


def saved_prior_text(text: str, name: str) -> str:
    """Find the prior that a saved result was made with. Its text may hold arguments that PyMC ignored.

    Parameters
    ----------
    text : str
        As it was saved.
    name : str
        The coefficient that it is for.

    Returns
    -------
    str
        With only the arguments that counted.
    """
    call = parse_prior(text, name, _FAMILIES)
    if _common_arguments(call) is not None:
        return text
    from bayes_secr.parameters.prior_arguments import without_ignored

    return str(without_ignored(call))


def _common_arguments(call: PriorCall) -> dict[str, float] | None:
    """The arguments in order, if this is a common family with exactly its usual ones."""
    if call.family not in _COMMON:
        return None
    names = _COMMON[call.family][0]
    given = dict(zip(names, call.arguments, strict=False)) | call.keywords
    if set(given) != set(names) or len(call.arguments) + len(call.keywords) != len(names):
        return None
    return {key: given[key] for key in names}


def _make_dist(call: PriorCall) -> Any:
    import pymc as pm

    return getattr(pm, call.family).dist(*call.arguments, **call.keywords)


def _from_common_call(call: PriorCall, values: dict[str, float], name: str) -> Prior:
    _, support, log_density = _COMMON[call.family]
    impossible = f"The prior for {name}, {call}, has impossible arguments"
    for key, value in values.items():
        if not math.isfinite(value) or (value <= 0 and key not in ("mu", "lower", "upper")):
            raise InputError(f"{impossible}: {key} cannot be {value:g}.")
    if call.family == "Uniform":
        support = (values["lower"], values["upper"])
        if not support[0] < support[1]:
            raise InputError(f"{impossible}: lower must be below upper.")
    return Prior(
        str(call),
        support,
        log_density=lambda value: log_density(value, *values.values()),
        make_dist=partial(_make_dist, call),
        remake=partial(_from_common_call, call, values, name),
        is_proper=call.family not in _IMPROPER,
    )


def _from_pymc_call(call: PriorCall, name: str) -> Prior:
    from bayes_secr.parameters.prior_arguments import checked_dist
    from bayes_secr.parameters.prior_dists import density_and_support

    log_density, support = density_and_support(checked_dist(call, name), f"{name}, {call},")
    return Prior(str(call), support, log_density, partial(_make_dist, call), partial(_from_pymc_call, call, name))


def _from_dist(dist: Any, name: str) -> Prior:
    from bayes_secr.parameters.prior_arguments import warn_of_ignored_arguments
    from bayes_secr.parameters.prior_dists import check_dist, copy_of, density_and_support, family_of

    check_dist(dist, name)
    warn_of_ignored_arguments(dist, name)
    # The user may yet put the original in a model, which would name it.
    dist = copy_of(dist)
    log_density, support = density_and_support(dist, name)
    family = family_of(dist)
    return Prior(
        f"a PyMC {family}",
        support,
        log_density,
        make_dist=lambda: dist,
        remake=partial(_from_dist, dist, name),
        is_proper=family not in _IMPROPER,
        is_text=False,
    )


def _cut(prior: Prior, coefficient: Coefficient) -> Prior:
    """The prior, with its support and its `.dist()` inside the coefficient's range."""
    low, high = prior.bounds(coefficient)
    if not low < high:
        name = coefficient.name
        raise InputError(f"The prior for {name}, {prior}, allows no value that {name} can take.")
    if (low, high) == prior.support:
        return prior

    def make_dist() -> Any:
        from bayes_secr.parameters.prior_cutting import cut_dist

        return cut_dist(prior, coefficient)

    remake = partial(_cut, prior, coefficient)
    return replace(prior, support=(low, high), make_dist=make_dist, remake=remake, is_cut=True)


def resolve_priors(
    coefficients: Sequence[Coefficient], given: Mapping[str, Any], defaults: Mapping[str, str]
) -> dict[str, Prior]:
    """Give each coefficient its prior, cut to the values that it can take.

    Parameters
    ----------
    coefficients : list of Coefficient
    given : dict
        The user's priors by name, in any form that `make_prior` takes.
    defaults : dict of str
        For the other coefficients.

    Returns
    -------
    dict of Prior
        By name, in the order of `coefficients`. Random effects have none, as their spreads set theirs.
    """
    priors = {}
    for item in coefficients:
        if item.is_effect:
            if item.name in given:
                raise InputError(f"{item.name} is a random effect. Give a prior for its SD instead.")
            continue
        default = defaults.get(item.name)
        if item.random is not None:
            default = next(spread.prior for spread in item.random.spreads if spread.name == item.name)
        whole = make_prior(given.get(item.name, default), item.name)
        priors[item.name] = _cut(whole, item)
        if item.name in given and whole.is_proper and priors[item.name] is not whole:
            _warn_if_mostly_cut(whole, item)
    return priors


def _warn_if_mostly_cut(prior: Prior, coefficient: Coefficient) -> None:
    from bayes_secr.parameters.prior_table import distribution_function

    name = coefficient.name
    with suppress(InputError):  # A prior that cannot be tabulated is refused by the sampler that needs the table.
        inside = distribution_function(coefficient, prior).log_total
        everywhere = distribution_function(Coefficient(name, "identity"), prior).log_total
        if inside - everywhere < math.log(_LEAST_SHARE):
            low, high = DOMAINS[coefficient.link]
            warn(
                f"Over {1 - _LEAST_SHARE:.1%} of the prior for {name}, {prior}, is cut off, as {name} lies between "
                f"{low:g} and {high:g}. A prior is for {name} itself, not for its {coefficient.link} or a percentage."
            )


def lognormal_text(median: float, spread: float) -> str:
    """Write the default prior of a positive parameter.

    Parameters
    ----------
    median : float
    spread : float
        The SD of its log.

    Returns
    -------
    str
    """
    return f"LogNormal({math.log(median):.4g}, {spread:g})"


def slope_text(slope: Coefficient, spread: float = 2.5) -> str:
    """Write the default prior of a formula's slope.

    Parameters
    ----------
    slope : Coefficient
    spread : float
        The prior's SD, for a change of one standard deviation in the slope's column.

    Returns
    -------
    str
    """
    return f"Normal(0, {spread / slope.scale:.4g})"
