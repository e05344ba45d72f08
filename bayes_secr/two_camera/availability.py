"""Movement and diving: whether, and when, an animal seen by camera 1 is there for camera 2.

Gradients are by the five parameters on their link scales.
"""

import math

import numpy as np

from bayes_secr._types import Array
from bayes_secr.compiling import compiled

PARAMETERS = ("D", "gamma", "sigma", "dive_cycle", "p")
DENSITY, GAMMA, SIGMA, CYCLE, DETECTION = range(5)
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(41)
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


@compiled(nogil=True, error_model="numpy")
def seen_again(t: float, values: Array, half_width: float, slopes: Array) -> float:
    """The chance of being up, in the strip and detected after t seconds. `slopes` gets the gradient of its log."""
    gamma, sigma, p = values[GAMMA], values[SIGMA], values[DETECTION]
    rate = min(t / (values[CYCLE] * gamma * (1 - gamma)), 700.0)
    memory = math.exp(-rate)
    up = gamma + (1 - gamma) * memory
    u = 2 * half_width / (sigma * math.sqrt(t))
    edge = 2 * math.expm1(-u * u / 2) / (_ROOT_TWO_PI * u)
    stay = math.erf(u / math.sqrt(2)) + edge
    slopes[DENSITY], slopes[SIGMA], slopes[DETECTION] = 0.0, edge / stay, 1 - p
    slopes[GAMMA] = (1 - gamma) * (gamma * (1 - memory) + memory * rate * (1 - 2 * gamma)) / up
    slopes[CYCLE] = (1 - gamma) * memory * rate / up
    return up * stay * p


@compiled(nogil=True, error_model="numpy")
def recapture_chance(lag: float, speed: float, values: Array, half_width: float, gradient: Array) -> float:
    """`seen_again` averaged over the inverse-Gaussian time of the second encounter, with its own gradient."""
    chance, slopes, sigma = 0.0, np.zeros(5), values[SIGMA]
    gradient[:] = 0.0
    for node in range(len(_NODES)):
        # In terms of z = v (t - lag) / (sigma sqrt t), that distribution is a standard normal times 2 lag / (lag + t).
        z = _NODES[node]
        root = math.sqrt((sigma * z) ** 2 + 4 * speed**2 * lag)
        t = ((sigma * z + root) / (2 * speed) if z > 0 else 2 * speed * lag / (root - sigma * z)) ** 2
        part = _WEIGHTS[node] / _ROOT_TWO_PI * 2 * lag / (lag + t) * seen_again(t, values, half_width, slopes)
        slopes[SIGMA] += z * z - 1
        chance += part
        for parameter in range(5):
            gradient[parameter] += part * slopes[parameter]
    return chance


@compiled(nogil=True, error_model="numpy")
def stretch_terms(lags: Array, speed: float, values: Array, half_width: float) -> Array:
    """By stretch, each followed by its gradient: log c; log q, for a detection by one camera only; and c (2 - r)."""
    terms, by_r = np.zeros((len(lags), 3, 6)), np.zeros(5)
    for row in range(len(lags)):
        own, (log_c, log_q, animals) = values[row], (terms[row, 0], terms[row, 1], terms[row, 2])
        r = min(recapture_chance(lags[row], speed, own, half_width, by_r), 1 - 1e-12)
        c = 2 * half_width * own[DENSITY] * own[GAMMA] * own[DETECTION]
        log_c[0], log_c[1 + DENSITY], log_c[1 + GAMMA], log_c[1 + DETECTION] = (
            np.log(c),
            1.0,
            1 - own[GAMMA],
            1 - own[DETECTION],
        )
        log_q[0], animals[0] = log_c[0] + math.log1p(-r), c * (2 - r)
        for parameter in range(5):
            log_q[1 + parameter] = log_c[1 + parameter] - by_r[parameter] / (1 - r)
            animals[1 + parameter] = animals[0] * log_c[1 + parameter] - c * by_r[parameter]
    return terms


@compiled(nogil=True, error_model="numpy")
def pair_terms(gaps: Array, stretch: Array, lags: Array, speed: float, values: Array, half_width: float) -> Array:
    """By pair: the log density of a second detection at that gap, given the first, followed by its gradient."""
    terms = np.zeros((len(gaps), 6))
    for pair in range(len(gaps)):
        lag, own = lags[stretch[pair]], values[stretch[pair]]
        t = lag + gaps[pair] / speed
        if t <= 0:
            terms[pair, 0] = -np.inf
            continue
        squared = gaps[pair] ** 2 / (own[SIGMA] ** 2 * t)
        again = seen_again(t, own, half_width, terms[pair, 1:])
        terms[pair, 0] = np.log(again * lag / (_ROOT_TWO_PI * own[SIGMA] * t**1.5)) - squared / 2
        terms[pair, 1 + SIGMA] += squared - 1
    return terms
