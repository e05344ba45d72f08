import json

import numpy as np
import pytest

import bayes_secr as bs

GRID, CURVE = bs.detector_grid(5, 5, 40), {"g0": 0.25, "sigma": 25}
PLANE = {"half_width": 0.125, "speed": 0.0514, "dive_cycle": 110, "length": 1100}
PORPOISES = {"D": 1.24, "gamma": 0.5, "sigma": 0.002}


@pytest.mark.parametrize("detector", ["proximity", "multi", "count"])
def test_expected_counts_agree_with_simulation(detector):
    options = {"detector": detector, "occasions": 3}
    expected, large = (
        bs.expected_survey(GRID, CURVE, 10, **options),
        bs.simulate_survey(GRID, CURVE, density=10_000, random_seed=1, **options),
    )
    found = np.array([large.n_animals, large.n_detections, large.spatial_recaptures]) / 1000
    assert expected[["animals", "detections", "spatial_recaptures"]].to_numpy() == pytest.approx(found, rel=0.03)


def test_the_cv_is_poisson_when_detection_is_known():
    expected = bs.expected_survey(GRID, CURVE, 50, occasions=3, known=["g0", "sigma"])
    assert expected["cv"] == pytest.approx(expected["animals"] ** -0.5, rel=0.005)


def test_the_cv_agrees_with_a_study():
    mask = bs.Mask.around(GRID[["x", "y"]], 110, 12)
    study = bs.Study(
        lambda random_seed: bs.simulate_survey(GRID, CURVE, mask, density=25, occasions=3, random_seed=random_seed),
        {"ml": lambda survey: bs.SECR(survey, mask).fit()},
    )
    row = study.run(100, 1, cores=1).summary("D").iloc[0]
    cv = bs.expected_survey(GRID, CURVE, 25, occasions=3)["cv"]
    assert abs(25 * cv - row["sd"]) < 3 * row["sd_mcse"] and 25 * cv == pytest.approx(row["mean_se"], rel=0.06)


def test_the_best_spacing_balances_animals_and_recaptures():
    curve = bs.best_spacing(GRID, CURVE, 10, occasions=4, spacings=[12, 25, 40, 55, 75, 110])
    assert (
        curve.table["animals"].is_monotonic_increasing
        and curve.table["spatial_recaptures"].iloc[1:].is_monotonic_decreasing
    )
    assert 35 < curve.best < 75 and curve.plot().axes[0].get_xlabel() == "Spacing (m)"


def test_the_lag_agrees_with_the_papers_table():
    curve = bs.best_lag(PORPOISES, lags=[10, 20, 50, 80], **PLANE)
    assert curve.table["seen_by_both"].to_numpy() == pytest.approx([141.1, 123.2, 93.7, 85.1], rel=0.03)
    assert curve.table["cv"].to_numpy() == pytest.approx([0.1368, 0.1021, 0.0779, 0.0808], rel=0.15)
    assert 35 < curve.best <= 80


def test_command(command, tmp_path):
    code, output, _ = command(
        "design",
        "secr",
        "--grid",
        "5,5,40",
        "--density",
        10,
        "--sigma",
        25,
        "--g0",
        0.25,
        "--spacings",
        "30,40",
        "--json",
        "--out",
        tmp_path,
    )
    record = json.loads(output)
    assert code == 0 and record["layout"]["animals"]["expected"] == pytest.approx(
        record["design"]["40.0"]["animals"], rel=1e-3
    )
    assert command("design", "secr", "--density", 10, "--sigma", 25)[0] == 2


@pytest.mark.parametrize(("side", "cause"), [(300, "detectors is 90,000"), (100, "Cells times detectors")])
def test_an_oversized_layout_is_refused(side, cause):
    with pytest.raises(bs.InputError, match=cause):
        bs.expected_survey(bs.detector_grid(side, side, 30), CURVE, 8)
