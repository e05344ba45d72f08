"""Cameras with their own detection probabilities, against enumeration, finite differences and simulated truth."""

import json
import math

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayes_secr as bs
from bayes_secr.two_camera.availability import pair_terms, recapture_chance
from bayes_secr.two_camera.by_piece import PieceLikelihood
from bayes_secr.two_camera.likelihood import Likelihood
from bayes_secr.two_camera.pieces import Pieces
from tests.support import QUIET, finite_differences
from tests.two_camera.test_two_camera import PLANE, TRUTH, pairings

FLIGHT = {"lag": 60, "dive_cycle": 110, **PLANE}


@pytest.fixture(scope="module")
def model():
    return bs.TwoCamera.simulate(TRUTH | {"p2": 0.6}, 1, length=600, p2=None, **FLIGHT)


@pytest.mark.parametrize(("p", "p2"), [(0.9, 0.4), (0.3, 0.8)])
def test_likelihood_equals_enumeration(p, p2):
    ones = [1.0, 1.1, 1.25, 4.0]
    twos = [1.05, 1.2, 3.9]
    seen = pd.DataFrame({"camera": [1] * 4 + [2] * 3, "position": ones + twos})
    survey = bs.TwoCamera(seen, 10, p=p, p2=p2, **FLIGHT)
    certain = np.array([1.5, 0.6, 0.01, 110, 1])
    there_again = recapture_chance(60.0, 0.05, certain, 0.125, np.zeros(5))
    up = 0.25 * 1.5 * 0.6
    first_only = up * p * (1 - p2 * there_again)
    second_only = up * p2 * (1 - p * there_again)

    def both(a, b):
        terms = pair_terms(np.array([b - a]), np.zeros(1, dtype=np.int64), np.array([60.0]), 0.05, certain[None], 0.125)
        return up * p * p2 * math.exp(terms[0, 0])

    total = sum(
        first_only ** (4 - len(pairs)) * second_only ** (3 - len(pairs)) * math.prod(both(*pair) for pair in pairs)
        for pairs in pairings(ones, twos, lambda a, b: abs(a - b) <= 0.5)
    )
    expected = math.log(total) - 10 * (first_only + second_only + up * p * p2 * there_again)
    x = np.array([item.linked(TRUTH[item.name]) for item in survey.design.coefficients])
    assert Likelihood(survey.flight, survey.aircraft, survey.design, 0.5)(x)[0] == pytest.approx(expected)


def test_gradients_with_formulas_and_by_piece():
    transects = pd.DataFrame({"transect": ["a", "a", "b"], "length": 40, "lag": [20, 20, 90], "glare": [0, 1, 3]})
    truth = TRUTH | {"dive_cycle": 110, "p": 0.8, "p2": 0.5, "p2.glare": -0.3}
    survey = bs.TwoCamera.simulate(truth, 1, transects=transects, p=None, p2=None, formulas={"p2": "glare"}, **PLANE)
    x = np.array([item.linked(truth[item.name]) for item in survey.design.coefficients])
    likelihood = Likelihood(survey.flight, survey.aircraft, survey.design, 0.6)
    np.testing.assert_allclose(likelihood(x)[1], finite_differences(lambda y: likelihood(y)[0], x), atol=1e-5)

    pieces = Pieces(survey.flight, 0.6)
    by_piece = PieceLikelihood(pieces, survey.aircraft, 0.6)
    values = survey.design.values(x)[pieces.stretch]
    counts, slopes = by_piece.count_terms(by_piece.counts, values)
    assert counts.sum() + by_piece.position_terms(by_piece.positions, values)[0].sum() == pytest.approx(
        likelihood(x)[0]
    )
    by_log = finite_differences(
        lambda y: by_piece.count_terms(by_piece.counts, values * np.exp(y))[0].sum(), np.zeros(6)
    )
    np.testing.assert_allclose((slopes * values).sum(axis=0), by_log, atol=1e-5)
    rng = np.random.default_rng(0)
    drawn = np.mean([by_piece.draw_counts(values, rng).sum(axis=0) for _ in range(400)], axis=0)
    np.testing.assert_allclose(drawn, 0.25 * 40 * 1.5 * 0.6 * survey.design.values(x)[:, 4:].sum(axis=0), rtol=0.08)


