"""Reading, showing and writing surveys with unidentified detections."""

import pandas as pd
import pymc as pm
import pytest

import bayes_secr as bs

DETECTORS = pd.DataFrame({"detector": ["1", "2", "3"], "x": [0, 30, 60], "y": [0, 0, 30]})
HEADER = "animal,occasion,detector\n"
RAVEN = (
    "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tPeak Power Density (dB FS/Hz)\n"
    "1\tWaveform 1\t1\t0.21\t0.3\t\n1\tSpectrogram 1\t1\t0.21\t0.3\t-41.5\n"
    "2\tWaveform 1\t3\t0.26\t0.4\t\n2\tSpectrogram 1\t3\t0.26\t0.4\t-50\n"
)


@pytest.fixture
def read(tmp_path):
    def read_text(text, unidentified=True, **options):
        (tmp_path / "seen.txt").write_text(text)
        return bs.read_survey(tmp_path / "seen.txt", DETECTORS, unidentified=unidentified, **options)

    return read_text


@pytest.mark.parametrize(
    ("text", "named", "unknown"),
    [
        (HEADER + "A,1,1\n,1,2\n,1,2\n", 1, 2),
        ("1 A 1 1\n1 NA 1 2\n1 NA 2 2\n", 1, 2),
        ("1,,1,2\n1,A,1,1\n1,,2,2\n", 1, 2),
        ("detector\n1\n2\n", 0, 2),
        ("detector toa\n1 0.5\n2 0.6\n", 0, 2),
        ("animal,detector,count\nA,1,1\n,2,3\n,3,0\n", 1, 3),
        ("session,animal,occasion,detector\na,,1,1\nb,NONE,2,0\n", 0, 1),
        ("animal,occasion,detector,mark\nA,1,1,unmarked\nA,2,2,marked\n,2,1,unmarked\n", 1, 1),
    ],
)
def test_layouts_are_read_quietly_and_written_back(read, tmp_path, text, named, unknown):
    survey = read(text)
    assert (survey.n_animals, survey.n_unidentified, list(survey.warnings)) == (named, unknown, [])
    assert survey.summary()[["animals", "unidentified"]].sum().tolist() == [named, unknown]
    assert f"({unknown} unidentified)" in str(survey)
    assert survey.captures()["animal"].isna().sum() == unknown
    assert survey.identified().n_detections == survey.n_detections - unknown
    again = bs.read_survey(*survey.write(tmp_path / "out"), unidentified=True)
    pd.testing.assert_frame_equal(again.captures(), survey.captures())


@pytest.mark.parametrize("space", [" ", "\N{NO-BREAK SPACE}"])
def test_spaces_between_thousands_do_not_split_a_selection_table(read, space):
    header = "Selection\tView\tChannel\tBegin Time (s)\tLow Freq (Hz)\n"
    survey = read(f"{header}1\tSpectrogram 1\t1\t0,21\t2{space}000,5\n2\tSpectrogram 1\t3\t0,26\t2{space}000,5\n")
    assert survey.captures()[["detector", "toa"]].to_numpy().tolist() == [["1", 0.21], ["3", 0.26]]


def test_words_for_unknown_are_never_one_animal(read):
    with pytest.warns(UserWarning, match="line 3: the animal '.' or 'Unknown' is taken as unidentified"):
        survey = read(HEADER + "A,1,1\n?,1,2\n?,2,2\nUnknown,1,3\n")
    assert (survey.n_animals, survey.n_unidentified) == (1, 3)
    assert survey.sessions[0].animals[-1].endswith("(line 5)")


def test_a_lost_mark_and_an_unrecognised_column_of_names_are_noted(read):
    with pytest.warns(UserWarning, match="mark changes within 1 animals"):
        read("animal,occasion,detector,mark\nA,1,1,marked\nA,2,2,unmarked\n")
    with pytest.warns(UserWarning, match="If Tiger names the animals"):
        read("Tiger,detector\nA,1\nA,2\n")


