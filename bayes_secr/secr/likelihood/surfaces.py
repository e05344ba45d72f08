"""Quantities by cell: the chance of detection, and where animals were."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from bayes_secr._types import Array
from bayes_secr.ranges import expand_ranges
from bayes_secr.secr.kernel.planning import Planned, build_plan
from bayes_secr.secr.likelihood.design import DensityDesign
from bayes_secr.secr.likelihood.likelihood import SAMPLING_TOLERANCE, Kernel, Likelihood
from bayes_secr.space.mask import Mask
from bayes_secr.space.units import AreaUnit


def class_shares(planned: Planned, rows: Array, x: Array) -> Array:
    """Each naive row's class, depth and node as a share of the population."""
    signs = planned.plan.rows["class_sign"][rows]
    return np.exp(planned.plan.rows["log_constant"][rows]) * np.where(
        signs == 0, 1.0, special.expit(signs * (planned.plan.class_design[rows] @ np.append(x, 1.0)))
    )


def detection_by_cell(likelihood: Likelihood, masks: Sequence[Mask], x: Array) -> list[Array]:
    """p.(x) on any masks, by session. It is averaged over the classes and the detected animals' covariates."""
    design = likelihood.design
    planned = build_plan(design, DensityDesign(design.covariates, masks, None), masks, observed=False)
    kernel, x = Kernel(planned, SAMPLING_TOLERANCE), np.delete(x, likelihood.density_part)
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
    owners, rows = expand_ranges(units["start"], units["stop"] - units["start"])
    shares = np.exp(
        kernel.work.row_values[rows, 0] - kernel.work.unit_values[planned.animal_units[session][animals][owners], 0]
    )
    classes = np.maximum(planned.plan.rows["class_sign"][rows], 0)
    for part in np.array_split(np.flatnonzero(shares > 1e-9), 1 + len(rows) * result.shape[-1] // 5_000_000):
        chances = planned.tilings[session].restore(kernel.by_cell(rows[part])) * shares[part, None]
        for owner, kind, values in zip(owners[part], classes[part], chances, strict=True):
            result[owner, kind] += values
    return result


def unseen_weights(likelihood: Likelihood, kernel: Kernel, session: int, x: Array) -> tuple[Array, Array]:
    """After `kernel(x)`: by class and cell, the relative number of all animals, and of undetected ones."""
    planned, mask = likelihood.planned, likelihood.masks[session]
    rows = planned.rows_of(planned.naive_units[session])
    density = likelihood.density.relative(session, mask, x[likelihood.density_part]) * likelihood.cell_weights[session]
    everyone = class_shares(planned, rows, x)[:, None] * density
    by_class = np.maximum(planned.plan.rows["class_sign"][rows], 0) == np.arange(likelihood.design.n_classes)[:, None]
    return by_class @ everyone, by_class @ (everyone * planned.tilings[session].restore(kernel.by_cell(rows)))


def mean_locations(likelihood: Likelihood, draws: Array, session: int, animals: Array) -> Array:
    """The probability of each cell for each animal, averaged over draws of the coefficients."""
    kernel, total = likelihood.kernel(SAMPLING_TOLERANCE), np.zeros((len(animals), len(likelihood.masks[session])))
    for x in draws:
        kernel(x)
        total += location_posteriors(likelihood, kernel, session, animals).sum(axis=1)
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
