"""The arrays that the vector kernel reads (`Plan`) and writes (`Workspace`).

A *table* is a function of location, stored by cell. A *row* is a sum of tables, the log probability of one history given
the location, which the kernel integrates over the mask. A *unit* adds up the rows of one history over the classes that the
animal may belong to.

The gradient runs in reverse. Each row's posterior for the location is added into *planes*, which hold the derivative by a
summed hazard, or by log density, in every cell. One more pass over the detectors turns those into the curves' derivatives.
Units are dealt into a fixed number of *shares*, each with planes of its own, so that any number of threads add the same
numbers in the same order.
"""

from typing import NamedTuple

import numpy as np

from bayes_secr._types import Array
from bayes_secr.lanes import LANES
from bayes_secr.secr.kernel.compiled.curves import CURVE

BLOCK = LANES * LANES  # Cells come in tiles of LANES neighbours, and tiles in blocks of LANES.

# The kinds of table. Fields are filled for every cell; the others only where a history needs them.
FIELD = 0  # hazard summed over many detectors
ADJUSTMENT = 1  # the hazard at one detector
OCCASION = 2  # what a multi-catch capture adds, from the summed hazard on its occasion
LOG_HAZARD = 3  # log(T h) at one detector
LOG_ODDS = 4  # log(exp(T h) - 1) at one detector

# What a table holds for each cell: its value, and then its derivatives by the logs of its curve's three parameters. An
# OCCASION has instead its derivative by the summed hazard, and a tabulated curve's table that by the log of the hazard.
VALUE, SLOPE = 0, 1
# The cubics of a tabulated curve: its hazard, the log of that, and a bound on the log from there outwards.
HAZARD_PIECES, LOG_PIECES, BOUND_PIECES = range(3)


def _record(integers: str, reals: str = "") -> np.dtype:
    return np.dtype([(name, "i8") for name in integers.split()] + [(name, "f8") for name in reals.split()], align=True)


# A mask with its detectors. `nearest` is the least distance between them, and `effort` the most at one detector.
LAYOUT = _record("first_cell cells", "nearest effort")
# Entries of `Plan.detectors` that share a weight, in order of y. In a field of a few built-in curves they share a curve
# too, and `store` is where the field keeps its derivatives by that curve's parameters. Otherwise it is -1.
RUN = _record("start stop store", "weight")
# The summed hazard is that of the runs start:stop, plus `base_weight` times the field `base` unless that is -1.
TABLE = _record("kind layout slot start stop base first_store stop_store", "base_weight")
TERM = _record("table", "coefficient")
# `home` is a likely tile for the location. It is -1 in a naive row, whose integrand is p.(x) rather than a probability.
ROW = _record("layout level start stop home animal_class", "log_constant")
UNIT = _record("start stop")


class Plan(NamedTuple):
    shape: int
    is_hazard: bool
    n_parameters: int  # of a built-in curve
    first_free: int  # 1 if the peak is fixed, and else 0
    n_curves: int
    n_levels: int
    n_classes: int
    n_density_cells: int
    n_nodes: int  # of a tabulated curve, or 0
    node_scale: float  # the number of nodes up to a distance, divided by its square root
    n_fields: int  # the first tables, which have the first slots
    n_slots: int  # further slots, for each worker
    most_rows: int  # in one unit
    cells: Array  # x, y and log area, by position
    density_cells: Array  # by position: its place in the inputs' `log_density`
    tile_boxes: Array  # least x, greatest x, least y and greatest y, by tile
    block_boxes: Array
    detectors: Array  # x and y, by entry
    entry_curves: Array
    layouts: Array
    runs: Array
    store_curves: Array
    tables: Array
    terms: Array
    rows: Array
    units: Array
    animal_units: Array
    population_units: Array
    share_starts: Array  # in `units`
    # A *target* is a layout's log density or, after the layouts, a field.
    planes: Array  # by share and target, or -1 where the share adds nothing to it
    plane_starts: Array  # by target


