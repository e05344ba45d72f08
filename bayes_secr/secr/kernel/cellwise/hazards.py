"""The hazard of each curve at each place, for an animal centred in each cell."""

from abc import ABC, abstractmethod
from typing import override

import numpy as np

from bayes_secr._types import Array
from bayes_secr.lanes import LANES, entry_point, exp, load, log, minimum, splat, store, total, where_less
from bayes_secr.secr.components.curve import HALFNORMAL, Curve
from bayes_secr.secr.components.distance import UNREACHABLE

_RELATIVE_STEP = 1e-5


def padded(values: Array) -> Array:
    """Repeat the last cell along the last axis, until the cells fill whole vectors."""
    spare = -values.shape[-1] % LANES
    return np.ascontiguousarray(np.concatenate([values, values[..., -1:].repeat(spare, axis=-1)], axis=-1), dtype=float)


class Hazards(ABC):
    """Some hazards, each of one curve at one place. `values` has a row of the curve's parameters for each hazard."""

    @abstractmethod
    def __call__(self, values: Array) -> Array:
        """Give each hazard, by padded cell."""

    @abstractmethod
    def pull(self, values: Array, hazards: Array, by_hazards: Array) -> Array:
        """Turn a gradient by the hazards into one by their parameters."""


@entry_point
def _halfnormal(distances: Array, places: Array, values: Array, is_hazard: bool) -> Array:
    hazards = np.empty((len(places), distances.shape[1]))
    for index, place in enumerate(places):
        peak = values[index, 0]
        factor = -0.5 / values[index, 1] ** 2
        for cell in range(0, distances.shape[1], LANES):
            distance = load(distances, (place, cell))
            g = peak * exp(distance * distance * factor)
            if not is_hazard:
                series = g * (1.0 + g * (0.5 + g * (1 / 3 + g * 0.25)))
                g = where_less(g, 1e-3, series, -log(1.0 - minimum(g, 1 - 1e-16)))
            store(hazards, (index, cell), g)
    return hazards


@entry_point
def _pull_halfnormal(
    distances: Array,
    places: Array,
    values: Array,
    is_hazard: bool,
    hazards: Array,
    by_hazards: Array,
    by_distances: Array,
) -> Array:
    by_values = np.empty(values.shape)
    for index, place in enumerate(places):
        sigma = values[index, 1]
        by_log_peak = splat(0.0)
        by_squares = splat(0.0)
        for cell in range(0, distances.shape[1], LANES):
            distance = load(distances, (place, cell))
            distance = where_less(distance, UNREACHABLE, distance, splat(0.0))  # `exp` stops just short of zero.
            slope = load(hazards, (index, cell))  # by the log of the curve
            if not is_hazard:
                series = slope * (1.0 + slope * (0.5 + slope * (1 / 6 + slope * (1 / 24))))
                slope = where_less(slope, 1e-3, series, exp(slope) - 1.0)
            by_log = slope * load(by_hazards, (index, cell))
            by_log_peak += by_log
            by_squares += by_log * distance * distance
            if len(by_distances):
                store(by_distances, (place, cell), load(by_distances, (place, cell)) - by_log * distance * sigma**-2)
        by_values[index, 0] = total(by_log_peak) / values[index, 0]
        by_values[index, 1] = total(by_squares) / sigma**3
    return by_values


class PointHazards(Hazards):
    """Hazards at points.

    Parameters
    ----------
    curve : Curve
    distances : array
        By place and padded cell.
    places : array of int
        Each hazard's place.
    """

    def __init__(self, curve: Curve, distances: Array, places: Array) -> None:
        self._curve = curve
        self._distances = distances
        self._places = places

    def _by_name(self, values: Array) -> dict[str, Array]:
        return {name: values[:, [column]] for column, name in enumerate(self._curve.parameters)}

    @override
    def __call__(self, values: Array) -> Array:
        if self._curve.shape == HALFNORMAL:
            return _halfnormal(self._distances, self._places, values, self._curve.is_hazard)
        with np.errstate(all="ignore"):
            return np.ascontiguousarray(self._curve.hazard(self._distances[self._places], self._by_name(values)))

    @override
    def pull(self, values: Array, hazards: Array, by_hazards: Array, by_distances: Array | None = None) -> Array:
        """As `Hazards.pull`. The gradient by the distances is added to `by_distances`, if that is given."""
        curve = self._curve
        if curve.shape == HALFNORMAL:
            wanted = np.zeros((0, 0)) if by_distances is None else by_distances
            return _pull_halfnormal(self._distances, self._places, values, curve.is_hazard, hazards, by_hazards, wanted)
        distances = self._distances[self._places]
        by_name = self._by_name(values)
        with np.errstate(all="ignore"):
            slopes = curve.hazard_slopes(distances, by_name)
            if by_distances is not None:
                steps = _RELATIVE_STEP * distances
                change = curve.hazard(distances + steps, by_name) - curve.hazard(distances - steps, by_name)
                np.add.at(by_distances, self._places, by_hazards * change / np.maximum(2 * steps, 1e-300))
        return np.column_stack([np.vecdot(np.nan_to_num(slope), by_hazards) for slope in slopes])
