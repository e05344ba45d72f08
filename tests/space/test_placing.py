"""Regions land on the survey's map with their true area, wherever on the globe they reach."""

import warnings

import numpy as np
import pyogrio
import pytest
import shapely
from pyproj import Geod, Transformer

import bayes_secr as bs
from tests.support import no_warnings


def map_at(longitude, latitude, project=True):
    return bs.Projection.chosen(project, np.array([[longitude, latitude]], dtype=float), "km")


def true_area(*box):
    outline = shapely.segmentize(shapely.box(*box), 0.01)
    return Geod(ellps="WGS84").geometry_area_perimeter(outline)[0] / 1e6


def holds(region, projection, *places):
    return shapely.contains_xy(region, *projection(places).T).tolist()


def gis_file(path, shape, crs):
    pyogrio.raw.write(path, shapely.to_wkb([shape]), [], [], geometry_type=shape.geom_type, crs=crs)
    return path


@pytest.mark.parametrize("project", [True, "EPSG:32629", "EPSG:3035", "EPSG:3763", "EPSG:2154", "EPSG:3857"])
def test_land_on_the_far_side_of_the_earth_is_left_out(project):
    projection = map_at(-8.7, 41.2, project)
    near = shapely.box(-9, 36, 3, 43)
    far = shapely.box(168, -46, 175, -40) | shapely.box(70, -5, 100, 5) | shapely.box(-180, -90, 180, -70)
    with pytest.warns(bs.SurveyWarning, match="5,000 km"):
        region = bs.read_region(near | far, project=projection)
    with no_warnings():
        assert region.area == pytest.approx(bs.read_region(near, project=projection).area)
    assert holds(region, projection, (-8.7, 41.2), (-9.1, 41.2)) == [True, False]


@pytest.mark.parametrize("place", [(-8.7, 41.2), (179.9, -17), (20, 78), (0, -89)])
@pytest.mark.parametrize("as_vertices", [False, True])
def test_the_whole_world_but_a_lake(place, as_vertices):
    projection = map_at(*place)
    lake = shapely.box(place[0] - 0.5, place[1] + 0.1, place[0] + 0.05, place[1] + 0.5)
    world = shapely.box(-180, -90, 180, 90)
    source = [shapely.get_coordinates(shape) for shape in (world, lake)] if as_vertices else world - lake
    region = bs.read_region(source, project=projection)
    assert holds(region, projection, place, (place[0], place[1] + 0.3)) == [True, False]
    assert len(region.interiors) == 1
    assert shapely.Polygon(region.interiors[0]).area == pytest.approx(true_area(*lake.bounds), rel=1e-4)


@pytest.mark.parametrize(
    "source",
    [
        shapely.box(179, -18, 181, -16),
        shapely.box(-181, -18, -179, -16),
        shapely.box(179, -18, 180, -16) | shapely.box(-180, -17.5, -179, -16) | shapely.box(-180, -18, -179, -17.5),
        shapely.Polygon([(179, -18), (-179, -18), (-179, -16), (179, -16)]),
        [(179, -18), (-179, -18), (-179, -16), (179, -16)],
        [(179, -18), (180, -18), (-180, -18), (-179, -18), (-179, -16), (-180, -16), (180, -16), (179, -16)],
    ],
)
@pytest.mark.parametrize("longitude", [179.9, -179.9, 178])
def test_a_region_across_the_date_line_is_one_piece(source, longitude):
    region = bs.read_region(source, project=map_at(longitude, -17))
    assert region.geom_type == "Polygon"
    assert region.area == pytest.approx(true_area(179, -18, 181, -16), rel=1e-5)


def test_a_hole_across_the_date_line():
    rings = [[(178, 0), (-178, 0), (-178, 3), (178, 3)], [(-179, 2), (-179, 1), (179, 1), (179, 2)]]
    for source in (rings, shapely.Polygon(rings[0], rings[1:])):
        area = bs.read_region(source, project=map_at(180, 0)).area
        assert area == pytest.approx(true_area(178, 0, 182, 3) - true_area(179, 1, 181, 2), rel=1e-5)


