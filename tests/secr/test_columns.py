"""Every column is used, or is a covariate, or is a row number."""

import io

import numpy as np
import pandas as pd
import pytest

import bayes_secr as bs
from bayes_secr.secr.data.covariates import Covariates
from tests.support import no_warnings

XY = [[0, 0], [30, 0], [0, 40]]
EFFORT = [[1, 2, 0], [1, 1, 3], [0, 1, 1]]
DETECTORS = pd.DataFrame({"detector": ["A", "B", "C"], "x": [0, 30, 0], "y": [0, 0, 40]})
CAPTURES = pd.DataFrame({"animal": ["a", "a", "b", "c"], "occasion": [1, 2, 3, 1], "detector": ["A", "B", "C", "B"]})
POOLED = CAPTURES.drop(columns="occasion")


def with_columns(names, values=EFFORT):
    return DETECTORS.join(pd.DataFrame(values, columns=names))


def session_of(captures=CAPTURES, detectors=DETECTORS, **options):
    (session,) = bs.read_survey(captures, detectors, **options).sessions
    return session


def assert_is_plain(session):
    assert session.detector_xy.tolist() == XY
    assert session.effort.tolist() == [[1, 1, 1]] * 3
    assert session.captures()[list(CAPTURES)].values.tolist() == CAPTURES.values.tolist()
    assert list(session.covariates) == list(session.detectors.covariates) == []


@pytest.mark.parametrize("header", ["", "X", "...1", "Unnamed: 0", "X.1", "X1", "V1", "index"])
@pytest.mark.parametrize("numbers", [[1, 2, 3, 4], [0, 1, 2, 3], [4, 9, 17, 20]])
def test_row_numbers_are_dropped(write, header, numbers):
    captures = write("c.csv", CAPTURES.set_axis(numbers).to_csv(index_label=header))
    detectors = write("d.csv", DETECTORS.set_axis(numbers[:3]).to_csv(index_label=header))
    with no_warnings():
        assert_is_plain(session_of(captures, detectors))


@pytest.mark.parametrize(
    "text",
    [
        "X,trap,Easting,Northing\n1,A,0,0\n2,B,30,0\n3,C,0,40\n",
        '"",X.1,Code,X,Y\n1,7,A,0,0\n2,3,B,30,0\n3,5,C,0,40\n',
        "X,Y,trap\n0,0,A\n30,0,B\n0,40,C\n",
        ",x,y\nA,0,0\nB,30,0\nC,0,40\n",
        ",Code,E,N\n0,A,0,0\n1,B,30,0\n2,C,0,40\n",
        '"","V1","V2","V3"\n"1","A",0,0\n"2","B",30,0\n"3","C",0,40\n',
        '"trap" "x" "y"\n"7" "A" 0 0\n"2" "B" 30 0\n"9" "C" 0 40\n',
        ",Traps,Unnamed: 1,Unnamed: 2\n0,North block,,\n1,trap,x,y\n2,A,0,0\n3,B,30,0\n4,C,0,40\n",
        "X.Detector,x,y\nA,0,0\nB,30,0\nC,0,40\n",
    ],
)
def test_detectors_as_r_and_pandas_save_them(write, text):
    assert_is_plain(session_of(detectors=write("d.csv", text)))


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("header", [None, "infer"])
def test_files_without_a_header_after_pandas(write, index, header):
    paths = []
    for name, table in {"c.csv": CAPTURES.assign(s="s")[["s", *CAPTURES]], "d.csv": DETECTORS}.items():
        text = pd.read_csv(io.StringIO(table.to_csv(header=False, index=False)), header=None).to_csv(index=index)
        if header:  # a second round trip
            text = pd.read_csv(io.StringIO(text)).to_csv(index=index)
        paths.append(write(name, text))
    assert_is_plain(session_of(*paths))


def test_row_numbers_as_the_only_names(write):
    def found(numbers, index):
        path = write("d.csv", DETECTORS[["x", "y"]].set_axis(index).to_csv())
        return session_of(pd.DataFrame({"animal": "a", "detector": numbers}), path).detector.tolist()

    assert found([4, 9], [4, 7, 9]) == found([0, 2], [0, 1, 2]) == found([1, 3], [0, 1, 2]) == [0, 2]
    with pytest.raises(bs.InputError, match="from 0 or from 1"):
        found([1, 2], [0, 1, 2])


def test_a_numbered_table_of_sounds(write):
    session = session_of(write("c.csv", ",sound,A,B,C\n0,p,1,1,0\n1,q,0,0,1\n"))
    assert session.captures()[["animal", "detector"]].values.tolist() == [["p", "A"], ["p", "B"], ["q", "C"]]


