"""The annular normal curve, for an animal that is most often found on a ring of radius w about its centre."""

from typing import Any

from bayes_secr.secr.components.curve import Curve


def annular_normal(d: Any, g0: Any, sigma: Any, w: Any, xp: Any) -> Any:
    return g0 * xp.exp(-(((d - w) / sigma) ** 2) / 2)


def hazard_annular_normal(d: Any, lambda0: Any, sigma: Any, w: Any, xp: Any) -> Any:
    return annular_normal(d, lambda0, sigma, w, xp)


_STARTS = {"sigma": 0.7, "w": 0.7}
PROBABILITY = Curve("annular_normal", annular_normal, starts=_STARTS, lengths=("sigma", "w"))
HAZARD = Curve("hazard_annular_normal", hazard_annular_normal, starts=_STARTS, lengths=("sigma", "w"))
