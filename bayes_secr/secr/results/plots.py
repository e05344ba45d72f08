"""Figures of fitted SECR models."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from bayes_secr._types import Array
from bayes_secr.errors import check_choice
from bayes_secr.figures import LINE_STYLES, MARKERS, axes_for, plain
from bayes_secr.modelling.fit import normal_quantile
from bayes_secr.secr.data.plots import MAP_SIZE, finish_map
from bayes_secr.secr.likelihood.specified import SpecifiedSECR
from bayes_secr.secr.likelihood.surfaces import detection_by_cell, in_batches, location_table, mean_locations
from bayes_secr.space.maps import as_grid, draw_outline, draw_surface


def _finish(ax: Any, model: SpecifiedSECR, index: int, subject: str) -> Any:
    survey = model.survey
    session = survey.sessions[index]
    return finish_map(ax, session, survey.map_title(subject, session), survey.length_unit)


def _distance_name(model: SpecifiedSECR) -> str:
    landscape = model.design.landscape
    if landscape is None:
        return "Distance"
    return "Least-cost distance" if landscape.distance.has_costs else f"Distance, {plain(landscape.distance.name)}"


def _mark_records(ax: Any, model: SpecifiedSECR, index: int, name: str, size: float, style: dict[str, Any]) -> None:
    """Mark where an animal was detected, and its fixes if the model takes them for its own."""
    session = model.survey.sessions[index]
    detections = session.detection_xy[session.spans[list(session.animals).index(name)]]
    ax.plot(*detections.T, linestyle="none", markersize=size, **style)
    fixes = session.fixes
    if fixes and model.design.telemetry in ("dependent", "concurrent") and (is_own := fixes["animal"] == name).any():
        label = f"fixes of {plain(name)}"
        ax.plot(fixes["x"][is_own], fixes["y"][is_own], ".", markersize=3, color=style["color"], label=label)


def plot_detection(
    model: SpecifiedSECR, estimate: Array, draws: Array, ax: Any, label: str | None, level: float
) -> Any:
    """Draw the detection function at the reference covariates, with its band.

    Parameters
    ----------
    model : SECR
    estimate, draws : array
        The likelihood's coefficients: for the line, and a row a draw for the band.
    ax : matplotlib Axes or None
    label : str or None
    level : float

    Returns
    -------
    matplotlib Axes
    """
    ax = axes_for(ax)
    design = model.design
    function = design.function
    best = design.reference_values(estimate)
    reach = min(1.2 * function.reach(best, 0.01).max(), 4 * function.reach(best, 0.5).max())
    least_top = 0.0
    if ax.lines:  # Keep the earlier curves in view.
        reach = max(reach, ax.get_xlim()[1])
        least_top = ax.get_ylim()[1]
    # The curve runs on beyond the axes, in case a later one widens them.
    distance = np.append(np.linspace(0, reach, 200), np.geomspace(reach, 20 * reach, 60))
    tails = ndtr(normal_quantile(level) * np.array([-1, 1]))
    # A search has no one distance from a centre, so its curve is a rate and not a chance.
    is_search = model.survey.has_searches
    height = function.hazard if is_search else function.probability
    ends = np.quantile(height(distance, design.reference_values(draws)), tails, axis=0)
    style = LINE_STYLES[len(ax.lines) % len(LINE_STYLES)]
    (line,) = ax.plot(distance, height(distance, best), style, label=plain(label or function.label))
    ax.fill_between(distance, *ends, color=line.get_color(), alpha=0.18, linewidth=0)
    ax.set_xlabel(f"{_distance_name(model)} ({model.survey.length_unit})")
    ax.set_ylabel("Hazard of detection" if is_search else "Probability of detection at one detector")
    ax.set_xlim(0, reach)
    ax.set_ylim(0, min(np.inf if is_search else 1.02, max(1.05 * ends.max(), least_top)))
    where = " at the reference covariates" if design.used else ""
    whose = " of the median animal" if design.animal_effects else ""
    ax.set_title(f"Detection function{whose}{where}, with {level:.0%} band", fontsize="medium")
    ax.legend(frameon=False)
    return ax


def plot_contours(model: SpecifiedSECR, estimate: Array, ax: Any, index: int) -> Any:
    """Draw contours of the chance of at least one detection.

    Parameters
    ----------
    model : SECR
    estimate : array
        The likelihood's coefficients.
    ax : matplotlib Axes or None
    index : int
        The session.

    Returns
    -------
    matplotlib Axes
    """
    ax = axes_for(ax, MAP_SIZE)
    masks = model.masks
    if model.design.landscape is None:  # A landscape's distances exist only on its own cells.
        masks = [mask.refined(3).clip(model.habitat, model.exclude) if len(mask) < 5000 else mask for mask in masks]
    chance = detection_by_cell(model.likelihood, masks, estimate)[index]
    levels = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
    if chance.max() <= 0.3:
        levels *= 10 ** np.ceil(np.log10(chance.max())) / 2
    contours = ax.contour(*as_grid(masks[index], chance), levels, colors="tab:blue", linewidths=1)
    ax.clabel(contours, fmt="%.2g", fontsize="small", colors="black")
    draw_outline(ax, model.masks[index])
    return _finish(ax, model, index, "Probability of at least one detection")


def plot_all_locations(model: SpecifiedSECR, draws: Array, ax: Any, index: int) -> Any:
    """Shade the density of the detected animals' centres.

    Parameters
    ----------
    model : SECR
    draws : array
        The likelihood's coefficients, a row a draw.
    ax : matplotlib Axes or None
    index : int
        The session.

    Returns
    -------
    matplotlib Axes
    """
    ax = axes_for(ax, MAP_SIZE)
    session = model.survey.sessions[index]
    mask = model.masks[index]
    parts = in_batches(np.arange(session.n_animals), mask)
    total = np.sum([mean_locations(model.likelihood, draws, index, part).sum(axis=0) for part in parts], axis=0)
    draw_surface(ax, mask, total * model.unit.size / mask.cell_area, f"Detected animals per {model.unit.label}")
    if model.design.is_acoustic and session.n_animals:  # Measurements make locations too sharp to see as shading.
        means = location_table(model.likelihood, draws[:5], model.unit).loc[session.name, ["x", "y"]].to_numpy()
        ax.plot(*means.T, ".", color="firebrick", markersize=3, label="mean location of a call")
        seen = np.vstack([means, session.detector_xy])
        margin = 0.15 * np.ptp(seen, axis=0).max()
        xlim, ylim = np.column_stack([seen.min(axis=0) - margin, seen.max(axis=0) + margin])
        ax.set(xlim=xlim, ylim=ylim)
    return _finish(ax, model, index, "Where the detected animals were")


def plot_some_locations(model: SpecifiedSECR, draws: Array, ax: Any, index: int, animals: Sequence[str]) -> Any:
    """Outline the 95% region for each of some animals' centres, and mark their detections.

    Parameters
    ----------
    model : SECR
    draws : array
        The likelihood's coefficients, a row a draw.
    ax : matplotlib Axes or None
    index : int
        The session.
    animals : str or list of str

    Returns
    -------
    matplotlib Axes
    """
    session = model.survey.sessions[index]
    mask = model.masks[index]
    names = [str(animal) for animal in ([animals] if isinstance(animals, str | int) else animals)]
    for name in names:
        check_choice("animal", name, session.animals)
    ax = axes_for(ax, MAP_SIZE)
    chosen = np.array([list(session.animals).index(name) for name in names])
    for number, chances in enumerate(mean_locations(model.likelihood, draws, index, chosen)):
        colour = f"C{number % 10}"
        line = LINE_STYLES[number % len(LINE_STYLES)]
        style = {"marker": MARKERS[number % len(MARKERS)], "fillstyle": "none", "color": colour}
        ax.contour(*as_grid(mask, chances, 0.0), [_enclosing(chances, 0.95)], colors=colour, linestyles=line)
        _mark_records(ax, model, index, names[number], 7 + 2 * (number % 3), style)
        ax.plot([], [], linestyle=line, label=f"animal {plain(names[number])}", **style)
    draw_outline(ax, mask)
    return _finish(ax, model, index, "95% regions for locations, and their detections")


def plot_density(model: SpecifiedSECR, values: Array, is_cv: bool, ax: Any, index: int) -> Any:
    """Shade each cell by its density, or by that estimate's coefficient of variation.

    Parameters
    ----------
    model : SECR
    values : array
        By cell.
    is_cv : bool
        Which of the two they are.
    ax : matplotlib Axes or None
    index : int
        The session.

    Returns
    -------
    matplotlib Axes
    """
    if is_cv:
        return plot_cells(model, values, "CV", "Uncertainty of density", ax, index)
    return plot_cells(model, values, f"Density {model.unit.density}", "Density", ax, index)


def plot_cells(model: SpecifiedSECR, values: Array, label: str, title: str, ax: Any, index: int) -> Any:
    """Shade each cell of a session's mask by its value, with `label` on the colour bar."""
    ax = axes_for(ax, MAP_SIZE)
    draw_surface(ax, model.masks[index], values, label)
    return _finish(ax, model, index, title)


