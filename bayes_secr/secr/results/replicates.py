"""New surveys from a model: the same layout and effort, with new animals."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_secr._types import Array
from bayes_secr.parameters.coefficients import naturals
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.kernel.interface import SAMPLING_TOLERANCE
from bayes_secr.secr.likelihood.design import ANIMAL_GROUP, CLASS
from bayes_secr.secr.likelihood.specified import SpecifiedSECR
from bayes_secr.secr.results.scenarios import Scenarios, stand_ins
from bayes_secr.secr.simulation.calls import repeat_calls
from bayes_secr.secr.simulation.recording import record
from bayes_secr.secr.simulation.surveys import place_animals


def replicate(
    model: SpecifiedSECR, scenarios: Scenarios, row: int, rng: np.random.Generator, call_rates: Array | None = None
) -> Survey:
    """Simulate the model's survey again.

    Parameters
    ----------
    model : SECR
    scenarios : Scenarios
    row : int
        The scenario to use.
    rng : Generator
    call_rates : array, optional
        Calls an hour. With these, the calls come in clusters, from animals that stay in one place.

    Returns
    -------
    Survey
        With its `truth`.
    """
    likelihood = model.likelihood
    design = model.design
    x = scenarios.x[row]
    if scenarios.density is None:
        integrals = likelihood.kernel(SAMPLING_TOLERANCE, histories=False)(x)
    else:
        scale = scenarios.density[row] * likelihood.area / likelihood.session_masses(x[None]).sum()
    sessions = []
    populations = []
    for index, (observed, mask) in enumerate(zip(model.survey.sessions, likelihood.masks, strict=True)):
        # Where animals have covariates, new ones copy those of the detected, weighted by how easily they are missed.
        likeness = np.ones(observed.n_animals)
        if scenarios.density is None:
            likeness = stand_ins(likelihood, integrals, index, None if scenarios.is_fit else rng)
            scale = likeness.sum()
        calls_each = 1.0 if call_rates is None else call_rates.mean() * design.hours[index]
        relative = likelihood.relative_density(index, x)
        xy = place_animals(mask, scale / calls_each * likelihood.cell_weights[index] * relative, rng)
        kinds = np.zeros((len(xy), 2), dtype=int)
        if design.has_animal_covariates and len(xy):
            kinds[:, ANIMAL_GROUP] = rng.choice(design.animals.index[index], len(xy), p=likeness / likeness.sum())
        if design.n_classes > 1:
            logit = design.class_row(index) @ np.append(x[len(x) - len(design.class_coefficients) :], 1.0)
            kinds[:, CLASS] = rng.random(len(xy)) < special.expit(logit)
        if call_rates is not None:
            callers = repeat_calls(xy, call_rates, design.hours[index], rng)
            xy = xy[callers]
            kinds = kinds[callers]
        visits = len(np.unique(observed.animal * observed.occasions + observed.occasion))
        session = record(design, index, xy, x, rng, kinds, death_rate=observed.died.sum() / max(visits, 1))
        sessions.append(replace(session, covariates=_covariates(model, kinds[session.animals.astype(int) - 1])))
        populations.append(xy)
    total = sum(map(len, populations))
    truth: dict[str, Any] = {name: float(value) for name, value in naturals(likelihood.coefficients, x).items()}
    truth = {"N": total, "D": total * model.unit.size / likelihood.area, **truth, "locations": populations}
    return replace(model.survey, sessions=tuple(sessions), truth=truth)


def _covariates(model: SpecifiedSECR, kinds: Array) -> pd.DataFrame:
    table = model.design.animals.values.iloc[kinds[:, ANIMAL_GROUP]].reset_index(drop=True)
    if model.classes:
        names = np.array(model.design.class_names, dtype=object)
        table[model.classes] = pd.Series(names[kinds[:, CLASS]], dtype=object)
    return table
