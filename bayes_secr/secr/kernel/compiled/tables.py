"""Filling the tables: summed hazards for every cell, and the terms of detections on demand."""

import math
from typing import Any

from bayes_secr._types import Array
from bayes_secr.secr.kernel.compiled.curves import (
    EXPONENTIAL,
    HALFNORMAL,
    HAZARD_RATE,
    Curve,
    capture_excess,
    fall_off,
    hazard_of,
    miss_probability,
    reach,
)
from bayes_secr.secr.kernel.compiled.lanes import LANES, Lanes, helper, inlined, less_bits, load, log, splat, store
from bayes_secr.secr.kernel.compiled.plan import BLOCK, LOG_HAZARD, LOG_ODDS, OCCASION, Plan, Workspace

# A value, and its derivatives by the peak, sigma and z.
type Slopes = tuple[Lanes, Lanes, Lanes, Lanes]


@inlined
def squared_distance(x: Lanes, y: Lanes, detectors: Array, index: int) -> Lanes:
    dx, dy = x - detectors[0, index], y - detectors[1, index]
    return dx * dx + dy * dy


@inlined
def squared_gap(boxes: Array, box: int, x: float, y: float) -> float:
    dx = max(max(boxes[0, box] - x, x - boxes[1, box]), 0.0)
    dy = max(max(boxes[2, box] - y, y - boxes[3, box]), 0.0)
    return dx * dx + dy * dy


@inlined
def sum_hazards_inline(
    shape: int, is_hazard: bool, curve: Curve, x: Lanes, y: Lanes, detectors: Array, chosen: Array, count: int
) -> Slopes:
    hazard, by_peak, by_sigma, by_z = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    # Multiplying the chances of a miss needs one log in all, where adding hazards needs one for each detector.
    detected, missed = splat(0.0), splat(1.0)
    for index in range(count):
        k, rest, _, sigma_slope, z_slope = fall_off(shape, curve, squared_distance(x, y, detectors, chosen[index]))
        change = k * curve.peak
        if not is_hazard:
            miss = miss_probability(curve, rest)
            detected += change * missed
            missed *= miss
            change = change / miss
            if less_bits(missed, 1e-150):
                hazard += hazard_of(detected, missed)
                detected, missed = splat(0.0), splat(1.0)
        by_peak += change
        by_sigma += change * sigma_slope
        if shape == HAZARD_RATE:
            by_z += change * z_slope
    hazard = by_peak if is_hazard else hazard + hazard_of(detected, missed)
    return hazard, by_peak * curve.peak_slope, by_sigma, by_z


@helper
def sum_hazards(
    shape: int, is_hazard: bool, curve: Curve, x: Lanes, y: Lanes, detectors: Array, chosen: Array, count: int
) -> Slopes:
    """The hazard at LANES locations from the first `count` chosen detectors."""
    # Constant arguments let LLVM compile a loop without branches for the commonest functions.
    if shape == HALFNORMAL and not is_hazard:
        return sum_hazards_inline(HALFNORMAL, False, curve, x, y, detectors, chosen, count)
    if shape == EXPONENTIAL and not is_hazard:
        return sum_hazards_inline(EXPONENTIAL, False, curve, x, y, detectors, chosen, count)
    return sum_hazards_inline(shape, is_hazard, curve, x, y, detectors, chosen, count)


@inlined
def detection_term(shape: int, is_hazard: bool, kind: int, curve: Curve, effort: float, squared: Lanes) -> Slopes:
    """What one detection adds to the log probability of never being detected. It is exact at any distance."""
    k, rest, log_k, sigma_slope, z_slope = fall_off(shape, curve, squared)
    hazard = k * curve.peak
    value, slope = log_k + curve.log_peak, splat(1.0)
    if not is_hazard:
        g, miss = hazard, miss_probability(curve, rest)
        if kind == LOG_ODDS and effort == 1.0:
            slope = 1.0 / miss
            return value - log(miss), slope * curve.peak_slope, slope * sigma_slope, slope * z_slope
        hazard = hazard_of(g, miss)
        value += log(hazard / g)
        slope = g / (miss * hazard)
    if kind == LOG_ODDS:
        excess, excess_slope = capture_excess(hazard * effort)
        value += excess
        slope *= excess_slope * hazard * effort + 1.0
    return value + math.log(effort), slope * curve.peak_slope, slope * sigma_slope, slope * z_slope


@inlined
def _write(plan: Plan, out: Array, table: int, slot: int, cell: int, run: Any, slopes: Slopes, add: bool) -> None:
    """Store, or add with the run's weight, a value and its derivatives by the coefficients."""
    value, by_peak, by_sigma, by_z = slopes
    store(out, (slot, 0, cell), load(out, (slot, 0, cell)) + value * run.weight if add else value)
    for column in range(len(plan.parameter_of)):
        if plan.uses[table, column]:
            parameter = plan.parameter_of[column]
            slope = by_peak if parameter == 0 else by_sigma if parameter == 1 else by_z
            slope *= plan.curve_design[run.curve, column]
            where = (slot, 1 + column, cell)
            store(out, where, load(out, where) + slope * run.weight if add else slope)


