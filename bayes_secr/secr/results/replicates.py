"""New surveys from a model: the same layout and effort, with new animals."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice
from bayes_secr.parameters.coefficients import Coefficient, naturals
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.kernel.interface import SAMPLING_TOLERANCE
from bayes_secr.secr.results.scenarios import Scenarios, stand_ins
from bayes_secr.secr.simulation.calls import repeat_calls
from bayes_secr.secr.simulation.surveys import place_animals, record


def given_values(model: Any, values: Mapping[str, float]) -> Scenarios:
    """D and each coefficient by name. Slopes that are left out are zero."""
    coefficients = model.likelihood.coefficients
    values = {"D": model.fixed["D"], **values} if "D" in model.fixed else values
    for name in values:
        check_choice("parameter", name, ["D", *(item.name for item in coefficients)])
    if absent := [
        name for name in ["D", *(item.name for item in coefficients)] if name not in values and "." not in name
    ]:
        raise InputError(f"A value is needed for {absent[0]}.")
    x = np.array([[item.linked(item.checked(values.get(item.name, 0.0))) for item in coefficients]])
    return Scenarios(x, np.array([Coefficient("D", "log").checked(values["D"]) / model.unit.size]))


def replicate(
    model: Any, scenarios: Scenarios, row: int, rng: np.random.Generator, call_rates: Array | None = None
) -> Survey:
    """With `call_rates`, the calls come in clusters, from animals that stay in one place."""
    likelihood, design, x = model.likelihood, model.design, scenarios.x[row]
    sessions, populations = [], []
    if scenarios.density is None:
        integrals = likelihood.kernel(SAMPLING_TOLERANCE, histories=False)(x)
    else:
        scale = scenarios.density[row] * likelihood.area / likelihood.session_masses(x[None]).sum()
    for index, (observed, mask) in enumerate(zip(model.survey.sessions, likelihood.masks, strict=True)):
        # Where animals have covariates, new ones copy those of the detected, weighted by how easily they are missed.
        likeness = np.ones(observed.n_animals)
        if scenarios.density is None:
            likeness = stand_ins(likelihood, integrals, index, None if scenarios.is_fit else rng)
            scale = likeness.sum()
        calls_each = 1.0 if call_rates is None else call_rates.mean() * design.hours[index]
        xy = place_animals(
            mask,
            scale
            / calls_each
            * likelihood.cell_weights[index]
            * likelihood.density.relative(index, mask, x[likelihood.density_part]),
            rng,
        )
        kinds = np.zeros((len(xy), 2), dtype=int)
        if design.has_animal_covariates and len(xy):
            kinds[:, 0] = rng.choice(design.animals.index[index], len(xy), p=likeness / likeness.sum())
        if design.n_classes > 1:
            logit = design.class_row(index) @ np.append(x[len(x) - len(design.class_coefficients) :], 1.0)
            kinds[:, 1] = rng.random(len(xy)) < special.expit(logit)
        if call_rates is not None:
            callers = repeat_calls(xy, call_rates, design.hours[index], rng)
            xy, kinds = xy[callers], kinds[callers]
        visits = len(np.unique(observed.animal * observed.occasions + observed.occasion))
        session = record(design, index, xy, x, rng, kinds, death_rate=observed.died.sum() / max(visits, 1))
        sessions.append(replace(session, covariates=_covariates(model, kinds[session.animals.astype(int) - 1])))
        populations.append(xy)
    total = sum(map(len, populations))
    truth: dict[str, Any] = {name: float(value) for name, value in naturals(likelihood.coefficients, x).items()}
    truth = {"N": total, "D": total * model.unit.size / likelihood.area, **truth, "locations": populations}
    return replace(model.survey, sessions=tuple(sessions), truth=truth)


def _covariates(model: Any, kinds: Array) -> pd.DataFrame:
    table = model.design.animals.values.iloc[kinds[:, 0]].reset_index(drop=True)
    if model.classes:
        table[model.classes] = pd.Series(np.array(model.design.class_names, dtype=object)[kinds[:, 1]], dtype=object)
    return table
