"""Statistics of a survey that can be worked out without knowing which detections belong together."""

import numpy as np
from scipy.spatial.distance import pdist, squareform

from bayes_secr._types import Array
from bayes_secr.secr.data.session import Session
from bayes_secr.secr.data.survey import Survey


def survey_statistics(survey: Survey, sound_speed: float | None = None) -> dict[str, float]:
    """Sum up a survey, for a predictive check.

    Parameters
    ----------
    survey : Survey
    sound_speed : float, optional
        Give it if arrival times are used.

    Returns
    -------
    dict
        By name. It leaves out those that the survey lacks the data for.
    """
    sessions = survey.sessions
    counts = [np.bincount(session.detector, minlength=len(session.detectors)) for session in sessions]
    pooled = np.concatenate(counts)
    nearest = np.concatenate([own[_nearest(session)] for own, session in zip(counts, sessions, strict=True)])
    found = {"detections": float(pooled.sum()), "detectors with a detection": float(np.count_nonzero(pooled))}
    if pooled.any():
        found["variation between detectors"] = pooled.var() / pooled.mean()
        found["difference between neighbouring detectors"] = np.mean((pooled - nearest) ** 2) / (2 * pooled.mean())
    if pooled.any() and any(session.occasions > 1 for session in sessions):
        spreads = [np.bincount(own.occasion, minlength=own.occasions).var() * own.occasions for own in sessions]
        found["variation between occasions"] = sum(spreads) / pooled.sum()
    if named := sum(int((~session.is_unidentified).sum()) for session in sessions):
        found["named animals"] = float(named)
    if sound_speed is not None:
        found["pairs of arrivals close in time"] = float(sum(_close_pairs(own, sound_speed) for own in sessions))
    levels = np.concatenate([session.measurements.get("signal", np.zeros(0)) for session in sessions])
    if np.isfinite(levels).any():
        found["mean received level"] = float(np.nanmean(levels))
        found["SD of received levels"] = float(np.nanstd(levels))
    return found


def _nearest(session: Session) -> Array:
    """The detector nearest to each."""
    distances = squareform(pdist(session.detector_xy))
    np.fill_diagonal(distances, np.inf)
    return distances.argmin(axis=1)


def _close_pairs(session: Session, sound_speed: float) -> int:
    """The number of pairs of arrivals within the time that sound takes to cross the array."""
    times = session.measurements.get("toa", np.zeros(0))
    times = np.sort(times[np.isfinite(times)])
    crossing = pdist(session.detector_xy).max(initial=0) / sound_speed
    return int(np.sum(np.searchsorted(times, times + crossing, side="right") - np.arange(1, len(times) + 1)))
