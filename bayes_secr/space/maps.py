"""Drawing values on a mask."""

from typing import Any

import numpy as np

from bayes_secr._types import Array
from bayes_secr.space.mask import Mask

_MOST_PIXELS = 2000


def as_grid(mask: Mask, values: Array, outside: float = np.nan) -> tuple[Array, Array, Array]:
    """Lay a mask's values on a regular grid with a margin of one cell.

    Parameters
    ----------
    mask : Mask
        The cells.
    values : array
        One for each cell.
    outside : float
        The value where the mask has no cell.

    Returns
    -------
    x, y, grid : array
        The grid has a row for each y.
    """
    step = np.maximum(mask.cell_size, np.ptp(mask.xy, axis=0) / _MOST_PIXELS)
    low = mask.xy.min(axis=0) - step
    index = np.round((mask.xy - low) / step).astype(int)
    x, y = (low[axis] + step[axis] * np.arange(index[:, axis].max() + 2) for axis in (0, 1))
    grid = np.full((len(y), len(x)), outside)
    grid[index[:, 1], index[:, 0]] = values
    return x, y, grid


def draw_surface(ax: Any, mask: Mask, values: Array, label: str) -> None:
    """Shade each cell by its value.

    Parameters
    ----------
    ax : matplotlib Axes
        Where to draw.
    mask : Mask
        The cells.
    values : array
        One for each cell.
    label : str
        For the colour bar.
    """
    import matplotlib as mpl

    shades = mpl.colors.ListedColormap(mpl.colormaps["YlGnBu"](np.linspace(0.05, 0.85, 200)))
    mesh = ax.pcolormesh(*as_grid(mask, values), cmap=shades, shading="nearest", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=label, shrink=0.75)


def draw_outline(ax: Any, mask: Mask) -> None:
    """Draw the mask's edge as a dashed line.

    Parameters
    ----------
    ax : matplotlib Axes
        Where to draw.
    mask : Mask
        The cells.
    """
    ax.contour(*as_grid(mask, np.ones(len(mask)), outside=0.0), [0.5], colors="0.45", linestyles="--", linewidths=0.9)
    ax.plot([], [], "--", color="0.45", linewidth=0.9, label="edge of mask")
