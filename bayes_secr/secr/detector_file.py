"""Reading detectors: their positions, effort and covariates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.files.rows import Source, TextFormat
from bayes_secr.files.separators import is_number
from bayes_secr.files.table import MISSING, X_NAMES, Y_NAMES, Layout, Table, read_table, simplify
from bayes_secr.secr.survey import Detectors

DETECTOR_NAMES = (
    "detector detectorid detectorname trap trapid trapname hydrophone microphone mic recorder sensor camera "
    "station stationid det"
)
SESSION_NAMES = "session sessionid sess"
_LAYOUT = Layout(
    "detectors",
    {"detector": f"{DETECTOR_NAMES} id name site siteid label", "x": X_NAMES, "y": Y_NAMES, "session": SESSION_NAMES},
    required=("x", "y"),
    positional=("detector", "x", "y"),
    numeric=("x", "y"),
    sheet_words=("trap", "detector", "hydrophone", "camera", "station"),
)
_EFFORT_NAME = re.compile(r"(?:effort|usage|occasion|occ|day|night|x|v)?(\d+)|effort|usage")


@dataclass(frozen=True)
class DetectorFile:
    """Detectors whose effort is still text, as its meaning can depend on the captures."""

    table: Table
    detectors: Detectors
    effort_places: list[int]

    def with_effort(self, occasions: int | None, last_capture: int) -> Detectors:
        if not self.effort_places:
            return self.detectors
        if len(self.effort_places) == 1 and self._is_digit_run(occasions, last_capture):
            effort = np.array([list(run) for run in self.table.raw(self.effort_places[0])], dtype=float)
        else:
            effort = np.column_stack([self._effort_column(place) for place in self.effort_places])
        return replace(self.detectors, effort=effort)

    def _effort_column(self, place: int) -> Array:
        named = replace(self.table, places={"effort": place})
        values = named.numbers("effort")
        named.require(values >= 0, "effort", "it cannot be negative")
        return values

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
    source: Source, covariates: Sequence[str] | None, form: TextFormat
) -> dict[str | None, DetectorFile]:
    """The detectors of each session that the file names, or under None those of every session."""
    table = read_table(source, _LAYOUT, form)
    if not len(table):
        raise InputError(f"{table.label}: there are no detectors.")
    if "session" not in table:
        return {None: _interpret(table, covariates)}
    sessions = table.text("session")
    return {name: _interpret(table.select(sessions == name), covariates) for name in dict.fromkeys(sessions)}


def _interpret(table: Table, wanted: Sequence[str] | None) -> DetectorFile:
    table, after_slash = _split_at_slash(table)
    if "detector" not in table and 0 in table.other_places() and len(set(table.raw(0))) == len(table):
        table = replace(table, places=table.places | {"detector": 0})
    # ascr's detector tables have only x and y, and its captures give the row number.
    names = table.text("detector") if "detector" in table else np.arange(1, len(table) + 1).astype(str).astype(object)
    if (repeated := pd.Index(names).duplicated()).any():
        row = int(np.argmax(repeated))
        earlier = table.rows.lines[list(names).index(names[row])]
        raise table.error(row, f"detector {names[row]!r} is already on line {earlier}.")
    xy = np.column_stack([table.numbers("x"), table.numbers("y")])
    others = [place for place in table.other_places() if not MISSING.issuperset(table.raw(place))]
    if after_slash is not None:
        effort = others
        covariates = after_slash.covariates(name_extra_columns(after_slash, list(range(after_slash.width)), wanted))
    else:
        effort = _effort_places(table, others, len(wanted or ()))
        covariates = table.covariates(name_extra_columns(table, [p for p in others if p not in effort], wanted))
    return DetectorFile(table, Detectors(names, xy, None, covariates), effort)


def _split_at_slash(table: Table) -> tuple[Table, Table | None]:
    """Part secr's `/ covariate ...` from the rest of each row."""
    if (
        not any(value.startswith("/") for value in table.rows.fields[0][3:])
        and "/" not in table.rows.fields[0][-1][-1:]
    ):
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
    return (
        replace(table, rows=replace(table.rows, fields=before), names=table.names[: len(before[0])]),
        Table(replace(table.rows, fields=after), {}, names if len(names) == len(after[0]) else [], named),
    )


def _comma_separated(value: str) -> list[str]:
    return [value] if is_number(value) or "," not in value else [part.strip() for part in value.split(",") if part]


def _effort_places(table: Table, others: list[int], n_covariates: int) -> list[int]:
    named = {place: name for name, place in table.other_columns().items() if place in others}
    matches = {place: _EFFORT_NAME.fullmatch(simplify(name)) for place, name in named.items()}
    numbered = sorted((int(match[1] or 0), place) for place, match in matches.items() if match)
    if table.has_header or (len(named) == len(others) and not any(matches.values())):
        return [place for _, place in numbered] + [place for place in others if place not in named]
    return others[: len(others) - n_covariates]


def name_extra_columns(table: Table, places: list[int], wanted: Sequence[str] | None) -> dict[str, int]:
    """The covariates asked for, found by a header's names or else in order; by default, those that have names."""
    named = {name: place for name, place in table.other_columns().items() if place in places}
    if wanted is None:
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
