"""`CameraDetections` and the terms for LOO, against enumeration of the pairings and the flight simulator."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy.stats import ks_2samp

import bayes_secr as bs
from bayes_secr.two_camera.likelihood import Likelihood
from bayes_secr.two_camera.pieces import Pieces
from tests.modelling.graphs import check_gradient, draws_of, logp_at, terms_of
from tests.support import QUIET
from tests.two_camera.test_two_camera import PLANE, TRUTH, plain_loglik

STRETCHES = pd.DataFrame(
    {"transect": list("aaabc"), "length": [50, 30, 70, 100, 0.01], "lag": [40, 40, 40, 90, 40], "depth": range(5)}
)


@pytest.fixture(scope="module")
def model():
    options = {"transects": STRETCHES, "formulas": {"D": "depth", "sigma": "depth"}, "per": "10 km2", "max_move": 0.5}
    return bs.TwoCamera.simulate(TRUTH | {"D": 15}, 1, p=None, **options, **PLANE, dive_cycle=110, fixed={"p": 0.9})


def test_the_terms_add_up_to_the_models_likelihood(model):
    def build(v):
        by = {"D": "stretch", "sigma": "stretch", "dive_cycle": "transect"}
        slopes = pt.exp(v[3:5, None] * (np.arange(5.0) - 2))
        values = {"D": v[0] * slopes[0], "gamma": v[1], "sigma": v[2] / 100 * slopes[1]}
        bs.CameraDetections("seen", model, by=by, dive_cycle=110 * v[5:8], p=v[8], **values)

    graph, terms = terms_of(build, 9)
    v = np.array([14, 0.55, 1.1, 0.1, -0.05, 1, 1, 1, 0.9])
    values = {"D": 14, "D.depth": 0.1, "gamma": 0.55, "sigma": 0.011, "sigma.depth": -0.05}
    x = np.array([item.linked(values[item.name]) for item in model.design.coefficients])
    found = terms(v)
    assert len(found["seen"]) > 6
    assert sum(map(np.sum, found.values())) == pytest.approx(
        Likelihood(model.flight, model.aircraft, model.design, 0.5)(x)[0]
    )
    check_gradient(graph, terms, v)
    for place, value in [(0, -1), (0, np.nan), (1, 0), (1, 1.01), (2, 0), (6, np.inf), (8, 1.5)]:
        assert all((term == -np.inf).all() for term in terms(np.where(np.arange(9) == place, value, v)).values())


def test_each_piece_equals_enumeration_for_other_values_too():
    survey = bs.TwoCamera.simulate(TRUTH, 2, length=100, lag=60, dive_cycle=110, max_move=0.45, **PLANE)
    with pm.Model() as graph:
        seen = bs.CameraDetections("seen", survey, **TRUTH)
    counts, data = (graph.rvs_to_values[graph[name]].eval(mode="FAST_COMPILE") for name in ("seen_n", "seen"))
    table = Pieces(survey.flight, 0.45).table
    lengths = (table["end"] - table["start"]).to_numpy()
    of_counts = logp_at(graph["seen_n"], counts)
    for positions in (data, draws_of(seen, 1)):
        expected = [
            plain_loglik(*(own[~np.isnan(own)].tolist() for own in both), length, 60, 0.45, 1.5, 0.6, 0.01, 110, 1)[0]
            for both, length in zip(positions[:2], lengths, strict=False)
        ]
        np.testing.assert_allclose((logp_at(seen, positions) + of_counts)[:2], expected, atol=1e-5)
    impossible = data.copy()
    impossible[0, 0, 0] = 99  # in another piece
    impossible[1, 0, 0] = np.nan  # one too few
    np.testing.assert_array_equal(logp_at(seen, impossible), [-np.inf, -np.inf, *logp_at(seen, data)[2:]])


def test_the_counts_probabilities_sum_to_one_with_the_right_mean():
    survey = bs.TwoCamera(
        pd.DataFrame({"camera": [1, 2], "position": 1}), 4, lag=60, dive_cycle=110, max_move=1, **PLANE
    )
    with pm.Model() as graph:
        bs.CameraDetections("seen", survey, **TRUTH)
    value = pt.lmatrix()
    logp = graph.compile_fn(pm.logp(graph["seen_n"], value), inputs=[value], point_fn=False, mode="FAST_COMPILE")
    chances = np.exp([[logp([[one, two]])[0] for two in range(14)] for one in range(14)])
    assert (chances.sum(), chances.sum(axis=0) @ np.arange(14)) == pytest.approx((1, 4 * 0.25 * 1.5 * 0.6))
    assert logp([[-1, 2]]) == -np.inf


def nearest_gaps(ones, twos):
    ones, twos = (own[~np.isnan(own)] for own in (ones, twos))
    gaps = twos - ones[:, None]
    return gaps[np.arange(len(ones)), np.abs(gaps).argmin(axis=1)]


def test_draws_look_like_simulated_flights():
    transects = pd.DataFrame({"transect": "a", "length": [3000, 3000], "depth": [-1, 1]})
    options = {"transects": transects, "formulas": {"D": "depth"}, "lag": 60, "dive_cycle": 110, "max_move": 0.5}
    survey = bs.TwoCamera.simulate(TRUTH | {"D.depth": 0.5}, 1, **options, **PLANE)
    with pm.Model() as graph:
        bs.CameraDetections("seen", survey, by={"D": "stretch"}, **TRUTH | {"D": 1.5 * np.exp([-0.5, 0.5])})
    counts, positions = draws_of([graph["seen_n"], graph["seen"]], 20)
    expected = 0.25 * 0.6 * 1.5 * 3000 * 2 * np.cosh(0.5)
    assert counts.sum(axis=1).mean(axis=0) == pytest.approx([expected] * 2, abs=4 * np.sqrt(expected / 20))
    flight = survey.flight
    real = nearest_gaps(*(flight.position[flight.camera == camera] for camera in (1, 2)))
    drawn = np.concatenate([nearest_gaps(draw[:, 0], draw[:, 1]) for draw in positions[:5]])
    assert ks_2samp(real, drawn).pvalue > 0.001


def test_terms_for_loo_add_up_and_do_not_depend_on_the_model(model):
    idata = model.sample(200, 2, tune=150, log_likelihood=True, **QUIET)
    x = np.array([item.linked(idata.posterior[item.name].values[1, 7]) for item in model.design.coefficients])
    whole = Likelihood(model.flight, model.aircraft, model.design, 0.5)(x)[0]
    assert float(idata.log_likelihood["detections"][1, 7].sum()) == pytest.approx(whole)
    assert idata.observed_data["detections"].sum() == len(model.flight.position)
    assert list(idata.log_likelihood["piece"].values) == Pieces(model.flight, 0.3).labels
    assert az.loo(idata, pointwise=True).elpd_i.size == idata.observed_data.sizes["piece"]


def test_a_cut_that_a_pair_could_span_is_dropped():
    detections = pd.DataFrame({"camera": [1, 2] * 24, "position": np.arange(48) + 0.5})
    flight = bs.TwoCamera(detections, 48, lag=60, dive_cycle=110, **PLANE).flight
    assert (len(Pieces(flight, 0.9)), len(Pieces(flight, 1.0))) == (4, 1)


def test_refusals(model):
    with pm.Model():
        with pytest.raises(bs.InputError, match="needs gamma and sigma"):
            bs.CameraDetections("seen", model, D=1)
        with pytest.raises(bs.InputError, match="takes a TwoCamera"):
            bs.CameraDetections("seen", model.flight.detections(), **TRUTH)
        total_only = bs.TwoCamera(model.flight.detections(), 250, lag=60, dive_cycle=110, max_move=0.5, **PLANE)
        with pytest.raises(bs.InputError, match="length of each transect"):
            bs.CameraDetections("seen", total_only, **TRUTH)
