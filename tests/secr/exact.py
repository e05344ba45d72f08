"""A small survey whose posterior can be found by quadrature."""

from functools import cache

import numpy as np
from scipy.special import gammaln

import bayes_secr as bs
from tests.secr import plain

M, PRIORS, FIXED = 24, {"sigma": "Uniform(8, 45)"}, {"g0": 0.5}


@cache
def small_model(detector="proximity", spacing=20):
    detectors = bs.detector_grid(2, 2, 30).assign(effort1=1, effort2=[1, 0.5, 2, 0], effort3=1)
    mask = bs.Mask.rectangle((-45, 75), (-45, 75), spacing)
    options = {"detector": detector, "n_animals": 11, "death_rate": 0.2, "random_seed": 3}
    survey = bs.simulate_survey(detectors, {"g0": 0.5, "sigma": 22}, mask, **options)
    return bs.SECR(survey, mask, fixed=FIXED, priors=PRIORS)


@cache
def exact_posterior(detector="proximity", spacing=20):
    """The mean and SD of sigma, N, and the first animal's x, with psi integrated out."""
    model = small_model(detector, spacing)
    survey, mask, n = model.survey, model.mask, model.survey.n_animals
    sigmas, totals = 8 + 37 * (np.arange(120) + 0.5) / 120, np.arange(n, M + 1)
    weights, places = [], []
    for sigma in sigmas:
        chances = [
            plain.history_probability(survey, 0, mask, "halfnormal", FIXED | {"sigma": sigma}, i)
            for i in [*range(n), None]
        ]
        log_orders = gammaln(totals + 1) - gammaln(totals - n + 1)
        weights.append(
            np.prod([p.mean() for p in chances[:-1]]) * np.exp(log_orders) * chances[-1].mean() ** (totals - n)
        )
        places.append(chances[0] / chances[0].sum())
    weights = np.array(weights) / np.sum(weights)

    def moments(values, chances):
        mean = values @ chances
        return mean, np.sqrt((values - mean) ** 2 @ chances)

    return {
        "sigma": moments(sigmas, weights.sum(axis=1)),
        "N": moments(totals, weights.sum(axis=0)),
        "x": moments(mask.xy[:, 0], weights.sum(axis=1) @ np.array(places)),
    }
