"""A lock that a model can hold and still be copied, or sent to another process."""

import threading
from typing import Any


class Lock:
    """A lock for a `with` block, which the thread that holds it may take again.

    A copy is a new lock, because the copy of a model shares nothing that needs guarding with the original.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *exception: object) -> None:
        self._lock.release()

    def __reduce__(self) -> tuple[Any, ...]:
        return Lock, ()
