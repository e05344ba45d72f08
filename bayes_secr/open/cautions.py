"""Warnings that an open model's data or mask may not bear its answer."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import fdtrc

from bayes_secr._types import Array
from bayes_secr.display import plain_number
from bayes_secr.errors import collecting_warnings
from bayes_secr.open.edge_fit import is_at_edge
from bayes_secr.open.specified import SpecifiedOpenSECR
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.fitting.mask_checks import STABLE, Surroundings, rounded_up, shortest_scale
from bayes_secr.secr.model import SECR

_TOO_MUCH_OUTSIDE = 0.01  # of the effective area
_WIDEST_CELL = 1.5  # in scales. Up to this width, a sum over cells keeps a normal curve's variance to within 1%
_MOST_LINKS = 500  # for each pair of sessions, which keeps the check of names quick
_DATE = re.compile(r"\d{4}-\d{2}(-\d{2})?|\d+")


def doubts_of_data(model: SpecifiedOpenSECR) -> list[str]:
    """Say what is doubtful before anything is fitted."""
    links = list(_links(model))
    of_names = list(_doubts_of_names(model, links))
    return [
        *of_names,
        *_doubts_of_times(model),
        *([] if of_names else _ignored_movement(model, links)),
        *_unknowable(model),
    ]


def doubts_of_estimates(model: SpecifiedOpenSECR, x: Array) -> list[str]:
    """Say what is doubtful about a fit's coefficients, or a posterior's medians."""
    likelihood = model.likelihood
    rates = model.design.dynamics.per_unit_time(x[likelihood.of_dynamics])
    doubts = list(_doubts_of_mask(model, x, rates.get("move")))
    if is_at_edge(likelihood, x):
        doubts.append(
            "Growth is at its least possible value, which is survival, so there seem to be no recruits in some interval. "
            "A fit takes that as known, so its errors, and the SDs of any random effects, are too small. Use the posterior."
        )
    return doubts


class _Links(NamedTuple):
    """The animals that were detected in one session, and next in another. Each has its number in both."""

    earlier: int
    later: int
    before: Array
    after: Array


def _links(model: SpecifiedOpenSECR) -> Iterator[_Links]:
    numbers = model.design.histories.numbers
    latest = np.full(len(numbers), -1)
    for later, after in enumerate(numbers.T):
        is_back = (after >= 0) & (latest >= 0)
        for earlier in np.unique(latest[is_back]).tolist():
            own = is_back & (latest == earlier)
            yield _Links(earlier, later, numbers[own, earlier], after[own])
        latest[after >= 0] = later


def _doubts_of_names(model: SpecifiedOpenSECR, links: list[_Links]) -> Iterator[str]:
    if not links:
        yield "No name is shared between sessions, so animals' names may not carry over. Survival then seems to be zero."
        return
    survey = model.survey
    ranks = np.concatenate([_nearness(survey, link) for link in links])
    names = sorted((set(session.animals) for session in survey.sessions if session.n_animals), key=len)
    is_renumbered = all(fewer <= more for fewer, more in pairwise(names))
    if is_renumbered and len(ranks) >= 4 and ranks.mean() > 0.2:
        reason = "every session uses the same list of names, as if each numbered its animals from 1"
    elif len(ranks) >= 20 and ranks.mean() > 0.45:
        reason = "animals that share a name lie no nearer between sessions than any others do"
    elif conflict := _conflict(model, links):
        reason = conflict
    else:
        return
    yield f"Animals' names may not carry over between sessions: {reason}. Survival is then meaningless."


def _nearness(survey: Survey, link: _Links) -> Array:
    """The share of the later session's animals that lie nearer to an animal than its namesake. Chance makes it a half."""
    before = survey.sessions[link.earlier].centroids[link.before[:_MOST_LINKS]]
    distances = np.linalg.norm(before[:, None] - survey.sessions[link.later].centroids, axis=-1)
    own = distances[np.arange(len(before)), link.after[:_MOST_LINKS], None]
    return ((distances < own).mean(axis=1) + (distances <= own).mean(axis=1)) / 2


def _conflict(model: SpecifiedOpenSECR, links: list[_Links]) -> str:
    """Only sex and class are checked, as age, weight and the like do change."""
    sessions = model.survey.sessions
    names = {name for session in sessions for name in session.covariates}
    for name in sorted(name for name in names if name.lower() == "sex" or name == model.classes):
        values = [
            session.covariates.reindex(range(session.n_animals), columns=[name])[name].to_numpy()
            for session in sessions
        ]
        before = np.concatenate([values[link.earlier][link.before] for link in links])
        after = np.concatenate([values[link.later][link.after] for link in links])
        is_known = pd.notna(before) & pd.notna(after)
        changes = int(np.sum(before[is_known] != after[is_known]))
        if changes >= max(3, 0.25 * is_known.sum()):
            return f"{name} changes in {changes} of the {is_known.sum()} times that a name comes back"
    return ""


def _times(survey: Survey) -> tuple[Array, bool] | None:
    """The sessions' times in years, if dates or names give them, or else the numbers in their names. Then which it is."""
    stamps = survey.starts
    if not stamps:
        names = [session.name for session in survey.sessions]
        found = [_DATE.search(name) for name in names]
        if not all(found) or len({_DATE.sub("", name, count=1) for name in names}) > 1:
            return None
        stamps = [match[0] for match in found if match]
        if all(stamp.isdigit() for stamp in stamps):
            numbers = np.array(stamps, dtype=float)
            return numbers, bool(((numbers >= 1900) & (numbers <= 2100)).all())
    dates = pd.to_datetime(list(stamps), format="ISO8601", errors="coerce")
    if dates.hasnans:  # such as the winter of "2005-16"
        return None
    return (dates - dates[0]).days.to_numpy() / 365.25, True


