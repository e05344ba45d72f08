"""Reading a camera-trap survey from its records and deployments."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice, keeps_warnings, warn
from bayes_secr.files.dates import read_times
from bayes_secr.files.names import for_each_session, session_order
from bayes_secr.files.roles import ColumnRoles
from bayes_secr.files.rows import Source, TextFormat
from bayes_secr.files.table import Table
from bayes_secr.secr.components.catalogue import DETECTOR_TYPES
from bayes_secr.secr.data.cameras import histories
from bayes_secr.secr.data.cameras.account import Tally, describe_table
from bayes_secr.secr.data.cameras.clock import DAY, as_iso, as_seconds, read_duration, zone_shift
from bayes_secr.secr.data.cameras.deployments import Deployments, read_deployments
from bayes_secr.secr.data.cameras.exports import Export, TextFile, is_export
from bayes_secr.secr.data.cameras.layouts import DEPLOYMENTS, RECORDS, ROLE_SYNONYMS
from bayes_secr.secr.data.cameras.long_table import read_long, read_whole
from bayes_secr.secr.data.cameras.matching import match_records
from bayes_secr.secr.data.cameras.records import choose_records, needed_places, used_places
from bayes_secr.secr.data.cameras.stations import Positions, detectors_of, read_positions, station_covariates
from bayes_secr.secr.data.closure import warn_if_long
from bayes_secr.secr.data.session import Session
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.data.unidentified import offering_unidentified
from bayes_secr.space.arcs import KM_PER_DEGREE
from bayes_secr.space.projection import Projection
from bayes_secr.space.units import METRES

type Moment = str | date

_WORKBOOKS = (".xlsx", ".xls", ".xlsm", ".ods")


@keeps_warnings
def read_camera_traps(
    records: Source,
    deployments: Source | None = None,
    species: str | None = None,
    occasion: str | float | timedelta = "1 day",
    start: Moment | Sequence[Moment] | Mapping[str, Moment] | None = None,
    detector: str = "proximity",
    independence: str | timedelta = "30 min",
    day_first: bool | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    length_unit: str | None = None,
    project: bool | str | Projection = False,
    encoding: str | None = None,
    decimal: str | None = None,
    quiet: bool = False,
    unidentified: bool = False,
) -> Survey:
    """Read a camera-trap survey from camtrapR's tables, a Camtrap DP package or a Wildlife Insights download.

    Each station becomes one detector. Its effort is the number of days on which any of its cameras was working. A
    setup or retrieval date without a time means noon, and a problem's date means the whole day. Times are on the
    cameras' own clocks, without summer time. A record that no working camera could have taken is dropped, with a
    warning.

    Parameters
    ----------
    records : path or DataFrame
        A row for each photograph or event. Or a folder, zip file or workbook that holds the deployments too. A text
        file may have 2,000,000 lines and 1 GB when unpacked. A package's URLs are not followed.
    deployments : path or DataFrame, optional
        A row for each time that a camera was set up, up to 100,000. A column named session divides the survey.
        Further columns become covariates of the stations.
    species : str, optional
        A scientific or common name. It is needed if the records have several species.
    occasion : str, timedelta or float
        The length of an occasion, such as "1 week". A number counts days.
    start : str or date, or one for each session, optional
        When the first occasion starts. By default, the midnight before the session's first setup. Earlier effort and
        records are left out.
    detector : {"proximity", "count"}
        Whether an animal counts once at a station on an occasion, or once for each independent record.
    independence : str or timedelta
        A record is dropped if it comes this soon, or sooner, after that animal's last record at that station.
    day_first : bool, optional
        Whether 03/04/2021 is in April. It is needed only if a table's dates fit both orders.
    columns : dict, optional
        What a column of either table holds, as in {"Year": "session"}. The roles in both are station, deployment,
        session, covariate and ignore. The records also have individual, time, time_of_day, species, genus and
        common_name. The deployments also have x, y, longitude, latitude, start, end, start_time and end_time. Sex and
        age become covariates of the animals without being named here.
    length_unit : {"m", "km", "nmi"}, optional
        The unit of the coordinates. By default the one in their headers, or else metres.
    project : bool or str
        A map such as "EPSG:32633". By default, longitudes and latitudes go on an equal-area map centred on them. True
        says that columns named x and y are in degrees.
    encoding, decimal : str, optional
        Needed only when a message asks for them.
    quiet : bool
        Whether to omit the account of what was kept and dropped, which is otherwise printed to standard error.
    unidentified : bool
        Whether to keep records without an individual, for `PartialSECR`. It needs detector="count". One is dropped if
        it is within `independence` after any record at its station, or before one of a named animal.

    Returns
    -------
    Survey
        With effort in days. It keeps the `account`, each session's start in `starts`, and `occasion_days`.

    Examples
    --------
    >>> import bayes_secr as bs, pandas as pd
    >>> stations = pd.DataFrame({"Station": ["A", "B"], "x": [0, 900], "y": 0})
    >>> stations = stations.assign(Setup_date="2024-01-01", Retrieval_date="2024-01-11")
    >>> seen = pd.DataFrame({"Station": ["A", "B"], "Individual": "F1"})
    >>> seen["DateTimeOriginal"] = ["2024-01-02 21:15", "2024-01-09 04:40"]
    >>> bs.read_camera_traps(seen, stations, occasion="1 week", quiet=True).sessions[0].effort.tolist()
    [[6.5, 3.5], [6.5, 3.5]]
    """
    _check_options(detector, length_unit, species, day_first)
    if unidentified and not DETECTOR_TYPES[detector].repeats:
        raise InputError(
            "unidentified=True needs detector='count': nobody knows which unidentified records repeat an animal."
        )
    length = read_duration("occasion", occasion, bare_unit="day")
    if length < 1:
        raise InputError(f"`occasion` is {occasion!r}, but an occasion must last a second or more.")
    gap = read_duration("independence", independence)
    form = TextFormat(encoding, decimal).in_force()
    roles = _column_roles(columns)

    record_source, deployment_source, precision = _find_tables(records, deployments)
    placed = read_whole(deployment_source, replace(DEPLOYMENTS, given=roles), form)
    required = ("time",) if unidentified else RECORDS.required
    with offering_unidentified():
        table = read_long(record_source, replace(RECORDS, given=roles, required=required), form, needed_places)
    roles.check_found()
    cameras = read_deployments(placed, day_first)
    positions = read_positions(placed, length_unit, project)
    names = session_order(set(cameras.session))
    starts = for_each_session(start, names, "starts")
    edges = {name: _edges(cameras, name, starts[name], length, day_first) for name in names}
    size = sum(len(set(cameras.station[cameras.session == name])) * (len(edges[name]) - 1) for name in names)
    limits.check_limit("Stations times occasions", size, limits.DETECTOR_OCCASIONS, "Choose a longer `occasion`.")

    tally = Tally(len(table))
    chosen = choose_records(table, species, day_first, tally, unidentified)
    matches = match_records(chosen, cameras, tally)
    histories.check_for_sessions(chosen.table, cameras, matches)
    of_stations, disputed = station_covariates(cameras)
    of_animals = histories.record_covariates(chosen.table)

    sessions = []
    for name in names:
        detectors = detectors_of(cameras, name, positions, of_stations, edges[name])
        here = matches.take((cameras.session == name)[matches.deployment])
        here = here.take(tally.drop(here.working_time < edges[name][0], "taken before `start`"))
        station = pd.Index(detectors.names).get_indexer(pd.Index(cameras.station))[here.deployment]
        if unidentified:
            is_unknown = ~chosen.table["animal"].take(here.record).where(bool)
            separate = histories.separate_visits(is_unknown, station, here.time, gap, tally)
            here = here.take(separate)
            station = station[separate]
        animals, animal = histories.number_animals(histories.with_own_names(chosen.table, here.record))
        period = (here.working_time - edges[name][0]) // length
        kept = histories.independent(animal, station, here.time, gap, tally)
        repeats = DETECTOR_TYPES[detector].repeats
        kept = kept[histories.in_order(animal[kept], period[kept], station[kept], repeats, tally)]
        session = Session(
            name=name,
            detectors=detectors,
            occasions=len(edges[name]) - 1,
            animals=animals,
            animal=animal[kept],
            occasion=period[kept],
            detector=station[kept],
            died=np.zeros(len(animals), dtype=bool),
            covariates=histories.by_animal(of_animals, here, animal, animals, table.head.label),
        )
        warn_if_long(session, length / DAY)
        sessions.append(session)

    first_moments = tuple(as_iso(edges[name][0]) for name in names)
    account = [
        *tally.lines(),
        _describe_occasions(length, first_moments),
        describe_table("records", table.head, used_places(table.head), of_animals),
        describe_table("deployments", placed, _used_of_deployments(cameras, positions), list(of_stations)),
    ]
    if disputed:
        account.append(f"Left missing where a station's deployments disagree: {', '.join(disputed)}.")
    survey = Survey(
        tuple(sessions),
        detector,
        positions.length_unit,
        projection=positions.projection,
        columns=_sources(table.head, placed),
        starts=first_moments,
        occasion_days=length / DAY,
        account=tuple(account),
    )
    _warn_of_oddities(survey, precision, placed.label)
    if not quiet:
        print("\n".join(account), file=sys.stderr)
    return survey


def _check_options(detector: str, length_unit: str | None, species: object, day_first: object) -> None:
    suitable = [name for name in DETECTOR_TYPES if name != "signal" and not DETECTOR_TYPES[name].holds_animal]
    check_choice("detector for cameras", detector, suitable)
    if length_unit is not None:
        check_choice("length_unit", length_unit, METRES)
    if not isinstance(species, str | None):
        raise InputError(f"`species` is the name of one species, not {species!r}.")
    if day_first not in (None, True, False):
        raise InputError(f"`day_first` is True or False, not {day_first!r}.")


def _column_roles(columns: Mapping[str, str] | None) -> ColumnRoles:
    if isinstance(columns, Mapping):
        columns = {header: ROLE_SYNONYMS.get(str(role).lower(), role) for header, role in columns.items()}
    return ColumnRoles(columns, [*RECORDS.roles, *DEPLOYMENTS.roles])


def _find_tables(records: Source, deployments: Source | None) -> tuple[Source | TextFile, Source | TextFile, float]:
    """The records, the deployments, and the degrees to which a package says that it rounds coordinates."""
    if deployments is None:
        is_workbook = isinstance(records, str | os.PathLike) and Path(records).suffix.lower() in _WORKBOOKS
        if not (is_workbook or is_export(records)):
            raise InputError(
                "The deployments are needed, unless the records are a folder, zip file or workbook with both."
            )
        deployments = records
    record_source: Source | TextFile = records
    if is_export(records):
        record_source = Export(Path(str(records))).table("observations")
    if not is_export(deployments):
        return record_source, deployments, 0.0
    export = Export(Path(str(deployments)))
    return record_source, export.table("deployments"), export.coordinate_precision


def _edges(cameras: Deployments, session: str, start: object, length: int, day_first: bool | None) -> Array:
    """The moments at which a session's occasions start, and that at which the last ends."""
    rows = np.flatnonzero(cameras.session == session)
    first = rows[cameras.start[rows].argmin()]
    last = rows[cameras.end[rows].argmax()]
    origin = int(cameras.start[first]) // DAY * DAY
    if start is not None:
        given = read_times([str(start)], day_first, lambda _, cause: InputError(f"`start`: {cause}"))
        if np.isnat(given.clock[0]):
            raise InputError(f"`start` is {start!r}, which is not a date.")
        origin = int((as_seconds(given.clock) + zone_shift(given.offset, cameras.zone[first]))[0])
    if not any(end > origin for row in rows for _, end in cameras.working[row]):
        when = "" if start is None else f" after `start`, which is {start}"
        raise InputError(f"{cameras.table.label}: no camera of session {session!r} was working{when}.")
    count = -((origin - int(cameras.end[last])) // length)
    what = f"From {as_iso(origin)[:10]} to {as_iso(cameras.end[last])[:10]}, the number of occasions"
    limits.check_limit(what, count, limits.OCCASIONS, "Check those dates, or choose a longer `occasion`.")
    return origin + length * np.arange(count + 1)


def _describe_occasions(length: int, starts: Sequence[str]) -> str:
    days = "1 day" if length == DAY else f"{length / DAY:g} days"
    moments = [moment.removesuffix("T00:00:00").replace("T", " ") for moment in starts]
    return f"Occasions last {days}, from {', '.join(moments)}. Effort is in days."


def _used_of_deployments(cameras: Deployments, positions: Positions) -> list[int]:
    spare = {"x", "y", "longitude", "latitude"} - set(positions.roles)
    return [place for role, place in cameras.table.places.items() if role not in spare] + cameras.problem_places


def _sources(records: Table, deployments: Table) -> dict[str, str]:
    sources = {"session": deployments.header("session")} if "session" in deployments else {}
    sources["occasion"] = records.header("time")
    sources["effort"] = f"{deployments.header('start')} to {deployments.header('end')}"
    return sources


def _warn_of_oddities(survey: Survey, precision: float, label: str) -> None:
    if precision:
        metres = precision * KM_PER_DEGREE * 1000
        spacing = survey.detector_spacing * METRES[survey.length_unit]
        if metres > 100 or metres > spacing / 10 > 0:
            warn(
                f"{label}: coordinatePrecision says that positions are rounded to {precision:g} degrees, or about "
                f"{metres:,.0f} m. Unless the animals range much farther, ask for the exact coordinates."
            )
    if not survey.n_detections:
        warn("No record is left after `start`.")
    elif not survey.n_unidentified and not any(_has_moves(session) for session in survey.sessions):
        warn("No animal was recorded at two places, so the detections say nothing about sigma.")


def _has_moves(session: Session) -> bool:
    """Far quicker than counting the spatial recaptures."""
    is_moved = np.diff(session.detector_xy[session.detector], axis=0).any(axis=1)
    return bool((is_moved & (np.diff(session.animal) == 0)).any())