@pytest.mark.parametrize(
    "names",
    [
        "o1|o2|o3",
        "Week 1|Week 2|Week 3",
        "1|2|3",
        "X1|X2|X3",
        "usage.1|usage.2|usage.3",
        "usage[1]|usage[2]|usage[3]",
        "night_01|night_02|night_03",
        "occ1_effort|occ2_effort|occ3_effort",
        "effort1 (days)|effort2 (days)|effort3 (days)",
        "day0|day1|day2",
        "30/01/2024|31/01/2024|01/02/2024",
        "1/30/24|1/31/24|2/1/24",
        "X2023.12.31|X2024.01.07|X2024.01.14",
        "2024-01-30 00:00:00|2024-01-31 00:00:00|2024-02-01 00:00:00",
        "30-Dec-23|6-Jan-24|13-Jan-24",
        "effort_20240130|effort_20240206|effort_20240213",
        "45321|45328|45335",
    ],
)
@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1]])
def test_effort_is_in_order_of_number_or_date(names, order):
    names = names.split("|")
    table = with_columns(names)[[*DETECTORS, *(names[place] for place in order)]]
    with no_warnings():
        session = session_of(detectors=table.assign(Total=np.sum(EFFORT, axis=1), forest500=1, forest1000=2))
    assert session.effort.tolist() == EFFORT
    assert list(session.detectors.covariates) == ["forest500", "forest1000"]


@pytest.mark.parametrize("names", ["Nov|Dec|Jan", "30-Dec|31-Dec|01-Jan", "01/02/2024|02/01/2024|03/01/2024"])
def test_the_files_order_settles_doubtful_dates(names):
    assert session_of(detectors=with_columns(names.split("|"))).effort.tolist() == EFFORT


@pytest.mark.parametrize(
    ("names", "message"), [("noche1|noche2|noche3", "taken as effort"), ("week23|week24|week25", "occasion 1")]
)
def test_effort_that_is_only_likely_gets_a_warning(names, message):
    with pytest.warns(bs.SurveyWarning, match=message):
        assert session_of(detectors=with_columns(names.split("|"))).effort.tolist() == EFFORT


@pytest.mark.parametrize(
    ("detectors", "message"),
    [
        (with_columns(["temp1", "temp2", "temp3"]), "could be covariates, or effort.*--column temp1=covariate"),
        (with_columns(["effort1", "effort2", "effort4"]), "skip or repeat"),
        (with_columns(["effort2019", "effort2020", "effort2021"]), "by session"),
        (with_columns(["02/03/2024", "01/04/2024", "03/02/2024"]), "order of the dates"),
        (with_columns(["o1", "o2", "o3"]).assign(Effort=[3, 5, 9]), "row 3: Effort is 9, but the total.* is 2"),
        (with_columns(["o1", "o2", "o3"]).assign(o2=None), "'o2' is missing"),
        (with_columns(["o1", "o2", "o3"]).assign(day1=1, day2=1), "both 'o1' to 'o3' and 'day1' to 'day2'"),
        (with_columns(["o1 (h)", "o2 (days)", "o3 (h)"]), "one unit"),
        (with_columns([""], [[5], [3], [4]]), "field 4 has numbers but no header"),
        (DETECTORS.assign(TrapNights=[111, 121, 112]), "'TrapNights' is each detector's total"),
        (DETECTORS.assign(TrapNights=[1, 2, 3], hours=[9, 7, 8]), "both 'TrapNights' and 'hours'"),
        (DETECTORS.assign(duration=[1, 2, 3]), "could be effort"),
    ],
)
def test_doubtful_effort_is_refused(detectors, message):
    with pytest.raises(bs.InputError, match=message):
        session_of(detectors=detectors)


def test_one_column_settles_its_series():
    names = ["temp1", "temp2", "temp3"]
    assert session_of(detectors=with_columns(names), columns={"temp1": "effort"}).effort.tolist() == EFFORT
    for options in ({"columns": {"temp1": "covariate"}}, {"detector_covariates": names}):
        detectors = session_of(detectors=with_columns(names), **options).detectors
        assert detectors.effort is None
        assert detectors.covariates.values.tolist() == EFFORT


@pytest.mark.parametrize("name", ["TrapNights", "days active", "Camera.days", "n_nights", "Effort (days)", "hours"])
def test_an_amount_of_effort_is_one_number(name):
    session = session_of(POOLED, DETECTORS.assign(**{name: [10, 21, 11], "days_since_fire": [5, 6, 7]}))
    assert session.effort.tolist() == [[10], [21], [11]]
    assert list(session.detectors.covariates) == ["days_since_fire"]


