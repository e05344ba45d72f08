"""Every column of a transect survey is used, asked about, or reported. With a uniform curve, estimates are sums by hand."""

import json

import numpy as np
import pandas as pd
import pytest

import bayes_secr as bs
from bayes_secr.files.rows import TextFormat
from bayes_secr.splintr.data import read_transect_survey
from tests.support import SHARED, needs_shared

# Six schools of 12 animals on 30 km of a strip 0.2 km wide, in 600 km²: 600 schools.
FLAT = pd.DataFrame(
    {
        "Region.Label": "North",
        "Area": 600,
        "Sample.Label": ["T1", "T1", "T1", "T1", "T2", "T2"],
        "Effort": [10, 10, 10, 10, 20, 20],
        "distance": [0.01, 0.02, 0.03, 0.05, 0.06, 0.08],
        "size": [1, 3, 2, 1, 4, 1],
    }
)
SEEN = FLAT[["Sample.Label", "distance", "size"]]
LINES = FLAT[["Region.Label", "Sample.Label", "Effort"]].drop_duplicates()
REGIONS = FLAT[["Region.Label", "Area"]].drop_duplicates()
TWO_YEARS = pd.concat([FLAT.assign(Year=2019), FLAT.iloc[[0, 1, 4]].assign(Year=2020)])
MIXED = FLAT.assign(Area=60_000, distance=FLAT["distance"] * 1000)


def model(table, truncation=0.1, **options):
    return bs.LineTransect(table, truncation, "uniform", **options)


def totals(table, truncation=0.1, **options):
    return model(table, truncation, **options).fit().abundance()["estimate"]


def renamed(table, **headers):
    return table.rename(columns=headers)


@pytest.mark.parametrize(
    "headers",
    [
        ("distance (m)", "Effort (km)", "Area (ha)"),
        ("perp_dist_m", "Line length [km]", "Area_ha"),
        ("distance..m.", "Effort..km.", "Area..hectares."),
    ],
)
def test_units_in_headers_are_used(headers):
    table = MIXED.rename(columns=dict(zip(("distance", "Effort", "Area"), headers, strict=True)))
    assert totals(table, 100)["schools"] == pytest.approx(600)
    assert model(table, 100).fit().density().loc["schools", "estimate"] == pytest.approx(0.01)


def test_units_in_separate_tables_and_beyond_the_metric():
    seen = renamed(SEEN.assign(distance=SEEN["distance"] * 5280), distance="distance (ft)")
    lines = renamed(LINES, Effort="Effort (miles)")
    regions = renamed(REGIONS.assign(Area=600 * 640), Area="Area (acres)")
    assert totals(seen, 528, transects=lines, regions=regions)["schools"] == pytest.approx(600)


def test_a_unit_for_distance_alone_is_not_silently_lent_to_effort():
    table = renamed(MIXED, distance="distance (m)")
    with pytest.warns(bs.SurveyWarning, match="so the effort is taken to be too"):
        model(table, 100)
    assert totals(table, 100, effort_unit="km", area_unit="ha")["schools"] == pytest.approx(600)


def test_a_grid_is_converted_to_the_units_of_the_survey():
    segments = renamed(LINES.assign(x=[0, 10], y=[0, 5]), Effort="Effort (km)", x="x (km)", y="y (km)")
    fit = model(renamed(SEEN, distance="distance (km)"), segments=segments).fit()
    grid = pd.DataFrame({"x (m)": [0, 9000], "y (m)": [0, 4000], "cell (ha)": 5000})
    surface = fit.density_surface(grid, smooth=None, columns={"cell (ha)": "area"})
    assert surface.abundance().loc["schools", "estimate"] == pytest.approx(100, rel=1e-4)
    assert list(surface.table["x"]) == [0, 9]


@pytest.mark.parametrize(
    "tables",
    [
        {"table": FLAT.assign(**{"Sample.Fraction": 0.5})},
        {"table": SEEN, "transects": LINES.assign(**{"Sample.Fraction": [1, 0.25]}), "regions": REGIONS},
        {"table": SEEN, "transects": LINES, "regions": REGIONS.assign(sampling_fraction=0.5)},
        {"table": SEEN.assign(**{"Sample.Fraction": 0.5}), "transects": LINES, "regions": REGIONS},
    ],
)
def test_half_the_strip_doubles_the_estimate(tables):
    assert totals(**tables)["schools"] == pytest.approx(1200)


