"""The hazard at one detector or summed over several, and the tables that are filled only where a history needs them."""

import math

import numpy as np

from bayes_secr._types import Array
from bayes_secr.lanes import (
    LANES,
    Lanes,
    exp,
    helper,
    inlined,
    load,
    maximum,
    minimum,
    splat,
    store,
    total,
)
from bayes_secr.secr.components.curve import EXPONENTIAL, HALFNORMAL, HAZARD_RATE, TABULATED
from bayes_secr.secr.kernel.compiled.curves import (
    Slopes,
    capture_excess,
    detection_term,
    hazard_with_slopes,
    squared_distance,
    sum_hazards_inline,
)
from bayes_secr.secr.kernel.compiled.lookup import add_to_cubics, cubic_at, fourth_root
from bayes_secr.secr.kernel.compiled.plan import (
    ADJUSTMENT,
    HAZARD_PIECES,
    LOG_ODDS,
    LOG_PIECES,
    OCCASION,
    SLOPE,
    VALUE,
    Plan,
    Workspace,
)


@inlined
def squared_gap(boxes: Array, box: int, x: float, y: float) -> float:
    dx = max(max(boxes[0, box] - x, x - boxes[1, box]), 0.0)
    dy = max(max(boxes[2, box] - y, y - boxes[3, box]), 0.0)
    return dx * dx + dy * dy


@inlined
def node_position(plan: Plan, squared: Lanes) -> Lanes:
    """Where squared distances fall among a tabulated curve's nodes, which are evenly spaced in the root of distance."""
    return minimum(fourth_root(squared) * plan.node_scale, plan.n_nodes - 1.000001)


@helper
def _sum_built_in(
    shape: int,
    is_hazard: bool,
    curves: Array,
    entry_curves: Array,
    x: Lanes,
    y: Lanes,
    xy: Array,
    chosen: Array,
    count: int,
) -> Slopes:
    # Constant arguments let LLVM compile a loop without branches for the commonest functions.
    if shape == HALFNORMAL and not is_hazard:
        return sum_hazards_inline(HALFNORMAL, False, curves, entry_curves, x, y, xy, chosen, count)
    if shape == EXPONENTIAL and not is_hazard:
        return sum_hazards_inline(EXPONENTIAL, False, curves, entry_curves, x, y, xy, chosen, count)
    return sum_hazards_inline(shape, is_hazard, curves, entry_curves, x, y, xy, chosen, count)


@inlined
def sum_hazards(plan: Plan, work: Workspace, x: Lanes, y: Lanes, chosen: Array, count: int) -> Slopes:
    """The hazard at LANES locations from the first `count` chosen entries. Its slopes serve only if they share a curve."""
    if plan.shape != TABULATED:
        return _sum_built_in(
            plan.shape, plan.is_hazard, work.curves, plan.entry_curves, x, y, plan.detectors, chosen, count
        )
    hazard = splat(0.0)
    for index in range(count):
        position = node_position(plan, squared_distance(x, y, plan.detectors, chosen[index]))
        hazard += cubic_at(work.pieces, (plan.entry_curves[chosen[index]], HAZARD_PIECES, 0), position)
    return maximum(hazard, 0.0), splat(0.0), splat(0.0), splat(0.0)


@inlined
def add_curve_slopes(work: Workspace, share: int, curve: int, by_peak: Lanes, by_sigma: Lanes, by_z: Lanes) -> None:
    work.curve_slopes[share, curve, 0] += total(by_peak)
    work.curve_slopes[share, curve, 1] += total(by_sigma)
    work.curve_slopes[share, curve, 2] += total(by_z)


