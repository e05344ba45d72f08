"""What each detector hears from each cell, in an acoustic model, and its derivatives carried back to the curves.

A *scene* is one session's detectors for one kind of call, at one depth and one quadrature node of a parameter that
varies from call to call. Arrays are small and every detector matters to a call, so these tables are dense.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import erfcx

from bayes_secr._types import Array
from bayes_secr.lanes import (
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
    total,
    where_less,
)
from bayes_secr.secr.components.curve import SIGNAL
from bayes_secr.secr.kernel.compiled.curves import (
    LEAST_PEAK,
    Slopes,
    detection_term,
    hazard_of,
    hazard_with_slopes,
    set_curve,
)
from bayes_secr.secr.kernel.compiled.plan import BLOCK, Plan, Workspace
from bayes_secr.secr.kernel.compiled.stages import take_planes

# By detector and cell: the distance and its log; the sine and cosine of the bearing; what multiplies `loss`, and the
# rest of the loss; and 1 if no island is in the way.
DISTANCE, LOG_DISTANCE, EAST, NORTH, PATH, SPREADING, VISIBLE = range(7)
# By detector and cell, each followed by its derivatives by the source level or the log peak, and the logs of the other two.
HAZARD, ODDS = 0, 4
# The parameters that are not the curve's.
SD_TOA, KAPPA, P_WILD, ALPHA, SPREAD = range(5)
# The log normalising constants of the von Mises and gamma densities, and their derivatives. Python supplies them, as
# numba has no Bessel or digamma function.
LOG_BESSEL, BESSEL_SLOPE, LOG_GAMMA, GAMMA_SLOPE = range(4)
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
    geometry: Array  # by layout and depth, detector, quantity and cell
    scenes: Array
    scene_curves: Array  # by scene and detector, or -1 if the detector was off
    row_scenes: Array
    row_spans: Array  # in `records`
    records: Array


class SoundSpace(NamedTuple):
    extras: Array  # SD_TOA and so on
    constants: Array  # LOG_BESSEL and so on
    values: Array  # by scene, detector and the curve's parameter
    curves: Array  # by worker
    tables: Array  # by scene, detector, HAZARD or ODDS with their derivatives, and cell
    fields: Array  # by scene and cell: the summed hazard
    counts: Array  # by worker, detector and number: the chance of that many detections at the earlier detectors
    link_slopes: Array  # by share, scene, detector and parameter, on the scales of the tables' derivatives
    extra_slopes: Array  # by share, and the log of an extra or the logit of P_WILD
    extras_gradient: Array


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
def _put(tables: Array, scene: int, detector: int, first: int, cell: int, values: Slopes) -> None:
    store(tables, (scene, detector, first, cell), values[0])
    store(tables, (scene, detector, first + 1, cell), values[1])
    store(tables, (scene, detector, first + 2, cell), values[2])
    store(tables, (scene, detector, first + 3, cell), values[3])


@inlined
def _signal_terms(sound: Sound, geometry: int, detector: int, cell: int, values: Array) -> tuple[Slopes, Slopes]:
    """The hazard and the log odds of a level above the cutoff."""
    level, by_loss = mean_level(sound, geometry, detector, cell, values[0], values[1])
    precision = 1.0 / values[2]
    t = (level - sound.cutoff) * precision
    log_small = _log_normal_tail(maximum(t, -t))
    small = exp(log_small)
    log_large = -hazard_of(small, 1.0 - small)
    log_heard = where_less(t, 0.0, log_small, log_large)
    log_missed = where_less(t, 0.0, log_large, log_small)
    log_density = t * t * -0.5 - 0.5 * math.log(2 * math.pi)
    slope = exp(log_density - log_missed)
    hazard = (-log_missed, slope * precision, slope * by_loss * precision, -slope * t)
    slope += exp(log_density - log_heard)
    return hazard, (log_heard - log_missed, slope * precision, slope * by_loss * precision, -slope * t)


@helper
def _fill_detector(
    plan: Plan, sound: Sound, space: SoundSpace, scene: int, detector: int, worker: int, start: int
) -> None:
    """Fill one block of the detector's tables, and add its hazard to the scene's field."""
    geometry, curve, values = sound.scenes[scene].geometry, space.curves[worker], space.values[scene, detector]
    if plan.shape != SIGNAL:
        set_curve(curve, values[0], values[1], values[2])
    for cell in range(start, start + BLOCK, LANES):
        if plan.shape == SIGNAL:
            hazard, odds = _signal_terms(sound, geometry, detector, cell, values)
        else:
            distance = load(sound.geometry, (geometry, detector, DISTANCE, cell))
            hazard = hazard_with_slopes(plan.shape, plan.is_hazard, curve, distance * distance, True)
            odds = detection_term(plan.shape, plan.is_hazard, True, curve, 1.0, distance * distance)
        visible = load(sound.geometry, (geometry, detector, VISIBLE, cell))
        hazard = (hazard[0] * visible, hazard[1] * visible, hazard[2] * visible, hazard[3] * visible)
        _put(space.tables, scene, detector, HAZARD, cell, hazard)
        _put(space.tables, scene, detector, ODDS, cell, odds)
        store(space.fields, (scene, cell), load(space.fields, (scene, cell)) + hazard[0])


@helper
def prepare_sound(plan: Plan, work: Workspace, sound: Sound, space: SoundSpace) -> None:
    """Give each scene's detectors their parameters, with the one that varies moved to the scene's node."""
    for scene in range(len(sound.scenes)):
        shift = space.extras[SPREAD] * sound.scenes[scene].node
        for detector in range(sound.scene_curves.shape[1]):
            curve, values = sound.scene_curves[scene, detector], space.values[scene, detector]
            if curve < 0:
                continue
            for parameter in range(3):
                values[parameter] = work.curve_values[curve, parameter]
            if sound.varying >= 0 and plan.shape == SIGNAL:
                values[sound.varying] += shift
            elif sound.varying >= 0:
                values[sound.varying] *= math.exp(shift)


@helper
def fill_scenes(plan: Plan, sound: Sound, space: SoundSpace, worker: int, workers: int) -> None:
    for scene in range(len(sound.scenes)):
        starts = range(worker * BLOCK, plan.layouts[sound.scenes[scene].layout].cells, workers * BLOCK)
        for start in starts:
            for cell in range(start, start + BLOCK, LANES):
                store(space.fields, (scene, cell), 0.0)
        for detector in range(sound.scene_curves.shape[1]):
            if sound.scene_curves[scene, detector] >= 0:
                for start in starts:
                    _fill_detector(plan, sound, space, scene, detector, worker, start)


@inlined
def add_link_slopes(
    space: SoundSpace, share: int, scene: int, detector: int, first: Lanes, second: Lanes, third: Lanes
) -> None:
    space.link_slopes[share, scene, detector, 0] += total(first)
    space.link_slopes[share, scene, detector, 1] += total(second)
    space.link_slopes[share, scene, detector, 2] += total(third)


@helper
def pull_scenes(plan: Plan, work: Workspace, sound: Sound, space: SoundSpace, worker: int, share: int) -> None:
    """Carry the derivative by each scene's summed hazard, on this share's blocks, back to its detectors."""
    by_hazard = work.by_hazard[worker]
    for scene in range(len(sound.scenes)):
        starts = range(share * BLOCK, plan.layouts[sound.scenes[scene].layout].cells, len(plan.planes) * BLOCK)
        for start in starts:
            for cell in range(start, start + BLOCK, LANES):
                store(by_hazard, cell, take_planes(plan, work, len(plan.layouts) + scene, cell))
        for detector in range(sound.scene_curves.shape[1]):
            if sound.scene_curves[scene, detector] < 0:
                continue
            first, second, third = splat(0.0), splat(0.0), splat(0.0)
            for start in starts:
                for cell in range(start, start + BLOCK, LANES):
                    weight = load(by_hazard, cell)
                    first += load(space.tables, (scene, detector, HAZARD + 1, cell)) * weight
                    second += load(space.tables, (scene, detector, HAZARD + 2, cell)) * weight
                    third += load(space.tables, (scene, detector, HAZARD + 3, cell)) * weight
            add_link_slopes(space, share, scene, detector, first, second, third)


@helper
def gather_sound(plan: Plan, work: Workspace, sound: Sound, space: SoundSpace) -> None:
    """Write the gradient by the curves' parameters and the extras, on their natural scales."""
    for extra in range(len(space.extras)):
        by_link = 0.0
        for share in range(len(plan.planes)):
            by_link += space.extra_slopes[share, extra]
            space.extra_slopes[share, extra] = 0.0
        value = space.extras[extra]
        space.extras_gradient[extra] = by_link / max(value * (1.0 - value) if extra == P_WILD else value, LEAST_PEAK)
    for curve in range(plan.n_curves):
        for parameter in range(3):
            work.curve_gradient[curve, parameter] = 0.0
    for scene in range(len(sound.scenes)):
        for detector in range(sound.scene_curves.shape[1]):
            curve = sound.scene_curves[scene, detector]
            for parameter in range(3 if curve >= 0 else 0):
                slope = 0.0
                for share in range(len(plan.planes)):
                    slope += space.link_slopes[share, scene, detector, parameter]
                    space.link_slopes[share, scene, detector, parameter] = 0.0
                if parameter == sound.varying:
                    space.extras_gradient[SPREAD] += slope * sound.scenes[scene].node
                if parameter > 0 or plan.shape != SIGNAL:
                    slope /= max(work.curve_values[curve, parameter], LEAST_PEAK)
                work.curve_gradient[curve, parameter] += slope
