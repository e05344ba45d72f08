"""Simulated open populations, and the checks that use them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_secr as bs
from bayes_secr.errors import InputError, collecting_warnings
from bayes_secr.open.histories import Histories
from bayes_secr.open.recipe import OpenRecipe
from bayes_secr.open.statistics import survey_statistics

DETECTORS = bs.detector_grid(4, 4, 30)
MASK = bs.Mask.around(DETECTORS[["x", "y"]], 100, 20)
TRUTH = {"g0": 0.3, "sigma": 25, "phi": 0.7, "growth": 1.1}


def simulate(changes=(), mask=MASK, **options):
    options = {"sessions": 3, "density": 12, "occasions": 3, "random_seed": 1} | options
    parameters = {name: value for name, value in (TRUTH | dict(changes)).items() if value is not None}
    return bs.simulate_open_survey(DETECTORS, parameters, mask, **options)


@pytest.mark.parametrize("recruitment", [{}, {"growth": None, "f": 0.4}])
def test_animals_survive_enter_and_move_at_the_given_rates(recruitment):
    wide = bs.Mask.around(DETECTORS[["x", "y"]], 5000, 500)
    truth = simulate({"move": 20, **recruitment}, wide, density=2, intervals=[2, 0.5]).truth
    expected = 2 * wide.area / 1e4 * 1.1 ** np.array([0, 2, 2.5])
    assert np.all(np.abs(truth["N"] - expected) < 4 * np.sqrt(expected))
    for j, interval in enumerate([2, 0.5]):
        _, before, after = np.intersect1d(truth["alive"][j], truth["alive"][j + 1], return_indices=True)
        assert len(before) / truth["N"][j] == pytest.approx(0.7**interval, abs=0.015)
        assert truth["N"][j + 1] == len(before) + truth["recruits"][j + 1]
        assert np.std(truth["locations"][j + 1][after] - truth["locations"][j][before]) == pytest.approx(20, rel=0.03)


def test_long_moves_stay_in_the_mask_and_the_dead_stay_dead():
    survey = simulate({"move": 1e5}, death_rate=0.5)
    assert (MASK.cell_of(np.concatenate(survey.truth["locations"])) >= 0).all()
    first = survey.sessions[0]
    assert first.died.any()
    assert not set(first.animals[first.died]) & set(survey.truth["alive"][1])
    assert survey.fingerprint == simulate({"move": 1e5}, death_rate=0.5).fingerprint


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"growth": 0.5}, {}, "at least phi"),
        ({"f": 0.5}, {}, "just one of"),
        ({"phi": 1.2}, {}, "between 0 and 1"),
        ({"phi": [0.5] * 3}, {}, "each of the 2 intervals"),
        ({"growth": None}, {"entry": [0.5, 0.2, 0.2]}, "add up to 1"),
        ({"sigma": None}, {}, "needs a value for sigma"),
        ({}, {"density": 1e12}, "number of animals"),
    ],
)
def test_impossible_populations_are_refused(changes, options, message):
    with pytest.raises(InputError, match=message):
        simulate(changes, **options)


def test_statistics_agree_with_a_count_by_hand():
    seen = {"a": [1, 2, 3], "b": [1, 3], "c": [2], "d": [1], "e": [2, 3]}
    rows = [(session, name, 1, "D1") for name, sessions in seen.items() for session in sessions]
    rows[2] = (3, "a", 1, "D2")
    captures = pd.DataFrame(rows, columns=["session", "animal", "occasion", "detector"])
    with collecting_warnings():
        found = survey_statistics(bs.read_survey(captures, DETECTORS))
    assert found["share that return"] == pytest.approx(4 / 6)
    assert found["return of known less new animals"] == pytest.approx(1 - 1 / 2)
    assert found["variation in return"] == pytest.approx(0)
    assert found["sessions missed before return"] == 1
    assert found["shift between sessions (m)"] == pytest.approx(30 / 4)


def test_replicates_keep_kinds_and_have_as_many_animals_as_the_likelihood_expects():
    survey = simulate({"move": 30}, density=25)
    sessions = [
        replace(own, covariates=pd.DataFrame({"sex": np.where(own.animals.astype(int) % 4, "F", "M")}))
        for own in survey.sessions
    ]
    survey = replace(survey, sessions=tuple(sessions))
    with collecting_warnings():
        model = bs.OpenSECR(survey, MASK, movement="normal", formulas={"phi": "sex", "sigma": "sex"})
        fit = model.fit()
    surveys = [model.simulate(fit, seed) for seed in range(20)]
    expected = model.likelihood.terms(fit.maximum.x).detected
    assert np.mean([len(Histories.of(own)) for own in surveys]) == pytest.approx(
        expected, abs=4 * (expected / 20) ** 0.5
    )
    sexes = [pd.concat([own.covariates for own in item.sessions])["sex"] for item in [survey, *surveys]]
    assert pd.concat(sexes[1:]).eq("M").mean() == pytest.approx(sexes[0].eq("M").mean(), abs=0.05)
    assert model.with_survey(surveys[0]).likelihood.coefficients == model.likelihood.coefficients


def test_ignored_movement_is_found_by_the_check_and_by_loo():
    recipe = OpenRecipe()
    settings = {"D": 40, "move": 50, "sessions": 3, "occasions": 3, "detectors": DETECTORS, "buffer": 120}
    build, _ = recipe.simulate(1, **{**recipe.settings(), **TRUTH, **settings})
    with collecting_warnings():
        models = {"moving": build(), "static": build(movement=None)}
        check = models["static"].predictive_check(recipe.estimators()["ml_static"](build), 400, 1)
        posteriors = {name: model.sample(100, 1, random_seed=1, cores=1) for name, model in models.items()}
        table = bs.compare(posteriors, "loo")
    assert "shift between sessions (m)" in check.failures
    assert table.index[0] == "moving"
