"""Fields: the hazard summed over many detectors in every cell, and its derivatives carried back to their curves."""

import math
from typing import Any

from bayes_secr._types import Array
from bayes_secr.lanes import LANES, Lanes, helper, inlined, load, splat, store, total
from bayes_secr.secr.components.curve import HAZARD_RATE, TABULATED
from bayes_secr.secr.kernel.compiled.curves import reach
from bayes_secr.secr.kernel.compiled.plan import BLOCK, BOUND_PIECES, VALUE, Plan, Workspace
from bayes_secr.secr.kernel.compiled.stages import take_planes
from bayes_secr.secr.kernel.compiled.tables import pull_hazard, squared_gap, sum_hazards


@inlined
def reach_of(plan: Plan, work: Workspace, curve: int, nearest: float, log_ratio: float) -> float:
    """A distance beyond which a curve is less than exp(log_ratio) times its greatest value from `nearest` outwards."""
    if plan.shape != TABULATED:
        return reach(plan.shape, work.curves[curve], nearest, log_ratio)
    bounds = work.pieces[curve, BOUND_PIECES]
    low, high = min(int(math.sqrt(nearest) * plan.node_scale), plan.n_nodes - 2), plan.n_nodes - 1
    least = bounds[4 * low] + log_ratio
    while low < high:
        middle = (low + high) // 2
        if bounds[4 * middle] < least:
            high = middle
        else:
            low = middle + 1
    return ((low + 1) / plan.node_scale) ** 2


@helper
def set_radii(plan: Plan, work: Workspace, log_tolerance: float) -> None:
    for field in range(plan.n_fields):
        table = plan.tables[field]
        layout = plan.layouts[table.layout]
        radius, previous = 0.0, -1
        for entry in range(plan.runs[table.start].start, plan.runs[table.stop - 1].stop):
            curve = plan.entry_curves[entry]
            if curve != previous:
                strength = math.log(max(1.0, work.curves[curve].peak * layout.effort))
                radius = max(radius, reach_of(plan, work, curve, layout.nearest, log_tolerance - strength))
                previous = curve
        work.radii[field] = radius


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


@inlined
def _add(array: Array, first: int, second: int, cell: int, value: Lanes) -> None:
    store(array, (first, second, cell), load(array, (first, second, cell)) + value)


@inlined
def _clear_block(plan: Plan, work: Workspace, field: int, start: int) -> None:
    for cell in range(start, start + BLOCK, LANES):
        store(work.tables, (field, VALUE, cell), 0.0)
        for kept in range(plan.tables[field].first_store, plan.tables[field].stop_store):
            for parameter in range(plan.n_parameters):
                store(work.stores, (kept, parameter, cell), 0.0)


@helper
def fill_fields(plan: Plan, work: Workspace, worker: int, workers: int) -> None:
    """Fill this worker's blocks of every field, leaving out the detectors that are out of reach of a tile."""
    near_block, near_tile = work.nearby[worker, 0], work.nearby[worker, 1]
    for field in range(plan.n_fields):
        table, radius = plan.tables[field], work.radii[field]
        layout = plan.layouts[table.layout]
        for start in range(worker * BLOCK, layout.cells, workers * BLOCK):
            _clear_block(plan, work, field, start)
            for index in range(table.start, table.stop):
                run = plan.runs[index]
                candidates = _near_block(plan, run, (layout.first_cell + start) // BLOCK, radius, near_block)
                for cell in range(start, start + BLOCK if candidates else start, LANES):
                    position, count = layout.first_cell + cell, 0
                    for candidate in range(candidates):
                        entry = near_tile[count] = near_block[candidate]
                        x, y = plan.detectors[0, entry], plan.detectors[1, entry]
                        count += squared_gap(plan.tile_boxes, position // LANES, x, y) <= radius * radius
                    if not count:
                        continue
                    xs, ys = load(plan.cells, (0, position)), load(plan.cells, (1, position))
                    hazard, by_peak, by_sigma, by_z = sum_hazards(plan, work, xs, ys, near_tile, count)
                    _add(work.tables, field, VALUE, cell, hazard * run.weight)
                    if run.store >= 0:
                        _add(work.stores, run.store, 0, cell, by_peak * run.weight)
                        _add(work.stores, run.store, 1, cell, by_sigma * run.weight)
                        if plan.shape == HAZARD_RATE:
                            _add(work.stores, run.store, 2, cell, by_z * run.weight)


@inlined
def _pull_stored(plan: Plan, work: Workspace, field: int, worker: int, share: int) -> None:
    """A field with few curves has kept their slopes."""
    table, by_hazard = plan.tables[field], work.by_hazard[worker]
    for start in range(share * BLOCK, plan.layouts[table.layout].cells, len(plan.planes) * BLOCK):
        for offset in range(0, BLOCK, LANES):
            store(by_hazard, offset, take_planes(plan, work, len(plan.layouts) + field, start + offset))
        for kept in range(table.first_store, table.stop_store):
            for parameter in range(plan.n_parameters):
                slope = splat(0.0)
                for offset in range(0, BLOCK, LANES):
                    slope += load(work.stores, (kept, parameter, start + offset)) * load(by_hazard, offset)
                work.curve_slopes[share, plan.store_curves[kept], parameter] += total(slope)


@inlined
def _pull_each_detector(plan: Plan, work: Workspace, field: int, worker: int, share: int) -> None:
    """Any other field works out each detector's slopes again."""
    table, radius, place = plan.tables[field], work.radii[field], worker * plan.most_rows
    layout, near_block = plan.layouts[table.layout], work.nearby[worker, 0]
    tiles, by_hazard = work.tiles[place], work.integrand[place]
    for start in range(share * BLOCK, layout.cells, len(plan.planes) * BLOCK):
        block = (layout.first_cell + start) // BLOCK
        for tile in range(LANES):
            tiles[tile] = start // LANES + tile
            store(by_hazard, tile * LANES, take_planes(plan, work, len(plan.layouts) + field, start + tile * LANES))
        for index in range(table.start, table.stop):
            run = plan.runs[index]
            for candidate in range(_near_block(plan, run, block, radius, near_block)):
                entry = near_block[candidate]
                x, y = plan.detectors[0, entry], plan.detectors[1, entry]
                first, last = 0, LANES
                while first < last and squared_gap(plan.tile_boxes, block * LANES + first, x, y) > radius * radius:
                    first += 1
                while first < last and squared_gap(plan.tile_boxes, block * LANES + last - 1, x, y) > radius * radius:
                    last -= 1
                near_tiles, near_weights = tiles[first:], by_hazard[first * LANES :]
                pull_hazard(
                    plan, work, entry, layout.first_cell, near_tiles, near_weights, last - first, run.weight, share
                )


@helper
def pull_fields(plan: Plan, work: Workspace, worker: int, share: int) -> None:
    """Carry the fields' planes, on this share's blocks, back to the curves."""
    for field in range(plan.n_fields):
        if plan.tables[field].stop_store > plan.tables[field].first_store:
            _pull_stored(plan, work, field, worker, share)
        else:
            _pull_each_detector(plan, work, field, worker, share)