def plot_range(model: SpecifiedSECR, use: Array, centre: str | Array, ax: Any, index: int) -> Any:
    """Shade each cell by its share of the use of a named animal, or of one centred at a point."""
    ax = axes_for(ax, MAP_SIZE)
    mask = model.masks[index]
    draw_surface(ax, mask, use * model.unit.size / mask.cell_area, f"Share of use per {model.unit.label}")
    for share, line in ((0.5, "-"), (0.95, "--")):
        ax.contour(*as_grid(mask, use, 0.0), [_enclosing(use, share)], colors="black", linestyles=line, linewidths=1)
        ax.plot([], [], line, color="black", linewidth=1, label=f"{share:.0%} of use")
    if isinstance(centre, str):
        style = {"marker": "o", "fillstyle": "none", "color": "orangered", "label": "its detections"}
        _mark_records(ax, model, index, centre, 7, style)
        return _finish(ax, model, index, f"Range of animal {centre}")
    ax.plot(*centre, "*", color="white", markeredgecolor="black", markersize=11, label="centre", zorder=4)
    return _finish(ax, model, index, f"Range about ({centre[0]:.7g}, {centre[1]:.7g})")


def _enclosing(chances: Array, level: float) -> float:
    """The height whose contour holds `level` of the probability."""
    ordered = np.sort(chances)[::-1]
    return float(0.999 * ordered[min(int(np.searchsorted(np.cumsum(ordered), level)), len(ordered) - 1)])
