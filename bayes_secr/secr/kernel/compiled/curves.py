"""Detection functions and their derivatives, for LANES squared distances at a time.

Every function is a peak times a fall-off k(d), with k(0) = 1. The product is either the probability g or the hazard h,
and h = -log(1 - g). Derivatives are by the logs of the parameters.
"""

import math
from typing import Any

import numpy as np

from bayes_secr._types import Array
from bayes_secr.lanes import (
    EXP_LIMIT,
    Lanes,
    exp,
    inlined,
    less_bits,
    log,
    maximum,
    minimum,
    one_minus_exp,
    splat,
    sqrt,
    where_less,
)
from bayes_secr.secr.components.curve import EXPONENTIAL, HALFNORMAL, HAZARD_RATE

# One set of detection parameters, in the forms that the inner loops need.
CURVE = np.dtype([(name, "f8") for name in ("peak", "miss", "log_peak", "sigma", "precision", "z")], align=True)
type Curve = Any
# A value, and its derivatives by the peak, sigma and z.
type Slopes = tuple[Lanes, Lanes, Lanes, Lanes]

# The least value of 1 - g. It keeps the hazard finite where g0 = 1 and a cell centre lies on a detector.
LEAST_MISS = math.exp(-EXP_LIMIT)
LEAST_PEAK = 1e-100


@inlined
def set_curve(curve: Curve, peak: float, sigma: float, z: float) -> None:
    curve.peak = max(peak, LEAST_PEAK)
    curve.miss = 1.0 - peak
    curve.log_peak = math.log(curve.peak)
    curve.sigma = sigma
    curve.precision = 1.0 / (sigma * sigma)
    curve.z = z


@inlined
def squared_distance(x: Lanes, y: Lanes, detectors: Array, index: int) -> Lanes:
    dx, dy = x - detectors[0, index], y - detectors[1, index]
    return dx * dx + dy * dy


@inlined
def fall_off(shape: int, curve: Curve, squared: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """k, 1 - k, log k, and the derivatives of log k by log sigma and log z."""
    if shape == HAZARD_RATE:
        power = log(maximum(squared * curve.precision, 1e-300)) * (-0.5 * curve.z)
        rate = minimum(exp(power), EXP_LIMIT)
        rest = exp(-rate)
        k = one_minus_exp(rate, rest)
        slope = where_less(rate, EXP_LIMIT, rest * rate / k, 0.0)
        return k, rest, where_less(power, -EXP_LIMIT, power, log(k)), slope * curve.z, slope * power
    if shape == HALFNORMAL:
        log_k = squared * (-0.5 * curve.precision)
        by_sigma = squared * curve.precision
    else:
        log_k = sqrt(squared) * (-1.0 / curve.sigma)
        by_sigma = -log_k
    k = exp(log_k)
    return k, where_less(log_k, -1e-8, 1.0 - k, -log_k), log_k, by_sigma, splat(0.0)


@inlined
def miss_probability(curve: Curve, one_minus_k: Lanes) -> Lanes:
    return maximum(one_minus_k * curve.peak + curve.miss, LEAST_MISS)


@inlined
def hazard_of(detected: Lanes, missed: Lanes) -> Lanes:
    """-log(missed), where the two probabilities add to 1. Knowing both keeps small hazards accurate."""
    series = detected * (1.0 + detected * (0.5 + detected * (1 / 3 + detected * 0.25)))
    return where_less(detected, 1e-3, series, -log(missed))


@inlined
def reach(shape: int, curve: Curve, nearest: float, log_ratio: float) -> float:
    """A distance beyond which k is less than exp(log_ratio) times its value at `nearest`."""
    if shape == HALFNORMAL:
        return math.sqrt(nearest * nearest - 2.0 * log_ratio / curve.precision)
    if shape == EXPONENTIAL:
        return nearest - log_ratio * curve.sigma
    # k lies between 0.6 and 1 times min(1, (d / sigma)^-z).
    return max(nearest, curve.sigma) * math.exp((0.52 - log_ratio) / curve.z)


@inlined
def capture_excess(hazard: Lanes) -> tuple[Lanes, Lanes]:
    """log((exp(H) - 1) / H) and its derivative.

    Added to log H - H, this gives log(1 - exp(-H)). So a history starts from the probability of never being detected,
    and each detection corrects it.
    """
    square = hazard * hazard
    safe = maximum(hazard, 0.02)
    caught = 1.0 - exp(-safe)
    value = where_less(hazard, 0.02, hazard * 0.5 + square * (1 / 24 - square * (1 / 2880)), safe + log(caught / safe))
    slope = where_less(hazard, 0.02, 0.5 + hazard * (1 / 12 - square * (1 / 720)), (safe - caught) / (safe * caught))
    return value, slope


@inlined
def hazard_with_slopes(shape: int, is_hazard: bool, curve: Curve, squared: Lanes, wants_value: bool) -> Slopes:
    """The hazard at one detector. Without `wants_value` only the slopes are right, which spares a log."""
    k, rest, _, sigma_slope, z_slope = fall_off(shape, curve, squared)
    value = slope = k * curve.peak
    if not is_hazard:
        miss = miss_probability(curve, rest)
        slope = value / miss
        if wants_value:
            value = hazard_of(value, miss)
    return value, slope, slope * sigma_slope, slope * z_slope


@inlined
def sum_hazards_inline(
    shape: int,
    is_hazard: bool,
    curves: Array,
    entry_curves: Array,
    x: Lanes,
    y: Lanes,
    xy: Array,
    chosen: Array,
    count: int,
) -> Slopes:
    """The hazard summed over the first `count` chosen columns of `xy`, each of which has a curve."""
    hazard, by_peak, by_sigma, by_z = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    # Multiplying the chances of a miss needs one log in all, where adding hazards needs one for each detector.
    detected, missed = splat(0.0), splat(1.0)
    for index in range(count):
        curve = curves[entry_curves[chosen[index]]]
        k, rest, _, sigma_slope, z_slope = fall_off(shape, curve, squared_distance(x, y, xy, chosen[index]))
        change = k * curve.peak
        if not is_hazard:
            miss = miss_probability(curve, rest)
            detected += change * missed
            missed *= miss
            change = change / miss
            if less_bits(missed, 1e-150):
                hazard += hazard_of(detected, missed)
                detected, missed = splat(0.0), splat(1.0)
        by_peak += change
        by_sigma += change * sigma_slope
        if shape == HAZARD_RATE:
            by_z += change * z_slope
    hazard = by_peak if is_hazard else hazard + hazard_of(detected, missed)
    return hazard, by_peak, by_sigma, by_z


@inlined
def detection_term(shape: int, is_hazard: bool, is_binary: bool, curve: Curve, effort: float, squared: Lanes) -> Slopes:
    """What one detection adds to the log probability of never being detected. It is exact at any distance."""
    k, rest, log_k, sigma_slope, z_slope = fall_off(shape, curve, squared)
    hazard = k * curve.peak
    value, slope = log_k + curve.log_peak, splat(1.0)
    if not is_hazard:
        g, miss = hazard, miss_probability(curve, rest)
        if is_binary and effort == 1.0:
            slope = 1.0 / miss
            return value - log(miss), slope, slope * sigma_slope, slope * z_slope
        hazard = hazard_of(g, miss)
        value += log(hazard / g)
        slope = g / (miss * hazard)
    if is_binary:
        excess, excess_slope = capture_excess(hazard * effort)
        value += excess
        slope *= excess_slope * hazard * effort + 1.0
    return value + math.log(effort), slope, slope * sigma_slope, slope * z_slope
