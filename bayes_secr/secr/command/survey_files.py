"""Reading the files that the SECR commands share."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_secr.commands.options import column_roles
from bayes_secr.errors import InputError

if TYPE_CHECKING:
    from bayes_secr.secr.data.survey import Survey
    from bayes_secr.space.mask import Mask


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
