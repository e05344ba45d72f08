"""What a `Splintr` model makes of a fit or a posterior."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice, check_level
from bayes_secr.inference.mcmc.chains import thinned
from bayes_secr.modelling.fit import Fit
from bayes_secr.modelling.model import Model
from bayes_secr.splintr import checks, plots
from bayes_secr.splintr.data import TransectSurvey
from bayes_secr.splintr.joint import Joint
from bayes_secr.splintr.totals import Uncertain, change, of_year, totals


class ResultMethods(Model):
    survey: TransectSurvey
    joint: Joint
    areas: list[Any]
    length_unit: str
    coefficients: list[Any]

    def _vectors(self, idata: Any) -> Array:
        """A posterior's joint vectors, by chain and draw. Held coefficients are in its constant data."""
        self.check_own(idata)
        posterior, parts = idata["posterior"], []
        held = idata["constant_data"] if "constant_data" in idata.children else {}
        effects = {f"{name}_effects": count for name, count in self.joint.effect_counts.items() if count}
        shape = (posterior.sizes["chain"], posterior.sizes["draw"])
        for item in self.joint.coefficients:
            if item.name not in posterior and item.name not in held:
                raise InputError(f"The posterior has no {item.name}, so it is not from this model.")
            values = (posterior if item.name in posterior else held)[item.name].to_numpy()
            parts.append(np.broadcast_to(item.linked(values), shape)[..., None])
        if any(name not in posterior or posterior[name].shape[2] != count for name, count in effects.items()):
            raise InputError("The posterior's surfaces are not those of this model.")
        return np.concatenate([*parts, *(posterior[name].to_numpy() for name in effects)], axis=2)

    def _estimates(self, result: Any, draws: int = 4000) -> Uncertain:
        self.check_own(result)
        if isinstance(result, Fit):
            return Uncertain(result.vector, result.root, False)  # type: ignore[attr-defined]
        return Uncertain.drawn(thinned(self._vectors(result), draws))

    def _year(self, year: Any) -> int:
        check_choice("year", name := self.survey.years[0] if year is None else str(year), self.survey.years)
        return self.survey.years.index(name)

    def abundance(self, result: Any, region: Any = None, *, year: Any = None, level: float = 0.95) -> pd.DataFrame:
        """Rows schools and animals, within the boundary and any `region`: polygons, or a dict of them by name.

        With several years there are rows for each. If they share a boundary, the first rows are their mean.
        """
        check_level(level)
        found, notes = totals(self, self._estimates(result), region, year)
        table = found.table(list(notes), level).rename_axis("N")
        table.attrs["units"] = notes
        return table

    def abundance_covariance(self, result: Any, region: Any = None, *, year: Any = None) -> pd.DataFrame:
        """Between the rows of `abundance`."""
        found, notes = totals(self, self._estimates(result), region, year)
        return pd.DataFrame(found.root @ found.root.T, index=list(notes), columns=list(notes))

    def abundance_change(
        self, result: Any, first: Any, second: Any, region: Any = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """The difference and ratio of the `second` year to the `first`, allowing for the errors that they share."""
        return change(self, self._estimates(result), first, second, region, level)

    def density_surface(self, result: Any, *, year: Any = None) -> pd.DataFrame:
        """A row a cell: x, y, area, schools and animals per unit area with their CVs, and the mean school size."""
        index = self._year(year)
        found, area = of_year(self, self._estimates(result, 1000), index, np.ravel), self.areas[index]
        (schools, animals), errors = found.value.reshape(2, -1), (found.se / found.value).reshape(2, -1)
        table = pd.DataFrame(
            {"x": area.xy[:, 0], "y": area.xy[:, 1], "area": area.sizes, "schools": schools, "animals": animals}
        )
        return table.assign(size=animals / schools, cv_schools=errors[0], cv_animals=errors[1])

    def strip_widths(self, result: Any) -> pd.DataFrame:
        """g0 of each platform and of all, and the effective half-width in each mode, by conditions and true size."""
        return checks.strip_widths(self, self._estimates(result, 1000))

    def size_errors(self, result: Any, by: str = "true") -> pd.DataFrame:
        """The experiments' observed and expected counts of each recorded size, by true size or by a covariate."""
        return checks.size_errors(self, self._estimates(result).value, by)

    def expected_counts(self, result: Any, by: Any = "year") -> pd.DataFrame:
        """Schools observed and expected on the effort used for density, by one or more of its columns."""
        return checks.expected_counts(self, self._estimates(result).value, by)

    def check_tables(self, result: Any) -> dict[str, tuple[str, pd.DataFrame]]:
        """The usual tables for judging a result, by name, each with its title."""
        title = f"g0, and effective strip half-width in {self.length_unit}, by conditions and true size"
        tables = {"strip_widths": (title, self.strip_widths(result))}
        if self.joint.sighting.recording and len(self.survey.experiments):
            tables["size_errors"] = "Recorded sizes in the experiments", self.size_errors(result)
        for number, name in enumerate(dict.fromkeys(["year", *self.joint.sighting.detection.conditions]), 1):
            tables[f"counts_{number}"] = f"Schools observed and expected, by {name}", self.expected_counts(result, name)
        return tables

    def plot_survey(self, ax: Any = None, *, year: Any = None) -> Any:
        return plots.plot_map(self, self._year(year), None, "", ax)

    def plot_density(self, result: Any, ax: Any = None, *, show: str = "animals", year: Any = None) -> Any:
        """A map of "animals", "schools", mean "size" or "cv". The default year is the first."""
        labels = {name: f"{name.capitalize()} per {self.length_unit}²" for name in ("animals", "schools")}
        labels |= {"size": "Mean school size", "cv": "CV of animal density"}
        check_choice("map", show := "animals" if show in ("estimate", "density") else show, labels)
        values = self.density_surface(result, year=year)["cv_animals" if show == "cv" else show].to_numpy()
        return plots.plot_map(self, self._year(year), values, labels[show], ax)

    def plot_detection(self, result: Any, ax: Any = None) -> Any:
        return plots.plot_detection(self, self._estimates(result).value, ax)

    def plot_distances(self, result: Any, by: str = "platform") -> Any:
        """Histograms of distance with the fitted curves, by "platform" or recorded "size"."""
        return plots.plot_distances(self, self._estimates(result).value, by)
