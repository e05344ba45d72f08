"""Figures for two-camera surveys. Each returns its matplotlib axes."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.figures import axes_for, legend_below, plain
from bayes_secr.two_camera.availability import seen_again


def correlation(
    lags: Array,
    gamma: float,
    sigma: float,
    dive_cycle: float,
    half_width: float,
    buffer: float,
    p: float = 1.0,
    p2: float | None = None,
) -> Array:
    """Give the correlation between the two cameras' detections of one animal.

    Parameters
    ----------
    lags : array
    gamma, sigma, dive_cycle, half_width : float
    buffer : float
        The animal starts within this distance of the line.
    p : float
    p2 : float, optional
        Camera 2's chance of detection, if it is not p.

    Returns
    -------
    array
        By lag.
    """
    p2 = p if p2 is None else p2
    values = np.array([1.0, gamma, max(sigma, 1e-12), dive_cycle, p2])
    first = p * gamma * half_width / buffer
    second = p2 * gamma * half_width / buffer
    again = np.array([seen_again(max(float(lag), 1e-9), values, half_width, np.zeros(5)) for lag in lags])
    return first * (again - second) / np.sqrt(first * (1 - first) * second * (1 - second))


def plot_correlation(values: Array, half_width: float, lag: float, buffer: float, ax: Any) -> Any:
    """Plot `correlation` at the fitted values, over a range of gamma with and without movement.

    Parameters
    ----------
    values : array
        By parameter.
    half_width, lag, buffer : float
    ax : matplotlib axes or None

    Returns
    -------
    matplotlib axes
    """
    ax = axes_for(ax, (6.4, 5.0))
    _, gamma, sigma, cycle, p = values[:5]
    p2 = values[-1]
    lags = np.linspace(0, max(lag, 2 * cycle), 300)
    for tenths in range(1, 10):
        labels = ("moving, γ = 0.1 (lowest) to 0.9", "not moving") if tenths == 1 else (None, None)
        ax.plot(
            lags,
            correlation(lags, tenths / 10, sigma, cycle, half_width, buffer, p, p2),
            color="black",
            linewidth=0.7,
            label=labels[0],
        )
        # Animals that stay put never enter the strip, so only those in it count.
        ax.plot(
            lags,
            correlation(lags, tenths / 10, 0, cycle, half_width, half_width, p, p2),
            "--",
            color="0.6",
            linewidth=0.8,
            label=labels[1],
        )
    ax.plot(
        lags,
        correlation(lags, gamma, sigma, cycle, half_width, buffer, p, p2),
        color="black",
        linewidth=2.5,
        label=f"fitted, γ = {gamma:.2f}",
    )
    ax.set(
        xlabel="Lag between cameras (s)", ylabel="Correlation of their detections", xlim=(0, lags[-1]), ylim=(-0.03, 1)
    )
    legend_below(ax)
    return ax


def plot_pairs(detections: pd.DataFrame, pairs: pd.DataFrame, span: tuple[float, float], name: str, ax: Any) -> Any:
    """Plot one transect's detections and possible pairs.

    Parameters
    ----------
    detections, pairs : DataFrame
    span : (float, float)
        The positions to show.
    name : str
        Of the transect.
    ax : matplotlib axes or None

    Returns
    -------
    matplotlib axes
    """
    ax = axes_for(ax, (8.0, 3.4))
    for pair in pairs[pairs["position_1"].between(*span) | pairs["position_2"].between(*span)].itertuples():
        ax.plot(
            [pair.position_1, pair.position_2],
            [1, 2],
            color="black",
            linewidth=0.3 + 3 * pair.probability,
            alpha=0.15 + 0.85 * pair.probability,
        )
    for chance in (0.1, 0.5, 1.0):
        ax.plot(
            [],
            [],
            color="black",
            linewidth=0.3 + 3 * chance,
            alpha=0.15 + 0.85 * chance,
            label=f"same animal: {chance:g}",
        )
    ax.plot(detections["position"], detections["camera"], "o", color="tab:blue", markeredgecolor="white")
    ax.set(
        xlim=span,
        ylim=(2.25, 0.75),
        yticks=[1, 2],
        ylabel="Camera",
        xlabel=plain(f"Position along transect {name} (km)"),
    )
    legend_below(ax)
    return ax
