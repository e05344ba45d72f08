"""Reading detectors: their positions, effort and covariates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_secr.errors import InputError, warn
from bayes_secr.files.lengths import read_places
from bayes_secr.files.names import warn_of_similar_names
from bayes_secr.files.roles import COVARIATE, IGNORE, ColumnRoles, how_to_settle
from bayes_secr.files.rows import Source, TextFormat
from bayes_secr.files.separators import is_number
from bayes_secr.files.table import MISSING, X_NAMES, Y_NAMES, Layout, Table, read_table, simplify
from bayes_secr.secr.data.effort_columns import (
    EFFORT,
    PLAIN_NAMES,
    EffortColumns,
    effort_values,
    find_effort,
    names_effort,
)
from bayes_secr.secr.data.session import Detectors

DETECTOR_NAMES = (
    "detector detectorid detectorname trap trapid trapname hydrophone microphone mic recorder sensor camera "
    "station stationid det locid trapno trapnumber detectorno stationname cameraid"
)
SESSION_NAMES = "session sessionid sess sessionname sessionno sessionnum sessionnumber sessionlabel primarysession"
DETECTOR_LAYOUT = Layout(
    "detectors",
    {"detector": f"{DETECTOR_NAMES} id name site siteid label", "x": X_NAMES, "y": Y_NAMES, "session": SESSION_NAMES},
    required=("x", "y"),
    positional=("detector", "x", "y"),
    numeric=("x", "y"),
    sheet_words=("trap", "detector", "hydrophone", "camera", "station"),
    repeatable=(EFFORT,),
)
DETECTOR_ROLES = DETECTOR_LAYOUT.roles


@dataclass(frozen=True)
class DetectorFile:
    """Detectors whose effort is still text, as its meaning can depend on the captures."""

    table: Table
    detectors: Detectors
    effort_places: list[int]
    unit: str | None = None  # of the coordinates, if a header names it

    def with_effort(self, occasions: int | None, last_capture: int, missing: float | None = None) -> Detectors:
        """The detectors with their effort, by occasion.

        Parameters
        ----------
        occasions : int or None
            The number that the user gave.
        last_capture : int
            The last occasion with a capture.
        missing : float, optional
            The effort that a gap stands for, where there is a column for each occasion.

        Returns
        -------
        Detectors
        """
        if not self.effort_places:
            return self.detectors
        if len(self.effort_places) == 1 and self._names_an_amount():
            if (count := occasions or last_capture) > 1:
                self._refuse_unequal_totals(count)
                return self.detectors
        elif len(self.effort_places) == 1 and self._is_digit_run(occasions, last_capture):
            runs = self.table.raw(self.effort_places[0])
            if self.table.has_header and occasions is None and not set("".join(runs)) <= {"0", "1"}:
                cause = (
                    f"effort {runs[0]!r} is read as a digit for each of {len(runs[0])} occasions, and not as a total."
                )
                warn(str(self.table.error(0, f"{cause} Set `occasions` to confirm that.")))
            return replace(self.detectors, effort=np.array([list(run) for run in runs], dtype=float))
        if len(self.effort_places) == 1:
            missing = None  # A gap would hide that the other values are runs of digits.
        effort = np.column_stack([effort_values(self.table, place, missing) for place in self.effort_places])
        return replace(self.detectors, effort=effort)

    def _names_an_amount(self) -> bool:
        """Whether the lone effort column is one number by its header, as `TrapNights` and `effort (days)` are."""
        place = self.effort_places[0]
        if len(self.table.names) != self.table.width:
            return False
        if self.table.unit(place) in ("s", "min", "h", "d"):
            return True
        if simplify(self.table.header(place)) in PLAIN_NAMES:
            return False
        return names_effort(self.table.header(place)) or not set("".join(self.table.raw(place))) <= {"0", "1"}

    def _refuse_unequal_totals(self, occasions: int) -> None:
        name = self.table.header(self.effort_places[0])
        if np.ptp(effort_values(self.table, self.effort_places[0])) > 0:
            raise InputError(
                f"{self.table.label}: {name!r} is each detector's total effort, but there are {occasions} occasions to "
                "share it between. Give a column for each occasion; or leave out the captures' occasions, and set the "
                f"detector to 'count'; or set {how_to_settle(name, COVARIATE, IGNORE)}."
            )

    def _is_digit_run(self, occasions: int | None, last_capture: int) -> bool:
        """Whether a lone effort field has a digit for each occasion, rather than one number."""
        runs = self.table.raw(self.effort_places[0])
        length = max(map(len, runs))
        if occasions == 1 or length == 1 or not all(run.isascii() and run.isdigit() for run in runs):
            return False
        several = (occasions or last_capture) > 1
        if short := [row for row, run in enumerate(runs) if len(run) < length]:
            if not several:
                return False
            raise self.table.error(
                short[0],
                f"effort {runs[short[0]]!r} has fewer digits than the {length} on other lines. Give one digit, or one "
                "number, for each occasion. A spreadsheet drops leading zeros unless the column is text.",
            )
        if several or any(run.startswith("0") for run in runs) or (length > 2 and set("".join(runs)) <= {"0", "1"}):
            return True
        raise self.table.error(
            0, f"effort {runs[0]!r} could be one number, or {length} occasions. Set `occasions` to 1 or {length}."
        )


def read_detectors(
    source: Source,
    covariates: Sequence[str] | None,
    form: TextFormat,
    columns: ColumnRoles | None = None,
    in_degrees: bool = False,
) -> dict[str | None, DetectorFile]:
    """Read one detector file.

    Parameters
    ----------
    source : path or DataFrame
    covariates : list of str or None
        The covariates to keep, or the names of those without a header.
    form : TextFormat
    columns : ColumnRoles, optional
    in_degrees : bool
        Whether the coordinates are to be projected, so that they have no unit of length.

    Returns
    -------
    dict
        The detectors of each session that the file names, or under None those of every session.
    """
    tables = tables_by_session(read_table(source, DETECTOR_LAYOUT, form, columns))
    files = {name: detectors_in(table, covariates, in_degrees) for name, table in tables.items()}
    label = next(iter(tables.values())).label
    _warn_of_similar_values([file.detectors.covariates for file in files.values()], label)
    return files


def tables_by_session(table: Table) -> dict[str | None, Table]:
    """Part a detector file by its sessions. Without a column for them, the one key is None."""
    if not len(table):
        raise InputError(f"{table.label}: there are no detectors.")
    if "session" not in table:
        return {None: table}
    sessions = table.text("session")
    return {name: table.select(sessions == name) for name in dict.fromkeys(sessions)}


def _warn_of_similar_values(sessions: list[pd.DataFrame], label: str) -> None:
    """A factor has the same levels in every session, so their spellings are compared together."""
    for name in dict.fromkeys(name for covariates in sessions for name in covariates):
        values = [value for covariates in sessions for value in covariates.get(name, ())]
        warn_of_similar_names(values, f"values of {name}", label)


def detectors_in(table: Table, wanted: Sequence[str] | None, in_degrees: bool) -> DetectorFile:
    """Read one session's table, which has a row a detector."""
    table, after_slash = _split_at_slash(table)
    table = _with_names(table)
    # ascr's detector tables have only x and y, and its captures give the row number.
    names = table.text("detector") if "detector" in table else np.arange(1, len(table) + 1).astype(str).astype(object)
    if (repeated := pd.Index(names).duplicated()).any():
        row = int(np.argmax(repeated))
        earlier = table.rows.lines[list(names).index(names[row])]
        hint = ""
        if table.has_header and "session" not in table and table.other_columns():
            hint = " If a column tells sessions apart, give it the role 'session' in `columns`."
        raise table.error(row, f"detector {names[row]!r} is already on line {earlier}.{hint}")
    if in_degrees:
        xy = np.column_stack([table.numbers("x"), table.numbers("y")])
        unit = None
    else:
        xy, unit = read_places(table)
    others = [place for place in table.other_places() if not MISSING.issuperset(table.raw(place))]
    if after_slash is not None:
        effort = EffortColumns(others)
        covariates = after_slash.covariates(name_extra_columns(after_slash, list(range(after_slash.width)), wanted))
    else:
        if table.has_header or _comment_serves_as_header(table, wanted):
            effort = find_effort(table, asked_for(table, wanted))
        else:
            effort = EffortColumns(others[: len(others) - len(wanted or ())])
        rest = [place for place in others if place not in effort.places + effort.totals]
        covariates = table.covariates(name_extra_columns(table, rest, wanted))
    return DetectorFile(table, Detectors(names, xy, None, covariates), effort.places, unit)


