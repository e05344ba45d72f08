"""A hazard that falls as exp(-(d / sigma)^z). It is exponential at z = 1, and has the half-normal's shape at z = 2."""

from dataclasses import replace
from typing import Any

from bayes_secr.secr.components.curve import Curve


def variable_power(d: Any, lambda0: Any, sigma: Any, z: Any, xp: Any) -> Any:
    # The limits keep the value and its gradient finite at any distance.
    log_power = xp.minimum(z * xp.log(xp.maximum(d / sigma, 1e-100)), 7.0)
    return lambda0 * xp.exp(-xp.exp(log_power))


CURVE = Curve("variable_power", variable_power, "variable-power", {"sigma": 1.3, "z": 1.8})
UNDER_SECRS_NAME = replace(CURVE, name="hazard_variable_power")
