"""Turning a structure into the arrays that the vector kernel reads."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.lanes import LANES
from bayes_secr.secr.components.curve import HAZARD_RATE, TABULATED
from bayes_secr.secr.kernel.call_planning import CallHistories, plan_sound
from bayes_secr.secr.kernel.compiled.plan import LAYOUT, ROW, TERM, UNIT, Plan
from bayes_secr.secr.kernel.compiled.sound import Sound
from bayes_secr.secr.kernel.compiled.stages import DETECTORS, FIELDS, NAIVE, ROWS
from bayes_secr.secr.kernel.histories import Catalogue, Kind, Numbering, Part, SessionHistories
from bayes_secr.secr.kernel.structure import Structure
from bayes_secr.secr.kernel.table_planning import plan_tables
from bayes_secr.secr.kernel.tiling import Layout, Tiling

_MOST_SHARES = 8
_WORK_A_SHARE = 200_000  # cells times rows and detectors


class _Row(NamedTuple):
    layout: int
    level: int
    part: Part
    animal_class: int


class _Unit(NamedTuple):
    rows: tuple[_Row, ...]
    home: int  # -1 for p.(x)


@dataclass(frozen=True)
class Planned:
    plan: Plan
    sound: Sound | None  # for an acoustic model
    tilings: list[Tiling]  # by session
    animal_units: list[Array]  # by session and animal: the unit of its history
    curve_keys: Array
    nodes: Array
    heavy_stages: int  # those with enough work to share between threads


def _lay_out(structure: Structure) -> tuple[list[Layout], list[int]]:
    """The distinct layouts, and which of them each session has."""
    layouts: list[Layout] = []
    numbers, of_session = Numbering(), []
    for index, (session, mask) in enumerate(zip(structure.survey.sessions, structure.masks, strict=True)):
        groups = structure.grouping.detectors[index]
        first_cell = int(structure.cells_of(index).start)
        weight = structure.cell_weights[index]
        number = numbers[id(mask), session.detector_xy.tobytes(), groups.tobytes(), first_cell, weight]
        if number == len(layouts):
            tiling = Tiling.of(mask, weight)
            layouts.append(Layout(tiling, KDTree(mask.xy[tiling.order]), session.detector_xy, groups, first_cell))
        layouts[number].effort = max(layouts[number].effort, session.effort.sum(axis=1).max())
        of_session.append(number)
    return layouts, of_session


class _Units:
    """The distinct histories. Animals, and sessions, that have the same one share a unit."""

    def __init__(
        self, structure: Structure, catalogue: Catalogue, layouts: Sequence[Layout], of_session: list[int]
    ) -> None:
        self.structure = structure
        self.layouts = layouts
        self.of_session = of_session
        kind = CallHistories if structure.is_acoustic else SessionHistories
        self.histories = [kind(catalogue, structure, index, layout) for index, layout in enumerate(of_session)]
        self.listed: list[_Unit] = []
        self._numbers = Numbering()

    def _add(self, session: int, parts: dict[Kind, list[Part]], home: int) -> int:
        layout, level = self.of_session[session], int(self.structure.levels[session])
        rows = tuple(_Row(layout, level, part, kind[1]) for kind, own in parts.items() for part in own)
        number = self._numbers[rows]
        if number == len(self.listed):
            self.listed.append(_Unit(rows, home))
        return number

    def of_population(self, session: int, group: int) -> int:
        kinds = [(group, number) for number in range(self.structure.grouping.n_classes)]
        return self._add(session, {kind: self.histories[session].naive(kind) for kind in kinds}, -1)

    def of_animals(self, session: int) -> Array:
        grouping, histories = self.structure.grouping, self.histories[session]
        centroids = self.structure.survey.sessions[session].centroids
        homes = (self.layouts[self.of_session[session]].tree.query(centroids)[1] // LANES).tolist()
        groups = grouping.animals[session].tolist()
        found = []
        for animal, home in enumerate(homes):
            kinds = [(groups[animal], number) for number in grouping.classes_of(session, animal)]
            found.append(self._add(session, {kind: histories.observed(animal, kind) for kind in kinds}, home))
        return np.array(found, dtype=np.int64)


def _nodes(structure: Structure, layouts: Sequence[Layout]) -> Array:
    """Evenly spaced in the root of distance, and about 20 to a cell's width at that distance from a detector."""
    farthest = max(
        float(np.hypot(*np.ptp(np.vstack([layout.tiling.cells[:2].T, layout.detector_xy]), axis=0)))
        for layout in layouts
    )
    spacing = min(mask.spacing for mask in structure.masks)
    farthest += spacing
    count = min(max(math.ceil(40 * math.sqrt(farthest / spacing)), 200), 2000)
    return np.linspace(0, 1, count) ** 2 * farthest


