"""Results of searches, combined surveys, telemetry and landscapes, on small simulated surveys."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from scipy.spatial.distance import cdist

import bayes_secr as bs
from bayes_secr.secr.data.session import Detectors, Session

pytestmark = pytest.mark.filterwarnings("ignore::bayes_secr.SurveyWarning")

CELLS = np.array([(x, y) for x in range(-60, 161, 10) for y in range(-60, 161, 10)], dtype=float)
MASK = bs.read_mask(pd.DataFrame({"x": CELLS[:, 0], "y": CELLS[:, 1], "dry": np.abs(CELLS[:, 1] - 50) / 50}))
TRAPS = np.array([(x, y) for x in range(0, 101, 20) for y in range(0, 101, 20)], dtype=float)
CURVE = "hazard_halfnormal"


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def points():
    values = {"lambda0": 0.3, "sigma": 18}
    return bs.simulate_survey(
        TRAPS, values, MASK, density=12, detection=CURVE, detector="count", occasions=3, random_seed=1
    )


@pytest.fixture(scope="module")
def search():
    rng = np.random.default_rng(2)
    owners = np.repeat(np.arange(50), 3)
    xy = rng.uniform(-65, 165, (50, 2))[owners] + rng.normal(0, 18, (150, 2))
    is_found = ((xy > 0) & (xy < 100)).all(axis=1)
    animal, names = pd.factorize(owners[is_found].astype(str).astype(object))
    shapes = np.array([shapely.box(0, 0, 100, 100).wkb_hex], dtype=object)
    plot = Detectors(np.array(["plot"], dtype=object), np.array([[50.0, 50.0]]), shapes=shapes)
    zeros = np.zeros(len(animal), dtype=int)
    positions = {"x": xy[is_found, 0], "y": xy[is_found, 1]}
    died = np.zeros(len(names), dtype=bool)
    return bs.Survey((Session("1", plot, 1, names, animal, zeros, zeros, died, measurements=positions),), "polygon")


def with_fixes(survey, names):
    """Give each name six fixes about the first animal's mean position."""
    session = survey.sessions[0]
    xy = session.centroids[0] + np.random.default_rng(3).normal(0, 18, (6 * len(names), 2))
    fixes = {"animal": np.repeat(np.array(names, dtype=object), 6), "x": xy[:, 0], "y": xy[:, 1]}
    return replace(survey, sessions=(replace(session, fixes=fixes), *survey.sessions[1:]))


@pytest.fixture(scope="module")
def plain(points):
    return bs.SECR(points, MASK, CURVE).fit()


@pytest.fixture(scope="module")
def least_cost(points):
    return bs.SECR(points, MASK, CURVE, {"resistance": "dry"}, distance="least_cost").fit()


def normal(distances, sigma):
    return np.exp(-(distances**2) / (2 * sigma**2))


def test_a_range_and_connectivity_are_sums_of_normal_curves(plain):
    density, sigma = plain.summary().loc[["D", "sigma"], "estimate"]
    table = plain.animal_range((43, 50))
    use = normal(cdist([(43, 50)], CELLS)[0], sigma)
    np.testing.assert_allclose(table["use"], use / use.sum())
    assert table.attrs["area_95"] == pytest.approx(-2 * np.log(0.05) * np.pi * sigma**2 / 1e4, abs=0.02)
    middle = plain.connectivity().set_index(["x", "y"]).loc[(50, 50)]
    area = 2 * np.pi * sigma**2 / 1e4
    np.testing.assert_allclose(middle, [area, density * area], rtol=1e-6)


def test_an_animals_range_is_averaged_over_its_centre(points, plain):
    rate, sigma = plain.summary().loc[["lambda0", "sigma"], "estimate"]
    session = points.sessions[0]
    hazards = rate * normal(cdist(CELLS, TRAPS), sigma)
    chances = np.exp(-3 * hazards.sum(axis=1)) * hazards[:, session.detector[session.animal == 1]].prod(axis=1)
    ranges = normal(cdist(CELLS, CELLS), sigma)
    expected = chances / chances.sum() @ (ranges / ranges.sum(axis=1, keepdims=True))
    np.testing.assert_allclose(plain.animal_range(session.animals[1])["use"], expected, atol=1e-8)


def test_each_session_has_the_range_of_its_own_sigma(points):
    first = points.sessions[0]
    wider = replace(first, name="2", detectors=replace(first.detectors, xy=TRAPS * 1.2))
    fit = bs.SECR(replace(points, sessions=(first, wider)), MASK, CURVE, {"sigma": "session"}).fit()
    for name in "12":
        use = normal(cdist([(50, 50)], CELLS)[0], fit.predict().loc[f"sigma[session={name}]", "estimate"])
        np.testing.assert_allclose(fit.animal_range((50, 50), session=name)["use"], use / use.sum())


