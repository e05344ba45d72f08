"""Abundance in any polygon and year, with the covariances between them, from a fit or a posterior."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice, warn
from bayes_secr.inference.ml.optimise import jacobian
from bayes_secr.modelling.fit import Estimate, estimate_table
from bayes_secr.space.regions import on_map, read_region
from bayes_secr.splintr.areas import is_named
from bayes_secr.splintr.sizes import Probit

KINDS = ("schools", "animals")


@dataclass(frozen=True)
class Uncertain:
    """Values whose covariance is `root` times its transpose. From a posterior, its columns are the scaled draws."""

    value: Array
    root: Array
    is_drawn: bool

    @classmethod
    def drawn(cls, draws: Array) -> "Uncertain":
        mean = draws.mean(axis=0)
        return cls(mean, (draws - mean).T / math.sqrt(max(len(draws) - 1, 1)), True)

    @classmethod
    def stacked(cls, parts: Sequence["Uncertain"]) -> "Uncertain":
        return cls(
            np.concatenate([part.value for part in parts]), np.vstack([part.root for part in parts]), parts[0].is_drawn
        )

    @property
    def se(self) -> Array:
        return np.linalg.norm(self.root, axis=1)

    @property
    def draws(self) -> Array:
        return self.value + self.root.T * math.sqrt(max(self.root.shape[1] - 1, 1))

    def combined(self, weights: Array) -> "Uncertain":
        return Uncertain(weights @ self.value, weights @ self.root, self.is_drawn)

    def apply(self, function: Callable[[Array], Array], used: Array | None = None) -> "Uncertain":
        """By the delta method, or draw by draw. `used` may list the only values that `function` reads."""
        if self.is_drawn:
            return Uncertain.drawn(np.array([function(draw) for draw in self.draws]))
        used = np.arange(len(self.value)) if used is None else used
        steps, point = np.maximum(self.se[used], 1e-12), self.value.copy()

        def moved(shift: Array) -> Array:
            point[used] = self.value[used] + shift * steps
            return function(point)

        return Uncertain(function(self.value), jacobian(moved, np.zeros(len(used))) / steps @ self.root[used], False)

    def table(self, names: Sequence[str], level: float, interval: str = "lognormal") -> pd.DataFrame:
        from bayes_secr.parameters.coefficients import Coefficient

        rows = [
            Estimate.positive(name, value, se)
            if interval == "lognormal"
            else Estimate(Coefficient(name, "identity"), value, se)
            for name, value, se in zip(names, self.value, self.se, strict=True)
        ]
        table = estimate_table(rows, level=level)
        if self.is_drawn:
            table[["lower", "upper"]] = np.quantile(self.draws, [(1 - level) / 2, (1 + level) / 2], axis=0).T
        return table


def cell_densities(model: Any, vector: Array, year: int) -> Array:
    """Schools and animals per unit area in each of a year's cells."""
    joint, basis = model.joint, model.areas[year].basis
    of_size, of_density = vector[joint.size_effects[year]], vector[joint.density_effects[year]]
    cuts, levels, sizes = joint.sighting.size_scale(joint.sighting.parameters.split(vector[joint.of_sighting]))
    schools = np.exp(joint.density.crude + of_density[0] + basis @ of_density[1:])
    return np.array(
        [schools, schools * Probit(cuts, levels[year] + basis[:, : len(of_size)] @ of_size).means(sizes)[0]]
    )


def of_year(model: Any, estimates: Uncertain, year: int, summarise: Callable[[Array], Array]) -> Uncertain:
    joint = model.joint
    sizes = [index for index, item in enumerate(joint.coefficients) if "size" in item.name.partition(".")[0]]
    used = np.r_[sizes, joint.size_effects[year], joint.density_effects[year]].astype(int)
    return estimates.apply(lambda vector: summarise(cell_densities(model, vector, year)), used)


def totals(model: Any, estimates: Uncertain, region: Any, year: Any) -> tuple[Uncertain, dict[str, str]]:
    """Schools and animals in each region and year; and each one's name, with a note where it is a mean over years."""
    years = model.survey.years
    chosen = years if year is None else [str(name) for name in (year if isinstance(year, list | tuple) else [year])]
    for name in chosen:
        check_choice("year", name, years)
    sources = {str(name): source for name, source in region.items()} if is_named(region) else {"": region}
    regions = {
        name: None if source is None else read_region(source, project=model.survey.projection)
        for name, source in sources.items()
    }
    parts, keys = [], []
    for label in chosen:
        area = model.areas[years.index(label)]
        sizes = {name: own for name, shape in regions.items() if (own := area.sizes_within(shape)).any()}
        weights = np.reshape(list(sizes.values()), (len(sizes), len(area.sizes)))
        parts.append(of_year(model, estimates, years.index(label), lambda cells, w=weights: (w @ cells.T).ravel()))  # type: ignore[misc]
        keys += [(kind, name, label) for name in sizes for kind in KINDS]
    if absent := [name for name in regions if name not in {key[1] for key in keys}]:
        raise InputError(f"The region {absent[0]}".strip() + " lies wholly outside the survey's boundary.")
    # A mean over years makes sense only if they cover the same water.
    is_averaged = len(chosen) > 1 and len({model.areas[years.index(label)].region.wkb for label in chosen}) == 1
    rows, notes = [], {}
    for name in regions:
        for label in [None] * is_averaged + chosen:
            for kind in KINDS:
                members = np.array([key[:2] == (kind, name) and label in (None, key[2]) for key in keys], dtype=float)
                if members.any():
                    inside = ", ".join(filter(None, [name, label if len(chosen) > 1 else None]))
                    notes[f"{kind}[{inside}]" if inside else kind] = f"mean of {len(chosen)} years" * (label is None)
                    rows.append(members / members.sum())
    return Uncertain.stacked(parts).combined(np.array(rows)), notes


def change(model: Any, estimates: Uncertain, first: Any, second: Any, region: Any, level: float) -> pd.DataFrame:
    if is_named(region):
        raise InputError("A change is measured in one region at a time.")
    check_choice("year", str(first), model.survey.years)
    check_choice("year", str(second), model.survey.years)
    shapes = [model.areas[model.survey.years.index(str(year))].region for year in (first, second)]
    if not shapes[0].equals(shapes[1]):
        warn("The two years have different boundaries, so they are compared where those overlap.")
        shared = shapes[0].intersection(shapes[1])
        region = on_map(shared if region is None else shared & read_region(region, project=model.survey.projection))
        if not region.area:
            raise InputError(f"The boundaries of years {first} and {second} do not overlap there.")
    both = Uncertain.stacked([totals(model, estimates, region, year)[0] for year in (first, second)])
    differences = both.apply(lambda n: n[2:] - n[:2]).table([f"{kind}, difference" for kind in KINDS], level, "normal")
    ratios = both.apply(lambda n: n[2:] / n[:2]).table([f"{kind}, ratio" for kind in KINDS], level)
    return pd.concat([differences, ratios]).rename_axis(f"{second} against {first}")
