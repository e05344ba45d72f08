"""The kernel's ROWS stage for acoustic models, and their entry points. The other stages are the usual ones."""

import math
from typing import Any

import numpy as np

from bayes_secr._types import Array
from bayes_secr.secr.kernel.compiled.evaluate import (
    COMBINE,
    FIELDS,
    PREPARE,
    ROWS,
    add_level_and_class,
    combine,
    set_weights,
)
from bayes_secr.secr.kernel.compiled.lanes import (
    LANES,
    Lanes,
    entry_point,
    exp,
    helper,
    inlined,
    largest,
    load,
    log,
    maximum,
    one_minus_exp,
    splat,
    store,
    total,
)
from bayes_secr.secr.kernel.compiled.plan import Plan, Workspace
from bayes_secr.secr.kernel.compiled.rows import add_surface_slopes, keep_what_matters
from bayes_secr.secr.kernel.compiled.sound import (
    ALPHA,
    BLOCKED,
    DISTANCE,
    EAST,
    HAZARD,
    KAPPA,
    LOG_DISTANCE,
    NORTH,
    ODDS,
    P_WILD,
    SD_TOA,
    SPREAD,
    VISIBLE,
    Sound,
    SoundSpace,
    column_effect,
    fill_scenes,
    mean_level,
    prepare_sound,
)

_LOG_TWO_PI = math.log(2 * math.pi)
# The log normalising constants of the von Mises and gamma densities, and their derivatives. Python supplies them, as
# numba has no Bessel or digamma function.
type Constants = tuple[float, float, float, float]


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
def _add_record(
    sound: Sound, space: SoundSpace, constants: Constants, scene: int, record: Any, integrand: Array, cells: int
) -> float:
    """Add one detection's terms to the log integrand, and return the part that is the same in every cell."""
    geometry, detector, links = sound.scenes[scene].geometry, record.detector, space.links[scene, record.detector]
    has_level, has_bearing = not math.isnan(record.level), not math.isnan(record.east)
    loss, precision, kappa, wild = math.exp(links[1]), math.exp(-links[2]), space.extras[KAPPA], space.extras[P_WILD]
    constant = (-links[2] - 0.5 * _LOG_TWO_PI if has_level else 0.0) - (_LOG_TWO_PI if has_bearing else 0.0)
    for cell in range(0, cells, LANES):
        value = load(integrand, cell) + (1.0 - load(sound.geometry, (geometry, detector, VISIBLE, cell))) * BLOCKED
        if has_level:
            error = (record.level - mean_level(sound, geometry, detector, cell, links[0], loss)[0]) * precision
            value += load(space.tables, (scene, detector, HAZARD, cell)) - error * error * 0.5
        else:
            value += load(space.tables, (scene, detector, ODDS, cell))
        if has_bearing:
            accurate = _cosine(sound, geometry, record, cell) * kappa - constants[0]
            value += log(exp(accurate) * (1.0 - wild) + wild) if wild else accurate
        store(integrand, cell, value)
    if not math.isnan(record.distance):
        log_measured = math.log(record.distance)
        for cell in range(0, cells, LANES):
            store(
                integrand,
                cell,
                load(integrand, cell) + _shortfall(sound, geometry, record, cell, log_measured) * space.extras[ALPHA],
            )
        constant += constants[2] - log_measured
    return constant


