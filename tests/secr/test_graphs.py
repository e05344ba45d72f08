"""The two PyMC forms have the posterior that quadrature gives, and the density that `sample()` uses."""

import numpy as np
import pymc as pm
import pytest
from scipy.special import logsumexp

import bayes_secr as bs
from tests.secr import plain
from tests.secr.exact import FIXED, M, exact_posterior, small_model
from tests.support import QUIET, assert_moments, grid_survey

pytestmark = pytest.mark.filterwarnings("ignore:Numba will use object mode")


def test_both_forms_sample_the_same_posterior():
    model, exact = small_model(spacing=4), exact_posterior(spacing=4)
    options = {"chains": 2, "cores": 1, "compute_convergence_checks": False, **QUIET}
    with model.to_pymc("augmented", M) as graph:
        assert {"psi", "z", "location", "sigma", "N", "D"} <= set(graph.named_vars)
        augmented = pm.sample(4000, tune=500, **options).posterior
    with model.to_pymc("marginal", M):
        marginal = model.recover(pm.sample(1500, tune=500, **options), M, latent=True, random_seed=1).posterior
    for posterior in (augmented, marginal):
        assert_moments(posterior["sigma"], *exact["sigma"])
        assert_moments(posterior["N"], *exact["N"])
        assert_moments(posterior["location"].isel(individual=0).sel(axis="x"), *exact["x"])


@pytest.mark.parametrize("detector", ["proximity", "multi", "count"])
def test_augmented_graph_is_the_product_of_plain_history_probabilities(detector):
    model, rng = small_model(detector), np.random.default_rng(0)
    graph, n = model.to_pymc("augmented", M, locations="cells"), model.survey.n_animals
    logp = graph.compile_fn(
        graph.logp([graph["detections"]]), inputs=graph.value_vars, on_unused_input="ignore", mode="FAST_COMPILE"
    )
    found = []
    for _ in range(3):
        z, cell = np.where(np.arange(M) < n, 1, rng.integers(2, size=M)), rng.integers(len(model.mask), size=M)
        point = {"psi_interval__": 0.0, "sigma_interval__": 0.0, "z": z, "cell": cell}
        chances = [
            plain.history_probability(
                model.survey, 0, model.mask, "halfnormal", FIXED | {"sigma": 26.5}, i if i < n else None
            )[cell[i]]
            for i in np.flatnonzero(z)
        ]
        found.append(logp(point) - np.log(chances).sum())
    assert np.ptp(found) < 1e-8  # They differ only by the counts' factorials.
    assert logp(point | {"z": np.zeros(M, dtype=int)}) == -np.inf


@pytest.mark.parametrize("augment", [300, None])
def test_marginal_graph_has_the_density_and_gradient_that_sample_uses(augment):
    priors = {"sigma": pm.Gamma.dist(mu=30, sigma=20), "g0": "Beta(2, 5)", "z": "Normal(4, 3)"}
    model = bs.SECR(*grid_survey("multi", "hazard_rate", sessions=2), "hazard_rate", priors=priors)
    graph, target = model.to_pymc("marginal", augment), model.bayesian(augment).target()
    both = graph.compile_fn([graph.logp(), graph.dlogp()], inputs=graph.value_vars, mode="FAST_COMPILE")
    density, (mode, spread), gaps = target.make_log_density(), target.approximation, []
    for u in mode + np.random.default_rng(0).normal(0, 2, (5, len(mode))) @ spread:
        value, gradient = both({variable.name: x for variable, x in zip(graph.value_vars, u, strict=True)})
        gaps.append(value - density(u)[0])
        np.testing.assert_allclose(gradient, density(u)[1], rtol=1e-4, atol=1e-4)
    assert np.abs(gaps).max() < 1e-4


def test_a_user_can_extend_the_marginal_graph():
    model = small_model()
    with model.to_pymc("marginal", M) as graph:
        pm.Normal("telemetry", graph["sigma"], 0.05, observed=20.0)
        idata = pm.sample(200, tune=300, chains=2, nuts_sampler="nutpie", **QUIET)
    assert float(idata.posterior["sigma"].mean()) == pytest.approx(20, abs=0.02)


def test_sessions_of_the_augmented_graph_sum_to_the_marginal_one():
    """Summing one unseen individual over z and every cell gives its factor in the marginal likelihood."""
    survey, mask = grid_survey(side=2, sessions=2, spacing=60, density=4)
    model, size = bs.SECR(survey, mask), survey.n_animals + 1
    graph = model.to_pymc("augmented", size)
    logp = graph.compile_logp(mode="FAST_COMPILE")
    point = graph.initial_point() | {"psi_interval__": 0.0, "g0_interval__": 0.0, "sigma_log__": np.log(30)}

    def summed(z):
        cells = [np.append(point["cell"][:-1], cell) for cell in range(2 * len(mask))]
        return logsumexp([logp(point | {"z": np.append(point["z"][:-1], z), "cell": cell}) for cell in cells])

    missed = plain.history_probability(survey, 0, mask, "halfnormal", {"g0": 0.5, "sigma": 30}).mean()
    assert summed(1) - summed(0) == pytest.approx(np.log(missed))
