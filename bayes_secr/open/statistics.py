"""Statistics of a survey that show where an open model fails."""

import numpy as np

from bayes_secr._types import Array
from bayes_secr.open.histories import Histories
from bayes_secr.secr.data.survey import Survey


def survey_statistics(survey: Survey) -> dict[str, float]:
    """Work out the statistics for a predictive check.

    Parameters
    ----------
    survey : Survey

    Returns
    -------
    dict of float
        One that the survey does not define is NaN.
    """
    if not survey.n_animals:
        return {"animals": 0.0}
    histories = Histories.of(survey)
    seen = histories.numbers >= 0
    sessions = np.arange(seen.shape[1])
    last = histories.last[:, None]
    # An animal is released after a session in which it is seen and not killed. It returns if it is ever seen again.
    released = (seen & ~(histories.died[:, None] & (sessions == last)))[:, :-1]
    returns = (sessions < last)[:, :-1]
    is_new = (sessions == histories.first[:, None])[:, :-1]
    counts = seen.sum(axis=0)
    return {
        "animals": len(histories),
        "variation in numbers caught": float(counts.std() / counts.mean()),
        "detections an animal and session": survey.n_detections / survey.n_animals,
        "share that return": _mean(returns[released]),
        "return of known less new animals": _transience(released, returns, is_new),
        "variation in return": _variation(released, returns),
        "sessions missed before return": float(np.sum(histories.last - histories.first + 1) - seen.sum()),
        f"shift between sessions ({survey.length_unit})": _mean_shift(survey, histories),
    }


def _mean(values: Array) -> float:
    return float(values.mean()) if len(values) else np.nan


def _transience(released: Array, returns: Array, is_new: Array) -> float:
    """The difference in the share that return, within sessions, with Mantel and Haenszel's weights."""
    groups = np.array([released & ~is_new, released & is_new])
    known, new = groups.sum(axis=1)
    known_back, new_back = (groups & returns).sum(axis=1)
    everyone = np.maximum(known + new, 1)
    weight = np.sum(known * new / everyone)
    return float(np.sum((known_back * new - new_back * known) / everyone) / weight) if weight else np.nan


def _variation(released: Array, returns: Array) -> float:
    """The SD, between sessions, of the share that return, weighted by the numbers released."""
    counts = released.sum(axis=0)
    if np.count_nonzero(counts) < 2:
        return np.nan
    shares = (released & returns).sum(axis=0) / np.maximum(counts, 1)
    return float(np.sqrt(np.average((shares - np.average(shares, weights=counts)) ** 2, weights=counts)))


def _mean_shift(survey: Survey, histories: Histories) -> float:
    """The mean distance from an animal's mean position in one session to that in the next in which it is seen."""
    animal, session = np.nonzero(histories.numbers >= 0)
    starts = np.cumsum([0, *(own.n_animals for own in survey.sessions)])
    centroids = np.concatenate([own.centroids for own in survey.sessions if own.n_animals])
    steps = np.diff(centroids[starts[session] + histories.numbers[animal, session]], axis=0)
    return _mean(np.hypot(*steps[np.diff(animal) == 0].T))