def test_a_band_around_a_pole_has_no_seam():
    rings = [[(longitude, latitude) for longitude in range(-175, 180, 10)] for latitude in (-70, -80)]
    for source in (rings, shapely.box(-180, -80, 180, -70)):
        region = bs.read_region(source, project=map_at(40, -75))
        assert len(region.interiors) == 1
        assert region.area == pytest.approx(4 * true_area(0, -80, 90, -70), rel=1e-5)


def test_a_map_that_is_cut_at_the_date_line():
    with pytest.raises(bs.InputError, match="cut at longitude -180"):
        bs.Projection.chosen("EPSG:3857", np.array([[179.99, 0], [-179.99, 0]]), "m")
    region = bs.read_region(shapely.box(178, 0, 182, 2), project=map_at(179, 1, "EPSG:6933"))
    assert region.area == pytest.approx(true_area(178, 0, 182, 2), rel=1e-5)


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:4807", "EPSG:4258"])
def test_a_file_in_another_system_that_reaches_the_far_side(tmp_path, crs):
    land = shapely.box(2, 46, 3, 47) | shapely.box(-179, -50, -172, -43)
    moved = shapely.transform(land, Transformer.from_crs(4326, crs, always_xy=True).transform, interleaved=False)
    region = bs.read_region(gis_file(tmp_path / "a.gpkg", moved, crs), project=map_at(2.5, 46.5))
    assert region.area == pytest.approx(true_area(2, 46, 3, 47), rel=1e-4)


def test_a_region_that_is_all_far_away():
    with pytest.warns(bs.SurveyWarning, match="longitude comes first"):
        far = bs.read_region(shapely.box(168, -46, 175, -40), project=map_at(-8.7, 41.2))
    assert len(bs.Mask.rectangle((0, 2), (0, 2), 1).clip(exclude=far)) == 4
    with pytest.raises(bs.InputError, match="No part of the region"):
        bs.Mask.within(far, 1)


def test_a_projection_made_without_a_survey():
    land = shapely.box(-9, 36, 3, 43) | shapely.box(168, -46, 175, -40)
    for crs in ("+proj=laea +lat_0=41 +lon_0=-8 +datum=WGS84", "EPSG:3035"):
        area = bs.read_region(land, project=bs.Projection(crs, "km")).area
        assert area == pytest.approx(true_area(-9, 36, 3, 43), rel=1e-5)
    area = bs.read_region(land, project=bs.Projection("EPSG:6933", "km")).area
    assert area == pytest.approx(true_area(-9, 36, 3, 43) + true_area(168, -46, 175, -40), rel=1e-5)


@pytest.mark.parametrize(
    ("code", "is_degrees"), [(4326, True), (7844, True), (6318, True), (4674, True), (4087, False), (4414, False)]
)
def test_the_system_says_whether_it_is_in_degrees(tmp_path, code, is_degrees):
    square = shapely.box(0, 0, 1, 1)
    named = square.__geo_interface__ | {"crs": {"properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}}
    for source in (gis_file(tmp_path / "a.gpkg", square, f"EPSG:{code}"), named):
        with warnings.catch_warnings(record=True, action="always") as caught:
            bs.read_region(source)
        assert any("are degrees" in str(warning.message) for warning in caught) == is_degrees


@pytest.mark.parametrize("name", ["new!/a", "a;b", "a!b", "plot #2/a"])
@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".gpkg#plain"])
def test_punctuation_in_a_path(tmp_path, name, suffix):
    gis_file(tmp_path / f"plain{suffix.removesuffix('#plain')}", shapely.box(0, 0, 1000, 2000), "EPSG:3035")
    files = list(tmp_path.iterdir())
    (tmp_path / name).parent.mkdir(exist_ok=True)
    for file in files:
        file.rename(tmp_path / f"{name}{file.suffix}")
    region = bs.read_region(tmp_path / f"{name}{suffix}", project=bs.Projection("EPSG:3035", "km"))
    assert region.area == pytest.approx(2)
