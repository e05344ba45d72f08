"""Reading the files that the SECR commands share, and the flags that concern dates, cameras, searches and telemetry."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from bayes_secr.commands.options import column_roles
from bayes_secr.errors import InputError

if TYPE_CHECKING:
    from bayes_secr.secr.data.survey import Survey
    from bayes_secr.space.mask import Mask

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
Snap = Annotated[
    float | None, Option(help="Searches: the farthest that a find may be moved onto its shape. [default: 1 m]")
]
Fixes = Annotated[Path | None, Option(help="Telemetry: a line a fix, with animal, x, y, and perhaps session and time.")]
FixesColumn = Annotated[
    list[str] | None, Option(metavar="NAME=ROLE", help="Telemetry: as --column, for the file of fixes.")
]
Telemetry = Annotated[
    Literal["dependent", "independent", "concurrent"] | None,
    Option(help="Telemetry: collared animals were all detected, are other animals, or were there to be detected."),
]
ThinFixes = Annotated[int | None, Option(min=1, metavar="N", help="Telemetry: keep one in N of each animal's fixes.")]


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


def with_telemetry(
    survey: "Survey",
    fixes: Path | None,
    columns: list[str] | None,
    telemetry: str | None,
    every: int | None,
    day_first: bool | None,
) -> "Survey":
    """Add the file of --fixes to a survey, and keep one in `every`."""
    from bayes_secr.secr.data.fixes import add_fixes, thin_fixes

    if fixes and not telemetry:
        raise InputError("--fixes needs --telemetry: dependent, independent or concurrent.")
    if fixes:
        with warnings.catch_warnings():
            if every:  # Thinning judges the correlation of the fixes that it keeps.
                warnings.filterwarnings("ignore", "Successive fixes")
            survey = add_fixes(survey, fixes, columns=column_roles(columns), day_first=day_first)
    if (telemetry or every or columns) and not survey.has_fixes:
        raise InputError("--telemetry, --thin-fixes and --fixes-column need --fixes.")
    return thin_fixes(survey, every) if every else survey


def one_mask(survey: "Survey", path: Path | None, buffer: float | None, spacing: float | None) -> "Mask | float | None":
    """Give the `mask` argument of a model whose sessions share one."""
    from bayes_secr.secr.data.masks import projection_for
    from bayes_secr.space.mask import Mask, read_mask

    if path and buffer is not None:
        raise InputError("--mask gives the cells itself, so leave out --buffer.")
    if path:
        return read_mask(path, spacing, length_unit=survey.length_unit, project=projection_for(path, survey))
    if spacing is None:
        return buffer
    if buffer is None:
        raise InputError("--spacing needs --buffer.")
    return Mask.around(survey, buffer, spacing)


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
