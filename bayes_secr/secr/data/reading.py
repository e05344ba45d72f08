"""Joining captures to detectors, and checking that together they describe a possible survey."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from bayes_secr.errors import InputError, check_choice, check_positive, keeps_warnings, warn
from bayes_secr.files.names import for_each_session, session_order
from bayes_secr.files.r_objects import is_r_file
from bayes_secr.files.roles import ColumnRoles
from bayes_secr.files.rows import Source, TextFormat
from bayes_secr.files.table import Table
from bayes_secr.secr.components.catalogue import DETECTOR_TYPES
from bayes_secr.secr.data.assembly import assemble_session
from bayes_secr.secr.data.capthist import read_capthist
from bayes_secr.secr.data.capture_columns import animal_covariates, check_columns
from bayes_secr.secr.data.capture_file import (
    CAPTURE_ROLES,
    NO_ANIMAL,
    locate_detectors,
    read_captures,
    with_empty_sessions,
    with_signal,
    with_unidentified,
)
from bayes_secr.secr.data.dated_occasions import number_occasions, with_date_column
from bayes_secr.secr.data.detector_file import (
    DETECTOR_ROLES,
    DetectorFile,
    asked_for,
    name_extra_columns,
    numbered_as_captures,
    read_detectors,
)
from bayes_secr.secr.data.finds import find_positions, locate_finds, with_positions
from bayes_secr.secr.data.fixes import FIX_ROLES, read_fixes, with_fixes
from bayes_secr.secr.data.layouts import (
    chosen_length_unit,
    each_changed,
    on_one_map,
    read_detector_files,
    with_occasions,
)
from bayes_secr.secr.data.measurements import read_measurements
from bayes_secr.secr.data.raven import describe_unused
from bayes_secr.secr.data.search_features import features_in_memory
from bayes_secr.secr.data.search_file import SEARCH_ROLES, read_searches
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.data.unidentified import as_one_animal, describe_repeats, without_first_marks
from bayes_secr.space.projection import Projection
from bayes_secr.space.units import METRES


@keeps_warnings
def read_survey(
    captures: Source,
    detectors: Source | Sequence[Source] | Mapping[str, Source] | None = None,
    detector: str | None = None,
    length_unit: str | None = None,
    covariates: Sequence[str] | None = None,
    detector_covariates: Sequence[str] | None = None,
    occasions: int | Sequence[int] | Mapping[str, int] | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    bearing_unit: str | None = None,
    project: bool | str | Projection = False,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    start: str | date | Sequence[str | date] | Mapping[str, str | date] | None = None,
    missing_effort: float | None = None,
    no_animal: str | int = NO_ANIMAL,
    unidentified: bool = False,
    snap: float | None = None,
    fixes: Source | None = None,
) -> Survey:
    """Read and check a capture-recapture survey. docs/files.md describes the layouts.

    Parameters
    ----------
    captures, detectors : path or DataFrame
        `detectors` may be a list or a dict with one for each session, or left out if `captures` is a workbook that
        holds both. `captures` may also be a secr capthist in an .RData or .rds file, as in "birds.RData#ovenCH".
    detector : {"proximity", "multi", "single", "count", "signal", "polygon", "polygonX", "transect", "transectX"}
        Or a type of your own, from `register_detector_type`. By default "proximity", or a capthist's own type.
    length_unit : {"m", "km", "nmi"}, optional
        The unit of the coordinates. By default the one in their headers, as in `x (km)`, or else metres.
    covariates, detector_covariates : list of str, optional
        Names for the further columns of a file without a header, or the columns to keep from one with a header.
    occasions : int, or one for each session, optional
        By default the number of effort columns, or else the last occasion with a capture.
    columns : dict, optional
        What a column of any of the files holds, as in {"Year": "session"}. The roles are session, animal, occasion,
        detector, x, y, count, effort, signal, toa, bearing, distance, time (of a fix), covariate and ignore.
    bearing_unit : {"degrees", "radians"}, optional
        By default the one in the header, as in `bearing (rad)`, or else degrees. Bearings run clockwise from north,
        from the detector to the source.
    project : bool or str
        For detectors in longitude and latitude: True for an equal-area map centred on them, or a system such as
        "EPSG:32633". The model's masks and regions are then in degrees too.
    encoding, decimal : str, optional
        Needed only when a message asks for them.
    day_first : bool, optional
        Whether 02/03/2024 is in March. Needed only if the dates fit both orders.
    start : date, or one for each session, optional
        Where captures have dates in place of occasions, the day of the first occasion. Each day is then an occasion.
        It is not needed if the effort's columns are headed by dates.
    missing_effort : float, optional
        What a gap in the columns of effort stands for, such as 0. By default a gap is refused.
    no_animal : str or int
        The animal on a line that stands for a session without captures, such as 9999.
    unidentified : bool
        Whether an animal that is empty, absent or a word such as "unknown" means that it was not identified. Such a
        survey is for `PartialSECR`.
    snap : float, optional
        For searches, the farthest that a find may be moved to put it on a searched shape. By default 1 m, for rounding.
    fixes : path or DataFrame, optional
        Telemetry, with the columns animal, x, y and optionally session and time.

    Returns
    -------
    Survey
        Printing it shows which columns were used for what.
    """
    if detector is not None:
        check_choice("detector", detector, DETECTOR_TYPES)
    if length_unit is not None:
        check_choice("length_unit", length_unit, METRES)
    if bearing_unit is not None:
        check_choice("bearing_unit", bearing_unit, ["degrees", "radians"])
    form = TextFormat(encoding, decimal)
    if is_r_file(captures):
        unwanted: dict[str, object] = {"detectors": detectors, "occasions": occasions, "project": project}
        unwanted |= {"start": start, "missing_effort": missing_effort}
        if fixes is None:
            unwanted |= {"columns": columns or None, "day_first": day_first}
        unwanted["no_animal"] = None if no_animal == NO_ANIMAL else no_animal
        unwanted["unidentified"] = unidentified or None
        unwanted["snap"] = snap
        survey = read_capthist(captures, detector, length_unit, covariates, detector_covariates, **unwanted)
        return survey if fixes is None else with_fixes(survey, read_fixes(fixes, form, columns), day_first)
    detector = detector or "proximity"
    if missing_effort is not None and missing_effort != 0:
        check_positive("missing_effort, if it is not 0,", missing_effort)
    dimensions = DETECTOR_TYPES[detector].dimensions
    if snap is not None:
        check_positive("snap", snap)
        if not dimensions:
            raise InputError(
                f"`snap` is for searches of areas and lines, and these detectors are of type {detector!r}."
            )
    layout_roles = SEARCH_ROLES if dimensions else DETECTOR_ROLES
    roles = ColumnRoles(columns, [*CAPTURE_ROLES, *layout_roles, *(() if fixes is None else FIX_ROLES)])
    if detectors is None:
        if not str(captures).lower().endswith((".xlsx", ".xls", ".xlsm", ".ods")):
            raise InputError("A detector file is needed, unless the captures are in a workbook that holds both.")
        detectors = captures

    def read(source: Any) -> dict[str | None, DetectorFile]:
        if dimensions:
            return read_searches(source, detector_covariates, form, roles, bool(project), dimensions)
        return read_detectors(source, detector_covariates, form, roles, bool(project))

    files = read(detectors) if dimensions and features_in_memory(detectors) else read_detector_files(detectors, read)
    first = next(iter(files.values())) if isinstance(files, dict) else files[0]
    rows = read_captures(captures, [] if dimensions else list(first.detectors.names), form, roles, unidentified)
    if dimensions:
        rows = with_positions(rows)
    fixes_table = None if fixes is None else read_fixes(fixes, form, roles)
    roles.check_found()
    rows = with_empty_sessions(rows, no_animal)
    if unidentified:
        rows = with_unidentified(rows, list(first.detectors.names))
    if not isinstance(occasions, int) or occasions > 1:
        every_file = list(files.values()) if isinstance(files, dict) else files
        wanted = asked_for(rows.table, covariates)
        rows = with_date_column(rows, every_file, wanted, start is not None, DETECTOR_TYPES[detector].repeats)
    caught = rows.select(rows.animal != NO_ANIMAL)
    pooled = as_one_animal(caught.animal)
    check_columns(caught.table, caught.session, pooled, detector, asked_for(caught.table, covariates))
    names = session_order(set(rows.session))
    if isinstance(files, dict) and None not in files and (unlisted := set(files) - set(names)):
        raise InputError(
            f"{rows.table.label}: session {min(map(str, unlisted))!r} has detectors but no line here. "
            f"If it had no captures, give it a line with the animal {NO_ANIMAL} and its number of occasions."
        )
    by_session = for_each_session(files.get(None, files) if isinstance(files, dict) else files, names, "detector files")
    given = for_each_session(occasions, names, "occasions")
    rows = number_occasions(rows, by_session, day_first, start)
    caught = replace(caught, occasion=rows.occasion[rows.animal != NO_ANIMAL])

    length_unit = chosen_length_unit(list(by_session.values()), length_unit)
    if "detector" in caught.table:
        used = set(caught.table.raw("detector"))
        by_session = each_changed(by_session, lambda file: numbered_as_captures(file, used))
    layouts = {name: file.detectors for name, file in by_session.items()}
    units = {name: None if project else file.unit or length_unit for name, file in by_session.items()}
    if dimensions:  # Finds are located once the shapes are on the map and their effort is known.
        table = caught.table
        index = np.zeros(len(table), dtype=np.int64)
    else:
        table, index = locate_detectors(caught, layouts, units)
    table = with_signal(table, detector)
    measurements = read_measurements(table, length_unit, bearing_unit)
    values = animal_covariates(table, name_extra_columns(table, table.other_places(), covariates))
    if unidentified:
        values = without_first_marks(values, caught.session, caught.animal, np.abs(caught.occasion))
    projection, by_session = on_one_map(by_session, project, length_unit, is_search=dimensions > 0)
    sessions = []
    for name in names:
        last = int(np.abs(rows.occasion[rows.session == name]).max())
        last_anywhere = int(np.abs(rows.occasion[[by_session[s] is by_session[name] for s in rows.session]]).max())
        layout, count = with_occasions(by_session[name], given[name], last, last_anywhere, missing_effort)
        if count > 1 and "occasion" not in table:
            _check_single_occasion(table, count, detector, occasions is not None)
        here = caught.session == name
        extras = {kind: column[here] for kind, column in measurements.items()}
        if dimensions:
            finds = caught.select(here)
            xy = find_positions(finds.table, projection, by_session[name].unit, length_unit)
            index[here], positions = locate_finds(finds, xy, layout, snap, length_unit)
            extras |= positions
        if projection and "bearing" in extras and here.any():
            extras["bearing"] = projection.map_bearings(layout.xy[index[here]], extras["bearing"])
        sessions.append(
            assemble_session(name, caught.select(here), index[here], layout, count, detector, values[here], extras)
        )
    effort_files = [by_session[session.name] for session in sessions if session.detectors.effort is not None]
    sources = _columns_used(table, effort_files)
    account = describe_unused(table)
    if not DETECTOR_TYPES[detector].repeats:
        account += describe_repeats(sessions)
    survey = Survey(
        tuple(sessions), detector, length_unit, projection=projection, columns=sources, account=tuple(account)
    )
    _warn_of_oddities(survey, first)
    return survey if fixes_table is None else with_fixes(survey, fixes_table, day_first)


def _check_single_occasion(table: Table, occasions: int, detector: str, is_stated: bool) -> None:
    cause = f"{table.label}: the survey has {occasions} occasions, but no column gives the captures' occasion."
    # Where the user has stated the number of occasions, the missing column is no surprise.
    if not (is_stated or DETECTOR_TYPES[detector].repeats):
        raise InputError(f"{cause} Add one, or give a column the role 'occasion' in `columns`.")
    warn(f"{cause} All are put on the first, so detection must not be modelled as changing with time.")


def _columns_used(captures: Table, effort_files: list[DetectorFile]) -> dict[str, str]:
    used = {role: captures.header(role) for role in ("session", "occasion", "count") if role in captures}
    spans = []
    for file in effort_files:
        first = file.table.header(file.effort_places[0])
        last = file.table.header(file.effort_places[-1])
        spans.append(first if first == last else f"{first} to {last}")
    if spans:
        used["effort"] = ", ".join(dict.fromkeys(spans))
    return used


def _warn_of_oddities(survey: Survey, file: DetectorFile) -> None:
    xy = survey.detector_xy
    label = file.table.label
    written = [file.table.name_of(file.table.places[axis]).lower() for axis in "xy"]
    in_range = np.abs(xy[:, 0]).max() <= 360 and np.abs(xy[:, 1]).max() <= 90
    compact = np.ptp(xy, axis=0).max() < 3 and survey.detector_spacing < 0.2 and np.abs(xy).min(axis=0).max() > 3
    if in_range and not survey.projection and (compact or written[1].startswith("lat")):
        warn(f"{label}: the coordinates look like degrees, but are taken to be {survey.length_unit}. Set `project`.")
    if survey.n_animals and not (survey.spatial_recaptures or survey.n_unidentified):
        warn("No animal was recorded at two places, so the detections say nothing about sigma.")
