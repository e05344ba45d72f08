"""A survey's histories as one array of counts by animal, occasion and detector, and back."""

from dataclasses import replace

import numpy as np

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.kernel.structure import Structure


def no_counts(survey: Survey) -> Array:
    """Zeros, with room for the session with the most occasions and the one with the most detectors."""
    occasions = max(session.occasions for session in survey.sessions)
    detectors = max(len(session.detectors) for session in survey.sessions)
    size = survey.n_animals * occasions * detectors
    remedy = "Pool the occasions, or give parts of the survey a `Captures` each."
    limits.check_limit("Animals times occasions times detectors", size, limits.LATENT_VALUES, remedy)
    return np.zeros((survey.n_animals, occasions, detectors), np.int32 if survey.detector_type.repeats else np.int8)


def by_session(counts: Array, survey: Survey) -> list[Array]:
    """Views of each session's own animals, occasions and detectors."""
    sessions = survey.sessions
    parts = np.split(counts, np.cumsum([session.n_animals for session in sessions])[:-1])
    return [part[:, : own.occasions, : len(own.detectors)] for part, own in zip(parts, sessions, strict=True)]


def counts_of(survey: Survey) -> Array:
    """The survey's own counts."""
    counts = no_counts(survey)
    for session, own in zip(survey.sessions, by_session(counts, survey), strict=True):
        np.add.at(own, (session.animal, session.occasion, session.detector), 1)
    return counts


def survey_with(counts: Array, structure: Structure) -> Survey:
    """The structure's survey with other counts, such as predictive draws, in place of its own."""
    survey = structure.survey
    unrecorded = {
        "deaths": any(session.died.any() for session in survey.sessions),
        "classes": any((classes >= 0).any() for classes in structure.grouping.known_classes),
        "positions of detections": survey.has_searches,
        "links to its fixes": structure.telemetry in ("dependent", "concurrent"),
        "measurements": bool(structure.acoustics.use) or (structure.curve is not None and structure.curve.is_signal),
    }
    if lost := [what for what, is_present in unrecorded.items() if is_present]:
        raise InputError(
            f"These captures cannot take other values, as counts alone do not hold the survey's {lost[0]}. "
            "Make a `Captures` from the other survey."
        )
    if counts.shape != (shape := no_counts(survey).shape):
        raise InputError(f"The counts have shape {counts.shape}, but these captures need {shape}.")
    parts = by_session(counts, survey)
    if (counts < 0).any() or sum(part.sum() for part in parts) < counts.sum():
        raise InputError("A count is negative, or is at an occasion or detector that its session does not have.")
    sessions = []
    for index, (session, own) in enumerate(zip(survey.sessions, parts, strict=True)):
        _check_possible(own, index, structure)
        places = np.nonzero(own)
        animal, occasion, detector = np.repeat(places, own[places], axis=1)
        sessions.append(replace(session, animal=animal, occasion=occasion, detector=detector, measurements={}))
    return replace(survey, sessions=tuple(sessions))


def _check_possible(counts: Array, index: int, structure: Structure) -> None:
    session = structure.survey.sessions[index]
    kinds = structure.survey.types_of_detectors(index)
    faults = {
        "has too few detections": counts.sum(axis=(1, 2)) < structure.acoustics.min_detections,
        "was detected where there was no effort": counts[:, session.effort.T == 0].any(axis=1),
        "was detected twice at once": (counts[..., [not kind.repeats for kind in kinds]] > 1).any(axis=(1, 2)),
        "was in two traps at once": (counts[..., [kind.holds_animal for kind in kinds]].sum(axis=2) > 1).any(axis=1),
    }
    for fault, is_at_fault in faults.items():
        if is_at_fault.any():
            animal = session.animals[is_at_fault.argmax()]
            raise InputError(f"In these counts, animal {animal!r} of session {session.name!r} {fault}.")
