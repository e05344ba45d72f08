"""Movement and diving: whether, and when, an animal seen by camera 1 is there for camera 2.

The parameters are the five `PARAMETERS`, followed by p2 if camera 2 has a detection probability of its own. So camera 2's
is always the last. Gradients are by the parameters on their link scales.
"""

import math

import numpy as np

from bayes_secr._types import Array
from bayes_secr.compiling import compiled

PARAMETERS = ("D", "gamma", "sigma", "dive_cycle", "p")
DENSITY, GAMMA, SIGMA, CYCLE, DETECTION = range(5)
WITH_P2 = (*PARAMETERS, "p2")
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(41)
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


@compiled(nogil=True, error_model="numpy")
def seen_again(t: float, values: Array, half_width: float, slopes: Array) -> float:
    """Give the chance that an animal which camera 1 saw is up, in the strip and detected some time later.

    Parameters
    ----------
    t : float
        In seconds.
    values : array
        By parameter.
    half_width : float
    slopes : array
        It is filled with the gradient of the chance's log.

    Returns
    -------
    float
    """
    gamma, sigma, p = values[GAMMA], values[SIGMA], values[-1]
    rate = min(t / (values[CYCLE] * gamma * (1 - gamma)), 700.0)
    memory = math.exp(-rate)
    up = gamma + (1 - gamma) * memory
    u = 2 * half_width / (sigma * math.sqrt(t))
    edge = 2 * math.expm1(-u * u / 2) / (_ROOT_TWO_PI * u)
    stay = math.erf(u / math.sqrt(2)) + edge
    slopes[DENSITY] = 0.0
    slopes[SIGMA] = edge / stay
    slopes[DETECTION] = 0.0
    slopes[-1] = 1 - p
    slopes[GAMMA] = (1 - gamma) * (gamma * (1 - memory) + memory * rate * (1 - 2 * gamma)) / up
    slopes[CYCLE] = (1 - gamma) * memory * rate / up
    return up * stay * p


@compiled(nogil=True, error_model="numpy")
def recapture_chance(lag: float, speed: float, values: Array, half_width: float, gradient: Array) -> float:
    """Average `seen_again` over the inverse-Gaussian time of the second encounter. This is r.

    Parameters
    ----------
    lag, speed : float
    values : array
        By parameter.
    half_width : float
    gradient : array
        It is filled with the gradient of r.

    Returns
    -------
    float
    """
    chance = 0.0
    slopes = np.zeros(len(values))
    sigma = values[SIGMA]
    gradient[:] = 0.0
    for node in range(len(_NODES)):
        # In terms of z = v (t - lag) / (sigma sqrt t), that distribution is a standard normal times 2 lag / (lag + t).
        z = _NODES[node]
        root = math.sqrt((sigma * z) ** 2 + 4 * speed**2 * lag)
        t = ((sigma * z + root) / (2 * speed) if z > 0 else 2 * speed * lag / (root - sigma * z)) ** 2
        part = _WEIGHTS[node] / _ROOT_TWO_PI * 2 * lag / (lag + t) * seen_again(t, values, half_width, slopes)
        slopes[SIGMA] += z * z - 1
        chance += part
        for parameter in range(len(values)):
            gradient[parameter] += part * slopes[parameter]
    return chance


@compiled(nogil=True)
def _repeats_last_row(lags: Array, values: Array, row: int) -> bool:
    for parameter in range(values.shape[1]):
        if values[row, parameter] != values[row - 1, parameter]:
            return False
    return lags[row] == lags[row - 1]


@compiled(nogil=True, error_model="numpy")
def stretch_terms(lags: Array, speed: float, values: Array, half_width: float) -> Array:
    """Give the rates of detection by the km: c by camera 1, q1 and q2 by each camera alone, and c + q2 by either.

    Parameters
    ----------
    lags : array
        By stretch.
    speed : float
    values : array
        By stretch and parameter.
    half_width : float

    Returns
    -------
    array
        By stretch: log c, log q1, log q2 and c + q2, each followed by its gradient.
    """
    count = values.shape[1]
    terms = np.zeros((len(lags), 4, 1 + count))
    by_r = np.zeros(count)
    for row in range(len(lags)):
        if row > 0 and _repeats_last_row(lags, values, row):
            for term in range(4):
                for place in range(1 + count):
                    terms[row, term, place] = terms[row - 1, term, place]
            continue
        own = values[row]
        log_c, log_q1, log_q2, animals = terms[row, 0], terms[row, 1], terms[row, 2], terms[row, 3]
        r = min(recapture_chance(lags[row], speed, own, half_width, by_r), 1 - 1e-12)
        c = 2 * half_width * own[DENSITY] * own[GAMMA] * own[DETECTION]
        ratio = own[-1] / own[DETECTION]
        # Camera 2 sees c * ratio animals, of which camera 1 also saw c * r.
        spare = max(ratio - r, 1e-13 * ratio)
        log_c[0] = np.log(c)
        log_c[1 + DENSITY] = 1.0
        log_c[1 + GAMMA] = 1 - own[GAMMA]
        log_c[1 + DETECTION] = 1 - own[DETECTION]
        log_q1[0] = log_c[0] + math.log1p(-r)
        log_q2[0] = log_c[0] + np.log(spare)
        animals[0] = c * (1 + spare)
        for parameter in range(count):
            by_ratio = 0.0
            if parameter == count - 1:
                by_ratio += ratio * (1 - own[-1])
            if parameter == DETECTION:
                by_ratio -= ratio * (1 - own[DETECTION])
            by_spare = by_ratio - by_r[parameter]
            log_q1[1 + parameter] = log_c[1 + parameter] - by_r[parameter] / (1 - r)
            log_q2[1 + parameter] = log_c[1 + parameter] + by_spare / spare
            animals[1 + parameter] = animals[0] * log_c[1 + parameter] + c * by_spare
    return terms


@compiled(nogil=True, error_model="numpy")
def pair_terms(gaps: Array, stretch: Array, lags: Array, speed: float, values: Array, half_width: float) -> Array:
    """Give the log density of a second detection at each gap, given the first.

    Parameters
    ----------
    gaps, stretch : array
        By pair.
    lags : array
        By stretch.
    speed : float
    values : array
        By stretch and parameter.
    half_width : float

    Returns
    -------
    array
        By pair: the log density, followed by its gradient.
    """
    terms = np.zeros((len(gaps), 1 + values.shape[1]))
    for pair in range(len(gaps)):
        lag = lags[stretch[pair]]
        own = values[stretch[pair]]
        t = lag + gaps[pair] / speed
        if t <= 0:
            terms[pair, 0] = -np.inf
            continue
        squared = gaps[pair] ** 2 / (own[SIGMA] ** 2 * t)
        again = seen_again(t, own, half_width, terms[pair, 1:])
        terms[pair, 0] = np.log(again * lag / (_ROOT_TWO_PI * own[SIGMA] * t**1.5)) - squared / 2
        terms[pair, 1 + SIGMA] += squared - 1
    return terms
