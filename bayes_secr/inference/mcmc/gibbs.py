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
    """A step size nudged towards the target acceptance rate, by less and less. Only warm-up may use this."""
    return size * math.exp((accepted - target) / (sweep + 1) ** 0.6)


def run_chains(start_chain: Callable[[int], Advance], run: Run, batch: int) -> None:
    """Run every chain in batches of sweeps, between which progress is shown and Ctrl-C is heard."""
    total, stopping = run.tune + run.draws, threading.Event()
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
    warn(f"{error}, so Metropolis-within-Gibbs is used instead. It needs more draws: check them with `diagnose`.")
