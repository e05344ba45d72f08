"""Turning a survey, its masks and its design into the arrays that the kernel reads."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.secr.kernel.call_planning import CallHistories, plan_sound
from bayes_secr.secr.kernel.compiled.lanes import LANES
from bayes_secr.secr.kernel.compiled.plan import FIELD, LAYOUT, ROW, RUN, TABLE, TERM, UNIT, Plan
from bayes_secr.secr.kernel.compiled.sound import Sound
from bayes_secr.secr.kernel.histories import Catalogue, Numbering, Part, SessionHistories, TableKey
from bayes_secr.secr.kernel.tiling import Tiling
from bayes_secr.secr.likelihood.design import DensityDesign, DetectionDesign
from bayes_secr.space.mask import Mask

# Memory for tables that several histories share. Beyond it, a table is worked out afresh for each history.
_SHARED_TABLE_BYTES = 48_000_000


class _Row(NamedTuple):
    layout: int
    part: Part
    class_sign: int
    level: tuple[float, ...]
    class_row: tuple[float, ...]


@dataclass
class _Layout:
    tiling: Tiling
    tree: KDTree
    detector_xy: Array
    detector_group: Array
    surface: Array
    effort: float = 0.0


@dataclass(frozen=True)
class Planned:
    plan: Plan
    sound: Sound | None  # for an acoustic model
    tilings: list[Tiling]  # by session
    animal_units: list[Array]  # by session and animal: the unit of its history
    own_naive_units: list[Array]  # likewise: the unit of p.(x) for an animal with its covariates
    naive_units: Array  # by session, for an animal of the first group

    @property
    def all_naive_units(self) -> Array:
        return np.unique(np.concatenate([self.naive_units, *self.own_naive_units]))

    def rows_of(self, unit: int) -> Array:
        return np.arange(self.plan.units[unit]["start"], self.plan.units[unit]["stop"])


def build_plan(
    design: DetectionDesign, density: DensityDesign, masks: Sequence[Mask], observed: bool = True
) -> Planned:
    """Plan the whole likelihood, or without `observed` only p.(x)."""
    catalogue, layouts, layout_numbers = Catalogue(), list[_Layout](), Numbering()
    units: Numbering = Numbering()
    tallies: dict[int, list[float]] = defaultdict(lambda: [0.0, 0.0, 0.0])
    homes: dict[int, int] = {}
    tilings, animal_units, own_naive_units, naive_units = [], [], [], []
    for index, (session, mask) in enumerate(zip(design.survey.sessions, masks, strict=True)):
        surface, level = density.split(index, mask)
        group = design.detectors.index[index]
        number = layout_numbers[
            id(mask), session.detector_xy.tobytes(), group.tobytes(), surface.tobytes(), design.hours[index]
        ]
        if number == len(layouts):
            tiling = Tiling.of(mask, mask.cell_area * design.hours[index])
            layouts.append(_Layout(tiling, KDTree(mask.xy[tiling.order]), session.detector_xy, group, surface))
        layout = layouts[number]
        layout.effort = max(layout.effort, session.effort.sum(axis=1).max())
        tilings.append(layout.tiling)
        histories = (CallHistories if design.is_acoustic else SessionHistories)(catalogue, design, index, number)
        signs = [0] if design.n_classes == 1 else [-1, 1]
        shared = (tuple(level), tuple(design.class_row(index)))

        groups = design.animals.index[index].tolist()
        naive = {}
        for kind in dict.fromkeys([*groups, 0][: max(len(groups), 1)]):
            rows = (
                _Row(number, part, sign, *shared) for c, sign in enumerate(signs) for part in histories.naive((kind, c))
            )
            naive[kind] = units[tuple(rows)]
        naive_units.append(next(iter(naive.values())))
        tallies[naive_units[-1]][1] += 1
        own_naive_units.append(np.array([naive[kind] for kind in groups], dtype=int))
        for kind, count in Counter(groups).items():
            tallies[naive[kind]][2] += count

        found = []
        home_tiles = (layout.tree.query(session.centroids)[1] // LANES).tolist() if observed else []
        for animal, (home, known) in enumerate(zip(home_tiles, design.known_class[index].tolist(), strict=False)):
            classes = range(len(signs)) if known < 0 else [known]
            parts = [(part, signs[c]) for c in classes for part in histories.observed(animal, (groups[animal], c))]
            found.append(units[tuple(_Row(number, part, sign, *shared) for part, sign in parts)])
            homes.setdefault(found[-1], home)
            tallies[found[-1]][0] += 1
        animal_units.append(np.array(found, dtype=int))

    # Neighbouring animals go together, so that the tables they share are still in the processor's cache.
    specifications = list(units)
    order = sorted(range(len(units)), key=lambda unit: (specifications[unit][0].layout, homes.get(unit, -1)))
    place = np.argsort(order)
    ordered = [(specifications[unit], homes.get(unit, -1), tallies[unit]) for unit in order]
    plan, sound = _assemble(design, density, catalogue, layouts, ordered), None
    if design.is_acoustic:
        listed = [(row.layout, row.part) for specification, _, _ in ordered for row in specification]
        sound = plan_sound(design, catalogue, layouts, listed, len(design.coefficients) + len(density.coefficients))
    histories_of, naive_of = ([place[found] for found in lists] for lists in (animal_units, own_naive_units))
    return Planned(plan, sound, tilings, histories_of, naive_of, place[naive_units])


def _assemble(
    design: DetectionDesign,
    density: DensityDesign,
    catalogue: Catalogue,
    layouts: list[_Layout],
    units: list[tuple[tuple[_Row, ...], int, list[float]]],
) -> Plan:
    keys: list[TableKey] = list(catalogue.tables)
    order = sorted(range(len(keys)), key=lambda table: keys[table].kind != FIELD)
    renumbered = np.argsort(order).tolist()
    keys = [
        keys[table]._replace(base=renumbered[base]) if (base := keys[table].base) >= 0 else keys[table]
        for table in order
    ]
    n_fields = sum(key.kind == FIELD for key in keys)
    runs, spans, detectors = _list_runs(keys, catalogue, layouts)
    curve_keys = np.array(list(catalogue.curves), dtype=int).reshape(-1, 5)
    curve_design = design.columns(
        design.frame(curve_keys) if design.used else pd.DataFrame(index=range(len(curve_keys)))
    )
    uses = np.zeros((len(keys), curve_design.shape[1]), dtype=bool)
    np.logical_or.at(uses, np.repeat(np.arange(len(keys)), np.diff(spans)), curve_design[runs["curve"]] != 0)
    bases = np.array([key.base for key in keys], dtype=int)
    uses[bases >= 0] |= uses[bases[bases >= 0]]

    rows = [(row, home) for specification, home, _ in units for row in specification]
    row_tables = [[renumbered[table] for table, _ in row.part.terms] for row, _ in rows]
    table_bytes = 8 * (1 + curve_design.shape[1]) * max(layout.tiling.cells.shape[1] for layout in layouts)
    slots, n_slots = _assign_slots(row_tables, len(keys), n_fields, _SHARED_TABLE_BYTES // table_bytes)
    remedy = "Use a coarser mask, or round continuous covariates of the animals and occasions to fewer values."
    limits.check_limit(
        "The likelihood's memory in bytes", (n_fields + n_slots) * table_bytes, limits.KERNEL_BYTES, remedy
    )

    edges = np.cumsum([0, *map(len, row_tables)]).tolist()
    unit_edges = np.cumsum([0, *(len(specification) for specification, _, _ in units)]).tolist()
    n_before = len(design.coefficients) + density.n_surface
    n_after = len(design.coefficients) + len(density.coefficients)
    n_all = n_after + len(design.extra_coefficients) + len(design.class_coefficients)
    level_design, class_design = np.zeros((len(rows), n_all)), np.zeros((len(rows), n_all + 1))
    level_design[:, n_before:n_after] = [row.level for row, _ in rows]
    class_design[:, n_all - len(design.class_coefficients) :] = [row.class_row for row, _ in rows]
    first_cells = np.cumsum([0, *(layout.tiling.cells.shape[1] for layout in layouts)])
    return Plan(
        shape=design.function.shape,
        is_hazard=design.function.is_hazard,
        n_fields=n_fields,
        n_slots=n_slots,
        cells=_side_by_side([layout.tiling.cells for layout in layouts]),
        tile_boxes=_side_by_side([layout.tiling.tile_boxes for layout in layouts]),
        block_boxes=_side_by_side([layout.tiling.block_boxes for layout in layouts]),
        detectors=detectors,
        layouts=np.array(
            [
                (first, layout.tiling.cells.shape[1], layout.tree.query(layout.detector_xy)[0].min(), layout.effort)
                for first, layout in zip(first_cells, layouts, strict=False)
            ],
            LAYOUT,
        ),
        runs=runs,
        tables=np.array(
            [(k.kind, k.layout, slots[i], spans[i], spans[i + 1], k.base, k.base_weight) for i, k in enumerate(keys)],
            TABLE,
        ),
        uses=uses,
        terms=np.array([(renumbered[table], weight) for row, _ in rows for table, weight in row.part.terms], TERM),
        rows=np.array(
            [
                (r.layout, edges[i], edges[i + 1], home, r.class_sign, r.part.log_constant)
                for i, (r, home) in enumerate(rows)
            ],
            ROW,
        ),
        units=np.array([(unit_edges[i], unit_edges[i + 1], *tally) for i, (_, _, tally) in enumerate(units)], UNIT),
        curve_offsets=np.append(design.offsets, 0.0)[:3].astype(float),
        curve_design=np.ascontiguousarray(curve_design),
        parameter_of=design.parameter_of,
        surface_design=_side_by_side([layout.tiling.arrange(layout.surface) for layout in layouts]),
        level_design=level_design,
        class_design=class_design,
    )


def _side_by_side(arrays: list[Array]) -> Array:
    return np.ascontiguousarray(np.hstack(arrays))


def _list_runs(keys: list[TableKey], catalogue: Catalogue, layouts: list[_Layout]) -> tuple[Array, list[int], Array]:
    """The runs of every table, where each table's runs start, and the detectors that the runs index."""
    positions = [layout.detector_xy for layout in layouts]
    starts = np.cumsum([0, *map(len, positions)]).tolist()
    patterns, sorted_fields = list(catalogue.patterns), dict[Any, list[tuple[int, int, int, float]]]()
    runs, spans, size = list[tuple[Any, ...]](), [0], starts[-1]
    for key in keys:
        if key.kind != FIELD:
            first = starts[key.layout]
            runs += [(curve, first + detector, first + detector + 1, weight) for detector, curve, weight in key.runs]
        else:
            pattern, *before, past = key.runs
            if (key.layout, pattern) not in sorted_fields:
                xy, group, weight = (
                    layouts[key.layout].detector_xy,
                    layouts[key.layout].detector_group,
                    np.frombuffer(patterns[pattern]),
                )
                order = np.lexsort((xy[:, 1], weight, group))
                order = order[weight[order] > 0]
                cuts = [
                    0,
                    *(1 + np.flatnonzero(np.diff(group[order]) | (np.diff(weight[order]) != 0))).tolist(),
                    len(order),
                ]
                sorted_fields[key.layout, pattern] = [
                    (int(group[order[start]]), size + start, size + stop, weight[order[start]])
                    for start, stop in pairwise(cuts)
                ]
                positions.append(xy[order])
                size += len(order)
            runs += [(catalogue.curves[(*before, g, past)], *rest) for g, *rest in sorted_fields[key.layout, pattern]]
        spans.append(len(runs))
    return np.array(runs, RUN), spans, np.ascontiguousarray(np.concatenate(positions).T)


def _assign_slots(row_tables: list[list[int]], n_tables: int, n_fields: int, budget: int) -> tuple[list[int], int]:
    """Give the most used tables a slot each. The rest take turns, but no two tables of one row share a slot."""
    rows_of = defaultdict(list)
    for row, tables in enumerate(row_tables):
        for table in tables:
            if table >= n_fields:
                rows_of[table].append(row)
    by_use = sorted(rows_of, key=lambda table: -len(rows_of[table]))
    slots = [*range(n_fields), *[-1] * (n_tables - n_fields)]
    own = [table for table in by_use[:budget] if len(rows_of[table]) > 1]
    for slot, table in enumerate(own, n_fields):
        slots[table] = slot
    first_free = n_fields + len(own)
    for table in by_use[len(own) :]:
        taken = {slots[other] for row in rows_of[table] for other in row_tables[row]}
        slots[table] = next(slot for slot in range(first_free, first_free + len(taken) + 1) if slot not in taken)
    return slots, max(slots, default=-1) + 1 - n_fields
