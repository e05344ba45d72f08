"""The kernel's FIELDS stage for acoustic models: what each detector hears from each cell.

A *scene* is one session's detectors for one kind of call, at one depth and one quadrature node of a parameter that
varies from call to call. Arrays are small and every detector matters to a call, so these tables are dense.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import erfcx

from bayes_secr._types import Array
from bayes_secr.secr.kernel.compiled.curves import SIGNAL, fall_off, hazard_of, miss_probability, set_curve
from bayes_secr.secr.kernel.compiled.lanes import (
    LANES,
    Lanes,
    exp,
    helper,
    inlined,
    load,
    log,
    maximum,
    splat,
    store,
    where_less,
)
from bayes_secr.secr.kernel.compiled.plan import LOG_ODDS, Plan, Workspace
from bayes_secr.secr.kernel.compiled.tables import detection_term

# By detector and cell: the distance and its log; the sine and cosine of the bearing; what multiplies `loss`, and the
# rest of the loss; and 1 if no island is in the way.
DISTANCE, LOG_DISTANCE, EAST, NORTH, PATH, SPREADING, VISIBLE = range(7)
# By detector and cell, each followed by its derivatives by the curve's three parameters.
HAZARD, ODDS = 0, 4
# The parameters that are not the curve's.
SD_TOA, KAPPA, P_WILD, ALPHA, SPREAD = range(5)
BLOCKED = -1e4  # the log odds of hearing through an island

SCENE = np.dtype([("layout", "i8"), ("geometry", "i8"), ("node", "f8")], align=True)
# NaN marks what was not measured.
RECORD = np.dtype(
    [("detector", "i8"), *((name, "f8") for name in ("level", "time", "east", "north", "distance"))], align=True
)


class Sound(NamedTuple):
    cutoff: float
    slowness: float
    min_detections: int
    varying: int  # the curve's parameter that varies from call to call, or -1
    columns: Array  # by SD_TOA and so on: its coefficient, or -1
    offsets: Array  # its link value if it is fixed
    geometry: Array  # by layout and depth, detector, quantity and cell
    scenes: Array
    scene_curves: Array  # by scene and detector, or -1 if the detector was off
    row_scenes: Array
    row_spans: Array  # in `records`
    records: Array


class SoundSpace(NamedTuple):
    extras: Array  # SD_TOA and so on, on their natural scales
    links: Array  # by scene, detector and the curve's parameter
    curves: Array  # by worker
    tables: Array  # by scene, detector, HAZARD or ODDS with their derivatives, and cell
    fields: Array  # by scene, the summed hazard or a derivative, and cell
    counts: Array  # by worker: the chances of 0, 1 ... detections, with their derivatives


def _log_scaled_tail(u: Any) -> Any:
    t = (u + 1) / 2
    return np.log(erfcx(2 / t - 2) / (2 * t))


_TAIL_SERIES = tuple(np.polynomial.chebyshev.chebinterpolate(_log_scaled_tail, 21)[::-1].tolist())


@inlined
def _log_normal_tail(a: Lanes) -> Lanes:
    """log(1 - Phi(a)) for a >= 0, to about 1e-12. What is left after its leading behaviour is smooth in t."""
    t = 2.0 / (a * math.sqrt(0.5) + 2.0)
    twice, first, second = t * 4.0 - 2.0, splat(0.0), splat(0.0)
    for coefficient in _TAIL_SERIES:
        first, second = twice * first - second + coefficient, first
    return first - second * twice * 0.5 + log(t) - a * a * 0.5


@inlined
def mean_level(
    sound: Sound, geometry: int, detector: int, cell: int, source: float, loss: float
) -> tuple[Lanes, Lanes]:
    """The mean received level, and its derivative by log loss."""
    lost = load(sound.geometry, (geometry, detector, PATH, cell)) * loss
    return source - lost - load(sound.geometry, (geometry, detector, SPREADING, cell)), -lost


@inlined
def _put(
    tables: Array, scene: int, detector: int, first: int, cell: int, values: tuple[Lanes, Lanes, Lanes, Lanes]
) -> None:
    store(tables, (scene, detector, first, cell), values[0])
    store(tables, (scene, detector, first + 1, cell), values[1])
    store(tables, (scene, detector, first + 2, cell), values[2])
    store(tables, (scene, detector, first + 3, cell), values[3])


@helper
def _fill_detector(
    plan: Plan, sound: Sound, space: SoundSpace, scene: int, detector: int, worker: int, workers: int
) -> None:
    geometry, curve, links = sound.scenes[scene].geometry, space.curves[worker], space.links[scene, detector]
    set_curve(curve, plan.is_hazard, links[0], links[1], links[2])
    loss, precision = math.exp(links[1]), math.exp(-links[2])
    for cell in range(worker * LANES, plan.layouts[sound.scenes[scene].layout].cells, workers * LANES):
        if plan.shape == SIGNAL:
            level, by_loss = mean_level(sound, geometry, detector, cell, links[0], loss)
            t = (level - sound.cutoff) * precision
            log_small = _log_normal_tail(maximum(t, -t))
            small = exp(log_small)
            log_large = -hazard_of(small, 1.0 - small)
            log_heard, log_missed = where_less(t, 0.0, log_small, log_large), where_less(t, 0.0, log_large, log_small)
            log_density = t * t * -0.5 - 0.5 * math.log(2 * math.pi)
            slope = exp(log_density - log_missed)
            hazard = (-log_missed, slope * precision, slope * by_loss * precision, -slope * t)
            slope += exp(log_density - log_heard)
            odds = (log_heard - log_missed, slope * precision, slope * by_loss * precision, -slope * t)
        else:
            distance = load(sound.geometry, (geometry, detector, DISTANCE, cell))
            k, rest, _, by_sigma, by_z = fall_off(plan.shape, curve, distance * distance)
            value, slope = k * curve.peak, k * curve.peak
            if not plan.is_hazard:
                miss = miss_probability(curve, rest)
                value, slope = hazard_of(value, miss), value / miss
            hazard = (value, slope * curve.peak_slope, slope * by_sigma, slope * by_z)
            odds = detection_term(plan.shape, plan.is_hazard, LOG_ODDS, curve, 1.0, distance * distance)
        visible = load(sound.geometry, (geometry, detector, VISIBLE, cell))
        hazard = (hazard[0] * visible, hazard[1] * visible, hazard[2] * visible, hazard[3] * visible)
        _put(space.tables, scene, detector, HAZARD, cell, hazard)
        _put(space.tables, scene, detector, ODDS, cell, odds)


@inlined
def column_effect(
    plan: Plan, sound: Sound, space: SoundSpace, scene: int, detector: int, column: int
) -> tuple[int, float]:
    """Which of the curve's parameters a column moves, and by how much. After the detection columns comes the spread."""
    if column < len(plan.parameter_of):
        return plan.parameter_of[column], plan.curve_design[sound.scene_curves[scene, detector], column]
    return max(sound.varying, 0), space.extras[SPREAD] * sound.scenes[scene].node


