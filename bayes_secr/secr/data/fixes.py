"""Telemetry: reading the fixes of collared animals, checking that they can be taken as independent, and thinning them."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_count, recording_warnings, suggestion, warn
from bayes_secr.files.dates import is_date, read_times
from bayes_secr.files.lengths import converted, length_unit_of, read_places
from bayes_secr.files.names import warn_of_similar_names
from bayes_secr.files.roles import ColumnRoles
from bayes_secr.files.rows import Source, TextFormat
from bayes_secr.files.table import MISSING, X_NAMES, Y_NAMES, Layout, Table, read_table, simplify
from bayes_secr.secr.data.detector_file import SESSION_NAMES
from bayes_secr.secr.data.survey import Survey
from bayes_secr.space.projection import read_degrees

_LAYOUT = Layout(
    "fixes",
    {
        "animal": "animal animalid individual individualid individuallocalidentifier ind id tag collar collarid",
        "x": f"{X_NAMES} locationlong",
        "y": f"{Y_NAMES} locationlat",
        "session": SESSION_NAMES,
        "time": "timestamp datetime date day days time",
        "clock": "time",
        "visible": "visible",
    },
    required=("animal", "x", "y"),
    positional=("animal", "x", "y"),
    numeric=("x", "y"),
    sheet_words=("fix", "telem", "collar"),
)
FIX_ROLES = ("animal", "x", "y", "session", "time")
_LONGITUDES = ("lon", "long", "lng", "longitude", "locationlong")
_WHOLE_NUMBER = re.compile(r"[0-9]{1,15}(\.0+)?")
_SECONDS_A_DAY = 86_400
_UNITS_A_DAY = {"d": 1, "day": 1, "days": 1, "h": 24, "hr": 24, "hours": 24, "min": 1440, "s": _SECONDS_A_DAY}
_HARMLESS_CORRELATION = 0.15
_STANDARD_ERRORS = 3.5
_FAR = 10  # times the spread of the fixes, or the extent of the detectors


def add_fixes(
    survey: Survey,
    fixes: Source,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> Survey:
    """Give telemetry to a survey that is already read, such as one of camera traps.

    Parameters
    ----------
    survey : Survey
    fixes : path or DataFrame
        Its columns are animal, x, y, and optionally session and time.
    columns : dict, optional
        What a column holds, as in {"Collar name": "animal"}.
    encoding, decimal : str, optional
        Needed only when a message asks for them.
    day_first : bool, optional
        Whether 02/03/2024 is in March. Needed only if the dates fit both orders.

    Returns
    -------
    Survey
    """
    if survey.has_fixes:
        raise InputError("The survey already has fixes. Put them all in one table.")
    with recording_warnings() as messages:
        collared = with_fixes(survey, read_fixes(fixes, TextFormat(encoding, decimal), columns), day_first)
    return replace(collared, warnings=(*survey.warnings, *messages))


def read_fixes(
    source: Source, form: TextFormat | None = None, columns: Mapping[str, str] | ColumnRoles | None = None
) -> Table:
    """Open a table with the columns animal, x, y, and optionally session and time. The arguments are `read_table`'s."""
    return read_table(source, _LAYOUT, form, columns)


def with_fixes(survey: Survey, table: Table, day_first: bool | None = None) -> Survey:
    """Add fixes to a survey.

    Parameters
    ----------
    survey : Survey
    table : Table
        From `read_fixes`.
    day_first : bool, optional
        Whether 02/03/2024 is in March.

    Returns
    -------
    Survey
        Each session's fixes are grouped by animal, in order of time or else of the file.
    """
    table, notes = _usable_rows(table)
    x, y = _places(table, survey).T
    fixes = pd.DataFrame({"animal": table.text("animal"), "x": x, "y": y})
    _refuse_respelt_numbers(table, survey)
    fixes["session"] = _sessions(table, survey)
    if "time" in table:
        fixes["time"] = _days(table, day_first)
    is_repeat = fixes.duplicated()
    if is_repeat.any() and "time" in table:
        notes.append(f"Fixes left out for repeating an animal, time and place: {is_repeat.sum():,}.")
        fixes = fixes[~is_repeat]
    elif is_repeat.any():
        notes.append(f"Fixes that repeat an animal and place, and are kept as they have no time: {is_repeat.sum():,}.")
    fixes = fixes.sort_values(["animal", "time"] if "time" in table else "animal", kind="stable")
    sessions = []
    for session in survey.sessions:
        own = fixes[fixes["session"] == session.name].drop(columns="session")
        sessions.append(replace(session, fixes=as_arrays(own)))
    survey = replace(survey, sessions=tuple(sessions))
    _warn_of_mismatches(survey, table.label)
    _warn_of_correlation(survey)
    return replace(survey, account=(*survey.account, _describe(survey), *notes))


