"""The vector kernel's entry point."""

import numpy as np

from bayes_secr.lanes import LANES, entry_point, exp, helper, inlined, load, store
from bayes_secr.secr.kernel.compiled.curves import LEAST_PEAK, set_curve
from bayes_secr.secr.kernel.compiled.fields import fill_fields, pull_fields, set_radii
from bayes_secr.secr.kernel.compiled.plan import Plan, Workspace
from bayes_secr.secr.kernel.compiled.rows import pull_history, pull_naive, weigh_history, weigh_naive
from bayes_secr.secr.kernel.compiled.stages import (
    CELL_VALUES,
    COLLECT,
    DETECTORS,
    FIELDS,
    GATHER,
    NAIVE,
    PREPARE,
    ROWS,
    collect_integrals,
    finish_row,
    finish_unit,
    gather_density,
    prepare_weights,
    row_factor,
    weigh_populations,
    write_posterior,
)


@inlined
def _integrate_unit(plan: Plan, work: Workspace, index: int, log_tolerance: float, worker: int, share: int) -> None:
    """A history's weight is carried back at once, while its tables are still in the processor's cache."""
    unit = plan.units[index]
    is_naive = plan.rows[unit.start].home < 0
    first_place = worker * plan.most_rows - unit.start
    for row in range(unit.start, unit.stop):
        if is_naive:
            count, summed, log_scale = weigh_naive(plan, work, row, worker, first_place + row)
        else:
            count, summed, log_scale = weigh_history(plan, work, row, log_tolerance, worker, first_place + row)
        finish_row(plan, work, row, count, summed, log_scale)
    finish_unit(plan, work, index)
    for row in range(unit.start, unit.stop):
        factor = row_factor(work, index, row, log_tolerance)
        if factor:
            pull_history(plan, work, row, factor, worker, first_place + row, share)


@helper
def _pull_populations(plan: Plan, work: Workspace, log_tolerance: float, worker: int, share: int) -> None:
    weigh_populations(plan, work, share)
    for unit in range(plan.share_starts[share], plan.share_starts[share + 1]):
        for row in range(plan.units[unit].start, plan.units[unit].stop):
            factor = row_factor(work, unit, row, log_tolerance)
            if factor:
                pull_naive(plan, work, row, factor, worker, share)


@helper
def _gather_curves(plan: Plan, work: Workspace) -> None:
    for curve in range(plan.n_curves):
        for parameter in range(3):
            by_log = 0.0
            for share in range(len(plan.planes)):
                by_log += work.curve_slopes[share, curve, parameter]
                work.curve_slopes[share, curve, parameter] = 0.0
            work.curve_gradient[curve, parameter] = by_log / max(work.curve_values[curve, parameter], LEAST_PEAK)


@helper
def _write_cell_values(plan: Plan, work: Workspace, log_tolerance: float) -> None:
    first = np.int64(0)  # A literal 0 would compile everything below a second time.
    for index in range(len(work.wanted_rows)):
        row = work.wanted_rows[index]
        if plan.rows[row].home < 0:
            for cell in range(0, weigh_naive(plan, work, row, first, first)[0] * LANES, LANES):
                store(work.cell_values, (index, cell), exp(load(work.integrand, (0, cell))))
        else:
            count, summed, _ = weigh_history(plan, work, row, log_tolerance, first, first)
            write_posterior(work, index, count, summed)


@entry_point
def run_stages(plan: Plan, work: Workspace, log_tolerance: float, stages: int, worker: int, workers: int) -> None:
    """Do this worker's part of the given stages."""
    shares = range(worker, len(plan.planes), workers)
    if stages & PREPARE:
        prepare_weights(plan, work)
        for curve in range(plan.n_curves):
            values = work.curve_values[curve]
            set_curve(work.curves[curve], values[0], values[1], values[2])
        set_radii(plan, work, log_tolerance)
    if stages & FIELDS:
        fill_fields(plan, work, worker, workers)
    if stages & ROWS:
        for share in shares:
            for unit in range(plan.share_starts[share], plan.share_starts[share + 1]):
                _integrate_unit(plan, work, unit, log_tolerance, worker, share)
    if stages & COLLECT:
        collect_integrals(plan, work)
    if stages & NAIVE:
        for share in shares:
            _pull_populations(plan, work, log_tolerance, worker, share)
    if stages & DETECTORS:
        for share in shares:
            pull_fields(plan, work, worker, share)
    if stages & GATHER:
        gather_density(plan, work)
        _gather_curves(plan, work)
    if stages & CELL_VALUES:
        _write_cell_values(plan, work, log_tolerance)
