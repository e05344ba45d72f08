"""Running replicates in this process, on the local cores, or on a Dask cluster."""

from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, suppress
from functools import lru_cache
from itertools import islice
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from bayes_secr._version import __version__
from bayes_secr.errors import FitError, InputError, missing_extra, warn
from bayes_secr.studies.replicate import Plan, Record

type Task = tuple[int, int]  # scenario and replicate


@lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Plan:
    """Once for each worker. One BLAS thread keeps results the same everywhere, and the cores from being shared."""
    plan = cloudpickle.loads(packed)
    threadpool_limits(1)
    return plan


def _run_packed(packed: bytes, version: str, scenario: int, replicate: int) -> Record:
    if version != __version__:
        raise InputError(f"A worker has bayes-secr {__version__}, but this is {version}. Install the same on both.")
    return _unpacked(packed).run(scenario, replicate)


def _as_finished(
    plan: Plan, tasks: Sequence[Task], submit: Callable[..., Future[Record]], room: Callable[[], int]
) -> Iterator[tuple[Task, Future[Record]]]:
    """Only `room()` tasks are handed over at a time, so that a long study takes little memory and stops quickly."""
    try:
        packed = cloudpickle.dumps(plan)
    except Exception as error:
        raise InputError(f"The study's functions cannot be sent to workers ({error}). Set cores=1.") from None
    waiting = iter(tasks)
    running: dict[Future[Record], Task] = {}
    while True:
        for task in islice(waiting, max(room() - len(running), 0)):
            running[submit(_run_packed, packed, __version__, *task)] = task
        if not running:
            return
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future


def run_locally(plan: Plan, tasks: Sequence[Task], workers: int) -> Generator[Record]:
    """Run replicates on this machine.

    Parameters
    ----------
    plan : Plan
    tasks : list of (int, int)
        Each is a scenario and a replicate.
    workers : int
        The number of processes. With 1, this one does the work.

    Yields
    ------
    dict
        Each replicate's record, as it finishes.
    """
    if min(workers, len(tasks)) <= 1:
        with threadpool_limits(1):
            yield from (plan.run(*task) for task in tasks)
        return
    from loky import ProcessPoolExecutor

    # loky needs no `if __name__ == "__main__"` in the user's script. Workers left without a parent end after the timeout.
    threads = dict.fromkeys(["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"], "1")
    pool = ProcessPoolExecutor(
        min(workers, len(tasks)), timeout=120, env=threads, initializer=_leave_interrupts_to_the_parent
    )
    try:
        yield from (future.result() for _, future in _as_finished(plan, tasks, pool.submit, lambda: 3 * workers))
    except BrokenExecutor:
        raise FitError(
            "A worker was killed, perhaps for want of memory. Use fewer cores; a checkpoint keeps what is done."
        ) from None
    finally:
        pool.shutdown(wait=True, kill_workers=True)


def _leave_interrupts_to_the_parent() -> None:
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)


def run_on_cluster(plan: Plan, tasks: Sequence[Task], cluster: Any) -> Generator[Record]:
    """Run replicates on a Dask cluster, which itself repeats the work of a worker that dies.

    Parameters
    ----------
    plan : Plan
    tasks : list of (int, int)
        Each is a scenario and a replicate.
    cluster : dask.distributed client, cluster or scheduler address

    Yields
    ------
    dict
        Each replicate's record, as it finishes.
    """
    try:
        import distributed
    except ImportError:
        raise missing_extra("Running on a cluster", "dask") from None
    with ExitStack() as stack:
        try:
            client = cluster
            if not isinstance(cluster, distributed.Client):
                client = stack.enter_context(distributed.Client(cluster, timeout=10, set_as_default=False))
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"The scheduler at {cluster} cannot be reached ({error}).") from None
        if not (threads := sum(client.nthreads().values())):
            warn("The cluster has no workers yet, so the study is waiting for one.")
        executor = client.get_executor(pure=False)
        try:
            for task, future in _as_finished(plan, tasks, executor.submit, lambda: max(4 * threads, 200)):
                try:
                    yield future.result()
                except distributed.KilledWorker:
                    yield plan.lost(*task, "Every worker that tried this replicate died.")
        except (OSError, distributed.client.FutureCancelledError, distributed.client.ClosedClientError) as error:
            raise FitError(f"The cluster was lost ({error}). A checkpoint keeps what is done.") from None
        finally:
            with suppress(Exception):
                executor.shutdown(wait=False)
