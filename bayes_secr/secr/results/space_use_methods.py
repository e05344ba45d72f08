"""The methods of a SECR model that tabulate and map how animals use space."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_secr.errors import check_choice, check_level
from bayes_secr.secr.bayes.methods import SamplingMethods
from bayes_secr.secr.results import plots, space_use
from bayes_secr.secr.results.scenarios import Result


class SpaceUseMethods(SamplingMethods):
    """The part of `SECR` for resistance, ranges and connectivity."""

    def resistance_surface(self, result: Result, *, session: str | None = None, level: float = 0.95) -> pd.DataFrame:
        """Estimate the cost of crossing each cell of the mask, in a model with a formula for resistance.

        A cost of 2 makes a step count as twice its length. The cost is 1 where the covariates are at their means.

        Parameters
        ----------
        result : SECRFit or DataTree
            A fit or a posterior of this model.
        session : str, optional
            By default the first.
        level : float
            The intervals' coverage.

        Returns
        -------
        DataFrame
            A row a cell: x, y, estimate, se, lower, upper and cv.
        """
        check_level(level)
        self.check_own(result)
        return space_use.resistance_surface(self, result, self.survey.session_index(session), level)

    def animal_range(self, result: Result, centre: Any, *, session: str | None = None) -> pd.DataFrame:
        """Work out how an animal spreads its use of space over the mask's cells.

        Use is taken to fall with the model's distance as the detection function does, at a fit's estimates or a
        posterior's medians. A detected animal's range is averaged over where its centre may be, which widens it.

        Parameters
        ----------
        result : SECRFit or DataTree
            A fit or a posterior of this model.
        centre : str or (x, y)
            A detected animal's name, or an activity centre in the mask's coordinates.
        session : str, optional
            By default the first.

        Returns
        -------
        DataFrame
            A row a cell: x, y, `use`, which sums to 1, and `isopleth`, the use of this cell and all busier ones.
            `attrs["area_95"]` is the least area that holds 95% of the use, in `attrs["area_unit"]`.
        """
        self.check_own(result)
        return space_use.animal_range(self, result, centre, self.survey.session_index(session))

    def connectivity(self, result: Result, *, session: str | None = None) -> pd.DataFrame:
        """Work out how much each cell can be expected to be used, by animals centred anywhere in the mask.

        An animal counts as 1 at its own centre, and elsewhere as the detection function's share of its peak, at a fit's
        estimates or a posterior's medians. Both measures fall near the mask's edge, as no animal lives beyond it.

        Parameters
        ----------
        result : SECRFit or DataTree
            A fit or a posterior of this model.
        session : str, optional
            By default the first.

        Returns
        -------
        DataFrame
            A row a cell: x, y, `potential`, the area of centres from which the cell is reached, and `weighted`, the
            number of animals that reach it at the estimated density. `attrs["units"]` has their units.
        """
        self.check_own(result)
        return space_use.connectivity(self, result, self.survey.session_index(session))

    def plot_resistance(
        self, result: Result, ax: Any = None, *, show: str = "estimate", session: str | None = None
    ) -> Any:
        """Map the cost of crossing each cell, or its uncertainty.

        Parameters
        ----------
        result : SECRFit or DataTree
            A fit or a posterior of this model.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        show : {"estimate", "cv"}
            The cost itself, or its coefficient of variation.
        session : str, optional
            By default the first.

        Returns
        -------
        matplotlib Axes
        """
        check_choice("map", show, ["estimate", "cv"])
        values = self.resistance_surface(result, session=session)[show].to_numpy()
        label = "CV" if show == "cv" else "Cost of a step (1 at the covariates' means)"
        title = "Uncertainty of resistance" if show == "cv" else "Resistance"
        return plots.plot_cells(self, values, label, title, ax, self.survey.session_index(session))

    def plot_range(self, result: Result, centre: Any, ax: Any = None, *, session: str | None = None) -> Any:
        """Map an animal's use of space, with the lines that enclose 50% and 95% of it.

        Parameters
        ----------
        result : SECRFit or DataTree
            A fit or a posterior of this model.
        centre : str or (x, y)
            A detected animal's name, or an activity centre in the mask's coordinates.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        session : str, optional
            By default the first.

        Returns
        -------
        matplotlib Axes
        """
        use = self.animal_range(result, centre, session=session)["use"].to_numpy()
        whose = np.ravel(centre).astype(float) if space_use.is_point(centre) else str(centre)
        return plots.plot_range(self, use, whose, ax, self.survey.session_index(session))

    def plot_connectivity(
        self, result: Result, ax: Any = None, *, show: str = "potential", session: str | None = None
    ) -> Any:
        """Map how much each cell can be expected to be used.

        Parameters
        ----------
        result : SECRFit or DataTree
            A fit or a posterior of this model.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        show : {"potential", "weighted"}
            A column of `connectivity`.
        session : str, optional
            By default the first.

        Returns
        -------
        matplotlib Axes
        """
        check_choice("map", show, ["potential", "weighted"])
        values = self.connectivity(result, session=session)[show].to_numpy()
        if show == "potential":
            label = f"Area from which a cell is reached ({self.unit.label})"
            title = "Potential connectivity"
        else:
            label = "Animals that reach a cell"
            title = "Connectivity weighted by density"
        return plots.plot_cells(self, values, label, title, ax, self.survey.session_index(session))
