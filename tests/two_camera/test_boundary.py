"""Predictions when gamma is estimated at 0 or 1, against fits that hold a value at each end of its interval."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import bayes_secr as bs

pytestmark = pytest.mark.filterwarnings("ignore::bayes_secr.SurveyWarning")

PLANE = {"half_width": 0.125, "speed": 0.05, "dive_cycle": 110}
ZONES = pd.DataFrame({"transect": ["a", "b"], "length": 200, "lag": 248, "zone": ["x", "y"]})
CUTOFF = 3.8415


def simulated(truth, seed, **options):
    return bs.TwoCamera.simulate({"D": 1.2, "sigma": 0.011} | truth, seed, transects=ZONES, **PLANE, **options)


def deviance(fit, coefficients, start):
    """Twice the drop to the best fit among those that `coefficients` can give."""
    found = minimize(lambda free: -fit.objective(np.array(coefficients(*free)))[0], start, method="Nelder-Mead")
    return 2 * (fit.loglik + found.fun)


def test_density_and_speed_allow_for_gamma_below_one():
    model = simulated({"gamma": 0.97}, 0)
    fit = model.fit()
    assert fit.summary().loc["gamma", "estimate"] == pytest.approx(1, abs=1e-4)
    np.testing.assert_allclose(fit.predict().loc["mean D"], fit.summary().loc["D"], rtol=1e-4)
    speed = fit.mean_speed().iloc[0]
    np.testing.assert_allclose(speed / speed["estimate"], fit.summary().loc["sigma"] / np.exp(fit.maximum.x[2]), 1e-4)
    for end in fit.predict().loc["mean D", ["lower", "upper"]]:
        held = bs.TwoCamera(model.flight, **PLANE, max_move=model.max_move, fixed={"D": end}).fit()
        assert 2 * (fit.loglik - held.loglik) == pytest.approx(CUTOFF, abs=0.02)


def test_the_mean_of_a_density_that_varies():
    fit = simulated({"gamma": 0.97}, 0, formulas={"D": "zone"}).fit()
    scale = fit.coefficients[1].scale
    for end in fit.predict().loc["mean D", ["lower", "upper"]]:

        def coefficients(slope, gamma, sigma, end=end):
            return [np.log(2 * end / (1 + np.exp(slope))), slope * scale, gamma, sigma]

        assert deviance(fit, coefficients, [-0.2, 2, -4.4]) == pytest.approx(CUTOFF, abs=0.02)


@pytest.mark.parametrize(
    ("truth", "seed", "certain"),
    [({"gamma": 0.98, "gamma.zone[y]": -4}, 0, "a"), ({"gamma": 0.5, "gamma.zone[y]": 4}, 1, "b")],
)
def test_gamma_at_one_in_one_zone_has_a_one_sided_interval(truth, seed, certain):
    fit = simulated(truth, seed, formulas={"gamma": "zone"}).fit()
    table = fit.predict()
    row = table.loc[f"gamma[{certain}]"]
    assert row["estimate"] == pytest.approx(1, abs=1e-4)
    assert row["upper"] == 1
    assert (table.drop(row.name)["se"] > 0.05).all()
    np.testing.assert_allclose(table.loc["mean D"], fit.summary().loc["D"], rtol=1e-4)
    held = np.log(row["lower"] / (1 - row["lower"]))

    def coefficients(density, other, sigma):
        first, second = (held, other) if certain == "a" else (other, held)
        return [density, first, (second - first) * fit.coefficients[2].scale, sigma]

    assert deviance(fit, coefficients, [0.2, 0.1, -4.4]) == pytest.approx(CUTOFF, abs=0.02)


def test_gamma_at_zero_leaves_density_only_a_lower_limit():
    flight = bs.TwoCamera.simulate({"D": 20, "sigma": 0.003, "gamma": 0.02}, 0, length=200, lag=248, **PLANE).flight
    model = bs.TwoCamera(flight, fixed={"sigma": 0.003}, **PLANE)
    fit = model.fit()
    density = fit.predict().loc["mean D"]
    assert density["upper"] == np.inf
    assert fit.summary().loc["gamma", "lower"] == 0
    for fixed in ({"D": density["lower"]}, {"gamma": fit.summary().loc["gamma", "upper"]}):
        held = bs.TwoCamera(flight, **PLANE, max_move=model.max_move, fixed=fixed | {"sigma": 0.003}).fit()
        assert 2 * (fit.loglik - held.loglik) == pytest.approx(CUTOFF, abs=0.02)
