"""Figures of posteriors and their chains. Each returns its matplotlib figure."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_secr.convergence.variables import scalar_draws
from bayes_secr.figures import panels, with_unit

MOST_PANELS = 12


def plot_posterior(
    idata: Any, var_names: Sequence[str] | None = None, truth: Mapping[str, Any] | None = None, level: float = 0.95
) -> Any:
    """A histogram of each variable, with its mean and interval, and its value in `truth` if that has one."""
    draws, units = scalar_draws(idata, var_names)
    names = list(draws)[: MOST_PANELS if var_names is None else None]
    figure, axes = panels(len(names))
    for name, ax in zip(names, axes, strict=True):
        values = draws[name].ravel()
        low, lower, upper, high = np.quantile(values, [0.0005, (1 - level) / 2, (1 + level) / 2, 0.9995])
        ax.hist(
            values,
            _edges(values, low, high),
            density=True,
            color="lightsteelblue",
            histtype="stepfilled",
            edgecolor="0.3",
        )
        ax.axvline(values.mean(), color="black", label="mean")
        ax.plot(
            [lower, upper],
            [0, 0],
            color="black",
            linewidth=5,
            solid_capstyle="butt",
            label=f"{level:.0%} interval",
            clip_on=False,
        )
        if truth and name in truth:
            ax.axvline(truth[name], color="firebrick", linestyle="--", label="truth")
        ax.set(xlabel=with_unit(name, units[name]), ylabel="Posterior density", yticks=[])
        ax.locator_params(axis="x", nbins=5)
    legend = {label: handle for ax in axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _edges(values: Any, low: float, high: float) -> Any:
    """Bins that hold equally many possible values, where those lie on a lattice as counts do."""
    gaps = np.diff(np.unique(values))
    if not len(gaps) or high == low:
        return 1
    if np.allclose(gaps / gaps.min(), np.round(gaps / gaps.min()), atol=1e-4, rtol=0):
        step, first = gaps.min() * np.ceil((high - low) / gaps.min() / 40), values[values >= low].min() - gaps.min() / 2
        return np.arange(first, high + step, step)
    return np.linspace(low, high, 41)
