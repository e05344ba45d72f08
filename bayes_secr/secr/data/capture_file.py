"""Reading detections, in any of their layouts, into one form."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, suggestion, warn
from bayes_secr.files.dates import is_date
from bayes_secr.files.headers import row_number_places
from bayes_secr.files.lengths import converted, read_places
from bayes_secr.files.roles import ColumnRoles
from bayes_secr.files.rows import Rows, Source, TextFormat
from bayes_secr.files.separators import is_number
from bayes_secr.files.table import X_NAMES, Y_NAMES, Layout, Table, interpret
from bayes_secr.secr.data.detector_file import DETECTOR_NAMES, SESSION_NAMES
from bayes_secr.secr.data.measurements import MEASUREMENTS
from bayes_secr.secr.data.raven import is_selection_table, read_selections
from bayes_secr.secr.data.session import Detectors
from bayes_secr.secr.data.unidentified import name_unidentified, offering_unidentified, written_animals

OCCASION_NAMES = "occasion occ occasionid so occasionno occasionnum occasionnumber samplingoccasion"
_LAYOUT = Layout(
    "captures",
    {
        "animal": "animal animalid individual individualid ind call callid sound soundid id tag",
        "detector": f"{DETECTOR_NAMES} site siteid",
        "session": SESSION_NAMES,
        "occasion": OCCASION_NAMES,
        "x": X_NAMES,
        "y": Y_NAMES,
        "count": "count ndetections",
        **MEASUREMENTS,
    },
    required=("animal", "detector"),
    positional=("session", "animal", "occasion", "detector"),
    numeric=("occasion",),
    sheet_words=("capt", "call", "detection", "encounter", "histor"),
    may_be_dated=True,
)
CAPTURE_ROLES = _LAYOUT.roles
NO_ANIMAL = "NONE"
_CODE_FOR_NO_ANIMAL = re.compile(r"-?9{3,}|0|-1|none", re.IGNORECASE)


@dataclass(frozen=True)
class CaptureFile:
    """A row a detection. `table` has the same rows, for naming their lines."""

    table: Table
    session: Array
    animal: Array
    occasion: Array  # from 1, and negative for a death
    is_dated: bool = False  # whether the table gives dates, from which `occasion` is worked out later

    def select(self, keep: Array) -> "CaptureFile":
        """Keep some of the detections.

        Parameters
        ----------
        keep : array of bool

        Returns
        -------
        CaptureFile
        """
        table = self.table.select(keep)
        return CaptureFile(table, self.session[keep], self.animal[keep], self.occasion[keep], self.is_dated)


def read_captures(
    source: Source,
    detector_names: Sequence[str],
    form: TextFormat,
    columns: ColumnRoles | None = None,
    unidentified: bool = False,
) -> CaptureFile:
    """Read a capture file.

    Parameters
    ----------
    source : path or DataFrame
    detector_names : list of str
        By which a table of sounds by detectors is known.
    form : TextFormat
    columns : ColumnRoles, optional
    unidentified : bool
        Whether the animal may be empty or absent.

    Returns
    -------
    CaptureFile
    """
    needed = () if unidentified else ("animal",)
    layout = replace(_LAYOUT, given=columns, required=(*needed, "detector"))
    rows = layout.read_rows(source, form)
    with offering_unidentified():
        table = _find_columns(rows, layout, detector_names)
    if not len(table):
        raise InputError(f"{table.label}: there are no captures.")
    if "count" in table:
        table = _repeat_counts(table)
    session = table.text("session") if "session" in table else np.full(len(table), "1", dtype=object)
    animal = written_animals(table, unidentified)
    if "occasion" in table and _has_dates(table, session):
        return CaptureFile(table, session, animal, np.ones(len(table), dtype=np.int64), is_dated=True)
    occasion = table.whole_numbers("occasion") if "occasion" in table else np.ones(len(table), dtype=np.int64)
    if "occasion" in table:
        table.require(occasion != 0, "occasion", "occasions are numbered from 1")
        cause = f"the limit is {limits.OCCASIONS:,}, and dates cannot be mixed with numbers"
        table.require(np.abs(occasion) <= limits.OCCASIONS, "occasion", cause)
    return CaptureFile(table, session, animal, occasion)


def _find_columns(rows: Rows, layout: Layout, detector_names: Sequence[str]) -> Table:
    if is_selection_table(rows):
        return read_selections(rows, layout)
    table = _from_matrix(_without_extra_numbering(rows, detector_names), detector_names)
    if table is not None:
        return table
    with_places = (*layout.required[:-1], "x", "y")
    by_place = any(set(with_places) <= set(layout.match(row)) for row in rows.fields[:40])
    return interpret(rows, replace(layout, required=with_places) if by_place else layout)


def with_unidentified(rows: CaptureFile, detector_names: Sequence[str]) -> CaptureFile:
    """Give each detection of an unknown animal a name of its own.

    Parameters
    ----------
    rows : CaptureFile
        From `with_empty_sessions`.
    detector_names : list of str

    Returns
    -------
    CaptureFile
    """
    if "detector" in rows.table:
        has_company = pd.Index(rows.session).duplicated(keep=False)
        is_doubtful = (rows.animal == NO_ANIMAL) & has_company & np.isin(rows.table.raw("detector"), detector_names)
        cause = "that stands for a session without captures. Leave an unknown animal empty, or delete the line"
        rows.table.require(~is_doubtful, "animal", cause)
    return replace(rows, animal=name_unidentified(rows.table, rows.animal, NO_ANIMAL))


def _has_dates(table: Table, session: Array) -> bool:
    """Whether the occasions are dates. Where a session mixes them with numbers, the rarer kind is the slip."""
    texts = np.array(table.raw("occasion"), dtype=object)
    is_long = np.array([len(text) > 4 for text in texts])
    if not any(map(is_date, pd.unique(texts[is_long])[:20])):
        return False
    return set(session[is_long]).isdisjoint(session[~is_long]) or bool(is_long.mean() > 0.5)


def with_empty_sessions(rows: CaptureFile, code: str | int) -> CaptureFile:
    """Mark the lines that stand for a session without captures, and warn of any that only look so.

    Parameters
    ----------
    rows : CaptureFile
    code : str or int
        The animal on such a line, besides NONE.

    Returns
    -------
    CaptureFile
        With NONE in place of the code.
    """
    animal = np.where(rows.animal == str(code), NO_ANIMAL, rows.animal)
    for row in np.flatnonzero(~pd.Index(rows.session).duplicated(keep=False)).tolist():
        name = animal[row]
        if name != NO_ANIMAL and _CODE_FOR_NO_ANIMAL.fullmatch(name) and len(animal) > 1:
            cause = f"{name!r} is taken for an animal, the only one of session {rows.session[row]!r}."
            remedy = f"If it is a code for no captures, set no_animal={name!r} (--no-animal {name})."
            warn(str(rows.table.error(row, f"{cause} {remedy}")))
    return replace(rows, animal=animal)


def _repeat_counts(table: Table) -> Table:
    counts = table.whole_numbers("count")
    table.require(counts >= 0, "count", "it cannot be negative")
    limits.check_limit(f"{table.label}: the number of detections", counts.sum(), limits.TABLE_ROWS, "Check the counts.")
    order = np.repeat(np.arange(len(table)), counts)
    fields = [table.rows.fields[row] for row in order]
    lines = [table.rows.lines[row] for row in order]
    return replace(table, rows=replace(table.rows, fields=fields, lines=lines))


def _without_extra_numbering(rows: Rows, names: Sequence[str]) -> Rows:
    """A table of sounds by detectors needs no row numbers before the sounds' own names."""
    header = rows.fields[0] if rows.fields else []
    extra = len(header) - len(names) - 1
    if extra < 1 or sorted(header[extra + 1 :]) != sorted(names):
        return rows
    if row_number_places(header[:extra], rows.fields[1:]) != list(range(extra)):
        return rows
    return replace(rows, fields=[row[extra:] for row in rows.fields])


