import numpy as np
import pandas as pd
import pytest

import bayes_secr as bs
from tests.support import SHARED, grid_survey, needs_shared, no_warnings

TRAPS = "A 0 0\nB 30 0\nC 0 30\n"
CAPTURES = "s 1 1 A\ns 1 2 B\ns 2 2 C\n"


@pytest.fixture
def read(write):
    return lambda captures=CAPTURES, traps=TRAPS, **options: bs.read_survey(
        write("capt.txt", captures), write("trap.txt", traps), **options
    )


@pytest.mark.parametrize(
    "captures",
    [
        "s 2 2 C\ns 1 2 B\ns 1 1 A\n",
        "s 1 1 0 0\ns 1 2 30 0\ns 2 2 0 30\n",
        "Trap ID,Individual,Occ\nA,1,1\nB,1,2\nC,2,2\n",
        "animal;occasion;X;Y\n1;1;0;0\n1;2;30,0;0\n2;2;0;30\n",
        "Stoats of the valley\n\n# Session ID Occasion Detector\ns 1 1 A\ns 1 2 B # wet\ns 2 2 C\n",
        "# detector occasion animal\nA 1 1\nB 2 1\nC 2 2\n",
        '"animal" "occasion" "detector"\n"1" 1 1 "A"\n"2" 1 2 "B"\n"3" 2 2 "C"\n',
    ],
)
def test_layouts_of_captures_agree(read, captures):
    assert read(captures).fingerprint == read().fingerprint


@pytest.mark.parametrize(
    "traps", ["y,x,trap\n30,0,C\n0,0,A\n0,30,B\n", "A\t0\t0\t11\nB\t30\t0\t11\nC\t0\t30\t11\n", "Code E N\n" + TRAPS]
)
def test_layouts_of_detectors_agree(read, traps):
    assert read(traps=traps).fingerprint == read().fingerprint


@pytest.mark.parametrize(
    "matrix", ["1 1 0\n0 0 1\n", "C,A,B\n0,1,1\n1,0,0\n", "sound,A,B,C\n1,1,1,0\n2,0,0,1\n3,0,0,0\n"]
)
def test_a_table_of_sounds_by_detectors(read, matrix):
    assert read(matrix).fingerprint == read("call,detector\n1,A\n1,B\n2,C\n").fingerprint


def test_numbered_detectors_and_coordinates_are_told_apart(read):
    traps = "1 2 5\n2 1 5\n5 9 9\n"
    assert list(read("s a 1 1 7\ns a 2 2 7\n", traps).sessions[0].detector) == [0, 1]
    assert list(read("s a 1 9 9\ns a 2 1 5\n", traps).sessions[0].detector) == [2, 1]
    with pytest.raises(bs.InputError, match="line 1.*Add a header"):
        read("s a 1 1 5\ns a 2 2 5\n", traps)


def test_identifiers_are_text_and_sessions_are_in_natural_order(read):
    survey = read("10 01 1 A F\n10 1 1 B F\n9 1 1 A F\n9 1 1 B F\n", covariates=["sex"])
    assert [(session.name, list(session.animals)) for session in survey.sessions] == [("9", ["1"]), ("10", ["01", "1"])]
    assert list(survey.sessions[1].covariates["sex"]) == ["F", "F"]


def test_death_keeps_the_animal_and_its_covariate(read):
    (session,) = read("s 1 -2 B NA\ns 1 1 A F\n", covariates=["sex"], occasions=4).sessions
    assert (session.n_animals, len(session.animal), session.died[0], session.covariates["sex"][0]) == (1, 2, True, "F")


def test_conflicting_covariates_keep_the_first_value(read):
    with pytest.warns(bs.SurveyWarning, match="sex changes"):
        assert read("s 1 2 B M\ns 1 1 A F\n", covariates=["sex"]).sessions[0].covariates["sex"][0] == "F"


@pytest.mark.parametrize(
    ("field", "options", "expected"),
    [
        ("0110", {}, [0, 1, 1, 0]),
        ("10 12", {}, [10, 12]),
        ("0.25 1.75", {}, [0.25, 1.75]),
        ("0111", {"occasions": 3}, [0, 1, 1]),
    ],
)
def test_effort(read, field, options, expected):
    traps = "".join(f"{line} {field} / forest 2.5\n" for line in TRAPS.splitlines())
    (session,) = read("s 1 2 A\ns 1 2 B\n", traps, detector_covariates=["habitat", "slope"], **options).sessions
    assert session.effort[0].tolist() == expected
    assert session.detectors.covariates.iloc[0].to_dict() == {"habitat": "forest", "slope": 2.5}


