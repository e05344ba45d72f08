"""The kernel for searches, combined surveys, telemetry, and distances that are not straight."""

import copy
import threading
from typing import override

import numpy as np

from bayes_secr._types import Array
from bayes_secr.secr.kernel.cellwise.checks import checked_curve
from bayes_secr.secr.kernel.cellwise.integrals import SessionIntegrals, SessionState
from bayes_secr.secr.kernel.cellwise.searches import Spread
from bayes_secr.secr.kernel.interface import FITTING_TOLERANCE, Inputs, Integrals, Kernel
from bayes_secr.secr.kernel.structure import Structure


class CellwiseKernel(Kernel):
    """Works at every cell, and so needs no bound on how far a detector reaches.

    What collars add beyond the detected animals' own terms is shared equally among those terms.
    """

    def __init__(self, structure: Structure, histories: bool = True) -> None:
        self.structure = structure
        self.nodes = np.zeros(0)
        spread = Spread(checked_curve(structure), structure.survey.spread)
        numbers: dict[tuple[int, ...], int] = {}
        self._parts = [
            SessionIntegrals(structure, index, spread, numbers, histories) for index in range(len(structure.masks))
        ]
        self.curve_keys = np.array(list(numbers), dtype=int)
        self._animal_ends = np.cumsum([part.n_animals for part in self._parts])
        self._calls: dict[int, tuple[list[SessionState], Array | None]] = {}  # the last, by thread

    @override
    def tuned(self, tolerance: float = FITTING_TOLERANCE, workers: int = 1) -> "CellwiseKernel":
        other = copy.copy(self)
        other._calls = {}
        return other

    @override
    @np.errstate(all="ignore")
    def forward(self, inputs: Inputs, animal_weights: Array | None = None) -> Integrals:
        states = [part.forward(inputs) for part in self._parts]
        self._calls[threading.get_ident()] = (states, animal_weights)
        pairs = list(zip(self._parts, states, strict=True))
        histories = np.concatenate([state.logs[: part.n_animals] for part, state in pairs])
        if self.structure.telemetry and len(histories):
            histories += sum(part.of_collars(state) for part, state in pairs) / len(histories)
        return Integrals(histories, np.log(np.concatenate([state.detected for state in states])))

    @override
    @np.errstate(all="ignore")
    def backward(self, population_weights: Array) -> Inputs:
        states, weights = self._calls[threading.get_ident()]
        self._calls[threading.get_ident()] = (states, None)
        if weights is None or not self._animal_ends[-1]:
            weights = np.zeros(self._animal_ends[-1])
        collar_weight = float(weights.mean()) if len(weights) else 0.0
        of_animals = np.split(weights, self._animal_ends[:-1])
        of_populations = np.split(population_weights, self.structure.session_populations[1:])
        gradient = Inputs(*map(np.zeros_like, states[0].inputs))
        for part, state, animals, populations in zip(self._parts, states, of_animals, of_populations, strict=True):
            part.backward(state, animals, collar_weight, populations, gradient)
        return gradient

    def _state(self, session: int) -> SessionState:
        return self._calls[threading.get_ident()][0][session]

    @override
    def locations(self, session: int, animals: Array) -> Array:
        return self._parts[session].locations(self._state(session), animals)

    @override
    def missed(self, population: int) -> Array:
        session, _ = self.structure.populations[population]
        own = population - self.structure.session_populations[session]
        return np.exp(self._state(session).log_missed[own, :, : self._parts[session].n_cells])
