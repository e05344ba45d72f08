"""Laying out the tables that the histories name: their detectors, their curves and their places in memory."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bayes_secr._types import Array
from bayes_secr.secr.kernel.compiled.plan import FIELD, RUN, TABLE
from bayes_secr.secr.kernel.histories import Catalogue, TableKey
from bayes_secr.secr.kernel.tiling import Layout

# Memory for tables that several histories share. Beyond it, a table is worked out afresh for each history.
_SHARED_TABLE_BYTES = 64_000_000
# A field with more curves than this works out their slopes again, rather than store them by cell.
_MOST_STORES = 4


@dataclass(frozen=True)
class Tables:
    numbers: list[int]  # by the catalogue's number: the place in `records`, where fields come first
    records: Array
    n_fields: int
    n_slots: int
    runs: Array
    store_curves: Array
    detectors: Array
    entry_curves: Array
    fields: list[int]  # by the catalogue's number: the field that it is or that it starts from, or -1

    def fields_behind(self, tables: Sequence[int]) -> set[int]:
        """The fields that these tables of the catalogue are made from."""
        return {self.fields[table] for table in tables} - {-1}


class _Entries:
    """The detectors of every table, each with its curve, in runs of one weight."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.patterns = list(catalogue.patterns)
        self.runs: list[tuple[int, int, int, float]] = []
        self.store_curves: list[int] = []
        self.xy = [np.zeros((0, 2))]
        self.curves: list[int] = []

    def add_few(self, key: TableKey, layout: Layout) -> None:
        for detector, curve, weight in key.runs:
            self.runs.append((len(self.curves), len(self.curves) + 1, -1, weight))
            self.xy.append(layout.detector_xy[detector : detector + 1])
            self.curves.append(curve)

    def add_field(self, key: TableKey, layout: Layout, stores_slopes: bool) -> None:
        pattern, *before, past = key.runs
        weights = np.frombuffer(self.patterns[pattern])
        xy = layout.detector_xy[weights > 0]
        groups, group_of = np.unique(layout.detector_groups[weights > 0], return_inverse=True)
        weights = weights[weights > 0]
        curves = np.array([self.catalogue.curves[(*before, group, past)] for group in groups.tolist()])
        stores = np.full(len(xy), -1)
        if stores_slopes and len(curves) <= _MOST_STORES:
            stores = len(self.store_curves) + group_of
            self.store_curves += curves.tolist()
        order = np.lexsort((xy[:, 1], weights, stores))
        is_cut = (np.diff(weights[order]) != 0) | (np.diff(stores[order]) != 0)
        first = len(self.curves)
        for start, stop in pairwise([0, *(1 + np.flatnonzero(is_cut)).tolist(), len(order)]):
            self.runs.append((first + start, first + stop, stores[order[start]], weights[order[start]]))
        self.xy.append(xy[order])
        self.curves += curves[group_of[order]].tolist()


def plan_tables(
    catalogue: Catalogue, layouts: Sequence[Layout], unit_tables: list[list[int]], stores_slopes: bool
) -> Tables:
    """`unit_tables` has the catalogue's numbers of the tables that each unit needs."""
    keys: list[TableKey] = list(catalogue.tables)
    order = sorted(range(len(keys)), key=lambda table: keys[table].kind != FIELD)
    numbers = np.argsort(order).tolist()
    n_fields = sum(key.kind == FIELD for key in keys)
    table_bytes = 8 * 4 * max(layout.tiling.size for layout in layouts)
    renumbered = [list(dict.fromkeys(numbers[table] for table in own)) for own in unit_tables]
    slots, n_slots = _assign_slots(renumbered, len(keys), n_fields, _SHARED_TABLE_BYTES // table_bytes)

    entries, records = _Entries(catalogue), []
    for slot, key in zip(slots, (keys[table] for table in order), strict=True):
        first_run, first_store = len(entries.runs), len(entries.store_curves)
        if key.kind == FIELD:
            entries.add_field(key, layouts[key.layout], stores_slopes)
        else:
            entries.add_few(key, layouts[key.layout])
        base = numbers[key.base] if key.base >= 0 else -1
        stores = (first_store, len(entries.store_curves))
        records.append((key.kind, key.layout, slot, first_run, len(entries.runs), base, *stores, key.base_weight))
    return Tables(
        numbers=numbers,
        records=np.array(records, TABLE),
        n_fields=n_fields,
        n_slots=n_slots,
        runs=np.array(entries.runs, RUN),
        store_curves=np.array(entries.store_curves, dtype=np.int64),
        detectors=np.ascontiguousarray(np.concatenate(entries.xy).T),
        entry_curves=np.array(entries.curves, dtype=np.int64),
        fields=[
            number if key.kind == FIELD else numbers[key.base] if key.base >= 0 else -1
            for number, key in zip(numbers, keys, strict=True)
        ],
    )


def _assign_slots(unit_tables: list[list[int]], n_tables: int, n_fields: int, budget: int) -> tuple[list[int], int]:
    """Give the most used tables a slot each. The rest take turns, but no two tables of one unit share a slot."""
    units_of = defaultdict(list)
    for unit, tables in enumerate(unit_tables):
        for table in tables:
            if table >= n_fields:
                units_of[table].append(unit)
    by_use = sorted(units_of, key=lambda table: -len(units_of[table]))
    slots = [*range(n_fields), *[-1] * (n_tables - n_fields)]
    own = [table for table in by_use[:budget] if len(units_of[table]) > 1]
    for slot, table in enumerate(own, n_fields):
        slots[table] = slot
    first_free = n_fields + len(own)
    for table in by_use[len(own) :]:
        taken = {slots[other] for unit in units_of[table] for other in unit_tables[unit]}
        slots[table] = next(slot for slot in range(first_free, first_free + len(taken) + 1) if slot not in taken)
    return slots, max(slots, default=-1) + 1 - n_fields
