import re

import pytest

import bayes_secr as bs
from tests.support import grid_survey, no_warnings


def density(model):
    return model.fit().summary().loc["D", "estimate"]


@pytest.mark.parametrize("detection", ["halfnormal", "exponential", "hazard_rate"])
def test_a_chosen_mask_is_stable_to_a_thousandth(detection):
    survey, _ = grid_survey(detection=detection, buffer=300, side=6, density=12)
    with no_warnings():
        chosen = bs.SECR(survey, detection=detection)
        found = density(chosen)
    lavish = bs.Mask.around(survey, 2 * chosen.mask.buffer, chosen.mask.spacing / 2)
    assert found == pytest.approx(density(bs.SECR(survey, lavish, detection)), rel=1e-3)
    assert chosen.mask_stability < 1e-3


@pytest.mark.parametrize("as_mask", [False, True])
def test_a_buffer_of_one_sigma_gets_a_warning_and_a_width_that_would_do(as_mask):
    survey, _ = grid_survey(density=20)
    with pytest.warns(bs.SurveyWarning, match="too small") as caught:
        bs.SECR(survey, bs.Mask.around(survey, 25) if as_mask else 25).fit()
    width = float(re.search(r"A buffer of (\d+) m would do", str(caught[0].message))[1])
    with no_warnings():
        assert density(bs.SECR(survey, width)) == pytest.approx(density(bs.SECR(survey)), rel=0.005)


def test_sampling_also_warns_of_a_small_mask():
    with pytest.warns(bs.SurveyWarning, match="too small"):
        bs.SECR(grid_survey()[0], 25).sample(100, 1, progressbar=False, random_seed=1)


def test_a_coarse_mask_gets_a_warning():
    survey, _ = grid_survey()
    with pytest.warns(bs.SurveyWarning, match="too coarse"):
        bs.SECR(survey, bs.Mask.around(survey, 200, 70)).fit()
