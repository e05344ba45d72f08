"""Rasters and polygon attributes in, and density surfaces out, on files that the tests write."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Transformer

import bayes_secr as bs
from bayes_secr import limits
from bayes_secr.errors import InputError, SurveyWarning

rasterio = pytest.importorskip("rasterio")
pyogrio = pytest.importorskip("pyogrio")

UTM = "EPSG:32633"
CORNER = np.array([500_000, 5_000_000])  # near 15 E, 45.15 N
PIXELS = rasterio.Affine(100, 0, 500_000, 0, -100, 5_000_200)
DEGREE_PIXELS = rasterio.Affine(0.001, 0, 14.9, 0, -0.001, 45.3)


def moved(xy, source, target):
    return np.column_stack(Transformer.from_crs(source, target, always_xy=True).transform(*np.transpose(xy)))


@pytest.fixture
def tif(tmp_path):
    def tif(values, transform=PIXELS, crs=UTM, name="map.tif", **options):
        values = np.array(values, ndmin=3)
        shape = dict(zip(("count", "height", "width"), values.shape, strict=True))
        path = tmp_path / name
        with rasterio.open(
            path, "w", "GTiff", dtype=values.dtype, crs=crs, transform=transform, **shape, **options
        ) as file:
            file.write(values)
        return path

    return tif


@pytest.fixture
def plane(tif):
    """A raster in degrees, of 1000 (longitude - 15) + 300 (latitude - 45)."""
    longitude, latitude = np.meshgrid(14.9005 + np.arange(300) / 1000, 45.2995 - np.arange(300) / 1000)
    return tif(1000 * (longitude - 15) + 300 * (latitude - 45), DEGREE_PIXELS, "EPSG:4326", "plane.tif")


def on_plane(xy):
    return (moved(xy, UTM, "EPSG:4326") - [15, 45]) @ [1000, 300]


@pytest.fixture(scope="module")
def survey():
    detectors = bs.detector_grid(5, 5, 0.5)
    detectors[["x", "y"]] += CORNER / 1000
    truth = {"g0": 0.3, "sigma": 0.3}
    return bs.simulate_survey(detectors, truth, density=6, occasions=5, length_unit="km", random_seed=1)


@pytest.fixture(scope="module")
def fit(survey):
    placed = survey.with_crs(UTM)
    mask = bs.Mask.around(placed, 1.2, 0.15).with_covariates(slope=lambda x, y: x - 501 + 0.37 * (y - 5001))
    return bs.SECR(placed, mask, formulas={"D": "slope"}).fit()


def test_zero_and_no_data_are_not_habitat(tif):
    mask = bs.read_mask(tif([[1, 0, 7], [255, 1, 0]], nodata=255, name="a!b?c#d.tif"), length_unit="km")
    np.testing.assert_allclose(sorted(mask.xy.tolist()), [[500.05, 5000.15], [500.15, 5000.05], [500.25, 5000.15]])
    assert mask.area == pytest.approx(0.03)
    assert (mask.crs, mask.length_unit, mask.is_clipped) == (UTM, "km", True)


@pytest.mark.parametrize("spacing", [None, 30])
@pytest.mark.parametrize("angle", [0, 30, 90])
def test_oblong_and_rotated_pixels_keep_their_area(tif, angle, spacing):
    transform = rasterio.Affine.translation(*CORNER) @ rasterio.Affine.rotation(angle) @ rasterio.Affine.scale(20, -10)
    mask = bs.read_mask(tif(np.tri(200, dtype="uint8"), transform), spacing)
    assert mask.area == pytest.approx(200 * 201 / 2 * 200, rel=0.01)
    np.testing.assert_allclose(mask.xy.mean(axis=0), transform @ (200 / 3, 400 / 3), atol=15)


def test_a_mask_in_degrees_needs_the_surveys_map(tif, survey):
    path = tif(np.ones((200, 200), "uint8"), DEGREE_PIXELS, "EPSG:4326")
    with pytest.raises(InputError, match="not in a projected system"):
        bs.SECR(survey, path)
    outline = shapely.Polygon(moved([[14.9, 45.3], [15.1, 45.3], [15.1, 45.1], [14.9, 45.1]], "EPSG:4326", UTM))
    assert bs.SECR(survey.with_crs(UTM), path).mask.area == pytest.approx(outline.area / 1e6, rel=0.01)


def test_a_mask_in_another_system_is_refused(tif, survey):
    with pytest.raises(InputError, match="not EPSG:32634"):
        bs.SECR(survey.with_crs("EPSG:32634"), bs.read_mask(tif([[1, 1]])))


def test_a_raster_clips_a_mask(tif):
    mask = bs.Mask.rectangle((500_000, 500_400), (5_000_000, 5_000_200), 50).with_crs(UTM)
    path = tif([[1, 0, 1], [0, 0, 1]])
    assert (len(mask.clip(path)), len(mask.clip(exclude=path))) == (12, 20)


def test_covariates_cross_systems_and_units(plane, survey):
    placed = survey.with_crs(UTM)
    mask = bs.Mask.around(placed, 3, 0.2).with_covariates(near=plane, smooth=bs.Layer(plane, interpolate=True))
    np.testing.assert_allclose(mask.covariates["smooth"], on_plane(mask.xy * 1000), atol=1e-6)
    np.testing.assert_allclose(mask.covariates["near"], on_plane(mask.xy * 1000), atol=0.651)  # half a pixel each way
    session = placed.with_detector_covariates(z=bs.Layer(plane, interpolate=True)).sessions[0]
    np.testing.assert_allclose(session.detectors.covariates["z"], on_plane(session.detector_xy * 1000), atol=1e-6)


def test_no_system_is_guessed(plane, tif, survey, tmp_path):
    with pytest.raises(InputError, match="with_crs"):
        survey.with_detector_covariates(z=plane)
    with pytest.raises(InputError, match="names no coordinate system"):
        survey.with_crs(UTM).with_detector_covariates(z=tif([[1]], crs=None))
    with pytest.raises(InputError, match="not a projected"):
        survey.with_crs("EPSG:4326")
    with pytest.raises(InputError, match="with_crs"):
        bs.SECR(survey, bs.Mask.around(survey, 1.2, 0.15)).fit().write_density(tmp_path / "density.tif")


def test_bands_scale_offset_and_classes(tif):
    cells = bs.read_mask(tif(np.ones((1, 4)), name="cells.tif"))
    path = tif([[[11, 12, 41, -1]], [[2, 4, 6, 8]]], nodata=-1)
    with rasterio.open(path, "r+") as file:
        file.scales = (1, 0.5)
        file.offsets = (0, 100)
        file.set_band_description(2, "heat")
    with pytest.raises(InputError, match="bands 1, heat"):
        cells.with_covariates(z=path)
    with pytest.warns(SurveyWarning, match="no value at 1 of the 4 cells"):
        table = cells.with_covariates(z=f"{path}#heat", cover=bs.Layer(f"{path}#1", categorical=True)).covariates
    assert table["z"].tolist() == [101, 102, 103, 104]
    assert table["cover"].fillna("none").tolist() == ["11", "12", "41", "none"]
    with pytest.warns(SurveyWarning, match="codes of classes"):
        cells.with_covariates(cover=f"{path}#1")


def test_a_missing_value_matters_only_to_a_formula_that_needs_it(tif, survey, tmp_path):
    placed = survey.with_crs(UTM)
    layer = bs.Layer(tif([[1, 2, 3], [4, 5, 6]]), categorical=True)
    mask = bs.Mask.around(placed, 1.2, 0.15).with_covariates(cover=layer)
    with pytest.raises(InputError, match="cover is missing in"):
        bs.SECR(placed, mask, formulas={"D": "cover"}).fit()
    model = bs.load(bs.SECR(placed, mask).fit().save(tmp_path / "fit.nc")).model
    assert model.survey.coordinate_system == model.mask.coordinate_system == bs.Projection(UTM, "km")
    pd.testing.assert_series_equal(model.mask.covariates["cover"].isna(), mask.covariates["cover"].isna())


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson"])
def test_polygon_attributes(tif, tmp_path, suffix):
    cells = bs.read_mask(tif(np.ones((1, 3))))
    squares = shapely.buffer(shapely.points(moved(cells.xy[[1, 0]], UTM, "EPSG:4326")), 1e-4)
    path = tmp_path / f"soil.{suffix}"
    columns = [np.array(["clay", "sand"], object), np.array([5, 7])]
    pyogrio.raw.write(
        str(path), shapely.to_wkb(squares), columns, ["soil", "PH"], geometry_type="Polygon", crs="EPSG:4326"
    )
    table = cells.with_covariates(soil=path, acid=bs.Layer(path, attribute="PH")).covariates
    assert table["soil"].fillna("none").tolist() == ["sand", "clay", "none"]
    np.testing.assert_array_equal(table["acid"], [7, 5, np.nan])
    with pytest.raises(InputError, match="It has soil, PH"):
        cells.with_covariates(rock=path)


def test_overlapping_polygons_that_disagree_are_refused(tif, write):
    square = shapely.geometry.mapping(shapely.box(14, 45, 16, 46))
    features = [{"geometry": square, "properties": {"soil": soil}} for soil in ("clay", "sand")]
    with pytest.raises(InputError, match="overlap"):
        bs.read_mask(tif([[1, 1]])).with_covariates(soil=write("soil.geojson", json.dumps({"features": features})))


def test_density_lands_in_the_right_place(fit, tmp_path):
    surface = fit.density_surface()
    metres = surface[["x", "y"]].to_numpy() * 1000
    degrees = moved(metres, UTM, "EPSG:4326")
    expected = surface[["estimate", "se", "cv", "lower", "upper"]].to_numpy()
    with rasterio.open(fit.write_density(tmp_path / "density.tif")) as file:
        np.testing.assert_allclose(list(file.sample(moved(degrees, "EPSG:4326", file.crs.to_wkt()))), expected)
        assert file.read(1, masked=True).count() == len(surface)
        assert file.res == pytest.approx((150, 150))
        assert file.tags()["density_unit"] == "per km²"
    about, _, shapes, columns = pyogrio.raw.read(fit.write_density(tmp_path / "density.gpkg"))
    centres = shapely.get_coordinates(shapely.centroid(shapely.from_wkb(shapes)))
    np.testing.assert_allclose(moved(centres, about["crs"], "EPSG:4326"), degrees, rtol=0, atol=1e-8)
    np.testing.assert_allclose(np.transpose(columns), expected)
    with pytest.raises(InputError, match="already exists"):
        fit.write_density(tmp_path / "density.tif")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["density.gpkg", "density.tif"]


@pytest.mark.parametrize(("project", "unit"), [(True, "nmi"), ("EPSG:2263", "km")])  # The second is in US feet.
def test_density_of_a_survey_in_degrees(survey, tmp_path, project, unit):
    session = survey.sessions[0]
    degrees = (session.detector_xy - CORNER / 1000) / 100 + [-73.9, 40.7]
    detectors = pd.DataFrame({"detector": session.detectors.names, "lon": degrees[:, 0], "lat": degrees[:, 1]})
    placed = bs.read_survey(survey.captures(), detectors, length_unit=unit, project=project)
    mask = bs.Mask.around(placed, 2, 0.23).with_covariates(slope=lambda x, y: x - x.mean() + 0.37 * (y - y.mean()))
    fit = bs.SECR(placed, mask, formulas={"D": "slope"}).fit()
    with rasterio.open(fit.write_density(tmp_path / "density.tif")) as file:
        places = moved(placed.projection.inverse(mask.xy), "EPSG:4326", file.crs.to_wkt())
        np.testing.assert_allclose(np.ravel(list(file.sample(places, 1))), fit.density_surface()["estimate"])


def test_only_local_geotiffs_are_opened(tif, write, tmp_path):
    real = tif([[1, 1]])
    source = f"<SimpleSource><SourceFilename>{real}</SourceFilename></SimpleSource>"
    band = f'<VRTRasterBand dataType="Byte" band="1">{source}</VRTRasterBand>'
    disguised = write("virtual.tif", f'<VRTDataset rasterXSize="2" rasterYSize="1">{band}</VRTDataset>')
    with pytest.raises(InputError, match="cannot be read as a GeoTIFF"):
        bs.read_mask(disguised)
    for address in (real.as_uri(), f"/vsisubfile/0,{real}"):
        with pytest.raises(InputError, match="on this computer"):
            bs.read_mask(address)
    cut = tif(np.ones((200, 200)), name="cut.tif")
    cut.write_bytes(cut.read_bytes()[:5000])
    with pytest.raises(InputError, match="cannot be read as a GeoTIFF"):
        bs.read_mask(cut)
    write(
        "map.tif.aux.xml",
        "<PAMDataset><PAMRasterBand band='1'><NoDataValue>1</NoDataValue></PAMRasterBand></PAMDataset>",
    )
    with pytest.warns(SurveyWarning, match="is not read"):
        assert len(bs.read_mask(real)) == 2


def test_a_huge_raster_is_read_in_windows_or_refused(tif, tmp_path, monkeypatch):
    cells = bs.read_mask(tif([[1, 1]]))
    path = tmp_path / "huge.tif"
    layout = {"width": 100_000, "height": 100_000, "count": 1, "dtype": "float64", "tiled": True, "sparse_ok": True}
    with rasterio.open(path, "w", "GTiff", crs=UTM, transform=PIXELS, **layout) as file:
        file.write(np.array([[3.0, 4.0]]), 1, window=((0, 1), (0, 2)))
    assert cells.with_covariates(z=path).covariates["z"].tolist() == [3, 4]
    with pytest.raises(InputError, match="cells to cover it"):
        bs.read_mask(path)
    with pytest.raises(InputError, match="bytes to unpack"):
        bs.read_mask(path, 50_000)
    monkeypatch.setattr(limits, "RASTER_BLOCK_BYTES", 1000)
    with pytest.raises(InputError, match="a block's size"):
        cells.with_covariates(z=path)


def test_without_rasterio_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match="gis"):
        bs.read_mask("habitat.tif")


def test_command_line(tif, plane, survey, tmp_path, command):
    habitat = tif(np.ones((40, 40), "uint8"), rasterio.Affine(110, 0, 498_800, 0, -110, 5_003_200))
    options = ["--length-unit", "km", "--detector-crs", UTM, "--method", "ml", "--out", tmp_path / "out"]
    layers = ["--mask", habitat, "--mask-layer", f"z={plane}", "--detector-layer", f"height={plane}"]
    command("fit", *survey.write(tmp_path), *options, *layers, "--formula", "D~z", "--formula", "g0~height")
    surface = bs.load(tmp_path / "out" / "fit.nc").density_surface()
    with rasterio.open(tmp_path / "out" / "density.tif") as file:
        values = list(file.sample(surface[["x", "y"]].to_numpy() * 1000, 1))
    np.testing.assert_allclose(np.ravel(values), surface["estimate"])
