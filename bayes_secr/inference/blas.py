"""Holding BLAS to one thread. Our matrices are small, and its idle threads spin and take the cores from other work."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from threading import current_thread, main_thread
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  It has its own BLAS, which must be loaded to be found.

    return ThreadpoolController().select(user_api="blas")


def one_blas_thread() -> AbstractContextManager[Any]:
    """Hold the linear algebra libraries to one thread within a `with` block.

    Returns
    -------
    context manager
        It does nothing outside the main thread, because the setting belongs to the whole process.
    """
    return _libraries().limit(limits=1) if current_thread() is main_thread() else nullcontext()
