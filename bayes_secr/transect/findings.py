"""What reports and commands show of a line-transect model's results."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import override

import pandas as pd

from bayes_secr._types import Array
from bayes_secr.modelling.answer import Headline
from bayes_secr.modelling.fit import Fit
from bayes_secr.modelling.model import Result
from bayes_secr.modelling.uncertainty import Drawn, uncertainty_of
from bayes_secr.report.findings import DENSITY_CAPTION, DENSITY_CV_CAPTION, DETECTION_CAPTION, Findings
from bayes_secr.report.methods import settings_sentences
from bayes_secr.space.projection import Projection
from bayes_secr.transect.abundance import by_stratum
from bayes_secr.transect.model import LineTransect
from bayes_secr.transect.strata import Strata
from bayes_secr.transect.surface import DensitySurface

_REFERENCES = {
    "Buckland et al. 2001": (
        "Buckland, S. T., Anderson, D. R., Burnham, K. P., Laake, J. L., Borchers, D. L. and Thomas, L. (2001). "
        "Introduction to Distance Sampling. Oxford University Press."
    )
}
_CURVE_LABELS = {"halfnormal": "half-normal", "hazard_rate": "hazard-rate"}


class _Medians(Drawn):
    """Draws whose estimates are their medians."""

    @property
    @override
    def value(self) -> Array:
        return self.typical


class LineTransectFindings(Findings[LineTransect]):
    """The estimates, abundance or density by stratum, and the detection function."""

    title = "Line-transect survey"
    references = _REFERENCES

    @property
    @override
    def projection(self) -> Projection | None:
        """That of the segments."""
        return self.model.data.projection

    @property
    def _total(self) -> str | None:
        """What the data allow: abundance needs every stratum's area, and density needs the effort."""
        data = self.model.data
        if data.samples is None:
            return None
        if data.areas and all(data.areas.values()):
            return "abundance"
        return "density"

    @override
    def headlines(self, result: Result, table: pd.DataFrame) -> list[Headline]:
        model = self.model
        if self._total is None:
            if "N_covered" not in table.index:
                return []
            ground = "circles" if model.is_point else "strip"
            return [Headline.from_row("abundance", table, "N_covered", f"schools in the searched {ground}")]
        density = Headline.from_row(
            "density", model.density(result, self.level), "animals", f"animals per {model.area_label}"
        )
        coefficients = None if isinstance(result, Fit) else uncertainty_of(result, model.likelihood.coefficients, 1000)
        if isinstance(coefficients, Drawn):
            medians = by_stratum(model, _Medians(coefficients.draws), self.level, as_density=True)
            median = float(medians["estimate"]["animals"])
            density = replace(density, value=median, centre="median", skew=density.value / median - 1)
        if self._total == "density":
            return [density]
        area = sum(model.data.areas[region] for region in set(Strata.of(model.data).regions))
        return [density, density.times(area, "abundance", "animals")]

    @override
    def interpret(self, key: str, result: Result) -> None:
        if self._total == "abundance":
            self.outcome.add_table(f"{key}_abundance", "Abundance", self.model.abundance(result, self.level))
        elif self._total == "density":
            self.outcome.add_table(f"{key}_density", "Density", self.model.density(result, self.level))
        self.outcome.add_figure("detection_function", partial(self.model.plot_detection, result), DETECTION_CAPTION)

    def add_surface(self, surface: DensitySurface) -> None:
        """Add a density surface's total, table and maps.

        Parameters
        ----------
        surface : DensitySurface
        """
        title = "Abundance over the grid, from the density surface"
        self.outcome.add_table("surface_abundance", title, surface.abundance(level=self.level))
        self.outcome.tables["density_surface"] = surface.table.set_index(["x", "y"])
        self.outcome.add_figure("density", surface.plot, DENSITY_CAPTION)
        self.outcome.add_figure("density_cv", partial(surface.plot, show="cv"), DENSITY_CV_CAPTION)

    @override
    def methods(self) -> Iterator[str]:
        model = self.model
        independence = model.likelihood.independence
        span = f"{model.left:g} to {model.truncation:g} {model.distance_unit}".strip()
        curve = "logistic" if independence == "full" else _CURVE_LABELS.get(model.detection, model.detection)
        kind = "Point" if model.is_point else "Line"
        yield (
            f"{kind}-transect distance sampling (Buckland et al. 2001) used distances from {span}, with a {curve} "
            "detection function."
        )
        if model.data.bins is not None:
            edges = ", ".join(f"{edge:g}" for edge in model.data.bins)
            yield f"Distances were in bins with cut points {edges}, over which the detection function was integrated."
        if independence:
            yield f"Two observers were modelled with {independence} independence."
        else:
            yield f"Detection {'at the point' if model.is_point else 'on the line'} was taken as certain."
        if self._total:
            yield "Totals are Horvitz-Thompson estimates, with errors from detection and from the encounter rate."
            yield from model.multipliers.sentences()
        if self._total == "density" and len(set(Strata.of(model.data).regions)) > 1:
            yield "The overall density weights the regions by their effort, as their areas were not all given."
        if "surface_abundance" in self.outcome.tables:
            yield "The density surface was a Poisson regression of segments' counts, and carries the error in detection."
        yield from settings_sentences(model.formulas, {})


class PointTransectFindings(LineTransectFindings):
    """The same, for a survey from points."""

    title = "Point-transect survey"
