"""What a `LineTransect` model makes of a fit or a posterior."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_secr.errors import InputError
from bayes_secr.figures import axes_for, with_unit
from bayes_secr.files.rows import Source, TextFormat
from bayes_secr.modelling.fit import Fit
from bayes_secr.modelling.uncertainty import Uncertain, uncertainty_of
from bayes_secr.transect.abundance import by_stratum
from bayes_secr.transect.base import TransectBase
from bayes_secr.transect.goodness import GoodnessOfFit, goodness_of_fit, quantile_points
from bayes_secr.transect.grid import read_grid
from bayes_secr.transect.surface import DensitySurface
from bayes_secr.transect.window import bin_of

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes


class TransectResults(TransectBase):
    """The methods of `LineTransect` that its fits also have."""

    _form: TextFormat

    def _coefficients_in(self, result: "Fit | xr.DataTree") -> Uncertain:
        self.check_own(result)
        return uncertainty_of(result, self.likelihood.coefficients, 1000)

    def abundance(self, result: "Fit | xr.DataTree", level: float = 0.95) -> pd.DataFrame:
        """Estimate the number of schools and of animals, in the whole region and in each stratum.

        Parameters
        ----------
        result : Fit or DataTree
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            estimate, se, lower and upper.
        """
        return by_stratum(self, self._coefficients_in(result), level, as_density=False)

    def density(self, result: "Fit | xr.DataTree", level: float = 0.95) -> pd.DataFrame:
        """Estimate the schools and animals by unit of area, in the whole region and in each stratum.

        Parameters
        ----------
        result : Fit or DataTree
        level : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            estimate, se, lower and upper.
        """
        return by_stratum(self, self._coefficients_in(result), level, as_density=True)

    def density_surface(
        self,
        fit: Fit,
        grid: Source,
        *,
        smooth: str | None = "thin_plate",
        terms: str | None = None,
        k: int = 30,
        boundary: Any = None,
        knots: int | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> DensitySurface:
        """Model the schools on each segment, and predict over a grid.

        Parameters
        ----------
        fit : Fit
        grid : path or DataFrame
            With columns x, y and area. Units in their headers are converted to the survey's.
        smooth : {"thin_plate", "soap", None}
        terms : str, optional
            A formula in covariates that the segments and the grid share.
        k, knots : int
            Two names for the size of the smooth.
        boundary : anything that `read_region` takes, optional
            Of the soap film.
        columns : dict, optional
            From a header of the grid to "x", "y", "area", "covariate" or "ignore".

        Returns
        -------
        DensitySurface
        """
        self.check_own(fit)
        if not isinstance(fit, Fit):
            raise InputError("A density surface needs the result of `fit()`.")
        cells = read_grid(
            grid,
            self.data.projection,
            form=self._form,
            columns=columns,
            length_unit=self.map_unit,
            square_metres=self._units.square_metres,
        )
        return DensitySurface(self, fit.maximum, cells, smooth, terms, knots or k, boundary)

    def plot_detection(self, result: "Fit | xr.DataTree", ax: "Axes | None" = None) -> "Axes":
        """Plot the detection function, averaged over the schools in the strip, above the distances scaled to match.

        Parameters
        ----------
        result : Fit or DataTree
        ax : matplotlib axes, optional

        Returns
        -------
        matplotlib axes
        """
        x = self._coefficients_in(result).typical
        likelihood = self.likelihood
        weights = 1 / likelihood.chances(x)
        edges = self.data.bins
        if edges is None:
            edges = np.linspace(self.left, self.truncation, int(np.clip(np.sqrt(len(weights)), 4, 20)) + 1)
        ground = likelihood.geometry.quadrature(edges[:-1], edges[1:], 1)[1][:, 0]
        heights = np.bincount(bin_of(likelihood.distance, edges), minlength=len(ground)) / (weights.sum() * ground)
        kind = "Radial" if self.is_point else "Perpendicular"
        axes = axes_for(ax)
        axes.stairs(heights, edges, fill=True, color="lightsteelblue", label=f"{len(weights)} sightings")
        axes.plot(likelihood.nodes, weights @ likelihood.by_distance(x) / weights.sum(), color="black", label="fitted")
        axes.set(
            xlabel=with_unit(f"{kind} distance", self.distance_unit or "unit of the data"),
            ylabel="Probability of detection",
            xlim=(0, self.truncation),
            ylim=(0, None),
        )
        axes.legend(frameon=False)
        return axes

    def goodness_of_fit(self, result: "Fit | xr.DataTree", bins: ArrayLike | None = None) -> GoodnessOfFit:
        """Test the detection function: by chi-squared on bins, and by Cramér-von Mises on exact distances.

        Parameters
        ----------
        result : Fit or DataTree
            A posterior is tested at its medians.
        bins : list of float, optional
            Cut points from `left` to the truncation, for a chi-squared test of exact distances.

        Returns
        -------
        GoodnessOfFit
            With `statistic` and `p_value` and, for bins, `df` and a `table` of observed and expected sightings.
        """
        return goodness_of_fit(self.likelihood, self._coefficients_in(result).typical, bins)

    def plot_qq(self, result: "Fit | xr.DataTree", ax: "Axes | None" = None) -> "Axes":
        """Plot the fitted share of sightings within each distance against the observed share. A good fit is diagonal.

        Parameters
        ----------
        result : Fit or DataTree
        ax : matplotlib axes, optional

        Returns
        -------
        matplotlib axes
        """
        observed, fitted = quantile_points(self.likelihood, self._coefficients_in(result).typical)
        axes = axes_for(ax)
        axes.plot([0, 1], [0, 1], color="grey", linestyle="--", label="perfect fit")
        label = "sightings" if self.data.bins is None else "far edges of the bins"
        axes.plot(observed, fitted, "o", color="black", markersize=3, label=label)
        axes.set(xlabel="Observed share of sightings within a distance", ylabel="Fitted share", aspect="equal")
        axes.legend(frameon=False)
        return axes
