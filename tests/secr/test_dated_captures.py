"""Dates in place of occasions, gaps in effort, and codes for a session without captures."""

import pandas as pd
import pytest

import bayes_secr as bs

DETECTORS = pd.DataFrame({"detector": ["A", "B"], "x": [0, 100], "y": 0})
CAPTURES = pd.DataFrame({"animal": ["a", "a", "b"], "detector": ["A", "B", "B"]})
DAYS = ["2023-07-16", "2023-07-18", "2023-07-17"]


def with_effort(*headers):
    return DETECTORS.assign(**dict.fromkeys(headers, 1))


def occasions(survey):
    return survey.captures()["occasion"].tolist()


@pytest.mark.parametrize("header", ["occasion", "Date"])
@pytest.mark.parametrize(
    "dates", [DAYS, [45123, 45125.9, 45124], pd.to_datetime(DAYS), ["16/07/2023", "18 Jul 2023 23:59", "20230717"]]
)
def test_days_count_from_the_start(header, dates):
    survey = bs.read_survey(CAPTURES.assign(**{header: dates}), DETECTORS, start="2023-07-15", occasions=6)
    numbered = bs.read_survey(CAPTURES.assign(occasion=[2, 4, 3]), DETECTORS, occasions=6)
    assert survey.fingerprint == numbered.fingerprint


def test_without_a_start_the_first_capture_is_named():
    with pytest.warns(bs.SurveyWarning, match="first capture.*2023-07-16"):
        assert occasions(bs.read_survey(CAPTURES.assign(Date=DAYS), DETECTORS)) == [1, 3, 2]


@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        (["2023-07-10", "2023-07-16", "2023-07-17", "2023-07-18"], [2, 4, 3]),
        (["X18.07.2023", "X16.07.2023", "X17.07.2023"], [1, 3, 2]),
        (["45110", "45117", "45124"], [2, 3, 3]),
    ],
)
def test_dates_find_their_column_of_effort(headers, expected):
    assert occasions(bs.read_survey(CAPTURES.assign(Date=DAYS), with_effort(*headers))) == expected


def test_a_file_without_a_header_keeps_every_dated_line(tmp_path):
    path = tmp_path / "captures.txt"
    path.write_text("s1 a 02/03/2024 A\ns1 a 04/03/2024 B\ns2 9999 5 0\n")
    with pytest.raises(bs.InputError, match=r"line 1.*day_first"):
        bs.read_survey(path, DETECTORS, no_animal=9999)
    survey = bs.read_survey(path, DETECTORS, no_animal=9999, day_first=True, start=["1/3/2024", "1/3/2025"])
    assert occasions(survey) == [2, 4]
    assert survey.summary()["occasions"].tolist() == [4, 5]


@pytest.mark.parametrize(
    ("captures", "detectors", "options", "message"),
    [
        ({"occasion": DAYS}, with_effort("day1", "day2", "day3"), {}, "`start`"),
        ({"occasion": DAYS}, with_effort("week1", "week2", "week3"), {"start": DAYS[0]}, "has none"),
        ({"occasion": DAYS}, with_effort("2023-07-15", "2023-07-16", "2023-07-18"), {}, "07-17.*no column"),
        ({"occasion": DAYS}, DETECTORS, {"start": "2023-07-17"}, "`start` is 2023-07-17"),
        ({"occasion": [1, 45123, 2]}, DETECTORS, {}, "45123.*dates cannot be mixed"),
        ({"occasion": [1, 45123, 45124]}, DETECTORS, {}, "'1' is not a date"),
        ({"occasion": [1, 2, 2]}, DETECTORS, {"start": DAYS[0]}, "no dates"),
        ({"occasion": DAYS, "session": [1, 2, 1]}, with_effort(*sorted(DAYS)), {}, "share these dated columns"),
    ],
)
def test_dates_that_cannot_be_placed_are_refused(captures, detectors, options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.read_survey(CAPTURES.assign(**captures), detectors, **options)


def test_gaps_in_effort_need_the_option():
    tables = CAPTURES.assign(occasion=[1, 2, 2]), DETECTORS.assign(day1=[1, None], day2=[0.5, 1])
    with pytest.raises(bs.InputError, match="missing_effort=0"):
        bs.read_survey(*tables)
    assert bs.read_survey(*tables, missing_effort=0).sessions[0].effort.tolist() == [[1, 0.5], [0, 1]]


def test_a_likely_code_for_no_captures_is_named():
    captures = CAPTURES.assign(animal=["a", "a", "9999"], session=[1, 1, 2], occasion=[1, 2, 2])
    with pytest.warns(bs.SurveyWarning, match="no_animal='9999'"):
        assert bs.read_survey(captures, DETECTORS).n_animals == 2
    assert bs.read_survey(captures, DETECTORS, no_animal="9999").n_animals == 1
