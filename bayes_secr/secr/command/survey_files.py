"""Choosing the reader for the files given to `bayes-secr fit`, and the flags that concern dates and cameras."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from bayes_secr.errors import InputError

if TYPE_CHECKING:
    from bayes_secr.secr.data.survey import Survey

Species = Annotated[str | None, Option(metavar="NAME", help="Cameras: the species, if the records have several.")]
Occasion = Annotated[
    str | None, Option(metavar="TIME", help="Cameras: the length of an occasion, such as '1 week'. [default: 1 day]")
]
Independence = Annotated[
    str | None,
    Option(metavar="TIME", help="Cameras: records of an animal this close in time count once. [default: 30 min]"),
]
Start = Annotated[
    list[str] | None,
    Option(metavar="DATE", help="Dates: when the first occasion starts. Repeat it for each session."),
]
DayFirst = Annotated[
    bool | None,
    Option("--day-first/--month-first", help="Dates: how to read 02/03/2024. [default: the order that fits]"),
]
MissingEffort = Annotated[
    float | None, Option(metavar="E", help="What a gap in the effort stands for, such as 0. [default: refuse it]")
]
NoAnimal = Annotated[
    str | None, Option(metavar="CODE", help="The animal that marks a session without captures. [default: NONE]")
]


def read_files(
    captures: Path,
    detectors: list[Path] | None,
    shared: dict[str, Any],
    for_cameras: dict[str, Any],
    for_captures: dict[str, Any],
) -> "Survey":
    """Read camera traps' records if the headers or a flag say that they are that, and otherwise captures.

    Parameters
    ----------
    captures : Path
    detectors : list of Path or None
    shared, for_cameras, for_captures : dict
        The options of both readers, of `read_camera_traps` alone and of `read_survey` alone. None is the default.

    Returns
    -------
    Survey
    """
    from bayes_secr.secr.data.cameras import is_camera_export, read_camera_traps
    from bayes_secr.secr.data.reading import read_survey

    camera_flags = [_flag(name) for name in _given(for_cameras)]
    capture_flags = [_flag(name) for name in _given(for_captures)]
    is_export = is_camera_export(captures)
    if not is_export and not camera_flags:
        return read_survey(captures, detectors or None, **_given(shared), **_given(for_captures))
    reason = f"{captures} is read as camera traps' records"
    if not is_export:
        reason += f", because {camera_flags[0]} is given"
    if capture_flags:
        raise InputError(f"{reason}. {capture_flags[0]} does not apply to those.")
    if detectors and len(detectors) > 1:
        raise InputError(f"{reason}. Give one table of deployments, with a session column if there are several.")
    try:
        return read_camera_traps(captures, detectors[0] if detectors else None, **_given(shared), **_given(for_cameras))
    except InputError as error:
        if is_export:
            raise
        raise InputError(f"{error} ({reason}.)") from error


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
