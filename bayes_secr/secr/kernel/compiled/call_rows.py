"""Integrating one call over the mask, with its measurements, and carrying its weight back."""

import math
from typing import Any

from bayes_secr._types import Array
from bayes_secr.lanes import (
    LANES,
    Lanes,
    exp,
    helper,
    inlined,
    largest,
    load,
    log,
    maximum,
    splat,
    store,
    total,
)
from bayes_secr.secr.kernel.compiled.plan import Plan, Workspace
from bayes_secr.secr.kernel.compiled.rows import keep_what_matters
from bayes_secr.secr.kernel.compiled.sound import (
    ALPHA,
    BESSEL_SLOPE,
    BLOCKED,
    DISTANCE,
    EAST,
    GAMMA_SLOPE,
    HAZARD,
    KAPPA,
    LOG_BESSEL,
    LOG_DISTANCE,
    LOG_GAMMA,
    NORTH,
    ODDS,
    P_WILD,
    SD_TOA,
    VISIBLE,
    Sound,
    SoundSpace,
    add_link_slopes,
    mean_level,
)
from bayes_secr.secr.kernel.compiled.stages import add_integrand

_LOG_TWO_PI = math.log(2 * math.pi)


@inlined
def _cosine(sound: Sound, geometry: int, record: Any, cell: int) -> Lanes:
    """Of the bearing's error, less 1."""
    east = load(sound.geometry, (geometry, record.detector, EAST, cell)) * record.east
    return east + load(sound.geometry, (geometry, record.detector, NORTH, cell)) * record.north - 1.0


@inlined
def _shortfall(sound: Sound, geometry: int, record: Any, cell: int, log_measured: float) -> Lanes:
    """log(y / d) - y / d, for a measured distance y."""
    log_ratio = log_measured - load(sound.geometry, (geometry, record.detector, LOG_DISTANCE, cell))
    return log_ratio - exp(log_ratio)


@inlined
def _time_squares(sound: Sound, geometry: int, row: int, cell: int, timed: int) -> Lanes:
    """The sum of squares of the implied emission times about their mean."""
    summed, squares = splat(0.0), splat(0.0)
    for index in range(sound.row_spans[row], sound.row_spans[row + 1]):
        record = sound.records[index]
        if not math.isnan(record.time):
            emitted = record.time - load(sound.geometry, (geometry, record.detector, DISTANCE, cell)) * sound.slowness
            summed += emitted
            squares += emitted * emitted
    return squares - summed * summed * (1.0 / timed)


@inlined
def _count_timed(sound: Sound, row: int) -> int:
    timed = 0
    for index in range(sound.row_spans[row], sound.row_spans[row + 1]):
        timed += not math.isnan(sound.records[index].time)
    return timed


@inlined
def _add_record(sound: Sound, space: SoundSpace, scene: int, record: Any, integrand: Array, cells: int) -> float:
    """Add one detection's terms to the log integrand, and return the part that is the same in every cell."""
    geometry, detector = sound.scenes[scene].geometry, record.detector
    values = space.values[scene, detector]
    source, loss, precision = values[0], values[1], 1.0 / values[2]
    kappa, wild, log_bessel = space.extras[KAPPA], space.extras[P_WILD], space.constants[LOG_BESSEL]
    has_level = not math.isnan(record.level)
    has_bearing = not math.isnan(record.east)
    constant = 0.0
    if has_level:
        constant += math.log(precision) - 0.5 * _LOG_TWO_PI
    if has_bearing:
        constant -= _LOG_TWO_PI
    for cell in range(0, cells, LANES):
        value = load(integrand, cell) + (1.0 - load(sound.geometry, (geometry, detector, VISIBLE, cell))) * BLOCKED
        if has_level:
            error = (record.level - mean_level(sound, geometry, detector, cell, source, loss)[0]) * precision
            value += load(space.tables, (scene, detector, HAZARD, cell)) - error * error * 0.5
        else:
            value += load(space.tables, (scene, detector, ODDS, cell))
        if has_bearing:
            accurate = _cosine(sound, geometry, record, cell) * kappa - log_bessel
            value += log(exp(accurate) * (1.0 - wild) + wild) if wild else accurate
        store(integrand, cell, value)
    if not math.isnan(record.distance):
        log_measured = math.log(record.distance)
        for cell in range(0, cells, LANES):
            term = _shortfall(sound, geometry, record, cell, log_measured) * space.extras[ALPHA]
            store(integrand, cell, load(integrand, cell) + term)
        constant += space.constants[LOG_GAMMA] - log_measured
    return constant