@pytest.mark.parametrize(
    ("chances", "options"),
    [
        ({"p2": 0.6}, {"p2": None, "lag": 60}),
        ({"p": 0.6}, {"p": None, "p2": 1, "lag": 60}),
        ({"p": 0.8, "p2": 0.5}, {"p": None, "p2": None, "lag": [8, 150]}),
    ],
)
def test_simulated_truth_is_recovered(chances, options):
    truth = TRUTH | {"sigma": 0.004} | chances
    table = bs.TwoCamera.simulate(truth, 1, length=8000, dive_cycle=110, **options, **PLANE).fit().summary()
    for name, value in truth.items():
        assert abs(table.loc[name, "estimate"] - value) < 3.5 * table.loc[name, "se"] < 0.3 * value


def test_what_the_data_cannot_tell_is_refused_or_warned_of(model):
    with pytest.raises(bs.FitError, match="only their ratio"):
        bs.TwoCamera(model.flight, p=None, p2=None, **FLIGHT).fit()
    with pytest.raises(bs.InputError, match="CCR takes the cameras to be alike"):
        model.fit("ccr")
    with pytest.raises(bs.InputError, match="set p2=None"):
        bs.TwoCamera(model.flight, priors={"p2": "Beta(2, 2)"}, **FLIGHT)
    with pytest.raises(bs.InputError, match="p2 must be above 0"):
        bs.TwoCamera(model.flight, p2="other", **FLIGHT)
    with pytest.warns(bs.SurveyWarning):
        backwards = bs.TwoCamera(model.flight, p=None, p2=1, **FLIGHT).fit()
    assert any("Fix p and estimate p2" in message for message in backwards.warnings)


def test_saving_and_identity(model, tmp_path):
    for survey in (model, bs.TwoCamera(model.flight, p2=0.6, **FLIGHT)):
        fit = survey.fit()
        pd.testing.assert_frame_equal(bs.load(fit.save(tmp_path / "fit.nc", overwrite=True)).summary(), fit.summary())
    alike = bs.TwoCamera(model.flight, **FLIGHT)
    assert "p2" not in alike.specification()["options"]
    with pytest.raises(bs.InputError):
        alike.predict(model.fit())


def test_posterior_and_pymc(model):
    best = model.fit().summary().loc["p2"]
    draws = model.sample(150, 1, tune=100, **QUIET).posterior["p2"]
    assert float(draws.mean()) == pytest.approx(best["estimate"], abs=best["se"])
    graph = model.to_pymc()
    target = model.posterior_target()[0]
    u = target.approximation[0]
    point = {variable.name: value for variable, value in zip(graph.value_vars, u, strict=True)}
    assert graph.compile_logp(mode="FAST_COMPILE")(point) == pytest.approx(target.make_log_density()(u)[0], abs=1e-4)
    with pm.Model() as own:
        with pytest.raises(bs.InputError, match="needs p2"):
            bs.CameraDetections("seen", model, **TRUTH)
        bs.CameraDetections("seen", model, **model.fit().summary()["estimate"])
    assert own.compile_logp(mode="FAST_COMPILE")({}) == pytest.approx(model.fit().loglik)


def test_command_line(model, command, write):
    path = write("detections.csv", model.flight.detections().to_csv(index=False))
    arguments = (
        "--length 600 --lag 60 --half-width 0.125 --speed 0.05 --dive-cycle 110 --p2 estimate --method ml --json"
    )
    code, output, _ = command("two-camera", path, *arguments.split())
    assert (code, json.loads(output)["ml"]["loglik"]) == (0, pytest.approx(model.fit().loglik))
