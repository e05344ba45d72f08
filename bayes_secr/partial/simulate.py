"""Making a survey with unknown identities from one in which they are known."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_secr._types import Array, Seed
from bayes_secr.errors import InputError, check_count
from bayes_secr.secr.data.session import UNIDENTIFIED, Session
from bayes_secr.secr.data.survey import Survey


def hide_identities(
    survey: Survey,
    identified: float = 0.0,
    marking: Sequence[int] | None = None,
    *,
    unknown_marks: float = 0.0,
    random_seed: Seed = None,
) -> Survey:
    """Take the names from some or all of a survey's detections, to see what not knowing them would cost.

    Parameters
    ----------
    survey : Survey
        One with every identity known, such as a simulated one.
    identified : float
        The chance that a detection keeps its name. A capture that killed the animal always does. With `marking`, this is
        the chance for a resighting of a marked animal, so use 1 if marks can always be read.
    marking : list of int, optional
        For mark-resight, the marking occasions, counted from 1. Every animal detected on one is named, and is marked from
        then on. Unmarked animals are never named. The covariate `mark` says which detections were marked.
    unknown_marks : float
        With `marking`, the chance that a sighting shows neither the animal's name nor whether it is marked.
    random_seed : int or Generator, optional

    Returns
    -------
    Survey
        Data for `PartialSECR`. Detections keep their measurements and their animals' covariates. Its `truth` gains
        `n_detected`, the number of animals detected, and `animals`, the true name for each row of `captures()`.
    """
    if not isinstance(survey, Survey):
        raise InputError(f"hide_identities needs a survey, not {type(survey).__name__}.")
    if any(session.is_unidentified.any() for session in survey.sessions):
        raise InputError("This survey already has unidentified detections.")
    if not (0 <= identified <= 1 and 0 <= unknown_marks <= 1):
        raise InputError("identified and unknown_marks must lie between 0 and 1.")
    if marking is not None:
        marking = [check_count("Each of marking", occasion) for occasion in np.ravel(marking).tolist()]
        most = max(session.occasions for session in survey.sessions)
        if not marking or max(marking) > most:
            raise InputError(f"`marking` must list occasions from 1 to {most}.")
    elif unknown_marks:
        raise InputError("unknown_marks needs `marking`.")

    rng = np.random.default_rng(random_seed)
    sessions: list[Session] = []
    true_names = []
    for session in survey.sessions:
        is_named, marks = _what_is_seen(session, identified, marking, unknown_marks, rng)
        order = _blind_order(session, is_named, rng)
        earlier = sum(int(own.is_unidentified.sum()) for own in sessions)
        sessions.append(_renamed(session, order, is_named, marks, earlier))
        true_names.append(session.animals[session.animal[order]])
    truth = {**(survey.truth or {}), "n_detected": survey.n_animals, "animals": np.concatenate(true_names)}
    return replace(survey, sessions=tuple(sessions), truth=truth)


def _what_is_seen(
    session: Session, identified: float, marking: Sequence[int] | None, unknown_marks: float, rng: np.random.Generator
) -> tuple[Array, Array | None]:
    """By detection: whether it keeps its name, and its mark if there is marking."""
    count = len(session.animal)
    last = np.array([session.occasion[span.stop - 1] for span in session.spans], dtype=int)
    is_fatal = session.died[session.animal] & (session.occasion == last[session.animal])
    is_named = is_fatal | (rng.random(count) < identified)
    if marking is None:
        return is_named, None
    is_marking = np.isin(session.occasion + 1, marking)
    marked_on = np.full(session.n_animals, session.occasions)
    np.minimum.at(marked_on, session.animal[is_marking], session.occasion[is_marking])
    is_marked = session.occasion >= marked_on[session.animal]
    if (is_fatal & ~is_marked).any():
        raise InputError("An animal that died needs a name, but one died before it was marked.")
    # The model takes an unseen mark to be as likely for a marked animal as for any other.
    is_unclear = ~is_marking & ~is_fatal & (rng.random(count) < unknown_marks)
    is_named = is_marking | (is_named & is_marked & ~is_unclear)
    marks = np.where(is_marked, "marked", "unmarked").astype(object)
    marks[is_unclear] = None
    return is_named, marks


def _blind_order(session: Session, is_named: Array, rng: np.random.Generator) -> Array:
    """The named detections as they were, and then the rest by time and place, which tell no more than the data do."""
    hidden = rng.permutation(np.flatnonzero(~is_named))
    times = session.measurements.get("toa", np.zeros(len(is_named)))
    ranks = np.lexsort((session.detector[hidden], times[hidden], session.occasion[hidden]))
    return np.append(np.flatnonzero(is_named), hidden[ranks])


def _renamed(session: Session, order: Array, is_named: Array, marks: Array | None, earlier: int) -> Session:
    """Make each nameless detection an animal of its own, numbered on from the `earlier` ones of other sessions."""
    named, firsts, numbers = np.unique(session.animal[is_named], return_index=True, return_inverse=True)
    hidden = order[len(numbers) :]
    examples = np.append(order[firsts], hidden)  # a detection of each new animal
    names = [*session.animals[named], *(f"{UNIDENTIFIED}{earlier + row + 1}" for row in range(len(hidden)))]
    covariates = pd.DataFrame()
    if not session.covariates.columns.empty:
        covariates = session.covariates.iloc[session.animal[examples]].reset_index(drop=True)
    if marks is not None:
        covariates = covariates.assign(mark=pd.Series(marks[examples], dtype=object))
    return replace(
        session,
        animals=np.array(names, dtype=object),
        animal=np.append(numbers, len(named) + np.arange(len(hidden))),
        occasion=session.occasion[order],
        detector=session.detector[order],
        died=np.append(session.died[named], np.zeros(len(hidden), dtype=bool)),
        covariates=covariates,
        measurements={name: values[order] for name, values in session.measurements.items()},
    )