def _from_matrix(rows: Rows, names: Sequence[str]) -> Table | None:
    """Turn a table of 0 and 1, sounds by detectors, into a row a detection. Return None for any other table."""
    count = len(names)
    if count < 2 or not rows.fields or len(rows.fields[-1]) not in (count, count + 1):
        return None
    start = next(index for index, row in enumerate(rows.fields) if len(row) >= count and _is_matrix_row(row, rows))
    first = rows.fields[start][-count:]
    is_labelled = sorted(first) == sorted(names)
    has_header = is_labelled or not any(map(is_number, first))
    body = range(start + 1 if has_header else start, len(rows.fields))
    values = {value for row in body for value in rows.fields[row][-count:]}
    if not is_labelled and (values != {"0", "1"} or set(_LAYOUT.required) <= set(_LAYOUT.match(rows.fields[start]))):
        return None
    if has_header and not is_labelled and (known := set(first) & set(names)):
        raise rows.error(start, f"there is no detector {next(name for name in first if name not in known)!r}.")
    columns = first if is_labelled else names
    fields = []
    lines = []
    seen = set()
    empty = 0
    for number, row in enumerate(body, 1):
        cells = rows.fields[row]
        if len(cells) != len(rows.fields[-1]) or not set(cells[-count:]) <= {"0", "1"}:
            raise rows.error(row, f"a table of sounds by detectors needs a 0 or 1 for each of the {count} detectors.")
        animal = cells[0] if len(cells) > count else str(number)
        if animal in seen:
            raise rows.error(row, f"{animal!r} has a second row, but a table of 0 and 1 has one row for each sound.")
        seen.add(animal)
        heard = [name for name, cell in zip(columns, cells[-count:], strict=True) if cell == "1"]
        fields += [[animal, name] for name in heard]
        lines += [rows.lines[row]] * len(heard)
        if not heard:
            empty += 1
    if empty:
        warn(f"{rows.label}: {empty} rows without a detection are left out. Augmentation adds its own.")
    return Table(replace(rows, fields=fields, lines=lines), {"animal": 0, "detector": 1}, has_header=True)


