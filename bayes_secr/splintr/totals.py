"""Abundance in any polygon and year, with the covariances between them, from a fit or a posterior."""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice, warn
from bayes_secr.modelling.uncertainty import Uncertain
from bayes_secr.space.regions import on_map, read_region
from bayes_secr.splintr.areas import is_named
from bayes_secr.splintr.parts import SplintrParts
from bayes_secr.splintr.probit import Probit

KINDS = ("schools", "animals")


class _Total(NamedTuple):
    """What one number counts."""

    kind: str
    region: str  # "" if the regions have no names
    year: str


def cell_densities(model: SplintrParts, vector: Array, year: int) -> Array:
    """Evaluate one year's density over its area.

    Parameters
    ----------
    model : Splintr
        The model.
    vector : array
        A joint vector.
    year : int
        The year's index.

    Returns
    -------
    array
        A row for schools and a row for animals, per unit of area, with a column for each cell.
    """
    joint = model.joint
    basis = model.areas[year].basis
    of_size = vector[joint.size_effects[year]]
    of_density = vector[joint.density_effects[year]]
    cuts, levels, sizes = joint.sighting.size_scale(joint.sighting.parameters.split(vector[joint.of_sighting]))
    slopes = joint.density.parameters.split(vector[joint.of_density])["density"]
    schools = np.exp(joint.density.crude + of_density[0] + basis @ of_density[1:] + model.cell_columns[year] @ slopes)
    mean_sizes = Probit(cuts, levels[year] + model.size_bases[year] @ of_size).means(sizes)[0]
    return np.array([schools, schools * mean_sizes])


def of_year[U: Uncertain](model: SplintrParts, estimates: U, year: int, summarise: Callable[[Array], Array]) -> U:
    """Estimate a function of one year's densities.

    Parameters
    ----------
    model : Splintr
        The model.
    estimates : Uncertain
        The joint vector, from a fit or a posterior.
    year : int
        The year's index.
    summarise : function
        From the result of `cell_densities` to a vector.

    Returns
    -------
    Uncertain
        That vector, with its errors.
    """
    joint = model.joint
    stems = ("size.", "size_step", "mean_size", "density.")
    scalars = [index for index, item in enumerate(joint.coefficients) if f"{item.name}.".startswith(stems)]
    used = np.r_[scalars, joint.size_effects[year], joint.density_effects[year]].astype(int)
    return estimates.apply(lambda vector: summarise(cell_densities(model, vector, year)), used)


def _in_parts[U: Uncertain](model: SplintrParts, estimates: U, year: int, parts: list[Array]) -> U:
    """Schools and animals in each part of a year's area. A part is given by the area that it takes from each cell."""
    weights = np.reshape(parts, (len(parts), len(model.areas[year].sizes)))
    return of_year(model, estimates, year, lambda densities: (weights @ densities.T).ravel())


def _chosen_years(years: list[str], year: Any) -> list[str]:
    if year is None:
        return years
    chosen = [str(name) for name in year] if isinstance(year, list | tuple) else [str(year)]
    for name in chosen:
        check_choice("year", name, years)
    return chosen


def totals[U: Uncertain](model: SplintrParts, estimates: U, region: Any, year: Any) -> tuple[U, dict[str, str]]:
    """Estimate the numbers of schools and of animals in each region and year.

    Parameters
    ----------
    model : Splintr
        The model.
    estimates : Uncertain
        The joint vector, from a fit or a posterior.
    region, year
        As for `Splintr.abundance`.

    Returns
    -------
    totals : Uncertain
        The numbers, with their covariances.
    notes : dict
        From each number's name to a note, which is empty unless the number is a mean over years.
    """
    years = model.survey.years
    chosen = _chosen_years(years, year)
    sources = {str(name): source for name, source in region.items()} if is_named(region) else {"": region}
    regions = {
        name: None if source is None else read_region(source, project=model.survey.projection)
        for name, source in sources.items()
    }
    parts = []
    keys = []
    for label in chosen:
        index = years.index(label)
        overlaps = {name: model.areas[index].sizes_within(shape) for name, shape in regions.items()}
        overlaps = {name: sizes for name, sizes in overlaps.items() if sizes.any()}
        parts.append(_in_parts(model, estimates, index, list(overlaps.values())))
        keys += [_Total(kind, name, label) for name in overlaps for kind in KINDS]
    if absent := [name for name in regions if name not in {key.region for key in keys}]:
        raise InputError(f"The region {absent[0]}".strip() + " lies wholly outside the survey's boundary.")
    # A mean over years, for which None stands here, makes sense only if they cover the same water.
    labels: list[str | None] = list(chosen)
    if len(chosen) > 1 and len({model.areas[years.index(label)].region.wkb for label in chosen}) == 1:
        labels.insert(0, None)
    rows = []
    notes = {}
    for name, shown, kind in product(regions, labels, KINDS):
        members = np.array([key.kind == kind and key.region == name and shown in (None, key.year) for key in keys])
        if members.any():
            inside = ", ".join(filter(None, [name, shown if len(chosen) > 1 else None]))
            notes[f"{kind}[{inside}]" if inside else kind] = f"mean of {len(chosen)} years" if shown is None else ""
            rows.append(members / members.sum())
    return parts[0].joined(*parts[1:]).combined(np.array(rows)), notes


def change(
    model: SplintrParts, estimates: Uncertain, first: Any, second: Any, region: Any, level: float
) -> pd.DataFrame:
    """Compare the totals of two years.

    Parameters
    ----------
    model : Splintr
        The model.
    estimates : Uncertain
        The joint vector, from a fit or a posterior.
    first, second, region, level
        As for `Splintr.abundance_change`.

    Returns
    -------
    DataFrame
        The differences and then the ratios, each for schools and for animals.
    """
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
    before, after = (totals(model, estimates, region, year)[0] for year in (first, second))
    both = before.joined(after)
    differences = both.apply(lambda n: n[2:] - n[:2]).table([f"{kind}, difference" for kind in KINDS], level, "normal")
    ratios = both.apply(lambda n: n[2:] / n[:2]).table([f"{kind}, ratio" for kind in KINDS], level)
    return pd.concat([differences, ratios]).rename_axis(f"{second} against {first}")
