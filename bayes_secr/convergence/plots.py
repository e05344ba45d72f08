"""Figures of posteriors and their chains. Each returns its matplotlib figure."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_secr.convergence.gelman_rubin import scale_reduction
from bayes_secr.convergence.variables import posterior_of, scalar_draws
from bayes_secr.errors import InputError
from bayes_secr.figures import LINE_STYLES, panels, plain, with_unit

MOST_PANELS = 12


def plot_posterior(
    idata: Any, var_names: Sequence[str] | None = None, truth: Mapping[str, Any] | None = None, level: float = 0.95
) -> Any:
    """A histogram of each variable, with its mean and interval, and its value in `truth` if that has one.

    Parameters
    ----------
    idata : DataTree
        From any sampler, or from `read_draws`.
    var_names : list of str, optional
        By default, all but those with a value for every animal.
    truth : dict, optional
        True values, by variable.
    level : float
        The share of the posterior in the interval.

    Returns
    -------
    matplotlib.figure.Figure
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
        step, first = gaps.min() * np.ceil((high - low) / gaps.min() / 40), values[values >= low].min() - gaps.min() / 2
        return np.arange(first, high + step, step)
    return np.linspace(low, high, 41)


def plot_gelman_rubin(idata: Any, var_names: Sequence[str] | None = None, threshold: float = 1.05) -> Any:
    """The classical factor and its upper limit as the chains grow, each time on the second half of the draws so far.

    Parameters
    ----------
    idata : DataTree
        From any sampler, or from `read_draws`.
    var_names : list of str, optional
        By default, all but those with a value for every animal.
    threshold : float
        Where to draw a line.

    Returns
    -------
    matplotlib.figure.Figure
    """
    draws, _ = scalar_draws(idata, var_names)
    names, (chains, length) = list(draws)[:MOST_PANELS], next(iter(draws.values())).shape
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


def _by_arviz(plot: str, idata: Any, var_names: Sequence[str] | None, labels: tuple[str, str], **options: Any) -> Any:
    """One of ArviZ's plots, with its axes labelled and a line style for each chain."""
    import arviz as az
    import xarray as xr

    draws, units = scalar_draws(idata, var_names)
    names, (chains, length) = list(draws)[:MOST_PANELS], next(iter(draws.values())).shape
    coords = {"chain": np.arange(chains), "draw": np.arange(length)}
    posterior = xr.Dataset({plain(name): (("chain", "draw"), draws[name]) for name in names}, coords)
    columns = min(len(names), 3)
    size = {"figsize": (4.4 * columns, 3.0 * -(-len(names) // columns)), "layout": "constrained"}
    tree = xr.DataTree.from_dict({"posterior": posterior})
    figure = (
        getattr(az, plot)(tree, backend="matplotlib", col_wrap=columns, figure_kwargs=size, **options)
        .viz["figure"]
        .item()
    )
    for name, ax in zip(names, figure.axes, strict=False):
        ax.set(xlabel=labels[0], ylabel=labels[1] or with_unit(name, units[name]))
        ax.locator_params(axis="x", nbins=5)
        for number, line in enumerate(
            line for line in ax.lines if len(line.get_xdata()) > 2 and np.any(line.get_ydata())
        ):
            line.set(linestyle=LINE_STYLES[number % 4], linewidth=1, label=f"chain {number + 1}")
    if 1 < chains <= 6:
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    return figure


def plot_trace(idata: Any, var_names: Sequence[str] | None = None) -> Any:
    """Each chain's draws in order.

    Parameters
    ----------
    idata : DataTree
        From any sampler, or from `read_draws`.
    var_names : list of str, optional
        By default, all but those with a value for every animal.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return _by_arviz("plot_trace", idata, var_names, ("Draw", ""))


def plot_autocorrelation(idata: Any, var_names: Sequence[str] | None = None, max_lag: int = 100) -> Any:
    """The correlation between draws of a chain, against how far apart they are.

    Parameters
    ----------
    idata : DataTree
        From any sampler, or from `read_draws`.
    var_names : list of str, optional
        By default, all but those with a value for every animal.
    max_lag : int
        The greatest distance, in draws.

    Returns
    -------
    matplotlib.figure.Figure
    """
    lags = min(max_lag, posterior_of(idata).sizes["draw"] - 1)
    return _by_arviz("plot_autocorr", idata, var_names, ("Lag (draws)", "Autocorrelation"), max_lag=lags)
