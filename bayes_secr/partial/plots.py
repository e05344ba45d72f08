"""Figures of a grouping: a map for photographs, and a timeline for calls."""

from typing import Any

import numpy as np

from bayes_secr._types import Array
from bayes_secr.convergence.groupings import Pairs
from bayes_secr.errors import InputError
from bayes_secr.figures import axes_for, legend_below, plain
from bayes_secr.secr.data.plots import MAP_SIZE, finish_map
from bayes_secr.secr.data.session import Session

_SURE = 0.9
_FIRST_SHOWN = 60  # detections, where no window is given
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def support(pairs: Pairs, labels: Array) -> Array:
    """Give each detection's mean probability of being with the others of its group, or NaN if it is alone."""
    joined = pairs.select(pairs.together(labels))
    ends = np.concatenate([joined.first, joined.second])
    with np.errstate(invalid="ignore"):
        return np.bincount(ends, np.tile(joined.probability, 2), len(labels)) / np.bincount(ends, None, len(labels))


def _draw_links(ax: Any, segments: Array, chances: Array) -> None:
    from matplotlib.collections import LineCollection

    styles = {
        f"joined, probability {_SURE} or more": (chances >= _SURE, "solid", "black"),
        "joined, 0.5 or more": ((chances >= 0.5) & (chances < _SURE), "dashed", "C0"),
        "joined, under 0.5": (chances < 0.5, "dotted", "C1"),
    }
    for label, (shown, style, colour) in styles.items():
        if shown.any():
            ax.add_collection(LineCollection(list(segments[shown]), linestyles=style, colors=colour, lw=1, label=label))


def _draw_detections(ax: Any, points: Array, is_unidentified: Array) -> None:
    for label, shown, face in (("named", ~is_unidentified, "black"), ("unidentified", is_unidentified, "white")):
        if shown.any():
            ax.scatter(*points[shown].T, s=14, facecolors=face, edgecolors="black", lw=0.7, label=label, zorder=4)


def plot_map(ax: Any, session: Session, labels: Array, chances: Array, spacing: float, title: str, unit: str) -> Any:
    """Join each detection to the middle of its group. Those at one detector are set around it, to be seen."""
    ax = axes_for(ax, MAP_SIZE)
    order = np.argsort(session.detector, kind="stable")
    rank = np.empty(len(order))
    rank[order] = np.arange(len(order)) - np.searchsorted(session.detector[order], session.detector[order])
    radius = 0.3 * (spacing or 1.0) * np.sqrt((rank + 1) / (rank.max(initial=4) + 1))
    turn = rank * _GOLDEN_ANGLE
    points = session.detector_xy[session.detector] + radius[:, None] * np.column_stack([np.cos(turn), np.sin(turn)])
    groups = np.unique(labels, return_inverse=True)[1]
    middles = np.column_stack([np.bincount(groups, axis) / np.bincount(groups) for axis in points.T])
    is_unidentified = session.is_unidentified[session.animal]
    is_known = ~is_unidentified & (np.bincount(session.animal)[session.animal] > 1)
    _draw_links(ax, np.stack([points, middles[groups]], axis=1), np.where(is_known, 1.0, chances))
    _draw_detections(ax, points, is_unidentified)
    return finish_map(ax, session, title, unit)


def plot_timeline(
    ax: Any, session: Session, labels: Array, chances: Array, window: tuple[float, float] | None, title: str
) -> Any:
    """Show arrival time against detector, with a line through each call."""
    times = session.measurements["toa"]
    if window is None:
        first = np.sort(times[~np.isnan(times)])[:_FIRST_SHOWN]
        margin = 0.03 * np.ptp(first) or 1.0
        window = (first[0] - margin, first[-1] + margin)
    if np.shape(window) != (2,) or not -np.inf < window[0] < window[1] < np.inf:
        raise InputError(f"`window` must be a start and a later end, in seconds, not {window!r}.")
    is_shown = (times >= window[0]) & (times <= window[1])
    if not is_shown.any():
        raise InputError(f"Nothing is in `window`. The times run from {np.nanmin(times):g} to {np.nanmax(times):g} s.")
    ax = axes_for(ax, (8.0, 4.2))
    points = np.column_stack([times, session.detector])
    order = np.lexsort((session.detector, labels))
    order = order[np.isin(labels[order], labels[is_shown])]
    links = np.column_stack([order[:-1], order[1:]])[np.diff(labels[order]) == 0]
    _draw_links(ax, points[links], chances[links].min(axis=1))
    _draw_detections(ax, points[is_shown], session.is_unidentified[session.animal][is_shown])
    ax.set_yticks(range(len(session.detectors)), [plain(name) for name in session.detectors.names])
    ax.set(xlim=window, ylim=(-0.5, len(session.detectors) - 0.5), xlabel="Arrival time (s)", ylabel="Detector")
    ax.set_title(plain(title), fontsize="medium")
    legend_below(ax)
    return ax
