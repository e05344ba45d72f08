"""What Metropolis-within-Gibbs samplers share: tuning a step, and running chains side by side."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

from bayes_secr.compiling import compiled
from bayes_secr.errors import warn
from bayes_secr.inference.mcmc.chains import Run
from bayes_secr.progress import progress

# Runs the sweeps start:stop of one chain, counting from the start of warm-up.
type Advance = Callable[[int, int], None]


@compiled(nogil=True)
def tuned(size: float, accepted: bool, target: float, sweep: int) -> float:
    """Nudge a step size towards a target rate of acceptance, by less each sweep. Only warm-up may use this.

    Parameters
    ----------
    size : float
        The step size so far.
    accepted : bool
        Whether the last proposal was accepted.
    target : float
        The share of proposals that should be accepted.
    sweep : int
        How many sweeps have been made. A sweep updates every unknown once.

    Returns
    -------
    float
        The new step size.
    """
    return size * math.exp((accepted - target) / (sweep + 1) ** 0.6)


def run_chains(start_chain: Callable[[int], Advance], run: Run, batch: int) -> None:
    """Run every chain to its end, several at a time on threads.

    Parameters
    ----------
    start_chain : function
        Given a chain's number, it returns a function that runs that chain's sweeps from `start` up to `stop`, and keeps
        their draws.
    run : Run
        The numbers of chains, draws, warm-up sweeps and cores.
    batch : int
        The number of sweeps after which progress is shown and Ctrl-C is heard.
    """
    total = run.tune + run.draws
    stopping = threading.Event()
    with progress("Sampling", run.chains * total, run.progressbar) as report, ThreadPoolExecutor(run.cores) as pool:

        def run_chain(chain: int) -> None:
            advance = start_chain(chain)
            for start in range(0, total, batch):
                if stopping.is_set():
                    return
                advance(start, min(start + batch, total))
                report(min(batch, total - start))

        try:
            chains = [pool.submit(run_chain, chain) for chain in range(run.chains)]
            while wait(chains, timeout=0.2).not_done:
                pass
            for chain in chains:
                chain.result()
        finally:
            stopping.set()


def warn_of_fallback(error: Exception) -> None:
    """Tell the user that the Gibbs sampler is standing in for NUTS.

    Parameters
    ----------
    error : Exception
        Why NUTS could not run.
    """
    warn(f"{error}, so Metropolis-within-Gibbs is used instead. It needs more draws: check them with `diagnose`.")
