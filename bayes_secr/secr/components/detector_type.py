"""What a detector type is: how encounters on one occasion become the detections that are recorded."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from bayes_secr._types import Array


@dataclass(frozen=True)
class DetectorType:
    """A kind of detector. Pass it to `register_detector_type`, and surveys can use it by name.

    A *rate* is the expected number of encounters between one animal and one detector on one occasion: the hazard at their
    distance times the effort. Whatever the type, the chance that nothing is recorded must be exp(-total rate).

    Parameters
    ----------
    name : str
    log_probability : function
        ``log_probability(counts, rates, xp)`` gives the log probability of one animal's counts on one occasion. Detectors
        are on the last axis, which it sums over. `xp` is NumPy or PyTensor.
    slopes : function
        ``slopes(counts, rates)`` gives the derivative of that by each rate.
    draw : function
        ``draw(rates, animals, detectors, rng)`` simulates one occasion. Each array has an entry for each pair of an animal
        and a detector, and so has the result, the number of detections.
    repeats : bool
        Whether one detector can record an animal several times on one occasion.
    holds_animal : bool
        Whether a detection keeps the animal from other detectors for the rest of the occasion.
    stage : {"binary", "poisson", "competing"}, optional
        The stage of the vector kernel that gives the same probability. Without one, the slower dense kernel serves.
    caution : str, optional
        A warning for every model of such a survey.
    dimensions : int
        Leave this out. It is 1 for searches of lines, and 2 for searches of areas.
    """

    name: str
    log_probability: Callable[[Any, Any, Any], Any]
    slopes: Callable[[Array, Array], Array]
    draw: Callable[[Array, Array, Array, np.random.Generator], Array]
    repeats: bool = False
    holds_animal: bool = False
    stage: Literal["binary", "poisson", "competing"] | None = None
    caution: str = ""
    dimensions: int = 0


# Rates are kept above this, so that their logs and reciprocals are finite.
LEAST_RATE = 1e-300


def waiting_times(rates: Array, rng: np.random.Generator) -> Array:
    """The time to the first encounter of each pair, in occasions."""
    with np.errstate(divide="ignore", over="ignore"):
        return rng.exponential(size=len(rates)) / rates