def test_the_sampled_fraction_reaches_the_surface():
    segments = LINES.assign(x=[0, 10], y=[0, 5], **{"Sample.Fraction": 0.5})
    grid = pd.DataFrame({"x": [0], "y": 0, "area": 600})
    surface = model(SEEN, segments=segments).fit().density_surface(grid, smooth=None)
    assert surface.abundance().loc["schools", "estimate"] == pytest.approx(1200, rel=1e-4)


def test_sessions_have_their_own_estimates_and_a_mean():
    found = totals(TWO_YEARS, columns={"Year": "session"})
    assert list(found[["schools", "schools[North, 2019]", "schools[North, 2020]"]]) == pytest.approx([450, 600, 300])
    lines = pd.concat([LINES.assign(Year=2019), LINES.assign(Year=2020)])
    apart = totals(TWO_YEARS[[*SEEN, "Year"]], transects=lines, regions=REGIONS, columns={"Year": "session"})
    pd.testing.assert_series_equal(apart, found)


def test_visits_add_their_effort_but_not_their_degrees_of_freedom():
    by_hand = model(TWO_YEARS.drop(columns="Year").assign(Effort=2 * TWO_YEARS["Effort"])).fit().abundance()
    assert by_hand.loc["schools", "estimate"] == pytest.approx(450)
    pd.testing.assert_frame_equal(model(TWO_YEARS, columns={"Year": "visit"}).fit().abundance(), by_hand)
    counted = TWO_YEARS.drop(columns="Year").assign(n_visits=2)
    pd.testing.assert_frame_equal(model(counted, columns={"n_visits": "repeats"}).fit().abundance(), by_hand)


def test_a_saved_fit_keeps_its_units_fractions_and_sessions(tmp_path):
    table = renamed(TWO_YEARS.assign(Area=60_000), Area="Area (ha)", Effort="Effort (km)", distance="distance (km)")
    whole = bs.LineTransect(table, 0.1, columns={"Year": "session"})
    half = bs.LineTransect(table.assign(**{"Sample.Fraction": 0.5}), 0.1, columns={"Year": "session"})
    bs.save(half.fit(), tmp_path / "fit.nc")
    loaded = bs.load(tmp_path / "fit.nc")
    np.testing.assert_allclose(loaded.abundance(), 2 * whole.fit().abundance())
    assert loaded.model.comparison_key() == half.comparison_key() != whole.comparison_key()
    assert str(loaded.model) == str(half)


@pytest.mark.parametrize(
    "table",
    [
        FLAT.assign(object=range(6), observer=1, detected=1),
        FLAT.assign(observer=1, detected=1),
        FLAT.assign(object=range(6), observer=["Ann", "Bo"] * 3, detected=1),
        pd.concat([FLAT.assign(object=range(6), observer=k, detected=2 - k) for k in (1, 2)]),
        FLAT.assign(distbegin=np.nan, distend=np.nan, multiplier=1, Year=2019),
        FLAT.set_axis(
            ["Strata", "Stratum area", "Transect ID", "Transect length", "Perp distance", "Herd size"], axis=1
        ),
    ],
)
def test_other_forms_of_one_survey(table):
    assert list(totals(table)) == pytest.approx([600, 1200])


