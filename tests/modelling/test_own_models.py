"""PyMC's and ArviZ's usual steps, on their default back end, for one model that joins three kinds of survey."""

import arviz as az
import numpy as np
import pymc as pm
import pytest

import bayes_secr as bs
from tests.support import QUIET, assert_moments, small_models


@pytest.mark.long
@pytest.mark.filterwarnings("error:Numba will use object mode", "ignore:`find_MAP` will", "ignore:The point-wise LOO")
def test_the_usual_workflow():
    beans = small_models()["two samples"](pi_prior=(1400, 8600))
    cameras, lines = (small_models()[name]() for name in ("two cameras", "transect"))
    with pm.Model() as graph:
        bs.TwoSampleCounts("beans", 125, 134, 21, N=pm.Uniform("N", 259, 2000), pi=pm.Beta("pi", *beans.pi_prior))
        bs.CameraDetections("cameras", cameras, D=pm.LogNormal("D", 0, 1), gamma=0.6, sigma=0.01)
        bs.TransectDistances("lines", lines, D=pm.LogNormal("schools", 2, 1), sigma=pm.LogNormal("sigma", -3, 1))
        prior = pm.sample_prior_predictive(20, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"})
        draws = pm.sample(150, tune=100, chains=4, cores=4, compute_convergence_checks=False, **QUIET)
        some = draws.isel(draw=slice(50), missing_dims="ignore")
        pm.compute_log_likelihood(some, progressbar=False)
        again = pm.sample_posterior_predictive(some, **QUIET).posterior_predictive
    assert prior.prior_predictive["cameras"].shape[2:] == draws.observed_data["cameras"].shape
    assert_moments(draws.posterior["N"], *beans.exact().summary().loc["N", ["mean", "sd"]])
    for name in ("beans", "cameras_n", "cameras", "lines_n", "lines"):
        assert float(again[name].mean()) == pytest.approx(float(draws.observed_data[name].mean()), rel=0.1)
        assert az.loo(some, var_name=name, pointwise=True).elpd_i.size == len(draws.observed_data[name])

    with pm.do(graph, {"pi": 0.14}):
        best = pm.find_MAP(progressbar=False, compile_kwargs={"mode": "FAST_COMPILE"})
    sizes = np.arange(259, 2000)
    assert best["N"] == pytest.approx(sizes[beans.loglik(sizes, 0.14).argmax()], abs=2)
    assert best["sigma"] == pytest.approx(lines.fit().summary().loc["sigma", "estimate"], rel=0.02)