@helper
def weigh_call(
    plan: Plan, work: Workspace, sound: Sound, space: SoundSpace, index: int, log_tolerance: float, place: int
) -> tuple[int, float, float]:
    """As `weigh_history`."""
    scene, layout = sound.row_scenes[index], plan.layouts[plan.rows[index].layout]
    integrand = work.integrand[place]
    timed, sd_toa = _count_timed(sound, index), space.extras[SD_TOA]
    for cell in range(0, layout.cells, LANES):
        value = load(work.log_weight, layout.first_cell + cell) - load(space.fields, (scene, cell))
        if timed > 1:
            value -= _time_squares(sound, sound.scenes[scene].geometry, index, cell, timed) * (0.5 / sd_toa**2)
        store(integrand, cell, value)
        work.tiles[place, cell // LANES] = cell // LANES
    constant = plan.rows[index].log_constant
    if timed > 1:
        constant -= (timed - 1) * math.log(sd_toa)
    for record in range(sound.row_spans[index], sound.row_spans[index + 1]):
        constant += _add_record(sound, space, scene, sound.records[record], integrand, layout.cells)
    best = splat(-math.inf)
    for cell in range(0, layout.cells, LANES):
        best = maximum(best, load(integrand, cell))
    count, summed = keep_what_matters(work, place, layout.cells // LANES, largest(best), log_tolerance)
    return count, summed, largest(best) + constant


@inlined
def _pull_hearing(
    sound: Sound, space: SoundSpace, scene: int, record: Any, tiles: Array, weights: Array, factor: float, share: int
) -> None:
    geometry, detector = sound.scenes[scene].geometry, record.detector
    values = space.values[scene, detector]
    source, loss, precision = values[0], values[1], 1.0 / values[2]
    has_level = not math.isnan(record.level)
    table = HAZARD if has_level else ODDS
    first, second, third = splat(0.0), splat(0.0), splat(0.0)
    for position in range(len(tiles)):
        cell, weight = tiles[position] * LANES, load(weights, position * LANES)
        first += load(space.tables, (scene, detector, table + 1, cell)) * weight
        second += load(space.tables, (scene, detector, table + 2, cell)) * weight
        third += load(space.tables, (scene, detector, table + 3, cell)) * weight
        if has_level:
            level, by_loss = mean_level(sound, geometry, detector, cell, source, loss)
            error = (record.level - level) * precision
            by_level = error * precision * weight
            first += by_level
            second += by_level * by_loss
            third += (error * error - 1.0) * weight
    add_link_slopes(space, share, scene, detector, first * factor, second * factor, third * factor)


@inlined
def _pull_bearing(
    sound: Sound, space: SoundSpace, geometry: int, record: Any, tiles: Array, weights: Array, factor: float, share: int
) -> None:
    kappa, wild = space.extras[KAPPA], space.extras[P_WILD]
    by_kappa, by_wild = splat(0.0), splat(0.0)
    for position in range(len(tiles)):
        cosine, weight = _cosine(sound, geometry, record, tiles[position] * LANES), load(weights, position * LANES)
        if wild:
            was_wild = wild / (exp(cosine * kappa - space.constants[LOG_BESSEL]) * (1.0 - wild) + wild)
            by_wild += (was_wild - wild) * weight
            weight *= 1.0 - was_wild
        by_kappa += (cosine - space.constants[BESSEL_SLOPE]) * weight
    space.extra_slopes[share, KAPPA] += total(by_kappa) * kappa * factor
    space.extra_slopes[share, P_WILD] += total(by_wild) * factor


@inlined
def _pull_distance(
    sound: Sound, space: SoundSpace, geometry: int, record: Any, tiles: Array, weights: Array, factor: float, share: int
) -> None:
    by_alpha, log_measured = splat(0.0), math.log(record.distance)
    for position in range(len(tiles)):
        shortfall = _shortfall(sound, geometry, record, tiles[position] * LANES, log_measured)
        by_alpha += (shortfall + space.constants[GAMMA_SLOPE]) * load(weights, position * LANES)
    space.extra_slopes[share, ALPHA] += total(by_alpha) * space.extras[ALPHA] * factor


@inlined
def pull_call(
    plan: Plan, work: Workspace, sound: Sound, space: SoundSpace, index: int, factor: float, place: int, share: int
) -> None:
    """As `pull_history`."""
    scene, count = sound.row_scenes[index], work.row_counts[index]
    geometry = sound.scenes[scene].geometry
    tiles, weights = work.tiles[place, :count], work.integrand[place]
    if plan.n_density_cells:
        add_integrand(work, plan.planes[share, plan.rows[index].layout], place, count, factor)
    add_integrand(work, plan.planes[share, len(plan.layouts) + scene], place, count, -factor)
    for number in range(sound.row_spans[index], sound.row_spans[index + 1]):
        record = sound.records[number]
        _pull_hearing(sound, space, scene, record, tiles, weights, factor, share)
        if not math.isnan(record.east):
            _pull_bearing(sound, space, geometry, record, tiles, weights, factor, share)
        if not math.isnan(record.distance):
            _pull_distance(sound, space, geometry, record, tiles, weights, factor, share)
    timed = _count_timed(sound, index)
    if timed > 1:
        squares = splat(0.0)
        for position in range(count):
            squares += _time_squares(sound, geometry, index, tiles[position] * LANES, timed) * load(
                weights, position * LANES
            )
        slope = total(squares) / space.extras[SD_TOA] ** 2 - (timed - 1) * work.row_sums[index]
        space.extra_slopes[share, SD_TOA] += slope * factor
