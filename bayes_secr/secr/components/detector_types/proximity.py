"""Detectors that each record whether an animal came, and let it go on: cameras, hair snags and microphones."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayes_secr._types import Array
from bayes_secr.secr.components.detector_type import LEAST_RATE, DetectorType, waiting_times


def log_probability(counts: Any, rates: Any, xp: Any) -> Any:
    log_detected = xp.log(-xp.expm1(-xp.maximum(rates, LEAST_RATE)))
    return (counts * log_detected - (1 - counts) * rates).sum(axis=-1)


def slopes(counts: Array, rates: Array) -> Array:
    return counts / np.expm1(np.clip(rates, LEAST_RATE, 700)) - (1 - counts)


def draw(rates: Array, animals: Array, detectors: Array, rng: np.random.Generator) -> Array:
    return (waiting_times(rates, rng) < 1).astype(int)


PROXIMITY = DetectorType("proximity", log_probability, slopes, draw, stage="binary")
SIGNAL = replace(PROXIMITY, name="signal")  # Its files have a received level after each detection.
