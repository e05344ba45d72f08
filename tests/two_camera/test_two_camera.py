"""Against plain enumeration of the pairings, and against simulated truth."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

import bayes_secr as bs
from bayes_secr.two_camera.ccr import PalmLikelihood
from bayes_secr.two_camera.likelihood import Likelihood
from bayes_secr.two_camera.pairings import sum_pairings
from tests.support import QUIET, SHARED, finite_differences, needs_shared, no_warnings

PLANE = {"half_width": 0.125, "speed": 0.05}
TRUTH = {"D": 1.5, "gamma": 0.6, "sigma": 0.01}


def pairings(firsts, seconds, allowed):
    """Every set of pairs in which no detection appears twice."""
    if not firsts:
        yield []
        return
    yield from pairings(firsts[1:], seconds, allowed)
    for second in (second for second in seconds if allowed(firsts[0], second)):
        for rest in pairings(firsts[1:], [other for other in seconds if other != second], allowed):
            yield [(firsts[0], second), *rest]


def plain_loglik(ones, twos, length, lag, max_move, density, gamma, sigma, cycle, p):
    """The log-likelihood, and each pair's probability."""
    w, v = PLANE["half_width"], PLANE["speed"]

    def again(t):
        if t <= 0:
            return 0.0
        s = sigma * math.sqrt(t)
        stay = quad(lambda y: stats.norm.cdf(w, y, s) - stats.norm.cdf(-w, y, s), -w, w)[0] / (2 * w)
        up = gamma + (1 - gamma) * math.exp(-t / (cycle * gamma * (1 - gamma)))
        return (
            v
            * lag
            * math.exp(-((v * (lag - t)) ** 2) / (2 * sigma**2 * t))
            / math.sqrt(2 * math.pi * sigma**2 * t**3)
            * up
            * stay
            * p
        )

    times = lag + sigma * math.sqrt(lag) / v * np.linspace(-7, 12, 58)
    c, r = 2 * w * density * gamma * p, np.trapezoid([again(t) for t in times], times)
    q = c * (1 - r)
    weight = {(a, b): c * again(lag + (b - a) / v) / (v * q * q) for a in ones for b in twos if abs(b - a) <= max_move}
    sums = [
        (pairs, math.prod(weight[pair] for pair in pairs))
        for pairs in pairings(ones, twos, lambda a, b: (a, b) in weight)
    ]
    total = sum(value for _, value in sums)
    chances = {pair: sum(value for pairs, value in sums if pair in pairs) / total for pair in weight}
    return -length * c * (2 - r) + (len(ones) + len(twos)) * math.log(q) + math.log(total), chances


@pytest.mark.parametrize(
    ("n", "count"), list(enumerate([7, 34, 209, 1546, 13_327, 130_922, 1_441_729, 17_572_114, 234_662_231], 2))
)
def test_the_papers_counts_of_pairings(n, count):
    log_growth, _ = sum_pairings(np.zeros(n, dtype=np.int64), np.full(n, n), np.ones(n * n))
    assert math.exp(log_growth.sum()) == pytest.approx(count)
    if n <= 6:
        assert sum(1 for _ in pairings(list(range(n)), list(range(n)), lambda a, b: True)) == count


@given(st.integers(0, 10_000), st.integers(0, 6), st.integers(0, 6), st.floats(0.01, 1))
def test_dynamic_programming_equals_enumeration(seed, n1, n2, reach):
    rng = np.random.default_rng(seed)
    ones, twos, weights = np.sort(rng.random(n1)), np.sort(rng.random(n2)), rng.lognormal(0, 3, (n1, n2))
    near = np.abs(ones[:, None] - twos) <= reach
    sums = [
        (pairs, math.prod(weights[pair] for pair in pairs))
        for pairs in pairings(list(range(n1)), list(range(n2)), lambda a, b: near[a, b])
    ]
    log_growth, chances = sum_pairings(np.searchsorted(twos, ones - reach), near.sum(axis=1), weights[near])
    log_sum = log_growth.sum()
    assert log_sum == pytest.approx(math.log(sum(value for _, value in sums)))
    expected = [sum(value for pairs, value in sums if pair in pairs) for pair in zip(*np.nonzero(near), strict=True)]
    np.testing.assert_allclose(chances * math.exp(log_sum), expected)


