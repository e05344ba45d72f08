"""Figures of a study."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_secr.errors import InputError, check_choice
from bayes_secr.figures import LINE_STYLES, MARKERS, axes_for, panels, plain, with_unit


def _chosen(result: Any, parameter: str | None) -> tuple[Any, str, list[str]]:
    """One parameter's data, its name, and the settings that vary."""
    data = result.dataset
    names = list(data["parameter"].to_numpy())
    check_choice("parameter", parameter := parameter or names[0], names)
    return (
        data.sel(parameter=parameter),
        parameter,
        [name for name in result.settings if len(np.unique(data[name])) > 1],
    )


def _labels(data: Any, names: list[str]) -> list[str]:
    values = [
        [f"{v:.4g}" if isinstance(v, float) else str(v) for v in data[name].to_numpy().tolist()] for name in names
    ]
    return [plain(", ".join(row)) for row in zip(*values, strict=True)] or [
        str(n + 1) for n in range(data.sizes["scenario"])
    ]


def _axis_label(result: Any, names: list[str]) -> str:
    return ", ".join(with_unit(name, result.units.get(name)) for name in names) or "Scenario"


def plot_performance(result: Any, parameter: str | None, x: str | None) -> Any:
    data, parameter, varying = _chosen(result, parameter)
    if x is not None:
        check_choice("setting", x, result.settings)
    names = [x] if x else varying
    is_scale = len(names) == 1 and data[names[0]].dtype.kind in "if"
    places = data[names[0]].to_numpy() if is_scale else np.arange(data.sizes["scenario"])
    size = np.abs(data["mean_truth"])
    figure, axes = panels(3, size=(3.8, 3.4))
    measures = (
        ("relative_bias", 100, f"Bias of {parameter} (%)", 0),
        ("sd", 100 / size, f"SD of {parameter} (% of truth)", None),
        ("coverage", 100, "Coverage (%)", 100 * data.attrs["level"]),
    )
    for ax, (name, factor, label, ideal) in zip(axes, measures, strict=True):
        for number, estimator in enumerate(data["estimator"].to_numpy()):
            y, error = ((data[own] * factor).sel(estimator=estimator).to_numpy() for own in (name, f"{name}_mcse"))
            order, shift = (
                np.argsort(places),
                0.012 * (np.ptp(places) or 4) * (number - (data.sizes["estimator"] - 1) / 2),
            )
            line = LINE_STYLES[number % 4] if is_scale and len(set(places)) == len(places) else "none"
            ax.errorbar(
                places[order] + shift,
                y[order],
                2 * error[order],
                marker=MARKERS[number % 5],
                linestyle=line,
                linewidth=1,
                label=plain(estimator),
            )
        if ideal is not None:
            ax.axhline(ideal, color="0.5", linewidth=0.8)
        if not is_scale:
            ax.set_xticks(places, _labels(data, names), rotation=90 * (len(places) > 3))
        ax.set(xlabel=_axis_label(result, names), ylabel=plain(label))
    axes[2].set_ylim(max(axes[2].get_ylim()[0], -0.5), min(axes[2].get_ylim()[1], 100.5))
    axes[0].legend(frameon=False)
    return figure


def plot_estimates(result: Any, parameter: str | None, ax: Any) -> Any:
    data, parameter, varying = _chosen(result, parameter)
    places, count = np.arange(data.sizes["scenario"]), data.sizes["estimator"]
    ax = axes_for(ax, (float(np.clip(2 + 0.17 * len(places) * count, 6.4, 16)), 4.6))
    for number, estimator in enumerate(data["estimator"].to_numpy()):
        rows = [row[np.isfinite(row)] for row in data["estimate"].sel(estimator=estimator).to_numpy()]
        style = {"facecolor": str(1 - 0.6 * number / max(count - 1, 1))}
        options = {
            "boxprops": style,
            "medianprops": {"color": "black"},
            "flierprops": {"markersize": 2},
            "manage_ticks": False,
        }
        ax.boxplot(
            rows,
            positions=places + 0.8 * ((number + 0.5) / count - 0.5),
            widths=0.7 / count,
            patch_artist=True,
            label=plain(estimator),
            **options,
        )
    ax.hlines(data["mean_truth"].max("estimator"), places - 0.5, places + 0.5, "firebrick", "--", label="truth")
    ax.set_xticks(places, _labels(data, varying), rotation=90 * (len(places) > 5))
    ax.set(
        xlabel=_axis_label(result, varying), ylabel=with_unit(f"Estimate of {parameter}", result.units.get(parameter))
    )
    ax.legend(frameon=False)
    return ax


def plot_ranks(ranks: pd.Series) -> Any:
    from scipy import stats

    if ranks.empty:
        raise InputError("Ranks need an estimator that returns a posterior.")
    groups = ranks.groupby(level=ranks.index.names, sort=False)
    figure, axes = panels(len(groups), 4, (3.0, 2.4))
    for ax, (key, values) in zip(axes, groups, strict=True):
        ax.hist(values, bins=10, range=(0, 1), color="lightsteelblue", edgecolor="white")
        ax.hlines(stats.binom.interval(0.99, len(values), 0.1), 0, 1, "black", "--", linewidth=0.8, label="99% range")
        ax.set(title=plain(", ".join(map(str, key))), xlabel="Rank of the truth", ylabel="Replicates")
    axes[0].legend(loc="lower center", fontsize="small")
    return figure
