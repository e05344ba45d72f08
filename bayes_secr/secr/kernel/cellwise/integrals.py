"""One session's integrals over the mask, from its rows.

An integral is a sum over *paths*: one for each class that its animal may be in. Detected animals come first. With
concurrent telemetry, each collared animal then has two more: over its fixes alone, and over its fixes and being missed.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.secr.components.collars import Collars, log_position
from bayes_secr.secr.components.distances.least_cost import CheapestPaths, Paths
from bayes_secr.secr.kernel.cellwise.hazards import padded
from bayes_secr.secr.kernel.cellwise.records import Records
from bayes_secr.secr.kernel.cellwise.searches import Evaluated, SessionHazards, Spread
from bayes_secr.secr.kernel.cellwise.stages import pull_rows, row_values
from bayes_secr.secr.kernel.interface import Inputs
from bayes_secr.secr.kernel.structure import Structure

_NEVER = -1e200  # the log weight of the cells that only pad the last vector
_LEAST_LOG = -300.0  # Exponentials stop here, clear of slow subnormal numbers.


class _Paths(NamedTuple):
    """Each array has a value for each path."""

    integral: Array
    kind: Array
    row: Array
    collar: Array  # whose fixes it has, or -1
    curve: Array  # which gives the sigma of those


class SessionState(NamedTuple):
    """One evaluation. Cells are padded."""

    inputs: Inputs
    routes: Paths | None
    hazards: Evaluated
    log_missed: Array  # by population, class and cell
    animals: Array  # by class and cell: the expected number
    chances: Array  # by path and cell: its share of its integral
    logs: Array  # of each integral
    by_sigma: Array  # by path with a collar, and cell: the slope of its log
    detected: Array  # by population: the expected number


class SessionIntegrals:
    """The part of a `CellwiseKernel` for one session.

    Parameters
    ----------
    structure : Structure
    index : int
        The session.
    spread : Spread
    curve_numbers : dict
        As for `Records`.
    histories : bool
        Whether the detected animals and the fixes are wanted.
    """

    def __init__(
        self,
        structure: Structure,
        index: int,
        spread: Spread,
        curve_numbers: dict[tuple[int, ...], int],
        histories: bool,
    ) -> None:
        self._structure = structure
        self._index = index
        session = structure.survey.sessions[index]
        mask = structure.masks[index]
        self.n_cells = len(mask)
        self.n_animals = session.n_animals if histories else 0
        self._sigma = spread.curve.parameters.index("sigma")
        types = structure.survey.types_of_detectors(index)
        records = Records(
            [session], [types], structure.grouping.of_session(index), [np.arange(len(types))], curve_numbers
        )
        groups = [group for own, group in structure.populations if own == index]
        self._classes = range(structure.grouping.n_classes)
        self._missed_rows = np.array(
            [records.row(records.missed(0, g, kind)) for g in groups for kind in self._classes]
        )
        self._collars = Collars(session.fixes if structure.telemetry and histories else {})
        self._collar_curves = np.array([records.naive_curve(0, groups[0], kind) for kind in self._classes])
        self._paths = self._list_paths(records, [kind.dimensions for kind in types])
        size = 32 * len(self._paths.row) * len(mask)
        limits.check_limit("The likelihood's memory in bytes", size, limits.KERNEL_BYTES, "Use a coarser mask.")
        self._firsts = np.flatnonzero(np.diff(self._paths.integral, prepend=-1))
        self._collared = np.flatnonzero(self._paths.collar >= 0)
        squares, counts = self._collars.gaps(mask)
        self._gaps = padded(squares)[self._paths.collar[self._collared]], counts[self._paths.collar[self._collared]]
        self._tables = records.tables(len(mask))
        self._hazards = SessionHazards(
            session, [kind.dimensions for kind in types], mask.xy, self._tables.places, spread
        )
        xy = self._hazards.point_xy
        distance = structure.distance
        self._routes = CheapestPaths(xy, mask) if distance.has_costs else None
        if self._routes is None:
            self._distances = padded(distance.measure(xy, mask))

    def _list_paths(self, records: Records, dimensions: list[int]) -> _Paths:
        structure = self._structure
        session = structure.survey.sessions[self._index]
        is_find = np.array(dimensions)[session.detector] > 0
        finds = np.where(is_find, len(dimensions) + np.arange(len(is_find)), -1)
        collar_of = np.full(session.n_animals, -1)
        if structure.telemetry != "independent":
            collar_of = pd.Index(self._collars.names, dtype=object).get_indexer(pd.Index(session.animals, dtype=object))
        self._was_detected = np.isin(np.arange(len(self._collars)), collar_of)
        paths = []
        for animal in range(self.n_animals):
            group = int(structure.grouping.animals[self._index][animal])
            for kind in structure.grouping.classes_of(self._index, animal):
                row = records.row(records.seen(0, animal, kind, finds))
                paths.append((animal, kind, row, collar_of[animal], records.naive_curve(0, group, kind)))
        for collar in range(len(self._collars) if structure.telemetry == "concurrent" else 0):
            # A collar has two integrals: of its fixes alone, and of those with no detection.
            for place, rows in enumerate([np.full(len(self._classes), records.row()), self._missed_rows]):
                integral = self.n_animals + 2 * collar + place
                paths += [(integral, kind, rows[kind], collar, self._collar_curves[kind]) for kind in self._classes]
        return _Paths(*np.array(paths, dtype=np.int64).reshape(-1, 5).T.copy())

    def _log_shares(self, inputs: Inputs) -> Array:
        return special.log_softmax(inputs.log_levels[self._structure.levels[self._index]])

    def forward(self, inputs: Inputs) -> SessionState:
        """Work out the integrals."""
        structure, index, paths = self._structure, self._index, self._paths
        routes = self._routes(inputs.extras[structure.costs_of(index)]) if self._routes else None
        distances = self._distances if routes is None else padded(routes.distances)
        hazards = self._hazards(inputs.curves[self._tables.curves], distances)
        tables = self._tables(hazards.hazards)
        classes = len(self._classes)
        # The weights of the cells: density for each class, and then the classes' shares alone
        log_weights = np.full((2 * classes, tables.shape[1]), _NEVER)
        cells = log_weights[:, : self.n_cells]
        cells[:classes] = inputs.log_levels[structure.levels[index]][:, None] + np.log(structure.cell_weights[index])
        if structure.surfaces is not None:
            cells[:classes] += inputs.log_density[structure.cells_of(index)]
        cells[classes:] = self._log_shares(inputs)[:, None]
        animals = np.exp(log_weights[:classes])
        log_missed = row_values(self._tables.terms, self._missed_rows, tables).reshape(-1, *animals.shape)
        detected = -np.sum(animals * np.expm1(log_missed), axis=(1, 2))
        logs = row_values(self._tables.terms, paths.row, tables)
        is_plain = classes == 1 and len(self._firsts) == self.n_animals
        logs += log_weights[0] if is_plain else log_weights[paths.kind + classes * (paths.integral >= self.n_animals)]
        sigma = inputs.curves[paths.curve[self._collared], self._sigma]
        of_scatter, scatter_by_sigma = self._collars.log_scatter(paths.collar[self._collared], sigma)
        of_position, by_sigma = log_position(*self._gaps, sigma)
        logs[self._collared] += of_scatter[:, None] + of_position
        tops = np.maximum.reduceat(logs.max(axis=1), self._firsts)
        logs -= tops[paths.integral, None]
        chances = np.exp(np.maximum(logs, _LEAST_LOG, out=logs), out=logs)
        sums = np.bincount(paths.integral, chances.sum(axis=1))
        chances /= sums[paths.integral, None]
        by_sigma += scatter_by_sigma[:, None]
        return SessionState(
            inputs, routes, hazards, log_missed, animals, chances, tops + np.log(sums), by_sigma, detected
        )

    def _scatter_alone(self, inputs: Inputs) -> tuple[float, Array, Array]:
        """For collared animals that were not detected: their log-likelihood, and its slopes by class for sigma and share."""
        undetected = np.flatnonzero(~self._was_detected)[:, None]
        logs, by_sigma = self._collars.log_scatter(undetected, inputs.curves[self._collar_curves, self._sigma])
        logs += self._log_shares(inputs)
        chances = special.softmax(logs, axis=1)
        return float(special.logsumexp(logs, axis=1).sum()), np.sum(chances * by_sigma, axis=0), chances.sum(axis=0)

    def _whether_detected(self, state: SessionState) -> tuple[float, Array]:
        """For concurrent telemetry: the log probability of which collared animals were detected, and its slopes."""
        of_fixes, of_missing = state.logs[self.n_animals :].reshape(-1, 2).T
        log_missed = np.minimum(of_missing - of_fixes, -1e-15)
        was_detected = self._was_detected[: len(log_missed)]
        value = np.where(was_detected, np.log(-np.expm1(log_missed)), log_missed).sum()
        slopes = np.where(was_detected, -1 / np.expm1(-log_missed), 1.0)
        return float(value), np.column_stack([-slopes, slopes]).ravel()

    def of_collars(self, state: SessionState) -> float:
        """Give what telemetry adds to the log-likelihood, beyond the detected animals' own integrals."""
        value = self._whether_detected(state)[0]
        return value if self._was_detected.all() else value + self._scatter_alone(state.inputs)[0]

    def backward(
        self, state: SessionState, animal_weights: Array, collar_weight: float, population_weights: Array, by: Inputs
    ) -> None:
        """Add the gradient of a weighted sum of the animals' logs, of `of_collars`, and of the logs of the numbers detected."""
        structure, index, paths, inputs = self._structure, self._index, self._paths, state.inputs
        terms = self._tables.terms
        weights = np.append(animal_weights, collar_weight * self._whether_detected(state)[1])
        by_logs = state.chances * weights[paths.integral, None]
        by_tables = np.zeros((len(terms.kinds), by_logs.shape[1]))
        pull_rows(terms, paths.row, by_logs, by_tables)
        factors = (population_weights / np.maximum(state.detected, 1e-300))[:, None, None] * state.animals
        by_missed = -factors * np.exp(np.maximum(state.log_missed, _LEAST_LOG))
        pull_rows(terms, self._missed_rows, by_missed.reshape(len(self._missed_rows), -1), by_tables)

        is_detected = paths.integral < self.n_animals
        by_log_animals = -np.sum(factors * np.expm1(state.log_missed), axis=0)
        by_log_animals += ((paths.kind == np.arange(len(self._classes))[:, None]) & is_detected) @ by_logs
        by_log_shares = np.bincount(paths.kind[~is_detected], by_logs[~is_detected].sum(axis=1), len(self._classes))
        np.add.at(
            by.curves[:, self._sigma], paths.curve[self._collared], np.vecdot(by_logs[self._collared], state.by_sigma)
        )
        if not self._was_detected.all():
            _, by_sigma, by_shares = self._scatter_alone(inputs)
            np.add.at(by.curves[:, self._sigma], self._collar_curves, collar_weight * by_sigma)
            by_log_shares = by_log_shares + collar_weight * by_shares
        by_shares_levels = by_log_shares - by_log_shares.sum() * np.exp(self._log_shares(inputs))
        by.log_levels[structure.levels[index]] += by_log_animals.sum(axis=1) + by_shares_levels
        if structure.surfaces is not None:
            by.log_density[structure.cells_of(index)] += by_log_animals.sum(axis=0)[: self.n_cells]

        by_hazards = self._tables.pull(state.hazards.hazards, by_tables)
        by_distances = np.zeros((len(self._hazards.point_xy), by_logs.shape[1])) if self._routes else None
        by_values = self._hazards.pull(inputs.curves[self._tables.curves], state.hazards, by_hazards, by_distances)
        by.curves[:] += self._tables.gather(by_values, len(by.curves))
        if self._routes and state.routes and by_distances is not None:
            costs = structure.costs_of(index)
            by.extras[costs] += self._routes.pull(inputs.extras[costs], state.routes, by_distances)

    def locations(self, state: SessionState, animals: Array) -> Array:
        """As `Kernel.locations`."""
        found = np.zeros((len(animals), len(self._classes), self.n_cells))
        for place, animal in enumerate(animals):
            own = self._paths.integral == animal
            found[place, self._paths.kind[own]] = state.chances[own, : self.n_cells]
        return found
