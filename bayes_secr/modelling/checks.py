"""Goodness of fit: do the data look like data simulated from the model?"""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol

import numpy as np
import pandas as pd

from bayes_secr.display import Displayed, Section
from bayes_secr.figures import panels, plain


class Check(Protocol):
    """What reports and commands need of a predictive check."""

    def sections(self) -> list[Section]:
        """Describe the check.

        Returns
        -------
        list
            A title, a table with a row for each statistic, and a verdict.
        """

    def plot(self) -> Any:
        """Draw the data beside the simulations.

        Returns
        -------
        matplotlib Figure
        """


class StatisticsCheck(Displayed):
    """A predictive check, for any family that can work out some statistics of a survey.

    Parameters
    ----------
    kind : str
        Where the simulations came from, such as "Posterior predictive".
    observed : dict of float
        The survey's statistics, by name.
    simulated : iterable of dict
        The same for each simulated survey. A statistic that one does not define is NaN.

    Attributes
    ----------
    table : DataFrame
        For each statistic: its observed value, its mean and 95% range in the simulations, and a two-sided p.
    replicates : DataFrame
        The statistics of each simulation.
    """

    def __init__(self, kind: str, observed: Mapping[str, float], simulated: Iterable[Mapping[str, float]]) -> None:
        self.kind = kind
        self.replicates = pd.DataFrame(list(simulated), columns=list(observed), dtype=float)
        values = pd.Series(observed, dtype=float)
        as_extreme = np.minimum(self.replicates.ge(values).sum(), self.replicates.le(values).sum())
        # The survey counts as one of the simulations, so that p is never zero.
        p = (2 * (as_extreme + 1) / (self.replicates.count() + 1)).clip(upper=1)
        columns = {
            "observed": values,
            "mean": self.replicates.mean(),
            "lower": self.replicates.quantile(0.025),
            "upper": self.replicates.quantile(0.975),
            "p": p.where(values.notna()),
        }
        self.table = pd.DataFrame(columns).rename_axis("statistic")

    @property
    def failures(self) -> list[str]:
        """The statistics with p under 0.05 divided by their number."""
        return list(self.table.index[self.table["p"] < 0.05 / len(self.table)])

    @property
    def passed(self) -> bool:
        """Whether no statistic is out of line."""
        return not self.failures

    def plot(self) -> Any:
        """Draw each statistic's simulated values, with its observed one.

        Returns
        -------
        matplotlib Figure
        """
        figure, axes = panels(len(self.table))
        for ax, (name, observed) in zip(axes, self.table["observed"].items(), strict=True):
            ax.hist(self.replicates[name].dropna(), bins=15, color="lightsteelblue", label="simulated")
            ax.axvline(observed, color="black", label="observed")
            ax.set(xlabel=plain(name), ylabel="Simulated surveys")
        axes[0].legend(frameon=False)
        figure.suptitle(f"{self.kind} check", fontsize="medium")
        return figure

    def sections(self) -> list[Section]:
        """Describe the check.

        Returns
        -------
        list
            A title, the table and a verdict.
        """
        verdict = "No statistic is out of line."
        if self.failures:
            verdict = f"The model does not reproduce: {'; '.join(self.failures)}."
        return [f"{self.kind} check, against {len(self.replicates):,} simulated surveys", self.table, verdict]
