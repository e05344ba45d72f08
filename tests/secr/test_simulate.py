import numpy as np
import pytest

import bayes_secr as bs
from tests.secr import plain
from tests.support import grid_survey


def test_an_l_shaped_mask_and_an_unused_trap():
    square = bs.Mask.rectangle((0, 100), (0, 100), 10)
    mask = square.select((square.xy < 50).any(axis=1))
    detectors = bs.detector_grid(3, 3, 40).assign(effort=["00", *["11"] * 8])
    survey = bs.simulate_survey(detectors, {"g0": 0.5, "sigma": 30}, mask, n_animals=2000, random_seed=1)
    (places,) = survey.truth["locations"]
    assert len(places) == 2000
    assert ((places >= 0) & (places <= 100)).all()
    assert (places <= 50).any(axis=1).all()
    assert set(survey.captures()["detector"]) == set(detectors["detector"][1:])


@pytest.mark.parametrize("detector", ["proximity", "multi", "count"])
def test_the_number_detected_is_as_expected(detector):
    survey, mask = grid_survey(detector, side=3, density=3000, spacing=5)
    chance = 1 - plain.history_probability(survey, 0, mask, "halfnormal", {"g0": 0.3, "sigma": 25})
    expected = 0.3 * mask.cell_area * chance.sum()
    assert abs(survey.n_animals - expected) < 3.5 * np.sqrt(expected)


def test_a_seed_repeats_and_the_summary_says_simulated():
    first, again, other = (bs.simulate_minke(random_seed=seed) for seed in (1, 1, 2))
    assert first.fingerprint == again.fingerprint != other.fingerprint
    assert str(first).startswith("Simulated survey")
    assert first.truth["D"] == pytest.approx(46.94, abs=0.005)
