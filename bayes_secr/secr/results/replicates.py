"""New surveys from a model: the same layout and effort, with new animals."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_secr._types import Array
from bayes_secr.parameters.coefficients import naturals
from bayes_secr.secr.components.collars import Collars
from bayes_secr.secr.data.session import Session
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.kernel.interface import SAMPLING_TOLERANCE
from bayes_secr.secr.likelihood.design import ANIMAL_GROUP, CLASS, DetectionDesign
from bayes_secr.secr.likelihood.specified import SpecifiedSECR
from bayes_secr.secr.results.scenarios import Scenarios, stand_ins
from bayes_secr.secr.simulation.calls import repeat_calls
from bayes_secr.secr.simulation.fixes import choose_wearers, fixes_like, names_of_others, names_of_rows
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
        kinds[:, CLASS] = _classes(design, index, x, len(xy), rng)
        if call_rates is not None:
            callers = repeat_calls(xy, call_rates, design.hours[index], rng)
            xy = xy[callers]
            kinds = kinds[callers]
        visits = len(np.unique(observed.animal * observed.occasions + observed.occasion))
        deviations = rng.standard_normal((len(xy), len(design.animal_effects)))
        session = record(design, index, xy, x, rng, kinds, observed.died.sum() / max(visits, 1), deviations)
        if design.telemetry and observed.fixes:
            session = replace(session, fixes=_fixes(design, index, x, session, xy, kinds, deviations, rng))
        sessions.append(replace(session, covariates=_covariates(model, kinds[session.animals.astype(int) - 1])))
        populations.append(xy)
    total = sum(map(len, populations))
    truth: dict[str, Any] = {name: float(value) for name, value in naturals(likelihood.coefficients, x).items()}
    truth = {"N": total, "D": total * model.unit.size / likelihood.area, **truth, "locations": populations}
    return replace(model.survey, sessions=tuple(sessions), truth=truth)


def _classes(design: DetectionDesign, index: int, x: Array, count: int, rng: np.random.Generator) -> Array:
    if design.n_classes == 1:
        return np.zeros(count, dtype=int)
    logit = design.class_row(index) @ np.append(x[len(x) - len(design.class_coefficients) :], 1.0)
    return (rng.random(count) < special.expit(logit)).astype(int)


def _fixes(
    design: DetectionDesign,
    index: int,
    x: Array,
    session: Session,
    xy: Array,
    kinds: Array,
    deviations: Array,
    rng: np.random.Generator,
) -> dict[str, Array]:
    """Simulate a session's collars again, each with the sigma of the animal that now wears it."""
    observed = design.survey.sessions[index]
    collars = Collars(observed.fixes)
    if design.telemetry == "independent":
        worn = np.arange(len(collars))
        names = names_of_others(len(collars))
        centres = collars.centres
        kinds = np.column_stack([np.zeros_like(worn), _classes(design, index, x, len(worn), rng)])
        deviations = rng.standard_normal((len(worn), len(design.animal_effects)))
    else:
        worn, wearers = choose_wearers(str(design.telemetry), collars, session, xy, rng)
        names = names_of_rows(wearers)
        centres = xy[wearers]
        kinds = kinds[wearers]
        deviations = deviations[wearers]
    # With telemetry, sigma is the same on every occasion and at every detector.
    first = [design.occasions.index[index][0], design.detectors.index[index][0], 0]
    values = design.values_at(np.column_stack([kinds, np.tile(first, (len(worn), 1))]), x)
    sigma = design.animal_effects.shifted(values, deviations * design.animal_sds(x))["sigma"]
    return fixes_like(observed, worn, names, centres, sigma, rng)


def _covariates(model: SpecifiedSECR, kinds: Array) -> pd.DataFrame:
    table = model.design.animals.values.iloc[kinds[:, ANIMAL_GROUP]].reset_index(drop=True)
    if model.classes:
        names = np.array(model.design.class_names, dtype=object)
        table[model.classes] = pd.Series(names[kinds[:, CLASS]], dtype=object)
    return table
