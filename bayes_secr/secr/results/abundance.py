"""The expected and the realised number of animals in a region."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.modelling.fit import COLUMNS
from bayes_secr.progress import progress
from bayes_secr.secr.kernel.interface import SAMPLING_TOLERANCE
from bayes_secr.secr.likelihood.evaluator import Evaluator
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.secr.results.scenarios import Scenarios, stand_ins
from bayes_secr.space.mask import Mask


@dataclass(frozen=True)
class _Cover:
    """A region as shares of the mask's cells, and further cells beyond the mask, where no animal is detected."""

    shares: Array
    beyond: Mask | None = None
    beyond_area: float = 0.0


def _cover(model: Any, mask: Mask, region: Any) -> _Cover:
    if region is None:
        return _Cover(np.ones(len(mask)))
    if isinstance(region, Mask):
        shares = (region.cell_of(mask.refined(3).xy) >= 0).reshape(len(mask), -1).mean(axis=1)
        cells, area = region, region.area
    else:
        from bayes_secr.space.regions import covered_shares, read_region

        polygon = read_region(region, project=model.survey.projection)
        polygon = polygon if model.habitat is None else read_region(polygon & model.habitat)
        polygon = polygon if model.exclude is None else read_region(polygon - model.exclude)
        shares, area = covered_shares(polygon, mask.xy, mask.cell_size), polygon.area
        cells = Mask.within(polygon, max(area**0.5 / 150, polygon.envelope.area**0.5 / 1000))
    beyond, rest = cells.select(mask.cell_of(cells.xy) < 0), area - shares.sum() * mask.cell_area
    if (
        not len(beyond) or rest < 0.02 * area
    ):  # The stepped edge of a mask leaves slivers, which are like their neighbours.
        return _Cover(shares * min(area / max(area - rest, 1e-300), 1.03))
    needed = model.likelihood.density.formula.variables & set(mask.covariates) - set(beyond.covariates)
    if needed:
        raise InputError(
            f"{rest / area:.0%} of the region lies outside the mask, where {min(needed)} is unknown. "
            "Give the region as a mask with that covariate, or keep it within the model's mask."
        )
    warn(
        f"{rest / area:.0%} of the region lies outside the mask. It is taken to be habitat, and its density is extrapolated."
    )
    return _Cover(shares, beyond, rest)


def _densities(
    likelihood: Likelihood,
    evaluator: Evaluator,
    session: int,
    x: Array,
    scale: float | None,
    rng: np.random.Generator | None,
) -> tuple[float, Array, Array]:
    """The factor on relative density; and by cell, the expected number of all animals and of undetected ones."""
    structure, integrals = likelihood.structure, evaluator(x)
    populations, weights = structure.session_populations[[session]], np.array([scale])
    if scale is None:
        populations, group = np.unique(structure.animal_populations[session], return_inverse=True)
        weights = np.bincount(group, stand_ins(likelihood, integrals, session, rng))
    missed = np.zeros(len(likelihood.masks[session]))
    for population, weight in zip(populations, weights, strict=True):
        missed += weight * evaluator.class_shares(x, session) @ evaluator.kernel.missed(population)
    relative = likelihood.density.relative(session, likelihood.masks[session], x[likelihood.density_part])
    relative = relative * likelihood.cell_weights[session]
    return weights.sum(), weights.sum() * relative, missed * relative


def _count(model: Any, draws: Scenarios, session: int, cover: _Cover, rng: np.random.Generator) -> Array:
    """The expected and realised numbers, a row a draw."""
    likelihood, inside = model.likelihood, np.minimum(cover.shares, 1)
    evaluator, counts = likelihood.kernel(SAMPLING_TOLERANCE), np.zeros((len(draws.x), 2))
    scales = [None] * len(draws.x) if draws.density is None else draws.scales(likelihood)
    animals, certain = np.arange(likelihood.survey.sessions[session].n_animals), 0.0
    if inside.min() == 1:
        animals, certain = animals[:0], len(animals)
    with progress("Counting animals", len(draws.x)) as advance:
        for draw, (x, scale) in enumerate(zip(draws.x, scales, strict=True)):
            is_estimate = draws.is_fit and draw == 0
            factor, everyone, unseen = _densities(
                likelihood, evaluator, session, x, scale, None if is_estimate else rng
            )
            parts = np.array_split(animals, 1 + len(animals) * len(inside) // 5_000_000)
            chances = np.concatenate([evaluator.kernel.locations(session, part).sum(axis=1) @ inside for part in parts])
            if draw == 0:  # Animals far from the region's edge need no further work.
                doubtful = (chances > 1e-6) & (chances < 1 - 1e-6)
                animals, certain, chances = (
                    animals[doubtful],
                    certain + chances[~doubtful].round().sum(),
                    chances[doubtful],
                )
            outside = (everyone @ (cover.shares - inside)) + (
                0.0
                if cover.beyond is None
                else factor
                * model.design.hours[session]
                * cover.beyond_area
                * likelihood.density.relative(session, cover.beyond, x[likelihood.density_part]).mean()
            )
            if is_estimate:
                realised = chances.sum() + unseen @ inside + outside
            else:
                share = min(unseen @ inside / max(unseen.sum(), 1e-300), 1.0)
                hidden = (
                    rng.poisson(unseen @ inside)
                    if draws.unseen is None
                    else rng.binomial(draws.unseen[draw, session], share)
                )
                realised = np.sum(rng.random(len(chances)) < chances) + hidden + rng.poisson(outside)
            counts[draw] = everyone @ inside + outside, certain + realised
            advance(1)
    return counts


def abundance(
    model: Any, result: Any, region: Any, sessions: list[int], level: float, count: int, rng: np.random.Generator
) -> pd.DataFrame:
    draws, rows = Scenarios.of(model.likelihood, model.unit, result, count, rng), dict[str, Array]()
    covers = {id(model.masks[index]): model.masks[index] for index in sessions}
    covers = {key: _cover(model, mask, region) for key, mask in covers.items()}
    for index in sessions:
        suffix = f"[{model.survey.sessions[index].name}]" if len(model.masks) > 1 else ""
        summaries = draws.summarise(_count(model, draws, index, covers[id(model.masks[index])], rng), level)
        rows |= dict(zip((f"expected{suffix}", f"realised{suffix}"), summaries, strict=True))
    table = pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS).rename_axis("N")
    if draws.is_fit and result.maximum.undetermined.any():
        warn(
            "Some parameters are on a boundary or not identified. They are held fixed, so these intervals are too narrow."
        )
    return table
