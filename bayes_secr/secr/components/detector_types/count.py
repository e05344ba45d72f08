"""Detectors that count every visit, which makes the counts Poisson."""

from typing import Any

import numpy as np
from scipy import special

from bayes_secr._types import Array
from bayes_secr.secr.components.detector_type import LEAST_RATE, DetectorType


def log_probability(counts: Any, rates: Any, xp: Any) -> Any:
    log_factorials = special.gammaln(counts + 1) if isinstance(counts, np.ndarray) else xp.gammaln(counts + 1)
    return (counts * xp.log(xp.maximum(rates, LEAST_RATE)) - rates - log_factorials).sum(axis=-1)


def slopes(counts: Array, rates: Array) -> Array:
    return counts / np.maximum(rates, LEAST_RATE) - 1


def draw(rates: Array, animals: Array, detectors: Array, rng: np.random.Generator) -> Array:
    return rng.poisson(rates)


COUNT = DetectorType("count", log_probability, slopes, draw, repeats=True, stage="poisson")
