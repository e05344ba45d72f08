"""The flags by which `bayes-secr fit` takes further surveys of the same population."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from bayes_secr.commands import options as common
from bayes_secr.errors import InputError, check_choice
from bayes_secr.secr.command.survey_files import read_files

if TYPE_CHECKING:
    from bayes_secr.secr.data.survey import Survey

Combine = Annotated[
    list[str] | None,
    Option(
        metavar="SURVEY",
        help="Combining: a further survey, as in 'label=scats; captures=finds.csv; detectors=plots.gpkg; "
        "detector=polygon'. May be repeated.",
    ),
]
Label = Annotated[
    str | None, Option(metavar="NAME", help="Combining: the first survey's label. [default: its type of detector]")
]
Unlinked = Annotated[bool, Option("--unlinked", help="Combining: the surveys do not share the animals' names.")]

_FOR_CAMERAS = ("species", "occasion", "independence")
_FOR_CAPTURES = ("occasions", "covariates", "detector-covariates", "missing-effort", "no-animal", "snap")
_KEYS = ("label", "captures", "detectors", "detector", "start", *_FOR_CAPTURES, *_FOR_CAMERAS)


def combined(
    first: "Survey", further: list[str] | None, label: str | None, unlinked: bool, shared: dict[str, Any]
) -> "Survey":
    """Join the surveys of --combine to the first. Of its options in `shared`, the unit and the order of dates carry over."""
    from bayes_secr.secr.data.combining import combine_surveys

    if not further:
        if label or unlinked:
            raise InputError("--label and --unlinked need --combine.")
        return first
    inherited = {"length_unit": shared["length_unit"], "day_first": shared["day_first"], "project": first.projection}
    surveys = {label or first.detector: first}
    for text in further:
        settings = common.assignments("--combine", [part for part in text.split(";") if part.strip()])
        survey = _read(settings, inherited)
        name = settings.get("label", survey.detector)
        if name in surveys:
            raise InputError(f"Two surveys have the label {name!r}. Add label=NAME to --combine.")
        surveys[name] = survey
    return combine_surveys(surveys, linked=not unlinked)


def _read(settings: dict[str, str], inherited: dict[str, Any]) -> "Survey":
    for key in settings:
        check_choice("setting of --combine", key, _KEYS)
    if "captures" not in settings:
        raise InputError("--combine needs captures=FILE.")
    shared = inherited | {"detector": settings.get("detector"), "start": common.names(settings.get("start"))}
    for_cameras = {key: settings.get(key) for key in _FOR_CAMERAS}
    for_captures = {
        "occasions": common.number_list("--combine occasions", settings.get("occasions")),
        "covariates": common.names(settings.get("covariates")),
        "detector_covariates": common.names(settings.get("detector-covariates")),
        "missing_effort": _number(settings, "missing-effort"),
        "no_animal": settings.get("no-animal"),
        "snap": _number(settings, "snap"),
    }
    detectors = [Path(settings["detectors"]).expanduser()] if "detectors" in settings else None
    return read_files(Path(settings["captures"]).expanduser(), detectors, shared, for_cameras, for_captures)


def _number(settings: dict[str, str], key: str) -> float | None:
    return common.number(f"--combine {key}", settings[key]) if key in settings else None