def test_likelihood_gradient_and_pairs_equal_the_plain_ones_over_two_transects():
    places = {"a": ([0.2, 0.31, 0.5, 2.0], [0.25, 0.4, 0.42, 0.9, 2.05]), "b": ([0.3, 1.0], [0.27])}
    rows = [(name, camera + 1, x) for name, both in places.items() for camera, own in enumerate(both) for x in own]
    transects = pd.DataFrame(
        {"transect": ["b", "a", "empty"], "length": [2, 3, 1], "lag": [40, 200, 40], "depth": [1, -1, 0]}
    )
    detections = pd.DataFrame(rows, columns=["transect", "camera", "position"]).sample(frac=1, random_state=1)
    model = bs.TwoCamera(detections, p=None, transects=transects, formulas={"D": "depth", "sigma": "depth"}, **PLANE)
    values = {"D": 4, "D.depth": 0.3, "gamma": 0.6, "sigma": 0.012, "sigma.depth": -0.2, "dive_cycle": 150, "p": 0.8}
    x = np.array([item.linked(values[item.name]) for item in model.design.coefficients])
    likelihood = Likelihood(model.flight, model.aircraft, model.design, 0.45)
    parts = [
        plain_loglik(
            *places.get(name, ([], [])),
            length,
            lag,
            0.45,
            4 * math.exp(0.3 * depth),
            0.6,
            0.012 * math.exp(-0.2 * depth),
            150,
            0.8,
        )
        for name, length, lag, depth in transects.sort_values("transect").itertuples(index=False)
    ]
    assert likelihood(x)[0] == pytest.approx(sum(value for value, _ in parts), abs=1e-6)
    np.testing.assert_allclose(
        likelihood.pair_chances(x), [c for _, chances in parts for c in chances.values()], atol=1e-6
    )
    np.testing.assert_allclose(likelihood(x)[1], finite_differences(lambda y: likelihood(y)[0], x), atol=1e-6)


@pytest.fixture(scope="module")
def model():
    return bs.TwoCamera.simulate(TRUTH, 1, length=1500, lag=60, dive_cycle=110, **PLANE)


def near_truth(table, truth):
    return all(abs(table.loc[name].iloc[0] - value) < 3.5 * table.loc[name].iloc[1] for name, value in truth.items())


def test_all_three_methods_recover_the_truth(model):
    with no_warnings():
        tables = [
            model.fit().summary(),
            model.fit("ccr", bootstrap=40).summary(),
            bs.summary(model.sample(300, 2, tune=200, **QUIET)),
        ]
    assert all(near_truth(table, TRUTH) for table in tables)
    assert [table.loc["D"].iloc[1] for table in tables[1:]] == pytest.approx([tables[0].loc["D", "se"]] * 2, rel=0.35)


def test_palm_likelihood_equals_a_loop_over_ordered_pairs():
    model = bs.TwoCamera.simulate(TRUTH | {"D": 10}, 1, length=20, lag=60, dive_cycle=110, **PLANE)
    x, flight, s = np.array([2.0, 0.3, math.log(0.012)]), model.flight, 0.012 * math.sqrt(60)
    gamma, u = 1 / (1 + math.exp(-0.3)), 0.25 / s
    c = 0.25 * math.exp(2) * gamma
    r = (gamma + (1 - gamma) * math.exp(-60 / (110 * gamma * (1 - gamma)))) * (
        2 * stats.norm.cdf(u) - 1 + 2 * (stats.norm.pdf(u) - stats.norm.pdf(0)) / u
    )
    gaps = np.abs(flight.position[:, None] - flight.position)
    gaps, across = np.minimum(gaps, 20 - gaps), flight.camera[:, None] != flight.camera
    for radius in (0.2, 10):
        counted = (gaps <= radius) & ~np.eye(len(gaps), dtype=bool)
        expected = np.log(c + r * stats.norm.pdf(gaps, 0, s) * across)[counted].sum() - len(gaps) * (
            4 * radius * c + r * (2 * stats.norm.cdf(radius / s) - 1)
        )
        palm = PalmLikelihood(flight, model.aircraft, model.design, radius)
        assert palm(x)[0] == pytest.approx(expected)
        np.testing.assert_allclose(palm(x)[1], finite_differences(lambda y, palm=palm: palm(y)[0], x), rtol=1e-5)


