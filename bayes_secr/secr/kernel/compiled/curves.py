"""Detection functions and their derivatives, for LANES squared distances at a time.

Every function is a peak times a fall-off k(d), with k(0) = 1. The product is either the probability g or the hazard h,
and h = -log(1 - g). Derivatives are with respect to the parameters on their link scales.
"""

import math
from typing import Any

import numpy as np

from bayes_secr.secr.kernel.compiled.lanes import (
    EXP_LIMIT,
    Lanes,
    exp,
    inlined,
    log,
    maximum,
    minimum,
    one_minus_exp,
    splat,
    sqrt,
    where_less,
)

HALFNORMAL, EXPONENTIAL, HAZARD_RATE, SIGNAL = range(4)  # sound.py has the last

# One set of detection parameters, in the forms that the inner loops need.
CURVE = np.dtype(
    [(name, "f8") for name in ("peak", "miss", "log_peak", "peak_slope", "sigma", "precision", "z")], align=True
)
type Curve = Any

# The least value of 1 - g. It keeps the hazard finite where g0 = 1 and a cell centre lies on a detector.
LEAST_MISS = math.exp(-EXP_LIMIT)


@inlined
def set_curve(curve: Curve, is_hazard: bool, peak: float, log_sigma: float, log_z: float) -> None:
    """Fill `curve` from the link-scale parameters. `peak` may be infinite, for g0 fixed at 1."""
    if is_hazard:
        curve.peak, curve.log_peak, curve.peak_slope = math.exp(peak), peak, 1.0
    else:
        curve.peak = 1.0 / (1.0 + math.exp(-peak))
        curve.miss = 1.0 / (1.0 + math.exp(peak))
        curve.log_peak, curve.peak_slope = math.log(curve.peak), curve.miss
    curve.sigma, curve.precision, curve.z = math.exp(log_sigma), math.exp(-2.0 * log_sigma), math.exp(log_z)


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
