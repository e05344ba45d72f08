"""The marginal likelihood by bridge sampling (Meng and Wong 1996), with its Monte Carlo error."""

import math

import numpy as np
from scipy import special, stats

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.inference.mcmc.target import Target
from bayes_secr.parameters.prior_table import unbounded_values
from bayes_secr.progress import progress

_MOST_DRAWS = 2000


def log_evidence(target: Target, x: Array, rng: np.random.Generator) -> tuple[float, float]:
    """From link-scale draws by chain, draw and coefficient."""
    from arviz_stats.base import array_stats

    for item in target.coefficients:
        prior = target.priors[item.name]
        if not prior.is_proper and not np.isfinite(prior.bounds(item)).all():
            raise InputError(f"A Bayes factor needs proper priors, and that of {item.name}, {prior}, is not.")
    (chains, length, size), half = x.shape, x.shape[1] // 2
    if chains * half < 20 * size or half < 10:
        raise InputError(f"There are too few draws for a Bayes factor. Take at least {40 * size}.")
    u = unbounded_values(target.table, target.coefficients, x)
    # The proposal is fitted to one half and judged on the other, as reusing draws would bias the estimate.
    fitted, kept = u[:, :half].reshape(-1, size), u[:, half :: math.ceil(chains * (length - half) / _MOST_DRAWS)]
    proposal = stats.multivariate_t(fitted.mean(axis=0), np.cov(fitted.T), df=10)
    count, log_density = chains * kept.shape[1], target.make_log_density()
    points = np.vstack([kept.reshape(count, size), proposal.rvs(count, random_state=rng).reshape(count, size)])
    ratios = -np.atleast_1d(proposal.logpdf(points))
    with progress("Bridge sampling", len(points)) as advance, np.errstate(all="ignore"):
        for index, point in enumerate(points):
            ratios[index] += np.nan_to_num(log_density(point)[0], nan=-np.inf, neginf=-np.inf)
            advance(1)
    evidence = float(np.median(ratios[:count]))
    for _ in range(200):
        from_posterior, from_proposal = (
            special.expit(evidence - ratios[:count]),
            special.expit(ratios[count:] - evidence),
        )
        evidence += (change := math.log(from_proposal.mean() / from_posterior.mean()))
        if abs(change) < 1e-9:
            break
    effective = float(array_stats.ess(from_posterior.reshape(chains, -1), method="mean"))
    return evidence, math.sqrt(
        stats.variation(from_proposal) ** 2 / count + stats.variation(from_posterior) ** 2 / effective
    )
