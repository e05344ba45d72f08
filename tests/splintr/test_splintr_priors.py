import numpy as np
import pytest
from scipy import stats

import bayes_secr as bs
from bayes_secr.splintr.boundary_prior import BoundaryPrior
from bayes_secr.splintr.priors import best_slope_scale
from bayes_secr.splintr.sighting import Evaluation
from tests.support import finite_differences

SMALL = {"knots": 4, "size_classes": [1, 2, 4], "shrink": True}
BOX = [[0, 0], [300, 0], [300, 200], [0, 200]]


@pytest.fixture(scope="module")
def survey():
    return bs.simulate_whale_survey(1, legs=8)


@pytest.fixture(scope="module")
def fit(survey):
    return survey.splintr(**SMALL).fit()


@pytest.mark.parametrize("fitted_under", [0.2, 1.0])
def test_the_slope_scale_maximises_the_exact_marginal_of_a_normal_model(fitted_under):
    rng = np.random.default_rng(1)
    root = 0.1 * rng.normal(size=(6, 9))
    errors = root @ root.T
    observed = rng.normal(0, 0.5, 6)
    covariance = np.linalg.inv(np.linalg.inv(errors) + np.eye(6) / fitted_under**2)
    shrunk = covariance @ np.linalg.solve(errors, observed)
    scales = np.linspace(0.05, 1.5, 300)
    marginal = [stats.multivariate_normal.logpdf(observed, cov=errors + s**2 * np.eye(6)) for s in scales]
    best = scales[np.argmax(marginal + stats.halfnorm.logpdf(scales, scale=0.5) + np.log(scales))]
    assert best_slope_scale(shrunk, covariance, fitted_under) == pytest.approx(best, abs=0.005)


def test_the_boundary_prior_is_the_harmonic_mean_of_g0(fit):
    sighting = fit.model.sighting_model
    x = fit.maximum.x[: len(sighting.parameters.centre)]
    settings = Evaluation(sighting, x).settings
    g0 = []
    for seen in fit.model.survey.sightings.itertuples():
        size_class = sum(seen.size >= start for start in (2, 4))
        a, b, c = settings[3 * sighting.detection.condition[seen.snippet] + size_class, :3]
        g0.append(1 - (1 - a) * (1 - b) * (1 - c))
    prior = BoundaryPrior(sighting, is_used=True)
    value, gradient = prior(x)
    assert np.exp(value) == pytest.approx(stats.hmean(g0))
    assert gradient == pytest.approx(finite_differences(lambda x: prior(x)[0], x), abs=1e-6)


def test_the_posterior_has_the_slope_priors_of_a_saved_fit(fit, tmp_path):
    loaded = bs.load(fit.save(tmp_path / "fit.nc"))
    assert loaded.slope_scale == fit.slope_scale < 1
    scalars = loaded.model._target("held", False)[0].scalars
    units = {item.name: item.scale for item in scalars.coefficients}
    for name, sd in (("g0.log(size)", 1.5 * fit.slope_scale), ("g0.platform[B]", 1.5)):
        at_zero, at_one_sd = scalars.priors[name].log_density(np.array([0, sd / units[name]]))
        assert at_zero - at_one_sd == pytest.approx(0.5, abs=0.001)


def test_the_fit_uses_the_users_priors(survey, fit):
    priors = {"g0.log(size)": "Normal(2, 0.01)", "shape_seen": "Uniform(5, 6)", "cluster_share": "Beta(9000, 1000)"}
    informed = survey.splintr(priors=priors, **SMALL).fit()
    table = informed.summary()
    assert informed.converged
    assert table.loc["g0.log(size)", ["estimate", "se"]].tolist() == pytest.approx([2, 0.01], abs=0.002)
    assert fit.summary().loc["shape_seen", "estimate"] < 5 < table.loc["shape_seen", "estimate"] < 6
    assert table.loc["cluster_share", ["estimate", "se"]].tolist() == pytest.approx([0.9, 0.003], abs=0.001)


def test_a_default_prior_given_by_hand_changes_nothing(survey, fit):
    same = survey.splintr(priors={"shape_seen": f"LogNormal({np.log(2)}, 0.7)"}, **SMALL).fit()
    assert same.abundance().to_numpy() == pytest.approx(fit.abundance().to_numpy(), rel=1e-3)
    assert same.maximum.value == pytest.approx(fit.maximum.value, abs=0.01)


def test_a_total_that_rests_on_a_low_g0_is_warned_of(fit):
    misleading = bs.simulate_whale_survey(100, legs=8)
    with pytest.warns(bs.SurveyWarning, match="small and uncertain detection.*sightability 2 and size 1"):
        schools = misleading.splintr(shrink=True).fit().abundance().loc["schools"]
    assert schools.lower < misleading.truth["schools"] < schools.upper
    assert fit.warnings == []


def test_without_shrinking_a_runaway_total_is_warned_of():
    with pytest.warns(bs.SurveyWarning, match="small and uncertain detection.*set `shrink`"):
        assert bs.simulate_whale_survey(100, legs=8).splintr().fit().slope_scale == 1


def test_a_total_that_rests_on_extrapolation_is_warned_of():
    west = [[0, 0], [120, 0], [120, 200], [0, 200]]
    survey = bs.simulate_transects(bs.zigzag_effort(west, 8, 5, random_seed=1), BOX, 1.5, 0.15, random_seed=2)
    with pytest.warns(bs.SurveyWarning, match="rest on extrapolation"):
        survey.splintr(knots=4, fixed={"g0": 1}).fit()
