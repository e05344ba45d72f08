"""Integrating one row over the mask, with the gradient of the log integral."""

import math
from typing import Any

from bayes_secr.secr.kernel.compiled.curves import fall_off, reach
from bayes_secr.secr.kernel.compiled.lanes import (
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
from bayes_secr.secr.kernel.compiled.plan import BLOCK, LOG_HAZARD, Plan, Workspace
from bayes_secr.secr.kernel.compiled.tables import fill_table, slot_of, squared_gap, stamp_of


@inlined
def _fill_terms(plan: Plan, work: Workspace, row: Any, worker: int, start: int, stop: int) -> None:
    """Bring the row's tables up to date on the chosen tiles start:stop."""
    for index in range(row.start, row.stop):
        table = plan.terms[index].table
        slot, stamp = slot_of(plan, table, worker), stamp_of(plan, work, table)
        for position in range(start, stop if table >= plan.n_fields else start):
            if work.stamps[slot, work.chosen[worker, 0, position]] != stamp:
                fill_table(plan, work, table, worker, position, stop)
                break


@inlined
def _list_terms(plan: Plan, work: Workspace, row: Any, worker: int, column: int) -> int:
    """List where the row's tables keep their value (column 0) or a derivative, and their coefficients. Return how many."""
    count = 0
    for index in range(row.start, row.stop):
        table = plan.terms[index].table
        if column == 0 or plan.uses[table, column - 1]:
            work.chosen[worker, 2, count] = (
                slot_of(plan, table, worker) * work.tables.shape[1] + column
            ) * work.tables.shape[2]
            work.factors[worker, count] = plan.terms[index].coefficient
            count += 1
    return count


@inlined
def _sum_terms(work: Workspace, worker: int, count: int, cell: int) -> Lanes:
    summed = splat(0.0)
    for term in range(count):
        summed += load(work.tables, (0, 0, work.chosen[worker, 2, term] + cell)) * work.factors[worker, term]
    return summed


@helper
def _log_integrand(plan: Plan, work: Workspace, row: Any, worker: int, start: int, stop: int) -> float:
    """Set the integrand to log(weight Pr(history)) on the chosen tiles start:stop, and return its greatest value."""
    _fill_terms(plan, work, row, worker, start, stop)
    first_cell, terms = plan.layouts[row.layout].first_cell, _list_terms(plan, work, row, worker, 0)
    best = splat(-math.inf)
    for position in range(start, stop):
        cell = work.chosen[worker, 0, position] * LANES
        value = _sum_terms(work, worker, terms, cell) + load(work.log_weight, first_cell + cell) + row.log_constant
        store(work.integrand, (worker, position * LANES), value)
        best = maximum(best, value)
    return largest(best)


@inlined
def _choose_tiles(plan: Plan, work: Workspace, row: Any, worker: int, least: float) -> int:
    """After the home tile, list those where log Pr(history) could exceed `least`. Return the length of the list.

    Pr(history) is at most the product over its detections of max(1, T) g, or of T h, and g and h fall with distance.
    """
    first = row.start
    for index in range(row.stop - 1, row.start - 1, -1):
        term = plan.terms[index]
        if plan.tables[term.table].kind >= LOG_HAZARD:
            first, run = index, plan.runs[plan.tables[term.table].start]
            effort = run.weight if plan.is_hazard else max(1.0, run.weight)
            least -= term.coefficient * (work.curves[run.curve].log_peak + math.log(effort))
    anchor = plan.runs[plan.tables[plan.terms[first].table].start]
    anchor_x, anchor_y = plan.detectors[0, anchor.start], plan.detectors[1, anchor.start]
    radius = reach(plan.shape, work.curves[anchor.curve], 0.0, min(least, 0.0))
    layout, count = plan.layouts[row.layout], 1
    for start in range(0, layout.cells, BLOCK):
        if squared_gap(plan.block_boxes, (layout.first_cell + start) // BLOCK, anchor_x, anchor_y) > radius * radius:
            continue
        box, bound = (layout.first_cell + start) // LANES, splat(0.0)
        for index in range(first, row.stop):  # Detections are the last terms of a row.
            run = plan.runs[plan.tables[plan.terms[index].table].start]
            x, y = plan.detectors[0, run.start], plan.detectors[1, run.start]
            dx = maximum(maximum(load(plan.tile_boxes, (0, box)) - x, x - load(plan.tile_boxes, (1, box))), 0.0)
            dy = maximum(maximum(load(plan.tile_boxes, (2, box)) - y, y - load(plan.tile_boxes, (3, box))), 0.0)
            bound += fall_off(plan.shape, work.curves[run.curve], dx * dx + dy * dy)[2] * plan.terms[index].coefficient
        possible = less_bits(least, bound)
        for lane in range(LANES if possible else 0):
            tile = work.chosen[worker, 0, count] = start // LANES + lane
            count += (possible >> lane) & (tile != row.home)
    return count


@helper
def weigh_history(
    plan: Plan, work: Workspace, index: int, log_tolerance: float, worker: int
) -> tuple[int, float, float]:
    """Leave weight Pr(history) in the integrand, on the tiles that matter.

    Returns the number of tiles, the sum of the integrand, and the log of the factor taken out to prevent underflow.
    """
    row, tiles = plan.rows[index], work.chosen[worker, 0]
    tiles[0] = row.home
    best = _log_integrand(plan, work, row, worker, 0, 1)
    candidates = _choose_tiles(plan, work, row, worker, best + log_tolerance - work.greatest[row.layout])
    best = max(best, _log_integrand(plan, work, row, worker, 1, candidates))
    count, integral = keep_what_matters(work, worker, candidates, best, log_tolerance)
    return count, integral, best


@inlined
def keep_what_matters(
    work: Workspace, worker: int, candidates: int, best: float, log_tolerance: float
) -> tuple[int, float]:
    """Drop the negligible tiles of a log integrand, and exponentiate the rest. Return their number and their sum."""
    tiles, count, summed = work.chosen[worker, 0], 0, splat(0.0)
    for position in range(candidates):
        value = load(work.integrand, (worker, position * LANES)) - best
        store(work.integrand, (worker, count * LANES), value)
        tiles[count] = tiles[position]
        count += less_bits(log_tolerance, value) != 0
    for position in range(count):
        value = exp(load(work.integrand, (worker, position * LANES)))
        store(work.integrand, (worker, position * LANES), value)
        summed += value
    return count, total(summed)


@inlined
def add_surface_slopes(plan: Plan, work: Workspace, index: int, count: int, worker: int) -> None:
    """The derivatives of the integrand's sum by the coefficients of the density surface."""
    first_cell = plan.layouts[plan.rows[index].layout].first_cell
    for column in range(len(plan.surface_design)):
        summed = splat(0.0)
        for position in range(count):
            covariate = load(plan.surface_design, (column, first_cell + work.chosen[worker, 0, position] * LANES))
            summed += load(work.integrand, (worker, position * LANES)) * covariate
        work.row_values[index, 1 + len(plan.parameter_of) + column] = total(summed)


@helper
def log_never_detected(plan: Plan, work: Workspace, index: int, worker: int) -> int:
    """Leave log(1 - p.(x)) of a naive row in the integrand, for every tile in order. Return the number of tiles."""
    row = plan.rows[index]
    count = plan.layouts[row.layout].cells // LANES
    terms = _list_terms(plan, work, row, worker, 0)  # They are all fields, so they are up to date.
    for tile in range(count):
        work.chosen[worker, 0, tile] = tile
        store(work.integrand, (worker, tile * LANES), _sum_terms(work, worker, terms, tile * LANES))
    return count


@inlined
def _weigh_naive(plan: Plan, work: Workspace, index: int, worker: int) -> tuple[int, float, float]:
    """As `weigh_history`, for weight p.(x). The integrand is left as its derivative by log(1 - p.(x))."""
    count = log_never_detected(plan, work, index, worker)
    layout, columns = plan.rows[index].layout, len(plan.parameter_of)
    first_cell, summed = plan.layouts[layout].first_cell, splat(0.0)
    for cell in range(0, count * LANES, LANES):
        log_missed, weight = load(work.integrand, (worker, cell)), load(work.weight, first_cell + cell)
        missed = exp(log_missed)
        value = one_minus_exp(-log_missed, missed) * weight
        summed += value
        store(work.integrand, (worker, cell), -missed * weight)
        for column in range(len(plan.surface_design)):
            covariate = load(plan.surface_design, (column, first_cell + cell))
            work.row_values[index, 1 + columns + column] += total(value * covariate)
    return count, total(summed), work.greatest[layout]


@helper
def integrate_row(plan: Plan, work: Workspace, index: int, log_tolerance: float, worker: int) -> None:
    row, out, tiles = plan.rows[index], work.row_values[index], work.chosen[worker, 0]
    columns = len(plan.parameter_of)
    for column in range(len(out)):
        out[column] = 0.0
    if row.home < 0:
        count, integral, log_scale = _weigh_naive(plan, work, index, worker)
    else:
        count, integral, log_scale = weigh_history(plan, work, index, log_tolerance, worker)
        add_surface_slopes(plan, work, index, count, worker)
    for column in range(columns):
        slope, terms = splat(0.0), _list_terms(plan, work, row, worker, 1 + column)
        for position in range(count if terms else 0):
            derivative = _sum_terms(work, worker, terms, tiles[position] * LANES)
            slope += load(work.integrand, (worker, position * LANES)) * derivative
        out[1 + column] = total(slope)
    integral = max(integral, 1e-300)  # A session whose detectors were never used has p.(x) = 0.
    for column in range(1, len(out)):
        out[column] /= integral
    out[0] = math.log(integral) + log_scale
