"""The fit that `SECR.fit` returns: its estimates, and short cuts to what its model can do with it."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_secr._types import Seed
from bayes_secr.secr.fitting.fit import LikelihoodFit
from bayes_secr.secr.results.methods import ResultMethods
from bayes_secr.secr.results.predictive import PredictiveCheck


class SECRFit(LikelihoodFit):
    """A maximum-likelihood fit of a SECR model. Make one with `SECR.fit`, and start with its `summary()`.

    Attributes
    ----------
    model : SECR
    kind : {"full", "conditional"}
        In a full fit, D is a parameter. In a conditional one, it is derived by Horvitz-Thompson.
    warnings : list of str
        Whatever makes the fit doubtful.
    """

    model: ResultMethods

    def predict(self, values: Any = None, **options: Any) -> pd.DataFrame:
        """Estimate each parameter at chosen covariate values.

        Parameters
        ----------
        values : dict, DataFrame or path, optional
            A table of covariates, or a dict whose lists are crossed. Covariates that it leaves out take their reference
            values. The default is every level of each factor.
        **options
            `level` and `new_groups`, as for `SECR.predict`.

        Returns
        -------
        DataFrame
            Rows such as `g0[b=1]`, with columns estimate, se, lower and upper.
        """
        return self.model.predict(self, values, **options)

    def density_surface(self, **options: Any) -> pd.DataFrame:
        """Estimate density in each cell of the mask.

        Parameters
        ----------
        **options
            `session` and `level`, as for `SECR.density_surface`.

        Returns
        -------
        DataFrame
            A row a cell: x, y, and density's estimate, se, lower, upper and cv.
        """
        return self.model.density_surface(self, **options)

    def write_density(self, path: str | os.PathLike[str], overwrite: bool = False, **options: Any) -> Path:
        """Write the density surface, with its standard error and CV, for a GIS.

        Parameters
        ----------
        path : path
            A GeoTIFF (.tif) or a GeoPackage (.gpkg).
        overwrite : bool
            Whether an existing file may be replaced.
        **options
            `session` and `level`, as for `SECR.write_density`.

        Returns
        -------
        Path
            The file.
        """
        return self.model.write_density(self, path, overwrite, **options)

    def abundance(self, region: Any = None, **options: Any) -> pd.DataFrame:
        """Estimate the number of animals in a region.

        Parameters
        ----------
        region : Mask, or anything that `read_region` takes, optional
            By default the mask.
        **options
            `session`, `level`, `draws` and `random_seed`, as for `SECR.abundance`.

        Returns
        -------
        DataFrame
            Rows "expected" and "realised" for each session, with columns estimate, se, lower and upper.
        """
        return self.model.abundance(self, region, **options)

    def predictive_check(self, replicates: int = 500, random_seed: Seed = None) -> PredictiveCheck:
        """Check goodness of fit, by comparing the survey with ones simulated from the estimates.

        Parameters
        ----------
        replicates : int
            The number of surveys to simulate, at least 300.
        random_seed : int or Generator, optional

        Returns
        -------
        PredictiveCheck
            Print it or `plot()` it. Its `failures` are what the model does not reproduce.
        """
        return self.model.predictive_check(self, replicates, random_seed)

    def locations(self, **options: Any) -> pd.DataFrame:
        """Estimate where each detected animal's activity centre, or each call's source, was.

        Parameters
        ----------
        **options
            `draws`, as for `SECR.locations`.

        Returns
        -------
        DataFrame
            A row an animal: the mean (x, y), SD and mode of its location, and the area of its 95% region.
        """
        return self.model.locations(self, **options)

    def animal_effects(self, **options: Any) -> pd.DataFrame:
        """Estimate how each detected animal differs from the median one, in a model with `(1|animal)`.

        Parameters
        ----------
        **options
            `level`, as for `SECR.animal_effects`.

        Returns
        -------
        DataFrame
            A row for each parameter, session and animal, with columns estimate, se, lower and upper, on the link scale.
        """
        return self.model.animal_effects(self, **options)

    def animal_density(self, call_rate: Any, se: float | None = None, **options: Any) -> pd.DataFrame:
        """Turn the density of calls into the density of the animals that make them.

        Parameters
        ----------
        call_rate : float or list of float
            One animal's calls an hour: an estimate, or a sample of animals' rates.
        se : float, optional
            The standard error of an estimate.
        **options
            `replicates`, `level` and `random_seed`, as for `SECR.animal_density`.

        Returns
        -------
        DataFrame
            Rows "calls" and "animals", with columns estimate, se, lower and upper.
        """
        return self.model.animal_density(self, call_rate, se, **options)

    def association_sensitivity(self, **options: Any) -> pd.DataFrame:
        """Measure how far D moves when calls are wrongly split or merged, in surveys simulated from the fit.

        Parameters
        ----------
        **options
            `split_rates`, `merge_rates`, `replicates` and `random_seed`, as for `SECR.association_sensitivity`.

        Returns
        -------
        DataFrame
            A row a rate: the mean relative change in D, its Monte Carlo error, and the number of fits that failed.
        """
        return self.model.association_sensitivity(self, **options)

    def plot_density(self, ax: Any = None, **options: Any) -> Any:
        """Map density, or its uncertainty.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        **options
            `show` and `session`, as for `SECR.plot_density`.

        Returns
        -------
        matplotlib Axes
        """
        return self.model.plot_density(self, ax, **options)

    def plot_detection(self, ax: Any = None, **options: Any) -> Any:
        """Draw the detection function with its band. Further calls on the same axes get other line styles.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        **options
            `label` and `level`, as for `SECR.plot_detection`.

        Returns
        -------
        matplotlib Axes
        """
        return self.model.plot_detection(self, ax, **options)

    def plot_contours(self, ax: Any = None, **options: Any) -> Any:
        """Draw contours of p.(x), the chance that an animal centred at x is detected at least once.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        **options
            `session`, as for `SECR.plot_contours`.

        Returns
        -------
        matplotlib Axes
        """
        return self.model.plot_contours(self, ax, **options)

    def plot_locations(self, ax: Any = None, **options: Any) -> Any:
        """Map where the detected animals were.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        **options
            `animals` and `session`, as for `SECR.plot_locations`.

        Returns
        -------
        matplotlib Axes
        """
        return self.model.plot_locations(self, ax, **options)

    def resistance_surface(self, **options: Any) -> pd.DataFrame:
        """Estimate the cost of crossing each cell of the mask.

        Parameters
        ----------
        **options
            `session` and `level`, as for `SECR.resistance_surface`.

        Returns
        -------
        DataFrame
        """
        return self.model.resistance_surface(self, **options)

    def animal_range(self, centre: Any, **options: Any) -> pd.DataFrame:
        """Work out how an animal spreads its use of space over the mask's cells.

        Parameters
        ----------
        centre : str or (x, y)
            A detected animal's name, or an activity centre in the mask's coordinates.
        **options
            `session`, as for `SECR.animal_range`.

        Returns
        -------
        DataFrame
        """
        return self.model.animal_range(self, centre, **options)

    def connectivity(self, **options: Any) -> pd.DataFrame:
        """Work out how much each cell can be expected to be used.

        Parameters
        ----------
        **options
            `session`, as for `SECR.connectivity`.

        Returns
        -------
        DataFrame
        """
        return self.model.connectivity(self, **options)

    def plot_resistance(self, ax: Any = None, **options: Any) -> Any:
        """Map the cost of crossing each cell, or its uncertainty.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        **options
            `show` and `session`, as for `SECR.plot_resistance`.

        Returns
        -------
        matplotlib Axes
        """
        return self.model.plot_resistance(self, ax, **options)

    def plot_range(self, centre: Any, ax: Any = None, **options: Any) -> Any:
        """Map an animal's use of space.

        Parameters
        ----------
        centre : str or (x, y)
            A detected animal's name, or an activity centre in the mask's coordinates.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        **options
            `session`, as for `SECR.plot_range`.

        Returns
        -------
        matplotlib Axes
        """
        return self.model.plot_range(self, centre, ax, **options)

    def plot_connectivity(self, ax: Any = None, **options: Any) -> Any:
        """Map how much each cell can be expected to be used.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        **options
            `show` and `session`, as for `SECR.plot_connectivity`.

        Returns
        -------
        matplotlib Axes
        """
        return self.model.plot_connectivity(self, ax, **options)
