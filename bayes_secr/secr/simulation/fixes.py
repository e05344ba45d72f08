"""Simulating telemetry: which animals wear collars, and their fixes."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from bayes_secr import limits
from bayes_secr._types import Array, Seed
from bayes_secr.errors import InputError, check_choice, check_count
from bayes_secr.secr.components.collars import TELEMETRIES, Collars
from bayes_secr.secr.data.session import Session
from bayes_secr.secr.data.survey import Survey


def simulate_fixes(
    survey: Survey, collars: int, fixes: int, telemetry: str = "concurrent", random_seed: Seed = None
) -> Survey:
    """Put collars on some animals of a simulated survey. Their fixes are normal about their centres, with its sigma.

    Parameters
    ----------
    survey : Survey
        From `simulate_survey`.
    collars : int
        The number in each session. If there are too few animals to choose from, all get one.
    fixes : int
        The number from each collar.
    telemetry : {"concurrent", "dependent", "independent"}
        Collars go at random on any animals of the population, on detected ones, or on others that are not part of it.
    random_seed : int or Generator, optional

    Returns
    -------
    Survey
        The same detections, with the fixes in place of any that it had.

    Examples
    --------
    >>> from bayes_secr import detector_grid, simulate_survey
    >>> survey = simulate_survey(detector_grid(6, 6, 30), {"g0": 0.2, "sigma": 25}, n_animals=80, occasions=5)
    >>> len(simulate_fixes(survey, collars=4, fixes=30).sessions[0].fixes["x"])
    120
    """
    check_choice("telemetry", telemetry, TELEMETRIES)
    collars = check_count("collars", collars)
    fixes = check_count("fixes", fixes)
    truth = (survey.truth if isinstance(survey, Survey) else None) or {}
    if "locations" not in truth or "sigma" not in truth or survey.n_unidentified:
        raise InputError("Fixes need a survey from `simulate_survey`, whose animals' centres and sigma are known.")
    if any(name.startswith("sigma.") for name in truth):
        raise InputError("Sigma varies in this survey. Use the `simulate` method of a model with telemetry.")
    size = collars * fixes * len(survey.sessions)
    limits.check_limit("The number of fixes", size, limits.TABLE_ROWS, "Simulate fewer.")
    rng = np.random.default_rng(random_seed)
    sessions = []
    for session, xy in zip(survey.sessions, truth["locations"], strict=True):
        if telemetry == "independent":
            names = names_of_others(collars)
            centres = rng.choice(xy if len(xy) else session.detector_xy, collars)
        else:
            chosen = rng.permutation(_rows(session) if telemetry == "dependent" else len(xy))[:collars]
            names = names_of_rows(chosen)
            centres = xy[chosen]
        collar = np.repeat(np.arange(len(names)), fixes)
        sessions.append(replace(session, fixes=_scatter(collar, names, centres, truth["sigma"], rng)))
    return replace(survey, sessions=tuple(sessions))


def names_of_rows(rows: Array) -> Array:
    """Name some animals of the population, as `record` does."""
    return (rows + 1).astype(str).astype(object)


def names_of_others(count: int) -> Array:
    """Name some collared animals that are not part of the population."""
    return np.array([f"collar {number}" for number in range(1, count + 1)], dtype=object)


def _rows(session: Session) -> Array:
    """The detected animals' places in the population."""
    if not all(name.isdigit() for name in session.animals):
        raise InputError("The animals have been renamed since they were simulated, so their centres are unknown.")
    return session.animals.astype(int) - 1


def choose_wearers(
    telemetry: str, collars: Collars, session: Session, xy: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Hand a real session's collars to the animals of a simulated one, as far as there are enough.

    Gives the collars that are worn, and the row of `xy` that wears each.
    """
    if telemetry == "dependent":
        wearers = rng.permutation(_rows(session))[: len(collars)]
        return np.sort(rng.permutation(len(collars))[: len(wearers)]), wearers
    # Collars are seldom spread over the whole mask, so they go to the animals that live nearest to the real ones.
    worn, wearers = linear_sum_assignment(cdist(collars.centres, xy, "sqeuclidean"))
    return worn, wearers


def fixes_like(
    observed: Session, worn: Array, names: Array, centres: Array, sigma: Array, rng: np.random.Generator
) -> dict[str, Array]:
    """Draw as many fixes as some of a real session's collars gave, at the same times, for new wearers."""
    collar = pd.Index(worn).get_indexer(pd.Index(pd.factorize(observed.fixes["animal"])[0]))
    is_kept = collar >= 0
    drawn = _scatter(collar[is_kept], names, centres, sigma, rng)
    return drawn and {name: values[is_kept] for name, values in observed.fixes.items()} | drawn


def _scatter(
    collar: Array, names: Array, centres: Array, sigma: Array | float, rng: np.random.Generator
) -> dict[str, Array]:
    if not len(collar):
        return {}
    x, y = rng.normal(centres[collar], np.broadcast_to(sigma, len(names))[collar, None]).T
    return {"animal": names[collar], "x": x, "y": y}
