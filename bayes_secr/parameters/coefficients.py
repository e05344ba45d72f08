"""Estimated quantities, and the link scales on which likelihoods see them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from scipy import special

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.parameters.random_prior import RandomPrior

type Link = Literal["identity", "log", "logit"]
# From link-scale values to a log density and its gradient.
type Objective = Callable[[Array], tuple[float, Array]]

DOMAINS = {"identity": (-math.inf, math.inf), "log": (0.0, math.inf), "logit": (0.0, 1.0)}


@dataclass(frozen=True)
class Coefficient:
    """One estimated number.

    Attributes
    ----------
    name : str
    link : {"identity", "log", "logit"}
    unit : str
        Of its natural value.
    scale : float
        An identity link multiplies by this, so that a change of 1 on the link scale is large but not absurd.
    random : RandomPrior, optional
        If this is a random effect, or sets the spread of some, their prior.
    """

    name: str
    link: Link
    unit: str = ""
    scale: float = 1.0
    random: RandomPrior | None = field(default=None, compare=False, repr=False)

    @property
    def is_effect(self) -> bool:
        """Whether this is a random effect, which a fit integrates out."""
        return self.random is not None and self.link == "identity"

    def natural(self, x: Any) -> Any:
        """Take values from the link scale to the natural one.

        Parameters
        ----------
        x : float or array

        Returns
        -------
        float or array
        """
        if self.link == "log":
            return np.exp(x)
        if self.link == "logit":
            return special.expit(x)
        return x / self.scale

    def linked(self, value: Any) -> Any:
        """Take values from the natural scale to the link scale.

        Parameters
        ----------
        value : float or array

        Returns
        -------
        float or array
        """
        if self.link == "log":
            with np.errstate(divide="ignore"):
                return np.log(value)
        if self.link == "logit":
            return special.logit(value)
        return value * self.scale

    def natural_se(self, x: float, se: float) -> float:
        """Take a standard error to the natural scale: as for a lognormal if the link is the log, or else by the delta method.

        Parameters
        ----------
        x, se : float
            The estimate and its standard error on the link scale.

        Returns
        -------
        float
        """
        if self.link == "log":
            return math.exp(x) * math.sqrt(math.expm1(min(se * se, 700.0)))
        if self.link == "logit":
            return se * self.natural(x) * self.natural(-x)
        return se / self.scale

    def checked(self, value: Any) -> float:
        """Refuse a value that this quantity cannot take. A probability may be exactly 1.

        Parameters
        ----------
        value : object
            On the natural scale.

        Returns
        -------
        float
        """
        low, high = DOMAINS[self.link]
        try:
            if low < float(value) <= high and math.isfinite(float(value)):
                return float(value)
        except (TypeError, ValueError):
            pass
        allowed = {"identity": "a number", "log": "a positive number", "logit": "above 0 and at most 1"}[self.link]
        raise InputError(f"{self.name} must be {allowed}, not {value!r}.")


def naturals(coefficients: Sequence[Coefficient], x: Array) -> dict[str, Array]:
    """Take all coefficients to their natural scales.

    Parameters
    ----------
    coefficients : list of Coefficient
    x : array
        Link-scale values, with the coefficients on the last axis.

    Returns
    -------
    dict of array
        By name.
    """
    return {item.name: item.natural(x[..., index]) for index, item in enumerate(coefficients)}


def holding(objective: Objective, x: Array, held: Sequence[int]) -> tuple[Objective, Array]:
    """Hold some coefficients of an objective still.

    Parameters
    ----------
    objective : function
        From link-scale values to a value and its gradient.
    x : array
        All the coefficients, of which only the held ones matter.
    held : list of int
        Their places.

    Returns
    -------
    reduced : function
        The objective as a function of the other coefficients.
    free : array
        The places of those.
    """
    free = np.delete(np.arange(len(x)), list(held))
    whole = x.copy()

    def reduced(values: Array) -> tuple[float, Array]:
        point = whole.copy()  # Several threads may call this at once.
        point[free] = values
        value, gradient = objective(point)
        return value, gradient[free]

    return reduced, free
