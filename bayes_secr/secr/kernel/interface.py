"""What every kernel does: from arrays of density and detection parameters to integrals over the mask, and back."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from bayes_secr._types import Array
from bayes_secr.secr.kernel.structure import Structure

# Pairs and tiles that add less than this share are left out. Finite differences need the tighter cut.
FITTING_TOLERANCE = 1e-10
SAMPLING_TOLERANCE = 1e-7


class Inputs(NamedTuple):
    """A kernel's parameters, or a gradient by them. All are contiguous arrays of doubles."""

    # A row for each of the kernel's `curve_keys`: the parameters on their natural scales, or if the structure has no
    # curve, the hazard at each of the kernel's `nodes`.
    curves: Array
    log_density: Array  # by cell, with the surfaces end to end; empty if there are none
    log_levels: Array  # by level and class. Density is in animals per squared unit of length
    # For calls: sd_toa, kappa, p_wild, alpha and the spread from call to call, or 0 for those not used. For least-cost
    # paths: the log cost of each cell of each session. Otherwise it is empty.
    extras: Array


class Integrals(NamedTuple):
    """Logs of sums over the mask, where w is a cell's area times its density."""

    histories: Array  # by detected animal, over all sessions: log of the sum of w Pr(history | x)
    detected: Array  # by population: log of the sum of w p.(x), the expected number detected


class Kernel(ABC):
    """The likelihood's arithmetic. Several threads may use one kernel at once, and each sees only its own calls."""

    structure: Structure
    curve_keys: Array  # a row a curve; `Grouping` describes the columns
    nodes: Array  # the distances at which a curve is tabulated, if it is

    @abstractmethod
    def forward(self, inputs: Inputs, animal_weights: Array | None = None) -> Integrals:
        """Integrate over the mask.

        Parameters
        ----------
        inputs : Inputs
        animal_weights : array, optional
            What multiplies each animal's term in the sum whose gradient `backward` will give. The default is 0.

        Returns
        -------
        Integrals
        """

    @abstractmethod
    def backward(self, population_weights: Array) -> Inputs:
        """After `forward`: the gradient of animal_weights @ histories + population_weights @ detected.

        A further call, without another `forward`, takes the animals' weights to be 0.

        Parameters
        ----------
        population_weights : array

        Returns
        -------
        Inputs
        """

    @abstractmethod
    def locations(self, session: int, animals: Array) -> Array:
        """After `forward`: where detected animals' centres were.

        Parameters
        ----------
        session : int
        animals : array of int
            Their numbers within the session.

        Returns
        -------
        array
            Probabilities by animal, class and cell, which sum to 1 for each animal.
        """

    def class_chances(self, session: int, animals: Array) -> Array:
        """After `forward`: which classes detected animals were in.

        Parameters
        ----------
        session : int
        animals : array of int
            Their numbers within the session.

        Returns
        -------
        array
            Probabilities by animal and class.
        """
        return self.locations(session, animals).sum(axis=2)

    @abstractmethod
    def missed(self, population: int) -> Array:
        """After `forward`: the chance of never being detected, 1 - p.(x).

        Parameters
        ----------
        population : int

        Returns
        -------
        array
            By class and cell.
        """

    @abstractmethod
    def tuned(self, tolerance: float = FITTING_TOLERANCE, workers: int = 1) -> "Kernel":
        """A kernel for the same structure, with memory of its own.

        Parameters
        ----------
        tolerance : float
            The share below which a part of an integral may be left out.
        workers : int
            The threads that may share one evaluation. The results do not depend on it.

        Returns
        -------
        Kernel
        """
