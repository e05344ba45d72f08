"""The marginal likelihood by bridge sampling (Meng and Wong 1996), with its Monte Carlo error."""

import math

import numpy as np
from scipy import special, stats

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.inference.mcmc.target import Target
from bayes_secr.progress import progress

_MOST_DRAWS = 2000


def log_evidence(target: Target, x: Array, rng: np.random.Generator) -> tuple[float, float]:
    """Estimate the marginal likelihood: the probability of the data, averaged over the prior.

    Parameters
    ----------
    target : Target
        The posterior density. Its priors must be proper.
    x : array
        Draws from it on the link scale, by chain, draw and coefficient.
    rng : numpy.random.Generator
        The source of random numbers.

    Returns
    -------
    log_evidence, error : float
        The logarithm of the marginal likelihood, and its Monte Carlo standard error.
    """
    for item in (item for item in target.coefficients if not item.is_effect):
        prior = target.priors[item.name]
        if not prior.is_proper and not np.isfinite(prior.bounds(item)).all():
            raise InputError(f"A Bayes factor needs proper priors, and that of {item.name}, {prior}, is not.")
    chains, length, size = x.shape
    half = length // 2
    if chains * half < 20 * size or half < 10:
        raise InputError(f"There are too few draws for a Bayes factor. Take at least {40 * size}.")
    u = target.to_sampler(x)
    # The proposal is fitted to one half and judged on the other, as reusing draws would bias the estimate.
    fitted = u[:, :half].reshape(-1, size)
    thinning = math.ceil(chains * (length - half) / _MOST_DRAWS)
    kept = u[:, half::thinning].reshape(-1, size)
    proposal = stats.multivariate_t(fitted.mean(axis=0), np.cov(fitted.T), df=10)
    count = len(kept)
    points = np.vstack([kept, proposal.rvs(count, random_state=rng).reshape(count, size)])
    log_density = target.make_log_density()
    ratios = -np.atleast_1d(proposal.logpdf(points))
    with progress("Bridge sampling", len(points)) as advance, np.errstate(all="ignore"):
        for index, point in enumerate(points):
            ratios[index] += np.nan_to_num(log_density(point)[0], nan=-np.inf, neginf=-np.inf)
            advance(1)
    return _bridge(ratios[:count], ratios[count:], chains)


def _bridge(at_posterior: Array, at_proposal: Array, chains: int) -> tuple[float, float]:
    """The log evidence and its error, from the log of posterior over proposal density at the draws of each."""
    from arviz_stats.base import array_stats

    evidence = float(np.median(at_posterior))
    for _ in range(200):
        from_posterior = special.expit(evidence - at_posterior)
        from_proposal = special.expit(at_proposal - evidence)
        change = math.log(from_proposal.mean() / from_posterior.mean())
        evidence += change
        if abs(change) < 1e-9:
            break
    effective = float(array_stats.ess(from_posterior.reshape(chains, -1), method="mean"))
    variance = stats.variation(from_proposal) ** 2 / len(at_proposal) + stats.variation(from_posterior) ** 2 / effective
    return evidence, math.sqrt(variance)