def test_a_lone_effort_of_two_digits_needs_the_occasions(read):
    files = "s 1 1 A\ns 1 1 B\n", "A 0 0 12\nB 30 0 25\n"
    with pytest.raises(bs.InputError, match="Set `occasions` to 1 or 2"):
        read(*files)
    assert read(*files, occasions=1).sessions[0].effort.tolist() == [[12], [25]]


@pytest.mark.parametrize(
    ("captures", "traps", "options", "message"),
    [
        ("s 1 1 A\ns 1 2 Z\n", TRAPS, {}, r"capt.txt, line 2: there is no detector 'Z'"),
        (CAPTURES, TRAPS + "A 5 5\n", {}, r"trap.txt, line 4: detector 'A' is already on line 1"),
        (CAPTURES, "A 0\nB 30 0\nC 0 30\n", {}, r"trap.txt, line 1: y is missing"),
        (CAPTURES, "A 0 0\nB NA 0\nC 0 30\n", {}, r"trap.txt, line 2: x is missing"),
        (
            CAPTURES,
            "A 0 0 11\nB 30 0 10\nC 0 30 11\n",
            {},
            r"line 2: animal '1'.*detector 'B' on occasion 2.*zero effort",
        ),
        (CAPTURES, "A 0 0 11\nB 30 0 1\nC 0 30 11\n", {}, r"line 2.*leading zeros"),
        (CAPTURES, "A 0 0 1 1\nB 30 0 1 -1\nC 0 30 1 1\n", {}, r"line 2.*negative"),
        ("s 1 -1 A\ns 1 2 B\n", TRAPS, {}, r"line 2.*died on an earlier occasion"),
        ("s 1 1 A\ns 1 1 B\n", TRAPS, {"detector": "multi"}, r"line 2.*another trap held it"),
        (CAPTURES, TRAPS, {"occasions": 1}, r"line 2.*has 1 occasions"),
        ("s 1 1 A\ns 1 1.5 B\n", TRAPS, {}, r"line 2.*whole number"),
        ("s 1 0 A\n", TRAPS, {}, r"line 1.*numbered from 1"),
        ("s 1 1 A\ns 1 20240105 A\n", TRAPS, {}, r"line 2.*limit"),
        ("", TRAPS, {}, r"capt.txt: there are no"),
        (CAPTURES, TRAPS, {"covariates": ["sex"]}, r"1 covariates are named"),
        ("animal,place\n1,A\n", TRAPS, {}, r"line 1: the header has no column for detector"),
    ],
)
def test_refusals_name_the_line_and_cause(read, captures, traps, options, message):
    with pytest.raises(bs.InputError, match=message):
        read(captures, traps, **options)


def test_repeats_count_only_at_count_detectors(read):
    with pytest.warns(bs.SurveyWarning, match="line 4: 1 lines repeat"):
        assert read(CAPTURES + "s 1 1 A\n").n_detections == 3
    with no_warnings():
        assert read(CAPTURES + "s 1 1 A\n", detector="count").n_detections == 4


def test_degrees_get_a_warning(read):
    with pytest.warns(bs.SurveyWarning, match="look like degrees"):
        read(traps="A 172.31 -42.01\nB 172.32 -42.01\nC 172.31 -42.02\n")


def test_a_detector_file_for_each_session(write):
    captures = write("capt.txt", "a 1 1 A\na 1 2 B\nb 1 1 Z\n")
    files = [write("a.txt", TRAPS), write("b.txt", "Z 9 9 1 1 1\n")]
    for detectors in (files, {"b": files[1], "a": files[0]}):
        assert bs.read_survey(captures, detectors).summary()[["occasions", "detectors"]].values.tolist() == [
            [2, 3],
            [3, 1],
        ]
    with pytest.raises(bs.InputError, match="3 detector files for the 2 sessions"):
        bs.read_survey(captures, [*files, files[0]])


def test_a_written_survey_reads_back(tmp_path):
    survey, _ = grid_survey("count", sessions=3, death_rate=0.1, density=0.4)
    assert bs.read_survey(*survey.write(tmp_path), "count").fingerprint == survey.fingerprint
    with pytest.raises(bs.InputError, match="already exists"):
        survey.write(tmp_path)


def test_dataframes_keep_whole_numbers_as_labels():
    captures = pd.DataFrame({"animal": [1.0, 1.0], "detector": [1.0, 2.0], "weight": [np.nan, 3.5]})
    (session,) = bs.read_survey(captures, pd.DataFrame({"x": [0, 0.1], "y": 0})).sessions
    assert (list(session.animals), list(session.detector), session.covariates["weight"][0]) == (["1"], [0, 1], 3.5)


@needs_shared
def test_the_stoat_workbook_equals_its_text_files():
    folder = SHARED / "data" / "stoat"
    text = bs.read_survey(folder / "stoatcapt.txt", folder / "stoattrap.txt")
    assert bs.read_survey(folder / "stoat.xlsx").fingerprint == text.fingerprint
