"""Figures of surveys and of fitted SECR models. Each returns its matplotlib axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import check_choice
from bayes_secr.figures import LINE_STYLES, MARKERS, as_map, axes_for, legend_below, plain
from bayes_secr.modelling.fit import normal_quantile
from bayes_secr.secr.data.survey import Session, Survey
from bayes_secr.secr.likelihood.surfaces import detection_by_cell, mean_locations
from bayes_secr.space.maps import as_grid, draw_outline, draw_surface

MAP_SIZE = (6.4, 6.0)


def session_index(survey: Survey, session: object) -> int:
    names = [item.name for item in survey.sessions]
    if session is None:
        return 0
    check_choice("session", str(session), names)
    return names.index(str(session))


def finish_map(ax: Any, survey: Survey, session: Session, title: str) -> Any:
    size = float(np.clip(250 / np.sqrt(len(session.detectors)), 0.3, 26))
    ax.scatter(*session.detector_xy.T, marker="+", color="black", s=size, linewidths=0.7, label="detector", zorder=3)
    suffix = f", session {session.name}" * (len(survey.sessions) > 1) + " (simulated)" * bool(survey.truth)
    ax.set_title(plain(title + suffix), fontsize="medium")
    as_map(ax, survey.length_unit)
    legend_below(ax)
    return ax


def plot_survey(survey: Survey, ax: Any, name: str | None) -> Any:
    from matplotlib.collections import LineCollection

    session, ax = survey.sessions[session_index(survey, name)], axes_for(ax, MAP_SIZE)
    places = session.detector_xy[session.detector]
    spokes = np.stack([session.centroids[session.animal], places], axis=1)
    ax.add_collection(
        LineCollection(list(spokes), colors="0.5", linewidths=0.5, label="animal's mean to its detections")
    )
    counts = np.bincount(session.detector, minlength=len(session.detectors))
    if most := counts.max():
        largest = float(np.clip(9000 / len(counts), 25, 220))
        style = {"facecolors": "tab:blue", "alpha": 0.4, "edgecolors": "navy"}
        ax.scatter(*session.detector_xy.T, s=largest * counts / most, **style)
        ax.scatter([], [], s=largest, label=f"{most} detections (area to scale)", **style)
    ax.set_adjustable("datalim")
    return finish_map(ax, survey, session, f"{session.n_animals} animals, {len(session.animal)} detections")


def plot_detection(model: Any, result: Any, ax: Any, label: str | None, level: float) -> Any:
    from scipy.special import ndtr

    ax, design = axes_for(ax), model.design
    estimate, draws = model.coefficient_estimate(result), model.coefficient_draws(result, 1000)
    columns = design.reference_columns()
    best, varied = design.values(columns, estimate), design.values(columns, draws)
    reach = min(1.2 * design.function.reach(best, 0.01).max(), 4 * design.function.reach(best, 0.5).max())
    reach = max(reach, ax.get_xlim()[1] * bool(ax.lines))
    # The curve runs on beyond the axes, in case a later one widens them.
    distance = np.append(np.linspace(0, reach, 200), np.geomspace(reach, 20 * reach, 60))
    ends = np.quantile(
        design.function.probability(distance, varied), ndtr(normal_quantile(level) * np.array([-1, 1])), axis=0
    )
    name = plain(label or design.function.label)
    (line,) = ax.plot(distance, design.function.probability(distance, best), LINE_STYLES[len(ax.lines) % 4], label=name)
    ax.fill_between(distance, *ends, color=line.get_color(), alpha=0.18, linewidth=0)
    ax.set(
        xlabel=f"Distance ({model.survey.length_unit})",
        ylabel="Probability of detection at one detector",
        xlim=(0, reach),
    )
    ax.set_ylim(0, min(1.02, max(1.05 * ends.max(), ax.get_ylim()[1] * (len(ax.lines) > 1))))
    where = " at the reference covariates" * bool(design.used)
    ax.set_title(f"Detection function{where}, with {level:.0%} band", fontsize="medium")
    ax.legend(frameon=False)
    return ax


def plot_contours(model: Any, result: Any, ax: Any, name: str | None) -> Any:
    index, ax = session_index(model.survey, name), axes_for(ax, MAP_SIZE)
    masks = [mask.refined(3).clip(model.habitat, model.exclude) if len(mask) < 5000 else mask for mask in model.masks]
    chance = detection_by_cell(model.likelihood, masks, model.coefficient_estimate(result))[index]
    levels = np.array([0.1, 0.3, 0.5, 0.7, 0.9]) * (
        1 if chance.max() > 0.3 else 10 ** np.ceil(np.log10(chance.max())) / 2
    )
    contours = ax.contour(*as_grid(masks[index], chance), levels, colors="tab:blue", linewidths=1)
    ax.clabel(contours, fmt="%.2g", fontsize="small", colors="black")
    draw_outline(ax, model.masks[index])
    return finish_map(ax, model.survey, model.survey.sessions[index], "Probability of at least one detection")


def plot_locations(model: Any, result: Any, ax: Any, animals: Sequence[str] | None, name: str | None) -> Any:
    index, ax = session_index(model.survey, name), axes_for(ax, MAP_SIZE)
    session, mask, draws = model.survey.sessions[index], model.masks[index], model.coefficient_draws(result, 30)
    if animals is None:
        parts = np.array_split(np.arange(session.n_animals), 1 + session.n_animals * len(mask) // 5_000_000)
        total = sum(mean_locations(model.likelihood, draws, index, part).sum(axis=0) for part in parts)
        draw_surface(ax, mask, total * model.unit.size / mask.cell_area, f"Detected animals per {model.unit.label}")
        if model.design.is_acoustic and session.n_animals:  # Measurements make locations too sharp to see as shading.
            means = model.locations(result, draws=5).loc[session.name, ["x", "y"]].to_numpy()
            ax.plot(*means.T, ".", color="firebrick", markersize=3, label="mean location of a call")
            seen = np.vstack([means, session.detector_xy])
            low, high = (
                seen.min(axis=0) - 0.15 * np.ptp(seen, axis=0).max(),
                seen.max(axis=0) + 0.15 * np.ptp(seen, axis=0).max(),
            )
            ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        return finish_map(ax, model.survey, session, "Where the detected animals were")
    names = [str(animal) for animal in ([animals] if isinstance(animals, str | int) else animals)]
    for animal in names:
        check_choice("animal", animal, session.animals)
    chosen = np.array([list(session.animals).index(animal) for animal in names])
    for number, (animal, chances) in enumerate(
        zip(chosen, mean_locations(model.likelihood, draws, index, chosen), strict=True)
    ):
        colour, line, marker = f"C{number % 10}", LINE_STYLES[number % 4], MARKERS[number % 5]
        ax.contour(*as_grid(mask, chances, 0.0), [_enclosing(chances, 0.95)], colors=colour, linestyles=line)
        heard = session.detector_xy[session.detector[session.spans[animal]]]
        ax.plot(*heard.T, marker, color=colour, fillstyle="none", markersize=7 + 2 * (number % 3))
        ax.plot(
            [],
            [],
            linestyle=line,
            marker=marker,
            fillstyle="none",
            color=colour,
            label=f"animal {plain(names[number])}",
        )
    draw_outline(ax, mask)
    return finish_map(ax, model.survey, session, "95% regions for locations, and their detections")


def plot_density(model: Any, values: Any, ax: Any, name: str | None) -> Any:
    index, ax, is_cv = session_index(model.survey, name), axes_for(ax, MAP_SIZE), values.name == "cv"
    draw_surface(ax, model.masks[index], values.to_numpy(), "CV" if is_cv else f"Density {model.unit.density}")
    return finish_map(ax, model.survey, model.survey.sessions[index], "Uncertainty of density" if is_cv else "Density")


def _enclosing(chances: Array, level: float) -> float:
    """The height whose contour holds `level` of the probability."""
    ordered = np.sort(chances)[::-1]
    return float(0.999 * ordered[min(int(np.searchsorted(np.cumsum(ordered), level)), len(ordered) - 1)])
