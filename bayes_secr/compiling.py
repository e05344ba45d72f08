"""Compile functions with numba, and keep the machine code on disk where that is possible."""

from collections.abc import Callable
from typing import Any

from numba import njit

from bayes_secr.caches import say_uncached


def compiled(**numba_options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit`, with a disk cache if a folder for one can be written, and otherwise without."""

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return njit(cache=True, **numba_options)(function)
        except RuntimeError:
            # Nothing is compiled yet, so this is numba finding no folder. Any other cause recurs below.
            uncached = njit(**numba_options)(function)
        say_uncached()
        return uncached

    return decorate
