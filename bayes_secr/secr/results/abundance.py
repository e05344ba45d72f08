"""The expected and the realised number of animals in a region."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.progress import progress
from bayes_secr.secr.fitting.fit import LikelihoodFit
from bayes_secr.secr.kernel.interface import SAMPLING_TOLERANCE
from bayes_secr.secr.likelihood.evaluator import Evaluator
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.secr.likelihood.specified import SpecifiedSECR
from bayes_secr.secr.likelihood.surfaces import in_batches
from bayes_secr.secr.results.scenarios import Result, Scenarios, stand_ins
from bayes_secr.space.mask import Mask


@dataclass(frozen=True)
class _Cover:
    """A region as shares of the mask's cells, and further cells beyond the mask, where no animal is detected."""

    shares: Array
    beyond: Mask | None = None
    beyond_area: float = 0.0


@dataclass(frozen=True)
class _Expected:
    """The animals that one scenario expects."""

    factor: float  # what turns relative density into density
    everyone: Array  # by cell
    unseen: Array  # by cell


def _cover(model: SpecifiedSECR, mask: Mask, region: Any) -> _Cover:
    if region is None:
        return _Cover(np.ones(len(mask)))
    if isinstance(region, Mask):
        cells = region.in_unit(model.survey.length_unit)
        shares = (cells.cell_of(mask.refined(3).xy) >= 0).reshape(len(mask), -1).mean(axis=1)
        area = cells.area
    else:
        from bayes_secr.space.regions import covered_shares, read_region

        polygon = read_region(region, project=model.survey.projection)
        if model.habitat is not None:
            polygon = read_region(polygon & model.habitat)
        if model.exclude is not None:
            polygon = read_region(polygon - model.exclude)
        shares = covered_shares(polygon, mask.xy, mask.cell_size)
        area = polygon.area
        cells = Mask.within(polygon, max(area**0.5 / 150, polygon.envelope.area**0.5 / 1000))
    beyond = cells.select(mask.cell_of(cells.xy) < 0)
    rest = area - shares.sum() * mask.cell_area
    if not len(beyond) or rest < 0.02 * area:
        # The stepped edge of a mask leaves slivers, which are like their neighbours.
        return _Cover(shares * min(area / max(area - rest, 1e-300), 1.03))
    outside = f"{rest / area:.0%} of the region lies outside the mask"
    if needed := model.likelihood.density.formula.variables & set(mask.covariates) - set(beyond.covariates):
        raise InputError(
            f"{outside}, where {min(needed)} is unknown. "
            "Give the region as a mask with that covariate, or keep it within the model's mask."
        )
    warn(f"{outside}. It is taken to be habitat, and its density is extrapolated.")
    return _Cover(shares, beyond, rest)


def _expected(
    likelihood: Likelihood,
    evaluator: Evaluator,
    session: int,
    x: Array,
    scale: float | None,
    rng: np.random.Generator | None,
) -> _Expected:
    """Without a `scale`, the animals have covariates, and each detected one stands for others like it."""
    structure = likelihood.structure
    integrals = evaluator(x)
    if scale is None:
        populations, group = np.unique(structure.animal_populations[session], return_inverse=True)
        weights = np.bincount(group, stand_ins(likelihood, integrals, session, rng))
    else:
        populations = structure.session_populations[[session]]
        weights = np.array([scale])
    missed = np.zeros(len(likelihood.masks[session]))
    for population, weight in zip(populations, weights, strict=True):
        missed += weight * evaluator.class_shares(x, session) @ evaluator.kernel.missed(population)
    relative = likelihood.relative_density(session, x) * likelihood.cell_weights[session]
    return _Expected(weights.sum(), weights.sum() * relative, missed * relative)


def _count(likelihood: Likelihood, draws: Scenarios, session: int, cover: _Cover, rng: np.random.Generator) -> Array:
    """The expected and realised numbers, a row a draw."""
    evaluator = likelihood.kernel(SAMPLING_TOLERANCE)
    inside = np.minimum(cover.shares, 1)
    scales = [None] * len(draws.x) if draws.density is None else draws.scales(likelihood)
    doubtful = np.arange(
        likelihood.survey.sessions[session].n_animals
    )  # detected animals that may or may not be inside
    certain = 0.0
    if inside.min() == 1:
        certain = len(doubtful)
        doubtful = doubtful[:0]
    counts = np.zeros((len(draws.x), 2))
    with progress("Counting animals", len(draws.x)) as advance:
        for draw, (x, scale) in enumerate(zip(draws.x, scales, strict=True)):
            is_estimate = draws.is_fit and draw == 0
            expected = _expected(likelihood, evaluator, session, x, scale, None if is_estimate else rng)
            parts = in_batches(doubtful, likelihood.masks[session], nodes=len(likelihood.design.animal_effects.weights))
            chances = np.concatenate([evaluator.kernel.locations(session, part).sum(axis=1) @ inside for part in parts])
            if draw == 0:  # Animals far from the region's edge need no further work.
                is_doubtful = (chances > 1e-6) & (chances < 1 - 1e-6)
                certain += chances[~is_doubtful].round().sum()
                doubtful = doubtful[is_doubtful]
                chances = chances[is_doubtful]
            outside = expected.everyone @ (cover.shares - inside)
            if cover.beyond is not None:
                relative = likelihood.density.relative(session, cover.beyond, x[likelihood.density_part]).mean()
                outside += expected.factor * likelihood.design.hours[session] * cover.beyond_area * relative
            unseen = expected.unseen @ inside
            if is_estimate:
                realised = chances.sum() + unseen + outside
            else:
                if draws.unseen is None:
                    hidden = rng.poisson(unseen)
                else:
                    share = min(unseen / max(expected.unseen.sum(), 1e-300), 1.0)
                    hidden = rng.binomial(draws.unseen[draw, session], share)
                realised = np.sum(rng.random(len(chances)) < chances) + hidden + rng.poisson(outside)
            counts[draw] = expected.everyone @ inside + outside, certain + realised
            advance(1)
    return counts


def abundance(
    model: SpecifiedSECR,
    result: Result,
    region: Any,
    sessions: list[int],
    level: float,
    count: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Estimate the number of animals in a region.

    Parameters
    ----------
    model : SECR
    result : SECRFit or DataTree
    region : Mask, region or None
    sessions : list of int
    level : float
    count : int
        The number of draws.
    rng : Generator

    Returns
    -------
    DataFrame
        As `SECR.abundance` describes.
    """
    draws = Scenarios.of(model, result, count, rng)
    masks = {id(model.masks[index]): model.masks[index] for index in sessions}
    covers = {key: _cover(model, mask, region) for key, mask in masks.items()}
    names = []
    counts = []
    for index in sessions:
        suffix = f"[{model.survey.sessions[index].name}]" if len(model.masks) > 1 else ""
        names += [f"expected{suffix}", f"realised{suffix}"]
        counts.append(_count(model.likelihood, draws, index, covers[id(model.masks[index])], rng))
    if isinstance(result, LikelihoodFit) and result.maximum.undetermined.any():
        warn(
            "Some parameters are on a boundary or not identified. They are held fixed, so these intervals are too narrow."
        )
    return draws.uncertain(np.hstack(counts)).table(names, level).rename_axis("N")