def test_effort_needs_the_captures_occasions():
    with pytest.raises(bs.InputError, match="3 occasions, but no column gives"):
        session_of(POOLED, with_columns(["o1", "o2", "o3"]))


@pytest.mark.parametrize("name", ["Year", "season", "Survey_ID", "StudyArea"])
def test_two_surveys_never_merge_unseen(name):
    captures = pd.concat([CAPTURES.assign(**{name: 2019}), CAPTURES[:2].assign(**{name: 2020})])
    with pytest.raises(bs.InputError, match=f"row 5: {name} changes from 2019 to 2020 within animal 'a'"):
        bs.read_survey(captures, DETECTORS)
    survey = bs.read_survey(captures, DETECTORS, columns={name: "session"})
    assert survey.summary()["animals"].to_dict() == {"2019": 3, "2020": 1}
    rain = pd.DataFrame({name: [2020, 2019], "rain": [7, 5]})
    assert Covariates(survey, rain).session_values(0)["rain"] == 5


@pytest.mark.parametrize(
    ("captures", "detector", "message"),
    [
        (CAPTURES.rename(columns={"occasion": "Night"}), "proximity", "Night=occasion"),
        (CAPTURES.assign(Freq=[1, 2, 1, 4]), "count", "Freq=count"),
    ],
)
def test_occasions_and_counts_under_other_names_are_asked_about(captures, detector, message):
    with pytest.raises(bs.InputError, match=message):
        session_of(captures, detector=detector)


@pytest.mark.parametrize(
    ("captures", "detectors", "message"),
    [
        (CAPTURES.assign(Year=[1, 1, 2, 2]), DETECTORS, "Year has several values"),
        (POOLED.assign(Date=["1 May", "2 May", "1 May", "1 May"]), DETECTORS, "no column gives the occasion"),
        (CAPTURES.assign(dead=[0, 0, 1, 0]), DETECTORS, "negative occasion"),
        (CAPTURES.assign(animal=["a", "a", "Lynx 1", "lynx1."]), DETECTORS, "'Lynx 1' and 'lynx1.'"),
        (CAPTURES.assign(session=["May", "May", "may", "May"]), DETECTORS, "sessions 'May' and 'may'"),
        (CAPTURES.assign(sex=["F", "F", "f", "M"]), DETECTORS, "sex 'F' and 'f'"),
        (CAPTURES.assign(animal=["a", "a", "unknown", "unknown"]), DETECTORS, "counts as one animal"),
        (CAPTURES.assign(**{"": "wet"}), DETECTORS, "field 4 has no header"),
        (CAPTURES, DETECTORS.assign(Setup_date=["1 May", "2 May", "1 May"], End="9 May"), "the same effort"),
    ],
)
def test_doubtful_columns_get_a_warning(captures, detectors, message):
    with pytest.warns(bs.SurveyWarning, match=message):
        bs.read_survey(captures, detectors)


@pytest.mark.parametrize(
    "names", [["2019.25", "2019.5", "2019.75", "2020"], ["2019.2", "2019.9", "2019.10", "2019.11"]]
)
def test_sessions_as_decimal_years_or_months(names):
    survey = bs.read_survey(CAPTURES.assign(session=names[::-1]), DETECTORS)
    assert [session.name for session in survey.sessions] == names


@pytest.mark.parametrize(("first", "second", "unknown"), [("F", "M", "U"), ("ad", "juv", "Unknown"), (0, 1, "?")])
def test_an_unknown_class_is_missing(first, second, unknown):
    captures = CAPTURES.assign(kind=[unknown, first, second, unknown])
    with pytest.warns(bs.SurveyWarning, match="not recorded"):
        values = session_of(captures).covariates["kind"]
    assert values.dropna().to_dict() == {0: first, 1: second}
    assert session_of(captures, columns={"kind": "covariate"}).covariates["kind"][2] == unknown


def test_units_of_coordinates():
    in_km = DETECTORS.rename(columns={"x": "x (km)", "y": "y_km"})
    assert bs.read_survey(CAPTURES, in_km).length_unit == "km"
    with pytest.raises(bs.InputError, match="say km, but `length_unit` is m"):
        session_of(detectors=in_km, length_unit="m")
    with pytest.raises(bs.InputError, match="Set `project`"):
        session_of(detectors=DETECTORS.rename(columns={"x": "x (deg)"}))
    mixed = DETECTORS.rename(columns={"x": "x [ft]", "y": "y..cm."})
    np.testing.assert_allclose(session_of(detectors=mixed).detector_xy, [[0, 0], [9.144, 0], [0, 0.4]])
    by_place = pd.DataFrame({"animal": "a", "x_m": [30_000, 0], "y_m": [0, 40_000]})
    assert session_of(by_place, in_km).detector.tolist() == [1, 2]
    with no_warnings():
        assert_is_plain(session_of(detectors=DETECTORS.rename(columns={"x": "Easting (UTM 33N)"})))