@needs_shared
def test_defaults_reproduce_the_published_porpoise_figures():
    model = bs.TwoCamera(SHARED / "data" / "porpoise" / "detections.csv", 1100, 0.125, 248, 0.05144, 110)
    assert list(model.fit().summary()["estimate"][:2].round(2)) == [1.24, 0.73]
    assert list(model.fit("ccr", bootstrap=0).summary()["estimate"][:2].round(2)) == [1.05, 0.86]
    assert model.mean_speed(model.fit()).loc["one dimension", "estimate"] == pytest.approx(0.58, abs=0.005)


def test_max_move_is_chosen_and_a_small_one_gets_a_warning(model):
    def with_reach(max_move):
        return bs.TwoCamera(model.flight.detections(), 1500, lag=60, dive_cycle=110, max_move=max_move, **PLANE).fit()

    pd.testing.assert_frame_equal(with_reach(3 * model.max_move).summary(), model.fit().summary(), rtol=1e-3)
    with pytest.warns(bs.SurveyWarning, match="max_move = 0.1 km is too small"):
        with_reach(0.1)
    with pytest.raises(bs.InputError, match="exact sum allows 22.*CCR"):
        with_reach(100)


@pytest.mark.parametrize(
    ("name", "value", "known"), [("p", 0.7, {"dive_cycle": 110, "p": None}), ("dive_cycle", 110, {})]
)
def test_two_lags_identify_what_one_cannot(name, value, known):
    truth = TRUTH | {"sigma": 0.004, name: value}
    table = (
        bs.TwoCamera.simulate(truth, 1, length=8000, lag=[8, 150], **known, **PLANE).fit().summary(interval="profile")
    )
    assert near_truth(table, truth)
    assert table.loc[name, "upper"] < 1.35 * value
    with pytest.raises(bs.FitError, match="cannot all be identified from 1 lag"):
        bs.TwoCamera.simulate(truth, 1, length=500, lag=60, **known, **PLANE).fit()


def test_covariates_on_stretches_are_recovered_and_chosen():
    transects = pd.DataFrame(
        {
            "transect": np.repeat(["a", "b"], 6),
            "length": 400,
            "depth": np.linspace(-1, 1, 12),
            "sea": ["calm", "rough"] * 6,
        }
    )
    truth = TRUTH | {"D.depth": 0.5, "gamma.sea[rough]": -0.8, "sigma.depth": 0.3}
    options = {"transects": transects, "lag": 40, "dive_cycle": 110, **PLANE}
    model = bs.TwoCamera.simulate(truth, 1, formulas={"D": "depth", "gamma": "sea", "sigma": "depth"}, **options)
    assert near_truth(model.fit().summary(), truth)
    assert (
        bs.compare({"plain": bs.TwoCamera(model.flight.detections(), **options).fit(), "true": model.fit()}).index[0]
        == "true"
    )
    table = model.predict(model.fit())["estimate"]
    assert table["mean D"] == pytest.approx(table.filter(like="D[").mean())


