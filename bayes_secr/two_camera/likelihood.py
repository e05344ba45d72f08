"""The latent capture history likelihood, summed over all pairings."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_secr._types import Array
from bayes_secr.two_camera.availability import pair_terms, stretch_terms
from bayes_secr.two_camera.design import CameraDesign
from bayes_secr.two_camera.flight import Flight
from bayes_secr.two_camera.pairings import Windows, sum_pairings


@dataclass(frozen=True)
class Aircraft:
    """The strip's half-width in km, and the speed in km a second."""

    half_width: float
    speed: float


class Evaluation(NamedTuple):
    """The log-likelihood is the sum of `unpaired` and `pairing`."""

    unpaired: Array  # by stretch, the log-likelihood if no animal had been seen twice
    pairing: Array  # by detection of camera 1, what its possible pairs add to that
    slopes: Array  # by stretch, the gradient by its parameters on their link scales
    chances: Array  # by possible pair, the probability that it is one animal


class Kernel:
    """The likelihood of a flight as a function of each stretch's parameters. It knows nothing of formulas."""

    def __init__(self, flight: Flight, aircraft: Aircraft, max_move: float) -> None:
        self.aircraft = aircraft
        self.windows = Windows.of(flight, max_move)
        self.gaps = flight.position[self.windows.second] - flight.position[self.windows.first]
        self._first = flight.stretch[self.windows.first]
        self._second = flight.stretch[self.windows.second]
        self._lags = np.array(flight.stretches["lag"], dtype=float)
        self._lengths = np.array(flight.stretches["length"], dtype=float)
        self._ones = np.bincount(flight.stretch[flight.camera == 1], minlength=len(self._lags))
        self._twos = np.bincount(flight.stretch[flight.camera == 2], minlength=len(self._lags))

    def __call__(self, values: Array) -> Evaluation:
        """Evaluate it at `values`, by stretch and parameter."""
        speed, half_width = self.aircraft.speed, self.aircraft.half_width
        log_c, log_q1, log_q2, animals = stretch_terms(self._lags, speed, values, half_width).transpose(1, 0, 2)
        # A pair takes the covariates of the place where camera 1 saw it.
        pairs = pair_terms(self.gaps, self._first, self._lags, speed, values, half_width)
        pairs += (log_c - log_q1)[self._first]
        weights = np.exp(np.minimum(pairs[:, 0] - log_q2[self._second, 0], 200))
        pairing, chances = sum_pairings(self.windows.low, self.windows.width, weights)
        terms = self._ones[:, None] * log_q1 + self._twos[:, None] * log_q2 - self._lengths[:, None] * animals
        slopes = terms[:, 1:] - np.bincount(self._second, chances, len(terms))[:, None] * log_q2[:, 1:]
        for parameter in range(values.shape[1]):
            slopes[:, parameter] += np.bincount(self._first, chances * pairs[:, 1 + parameter], len(terms))
        return Evaluation(terms[:, 0], pairing, slopes, chances)


class Likelihood:
    """The likelihood of a flight as a function of a design's coefficients, on their link scales."""

    def __init__(self, flight: Flight, aircraft: Aircraft, design: CameraDesign, max_move: float) -> None:
        self.aircraft = aircraft
        self.design = design
        self.max_move = max_move
        self.kernel = Kernel(flight, aircraft, max_move)

    def __call__(self, x: Array) -> tuple[float, Array]:
        """Give the log-likelihood and its gradient."""
        found = self.kernel(self.design.values(x))
        return float(found.unpaired.sum() + found.pairing.sum()), self.design.pullback(x, found.slopes)

    def pair_chances(self, x: Array) -> Array:
        """Give the probability that each possible pair is one animal.

        Parameters
        ----------
        x : array

        Returns
        -------
        array
            In the order of the kernel's `windows`.
        """
        return self.kernel(self.design.values(x)).chances

    def rows(self, x: Array) -> Array:
        """Give the log-likelihood in the form that `KernelOp` takes.

        Parameters
        ----------
        x : array

        Returns
        -------
        array
            One row: the value, and then its gradient.
        """
        return np.append(*self(x))[None]
