"""Shares that add up to 1, written as a chain of chances: each is the share of whatever the earlier ones left."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from bayes_secr._types import Array
from bayes_secr.parameters.coefficients import Coefficient


class Shares:
    """Shares with a flat Dirichlet prior.

    Parameters
    ----------
    name : str
        The stem of the coefficients' names.
    labels : list of str
        One for each share. The last has no coefficient.

    Attributes
    ----------
    coefficients : list of Coefficient
    priors : dict of str
        Those of the chances, by name, under which every set of shares is equally likely.
    even : array
        The coefficients at which the shares are equal.
    """

    def __init__(self, name: str, labels: Sequence[str]) -> None:
        self.labels = list(labels)
        self.coefficients = [Coefficient(f"{name}[{label}]".replace("/", "÷"), "logit") for label in labels[:-1]]
        later = np.arange(len(labels) - 1, 0, -1)
        self.priors = {item.name: f"Beta(1, {count})" for item, count in zip(self.coefficients, later, strict=True)}
        self.even = -np.log(later)

    def __call__(self, x: Array) -> Array:
        """Work out the shares from the coefficients."""
        return np.append(special.expit(x), 1.0) * np.append(1.0, special.expit(-x).cumprod())

    def pull(self, x: Array, by_shares: Array) -> Array:
        """Turn a gradient by the shares into one by the coefficients."""
        by_logs = by_shares * self(x)
        return by_logs[:-1] - special.expit(x) * by_logs[::-1].cumsum()[:0:-1]