@inlined
def pull_hazard(
    plan: Plan,
    work: Workspace,
    entry: int,
    first_cell: int,
    tiles: Array,
    by_hazard: Array,
    count: int,
    factor: float,
    share: int,
) -> None:
    """Carry a derivative by one detector's hazard, which is `factor` times `by_hazard` on `count` tiles, back to its curve."""
    curve = plan.entry_curves[entry]
    by_peak, by_sigma, by_z = splat(0.0), splat(0.0), splat(0.0)
    for position in range(count):
        cell = first_cell + tiles[position] * LANES
        squared = squared_distance(load(plan.cells, (0, cell)), load(plan.cells, (1, cell)), plan.detectors, entry)
        weight = load(by_hazard, position * LANES) * factor
        if plan.shape == TABULATED:
            add_to_cubics(work.piece_slopes, (share, curve, HAZARD_PIECES, 0), node_position(plan, squared), weight)
            continue
        slopes = hazard_with_slopes(plan.shape, plan.is_hazard, work.curves[curve], squared, False)
        by_peak += slopes[1] * weight
        by_sigma += slopes[2] * weight
        by_z += slopes[3] * weight
    add_curve_slopes(work, share, curve, by_peak, by_sigma, by_z)


@inlined
def slot_of(plan: Plan, table: int, worker: int) -> int:
    return plan.tables[table].slot + (0 if table < plan.n_fields else worker * plan.n_slots)


@inlined
def stamp_of(plan: Plan, work: Workspace, table: int) -> int:
    return work.clock[0] * len(plan.tables) + table


@inlined
def _tabulated_term(plan: Plan, work: Workspace, kind: int, curve: int, effort: float, squared: Lanes) -> Slopes:
    """As `detection_term`, with one slope: by the log of the hazard."""
    value = cubic_at(work.pieces, (curve, LOG_PIECES, 0), node_position(plan, squared)) + math.log(effort)
    slope = splat(1.0)
    if kind == LOG_ODDS:
        rate = exp(value)
        excess, excess_slope = capture_excess(rate)
        value += excess
        slope += excess_slope * rate
    return value, slope, splat(0.0), splat(0.0)


@helper
def fill_table(plan: Plan, work: Workspace, index: int, worker: int, place: int, start: int, stop: int) -> None:
    """Fill a table that is not a field on the place's tiles start:stop, unless an earlier row has."""
    table, out = plan.tables[index], work.tables
    slot, stamp = slot_of(plan, index, worker), stamp_of(plan, work, index)
    first_cell, one_entry = plan.layouts[table.layout].first_cell, work.nearby[worker, 1]
    one = np.int64(1)  # A literal would compile `sum_hazards` once more.
    for position in range(start, stop):
        tile = work.tiles[place, position]
        if work.stamps[slot, tile] == stamp:
            continue
        work.stamps[slot, tile] = stamp
        cell = tile * LANES
        x, y = load(plan.cells, (0, first_cell + cell)), load(plan.cells, (1, first_cell + cell))
        if table.kind == OCCASION:
            hazard = load(out, (table.base, VALUE, cell)) * table.base_weight
            for swap in range(table.start, table.stop):
                one_entry[0] = plan.runs[swap].start
                hazard += sum_hazards(plan, work, x, y, one_entry, one)[0] * plan.runs[swap].weight
            value, slope = capture_excess(hazard)
            store(out, (slot, VALUE, cell), value)
            store(out, (slot, SLOPE, cell), slope)
            continue
        run = plan.runs[table.start]
        curve = plan.entry_curves[run.start]
        squared = squared_distance(x, y, plan.detectors, run.start)
        if table.kind == ADJUSTMENT:
            one_entry[0] = run.start
            slopes = sum_hazards(plan, work, x, y, one_entry, one)
        elif plan.shape == TABULATED:
            slopes = _tabulated_term(plan, work, table.kind, curve, run.weight, squared)
        else:
            is_binary = table.kind == LOG_ODDS
            slopes = detection_term(plan.shape, plan.is_hazard, is_binary, work.curves[curve], run.weight, squared)
        store(out, (slot, VALUE, cell), slopes[0])
        store(out, (slot, SLOPE, cell), slopes[1])
        store(out, (slot, SLOPE + 1, cell), slopes[2])
        if plan.shape == HAZARD_RATE:
            store(out, (slot, SLOPE + 2, cell), slopes[3])
