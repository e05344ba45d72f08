"""Priors as data: parsed from text that is never evaluated, or taken from a PyMC `.dist()`."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import special

from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.parameters.coefficients import DOMAINS, Coefficient
from bayes_secr.parameters.prior_text import PriorCall, parse_prior

_REAL, _POSITIVE, _UNIT = DOMAINS["identity"], DOMAINS["log"], DOMAINS["logit"]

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
# A prior with less than this share inside its coefficient's range is probably on the wrong scale.
_LEAST_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class Prior:
    """A distribution on one coefficient's natural scale. It is cut to the values that the coefficient can take."""

    text: str
    support: tuple[float, float]
    log_density: Callable[[Array], Array] = field(repr=False)  # up to a constant
    make_dist: Callable[[], Any] = field(repr=False)
    is_proper: bool = True
    is_text: bool = True  # whether `text` is enough to make it again
    cut_from: tuple["Prior", Coefficient] | None = field(default=None, repr=False)

    def bounds(self, coefficient: Coefficient) -> tuple[float, float]:
        low, high = DOMAINS[coefficient.link]
        return max(low, self.support[0]), min(high, self.support[1])

    def cut_to(self, coefficient: Coefficient) -> "Prior":
        """This prior, with its support and its `.dist()` inside the coefficient's range."""
        low, high = self.bounds(coefficient)
        if not low < high:
            raise InputError(
                f"The prior for {coefficient.name}, {self}, allows no value that {coefficient.name} can take."
            )
        if (low, high) == self.support:
            return self

        def make_dist() -> Any:
            from bayes_secr.parameters.prior_cutting import cut_dist

            return cut_dist(self, coefficient)

        return replace(self, support=(low, high), make_dist=make_dist, cut_from=(self, coefficient))

    def __reduce__(self) -> tuple[Any, ...]:
        # Its functions cannot be pickled, so it is made afresh in another process.
        if self.cut_from:
            return Prior.cut_to, self.cut_from
        return make_prior, (self.text if self.is_text else self.make_dist(), "")

    def __str__(self) -> str:
        return self.text


def make_prior(prior: Any, name: str) -> Prior:
    if isinstance(prior, Prior):
        return prior
    if not isinstance(prior, str):
        return _from_dist(prior, name)
    call = parse_prior(prior, name, _FAMILIES)
    values = _common_arguments(call)
    return _from_pymc_call(call, name) if values is None else _from_common_call(call, values, name)


def saved_prior_text(text: str, name: str) -> str:
    """The prior that a saved result was made with. Its text may hold arguments that PyMC ignored."""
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
    is_proper = "Flat" not in call.family
    return Prior(str(call), support, lambda v: log_density(v, *values.values()), lambda: _make_dist(call), is_proper)


def _from_pymc_call(call: PriorCall, name: str) -> Prior:
    from bayes_secr.parameters.prior_arguments import checked_dist
    from bayes_secr.parameters.prior_dists import density_and_support

    log_density, support = density_and_support(checked_dist(call, name), f"{name}, {call},")
    return Prior(str(call), support, log_density, lambda: _make_dist(call))


def _from_dist(dist: Any, name: str) -> Prior:
    from bayes_secr.parameters.prior_arguments import warn_of_ignored_arguments
    from bayes_secr.parameters.prior_dists import check_dist, copy_of, density_and_support, family_of

    check_dist(dist, name)
    warn_of_ignored_arguments(dist, name)
    # The user may yet put the original in a model, which would name it.
    dist = copy_of(dist)
    log_density, support = density_and_support(dist, name)
    family = family_of(dist)
    return Prior(f"a PyMC {family}", support, log_density, lambda: dist, "Flat" not in family, is_text=False)


def resolve_priors(
    coefficients: Sequence[Coefficient], given: Mapping[str, Any], defaults: Mapping[str, str]
) -> dict[str, Prior]:
    """A prior for each coefficient, cut to its range: the user's where there is one."""
    priors = {}
    for item in coefficients:
        whole = make_prior(given.get(item.name, defaults.get(item.name)), item.name)
        priors[item.name] = whole.cut_to(item)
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
    return f"LogNormal({math.log(median):.4g}, {spread:g})"


def slope_text(slope: Coefficient, spread: float = 2.5) -> str:
    """The default prior of a formula's slope, whose SD is `spread` for each standard deviation of its column."""
    return f"Normal(0, {spread / slope.scale:.4g})"
