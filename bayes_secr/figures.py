"""What all figures share. They are meant to be readable without colour."""

import math
from typing import Any

LINE_STYLES = ("-", "--", ":", "-.")
MARKERS = ("o", "s", "^", "D", "v")


def axes_for(ax: Any, size: tuple[float, float] = (6.4, 4.4)) -> Any:
    """Give the axes to draw on.

    Parameters
    ----------
    ax : matplotlib Axes or None
        The user's axes. With None, a new figure is made.
    size : pair of float
        The width and height of a new figure, in inches.

    Returns
    -------
    matplotlib Axes
        The user's, or those of the new figure.
    """
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def panels(count: int, columns: int = 3, size: tuple[float, float] = (3.6, 2.8)) -> tuple[Any, list[Any]]:
    """Make a figure with a grid of panels.

    Parameters
    ----------
    count : int
        The number of panels.
    columns : int
        The most panels in a row.
    size : pair of float
        The width and height of one panel, in inches.

    Returns
    -------
    figure : matplotlib Figure
        The new figure.
    axes : list of matplotlib Axes
        The panels, row by row.
    """
    import matplotlib.pyplot as plt

    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = plt.figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, number) for number in range(1, count + 1)]


def plain(text: object) -> str:
    """Keep matplotlib from reading a user's text as mathematics.

    Parameters
    ----------
    text : object
        A name or a label.

    Returns
    -------
    str
        The text with its dollar signs escaped.
    """
    return str(text).replace("$", r"\$")


def with_unit(name: str, unit: str | None) -> str:
    """Write an axis label.

    Parameters
    ----------
    name : str
        The quantity.
    unit : str or None
        Its unit, if it has one.

    Returns
    -------
    str
        Such as "sigma (m)".
    """
    return plain(f"{name} ({unit})" if unit else name)


def as_map(ax: Any, length_unit: str) -> None:
    """Label axes as x and y, and give both the same scale.

    Parameters
    ----------
    ax : matplotlib Axes
        The axes of a map.
    length_unit : str
        The unit of the coordinates.
    """
    ax.set(xlabel=f"x ({length_unit})", ylabel=f"y ({length_unit})", aspect="equal")
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(nbins=5)


def legend_below(ax: Any, columns: int = 3) -> None:
    """Put the legend below the axes, where it hides no data.

    Parameters
    ----------
    ax : matplotlib Axes
        Axes whose lines have labels.
    columns : int
        The number of entries in each row of the legend.
    """
    from matplotlib.transforms import offset_copy

    below = offset_copy(ax.transAxes, ax.figure.figure, y=-34, units="points")
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=columns,
        frameon=False,
        fontsize="small",
    )