def thin_fixes(survey: Survey, every: int) -> Survey:
    """Keep only some of each animal's fixes, so that those left are nearer to independent.

    Parameters
    ----------
    survey : Survey
    every : int
        With 5, each animal keeps its first fix, its sixth, its eleventh and so on.

    Returns
    -------
    Survey
    """
    every = check_count("every", every)
    if not survey.has_fixes:
        raise InputError("The survey has no fixes to thin. Read them with read_survey(..., fixes=).")
    sessions = []
    for session in survey.sessions:
        fixes = pd.DataFrame(session.fixes)
        if session.fixes:
            fixes = fixes[fixes.groupby("animal").cumcount() % every == 0]
        sessions.append(replace(session, fixes=as_arrays(fixes)))
    kept = tuple(message for message in survey.warnings if not message.startswith("Successive fixes"))
    survey = replace(survey, sessions=tuple(sessions))
    note = f"Thinned to one fix in {every}. {_describe(survey)}"
    return replace(survey, warnings=(*kept, *_warn_of_correlation(survey)), account=(*survey.account, note))


def as_arrays(fixes: pd.DataFrame) -> dict[str, Array]:
    """Turn a table of fixes into the form that a session holds."""
    if fixes.empty:
        return {}
    return {name: fixes[name].to_numpy(dtype=object if name == "animal" else float) for name in fixes.columns}


def _usable_rows(table: Table) -> tuple[Table, list[str]]:
    """Leave out failed fixes and marked outliers, and say what was not used."""
    notes = []
    if unused := [table.header(place) for place in table.other_places()]:
        notes.append(f"Columns of the fixes that are not used: {', '.join(unused)}.")
    if "visible" in table:
        is_outlier = np.array([text.lower() in ("false", "0") for text in table.raw("visible")], dtype=bool)
        notes.append(f"Fixes left out as outliers, because visible is false: {is_outlier.sum():,}.")
        table = table.select(~is_outlier)
    has_failed = np.isin(table.raw("x"), list(MISSING)) & np.isin(table.raw("y"), list(MISSING))
    if has_failed.all():
        raise InputError(f"{table.label}: there are no fixes with coordinates.")
    if has_failed.any():
        notes.append(f"Fixes left out for having no coordinates: {has_failed.sum():,}.")
        warn(str(table.error(int(has_failed.argmax()), f"x and y are missing. {notes[-1]}")))
    return table.select(~has_failed), notes


def _places(table: Table, survey: Survey) -> Array:
    """Put the fixes on the detectors' map, in their unit."""
    in_degrees = simplify(table.header("x")) in _LONGITUDES or table.unit("x") == "deg"
    if survey.projection and not in_degrees and length_unit_of(table, "x") is None:
        # The detectors' own x and y were degrees.
        in_degrees = bool(np.median(np.abs(table.numbers("y"))) <= 90)
    if not in_degrees:
        xy, unit = read_places(table)
        return converted(xy, unit, survey.length_unit)
    if survey.coordinate_system is None:
        raise InputError(
            f"{table.label}: {table.header('x')!r} is in degrees, but the detectors are on no known map. Give the "
            "fixes the detectors' kind of x and y, or give the detectors in degrees and set `project`."
        )
    return survey.coordinate_system(read_degrees(table))


def _refuse_respelt_numbers(table: Table, survey: Survey) -> None:
    """Spreadsheets turn the name 007 into 7 or 7.0, which would then pass for an animal that was never detected."""
    detected = {name for session in survey.sessions for name in session.animals}
    by_number = {float(name): name for name in detected if _WHOLE_NUMBER.fullmatch(name)}
    names = table.raw("animal")
    for name in dict.fromkeys(names):
        if name not in detected and _WHOLE_NUMBER.fullmatch(name) and float(name) in by_number:
            cause = f"animal {name!r} is written {by_number[float(name)]!r} in the captures. Spell them alike."
            raise table.error(names.index(name), cause)


def _sessions(table: Table, survey: Survey) -> Array:
    names = [session.name for session in survey.sessions]
    if "session" in table:
        written = table.text("session")
        if unknown := set(written) - set(names):
            cause = f"the captures have no session {min(unknown)!r}.{suggestion(min(unknown), names)}"
            raise table.error(int(np.argmax(written == min(unknown))), cause)
        return written
    if len(names) == 1:
        return np.full(len(table), names[0], dtype=object)
    homes = pd.concat([pd.Series(session.name, index=session.animals) for session in survey.sessions])
    found = homes[~homes.index.duplicated(keep=False)].reindex(table.text("animal"))
    cause = "it was not detected in exactly one session, so the fixes need a column named session"
    table.require(found.notna().to_numpy(), "animal", cause)
    return found.to_numpy(dtype=object)


