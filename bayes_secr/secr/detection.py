"""The detection functions, in plain array code for figures, the simulator and the augmented PyMC graph."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_secr.errors import check_choice
from bayes_secr.inference.coefficients import Coefficient
from bayes_secr.secr.kernel.curves import EXPONENTIAL, HALFNORMAL, HAZARD_RATE


@dataclass(frozen=True)
class DetectionFunction:
    name: str
    label: str
    shape: int
    parameters: tuple[str, ...]

    @property
    def is_hazard(self) -> bool:
        """Whether the curve is the hazard h, rather than the probability g = 1 - exp(-h)."""
        return self.parameters[0] == "lambda0"

    def coefficients(self, length_unit: str) -> list[Coefficient]:
        units = {"sigma": length_unit}
        return [Coefficient(name, "logit" if name == "g0" else "log", units.get(name, "")) for name in self.parameters]

    def hazard(self, distance: Any, values: Any, xp: Any = np) -> Any:
        """The hazard for one unit of effort. `values` holds the parameters by name, and `xp` is NumPy or PyTensor."""
        ratio = distance / values["sigma"]
        if self.shape == HAZARD_RATE:
            fall_off = -xp.expm1(-xp.exp(xp.minimum(-values["z"] * xp.log(xp.maximum(ratio, 1e-100)), 6.0)))
        else:
            fall_off = xp.exp(-(ratio**2) / 2 if self.shape == HALFNORMAL else -ratio)
        curve = values[self.parameters[0]] * fall_off
        return curve if self.is_hazard else -xp.log1p(-xp.minimum(curve, 1 - 1e-16))

    def probability(self, distance: Any, values: Any) -> Any:
        return -np.expm1(-self.hazard(distance, values))

    def reach(self, values: Any, fraction: float) -> Any:
        """The distance at which the curve has fallen to `fraction` of its peak."""
        if self.shape == HAZARD_RATE:
            return values["sigma"] * np.exp(np.minimum(-np.log(-np.log1p(-fraction)) / values["z"], 50))
        return values["sigma"] * (np.sqrt(-2 * np.log(fraction)) if self.shape == HALFNORMAL else -np.log(fraction))


DETECTION_FUNCTIONS = {
    function.name: function
    for function in (
        DetectionFunction("halfnormal", "half-normal", HALFNORMAL, ("g0", "sigma")),
        DetectionFunction("hazard_rate", "hazard-rate", HAZARD_RATE, ("g0", "sigma", "z")),
        DetectionFunction("exponential", "exponential", EXPONENTIAL, ("g0", "sigma")),
        DetectionFunction("hazard_halfnormal", "hazard half-normal", HALFNORMAL, ("lambda0", "sigma")),
        DetectionFunction("hazard_exponential", "hazard exponential", EXPONENTIAL, ("lambda0", "sigma")),
    )
}


def detection_function(name: str) -> DetectionFunction:
    check_choice("detection function", name, DETECTION_FUNCTIONS)
    return DETECTION_FUNCTIONS[name]