@helper
def _weigh_call(
    plan: Plan,
    work: Workspace,
    sound: Sound,
    space: SoundSpace,
    constants: Constants,
    index: int,
    log_tolerance: float,
    worker: int,
) -> tuple[int, float, float]:
    """As `weigh_history`."""
    scene, layout, integrand = sound.row_scenes[index], plan.layouts[plan.rows[index].layout], work.integrand[worker]
    constant, timed, sd_toa = plan.rows[index].log_constant, _count_timed(sound, index), space.extras[SD_TOA]
    for cell in range(0, layout.cells, LANES):
        value = load(work.log_weight, layout.first_cell + cell) - load(space.fields, (scene, 0, cell))
        if timed > 1:
            value -= _time_squares(sound, sound.scenes[scene].geometry, index, cell, timed) * (0.5 / sd_toa**2)
        store(integrand, cell, value)
        work.chosen[worker, 0, cell // LANES] = cell // LANES
    constant -= (timed - 1) * math.log(sd_toa) if timed > 1 else 0.0
    for record in range(sound.row_spans[index], sound.row_spans[index + 1]):
        constant += _add_record(sound, space, constants, scene, sound.records[record], integrand, layout.cells)
    best = splat(-math.inf)
    for cell in range(0, layout.cells, LANES):
        best = maximum(best, load(integrand, cell))
    count, integral = keep_what_matters(work, worker, layout.cells // LANES, largest(best), log_tolerance)
    return count, integral, largest(best) + constant


@inlined
def _add_slope(plan: Plan, sound: Sound, out: Array, column: int, value: float) -> None:
    """`column` counts the detection coefficients, and then the spread."""
    target = column if column < len(plan.parameter_of) else sound.columns[SPREAD]
    if target >= 0:
        out[1 + target] += value


@inlined
def _add_extra(sound: Sound, out: Array, extra: int, value: float) -> None:
    if sound.columns[extra] >= 0:
        out[1 + sound.columns[extra]] += value


@helper
def _record_slopes(
    plan: Plan,
    work: Workspace,
    sound: Sound,
    space: SoundSpace,
    constants: Constants,
    index: int,
    record: Any,
    count: int,
    worker: int,
) -> None:
    scene, detector, out = sound.row_scenes[index], record.detector, work.row_values[index]
    geometry, links, tiles, weights = (
        sound.scenes[scene].geometry,
        space.links[scene, detector],
        work.chosen[worker, 0],
        work.integrand[worker],
    )
    has_level, loss, precision = not math.isnan(record.level), math.exp(links[1]), math.exp(-links[2])
    first, sums = HAZARD if has_level else ODDS, (splat(0.0), splat(0.0), splat(0.0))
    for position in range(count):
        cell, weight = tiles[position] * LANES, load(weights, position * LANES)
        a, b, c = (
            load(space.tables, (scene, detector, first + 1, cell)),
            load(space.tables, (scene, detector, first + 2, cell)),
            load(space.tables, (scene, detector, first + 3, cell)),
        )
        if has_level:
            level, by_loss = mean_level(sound, geometry, detector, cell, links[0], loss)
            error = (record.level - level) * precision
            a, b, c = a + error * precision, b + error * precision * by_loss, c + error * error - 1.0
        sums = (sums[0] + a * weight, sums[1] + b * weight, sums[2] + c * weight)
    slopes = (total(sums[0]), total(sums[1]), total(sums[2]))
    for column in range(len(plan.parameter_of) + 1):
        parameter, effect = column_effect(plan, sound, space, scene, detector, column)
        _add_slope(plan, sound, out, column, slopes[parameter] * effect)
    if not math.isnan(record.east):
        kappa, wild, by_kappa, by_wild = space.extras[KAPPA], space.extras[P_WILD], splat(0.0), splat(0.0)
        for position in range(count):
            cosine, weight = _cosine(sound, geometry, record, tiles[position] * LANES), load(weights, position * LANES)
            if wild:
                was_wild = wild / (exp(cosine * kappa - constants[0]) * (1.0 - wild) + wild)
                by_wild += (was_wild - wild) * weight
                weight *= 1.0 - was_wild
            by_kappa += (cosine - constants[1]) * weight
        _add_extra(sound, out, KAPPA, total(by_kappa) * kappa)
        _add_extra(sound, out, P_WILD, total(by_wild))
    if not math.isnan(record.distance):
        by_alpha, log_measured = splat(0.0), math.log(record.distance)
        for position in range(count):
            slope = _shortfall(sound, geometry, record, tiles[position] * LANES, log_measured) + constants[3]
            by_alpha += slope * load(weights, position * LANES)
        _add_extra(sound, out, ALPHA, total(by_alpha) * space.extras[ALPHA])


@helper
def _integrate_call(
    plan: Plan,
    work: Workspace,
    sound: Sound,
    space: SoundSpace,
    constants: Constants,
    index: int,
    log_tolerance: float,
    worker: int,
) -> tuple[float, float]:
    count, integral, log_scale = _weigh_call(plan, work, sound, space, constants, index, log_tolerance, worker)
    scene, out, tiles, weights = (
        sound.row_scenes[index],
        work.row_values[index],
        work.chosen[worker, 0],
        work.integrand[worker],
    )
    add_surface_slopes(plan, work, index, count, worker)
    for column in range(len(plan.parameter_of) + (sound.varying >= 0)):
        summed = splat(0.0)
        for position in range(count):
            summed += load(space.fields, (scene, 1 + column, tiles[position] * LANES)) * load(weights, position * LANES)
        _add_slope(plan, sound, out, column, -total(summed))
    for record in range(sound.row_spans[index], sound.row_spans[index + 1]):
        _record_slopes(plan, work, sound, space, constants, index, sound.records[record], count, worker)
    timed, summed = _count_timed(sound, index), splat(0.0)
    if timed > 1:
        for position in range(count):
            squares = _time_squares(sound, sound.scenes[scene].geometry, index, tiles[position] * LANES, timed)
            summed += squares * load(weights, position * LANES)
        _add_extra(sound, out, SD_TOA, total(summed) / space.extras[SD_TOA] ** 2 - (timed - 1) * integral)
    return integral, log_scale


@helper
def _count_detections(plan: Plan, sound: Sound, space: SoundSpace, scene: int, cell: int, counts: Array) -> None:
    """Leave in `counts[j]` the chance of exactly j detections, or in the last of at least that many, with derivatives."""
    counts[:] = 0.0
    store(counts, (0, 0, 0), 1.0)
    for detector in range(sound.scene_curves.shape[1]):
        if sound.scene_curves[scene, detector] < 0:
            continue
        hazard = load(space.tables, (scene, detector, HAZARD, cell))
        missed = exp(-hazard)
        heard = one_minus_exp(hazard, missed)
        for number in range(sound.min_detections - 1, -1, -1):
            before = load(counts, (number, 0, 0))
            for column in range(counts.shape[1]):
                own = load(counts, (number, column, 0))
                moved, stays = own * heard, own * missed
                if column:
                    parameter, effect = column_effect(plan, sound, space, scene, detector, column - 1)
                    change = (
                        before * missed * load(space.tables, (scene, detector, HAZARD + 1 + parameter, cell)) * effect
                    )
                    moved, stays = moved + change, stays - change
                store(counts, (number + 1, column, 0), load(counts, (number + 1, column, 0)) + moved)
                store(counts, (number, column, 0), stays)


@helper
def _integrate_naive(
    plan: Plan, work: Workspace, sound: Sound, space: SoundSpace, index: int, worker: int
) -> tuple[float, float]:
    row, counts, summed = plan.rows[index], space.counts[worker], splat(0.0)
    layout = plan.layouts[row.layout]
    for cell in range(0, layout.cells, LANES):
        _count_detections(plan, sound, space, sound.row_scenes[index], cell, counts)
        weight = load(work.weight, layout.first_cell + cell)
        value = load(counts, (sound.min_detections, 0, 0)) * weight
        summed += value
        store(work.integrand, (worker, cell), value)
        work.chosen[worker, 0, cell // LANES] = cell // LANES
        for column in range(1, counts.shape[1]):
            _add_slope(
                plan,
                sound,
                work.row_values[index],
                column - 1,
                total(load(counts, (sound.min_detections, column, 0)) * weight),
            )
    add_surface_slopes(plan, work, index, layout.cells // LANES, worker)
    return max(total(summed), 1e-300), work.greatest[row.layout] + row.log_constant


@entry_point
def evaluate_calls(
    plan: Plan,
    work: Workspace,
    sound: Sound,
    space: SoundSpace,
    constants: Constants,
    coefficients: Array,
    log_tolerance: float,
    stages: int,
    worker: int,
    workers: int,
) -> None:
    """As `evaluate`."""
    if stages & PREPARE:
        work.clock[0] += 1
        prepare_sound(plan, sound, space, coefficients)
        if work.clock[0] == 1 or len(plan.surface_design):
            set_weights(plan, work, coefficients)
    if stages & FIELDS:
        fill_scenes(plan, work, sound, space, worker, workers)
    for index in range(worker, len(plan.rows) if stages & ROWS else 0, workers):
        out = work.row_values[index]
        out[:] = 0.0
        if plan.rows[index].home < 0:
            integral, log_scale = _integrate_naive(plan, work, sound, space, index, worker)
        else:
            integral, log_scale = _integrate_call(plan, work, sound, space, constants, index, log_tolerance, worker)
        for column in range(1, len(out)):
            out[column] /= integral
        out[0] = math.log(integral) + log_scale
        add_level_and_class(plan, work, index, coefficients)
    if stages & COMBINE:
        combine(plan, work, coefficients)


@entry_point
def call_cell_values(
    plan: Plan,
    work: Workspace,
    sound: Sound,
    space: SoundSpace,
    constants: Constants,
    rows: Array,
    log_tolerance: float,
    out: Array,
) -> None:
    """As `cell_values`."""
    out[:] = 0.0
    for index in range(len(rows)):
        if plan.rows[rows[index]].home < 0:
            for cell in range(0, plan.layouts[plan.rows[rows[index]].layout].cells, LANES):
                _count_detections(plan, sound, space, sound.row_scenes[rows[index]], cell, space.counts[0])
                store(out, (index, cell), maximum(1.0 - load(space.counts, (0, sound.min_detections, 0, 0)), 0.0))
        else:
            count, integral, _ = _weigh_call(
                plan, work, sound, space, constants, rows[index], log_tolerance, np.int64(0)
            )
            for position in range(count):
                store(
                    out,
                    (index, work.chosen[0, 0, position] * LANES),
                    load(work.integrand, (0, position * LANES)) * (1.0 / integral),
                )
