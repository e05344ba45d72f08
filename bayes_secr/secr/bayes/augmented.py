"""The augmented PyMC graph: the model of Marques et al., in which each of M individuals has a z and a location.

The detected animals come first. With several sessions, an individual's cell also says which session it belongs to.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.spatial import KDTree

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice
from bayes_secr.modelling.graph import add_priors, link_vector
from bayes_secr.parameters.starting import starting_at
from bayes_secr.secr.bayes.features import beyond_points
from bayes_secr.secr.bayes.latent import individual_names, presence_name
from bayes_secr.secr.bayes.posterior import BayesianSECR
from bayes_secr.secr.bayes.spells import Spells
from bayes_secr.secr.likelihood.design import DetectionDesign
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.space.mask import Mask

type Variables = Mapping[str, pt.TensorVariable]

_INVERSE_LINKS = {"identity": pt.as_tensor, "log": pt.exp, "logit": pt.sigmoid}


@dataclass(frozen=True)
class _Individuals:
    """Tensors with a row for each of the M."""

    location: pt.TensorVariable
    session: pt.TensorVariable
    kind: pt.TensorVariable  # the class, 0 or 1


def augmented_graph(bayes: BayesianSECR, locations: str = "auto") -> pm.Model:
    """Build a graph with psi, the coefficients, and each individual's z, location and class as variables.

    Parameters
    ----------
    bayes : BayesianSECR
    locations : {"auto", "continuous", "cells"}
        As for `SECR.to_pymc`.

    Returns
    -------
    pymc.Model
    """
    likelihood = bayes.likelihood
    size = bayes.size
    check_choice("locations", locations, ["auto", "continuous", "cells"])
    if feature := beyond_points(likelihood):
        raise InputError(f"The augmented graph takes no {feature}. Use form='marginal'.")
    if not size:
        raise InputError(
            "The augmented graph needs an M, so it takes no covariates of the animals, prior for D or augment=None. "
            "Use form='marginal'."
        )
    if likelihood.design.is_acoustic:
        raise InputError("The augmented graph takes no acoustic options. Use form='marginal'.")
    if likelihood.design.animal_effects:
        raise InputError("The augmented graph has no variable for (1|animal). Use form='marginal', which sums it out.")
    box = _rectangle(likelihood.masks[0]) if len(likelihood.masks) == 1 and not likelihood.density.by_cell else None
    if locations == "continuous" and box is None:
        raise InputError(
            "Continuous locations need one session, a rectangular mask and no density surface. Use locations='cells'."
        )
    spells = [Spells.of(likelihood.design, index, size - likelihood.n) for index in range(len(likelihood.masks))]
    is_detected = np.arange(size) < likelihood.n

    with pm.Model(coords={"individual": individual_names(likelihood, size), "axis": ["x", "y"]}) as model:
        variables = add_priors(bayes.coefficients, bayes.priors, bayes.start)
        presence = starting_at(pm.Bernoulli.dist(variables["psi"], size=size), is_detected)
        z = model.register_rv(presence, presence_name(likelihood), dims="individual")
        if box is None or locations == "cells":
            location, session = _add_cells(model, likelihood, variables, size)
        else:
            location = _add_points(model, likelihood, box, size)
            session = pt.zeros(size, dtype="int64")
        individuals = _Individuals(location, session, _add_classes(model, likelihood, variables, session, size))
        if_present = _log_histories(likelihood, spells, individuals, variables, size)
        if_absent = np.where(is_detected, -np.inf, 0.0)
        pm.Potential("detections", pt.switch(z, if_present, if_absent).sum())
        abundance = pm.Deterministic("N", z.sum())
        pm.Deterministic("D", abundance * bayes.unit.size / likelihood.area)
    return model


def _rectangle(mask: Mask) -> tuple[Array, Array] | None:
    low = mask.xy.min(axis=0) - np.divide(mask.cell_size, 2)
    high = mask.xy.max(axis=0) + np.divide(mask.cell_size, 2)
    return (low, high) if math.isclose(np.prod(high - low), mask.area, rel_tol=1e-5) else None


def _starting_cells(likelihood: Likelihood, size: int) -> Array:
    """A detected animal starts amid its detections. The others are spread over all the sessions' cells."""
    homes = []
    first = 0
    for mask, session in zip(likelihood.masks, likelihood.survey.sessions, strict=True):
        homes.append(first + KDTree(mask.xy).query(session.centroids)[1])
        first += len(mask)
    return np.concatenate([*homes, np.linspace(0, first - 1, size - likelihood.n)]).astype(int)


def _add_points(model: pm.Model, likelihood: Likelihood, box: tuple[Array, Array], size: int) -> pt.TensorVariable:
    mask = likelihood.masks[0]
    # Starting exactly on a detector would make a distance's gradient undefined.
    start = mask.xy[_starting_cells(likelihood, size)] + 0.1 * mask.spacing
    anywhere = starting_at(pm.Uniform.dist(*box, size=(size, 2)), start)
    return model.register_rv(anywhere, "location", dims=("individual", "axis"))


