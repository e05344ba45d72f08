"""Checking that a model's telemetry suits its survey and its formulas."""

import numpy as np
from scipy.spatial import KDTree

from bayes_secr.errors import InputError, check_choice, warn
from bayes_secr.secr.components.collars import TELEMETRIES, Collars
from bayes_secr.secr.components.curve import HALFNORMAL, Curve
from bayes_secr.secr.data.survey import Survey
from bayes_secr.space.mask import Mask

_FAR_SIGMAS = 6.0


def check_telemetry(telemetry: str | None, survey: Survey, curve: Curve | None) -> None:
    """Refuse telemetry that the survey or the curve rules out, and warn of fixes that go unused."""
    if telemetry is None:
        if survey.has_fixes:
            warn(f"The survey's fixes are not used. Set `telemetry` to one of {', '.join(TELEMETRIES)}.")
        return
    check_choice("telemetry", telemetry, TELEMETRIES)
    if not survey.has_fixes:
        raise InputError("`telemetry` needs fixes. Give them to `read_survey` as `fixes`.")
    if curve is None or curve.shape != HALFNORMAL:
        raise InputError("Fixes are normal about a centre, so only a half-normal curve shares its sigma with them.")
    if not survey.n_detections:
        raise InputError("No animal was detected, so the fixes have no survey to inform.")
    for session in survey.sessions:
        names = Collars(session.fixes).names
        is_detected = np.isin(names, session.animals)
        if telemetry == "dependent" and not is_detected.all():
            raise InputError(
                f"Animal {names[~is_detected][0]!r} has fixes but was not detected in session {session.name!r}. If it "
                "wore its collar during the survey, use telemetry='concurrent', and otherwise 'independent'."
            )
        if telemetry == "independent" and is_detected.any():
            warn(
                f"{is_detected.sum()} collared animals, such as {names[is_detected][0]!r}, have the names of detected "
                "ones, but independent telemetry takes them for other animals. If they are the same, use 'concurrent'."
            )


def pooled_sigma(survey: Survey) -> float | None:
    """Estimate sigma from the fixes alone, if any animal has two at different places."""
    collars = [Collars(session.fixes) for session in survey.sessions]
    squares = sum(own.squares.sum() for own in collars)
    return float(np.sqrt(squares / sum(own.degrees_of_freedom for own in collars))) if squares else None


def stray_fixes(survey: Survey, masks: list[Mask], telemetry: str) -> list[str]:
    """Warn of fixes that lie far from the rest of their animal's, and of detected animals whose fixes leave the mask."""
    messages = []
    for session, mask in zip(survey.sessions, masks, strict=True):
        if not session.fixes:
            continue
        names = session.fixes["animal"]
        xy = np.column_stack([session.fixes["x"], session.fixes["y"]])
        gaps = np.zeros(len(xy))
        for name in set(names):
            gaps[names == name] = np.linalg.norm(xy[names == name] - np.median(xy[names == name], axis=0), axis=1)
        # Medians, so that a stray fix cannot hide itself. 1.177 sigma is the median distance of a bivariate normal.
        sigma = np.median(gaps[gaps > 0]) / 1.177 if (gaps > 0).sum() > 4 else survey.spread
        if telemetry != "independent":
            outside = np.where(np.isin(names, session.animals), KDTree(mask.xy).query(xy)[0], 0.0)
            gaps = np.maximum(gaps, outside)
        if (is_far := gaps > _FAR_SIGMAS * sigma).any():
            worst = np.argmax(gaps)
            messages.append(
                f"In session {session.name!r}, the fix of {names[worst]!r} at ({xy[worst, 0]:g}, {xy[worst, 1]:g}) is "
                f"{gaps[worst] / sigma:.0f} sigmas away from its others, or from the mask. Such fixes inflate sigma, so "
                f"check them (stray fixes: {is_far.sum()})."
            )
    return messages
