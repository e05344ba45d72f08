"""Maps of a session's detectors and detections."""

from typing import Any

import numpy as np

from bayes_secr.figures import as_map, axes_for, legend_below, plain
from bayes_secr.secr.data.session import Session

MAP_SIZE = (6.4, 6.0)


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
    size = float(np.clip(250 / np.sqrt(len(session.detectors)), 0.3, 26))
    ax.scatter(*session.detector_xy.T, marker="+", color="black", s=size, linewidths=0.7, label="detector", zorder=3)
    ax.set_title(plain(title), fontsize="medium")
    as_map(ax, length_unit)
    legend_below(ax)
    return ax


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
    places = session.detector_xy[session.detector]
    spokes = list(np.stack([session.centroids[session.animal], places], axis=1))
    ax.add_collection(LineCollection(spokes, colors="0.5", linewidths=0.5, label="animal's mean to its detections"))
    counts = np.bincount(session.detector, minlength=len(session.detectors))
    if most := counts.max():
        largest = float(np.clip(9000 / len(counts), 25, 220))
        style = {"facecolors": "tab:blue", "alpha": 0.4, "edgecolors": "navy"}
        ax.scatter(*session.detector_xy.T, s=largest * counts / most, **style)
        ax.scatter([], [], s=largest, label=f"{most} detections (area to scale)", **style)
    ax.set_adjustable("datalim")
    return finish_map(ax, session, title, length_unit)
