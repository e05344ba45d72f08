"""Whether a session's population was closed, so that no animal joined or left it."""

import math

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import warn
from bayes_secr.secr.data.session import Session

LONG_SESSION_DAYS = 90  # a rule of thumb for large mammals
_FEW_ANIMALS = 10
_UNEVEN_EFFORT = 0.2  # the coefficient of variation between occasions
_BRIEF_WORK = 0.9  # the spread in time of a detector's effort, as a share of the session's


def warn_if_long(session: Session, occasion_days: float) -> None:
    """Warn of a session so long that its population is unlikely to have been closed.

    Parameters
    ----------
    session : Session
        With its effort in days.
    occasion_days : float
        The length of an occasion.
    """
    worked = np.trim_zeros(session.effort.max(axis=0))
    days = worked.sum() if len(worked) < 3 else worked[0] + (len(worked) - 2) * occasion_days + worked[-1]
    if days > LONG_SESSION_DAYS:
        warn(
            f"Session {session.name!r} lasts about {days:,.0f} days. If animals were born, died or moved their homes in that "
            "time, density is overestimated. Consider shorter sessions, and see `survey.closure_test()`."
        )


def _spread_of_effort(effort: Array) -> float:
    """The mean spread in time of a detector's effort, which is 1 if all worked evenly throughout."""
    time = np.arange(effort.shape[1])
    shares = effort / effort.sum(axis=1, keepdims=True)
    variances = (shares * (time - (shares @ time)[:, None]) ** 2).sum(axis=1)
    return float(np.sqrt(variances).mean() / time.std())


def otis_test(session: Session) -> dict[str, float]:
    """Compare the time from each animal's first detection to its last with what closure implies (Otis et al. 1978).

    In a closed population, the k occasions on which an animal was detected are equally likely to be any k of the t,
    however detectable it is. That fixes the mean and variance of their span.

    Parameters
    ----------
    session : Session

    Returns
    -------
    dict
        The number of `animals` that the test rests on, its statistic `z`, and the one-sided `p`.
    """
    effort = session.effort.sum(axis=0)
    in_use = effort > 0
    t = int(in_use.sum())
    visits = pd.DataFrame({"animal": session.animal, "occasion": np.cumsum(in_use)[session.occasion]})
    animals = visits[~session.died[session.animal]].groupby("animal")["occasion"].agg(["nunique", "min", "max"])
    animals = animals[animals["nunique"].between(2, t - 1)]  # Any other animal's span could not have differed.
    if animals.empty:
        warn(f"Session {session.name!r}: closure cannot be tested, as no animal was both seen twice and missed.")
        return {"animals": 0, "z": math.nan, "p": math.nan}
    if len(animals) < _FEW_ANIMALS:
        warn(f"Session {session.name!r}: the closure test rests on only {len(animals)} animals, so p is rough.")
    if _spread_of_effort(session.effort[np.unique(session.detector)][:, in_use]) < _BRIEF_WORK:
        warn(
            f"Session {session.name!r}: detectors worked for only part of it, which keeps an animal's detections close "
            "in time. So a small p is no evidence against closure."
        )
    elif effort[in_use].std() > _UNEVEN_EFFORT * effort[in_use].mean():
        warn(f"Session {session.name!r}: effort differs much between occasions, which can mislead the closure test.")
    spans = (animals["max"] - animals["min"]).groupby(animals["nunique"]).agg(["mean", "size"])
    k = spans.index.to_numpy(float)
    expected = (k - 1) * (t + 1) / (k + 1)
    variance = 2 * (k - 1) * (t - k) * (t + 1) / ((k + 1) ** 2 * (k + 2))
    z = float((spans["mean"] - expected).sum() / math.sqrt((variance / spans["size"]).sum()))
    return {"animals": len(animals), "z": z, "p": math.erfc(-z / math.sqrt(2)) / 2}