def _is_matrix_row(row: list[str], rows: Rows) -> bool:
    return len(rows.fields[-1]) - len(row) in (0, 1)


def locate_detectors(
    captures: CaptureFile, layouts: Mapping[str, Detectors], units: Mapping[str, str | None]
) -> tuple[Table, Array]:
    """Find each capture's detector, by name or by position.

    Parameters
    ----------
    captures : CaptureFile
    layouts : dict
        The detectors of each session.
    units : dict
        The unit of their coordinates, or None for degrees.

    Returns
    -------
    table : Table
        With the columns that this took.
    detector : array
        An index for each capture.
    """
    table = captures.table
    by_name = _by_name(captures, layouts) if "detector" in table else None
    if not table.has_header:
        placed = replace(table, places={"session": 0, "animal": 1, "occasion": 2, "x": 3, "y": 4})
        assert by_name is not None
        numeric = all(is_number(value) for column in "xy" for value in placed.raw(column)[:1])
        by_place = _by_place(placed, captures, layouts, units) if numeric and _could_be_places(placed) else None
        if by_place is not None and np.sum(by_place >= 0) >= max(int(np.sum(by_name >= 0)), 1):
            if (by_name >= 0).all() and (by_name != by_place).any():
                raise table.error(
                    int(np.argmax(by_name != by_place)),
                    "the fourth field names one detector, but with the fifth it is the position of another. Add a "
                    "header line: 'session animal occasion detector ...' or 'session animal occasion x y ...'.",
                )
            table, by_name = placed, None
    if by_name is not None:
        if (by_name < 0).any():
            row = int(np.argmin(by_name))
            name = table.text("detector")[row]
            known: Collection[str] = list(layouts[captures.session[row]].names)
            raise table.error(row, f"there is no detector {name!r} in the detector file.{suggestion(name, known)}")
        return table, by_name
    found = _by_place(table, captures, layouts, units)
    if (found < 0).any():
        row = int(np.argmin(found))
        raise table.error(row, f"there is no single detector at x = {table.raw('x')[row]}, y = {table.raw('y')[row]}.")
    return table, found


def _could_be_places(table: Table) -> bool:
    return all(is_number(value) for column in "xy" for value in table.raw(column))


def _by_name(captures: CaptureFile, layouts: Mapping[str, Detectors]) -> Array:
    names = np.array(captures.table.raw("detector"), dtype=object)
    found = np.full(len(captures.table), -1)
    for session, detectors in layouts.items():
        rows = captures.session == session
        found[rows] = pd.Index(detectors.names, dtype=object).get_indexer(pd.Index(names[rows], dtype=object))
    return found


def _by_place(
    table: Table, captures: CaptureFile, layouts: Mapping[str, Detectors], units: Mapping[str, str | None]
) -> Array:
    if any(units.values()):
        xy, unit = read_places(table)
    else:
        xy, unit = np.column_stack([table.numbers("x"), table.numbers("y")]), None
    found = np.full(len(table), -1)
    for session, detectors in layouts.items():
        rows = captures.session == session
        gaps, nearest = KDTree(detectors.xy).query(converted(xy[rows], unit, units[session]), k=2)
        # Coordinates may have been rounded differently in the two files.
        close = gaps[:, 0] < 0.01 * np.minimum(gaps[:, 1], 100.0)
        found[rows] = np.where(close, nearest[:, 0], -1)
    return found


def with_signal(table: Table, detector: str) -> Table:
    """Find the received levels of signal detectors, which without a header follow the detector.

    Parameters
    ----------
    table : Table
    detector : str
        The type of detector.

    Returns
    -------
    Table
    """
    if detector == "signal" and "signal" not in table:
        if table.has_header or not table.other_places():
            raise InputError(f"{table.label}: signal detectors need a column of received levels, named signal.")
        table = replace(table, places=table.places | {"signal": table.other_places()[0]})
    return table
