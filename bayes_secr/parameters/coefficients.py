"""Estimated quantities, and the link scales on which likelihoods see them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import special

from bayes_secr._types import Array
from bayes_secr.errors import InputError

type Link = Literal["identity", "log", "logit"]
# From link-scale values to a log density and its gradient.
type Objective = Callable[[Array], tuple[float, Array]]

DOMAINS = {"identity": (-math.inf, math.inf), "log": (0.0, math.inf), "logit": (0.0, 1.0)}


@dataclass(frozen=True)
class Coefficient:
    name: str
    link: Link
    unit: str = ""
    # An identity link multiplies by this, so that a change of 1 on the link scale is large but not absurd.
    scale: float = 1.0

    def natural(self, x: Any) -> Any:
        return np.exp(x) if self.link == "log" else special.expit(x) if self.link == "logit" else x / self.scale

    def linked(self, value: Any) -> Any:
        with np.errstate(divide="ignore"):
            return (
                np.log(value)
                if self.link == "log"
                else special.logit(value)
                if self.link == "logit"
                else value * self.scale
            )

    def natural_se(self, x: float, se: float) -> float:
        if self.link == "log":
            return math.exp(x) * math.sqrt(math.expm1(min(se * se, 700.0)))
        return se * self.natural(x) * self.natural(-x) if self.link == "logit" else se / self.scale

    def checked(self, value: Any) -> float:
        """`value` as a float, if this quantity can take it. A probability may be exactly 1."""
        low, high = DOMAINS[self.link]
        try:
            if low < float(value) <= high and math.isfinite(float(value)):
                return float(value)
        except (TypeError, ValueError):
            pass
        allowed = {"identity": "a number", "log": "a positive number", "logit": "above 0 and at most 1"}[self.link]
        raise InputError(f"{self.name} must be {allowed}, not {value!r}.")


def naturals(coefficients: Sequence[Coefficient], x: Array) -> dict[str, Array]:
    """Link-scale values, with the coefficients on the last axis, by name on their own scales."""
    return {item.name: item.natural(x[..., index]) for index, item in enumerate(coefficients)}


def holding(objective: Objective, x: Array, held: Sequence[int]) -> tuple[Objective, Array]:
    """`objective` as a function of the coefficients that are not `held` at their values in `x`; and which those are."""
    free, whole = np.delete(np.arange(len(x)), list(held)), x.copy()

    def reduced(values: Array) -> tuple[float, Array]:
        point = whole.copy()  # Several threads may call this at once.
        point[free] = values
        value, gradient = objective(point)
        return value, gradient[free]

    return reduced, free
