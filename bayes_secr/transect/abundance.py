"""Horvitz-Thompson abundance by stratum, with the variance of the encounter rate (Innes et al. 2002)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.files.names import natural_order
from bayes_secr.modelling.fit import COLUMNS
from bayes_secr.transect.data import Sightings
from bayes_secr.transect.effort import WHOLE

# From a function of the detection coefficients to its estimates and their variances.
type Spread = Callable[[Callable[[Array], Array]], tuple[Array, Array]]


@dataclass(frozen=True)
class _Strata:
    """A stratum is a region in one session. Visits to a transect are not independent, so they are added together."""

    names: list[str]
    regions: list[str]
    members: Array  # by stratum and transect, whether it lies there
    effort: Array  # by transect
    transect: Array  # by sighting

    @classmethod
    def of(cls, data: Sightings) -> "_Strata":
        searched, samples = data.searched, pd.DataFrame(data.samples)
        region = name = samples["region"].to_numpy(object)
        if data.sessions is not None:
            name = data.sessions if (region == WHOLE).all() else region + ", " + data.sessions
        transect, pairs = pd.MultiIndex.from_arrays([name, samples["sample"]]).factorize()
        names = natural_order(set(name))
        region_of = dict(zip(name, region, strict=True))
        members = pairs.get_level_values(0).to_numpy(object) == np.array(names, dtype=object)[:, None]
        regions = [region_of[name] for name in names]
        return cls(names, regions, members, np.bincount(transect, searched), transect[data.sample])


def _between_transects(found: Array, effort: Array, squares: float) -> float:
    """The variance of a stratum's total. One transect cannot show it, so its count is taken to be Poisson."""
    if len(effort) == 1:
        return squares
    return float(len(effort) / (len(effort) - 1) * np.sum((found - effort * found.sum() / effort.sum()) ** 2))


def by_stratum(model: Any, centre: Array, spread: Spread, level: float, as_density: bool) -> pd.DataFrame:
    """Estimate schools and animals, in all and by stratum. With sessions, the total has each region's mean over them.

    Parameters
    ----------
    model : LineTransect
    centre : array
        A central value of the detection coefficients.
    spread : function
        Gives the estimates and variances of a function of them.
    level : float
        The coverage of intervals.
    as_density : bool
        Whether to divide by area.

    Returns
    -------
    DataFrame
    """
    data, likelihood = model.data, model.likelihood
    strata = _Strata.of(data)
    names, members, effort = strata.names, strata.members, strata.effort
    covered = model.strip_area(members @ effort)
    areas = np.array([data.areas.get(region, 0.0) for region in strata.regions])
    if not areas.all() and not (as_density and len(set(strata.regions)) == 1):
        raise InputError("This needs each region's Area. For one region without it, use `density()`.")
    if areas.all() and (covered > 1.05 * areas).any():
        warn("The strips cover more than their region. Unless it was surveyed repeatedly, check the units.")
    if lone := [name for name, count in zip(names, members.sum(axis=1), strict=True) if count == 1]:
        warn(f"Region {lone[0]!r} has one transect, so its error assumes that schools are scattered at random.")
    # A row for the total, then one for each stratum: how much each stratum's count in the strips contributes.
    areas = areas if areas.all() else np.ones(len(names))
    sessions = np.array([strata.regions.count(region) for region in strata.regions])
    factors = (areas / sessions)[None]
    if len(names) > 1:
        factors = np.vstack([factors, np.diag(areas)])
    factors = factors / covered / (factors.sum(axis=1, keepdims=True) if as_density else 1)
    parts, in_stratum = {}, members[:, strata.transect]
    for what, sizes in (("schools", 1.0), ("animals", data.first["size"].to_numpy())):

        def totals(x: Array, sizes: Any = sizes) -> Array:
            return factors @ (in_stratum @ (sizes / likelihood.chances(x)))

        estimates, from_detection = spread(totals)
        counts = sizes / likelihood.chances(centre)
        found = np.bincount(strata.transect, counts, len(effort))
        between = factors**2 * [
            _between_transects(found[own], effort[own], seen @ counts**2)
            for own, seen in zip(members, in_stratum, strict=True)
        ]
        variance = from_detection + between.sum(axis=1)
        with np.errstate(invalid="ignore", divide="ignore"):
            # Satterthwaite's degrees of freedom, as there may be few transects.
            shares = between**2 / np.where(members.sum(axis=1) > 1, members.sum(axis=1) - 1, np.inf)
            freedom = variance**2 / (shares.sum(axis=1) + from_detection**2 / max(len(counts) - len(centre), 1))
            reach = np.exp(
                special.stdtrit(np.minimum(freedom, 1e6), 0.5 + level / 2) * np.sqrt(np.log1p(variance / estimates**2))
            )
        labels = [what, *(f"{what}[{name}]" for name in names)][: len(estimates)]
        parts[what] = pd.DataFrame(
            np.column_stack([estimates, np.sqrt(variance), estimates / reach, estimates * reach]), labels, COLUMNS
        )
    table = pd.concat(parts.values()).rename_axis("D" if as_density else "N")
    table.attrs["units"] = dict.fromkeys(table.index, f"per {model.area_label}" if as_density else "")
    return table
