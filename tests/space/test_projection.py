"""A survey in degrees gives the answer of the same survey on a flat map."""

import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

import bayes_secr as bs
from tests.support import grid_survey, no_warnings

EARTH = Geod(ellps="WGS84")


def degrees(xy, origin, metres=1.0):
    """By walking from the origin over the ellipsoid, which uses no projection."""
    x, y = np.asarray(xy, dtype=float).T * metres
    return np.column_stack(EARTH.fwd(*np.tile(origin, (len(x), 1)).T, np.degrees(np.arctan2(x, y)), np.hypot(x, y))[:2])


def in_degrees(table, origin, metres=1.0):
    longitude, latitude = degrees(table[["x", "y"]], origin, metres).T
    return table.drop(columns=["x", "y"]).assign(Latitude=latitude, Longitude=longitude)


@pytest.mark.parametrize(("origin", "project"), [((15, 62), True), ((179.9995, -17), True), ((17, 62), "EPSG:32633")])
def test_detectors_masks_and_regions(origin, project, tmp_path):
    flat, mask = grid_survey()
    lake, park = np.array([[-200, -200], [-50, -200], [-50, 300], [-200, 300]]), np.array([[0, 0], [99, 0], [0, 99]])
    expected = bs.SECR(flat, mask, exclude=lake).fit()
    with no_warnings():
        survey = bs.read_survey(flat.captures(), in_degrees(bs.detector_grid(5, 5, 30), origin), project=project)
        fit = bs.SECR(survey, in_degrees(mask.to_frame(), origin), exclude=degrees(lake, origin)).fit()
        loaded = bs.load(fit.save(tmp_path / "fit.nc"))
    assert loaded.model.survey.projection.neighbourhood() == survey.projection.neighbourhood()
    np.testing.assert_allclose(fit.summary(), expected.summary(), rtol=2e-3)
    for region in (degrees(park, origin), bs.read_region(degrees(park, origin), project=survey.projection)):
        assert loaded.abundance(region).iloc[0, 0] == pytest.approx(expected.abundance(park).iloc[0, 0], rel=5e-3)


def test_a_grid_in_degrees_keeps_its_area_and_covariates():
    longitude, latitude = np.meshgrid(np.arange(10.05, 14, 0.1), np.arange(60.05, 64, 0.1))
    cells = pd.DataFrame({"lon": longitude.ravel(), "lat": latitude.ravel(), "upper": latitude.ravel() > 62})
    mask = bs.read_mask(cells, project=bs.Projection("+proj=laea +lat_0=62 +lon_0=12 +datum=WGS84", "km"))
    for side, box in (("True", (10, 62, 14, 64)), ("False", (10, 60, 14, 62))):
        area = EARTH.geometry_area_perimeter(shapely.segmentize(shapely.box(*box), 0.01))[0] / 1e6
        assert (mask.covariates["upper"] == side).sum() * mask.cell_area == pytest.approx(area, rel=0.01)


def test_bearings_from_true_north_still_point_at_the_source():
    detectors, source = pd.DataFrame({"detector": ["a", "b"], "lon": [19.0, 19.1], "lat": 70.0}), (19.06, 70.03)
    bearings = [EARTH.inv(*place, *source)[0] for place in detectors[["lon", "lat"]].to_numpy()]
    calls = pd.DataFrame({"call": 1, "detector": ["a", "b"], "bearing": bearings})
    survey = bs.read_survey(calls, detectors, project="EPSG:32633")
    east, north = (survey.projection(source) - survey.sessions[0].detector_xy).T
    np.testing.assert_allclose(
        survey.sessions[0].measurements["bearing"], np.degrees(np.arctan2(east, north)) % 360, atol=0.01
    )


def test_a_gis_file_is_moved_from_its_own_system(tmp_path):
    pyogrio = pytest.importorskip("pyogrio")
    square = shapely.box(500_000, 6_000_000, 501_000, 6_001_000)
    pyogrio.raw.write(tmp_path / "a.gpkg", shapely.to_wkb([square]), [], [], geometry_type="Polygon", crs="EPSG:32633")
    region = bs.read_region(tmp_path / "a.gpkg", project=bs.Projection("EPSG:3035", "km"))
    assert region.area == pytest.approx(1 / 0.9996**2, rel=1e-4)


def test_line_transects_and_splintr():
    flat, origin = bs.simulate_whale_survey(legs=8, random_seed=1), (170, -68)

    def moved(table):  # The survey's middle goes to the origin.
        return in_degrees(table.assign(x=table["x"] - 400, y=table["y"] - 170), origin, 1852)

    coast = pd.DataFrame(shapely.get_coordinates(shapely.segmentize(flat.boundary, 20)), columns=["x", "y"])
    effort = flat.effort.drop(columns=["x_end", "y_end"], errors="ignore")
    model = bs.Splintr(moved(effort), flat.sightings, flat.experiments, moved(coast), 1.5, knots=8, project=True)
    assert model.areas[0].region.area == pytest.approx(flat.boundary.area, rel=0.005)
    assert model.fit(False).abundance().iloc[0, 0] == pytest.approx(
        flat.splintr(knots=8).fit(False).abundance().iloc[0, 0], rel=0.05
    )

    grid, seen = bs.Mask.within(flat.boundary, 20).to_frame().assign(area=400), flat.sightings[["segment", "distance"]]
    totals = [
        bs.LineTransect(seen, 1.5, segments=place(effort), length_unit="nmi", project=place is moved)
        .fit()
        .density_surface(place(grid), knots=10)
        .abundance()
        for place in (moved, pd.DataFrame.copy)
    ]
    np.testing.assert_allclose(*totals, rtol=0.01)


def test_mistakes_are_named():
    survey, _ = grid_survey()
    captures, flat = survey.captures(), bs.detector_grid(5, 5, 30)
    placed = in_degrees(flat, (15, 62))
    with pytest.raises(bs.InputError, match="row 5: y is '120', but .* latitude"):
        bs.read_survey(captures, flat.assign(y=np.tile([0, 30, 60, 90, 120], 5)), project=True)
    for project, cause in {"EPSG:4326": "not a projected", "nowhere": "Unknown coordinate system"}.items():
        with pytest.raises(bs.InputError, match=cause):
            bs.read_survey(captures, placed, project=project)
    with pytest.warns(bs.SurveyWarning, match="changes some distances by 11"):
        bs.read_survey(captures, placed, project="EPSG:3857")
    with pytest.warns(bs.SurveyWarning, match="Set `project`"):
        bs.read_survey(captures, placed)
    with pytest.raises(bs.InputError, match="longitude and latitude, so this must be too"):
        bs.SECR(bs.read_survey(captures, placed, project=True), exclude=shapely.box(5e5, 6e6, 6e5, 7e6))
