"""What reports and commands show of a SPLINTR model's results."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, override

import pandas as pd

from bayes_secr.modelling.answer import Headline, area_in_words
from bayes_secr.modelling.model import Result
from bayes_secr.report.findings import DETECTION_CAPTION, Findings
from bayes_secr.report.methods import settings_sentences
from bayes_secr.space.projection import Projection
from bayes_secr.splintr.model import Splintr

_REFERENCES = {
    "IWC paper SC/61/IA14": (
        "International Whaling Commission, Scientific Committee paper SC/61/IA14, on the SPLINTR model for Antarctic "
        "minke whales."
    )
}
_MOST_VESSELS = 4  # that are drawn apart without being asked for
_MAPS = {
    "animals": "The density of animals.",
    "size": "Mean school size.",
    "cv": "The coefficient of variation of animal density.",
}


class SplintrFindings(Findings[Splintr]):
    """The estimates, totals, the tables that check the model, and maps for each year."""

    title = "Spatial line-transect survey"
    references = _REFERENCES

    @property
    @override
    def projection(self) -> Projection | None:
        """That of the effort."""
        return self.model.survey.projection

    @override
    def printed_settings(self, model: Splintr) -> Any:
        return model.fixed

    @override
    def headlines(self, result: Result, table: pd.DataFrame) -> list[Headline]:
        years = self.model.survey.years
        if "N_animals" not in table.index:  # Years with different boundaries have no mean.
            rows = {row[len("N_animals[") : -1]: row for row in table.index if row.startswith("N_animals[")}
            return [Headline.from_row(f"abundance in {year}", table, row, "animals") for year, row in rows.items()]
        area = float(self.model.areas[0].sizes.sum())
        label = f"{self.model.length_unit}²"
        total = Headline.from_row("abundance", table, "N_animals", f"animals in {area_in_words(area, label)}")
        name = "mean density" if len(years) == 1 else f"mean density over {len(years)} years"
        return [total.times(1 / area, name, f"animals per {label}"), total]

    @override
    def interpret(self, key: str, result: Result, regions: Mapping[str, Any] | None = None) -> None:
        """Add the totals.

        Parameters
        ----------
        key : str
        result : SplintrFit or xarray.DataTree
        regions : dict of polygons, optional
            By name, further places to give totals for.
        """
        self.outcome.add_table(f"{key}_abundance", "Abundance", self.model.abundance(result, level=self.level))
        if regions:
            table = self.model.abundance(result, regions, level=self.level)
            self.outcome.add_table(f"{key}_regions", "Abundance by region", table)

    def add_additional_variance(self, key: str, result: Result, regions: Mapping[str, Any], trend: bool) -> None:
        """Add the variance between years, and the mean totals that allow for it.

        Parameters
        ----------
        key : str
        result : SplintrFit or xarray.DataTree
        regions : dict of polygons
            By name. If it is empty, the whole survey area is used.
        trend : bool
            Whether to estimate a trend too.
        """
        table = self.model.additional_variance(result, regions or None, trend=trend, level=self.level)
        self.outcome.add_table(f"{key}_additional_variance", "Additional variance between years", table)

    @override
    def conclude(self, result: Result) -> None:
        model = self.model
        outcome = self.outcome
        for name, (title, table) in model.check_tables(result).items():
            outcome.add_table(name, title, table)
        outcome.add_figure("detection_function", partial(model.plot_detection, result), DETECTION_CAPTION)
        for by in ("platform", "size"):
            caption = "Perpendicular distances, with the fitted curves."
            outcome.add_figure(f"distances_by_{by}", partial(model.plot_distances, result, by), caption)
            if "vessel" in model.survey.snippets and 1 < model.survey.snippets["vessel"].nunique() <= _MOST_VESSELS:
                draw = partial(model.plot_distances, result, ["vessel", by])
                outcome.add_figure(f"distances_by_vessel_and_{by}", draw, caption)
        for number, year in enumerate(model.survey.years, 1):
            suffix = ""
            if len(model.survey.years) > 1:
                # A year's label is the user's text, so only a plain one goes in a file's name.
                suffix = f"_{year}" if year.isalnum() else f"_no{number}"
            for show, caption in _MAPS.items():
                draw = partial(model.plot_density, result, show=show, year=year)
                outcome.add_figure(f"map_{show}{suffix}", draw, caption)

    @override
    def methods(self) -> Iterator[str]:
        model = self.model
        platforms = "1 platform" if model.platforms == 1 else f"{model.platforms} platforms"
        yield (
            f"Abundance was estimated by SPLINTR (IWC paper SC/61/IA14), with {platforms} and distances up to "
            f"{model.truncation:g} {model.length_unit}."
        )
        error = "no" if model.size_error == "none" else model.size_error
        yield f"School sizes were in the classes {', '.join(model.classes.labels)}, with {error} recording error."
        counts = "Markov-modulated Poisson" if model.specification()["options"]["clustering"] else "Poisson"
        yield (
            f"The density of schools was a soap-film surface within the boundary, and counts along the line were {counts}."
        )
        if "shared_area" in model.specification():
            yield "The years shared one surface of school size."
        if any(name.endswith("_additional_variance") for name in self.outcome.tables):
            yield "Additional variance between years was estimated by REML, from the log totals and their covariances."
        if self.outcome.fits:
            yield (
                "The fit used Laplace-approximate REML with weak priors, first for sightings and sizes and then for "
                "density. The errors of both stages were carried through to the totals."
            )
        yield from settings_sentences(model.formulas, model.fixed)
