"""The open population's likelihood as a function of arrays, with its gradient by them.

It knows nothing of formulas or priors. A *kind* is a set of animals that share all their parameters.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from bayes_secr._types import Array
from bayes_secr.open.histories import Histories
from bayes_secr.open.movement import NO_MOVES, Grid, Moves, mean_after_move, moved
from bayes_secr.open.paths import Paths, Shared, follow_paths
from bayes_secr.secr.components.curve import Curve
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.kernel.cellwise.hazards import PointHazards, padded
from bayes_secr.secr.kernel.cellwise.records import Record, Records, shared_places
from bayes_secr.secr.kernel.cellwise.stages import pull_rows, row_values
from bayes_secr.secr.kernel.structure import Grouping
from bayes_secr.space.mask import Mask


class OpenInputs(NamedTuple):
    """The kernel's parameters on their natural scales, or a gradient by them."""

    curves: Array  # a row of detection parameters for each of the kernel's `curve_keys`
    animals: Array  # by kind and cell: the expected number that ever enter there
    entry: Array  # by kind and session: the share of those that enter just before it
    survival: Array  # by kind and interval: the chance of surviving the whole of it
    move: Array  # by kind and interval. It is not read if centres stay


class OpenTerms(NamedTuple):
    """The log-likelihood is the sum of `histories`, less `detected`."""

    histories: Array  # by animal: the log of the expected number of animals with its history
    detected: float  # the expected number of animals that are ever detected


class State(NamedTuple):
    """The parts of one evaluation that all animals share. Cells are padded."""

    inputs: OpenInputs
    hazards: Array
    log_missed: Array  # by kind, session and cell: the log of the chance of not being detected then
    missed: Array
    animals: Array
    moves: Moves
    shared: Shared

    @property
    def detected(self) -> float:
        """The expected number of animals that are ever detected."""
        return -float(np.vdot(self.shared.before, np.expm1(self.log_missed)))


