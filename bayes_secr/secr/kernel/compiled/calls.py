"""The acoustic kernel's entry point. It has the same stages as the ordinary one."""

import numpy as np

from bayes_secr.lanes import LANES, entry_point, helper, inlined, maximum, store
from bayes_secr.secr.kernel.compiled.call_counts import heard_enough, pull_naive_call, weigh_naive_call
from bayes_secr.secr.kernel.compiled.call_rows import pull_call, weigh_call
from bayes_secr.secr.kernel.compiled.plan import Plan, Workspace
from bayes_secr.secr.kernel.compiled.sound import (
    Sound,
    SoundSpace,
    fill_scenes,
    gather_sound,
    prepare_sound,
    pull_scenes,
)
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
def _integrate_unit(
    plan: Plan,
    work: Workspace,
    sound: Sound,
    space: SoundSpace,
    index: int,
    log_tolerance: float,
    worker: int,
    share: int,
) -> None:
    unit = plan.units[index]
    first_place = worker * plan.most_rows - unit.start
    for row in range(unit.start, unit.stop):
        if plan.rows[row].home < 0:
            count, summed, log_scale = weigh_naive_call(plan, work, sound, space, row, worker)
        else:
            count, summed, log_scale = weigh_call(plan, work, sound, space, row, log_tolerance, first_place + row)
        finish_row(plan, work, row, count, summed, log_scale)
    finish_unit(plan, work, index)
    for row in range(unit.start, unit.stop):
        factor = row_factor(work, index, row, log_tolerance)
        if factor:
            pull_call(plan, work, sound, space, row, factor, first_place + row, share)


@helper
def _pull_populations(
    plan: Plan, work: Workspace, sound: Sound, space: SoundSpace, log_tolerance: float, worker: int, share: int
) -> None:
    weigh_populations(plan, work, share)
    for unit in range(plan.share_starts[share], plan.share_starts[share + 1]):
        for row in range(plan.units[unit].start, plan.units[unit].stop):
            factor = row_factor(work, unit, row, log_tolerance)
            if factor:
                pull_naive_call(plan, work, sound, space, row, factor, worker, share)


@helper
def _write_cell_values(plan: Plan, work: Workspace, sound: Sound, space: SoundSpace, log_tolerance: float) -> None:
    first = np.int64(0)  # A literal 0 would compile everything below a second time.
    for index in range(len(work.wanted_rows)):
        row = work.wanted_rows[index]
        if plan.rows[row].home < 0:
            for cell in range(0, plan.layouts[plan.rows[row].layout].cells, LANES):
                chance = heard_enough(sound, space, sound.row_scenes[row], cell, first)
                store(work.cell_values, (index, cell), maximum(1.0 - chance, 0.0))
        else:
            count, summed, _ = weigh_call(plan, work, sound, space, row, log_tolerance, first)
            write_posterior(work, index, count, summed)


@entry_point
def run_stages(
    plan: Plan,
    work: Workspace,
    sound: Sound,
    space: SoundSpace,
    log_tolerance: float,
    stages: int,
    worker: int,
    workers: int,
) -> None:
    """Do this worker's part of the given stages."""
    shares = range(worker, len(plan.planes), workers)
    if stages & PREPARE:
        prepare_weights(plan, work)
        prepare_sound(plan, work, sound, space)
    if stages & FIELDS:
        fill_scenes(plan, sound, space, worker, workers)
    if stages & ROWS:
        for share in shares:
            for unit in range(plan.share_starts[share], plan.share_starts[share + 1]):
                _integrate_unit(plan, work, sound, space, unit, log_tolerance, worker, share)
    if stages & COLLECT:
        collect_integrals(plan, work)
    if stages & NAIVE:
        for share in shares:
            _pull_populations(plan, work, sound, space, log_tolerance, worker, share)
    if stages & DETECTORS:
        for share in shares:
            pull_scenes(plan, work, sound, space, worker, share)
    if stages & GATHER:
        gather_density(plan, work)
        gather_sound(plan, work, sound, space)
    if stages & CELL_VALUES:
        _write_cell_values(plan, work, sound, space, log_tolerance)
