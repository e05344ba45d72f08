"""Figures of an open population."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.figures import axes_for, legend_below, plain

_MOST_TICKS = 10


def draw_trajectory(ax: Any, past: pd.DataFrame, times: Array, future: pd.DataFrame | None, level: float) -> Any:
    """Draw abundance against time.

    Parameters
    ----------
    ax : Axes or None
    past, future : DataFrame
        estimate, lower and upper, by session and by step ahead. There may be no future.
    times : array
        Of the rows of both.
    level : float
        The coverage of the intervals.

    Returns
    -------
    Axes
    """
    ax = axes_for(ax)
    then, later = np.split(times, [len(past)])
    ax.vlines(then, past["lower"], past["upper"], color="black", linewidth=1)
    ax.plot(then, past["estimate"], "o-", color="black", label=f"Expected number, {100 * level:g}% interval")
    labels = [plain(name) for name in past.index]
    if future is not None:
        ax.vlines(later, future["lower"], future["upper"], color="0.45", linewidth=1, linestyles="dashed")
        label = f"Projected median, {100 * level:g}% of outcomes"
        ax.plot(later, future["median"], "s--", color="0.45", markerfacecolor="white", label=label)
        labels += [f"+{step}" for step in future.index]
    every = -(-len(times) // _MOST_TICKS)
    ax.set_xticks(times[::every], labels[::every])
    ax.set(xlabel="Session, spaced by time", ylabel="Abundance (animals in the mask)", ylim=(0, None))
    legend_below(ax, 2)
    return ax
