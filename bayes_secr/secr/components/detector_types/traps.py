"""Traps, which compete for an animal: the first to catch it holds it until the occasion ends."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayes_secr._types import Array
from bayes_secr.secr.components.detector_type import LEAST_RATE, DetectorType, waiting_times


def log_probability(counts: Any, rates: Any, xp: Any) -> Any:
    rates = xp.maximum(rates, LEAST_RATE)
    total = rates.sum(axis=-1)
    caught = counts.sum(axis=-1)
    log_which_trap = (counts * xp.log(rates)).sum(axis=-1) - caught * xp.log(total)
    return caught * xp.log(-xp.expm1(-total)) - (1 - caught) * total + log_which_trap


def slopes(counts: Array, rates: Array) -> Array:
    rates = np.maximum(rates, LEAST_RATE)
    total = rates.sum(axis=-1, keepdims=True)
    caught = counts.sum(axis=-1, keepdims=True)
    return caught * (1 / np.expm1(np.minimum(total, 700)) - 1 / total) - (1 - caught) + counts / rates


def draw(rates: Array, animals: Array, detectors: Array, rng: np.random.Generator, closes: bool = False) -> Array:
    times = waiting_times(rates, rng)
    counts = np.zeros(len(rates), dtype=int)
    held, closed = set(), set()
    for pair in sorted(np.flatnonzero(times < 1), key=times.__getitem__):
        if animals[pair] in held or detectors[pair] in closed:
            continue
        counts[pair] = 1
        held.add(animals[pair])
        if closes:
            closed.add(detectors[pair])
    return counts


MULTI = DetectorType("multi", log_probability, slopes, draw, holds_animal=True, stage="competing")
SINGLE = replace(
    MULTI,
    name="single",
    draw=partial(draw, closes=True),
    caution="Single-catch traps are fitted as multi-catch. Density holds up well, but g0 is too low if traps fill.",
)
