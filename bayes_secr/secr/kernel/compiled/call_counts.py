"""p.(x) for calls: the chance of being heard by at least `min_detections` detectors."""

from bayes_secr._types import Array
from bayes_secr.lanes import (
    LANES,
    Lanes,
    exp,
    helper,
    inlined,
    load,
    one_minus_exp,
    splat,
    store,
    total,
)
from bayes_secr.secr.kernel.compiled.plan import Plan, Workspace
from bayes_secr.secr.kernel.compiled.sound import HAZARD, Sound, SoundSpace, add_link_slopes
from bayes_secr.secr.kernel.compiled.stages import add_at


@inlined
def _chances(sound: Sound, space: SoundSpace, scene: int, detector: int, cell: int) -> tuple[Lanes, Lanes]:
    """That one detector hears a call, and that it misses it."""
    if sound.scene_curves[scene, detector] < 0:
        return splat(0.0), splat(1.0)
    hazard = load(space.tables, (scene, detector, HAZARD, cell))
    missed = exp(-hazard)
    return one_minus_exp(hazard, missed), missed


@inlined
def _none_so_far(counts: Array, detector: int) -> None:
    for number in range(counts.shape[1]):
        store(counts, (detector, number, 0), 0.0 if number else 1.0)


@inlined
def _add_detector(counts: Array, before: int, after: int, heard: Lanes, missed: Lanes) -> None:
    for number in range(counts.shape[1] - 1, -1, -1):
        value = load(counts, (before, number, 0)) * missed
        if number:
            value += load(counts, (before, number - 1, 0)) * heard
        store(counts, (after, number, 0), value)


@inlined
def heard_enough(sound: Sound, space: SoundSpace, scene: int, cell: int, worker: int) -> Lanes:
    """p.(x) on one tile. If more than one detection is needed, this also fills the worker's `counts`."""
    if sound.min_detections == 1:
        hazard = load(space.fields, (scene, cell))
        return one_minus_exp(hazard, exp(-hazard))
    counts, enough = space.counts[worker], splat(0.0)
    _none_so_far(counts, 0)
    for detector in range(sound.scene_curves.shape[1]):
        heard, missed = _chances(sound, space, scene, detector, cell)
        enough += load(counts, (detector, sound.min_detections - 1, 0)) * heard
        _add_detector(counts, detector, detector + 1, heard, missed)
    return enough


@helper
def weigh_naive_call(
    plan: Plan, work: Workspace, sound: Sound, space: SoundSpace, index: int, worker: int
) -> tuple[int, float, float]:
    """As `weigh_naive`."""
    row = plan.rows[index]
    layout, summed = plan.layouts[row.layout], splat(0.0)
    for cell in range(0, layout.cells, LANES):
        chance = heard_enough(sound, space, sound.row_scenes[index], cell, worker)
        summed += chance * load(work.weight, layout.first_cell + cell)
    return layout.cells // LANES, total(summed), work.greatest[row.layout] + row.log_constant


@inlined
def _pull_each_detector(
    sound: Sound, space: SoundSpace, scene: int, cell: int, weight: Lanes, worker: int, share: int
) -> None:
    """After `heard_enough`. A detector matters when the others, before and after it, fall one detection short."""
    counts, later = space.counts[worker], sound.scene_curves.shape[1]
    _none_so_far(counts, later)
    for detector in range(later - 1, -1, -1):
        if sound.scene_curves[scene, detector] < 0:
            continue
        one_short = splat(0.0)
        for number in range(sound.min_detections):
            one_short += load(counts, (detector, number, 0)) * load(
                counts, (later, sound.min_detections - 1 - number, 0)
            )
        heard, missed = _chances(sound, space, scene, detector, cell)
        by_hazard = one_short * missed * weight
        first = load(space.tables, (scene, detector, HAZARD + 1, cell)) * by_hazard
        second = load(space.tables, (scene, detector, HAZARD + 2, cell)) * by_hazard
        third = load(space.tables, (scene, detector, HAZARD + 3, cell)) * by_hazard
        add_link_slopes(space, share, scene, detector, first, second, third)
        _add_detector(counts, later, later, heard, missed)


@helper
def pull_naive_call(
    plan: Plan, work: Workspace, sound: Sound, space: SoundSpace, index: int, factor: float, worker: int, share: int
) -> None:
    """As `pull_naive`."""
    row, scene = plan.rows[index], sound.row_scenes[index]
    layout = plan.layouts[row.layout]
    for cell in range(0, layout.cells, LANES):
        chance = heard_enough(sound, space, scene, cell, worker)
        weight = load(work.weight, layout.first_cell + cell) * factor
        if plan.n_density_cells:
            add_at(work, plan.planes[share, row.layout], cell, chance * weight)
        if sound.min_detections == 1:
            add_at(
                work,
                plan.planes[share, len(plan.layouts) + scene],
                cell,
                exp(-load(space.fields, (scene, cell))) * weight,
            )
        else:
            _pull_each_detector(sound, space, scene, cell, weight, worker, share)
