"""Priors in a form that compiled samplers can evaluate.

Each coefficient is sampled on an unbounded scale u, mapped onto its prior's bounds as PyMC maps it. Its log prior on that
scale is tabulated as a cubic spline, so that one evaluator serves every distribution.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from bayes_secr._types import Array
from bayes_secr.compiling import compiled
from bayes_secr.errors import InputError
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.parameters.prior_record import Prior

_KNOTS = 3001
_LINKS = {"identity": 0.0, "log": 1.0, "logit": 2.0}


class PriorTable(NamedTuple):
    """The priors of a model's coefficients, as arrays."""

    settings: Array  # by coefficient: lower bound, upper bound, link, scale
    knots: Array
    cubics: Array  # by coefficient, interval and power, highest first


class DistributionFunction(NamedTuple):
    """One prior's distribution function, at the knots of its table."""

    values: Array  # on the natural scale
    shares: Array  # of the prior, up to each value
    log_total: float  # the log of the integral of the prior's own density, within the coefficient's range


class _Spline(NamedTuple):
    knots: Array
    cubics: Array
    log_total: float  # the log of the integral that normalised the cubics


def bounded(u: Array, low: float, high: float, scale: float) -> tuple[Array, Array]:
    """Map values on the sampler's scale into a prior's bounds.

    Parameters
    ----------
    u : array
    low, high : float
        Either may be infinite.
    scale : float
        The coefficient's, which applies only if both are.

    Returns
    -------
    value : array
        On the natural scale.
    log_slope : array
        The log of its derivative by u.
    """
    if math.isfinite(low) and math.isfinite(high):
        log_slope = math.log(high - low) + special.log_expit(u) + special.log_expit(-u)
        return low + (high - low) * special.expit(u), log_slope
    if math.isfinite(low):
        return low + np.exp(u), u
    if math.isfinite(high):
        return high - np.exp(u), u
    return u / scale, np.full_like(u, -math.log(scale))


def _tabulate(coefficient: Coefficient, prior: Prior) -> _Spline:
    low, high = prior.bounds(coefficient)

    def log_prior(u: Array) -> Array:
        value, log_slope = bounded(u, low, high, coefficient.scale)
        with np.errstate(all="ignore"):
            return np.where((value > low) & (value < high), prior.log_density(value) + log_slope, -np.inf)

    # Home in on the bulk of the prior, then space the knots out from it.
    limit = 1e7 if math.isinf(low) and math.isinf(high) else 30.0
    survey = np.sinh(np.linspace(-1, 1, _KNOTS) * math.asinh(limit))
    values = np.nan_to_num(log_prior(survey), nan=-np.inf, neginf=-np.inf)
    usable = np.flatnonzero(np.isfinite(values))
    if len(usable) < 3:
        raise InputError(f"The prior for {coefficient.name}, {prior}, is too narrow to sample. Fix the parameter.")
    ends = survey[usable[[0, -1]]]
    centre = 0.0
    width = 1.0
    for _ in range(3 if prior.is_proper else 0):
        bulk = np.flatnonzero(values > values.max() - 2)
        start = survey[max(bulk[0] - 1, 0)]
        stop = survey[min(bulk[-1] + 1, _KNOTS - 1)]
        centre = survey[np.argmax(values)]
        width = (stop - start) / 4
        survey = np.linspace(start, stop, _KNOTS)
        values = log_prior(survey)
    first, last = np.arcsinh((ends - centre) / width)
    knots = centre + width * np.sinh(np.linspace(first, last, _KNOTS))
    values = log_prior(knots)
    middles = (knots[1:] + knots[:-1]) / 2
    spline = CubicSpline(knots, np.maximum(np.nan_to_num(values, nan=-1e100), -1e100))
    exact = log_prior(middles)
    if np.abs(spline(middles) - exact)[exact > values.max() - 15].max() > 0.01:
        raise InputError(
            f"The prior for {coefficient.name}, {prior}, has a gap or a jump. Use a smooth one, or sample `to_pymc()`."
        )
    cubics = spline.c.T.copy()
    log_total = float(special.logsumexp(exact, b=np.diff(knots)))
    if prior.is_proper or (math.isfinite(low) and math.isfinite(high)):
        cubics[:, 3] -= log_total
    return _Spline(knots, cubics, log_total)


@cache
def _standard_normal() -> _Spline:
    """The prior of a random effect once it is standardised."""
    knots = np.sinh(np.linspace(-8, 8, _KNOTS))
    return _Spline(knots, CubicSpline(knots, -(knots**2 + math.log(2 * math.pi)) / 2).c.T.copy(), 0.0)


def _cumulative(knots: Array, cubics: Array) -> Array:
    """The distribution function at the knots, up to a factor."""
    density = np.exp(np.append(cubics[:, 3], -np.inf))
    return np.append(0, np.cumsum((density[1:] + density[:-1]) * np.diff(knots)))


def distribution_function(coefficient: Coefficient, prior: Prior) -> DistributionFunction:
    """Tabulate the distribution function of a prior, within a coefficient's range.

    Parameters
    ----------
    coefficient : Coefficient
    prior : Prior

    Returns
    -------
    DistributionFunction
    """
    knots, cubics, log_total = _tabulate(coefficient, prior)
    values, _ = bounded(knots, *prior.bounds(coefficient), coefficient.scale)
    cumulative = _cumulative(knots, cubics)
    shares, rising = np.unique(cumulative / cumulative[-1], return_index=True)
    return DistributionFunction(values[rising], shares, log_total)