def test_units_of_measurements():
    calls = POOLED.assign(**{"toa (ms)": 250, "bearing (rad)": np.pi / 2, "distance_km": 0.02})
    found = {name: values[0] for name, values in session_of(calls).measurements.items()}
    assert found == pytest.approx({"toa": 0.25, "bearing": 90, "distance": 20})
    assert session_of(calls, bearing_unit="radians").measurements["bearing"][0] == pytest.approx(90)
    with pytest.raises(bs.InputError, match="`bearing_unit` is degrees"):
        session_of(calls, bearing_unit="degrees")
    with pytest.raises(bs.InputError, match="'samples'.*not a known unit"):
        session_of(POOLED.assign(**{"toa (samples)": 1}))


def test_points_that_could_separate_thousands(write):
    path = write("d.csv", "session;detector;x;y\n1.5;A;180.000;0\n1.5;B;180.300;0\n1.5;C;999;40\n")
    captures = CAPTURES.assign(session="1.5")
    with pytest.raises(bs.InputError, match="line 2.*`decimal`"):
        session_of(captures, path)
    assert session_of(captures, path, decimal=",").detector_xy[:, 0].tolist() == [180_000, 180_300, 999]
    assert session_of(captures, path, decimal=".").detector_xy[:, 0].tolist() == [180, 180.3, 999]


def test_a_printed_survey_names_its_columns():
    captures = CAPTURES.rename(columns={"occasion": "Night", "animal": "Ring"}).assign(sex="F", note="wet")
    columns = {"night": "occasion", "Ring": "animal", "note": "ignore"}
    text = str(bs.read_survey(captures, with_columns(["o1", "o2", "o3"]).assign(slope=1), columns=columns))
    assert text.splitlines()[-3:] == [
        "Columns: occasion from Night; effort from o1 to o3; none for session.",
        "Covariates of animals: sex.",
        "Covariates of detectors: slope.",
    ]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Yaer": "session"}, "no column 'Yaer'.*Did you mean 'Year'"),
        ({"Year": "sesion"}, "unknown role.*Did you mean 'session'"),
        ({"session": "Year"}, "The header comes first"),
        ({"Year": "session", "Block": "session"}, "both 'Year' and 'Block'"),
        ({"Year": "effort"}, "which this table lacks"),
        (["Year"], "maps headers to roles"),
    ],
)
def test_mistakes_in_the_columns_option(columns, message):
    with pytest.raises(bs.InputError, match=message):
        session_of(CAPTURES.assign(Year=1, Block=1), columns=columns)


def test_columns_of_a_mask(write):
    path = write("mask.csv", "X,x (km),y (km),ok,depth\n1,0,0,1,5\n2,0.5,0,1,6\n3,1,0,0,7\n")
    mask = bs.read_mask(path, columns={"ok": "habitat"}, length_unit="m")
    assert mask.to_frame().to_dict("list") == {"x": [0, 500], "y": [0, 0], "depth": [5, 6]}
    assert mask.cell_area == bs.read_mask(path).in_unit("m").cell_area == 250_000
    with pytest.raises(bs.InputError, match="a mask for each session"):
        bs.read_mask(pd.DataFrame({"session": [1, 2], "x": [0, 1], "y": 0}))


def test_cells_that_are_not_habitat_leave_no_empty_rows():
    mask = bs.read_mask(pd.DataFrame({"x": [0, 1, 2], "y": 0, "HABITAT": [1, 0, 1]}))
    assert mask.to_frame().values.tolist() == [[0, 0], [2, 0]]


@pytest.mark.parametrize("sessions", [["1", "1"], ["1", "2"]], ids=["one session", "two sessions"])
def test_similar_values_of_a_detector_covariate_are_kept_apart_with_a_warning(sessions):
    detectors = pd.DataFrame(
        {"session": sessions, "detector": ["A", "B"], "x": [0, 500], "y": 0, "cover": ["open", "open."]}
    )
    captures = pd.DataFrame({"session": sessions, "animal": "a", "occasion": 1, "detector": ["A", "B"]})
    with pytest.warns(bs.SurveyWarning) as caught:
        survey = bs.read_survey(captures, detectors)
    assert sum("values of cover 'open' and 'open.' differ only" in str(each.message) for each in caught) == 1
    assert [value for session in survey.sessions for value in session.detectors.covariates["cover"]] == [
        "open",
        "open.",
    ]
