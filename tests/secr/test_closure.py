"""The closure test, against every possible history and against simulated populations, and the plot of operation."""

import math
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import bayes_secr as bs
from bayes_secr.secr.data.session import Detectors, Session


def survey_of(*histories, effort=None):
    """Make a session at one detector from each table of animals by occasions."""
    detectors = Detectors(np.array(["A"], dtype=object), np.zeros((1, 2)), effort)
    sessions = []
    for number, seen in enumerate(histories):
        seen = seen[seen.any(axis=1)]
        animal, occasion = np.nonzero(seen)
        names = np.arange(len(seen)).astype(str)
        died = np.zeros(len(seen), bool)
        sessions.append(Session(str(number), detectors, seen.shape[1], names, animal, occasion, 0 * animal, died))
    return bs.Survey(tuple(sessions))


def test_the_statistic_matches_a_list_of_every_history():
    seen = np.random.default_rng(1).random((40, 7)) < 0.4
    difference = 0
    variance = 0
    for k in range(2, 7):
        spans = [np.ptp(np.flatnonzero(row)) for row in seen if row.sum() == k]
        possible = [chosen[-1] - chosen[0] for chosen in combinations(range(7), k)]
        if spans:
            difference += np.mean(spans) - np.mean(possible)
            variance += np.var(possible) / len(spans)
    z = difference / math.sqrt(variance)
    np.testing.assert_allclose(survey_of(seen).closure_test().loc["0", ["z", "p"]], [z, norm.cdf(z)])
    with_break = survey_of(np.insert(seen, 3, False, axis=1), effort=np.insert(np.ones((1, 7)), 3, 0, axis=1))
    assert with_break.closure_test().loc["0", "z"] == pytest.approx(z)


def test_closed_populations_pass_and_open_ones_fail():
    rng = np.random.default_rng(2)
    closed = rng.random((300, 80, 10)) < rng.beta(2, 4, (300, 80, 1))
    assert 0.01 < (survey_of(*closed).closure_test()["p"] < 0.05).mean() < 0.09  # 0.05, within 3 standard errors
    is_present = np.abs(np.arange(10) - rng.integers(0, 10, (30, 80, 1))) <= 3
    assert (survey_of(*closed[:30] & is_present).closure_test()["p"] < 0.05).mean() > 0.8


def test_detectors_that_work_in_turn_get_a_warning():
    detectors = {"detector": ["A", "B"], "x": [0, 100], "y": 0, "effort": ["111000", "000111"]}
    captures = {"animal": [1, 1, 2, 2], "occasion": [1, 3, 4, 5], "detector": list("AABB")}
    survey = bs.read_survey(pd.DataFrame(captures), pd.DataFrame(detectors))
    with pytest.warns(bs.SurveyWarning, match="only part of it"):
        survey.closure_test()


@pytest.mark.parametrize(("retrieval", "is_long"), [("2024-03-21", False), ("2024-04-30", True)])
@pytest.mark.parametrize("occasion", ["1 day", "50 days", "200 days"])
def test_a_long_camera_session_gets_a_warning(retrieval, is_long, occasion):
    stations = pd.DataFrame({"Station": ["A"], "x": 0, "y": 0, "Setup_date": "2024-01-01", "Retrieval_date": retrieval})
    records = pd.DataFrame({"Station": ["A"], "Individual": "F1", "DateTimeOriginal": "2024-01-02 10:00"})
    survey = bs.read_camera_traps(records, stations, occasion=occasion)
    lengths = [message.split(".")[0] for message in survey.warnings if "closure_test" in message]
    assert lengths == (["Session '1' lasts about 120 days"] if is_long else [])


def test_no_recaptures_give_no_test():
    with pytest.warns(bs.SurveyWarning, match="cannot be tested"):
        assert math.isnan(survey_of(np.eye(4, dtype=bool)).closure_test().loc["0", "p"])


def test_the_plot_shows_effort_and_detections():
    from matplotlib.figure import Figure

    survey = survey_of(np.array([[1, 0, 1], [0, 0, 1]], bool), effort=np.array([[1, 0, 0.5]]))
    ax = survey.plot_operation(Figure().subplots())
    assert ax.images[0].get_array().tolist() == [[1, None, 0.5]]
    assert ax.collections[0].get_offsets().tolist() == [[1, 0], [3, 0]]
    assert ax.collections[0].get_sizes().tolist() == [25, 50]
