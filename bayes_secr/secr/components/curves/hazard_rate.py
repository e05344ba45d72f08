"""The hazard-rate curve, which is flat out to about sigma, and then falls as the power z of the distance."""

from typing import Any

from bayes_secr.secr.components.curve import HAZARD_RATE, Curve


def hazard_rate(d: Any, g0: Any, sigma: Any, z: Any, xp: Any) -> Any:
    # The limits keep the value and its gradient finite at a distance of zero.
    log_power = xp.minimum(-z * xp.log(xp.maximum(d / sigma, 1e-100)), 6.0)
    return g0 * -xp.expm1(-xp.exp(log_power))


CURVE = Curve("hazard_rate", hazard_rate, "hazard-rate", {"sigma": 1.4, "z": 5.0}, shape=HAZARD_RATE)
