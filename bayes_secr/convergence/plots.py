"""Figures of posteriors and their chains. Each returns its matplotlib figure."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_secr.convergence.gelman_rubin import scale_reduction
from bayes_secr.convergence.variables import chains_and_length, posterior_of, scalar_draws
from bayes_secr.errors import InputError
from bayes_secr.figures import LINE_STYLES, panels, plain, with_unit

MOST_PANELS = 12


def plot_posterior(
    idata: Any, var_names: Sequence[str] | None = None, truth: Mapping[str, Any] | None = None, level: float = 0.95
) -> Any:
    """Draw a histogram of each variable's posterior, with its mean and interval.

    Parameters
    ----------
    idata : DataTree
        From any sampler, or from `read_draws`.
    var_names : list of str, optional
        The variables to draw. By default, the first 12 of those that `summary` shows.
    truth : dict, optional
        The true values of a simulated survey, by variable. Each is drawn as a dashed line.
    level : float
        The share of the posterior in the interval.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each variable.
    """
    draws, units = scalar_draws(idata, var_names)
    names = list(draws)[: MOST_PANELS if var_names is None else None]
    figure, axes = panels(len(names))
    for name, ax in zip(names, axes, strict=True):
        values = draws[name][np.isfinite(draws[name])]
        if left_out := draws[name].size - len(values):
            ax.set_title(f"Without {left_out:,} missing or infinite draws", fontsize="small")
        if not len(values):
            ax.set(xlabel=with_unit(name, units[name]))
            continue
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
        step = gaps.min() * np.ceil((high - low) / gaps.min() / 40)
        first = values[values >= low].min() - gaps.min() / 2
        return np.arange(first, high + step, step)
    return np.linspace(low, high, 41)


def plot_gelman_rubin(idata: Any, var_names: Sequence[str] | None = None, threshold: float = 1.05) -> Any:
    """Draw how the Gelman-Rubin factor changes as the chains grow. It should settle near 1.

    Each point uses the second half of the draws so far. The dashed line is the factor's upper confidence limit.

    Parameters
    ----------
    idata : DataTree
        From any sampler, or from `read_draws`.
    var_names : list of str, optional
        The variables to draw, of which the first 12 are shown. By default, those that `summary` shows.
    threshold : float
        The factor at which to draw a line for comparison.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each variable.
    """
    draws, _ = scalar_draws(idata, var_names)
    names = list(draws)[:MOST_PANELS]
    chains, length = chains_and_length(draws)
    if chains < 2 or length < 20:
        raise InputError("This plot needs at least two chains, of at least 20 draws each.")
    ends = np.unique(np.geomspace(max(10, length // 1000), length, 60).astype(int))
    figure, axes = panels(len(names), size=(4.2, 3.1))
    for name, ax in zip(names, axes, strict=True):
        factor, upper = np.transpose([scale_reduction(draws[name][:, end // 2 : end]) for end in ends])
        ax.plot(ends, factor, color="black", label="factor")
        ax.plot(ends, upper, "--", color="firebrick", label="97.5% limit")
        ax.axhline(threshold, linestyle=":", color="0.4", label=f"{threshold:g}")
        top = np.clip(1.1 * np.max(factor[np.isfinite(factor)], initial=1), 2 * threshold - 1, 5)
        ax.set(
            xscale="log", xlabel="Draws in each chain", ylabel=plain(f"Gelman-Rubin factor of {name}"), ylim=(0.98, top)
        )
    axes[0].legend(frameon=False)
    return figure


def _by_arviz(
    plot: str, idata: Any, var_names: Sequence[str] | None, xlabel: str, ylabel: str | None = None, **options: Any
) -> Any:
    """One of ArviZ's plots, with a line style for each chain. Without `ylabel`, each y axis names its variable."""
    import arviz as az
    import xarray as xr

    draws, units = scalar_draws(idata, var_names)
    names = list(draws)[:MOST_PANELS]
    chains, length = chains_and_length(draws)
    coords = {"chain": np.arange(chains), "draw": np.arange(length)}
    posterior = xr.Dataset({plain(name): (("chain", "draw"), draws[name]) for name in names}, coords)
    columns = min(len(names), 3)
    size = {"figsize": (4.4 * columns, 3.0 * math.ceil(len(names) / columns)), "layout": "constrained"}
    tree = xr.DataTree.from_dict({"posterior": posterior})
    drawn = getattr(az, plot)(tree, backend="matplotlib", col_wrap=columns, figure_kwargs=size, **options)
    figure = drawn.viz["figure"].item()
    for name, ax in zip(names, figure.axes, strict=False):
        ax.set(xlabel=xlabel, ylabel=ylabel or with_unit(name, units[name]))
        ax.locator_params(axis="x", nbins=5)
        of_chains = [line for line in ax.lines if len(line.get_xdata()) > 2 and np.any(line.get_ydata())]
        for number, line in enumerate(of_chains):
            line.set(linestyle=LINE_STYLES[number % len(LINE_STYLES)], linewidth=1, label=f"chain {number + 1}")
    if 1 < chains <= 6:
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    return figure


def plot_trace(idata: Any, var_names: Sequence[str] | None = None) -> Any:
    """Draw each chain's values in the order that they were drawn. Good chains overlap, and show no trend.

    Parameters
    ----------
    idata : DataTree
        From any sampler, or from `read_draws`.
    var_names : list of str, optional
        The variables to draw, of which the first 12 are shown. By default, those that `summary` shows.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each variable, and a line for each chain.
    """
    return _by_arviz("plot_trace", idata, var_names, "Draw")


def plot_autocorrelation(idata: Any, var_names: Sequence[str] | None = None, max_lag: int = 100) -> Any:
    """Draw the correlation between a chain's draws against how far apart they are.

    The sooner it falls to zero, the more each draw is worth.

    Parameters
    ----------
    idata : DataTree
        From any sampler, or from `read_draws`.
    var_names : list of str, optional
        The variables to draw, of which the first 12 are shown. By default, those that `summary` shows.
    max_lag : int
        The greatest distance, in draws.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each variable, and a line for each chain.
    """
    lags = min(max_lag, posterior_of(idata).sizes["draw"] - 1)
    return _by_arviz("plot_autocorr", idata, var_names, "Lag (draws)", "Autocorrelation", max_lag=lags)
