"""The stages of an evaluation, and the parts of them that every vector kernel shares."""

import math

from bayes_secr.lanes import (
    LANES,
    Lanes,
    exp,
    helper,
    inlined,
    largest,
    load,
    maximum,
    splat,
    store,
)
from bayes_secr.secr.kernel.compiled.plan import Plan, Workspace

# The stages as bits, in order. Each must end before the next begins.
PREPARE = 1  # read the inputs
FIELDS = 2  # sum the hazards in every cell
ROWS = 4  # integrate, and carry the histories' weights back to the planes
COLLECT = 8  # write the integrals
NAIVE = 16  # carry the populations' weights back to the planes
DETECTORS = 32  # carry the planes back to the curves
GATHER = 64  # write the gradient
CELL_VALUES = 128  # on request, write the wanted rows by cell
FORWARD = PREPARE | FIELDS | ROWS | COLLECT
BACKWARD = NAIVE | DETECTORS | GATHER
PARALLEL = FIELDS | ROWS | NAIVE | DETECTORS

_NO_DENSITY = -1e100
LEAST_SUM = 1e-300  # A session whose detectors were never used has p.(x) = 0.


@helper
def _set_cell_weights(plan: Plan, work: Workspace) -> None:
    for position in range(len(work.log_weight)):
        work.log_weight[position] = plan.cells[2, position]
    for position in range(len(plan.density_cells)):
        work.log_weight[position] += max(work.log_density[plan.density_cells[position]], _NO_DENSITY)
    for index in range(len(plan.layouts)):
        start = plan.layouts[index].first_cell
        stop = start + plan.layouts[index].cells
        best = splat(-math.inf)
        for cell in range(start, stop, LANES):
            best = maximum(best, load(work.log_weight, cell))
        work.greatest[index] = largest(best)
        for cell in range(start, stop, LANES):
            store(work.weight, cell, exp(load(work.log_weight, cell) - work.greatest[index]))


@helper
def prepare_weights(plan: Plan, work: Workspace) -> None:
    work.clock[0] += 1
    if work.clock[0] == 1 or plan.n_density_cells:
        _set_cell_weights(plan, work)
    for unit in range(len(plan.units)):
        work.unit_weights[unit] = 0.0
    for animal in range(len(plan.animal_units)):
        work.unit_weights[plan.animal_units[animal]] += work.animal_weights[animal]


@inlined
def finish_row(plan: Plan, work: Workspace, index: int, count: int, summed: float, log_scale: float) -> None:
    """Record a row whose integral is `summed` times exp(log_scale), over `count` tiles."""
    work.row_counts[index] = count
    work.row_sums[index] = max(summed, LEAST_SUM)
    row = plan.rows[index]
    work.row_values[index] = math.log(work.row_sums[index]) + log_scale + work.log_levels[row.level, row.animal_class]


@inlined
def finish_unit(plan: Plan, work: Workspace, index: int) -> None:
    unit = plan.units[index]
    best = work.row_values[unit.start]
    for row in range(unit.start + 1, unit.stop):
        best = max(best, work.row_values[row])
    if unit.stop > unit.start + 1 and best > -math.inf:
        summed = 0.0
        for row in range(unit.start, unit.stop):
            summed += math.exp(work.row_values[row] - best)
        best += math.log(summed)
    work.unit_values[index] = best


@inlined
def row_factor(work: Workspace, unit: int, row: int, log_tolerance: float) -> float:
    """Record the row's part of its unit's weight. Return what turns its integrand into a derivative, or 0 if negligible."""
    log_share = work.row_values[row] - work.unit_values[unit]
    if work.unit_weights[unit] == 0 or not log_share > -math.inf:
        return 0.0
    work.row_weights[row] = work.unit_weights[unit] * math.exp(log_share)
    return work.row_weights[row] / work.row_sums[row] if log_share > log_tolerance else 0.0


@helper
def collect_integrals(plan: Plan, work: Workspace) -> None:
    for animal in range(len(plan.animal_units)):
        work.histories[animal] = work.unit_values[plan.animal_units[animal]]
    for population in range(len(plan.population_units)):
        work.detected[population] = work.unit_values[plan.population_units[population]]


@helper
def weigh_populations(plan: Plan, work: Workspace, share: int) -> None:
    """Give the share's units the weights of their populations, and the others none."""
    start, stop = plan.share_starts[share], plan.share_starts[share + 1]
    for unit in range(start, stop):
        work.unit_weights[unit] = 0.0
    for population in range(len(plan.population_units)):
        if start <= plan.population_units[population] < stop:
            work.unit_weights[plan.population_units[population]] += work.population_weights[population]


@inlined
def add_at(work: Workspace, plane: int, cell: int, value: Lanes) -> None:
    store(work.planes, (plane, cell), load(work.planes, (plane, cell)) + value)


@inlined
def add_integrand(work: Workspace, plane: int, place: int, count: int, factor: float) -> None:
    """Add a multiple of the integrand, on its `count` tiles, to a plane."""
    for position in range(count):
        add_at(
            work, plane, work.tiles[place, position] * LANES, load(work.integrand, (place, position * LANES)) * factor
        )


@inlined
def take_planes(plan: Plan, work: Workspace, target: int, cell: int) -> Lanes:
    """One tile of the derivative by a target, summed over the shares, whose planes are left clear."""
    summed = splat(0.0)
    for plane in range(plan.plane_starts[target], plan.plane_starts[target + 1]):
        summed += load(work.planes, (plane, cell))
        store(work.planes, (plane, cell), 0.0)
    return summed


@helper
def gather_density(plan: Plan, work: Workspace) -> None:
    """Write the gradient by the surfaces and the levels."""
    for cell in range(plan.n_density_cells):
        work.density_gradient[cell] = 0.0
    for index in range(len(plan.layouts) if plan.n_density_cells else 0):
        layout = plan.layouts[index]
        for cell in range(0, layout.cells, LANES):
            store(work.integrand, (0, cell), take_planes(plan, work, index, cell))
        for cell in range(layout.cells):
            work.density_gradient[plan.density_cells[layout.first_cell + cell]] += work.integrand[0, cell]
    for level in range(plan.n_levels):
        for animal_class in range(plan.n_classes):
            work.level_gradient[level, animal_class] = 0.0
    for index in range(len(plan.rows)):
        row = plan.rows[index]
        work.level_gradient[row.level, row.animal_class] += work.row_weights[index]
        work.row_weights[index] = 0.0


@inlined
def write_posterior(work: Workspace, index: int, count: int, summed: float) -> None:
    """Copy the first place's integrand, scaled to sum to 1, into a row of `cell_values`."""
    for position in range(count):
        share = load(work.integrand, (0, position * LANES)) * (1.0 / summed)
        store(work.cell_values, (index, work.tiles[0, position] * LANES), share)
