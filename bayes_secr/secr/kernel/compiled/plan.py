"""The arrays that the kernel reads (`Plan`) and writes (`Workspace`).

A *table* is a function of location with its derivatives, stored by cell. A *row* is a sum of tables, the log
probability of one history given the location, which the kernel integrates over the mask. A *unit* adds up the rows of
one history over the classes that the animal may belong to.
"""

from typing import NamedTuple

import numpy as np

from bayes_secr._types import Array
from bayes_secr.secr.kernel.compiled.curves import CURVE
from bayes_secr.secr.kernel.compiled.lanes import LANES

BLOCK = LANES * LANES  # Cells come in tiles of LANES neighbours, and tiles in blocks of LANES.

# The kinds of table. Fields are filled for every cell; the others only where a history needs them.
FIELD = 0  # hazard summed over many detectors
ADJUSTMENT = 1  # hazard summed over a few detectors, with weights of either sign
OCCASION = 2  # what a multi-catch capture adds, from the summed hazard on its occasion
LOG_HAZARD = 3  # log(T h) at one detector
LOG_ODDS = 4  # log(exp(T h) - 1) at one detector


def _record(integers: str, reals: str = "") -> np.dtype:
    return np.dtype([(name, "i8") for name in integers.split()] + [(name, "f8") for name in reals.split()], align=True)


# A mask with its detectors. `nearest` is the least distance between them, and `effort` the most at one detector.
LAYOUT = _record("first_cell cells", "nearest effort")
# Detectors that share a curve and a weight, in order of y.
RUN = _record("curve start stop", "weight")
# The summed hazard is that of the runs start:stop, plus `base_weight` times the field `base` unless that is -1.
TABLE = _record("kind layout slot start stop base", "base_weight")
TERM = _record("table", "coefficient")
# `home` is a likely tile for the location. It is -1 in a naive row, whose integrand is p.(x) rather than a probability.
# `class_sign` is 1 or -1 for the two classes of a mixture, and 0 without one.
ROW = _record("layout start stop home class_sign", "log_constant")
# `observed` animals have this history, or it is p.(x) for `sessions` sessions, in which `conditioned` were detected.
UNIT = _record("start stop", "observed sessions conditioned")


class Plan(NamedTuple):
    shape: int
    is_hazard: bool
    n_fields: int  # the first tables, which have the first slots
    n_slots: int  # further slots, for each worker
    cells: Array  # x, y and log area, by cell
    tile_boxes: Array  # least x, greatest x, least y and greatest y, by tile
    block_boxes: Array
    detectors: Array  # x and y, as the runs index them
    layouts: Array
    runs: Array
    tables: Array
    uses: Array  # by table and detection coefficient: whether the derivative is stored
    terms: Array
    rows: Array
    units: Array
    # The coefficients are those of detection, then the density surface, then the rest.
    curve_offsets: Array  # by parameter: its link value if fixed, else 0
    curve_design: Array  # by curve and detection coefficient
    parameter_of: Array  # by detection coefficient
    surface_design: Array  # by surface coefficient and cell
    level_design: Array  # by row and coefficient: the part of log density that is the same in every cell
    class_design: Array  # by row, with a column for each coefficient and one for an offset: the logit of pmix


class Workspace(NamedTuple):
    """Memory for one evaluation at a time, by one or more workers."""

    clock: Array  # the number of evaluations so far, which tells fresh tables from stale ones
    curves: Array
    log_weight: Array  # by cell: log area plus the density surface
    weight: Array  # its exponential, relative to the layout's greatest
    greatest: Array  # by layout
    tables: Array  # by slot, value or derivative, and cell
    stamps: Array  # by slot and tile: which table it holds, and from which evaluation
    chosen: Array  # by worker: lists of tiles, detectors and terms
    factors: Array  # by worker: the coefficients of the listed terms
    integrand: Array  # by worker
    row_values: Array  # by row: the log integral, then its gradient
    unit_values: Array
    totals: Array  # OBSERVED, EXPECTED, MASS and CONDITIONED, each followed by its gradient


# With w(x) the cell's area times its relative density: the sum over animals of log sum w Pr(history); the sum of w p.
# over all sessions; the sum of w likewise; and the sum over animals of log sum w p. in the animal's own session.
OBSERVED, EXPECTED, MASS, CONDITIONED = range(4)


def aligned(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape))
    memory = np.zeros(size + 8)
    skip = -(memory.ctypes.data // 8) % 8
    return memory[skip : skip + size].reshape(shape)


def allocate(plan: Plan, workers: int = 1) -> Workspace:
    cells = int(plan.layouts["cells"].max())
    slots = plan.n_fields + workers * plan.n_slots
    width = 1 + plan.level_design.shape[1]
    longest_run, longest_row = (
        int((spans["stop"] - spans["start"]).max(initial=0)) for spans in (plan.runs, plan.rows)
    )
    return Workspace(
        clock=np.zeros(1, np.int64),
        curves=np.zeros(len(plan.curve_design), CURVE),
        log_weight=aligned(plan.cells.shape[1]),
        weight=aligned(plan.cells.shape[1]),
        greatest=np.zeros(len(plan.layouts)),
        tables=aligned(slots, 1 + len(plan.parameter_of), cells),
        stamps=np.full((slots, cells // LANES), -1, np.int64),
        chosen=np.zeros((workers, 3, max(cells // LANES, longest_run, longest_row) + LANES), np.int64),
        factors=np.zeros((workers, longest_row + LANES)),
        integrand=aligned(workers, cells),
        row_values=np.zeros((len(plan.rows), width)),
        unit_values=np.zeros((len(plan.units), width)),
        totals=np.zeros((4, width)),
    )
