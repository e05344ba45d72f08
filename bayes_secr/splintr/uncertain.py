"""Values that carry their covariance with them, from a fit or a posterior alike."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.inference.ml.optimise import jacobian
from bayes_secr.modelling.fit import Estimate, estimate_table
from bayes_secr.parameters.coefficients import Coefficient


@dataclass(frozen=True)
class Uncertain:
    """Some estimates, with their errors.

    Attributes
    ----------
    value : array
        The estimates, or the posterior means.
    root : array
        A row for each value. Their covariance is `root @ root.T`.
    is_drawn : bool
        Whether they come from a posterior. The columns of `root` are then the draws, centred and scaled.
    """

    value: Array
    root: Array
    is_drawn: bool

    @classmethod
    def drawn(cls, draws: Array) -> "Uncertain":
        """Summarise a posterior.

        Parameters
        ----------
        draws : array
            A row for each draw.

        Returns
        -------
        Uncertain
            From which `draws` can be recovered.
        """
        mean = draws.mean(axis=0)
        return cls(mean, (draws - mean).T / math.sqrt(max(len(draws) - 1, 1)), True)

    @classmethod
    def stacked(cls, parts: Sequence["Uncertain"]) -> "Uncertain":
        """Join several sets of values, keeping the covariances between them.

        Parameters
        ----------
        parts : list of Uncertain
            All from the same fit or the same draws.

        Returns
        -------
        Uncertain
            Their values, end to end.
        """
        return cls(
            np.concatenate([part.value for part in parts]), np.vstack([part.root for part in parts]), parts[0].is_drawn
        )

    @property
    def se(self) -> Array:
        """Each value's standard error, or its posterior SD."""
        return np.linalg.norm(self.root, axis=1)

    @property
    def draws(self) -> Array:
        """The draws of a posterior, with a row for each."""
        return self.value + self.root.T * math.sqrt(max(self.root.shape[1] - 1, 1))

    def combined(self, weights: Array) -> "Uncertain":
        """Take weighted sums of the values.

        Parameters
        ----------
        weights : array
            A row for each sum.

        Returns
        -------
        Uncertain
            The sums.
        """
        return Uncertain(weights @ self.value, weights @ self.root, self.is_drawn)

    def apply(self, function: Callable[[Array], Array], used: Array | None = None) -> "Uncertain":
        """Carry the errors through a function: by the delta method for a fit, and draw by draw for a posterior.

        Parameters
        ----------
        function : function
            From all the values to a vector.
        used : array of int, optional
            The only values that the function reads. Giving them saves time.

        Returns
        -------
        Uncertain
            The function's result.
        """
        if self.is_drawn:
            return Uncertain.drawn(np.array([function(draw) for draw in self.draws]))
        used = np.arange(len(self.value)) if used is None else used
        steps = np.maximum(self.se[used], 1e-12)
        point = self.value.copy()

        def moved(shift: Array) -> Array:
            point[used] = self.value[used] + shift * steps
            return function(point)

        return Uncertain(function(self.value), jacobian(moved, np.zeros(len(used))) / steps @ self.root[used], False)

    def table(self, names: Sequence[str], level: float, interval: str = "lognormal") -> pd.DataFrame:
        """Tabulate the values with their intervals.

        Parameters
        ----------
        names : list of str
            A name for each value.
        level : float
            The intervals' level, such as 0.95.
        interval : {"lognormal", "normal"}
            The form of a fit's intervals. A posterior's are its quantiles.

        Returns
        -------
        DataFrame
            With the columns estimate, se, lower and upper.
        """
        rows = [
            Estimate.positive(name, value, se)
            if interval == "lognormal"
            else Estimate(Coefficient(name, "identity"), value, se)
            for name, value, se in zip(names, self.value, self.se, strict=True)
        ]
        table = estimate_table(rows, level=level)
        if self.is_drawn:
            table[["lower", "upper"]] = np.quantile(self.draws, [(1 - level) / 2, (1 + level) / 2], axis=0).T
        return table