@pytest.mark.parametrize("dive_cycle", [110, None])
def test_a_prior_for_the_dive_cycle_and_the_pymc_graph(model, dive_cycle):
    loose = bs.TwoCamera(model.flight, dive_cycle=dive_cycle, priors={"dive_cycle": "LogNormal(4.7, 0.3)"}, **PLANE)
    idata = loose.sample(400, 2, tune=200, **QUIET)
    assert float(np.log(idata.posterior["dive_cycle"]).std()) == pytest.approx(0.3, rel=0.2)
    assert bs.model_of(idata).pairs(idata)["probability"].sum() == pytest.approx(
        model.pairs(model.fit())["probability"].sum(), rel=0.03
    )
    graph, target = loose.to_pymc(), loose.posterior_target()[0]
    u = target.approximation[0] + 0.05
    logp = graph.compile_logp(mode="FAST_COMPILE")(
        {v.name: value for v, value in zip(graph.value_vars, u, strict=True)}
    )
    assert logp == pytest.approx(target.make_log_density()(u)[0], abs=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("camera,position\n1,1\n3,2\n", "line 3: camera is '3'"),
        ("camera,position\n1,1\n2,2500\n", "line 3: position is '2500'"),
        ("camera,position,transect,lag\n1,1,a,20\n2,2,a,30\n", "line 3.*its transect has another"),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(bs.InputError, match=message):
        bs.TwoCamera(write("detections.csv", text), 10, lag=20, dive_cycle=110, **PLANE)


def test_command_line(model, command, tmp_path):
    model.flight.detections().to_csv(tmp_path / "detections.csv", index=False)
    arguments = [
        "--length",
        1500,
        "--lag",
        60,
        "--half-width",
        0.125,
        "--speed",
        0.05,
        "--dive-cycle",
        110,
        "--draws",
        100,
    ]
    code, output, _ = command(
        "two-camera",
        tmp_path / "detections.csv",
        *arguments,
        "--estimator",
        "both",
        "--bootstrap",
        5,
        "--json",
        "--out",
        tmp_path / "out",
    )
    assert (code, json.loads(output)["ml"]["loglik"]) == (0, pytest.approx(model.fit().loglik))
    assert {"pairs.csv", "pairs.png", "correlation.png", "ccr_estimates.csv"} <= {
        path.name for path in (tmp_path / "out").iterdir()
    }


def test_profile_survives_a_probability_that_reaches_its_boundary():
    options = {"length": 1100, "lag": 248, "half_width": 0.125, "speed": 0.0514, "dive_cycle": 110}
    model = bs.TwoCamera.simulate({"D": 1.24, "gamma": 0.73, "sigma": 0.011}, 1, **options)
    for name in ("D", "sigma"):
        for end in model.fit().profile_interval(name):
            held = bs.TwoCamera(model.flight, **options, max_move=model.max_move, fixed={name: end}).fit()
            assert 2 * (model.fit().loglik - held.loglik) == pytest.approx(3.8415, abs=0.02)


def test_the_highest_maximum_is_found_when_pairs_are_rare():
    from bayes_secr.inference.ml.optimise import climb

    truth = {"D": 1.24, "gamma": 0.2, "sigma": 0.0019}
    for seed in range(70, 80):  # With about seven pairs each, several of these have false maxima.
        model = bs.TwoCamera.simulate(
            truth, seed, length=1100, lag=80, half_width=0.125, speed=0.0514444, dive_cycle=110
        )
        start = np.array([item.linked(truth[item.name]) for item in model.design.coefficients])
        assert model.fit().loglik > climb(Likelihood(model.flight, model.aircraft, model.design, 1.0), start)[1] - 1e-3
        palm = model.fit("ccr", bootstrap=0)
        assert palm.loglik > climb(palm.objective, start)[1] - 1e-3


def test_a_rival_maximum_is_reported():
    # Four pairs that are very close, and eight that are 60 times as far apart, among many single detections
    ones = np.arange(60) * 15.0 + 3
    twos = ones + np.concatenate([np.tile([0.002, -0.002], 2), np.tile([0.125, -0.125], 4), np.full(48, 7.5)])
    detections = pd.DataFrame({"camera": np.repeat([1, 2], 60), "position": np.append(ones, twos)})
    fit = bs.TwoCamera(detections, 900, lag=80, dive_cycle=110, **PLANE).fit()
    assert any("another maximum" in message for message in fit.warnings)


def test_a_boundary_does_not_make_density_look_precise():
    plane, covered = {"length": 1100, "lag": 248, "half_width": 0.125, "speed": 0.0514, "dive_cycle": 110}, []
    for seed in range(20):
        fit = bs.TwoCamera.simulate({"D": 1.05, "gamma": 0.95, "sigma": 0.0135}, seed, **plane).fit()
        if fit.maximum.x[1] > 6:
            covered.append(fit.summary().loc["D", "lower"] < 1.05 < fit.summary().loc["D", "upper"])
            assert fit.summary().loc["D", "se"] > 1.2 * fit.estimates()[0].row("normal", 0.95)[1]
    assert len(covered) >= 3
    assert np.mean(covered) > 0.7