def _comment_serves_as_header(table: Table, wanted: Sequence[str] | None) -> bool:
    """secr's own comment has one word, or none, for any number of effort columns, and `wanted` may rename columns."""
    names_all = len(table.names) == table.width and "/" not in table.names
    count = 1 if isinstance(wanted, str) else len(wanted or ())
    return names_all and len(asked_for(table, wanted)) == count


def _with_names(table: Table) -> Table:
    """Without a column for the detector, its name is in the first column, or else is the row's number."""
    if "detector" in table:
        return table
    first = next(place for place in range(table.width + 1) if place not in table.row_numbers)
    is_free = first in table.other_places() and first not in table.given and not names_effort(table.header(first))
    if is_free and len(set(table.raw(first))) == len(table):
        return replace(table, places=table.places | {"detector": first})
    if table.row_numbers:
        return replace(table, places=table.places | {"detector": table.row_numbers[-1]})
    return table


def numbered_as_captures(file: DetectorFile, used: set[str]) -> DetectorFile:
    """pandas numbers rows from 0, but captures that give a detector's row may count from 1.

    Parameters
    ----------
    file : DetectorFile
    used : set of str
        The detectors that the captures name.

    Returns
    -------
    DetectorFile
    """
    count = len(file.detectors)
    from_zero = [str(number) for number in range(count)]
    is_numbered = file.table.places.get("detector") in file.table.row_numbers
    if not is_numbered or list(file.detectors.names) != from_zero or not used or "0" in used:
        return file
    if str(count) not in used:
        raise InputError(
            f"{file.table.label}: the detectors' only names are row numbers from 0, and the captures could count "
            "from 0 or from 1. Head that column 'detector' if they count from 0, and delete it if from 1."
        )
    names = np.array([*from_zero[1:], str(count)], dtype=object)
    return replace(file, detectors=replace(file.detectors, names=names))


