"""Finding the deployment that took each record."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, suggestion, warn
from bayes_secr.secr.data.cameras.account import Tally
from bayes_secr.secr.data.cameras.clock import DAY, zone_shift
from bayes_secr.secr.data.cameras.deployments import Deployments
from bayes_secr.secr.data.cameras.records import Records

_MARGIN = 3 * DAY  # more than a change of zone and a missing hour can move a record


class _Fit(IntEnum):
    """How well a record's time suits a deployment, from worst to best."""

    OUTSIDE = 0
    NOT_WORKING = 1
    SAME_DAY = 2
    AT_RETRIEVAL = 3
    WORKING = 4


@dataclass(frozen=True)
class Matches:
    """An entry for each record that a working camera took.

    Attributes
    ----------
    record, deployment : array of int
        Its row in each table.
    time : array of int
        On the deployment's clock.
    working_time : array of int
        The nearest moment that has effort, which sets the occasion. It differs on the days of setup and retrieval.
    """

    record: Array
    deployment: Array
    time: Array
    working_time: Array

    def take(self, rows: Array) -> "Matches":
        """Keep some entries."""
        return Matches(self.record[rows], self.deployment[rows], self.time[rows], self.working_time[rows])


def joining_role(records: Records, deployments: Deployments) -> str:
    """The role by which the two tables are joined: the deployment if both name it, and else the station."""
    if "deployment" in records.table and "deployment" in deployments.table:
        return "deployment"
    if "detector" in records.table:
        return "detector"
    raise InputError(
        f"{records.table.head.label}: no column joins the records to {deployments.table.label}. "
        "Both tables need a column named Station, or both one named deploymentID."
    )


def match_records(records: Records, deployments: Deployments, tally: Tally) -> Matches:
    """Give each record its deployment. Warn of those that no working camera could have taken, and drop them."""
    role = joining_role(records, deployments)
    labels = deployments.table.text(role) if role == "deployment" else deployments.station
    own_key, key = _keys(records, deployments, role, labels)
    if "session" in records.table and "session" in deployments.table:
        own_session, session = _keys(records, deployments, "session", deployments.session)
        own_key = own_key * len(labels) + own_session
        key = key * len(labels) + session
    order = np.lexsort((records.clock, key))
    clock = records.clock[order]
    group_starts = np.searchsorted(key[order], own_key)
    group_ends = np.searchsorted(key[order], own_key, side="right")

    session_code = pd.factorize(deployments.session)[0]
    best = np.full(len(key), _Fit.OUTSIDE)
    is_disputed = np.zeros(len(key), dtype=bool)
    found = Matches(np.arange(len(key)), np.zeros(len(key), dtype=int), records.clock.copy(), records.clock.copy())
    # In order of time, so that the order of the rows never settles a tie.
    for row in np.lexsort((np.nan_to_num(deployments.zone), deployments.end, deployments.start)):
        window = [deployments.earliest[row] - _MARGIN, deployments.latest[row] + _MARGIN]
        low, high = group_starts[row] + np.searchsorted(clock[group_starts[row] : group_ends[row]], window)
        near = order[low:high]
        time = records.clock[near] + zone_shift(records.zone[near], deployments.zone[row])
        fit, working_time = _fit(time, records.has_time[near], deployments, row)
        is_better = fit > best[near]
        is_rival = (fit == best[near]) & (session_code[found.deployment[near]] != session_code[row])
        is_disputed[near] = (is_disputed[near] | is_rival) & ~is_better
        chosen = near[is_better]
        best[chosen] = fit[is_better]
        found.deployment[chosen] = row
        found.time[chosen] = time[is_better]
        found.working_time[chosen] = working_time[is_better]

    def described(row: int) -> str:
        return f"the record of {records.written[row]} at {records.table[role][row]!r}"

    if (is_disputed := is_disputed & (best == _Fit.WORKING)).any():
        row = int(is_disputed.argmax())
        cause = "falls in two sessions. Correct the deployments' dates, or give the records a session column."
        raise records.table.error(row, f"{described(row)} {cause}")
    is_kept = best > _Fit.NOT_WORKING
    reasons = {
        _Fit.OUTSIDE: "outside the dates of the deployment",
        _Fit.NOT_WORKING: "while the camera was not working",
    }
    for kind, reason in reasons.items():
        if (is_dropped := best == kind).any():
            row = int(is_dropped.argmax())
            cause = f"{described(row)} was taken {reason}. Check the camera's clock and the dates."
            if not is_kept.any():
                raise records.table.error(row, f"{cause} No record is left.")
            warn(str(records.table.error(row, f"{cause} Such records are dropped: {is_dropped.sum():,} in all.")))
            tally.drop(is_dropped, f"taken {reason}")
    if (is_unplaced := is_kept & ~np.isnan(records.zone) & np.isnan(deployments.zone[found.deployment])).any():
        row = int(is_unplaced.argmax())
        cause = "has a time zone, but its deployment has none. Such times are taken as written, as the camera's own."
        warn(str(records.table.error(row, f"{described(row)} {cause}")))
    return found.take(is_kept)


def _keys(records: Records, deployments: Deployments, role: str, labels: Array) -> tuple[Array, Array]:
    """Number the labels of the deployments, and those of the records alike."""
    own, known = pd.factorize(labels)
    column = records.table[role]
    theirs = pd.Index(known, dtype=object).get_indexer(pd.Index(column.values, dtype=object))[column.codes]
    if (theirs < 0).any():
        row = int(theirs.argmin())
        header = records.table.head.header(role)
        if not column[row]:
            raise records.table.error(row, f"{header} is missing.")
        cause = f"{header} is {column[row]!r}, but {deployments.table.label} does not list it."
        raise records.table.error(row, cause + suggestion(column[row], known))
    return own, theirs


def _fit(time: Array, has_time: Array, deployments: Deployments, row: int) -> tuple[Array, Array]:
    """How well some times suit one deployment, and the nearest moments within it."""
    start = deployments.start[row]
    end = deployments.end[row]
    latest_possible = np.where(has_time, time, time + DAY - 1)
    is_inside = (latest_possible >= deployments.earliest[row]) & (time <= deployments.latest[row])
    nearest = np.clip(time, start, max(start, end - 1))
    # A moment within a span has an odd number of the spans' ends at or before it.
    is_working = np.searchsorted(np.ravel(deployments.working[row]), nearest, side="right") % 2 == 1
    cases = [~is_inside, ~is_working, nearest == time, time == end]
    return np.select(cases, [_Fit.OUTSIDE, _Fit.NOT_WORKING, _Fit.WORKING, _Fit.AT_RETRIEVAL], _Fit.SAME_DAY), nearest
