"""The kernel's entry points: one evaluation from coefficients to totals, and what can be read from it afterwards."""

import math

import numpy as np

from bayes_secr._types import Array
from bayes_secr.secr.kernel.compiled.curves import set_curve
from bayes_secr.secr.kernel.compiled.lanes import (
    LANES,
    entry_point,
    exp,
    helper,
    largest,
    load,
    maximum,
    splat,
    store,
    total,
)
from bayes_secr.secr.kernel.compiled.plan import CONDITIONED, EXPECTED, MASS, OBSERVED, Plan, Workspace
from bayes_secr.secr.kernel.compiled.rows import integrate_row, log_never_detected, weigh_history
from bayes_secr.secr.kernel.compiled.tables import fill_fields

# The stages of an evaluation, as bits. Workers may share FIELDS and ROWS, but each stage must end before the next.
PREPARE, FIELDS, ROWS, COMBINE = 1, 2, 4, 8
ALL_STAGES = PREPARE | FIELDS | ROWS | COMBINE


@helper
def set_curves(plan: Plan, curves: Array, coefficients: Array) -> None:
    for curve in range(len(curves)):
        peak, log_sigma, log_z = plan.curve_offsets[0], plan.curve_offsets[1], plan.curve_offsets[2]
        for column in range(len(plan.parameter_of)):
            value, parameter = plan.curve_design[curve, column] * coefficients[column], plan.parameter_of[column]
            peak += value if parameter == 0 else 0.0
            log_sigma += value if parameter == 1 else 0.0
            log_z += value if parameter == 2 else 0.0
        set_curve(curves[curve], plan.is_hazard, peak, log_sigma, log_z)


@helper
def set_weights(plan: Plan, work: Workspace, coefficients: Array) -> None:
    for index in range(len(plan.layouts)):
        start = plan.layouts[index].first_cell
        stop, best = start + plan.layouts[index].cells, splat(-math.inf)
        for cell in range(start, stop, LANES):
            value = load(plan.cells, (2, cell))
            for column in range(len(plan.surface_design)):
                value += load(plan.surface_design, (column, cell)) * coefficients[len(plan.parameter_of) + column]
            store(work.log_weight, cell, value)
            best = maximum(best, value)
        work.greatest[index] = largest(best)
        for cell in range(start, stop, LANES):
            store(work.weight, cell, exp(load(work.log_weight, cell) - work.greatest[index]))


@helper
def add_level_and_class(plan: Plan, work: Workspace, index: int, coefficients: Array) -> None:
    out, sign = work.row_values[index], plan.rows[index].class_sign
    logit = plan.class_design[index, len(coefficients)]
    for column in range(len(coefficients)):
        logit += plan.class_design[index, column] * coefficients[column]
        out[0] += plan.level_design[index, column] * coefficients[column]
        out[1 + column] += plan.level_design[index, column]
    if sign:
        share = 1.0 / (1.0 + math.exp(-sign * logit))
        out[0] += math.log(share)
        for column in range(len(coefficients)):
            out[1 + column] += sign * (1.0 - share) * plan.class_design[index, column]


@helper
def _add_mass(plan: Plan, work: Workspace, row: int, sessions: float, coefficients: Array) -> None:
    """Add the summed weight of the cells, for the sessions that this naive row stands for."""
    layout = plan.rows[row].layout
    start = plan.layouts[layout].first_cell
    stop, level, summed = start + plan.layouts[layout].cells, work.greatest[layout], splat(0.0)
    for column in range(len(coefficients)):
        level += plan.level_design[row, column] * coefficients[column]
    for cell in range(start, stop, LANES):
        summed += load(work.weight, cell)
    scale = sessions * math.exp(level)
    work.totals[MASS, 0] += scale * total(summed)
    for column in range(len(coefficients)):
        work.totals[MASS, 1 + column] += scale * total(summed) * plan.level_design[row, column]
    for column in range(len(plan.surface_design)):
        summed = splat(0.0)
        for cell in range(start, stop, LANES):
            summed += load(work.weight, cell) * load(plan.surface_design, (column, cell))
        work.totals[MASS, 1 + len(plan.parameter_of) + column] += scale * total(summed)


@helper
def combine(plan: Plan, work: Workspace, coefficients: Array) -> None:
    width = work.totals.shape[1]
    for kind in range(len(work.totals)):
        for column in range(width):
            work.totals[kind, column] = 0.0
    for index in range(len(plan.units)):
        unit, out = plan.units[index], work.unit_values[index]
        for column in range(width):
            out[column] = work.row_values[unit.start, column]
        for row in range(unit.start + 1, unit.stop):
            summed = np.logaddexp(out[0], work.row_values[row, 0])
            share = math.exp(work.row_values[row, 0] - summed)
            out[0] = summed
            for column in range(1, width):
                out[column] += share * (work.row_values[row, column] - out[column])
        for column in range(width):
            work.totals[OBSERVED, column] += unit.observed * out[column]
            work.totals[CONDITIONED, column] += unit.conditioned * out[column]
        if unit.sessions:
            expected = unit.sessions * math.exp(out[0])
            work.totals[EXPECTED, 0] += expected
            for column in range(1, width):
                work.totals[EXPECTED, column] += expected * out[column]
            _add_mass(plan, work, unit.start, unit.sessions, coefficients)


@entry_point
def evaluate(
    plan: Plan, work: Workspace, coefficients: Array, log_tolerance: float, stages: int, worker: int, workers: int
) -> None:
    """Run the given stages. After the last, the results are in `work.totals` and `work.unit_values`."""
    if stages & PREPARE:
        work.clock[0] += 1
        set_curves(plan, work.curves, coefficients)
        if work.clock[0] == 1 or len(plan.surface_design):
            set_weights(plan, work, coefficients)
    if stages & FIELDS:
        fill_fields(plan, work, log_tolerance, worker, workers)
    if stages & ROWS:
        for index in range(worker, len(plan.rows), workers):
            integrate_row(plan, work, index, log_tolerance, worker)
            add_level_and_class(plan, work, index, coefficients)
    if stages & COMBINE:
        combine(plan, work, coefficients)


@entry_point
def cell_values(plan: Plan, work: Workspace, rows: Array, log_tolerance: float, out: Array) -> None:
    """After an evaluation, write by cell each history's posterior for its location, or a naive row's 1 - p.(x)."""
    out[:] = 0.0
    for index in range(len(rows)):
        if plan.rows[rows[index]].home < 0:
            count = log_never_detected(plan, work, rows[index], np.int64(0))
            for cell in range(0, count * LANES, LANES):
                store(out, (index, cell), exp(load(work.integrand, (0, cell))))
        else:
            count, integral, _ = weigh_history(plan, work, rows[index], log_tolerance, np.int64(0))
            for position in range(count):
                share = load(work.integrand, (0, position * LANES)) * (1.0 / integral)
                store(out, (index, work.chosen[0, 0, position] * LANES), share)


@entry_point
def draw_cells(weights: Array, rows: Array, uniforms: Array) -> Array:
    """A column drawn from each of the given rows of `weights`, in proportion to its values, which are overwritten."""
    for row in range(len(weights)):
        for cell in range(1, weights.shape[1]):
            weights[row, cell] += weights[row, cell - 1]
    cells = np.empty(len(rows), np.int64)
    for index in range(len(rows)):
        target, low, high = uniforms[index] * weights[rows[index], -1], 0, weights.shape[1] - 1
        while low < high:
            middle = (low + high) // 2
            if weights[rows[index], middle] > target:
                high = middle
            else:
                low = middle + 1
        cells[index] = low
    return cells
