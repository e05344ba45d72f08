"""Quantities by cell: the chance of detection, and where animals were."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.kernel.interface import SAMPLING_TOLERANCE
from bayes_secr.secr.likelihood.design import DensityDesign
from bayes_secr.secr.likelihood.evaluator import Evaluator
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.space.mask import Mask
from bayes_secr.space.units import AreaUnit

_LOCATION_COLUMNS = ["x", "y", "sd_x", "sd_y", "mode_x", "mode_y", "area_95"]


def in_batches(animals: Array, mask: Mask, most: int = 5_000_000, nodes: int = 1) -> list[Array]:
    """Split some animals into groups whose locations fit in memory.

    Parameters
    ----------
    animals : array of int
    mask : Mask
    most : int
        About the most animals times cells in a group.
    nodes : int
        Those of `(1|animal)`, each of which has its own copy of the cells.

    Returns
    -------
    list of array
    """
    count = 1 + len(animals) * len(mask) * nodes // most
    return np.array_split(animals, min(count, max(len(animals), 1)))


def detection_by_cell(likelihood: Likelihood, masks: Sequence[Mask], x: Array) -> list[Array]:
    """Work out p.(x), the chance that an animal centred in a cell is detected at all.

    It is averaged over the classes and the detected animals' covariates.

    Parameters
    ----------
    likelihood : Likelihood
    masks : list of Mask
        By session. They need not be the likelihood's own.
    x : array
        The likelihood's coefficients.

    Returns
    -------
    list of array
        By session and cell.
    """
    design = likelihood.design
    flat = Likelihood(design, DensityDesign(design.covariates, masks, None), masks)
    evaluator = flat.kernel(SAMPLING_TOLERANCE, histories=False)
    x = np.delete(x, likelihood.density_part)
    evaluator(x)
    surfaces = []
    for session, own in enumerate(flat.structure.animal_populations):
        counts = Counter(own.tolist() or [flat.structure.session_populations[session]])
        missed = sum(count * evaluator.kernel.missed(population) for population, count in counts.items())
        surfaces.append(np.clip(1 - evaluator.class_shares(x, session) @ missed / counts.total(), 0, 1))
    return surfaces


def unseen_weights(likelihood: Likelihood, evaluator: Evaluator, session: int, x: Array) -> tuple[Array, Array]:
    """Work out the relative numbers of animals, by class and cell.

    Parameters
    ----------
    likelihood : Likelihood
    evaluator : Evaluator
        Its last call must have been at `x`.
    session : int
    x : array
        The likelihood's coefficients.

    Returns
    -------
    everyone, undetected : array
    """
    relative = likelihood.density.relative(session, likelihood.masks[session], x[likelihood.density_part])
    everyone = evaluator.class_shares(x, session)[:, None] * relative * likelihood.cell_weights[session]
    return everyone, everyone * evaluator.kernel.missed(likelihood.structure.session_populations[session])


def node_chances(likelihood: Likelihood, evaluator: Evaluator, x: Array) -> Array:
    """Work out how likely each detected animal's own effect is to lie at each node of `(1|animal)`.

    Parameters
    ----------
    likelihood : Likelihood
    evaluator : Evaluator
    x : array
        The likelihood's coefficients.

    Returns
    -------
    array
        Probabilities by animal, over all sessions, and node.
    """
    evaluator(x)
    sessions = enumerate(likelihood.survey.sessions)
    chances = np.vstack([evaluator.kernel.class_chances(index, np.arange(own.n_animals)) for index, own in sessions])
    design = likelihood.design
    return chances.reshape(likelihood.n, len(design.animal_effects.weights), design.n_classes).sum(axis=2)


def mean_locations(likelihood: Likelihood, draws: Array, session: int, animals: Array) -> Array:
    """Work out where some detected animals' centres were, averaged over draws of the coefficients.

    Parameters
    ----------
    likelihood : Likelihood
    draws : array
        The likelihood's coefficients, a row a draw.
    session : int
    animals : array of int
        Their numbers within the session.

    Returns
    -------
    array
        Probabilities by animal and cell.
    """
    evaluator = likelihood.kernel(SAMPLING_TOLERANCE)
    total = np.zeros((len(animals), len(likelihood.masks[session])))
    nodes = len(likelihood.design.animal_effects.weights)
    batches = in_batches(np.arange(len(animals)), likelihood.masks[session], nodes=nodes)
    for x in draws:
        evaluator(x)
        for batch in batches:
            total[batch] += evaluator.kernel.locations(session, animals[batch]).sum(axis=1)
    return total / len(draws)


def location_table(likelihood: Likelihood, draws: Array, unit: AreaUnit) -> pd.DataFrame:
    """Summarise where each detected animal's centre was.

    Parameters
    ----------
    likelihood : Likelihood
    draws : array
        The likelihood's coefficients, a row a draw.
    unit : AreaUnit

    Returns
    -------
    DataFrame
        As `SECR.locations` describes.
    """
    return tabulate_locations(likelihood.survey, likelihood.masks, partial(mean_locations, likelihood, draws), unit)


def tabulate_locations(
    survey: Survey, masks: Sequence[Mask], chances_of: Callable[[int, Array], Array], unit: AreaUnit
) -> pd.DataFrame:
    """Make the table of `location_table`, wherever the probabilities come from.

    Parameters
    ----------
    survey : Survey
    masks : list of Mask
        By session.
    chances_of : function
        From a session's number and some of its animals to their probabilities, by animal and cell.
    unit : AreaUnit

    Returns
    -------
    DataFrame
    """
    tables = []
    for index, (session, mask) in enumerate(zip(survey.sessions, masks, strict=True)):
        for animals in in_batches(np.arange(session.n_animals), mask):
            values = _summarise_locations(chances_of(index, animals), mask, unit)
            labels = pd.MultiIndex.from_product([[session.name], session.animals[animals]], names=["session", "animal"])
            tables.append(pd.DataFrame(values, labels, _LOCATION_COLUMNS))
    table = pd.concat(tables)
    table.attrs |= {"length_unit": survey.length_unit, "area_unit": unit.label}
    return table


def _summarise_locations(chances: Array, mask: Mask, unit: AreaUnit) -> Array:
    origin = mask.xy.mean(axis=0)
    mean = chances @ (mask.xy - origin)
    between_cells = np.maximum(chances @ (mask.xy - origin) ** 2 - mean**2, 0)
    within_cell = np.square(mask.cell_size) / 12
    mode = mask.xy[chances.argmax(axis=1)]
    cells = 1 + np.sum(np.cumsum(-np.sort(-chances), axis=1) < 0.95, axis=1)
    area = cells * mask.cell_area / unit.size
    return np.column_stack([origin + mean, np.sqrt(between_cells + within_cell), mode, area])
