"""Telemetry fixes, and surveys that combine methods. All the data are simulated or made up."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import bayes_secr as bs
from bayes_secr.errors import InputError, collecting_warnings

TRAPS = pd.DataFrame({"detector": ["A", "B"], "x": [0, 100], "y": [0, 0]})


def survey_of(animals, sex="F", **options):
    captures = pd.DataFrame({"animal": animals, "occasion": [1, 2, 2], "detector": ["A", "B", "A"], "sex": sex})
    with collecting_warnings():
        return bs.read_survey(captures, TRAPS, **options)


def test_fixes_are_converted_ordered_and_counted():
    times = ["2024-01-02 12:00", "2024-01-01 00:00", "2024-01-01 00:00", "2024-01-03 00:00"]
    table = pd.DataFrame({"animal": "a", "x (km)": [0.1, 0.2, 0.2, None], "y (km)": [0, 0, 0, None], "time": times})
    with pytest.warns(bs.SurveyWarning, match="no coordinates: 1"):
        survey = bs.add_fixes(survey_of(list("aab")), table)
    assert survey.sessions[0].fixes["x"].tolist() == [200, 100]
    assert np.diff(survey.sessions[0].fixes["time"]).tolist() == [1.5]
    assert "Fixes: 2. Collared animals: 1, of which 1 detected." in survey.account


@pytest.mark.parametrize("correlation", [0, 0.8])
def test_only_correlated_fixes_warn_and_thinning_cures_them(correlation):
    x, y = lfilter([30], [1, -correlation], np.random.default_rng(0).normal(size=(2, 2000)))
    with collecting_warnings() as messages:
        survey = bs.add_fixes(survey_of(list("aab")), pd.DataFrame({"animal": "a", "x": x, "y": y}))
    assert any("correlated" in message for message in messages) == bool(correlation)
    thinned = bs.thin_fixes(survey, 20)
    assert thinned.sessions[0].fixes["x"] == pytest.approx(x[::20])
    assert not any("correlated" in message for message in thinned.warnings)


def test_linked_and_unlinked_surveys():
    surveys = {"cameras": survey_of(list("aab")), "hair": survey_of(list("bbc"), detector="count")}
    with collecting_warnings():
        (session,) = bs.combine_surveys(surveys).sessions
        apart = bs.combine_surveys(surveys, linked=False)
    events = np.column_stack([session.animal, session.occasion, session.detector]).tolist()
    assert events == [[0, 0, 0], [0, 1, 1], [1, 1, 0], [1, 2, 2], [1, 3, 3], [2, 3, 2]]
    assert session.effort.tolist() == [[1, 1, 0, 0]] * 2 + [[0, 0, 1, 1]] * 2
    assert session.detectors.types.tolist() == ["proximity"] * 2 + ["count"] * 2
    assert session.covariates["sex"].tolist() == ["F"] * 3
    assert [(own.name, own.n_animals) for own in apart.sessions] == [("cameras 1", 2), ("hair 1", 2)]


def test_surveys_that_disagree():
    first = survey_of(list("aab"))
    with collecting_warnings() as messages:
        bs.combine_surveys({"one": first, "two": survey_of(list("ccd"))})
        with pytest.raises(InputError, match="F in 'one' but M in 'two'"):
            bs.combine_surveys({"one": first, "two": survey_of(list("aab"), sex="M")})
        with pytest.raises(InputError, match="different units"):
            bs.combine_surveys({"one": first, "two": survey_of(list("aab"), length_unit="km")})
    assert any("shares no animal" in message for message in messages)


def test_a_number_spelt_in_two_ways_is_refused():
    with pytest.raises(InputError, match="'7' is written '007' in the captures"):
        bs.add_fixes(survey_of(["007", "007", "b"]), pd.DataFrame({"animal": "7", "x": [1, 2], "y": [3, 4]}))


def test_the_readers_options_reach_the_fixes():
    table = pd.DataFrame({"Who": "a", "x": [1, 2], "y": [3, 4], "Taken": ["02/03/2024", "03/03/2024"]})
    columns = {"Who": "animal", "Taken": "time"}
    for day_first, days in [(True, 1), (False, 29)]:
        read = survey_of(list("aab"), fixes=table, columns=columns, day_first=day_first)
        added = bs.add_fixes(survey_of(list("aab")), table, columns=columns, day_first=day_first)
        for survey in (read, added):
            assert np.diff(survey.sessions[0].fixes["time"]).tolist() == [days]
    with pytest.raises(InputError, match="already has fixes"):
        bs.add_fixes(read, table)


def test_fixes_go_to_their_animals_sessions():
    captures = pd.DataFrame({"session": [1, 1, 2, 2], "animal": list("abbc"), "occasion": 1, "detector": "A"})
    table = pd.DataFrame({"animal": list("cacb"), "x": [1, 2, 3, 4], "y": 0})
    with collecting_warnings():
        survey = bs.read_survey(captures, TRAPS)
        by_name = bs.add_fixes(survey, table[:3])
        stated = bs.add_fixes(survey, table.assign(session=[2, 1, 2, 1]))
        with pytest.raises(InputError, match="need a column named session"):
            bs.add_fixes(survey, table)
    assert [own.fixes["x"].tolist() for own in by_name.sessions] == [[2], [1, 3]]
    assert [own.fixes["x"].tolist() for own in stated.sessions] == [[2, 4], [1, 3]]


@pytest.mark.parametrize(("formula", "warns"), [("b", True), ("method + b", False), ("1", False)])
def test_a_formula_that_forgets_the_method_warns(formula, warns):
    with collecting_warnings():
        survey = bs.combine_surveys({"cameras": survey_of(list("aab")), "hair": survey_of(list("bbc"))})
    with collecting_warnings() as messages:
        bs.SECR(survey, formulas={"g0": formula})
    assert any("Write 'method + b'" in message for message in messages) == warns
