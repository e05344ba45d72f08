import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import bayes_secr as bs
from tests.secr import plain
from tests.support import CURVES, grid_survey, no_warnings


@pytest.fixture(scope="module")
def model():
    return bs.SECR(*grid_survey())


@pytest.mark.parametrize("detection", CURVES)
@pytest.mark.parametrize("detector", ["proximity", "multi", "count"])
def test_recovers_simulated_truth(detector, detection):
    survey, mask = grid_survey(detector, detection, side=9, density=20)
    table = bs.SECR(survey, mask, detection).fit().summary()
    for name, row in table.iterrows():
        assert abs(row["estimate"] - survey.truth[name]) < 3.5 * row["se"]
        assert row["se"] < 0.2 * row["estimate"]


def test_maximum_is_that_of_the_plain_likelihood():
    survey, mask = grid_survey(side=3, spacing=25, occasions=2, parameters={"g0": 0.6, "sigma": 25})

    def negative(x):
        return -plain.loglik(survey, mask, "halfnormal", {"g0": 0.6, "sigma": math.exp(x[1])}, math.exp(x[0]) / 1e4)

    found, fit = minimize(negative, np.log([9, 25])), bs.SECR(survey, mask, fixed={"g0": 0.6}).fit()
    assert fit.loglik == pytest.approx(-found.fun, abs=1e-5)
    assert list(fit.summary()["estimate"]) == pytest.approx(np.exp(found.x), rel=1e-3)
    assert fit.aicc == pytest.approx(2 * found.fun + 4 + 12 / (survey.n_animals - 3), abs=1e-4)


def test_horvitz_thompson_matches_the_full_likelihood(model):
    full, conditional = model.fit().summary(), model.fit("conditional").summary()
    pd.testing.assert_series_equal(full["estimate"], conditional["estimate"], rtol=1e-4)
    assert conditional.loc["D", "se"] == pytest.approx(full.loc["D", "se"], rel=0.02)
    density, fixed = conditional.loc["D"], model.fit("conditional").summary("fixed_n").loc["D"]
    assert density["se"] ** 2 - fixed["se"] ** 2 == pytest.approx(density["estimate"] / (model.mask.area / 1e4))
    assert model.fit().summary("fixed_n").loc["D", "se"] == pytest.approx(fixed["se"], rel=0.02)
    area = model.fit().effective_area()["estimate"].item()
    assert model.survey.n_animals / area == pytest.approx(density["estimate"], rel=1e-4)


def test_intervals(model):
    fit = model.fit()
    normal, lognormal, profile = (fit.summary(interval=kind, level=0.9) for kind in ("normal", "lognormal", "profile"))
    assert list(normal["upper"] - normal["estimate"]) == pytest.approx(list(1.644854 * normal["se"]))
    assert lognormal.loc["D", "lower"] * lognormal.loc["D", "upper"] == pytest.approx(normal.loc["D", "estimate"] ** 2)
    for name in ("D", "g0", "sigma"):
        for end in profile.loc[name, ["lower", "upper"]]:
            held = bs.SECR(model.survey, model.mask, fixed={name: end}).fit()
            assert 2 * (fit.loglik - held.loglik) == pytest.approx(2.705543, abs=0.01)
    assert model.fit("conditional").profile_interval("D", 0.9) == pytest.approx(
        tuple(profile.loc["D", "lower":]), rel=1e-3
    )


def test_units(model):
    table, per_km = model.fit().summary(), bs.SECR(model.survey, model.mask, per="10000 km2").fit().summary()
    assert table.attrs["units"] == {"D": "per ha", "g0": "", "sigma": "m"}
    assert per_km.attrs["units"]["D"] == "per 10,000 km²"
    assert list(per_km.loc["D"]) == pytest.approx(list(table.loc["D"] * 1e6), rel=1e-4)


def test_a_good_fit_has_no_warnings(model):
    with no_warnings():
        assert model.fit().converged


def test_a_boundary_is_reported():
    """Every animal is caught on every occasion at its nearest detector, and seldom elsewhere."""
    rows = [(f"a{k}", s, f"D{k}") for k in range(1, 10) for s in range(1, 7)] + [("a1", 1, "D2"), ("a5", 2, "D6")]
    survey = bs.read_survey(pd.DataFrame(rows, columns=["animal", "occasion", "detector"]), bs.detector_grid(3, 3, 30))
    with pytest.warns(bs.SurveyWarning, match="g0 is on its boundary of 1"):
        fit = bs.SECR(survey, bs.Mask.around(survey, 60, 4)).fit()
    assert math.isnan(fit.summary().loc["g0", "se"])
    assert np.isfinite(fit.summary().loc["D", "se"])
    assert fit.profile_interval("g0")[1] == 1


