"""Integrating one row over the mask, and carrying its weight back to its tables."""

import math
from typing import Any

import numpy as np

from bayes_secr.lanes import (
    LANES,
    Lanes,
    exp,
    helper,
    inlined,
    largest,
    less_bits,
    load,
    maximum,
    one_minus_exp,
    splat,
    store,
    total,
)
from bayes_secr.secr.components.curve import TABULATED
from bayes_secr.secr.kernel.compiled.curves import fall_off, squared_distance
from bayes_secr.secr.kernel.compiled.fields import reach_of
from bayes_secr.secr.kernel.compiled.lookup import add_to_cubics, cubic_at
from bayes_secr.secr.kernel.compiled.plan import (
    ADJUSTMENT,
    BLOCK,
    BOUND_PIECES,
    FIELD,
    LOG_HAZARD,
    LOG_PIECES,
    OCCASION,
    SLOPE,
    Plan,
    Workspace,
)
from bayes_secr.secr.kernel.compiled.stages import add_at, add_integrand
from bayes_secr.secr.kernel.compiled.tables import (
    fill_table,
    node_position,
    pull_hazard,
    slot_of,
    squared_gap,
    stamp_of,
)


@inlined
def _fill_terms(plan: Plan, work: Workspace, row: Any, worker: int, place: int, start: int, stop: int) -> None:
    """Bring the row's tables up to date on the place's tiles start:stop."""
    for index in range(row.start, row.stop):
        table = plan.terms[index].table
        slot, stamp = slot_of(plan, table, worker), stamp_of(plan, work, table)
        for position in range(start, stop if table >= plan.n_fields else start):
            if work.stamps[slot, work.tiles[place, position]] != stamp:
                fill_table(plan, work, table, worker, place, position, stop)
                break


@inlined
def _list_terms(plan: Plan, work: Workspace, row: Any, worker: int) -> int:
    """List where the row's tables keep their values, and their coefficients. Return how many."""
    slot_size = work.tables.shape[1] * work.tables.shape[2]
    for index in range(row.start, row.stop):
        work.nearby[worker, 2, index - row.start] = slot_of(plan, plan.terms[index].table, worker) * slot_size
        work.factors[worker, index - row.start] = plan.terms[index].coefficient
    return row.stop - row.start


@inlined
def _sum_terms(work: Workspace, worker: int, count: int, cell: int) -> Lanes:
    summed = splat(0.0)
    for term in range(count):
        summed += load(work.tables, (0, 0, work.nearby[worker, 2, term] + cell)) * work.factors[worker, term]
    return summed


@inlined
def _log_integrand(plan: Plan, work: Workspace, row: Any, worker: int, place: int, start: int, stop: int) -> float:
    """Set the integrand to log(weight Pr(history)) on the place's tiles start:stop, and return its greatest value."""
    _fill_terms(plan, work, row, worker, place, start, stop)
    first_cell = plan.layouts[row.layout].first_cell
    terms = _list_terms(plan, work, row, worker)
    best = splat(-math.inf)
    for position in range(start, stop):
        cell = work.tiles[place, position] * LANES
        value = _sum_terms(work, worker, terms, cell) + load(work.log_weight, first_cell + cell) + row.log_constant
        store(work.integrand, (place, position * LANES), value)
        best = maximum(best, value)
    return largest(best)


@inlined
def _log_fall_beyond(plan: Plan, work: Workspace, curve: int, squared: Lanes) -> Lanes:
    """A bound on the log of a curve over its peak, from these squared distances outwards."""
    if plan.shape == TABULATED:
        return (
            cubic_at(work.pieces, (curve, BOUND_PIECES, 0), node_position(plan, squared)) - work.curves[curve].log_peak
        )
    return fall_off(plan.shape, work.curves[curve], squared)[2]


