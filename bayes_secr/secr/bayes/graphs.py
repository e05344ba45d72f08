"""The two PyMC graphs of a SECR model, which have the same posterior."""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice
from bayes_secr.modelling.graph import KernelOp, add_priors, link_vector
from bayes_secr.parameters.starting import starting_at
from bayes_secr.secr.bayes.latent import individual_names
from bayes_secr.secr.bayes.posterior import BayesianSECR
from bayes_secr.secr.data.survey import Session
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.space.mask import Mask


def marginal_graph(bayes: BayesianSECR) -> pm.Model:
    """z and the locations are summed out by the kernel."""
    likelihood = bayes.likelihood
    with pm.Model() as model:
        variables = add_priors(bayes.coefficients, bayes.priors, bayes.start)
        loglik = KernelOp(_AsRow(bayes, is_loglik=True), 1)(link_vector(bayes.coefficients, variables))[0][0]
        pm.Potential("detections", loglik)
        if bayes.form != "conditional":
            pbar = KernelOp(_AsRow(bayes, is_loglik=False), 1)(link_vector(likelihood.coefficients, variables))[0][0]
            pm.Deterministic("pbar", pbar)
        if bayes.form == "augmented":
            pm.Deterministic("D_expected", variables["psi"] * bayes.size * bayes.unit.size / likelihood.area)
    return model


class _AsRow:
    """The log-likelihood, or else the mean chance of detection, followed by its gradient. It can be pickled."""

    def __init__(self, bayes: BayesianSECR, is_loglik: bool) -> None:
        self.bayes = bayes
        self.is_loglik = is_loglik
        evaluator = bayes.likelihood.kernel(histories=is_loglik)
        self.function = bayes.loglik(evaluator) if is_loglik else evaluator.mean_detection_slopes

    def __reduce__(self) -> tuple[Any, ...]:
        return _AsRow, (self.bayes, self.is_loglik)

    def __call__(self, x: Array) -> Array:
        return np.append(*self.function(x))[None]


def augmented_graph(bayes: BayesianSECR, locations: str = "auto") -> pm.Model:
    """The model of Marques et al.: M individuals, each with an indicator z and a location."""
    likelihood, size = bayes.likelihood, bayes.size
    sessions, masks, design = likelihood.survey.sessions, likelihood.masks, likelihood.design
    check_choice("locations", locations, ["auto", "continuous", "cells"])
    if not (likelihood.is_basic and size):
        raise InputError(
            "The augmented graph needs an M, and takes no formulas, classes or acoustic data. Use form='marginal'."
        )
    box = _rectangle(masks[0]) if len(masks) == 1 else None
    if locations == "continuous" and box is None:
        raise InputError("Continuous locations need one session and a rectangular mask. Use locations='cells'.")
    pairs = size * max(len(session.detectors) for session in sessions)
    limits.check_limit("M times the number of detectors", pairs, limits.LATENT_VALUES, "Use form='marginal'.")
    first_cells = np.cumsum([0, *map(len, masks)])
    centres = np.concatenate([mask.xy for mask in masks])
    homes = [
        first + _nearest_cells(mask, s.centroids) for first, mask, s in zip(first_cells, masks, sessions, strict=False)
    ]
    start = np.append(np.concatenate(homes), np.linspace(0, len(centres) - 1, size - likelihood.n)).astype(int)
    is_detected = np.arange(size) < likelihood.n

    with pm.Model(coords={"individual": individual_names(likelihood, size), "axis": ["x", "y"]}) as model:
        values = add_priors(bayes.coefficients, bayes.priors, bayes.start) | design.fixed
        name = "z_present" if "z" in design.function.parameters else "z"
        presence = starting_at(pm.Bernoulli.dist(values["psi"], size=size), is_detected)
        z = model.register_rv(presence, name, dims="individual")
        if box is not None and locations != "cells":
            # Starting exactly on a detector would make a distance's gradient undefined.
            nudged = centres[start] + 0.1 * masks[0].spacing
            anywhere = starting_at(pm.Uniform.dist(*box, size=(size, 2)), nudged)
            location = model.register_rv(anywhere, "location", dims=("individual", "axis"))
            in_session = pt.zeros(size)
        else:
            areas = np.repeat(likelihood.cell_weights, np.diff(first_cells))
            any_cell = starting_at(pm.Categorical.dist(areas / areas.sum(), size=size), start)
            cell = model.register_rv(any_cell, "cell", dims="individual")
            location = pm.Deterministic("location", pt.as_tensor(centres)[cell], dims=("individual", "axis"))
            in_session = pt.as_tensor(np.repeat(np.arange(len(masks)), np.diff(first_cells)))[cell]
        loglik, first = pt.zeros(size), 0
        for index, session in enumerate(sessions):
            own = (np.arange(size) >= first) & (np.arange(size) < first + session.n_animals)
            here = _log_histories(likelihood, session, first, size, location, values)
            loglik += pt.switch(pt.eq(in_session, index), here, np.where(own, -np.inf, 0.0))
            first += session.n_animals
        pm.Potential("detections", pt.switch(z, loglik, np.where(is_detected, -np.inf, 0.0)).sum())
        abundance = pm.Deterministic("N", z.sum())
        pm.Deterministic("D", abundance * bayes.unit.size / likelihood.area)
    return model


def _log_histories(likelihood: Likelihood, session: Session, first: int, size: int, location: Any, values: Any) -> Any:
    """log Pr(history | location) for every individual, where the session's animals start at `first`."""
    distance = pt.sqrt(((location[:, None] - session.detector_xy) ** 2).sum(axis=-1) + 1e-200)
    hazard = likelihood.design.function.hazard(distance, values, pt)
    exposure = np.tile(session.effort.sum(axis=1), (size, 1))
    for animal in np.flatnonzero(session.died):
        exposure[first + animal] = session.effort[:, : session.occasion[session.spans[animal]].max() + 1].sum(axis=1)
    who, effort = first + session.animal, session.effort[session.detector, session.occasion]
    rate = hazard[who, session.detector] * effort
    if likelihood.survey.detector_type.stage == "poisson":
        detection = pt.log(rate)
    elif likelihood.survey.detector_type.stage == "competing":
        total = (hazard[who] * session.effort.T[session.occasion]).sum(axis=1)
        detection = pt.log(rate / total) + pt.log1mexp(-total) + total
    else:
        detection = pt.log1mexp(-rate) + rate
    return pt.inc_subtensor((-(hazard * exposure).sum(axis=1))[who], detection)


def _rectangle(mask: Mask) -> tuple[Array, Array] | None:
    low, high = mask.xy.min(axis=0) - np.divide(mask.cell_size, 2), mask.xy.max(axis=0) + np.divide(mask.cell_size, 2)
    return (low, high) if math.isclose(np.prod(high - low), mask.area, rel_tol=1e-5) else None


def _nearest_cells(mask: Mask, points: Array) -> Array:
    from scipy.spatial import KDTree

    return KDTree(mask.xy).query(points)[1]
