"""The values that formulas can name, by session, occasion, detector and animal."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, suggestion
from bayes_secr.files.names import natural_order
from bayes_secr.files.table import Layout, Table, read_table, simplify
from bayes_secr.modelling.expressions import as_levels
from bayes_secr.secr.data.capture_file import OCCASION_NAMES
from bayes_secr.secr.data.detector_file import SESSION_NAMES
from bayes_secr.secr.data.survey import Survey

# An animal's past, as bits: caught before, caught on the last occasion, and the same two at this detector.
RESPONSES = {"b": 1, "B": 2, "bk": 4, "Bk": 8}

_SESSIONS = Layout("session covariates", {"session": SESSION_NAMES}, ("session",), sheet_words=("session",))
_OCCASIONS = Layout(
    "occasion covariates", {"occasion": OCCASION_NAMES, "session": SESSION_NAMES}, ("occasion",), sheet_words=("occ",)
)


@dataclass(frozen=True)
class Groups:
    """The distinct values of some covariates, and which of them each item of each session has."""

    values: pd.DataFrame
    index: list[Array]

    @classmethod
    def of(cls, frames: list[pd.DataFrame], sizes: list[int], names: list[str]) -> "Groups":
        """Group the items of all sessions, such as their detectors, by some covariates.

        Parameters
        ----------
        frames : list of DataFrame
            By session, a row an item.
        sizes : list of int
            By session, the number of items.
        names : list of str
            The covariates. With none, all the items form one group.

        Returns
        -------
        Groups
        """
        if not names:
            return cls(pd.DataFrame(index=range(1)), [np.zeros(size, dtype=int) for size in sizes])
        joined = pd.concat([frame[names] for frame in frames if len(frame)], ignore_index=True)
        codes = np.column_stack([pd.factorize(joined[name])[0] for name in names])
        _, first, index = np.unique(codes, axis=0, return_index=True, return_inverse=True)
        return cls(joined.iloc[first].reset_index(drop=True), np.split(index.ravel(), np.cumsum(sizes)[:-1]))


class Covariates:
    """Every covariate of a survey, under the names that formulas use.

    Parameters
    ----------
    survey : Survey
    session_covariates, occasion_covariates : dict of lists, path or DataFrame, optional
    """

    def __init__(self, survey: Survey, session_covariates: Any = None, occasion_covariates: Any = None) -> None:
        self.survey = survey
        self._by_session = _session_table(survey, session_covariates)
        self._by_occasion = _occasion_tables(survey, occasion_covariates)
        self.session_names = ["session", "Session", *self._by_session]
        self.occasion_names = [*self.session_names, "t", "T", "occasion", *self._by_occasion[0]]
        self.detector_names = [
            "x",
            "y",
            "detector",
            *dict.fromkeys(n for s in survey.sessions for n in s.detectors.covariates),
        ]
        # A user's own covariate may have either name.
        for names, name in ((self.occasion_names, "occasion"), (self.detector_names, "detector")):
            if names.count(name) > 1:
                names.remove(name)
        self.animal_names = list(dict.fromkeys(name for session in survey.sessions for name in session.covariates))
        # As in secr, formulas see coordinates in standard units, so that polynomials in them are well behaved.
        self.origin = survey.detector_xy.mean(axis=0)
        self.extent = float(np.sqrt(survey.detector_xy.var(axis=0).mean())) or 1.0

    @property
    def detection_names(self) -> list[str]:
        """Every name that a formula for a detection parameter may use."""
        return [*RESPONSES, "h2", *self.occasion_names, *self.detector_names, *self.animal_names]

    def as_given(self) -> dict[str, Any]:
        """Give the arguments that make the same session and occasion covariates again.

        Returns
        -------
        dict
        """
        occasions = [
            pd.DataFrame({"session": session.name, "occasion": np.arange(session.occasions) + 1, **columns})
            for session, columns in zip(self.survey.sessions, self._by_occasion, strict=True)
            if columns
        ]
        return {
            "session_covariates": self._by_session,
            "occasion_covariates": pd.concat(occasions) if occasions else None,
        }

    def session_values(self, index: int) -> dict[str, Any]:
        """Give the covariates of one session.

        Parameters
        ----------
        index : int

        Returns
        -------
        dict
            With its name as `session`, and its number as `Session`.
        """
        given = {name: values[index] for name, values in self._by_session.items()}
        return {"session": self.survey.sessions[index].name, "Session": float(index), **given}

    def placed(self, xy: Array, covariates: pd.DataFrame) -> pd.DataFrame:
        """Add the terms x and y, in standard units, to the covariates of some detectors or cells.

        Parameters
        ----------
        xy : array
            Their coordinates.
        covariates : DataFrame

        Returns
        -------
        DataFrame
        """
        x, y = ((xy - self.origin) / self.extent).T
        return pd.DataFrame({name: values.to_numpy() for name, values in covariates.items()} | {"x": x, "y": y})

    def occasion_groups(self, used: set[str]) -> Groups:
        """Group the occasions that the formulas cannot tell apart.

        Parameters
        ----------
        used : set of str
            The names in the formulas.

        Returns
        -------
        Groups
        """
        names = [name for name in self.occasion_names if name in used]
        frames = []
        for index, session in enumerate(self.survey.sessions if names else ()):
            numbers = np.arange(session.occasions, dtype=float)
            labels = as_levels(numbers + 1)
            # Unlike t, an occasion belongs to one session.
            own = f"{session.name}: " + labels if len(self.survey.sessions) > 1 else labels
            columns = {"t": labels, "T": numbers, "occasion": own} | self._by_occasion[index]
            frames.append(pd.DataFrame(columns | self.session_values(index)))
            _require(frames[-1], names, "occasion", as_levels(numbers + 1), session.name)
        return Groups.of(frames, [session.occasions for session in self.survey.sessions], names)

    @cached_property
    def _names_are_places(self) -> bool:
        """Whether a detector's name means the same place in every session."""
        sessions = self.survey.sessions
        placed = {
            (name, *xy) for s in sessions for name, xy in zip(s.detectors.names, s.detector_xy.tolist(), strict=True)
        }
        return len(placed) == len({name for name, *_ in placed})

    def detector_groups(self, used: set[str]) -> Groups:
        """Group the detectors that the formulas cannot tell apart.

        Parameters
        ----------
        used : set of str
            The names in the formulas.

        Returns
        -------
        Groups
        """
        names = [name for name in self.detector_names if name in used]
        frames = []
        for session in self.survey.sessions if names else ():
            frames.append(self.placed(session.detector_xy, session.detectors.covariates))
            if "detector" in names and "detector" not in frames[-1]:
                prefix = "" if self._names_are_places else f"{session.name}: "
                frames[-1]["detector"] = prefix + session.detectors.names
            _require(frames[-1], names, "detector", session.detectors.names, session.name)
        return Groups.of(frames, [len(session.detectors) for session in self.survey.sessions], names)

    def animal_groups(self, used: set[str]) -> Groups:
        """Group the animals that the formulas cannot tell apart.

        Parameters
        ----------
        used : set of str
            The names in the formulas.

        Returns
        -------
        Groups
        """
        names = [name for name in self.animal_names if name in used]
        sessions = self.survey.sessions
        for session in sessions if names else ():
            _require(session.covariates, names, "animal", session.animals, session.name)
        return Groups.of([session.covariates for session in sessions], [s.n_animals for s in sessions], names)

    def known_classes(self, column: str | None) -> tuple[list[str], list[Array]]:
        """Read the animals' recorded classes.

        Parameters
        ----------
        column : str or None
            The covariate that holds them.

        Returns
        -------
        names : list of str
            Of the two classes.
        classes : list of array
            By session and animal: 0, 1, or -1 where it was not recorded.
        """
        sessions = self.survey.sessions
        if column is None:
            return ["1", "2"], [np.full(session.n_animals, -1) for session in sessions]
        recorded = [session.covariates.get(column, pd.Series([None] * session.n_animals)) for session in sessions]
        levels = natural_order({level for values in recorded for level in as_levels(values.dropna().to_numpy())})
        if len(levels) > 2:
            raise InputError(
                f"classes={column!r} needs at most two values, but it has {', '.join(levels[:8])}. "
                "Leave the cell empty, or write NA, where an animal's class is unknown."
            )
        if len(levels) < 2:
            levels = [*levels, "other"] if levels else ["1", "2"]
        indices = [pd.Index(levels).get_indexer(as_levels(values.to_numpy())) for values in recorded]
        return levels, indices


