"""The detector files of all the sessions: opening them, and settling their unit, map and occasions."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_secr import limits
from bayes_secr.errors import InputError, check_count
from bayes_secr.files.lengths import converted
from bayes_secr.files.rows import Source
from bayes_secr.secr.data.detector_file import (
    DetectorFile,
)
from bayes_secr.secr.data.search_file import search_projection, searches_on_map
from bayes_secr.secr.data.session import Detectors
from bayes_secr.space.projection import Projection, read_degrees
from bayes_secr.space.units import METRES


def read_detector_files(
    sources: Any, read: Callable[[Any], dict[str | None, DetectorFile]]
) -> dict[str | None, DetectorFile] | list[DetectorFile]:
    """Read one file for all sessions, a list with one for each, or a dict of them by session."""

    def only(source: Source, session: str | None = None) -> DetectorFile:
        found = read(source)
        if len(found) > 1 and session not in found:
            raise InputError("A detector file with several sessions must be the only detector file.")
        return found.get(session) or next(iter(found.values()))

    if isinstance(sources, Mapping) and sources:
        return {str(name): only(source, str(name)) for name, source in sources.items()}
    if isinstance(sources, str | os.PathLike) or not isinstance(sources, Sequence) or not sources:
        return read(sources)
    return read(sources[0]) if len(sources) == 1 else [only(source) for source in sources]


def chosen_length_unit(files: list[DetectorFile], given: str | None) -> str:
    """Give the unit asked for, or else that of the headers. Coordinates in a unit that no survey can have are converted."""
    written = [file for file in files if file.unit in METRES]
    for file in written:
        if given not in (None, file.unit):
            raise InputError(
                f"{file.table.label}: the headers of the coordinates say {file.unit}, but `length_unit` is {given}. "
                "Leave the option out, or correct the headers."
            )
    unit = given or next((file.unit for file in written), None) or "m"
    if given is None and unit != "m" and (unmarked := [file for file in files if file.unit is None]):
        raise InputError(
            f"{unmarked[0].table.label}: the coordinates have no unit, but those of {written[0].table.label} are in "
            f"{unit}. Put the unit in the headers, or set `length_unit`."
        )
    return unit


def _in_unit(file: DetectorFile, unit: str) -> DetectorFile:
    xy = converted(file.detectors.xy, file.unit, unit)
    return replace(file, detectors=replace(file.detectors, xy=xy), unit=unit)


def each_changed(
    files: dict[str, DetectorFile], change: Callable[[DetectorFile], DetectorFile]
) -> dict[str, DetectorFile]:
    """Change each session's file. Sessions that shared one still do."""
    distinct = {id(file): file for file in files.values()}
    changed = {key: change(file) for key, file in distinct.items()}
    return {name: changed[id(file)] for name, file in files.items()}


def on_one_map(
    files: dict[str, DetectorFile], project: Any, length_unit: str, is_search: bool
) -> tuple[Projection | None, dict[str, DetectorFile]]:
    """Put every session's detectors in the survey's unit, projecting them if they are in degrees."""
    if is_search:
        projection = search_projection(list(files.values()), project, length_unit)
        return projection, each_changed(files, lambda file: searches_on_map(file, projection, length_unit))
    if project:
        return _projected(files, project, length_unit)
    return None, each_changed(files, lambda file: _in_unit(file, length_unit))


def _projected(
    files: dict[str, DetectorFile], project: Any, length_unit: str
) -> tuple[Projection, dict[str, DetectorFile]]:
    """Sessions that shared a file still do."""
    distinct = {id(file): file for file in files.values()}
    degrees = {key: read_degrees(file.table) for key, file in distinct.items()}
    projection = Projection.chosen(project, np.concatenate(list(degrees.values())), length_unit)
    for key, file in distinct.items():
        distinct[key] = replace(file, detectors=replace(file.detectors, xy=projection(degrees[key])))
    return projection, {name: distinct[id(file)] for name, file in files.items()}


def with_occasions(
    file: DetectorFile, given: int | None, last: int, last_anywhere: int, missing_effort: float | None
) -> tuple[Detectors, int]:
    """Give a session's detectors with their effort, and its number of occasions.

    `last` is the session's last occasion with a capture, and `last_anywhere` that of all the sessions that share the file.
    """
    given = None if given is None else check_count("occasions", given)
    limits.check_limit("The number of occasions", given or 0, limits.OCCASIONS, "Pool them, and give their effort.")
    detectors = file.with_effort(given, last_anywhere, missing_effort)
    if detectors.effort is None:
        size = len(detectors) * (given or last)
        limits.check_limit("Detectors times occasions", size, limits.DETECTOR_OCCASIONS, "Pool the occasions.")
        return detectors, given or last
    columns = detectors.effort.shape[1]
    if given and given > columns:
        raise InputError(f"{file.table.label}: effort is given for {columns} occasions, but `occasions` is {given}.")
    return replace(detectors, effort=detectors.effort[:, :given]), given or columns
