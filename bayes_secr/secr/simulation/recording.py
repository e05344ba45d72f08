"""Simulating what detectors record of animals whose centres are known."""

import numpy as np

from bayes_secr._types import Array
from bayes_secr.secr.data.covariates import RESPONSES
from bayes_secr.secr.data.session import Session
from bayes_secr.secr.likelihood.design import DetectionDesign
from bayes_secr.secr.simulation.calls import record_calls
from bayes_secr.secr.simulation.encounters import Encounters


def record(
    design: DetectionDesign,
    index: int,
    xy: Array,
    x: Array,
    rng: np.random.Generator,
    kinds: Array | None = None,
    death_rate: float = 0.0,
    deviations: Array | None = None,
) -> Session:
    """Simulate one session's detections.

    Parameters
    ----------
    design : DetectionDesign
    index : int
        The session whose detectors and effort are used.
    xy : array
        The animals' centres.
    x : array
        The likelihood's coefficients.
    rng : Generator
    kinds : array of int, optional
        A row an animal: its group and its class.
    death_rate : float
        The chance that an occasion's capture kills the animal.
    deviations : array, optional
        For `(1|animal)`, each animal's effects in SDs. By default they are drawn.

    Returns
    -------
    Session
        An animal's name is its row of `xy`, from 1.
    """
    session = design.survey.sessions[index]
    if kinds is None:
        kinds = np.zeros((len(xy), 2), dtype=int)
    if deviations is None:
        deviations = rng.standard_normal((len(xy), len(design.animal_effects)))
    effects = deviations * design.animal_sds(x)
    if design.is_acoustic:
        return record_calls(design, index, xy, x, rng, kinds, effects)
    most_effort = max(1.0, session.effort.sum(axis=1).max())
    radius = float(np.max(design.reach(x, 1e-9 / most_effort, np.abs(deviations).max(initial=0))))
    near = Encounters(design, index, xy, x, radius)
    animal = near.animal
    detector = near.detector
    past = np.zeros(len(animal), dtype=int)
    is_alive = np.ones(len(xy), dtype=bool)
    hazard = np.zeros(0)
    values: dict[str, Array] = {}
    found = []
    places = []
    for occasion in range(session.occasions):
        if design.used or occasion == 0:
            occasion_group = np.full(len(animal), design.occasions.index[index][occasion])
            detector_group = design.detectors.index[index][detector]
            keys = np.column_stack([kinds[animal], occasion_group, detector_group, past & design.responses])
            values = design.animal_effects.shifted(design.values_at(keys, x), effects[animal])
            hazard = design.function.hazard(near.distance, values)
        pairs, positions = near.draw(values, hazard, is_alive[animal] * session.effort[detector, occasion], rng)
        places.append(positions)
        found.append(np.column_stack([animal[pairs], np.full(len(pairs), occasion), detector[pairs]]))
        is_caught = np.bincount(animal[pairs], minlength=len(xy)) > 0
        past &= RESPONSES["b"] | RESPONSES["bk"]
        past[is_caught[animal]] |= RESPONSES["b"] | RESPONSES["B"]
        past[pairs] |= RESPONSES["bk"] | RESPONSES["Bk"]
        if death_rate:
            is_alive &= ~is_caught | (rng.random(len(xy)) >= death_rate)
    detections = np.concatenate(found)
    order = np.lexsort(detections.T[::-1])
    who, when, where = detections[order].T
    measured = dict(zip("xy", np.concatenate(places)[order].T, strict=True))
    seen, renumbered = np.unique(who, return_inverse=True)
    return Session(
        name=session.name,
        detectors=session.detectors,
        occasions=session.occasions,
        animals=(seen + 1).astype(str).astype(object),
        animal=renumbered,
        occasion=when,
        detector=where,
        died=~is_alive[seen],
        measurements={} if session.detectors.shapes is None else measured,
    )
