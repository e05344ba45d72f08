"""Simulated searches, collars and landscapes, against plain sums over fine grids."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import integrate
from scipy.spatial.distance import cdist

import bayes_secr as bs
from bayes_secr.secr.components.catalogue import CURVES, DETECTOR_TYPES
from bayes_secr.secr.components.collars import Collars
from bayes_secr.secr.results.predictive import PredictiveCheck
from bayes_secr.secr.simulation.finds import draw_finds

pytestmark = pytest.mark.filterwarnings("ignore::bayes_secr.SurveyWarning")

AREA = shapely.Polygon(
    [(0, 0), (90, 0), (90, 40), (40, 40), (40, 90), (0, 90)], [[(10, 10), (30, 10), (30, 30), (10, 30)]]
)
LINE = shapely.MultiLineString([[(0, 0), (90, 20), (0, 60)], [(60, 60), (60, 90)]])
MASK = bs.Mask.rectangle((-60, 150), (-60, 150), 10)
GRID = bs.detector_grid(4, 4, 30)
CURVE = {"lambda0": 0.6, "sigma": 15.0}
HAZARD = "hazard_halfnormal"


def cameras(seed=1, **options):
    return bs.simulate_survey(GRID, CURVE, MASK, density=30, detection=HAZARD, occasions=3, random_seed=seed, **options)


def scats(detector="polygon", **options):
    return bs.simulate_survey([AREA], CURVE, MASK, density=30, detector=detector, occasions=3, random_seed=1, **options)


def elements(shape):
    """Small pieces of a shape: their middles and their sizes."""
    if shape.area:
        xy = np.indices((180, 180)).reshape(2, -1).T / 2 + 0.25
        return xy[shapely.contains_xy(shape, *xy.T)], 0.25
    points = shapely.line_interpolate_point(shape, (np.arange(4000) + 0.5) / 4000, normalized=True)
    return shapely.get_coordinates(points), shape.length / 4000


@pytest.mark.parametrize("detector", ["polygon", "polygonX", "transect", "transectX"])
@pytest.mark.parametrize("name", [HAZARD, "hazard_exponential", "hazard_hazard_rate"])
def test_finds_have_the_number_and_places_of_a_sum_over_the_shape(detector, name):
    kind = DETECTOR_TYPES[detector]
    curve = CURVES.named(name)
    shape = AREA if kind.dimensions == 2 else LINE
    count = 20_000
    centre = np.array([45.0, 35.0])
    sigma = np.tile([12.0, 25.0], count // 2)
    values = {"lambda0": 0.8, "sigma": sigma, "z": 4.0}
    layout = np.arange(count), np.tile(centre, (count, 1)), np.zeros(count, int), np.array([shape])
    pairs, places = draw_finds(kind, curve, values, np.full(count, 2.0), *layout, np.random.default_rng(1))
    assert shapely.distance(shape, shapely.points(places)).max() < 1e-9
    assert (len(set(pairs)) == len(pairs)) == kind.holds_animal
    xy, size = elements(shape)
    for own in (12.0, 25.0):
        height = partial(curve.hazard, values={"lambda0": 1.0, "sigma": own, "z": 4.0})
        whole = integrate.quad(lambda r, f=height: f(np.array(r)) * (2 * np.pi * r if shape.area else 2), 0, np.inf)[0]
        rates = 0.8 * 2 * size * height(np.linalg.norm(xy - centre, axis=1)) / whole
        expected = count / 2 * (-np.expm1(-rates.sum()) if kind.holds_animal else rates.sum())
        found = places[sigma[pairs] == own]
        assert abs(len(found) - expected) < 4 * np.sqrt(expected)
        assert (abs(found.mean(axis=0) - rates @ xy / rates.sum()) < 4 * found.std(axis=0) / np.sqrt(len(found))).all()


def test_an_exclusive_search_finds_an_animal_once_an_occasion_in_all_its_shapes():
    halves = [shapely.box(0, 0, 45, 90), shapely.box(45, 0, 90, 90)]
    options = {"density": 50, "detector": "polygonX", "occasions": 3, "random_seed": 1}
    table = bs.simulate_survey(halves, {"lambda0": 5, "sigma": 20}, **options).captures()
    assert table["detector"].nunique() == 2
    assert not table.duplicated(["animal", "occasion"]).any()


def test_a_search_follows_its_formula():
    model = bs.SECR(scats(), MASK, formulas={"lambda0": "b"})
    table = model.simulate({"D": 3000, **CURVE, "lambda0.b": -30}, 1).captures()
    assert len(table) > 500
    assert table.groupby("animal")["occasion"].nunique().max() == 1


def test_each_detector_of_a_combined_survey_keeps_its_type():
    model = bs.SECR(bs.combine_surveys({"cameras": cameras(), "scats": scats()}), MASK)
    table = model.simulate({"D": 100, "lambda0": 3, "sigma": 15}, 1).captures()
    is_find = table["occasion"] > 3
    repeats = table.duplicated(["animal", "occasion", "detector"])
    assert repeats[is_find].any()
    assert not repeats[~is_find].any()
    assert table["x"].notna().equals(is_find)
    assert shapely.contains_xy(AREA, table["x"][is_find], table["y"][is_find]).all()


def test_given_distances_set_the_rate_at_each_detector():
    distances = cdist(GRID[["x", "y"]], MASK.xy) * np.linspace(0.5, 2, 16)[:, None]
    distances[0] = np.inf
    options = {"detection": HAZARD, "detector": "count", "distance": distances, "random_seed": 1}
    survey = bs.simulate_survey(GRID, CURVE, MASK, n_animals=20_000, **options)
    cells = MASK.cell_of(survey.truth["locations"][0])
    expected = 0.6 * np.exp(-(distances[:, cells] ** 2) / 450).sum(axis=1)
    assert (abs(np.bincount(survey.sessions[0].detector) - expected) <= 4 * np.sqrt(expected)).all()


def test_given_distances_in_the_wrong_order_are_warned_of():
    survey = bs.simulate_survey(GRID, CURVE, MASK, density=20, detection=HAZARD, occasions=3, random_seed=1)
    right = cdist(GRID[["x", "y"]], MASK.xy, "cityblock")
    assert not bs.SECR(survey, MASK, HAZARD, distance=right).warnings

    from_the_top = np.lexsort((MASK.xy[:, 0], -MASK.xy[:, 1]))
    for wrong in (right[::-1], right[:, from_the_top]):
        with pytest.warns(bs.SurveyWarning, match="in the order of the mask's cells"):
            bs.SECR(survey, MASK, HAZARD, distance=wrong)


def test_no_animal_crosses_a_costly_wall():
    mask = replace(MASK, covariates=pd.DataFrame({"wall": 1.0 * (abs(MASK.xy[:, 0] - 45) < 11)}))
    crossed = []
    for slope in (0.0, 5.0):
        options = {"detection": HAZARD, "distance": "least_cost", "resistance": "wall", "random_seed": 1}
        detectors = [(25, 45), (65, 45)]
        survey = bs.simulate_survey(detectors, CURVE | {"resistance.wall": slope}, mask, n_animals=9000, **options)
        crossed.append(survey.spatial_recaptures)
    assert crossed[0] > 0
    assert crossed[1] == 0


@pytest.mark.parametrize("telemetry", ["dependent", "independent", "concurrent"])
def test_replicates_have_the_observed_collars_on_the_right_animals(telemetry):
    survey = bs.simulate_fixes(cameras(), 25, 40, telemetry, 1)
    survey.sessions[0].fixes["time"] = np.arange(1000.0)
    again = bs.SECR(survey, MASK, HAZARD, telemetry=telemetry).simulate({"D": 30, **CURVE}, 2)
    assert np.array_equal(again.sessions[0].fixes["time"], np.arange(1000.0))
    for item in (survey, again):
        collars = Collars(item.sessions[0].fixes)
        assert collars.counts.tolist() == [40] * 25
        assert np.sqrt(collars.squares.sum() / collars.degrees_of_freedom) == pytest.approx(15, abs=4 * 0.24)
        detected = np.isin(collars.names, item.sessions[0].animals).sum()
        assert detected in {"dependent": [25], "independent": [0], "concurrent": range(1, 25)}[telemetry]
        if telemetry != "independent":
            centres = item.truth["locations"][0][collars.names.astype(int) - 1]
            assert abs(collars.centres - centres).max() < 4.5 * 15 / np.sqrt(40)


def test_fixes_take_the_sigma_of_their_animals_class():
    survey = bs.simulate_fixes(cameras(), 20, 200, "dependent", 1)
    model = bs.SECR(survey, MASK, HAZARD, formulas={"sigma": "h2"}, telemetry="dependent")
    slope = next(item.name for item in model.likelihood.coefficients if item.name.startswith("sigma."))
    collars = Collars(model.simulate({"D": 30, **CURVE, slope: np.log(2), "pmix": 0.5}, 1).sessions[0].fixes)
    assert set(np.round(np.sqrt(collars.squares / 398) / 15)) == {1, 2}


def test_a_check_notices_finds_and_fixes_that_are_too_far_apart():
    survey = bs.simulate_fixes(scats(), 5, 20, "dependent", 1)
    model = bs.SECR(survey, MASK, telemetry="dependent")
    rng = np.random.default_rng(1)
    right, narrow = (
        PredictiveCheck(
            "Test", survey, (model.simulate({"D": 30, **CURVE, "sigma": sigma}, rng) for _ in range(40))
        ).table
        for sigma in (15, 6)
    )
    for name in ("distance moved, mean", "spread of fixes"):
        assert right.loc[name, "observed"] == pytest.approx(right.loc[name, "mean"], rel=0.3)
        assert narrow.loc[name, "observed"] > narrow.loc[name, "upper"]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: scats(distance="least_cost"), "straight distances"),
        (lambda: cameras(distance="least_cost", resistance="x"), "needs a value for resistance.x"),
        (lambda: cameras(detector="combined"), "simulate"),
        (lambda: bs.simulate_survey(GRID, CURVE, density=1, distance="least_cost"), "mask of your own"),
        (lambda: bs.simulate_fixes(replace(cameras(), truth=None), 3, 10), "centres and sigma"),
        (lambda: bs.simulate_fixes(cameras(), 10**6, 10**6), "number of fixes"),
    ],
)
def test_what_cannot_be_simulated_is_refused(make, message):
    with pytest.raises(bs.InputError, match=message):
        make()
