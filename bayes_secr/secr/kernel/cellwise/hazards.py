"""The hazard of each curve at each place, for an animal centred in each cell."""

from typing import Any

import numpy as np

from bayes_secr._types import Array
from bayes_secr.lanes import LANES, entry_point, inlined, load, maximum, splat, store, total, where_less
from bayes_secr.secr.components.curve import EXPONENTIAL, HALFNORMAL, HAZARD_RATE, Curve
from bayes_secr.secr.components.distance import UNREACHABLE
from bayes_secr.secr.kernel.compiled.curves import CURVE, LEAST_PEAK, hazard_with_slopes, set_curve

_BUILT_IN = (HALFNORMAL, EXPONENTIAL, HAZARD_RATE)
_RELATIVE_STEP = 1e-5


def padded(values: Array) -> Array:
    """Repeat the last cell along the last axis, until the cells fill whole vectors."""
    spare = -values.shape[-1] % LANES
    return np.ascontiguousarray(np.concatenate([values, values[..., -1:].repeat(spare, axis=-1)], axis=-1), dtype=float)


@inlined
def _curve_of(values: Array, curves: Array) -> Any:
    """Put a row of parameters in the form that the compiled curves take. Only the hazard rate has a third, z."""
    set_curve(curves[0], values[0], values[1], values[-1])
    return curves[0]


@entry_point
def _built_in(shape: int, is_hazard: bool, distances: Array, places: Array, values: Array) -> Array:
    hazards = np.empty((len(places), distances.shape[1]))
    curves = np.empty(1, CURVE)
    for index, place in enumerate(places):
        curve = _curve_of(values[index], curves)
        for cell in range(0, distances.shape[1], LANES):
            distance = load(distances, (place, cell))
            store(hazards, (index, cell), hazard_with_slopes(shape, is_hazard, curve, distance * distance, True)[0])
    return hazards


@entry_point
def _pull_built_in(
    shape: int, is_hazard: bool, distances: Array, places: Array, values: Array, by_hazards: Array, by_distances: Array
) -> Array:
    by_logs = np.empty((len(places), 3))
    curves = np.empty(1, CURVE)
    for index, place in enumerate(places):
        curve = _curve_of(values[index], curves)
        by_peak, by_sigma, by_z = splat(0.0), splat(0.0), splat(0.0)
        for cell in range(0, distances.shape[1], LANES):
            distance = load(distances, (place, cell))
            slopes = hazard_with_slopes(shape, is_hazard, curve, distance * distance, False)
            weight = load(by_hazards, (index, cell))
            by_peak += slopes[1] * weight
            # `exp` stops just short of zero, so without this an endless distance would have a slope.
            weight = where_less(distance, UNREACHABLE, weight, splat(0.0))
            by_sigma += slopes[2] * weight
            by_z += slopes[3] * weight
            if len(by_distances):  # These curves depend on distance only through its ratio to sigma.
                change = slopes[2] * weight / maximum(distance, 1e-300)
                store(by_distances, (place, cell), load(by_distances, (place, cell)) - change)
        by_logs[index] = total(by_peak), total(by_sigma), total(by_z)
    return by_logs[:, : values.shape[1]] / np.maximum(values, LEAST_PEAK)


class PointHazards:
    """Some hazards, each of one curve at one point. `values` has a row of the curve's parameters for each hazard.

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

    def __call__(self, values: Array) -> Array:
        """Give each hazard, by padded cell."""
        if self._curve.shape in _BUILT_IN:
            return _built_in(self._curve.shape, self._curve.is_hazard, self._distances, self._places, values)
        with np.errstate(all="ignore"):
            return np.ascontiguousarray(self._curve.hazard(self._distances[self._places], self._by_name(values)))

    def pull(self, values: Array, by_hazards: Array, by_distances: Array | None = None) -> Array:
        """Turn a gradient by the hazards into one by their parameters, and add that by the distances if it is wanted."""
        curve = self._curve
        if curve.shape in _BUILT_IN:
            wanted = np.zeros((0, 0)) if by_distances is None else by_distances
            return _pull_built_in(
                curve.shape, curve.is_hazard, self._distances, self._places, values, by_hazards, wanted
            )
        distances = self._distances[self._places]
        by_name = self._by_name(values)
        with np.errstate(all="ignore"):
            slopes = curve.hazard_slopes(distances, by_name)
            if by_distances is not None:
                steps = _RELATIVE_STEP * distances
                change = curve.hazard(distances + steps, by_name) - curve.hazard(distances - steps, by_name)
                np.add.at(by_distances, self._places, by_hazards * change / np.maximum(2 * steps, 1e-300))
        return np.column_stack([np.vecdot(np.nan_to_num(slope), by_hazards) for slope in slopes])
