"""The distributions of a school's recorded size, given its true size."""

import math

import numpy as np

from bayes_secr._types import Array
from bayes_secr.compiling import compiled

_BINOMIAL, _POISSON, _WEIBULL = range(3)
_KINDS = {"binomial": _BINOMIAL, "poisson": _POISSON, "weibull": _WEIBULL}
_LARGEST_MEAN = 1e6

type _Chance = tuple[float, float, float]  # with its derivatives by the link and by the log of the shape


@compiled(error_model="numpy")
def _binomial(least: float, most: float, others: float, link: float) -> _Chance:
    """The chance that from `least` to `most` of the animals after the first are counted."""
    counted = 1 / (1 + math.exp(-link))
    log_missed = -math.log1p(math.exp(link))
    chance = 0.0
    by_link = 0.0
    for count in range(int(least), int(min(most, others)) + 1):
        ways = math.lgamma(others + 1) - math.lgamma(count + 1) - math.lgamma(others - count + 1)
        term = math.exp(ways + count * link + others * log_missed)
        chance += term
        by_link += term * (count - others * counted)
    return chance, by_link, 0.0


@compiled(error_model="numpy")
def _poisson(least: float, most: float, others: float, link: float) -> _Chance:
    """Likewise. Counts that are many SDs from the likeliest in the range add nothing."""
    if others == 0:
        return (1.0 if least == 0 else 0.0), 0.0, 0.0
    mean = min(others * math.exp(link), _LARGEST_MEAN)
    likeliest = min(max(mean, least), most)
    reach = 10 * math.sqrt(mean) + 30
    chance = 0.0
    by_link = 0.0
    for count in range(int(max(least, likeliest - reach)), int(min(most, likeliest + reach)) + 1):
        term = math.exp(count * math.log(mean) - mean - math.lgamma(count + 1))
        chance += term
        by_link += term * (count - mean)
    return chance, by_link, 0.0


@compiled(error_model="numpy")
def _weibull(low: float, high: float, log_scale: float, log_shape: float) -> _Chance:
    """The chance that a Weibull variable lies between `low` and `high`."""
    shape = math.exp(log_shape)
    from_exponent = min(max(shape * (math.log(low) - log_scale), -690.0), 6.5)
    to_exponent = min(max(shape * (math.log(high) - log_scale), -690.0), 6.5)
    from_power = math.exp(from_exponent)
    to_power = math.exp(to_exponent)
    from_density = from_power * math.exp(-from_power)
    to_density = to_power * math.exp(-to_power)
    chance = math.exp(-from_power) * -math.expm1(from_power - to_power)
    return chance, shape * (from_density - to_density), to_density * to_exponent - from_density * from_exponent


@compiled(error_model="numpy")
def _range_chances(kind: int, low: Array, high: Array, size: Array, link: Array, log_shape: Array) -> Array:
    out = np.empty((3, *low.shape))
    for row in range(len(low)):
        for column in range(low.shape[1]):
            least = low[row, column] - 1
            most = high[row, column]
            if kind == _WEIBULL:
                found = _weibull(least, most, math.log(size[row]) + link[row], log_shape[row])
            elif kind == _POISSON:
                found = _poisson(least, most - 1, size[row] - 1, link[row])
            else:
                found = _binomial(least, most - 1, size[row] - 1, link[row])
            chance, by_link, by_shape = found
            out[0, row, column] = max(chance, 1e-300)
            out[1, row, column] = by_link
            out[2, row, column] = by_shape
    return out


def recording_chances(kind: str, low: Array, high: Array, size: Array, link: Array, log_shape: Array) -> Array:
    """Give the chances that schools' recorded sizes fall in some ranges.

    Parameters
    ----------
    kind : {"binomial", "poisson", "weibull"}
        The model of errors.
    low, high : array
        The least and the greatest recorded size in each range, with a row for each school.
    size, link, log_shape : array
        For each school: its true size, `size_bias` on its link scale, and the log of the Weibull's shape.

    Returns
    -------
    array
        Along its first axis: the chances, their derivatives by `link`, and their derivatives by `log_shape`.
    """
    return _range_chances(_KINDS[kind], low, high, size, link, log_shape)
