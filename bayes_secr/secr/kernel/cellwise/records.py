"""Writing what was recorded of animals as rows of tables. Equal hazards, tables and rows are shared."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.secr.components.detector_type import DetectorType
from bayes_secr.secr.data.session import Session
from bayes_secr.secr.kernel.cellwise.stages import (
    GIVEN,
    LOG,
    LOG_ODDS,
    LOG_ODDS_EACH,
    TOTAL,
    Sums,
    Terms,
    fill_tables,
    pull_tables,
)
from bayes_secr.secr.kernel.dense import pasts
from bayes_secr.secr.kernel.structure import Grouping

type Record = list[tuple[int, float]]  # tables, each with its weight
_CONSTANT = -1  # stands for a table of ones


class _Exposure(NamedTuple):
    """What an animal was exposed to in a session. The arrays are by occasion and detector."""

    curves: Array
    hazards: Array
    effort: Array
    total: int  # the table of its hazard over the whole session
    by_occasion: dict[tuple[int, str], int]  # the tables for being caught by a type of trap, as far as needed


class _Given(NamedTuple):
    """A table for a detector type that has no stage of its own."""

    table: int
    detector_type: DetectorType
    counts: Array
    exposure: _Exposure

    def rates(self, hazards: Array) -> Array:
        """By cell, occasion and detector."""
        return np.moveaxis(hazards[self.exposure.hazards], -1, 0) * self.exposure.effort


def as_sums(parts: Iterable[tuple[Sequence[int] | Array, Sequence[float] | Array]]) -> Sums:
    """Pack some sums, each given as its items and their weights."""
    listed = list(parts)
    starts = np.cumsum([0, *(len(items) for items, _ in listed)])
    items = np.concatenate([[], *(items for items, _ in listed)]).astype(np.int64)
    return Sums(starts, items, np.concatenate([[], *(weights for _, weights in listed)]))


class Tables:
    """The tables that some records need. Make it with `Records.tables`.

    Attributes
    ----------
    terms : Terms
        For the compiled stages.
    curves, places : array of int
        Each hazard's curve and place.
    """

    def __init__(self, terms: Terms, curves: Array, places: Array, given: Sequence[_Given]) -> None:
        self.terms = terms
        self.curves = curves
        self.places = places
        self._given = list(given)

    def __call__(self, hazards: Array) -> Array:
        """Work out the tables from the hazards."""
        tables = fill_tables(self.terms, hazards)
        for item in self._given:
            tables[item.table] = item.detector_type.log_probability(item.counts, item.rates(hazards), np).sum(axis=-1)
        return tables

    def pull(self, hazards: Array, by_tables: Array) -> Array:
        """Turn a gradient by the tables into one by the hazards."""
        by_hazards = pull_tables(self.terms, hazards, by_tables)
        for item in self._given:
            slopes = item.detector_type.slopes(item.counts, item.rates(hazards)) * item.exposure.effort
            np.add.at(by_hazards, item.exposure.hazards, np.moveaxis(slopes, 0, -1) * by_tables[item.table])
        return by_hazards

    def gather(self, by_values: Array, n_curves: int) -> Array:
        """Add up the gradients of the hazards that share each curve."""
        return np.column_stack([np.bincount(self.curves, column, n_curves) for column in by_values.T])


class Records:
    """Collects the rows of a likelihood.

    Parameters
    ----------
    sessions : list of Session
    detector_types : list of list of DetectorType
        By session and detector.
    grouping : Grouping
    places : list of array
        By session, a number for each detector. Detectors with one number have the same hazard under the same curve.
    curve_numbers : dict, optional
        From a curve's key to its number, if that is shared with other records. It is added to.
    """

    def __init__(
        self,
        sessions: Sequence[Session],
        detector_types: Sequence[Sequence[DetectorType]],
        grouping: Grouping,
        places: Sequence[Array],
        curve_numbers: dict[tuple[int, ...], int] | None = None,
    ) -> None:
        self._sessions = sessions
        self._detector_types = detector_types
        self._grouping = grouping
        self._places = places
        self._curves = {} if curve_numbers is None else curve_numbers
        self._hazards: dict[tuple[int, int], int] = {}
        self._tables: dict[tuple[int, bytes, bytes], int] = {}
        self._single: dict[tuple[int, int, float], int] = {}
        self._rows: dict[tuple[tuple[int, float], ...], int] = {}
        self._exposures: dict[tuple[int, int, int, int, bytes], _Exposure] = {}
        self._given: list[_Given] = []

    @property
    def curve_keys(self) -> Array:
        """A row for each curve, as `Grouping` describes."""
        return np.array(list(self._curves), dtype=int)

    def _hazard(self, curve: int, place: int) -> int:
        return self._hazards.setdefault((curve, place), len(self._hazards))

    def _table(self, kind: int, hazards: Array, weights: Array) -> int:
        items, index = np.unique(hazards, return_inverse=True)
        summed = np.bincount(index.ravel(), weights.ravel(), len(items)).astype(float)
        key = (kind, items[summed > 0].astype(np.int64).tobytes(), summed[summed > 0].tobytes())
        return self._tables.setdefault(key, len(self._tables))

    def _table_of_one(self, kind: int, hazard: int, weight: float) -> int:
        if (kind, hazard, weight) not in self._single:
            key = (kind, np.int64(hazard).tobytes(), np.float64(weight).tobytes())
            self._single[kind, hazard, weight] = self._tables.setdefault(key, len(self._tables))
        return self._single[kind, hazard, weight]

    def _exposure(self, index: int, group: int, kind: int, past: Array | None, end: int) -> _Exposure:
        """`past` is None for an animal that is naive throughout. It is exposed until the occasion `end`."""
        key = (index, group, kind, end, b"" if past is None else past.astype(np.int8).tobytes())
        if key not in self._exposures:
            grouping = self._grouping
            effort = self._sessions[index].effort.T.copy()
            effort[end:] = 0
            parts = np.broadcast_arrays(
                grouping.occasions[index][:, None], grouping.detectors[index], 0 if past is None else past
            )
            columns = np.stack([*parts, np.broadcast_to(self._places[index], effort.shape)]).reshape(4, -1)
            codes = np.ravel_multi_index(tuple(columns), columns.max(axis=1) + 1)
            _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
            distinct = columns[:, first].T.tolist()
            curves = [self._curves.setdefault((group, kind, *own[:3]), len(self._curves)) for own in distinct]
            hazards = [self._hazard(curve, own[3]) for curve, own in zip(curves, distinct, strict=True)]
            inverse = inverse.reshape(effort.shape)
            ids = np.array(hazards)[inverse]
            self._exposures[key] = _Exposure(
                np.array(curves)[inverse], ids, effort, self._table(TOTAL, ids, effort), {}
            )
        return self._exposures[key]

    def missed(self, index: int, group: int, kind: int) -> Record:
        """Give the record of an animal of some group and class that a session did not detect."""
        return [(self._exposure(index, group, kind, None, self._sessions[index].occasions).total, -1.0)]

    def naive_hazards(self, index: int) -> Array:
        """Give the hazards of an animal of the first group and class, by occasion and detector."""
        return self._exposure(index, 0, 0, None, self._sessions[index].occasions).hazards

    def naive_curve(self, index: int, group: int, kind: int) -> int:
        """Give the curve of a naive animal, on the first occasion and at the first detector."""
        return int(self._exposure(index, group, kind, None, self._sessions[index].occasions).curves[0, 0])

    def seen(self, index: int, animal: int, kind: int, finds: Array | None = None) -> Record:
        """Give the record of a detected animal, if it is of some class.

        Parameters
        ----------
        index, animal, kind : int
            The session, the animal's number in it, and the class.
        finds : array of int, optional
            For searches, the place of each of the session's detections. It is -1 for one at a point detector.

        Returns
        -------
        Record
        """
        session = self._sessions[index]
        grouping = self._grouping
        types = self._detector_types[index]
        span = session.spans[animal]
        occasions = session.occasion[span].tolist()
        detectors = session.detector[span].tolist()
        counts = None
        if grouping.responses or types[0].stage is None:
            counts = np.zeros((session.occasions, len(session.detectors)))
            np.add.at(counts, (occasions, detectors), 1)
        past = None if counts is None else pasts(counts) & grouping.responses
        end = occasions[-1] + 1 if session.died[animal] else session.occasions
        exposure = self._exposure(index, int(grouping.animals[index][animal]), kind, past, end)
        if counts is not None and types[0].stage is None:
            table = self._tables.setdefault((GIVEN, b"", len(self._given).to_bytes(8)), len(self._tables))
            self._given.append(_Given(table, types[0], counts, exposure))
            return [(table, 1.0)]
        places = [-1] * len(occasions) if finds is None else finds[span].tolist()
        record = [(exposure.total, -1.0)]
        for (occasion, detector, place), count in Counter(zip(occasions, detectors, places, strict=True)).items():
            effort = float(exposure.effort[occasion, detector])
            hazard = int(exposure.hazards[occasion, detector])
            if types[detector].stage == "binary":
                record.append((self._table_of_one(LOG_ODDS, hazard, effort), 1.0))
                continue
            constant = count * math.log(effort)
            if place < 0:
                constant -= math.lgamma(count + 1)
            else:
                hazard = self._hazard(int(exposure.curves[occasion, detector]), place)
            record += [(self._table_of_one(LOG, hazard, 1.0), count), (_CONSTANT, constant)]
            if types[detector].stage == "competing":
                key = (occasion, types[detector].name)
                if key not in exposure.by_occasion:
                    competes = [other.name == types[detector].name for other in types]
                    own = exposure.hazards[occasion, competes], exposure.effort[occasion, competes]
                    exposure.by_occasion[key] = self._table(LOG_ODDS_EACH, *own)
                record.append((exposure.by_occasion[key], 1.0))
        return record

    def row(self, *records: Record) -> int:
        """Number the row that is the sum of some records."""
        weights: dict[int, float] = {_CONSTANT: 0.0}
        for record in records:
            for table, weight in record:
                weights[table] = weights.get(table, 0.0) + weight
        return self._rows.setdefault(tuple(sorted(weights.items())), len(self._rows))

    def tables(self, cells: int) -> Tables:
        """Lay out what has been collected, and refuse it if it would not fit in memory with this many cells."""
        size = 24 * cells * (len(self._hazards) + len(self._tables))
        remedy = "Use a coarser mask, or formulas with fewer distinct values."
        limits.check_limit("The likelihood's memory in bytes", size, limits.KERNEL_BYTES, remedy)
        tables = as_sums(
            (np.frombuffer(items, dtype=np.int64), np.frombuffer(weights if items else b""))
            for _, items, weights in self._tables
        )
        # Sorting has put each row's constant first.
        rows = as_sums(([table for table, _ in row[1:]], [weight for _, weight in row[1:]]) for row in self._rows)
        kinds = np.array([kind for kind, _, _ in self._tables], dtype=np.int64)
        terms = Terms(kinds, tables, rows, np.array([row[0][1] for row in self._rows], dtype=float))
        curves, places = np.array(list(self._hazards), dtype=np.int64).T.copy()
        return Tables(terms, curves, places, self._given)


def shared_places(sessions: Sequence[Session]) -> tuple[Array, list[Array]]:
    """Find the distinct places that had a detector, and number each session's detectors by them."""
    xy, numbers = np.unique(np.concatenate([session.detector_xy for session in sessions]), axis=0, return_inverse=True)
    return xy, np.split(numbers.ravel(), np.cumsum([len(session.detectors) for session in sessions])[:-1])
