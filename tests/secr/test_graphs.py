"""The two PyMC forms have the same density: the one that `sample()` uses. diagnostics/augmented_graph.py samples both."""

import itertools
from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from scipy.special import logsumexp

import bayes_secr as bs
from bayes_secr.secr.components.catalogue import DETECTOR_TYPES
from tests.secr import plain
from tests.secr.exact import FIXED, M, exact_posterior, small_model
from tests.secr.test_formulas import with_covariates
from tests.support import QUIET, assert_moments, grid_survey

pytestmark = pytest.mark.filterwarnings("ignore:Numba will use object mode")


def tiny_survey(detector):
    """Two sessions with uneven effort and deaths, on two masks of a few cells."""
    detectors = bs.detector_grid(2, 2, 30).assign(effort1=1, effort2=[1, 0.5, 2, 0], effort3=1)
    mask = bs.Mask.rectangle((-20, 55), (-10, 40), 25).with_covariates(depth=lambda x, y: x * y)
    options = {"detector": detector, "n_animals": 3, "sessions": 2, "death_rate": 0.2, "random_seed": 2}
    survey = with_covariates(bs.simulate_survey(detectors, {"g0": 0.5, "sigma": 22}, mask, **options))
    assert any(session.died.any() for session in survey.sessions)
    return survey, [mask, bs.Mask.rectangle((-15, 45), (-15, 45), 30).with_covariates(depth=lambda x, y: x - y)]


def summed_over_individuals(graph, values):
    """The log of the sum, over every individual's z, cell and class, of their joint probability with the data."""
    graph = pm.do(graph, values)
    logp = graph.compile_logp(mode="FAST_COMPILE")
    start = graph.initial_point()
    n_cells = graph["cell"].owner.inputs[-1].shape.eval(mode="FAST_COMPILE")[-1]
    choices = {name: range(n_cells if name == "cell" else 2) for name in start}
    # Individuals are independent given the parameters, so each can be summed over while the rest stay put.
    base = float(logp(start))
    total = base
    for individual in range(len(start["cell"])):
        terms = []
        for state in itertools.product(*choices.values()):
            point = {name: array.copy() for name, array in start.items()}
            for name, value in zip(choices, state, strict=True):
                point[name][individual] = value
            terms.append(logp(point))
        total += logsumexp(terms) - base
    return total


def assert_sums_to_marginal(model):
    size = model.survey.n_animals + 2
    bayes = model.bayesian(size)
    x = bayes.start + np.random.default_rng(0).normal(0, 0.3, len(bayes.start))
    values = {item.name: float(item.natural(value)) for item, value in zip(bayes.coefficients, x, strict=True)}
    # The marginal likelihood also counts the orders in which the histories could arise.
    marginal = bayes.loglik(model.likelihood.kernel())(x)[0] - model.likelihood.log_constant(size)
    assert summed_over_individuals(model.to_pymc("augmented", size), values) == pytest.approx(marginal, abs=1e-5)


@pytest.mark.parametrize(
    ("detector", "options"),
    [
        ("proximity", {}),
        ("proximity", {"formulas": {"g0": "b + Bk + cover", "sigma": "t", "D": "depth + session"}}),
        ("multi", {"formulas": {"g0": "bk + h2", "sigma": "session + B", "pmix": "Session"}, "classes": "age"}),
        (
            "count",
            {"detection": "variable_power", "formulas": {"sigma": "h2", "D": "x"}, "fixed": {"pmix": 0.3, "z": 2}},
        ),
    ],
    ids=["basic", "surface", "known classes", "mixture"],
)
def test_augmented_graph_sums_to_the_marginal_likelihood(detector, options):
    assert_sums_to_marginal(bs.SECR(*tiny_survey(detector), **options))


def test_augmented_graph_takes_components_of_a_users_own():
    def cauchy(d, g0, sigma, xp):
        return g0 / xp.square(1 + (d / sigma) ** 2)

    bs.register_curve(bs.Curve("cauchy", cauchy))
    bs.register_detector_type(replace(DETECTOR_TYPES["count"], name="tally", stage=None))
    survey, masks = tiny_survey("count")
    assert_sums_to_marginal(bs.SECR(replace(survey, detector="tally"), masks, "cauchy", formulas={"g0": "T"}))


def test_augmented_graph_takes_a_session_without_animals():
    survey, masks = tiny_survey("proximity")
    first, second = survey.sessions
    survey = replace(survey, sessions=(first.keep_detections(first.animal < 0), second))
    assert_sums_to_marginal(bs.SECR(survey, masks, formulas={"g0": "b"}))


def test_continuous_locations_at_cell_centres_give_what_cells_give():
    base = small_model()
    model = bs.SECR(base.survey, base.mask, formulas={"g0": "b"})
    cell = np.random.default_rng(0).integers(len(model.mask), size=M)
    values = {"g0": 0.4, "g0.b": 0.5, "sigma": 25.0, "z": np.arange(M) < M - 5}
    by_cell = pm.do(model.to_pymc("augmented", M, locations="cells"), values | {"cell": cell})
    by_point = pm.do(model.to_pymc("augmented", M), values | {"location": model.mask.xy[cell]})
    first, second = (graph["detections"].eval(mode="FAST_COMPILE") for graph in (by_cell, by_point))
    assert np.isfinite(first)
    assert first == pytest.approx(second)


def test_what_the_augmented_graph_refuses():
    survey, masks = tiny_survey("proximity")
    with pytest.raises(bs.InputError, match="needs an M, so it takes no covariates of the animals"):
        bs.SECR(survey, masks, formulas={"g0": "weight"}).to_pymc("augmented")
    base = small_model()
    with pytest.raises(bs.InputError, match="no acoustic options"):
        bs.SECR(bs.simulate_minke(random_seed=1), bs.minke_mask(), min_detections=2).to_pymc("augmented", 500)
    with pytest.raises(bs.InputError, match="no density surface"):
        bs.SECR(base.survey, base.mask, formulas={"D": "x"}).to_pymc("augmented", M, locations="continuous")


def test_recover_draws_n_and_locations_from_their_exact_distribution():
    model, exact = small_model(), exact_posterior()
    idata = model.sample(1500, 2, augment=M, **QUIET)
    idata["posterior"] = idata["posterior"].to_dataset()[["psi", "sigma"]]
    posterior = model.recover(idata, latent=True, random_seed=2).posterior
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
    np.testing.assert_allclose(found, 0, atol=1e-8)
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