def _require(frame: pd.DataFrame, names: list[str], kind: str, labels: Array, session: str) -> None:
    for name in names if len(labels) else ():
        if name not in frame or frame[name].isna().any():
            label = labels[int(np.argmax(frame[name].isna())) if name in frame else 0]
            message = f"{name} is missing for {kind} {label!r} in session {session!r}."
            if kind == "animal":
                message += " For two classes that are only partly known, use `classes` and the term h2."
            raise InputError(message)


def _plain(values: Any) -> Array:
    series = pd.Series(values)
    return series.to_numpy(dtype=float if pd.api.types.is_numeric_dtype(series) else object)


def _read(source: Any, layout: Layout, survey: Survey) -> Table:
    """The session and occasion may be headed as they were in the capture file."""
    headers = survey.columns or {}
    accepted = {role: f"{names} {simplify(headers.get(role, ''))}" for role, names in layout.columns.items()}
    table = read_table(source, replace(layout, columns=accepted))
    table.warn_of_unnamed(table.other_places())
    return table


def _session_table(survey: Survey, source: Any) -> dict[str, Array]:
    """From a table with a session column, or a dict of lists in the order of the sessions."""
    names = [session.name for session in survey.sessions]
    if source is None or isinstance(source, Mapping):
        columns = {name: _plain(values) for name, values in (source or {}).items()}
        if wrong := [name for name, values in columns.items() if len(values) != len(names)]:
            raise InputError(f"The session covariate {wrong[0]} needs a value for each of the {len(names)} sessions.")
        return columns
    table = _read(source, _SESSIONS, survey)
    labels = pd.Index(table.text("session"))
    table.require(~labels.duplicated(), "session", "it already has a row")
    if absent := [name for name in names if name not in labels]:
        raise InputError(f"{table.label}: session {absent[0]!r} has no row.{suggestion(absent[0], labels)}")
    return {str(name): _plain(values)[labels.get_indexer(names)] for name, values in table.covariates().items()}


