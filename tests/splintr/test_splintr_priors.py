import warnings

import numpy as np
import pytest
from scipy import special, stats

import bayes_secr as bs
from bayes_secr.splintr.platforms import SETTINGS
from bayes_secr.splintr.sighting import Evaluation
from tests.support import finite_differences

SMALL = {"knots": 4, "size_classes": [1, 2, 4]}
BOX = [[0, 0], [300, 0], [300, 200], [0, 200]]


@pytest.fixture(scope="module")
def survey():
    return bs.simulate_whale_survey(1, legs=8)


@pytest.fixture(scope="module")
def fit(survey):
    return survey.splintr(**SMALL).fit()


def test_the_detection_prior_equals_its_plain_formula(survey):
    """With formulas that can follow every pattern, each rule is a mean square over the sightings."""
    formula = "log(size) + sightability"
    model = survey.splintr(formulas={"g0": f"platform + {formula}", "scale": formula}, **SMALL)
    sighting = model.sighting_model
    centre = sighting.parameters.centre
    x = centre + 0.3 * np.random.default_rng(1).normal(size=len(centre))
    seen = model.survey.sightings
    size_class = (seen["size"] >= 2).to_numpy(int) + (seen["size"] >= 4).to_numpy(int)
    rows = Evaluation(sighting, x).settings[3 * sighting.detection.condition[seen["snippet"]] + size_class]
    at = dict(zip(SETTINGS, rows.T, strict=True))
    squares = sum(np.mean((at[name] - at["scale_seen"]) ** 2) for name in ("scale_alpha", "scale_beta"))
    squares += np.mean([np.var(special.logit(at[f"g0_{platform}"]) - at["scale_seen"]) for platform in "ABC"])
    g0 = 1 - (1 - at["g0_A"]) * (1 - at["g0_B"]) * (1 - at["g0_C"])
    prior = model.detection_prior(sighting)
    value, gradient = prior(x)
    assert value == pytest.approx(np.log(stats.hmean(g0)) - squares / 2 / 0.3**2)
    assert gradient == pytest.approx(finite_differences(lambda x: prior(x)[0], x), abs=1e-6)


def test_a_g0_without_slopes_does_not_flatten_the_scale(survey):
    model = survey.splintr(formulas={"g0": "platform", "scale": "sightability"}, **SMALL)
    parameters = model.sighting_model.parameters
    steeper = np.array([item.name.startswith("scale") and "." in item.name for item in parameters.coefficients])
    prior = model.detection_prior(model.sighting_model)
    assert prior(parameters.centre + steeper)[0] == pytest.approx(prior(parameters.centre)[0])


def test_a_saved_fit_keeps_its_choice_of_prior(survey, tmp_path):
    unshrunk = survey.splintr(**SMALL, shrink=False).fit()
    loaded = bs.load(unshrunk.save(tmp_path / "fit.nc"))
    assert loaded.model.shrink is False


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


def test_a_runaway_total_is_warned_of_and_shrinking_prevents_it(fit):
    misleading = bs.simulate_whale_survey(100, legs=8)
    truth = misleading.truth["schools"]
    with pytest.warns(bs.SurveyWarning, match="small and uncertain detection.*sightability 2 and size 1.*set `shrink`"):
        unshrunk = misleading.splintr(shrink=False).fit().abundance().loc["schools"]
    with warnings.catch_warnings(action="ignore", category=bs.SurveyWarning):
        shrunk = misleading.splintr().fit().abundance().loc["schools"]
    assert unshrunk.estimate > 5 * truth
    assert shrunk.lower < truth < shrunk.upper
    assert fit.warnings == []


def test_a_total_that_rests_on_extrapolation_is_warned_of():
    west = [[0, 0], [120, 0], [120, 200], [0, 200]]
    survey = bs.simulate_transects(bs.zigzag_effort(west, 8, 5, random_seed=1), BOX, 1.5, 0.15, random_seed=2)
    with pytest.warns(bs.SurveyWarning, match="rest on extrapolation"):
        survey.splintr(knots=4, fixed={"g0": 1}).fit()
