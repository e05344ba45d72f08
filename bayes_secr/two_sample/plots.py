"""Figures for teaching with two samples."""

from typing import TYPE_CHECKING

import pandas as pd

from bayes_secr.figures import axes_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_jump_sweep(table: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """Plot how the acceptance rate and the efficiency of a Gibbs sampler change with its jump.

    Parameters
    ----------
    table : DataFrame
        From `TwoSample.jump_sweep`.
    ax : matplotlib axes, optional

    Returns
    -------
    matplotlib axes
    """
    axes = axes_for(ax)
    other = axes.twinx()
    lines = axes.plot(table.index, table["acceptance_rate"], "o-", markersize=3, label="acceptance rate (left)")
    lines += other.plot(table.index, table["ess_per_1000"], "s--", markersize=3, color="C1", label="efficiency (right)")
    axes.set(xlabel="Largest jump in N", ylabel="Acceptance rate", ylim=(0, 1.12))
    other.set(ylabel="Effective draws of N in 1,000", ylim=(0, 1.25 * table["ess_per_1000"].max()))
    axes.legend(handles=lines, frameon=False, loc="upper center", ncols=2)
    return axes
