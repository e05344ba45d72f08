"""The result of `Splintr.fit`."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import FitError
from bayes_secr.modelling.fit import Estimate
from bayes_secr.splintr.parts import JointFit
from bayes_secr.splintr.results import ResultMethods
from bayes_secr.splintr.stages import Solution


class SplintrFit(JointFit):
    """A fitted SPLINTR model. Print it for the totals and the coefficients.

    Each method that gives a table or a figure is the model's method of the same name, applied to this fit.

    Parameters
    ----------
    model : Splintr
        The model that was fitted.
    solution : Solution
        Its estimates.
    """

    model: ResultMethods

    def __init__(self, model: ResultMethods, solution: Solution) -> None:
        self.vector = solution.vector
        self.root = solution.root
        sightings = len(model.survey.sightings)
        super().__init__(model, model.coefficients, self._no_profile, solution.maximum, sightings, "SPLINTR")

    @staticmethod
    def _no_profile(x: Array) -> tuple[float, Array]:
        raise FitError("SPLINTR is fitted in two stages, so it has no profile likelihood. Use the posterior.")

    def state(self) -> dict[str, Any]:
        """Describe the fit for saving.

        Returns
        -------
        dict
            What the model's `restore_fit` needs, including the surfaces.
        """
        return super().state() | {"vector": self.vector, "root": self.root}

    def check_value(self) -> float:
        """Work out a number afresh, by which a loaded fit is checked against its saved self.

        Returns
        -------
        float
            The joint log-likelihood at the estimates.
        """
        return float(self.model.joint(self.vector)[0])

    def _profiled(self) -> list[str]:
        return []

    @property
    def title(self) -> str:
        """The heading of the printed fit."""
        return "SPLINTR by Laplace-approximate REML"

    def summary(self, *, interval: str = "lognormal", level: float = 0.95) -> pd.DataFrame:
        """Tabulate the totals and the coefficients.

        Parameters
        ----------
        interval : {"lognormal", "normal"}
            Whether intervals are symmetric on the link scale or on the natural scale. SPLINTR has no profile intervals.
        level : float
            The level of the intervals.

        Returns
        -------
        DataFrame
            Rows for `N_schools` and `N_animals`, and then for each coefficient, with the columns estimate, se, lower
            and upper.
        """
        totals = self.abundance()
        rows = [
            Estimate.positive(f"N_{name}", row.estimate, row.se, totals.attrs["units"][name])
            for name, row in totals.iterrows()
        ]
        return self._table([*rows, *self.estimates()], interval, level)

    def abundance(self, region: Any = None, **options: Any) -> pd.DataFrame:
        """Estimate the numbers of schools and of animals.

        Parameters
        ----------
        region : anything that `read_region` takes, or a dict of them by name, optional
            Where to count. By default, the whole survey area.
        **options
            `year` and `level`, as for `Splintr.abundance`.

        Returns
        -------
        DataFrame
            Rows for schools and for animals, with the columns estimate, se, lower and upper.
        """
        return self.model.abundance(self, region, **options)

    def abundance_covariance(self, region: Any = None, **options: Any) -> pd.DataFrame:
        """Give the covariances between totals, which are needed to add or compare them.

        Parameters
        ----------
        region : optional
            As for `abundance`.
        **options
            `year`, as for `Splintr.abundance`.

        Returns
        -------
        DataFrame
            A row and a column for each row of `abundance`.
        """
        return self.model.abundance_covariance(self, region, **options)

    def abundance_change(self, first: Any, second: Any, region: Any = None, **options: Any) -> pd.DataFrame:
        """Estimate the change between two years, allowing for the errors that their totals share.

        Parameters
        ----------
        first, second : label
            The two years.
        region : anything that `read_region` takes, optional
            Where to compare them. By default, wherever both years' boundaries cover.
        **options
            `level`, the level of the intervals.

        Returns
        -------
        DataFrame
            For schools and for animals, the second year less the first, and the second over the first.
        """
        return self.model.abundance_change(self, first, second, region, **options)

    def additional_variance(self, regions: Any = None, **options: Any) -> pd.DataFrame:
        """Estimate how much the totals vary between years beyond their sampling errors, as when animals move.

        Parameters
        ----------
        regions : anything that `read_region` takes, or a dict of them by name, optional
            Places that do not overlap. By default, the whole survey area.
        **options
            `trend`, `of` and `level`, as for `Splintr.additional_variance`.

        Returns
        -------
        DataFrame
            The additional CV, and the mean totals and any trend, with errors that include it.
        """
        return self.model.additional_variance(self, regions, **options)

    def density_surface(self, **options: Any) -> pd.DataFrame:
        """Estimate density throughout the survey area.

        Parameters
        ----------
        **options
            `year`, which is the first by default.

        Returns
        -------
        DataFrame
            A row for each cell, as `Splintr.density_surface` describes.
        """
        return self.model.density_surface(self, **options)

    def strip_widths(self) -> pd.DataFrame:
        """Estimate g0 and the effective strip half-width.

        Returns
        -------
        DataFrame
            A row for each condition and true size class, as `Splintr.strip_widths` describes.
        """
        return self.model.strip_widths(self)

    def size_errors(self, by: str = "true") -> pd.DataFrame:
        """Check the model of size errors against the experiments.

        Parameters
        ----------
        by : str
            What groups the experiments: "true" for their true size class, or the name of one of their covariates.

        Returns
        -------
        DataFrame
            For each group, the observed and expected counts of each recorded size class.
        """
        return self.model.size_errors(self, by)

    def expected_counts(self, by: Any = "year") -> pd.DataFrame:
        """Check the number of schools seen against the number that the model expects.

        Parameters
        ----------
        by : str or list of str
            The columns of the effort that group it.

        Returns
        -------
        DataFrame
            For each group, its length of effort, the schools observed and expected, and their ratio.
        """
        return self.model.expected_counts(self, by)

    def plot_density(self, ax: Any = None, **options: Any) -> Any:
        """Draw a map of the estimated density.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        **options
            `show` and `year`, as for `Splintr.plot_density`.

        Returns
        -------
        matplotlib Axes
            The map.
        """
        return self.model.plot_density(self, ax, **options)

    def plot_detection(self, ax: Any = None) -> Any:
        """Draw the chance that any platform sees a school, against its distance from the line.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        matplotlib Axes
            With a curve for each of up to four true size classes.
        """
        return self.model.plot_detection(self, ax)

    def plot_distances(self, by: str | Sequence[str] = "platform") -> Any:
        """Draw histograms of the sightings' distances, with the curves that the model expects.

        Parameters
        ----------
        by : str or list of str
            What groups the sightings: "platform" for who saw them, "size" for mode and recorded size, or a column of the
            effort. A list, such as ["vessel", "platform"], crosses columns with one of the first two.

        Returns
        -------
        matplotlib Figure
            With a panel for each group.
        """
        return self.model.plot_distances(self, by)