@pytest.mark.parametrize(
    ("text", "unidentified", "message"),
    [
        (HEADER + "A,1,1\n#REF!,1,2\n", True, "line 3.*spreadsheet's error"),
        (HEADER + "A,1,1\nNONE,1,2\n", True, "line 3.*without captures"),
        (HEADER + "unidentified #1,1,1\n", False, "line 2.*reserved"),
        ("Day,detector\n1,1\n2,2\n", True, "no column gives the occasion"),
        (HEADER + "A,1,1\n,1,2\n", False, "line 3.*unidentified=True"),
        ("detector,toa\n1,0.5\n2,0.6\n", False, "unidentified=True"),
        (RAVEN.replace("0.21", "", 1), True, "line 2.*Begin Time.*is missing"),
        (RAVEN, False, "unidentified=True"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*no column gives the animal")
def test_refusals(read, text, unidentified, message):
    with pytest.raises(bs.InputError, match=message):
        read(text, unidentified)


def test_a_workbook(tmp_path):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter(tmp_path / "survey.xlsx") as book:
        pd.DataFrame({"animal": [None, 7], "detector": [1, 2]}).to_excel(book, sheet_name="captures", index=False)
        DETECTORS.to_excel(book, sheet_name="detectors", index=False)
    survey = bs.read_survey(tmp_path / "survey.xlsx", unidentified=True)
    assert survey.sessions[0].animals.tolist() == ["7", "unidentified #1 (row 2)"]


def test_a_raven_selection_counts_once(read):
    survey = read(RAVEN, detector="signal", columns={"Peak Power Density (dB FS/Hz)": "signal"})
    rows = survey.captures().drop(columns=["session", "animal", "occasion"]).to_dict("list")
    assert rows == {"detector": ["1", "3"], "signal": [-41.5, -50], "toa": [0.21, 0.26]}
    assert "Not read: Selection, View, End Time (s)." in str(survey)


def test_cameras_keep_separate_unidentified_visits():
    stations = DETECTORS.assign(Setup_date="2024-01-01", Retrieval_date="2024-01-11")
    times = ["08:00", "08:10", "08:20", "12:00", "12:05", "18:00", "08:00"]
    records = pd.DataFrame({"Station": list("1111112"), "Individual": [None, "F1", *[None] * 5]})
    records["DateTimeOriginal"] = [f"2024-01-02 {time}" for time in times]
    survey = bs.read_camera_traps(records, stations, detector="count", unidentified=True)
    assert (survey.n_animals, survey.captures()["detector"].tolist()) == (1, list("1112"))
    with pytest.warns(UserWarning, match="no column gives the individual"):
        nameless = bs.read_camera_traps(
            records.drop(columns="Individual"), stations, detector="count", unidentified=True
        )
    assert (nameless.n_animals, nameless.n_unidentified) == (0, 4)
    with pytest.raises(bs.InputError, match="detector='count'"):
        bs.read_camera_traps(records, stations, unidentified=True)


def test_other_models_refuse(read, tmp_path):
    survey = read(HEADER + "A,1,1\nA,2,2\n,1,2\n")
    mask = bs.read_mask(pd.DataFrame({"x": [0, 30, 0, 30], "y": [0, 0, 30, 30]}))
    for make in (bs.SECR, bs.OpenSECR, bs.Captures, bs.OpenCaptures):
        arguments = (survey, mask) if make in (bs.SECR, bs.OpenSECR) else ("seen", survey, mask)
        options = {"phi": 0.5, "f": 0.5} if make is bs.OpenCaptures else {}
        if make in (bs.Captures, bs.OpenCaptures):
            options |= {"density": 1.0, "g0": 0.5, "sigma": 20.0}
        with pm.Model(), pytest.raises(bs.InputError, match="PartialSECR"):
            make(*arguments, **options)
    with pytest.raises(bs.InputError, match="PartialSECR"):
        survey.write(tmp_path / "out", form="secr")
