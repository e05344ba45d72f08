"""Quantities by cell: the chance of detection, and where animals were."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.secr.kernel.interface import SAMPLING_TOLERANCE
from bayes_secr.secr.likelihood.design import DensityDesign
from bayes_secr.secr.likelihood.evaluator import Evaluator
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.space.mask import Mask
from bayes_secr.space.units import AreaUnit


def detection_by_cell(likelihood: Likelihood, masks: Sequence[Mask], x: Array) -> list[Array]:
    """p.(x) on any masks, by session. It is averaged over the classes and the detected animals' covariates."""
    design = likelihood.design
    flat = Likelihood(design, DensityDesign(design.covariates, masks, None), masks)
    evaluator, x = flat.kernel(SAMPLING_TOLERANCE, histories=False), np.delete(x, likelihood.density_part)
    evaluator(x)
    surfaces = []
    for session, own in enumerate(flat.structure.animal_populations):
        counts = Counter(own.tolist() or [flat.structure.session_populations[session]])
        missed = sum(count * evaluator.kernel.missed(population) for population, count in counts.items())
        surfaces.append(np.clip(1 - evaluator.class_shares(x, session) @ missed / counts.total(), 0, 1))
    return surfaces


def unseen_weights(likelihood: Likelihood, evaluator: Evaluator, session: int, x: Array) -> tuple[Array, Array]:
    """After `evaluator(x)`: by class and cell, the relative number of all animals, and of undetected ones."""
    relative = likelihood.density.relative(session, likelihood.masks[session], x[likelihood.density_part])
    everyone = evaluator.class_shares(x, session)[:, None] * relative * likelihood.cell_weights[session]
    return everyone, everyone * evaluator.kernel.missed(likelihood.structure.session_populations[session])


def mean_locations(likelihood: Likelihood, draws: Array, session: int, animals: Array) -> Array:
    """The probability of each cell for each animal, averaged over draws of the coefficients."""
    evaluator, total = likelihood.kernel(SAMPLING_TOLERANCE), np.zeros((len(animals), len(likelihood.masks[session])))
    for x in draws:
        evaluator(x)
        total += evaluator.kernel.locations(session, animals).sum(axis=1)
    return total / len(draws)


def location_table(likelihood: Likelihood, draws: Array, unit: AreaUnit) -> pd.DataFrame:
    tables = []
    for index, (session, mask) in enumerate(zip(likelihood.survey.sessions, likelihood.masks, strict=True)):
        origin = mask.xy.mean(axis=0)
        for animals in np.array_split(np.arange(session.n_animals), 1 + session.n_animals * len(mask) // 5_000_000):
            chances = mean_locations(likelihood, draws, index, animals)
            mean = chances @ (mask.xy - origin)
            # A location is anywhere within its cell.
            sd = np.sqrt(np.maximum(chances @ (mask.xy - origin) ** 2 - mean**2, 0) + np.square(mask.cell_size) / 12)
            cells = 1 + np.sum(np.cumsum(-np.sort(-chances), axis=1) < 0.95, axis=1)
            values = np.column_stack(
                [origin + mean, sd, mask.xy[chances.argmax(axis=1)], cells * mask.cell_area / unit.size]
            )
            labels = pd.MultiIndex.from_product([[session.name], session.animals[animals]], names=["session", "animal"])
            tables.append(pd.DataFrame(values, labels, ["x", "y", "sd_x", "sd_y", "mode_x", "mode_y", "area_95"]))
    table = pd.concat(tables)
    table.attrs |= {"length_unit": likelihood.survey.length_unit, "area_unit": unit.label}
    return table
