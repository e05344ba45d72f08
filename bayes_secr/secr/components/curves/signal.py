"""How a call's level falls with distance. Each formula gives what multiplies `loss`, and the rest of the fall."""

import numpy as np

from bayes_secr._types import Array
from bayes_secr.secr.components.curve import SignalCurve


def linear(d: Array) -> tuple[Array, Array]:
    return d, np.zeros_like(d)


def logarithmic(d: Array) -> tuple[Array, Array]:
    return np.log10(np.maximum(d, 1.0)), np.zeros_like(d)


def spherical(d: Array) -> tuple[Array, Array]:
    beyond_one = np.maximum(d, 1.0)
    return beyond_one - 1, 20 * np.log10(beyond_one)


LINEAR = SignalCurve("signal", linear, "linear signal")
LOGARITHMIC = SignalCurve("signal_log", logarithmic, "logarithmic signal", loss_unit="dB a decade")
SPHERICAL = SignalCurve("signal_spherical", spherical, "spherical signal")