@inlined
def _begin(plan: Plan, out: Array, table: int, slot: int, cell: int) -> None:
    """Set one tile of a table to its share of the base field, or to zero."""
    base, weight = plan.tables[table].base, plan.tables[table].base_weight
    for column in range(out.shape[1]):
        if column == 0 or plan.uses[table, column - 1]:
            inherited = base >= 0 and (column == 0 or plan.uses[base, column - 1])
            store(out, (slot, column, cell), load(out, (base, column, cell)) * weight if inherited else splat(0.0))


@inlined
def _near_block(plan: Plan, run: Any, block: int, radius: float, found: Array) -> int:
    """List the run's detectors that lie within `radius` of the block."""
    low, high = run.start, run.stop
    while low < high:
        middle = (low + high) // 2
        if plan.detectors[1, middle] < plan.block_boxes[2, block] - radius:
            low = middle + 1
        else:
            high = middle
    count = 0
    while low < run.stop and plan.detectors[1, low] <= plan.block_boxes[3, block] + radius:
        found[count] = low
        count += squared_gap(plan.block_boxes, block, plan.detectors[0, low], plan.detectors[1, low]) <= radius * radius
        low += 1
    return count


@helper
def fill_fields(plan: Plan, work: Workspace, log_tolerance: float, worker: int, workers: int) -> None:
    """Fill this worker's blocks of every field, leaving out the detectors that are out of reach of a tile."""
    near_block, near_tile = work.chosen[worker, 0], work.chosen[worker, 1]
    for field in range(plan.n_fields):
        table = plan.tables[field]
        layout = plan.layouts[table.layout]
        for start in range(worker * BLOCK, layout.cells, workers * BLOCK):
            for cell in range(start, start + BLOCK, LANES):
                _begin(plan, work.tables, field, field, cell)
            for index in range(table.start, table.stop):
                run = plan.runs[index]
                curve = work.curves[run.curve]
                strength = math.log(max(1.0, curve.peak * layout.effort))
                radius = reach(plan.shape, curve, layout.nearest, log_tolerance - strength)
                candidates = _near_block(plan, run, (layout.first_cell + start) // BLOCK, radius, near_block)
                for cell in range(start, start + BLOCK if candidates else start, LANES):
                    place, count = layout.first_cell + cell, 0
                    for candidate in range(candidates):
                        detector = near_tile[count] = near_block[candidate]
                        x, y = plan.detectors[0, detector], plan.detectors[1, detector]
                        count += squared_gap(plan.tile_boxes, place // LANES, x, y) <= radius * radius
                    if count:
                        xs, ys = load(plan.cells, (0, place)), load(plan.cells, (1, place))
                        slopes = sum_hazards(
                            plan.shape, plan.is_hazard, curve, xs, ys, plan.detectors, near_tile, count
                        )
                        _write(plan, work.tables, field, field, cell, run, slopes, True)


@inlined
def slot_of(plan: Plan, table: int, worker: int) -> int:
    return plan.tables[table].slot + (0 if table < plan.n_fields else worker * plan.n_slots)


@inlined
def stamp_of(plan: Plan, work: Workspace, table: int) -> int:
    return work.clock[0] * len(plan.tables) + table


@helper
def fill_table(plan: Plan, work: Workspace, index: int, worker: int, start: int, stop: int) -> None:
    """Fill a table that is not a field on the worker's chosen tiles start:stop, unless an earlier row has."""
    table, out = plan.tables[index], work.tables
    slot, stamp = slot_of(plan, index, worker), stamp_of(plan, work, index)
    first_cell, one_detector = plan.layouts[table.layout].first_cell, work.chosen[worker, 1]
    for position in range(start, stop):
        tile = work.chosen[worker, 0, position]
        if work.stamps[slot, tile] == stamp:
            continue
        work.stamps[slot, tile] = stamp
        cell = tile * LANES
        x, y = load(plan.cells, (0, first_cell + cell)), load(plan.cells, (1, first_cell + cell))
        if table.kind == LOG_HAZARD or table.kind == LOG_ODDS:
            run = plan.runs[table.start]
            squared = squared_distance(x, y, plan.detectors, run.start)
            slopes = detection_term(plan.shape, plan.is_hazard, table.kind, work.curves[run.curve], run.weight, squared)
            _write(plan, out, index, slot, cell, run, slopes, False)
            continue
        _begin(plan, out, index, slot, cell)
        for run_index in range(table.start, table.stop):
            run = plan.runs[run_index]
            one_detector[0] = run.start
            slopes = sum_hazards(
                plan.shape, plan.is_hazard, work.curves[run.curve], x, y, plan.detectors, one_detector, 1
            )
            _write(plan, out, index, slot, cell, run, slopes, True)
        if table.kind == OCCASION:
            value, slope = capture_excess(load(out, (slot, 0, cell)))
            store(out, (slot, 0, cell), value)
            for column in range(len(plan.parameter_of)):
                if plan.uses[index, column]:
                    store(out, (slot, 1 + column, cell), load(out, (slot, 1 + column, cell)) * slope)
