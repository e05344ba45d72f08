"""Simulated line-transect surveys. They follow a mechanism of their own, so that no fitted model is exactly true of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import special

from bayes_secr import limits
from bayes_secr._types import Array, Seed
from bayes_secr.display import Displayed, Section
from bayes_secr.errors import InputError, check_count, check_positive
from bayes_secr.files.rows import Source, TextFormat
from bayes_secr.space.regions import Region, inner_points, read_region, tiles
from bayes_secr.splintr.data import read_effort

type Surface = float | Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedTransects(Displayed):
    effort: pd.DataFrame
    sightings: pd.DataFrame
    experiments: pd.DataFrame | None
    boundary: Region
    truncation: float
    truth: dict[str, float]  # the expected totals in a year

    def splintr(self, **options: Any) -> Any:
        from bayes_secr.splintr.model import Splintr

        model = Splintr(self.effort, self.sightings, self.experiments, self.boundary, self.truncation, **options)
        model.truth = self.truth
        return model

    def line_transect(self, **options: Any) -> Any:
        """IO effort as whole lines. With several platforms, A and B are the two observers."""
        from bayes_secr.transect.model import LineTransect

        effort = self.effort[self.effort["mode"] == "IO"]
        effort = effort.assign(line=effort["year"] + " " + effort["transect"])
        seen = self.sightings.merge(effort, on=["year", "segment"])
        rows = seen[["line", "distance", "size", *({"sightability"} & set(seen))]].assign(object=seen.index)
        if "seen_by" in seen:
            rows = pd.concat(
                [rows.assign(observer=k, detected=seen["seen_by"].str.contains(p) * 1) for k, p in enumerate("AB", 1)]
            )
            rows = rows[(seen["seen_by"] != "C").loc[rows.index].to_numpy()]
        lines = effort.groupby("line", as_index=False)["length"].sum()
        regions = pd.DataFrame({"region": ["1"], "area": self.boundary.area})
        model = LineTransect(rows, self.truncation, transects=lines, regions=regions, **options)
        model.truth = self.truth
        return model

    def sections(self) -> list[Section]:
        return [
            f"Simulated line transects: {len(self.sightings):,} sightings on {len(self.effort):,} segments",
            f"True totals in a year: {self.truth['schools']:,.0f} schools and {self.truth['animals']:,.0f} animals",
        ]


def zigzag_effort(
    boundary: Any,
    legs: int,
    segment: float,
    *,
    closing: float = 0.0,
    spell: float | None = None,
    random_seed: Seed = None,
) -> pd.DataFrame:
    """A zigzag of `legs` across the boundary from a random start, in segments of about that length.

    A share `closing` of the legs is in closing mode. With `spell`, sightability moves among 2, 3 and 4, about that far apart.
    """
    check_positive("segment", segment)
    region, rng = read_region(boundary), np.random.default_rng(random_seed)
    left, bottom, right, top = region.bounds
    turns = left + (np.arange(check_count("legs", legs) + 3) - 2 * rng.random()) * (right - left) / legs
    corners = np.column_stack([turns, np.where(np.arange(len(turns)) % 2, top, bottom)])
    parts = shapely.get_parts(
        shapely.intersection(shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1)), region)
    )
    limits.check_limit(
        "The number of segments", shapely.length(parts).sum() / segment, limits.SNIPPETS, "Make them longer."
    )
    frames = []
    for number, line in enumerate(parts[shapely.length(parts) > segment], 1):
        count = round(line.length / segment)
        xy = shapely.get_coordinates(
            shapely.line_interpolate_point(line, (np.arange(count) + 0.5) / count, normalized=True)
        )
        mode = "closing" if int(number * closing) > int((number - 1) * closing) else "IO"
        frames.append(
            pd.DataFrame(
                {"transect": number, "mode": mode, "x": xy[:, 0], "y": xy[:, 1], "length": line.length / count}
            )
        )
    if not frames:
        raise InputError(f"No leg is as long as a segment of {segment:g}.")
    effort = pd.concat(frames, ignore_index=True)
    effort.insert(0, "segment", effort.index + 1)
    if spell:
        spells = np.cumsum(rng.random(len(effort)) < segment / spell)
        effort["sightability"] = rng.choice([2, 3, 4], spells[-1] + 1, p=[0.3, 0.45, 0.25])[spells]
    return effort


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


def simulate_transects(
    effort: Source,
    boundary: Any,
    truncation: float,
    density: Surface,
    *,
    mean_size: Surface = 1.0,
    g0: Sequence[float] = (1.0,),
    scale: float | None = None,
    shape: float = 2.5,
    size_effect: float = 0.0,
    sightability_effect: float = 0.0,
    heterogeneity: float = 0.0,
    counted: float = 1.0,
    experiments: int = 0,
    clusters: Mapping[str, float] | None = None,
    random_seed: Seed = None,
    columns: Mapping[str, str] | None = None,
) -> SimulatedTransects:
    """Place schools beside the effort, and let up to three platforms look for them.

    Parameters
    ----------
    effort : path or DataFrame
        As for `Splintr`.
    boundary : anything that `read_region` takes
    truncation : float
        In the unit of the effort's x and y.
    density, mean_size : float or function of x and y
        Schools per unit area, and their mean size. Sizes are one plus a negative binomial.
    g0 : one to three floats
        The chances that platforms A, B and C see a lone animal on the line at sightability 3.
    scale, shape : float
        Of each platform's hazard-rate curve. The default scale is a third of the truncation.
    size_effect, sightability_effect : float
        The slopes of logit g0 on log size and on sightability. Those of the log scale are half as steep.
    heterogeneity : float
        The SD of a school's own effect on the log scale, which makes the platforms dependent away from the line.
    counted : float
        In IO mode, the chance that each animal after the first is counted.
    experiments : int
        How many schools have both their recorded and true sizes noted.
    clusters : dict, optional
        The `share` of schools in patches, the patches' mean `spacing` along the line, and each one's `spread` as an SD.
    random_seed : int or Generator, optional
    columns : dict, optional
        From a header of the effort to its role, as for `Splintr`.

    Returns
    -------
    SimulatedTransects
    """
    check_positive("truncation", truncation)
    if not (1 <= len(g0) <= 3 and all(0 < chance <= 1 for chance in g0) and 0 <= counted <= 1):
        raise InputError("g0 must be one to three chances above 0, and counted a chance.")
    rng = np.random.default_rng(random_seed)
    region = read_region(boundary)
    segments = read_effort(effort, TextFormat(), columns=columns)[0]
    xy, lengths = segments[["x", "y"]].to_numpy(), segments["length"].to_numpy()
    expected = 2 * truncation * lengths * _at(density, xy, "density", 0)
    limits.check_limit("The number of schools", expected.sum(), limits.SIMULATED_ANIMALS, "Lower the density.")
    row = np.repeat(
        segments.index, rng.poisson(expected * (_patchiness(segments, **clusters, rng=rng) if clusters else 1))
    )
    size = 1 + rng.poisson(rng.gamma(0.8, (_at(mean_size, xy, "mean_size", 1)[row] - 1) / 0.8))
    weather = segments["sightability"].to_numpy(float)[row] if "sightability" in segments else np.full(len(row), 3.0)
    ease, distance = (
        size_effect * np.log(size) + sightability_effect * (weather - 3),
        rng.uniform(0, truncation, len(row)),
    )
    scales = (scale or truncation / 3) * np.exp(ease / 2 + heterogeneity * rng.standard_normal(len(row)))
    chances = special.expit(special.logit([*g0, 0, 0][:3])[:, None] + ease) * -np.expm1(
        -((distance / scales) ** -shape)
    )
    (a, b, c), is_closing = rng.random(chances.shape) < chances, segments["mode"].to_numpy()[row] == "closing"
    seen, recorded = a | c | (b & ~is_closing), 1 + rng.binomial(size - 1, counted)
    sightings = segments.loc[row, ["year", "segment"]].assign(
        distance=distance, size=np.where(is_closing, size, recorded)
    )
    if len(g0) > 1:
        sightings["seen_by"] = np.select([is_closing, a & b, a, b], ["", "AB", "A", "B"], "C")
    trials = None
    if check_count("experiments", experiments, least=0) and seen.any():
        tried = rng.choice(np.flatnonzero(seen), experiments)
        trials = pd.DataFrame({"recorded": 1 + rng.binomial(size[tried] - 1, counted), "true": size[tried]})
        trials = trials.assign(sightability=weather[tried]) if "sightability" in segments else trials
    cells = tiles(region, 10_000)
    schools = shapely.area(cells) * _at(density, centres := inner_points(cells), "density", 0)
    truth = {"schools": float(schools.sum()), "animals": float(schools @ _at(mean_size, centres, "mean_size", 1))}
    return SimulatedTransects(segments, sightings[seen].reset_index(drop=True), trials, region, truncation, truth)


def simulate_whale_survey(
    random_seed: Seed = None, years: int = 1, legs: int = 30, **options: Any
) -> SimulatedTransects:
    """A survey like the paper's, in nautical miles. Schools are larger and commoner near the ice, and east of a peninsula.

    `options` replace this survey's arguments to `simulate_transects`.
    """
    rng = np.random.default_rng(random_seed)
    coast = [[0, 0], [310, 15], [335, 210], [385, 210], [400, 10], [800, 25], [800, 340], [0, 340]]

    def density(x: Array, y: Array) -> Array:
        east = special.expit((x - 360) / (6 + np.maximum(y - 200, 0)))
        return 0.03 * np.exp(1.2 * east - y / 300 + 0.35 * np.sin(x / 90))

    efforts = [
        zigzag_effort(coast, legs, 3.0, closing=0.3, spell=60, random_seed=rng).assign(year=year + 1)
        for year in range(check_count("years", years))
    ]
    usual: dict[str, Any] = {
        "density": density,
        "mean_size": lambda x, y: 1.4 + 1.8 * np.exp(-y / 120),
        "g0": (0.4, 0.25, 0.35),
    }
    usual |= {"scale": 0.5, "size_effect": 0.8, "sightability_effect": 0.35, "heterogeneity": 0.35, "counted": 0.7}
    usual |= {"experiments": 200, "clusters": {"share": 0.5, "spacing": 30, "spread": 2}}
    return simulate_transects(pd.concat(efforts, ignore_index=True), coast, 1.5, **usual | options, random_seed=rng)