@pytest.mark.parametrize("index_label", [None, "X", "...1"])
def test_row_numbers_are_neither_covariates_nor_places(tmp_path, index_label):
    tables = {"sightings": SEEN, "segments": LINES.assign(easting=[30, 70], northing=[5, 9]), "regions": REGIONS}
    for name, table in tables.items():
        table.to_csv(tmp_path / name, index_label=index_label)
    found = model(tmp_path / "sightings", segments=tmp_path / "segments", regions=tmp_path / "regions")
    assert list(found.data.samples["x"]) == [30, 70]
    assert set(found.data.first) == {"distance", "size", "region", "x", "y"}


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (renamed(FLAT, distance="distance (m)"), {"distance_unit": "km"}, "is in m, but"),
        (renamed(FLAT, Effort="Effort_km"), {"length_unit": "nmi"}, "is in km, but"),
        (renamed(FLAT, Area="Area_km2"), {"length_unit": "km", "area_unit": "ha"}, "is in km2, but"),
        (renamed(FLAT, Area="Area_km2"), {}, "the lengths need units too"),
        (renamed(FLAT, Effort="Effort (hours)"), {}, "'h' is not a unit"),
        (FLAT.assign(dist_from=0, dist_to=0.1), {}, "bins, given by dist_from and dist_to.*`bins`"),
        (FLAT.drop(columns="distance").assign(lower=0, upper=0.1), {}, "lower and upper.*distbegin and distend"),
        (FLAT.assign(**{"Distance band": 1}), {}, "bins, given by Distance band"),
        (FLAT.assign(distance="0-25"), {}, "row 1.*which is a bin"),
        (renamed(FLAT, distance="Radial distance"), {}, "not a perpendicular distance"),
        (FLAT.assign(perp_dist=0.01), {}, "both distance and perp_dist"),
        (renamed(FLAT, **{"Sample.Label": "Point"}), {}, "Point suggests a survey from points.*PointTransect"),
        (FLAT.assign(**{"Decay.rate": 163}), {}, "Decay.rate looks like a multiplier.*`multipliers`"),
        (FLAT.assign(**{"Sample.Fraction": 50}), {}, "at most 1"),
        (SEEN.assign(SampleFraction=1), {"transects": LINES.assign(SampleFraction=0.5)}, "Give it once"),
        (FLAT.assign(visits=3), {}, "visits may count"),
        (renamed(FLAT, size="Count"), {}, "Count may be the number of animals"),
        (FLAT.assign(seen=[1, 0] * 3), {}, "seen may say which observer"),
        (TWO_YEARS, {}, "row 7: Year is '2020' here and '2019' above.*'session'"),
        (renamed(TWO_YEARS, Year="Visit no"), {}, "Visit no is"),
        (TWO_YEARS[[*SEEN, "Year"]], {"transects": LINES}, "Year is '2020' here"),
        (TWO_YEARS[[*SEEN, "Year"]], {"transects": LINES, "columns": {"Year": "visit"}}, "needs that column too"),
        (FLAT.drop(columns="Region.Label").assign(Block=list("aaaabb")), {}, "Block is 'b'.*'region'"),
        (SEEN.replace("T2", "t2"), {"transects": LINES}, "'t2'.*Did you mean 'T2'"),
        (FLAT, {"regions": REGIONS.replace("North", "north")}, "'North' needs.*Did you mean 'north'"),
        (FLAT, {"columns": {"Yaer": "session"}}, "no column 'Yaer'"),
    ],
)
def test_questions_and_refusals(table, options, message):
    with pytest.raises(bs.InputError, match=message):
        model(table, **options)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (FLAT.assign(**{"Region.Label": ["North"] * 4 + ["north."] * 2}), {}, "'North' and 'north.'"),
        (FLAT.assign(**{"Sample.Label": ["T1", "T1", "T1", "t 1", "T2", "T2"]}), {}, "'T1' and 't 1'"),
        (FLAT.assign(object=list("aAbcde")), {}, "'a' and 'A'"),
        (FLAT.assign(Year=[2019] * 4 + [2020] * 2), {}, "Year is '2020'.*pooled"),
        (FLAT.assign(Date=["2019-05-01 10:00", "2019-06-01 10:00"] * 3), {}, "Date is '2019-06-01' here"),
        (FLAT.assign(Species=["roe", "red"] * 3), {}, "Species is 'red'"),
        (FLAT.replace({"T1": "POINT 1", "T2": "POINT 2"}), {}, "survey from points"),
        (FLAT.assign(angle=30), {}, "sine of its angle"),
        (FLAT.assign(Effort=0.01), {}, "visits to points"),
        (pd.concat([FLAT] * 10), {}, "60 distances take only 6 values"),
        (FLAT, {"transects": LINES.assign(Effort=5)}, "Effort differs from that in the table of transects"),
        (FLAT.drop(columns="Sample.Label"), {}, "Effort is not used"),
    ],
)
def test_warnings(table, options, message):
    with pytest.warns(bs.SurveyWarning, match=message):
        model(table, **options)


def test_the_printed_model_accounts_for_each_column():
    table = renamed(FLAT, size="Count").assign(wind=[1, 2, 3] * 2, notes="none", Year=2019)
    found = bs.LineTransect(table, 0.1, formulas={"sigma": "wind"}, columns={"Count": "size", "Year": "ignore"})
    assert "distance, Count as size. Covariates: wind. Columns not used: notes, Year." in " ".join(str(found).split())
    assert not found.warnings


