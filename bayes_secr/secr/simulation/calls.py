"""Simulating what detectors measure of calls, and mistakes in telling which detections are of one call."""

from dataclasses import replace

import numpy as np

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.secr.data.survey import Session, Survey
from bayes_secr.secr.likelihood.design import DetectionDesign


def record_calls(
    design: DetectionDesign,
    index: int,
    xy: Array,
    x: Array,
    extras: dict[str, float],
    rng: np.random.Generator,
    kinds: Array,
) -> Session:
    """As `record`, for an acoustic model. `extras` has sd_toa and the like, on their natural scales."""
    session, acoustics, function = design.survey.sessions[index], design.acoustics, design.function
    shape = (len(xy), len(session.detectors))
    limits.check_limit(
        "The number of call-detector pairs", shape[0] * shape[1], limits.SIMULATED_PAIRS, "Simulate fewer calls."
    )
    call, detector = np.indices(shape).reshape(2, -1)
    groups = (np.full(len(call), design.occasions.index[index][0]), design.detectors.index[index][detector], 0 * call)
    values = design.values_at(np.column_stack([kinds[call], *groups]), x)
    if acoustics.varying == "source":
        values["source"] = values["source"] + rng.normal(0, extras["sd_source"], len(xy))[call]
    elif acoustics.varying:
        values["sigma"] = values["sigma"] * rng.lognormal(0, extras["sd_log_sigma"], len(xy))[call]
    east, north = (xy[call] - session.detector_xy[detector]).T
    drop = (
        acoustics.detector_depths(session)[detector]
        - rng.choice(acoustics.depths[0], len(xy), p=acoustics.depths[1])[call]
    )
    distance, measured = np.sqrt(east**2 + north**2 + drop**2), {}
    if function.is_signal:
        measured["signal"] = rng.normal(function.mean_level(distance, values), values["sd_signal"])
        heard = measured["signal"] >= function.cutoff
    else:
        heard = rng.random(len(call)) < function.probability(distance, values)
    heard &= acoustics.visible(xy, session.detector_xy).ravel() & (session.effort[detector, 0] > 0)
    heard &= np.bincount(call, heard, len(xy))[call] >= acoustics.min_detections
    if "toa" in acoustics.use:
        emitted = rng.uniform(0, 3600 * design.hours[index], len(xy))[call]
        measured["toa"] = rng.normal(emitted + distance / acoustics.sound_speed, extras["sd_toa"])
    if "bearing" in acoustics.use:
        kappa = np.where(rng.random(len(call)) < extras.get("p_wild", 0), 0, extras["kappa"])
        measured["bearing"] = np.degrees(rng.vonmises(np.arctan2(east, north), kappa)) % 360
    if "distance" in acoustics.use:
        measured["distance"] = np.maximum(rng.gamma(extras["alpha"], distance / extras["alpha"]), 1e-300)
    seen, renumbered = np.unique(call[heard], return_inverse=True)
    names, alive = (seen + 1).astype(str).astype(object), np.zeros(len(seen), dtype=bool)
    measured = {name: column[heard] for name, column in measured.items()}
    return Session(
        session.name,
        session.detectors,
        1,
        names,
        renumbered,
        0 * renumbered,
        detector[heard],
        alive,
        measurements=measured,
    )


def repeat_calls(xy: Array, rates: Array, hours: float, rng: np.random.Generator) -> Array:
    """The animal that made each call. Each animal takes one of the hourly `rates`, and calls at random from one place."""
    limits.check_limit(
        "The number of calls", len(xy) * rates.mean() * hours, limits.SIMULATED_ANIMALS, "Check the call rate."
    )
    return np.repeat(np.arange(len(xy)), rng.poisson(rng.choice(rates, len(xy)) * hours))


def misassociate(survey: Survey, split_rate: float, merge_rate: float, rng: np.random.Generator) -> Survey:
    """Split that share of the calls with several detections in two, then merge that share of all calls in pairs."""
    if not (0 <= split_rate <= 1 and 0 <= merge_rate <= 1):
        raise InputError("split_rate and merge_rate must lie between 0 and 1.")
    if not (split_rate or merge_rate):
        return survey
    return replace(
        survey, sessions=tuple(_misassociate(session, split_rate, merge_rate, rng) for session in survey.sessions)
    )


def _misassociate(session: Session, split_rate: float, merge_rate: float, rng: np.random.Generator) -> Session:
    call, parents, names = session.animal.copy(), list(range(session.n_animals)), list(session.animals)
    measured = {name: values.copy() for name, values in session.measurements.items()}
    for parent, span in enumerate(session.spans):
        if (size := span.stop - span.start) > 1 and rng.random() < split_rate:
            call[span.start + rng.permutation(size)[: rng.integers(1, size)]] = len(names)
            names.append(f"{names[parent]}b")
            parents.append(parent)
    chosen = rng.permutation(len(names))[: 2 * rng.binomial(len(names) // 2, merge_rate)]
    for kept, absorbed in chosen.reshape(-1, 2):
        if "toa" in measured:  # Calls are confused because they arrive together.
            measured["toa"][call == absorbed] += np.nanmin(measured["toa"][call == kept]) - np.nanmin(
                measured["toa"][call == absorbed]
            )
        call[call == absorbed] = kept
    # Where both were heard at a detector, one record stands.
    order = np.unique(
        (call * session.occasions + session.occasion) * len(session.detectors) + session.detector, return_index=True
    )[1]
    covariates = (
        session.covariates.iloc[parents].reset_index(drop=True) if len(session.covariates) else session.covariates
    )
    detections = (call[order], session.occasion[order], session.detector[order])
    measured = {name: values[order] for name, values in measured.items()}
    mixed = Session(
        session.name,
        session.detectors,
        session.occasions,
        np.array(names, dtype=object),
        *detections,
        session.died[parents],
        covariates,
        measured,
    )
    return mixed.keep_detections(np.ones(len(order), dtype=bool))
