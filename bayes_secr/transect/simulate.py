"""Simulated line-transect surveys. They follow a mechanism of their own, so that no fitted model is exactly true of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import special

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.display import Displayed, Section
from bayes_secr.errors import InputError, check_count, check_positive
from bayes_secr.space.regions import Region, inner_points, tiles
from bayes_secr.transect.model import LineTransect

type Surface = float | Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Mechanism:
    """How schools are placed, seen and counted. `simulate_transects` describes each field."""

    density: Surface
    mean_size: Surface = 1.0
    g0: Sequence[float] = (1.0,)
    scale: float | None = None
    shape: float = 2.5
    size_effect: float = 0.0
    sightability_effect: float = 0.0
    heterogeneity: float = 0.0
    counted: float = 1.0
    experiments: int = 0
    clusters: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        if not (1 <= len(self.g0) <= 3 and all(0 < chance <= 1 for chance in self.g0) and 0 <= self.counted <= 1):
            raise InputError("g0 must be one to three chances above 0, and counted a chance.")
        check_count("experiments", self.experiments, least=0)


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedLines(Displayed):
    """The tables of a simulated survey."""

    effort: pd.DataFrame
    sightings: pd.DataFrame
    experiments: pd.DataFrame | None
    boundary: Region
    truncation: float
    truth: dict[str, float]  # the expected totals in a year

    def line_transect(self, **options: Any) -> LineTransect:
        """Make a line-transect model of the IO effort, as whole lines. Of several platforms, A and B are the observers.

        Parameters
        ----------
        **options
            Those of `LineTransect`.

        Returns
        -------
        LineTransect
            With its `truth`.
        """
        effort = self.effort[self.effort["mode"] == "IO"]
        effort = effort.assign(line=effort["year"].astype(str) + " " + effort["transect"].astype(str))
        seen = self.sightings.merge(effort, on=["year", "segment"])
        rows = seen.filter(["line", "distance", "size", "sightability"]).assign(object=seen.index)
        if "seen_by" in seen:
            rows = rows[seen["seen_by"] != "C"]
            detected = [seen["seen_by"][rows.index].str.contains(platform).astype(int) for platform in "AB"]
            rows = pd.concat([rows.assign(observer=number, detected=own) for number, own in enumerate(detected, 1)])
        lines = effort.groupby("line", as_index=False)["length"].sum()
        regions = pd.DataFrame({"region": ["1"], "area": self.boundary.area})
        model = LineTransect(rows, self.truncation, transects=lines, regions=regions, **options)
        model.truth = self.truth
        return model

    def sections(self) -> list[Section]:
        """List what is printed.

        Returns
        -------
        list of str
        """
        return [
            f"Simulated line transects: {len(self.sightings):,} sightings on {len(self.effort):,} segments",
            f"True totals in a year: {self.truth['schools']:,.0f} schools and {self.truth['animals']:,.0f} animals",
        ]


def _at(surface: Surface, xy: Array, name: str, least: float) -> Array:
    values = np.broadcast_to(surface(*xy.T) if callable(surface) else surface, len(xy)).astype(float)
    if not (np.isfinite(values) & (values >= least)).all():
        raise InputError(f"{name} must be at least {least:g} everywhere.")
    return values


def _patchiness(effort: pd.DataFrame, share: float, spacing: float, spread: float, rng: np.random.Generator) -> Array:
    """A factor with mean 1 for each segment. A `share` of the schools lies in bell-shaped patches along the line."""
    factors = np.full(len(effort), 1 - share)
    for rows in effort.groupby(["year", "transect"]).indices.values():
        edges = np.append(0, np.cumsum(effort["length"].to_numpy()[rows]))
        centres = rng.uniform(-6 * spread, edges[-1] + 6 * spread, rng.poisson((edges[-1] + 12 * spread) / spacing))
        factors[rows] += (
            share * spacing * np.diff(special.ndtr((edges[:, None] - centres) / spread).sum(axis=1)) / np.diff(edges)
        )
    return np.maximum(factors, 0)


def simulate_lines(
    segments: pd.DataFrame, region: Region, truncation: float, mechanism: Mechanism, rng: np.random.Generator
) -> SimulatedLines:
    """Place schools beside some segments, and let up to three platforms look for them.

    Parameters
    ----------
    segments : DataFrame
        As from `zigzag_effort`, with or without a year.
    region : polygon
    truncation : float
    mechanism : Mechanism
    rng : Generator

    Returns
    -------
    SimulatedLines
    """
    check_positive("truncation", truncation)
    if "year" not in segments:
        segments = segments.assign(year="1")
    xy = segments[["x", "y"]].to_numpy()
    expected = 2 * truncation * segments["length"].to_numpy() * _at(mechanism.density, xy, "density", 0)
    limits.check_limit("The number of schools", expected.sum(), limits.SIMULATED_ANIMALS, "Lower the density.")
    if mechanism.clusters:
        expected = expected * _patchiness(segments, **mechanism.clusters, rng=rng)
    row = np.repeat(segments.index, rng.poisson(expected))
    size = 1 + rng.poisson(rng.gamma(0.8, (_at(mechanism.mean_size, xy, "mean_size", 1)[row] - 1) / 0.8))
    weather = segments["sightability"].to_numpy(float)[row] if "sightability" in segments else np.full(len(row), 3.0)
    distance = rng.uniform(0, truncation, len(row))
    ease = mechanism.size_effect * np.log(size) + mechanism.sightability_effect * (weather - 3)
    a, b, c = _platforms_that_see(distance, ease, truncation, mechanism, rng)
    is_closing = segments["mode"].to_numpy()[row] == "closing"
    seen = a | c | (b & ~is_closing)
    recorded = np.where(is_closing, size, 1 + rng.binomial(size - 1, mechanism.counted))
    sightings = segments.loc[row, ["year", "segment"]].assign(distance=distance, size=recorded)
    if len(mechanism.g0) > 1:
        sightings["seen_by"] = np.select([is_closing, a & b, a, b], ["", "AB", "A", "B"], "C")
    trials = None
    if mechanism.experiments and seen.any():
        tried = rng.choice(np.flatnonzero(seen), int(mechanism.experiments))
        trials = pd.DataFrame({"recorded": 1 + rng.binomial(size[tried] - 1, mechanism.counted), "true": size[tried]})
        if "sightability" in segments:
            trials["sightability"] = weather[tried]
    truth = _true_totals(region, mechanism)
    return SimulatedLines(segments, sightings[seen].reset_index(drop=True), trials, region, truncation, truth)


def _platforms_that_see(
    distance: Array, ease: Array, truncation: float, mechanism: Mechanism, rng: np.random.Generator
) -> Array:
    """By platform and school. `ease` is what a school's size and the weather add to the logit of g0."""
    own_effects = mechanism.heterogeneity * rng.standard_normal(len(distance))
    scales = (mechanism.scale or truncation / 3) * np.exp(ease / 2 + own_effects)
    on_line = special.expit(special.logit([*mechanism.g0, 0, 0][:3])[:, None] + ease)
    chances = on_line * -np.expm1(-((distance / scales) ** -mechanism.shape))
    return rng.random(chances.shape) < chances


def _true_totals(region: Region, mechanism: Mechanism) -> dict[str, float]:
    cells = tiles(region, 10_000)
    centres = inner_points(cells)
    schools = shapely.area(cells) * _at(mechanism.density, centres, "density", 0)
    animals = schools @ _at(mechanism.mean_size, centres, "mean_size", 1)
    return {"schools": float(schools.sum()), "animals": float(animals)}
