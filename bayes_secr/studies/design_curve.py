"""How a planned survey's precision changes with one choice, such as a spacing or a lag.

A CV is from the expected information, measured on one simulated survey that is made very large and scaled back. It is
the CV that large surveys approach, so confirm a small one with a `Study`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.display import Displayed, Section
from bayes_secr.errors import FitError, check_positive
from bayes_secr.figures import LINE_STYLES, panels, with_unit
from bayes_secr.inference.ml.optimise import information_at
from bayes_secr.parameters.coefficients import Objective
from bayes_secr.report.outcome import Outcome

MANY_ANIMALS = 10_000  # detected in the large survey, which leaves an error of about 1% in a CV
_METHODS = (
    "No real data were used. The expected CV comes from the likelihood's curvature at the true values in a large "
    "simulated survey, scaled to the planned size."
)


@dataclass(frozen=True, eq=False, repr=False)
class DesignCurve(Displayed):
    """The expected results of a survey, against one choice in its design.

    Attributes
    ----------
    table : DataFrame
        A row for each value tried, with expected counts and the `cv` of density. The index is named after the choice.
    unit : str
        Of those values.
    """

    table: pd.DataFrame
    unit: str

    @property
    def best(self) -> float:
        """The value with the least CV. Between those that were tried, it is from a parabola through the nearest five."""
        cvs = self.table["cv"].dropna()
        if cvs.empty:
            raise FitError(f"Density could not be estimated at any {self.table.index.name}.")
        place = int(np.argmin(cvs))
        if place in (0, len(cvs) - 1):
            return float(cvs.index[place])
        near = cvs.iloc[max(place - 2, 0) : place + 3]
        curvature, slope, _ = np.polyfit(np.log(near.index), np.log(near), 2)
        if curvature <= 0:
            return float(cvs.index[place])
        return float(np.clip(math.exp(-slope / 2 / curvature), cvs.index[place - 1], cvs.index[place + 1]))

    def plot(self) -> Any:
        """Draw the CV and the expected counts.

        Returns
        -------
        matplotlib Figure
        """
        figure, (left, right) = panels(2, size=(4.6, 3.6))
        percents = 100 * self.table["cv"]
        left.plot(percents, "o-", color="black")
        left.axvline(self.best, color="0.5", linestyle="--", label=f"best, {self.best:.3g} {self.unit}")
        left.set(ylabel="CV of density (%)", ylim=(0, min(3 * percents.min(), 1.1 * percents.max())))
        counts = self.table.drop(columns=["cv", "cv_rule"], errors="ignore")
        for style, name in zip(LINE_STYLES, counts, strict=False):
            right.plot(counts[name], style, label=str(name).replace("_", " "))
        right.set(ylabel="Expected number", ylim=(0, None))
        for ax in (left, right):
            ax.set_xlabel(with_unit(str(self.table.index.name).capitalize(), self.unit))
            ax.legend(frameon=False)
        return figure

    def sections(self) -> list[Section]:
        """Describe the curve.

        Returns
        -------
        list
            A title, the table and advice.
        """
        name = self.table.index.name
        good = self.table.index[self.table["cv"] <= 1.05 * self.table["cv"].min()]
        advice = f"The best {name} is about {self.best:.3g} {self.unit}. "
        advice += f"From {good[0]:.3g} to {good[-1]:.3g}, the CV is within 5% of its least."
        if self.best in self.table.index[[0, -1]]:
            advice += " That is the end of the range tried."
        return [f"Expected results by {name} ({self.unit})", self.table, advice]

    def add_findings(self, outcome: Outcome) -> None:
        """Add the curve to what a command or a report shows.

        Parameters
        ----------
        outcome : Outcome
        """
        outcome.title = "Survey design"
        outcome.methods = lambda: [_METHODS]
        outcome.show(*self.sections())
        outcome.tables["design"] = self.table
        outcome.record["design"] = self.table
        outcome.record[f"best_{self.table.index.name}"] = self.best
        outcome.add_figure("design", self.plot, "Expected precision against the design.")


def expected_cv(objective: Objective, truth: Array, enlarged: float) -> float:
    """Find the CV of density in a planned survey, from an enlarged one.

    Parameters
    ----------
    objective : function
        The enlarged survey's log-likelihood, whose first coefficient is log density.
    truth : array
        The coefficients that it was simulated from.
    enlarged : float
        How many times larger it is than the planned one.

    Returns
    -------
    float
        NaN if the survey cannot identify every coefficient.
    """
    information = information_at(objective, truth)
    if np.linalg.eigvalsh(information).min() <= 1e-6:
        return math.nan
    return math.sqrt(math.expm1(min(np.linalg.inv(information)[0, 0] * enlarged, 700)))


def values_to_try(name: str, values: Sequence[float] | Array) -> Array:
    """Check the values of a choice.

    Parameters
    ----------
    name : str
        Of the choice, for messages.
    values : list of float
        All positive.

    Returns
    -------
    array
        In order, without repeats.
    """
    for value in np.atleast_1d(values):
        check_positive(f"Each {name}", value)
    return np.unique(np.asarray(values, dtype=float))
