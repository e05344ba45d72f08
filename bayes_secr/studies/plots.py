"""Figures of a study."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_secr.errors import check_choice
from bayes_secr.figures import LINE_STYLES, MARKERS, axes_for, panels, plain, with_unit

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class OneParameter:
    """The part of a study's result that one figure shows."""

    name: str
    data: "xr.Dataset"  # by scenario, replicate and estimator
    settings: list[str]  # that the scenarios set
    units: Mapping[str, str]

    @property
    def varying(self) -> list[str]:
        """The settings that differ between scenarios."""
        return [name for name in self.settings if len(np.unique(self.data[name])) > 1]


class _Panel(NamedTuple):
    measure: str
    factor: Any  # to a percentage
    label: str
    ideal: float | None


def _tick_labels(study: OneParameter, settings: list[str]) -> list[str]:
    if not settings:
        return [str(number + 1) for number in range(study.data.sizes["scenario"])]
    rows = zip(*(study.data[name].to_numpy().tolist() for name in settings), strict=True)
    return [plain(", ".join(f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row)) for row in rows]


def _axis_label(study: OneParameter, settings: list[str]) -> str:
    return ", ".join(with_unit(name, study.units.get(name)) for name in settings) or "Scenario"


def plot_performance(study: OneParameter, x: str | None) -> Any:
    """Draw relative bias, SD and coverage, with two Monte Carlo errors either side.

    Parameters
    ----------
    study : OneParameter
    x : str or None
        The setting to draw them against. None takes those that vary.

    Returns
    -------
    matplotlib Figure
    """
    data = study.data
    if x is not None:
        check_choice("setting", x, study.settings)
    settings = [x] if x else study.varying
    is_scale = len(settings) == 1 and data[settings[0]].dtype.kind in "if"
    places = data[settings[0]].to_numpy() if is_scale else np.arange(data.sizes["scenario"])
    order = np.argsort(places)
    is_joined = is_scale and len(set(places)) == len(places)
    gap = 0.012 * (np.ptp(places) or 4)  # between estimators, so that their bars do not hide each other
    shown = (
        _Panel("relative_bias", 100, f"Bias of {study.name} (%)", 0),
        _Panel("sd", 100 / np.abs(data["mean_truth"]), f"SD of {study.name} (% of truth)", None),
        _Panel("coverage", 100, "Coverage (%)", 100 * data.attrs["level"]),
    )
    figure, axes = panels(3, size=(3.8, 3.4))
    for ax, panel in zip(axes, shown, strict=True):
        values = data[panel.measure] * panel.factor
        errors = data[f"{panel.measure}_mcse"] * panel.factor
        for number, estimator in enumerate(data["estimator"].to_numpy()):
            ax.errorbar(
                places[order] + gap * (number - (data.sizes["estimator"] - 1) / 2),
                values.sel(estimator=estimator).to_numpy()[order],
                2 * errors.sel(estimator=estimator).to_numpy()[order],
                marker=MARKERS[number % len(MARKERS)],
                linestyle=LINE_STYLES[number % len(LINE_STYLES)] if is_joined else "none",
                linewidth=1,
                label=plain(estimator),
            )
        if panel.ideal is not None:
            ax.axhline(panel.ideal, color="0.5", linewidth=0.8)
        if not is_scale:
            ax.set_xticks(places, _tick_labels(study, settings), rotation=90 if len(places) > 3 else 0)
        ax.set(xlabel=_axis_label(study, settings), ylabel=plain(panel.label))
    bias, _, coverage = axes
    low, high = coverage.get_ylim()
    coverage.set_ylim(max(low, -0.5), min(high, 100.5))
    bias.legend(frameon=False)
    return figure


def plot_estimates(study: OneParameter, ax: Any) -> Any:
    """Draw a box of the estimates for each scenario and estimator, with the truth.

    Parameters
    ----------
    study : OneParameter
    ax : matplotlib Axes or None

    Returns
    -------
    matplotlib Axes
    """
    data = study.data
    places = np.arange(data.sizes["scenario"])
    count = data.sizes["estimator"]
    ax = axes_for(ax, (float(np.clip(2 + 0.17 * len(places) * count, 6.4, 16)), 4.6))
    for number, estimator in enumerate(data["estimator"].to_numpy()):
        ax.boxplot(
            [row[np.isfinite(row)] for row in data["estimate"].sel(estimator=estimator).to_numpy()],
            positions=places + 0.8 * ((number + 0.5) / count - 0.5),
            widths=0.7 / count,
            patch_artist=True,
            boxprops={"facecolor": str(1 - 0.6 * number / max(count - 1, 1))},
            medianprops={"color": "black"},
            flierprops={"markersize": 2},
            manage_ticks=False,
            label=plain(estimator),
        )
    ax.hlines(data["mean_truth"].max("estimator"), places - 0.5, places + 0.5, "firebrick", "--", label="truth")
    ax.set_xticks(places, _tick_labels(study, study.varying), rotation=90 if len(places) > 5 else 0)
    ax.set_xlabel(_axis_label(study, study.varying))
    ax.set_ylabel(with_unit(f"Estimate of {study.name}", study.units.get(study.name)))
    ax.legend(frameon=False)
    return ax


def plot_ranks(ranks: pd.Series) -> Any:
    """Draw histograms of the truth's rank in the posterior.

    Parameters
    ----------
    ranks : Series
        Its index says which panel each belongs to.

    Returns
    -------
    matplotlib Figure
    """
    from scipy import stats

    groups = ranks.groupby(level=ranks.index.names, sort=False)
    figure, axes = panels(len(groups), 4, (3.0, 2.4))
    for ax, (key, values) in zip(axes, groups, strict=True):
        ax.hist(values, bins=10, range=(0, 1), color="lightsteelblue", edgecolor="white")
        ax.hlines(stats.binom.interval(0.99, len(values), 0.1), 0, 1, "black", "--", linewidth=0.8, label="99% range")
        ax.set(title=plain(", ".join(map(str, key))), xlabel="Rank of the truth", ylabel="Replicates")
    axes[0].legend(loc="lower center", fontsize="small")
    return figure
