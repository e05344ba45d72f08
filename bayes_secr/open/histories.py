"""Following animals, by their names, through the sessions of a survey."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, warn
from bayes_secr.secr.data.survey import Survey


@dataclass(frozen=True, eq=False)
class Histories:
    """The sessions in which each animal was detected.

    Attributes
    ----------
    names : array of str
        In order of first detection.
    numbers : array of int
        By animal and session: its number among that session's animals, or -1 if it was not detected.
    died : array of bool
        Whether its last capture killed it.
    """

    names: Array
    numbers: Array
    died: Array

    @classmethod
    def of(cls, survey: Survey) -> "Histories":
        """Join a survey's sessions, and refuse an animal that is detected after its death."""
        sessions = survey.sessions
        names = pd.Index(np.concatenate([session.animals for session in sessions])).unique()
        numbers = np.column_stack([pd.Index(session.animals).get_indexer(names) for session in sessions])
        died_in = np.full(len(names), -1)
        for index, session in enumerate(sessions):
            if len(ghosts := np.flatnonzero((died_in >= 0) & (numbers[:, index] >= 0))):
                raise InputError(
                    f"Animal {names[ghosts[0]]!r} died in session {sessions[died_in[ghosts[0]]].name!r}, but was detected "
                    f"in session {session.name!r}. In an open population, a name means one animal in every session."
                )
            died_in[names.get_indexer(session.animals[session.died])] = index
        return cls(names.to_numpy(dtype=object), numbers, died_in >= 0)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def first(self) -> Array:
        """The session of each animal's first detection."""
        return np.argmax(self.numbers >= 0, axis=1)

    @cached_property
    def last(self) -> Array:
        """The session of each animal's last detection."""
        return self.numbers.shape[1] - 1 - np.argmax(self.numbers[:, ::-1] >= 0, axis=1)

    def at_first(self, by_session: list[Array]) -> Array:
        """Take each animal's value from its first session, given an array for each session's animals."""
        starts = np.cumsum([0, *map(len, by_session)])
        return np.concatenate(by_session)[starts[self.first] + self.numbers[np.arange(len(self)), self.first]]


def with_lasting_covariates(survey: Survey, used: Collection[str]) -> Survey:
    """Give each animal, in every session, the first value that was ever recorded of some covariates.

    Parameters
    ----------
    survey : Survey
    used : collection of str
        The covariates. Names that the animals do not have are passed over.

    Returns
    -------
    Survey
    """
    frames = [session.covariates.set_axis(session.animals) for session in survey.sessions if len(session.covariates)]
    names = [name for name in used if any(name in frame for frame in frames)]
    if not names:
        return survey
    by_animal = pd.concat(frames)[names].groupby(level=0)
    for name, counts in by_animal.nunique().items():
        if len(changed := counts.index[counts > 1]):
            warn(
                f"{name} differs between sessions for {len(changed)} animals, such as {changed[0]!r}. An animal's "
                "covariates cannot change in this model, so the first value is used."
            )
    lasting = by_animal.first()
    sessions = []
    for session in survey.sessions:
        own = {name: lasting[name].reindex(session.animals).to_numpy() for name in names}
        sessions.append(replace(session, covariates=session.covariates.reindex(range(session.n_animals)).assign(**own)))
    return replace(survey, sessions=tuple(sessions))


def checked_intervals(intervals: Any, survey: Survey) -> Array:
    """Take the times between sessions: one number for all, a list of them, or None for 1 each."""
    count = len(survey.sessions) - 1
    if not count:
        raise InputError("An open population needs at least two sessions. For one session, use `SECR`.")
    try:
        values = np.array(1.0 if intervals is None else intervals, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"intervals must be numbers, not {intervals!r}.") from None
    if values.ndim and values.shape != (count,):
        raise InputError(f"There are {count + 1} sessions, so intervals needs {count} numbers, not {values.size}.")
    if not (np.isfinite(values) & (values > 0)).all():
        raise InputError("Every one of the intervals must be a positive number.")
    return np.broadcast_to(values, count).copy()
