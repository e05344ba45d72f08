"""Unknown identities as users meet them: saving, comparing, the report and the command."""

import numpy as np
import pandas as pd
import pytest

import bayes_secr as bs

CAMERAS = bs.detector_grid(4, 4, spacing=40)
OPTIONS = {"detection": "hazard_halfnormal"}


@pytest.fixture(scope="module")
def photographs():
    truth = {"lambda0": 0.4, "sigma": 25}
    survey = bs.simulate_survey(CAMERAS, truth, density=4, detector="count", occasions=3, random_seed=1, **OPTIONS)
    table = survey.captures()
    table.loc[::3, "animal"] = None
    return table


@pytest.fixture(scope="module")
def model(photographs):
    survey = bs.read_survey(photographs, CAMERAS, "count", unidentified=True)
    return bs.PartialSECR(survey, bs.Mask.around(survey, 100, 20), **OPTIONS)


@pytest.fixture(scope="module")
def posterior(model):
    return model.sample(100, 2, tune=50, random_seed=1, progressbar=False)


def test_a_saved_posterior_gives_the_same_answer_and_pairs(model, posterior, tmp_path):
    loaded = bs.load(model.save(posterior, tmp_path / "posterior.nc"))
    restored = bs.model_of(loaded)
    sentence = restored.answer(loaded).sentence
    assert sentence == model.answer(posterior).sentence
    assert sentence.startswith("Estimated density is") and "abundance" in sentence
    pd.testing.assert_frame_equal(restored.pair_probabilities(loaded), model.pair_probabilities(posterior))


def test_the_report_says_what_was_unknown(model, posterior, photographs, tmp_path):
    page = model.report(posterior, tmp_path / "report.html").read_text("utf-8")
    for words in (f"{photographs['animal'].isna().sum()} were unidentified", "The best grouping", "Chandler, R. B."):
        assert words in page


def test_comparison_is_refused(posterior):
    with pytest.raises(bs.BayesSecrError, match="PartialSECR posteriors have no"):
        bs.compare({"one": posterior, "other": posterior})


def test_the_command_writes_the_librarys_grouping(model, posterior, photographs, command, tmp_path):
    files = [tmp_path / "photographs.csv", tmp_path / "cameras.csv"]
    photographs.to_csv(files[0], index=False)
    CAMERAS.to_csv(files[1], index=False)
    flags = "--detector count --detection hazard_halfnormal --buffer 100 --spacing 20"
    run = "--draws 100 --chains 2 --tune 50 --seed 1"
    out = tmp_path / "results"
    code, output, errors = command("partial", *map(str, files), *flags.split(), *run.split(), "--out", str(out))
    assert code == 0, errors
    assert model.answer(posterior).sentence in " ".join(output.split())
    pairs = pd.read_csv(out / "pair_probabilities.csv")
    np.testing.assert_allclose(pairs["probability"], model.pair_probabilities(posterior)["probability"])
    detectors = pd.read_csv(out / "detections.csv", index_col="row")["detector"]
    assert list(detectors[pairs["second"]]) == list(pairs["second_detector"])
    grouped = bs.read_survey(out / "best_grouping.csv", CAMERAS, "count")
    assert grouped.fingerprint == model.best_grouping(posterior).fingerprint


def test_a_study_samples_by_default_and_says_why_it_cannot_fit():
    settings = {"D": 5, "g0": 0.3, "sigma": 20, "columns": 3, "rows": 3, "spacing": 30}
    assert list(bs.Study.of("partial", {"identified": [0.5]}, **settings).estimators) == ["bayes"]
    with pytest.raises(bs.InputError, match="no estimator 'ml', because"):
        bs.Study.of("partial", {"identified": [0.5]}, ["ml"], **settings)
