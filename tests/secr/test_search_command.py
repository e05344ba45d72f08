"""Searches, telemetry, distances and combined surveys on the command line, against the same analyses in Python."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import shapely

import bayes_secr as bs

FIT = ("fit", "captures.csv", "traps.csv", "--mask", "mask.csv", "--method", "ml")
CORNERS = [(0, 0), (120, 0), (120, 120), (0, 120)]
SCATS = "label=scats; captures=finds.csv; detectors=plot.csv; detector=polygon; occasions=3"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """A simulated survey with traps, collars and a searched plot."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(1)
    traps = bs.detector_grid(5, 5, 30)
    mask = bs.Mask.rectangle((-80, 200), (-80, 200), 14)
    survey = bs.simulate_survey(traps, {"g0": 0.3, "sigma": 20}, mask, n_animals=60, occasions=4, random_seed=1)
    traps.to_csv("traps.csv", index=False)
    survey.captures().to_csv("captures.csv", index=False)
    pd.DataFrame(mask.xy, columns=["x", "y"]).assign(slope=np.sin(mask.xy[:, 0] / 40)).to_csv("mask.csv", index=False)
    session = survey.sessions[0]
    places = pd.DataFrame(np.repeat(session.centroids, 4, axis=0), columns=["x", "y"])
    places = (places + rng.normal(0, 20, places.shape)).assign(animal=np.repeat(session.animals, 4))
    places[:24].to_csv("fixes.csv", index=False)
    is_inside = places["x"].between(0, 120) & places["y"].between(0, 120)
    places[is_inside].assign(occasion=1).to_csv("finds.csv", index=False)
    pd.DataFrame(CORNERS, columns=["x", "y"]).assign(detector="plot").to_csv("plot.csv", index=False)


def assert_same_fit(result, survey, **options):
    code, output, errors = result
    assert code == 0, errors
    expected = bs.SECR(survey, "mask.csv", **options).fit()
    assert json.loads(output)["ml"]["loglik"] == pytest.approx(expected.loglik, abs=1e-5)


def straight_distances():
    traps = pd.read_csv("traps.csv").set_index("detector")
    cells = pd.read_csv("mask.csv")[["x", "y"]].to_numpy()
    return pd.DataFrame(np.linalg.norm(traps[["x", "y"]].to_numpy()[:, None] - cells, axis=2), traps.index)


@pytest.mark.parametrize("shapes", ["plot.csv", "plot.geojson"])
def test_a_search_is_read_from_vertices_or_a_gis_file(command, shapes, tmp_path):
    feature = {"type": "Feature", "properties": {}, "geometry": shapely.geometry.mapping(shapely.Polygon(CORNERS))}
    crs = {"type": "name", "properties": {"name": "EPSG:3857"}}
    (tmp_path / "plot.geojson").write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": [feature]}))
    result = command("fit", "finds.csv", shapes, *FIT[3:], "--detector", "polygon", "--json")
    assert_same_fit(result, bs.read_survey("finds.csv", "plot.csv", "polygon"))


def test_fixes_are_read_and_thinned(command):
    result = command(*FIT, "--fixes", "fixes.csv", "--telemetry", "concurrent", "--thin-fixes", 2, "--json")
    survey = bs.thin_fixes(bs.read_survey("captures.csv", "traps.csv", fixes="fixes.csv"), 2)
    assert_same_fit(result, survey, telemetry="concurrent")


def test_least_cost(command):
    result = command(*FIT, "--distance", "least_cost", "--formula", "resistance~slope", "--json")
    survey = bs.read_survey("captures.csv", "traps.csv")
    assert_same_fit(result, survey, distance="least_cost", formulas={"resistance": "slope"})


def test_shuffled_straight_distances_give_the_ordinary_fit(command):
    distances = straight_distances().sample(frac=1, random_state=1)
    distances.where(distances < 250, np.inf).to_csv("distances.csv")
    assert_same_fit(command(*FIT, "--distance", "distances.csv", "--json"), bs.read_survey("captures.csv", "traps.csv"))


@pytest.mark.parametrize("flags", [[], ["--unlinked"]])
def test_surveys_are_combined(command, flags):
    surveys = {
        "traps": bs.read_survey("captures.csv", "traps.csv"),
        "scats": bs.read_survey("finds.csv", "plot.csv", "polygon", occasions=3),
    }
    result = command(*FIT, "--label", "traps", "--combine", SCATS, *flags, "--json")
    assert_same_fit(result, bs.combine_surveys(surveys, linked=not flags))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table[1:], "distances.csv: there is no row for detector"),
        (lambda table: table.iloc[[0, *range(25)]], "line 3: detector is .* has a row already"),
        (lambda table: table.rename(index={table.index[0]: "stray"}), "line 2: detector is 'stray'"),
        (lambda table: -table, "line 2: .* cannot be negative"),
        (lambda table: table.iloc[:, 1:], "distances.csv.* 399 .* 400 cells"),
    ],
)
def test_bad_distances_are_refused(command, spoil, message):
    spoil(straight_distances()).to_csv("distances.csv")
    code, _, errors = command(*FIT, "--distance", "distances.csv")
    assert code == 2
    assert re.search(message, errors), errors


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--fixes", "fixes.csv"], "needs --telemetry"),
        (["--telemetry", "dependent"], "need --fixes"),
        (["--distance", "leastcost"], "least_cost"),
        (["--distance", "absent.csv"], "absent.csv"),
        (["--unlinked"], "need --combine"),
        (["--combine", "detector=polygon"], "needs captures=FILE"),
        (["--combine", f"{SCATS}; ocasion=2"], "occasion"),
        (["--combine", SCATS, "--label", "scats"], "Two surveys have the label"),
    ],
)
def test_flags_that_cannot_work_are_refused(command, flags, message):
    code, _, errors = command(*FIT, *flags)
    assert code == 2
    assert message in errors
