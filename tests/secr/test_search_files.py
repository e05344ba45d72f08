"""Searched areas and lines, from every kind of file."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely

import bayes_secr as bs
from tests.secr.test_r_files import DATA, needs_shared

SQUARES = "a 0 0\na 100 0\na 100 100\na 0 100\nb 200 0\nb 300 0\nb 300 100\nb 200 100\n"
FINDS = "1 A 1 10 20\n1 A 2 250 30\n1 B 2 50 60\n"
HOLED = shapely.box(0, 0, 100, 100).difference(shapely.box(20, 30, 40, 50)).union(shapely.box(200, 0, 300, 100))


@pytest.fixture
def read(tmp_path):
    def survey(finds=FINDS, shapes=SQUARES, detector="polygon", **options):
        (tmp_path / "finds.txt").write_text(finds)
        if isinstance(shapes, str):
            (tmp_path / "shapes.txt").write_text(shapes)
            shapes = tmp_path / "shapes.txt"
        return bs.read_survey(tmp_path / "finds.txt", shapes, detector, **options)

    return survey


def test_every_form_gives_the_same_two_squares(read):
    plain = read()
    assert plain.captures()[["detector", "x", "y"]].to_numpy().tolist() == [
        ["a", 10, 20],
        ["b", 250, 30],
        ["a", 50, 60],
    ]
    assert "Area searched 2 ha." in str(plain)
    lines = SQUARES.splitlines()
    in_feet = pd.DataFrame({"Plot": list("aaaabbbb"), "x (ft)": 0, "y (ft)": 0})
    in_feet[["x (ft)", "y (ft)"]] = np.array([line.split()[1:] for line in lines], dtype=float) / 0.3048
    assert "Area searched 2 ha." in str(read("animal,occasion,x (m),y (m)\nA,1,10,20\nA,2,250,30\n", in_feet))
    for shapes in (
        "\n".join(lines[place] for place in (0, 4, 1, 5, 2, 6, 3, 7)),
        "\n".join(lines[::-1]),
        SQUARES + "a 0 0\nb 200 0\n",
        "polyID,x,y\n" + SQUARES.replace(" ", ","),
        {"a": shapely.box(0, 0, 100, 100), "b": shapely.box(200, 0, 300, 100)},
    ):
        assert read(shapes=shapes).fingerprint == plain.fingerprint


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"finds": FINDS + "1 C 1 130 50\n"}, r"line 4.*'C' is 30 m from the nearest search, 'a'"),
        ({"finds": FINDS + "1 C 1 30 40\n", "shapes": HOLED}, r"line 4.*10 m from"),
        ({"finds": "animal occasion detector x y\nA 1 b 10 20\n"}, "190 m from its search"),
        ({"shapes": "a 0 0\na 100 100\na 100 0\na 0 100\n"}, "line 1.*Self-intersection"),
        ({"shapes": "a 0 0\na 100 100\n"}, "at least 3"),
        ({"shapes": HOLED, "detector": "transect"}, "needs a line"),
        ({"finds": FINDS + "1 B 2 51 61\n", "detector": "polygonX"}, "line 4.*one find"),
        ({"finds": FINDS + "1 B -1 51 61\n"}, "died on an earlier"),
        ({"finds": "1 A 1 a\n"}, "position of each find"),
        ({"shapes": "id,x,y,cover\na,0,0,1\na,9,0,2\na,9,9,1\n"}, "line 3.*another value"),
    ],
)
def test_faults_are_named(read, options, message):
    with pytest.raises(bs.InputError, match=message):
        read(**options)


def test_an_overlap_is_settled_by_effort_or_by_name(read):
    shapes = "a 0 0 1 0 1\na 90 0\na 0 90\nb 0 0 0 2 1\nb 80 0\nb 0 80\n"
    assert read("1 A 1 5 5\n1 A 2 6 6\n", shapes).captures()["detector"].tolist() == ["a", "b"]
    with pytest.warns(UserWarning, match="several searches"):
        read("1 A 1 5 5\n1 A 3 6 6\n", shapes)
    assert read("animal occasion detector x y\nA 3 b 5 5\nA 3 a 6 7\n", shapes).captures()["y"].tolist() == [7, 5]


def test_finds_are_snapped_to_a_line(read):
    finds = "1 A 1 10 0.4\n1 A 1 50 -7\n"
    with pytest.raises(bs.InputError, match="line 2.* 7 m from"):
        read(finds, "t 0 0\nt 100 0\n", "transect")
    with pytest.warns(UserWarning, match="1 finds were moved.*7 m"):
        survey = read(finds, "t 0 0\nt 100 0\n", "transect", snap=10)
    assert survey.sessions[0].detection_xy.tolist() == [[10, 0], [50, 0]]


@pytest.mark.parametrize("form", ["csv", "secr"])
def test_written_files_are_read_back(read, tmp_path, form):
    shapes = "id,x,y,effort1,effort2,cover\na,0,0,1,2.5,open\na,100,0\na,50,150\nb,200,0,0,1,wood\nb,300,0\nb,250,99\n"
    survey = read("1 A 1 10 20\n1 A -2 250 30\n2 NONE 2 0 0\n", shapes)
    again = bs.read_survey(*survey.write(tmp_path / "out", form=form), "polygon")
    assert again.fingerprint == survey.fingerprint
    assert again.sessions[1].detectors.covariates["cover"].tolist() == ["open", "wood"]


def test_holes_and_parts_are_written_and_drawn(read, tmp_path):
    survey = read(shapes=HOLED)
    assert bs.read_survey(*survey.write(tmp_path / "out"), "polygon").fingerprint == survey.fingerprint
    drawn = {item.get_label(): item for item in survey.plot().collections}
    assert len(drawn["edge of searched area"].get_segments()) == 3
    assert drawn["find"].get_offsets().tolist() == [[10, 20], [250, 30], [50, 60]]


def test_gps_tracks_are_projected_without_their_gaps(read, tmp_path):
    segment = '<trkseg><trkpt lat="0" lon="{}"/><trkpt lat="0" lon="{}"/></trkseg>'
    track = f"<trk><name>ridge</name>{segment.format(30, 30.01)}{segment.format(30.02, 30.03)}</trk>"
    path = tmp_path / "walk.gpx"
    path.write_text(f'<gpx xmlns="http://www.topografix.com/GPX/1/1">{track}</gpx>')
    finds = "animal,occasion,lon,lat\nA,1,30.001,0\nA,1,30.021,0\n"
    session = read(finds, path, "transect", project=True).sessions[0]
    assert session.detectors.names.tolist() == ["ridge"]
    # A degree of the equator is 111,319.5 m.
    assert session.detectors.geometries[0].length == pytest.approx(2226.39, abs=0.01)
    assert np.ptp(session.detection_xy[:, 0]) == pytest.approx(2226.39, abs=0.01)
    with pytest.raises(bs.InputError, match="Set `project`"):
        read(finds, path, "transect")


@pytest.mark.parametrize("suffix", ["geojson", "shp", "gpkg"])
def test_gis_files_bring_their_attributes(read, tmp_path, suffix):
    path = tmp_path / f"plots.{suffix}"
    values = {"name": "a", "effort1": 2.0, "effort2": 3.0, "cover": "wood"}
    if suffix == "geojson":
        path.write_text(json.dumps({"type": "Feature", "properties": values, "geometry": HOLED.__geo_interface__}))
    else:
        columns = [pd.Series([value]).to_numpy() for value in values.values()]
        write = pytest.importorskip("pyogrio.raw").write
        write(str(path), shapely.to_wkb([HOLED]), columns, list(values), geometry_type="MultiPolygon", crs="EPSG:32633")
    detectors = read(shapes=path).sessions[0].detectors
    assert detectors.geometries[0].equals(HOLED)
    assert detectors.effort.tolist() == [[2, 3]]
    assert detectors.covariates.to_dict("list") == {"cover": ["wood"]}


def test_features_without_names_are_numbered_and_keep_their_attributes(read, tmp_path):
    path = tmp_path / "plots.geojson"
    values = {"id": None, "cover": "wood", "part": "east"}
    path.write_text(json.dumps({"type": "Feature", "properties": values, "geometry": HOLED.__geo_interface__}))
    detectors = read(shapes=path).sessions[0].detectors
    assert detectors.names.tolist() == ["1"]
    assert detectors.covariates.to_dict("list") == {"cover": ["wood"], "part": ["east"]}


@needs_shared
def test_the_lizards_equal_their_text_files():
    saved = bs.read_survey(DATA / "rdata/hornedlizard.RData")
    text = bs.read_survey(DATA / "hornedlizard/capt.txt", DATA / "hornedlizard/trap.txt", "polygonX")
    # The text is rounded to a millimetre.
    pd.testing.assert_frame_equal(saved.captures()[list(text.captures())], text.captures(), atol=5.1e-4, rtol=0)
    assert saved.sessions[0].detectors.shapes.tolist() == text.sessions[0].detectors.shapes.tolist()
    assert saved.summary().equals(text.summary())
