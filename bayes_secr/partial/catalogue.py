"""Listing a survey's *items*: its unidentified detections, and its named animals."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.modelling.expressions import as_levels
from bayes_secr.secr.data.survey import Survey


@dataclass(frozen=True, eq=False)
class Catalogue:
    """A survey's items, with the unidentified ones first. Each is one of a session's `animals`.

    Attributes
    ----------
    survey : Survey
    session, number : array of int
        Each item's session, and its number among that session's animals.
    n_unidentified : int
    """

    survey: Survey
    session: Array
    number: Array
    n_unidentified: int

    @classmethod
    def of(cls, survey: Survey) -> "Catalogue":
        """List the items of a survey."""
        is_unidentified = np.concatenate([session.is_unidentified for session in survey.sessions])
        order = np.argsort(~is_unidentified, kind="stable")
        sizes = [session.n_animals for session in survey.sessions]
        session = np.repeat(np.arange(len(sizes)), sizes)
        number = np.concatenate([np.arange(size) for size in sizes])
        return cls(survey, session[order], number[order], int(is_unidentified.sum()))

    def __len__(self) -> int:
        return len(self.session)

    def by_item(self, by_session: Sequence[Array]) -> Array:
        """Put in order some values that are given for each session's animals."""
        starts = np.cumsum([0, *map(len, by_session)])
        return np.concatenate(by_session)[starts[self.session] + self.number]

    @cached_property
    def detections(self) -> pd.DataFrame:
        """A row for each row of `survey.captures()`: its item, session, occasion and detector, and any measurements."""
        frames = []
        for index, session in enumerate(self.survey.sessions):
            own = np.flatnonzero(self.session == index)
            item = own[np.argsort(self.number[own])][session.animal]
            columns = {"item": item, "session": index, "occasion": session.occasion, "detector": session.detector}
            frames.append(pd.DataFrame(columns | session.measurements))
        return pd.concat(frames, ignore_index=True)

    @cached_property
    def unidentified(self) -> pd.DataFrame:
        """The rows of `detections` for the unidentified items, in their order."""
        return self.detections[self.detections["item"] < self.n_unidentified].sort_values("item")

    @cached_property
    def names(self) -> Array:
        """Each item's name."""
        return self.by_item([session.animals for session in self.survey.sessions])

    def covariate(self, name: str) -> Array:
        """Give each item's value of one of the animals' covariates, as text, or None where it is unknown."""
        parts = []
        for session in self.survey.sessions:
            values = session.covariates.get(name, pd.Series([None] * session.n_animals, dtype=object))
            parts.append(np.where(values.isna(), np.array(None), as_levels(values.to_numpy())))
        return self.by_item(parts)