def _add_cells(
    model: pm.Model, likelihood: Likelihood, variables: Variables, size: int
) -> tuple[pt.TensorVariable, pt.TensorVariable]:
    """A cell's prior is in proportion to its area times its density. The result is each location and session."""
    masks = likelihood.masks
    density = likelihood.density
    session_of = np.repeat(np.arange(len(masks)), [len(mask) for mask in masks])
    areas = likelihood.cell_weights[session_of]
    chances = areas / areas.sum()
    if density.coefficients:
        blocks = [density.columns(density.frame(index, mask)) for index, mask in enumerate(masks)]
        columns = np.vstack(
            [np.broadcast_to(block, (len(mask), block.shape[1])) for block, mask in zip(blocks, masks, strict=True)]
        )
        log_density = pt.dot(columns, link_vector(density.coefficients, variables))
        chances = pt.special.softmax(np.log(areas) + log_density, axis=0)
    any_cell = starting_at(pm.Categorical.dist(chances, size=size), _starting_cells(likelihood, size))
    cell = model.register_rv(any_cell, "cell", dims="individual")
    centres = np.concatenate([mask.xy for mask in masks])
    location = pm.Deterministic("location", pt.as_tensor(centres)[cell], dims=("individual", "axis"))
    return location, pt.as_tensor(session_of)[cell]


def _add_classes(
    model: pm.Model, likelihood: Likelihood, variables: Variables, session: pt.TensorVariable, size: int
) -> pt.TensorVariable:
    design = likelihood.design
    if design.n_classes == 1:
        return pt.zeros(size, dtype="int64")
    rows = np.array([design.class_row(index) for index in range(len(likelihood.masks))])
    logits = pt.as_tensor(rows[:, -1])
    if design.class_coefficients:
        logits += pt.dot(rows[:, :-1], link_vector(design.class_coefficients, variables))
    known = _known_classes(design, size)
    start = np.where(known < 0, np.arange(size) % 2, known)
    either = starting_at(pm.Bernoulli.dist(pt.sigmoid(logits)[session], size=size), start)
    return model.register_rv(either, "in_class", dims="individual")


def _known_classes(design: DetectionDesign, size: int) -> Array:
    """By individual: 0, 1, or -1 where it was not recorded."""
    return np.concatenate([*design.known_class, np.full(size - design.survey.n_animals, -1)])


def _log_histories(
    likelihood: Likelihood, spells: list[Spells], individuals: _Individuals, variables: Variables, size: int
) -> pt.TensorVariable:
    """For each individual, the log probability of what was recorded of it, if it is present."""
    design = likelihood.design
    total = pt.zeros(size)
    first = 0
    for index, session in enumerate(likelihood.survey.sessions):
        # These are all who can be in the session: its own animals, and the undetected.
        members = np.append(first + np.arange(session.n_animals), np.arange(likelihood.n, size))
        first += session.n_animals
        here = _log_session(design, index, spells[index], members, individuals, variables)
        elsewhere = np.where(members < likelihood.n, -np.inf, 0.0)
        total = total[members].inc(pt.switch(pt.eq(individuals.session[members], index), here, elsewhere))
    if design.has_known_classes:
        known = _known_classes(design, size)
        total = pt.switch(pt.eq(individuals.kind, known) | (known < 0), total, -np.inf)
    return total


def _log_session(
    design: DetectionDesign, index: int, spells: Spells, members: Array, individuals: _Individuals, variables: Variables
) -> pt.TensorVariable:
    """log Pr(history | location and class) for each member of one session."""
    owners = members[spells.owner]
    offsets = individuals.location[owners][:, None] - design.survey.sessions[index].detector_xy
    distance = pt.sqrt((offsets**2).sum(axis=-1) + 1e-200)
    values = _detection_parameters(design, spells, individuals.kind[owners], variables)
    hazard = design.function.hazard(distance, values, pt)
    # Whatever the type of detector, the chance that nothing is recorded is exp(-total rate).
    by_spell = -(hazard * spells.empty_effort).sum(axis=1)
    if len(spells.visit_spell):
        rates = hazard[spells.visit_spell] * spells.visit_effort
        by_visit = design.survey.detector_type.log_probability(pt.as_tensor(spells.visit_counts), rates, pt)
        by_spell = by_spell[spells.visit_spell].inc(by_visit)
    return pt.zeros(len(members))[spells.owner].inc(by_spell)


def _detection_parameters(
    design: DetectionDesign, spells: Spells, kind: pt.TensorVariable, variables: Variables
) -> dict[str, pt.TensorVariable | float]:
    """Each is a scalar, or with a formula a tensor by spell and detector. `kind` is the class of each spell's owner."""
    curves, rows = design.distinct_curves(spells.keys.reshape(-1, spells.keys.shape[-1]))
    rows = rows.reshape(spells.keys.shape[:-1])
    curve_of = pt.as_tensor(rows)[kind, spells.setting] if design.n_classes > 1 else rows[0, spells.setting]
    values: dict[str, pt.TensorVariable | float] = {}
    for name, predictor in curves.predictors.items():
        if predictor.fixed is not None:
            values[name] = predictor.fixed
        elif predictor.varies:
            links = pt.dot(curves.columns[:, curves.parts[name]], link_vector(predictor.coefficients, variables))
            values[name] = _INVERSE_LINKS[predictor.parameter.link](links)[curve_of]
        else:
            values[name] = variables[name]
    return values