def _deal_planes(
    targets: list[set[int]], units: Sequence[_Unit], n_shares: int, n_targets: int
) -> tuple[Array, Array, Array]:
    """Cut the units into shares of like size, and give each share a plane for each target that its units add to."""
    sizes = np.cumsum([0, *(len(unit.rows) for unit in units)])
    share_starts = np.searchsorted(sizes, np.linspace(0, sizes[-1], n_shares + 1))
    is_used = np.zeros((n_targets, n_shares), dtype=bool)
    for share in range(n_shares):
        is_used[list(set().union(*targets[share_starts[share] : share_starts[share + 1]])), share] = True
    planes = np.where(is_used, np.cumsum(is_used).reshape(is_used.shape) - 1, -1)
    return share_starts, np.ascontiguousarray(planes.T), np.cumsum([0, *is_used.sum(axis=1)])


def _side_by_side(arrays: list[Array]) -> Array:
    return np.ascontiguousarray(np.hstack(arrays))


def _layout_records(layouts: Sequence[Layout]) -> Array:
    records = np.zeros(len(layouts), LAYOUT)
    records["cells"] = [layout.tiling.size for layout in layouts]
    records["first_cell"] = np.cumsum(records["cells"]) - records["cells"]
    records["nearest"] = [layout.tree.query(layout.detector_xy)[0].min() for layout in layouts]
    records["effort"] = [layout.effort for layout in layouts]
    return records


def _row_records(units: Sequence[_Unit]) -> tuple[Array, Array]:
    """The rows, and the units as spans of them."""
    rows: list[tuple[float, ...]] = []
    spans, n_terms = [], 0
    for unit in units:
        spans.append((len(rows), len(rows) + len(unit.rows)))
        for row in unit.rows:
            stop = n_terms + len(row.part.terms)
            rows.append((row.layout, row.level, n_terms, stop, unit.home, row.animal_class, row.part.log_constant))
            n_terms = stop
    return np.array(rows, ROW), np.array(spans, UNIT)


