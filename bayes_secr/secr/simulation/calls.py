"""Simulating what detectors measure of calls, and mistakes in telling which detections are of one call."""

from dataclasses import replace

import numpy as np

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.secr.components.curve import SignalCurve
from bayes_secr.secr.data.session import Session
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.likelihood.design import DetectionDesign


def record_calls(
    design: DetectionDesign, index: int, xy: Array, x: Array, rng: np.random.Generator, kinds: Array, effects: Array
) -> Session:
    """Simulate one session of an acoustic model, with its measurements.

    Parameters
    ----------
    design : DetectionDesign
    index : int
        The session whose detectors are used.
    xy : array
        Where the calls were made.
    x : array
        The likelihood's coefficients.
    rng : Generator
    kinds : array of int
        A row a call: its group and its class.
    effects : array
        A row a call: its own effects, for the parameters that have `(1|animal)`.

    Returns
    -------
    Session
        A call's name is its row of `xy`, from 1.
    """
    session = design.survey.sessions[index]
    acoustics = design.acoustics
    function = design.function
    extras = design.extra_values(x)
    n_pairs = len(xy) * len(session.detectors)
    limits.check_limit("The number of call-detector pairs", n_pairs, limits.SIMULATED_PAIRS, "Simulate fewer calls.")
    call, detector = np.indices((len(xy), len(session.detectors))).reshape(2, -1)
    occasion_group = np.full(n_pairs, design.occasions.index[index][0])
    no_past = np.zeros(n_pairs, dtype=int)
    keys = np.column_stack([kinds[call], occasion_group, design.detectors.index[index][detector], no_past])
    values = design.animal_effects.shifted(design.values_at(keys, x), effects[call])
    if acoustics.varying == "source":
        values["source"] = values["source"] + rng.normal(0, extras["sd_source"], len(xy))[call]
    elif acoustics.varying:
        values["sigma"] = values["sigma"] * rng.lognormal(0, extras["sd_log_sigma"], len(xy))[call]

    east, north = (xy[call] - session.detector_xy[detector]).T
    depths, shares = acoustics.depths
    drop = acoustics.detector_depths(session)[detector] - rng.choice(depths, len(xy), p=shares)[call]
    distance = np.sqrt(east**2 + north**2 + drop**2)

    measured = {}
    if isinstance(function, SignalCurve):
        measured["signal"] = rng.normal(function.mean_level(distance, values), values["sd_signal"])
        heard = measured["signal"] >= function.cutoff
    else:
        heard = rng.random(n_pairs) < function.probability(distance, values)
    heard &= acoustics.visible(xy, session.detector_xy).ravel() & (session.effort[detector, 0] > 0)
    heard &= np.bincount(call, heard, len(xy))[call] >= acoustics.min_detections
    if "toa" in acoustics.use:
        emitted = rng.uniform(0, 3600 * design.hours[index], len(xy))[call]
        measured["toa"] = rng.normal(emitted + distance / acoustics.sound_speed, extras["sd_toa"])
    if "bearing" in acoustics.use:
        kappa = np.where(rng.random(n_pairs) < extras.get("p_wild", 0), 0, extras["kappa"])
        measured["bearing"] = np.degrees(rng.vonmises(np.arctan2(east, north), kappa)) % 360
    if "distance" in acoustics.use:
        measured["distance"] = np.maximum(rng.gamma(extras["alpha"], distance / extras["alpha"]), 1e-300)

    seen, renumbered = np.unique(call[heard], return_inverse=True)
    return Session(
        name=session.name,
        detectors=session.detectors,
        occasions=1,
        animals=(seen + 1).astype(str).astype(object),
        animal=renumbered,
        occasion=np.zeros_like(renumbered),
        detector=detector[heard],
        died=np.zeros(len(seen), dtype=bool),
        measurements={name: column[heard] for name, column in measured.items()},
    )


def repeat_calls(xy: Array, rates: Array, hours: float, rng: np.random.Generator) -> Array:
    """Let each animal call at random times, from one place.

    Parameters
    ----------
    xy : array
        A row an animal.
    rates : array
        Calls an hour. Each animal takes one of them at random.
    hours : float
    rng : Generator

    Returns
    -------
    array of int
        The animal that made each call.
    """
    expected = len(xy) * rates.mean() * hours
    limits.check_limit("The number of calls", expected, limits.SIMULATED_ANIMALS, "Check the call rate.")
    return np.repeat(np.arange(len(xy)), rng.poisson(rng.choice(rates, len(xy)) * hours))


def misassociate(survey: Survey, split_rate: float, merge_rate: float, rng: np.random.Generator) -> Survey:
    """Make mistakes in telling which detections are of one call.

    Parameters
    ----------
    survey : Survey
    split_rate : float
        The share of the calls with several detections that are split in two.
    merge_rate : float
        The share of all calls that are then merged in pairs.
    rng : Generator

    Returns
    -------
    Survey
    """
    if not (0 <= split_rate <= 1 and 0 <= merge_rate <= 1):
        raise InputError("split_rate and merge_rate must lie between 0 and 1.")
    if not (split_rate or merge_rate):
        return survey
    sessions = tuple(_misassociate(session, split_rate, merge_rate, rng) for session in survey.sessions)
    return replace(survey, sessions=sessions)


def _misassociate(session: Session, split_rate: float, merge_rate: float, rng: np.random.Generator) -> Session:
    call = session.animal.copy()
    names = list(session.animals)
    parents = list(range(session.n_animals))
    for parent, span in enumerate(session.spans):
        size = span.stop - span.start
        if size > 1 and rng.random() < split_rate:
            call[span.start + rng.permutation(size)[: rng.integers(1, size)]] = len(names)
            names.append(f"{names[parent]}b")
            parents.append(parent)

    measured = {name: values.copy() for name, values in session.measurements.items()}
    chosen = rng.permutation(len(names))[: 2 * rng.binomial(len(names) // 2, merge_rate)]
    for kept, absorbed in chosen.reshape(-1, 2):
        if "toa" in measured:  # Calls are confused because they arrive together.
            times = measured["toa"]
            times[call == absorbed] += np.nanmin(times[call == kept]) - np.nanmin(times[call == absorbed])
        call[call == absorbed] = kept

    # Where both were heard at a detector, one record stands.
    events = (call * session.occasions + session.occasion) * len(session.detectors) + session.detector
    order = np.unique(events, return_index=True)[1]
    covariates = session.covariates
    if len(covariates):
        covariates = covariates.iloc[parents].reset_index(drop=True)
    mixed = replace(
        session,
        animals=np.array(names, dtype=object),
        animal=call[order],
        occasion=session.occasion[order],
        detector=session.detector[order],
        died=session.died[parents],
        covariates=covariates,
        measurements={name: values[order] for name, values in measured.items()},
    )
    return mixed.keep_detections(np.ones(len(order), dtype=bool))
