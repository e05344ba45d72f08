import numpy as np
import pytest

import bayes_secr as bs
from bayes_secr.open.edge_fit import Sprung
from bayes_secr.open.growth_edge import _Excess
from tests.support import finite_differences


@pytest.fixture(scope="module")
def declining():
    """Without recruits, so the posterior lies against the edge."""
    detectors = bs.detector_grid(4, 4, 30)
    mask = bs.Mask.around(detectors[["x", "y"]], 70, 20)
    truth = {"phi": 0.7, "growth": 0.7, "g0": 0.3, "sigma": 20}
    return bs.simulate_open_survey(detectors, truth, mask, sessions=3, n_animals=60, occasions=3, random_seed=1), mask


def test_the_excess_has_an_exact_gradient(declining):
    model = bs.OpenSECR(*declining, formulas={"phi": "Session", "growth": "Session"})
    excess = _Excess(model.likelihood, model._target)
    x = excess.from_growth(model._target.start) + 0.2 * np.random.default_rng(1).normal(size=7)
    assert excess(x)[1] == pytest.approx(finite_differences(lambda x: excess(x)[0], x), abs=1e-4)


def test_the_springs_have_an_exact_gradient(declining):
    model = bs.OpenSECR(*declining, intervals=[0.5, 2], formulas={"phi": "Session", "growth": "Session"})
    sprung = Sprung(model.likelihood, np.array([0.3, 0.1]), np.array([False, True]))
    x = model._target.start
    assert sprung.squeezes(x)[0] > 0 > sprung.squeezes(x)[1]
    assert sprung(x)[1] == pytest.approx(finite_differences(lambda x: sprung(x)[0], x), rel=1e-5, abs=1e-3)


@pytest.mark.parametrize("formula", ["1", "session", "(1|session)"])
def test_a_fit_at_the_edge_is_the_fit_without_recruits(declining, formula):
    """Animals that are first seen late are left out, so that the data are firmly against any recruits."""
    survey, mask = declining
    captures = survey.captures()
    captures = captures[captures["animal"].isin(survey.sessions[0].animals)]
    survey = bs.read_survey(captures, bs.detector_grid(4, 4, 30), occasions=3)
    fit = bs.OpenSECR(survey, mask, formulas={"growth": formula}).fit()
    without = bs.OpenSECR(survey, mask, recruitment="per_capita", fixed={"f": 1e-9}).fit()
    assert fit.converged
    assert any("least possible value" in message for message in fit.warnings)
    assert fit.loglik == pytest.approx(without.loglik, abs=0.02)
    expected = without.summary()[["estimate", "se"]]
    np.testing.assert_allclose(fit.summary().loc[expected.index, expected.columns], expected, rtol=0.01)
    if formula == "1":
        for name in ("phi", "growth"):
            assert fit.profile_interval(name) == pytest.approx(without.profile_interval("phi"), rel=0.01)


def test_nuts_takes_short_paths_where_several_intervals_are_at_the_edge(declining):
    """With the curvature at a kink as its guide, NUTS would take tiny steps, and so very many of them."""
    model = bs.OpenSECR(*declining, formulas={"growth": "session"}, fixed={"g0": 0.3, "sigma": 20})
    idata = model.sample(50, 1, "nuts", 1, False, tune=100)
    assert idata["sample_stats"]["n_steps"].mean() < 40


def test_nuts_at_the_edge_agrees_with_quadrature(declining):
    priors = {"D_super": "LogNormal(2, 0.3)"}
    model = bs.OpenSECR(*declining, fixed={"g0": 0.3, "sigma": 20, "phi": 0.7}, priors=priors)
    growth, log_density = np.meshgrid(0.7 + (np.arange(30) + 0.5) * 0.012, np.linspace(1.5, 3.3, 25))
    logs = np.array([model.likelihood(x)[0] for x in np.column_stack([log_density.ravel(), np.log(growth.ravel())])])
    logs -= (((log_density - 2) / 0.3) ** 2 / 2 + np.log(growth) ** 2 / 2 + np.log(growth)).ravel()
    exact = np.average(growth.ravel(), weights=np.exp(logs - logs.max()))
    idata = model.sample(400, 2, "nuts", 1, False, tune=150, cores=1)
    draws = idata["posterior"]["growth"]
    assert not idata["sample_stats"]["diverging"].any()
    assert float(draws.mean()) == pytest.approx(exact, abs=0.2 * float(draws.std()))
