"""The surveys that an open population's model cannot use in full."""

from bayes_secr.errors import InputError, warn
from bayes_secr.secr.data.survey import Survey


def check_detectors(survey: Survey, model: str) -> None:
    """Refuse searches and combined surveys, and warn that fixes go unused."""
    if survey.has_searches:
        raise InputError(
            f"{model} takes only detectors at points, as it cannot use where in a search each detection was. "
            "`SECR` gives the density in each session."
        )
    if not survey.has_one_point_type:
        raise InputError(
            f"{model} takes detectors of one type, but this survey combines several. Use one method's survey, or `SECR` "
            "for the density in each session."
        )
    if survey.has_fixes:
        warn(f"The survey's fixes are not used, as {model} takes no telemetry. They could guide a prior for sigma.")
