"""Compile functions with numba, and keep the machine code on disk where that is possible."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

from numba import njit

from bayes_secr.errors import SurveyWarning


def compiled(**numba_options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit`, with a disk cache if a folder for one can be written, and otherwise without."""

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return njit(cache=True, **numba_options)(function)
        except RuntimeError:
            # Nothing is compiled yet, so this is numba finding no folder. Any other cause recurs below.
            uncached = njit(**numba_options)(function)
        _say_uncached()
        return uncached

    return decorate


@cache
def _say_uncached() -> None:
    message = (
        "No cache folder can be written, so code is compiled on every run. Set NUMBA_CACHE_DIR to a writable folder."
    )
    warnings.warn(message, SurveyWarning, stacklevel=2)