def _days(table: Table, day_first: bool | None) -> Array:
    """Read the times. Dates become days since 1970."""
    texts = table.text("time")
    if not any(is_date(text) and not text.replace(".", "").isdigit() for text in texts[:20]):
        unit = table.unit("time") or "d"
        if unit not in _UNITS_A_DAY:
            raise InputError(f"{table.label}: give {table.header('time')!r} as dates, or in days, h, min or s.")
        if "clock" not in table:
            return table.numbers("time") / _UNITS_A_DAY[unit]
    if "clock" in table and ":" not in texts[0]:
        texts = texts + " " + table.text("clock")
    times = read_times(list(texts), day_first, table.error)
    table.require(~np.isnat(times.clock), "time", "each fix needs one")
    return (times.clock.astype(np.int64) - np.nan_to_num(times.offset)) / _SECONDS_A_DAY


def _describe(survey: Survey) -> str:
    collared = [(session, set(session.fixes["animal"])) for session in survey.sessions if session.fixes]
    fixes = sum(len(session.fixes["x"]) for session, _ in collared)
    animals = sum(len(names) for _, names in collared)
    detected = sum(len(names.intersection(session.animals)) for session, names in collared)
    return f"Fixes: {fixes:,}. Collared animals: {animals:,}, of which {detected:,} detected."


def _warn_of_mismatches(survey: Survey, label: str) -> None:
    """Warn of names and places that suggest a slip in one of the files."""
    for session in survey.sessions:
        if not session.fixes:
            continue
        warn_of_similar_names([*session.animals, *session.fixes["animal"]], "collared or detected animals", label)
        fixes = pd.DataFrame(session.fixes).groupby("animal")[["x", "y"]]
        middles = fixes.median()
        extent = np.ptp(session.covered_xy(np.inf), axis=0).max()
        if session.detectors.distance_from(middles.to_numpy()).min() > _FAR * extent > 0:
            warn(
                f"{label}: the fixes of session {session.name!r} are far from its detectors. Check their map and unit."
            )
        offsets = pd.DataFrame(session.fixes)[["x", "y"]] - fixes.transform("median")
        distances = np.hypot(offsets["x"], offsets["y"]).to_numpy()
        if not distances.any():
            continue
        reach = _FAR * np.median(distances[distances > 0])
        if (is_stray := distances > reach).any():
            row = int(distances.argmax())
            warn(
                f"{label}: a fix of {session.fixes['animal'][row]!r} is {distances[row]:,.0f} {survey.length_unit} "
                f"from its others (stray fixes: {is_stray.sum():,}). They enlarge sigma, so remove any that are errors."
            )
        gaps = np.linalg.norm(middles.reindex(session.animals).to_numpy() - session.centroids, axis=1)
        if (gaps > reach).any():
            name = session.animals[np.nanargmax(gaps)]
            warn(f"{label}: {name!r} was detected far from its fixes. Check its name, and the fixes' map and unit.")


def _correlation(tracks: list[Array], lag: int) -> float:
    """Find the correlation of fixes that are `lag` apart, from their squared distances. It is 0 in a random order."""
    long = [track for track in tracks if len(track) > lag]
    found = sum(np.sum((track[lag:] - track[:-lag]) ** 2) for track in long)
    expected = sum(2 * (len(track) - lag) * track.var(axis=0, ddof=1).sum() for track in long)
    return float(1 - found / expected) if expected else 0.0


def _warn_of_correlation(survey: Survey) -> list[str]:
    """Warn if successive fixes are closer than chance allows, and return the warning."""
    tables = [pd.DataFrame(session.fixes) for session in survey.sessions if session.fixes]
    tracks = [own[["x", "y"]].to_numpy() for table in tables for _, own in table.groupby("animal") if len(own) > 2]
    steps = np.array([len(track) - 1 for track in tracks])
    variances = np.array([track.var(axis=0, ddof=1).sum() for track in tracks])
    if not variances.any():
        return []
    correlation = _correlation(tracks, 1)
    # This allows for animals that range further than others, and for ranges that are long and thin.
    standard_error = np.sqrt(steps @ variances**2) / (steps @ variances)
    if correlation < max(_HARMLESS_CORRELATION, _STANDARD_ERRORS * standard_error):
        return []
    lags = np.unique(np.geomspace(2, max(2, steps.max() // 2), 60).round().astype(int)).tolist()
    every = next((lag for lag in lags if _correlation(tracks, lag) < _HARMLESS_CORRELATION / 2), None)
    remedy = f"Keep one fix in {every}, with thin_fixes(survey, every={every})."
    if every is None:
        remedy = "No thinning cures it: the tracks are too short to show the ranges, or the animals moved away."
    order = "time" if "time" in tables[0] else "the file"
    message = (
        f"Successive fixes are correlated ({correlation:.2f}, in order of {order}). Models take them as independent, "
        f"so sigma will seem more precise than it is, and may be too small. {remedy}"
    )
    warn(message)
    return [message]