def build_plan(structure: Structure, histories: bool = True) -> Planned:
    """Plan the whole likelihood, or without `histories` only p.(x)."""
    catalogue = Catalogue()
    layouts, of_session = _lay_out(structure)
    found = _Units(structure, catalogue, layouts, of_session)
    population_units = [found.of_population(session, group) for session, group in structure.populations]
    animal_units = [found.of_animals(session) for session in range(len(of_session)) if histories]

    # Neighbouring animals go together, so that the tables they share are still in the processor's cache.
    order = sorted(
        range(len(found.listed)), key=lambda unit: (found.listed[unit].rows[0].layout, found.listed[unit].home)
    )
    place = np.argsort(order)
    units = [found.listed[unit] for unit in order]
    animal_units = [place[own] for own in animal_units]
    rows, unit_spans = _row_records(units)

    curve = structure.curve
    shape = TABULATED if curve is None else curve.shape
    nodes = _nodes(structure, layouts) if shape == TABULATED else np.zeros(0)
    unit_tables = [[table for row in unit.rows for table, _ in row.part.terms] for unit in units]
    tables = plan_tables(catalogue, layouts, unit_tables, stores_slopes=shape != TABULATED)
    terms = [(tables.numbers[table], weight) for unit in units for row in unit.rows for table, weight in row.part.terms]

    targets = []
    for unit, own in zip(units, unit_tables, strict=True):
        fields = {row.part.scene for row in unit.rows} if structure.is_acoustic else tables.fields_behind(own)
        targets.append({len(layouts) + field for field in fields})
        if structure.surfaces is not None:
            targets[-1].add(unit.rows[0].layout)
    cells = max(layout.tiling.size for layout in layouts)
    work = cells * (len(rows) + len(tables.entry_curves))
    n_shares = min(max(work // _WORK_A_SHARE, 1), _MOST_SHARES)
    n_targets = len(layouts) + tables.n_fields + len(catalogue.scenes)
    share_starts, planes, plane_starts = _deal_planes(targets, units, n_shares, n_targets)
    most_rows = max(len(unit.rows) for unit in units)

    doubles = cells * (
        tables.n_fields + 3 * len(tables.store_curves) + 4 * tables.n_slots + plane_starts[-1] + most_rows
    )
    doubles += len(catalogue.curves) * len(nodes) * (12 + 8 * n_shares)
    remedy = "Use a coarser mask, or round continuous covariates of the animals and occasions to fewer values."
    limits.check_limit("The likelihood's memory in bytes", 8 * int(doubles), limits.KERNEL_BYTES, remedy)

    density_cells = np.zeros(0, np.int64)
    if structure.surfaces is not None:
        density_cells = np.concatenate([layout.first_density_cell + layout.tiling.padded_order for layout in layouts])
    plan = Plan(
        shape=shape,
        is_hazard=curve is None or shape == TABULATED or curve.is_hazard,
        n_parameters=3 if shape == HAZARD_RATE else 2,
        first_free=int(structure.is_peak_fixed),
        n_curves=len(catalogue.curves),
        n_levels=structure.n_levels,
        n_classes=structure.grouping.n_classes,
        n_density_cells=int(structure.surface_starts[-1]),
        n_nodes=len(nodes),
        node_scale=(len(nodes) - 1) / math.sqrt(nodes[-1]) if len(nodes) else 0.0,
        n_fields=tables.n_fields,
        n_slots=tables.n_slots,
        most_rows=most_rows,
        cells=_side_by_side([layout.tiling.cells for layout in layouts]),
        density_cells=density_cells,
        tile_boxes=_side_by_side([layout.tiling.tile_boxes for layout in layouts]),
        block_boxes=_side_by_side([layout.tiling.block_boxes for layout in layouts]),
        detectors=tables.detectors,
        entry_curves=tables.entry_curves,
        layouts=_layout_records(layouts),
        runs=tables.runs,
        store_curves=tables.store_curves,
        tables=tables.records,
        terms=np.array(terms, TERM),
        rows=rows,
        units=unit_spans,
        animal_units=np.concatenate([np.zeros(0, np.int64), *animal_units]),
        population_units=place[population_units],
        share_starts=share_starts,
        planes=planes,
        plane_starts=plane_starts,
    )
    sound = None
    if structure.is_acoustic:
        sound = plan_sound(
            structure, catalogue, layouts, [(row.layout, row.part) for unit in units for row in unit.rows]
        )
    return Planned(
        plan=plan,
        sound=sound,
        tilings=[layouts[layout].tiling for layout in of_session],
        animal_units=animal_units,
        curve_keys=np.array(list(catalogue.curves), dtype=int).reshape(-1, 5),
        nodes=nodes,
        heavy_stages=_heavy_stages(plan, sound),
    )


def _heavy_stages(plan: Plan, sound: Sound | None) -> int:
    stages = FIELDS | ROWS
    fields = plan.tables[: plan.n_fields]
    if (fields["first_store"] == fields["stop_store"]).any() or (sound is not None and len(sound.scenes) > 1):
        stages |= DETECTORS
    if len(np.unique(plan.population_units)) > 2 * _MOST_SHARES:
        stages |= NAIVE
    return stages
