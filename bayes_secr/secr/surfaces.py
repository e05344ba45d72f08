"""Quantities by cell: the chance of detection, and where animals were."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy import special

from bayes_secr._types import Array
from bayes_secr.secr.design import DensityDesign
from bayes_secr.secr.likelihood import SAMPLING_TOLERANCE, Kernel, Likelihood
from bayes_secr.secr.planning import Planned, build_plan
from bayes_secr.space.mask import Mask


def class_shares(planned: Planned, rows: Array, x: Array) -> Array:
    """Each row's class as a share of the population."""
    signs = planned.plan.rows["class_sign"][rows]
    return np.where(signs == 0, 1.0, special.expit(signs * (planned.plan.class_design[rows] @ np.append(x, 1.0))))


def detection_by_cell(likelihood: Likelihood, masks: Sequence[Mask], x: Array) -> list[Array]:
    """p.(x) on any masks, by session. It is averaged over the classes and the detected animals' covariates."""
    design = likelihood.design
    planned = build_plan(design, DensityDesign(design.covariates, masks, None), masks, observed=False)
    kernel, x = Kernel(planned.plan, SAMPLING_TOLERANCE), np.delete(x, likelihood.density_part)
    kernel(x)
    surfaces = []
    for tiling, own, usual in zip(planned.tilings, planned.own_naive_units, planned.naive_units, strict=True):
        counts = Counter(own.tolist() or [usual])
        missed = sum(
            count * class_shares(planned, planned.rows_of(unit), x) @ kernel.by_cell(planned.rows_of(unit))
            for unit, count in counts.items()
        )
        surfaces.append(np.clip(1 - tiling.restore(np.asarray(missed) / counts.total()), 0, 1))
    return surfaces


def location_posteriors(likelihood: Likelihood, kernel: Kernel, session: int, animals: Array) -> Array:
    """After a call of `kernel`: the probability of each class and cell, for each of the given detected animals."""
    planned = likelihood.planned
    result = np.zeros((len(animals), likelihood.design.n_classes, len(likelihood.masks[session])))
    units = planned.plan.units[planned.animal_units[session][animals]]
    owners = np.repeat(np.arange(len(animals)), units["stop"] - units["start"])
    rows = units["start"][owners] + np.arange(len(owners)) - np.searchsorted(owners, owners)
    shares = np.exp(
        kernel.work.row_values[rows, 0] - kernel.work.unit_values[planned.animal_units[session][animals][owners], 0]
    )
    classes = np.maximum(planned.plan.rows["class_sign"][rows], 0)
    result[owners, classes] = planned.tilings[session].restore(kernel.by_cell(rows)) * shares[:, None]
    return result


def unseen_weights(likelihood: Likelihood, kernel: Kernel, session: int, x: Array) -> tuple[Array, Array]:
    """After `kernel(x)`: by class and cell, the relative number of all animals, and of undetected ones."""
    planned, mask = likelihood.planned, likelihood.masks[session]
    rows = planned.rows_of(planned.naive_units[session])
    density = likelihood.density.relative(session, mask, x[likelihood.density_part]) * mask.cell_area
    everyone = class_shares(planned, rows, x)[:, None] * density
    return everyone, everyone * planned.tilings[session].restore(kernel.by_cell(rows))


def mean_locations(likelihood: Likelihood, draws: Array, session: int, animals: Array) -> Array:
    """The probability of each cell for each animal, averaged over draws of the coefficients."""
    kernel, total = likelihood.kernel(SAMPLING_TOLERANCE), np.zeros((len(animals), len(likelihood.masks[session])))
    for x in draws:
        kernel(x)
        total += location_posteriors(likelihood, kernel, session, animals).sum(axis=1)
    return total / len(draws)
