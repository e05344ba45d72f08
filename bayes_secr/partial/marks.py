"""Mark-resight: what a mark, or its absence, says of an unidentified detection."""

from collections.abc import Sequence

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_count
from bayes_secr.partial.catalogue import Catalogue


def mark_column(catalogue: Catalogue) -> str | None:
    """Find the covariate that says whether a detection was marked."""
    names = (str(name) for session in catalogue.survey.sessions for name in session.covariates)
    return next((name for name in names if name.lower() == "mark"), None)


def _statuses(catalogue: Catalogue) -> Array:
    """By unidentified item: "marked", "unmarked", or "" where that could not be seen."""
    count = catalogue.n_unidentified
    column = mark_column(catalogue)
    values = [None] * count if column is None else catalogue.covariate(column)[:count]
    statuses = np.array([(value or "").lower() for value in values], dtype=object)
    statuses[np.isin(statuses, ["unknown", "?"])] = ""
    if len(odd := np.flatnonzero(~np.isin(statuses, ["marked", "unmarked", ""]))):
        raise InputError(
            f"The mark of {catalogue.names[odd[0]]!r} is {values[odd[0]]!r}. It must be marked, unmarked or empty."
        )
    return statuses


class Marks:
    """The rules that marking sets. Every animal detected on a marking occasion is named, and is marked from then on.

    Parameters
    ----------
    catalogue : Catalogue
    marking : list of int or None
        The marking occasions, counted from 1.

    Attributes
    ----------
    needs_name : array of bool
        By unidentified item.
    may_join : array of bool
        By named animal and unidentified item.
    """

    def __init__(self, catalogue: Catalogue, marking: Sequence[int] | None) -> None:
        count = catalogue.n_unidentified
        statuses = _statuses(catalogue)
        self.needs_name = np.array(statuses == "marked", dtype=bool)
        self.may_join = np.ones((len(catalogue) - count, count), dtype=bool)
        if marking is None:
            if (statuses != "").any():
                raise InputError(
                    "The captures say which detections were marked, so set `marking` to the occasions on which animals "
                    "were marked. To do without that, read them with columns={'mark': 'ignore'}."
                )
            return
        if count and mark_column(catalogue) is None:
            raise InputError(
                "`marking` needs a column named mark, which says if each detection was marked or unmarked."
            )
        occasions = catalogue.unidentified["occasion"].to_numpy()
        is_marked = _marking_times(catalogue, marking)[:, None] < occasions
        self.may_join = np.where(is_marked, statuses != "unmarked", statuses != "marked").astype(bool)


def _marking_times(catalogue: Catalogue, marking: Sequence[int]) -> Array:
    """The occasion on which each named animal was marked, counted from 0."""
    most = max(session.occasions for session in catalogue.survey.sessions)
    if not len(marking) or max(check_count("Each of marking", occasion) for occasion in marking) > most:
        raise InputError(f"`marking` must list occasions from 1 to {most}.")
    detections = catalogue.detections
    when_marking = detections[np.isin(detections["occasion"] + 1, marking)]
    times = when_marking.groupby("item")["occasion"].min().reindex(range(len(catalogue))).to_numpy()
    count = catalogue.n_unidentified
    if len(nameless := np.flatnonzero(~np.isnan(times[:count]))):
        raise InputError(
            f"{catalogue.names[nameless[0]]!r} is on a marking occasion, when every animal is given a name."
        )
    if len(unmarked := np.flatnonzero(np.isnan(times[count:]))):
        raise InputError(
            f"Animal {catalogue.names[count + unmarked[0]]!r} has a name, but was not detected on a marking occasion."
        )
    return times[count:]