@helper
def prepare_sound(plan: Plan, sound: Sound, space: SoundSpace, coefficients: Array) -> None:
    for extra in range(len(space.extras)):
        link = coefficients[sound.columns[extra]] if sound.columns[extra] >= 0 else sound.offsets[extra]
        space.extras[extra] = 1.0 / (1.0 + math.exp(-link)) if extra == P_WILD else math.exp(link)
    for scene in range(len(sound.scenes)):
        for detector in range(sound.scene_curves.shape[1]):
            for parameter in range(3):
                space.links[scene, detector, parameter] = plan.curve_offsets[parameter]
            for column in range(len(plan.parameter_of) + 1 if sound.scene_curves[scene, detector] >= 0 else 0):
                parameter, effect = column_effect(plan, sound, space, scene, detector, column)
                space.links[scene, detector, parameter] += effect * (
                    coefficients[column] if column < len(plan.parameter_of) else 1.0
                )


@helper
def fill_scenes(plan: Plan, work: Workspace, sound: Sound, space: SoundSpace, worker: int, workers: int) -> None:
    for scene in range(len(sound.scenes)):
        cells = range(worker * LANES, plan.layouts[sound.scenes[scene].layout].cells, workers * LANES)
        for column in range(space.fields.shape[1]):
            for cell in cells:
                store(space.fields, (scene, column, cell), 0.0)
        for detector in range(sound.scene_curves.shape[1]):
            if sound.scene_curves[scene, detector] < 0:
                continue
            _fill_detector(plan, sound, space, scene, detector, worker, workers)
            for column in range(space.fields.shape[1]):
                parameter, effect = (
                    column_effect(plan, sound, space, scene, detector, column - 1) if column else (-1, 1.0)
                )
                for cell in cells:
                    part = load(space.tables, (scene, detector, HAZARD + 1 + parameter, cell)) * effect
                    store(space.fields, (scene, column, cell), load(space.fields, (scene, column, cell)) + part)
