"""The hazard-rate shape, given to the hazard instead of the probability."""

from typing import Any

from bayes_secr.secr.components.curve import HAZARD_RATE, Curve
from bayes_secr.secr.components.curves.hazard_rate import hazard_rate


def hazard_hazard_rate(d: Any, lambda0: Any, sigma: Any, z: Any, xp: Any) -> Any:
    return hazard_rate(d, lambda0, sigma, z, xp)


CURVE = Curve(
    "hazard_hazard_rate", hazard_hazard_rate, "hazard hazard-rate", {"sigma": 1.4, "z": 5.0}, shape=HAZARD_RATE
)
