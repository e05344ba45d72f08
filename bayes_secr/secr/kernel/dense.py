"""The likelihood as its formula reads: every animal, occasion, detector and cell, in NumPy.

It is the reference for the vector kernel, and serves the detector types that have no fast path.
"""

import copy
import threading
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.secr.data.covariates import RESPONSES
from bayes_secr.secr.kernel.interface import FITTING_TOLERANCE, Inputs, Integrals, Kernel
from bayes_secr.secr.kernel.structure import Structure


@dataclass(frozen=True)
class _History:
    """What was recorded of one animal. The arrays are by occasion and detector."""

    session: int
    counts: Array
    effort: Array  # zero after its death
    curves: dict[int, Array]  # for each class that it may be in: which curve applies
    is_naive: bool  # if so, the history is empty, and it is the chance of any other that is integrated


def pasts(counts: Array) -> Array:
    """An animal's past on each occasion at each detector, as the bits of `RESPONSES`."""
    last_here = np.zeros(counts.shape, dtype=bool)
    last_here[1:] = counts[:-1] > 0
    before_here = np.cumsum(last_here, axis=0) > 0
    facts = {
        "b": before_here.any(axis=1, keepdims=True),
        "B": last_here.any(axis=1, keepdims=True),
        "bk": before_here,
        "Bk": last_here,
    }
    return np.sum([np.broadcast_to(facts[name], counts.shape) * bit for name, bit in RESPONSES.items()], axis=0)