def test_the_column_flag_reaches_the_survey_and_the_grid(command, tmp_path):
    renamed(SEEN, size="Count").to_csv(tmp_path / "seen.csv")
    LINES.assign(x=[0, 10], y=[0, 5]).to_csv(tmp_path / "segments.csv")
    pd.DataFrame({"x": [0, 5], "y": 0, "cell": 300}).to_csv(tmp_path / "grid.csv")
    files = [tmp_path / "seen.csv", "--segments", tmp_path / "segments.csv", "--grid", tmp_path / "grid.csv"]
    settings = ["--truncation", 0.1, "--detection", "uniform", "--smooth", "none", "--json"]
    _, output, _ = command("transect", *files, *settings, "--column", "Count=size", "--column", "cell=area")
    assert json.loads(output)["surface_abundance"]["animals"]["estimate"] == pytest.approx(1200, rel=1e-4)


@needs_shared
@pytest.mark.parametrize(
    ("name", "sign"),
    [
        ("DuikerCameraTraps", "multiplier"),
        ("wren_cuecount", "Search.time"),
        ("PTExercise", "PointTransect"),
        ("Savannah_sparrow_1980", "PointTransect"),
        ("sikadeer", "Decay.rate"),
    ],
)
def test_surveys_that_need_more_than_lines_do_not_pass_unremarked(name, sign):
    try:
        messages = bs.LineTransect(SHARED / "data" / "distance" / f"{name}.csv", 200).warnings
    except bs.InputError as error:
        messages = [str(error)]
    assert sign in " ".join(messages)


EFFORT = pd.DataFrame({"segment": [1, 2, 3], "x": [1, 3, 5], "y": 0, "length": 2})
WHALES = pd.DataFrame({"segment": [1, 2, 3], "distance": [0.5, 0.25, 1.25], "size": [1, 3, 2]})


def whales(effort=EFFORT, sightings=WHALES, truncation=1, **options):
    return read_transect_survey(effort, sightings, None, truncation, None, TextFormat(), **options)


def test_splintr_converts_to_the_unit_of_its_map():
    effort = renamed(EFFORT.assign(length=2000), x="x_km", y="y_km", length="length (m)")
    sightings = renamed(WHALES.assign(distance=[500, 250, 1250]), distance="distance (m)", size="Count")
    survey = whales(effort, sightings, 1000, columns={"Count": "size"})
    assert (survey.length_unit, survey.truncation) == ("km", 1)
    assert list(survey.snippets["length"]) == [2, 2, 2]
    assert survey.sightings[["distance", "size"]].to_numpy().tolist() == [[0.5, 1], [0.25, 3]]


def test_a_splintr_model_and_its_copy_keep_the_converted_truncation():
    simulated = bs.simulate_whale_survey(random_seed=1, legs=4)
    effort = renamed(simulated.effort, length="length (km)").assign(notes="calm")
    sightings = simulated.sightings.assign(distance=simulated.sightings["distance"] * 1000)
    found = bs.Splintr(effort, renamed(sightings, distance="distance (m)"), None, simulated.boundary, 1500, knots=5)
    copy = bs.Splintr(found.survey, boundary=simulated.boundary, **found.specification()["options"])
    assert (copy.truncation, copy.length_unit, len(copy.survey.sightings)) == (1.5, "km", len(sightings))
    assert "notes." in str(found).partition("Columns not used:")[2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effort": renamed(EFFORT, length="length (km)"), "length_unit": "nmi"}, "is in km, but length_unit"),
        ({"sightings": renamed(WHALES, distance="distance_m")}, "the effort's headers have no unit"),
        ({"effort": EFFORT.assign(Survey=[1, 1, 2])}, "Survey is '2'.*'year'"),
        ({"effort": EFFORT.assign(protocol=["IO", "IO", "Closing"])}, "protocol may be the survey mode"),
        ({"effort": EFFORT.assign(**{"Sample.Fraction": 0.5})}, "Sample.Fraction"),
        ({"effort": EFFORT.assign(x_end=7)}, "both x_end and y_end"),
        ({"sightings": WHALES.assign(year=[1, 1, 2])}, "the effort needs that column too"),
        ({"sightings": WHALES.assign(who=["A", "AB", "C"])}, "who may say which platforms"),
        ({"sightings": renamed(WHALES, size="best")}, "best may be the number of animals"),
        ({"sightings": WHALES.assign(distbegin=0, distend=1)}, "distbegin and distend"),
    ],
)
def test_splintr_questions(options, message):
    with pytest.raises(bs.InputError, match=message):
        whales(**options)


def test_splintr_warns_of_similar_transects():
    with pytest.warns(bs.SurveyWarning, match="'Leg 1' and 'leg1'"):
        whales(EFFORT.assign(transect=["Leg 1", "Leg 1", "leg1"]))