def tabulate(coefficients: Sequence[Coefficient], priors: Mapping[str, Prior]) -> PriorTable:
    """Tabulate priors for the samplers. One with a gap or a jump is refused.

    Parameters
    ----------
    coefficients : list of Coefficient
    priors : dict of Prior
        By name.

    Returns
    -------
    PriorTable
    """
    settings, tables = [], []
    for item in coefficients:
        bounds = (-math.inf, math.inf) if item.is_effect else priors[item.name].bounds(item)
        settings.append((*bounds, _LINKS[item.link], item.scale))
        tables.append(_standard_normal() if item.is_effect else _tabulate(item, priors[item.name]))
    knots = np.array([table.knots for table in tables])
    cubics = np.array([table.cubics for table in tables])
    return PriorTable(np.array(settings), knots, cubics)


@compiled(nogil=True, error_model="numpy")
def log_prior_at(knots: Array, cubics: Array, index: int, u: float) -> tuple[float, float]:
    """Evaluate one coefficient's log prior on the sampler's scale.

    Parameters
    ----------
    knots, cubics : array
        Of a `PriorTable`.
    index : int
        The coefficient's place in it.
    u : float

    Returns
    -------
    (float, float)
        The value and its derivative.
    """
    if not knots[index, 0] < u < knots[index, -1]:
        return -math.inf, 0.0
    interval = np.searchsorted(knots[index], u) - 1
    a, b, c, d = cubics[index, interval]
    t = u - knots[index, interval]
    return ((a * t + b) * t + c) * t + d, (3 * a * t + 2 * b) * t + c


@compiled(nogil=True, error_model="numpy")
def link_value(settings: Array, index: int, u: float) -> tuple[float, float]:
    """Take one coefficient from the sampler's scale to the link scale.

    Parameters
    ----------
    settings : array
        Of a `PriorTable`.
    index : int
        The coefficient's place in it.
    u : float

    Returns
    -------
    (float, float)
        The value, and its derivative by u.
    """
    low, high, link, scale = settings[index]
    if low == (0.0 if link else -math.inf) and high == (1.0 if link == 2 else math.inf):
        return u, 1.0
    if math.isfinite(low) and math.isfinite(high):
        share = 1.0 / (1.0 + math.exp(-u))
        value = low + (high - low) * share
        slope = (high - low) * share * (1.0 - share)
    else:
        slope = math.exp(u) if math.isfinite(low) else -math.exp(u)
        value = slope + (low if math.isfinite(low) else high)
    if link == 0:
        return value * scale, slope * scale
    if link == 1:
        return math.log(value), slope / value
    return math.log(value / (1.0 - value)), slope / (value * (1.0 - value))


# This is too quick to be worth giving up the interpreter's lock for.
@compiled(error_model="numpy")
def evaluate_priors(settings: Array, knots: Array, cubics: Array, u: Array, out: Array) -> float:
    """Evaluate the log prior of all coefficients on the sampler's scale.

    Parameters
    ----------
    settings, knots, cubics : array
        Of a `PriorTable`.
    u : array
        By coefficient.
    out : array
        Its three rows get the link values, their derivatives by u, and the log prior's gradient.

    Returns
    -------
    float
    """
    total = 0.0
    for index in range(len(u)):
        out[0, index], out[1, index] = link_value(settings, index, u[index])
        value, out[2, index] = log_prior_at(knots, cubics, index, u[index])
        total += value
    return total


@compiled(nogil=True)
def link_values(settings: Array, u: Array) -> Array:
    """Take draws from the sampler's scale to the link scale.

    Parameters
    ----------
    settings : array
        Of a `PriorTable`.
    u : array
        By draw and coefficient.

    Returns
    -------
    array
        Of the same shape.
    """
    x = np.empty_like(u)
    for draw in range(len(u)):
        for index in range(u.shape[1]):
            x[draw, index] = link_value(settings, index, u[draw, index])[0]
    return x


def unbounded_values(table: PriorTable, coefficients: Sequence[Coefficient], x: Array, margin: float = 0.0) -> Array:
    """Take values from the link scale to the sampler's. One outside its prior's bounds is moved inside.

    Parameters
    ----------
    table : PriorTable
    coefficients : list of Coefficient
    x : array
        With the coefficients on its last axis.
    margin : float
        How far inside to keep: a share of the range, or of the bound if there is only one.

    Returns
    -------
    array
        Of the same shape.
    """
    u = np.empty(np.shape(x))
    for index, item in enumerate(coefficients):
        low, high = table.settings[index, :2]
        value = item.natural(x[..., index])
        if math.isfinite(low) and math.isfinite(high):
            u[..., index] = special.logit(np.clip((value - low) / (high - low), margin if low else 1e-12, 1 - margin))
        elif math.isfinite(low):
            u[..., index] = np.log(np.maximum(value - low, margin * abs(low) + 1e-12))
        elif math.isfinite(high):
            u[..., index] = np.log(np.maximum(high - value, margin * abs(high) + 1e-12))
        else:
            u[..., index] = value * item.scale
    return np.clip(u, table.knots[:, 1], table.knots[:, -2])


def draw_from_priors(table: PriorTable, count: int, rng: np.random.Generator) -> Array:
    """Draw from the priors, by inverting their tabulated distribution functions.

    Parameters
    ----------
    table : PriorTable
    count : int
    rng : Generator

    Returns
    -------
    array
        On the link scale, by draw and coefficient.
    """
    columns = []
    for knots, cubics in zip(table.knots, table.cubics, strict=True):
        cumulative = _cumulative(knots, cubics)
        columns.append(np.interp(rng.uniform(0, cumulative[-1], count), cumulative, knots))
    return link_values(table.settings, np.column_stack(columns))
