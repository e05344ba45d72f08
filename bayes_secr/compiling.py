"""Compile functions with numba, and keep the machine code on disk where that is possible."""

import math
import multiprocessing
import sys
import time
from collections.abc import Callable
from typing import Any

from numba import njit
from numba.core import event

from bayes_secr.caches import say_uncached

NOTICE = "Compiling code for this machine. It can take a minute or two, and is kept for later runs."
_QUIET_SECONDS = 30  # Compilations that follow each other within this time are one wait, and share one notice.


class _Announcer(event.Listener):
    """Says that one of our functions is being compiled. numba sends no event for one that it loads from its cache."""

    def __init__(self) -> None:
        self._depth = 0  # A function compiles those that it calls.
        self._last_end = -math.inf

    def on_start(self, started: event.Event) -> None:
        if not _is_ours(started):
            return
        is_new_wait = self._depth == 0 and time.monotonic() - self._last_end > _QUIET_SECONDS
        self._depth += 1
        if is_new_wait and multiprocessing.parent_process() is None:  # Workers would each repeat it.
            print(NOTICE, file=sys.stderr, flush=True)

    def on_end(self, ended: event.Event) -> None:
        if _is_ours(ended):
            self._depth -= 1
            self._last_end = time.monotonic()


def _is_ours(compilation: event.Event) -> bool:
    module = getattr(compilation.data["dispatcher"].py_func, "__module__", None)
    return str(module).startswith(f"{__package__}.")


event.register("numba:compile", _Announcer())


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
