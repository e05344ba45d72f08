"""Figures of a session's detectors and detections, in space and in time."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.figures import as_map, axes_for, legend_below, plain
from bayes_secr.secr.data.search_shapes import outlines
from bayes_secr.secr.data.session import Session

MAP_SIZE = (6.4, 6.0)
_UNIDENTIFIED_STYLE = {"facecolors": "white", "edgecolors": "black", "linewidths": 0.6}
_MOST_NAMES = 50  # on an axis


def finish_map(ax: Any, session: Session, title: str, length_unit: str) -> Any:
    """Add the detectors, a title, axis labels and a legend to a map.

    Parameters
    ----------
    ax : matplotlib Axes
    session : Session
    title, length_unit : str

    Returns
    -------
    matplotlib Axes
    """
    from matplotlib.patheffects import withStroke

    size = float(np.clip(250 / np.sqrt(len(session.detectors)), 0.3, 26))
    is_search = _is_search(session)
    if not is_search.all():
        points = session.detector_xy[~is_search]
        marks = ax.scatter(*points.T, marker="+", color="black", s=size, linewidths=0.7, label="detector", zorder=3)
        if size > 10:  # A rim shows them on a dark map, but thousands of rims would hide the map.
            marks.set_path_effects([withStroke(linewidth=1.8, foreground="white")])
    if is_search.any():
        _draw_searches(ax, session)
    ax.set_title(plain(title), fontsize="medium")
    as_map(ax, length_unit)
    legend_below(ax)
    return ax


def _is_search(session: Session) -> Array:
    shapes = session.detectors.shapes
    return np.zeros(len(session.detectors), dtype=bool) if shapes is None else pd.notna(shapes)


def _draw_searches(ax: Any, session: Session) -> None:
    from matplotlib.collections import LineCollection

    is_search = _is_search(session)
    shapes = session.detectors.geometries[is_search]
    for is_area, label, style in ((True, "edge of searched area", "dashed"), (False, "searched line", "solid")):
        if lines := [line for shape in shapes if bool(shape.area) == is_area for line in outlines(shape)]:
            ax.add_collection(
                LineCollection(lines, colors="black", linewidths=1, linestyles=style, label=label, zorder=3)
            )
    finds = session.detection_xy[is_search[session.detector]]
    ax.scatter(*finds.T, s=9, facecolors="white", edgecolors="black", linewidths=0.6, label="find", zorder=4)


def plot_detections(ax: Any, session: Session, title: str, length_unit: str) -> Any:
    """Map the number of detections at each detector, and the animals' moves.

    Parameters
    ----------
    ax : matplotlib Axes or None
    session : Session
    title, length_unit : str

    Returns
    -------
    matplotlib Axes
    """
    from matplotlib.collections import LineCollection

    ax = axes_for(ax, MAP_SIZE)
    places = session.detection_xy
    spokes = list(np.stack([session.centroids[session.animal], places], axis=1))
    ax.add_collection(LineCollection(spokes, colors="0.5", linewidths=0.5, label="animal's mean to its detections"))
    is_point = ~_is_search(session)
    counts = np.bincount(session.detector, minlength=len(session.detectors)) * is_point
    if most := counts.max():
        largest = float(np.clip(9000 / len(counts), 25, 220))
        style = {"facecolors": "tab:blue", "alpha": 0.4, "edgecolors": "navy"}
        ax.scatter(*session.detector_xy.T, s=largest * counts / most, **style)
        ax.scatter([], [], s=largest, label=f"{most} detections (area to scale)", **style)
        if session.n_unidentified:
            unknown = np.bincount(session.detector[session.lacks_identity], minlength=len(counts)) * is_point
            ax.scatter(*session.detector_xy.T, s=largest * unknown / most, **_UNIDENTIFIED_STYLE)
            ax.scatter([], [], s=largest / 2, label="unidentified detections", **_UNIDENTIFIED_STYLE)
    # Other collared animals may have lived far away, where they would shrink the map.
    if session.fixes and (is_shown := np.isin(session.fixes["animal"], session.animals)).any():
        x, y = session.fixes["x"][is_shown], session.fixes["y"][is_shown]
        ax.plot(x, y, ".", markersize=2, color="0.35", label="fixes of detected animals", zorder=1)
    ax.set_adjustable("datalim")
    return finish_map(ax, session, title, length_unit)


def plot_operation(ax: Any, session: Session, title: str, dates: Array | None = None) -> Any:
    """Draw a row for each detector, shaded by its effort on each occasion, with a dot where it detected animals.

    Parameters
    ----------
    ax : matplotlib Axes or None
    session : Session
    title : str
    dates : array of datetime64, optional
        The start of each occasion, and the end of the last. With them, effort is in days.

    Returns
    -------
    matplotlib Axes
    """
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
    from matplotlib.ticker import MaxNLocator

    count = len(session.detectors)
    ax = axes_for(ax, (8.0, 2.6 + 0.14 * min(count, _MOST_NAMES)))
    if dates is None:
        edges = np.arange(session.occasions + 1) + 0.5
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        ax.set_xlabel("occasion")
    else:
        edges = date2num(dates)
        ticks = AutoDateLocator()
        ax.xaxis.set_major_locator(ticks)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ticks))
        ax.set_xlabel("date")
    shading = ax.imshow(
        np.ma.masked_equal(session.effort, 0),
        cmap=LinearSegmentedColormap.from_list("effort", ["#e4edf5", "#6f9fc8"]),
        vmin=0,
        aspect="auto",
        interpolation="nearest",
        extent=(edges[0], edges[-1], count - 0.5, -0.5),
    )
    label = "effort" if dates is None else "effort (days)"
    ax.figure.colorbar(shading, ax=ax, label=f"{label}; white is not working")
    cells, detections = np.unique(np.column_stack([session.occasion, session.detector]), axis=0, return_counts=True)
    if detections.size:
        most = detections.max()
        largest = float(np.clip(3000 / count, 6, 50))
        middles = (edges[:-1] + edges[1:]) / 2
        style = {"color": "black", "linewidths": 0}
        ax.scatter(middles[cells[:, 0]], cells[:, 1], s=largest * detections / most, **style)
        ax.scatter([], [], s=largest, label="detection" if most == 1 else f"{most} detections (area to scale)", **style)
        legend_below(ax)
    named = np.arange(0, count, math.ceil(count / _MOST_NAMES))
    ax.set_yticks(named, [plain(name) for name in session.detectors.names[named]], fontsize="x-small")
    ax.set_ylabel("detector")
    ax.set_title(plain(title), fontsize="medium")
    return ax
