"""Progress bars on standard error, for terminals and notebooks but not for logs."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_IS_SILENCED = ContextVar("silenced", default=False)


@contextmanager
def silenced() -> Iterator[None]:
    """Show no progress bar within a `with` block. This is for the steps of a task that has its own bar."""
    token = _IS_SILENCED.set(True)
    try:
        yield
    finally:
        _IS_SILENCED.reset(token)


def wants_progress(requested: bool) -> bool:
    """Decide whether to show a progress bar.

    Parameters
    ----------
    requested : bool
        The user's `progressbar` option.

    Returns
    -------
    bool
        True if one was requested, it is not `silenced`, and the output is a terminal or a notebook.
    """
    return requested and not _IS_SILENCED.get() and ("ipykernel" in sys.modules or sys.stderr.isatty())


@contextmanager
def progress(description: str, total: float | None, requested: bool = True) -> Iterator[Callable[[float], None]]:
    """Show a progress bar while a `with` block runs.

    Parameters
    ----------
    description : str
        The words beside the bar.
    total : float or None
        The number of steps, if it is known.
    requested : bool
        The user's `progressbar` option.

    Yields
    ------
    function
        Call it, from any thread, with the number of steps just done.
    """
    if not wants_progress(requested):
        yield lambda steps: None
        return
    if "ipykernel" in sys.modules:
        line = _Line(description, total)
        try:
            yield line.advance
        finally:
            line.clear()
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bars:
        task = bars.add_task(description, total=total)
        yield lambda steps: bars.advance(task, steps)


class _Line:
    """A line of text for notebooks, where rich would need widgets. Quick work shows nothing."""

    def __init__(self, description: str, total: float | None) -> None:
        self._description = description
        self._total = total
        self._done = 0.0
        self._due = time.monotonic() + 5
        self._shown = ""

    def advance(self, steps: float) -> None:
        self._done += steps
        if time.monotonic() > self._due:
            amount = f"{self._done / self._total:.0%}" if self._total else f"{self._done:,.0f}"
            self._due = time.monotonic() + 0.5
            self._shown = f"{self._description}: {amount}"
            print(f"\r{self._shown}", end="", flush=True)

    def clear(self) -> None:
        if self._shown:
            print("\r" + " " * len(self._shown), end="\r", flush=True)