def _split_at_slash(table: Table) -> tuple[Table, Table | None]:
    """Part secr's `/ covariate ...` from the rest of each row."""
    first = table.rows.fields[0]
    if not any(value.startswith("/") for value in first[3:]) and not first[-1].endswith("/"):
        return table, None
    before, after = [], []
    for number, row in enumerate(table.rows.fields):
        place = next((place for place, value in enumerate(row) if value.startswith("/")), None)
        if place is None:
            raise table.error(number, "the '/' before the covariates is missing.")
        rest = [*row[place][1:].split(), *row[place + 1 :]]
        before.append(row[:place])
        after.append([part for value in rest for part in _comma_separated(value)])
    names = [name.lstrip("/ ") for name in table.names[len(before[0]) :] if name not in ("/", "sep")]
    named = table.has_header and len(names) == len(after[0])
    detectors = replace(table, rows=replace(table.rows, fields=before), names=table.names[: len(before[0])])
    covariates = Table(replace(table.rows, fields=after), {}, names if len(names) == len(after[0]) else [], named)
    return detectors, covariates


def _comma_separated(value: str) -> list[str]:
    return [value] if is_number(value) or "," not in value else [part.strip() for part in value.split(",") if part]


def asked_for(table: Table, wanted: Sequence[str] | None) -> list[int]:
    """Find the named columns that the user asked for as covariates.

    Parameters
    ----------
    table : Table
    wanted : list of str or None

    Returns
    -------
    list of int
        Their places.
    """
    simple = {simplify(name) for name in ([wanted] if isinstance(wanted, str) else wanted or ())}
    return [place for name, place in table.other_columns().items() if simplify(name) in simple]


def name_extra_columns(table: Table, places: list[int], wanted: Sequence[str] | None) -> dict[str, int]:
    """Choose the covariates among some columns.

    Parameters
    ----------
    table : Table
    places : list of int
    wanted : list of str or None
        Found by a header's names, or else in order. By default, every column that has a name.

    Returns
    -------
    dict
        From each covariate's name to its place.
    """
    named = {name: place for name, place in table.other_columns().items() if place in places}
    if wanted is None:
        table.warn_of_unnamed(places)
        return named
    wanted = [wanted] if isinstance(wanted, str) else wanted
    if table.has_header or {simplify(name) for name in wanted} <= {simplify(name) for name in named}:
        return {name: table.find(name) for name in wanted}
    if len(wanted) > len(places):
        raise InputError(
            f"{table.label}: {len(wanted)} covariates are named ({', '.join(wanted)}), "
            f"but the file has {len(places)} columns for them."
        )
    return dict(zip(wanted, places, strict=False))