class Workspace(NamedTuple):
    """Memory for one evaluation at a time, by one or more workers."""

    # What the caller writes.
    curve_values: Array
    hazards: Array  # by curve and node
    log_density: Array
    log_levels: Array
    animal_weights: Array
    population_weights: Array
    wanted_rows: Array
    # What the caller reads.
    histories: Array
    detected: Array
    curve_gradient: Array
    density_gradient: Array
    level_gradient: Array
    cell_values: Array
    # The rest.
    clock: Array  # the number of evaluations so far, which tells fresh tables from stale ones
    curves: Array
    pieces: Array  # by curve, kind of piece, and four coefficients for each interval between nodes
    radii: Array  # by field: the distance beyond which a detector adds nothing
    log_weight: Array  # by position: log area plus the density surface
    weight: Array  # its exponential, relative to the layout's greatest
    greatest: Array  # by layout
    tables: Array  # by slot, VALUE or a slope, and position
    stores: Array  # by store, parameter and position
    stamps: Array  # by slot and tile: which table it holds, and from which evaluation
    nearby: Array  # by worker: two lists of detectors, and one of where a row's tables start
    factors: Array  # by worker: the coefficients of those tables
    by_hazard: Array  # by worker
    # A *place* is one of a worker's `most_rows` rows of the next two.
    tiles: Array
    integrand: Array
    row_counts: Array  # the number of tiles that matter
    row_sums: Array  # the integrand's sum over them
    row_values: Array  # the log integral
    row_weights: Array  # the derivative by that
    unit_values: Array
    unit_weights: Array
    planes: Array
    curve_slopes: Array  # by share, curve and the log of a parameter
    piece_slopes: Array  # by share, and then as `pieces` without the bound


def aligned(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape))
    memory = np.zeros(size + 8)
    skip = -(memory.ctypes.data // 8) % 8
    return memory[skip : skip + size].reshape(shape)


def _longest(spans: Array) -> int:
    return int((spans["stop"] - spans["start"]).max(initial=0))


def allocate(plan: Plan, workers: int = 1) -> Workspace:
    cells = int(plan.layouts["cells"].max())
    slots = plan.n_fields + workers * plan.n_slots
    places = workers * plan.most_rows
    shares = len(plan.planes)
    coefficients = 4 * max(plan.n_nodes - 1, 0)
    return Workspace(
        curve_values=np.ones((plan.n_curves, 3)),
        hazards=np.zeros((plan.n_curves, plan.n_nodes)),
        log_density=np.zeros(plan.n_density_cells),
        log_levels=np.zeros((plan.n_levels, plan.n_classes)),
        animal_weights=np.zeros(len(plan.animal_units)),
        population_weights=np.zeros(len(plan.population_units)),
        wanted_rows=np.zeros(0, np.int64),
        histories=np.zeros(len(plan.animal_units)),
        detected=np.zeros(len(plan.population_units)),
        curve_gradient=np.zeros((plan.n_curves, 3)),
        density_gradient=np.zeros(plan.n_density_cells),
        level_gradient=np.zeros((plan.n_levels, plan.n_classes)),
        cell_values=np.zeros((0, cells)),
        clock=np.zeros(1, np.int64),
        curves=np.zeros(plan.n_curves, CURVE),
        pieces=aligned(plan.n_curves, 3, coefficients),
        radii=np.zeros(plan.n_fields),
        log_weight=aligned(plan.cells.shape[1]),
        weight=aligned(plan.cells.shape[1]),
        greatest=np.zeros(len(plan.layouts)),
        tables=aligned(slots, 1 + plan.n_parameters, cells),
        stores=aligned(len(plan.store_curves), plan.n_parameters, cells),
        stamps=np.full((slots, cells // LANES), -1, np.int64),
        nearby=np.zeros((workers, 3, max(_longest(plan.runs), _longest(plan.rows)) + LANES), np.int64),
        factors=np.zeros((workers, _longest(plan.rows) + LANES)),
        by_hazard=aligned(workers, cells),
        tiles=np.zeros((places, cells // LANES + LANES), np.int64),
        integrand=aligned(places, cells),
        row_counts=np.zeros(len(plan.rows), np.int64),
        row_sums=np.zeros(len(plan.rows)),
        row_values=np.zeros(len(plan.rows)),
        row_weights=np.zeros(len(plan.rows)),
        unit_values=np.zeros(len(plan.units)),
        unit_weights=np.zeros(len(plan.units)),
        planes=aligned(int(plan.plane_starts[-1]), cells),
        # The spare curves keep two shares off one cache line.
        curve_slopes=aligned(shares, plan.n_curves + 4, 4),
        piece_slopes=aligned(shares, plan.n_curves, 2, coefficients),
    )
