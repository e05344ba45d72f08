"""Every column of a two-camera survey is used, asked about, or reported."""

import pandas as pd
import pytest

import bayes_secr as bs

SEEN = pd.DataFrame({"transect": list("AABB"), "camera": [1, 2, 1, 2], "position": [1.5, 1.75, 4, 8]})
LINES = pd.DataFrame({"transect": list("AB"), "length": [10, 20], "lag": [30, 120]})
TWO_YEARS = pd.concat([SEEN.assign(Year=2019), SEEN.assign(Year=2020)])


def model(detections=SEEN, **options):
    if "length" not in options:
        options.setdefault("transects", LINES)
    return bs.TwoCamera(detections, half_width=0.1, speed=0.05, dive_cycle=100, **options)


def test_units_in_headers_become_km_and_seconds():
    seen = SEEN.drop(columns="position").assign(position_m=[1500, 1750, 4000, 8000])
    lines = pd.DataFrame({"transect": list("AB"), "length (nmi)": [10, 20], "lag (min)": [0.5, 2]})
    flight = model(seen, transects=lines).flight
    assert list(flight.position) == pytest.approx([1.5, 1.75, 4, 8])
    assert list(flight.stretches["length"]) == pytest.approx([18.52, 37.04])
    assert list(flight.stretches["lag"]) == [30, 120]


def test_each_visit_is_a_transect_of_its_own():
    lines = pd.concat([LINES.assign(Year=2019), LINES.assign(Year=2020)])
    found = model(TWO_YEARS, transects=lines, columns={"Year": "session"}, formulas={"D": "Year"})
    assert list(found.flight.stretches["transect"]) == ["A 2019", "A 2020", "B 2019", "B 2020"]
    assert list(found.flight.transect) == [0, 0, 1, 1, 2, 2, 3, 3]


def test_lengths_beside_the_detections_are_used():
    with pytest.warns(bs.SurveyWarning, match="transects without detections are left out"):
        found = model(SEEN.assign(Effort=[10, 10, 20, 20]), length=None, lag=30)
    assert list(found.flight.stretches["length"]) == [10, 20]


def test_row_numbers_are_dropped_and_the_rest_is_reported(tmp_path):
    SEEN.assign(notes="calf").to_csv(tmp_path / "seen.csv", index_label="X")
    LINES.assign(depth=[20, 50]).to_csv(tmp_path / "lines.csv")
    found = model(tmp_path / "seen.csv", transects=tmp_path / "lines.csv", formulas={"D": "depth"})
    text = " ".join(str(found).split())
    assert "detections: transect, camera, position. Columns not used: notes." in text
    assert "transects: transect, length, lag. Covariates: depth." in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detections": TWO_YEARS}, "row 5: Year is '2020' here.*could be paired"),
        ({"detections": TWO_YEARS, "columns": {"Year": "visit"}}, "this table needs it too"),
        ({"transects": pd.concat([LINES.assign(Year=2019), LINES.assign(Year=2020)])}, "joined end to end"),
        ({"detections": SEEN.rename(columns={"transect": "Leg"}), "length": 30, "lag": 30}, "Leg is 'B'.*'transect'"),
        ({"detections": SEEN.assign(delay=20), "length": 30, "lag": 30}, "delay may be the time"),
        ({"detections": SEEN.rename(columns={"position": "position (s)"})}, "'s' is not a unit"),
        ({"detections": SEEN.replace("B", "b")}, "Did you mean 'B'"),
        ({"transects": LINES.assign(start=[0, 5])}, "row 2: start is '5'"),
        ({"lag": {"A": 30, "B": 60}}, "row 2.*gives its transect another"),
        ({"lag": [30, 60]}, "row 2.*gives its transect another"),
    ],
)
def test_questions_and_refusals(options, message):
    with pytest.raises(bs.InputError, match=message):
        model(**options)


@pytest.mark.parametrize(
    ("detections", "message"),
    [
        (SEEN.assign(transect=["A", "a", "B", "B"]), "'A' and 'a'"),
        (SEEN.assign(group_size=[1, 1, 3, 2]), "density of groups"),
        (SEEN.assign(speed=0.06), "speed is not used"),
        (SEEN.assign(length=[10, 10, 50, 50]), "adds up to 60 km"),
    ],
)
def test_warnings(detections, message):
    with pytest.warns(bs.SurveyWarning, match=message):
        model(detections, length=30, lag=30)


def test_the_column_flag(command, tmp_path):
    TWO_YEARS.to_csv(tmp_path / "seen.csv")
    plane = ["--half-width", 0.1, "--speed", 0.05, "--length", 60, "--lag", 30, "--dive-cycle", 100]
    assert "no column 'Yaer'" in command("two-camera", tmp_path / "seen.csv", *plane, "--column", "Yaer=visit")[2]
