"""A lock that a model can hold and still be copied, or sent to another process."""

import threading
from typing import Any


class Lock:
    """Re-entrant. A copy is a new lock, as the copy of what it guards is a new thing."""

    def __init__(self) -> None:
        self._lock = threading.RLock()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *exception: object) -> None:
        self._lock.release()

    def __reduce__(self) -> tuple[Any, ...]:
        return Lock, ()
