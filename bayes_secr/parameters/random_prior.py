"""The normal prior that a family of random effects shares, and the few coefficients that set its spread."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_secr._types import Array


@dataclass(frozen=True)
class Spread:
    """A positive coefficient that sets how much some random effects vary, such as their SD."""

    name: str
    prior: str  # the default
    start: float


class RandomPrior(ABC):
    """Independent normal effects with mean 0, whose SDs on the link scale follow from the `spreads`.

    Attributes
    ----------
    name : str
        Such as "D.session". An effect's coefficient is called `name[label]`.
    labels : list of str
        One for each effect.
    spreads : list of Spread
        The first is an SD that multiplies all the effects.
    group : str or None
        The factor whose levels the labels are. It is None for the weights of a smooth, which mean little one by one.
    """

    def __init__(self, name: str, labels: Sequence[str], spreads: Sequence[Spread], group: str | None = None) -> None:
        self.name = name
        self.labels = list(labels)
        self.spreads = list(spreads)
        self.group = group

    @abstractmethod
    def log_sds(self, log_spreads: Any, xp: Any = np) -> Any:
        """The log SD of each effect. `xp` is NumPy or PyTensor."""

    def slopes(self, log_spreads: Array) -> Array:
        """The derivatives of `log_sds`, by effect and spread."""
        return np.ones((len(self.labels), 1))

    def penalty(self, log_spreads: Array) -> tuple[float, Array]:
        """What a fit adds to the log-likelihood to keep the spreads in range, with its gradient."""
        return 0.0, np.zeros(len(self.spreads))

    def doubts(self, log_spreads: Array) -> list[str]:
        """Warnings about the term at these spreads."""
        return []


class ScaledPrior(RandomPrior):
    """Effects whose SDs are one spread times known factors."""

    def __init__(
        self, name: str, labels: Sequence[str], spread: Spread, factors: Array, group: str | None = None
    ) -> None:
        super().__init__(name, labels, [spread], group)
        self._log_factors = np.log(factors)

    def log_sds(self, log_spreads: Any, xp: Any = np) -> Any:
        return log_spreads[0] + self._log_factors