def test_resistance_and_the_range_that_it_shapes(least_cost):
    summary = least_cost.summary()
    slope = summary.loc["resistance.dry"]
    surface = least_cost.resistance_surface()
    logs = np.log(surface["estimate"])
    assert logs.mean() == pytest.approx(0, abs=1e-9)
    assert abs(np.corrcoef(logs, MASK.covariates["dry"])[0, 1]) == pytest.approx(1)
    np.testing.assert_allclose(np.log(surface["upper"]) - logs, 1.959964 * abs(logs / slope.estimate) * slope.se, 1e-4)
    # One step east is along a row of equal costs.
    use = least_cost.animal_range((50, 50)).set_index(["x", "y"])["use"]
    step = 10 * surface.set_index(["x", "y"]).loc[(50, 50), "estimate"]
    assert use[60, 50] / use[50, 50] == pytest.approx(normal(step, summary.loc["sigma", "estimate"]))


def test_a_landscape_is_mapped_on_its_own_cells(points, least_cost):
    given = bs.SECR(points, MASK, CURVE, distance=cdist(TRAPS, CELLS)).fit()
    for fit in (least_cost, given):
        assert fit.plot_contours().get_title().startswith("Probability of at least one detection")
    assert least_cost.plot_detection().get_xlabel() == "Least-cost distance (m)"
    assert least_cost.plot_resistance().get_title() == "Resistance (simulated)"
    assert least_cost.plot_range((50, 50)).get_title() == "Range about (50, 50) (simulated)"
    with pytest.raises(bs.InputError, match="from one cell to another is unknown"):
        given.connectivity()
    with pytest.raises(bs.InputError, match="Only resistance depends on dry"):
        least_cost.predict({"dry": [0, 1]})


def test_what_has_no_range_is_refused(points, plain):
    with pytest.raises(bs.InputError, match="outside the mask"):
        plain.animal_range((900, 0))
    with pytest.raises(bs.InputError, match="or a point"):
        plain.animal_range((1, 2, 3))
    with pytest.raises(bs.InputError, match="estimates no resistance"):
        plain.resistance_surface()
    with pytest.raises(bs.InputError, match="sigma depends on T"):
        bs.SECR(points, MASK, CURVE, {"sigma": "T"}).fit().connectivity()


def test_maps_show_finds_and_fixes_where_they_were(search):
    name = search.sessions[0].animals[0]
    survey = with_fixes(search, [name])
    session = survey.sessions[0]
    np.testing.assert_array_equal(survey.plot().lines[0].get_xdata(), session.fixes["x"])
    fit = bs.SECR(survey, MASK, telemetry="dependent").fit()
    finds, fixes = fit.plot_locations(animals=[name]).lines[:2]
    np.testing.assert_array_equal(finds.get_xdata(), session.measurements["x"][session.animal == 0])
    np.testing.assert_array_equal(fixes.get_ydata(), session.fixes["y"])
    assert fit.plot_detection().lines[0].get_ydata()[0] == pytest.approx(fit.summary().loc["lambda0", "estimate"])


def test_forms_for_points_alone_give_their_reasons(points, search, least_cost):
    models = {
        "searches": bs.SECR(search, MASK),
        "telemetry": bs.SECR(with_fixes(points, ["other"]), MASK, CURVE, telemetry="independent"),
        "distances that are not straight": least_cost.model,
        "surveys that combine": bs.SECR(bs.combine_surveys({"a": points, "b": points}), MASK, CURVE),
    }
    for reason, model in models.items():
        with pytest.raises(bs.InputError, match=f"Gibbs sampler takes no {reason}"):
            model.sample(sampler="gibbs", augment=300)
        with pytest.raises(bs.InputError, match=f"augmented graph takes no {reason}"):
            model.to_pymc("augmented", augment=300)
    for plan in (bs.expected_survey, bs.best_spacing):
        with pytest.raises(bs.InputError, match="only for point detectors"):
            plan(search.sessions[0].detectors, {"lambda0": 1, "sigma": 18}, 5, detection=CURVE, detector="polygon")


@pytest.mark.parametrize("by", ["animal", "session"])
@pytest.mark.parametrize("telemetry", ["independent", "concurrent"])
def test_other_animals_fixes_are_in_no_term_of_loo(points, telemetry, by):
    first = points.sessions[0]
    survey = replace(points, sessions=(first, replace(first, name="2")))
    own = [first.animals[0]] if telemetry == "concurrent" else []
    model = bs.SECR(with_fixes(survey, [*own, "other"]), MASK, CURVE, telemetry=telemetry)
    without = bs.SECR(with_fixes(survey, own) if own else survey, MASK, CURVE, telemetry="dependent" if own else None)
    values = {"D_expected": [[10.0, 12.0]], "lambda0": [[0.3, 0.2]], "sigma": [[18.0, 20.0]]}
    posterior = xr.Dataset(
        {name: (("chain", "draw"), draws) for name, draws in values.items()}, {"chain": [0], "draw": [0, 1]}
    )
    found, expected = (
        each.log_likelihood(xr.DataTree.from_dict({"posterior": posterior}), by=by)["log_likelihood"].to_dataset()
        for each in (model, without)
    )
    xr.testing.assert_allclose(found, expected)
