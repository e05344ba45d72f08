"""Priors as data: parsed from text that is never evaluated, or taken from a PyMC `.dist()`."""

import ast
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from bayes_secr._types import Array
from bayes_secr.errors import InputError, suggestion
from bayes_secr.inference.coefficients import DOMAINS, Coefficient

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


@dataclass(frozen=True, eq=False)
class Prior:
    """A distribution on one coefficient's natural scale. It is cut to the values that the coefficient can take."""

    text: str
    support: tuple[float, float]
    log_density: Callable[[Array], Array] = field(repr=False)  # up to a constant
    make_dist: Callable[[], Any] = field(repr=False)
    is_proper: bool = True
    is_text: bool = True  # whether `text` is enough to make it again

    def bounds(self, coefficient: Coefficient) -> tuple[float, float]:
        low, high = DOMAINS[coefficient.link]
        return max(low, self.support[0]), min(high, self.support[1])

    def __reduce__(self) -> tuple[Any, ...]:
        # Its functions cannot be pickled, so it is made afresh in another process.
        return make_prior, (self.text if self.is_text else self.make_dist(), "")

    def __str__(self) -> str:
        return self.text


def make_prior(prior: Any, name: str) -> Prior:
    if isinstance(prior, Prior):
        return prior
    if not isinstance(prior, str):
        return _from_dist(prior, name)
    family, arguments, keywords = _parse(prior, name)
    text = (
        f"{family}({', '.join([*(f'{a:.10g}' for a in arguments), *(f'{k}={v:.10g}' for k, v in keywords.items())])})"
    )

    def make_dist() -> Any:
        import pymc as pm

        return getattr(pm, family).dist(*arguments, **keywords)

    if family in _COMMON:
        names, support, log_density = _COMMON[family]
        if len(arguments) > len(names):
            raise InputError(f"The prior for {name}, {text}, takes the arguments ({', '.join(names)}).")
        given = dict(zip(names, arguments, strict=False)) | keywords
        if sorted(given) == sorted(names) and len(arguments) + len(keywords) == len(names):
            values = [given[key] for key in names]
            if family == "Uniform":
                support = (values[0], values[1])
            scales = [value for key, value in given.items() if key not in ("mu", "lower", "upper")]
            if not support[0] < support[1] or min(scales, default=1) <= 0 or not np.isfinite(values).all():
                raise InputError(f"The prior for {name}, {text}, has impossible arguments.")
            return Prior(text, support, lambda v: log_density(v, *values), make_dist, "Flat" not in family)
    try:
        dist = make_dist()
    except (TypeError, ValueError) as error:
        raise InputError(f"The prior for {name}, {text}, has the wrong arguments: {error}") from None
    made = _from_dist(dist, name)
    return Prior(text, made.support, made.log_density, make_dist)


def _parse(text: str, name: str) -> tuple[str, list[float], dict[str, float]]:
    def number(node: ast.expr) -> float:
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
            return number(node.operand) * (-1 if isinstance(node.op, ast.USub) else 1)
        if isinstance(node, ast.Constant) and type(node.value) in (int, float):
            return float(str(node.value))
        raise ValueError

    try:
        call = ast.parse(text.strip().removeprefix("pm.")[:500], mode="eval").body
        if isinstance(call, ast.Name):
            call = ast.Call(call, [], [])
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)) or any(
            not k.arg for k in call.keywords
        ):
            raise ValueError
        arguments, keywords = [number(a) for a in call.args], {str(k.arg): number(k.value) for k in call.keywords}
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"The prior for {name}, {text!r}, is not a distribution with numbers as arguments, like 'Uniform(1, 50)'."
        ) from None
    families = {family.lower(): family for family in [*_COMMON, *_FROM_PYMC.split()]}
    if call.func.id.lower() not in families:
        hint = suggestion(call.func.id, families.values())
        raise InputError(
            f"The prior for {name} names {call.func.id!r}, which is not a continuous PyMC distribution.{hint}"
        )
    if unknown := {"size", "shape", "dtype", "rng", "name"} & set(keywords):
        raise InputError(f"The prior for {name} cannot take {unknown.pop()!r}.")
    return families[call.func.id.lower()], arguments, keywords


def _from_dist(dist: Any, name: str) -> Prior:
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt
    from pymc.distributions.transforms import _default_transform
    from pymc.logprob.utils import ParameterValueError
    from pymc.pytensorf import rvs_in_graph

    if not (isinstance(dist, pt.TensorVariable) and dist.owner and dist.ndim == 0 and dist.dtype.startswith("float")):
        raise InputError(
            f"The prior for {name} must be text like 'Uniform(1, 50)', or a continuous scalar PyMC .dist()."
        )
    value = pt.vector("value")
    log_density = pm.logp(dist, value)
    if rvs_in_graph(log_density):
        raise InputError(f"The prior for {name} depends on another random variable. Build that model from `to_pymc()`.")
    # PyTensor's Python mode starts at once, and a prior is evaluated only to be tabulated.
    mode = pytensor.compile.mode.Mode("py", None)
    compiled = pytensor.function([value], log_density, mode=mode, on_unused_input="ignore")
    support = _REAL
    with np.errstate(all="ignore"):
        if (transform := _default_transform(dist.owner.op, dist)) is not None:
            ends = transform.backward(value, *dist.owner.inputs)
            low, high = sorted(pytensor.function([value], ends, mode=mode)(np.array([-1e3, 1e3])))
            support = (float(low), float(high))
        try:
            compiled(np.array([0.5]))
        except ParameterValueError as error:
            raise InputError(f"The prior for {name} has impossible arguments: {error}") from None
    family = type(dist.owner.op).__name__.removesuffix("RV")
    return Prior(f"a PyMC {family}", support, compiled, lambda: dist, "Flat" not in family, is_text=False)


def resolve_priors(
    coefficients: Sequence[Coefficient], given: Mapping[str, Any], defaults: Mapping[str, str]
) -> dict[str, Prior]:
    """A prior for each coefficient: the user's where there is one."""
    priors = {item.name: make_prior(given.get(item.name, defaults.get(item.name)), item.name) for item in coefficients}
    for item in coefficients:
        low, high = priors[item.name].bounds(item)
        if not low < high:
            raise InputError(
                f"The prior for {item.name}, {priors[item.name]}, allows no value that {item.name} can take."
            )
    return priors


def lognormal_text(median: float, spread: float) -> str:
    return f"LogNormal({math.log(median):.4g}, {spread:g})"


def slope_text(slope: Coefficient, spread: float = 2.5) -> str:
    """The default prior of a formula's slope, whose SD is `spread` for each standard deviation of its column."""
    return f"Normal(0, {spread / slope.scale:.4g})"
