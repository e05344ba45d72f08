"""Horvitz-Thompson abundance by stratum, with the variance of the encounter rate (Innes et al. 2002)."""

import numpy as np
import pandas as pd
from scipy import special

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_level, warn
from bayes_secr.modelling.fit import COLUMNS
from bayes_secr.modelling.uncertainty import Uncertain
from bayes_secr.transect.base import TransectBase
from bayes_secr.transect.strata import Strata


def by_stratum(model: TransectBase, coefficients: Uncertain, level: float, as_density: bool) -> pd.DataFrame:
    """Estimate schools and animals, in all and by stratum. With sessions, the total has each region's mean over them.

    Without areas, the overall density weights the regions by their effort.

    Parameters
    ----------
    model : LineTransect
    coefficients : Uncertain
        Of detection.
    level : float
        The coverage of intervals.
    as_density : bool
        Whether to divide by area.

    Returns
    -------
    DataFrame
    """
    check_level(level)
    strata = Strata.of(model.data)
    factors = _factors(model, strata, as_density)
    parts = []
    for what, sizes in (("schools", 1.0), ("animals", model.data.first["size"].to_numpy())):
        labels = [what, *(f"{what}[{name}]" for name in strata.names)][: len(factors)]
        rows = _estimates(model, coefficients, strata, factors, sizes, level)
        parts.append(pd.DataFrame(rows, labels, COLUMNS))
    table = pd.concat(parts).rename_axis("D" if as_density else "N")
    table.attrs["units"] = dict.fromkeys(table.index, f"per {model.area_label}" if as_density else "")
    return table


def _factors(model: TransectBase, strata: Strata, as_density: bool) -> Array:
    """A row for the total, then one for each stratum if there are several: what each stratum's count is multiplied by."""
    covered = model.strip_area(strata.members @ strata.effort)
    areas = np.array([model.data.areas.get(region, 0.0) for region in strata.regions])
    if not areas.all():
        if not as_density:
            raise InputError("This needs each region's Area. Without it, use `density()`.")
        if areas.any():
            warn("Some regions have no Area, so the overall density weights every region by its effort instead.")
        areas = pd.Series(covered).groupby(np.array(strata.regions)).transform("mean").to_numpy()
    elif model.is_point:
        # Circles often overlap, and effort may be a time, so only a single circle can be held against the region.
        if (model.strip_area(np.ones(1)) > 1.05 * areas).any():
            warn("The circle around one point is larger than its region. Check `distance_unit` and `area_unit`.")
    elif (covered > 1.05 * areas).any():
        warn("The strips cover more than their region. Unless it was surveyed repeatedly, check the units.")
    if lone := [name for name, own in zip(strata.names, strata.members, strict=True) if own.sum() == 1]:
        warn(f"Region {lone[0]!r} has one transect, so its error assumes that schools are scattered at random.")
    sessions = np.array([strata.regions.count(region) for region in strata.regions])
    factors = (areas / sessions)[None]
    if len(areas) > 1:
        factors = np.vstack([factors, np.diag(areas)])
    if as_density:
        factors = factors / factors.sum(axis=1, keepdims=True)
    return factors / covered / model.multipliers.product


def _estimates(
    model: TransectBase, coefficients: Uncertain, strata: Strata, factors: Array, sizes: Array | float, level: float
) -> Array:
    """The estimate, its error and its interval, for each row of `factors`."""
    likelihood = model.likelihood
    in_stratum = strata.members[:, strata.transect]
    totals = coefficients.apply(lambda x: factors @ (in_stratum @ (sizes / likelihood.chances(x))))
    from_detection = totals.se**2
    counts = sizes / likelihood.chances(coefficients.typical)
    found = np.bincount(strata.transect, counts, len(strata.effort))
    between = factors**2 * [
        _between_transects(found[own], strata.effort[own], seen @ counts**2)
        for own, seen in zip(strata.members, in_stratum, strict=True)
    ]
    variance = from_detection + between.sum(axis=1) + totals.value**2 * model.multipliers.squared_cv
    transects = strata.members.sum(axis=1)
    spare_sightings = max(len(counts) - likelihood.n_parameters, 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        # Satterthwaite's degrees of freedom, as there may be few transects.
        shares = between**2 / np.where(transects > 1, transects - 1, np.inf)
        freedom = variance**2 / (shares.sum(axis=1) + from_detection**2 / spare_sightings)
        quantile = special.stdtrit(np.minimum(freedom, 1e6), 0.5 + level / 2)
        reach = np.exp(quantile * np.sqrt(np.log1p(variance / totals.value**2)))
    return np.column_stack([totals.value, np.sqrt(variance), totals.value / reach, totals.value * reach])


def _between_transects(found: Array, effort: Array, squares: float) -> float:
    """The variance of a stratum's total. One transect cannot show it, so its count is taken to be Poisson."""
    if len(effort) == 1:
        return squares
    return float(len(effort) / (len(effort) - 1) * np.sum((found - effort * found.sum() / effort.sum()) ** 2))