@inlined
def _choose_tiles(plan: Plan, work: Workspace, row: Any, place: int, least: float) -> int:
    """After the home tile, list those where log Pr(history) could exceed `least`. Return the length of the list.

    Pr(history) is at most the product over its detections of max(1, T) g, or of T h.
    """
    first = row.start
    for index in range(row.stop - 1, row.start - 1, -1):
        term = plan.terms[index]
        if plan.tables[term.table].kind >= LOG_HAZARD:
            first, run = index, plan.runs[plan.tables[term.table].start]
            effort = run.weight if plan.is_hazard else max(1.0, run.weight)
            least -= term.coefficient * (work.curves[plan.entry_curves[run.start]].log_peak + math.log(effort))
    anchor = plan.runs[plan.tables[plan.terms[first].table].start].start
    anchor_x, anchor_y = plan.detectors[0, anchor], plan.detectors[1, anchor]
    radius = reach_of(plan, work, plan.entry_curves[anchor], 0.0, min(least, 0.0))
    layout, count = plan.layouts[row.layout], 1
    for start in range(0, layout.cells, BLOCK):
        if squared_gap(plan.block_boxes, (layout.first_cell + start) // BLOCK, anchor_x, anchor_y) > radius * radius:
            continue
        box, bound = (layout.first_cell + start) // LANES, splat(0.0)
        for index in range(first, row.stop):  # Detections are the last terms of a row.
            entry = plan.runs[plan.tables[plan.terms[index].table].start].start
            x, y = plan.detectors[0, entry], plan.detectors[1, entry]
            dx = maximum(maximum(load(plan.tile_boxes, (0, box)) - x, x - load(plan.tile_boxes, (1, box))), 0.0)
            dy = maximum(maximum(load(plan.tile_boxes, (2, box)) - y, y - load(plan.tile_boxes, (3, box))), 0.0)
            fall = _log_fall_beyond(plan, work, plan.entry_curves[entry], dx * dx + dy * dy)
            bound += fall * plan.terms[index].coefficient
        possible = less_bits(least, bound)
        for lane in range(LANES if possible else 0):
            tile = work.tiles[place, count] = start // LANES + lane
            count += (possible >> lane) & (tile != row.home)
    return count


@inlined
def keep_what_matters(
    work: Workspace, place: int, candidates: int, best: float, log_tolerance: float
) -> tuple[int, float]:
    """Drop the negligible tiles of a log integrand, and exponentiate the rest. Return their number and their sum."""
    tiles, count, summed = work.tiles[place], 0, splat(0.0)
    for position in range(candidates):
        value = load(work.integrand, (place, position * LANES)) - best
        store(work.integrand, (place, count * LANES), value)
        tiles[count] = tiles[position]
        count += less_bits(log_tolerance, value) != 0
    for position in range(count):
        value = exp(load(work.integrand, (place, position * LANES)))
        store(work.integrand, (place, position * LANES), value)
        summed += value
    return count, total(summed)


@helper
def weigh_history(
    plan: Plan, work: Workspace, index: int, log_tolerance: float, worker: int, place: int
) -> tuple[int, float, float]:
    """Leave weight Pr(history) in the place's integrand, on the tiles that matter.

    Returns the number of tiles, the sum of the integrand, and the log of the factor taken out to prevent underflow.
    """
    row = plan.rows[index]
    work.tiles[place, 0] = row.home
    zero, one = np.int64(0), np.int64(1)  # Each literal would compile everything below once more.
    best = _log_integrand(plan, work, row, worker, place, zero, one)
    candidates = _choose_tiles(plan, work, row, place, best + log_tolerance - work.greatest[row.layout])
    best = max(best, _log_integrand(plan, work, row, worker, place, one, candidates))
    count, summed = keep_what_matters(work, place, candidates, best, log_tolerance)
    return count, summed, best


@inlined
def _pull_occasion(
    plan: Plan, work: Workspace, index: int, factor: float, count: int, worker: int, place: int, share: int
) -> None:
    table, slot = plan.tables[index], slot_of(plan, index, worker)
    plane = plan.planes[share, len(plan.layouts) + table.base]
    first_cell, by_hazard = plan.layouts[table.layout].first_cell, work.by_hazard[worker]
    for position in range(count):
        cell = work.tiles[place, position] * LANES
        weight = load(work.integrand, (place, position * LANES)) * load(work.tables, (slot, SLOPE, cell))
        add_at(work, plane, cell, weight * (factor * table.base_weight))
        if table.stop > table.start:
            store(by_hazard, position * LANES, weight)
    for swap in range(table.start, table.stop):
        run = plan.runs[swap]
        pull_hazard(plan, work, run.start, first_cell, work.tiles[place], by_hazard, count, factor * run.weight, share)


@inlined
def _pull_tabulated(
    plan: Plan, work: Workspace, index: int, factor: float, count: int, worker: int, place: int, share: int
) -> None:
    table, slot = plan.tables[index], slot_of(plan, index, worker)
    first_cell, entry = plan.layouts[table.layout].first_cell, plan.runs[table.start].start
    if table.kind == ADJUSTMENT:
        pull_hazard(plan, work, entry, first_cell, work.tiles[place], work.integrand[place], count, factor, share)
        return
    for position in range(count):
        cell = work.tiles[place, position] * LANES
        x, y = load(plan.cells, (0, first_cell + cell)), load(plan.cells, (1, first_cell + cell))
        weight = load(work.integrand, (place, position * LANES)) * load(work.tables, (slot, SLOPE, cell)) * factor
        where = node_position(plan, squared_distance(x, y, plan.detectors, entry))
        add_to_cubics(work.piece_slopes, (share, plan.entry_curves[entry], LOG_PIECES, 0), where, weight)


@inlined
def _pull_built_in(
    plan: Plan, work: Workspace, index: int, factor: float, count: int, worker: int, place: int, share: int
) -> None:
    slot = slot_of(plan, index, worker)
    curve = plan.entry_curves[plan.runs[plan.tables[index].start].start]
    for parameter in range(plan.first_free, plan.n_parameters):
        slope = splat(0.0)
        for position in range(count):
            weight = load(work.integrand, (place, position * LANES))
            slope += load(work.tables, (slot, SLOPE + parameter, work.tiles[place, position] * LANES)) * weight
        work.curve_slopes[share, curve, parameter] += total(slope) * factor


@inlined
def pull_history(plan: Plan, work: Workspace, index: int, factor: float, worker: int, place: int, share: int) -> None:
    """After `weigh_history`: `factor` times the integrand is the derivative by log Pr(history), and by log density."""
    row, count = plan.rows[index], work.row_counts[index]
    if plan.n_density_cells:
        add_integrand(work, plan.planes[share, row.layout], place, count, factor)
    for term in range(row.start, row.stop):
        table, weight = plan.terms[term].table, factor * plan.terms[term].coefficient
        if plan.tables[table].kind == FIELD:
            add_integrand(work, plan.planes[share, len(plan.layouts) + table], place, count, weight)
        elif plan.tables[table].kind == OCCASION:
            _pull_occasion(plan, work, table, weight, count, worker, place, share)
        elif plan.shape == TABULATED:
            _pull_tabulated(plan, work, table, weight, count, worker, place, share)
        else:
            _pull_built_in(plan, work, table, weight, count, worker, place, share)


@helper
def weigh_naive(plan: Plan, work: Workspace, index: int, worker: int, place: int) -> tuple[int, float, float]:
    """As `weigh_history`, for weight p.(x). The integrand is left as log(1 - p.(x)), for every tile in order."""
    row = plan.rows[index]
    layout = plan.layouts[row.layout]
    terms = _list_terms(plan, work, row, worker)  # They are all fields, so they are up to date.
    summed = splat(0.0)
    for cell in range(0, layout.cells, LANES):
        log_missed = _sum_terms(work, worker, terms, cell)
        store(work.integrand, (place, cell), log_missed)
        summed += one_minus_exp(-log_missed, exp(log_missed)) * load(work.weight, layout.first_cell + cell)
    return layout.cells // LANES, total(summed), work.greatest[row.layout]


@helper
def pull_naive(plan: Plan, work: Workspace, index: int, factor: float, worker: int, share: int) -> None:
    """Add `factor` times the derivatives of the sum of weight p.(x) to the planes."""
    row = plan.rows[index]
    layout = plan.layouts[row.layout]
    terms = _list_terms(plan, work, row, worker)
    for cell in range(0, layout.cells, LANES):
        log_missed = _sum_terms(work, worker, terms, cell)
        missed = exp(log_missed)
        weight = load(work.weight, layout.first_cell + cell) * factor
        if plan.n_density_cells:
            add_at(work, plan.planes[share, row.layout], cell, one_minus_exp(-log_missed, missed) * weight)
        for term in range(row.start, row.stop):
            plane = plan.planes[share, len(plan.layouts) + plan.terms[term].table]
            add_at(work, plane, cell, missed * weight * -plan.terms[term].coefficient)