def _doubts_of_times(model: SpecifiedOpenSECR) -> Iterator[str]:
    found = _times(model.survey)
    if found is None:
        return
    times, are_years = found
    gaps = np.diff(times)
    if (gaps < 0).any():
        names = [session.name for session in model.survey.sessions]
        index = int(np.argmax(gaps < 0))
        yield (
            f"Session {names[index + 1]!r} comes after {names[index]!r}, but seems to be earlier. Sessions are taken "
            "to be in order of time, so put them in that order."
        )
    elif (
        are_years and gaps.min() > 0 and gaps.max() > 1.25 * gaps.min() and (model.design.dynamics.intervals == 1).all()
    ):
        yield (
            "The sessions seem unevenly spaced in time, but every interval is taken as 1. For yearly rates, give "
            f"intervals of {', '.join(f'{gap:.3g}' for gap in gaps)}."
        )


def _ignored_movement(model: SpecifiedOpenSECR, links: list[_Links]) -> Iterator[str]:
    """Compare the scatter of an animal's detections between sessions with that within them, by an F test."""
    sessions = model.survey.sessions
    within_count = sum(len(session.animal) - session.n_animals for session in sessions)
    if model.movement or not within_count:
        return
    within = (
        sum(np.sum((own.detector_xy[own.detector] - own.centroids[own.animal]) ** 2) for own in sessions) / within_count
    )
    counts = [np.bincount(session.animal) for session in sessions]
    between = []
    for link in links:
        shifts = sessions[link.later].centroids[link.after] - sessions[link.earlier].centroids[link.before]
        between += list(
            np.sum(shifts**2, axis=1) / (1 / counts[link.earlier][link.before] + 1 / counts[link.later][link.after])
        )
    ratio = np.mean(between) / within if within > 0 else 0.0
    # Each shift counts once, not once for each axis, because detectors may lie in a line and tails may be heavy.
    if ratio > 1.5 and fdtrc(len(between), within_count, ratio) < 0.001:
        yield (
            f"Centres seem to move: an animal's detections are {np.sqrt(ratio):.1f} times as scattered between sessions as "
            "within them. Those that move away then count as dead, so survival is too low. Try movement='normal'."
        )


def _is_free_by_session(model: SpecifiedOpenSECR, *names: str) -> bool:
    """A random effect does not count, as its sessions inform each other."""
    return any(re.search(r"\bsession\b", re.sub(r"\|[^)]*", "", model.formulas.get(name, ""))) for name in names)


def _unknowable(model: SpecifiedOpenSECR) -> Iterator[str]:
    histories = model.design.histories
    if model.movement and "move" not in model.fixed and (histories.last == histories.first).all():
        yield "move cannot be estimated, as no animal was detected in two sessions. Fix it, or leave movement out."
    if not _is_free_by_session(model, "g0", "lambda0"):
        return
    first, *_, last = model.survey.sessions
    ends = [
        (last, "The last survival", _is_free_by_session(model, "phi")),
        (first, "The first recruitment", model.recruitment == "free" or _is_free_by_session(model, "growth", "f")),
    ]
    for session, rate, is_free in ends:
        if is_free and len(session.animal) == session.n_animals:
            yield (
                f"{rate} cannot be estimated, nor can density in session {session.name!r}. Detection is free in that "
                "session, and no animal was detected twice within it. Let sessions share their detection, or that rate."
            )


def _doubts_of_mask(model: SpecifiedOpenSECR, x: Array, move: Array | None) -> Iterator[str]:
    """Judge the mask as that of a closed model with the typical curve, and then for movement."""
    survey = model.survey
    mask = model.mask
    unit = survey.length_unit
    curves = model.likelihood.inputs(x).curves
    typical = dict(zip(model.design.detection.function.parameters, np.median(curves, axis=0), strict=True))
    with collecting_warnings():
        closed = SECR(survey, mask, model.detection).likelihood
    with np.errstate(all="ignore"):
        of_closed = np.array([item.linked(typical.get(item.name, 1.0)) for item in closed.coefficients])
    if not np.isfinite(of_closed).all():  # The fit itself warns of a parameter at its limit.
        return
    around = Surroundings.of(closed, of_closed)
    step = 0.0 if move is None else float(move.max())
    # Animals that will be detected may come from two steps beyond those that can be detected now.
    enough = max(around.buffer(STABLE), around.buffer(0.05) + 2 * step)
    advice = f"A buffer of {'' if around.is_bounded else 'over '}{rounded_up(enough):g} {unit} would do."
    width = mask.buffer or KDTree(np.concatenate([own.detector_xy for own in survey.sessions])).query(mask.xy)[0].max()
    if (outside := around.outside(closed.masks, survey)) > _TOO_MUCH_OUTSIDE:
        yield (
            f"The mask may be too small for detection: {outside:.1%} of the effective area lies outside it, so density "
            f"is overestimated unless that is not habitat. {advice}"
        )
    elif step and width < around.buffer(0.05) + step:
        yield (
            f"The mask may be too small for the movement: it reaches {plain_number(width)} {unit} from the detectors, and "
            f"move is {plain_number(step)} {unit}. Centres cannot leave it, so survival is too low unless the habitat "
            f"ends there. {advice}"
        )
    scales = {"detection": shortest_scale(closed, of_closed)} | ({} if move is None else {"move": float(move.min())})
    for name, scale in scales.items():
        if mask.spacing > _WIDEST_CELL * scale:
            remedy = "Use a finer mask" + (", or leave movement out if centres hardly move." if name == "move" else ".")
            yield (
                f"The mask is too coarse for {name}: its cells are {plain_number(mask.spacing)} {unit} apart, and the "
                f"scale of {name} is {plain_number(scale)} {unit}. {remedy}"
            )
