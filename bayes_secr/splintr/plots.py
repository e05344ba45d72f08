"""Maps, detection curves and histograms of distance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from bayes_secr._types import Array
from bayes_secr.figures import LINE_STYLES, as_map, axes_for, legend_below, panels, plain, with_unit
from bayes_secr.splintr.checks import expected_distances, state_at
from bayes_secr.splintr.parts import SplintrParts
from bayes_secr.splintr.points import SEEN


def plot_map(model: SplintrParts, year: int, values: Array | None, label: str, ax: Any) -> Any:
    """Draw one year's boundary, effort and sightings.

    Parameters
    ----------
    model : Splintr
        The model.
    year : int
        The year's index.
    values : array or None
        A value for each of the year's cells, by which to shade it.
    label : str
        For the colour bar.
    ax : matplotlib Axes or None
        Where to draw. With None, a new figure is made.

    Returns
    -------
    matplotlib Axes
        The map.
    """
    from matplotlib import colormaps
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import ListedColormap

    area = model.areas[year]
    survey = model.survey
    left, bottom, right, top = area.region.bounds
    ax = axes_for(ax, (8.5, float(np.clip(6.3 * (top - bottom) / (right - left) + 1.5, 3.2, 7.5))))
    if values is not None:
        shades = ListedColormap(colormaps["YlGnBu"](np.linspace(0.05, 0.8, 200)))
        outlines = [shapely.get_coordinates(cell.exterior) for cell in area.cells]
        cells = PolyCollection(outlines, array=values, cmap=shades, edgecolors="face", linewidths=0.3, rasterized=True)
        ax.figure.colorbar(ax.add_collection(cells), ax=ax, label=label, shrink=0.8)
    for ring in shapely.get_rings(shapely.get_parts(area.region)):
        ax.plot(*shapely.get_coordinates(ring).T, color="black", linewidth=0.9)
    for is_closing, style, name in ((False, "-", "IO effort"), (True, ":", "closing effort")):
        own = np.flatnonzero((survey.year == year) & (survey.is_closing == is_closing))
        breaks = np.diff(survey.position[own]) > 3 * survey.snippets["length"].to_numpy()[own[1:]]
        track = np.insert(survey.xy[own], np.flatnonzero(breaks | (np.diff(survey.line[own]) != 0)) + 1, np.nan, axis=0)
        if len(own):
            ax.plot(*track.T, style, color="0.35", linewidth=0.7, label=name)
    seen = survey.sightings[survey.year[survey.sightings["snippet"]] == year]
    sizes = 4 * np.sqrt(np.minimum(seen["size"], 50))
    ax.scatter(
        *survey.xy[seen["snippet"]].T, sizes, "white", edgecolors="black", linewidths=0.4, label="sighting", zorder=3
    )
    ax.set_title(plain(f"Year {survey.years[year]}") if len(survey.years) > 1 else "")
    as_map(ax, model.length_unit)
    legend_below(ax)
    return ax


def plot_detection(model: SplintrParts, vector: Array, ax: Any) -> Any:
    """Draw the chance that any platform sees a school, against its distance.

    Parameters
    ----------
    model : Splintr
        The model.
    vector : array
        A joint vector.
    ax : matplotlib Axes or None
        Where to draw. With None, a new figure is made.

    Returns
    -------
    matplotlib Axes
        With a curve for each of up to four size classes.
    """
    ax = axes_for(ax)
    detection = model.joint.sighting.detection
    distances = np.linspace(0, model.truncation, 100)
    chances = detection.chances(state_at(model, vector).settings, detection.grid([SEEN], distances))[0]
    effort = np.bincount(detection.condition, model.survey.snippets["length"])
    curves = np.average(chances.reshape(*detection.shape, -1), axis=0, weights=effort)
    shown = np.unique(np.geomspace(1, len(curves), 4).round().astype(int) - 1)
    for style, size in zip(LINE_STYLES, shown, strict=False):
        ax.plot(distances, curves[size], style, color="black", label=model.classes.labels[size])
    ax.set(xlabel=with_unit("Perpendicular distance", model.length_unit), ylabel="Probability of detection")
    ax.set(xlim=(0, model.truncation), ylim=(0, 1.02), title="By any platform, averaged over the effort")
    ax.legend(title="True school size", frameon=False)
    return ax


def plot_distances(model: SplintrParts, vector: Array, by: str | Sequence[str]) -> Any:
    """Draw histograms of the sightings' distances, with the curves that the model expects.

    Parameters
    ----------
    model : Splintr
        The model.
    vector : array
        A joint vector.
    by : str or list of str
        As for `Splintr.plot_distances`.

    Returns
    -------
    matplotlib Figure
        With a panel for each group.
    """
    distances = np.linspace(0, model.truncation, 100)
    edges = np.linspace(0, model.truncation, 11)
    groups = expected_distances(model, vector, distances, by)
    kinds = len({kind for _, kind in groups})
    # Like panels of different groups lie one above another.
    columns = kinds if kinds <= 5 else (kinds + 1) // 2
    figure, axes = panels(len(groups), columns, (3.3, 2.8))
    for ax, (labels, (observed, expected)) in zip(axes, groups.items(), strict=True):
        ax.hist(observed, edges, color="lightsteelblue", edgecolor="white", label="observed")
        ax.plot(distances, expected * edges[1], color="black", label="expected")
        counts = f"{len(observed)} seen, {np.trapezoid(expected, distances):.1f} expected"
        ax.set_title(plain("\n".join(filter(None, [*labels, counts]))), fontsize="medium")
        ax.set(ylim=(0, None), xlabel=with_unit("Perpendicular distance", model.length_unit), ylabel="Sightings")
    axes[0].legend(frameon=False)
    return figure
