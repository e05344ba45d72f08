"""The exponential curve, which has a sharper peak and a longer tail than the half-normal."""

from typing import Any

from bayes_secr.secr.components.curve import EXPONENTIAL, Curve


def exponential(d: Any, g0: Any, sigma: Any, xp: Any) -> Any:
    return g0 * xp.exp(-d / sigma)


def hazard_exponential(d: Any, lambda0: Any, sigma: Any, xp: Any) -> Any:
    return exponential(d, lambda0, sigma, xp)


PROBABILITY = Curve("exponential", exponential, starts={"sigma": 0.7}, shape=EXPONENTIAL)
HAZARD = Curve("hazard_exponential", hazard_exponential, starts={"sigma": 0.7}, shape=EXPONENTIAL)
