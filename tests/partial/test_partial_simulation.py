"""Hiding identities, simulating from a posterior, and the predictive check."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import bayes_secr as bs
from bayes_secr.partial.recipe import PartialRecipe
from bayes_secr.partial.statistics import survey_statistics

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

GRID = bs.detector_grid(4, 4, 30)
MASK = bs.Mask.around(GRID[["x", "y"]], 70, 14)
TIMES = {"use": ["toa"], "sound_speed": 330}


def photographs(**options):
    parameters = {"lambda0": 0.4, "sigma": 20}
    options |= {"detection": "hazard_halfnormal", "detector": "count", "occasions": 4, "random_seed": 1}
    survey = bs.simulate_survey(GRID, parameters, MASK, density=10, **options)
    sessions = [
        replace(own, covariates=pd.DataFrame({"sex": np.where(own.animals.astype(int) % 4, "f", "m")}))
        for own in survey.sessions
    ]
    return replace(survey, sessions=tuple(sessions))


def calls():
    parameters = {"g0": 0.8, "sigma": 25, "sd_toa": 0.002}
    return bs.simulate_survey(GRID, parameters, MASK, n_animals=40, duration="60 s", random_seed=1, **TIMES)


def posterior(model):
    return model.sample(100, 1, tune=100, random_seed=1, progressbar=False)


@pytest.mark.parametrize("known", [photographs(sessions=2, death_rate=0.1), calls()], ids=["photographs", "calls"])
def test_the_true_names_restore_the_survey(known):
    hidden = bs.hide_identities(known, 0.3, random_seed=1)
    restored = hidden.captures().assign(animal=hidden.truth["animals"])
    keys = list(restored.columns)
    pd.testing.assert_frame_equal(
        *(table.sort_values(keys, ignore_index=True) for table in (restored, known.captures())), check_dtype=False
    )
    nameless = hidden.captures()["animal"].isna()
    assert nameless.sum() == sum(own.is_unidentified.sum() for own in hidden.sessions)
    assert 0.45 < nameless.mean() < 0.9


def test_names_and_order_do_not_depend_on_the_true_grouping():
    known = calls()
    session = known.sessions[0]
    alone = np.arange(len(session.animal))
    apart = replace(
        session,
        animals=alone.astype(str).astype(object),
        animal=alone,
        died=alone < 0,
        detector=session.detector[::-1],
        measurements={"toa": session.measurements["toa"][::-1]},
    )
    tables = [bs.hide_identities(own).captures() for own in (known, replace(known, sessions=(apart,)))]
    pd.testing.assert_frame_equal(*tables)
    assert np.ptp(tables[0]["toa"]) > 45  # of the recording's 60 s


def test_marks_follow_the_marking_occasions():
    hidden = bs.hide_identities(photographs(), 0.5, [1, 3], random_seed=1)
    table = hidden.captures().assign(true=hidden.truth["animals"])
    for row in table.itertuples():
        is_marked = any(own in (1, 3) and own <= row.occasion for own in table["occasion"][table["true"] == row.true])
        if row.animal == row.true:
            assert is_marked
        else:
            assert row.occasion in (2, 4)
            assert row.mark == ("marked" if is_marked else "unmarked")


@pytest.mark.parametrize(
    ("options", "message"),
    [({"identified": 2}, "between 0 and 1"), ({"marking": [9]}, "from 1 to 4"), ({"unknown_marks": 0.1}, "needs")],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.hide_identities(photographs(), **options)


def test_close_arrivals_match_a_plain_count():
    survey = bs.hide_identities(calls())
    pairs = combinations(survey.captures()["toa"], 2)
    expected = sum(abs(first - second) <= np.hypot(90, 90) / 330 for first, second in pairs)
    assert survey_statistics(survey, 330)["pairs of arrivals close in time"] == expected


def test_a_simulated_survey_is_like_the_real_one_and_suits_the_model():
    survey = bs.hide_identities(photographs(), 0.7, [1], unknown_marks=0.3, random_seed=1)
    model = bs.PartialSECR(survey, MASK, "hazard_halfnormal", [1])
    idata = posterior(model)
    surveys = [model.simulate(idata, seed) for seed in range(20)]
    model.with_survey(surveys[0])
    pd.testing.assert_frame_equal(model.simulate(idata, 0).captures(), surveys[0].captures())

    def shares(table):
        nameless = table["animal"].isna()
        resighted = (table["mark"] == "marked") & (table["occasion"] > 1)
        return [
            nameless[resighted].mean(),
            table["mark"][table["occasion"] > 1].isna().mean(),
            (table["sex"] == "f").mean(),
        ]

    pooled = pd.concat([own.captures() for own in surveys])
    assert shares(pooled) == pytest.approx(shares(survey.captures()), abs=0.12)

    # Each animal's expected count is its total hazard, and given the animals the count is Poisson.
    def hazard(truth):
        distances = cdist(truth["locations"][0], GRID[["x", "y"]])
        return 4 * truth["lambda0"] * np.exp(-(distances**2) / (2 * truth["sigma"] ** 2)).sum()

    expected = sum(hazard(own.truth) for own in surveys)
    assert len(pooled) == pytest.approx(expected, abs=4 * np.sqrt(expected))
    animals = sum(own.truth["D_expected"] for own in surveys) * MASK.area / 10_000
    assert sum(own.truth["N"] for own in surveys) == pytest.approx(animals, abs=4 * np.sqrt(animals))


def test_calls_without_a_duration_are_simulated_over_the_span_of_the_real_ones():
    model = bs.PartialSECR(bs.hide_identities(calls()), MASK, **TIMES)
    times = model.simulate(posterior(model), 1).captures()["toa"]
    assert 30 < np.ptp(times) < 61


def test_the_check_finds_an_occasion_with_too_many_detections():
    known = photographs()
    session = known.sessions[0]
    crowded = replace(session, occasion=np.where(session.occasion < 3, 0, 3))
    survey = bs.hide_identities(replace(known, sessions=(crowded,)), 0.5, random_seed=1)
    model = bs.PartialSECR(survey, MASK, "hazard_halfnormal", traits=[])
    assert model.predictive_check(posterior(model), 400, 1).failures == ["variation between occasions"]


def test_the_recipe_marks_on_the_first_occasions():
    recipe = PartialRecipe()
    settings = {"D": 10, "g0": 0.3, "sigma": 20, "columns": 4, "rows": 4, "spacing": 30, "occasions": 4, "marking": 2}
    build, truth = recipe.simulate(1, **{**recipe.settings(), **settings})
    model = build()
    assert model.marking == [1, 2]
    assert set(model.catalogue.unidentified["occasion"]) == {2, 3}
    assert truth["n_detected"] == len(set(model.survey.truth["animals"]))