def test_one_animal_at_one_detector_loads_but_has_no_sigma():
    with pytest.warns(bs.SurveyWarning, match="two places"):
        survey = bs.read_survey(pd.DataFrame({"animal": ["1"], "detector": ["D1"]}), bs.detector_grid(2, 2, 30))
    with pytest.raises(bs.FitError, match="sigma cannot be estimated"):
        bs.SECR(survey).fit()


@pytest.mark.parametrize("likelihood", ["full", "conditional"])
def test_an_empty_session_lowers_the_pooled_density(likelihood):
    caught = [("a", animal, s, f"D{k}") for animal in range(5) for s, k in ((1, animal + 1), (3, animal + 2))]
    rows = pd.DataFrame(
        [*caught, ("b", 9, 3, "D5"), ("c", "NONE", 3, "0")], columns=["session", "animal", "occasion", "detector"]
    )
    surveys = [bs.read_survey(part, bs.detector_grid(3, 3, 30)) for part in (rows, rows[:-1])]
    assert [session.n_animals for session in surveys[0].sessions] == [5, 1, 0]
    three, two = (bs.SECR(s, bs.Mask.around(s, 200)).fit(likelihood).summary().loc["D", "estimate"] for s in surveys)
    assert three == pytest.approx(two * 2 / 3, rel=1e-3)


def test_pooled_effort_agrees_and_an_unused_detector_changes_nothing():
    detectors = bs.detector_grid(4, 4, 30).assign(effort=["111", "100", "000", "111"] * 4)
    mask = bs.Mask.around(detectors[["x", "y"]], 120)
    survey = bs.simulate_survey(detectors, {"g0": 0.5, "sigma": 25}, mask, density=15, detector="count", random_seed=1)
    pooled = bs.read_survey(survey.captures().assign(occasion=1), detectors.assign(effort=[3, 1, 0, 3] * 4), "count")
    without = bs.read_survey(survey.captures(), detectors[detectors["effort"] != "000"], "count")
    first, *others = (bs.SECR(item, mask).fit() for item in (survey, pooled, without))
    for other in others:
        pd.testing.assert_frame_equal(other.summary(), first.summary(), rtol=1e-3)
    assert others[1].loglik == pytest.approx(first.loglik)


def test_compare_ranks_fits_and_refuses_unlike_ones(model):
    fits = {name: bs.SECR(model.survey, model.mask, name).fit() for name in ("exponential", "halfnormal")}
    table = bs.compare(fits)
    assert list(table["aicc"]) == sorted(fit.aicc for fit in fits.values())
    assert table["weight"].iloc[1] / table["weight"].iloc[0] == pytest.approx(math.exp(-table["delta"].iloc[1] / 2))
    with pytest.raises(bs.InputError, match="different likelihoods"):
        bs.compare({"a": model.fit(), "b": model.fit("conditional")})
    with pytest.raises(bs.InputError, match="different data"):
        bs.compare({"a": model.fit(), "b": bs.SECR(*grid_survey(seed=2)).fit()})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detection": "half_normal"}, "Did you mean 'halfnormal'"),
        ({"fixed": {"g0": 1.5}}, "g0 must be above 0 and at most 1"),
        ({"fixed": {"lambda0": 1}}, "Unknown parameter"),
        ({"priors": {"sigam": "Uniform(1, 2)"}}, "Did you mean 'sigma'"),
        ({"priors": {"g0": "Uniform(2, 3)"}}, "allows no value"),
        ({"fixed": {"g0": 1}, "priors": {"g0": "Beta(1, 1)"}}, "cannot also have a prior"),
        ({"per": "acre"}, "is not an area"),
        ({"mask": -5}, "buffer must be a positive number"),
        ({"mask": bs.Mask.rectangle((1e6, 1.001e6), (0, 1000), 100)}, "same coordinates"),
    ],
)
def test_bad_options_are_explained(model, options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.SECR(model.survey, **options)


def test_single_catch_traps_are_fitted_as_multi_with_a_warning():
    survey, mask = grid_survey("single")
    assert not survey.captures().duplicated(["occasion", "detector"]).any()
    with pytest.warns(bs.SurveyWarning, match="fitted as multi-catch"):
        single = bs.SECR(survey, mask).fit()
    multi = bs.read_survey(survey.captures(), bs.detector_grid(5, 5, 30), "multi")
    assert single.loglik == pytest.approx(bs.SECR(multi, mask).fit().loglik)


def test_a_fit_can_be_sent_to_another_process(model):
    fit = bs.SECR(model.survey, model.mask, formulas={"g0": "b"}, priors={"sigma": "Uniform(1, 90)"}).fit()
    assert pickle.loads(pickle.dumps(fit)).profile_interval("D") == fit.profile_interval("D")
