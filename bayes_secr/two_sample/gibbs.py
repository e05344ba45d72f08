"""Metropolis-within-Gibbs: pi from its Beta conditional, then a uniform jump for N."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayes_secr._types import Array
from bayes_secr.compiling import compiled
from bayes_secr.inference.mcmc.chains import Run
from bayes_secr.inference.mcmc.gibbs import Advance, run_chains, tuned
from bayes_secr.two_sample.likelihood import Counts


@dataclass(frozen=True)
class Chains:
    """By chain and draw: N, pi and whether N moved. `jumps` has the jump that each chain used after warm-up."""

    size: Array
    pi: Array
    accepted: Array
    jumps: Array


@compiled(nogil=True)
def _sweeps(
    problem: tuple[int, int, float, float],
    target: float,
    state: Array,
    rng: np.random.Generator,
    span: tuple[int, int, int],
    out: Array,
) -> None:
    """`state` is N and the jump. A `target` of 0 leaves the jump as it is. `out` gets N, pi and whether N moved."""
    seen, n_max, alpha, beta_shift = problem
    start, stop, tune = span
    size = int(state[0])
    jump = state[1]
    log_orders = math.lgamma(size + 1) - math.lgamma(size - seen + 1)
    for sweep in range(start, stop):
        pi = rng.beta(alpha, 2 * size + beta_shift)
        proposal = size - round(jump) + int(rng.random() * (2 * round(jump) + 1))
        accepted = False
        if seen <= proposal <= n_max:  # Outside these bounds the posterior is zero.
            proposed_orders = math.lgamma(proposal + 1) - math.lgamma(proposal - seen + 1)
            log_ratio = proposed_orders - log_orders + 2 * (proposal - size) * math.log1p(-min(pi, 1 - 1e-16))
            accepted = rng.standard_exponential() > -log_ratio
            if accepted:
                size, log_orders = proposal, proposed_orders
        if sweep >= tune:
            out[0, sweep - tune], out[1, sweep - tune], out[2, sweep - tune] = size, pi, accepted
        elif target:
            jump = min(max(tuned(jump, accepted, target, sweep), 1.0), n_max)
    state[0], state[1] = size, jump


def run_gibbs(
    counts: Counts,
    pi_prior: tuple[float, float],
    n_max: int,
    run: Run,
    starts: Sequence[int],
    jump: float,
    target: float,
) -> Chains:
    """Run the chains.

    Parameters
    ----------
    counts : Counts
    pi_prior : (float, float)
    n_max : int
    run : Run
    starts : list of int
        Each chain's first N.
    jump : float
        The largest step in N, before tuning.
    target : float
        The acceptance rate to tune towards, or 0 to leave the jump as it is.

    Returns
    -------
    Chains
    """
    problem = (counts.seen, n_max, counts.captures + pi_prior[0], pi_prior[1] - counts.captures)
    out = np.zeros((run.chains, 3, run.draws))
    states = np.column_stack([starts, np.full(run.chains, float(jump))])

    def start_chain(chain: int) -> Advance:
        rng = run.rng(chain)
        return lambda start, stop: _sweeps(problem, target, states[chain], rng, (start, stop, run.tune), out[chain])

    run_chains(start_chain, run, batch=200_000)
    size, pi, accepted = out.transpose(1, 0, 2)
    return Chains(size, pi, accepted, np.round(states[:, 1]).astype(np.int64))
