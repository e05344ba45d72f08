"""What the surfaces of school size and of density share: each year has one, whose effects are integrated out."""

from collections.abc import Callable, Sequence
from functools import partial

from bayes_secr._types import Array
from bayes_secr.inference.ml.laplace import Mode, find_mode

# Add this much of the imaginary unit to a function's argument. The result's imaginary part, over the step, is then its
# derivative, without the rounding error of a difference.
IMAGINARY_STEP = 1e-30

type LocalInYear = Callable[[int, Array], tuple[float, Array, Callable[[Array], Array]]]


def yearly_modes(
    local: LocalInYear, designs: Sequence[Array], groups: Sequence[Array], spreads: Array, starts: Sequence[Array]
) -> list[Mode] | None:
    """Find the likeliest surface of each year.

    Parameters
    ----------
    local : function
        As for `find_mode`, but with the year's index as its first argument.
    designs : list of array
        For each year, the matrix that takes its effects to its surface.
    groups : list of array
        For each year, the group of each effect.
    spreads : array
        The SD of each group's effects.
    starts : list of array
        For each year, the effects from which to begin.

    Returns
    -------
    list of Mode or None
        One for each year, or None if any search fails.
    """
    modes = []
    for year, (design, group, start) in enumerate(zip(designs, groups, starts, strict=True)):
        mode = find_mode(partial(local, year), design, spreads[group], start)
        if mode is None:
            return None
        modes.append(mode)
    return modes
