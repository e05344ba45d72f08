"""The half-normal curve, for an animal whose use of space is a bivariate normal about its centre."""

from typing import Any

from bayes_secr.secr.components.curve import HALFNORMAL, Curve


def halfnormal(d: Any, g0: Any, sigma: Any, xp: Any) -> Any:
    return g0 * xp.exp(-((d / sigma) ** 2) / 2)


def hazard_halfnormal(d: Any, lambda0: Any, sigma: Any, xp: Any) -> Any:
    return halfnormal(d, lambda0, sigma, xp)


PROBABILITY = Curve("halfnormal", halfnormal, "half-normal", shape=HALFNORMAL)
HAZARD = Curve("hazard_halfnormal", hazard_halfnormal, "hazard half-normal", shape=HALFNORMAL)
