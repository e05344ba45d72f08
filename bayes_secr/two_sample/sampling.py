"""Drawing N and pi, by NUTS or by Metropolis-within-Gibbs.

Each function takes the exact posterior, which holds the counts and the priors and says where chains should start.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_count, check_level
from bayes_secr.inference.mcmc.chains import Run
from bayes_secr.inference.mcmc.nuts import run_nuts
from bayes_secr.inference.mcmc.target import Target
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.parameters.priors import make_prior
from bayes_secr.two_sample.exact import ExactPosterior
from bayes_secr.two_sample.gibbs import run_gibbs
from bayes_secr.two_sample.marginal import Marginal

PI = Coefficient("pi", "logit")


@dataclass(frozen=True)
class Draws:
    """What a sampler found. Each array is by chain and draw."""

    run: Run
    sampler: str
    size: Array
    pi: Array
    statistics: dict[str, Array]


def target_of(exact: ExactPosterior) -> Target:
    """Set up the posterior of pi, with N summed out.

    Parameters
    ----------
    exact : ExactPosterior

    Returns
    -------
    Target
    """
    marginal = Marginal(exact.counts, exact.n_max)
    start = special.logit([exact.counts.likely_pi(exact.quantile(0.5))])
    return Target([PI], {"pi": make_prior(f"Beta{exact.pi_prior}", "pi")}, lambda: marginal, start)


def by_nuts(exact: ExactPosterior, run: Run, target_accept: float) -> Draws:
    """Draw pi by NUTS, and then N given pi.

    Parameters
    ----------
    exact : ExactPosterior
    run : Run
    target_accept : float

    Returns
    -------
    Draws
    """
    x, statistics = run_nuts(target_of(exact), run, target_accept)
    pi = special.expit(x[..., 0])
    size = Marginal(exact.counts, exact.n_max).draw_size(pi, run.rng(-1))
    return Draws(run, "nuts", size, pi, statistics)


def by_gibbs(
    exact: ExactPosterior, run: Run, target_accept: float, jump: int | None, initial: Sequence[int] | None
) -> Draws:
    """Draw N and pi by Metropolis-within-Gibbs.

    Parameters
    ----------
    exact : ExactPosterior
    run : Run
    target_accept : float
        The acceptance rate towards which the jump is tuned, unless it is given.
    jump : int or None
    initial : list of int or None
        Each chain's first N.

    Returns
    -------
    Draws
    """
    check_level(target_accept, "target_accept")
    seen = exact.counts.seen
    low, middle, high = exact.quantile([1e-6, 0.5, 1 - 1e-4])
    if initial is None:
        strata = (np.arange(run.chains) + run.rng(-1).random(run.chains)) / run.chains
        initial = np.round(low + strata * (min(high, 10 * middle) - low)).astype(int).tolist()
    starts = [check_count("Each starting N", size, least=seen) for size in initial]
    if len(starts) != run.chains or max(starts) > exact.n_max:
        raise InputError(f"`initial` needs a value from {seen} to {exact.n_max} for each of the {run.chains} chains.")
    # Given pi, N is negative binomial, and a good jump is about four of its standard deviations.
    width = 4 * math.sqrt((middle - seen) * middle / (seen + 1)) + 1 if jump is None else check_count("jump", jump)
    limits.check_limit("jump", width, 10 * limits.TWO_SAMPLE_SIZE, "Use a smaller jump.")
    tuned_towards = target_accept if jump is None else 0.0
    chains = run_gibbs(exact.counts, exact.pi_prior, exact.n_max, run, starts, width, tuned_towards)
    statistics = {"acceptance_rate": chains.accepted, "jump": np.repeat(chains.jumps[:, None], run.draws, axis=1)}
    return Draws(run, "gibbs", chains.size.astype(np.int64), chains.pi, statistics)


def sweep_jumps(exact: ExactPosterior, run: Run, jumps: Iterable[int]) -> pd.DataFrame:
    """Run two Gibbs chains at each jump.

    Parameters
    ----------
    exact : ExactPosterior
    run : Run
    jumps : list of int

    Returns
    -------
    DataFrame
        acceptance_rate and ess_per_1000, by jump.
    """
    from arviz_stats.base import array_stats

    starts = exact.quantile([0.25, 0.75])
    rows = {}
    for jump in jumps:
        chains = run_gibbs(exact.counts, exact.pi_prior, exact.n_max, run, starts, check_count("jump", jump), 0.0)
        rows[jump] = {
            "acceptance_rate": chains.accepted.mean(),
            "ess_per_1000": 1000 * float(array_stats.ess(chains.size)) / chains.size.size,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("jump")
