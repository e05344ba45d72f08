"""A kernel as a function of a model's coefficients."""

import math
from typing import NamedTuple

import numpy as np

from bayes_secr._types import Array
from bayes_secr.compiling import compiled
from bayes_secr.secr.kernel.interface import Inputs, Integrals, Kernel
from bayes_secr.secr.likelihood.mapping import InputMap


class Totals(NamedTuple):
    """With w a cell's area times its relative density. Every likelihood is a simple function of these."""

    observed: float  # the sum over animals of log sum w Pr(history)
    expected: float  # the sum of w p. over all sessions
    mass: float  # the sum of w likewise
    conditioned: float  # the sum over animals of log sum w p., for animals like each in its own session


class Evaluator:
    """Call it with the coefficients, and then ask its kernel where animals were. Threads may share one."""

    def __init__(self, kernel: Kernel, mapping: InputMap) -> None:
        self.kernel = kernel
        self.mapping = mapping
        structure = self.structure = kernel.structure
        size = len(structure.populations)
        self._sessions = np.bincount(structure.session_populations, minlength=size).astype(float)
        self._animals = np.bincount(np.concatenate(structure.animal_populations), minlength=size).astype(float)
        self._ones = np.ones(structure.survey.n_animals)
        self._areas = structure.cell_weights * [len(mask) for mask in structure.masks]
        self._is_flat = mapping.surface_part.start == mapping.level_part.stop
        self._area = float(self._areas.sum())

    def __call__(self, x: Array) -> Integrals:
        return self.kernel.forward(self.mapping.inputs(x))

    def class_shares(self, x: Array, session: int) -> Array:
        """The share of the session's animals in each class."""
        return self.mapping.class_shares(x)[self.structure.levels[session]]

    def _mass(self, inputs: Inputs) -> tuple[float, Array, Array]:
        """The sum of w, and its gradient by the inputs' `log_density` and `log_levels`."""
        structure = self.structure
        with np.errstate(over="ignore", invalid="ignore"):
            levels = np.exp(inputs.log_levels)
            areas, by_cell = self._areas, inputs.log_density
            if structure.surfaces is not None:
                starts, relative = structure.surface_starts, np.exp(inputs.log_density)
                areas = structure.cell_weights * np.add.reduceat(relative, starts[:-1])[structure.surfaces]
                factors = np.bincount(structure.surfaces, structure.cell_weights * levels.sum(axis=1)[structure.levels])
                by_cell = relative * np.repeat(factors, np.diff(starts))
            by_level = levels * np.bincount(structure.levels, areas)[:, None]
        return float(by_level.sum()), by_cell, by_level

    def log_mean_weight(self, x: Array) -> tuple[float, Array]:
        """The log of the mean relative density, and its gradient."""
        inputs = self.mapping.inputs(x)
        mass, by_cell, by_level = self._mass(inputs)
        slopes = Inputs(np.zeros_like(inputs.curves), by_cell / mass, by_level / mass, np.zeros_like(inputs.extras))
        return float(np.log(mass / self._area)), self.mapping.pull_back(x, inputs, slopes)

    def totals(self, x: Array) -> tuple[Totals, Integrals]:
        inputs = self.mapping.inputs(x)
        integrals = self.kernel.forward(inputs)
        expected = float(np.exp(integrals.detected) @ self._sessions)
        conditioned = float(integrals.detected @ self._animals)
        return Totals(float(integrals.histories.sum()), expected, self._mass(inputs)[0], conditioned), integrals

    def mean_detection(self, x: Array) -> float:
        """The chance that an animal somewhere in the masks is detected."""
        totals = self.totals(x)[0]
        return totals.expected / totals.mass

    def mean_detection_slopes(self, x: Array) -> tuple[float, Array]:
        """`mean_detection`, with its gradient."""
        inputs = self.mapping.inputs(x)
        mass, by_cell, by_level = self._mass(inputs)
        parts = np.exp(self.kernel.forward(inputs).detected) * self._sessions / mass
        slopes = self.kernel.backward(parts)
        slopes.log_density[:] -= by_cell * (parts.sum() / mass)
        slopes.log_levels[:] -= by_level * (parts.sum() / mass)
        return float(parts.sum()), self.mapping.pull_back(x, inputs, slopes)

    def detected_slopes(self, x: Array, weights: Array) -> Array:
        """After a call at `x`: the gradient of a weighted sum of the populations' log integrals."""
        return self.mapping.pull_back(x, self.mapping.inputs(x), self.kernel.backward(weights))

    def conditional(self, x: Array) -> tuple[float, Array]:
        """The log-likelihood given the number detected, less its constant, and its gradient."""
        inputs = self.mapping.inputs(x)
        histories, detected = self.kernel.forward(inputs, self._ones)
        slopes = self.kernel.backward(-self._animals)
        return histories.sum() - detected @ self._animals, self.mapping.pull_back(x, inputs, slopes)

    def with_abundance(self, x: Array, shift: float, size: float) -> tuple[float, Array]:
        """As `conditional`, for the likelihood of `abundance_term`, whose coefficient comes first in `x`."""
        rest, gradient = x[1:], np.zeros(len(x))
        inputs = self.mapping.inputs(rest)
        mass, by_cell, by_level = (self._area, None, None) if self._is_flat else self._mass(inputs)
        histories, detected = self.kernel.forward(inputs, self._ones)
        value, by_first, by_mass = _add_abundance(histories, detected, self._sessions, mass, x[0], shift, size)
        if not value > -math.inf:
            return -math.inf, gradient
        slopes = self.kernel.backward(detected)
        if by_cell is not None and by_level is not None:
            slopes.log_density[:] += by_mass * by_cell
            slopes.log_levels[:] += by_mass * by_level
        gradient[0] = by_first
        gradient[1:] = self.mapping.pull_back(rest, inputs, slopes)
        return value, gradient


@compiled(error_model="numpy")
def abundance_term(
    expected: float, mass: float, first: float, shift: float, n: float, size: float
) -> tuple[float, float, float, float]:
    """What the number of animals adds to the `observed` total, with its derivatives by `first`, `expected` and `mass`.

    With `size` possible animals, `first` is the logit of the chance that each exists. With a `size` of 0 the number is
    Poisson, and first + shift is the log of its mean.
    """
    rate = 1.0 / (1.0 + math.exp(-first)) if size else math.exp(first + shift)
    detected = rate * expected / mass
    if not (0 < mass < math.inf and detected < (1 if size else math.inf)):
        return -math.inf, 0.0, 0.0, 0.0
    log_unseen = (size - n) * math.log1p(-detected) if size else -detected
    pressure = (size - n) / (1.0 - detected) if size else 1.0  # minus its derivative by `detected`
    excess = n - pressure * detected
    by_first = excess * (1.0 - rate) if size else excess
    return n * math.log(rate / mass) + log_unseen, by_first, -pressure * rate / mass, -excess / mass


@compiled(error_model="numpy")
def _add_abundance(
    histories: Array, detected: Array, sessions: Array, mass: float, first: float, shift: float, size: float
) -> tuple[float, float, float]:
    """The log-likelihood, and its derivatives by `first` and `mass`. `detected` is replaced by the derivatives by it."""
    observed, expected = 0.0, 0.0
    for value in histories:
        observed += value
    for population in range(len(detected)):
        detected[population] = math.exp(detected[population]) * sessions[population]
        expected += detected[population]
    value, by_first, by_expected, by_mass = abundance_term(expected, mass, first, shift, float(len(histories)), size)
    for population in range(len(detected)):
        detected[population] *= by_expected
    return observed + value, by_first, by_mass