class DenseKernel(Kernel):
    def __init__(self, structure: Structure, histories: bool = True) -> None:
        if structure.curve is None:
            raise InputError("With this detector type, a curve of your own must be a `Curve`.")
        self.structure = structure
        self.nodes = np.zeros(0)
        self._curve = structure.curve
        sessions = structure.survey.sessions
        largest = max(s.effort.size * len(mask) for s, mask in zip(sessions, structure.masks, strict=True))
        remedy = "This detector type has no fast path, so use a coarser mask."
        limits.check_limit("The likelihood's memory in bytes", 80 * largest, limits.KERNEL_BYTES, remedy)
        self._distances = [
            cdist(mask.xy, session.detector_xy)[:, None]
            for session, mask in zip(sessions, structure.masks, strict=True)
        ]
        self._keys: dict[tuple[int, ...], int] = {}
        self._populations = [self._history(session, group, None) for session, group in structure.populations]
        self._animals = [
            [self._history(session, group, animal) for animal, group in enumerate(groups.tolist()) if histories]
            for session, groups in enumerate(structure.grouping.animals)
        ]
        self.curve_keys = np.array(list(self._keys), dtype=int)
        self._calls: dict[int, tuple[Inputs, Array | None]] = {}  # the last, by thread

    def _history(self, index: int, group: int, animal: int | None) -> _History:
        session, grouping = self.structure.survey.sessions[index], self.structure.grouping
        effort = session.effort.T.copy()
        counts = np.zeros(effort.shape)
        classes = range(grouping.n_classes)
        if animal is not None:
            span = session.spans[animal]
            np.add.at(counts, (session.occasion[span], session.detector[span]), 1)
            if session.died[animal]:
                effort[session.occasion[span].max() + 1 :] = 0
            classes = grouping.classes_of(index, animal)
        parts = (grouping.occasions[index][:, None], grouping.detectors[index], pasts(counts) & grouping.responses)
        keys = np.stack(np.broadcast_arrays(*parts), axis=-1).reshape(-1, 3).tolist()
        curves = {
            kind: np.reshape(
                [self._keys.setdefault((group, kind, *key), len(self._keys)) for key in keys], effort.shape
            )
            for kind in classes
        }
        return _History(index, counts, effort, curves, animal is None)

    def tuned(self, tolerance: float = FITTING_TOLERANCE, workers: int = 1) -> "DenseKernel":
        other = copy.copy(self)
        other._calls = {}
        return other

    def _values(self, inputs: Inputs, curves: Array) -> dict[str, Array]:
        return {name: inputs.curves[curves, column] for column, name in enumerate(self._curve.parameters)}

    def _rates(self, inputs: Inputs, history: _History, kind: int) -> Array:
        """By cell, occasion and detector."""
        values = self._values(inputs, history.curves[kind])
        return history.effort * self._curve.hazard(self._distances[history.session], values)

    def _log_probabilities(self, inputs: Inputs, history: _History) -> Array:
        """log Pr(history | x), by class and cell."""
        structure = self.structure
        result = np.full((structure.grouping.n_classes, len(structure.masks[history.session])), -np.inf)
        for kind in history.curves:
            rates = self._rates(inputs, history, kind)
            result[kind] = structure.survey.detector_type.log_probability(history.counts, rates, np).sum(axis=-1)
        return result

    def _log_animals(self, inputs: Inputs, session: int) -> Array:
        """The log of the expected number of animals, by class and cell."""
        structure = self.structure
        log_density = inputs.log_levels[structure.levels[session]][:, None]
        if structure.surfaces is not None:
            log_density = log_density + inputs.log_density[structure.cells_of(session)]
        return log_density + np.log(structure.cell_weights[session])

    def _log_integrand(self, inputs: Inputs, history: _History) -> Array:
        log_probabilities = self._log_probabilities(inputs, history)
        if history.is_naive:
            log_probabilities = np.log(np.maximum(-np.expm1(log_probabilities), 1e-300))
        return self._log_animals(inputs, history.session) + log_probabilities

    @np.errstate(all="ignore")
    def forward(self, inputs: Inputs, animal_weights: Array | None = None) -> Integrals:
        self._calls[threading.get_ident()] = (inputs, animal_weights)
        animals = [history for session in self._animals for history in session]
        return Integrals(
            histories=np.array([logsumexp(self._log_integrand(inputs, history)) for history in animals]),
            detected=np.array([logsumexp(self._log_integrand(inputs, history)) for history in self._populations]),
        )

    @np.errstate(all="ignore")
    def backward(self, population_weights: Array) -> Inputs:
        inputs, animal_weights = self._calls[threading.get_ident()]
        self._calls[threading.get_ident()] = (inputs, None)
        weighted = list(zip(self._populations, population_weights, strict=True))
        if animal_weights is not None:
            weighted += zip((history for session in self._animals for history in session), animal_weights, strict=True)
        gradient = Inputs(*map(np.zeros_like, inputs))
        for history, weight in weighted:
            if weight:
                self._add_gradient(inputs, history, weight, gradient)
        return gradient

    def _add_gradient(self, inputs: Inputs, history: _History, weight: float, gradient: Inputs) -> None:
        structure, session = self.structure, history.session
        log_integrand = self._log_integrand(inputs, history)
        log_integral = logsumexp(log_integrand)
        # The derivative by the log of the number of animals in a cell is the posterior for being there.
        posterior = weight * np.exp(log_integrand - log_integral)
        gradient.log_levels[structure.levels[session]] += posterior.sum(axis=1)
        if structure.surfaces is not None:
            gradient.log_density[structure.cells_of(session)] += posterior.sum(axis=0)
        by_log_probability = posterior
        if history.is_naive:
            log_missed = self._log_animals(inputs, session) + self._log_probabilities(inputs, history)
            by_log_probability = -weight * np.exp(log_missed - log_integral)
        for kind, curves in history.curves.items():
            by_rate = structure.survey.detector_type.slopes(history.counts, self._rates(inputs, history, kind))
            by_hazard = by_log_probability[kind][:, None, None] * by_rate * history.effort
            slopes = self._curve.hazard_slopes(self._distances[session], self._values(inputs, curves))
            for column, slope in enumerate(slopes):
                np.add.at(gradient.curves[:, column], curves, (by_hazard * slope).sum(axis=0))

    @np.errstate(all="ignore")
    def locations(self, session: int, animals: Array) -> Array:
        inputs = self._calls[threading.get_ident()][0]
        result = np.zeros((len(animals), self.structure.grouping.n_classes, len(self.structure.masks[session])))
        for row, animal in enumerate(animals):
            log_integrand = self._log_integrand(inputs, self._animals[session][animal])
            result[row] = np.exp(log_integrand - logsumexp(log_integrand))
        return result

    @np.errstate(all="ignore")
    def missed(self, population: int) -> Array:
        inputs = self._calls[threading.get_ident()][0]
        return np.exp(self._log_probabilities(inputs, self._populations[population]))
