"""Compile functions with numba, and keep the machine code on disk where that is possible."""

from collections.abc import Callable
from typing import Any

from numba import njit

from bayes_secr.caches import say_uncached


def compiled(**numba_options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a decorator like `numba.njit`, with a disk cache if a folder for one can be written.

    Parameters
    ----------
    **numba_options
        Passed on to `numba.njit`.

    Returns
    -------
    function
        The decorator. The function that it decorates is compiled on its first call.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return njit(cache=True, **numba_options)(function)
        except RuntimeError:
            # Nothing is compiled yet, so this is numba finding no folder. Any other cause recurs below.
            uncached = njit(**numba_options)(function)
        say_uncached()
        return uncached

    return decorate
