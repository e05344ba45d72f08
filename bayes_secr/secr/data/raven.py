"""Reading a Raven selection table as detections: channels are detectors, and a selection's start is its arrival."""

import re
from dataclasses import replace

from bayes_secr.errors import warn
from bayes_secr.files.roles import IGNORE
from bayes_secr.files.rows import Rows
from bayes_secr.files.table import MISSING, Layout, Table, interpret, simplify

_MARKERS = {"selection", "channel", "begintime"}
# Raven's own columns: those that place a selection, and its measurements, which have a unit.
_OWN_COLUMN = re.compile(r"selection|view|channel|(begin|end)[ ._].*|.*\(.*\)", re.IGNORECASE)


def is_selection_table(rows: Rows) -> bool:
    """Whether one of the first rows is the header of a selection table."""
    return any(set(map(simplify, row)) >= _MARKERS for row in rows.fields[:40])


def read_selections(rows: Rows, layout: Layout) -> Table:
    """Find a selection table's columns, and give it one row for each selection on each channel."""
    columns = dict(layout.columns)
    columns["toa"] = f"{layout.columns['toa']} begintime"
    columns["detector"] = f"{layout.columns['detector']} channel"
    table = interpret(rows, replace(layout, columns=columns, positional=()))
    unused = [place for name, place in table.other_columns().items() if _OWN_COLUMN.fullmatch(name)]
    table = replace(table, given=dict.fromkeys(unused, IGNORE) | table.given)
    table = _one_row_each(table)
    _warn_of_shared_times(table)
    return table


def _one_row_each(table: Table) -> Table:
    """Raven lists a selection once for each view, and gives each measurement only in the views that have it."""
    keys = zip(*(table.text(table.find(name)) for name in sorted(_MARKERS)), strict=True)
    used = [*table.places.values(), *table.other_places()]
    merged: dict[tuple[str, ...], list[str]] = {}
    lines = []
    for row, (key, fields) in enumerate(zip(keys, table.rows.fields, strict=True)):
        if key not in merged:
            merged[key] = [*fields, *[""] * (table.width - len(fields))]
            lines.append(table.rows.lines[row])
        kept = merged[key]
        for place in used:
            if place >= len(fields) or fields[place] in MISSING:
                continue
            if kept[place] not in MISSING and kept[place] != fields[place]:
                cause = (
                    f"{table.header(place)} is {fields[place]}, but {kept[place]} in another view of this selection."
                )
                raise table.error(row, f"{cause} Keep the rows of one view.")
            kept[place] = fields[place]
    return replace(table, rows=replace(table.rows, fields=list(merged.values()), lines=lines))


def _warn_of_shared_times(table: Table) -> None:
    seen = set()
    for row, key in enumerate(zip(table.raw(table.find("selection")), table.raw("toa"), strict=True)):
        if key in seen:
            cause = f"selection {key[0]} has one time on several channels, so that is not its arrival at each."
            warn(str(table.error(row, f"{cause} Select each channel's arrival separately.")))
            return
        seen.add(key)


def describe_unused(table: Table) -> list[str]:
    """Name the columns of a selection table that were not read. Any other table needs no such line."""
    if not set(map(simplify, table.names)) >= _MARKERS:
        return []
    unused = [table.header(place) for place, role in sorted(table.given.items()) if role == IGNORE]
    return [f"Raven selections: arrival times from {table.header('toa')}. Not read: {', '.join(unused) or 'nothing'}."]