class OpenKernel:
    """Sums over entry, death and location. It holds no state, so threads may share it.

    Parameters
    ----------
    survey : Survey
    mask : Mask
    curve : Curve
    grouping : Grouping
        Which animals, occasions and detectors share a curve.
    has_movement : bool
    kinds : list of pairs
        The animal group and the class of each kind, as `grouping` numbers them. By default there is one kind.
    possible : array of bool, optional
        By animal and kind, whether it may be of that kind. By default it may be of any.

    Attributes
    ----------
    histories : Histories
    curve_keys : array
        A row for each curve, as `Grouping` describes.
    paths : Paths
    """

    def __init__(
        self,
        survey: Survey,
        mask: Mask,
        curve: Curve,
        grouping: Grouping,
        has_movement: bool,
        kinds: Sequence[tuple[int, int]] = ((0, 0),),
        possible: Array | None = None,
    ) -> None:
        self.histories = Histories.of(survey)
        self.n_cells = len(mask)
        self.grid = Grid(mask) if has_movement else None
        sessions = survey.sessions
        xy, places = shared_places(sessions)
        records = Records(sessions, list(map(survey.types_of_detectors, range(len(sessions)))), grouping, places)
        missed = [[records.missed(index, *kind) for index in range(len(sessions))] for kind in kinds]
        self._missed_rows = np.array([records.row(record) for own in missed for record in own])
        if possible is None:
            possible = np.ones((len(self.histories), len(kinds)), dtype=bool)
        self.paths = self._paths(records, [kind for _, kind in kinds], missed, possible)
        self._first_paths = np.searchsorted(self.paths.animal, np.arange(len(self.histories)))
        self.curve_keys = records.curve_keys
        self._tables = records.tables(len(mask))
        self._hazards = PointHazards(curve, padded(cdist(xy, mask.xy)), self._tables.places)

    def _paths(self, records: Records, classes: list[int], missed: list[list[Record]], possible: Array) -> Paths:
        histories = self.histories
        animals, kinds = (own.copy() for own in np.nonzero(possible))
        rows = []
        for animal, kind in zip(animals.tolist(), kinds.tolist(), strict=True):
            numbers = histories.numbers[animal].tolist()
            stops = [
                missed[kind][index] if numbers[index] < 0 else records.seen(index, numbers[index], classes[kind])
                for index in range(histories.first[animal], histories.last[animal] + 1)
            ]
            rows.append([records.row(stop) for stop in stops] if self.grid else [records.row(*stops)])
        return Paths(
            animal=animals,
            kind=kinds,
            first=histories.first[animals],
            last=histories.last[animals],
            died=histories.died[animals],
            starts=np.cumsum([0, *map(len, rows)]),
            rows=np.array([row for own in rows for row in own], dtype=np.int64),
        )

    def moved(self, state: State, interval: int, animals: Array) -> Array:
        """Move animals, given by kind and cell, across an interval."""
        if not self.grid:
            return animals
        scales = state.shared.scales[:, interval]
        return np.array([moved(state.moves, scale, own) for scale, own in zip(scales, animals, strict=True)])

    def mean_after_move(self, state: State, interval: int, values: Array, animals: Array) -> tuple[Array, Array]:
        """As the function of that name in `movement.py`, with a row for each kind."""
        if not self.grid:
            return values, np.zeros(len(values))
        rows = zip(state.shared.scales[:, interval], values, np.ascontiguousarray(animals), strict=True)
        means, slopes = zip(*(mean_after_move(state.moves, *row) for row in rows), strict=True)
        return np.array(means), np.array(slopes)

    def state(self, inputs: OpenInputs) -> State:
        """Work out what the animals share."""
        hazards = self._hazards(inputs.curves[self._tables.curves])
        tables = self._tables(hazards)
        log_missed = row_values(self._tables.terms, self._missed_rows, tables).reshape(*inputs.entry.shape, -1)
        missed = np.exp(np.maximum(log_missed, -300))
        animals = np.zeros((len(missed), missed.shape[2]))
        animals[:, : self.n_cells] = inputs.animals
        moves = NO_MOVES
        numbers = np.zeros(inputs.survival.shape, dtype=np.int64)
        if self.grid:
            scales, numbers = np.unique(inputs.move, return_inverse=True)
            moves = self.grid.moves(scales)
        before = inputs.entry[:, :, None] * animals[:, None]
        after = np.ones(before.shape)
        shared = Shared(tables, before, after, numbers.reshape(inputs.survival.shape))
        state = State(inputs, hazards, log_missed, missed, animals, moves, shared)
        survival = inputs.survival[:, :, None]
        for j in range(survival.shape[1]):
            before[:, j + 1] += survival[:, j] * self.moved(state, j, before[:, j] * missed[:, j])
        for j in reversed(range(survival.shape[1])):
            unseen, _ = self.mean_after_move(state, j, missed[:, j + 1] * after[:, j + 1], animals)
            after[:, j] = 1 - survival[:, j] + survival[:, j] * unseen
        return state

    def log_chances(self, state: State, path: int) -> Array:
        """Give the log probability of what was recorded at each of a path's stops, by padded cell."""
        rows = self.paths.rows[self.paths.starts[path] : self.paths.starts[path + 1]]
        return row_values(self._tables.terms, rows, state.shared.tables)

    def path_logs(self, state: State, weights: Array | None = None, by: Shared | None = None) -> Array:
        """Give the log of the expected number of animals with each path, and add any weighted gradient to `by`."""
        paths = self.paths
        if weights is None or by is None:
            weights = np.zeros(len(paths.animal))
            by = state.shared._replace(scales=np.zeros((0, 0)))  # Nothing is written to it.
        logs = follow_paths(self._tables.terms, paths, state.moves, state.shared, weights, by)
        survived = np.zeros(state.inputs.entry.shape)
        survived[:, 1:] = np.log(np.maximum(state.inputs.survival, 1e-300)).cumsum(axis=1)
        return logs + survived[paths.kind, paths.last] - survived[paths.kind, paths.first]

    def _terms(self, state: State, path_logs: Array) -> OpenTerms:
        histories = np.logaddexp.reduceat(path_logs, self._first_paths)
        return OpenTerms(histories, state.detected)

    def terms(self, inputs: OpenInputs) -> OpenTerms:
        """Evaluate the likelihood's terms."""
        state = self.state(inputs)
        return self._terms(state, self.path_logs(state))

    def with_gradient(
        self, inputs: OpenInputs, animal_weights: Array | None = None, detected_weight: float = -1.0
    ) -> tuple[OpenTerms, OpenInputs]:
        """Evaluate the terms, and the gradient of their weighted sum. By default that sum is the log-likelihood."""
        paths = self.paths
        state = self.state(inputs)
        weights = np.ones(len(paths.animal)) if animal_weights is None else animal_weights[paths.animal].astype(float)
        if len(paths.animal) > len(self.histories):
            logs = self.path_logs(state)
            weights *= np.exp(logs - self._terms(state, logs).histories[paths.animal])
        by = Shared(*(np.zeros(part.shape) for part in state.shared))
        terms = self._terms(state, self.path_logs(state, weights, by))
        spanning = np.zeros(inputs.entry.shape)
        np.add.at(spanning, (paths.kind, paths.first), weights)
        np.add.at(spanning, (paths.kind, paths.last), -weights)
        by_survival = spanning.cumsum(axis=1)[:, :-1] / np.maximum(inputs.survival, 1e-300)
        by.before[:] -= detected_weight * np.expm1(state.log_missed)
        by_missed = -detected_weight * state.shared.before
        self._pull_recursions(state, by, by_missed, by_survival)
        by_rows = (by_missed * state.missed).reshape(len(self._missed_rows), -1)
        pull_rows(self._tables.terms, self._missed_rows, by_rows, by.tables)
        by_hazards = self._tables.pull(state.hazards, by.tables)
        by_values = self._hazards.pull(inputs.curves[self._tables.curves], by_hazards)
        return terms, OpenInputs(
            curves=self._tables.gather(by_values, len(inputs.curves)),
            animals=np.einsum("kjc,kj->kc", by.before, inputs.entry)[:, : self.n_cells],
            entry=np.einsum("kjc,kc->kj", by.before, state.animals),
            survival=by_survival,
            move=by.scales / inputs.move if self.grid else by.scales,
        )

    def _pull_recursions(self, state: State, by: Shared, by_missed: Array, by_survival: Array) -> None:
        """Run the two loops of `state` backwards, adding to the gradients."""
        before, after, missed = state.shared.before, state.shared.after, state.missed
        survival = state.inputs.survival
        for j in range(survival.shape[1]):
            unseen, by_scale = self.mean_after_move(state, j, missed[:, j + 1] * after[:, j + 1], by.after[:, j])
            by_survival[:, j] += np.vecdot(by.after[:, j], unseen - 1)
            by.scales[:, j] += survival[:, j] * by_scale
            by_product = survival[:, [j]] * self.moved(state, j, np.ascontiguousarray(by.after[:, j]))
            by.after[:, j + 1] += by_product * missed[:, j + 1]
            by_missed[:, j + 1] += by_product * after[:, j + 1]
        for j in reversed(range(survival.shape[1])):
            leaving = before[:, j] * missed[:, j]
            by_leaving, by_scale = self.mean_after_move(state, j, np.ascontiguousarray(by.before[:, j + 1]), leaving)
            by_survival[:, j] += np.vecdot(leaving, by_leaving)
            by.scales[:, j] += survival[:, j] * by_scale
            by.before[:, j] += survival[:, [j]] * by_leaving * missed[:, j]
            by_missed[:, j] += survival[:, [j]] * by_leaving * before[:, j]
