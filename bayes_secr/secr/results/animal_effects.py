"""Each detected animal's own effect, under `(1|animal)`."""

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from bayes_secr._types import Array
from bayes_secr.modelling.fit import COLUMNS
from bayes_secr.secr.likelihood.animal_effects import WIDEST
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.secr.likelihood.surfaces import node_chances

_FINE_STEPS = 1001
_LEAST_CHANCE = 1e-12  # The kernel rounds smaller ones to zero.


def effect_table(likelihood: Likelihood, draws: Array, level: float) -> pd.DataFrame:
    """Summarise the distribution of each detected animal's effects, given its detections.

    Parameters
    ----------
    likelihood : Likelihood
    draws : array
        The likelihood's coefficients, a row for each draw to average over.
    level : float

    Returns
    -------
    DataFrame
        As `SECR.animal_effects` describes.
    """
    effects = likelihood.design.animal_effects
    sds = likelihood.design.animal_sds(draws)
    grids = np.outer(sds.max(axis=0), np.linspace(-WIDEST, WIDEST, _FINE_STEPS))
    totals = np.zeros((len(effects), likelihood.n, _FINE_STEPS))
    evaluator = likelihood.kernel()
    for x, own_sds in zip(draws, sds, strict=True):
        by_node = node_chances(likelihood, evaluator, x)
        for column, steps in enumerate(effects.steps):
            by_step = by_node @ (effects.places[:, [column]] == np.arange(len(steps)))
            totals[column] += _between_steps(steps, by_step, grids[column] / own_sds[column])
    rows = [_summarise(grid, total / len(draws), level) for grid, total in zip(grids, totals, strict=True)]
    labels = [
        (item.name, session.name, animal)
        for item in effects.parameters
        for session in likelihood.survey.sessions
        for animal in session.animals
    ]
    index = pd.MultiIndex.from_tuples(labels, names=["parameter", "session", "animal"])
    return pd.DataFrame(np.vstack(rows), index, COLUMNS)


def _between_steps(steps: Array, chances: Array, points: Array) -> Array:
    """Each animal's chances at finer points. Their logs are nearly quadratic, so a spline follows them closely."""
    spline = CubicSpline(steps, np.log(np.maximum(chances, _LEAST_CHANCE)), axis=1, extrapolate=False)
    heights = np.nan_to_num(np.exp(spline(points)))
    return heights / heights.sum(axis=1, keepdims=True)


def _summarise(grid: Array, chances: Array, level: float) -> Array:
    mean = chances @ grid
    sd = np.sqrt(np.maximum(chances @ grid**2 - mean**2, 0))
    below = np.cumsum(chances, axis=1) - chances / 2
    ends = [np.interp([(1 - level) / 2, (1 + level) / 2], shares, grid) for shares in below]
    return np.column_stack([mean, sd, ends])
