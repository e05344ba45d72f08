"""Progress bars on standard error, for terminals and notebooks but not for logs."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def wants_progress(requested: bool) -> bool:
    return requested and ("ipykernel" in sys.modules or sys.stderr.isatty())


@contextmanager
def progress(description: str, total: float | None, requested: bool = True) -> Iterator[Callable[[float], None]]:
    """Give a function that advances the bar. It may be called from any thread."""
    if not wants_progress(requested):
        yield lambda steps: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bars:
        task = bars.add_task(description, total=total)
        yield lambda steps: bars.advance(task, steps)
