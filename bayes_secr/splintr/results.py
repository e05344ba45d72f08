"""What a `Splintr` model makes of a fit or a posterior."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice, check_level
from bayes_secr.inference.mcmc.chains import link_draws, thinned
from bayes_secr.modelling.uncertainty import Drawn, Linearised, Uncertain
from bayes_secr.splintr import checks, plots
from bayes_secr.splintr.additional_variance import additional_variance
from bayes_secr.splintr.loo import with_loo_terms
from bayes_secr.splintr.parts import JointFit, SplintrParts
from bayes_secr.splintr.totals import change, of_year, totals

if TYPE_CHECKING:
    import xarray as xr


class ResultMethods(SplintrParts):
    """The methods of `Splintr` that give totals, tables and figures."""

    def _vectors(self, idata: Any) -> Array:
        """A posterior's joint vectors, by chain and draw. Held coefficients are in its constant data."""
        self.check_own(idata)
        coefficients = link_draws(idata, self.joint.coefficients)
        posterior = idata["posterior"]
        effects = {f"{name}_effects": count for name, count in self.joint.effect_counts.items() if count}
        if any(name not in posterior or posterior[name].shape[2] != count for name, count in effects.items()):
            raise InputError("The posterior's surfaces are not those of this model.")
        return np.concatenate([coefficients, *(posterior[name].to_numpy() for name in effects)], axis=2)

    def _estimates(self, result: Any, draws: int = 4000) -> Uncertain:
        self.check_own(result)
        if isinstance(result, JointFit):
            return Linearised.from_root(result.vector, result.root)
        return Drawn(thinned(self._vectors(result), draws))

    def _year(self, year: Any) -> int:
        name = self.survey.years[0] if year is None else str(year)
        check_choice("year", name, self.survey.years)
        return self.survey.years.index(name)

    def log_likelihood(self, idata: "xr.DataTree", *, conditional: bool = False, by: str = "animal") -> "xr.DataTree":
        """Add the terms for LOO, which leaves out each snippet, with its sightings, and each size experiment in turn.

        Parameters
        ----------
        idata : DataTree
            This model's posterior.
        conditional : bool
            Not used, as this model has one likelihood.
        by : {"animal"}
            The usual value, which stands for the smallest parts of the data.

        Returns
        -------
        DataTree
            The posterior, thinned to about 1,000 draws, with a `log_likelihood` group.
        """
        check_choice("`by` for SPLINTR", by, ["animal"])
        return with_loo_terms(self.joint, idata, self._vectors(idata))

    def abundance(self, result: Any, region: Any = None, *, year: Any = None, level: float = 0.95) -> pd.DataFrame:
        """Estimate the numbers of schools and of animals.

        Parameters
        ----------
        result : SplintrFit or DataTree
            A fit or a posterior of this model.
        region : anything that `read_region` takes, or a dict of them by name, optional
            Where to count. Only what lies within the survey's boundary is counted. By default, all of that.
        year : label or list of labels, optional
            The years to report. By default, all of them.
        level : float
            The level of the intervals.

        Returns
        -------
        DataFrame
            The rows `schools` and `animals`, with the columns estimate, se, lower and upper. Several regions or years
            have rows of their own, such as `animals[north, 2019]`. If the years share a boundary, rows without a year
            come first, and are the mean of the years.
        """
        check_level(level)
        found, notes = totals(self, self._estimates(result), region, year)
        table = found.table(list(notes), level).rename_axis("N")
        table.attrs["units"] = notes
        return table

    def abundance_covariance(self, result: Any, region: Any = None, *, year: Any = None) -> pd.DataFrame:
        """Give the covariances between totals, which are needed to add or compare them.

        Parameters
        ----------
        result : SplintrFit or DataTree
            A fit or a posterior of this model.
        region, year : optional
            The regions and years, as for `abundance`.

        Returns
        -------
        DataFrame
            A row and a column for each row of `abundance`.
        """
        found, notes = totals(self, self._estimates(result), region, year)
        return pd.DataFrame(found.covariance, index=list(notes), columns=list(notes))

    def abundance_change(
        self, result: Any, first: Any, second: Any, region: Any = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """Estimate the change between two years, allowing for the errors that their totals share.

        Parameters
        ----------
        result : SplintrFit or DataTree
            A fit or a posterior of this model.
        first, second : label
            The two years.
        region : anything that `read_region` takes, optional
            Where to compare them. By default, wherever both years' boundaries cover.
        level : float
            The level of the intervals.

        Returns
        -------
        DataFrame
            For schools and for animals, the second year less the first, and the second over the first. The columns are
            estimate, se, lower and upper.
        """
        return change(self, self._estimates(result), first, second, region, level)

    def additional_variance(
        self, result: Any, regions: Any = None, *, trend: bool = False, of: str = "animals", level: float = 0.95
    ) -> pd.DataFrame:
        """Estimate how much the totals vary between years beyond their sampling errors, as when animals move.

        Each log total is its region's level, plus any trend, plus an independent normal error whose variance is
        estimated by REML, plus its sampling error.

        Parameters
        ----------
        result : SplintrFit or DataTree
            A fit or a posterior of this model.
        regions : anything that `read_region` takes, or a dict of them by name, optional
            Places that do not overlap. Each uses the years whose boundaries cover it. By default, the whole survey area.
        trend : bool
            Whether the regions share a steady rate of change. The years must then be numbers.
        of : {"animals", "schools"}
            Which totals to use.
        level : float
            The level of the intervals.

        Returns
        -------
        DataFrame
            The columns are estimate, se, lower and upper. The row `additional_cv` has a likelihood interval and no se.
            Then come the geometric means of the totals over years, after their sum if there are several regions. With a
            trend they apply midway between the first year and the last, and the row `trend` is the ratio of each year's
            total to the one before. Their errors include the additional variance.
        """
        return additional_variance(self, self._estimates(result), regions, trend, of, level)

    def density_surface(self, result: Any, *, year: Any = None) -> pd.DataFrame:
        """Estimate density throughout the survey area.

        Parameters
        ----------
        result : SplintrFit or DataTree
            A fit or a posterior of this model.
        year : label, optional
            By default, the first.

        Returns
        -------
        DataFrame
            A row for each cell: its `x`, `y` and `area`; its `schools` and `animals` per squared unit of length; its
            mean school `size`; and `cv_schools` and `cv_animals`, the densities' standard errors over their estimates.
        """
        index = self._year(year)
        area = self.areas[index]
        found = of_year(self, self._estimates(result, 1000), index, np.ravel)
        schools, animals = found.value.reshape(2, -1)
        cv_schools, cv_animals = (found.se / found.value).reshape(2, -1)
        x, y = area.xy.T
        table = pd.DataFrame({"x": x, "y": y, "area": area.sizes, "schools": schools, "animals": animals})
        return table.assign(size=animals / schools, cv_schools=cv_schools, cv_animals=cv_animals)

    def strip_widths(self, result: Any) -> pd.DataFrame:
        """Estimate how well schools of each size are seen in each of the conditions.

        Parameters
        ----------
        result : SplintrFit or DataTree
            A fit or a posterior of this model.

        Returns
        -------
        DataFrame
            A row for each condition and true size class. `g0` is the chance that a school on the line is seen, and
            `g0_A` and the like are each platform's own. `esw` is the effective strip half-width: a strip that wide,
            with nothing missed, would give as many sightings. `esw_closing` is that of closing mode, if it differs.
            `se_g0` and `se_esw` are standard errors.
        """
        return checks.strip_widths(self, self._estimates(result, 1000))

    def size_errors(self, result: Any, by: str = "true") -> pd.DataFrame:
        """Check the model of size errors against the experiments.

        Parameters
        ----------
        result : SplintrFit or DataTree
            A fit or a posterior of this model.
        by : str
            What groups the experiments: "true" for their true size class, or the name of one of their covariates.

        Returns
        -------
        DataFrame
            For each group, a row of observed and a row of expected counts, with a column for each recorded size class.
        """
        return checks.size_errors(self, self._estimates(result).value, by)

    def expected_counts(self, result: Any, by: Any = "year") -> pd.DataFrame:
        """Check the number of schools seen against the number that the model expects.

        Parameters
        ----------
        result : SplintrFit or DataTree
            A fit or a posterior of this model.
        by : str or list of str
            The columns of the effort that group it, such as "transect" or a covariate.

        Returns
        -------
        DataFrame
            A row for each group of the effort that informs density: its length, `effort`; the schools `observed` and
            `expected`; and their `ratio`, which should be near 1.
        """
        return checks.expected_counts(self, self._estimates(result).value, by)

    def check_tables(self, result: Any) -> dict[str, tuple[str, pd.DataFrame]]:
        """Make the usual tables for judging a result.

        Parameters
        ----------
        result : SplintrFit or DataTree
            A fit or a posterior of this model.

        Returns
        -------
        dict
            From a short name to a title and a table: the strip widths, any size errors, and the expected counts by year
            and by each condition.
        """
        title = f"g0, and effective strip half-width in {self.length_unit}, by conditions and true size"
        tables = {"strip_widths": (title, self.strip_widths(result))}
        if self.joint.sighting.recording and len(self.survey.experiments):
            tables["size_errors"] = "Recorded sizes in the experiments", self.size_errors(result)
        for number, name in enumerate(dict.fromkeys(["year", *self.joint.sighting.detection.conditions]), 1):
            tables[f"counts_{number}"] = f"Schools observed and expected, by {name}", self.expected_counts(result, name)
        return tables

    def plot_survey(self, ax: Any = None, *, year: Any = None) -> Any:
        """Draw a map of the boundary, the effort and the sightings.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        year : label, optional
            By default, the first.

        Returns
        -------
        matplotlib Axes
            The map, on which larger schools have larger circles.
        """
        return plots.plot_map(self, self._year(year), None, "", ax)

    def plot_density(self, result: Any, ax: Any = None, *, show: str = "animals", year: Any = None) -> Any:
        """Draw a map of the estimated density, with the effort and sightings above it.

        Parameters
        ----------
        result : SplintrFit or DataTree
            A fit or a posterior of this model.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        show : {"animals", "schools", "size", "cv"}
            What to shade by: the density of animals or of schools, the mean school size, or the coefficient of
            variation of the animals' density.
        year : label, optional
            By default, the first.

        Returns
        -------
        matplotlib Axes
            The map.
        """
        labels = {name: f"{name.capitalize()} per {self.length_unit}²" for name in ("animals", "schools")}
        labels |= {"size": "Mean school size", "cv": "CV of animal density"}
        if show in ("estimate", "density"):
            show = "animals"
        check_choice("map", show, labels)
        values = self.density_surface(result, year=year)["cv_animals" if show == "cv" else show].to_numpy()
        return plots.plot_map(self, self._year(year), values, labels[show], ax)

    def plot_detection(self, result: Any, ax: Any = None) -> Any:
        """Draw the chance that any platform sees a school, against its distance from the line.

        Parameters
        ----------
        result : SplintrFit or DataTree
            A fit or a posterior of this model.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        matplotlib Axes
            With a curve for each of up to four true size classes, averaged over the survey's conditions.
        """
        return plots.plot_detection(self, self._estimates(result).value, ax)

    def plot_distances(self, result: Any, by: str | Sequence[str] = "platform") -> Any:
        """Draw histograms of the sightings' distances, with the curves that the model expects.

        Parameters
        ----------
        result : SplintrFit or DataTree
            A fit or a posterior of this model.
        by : str or list of str
            What groups the sightings: "platform" for who saw them, "size" for mode and recorded size, or a column of the
            effort. A list, such as ["vessel", "platform"], crosses columns with one of the first two.

        Returns
        -------
        matplotlib Figure
            With a panel for each group.
        """
        return plots.plot_distances(self, self._estimates(result).value, by)
