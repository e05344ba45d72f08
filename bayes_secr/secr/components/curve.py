"""The detection functions, in plain array code for figures, the simulator and the augmented PyMC graph."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayes_secr.errors import check_choice
from bayes_secr.parameters.coefficients import Coefficient, Link
from bayes_secr.secr.kernel.compiled.curves import EXPONENTIAL, HALFNORMAL, HAZARD_RATE, SIGNAL


@dataclass(frozen=True)
class DetectionFunction:
    name: str
    label: str
    shape: int
    parameters: tuple[str, ...]
    cutoff: float = 0.0

    @property
    def is_signal(self) -> bool:
        """Whether a call is heard when its received level reaches the cutoff."""
        return self.shape == SIGNAL

    def losses(self, distance: Any) -> tuple[Any, Any]:
        """What multiplies `loss` at each distance, and the rest of the fall in level."""
        beyond_one = np.maximum(distance, 1.0)
        if self.name == "signal_spherical":
            return beyond_one - 1, 20 * np.log10(beyond_one)
        return (np.log10(beyond_one) if self.name == "signal_log" else distance), 0 * beyond_one

    def mean_level(self, distance: Any, values: Any) -> Any:
        path, spreading = self.losses(distance)
        return values["source"] - values["loss"] * path - spreading

    @property
    def is_hazard(self) -> bool:
        """Whether the curve is the hazard h, rather than the probability g = 1 - exp(-h)."""
        return self.parameters[0] == "lambda0"

    def coefficients(self, length_unit: str) -> list[Coefficient]:
        per_distance = "dB a decade" if self.name == "signal_log" else f"dB per {length_unit}"
        units = {"sigma": length_unit, "source": "dB", "loss": per_distance, "sd_signal": "dB"}
        links: dict[str, Link] = {"g0": "logit", "source": "identity"}
        return [Coefficient(name, links.get(name, "log"), units.get(name, "")) for name in self.parameters]

    def hazard(self, distance: Any, values: Any, xp: Any = np) -> Any:
        """The hazard for one unit of effort. `values` holds the parameters by name, and `xp` is NumPy or PyTensor."""
        if self.is_signal:
            return -special.log_ndtr((self.cutoff - self.mean_level(distance, values)) / values["sd_signal"])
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
        if self.is_signal:  # by bisection on the log of the distance
            target = fraction * self.probability(0.0, values)
            middle = np.zeros_like(target)
            for step in 20 / 2 ** np.arange(1, 22):
                middle = middle + np.where(self.probability(np.exp(middle), values) > target, step, -step)
            return np.exp(middle)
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
        DetectionFunction("signal", "linear signal", SIGNAL, ("source", "loss", "sd_signal")),
        DetectionFunction("signal_log", "logarithmic signal", SIGNAL, ("source", "loss", "sd_signal")),
        DetectionFunction("signal_spherical", "spherical signal", SIGNAL, ("source", "loss", "sd_signal")),
    )
}


def detection_function(name: str) -> DetectionFunction:
    check_choice("detection function", name, DETECTION_FUNCTIONS)
    return DETECTION_FUNCTIONS[name]
