"""The open population's likelihood as a function of one vector, split into the number detected and their histories."""

import math

import numpy as np

from bayes_secr._types import Array
from bayes_secr.open.kernel import OpenInputs, OpenKernel
from bayes_secr.secr.captures.likelihood import CaptureLikelihood
from bayes_secr.secr.data.survey import Survey


class OpenCaptureLikelihood:
    """The histories given their number, and that number's mean. It holds no state, so threads may share it.

    Its vector has five parts: the vector of `closed`, then the last four arrays of `OpenInputs`.

    Parameters
    ----------
    survey : Survey
    closed : CaptureLikelihood
        It lays out the detection curves and knows their ranges. Its density is not used.
    closed_size : int
        The length of its vector.
    has_movement : bool
    """

    def __init__(self, survey: Survey, closed: CaptureLikelihood, closed_size: int, has_movement: bool) -> None:
        structure = closed.structure
        assert structure.curve is not None
        self.survey = survey
        self.closed = closed
        self.mask = structure.masks[0]
        self.kernel = OpenKernel(survey, self.mask, structure.curve, structure.grouping, has_movement)
        self.n_animals = len(self.kernel.histories)
        self.counts = np.array([self.n_animals])
        self._kernel_rows = closed.table.rows(*self.kernel.curve_keys[:, 1:].T)
        sessions = len(survey.sessions)
        self._ends = np.cumsum([closed_size, len(self.mask), sessions, sessions - 1])

    def closed_vector(self, vector: Array) -> Array:
        """The part that `closed` reads."""
        return vector[: self._ends[0]]

    def inputs(self, vector: Array) -> OpenInputs | None:
        """The kernel's arrays, or None if a parameter is out of its range."""
        closed, *parts = np.split(vector, self._ends)
        animals, entry, survival, move = parts
        is_possible = (
            self.closed.is_possible(closed)
            and all((np.isfinite(part) & (part >= 0)).all() for part in parts)
            and math.isclose(entry.sum(), 1, rel_tol=1e-6)
            and (survival <= 1).all()
            and (move > 0).all()
        )
        if not is_possible:
            return None
        return OpenInputs(
            self.closed.curves(closed)[self._kernel_rows], animals[None], entry[None], survival[None], move[None]
        )

    def values(self, vector: Array) -> Array:
        """A term for each animal, and then the expected number detected."""
        inputs = self.inputs(vector)
        terms = None if inputs is None else self.kernel.terms(inputs)
        if terms is None or not 0 < terms.detected < math.inf:
            return np.append(np.full(self.n_animals, -np.inf), 1.0)
        # The orders in which the histories could have been listed are shared equally among the animals.
        orders = math.lgamma(self.n_animals + 1) / self.n_animals
        return np.append(terms.histories - math.log(terms.detected) + orders, terms.detected)

    def pull_back(self, vector: Array, weights: Array) -> Array:
        """The gradient of a weighted sum of `values`."""
        gradient = np.zeros(len(vector))
        inputs = self.inputs(vector)
        if inputs is None or not 0 < (detected := self.kernel.state(inputs).detected) < math.inf:
            return gradient
        _, by = self.kernel.with_gradient(inputs, weights[:-1], weights[-1] - weights[:-1].sum() / detected)
        by_curves = np.zeros((len(self.closed.table), by.curves.shape[1]))
        np.add.at(by_curves, self._kernel_rows, by.curves)
        gradient[: by_curves.size] = by_curves.ravel()
        gradient[self._ends[0] :] = np.concatenate([part.ravel() for part in by[1:]])
        return gradient
