"""Metropolis-within-Gibbs: pi from its Beta conditional, then a uniform jump for N."""

import math
from collections.abc import Sequence

import numpy as np

from bayes_secr._types import Array
from bayes_secr.compiling import compiled
from bayes_secr.inference.mcmc.chains import Run
from bayes_secr.inference.mcmc.gibbs import Advance, run_chains, tuned
from bayes_secr.two_sample.likelihood import Counts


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
    (seen, n_max, alpha, beta_shift), (start, stop, tune) = problem, span
    size, jump = int(state[0]), state[1]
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
) -> tuple[Array, Array]:
    """N, pi and acceptances, each by chain and draw; and the jump that each chain used after warm-up."""
    problem = (counts.seen, n_max, counts.captures + pi_prior[0], pi_prior[1] - counts.captures)
    out = np.zeros((run.chains, 3, run.draws))
    states = np.column_stack([starts, np.full(run.chains, float(jump))])

    def start_chain(chain: int) -> Advance:
        rng = run.rng(chain)
        return lambda start, stop: _sweeps(problem, target, states[chain], rng, (start, stop, run.tune), out[chain])

    run_chains(start_chain, run, batch=200_000)
    return out.transpose(1, 0, 2), np.round(states[:, 1]).astype(np.int64)
