"""Chains and fits that share one model, in threads, give what they give one at a time."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pymc as pm
import pytest

import bayes_secr as bs
from tests.support import QUIET, assert_moments, grid_survey, small_models

pytestmark = pytest.mark.usefixtures("blas_threads")


def at_once(*tasks):
    barrier = Barrier(len(tasks))

    def run(task):
        barrier.wait()
        return task()

    with ThreadPoolExecutor(len(tasks)) as pool:
        return list(pool.map(run, tasks))


def test_pymc_runs_four_chains_as_threads():
    model = bs.SECR(*grid_survey(side=3), fixed={"g0": 0.3})
    draws = pm.sample(500, tune=300, chains=4, cores=4, model=model.to_pymc(), **QUIET)
    assert draws.sample_stats["diverging"].sum() == 0
    sigma = model.sample(10_000, **QUIET).posterior["sigma"]
    assert_moments(draws.posterior["sigma"], float(sigma.mean()), float(sigma.std()))


@pytest.mark.parametrize("family", ["secr", "fixed density", "calls", "two cameras", "transect"])
def test_threads_share_an_objective(family):
    fit = small_models()[family]().fit()
    points = fit.maximum.x + np.random.default_rng(0).normal(0, 0.1, (4, 60, len(fit.maximum.x)))

    def evaluate(rows):
        return [np.append(*fit.objective(x)) for x in rows]

    expected = [evaluate(rows) for rows in points]
    np.testing.assert_array_equal(at_once(*(lambda rows=rows: evaluate(rows) for rows in points)), expected)


@pytest.mark.parametrize("family", ["secr", "calls", "two cameras", "transect", "splintr"])
def test_two_fits_of_one_model_at_once(family):
    make = small_models()[family]
    expected, model = make().fit(), make()
    for fit in at_once(model.fit, model.fit):
        np.testing.assert_allclose(fit.summary(), expected.summary(), rtol=1e-6)
        assert fit.warnings == expected.warnings


def test_two_posteriors_of_one_model_at_once():
    model = bs.SECR(*grid_survey(side=3), priors={"sigma": pm.Gamma.dist(mu=30, sigma=20)})
    found = at_once(*(lambda: model.sample(100, chains=4, cores=4, interpolate=False, **QUIET) for _ in range(2)))
    expected = model.sample(100, chains=4, cores=1, interpolate=False, **QUIET)
    for draws in found:
        np.testing.assert_array_equal(draws.posterior["sigma"], expected.posterior["sigma"])
