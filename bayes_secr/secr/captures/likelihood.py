"""The SECR likelihood as a function of one vector, with a term for each animal and a gradient in reverse mode."""

import math
import threading
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_secr._types import Array
from bayes_secr.secr.captures.curve_table import CurveTable
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.kernel.choice import make_kernel
from bayes_secr.secr.kernel.interface import Inputs
from bayes_secr.secr.kernel.structure import Grouping, Structure

# Beyond these, squares and reciprocals overflow.
_LEAST_POSITIVE = 1e-100
_GREATEST = 1e100
_GREATEST_LOG_COST = 100.0
_GREATEST_PROBABILITY = 1 - 1e-16
_LOG_OF_ZERO = -1e100  # The kernel needs a finite one.


@dataclass
class _Evaluation:
    """What the kernel last worked out for one thread."""

    vector: Array
    inputs: Inputs
    values: Array
    awaits_backward: bool  # whether the kernel still holds the animals' slopes, each with a weight of 1


class CaptureLikelihood:
    """The histories given their number, and that number's mean. Threads may share one.

    Its vector has four parts: a row for each curve in the table, the density surfaces, the levels, and the extras.
    Those are the acoustic parameters, or the log cost of each cell of each session.

    Parameters
    ----------
    structure : Structure
    table : CurveTable
    gives_hazards : bool
        If the structure has no curve: whether the rows hold hazards, rather than probabilities, at the kernel's nodes.
    """

    def __init__(self, structure: Structure, table: CurveTable, gives_hazards: bool) -> None:
        self.structure = structure
        self.table = table
        self.gives_hazards = gives_hazards
        self.kernel = make_kernel(structure)
        sessions = structure.survey.sessions
        self.counts = np.array([session.n_animals for session in sessions])
        self.n_animals = int(self.counts.sum())
        self._sessions = np.repeat(np.arange(len(sessions)), self.counts)
        # The orders in which a session's histories could have been listed, shared equally among its animals.
        log_orders = np.array([math.lgamma(session.n_animals + 1) - session.log_repeats for session in sessions])
        self._constants = (log_orders / np.maximum(self.counts, 1))[self._sessions]
        self._ones = np.ones(self.n_animals)
        self._kernel_rows = table.rows(*self.kernel.curve_keys[:, 1:].T)
        self._holds_probabilities = structure.curve is None and not gives_hazards

        curve_bounds = np.tile(self._curve_bounds(), (len(table), 1))
        self._n_surface = int(structure.surface_starts[-1])
        n_densities = self._n_surface + structure.n_levels * structure.grouping.n_classes
        self._curves = slice(0, len(curve_bounds))
        self._densities = slice(self._curves.stop, self._curves.stop + n_densities)
        self._extras = slice(self._densities.stop, None)
        bounds = np.vstack([curve_bounds, np.tile([0.0, _GREATEST], (n_densities, 1)), *self._extra_bounds()])
        self._least, self._greatest = np.ascontiguousarray(bounds.T)
        self._last: dict[int, _Evaluation] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_last": {}}  # A copy's kernel starts afresh.

    def _curve_bounds(self) -> list[tuple[float, float]]:
        curve = self.structure.curve
        if curve is None:
            return [(0.0, _GREATEST if self.gives_hazards else 1.0)] * len(self.kernel.nodes)
        bounds = dict.fromkeys(curve.lengths, (0.0, _GREATEST))
        bounds |= {"g0": (0.0, 1.0), "lambda0": (0.0, _GREATEST), "source": (-_GREATEST, _GREATEST)}
        bounds["sigma"] = positive = (_LEAST_POSITIVE, _GREATEST)
        return [bounds.get(name, positive) for name in curve.parameters]

    def _extra_bounds(self) -> list[tuple[float, float]]:
        if self.structure.distance.has_costs:
            return [(-_GREATEST_LOG_COST, _GREATEST_LOG_COST)] * sum(map(len, self.structure.masks))
        if not self.structure.is_acoustic:
            return []
        return [
            (0.0, 1.0) if item is None or item.link == "logit" else (_LEAST_POSITIVE, _GREATEST)
            for item in self.structure.acoustics.parameters()
        ]

    def with_survey(self, survey: Survey) -> "CaptureLikelihood":
        """The likelihood of other histories from the same sessions, as a function of the same vector."""
        unknown = Grouping.none(survey)
        grouping = replace(self.structure.grouping, animals=unknown.animals, known_classes=unknown.known_classes)
        structure = replace(self.structure, survey=survey, grouping=grouping)
        return CaptureLikelihood(structure, self.table, self.gives_hazards)

    def is_possible(self, vector: Array) -> bool:
        """Whether every parameter lies in its range."""
        return bool(((vector >= self._least) & (vector <= self._greatest)).all())

    def curves(self, vector: Array) -> Array:
        """For each row of the table: its parameters, or its hazards at the kernel's nodes."""
        curves = vector[self._curves].reshape(len(self.table), -1)
        return -np.log1p(-np.minimum(curves, _GREATEST_PROBABILITY)) if self._holds_probabilities else curves

    def extras(self, vector: Array) -> Array:
        """The extras, in the kernel's order."""
        return vector[self._extras]

    def animals(self, vector: Array, session: int) -> Array:
        """The expected number of animals in a session, by class and cell."""
        structure, densities = self.structure, vector[self._densities]
        levels = densities[self._n_surface :].reshape(structure.n_levels, -1)[structure.levels[session]]
        surface = np.ones(len(structure.masks[session]))
        if structure.surfaces is not None:
            surface = densities[structure.cells_of(session)]
        return np.outer(levels * structure.cell_weights[session], surface)

    def _inputs(self, vector: Array) -> Inputs:
        logs = np.maximum(np.log(vector[self._densities]), _LOG_OF_ZERO)
        log_levels = logs[self._n_surface :].reshape(self.structure.n_levels, -1)
        return Inputs(self.curves(vector)[self._kernel_rows], logs[: self._n_surface], log_levels, self.extras(vector))

    def _forward(self, vector: Array, animal_weights: Array | None) -> _Evaluation:
        thread = threading.get_ident()
        self._last.pop(thread, None)  # in case the kernel is interrupted
        vector = np.array(vector)  # PyTensor may write over its own.
        with np.errstate(all="ignore"):
            inputs = self._inputs(vector)
            histories, detected = self.kernel.forward(inputs, animal_weights)
            terms = np.where(histories > _LOG_OF_ZERO / 2, histories - detected[self._sessions], -np.inf)
            values = np.concatenate([terms + self._constants, np.exp(detected)])
        evaluation = self._last[thread] = _Evaluation(vector, inputs, values, animal_weights is self._ones)
        return evaluation

    def _remembered(self, vector: Array) -> _Evaluation | None:
        last = self._last.get(threading.get_ident())
        return last if last is not None and (last.vector == vector).all() else None

    def values(self, vector: Array) -> Array:
        """Each animal's term, and then the expected number detected in each session.

        Outside the parameters' ranges, the terms are minus infinity and the numbers are NaN.
        """
        if not self.is_possible(vector):
            return np.concatenate([-np.inf * self._ones, np.full(len(self.counts), np.nan)])
        return self._forward(vector, self._ones).values.copy()

    def prepare(self, vector: Array) -> Array:
        """Make the kernel's `locations` and `missed` answer for a vector, and give the expected numbers detected."""
        return (self._remembered(vector) or self._forward(vector, None)).values[self.n_animals :]

    def pull_back(self, vector: Array, weights: Array) -> Array:
        """The gradient of `weights @ values(vector)`.

        Straight after `values`, and if the animals have equal weights, it needs only the kernel's backward pass.
        """
        gradient = np.zeros(len(vector))
        by_term, by_expected = weights[: self.n_animals], weights[self.n_animals :]
        scale = by_term[0] if self.n_animals else 1.0
        last = self._remembered(vector)
        if last is None or not (last.awaits_backward and scale and (by_term == scale).all()):
            if not self.is_possible(vector):
                return gradient
            last = self._forward(vector, np.array(by_term))
            scale = 1.0
        last.awaits_backward = False
        expected, densities = last.values[self.n_animals :], vector[self._densities]
        with np.errstate(all="ignore"):
            by_log_expected = np.where(expected > 0, by_expected * expected, 0.0)
            slopes = self.kernel.backward(
                (by_log_expected - np.bincount(self._sessions, by_term, len(expected))) / scale
            )
            by_curve = slopes.curves * np.exp(last.inputs.curves) if self._holds_probabilities else slopes.curves
            gradient[self._curves].reshape(len(self.table), -1)[self._kernel_rows] = by_curve
            # A density of exactly 0 is taken to be fixed there.
            by_log = np.concatenate([slopes.log_density, slopes.log_levels.ravel()])
            np.divide(by_log, densities, out=gradient[self._densities], where=densities > 0)
            gradient[self._extras] = slopes.extras
            return gradient * scale
