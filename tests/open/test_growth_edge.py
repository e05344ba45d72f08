import numpy as np
import pytest

import bayes_secr as bs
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