def _occasion_tables(survey: Survey, source: Any) -> list[dict[str, Array]]:
    """From a table with an occasion column and perhaps a session column, or a dict of lists by occasion."""
    if source is None or isinstance(source, Mapping):
        columns = {name: _plain(values) for name, values in (source or {}).items()}
        most = max(session.occasions for session in survey.sessions)
        if wrong := [name for name, values in columns.items() if len(values) != most]:
            raise InputError(f"The occasion covariate {wrong[0]} needs a value for each of the {most} occasions.")
        return [{name: values[: s.occasions] for name, values in columns.items()} for s in survey.sessions]
    table = _read(source, _OCCASIONS, survey)
    sessions = table.text("session") if "session" in table else np.full(len(table), "")
    labels = pd.MultiIndex.from_arrays([sessions, table.whole_numbers("occasion")])
    table.require(~labels.duplicated(), "occasion", "it already has a row")
    values = table.covariates()
    tables = []
    for session in survey.sessions:
        name = session.name if "session" in table else ""
        rows = labels.get_indexer([(name, n + 1) for n in range(session.occasions)])
        if (rows < 0).any():
            raise InputError(f"{table.label}: occasion {np.argmin(rows) + 1} of session {session.name!r} has no row.")
        tables.append({str(name): _plain(column)[rows] for name, column in values.items()})
    return tables
