"""Open populations as users meet them: saving, comparing, the report, the command and the warnings."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_secr as bs
from bayes_secr.errors import collecting_warnings

TRAPS = bs.detector_grid(6, 6, spacing=50)
TRUTH = {"g0": 0.3, "sigma": 30, "phi": 0.7, "growth": 1.0}


def mask(buffer=200, spacing=30):
    return bs.Mask.around(TRAPS[["x", "y"]], buffer, spacing)


def simulated(occasions=4, **changes):
    return bs.simulate_open_survey(
        TRAPS, TRUTH | changes, mask(), sessions=4, density=4, occasions=occasions, random_seed=1
    )


def changed(survey, **by_session):
    """Replace fields of each session, by functions of its number and itself."""
    sessions = [
        replace(session, **{name: make(index, session) for name, make in by_session.items()})
        for index, session in enumerate(survey.sessions)
    ]
    return replace(survey, sessions=tuple(sessions))


def doubts(survey, cells=None, fit=False, **options):
    with collecting_warnings():
        model = bs.OpenSECR(survey, cells or mask(), **options)
        return " ".join([*model.warnings, *(model.fit().warnings if fit else [])])


@pytest.fixture(scope="module")
def survey():
    return simulated()


@pytest.fixture(scope="module")
def model(survey):
    return bs.OpenSECR(survey, mask())


@pytest.fixture(scope="module")
def results(model):
    return [model.fit(), model.sample(200, 2, random_seed=1, progressbar=False)]


def test_results_are_saved_and_give_the_same_answer(model, results, tmp_path):
    for number, result in enumerate(results):
        loaded = bs.load(model.save(result, tmp_path / f"{number}.nc"))
        sentence = bs.model_of(loaded).answer(loaded).sentence
        assert sentence == model.answer(result).sentence
        assert sentence.startswith("Estimated survival is 0.")


def test_the_report_has_both_results_and_the_trajectory(model, results, tmp_path):
    page = model.report(results, tmp_path / "report.html").read_text("utf-8")
    for words in ("were simulated", "by session (maximum likelihood)", "by session (posterior)", "Schofield"):
        assert words in page


def test_comparison_prefers_the_true_growth(survey, results):
    fits = {"free": results[0], "doubling": bs.OpenSECR(survey, mask(), fixed={"growth": 2}).fit()}
    assert bs.compare(fits).index[0] == "free"


def test_the_command_gives_the_librarys_fit(survey, command, tmp_path):
    files = [tmp_path / "captures.csv", tmp_path / "detectors.csv"]
    survey.write(tmp_path)
    flags = ["--buffer", "200", "--spacing", "30", "--intervals", "1,2,1", "--recruitment", "per_capita"]
    code, output, errors = command("open", *map(str, files), *flags, "--method", "ml")
    assert code == 0, errors
    model = bs.OpenSECR(survey, mask(), recruitment="per_capita", intervals=[1, 2, 1])
    assert model.answer(model.fit()).sentence in " ".join(output.split())


def test_a_sound_model_gets_no_warning(survey):
    assert not doubts(survey, fit=True)
    assert not doubts(survey, formulas={"g0": "session", "phi": "session"})
    assert not doubts(simulated(move=40), fit=True, movement="normal")


def test_names_that_do_not_carry_over(survey):
    from_one = changed(survey, animals=lambda _, own: np.arange(1, own.n_animals + 1).astype(str).astype(object))
    assert "numbered its animals from 1" in doubts(from_one)
    rng = np.random.default_rng(1)
    shuffled = changed(survey, animals=lambda _, own: rng.permutation(own.animals))
    assert "no nearer" in doubts(shuffled)
    sexes = changed(survey, covariates=lambda _, own: pd.DataFrame({"sex": rng.choice(["F", "M"], own.n_animals)}))
    assert "sex changes" in doubts(sexes)
    apart = doubts(changed(survey, animals=lambda index, own: own.animals + f"-{index}"), movement="normal")
    assert "No name is shared" in apart and "move cannot be estimated" in apart


@pytest.mark.parametrize(
    ("names", "intervals", "words"),
    [
        ("2005 2006 2009 2010", None, "intervals of 1, 3, 1"),
        ("2005 2006 2009 2010", [1, 3, 1], ""),
        ("2004 2006 2008 2010", None, ""),
        ("2005-01-01 2005-07-02 2006-07-02 2007-07-02", None, "intervals of 0.498, 0.999"),
        ("y2005 y2007 y2006 y2008", None, "'y2006' comes after 'y2007'"),
        ("1 10 2 3", None, "'2' comes after '10'"),
        ("spring2005 fall2005 spring2006 fall2006", None, ""),
    ],
)
def test_the_times_in_sessions_names(survey, names, intervals, words):
    found = doubts(changed(survey, name=lambda index, _: names.split()[index]), intervals=intervals)
    assert words in found if words else not found


def test_masks_that_are_too_small_or_coarse(survey):
    small = doubts(survey, mask(40, 20), fit=True)
    assert "too small for detection" in small
    assert not doubts(survey, mask(float(small.split("A buffer of ")[1].split()[0]), 20), fit=True)
    assert "too coarse for detection" in doubts(survey, mask(200, 60), fit=True)
    assert "too coarse for move" in doubts(survey, fit=True, movement="normal", fixed={"move": 10})
    assert "too small for the movement" in doubts(simulated(move=90), mask(110), fit=True, movement="normal")


def test_ignored_movement():
    assert "Centres seem to move" in doubts(simulated(move=40))


def test_what_cannot_be_estimated_is_named(survey):
    def first_detections(session):
        return session.keep_detections(np.diff(session.animal, prepend=-1) > 0)

    once = replace(survey, sessions=tuple(map(first_detections, survey.sessions)))
    found = doubts(once, formulas={"g0": "session", "phi": "session"}, recruitment="free")
    assert "The last survival cannot" in found and "The first recruitment cannot" in found
    assert "cannot" not in doubts(once, formulas={"g0": "(1|session)", "phi": "session"}, recruitment="free")


def test_growth_against_survival():
    assert "least possible value" in doubts(simulated(growth=0.7), fit=True, fixed={"phi": 0.8})
