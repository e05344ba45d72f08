"""`Captures`, against plain loops and `SECR`. Most graphs are run uncompiled, which saves seconds each."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import arviz as az
import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import xarray as xr
from pymc.model.fgraph import clone_model
from scipy import stats

import bayes_secr as bs
from bayes_secr.secr.components.catalogue import DETECTOR_TYPES
from bayes_secr.secr.components.detector_types.proximity import PROXIMITY
from bayes_secr.secr.kernel.vector import VectorKernel
from tests.secr import plain
from tests.support import QUIET, grid_survey

UNCOMPILED = {"mode": "FAST_COMPILE"}
SURVEY, MASK = grid_survey(side=3, buffer=80, spacing=16)
USUAL = {"D": 9.0, "g0": 0.3, "sigma": 25.0}


def loglik(survey=SURVEY, mask=MASK, *arguments, **options):
    with pm.Model() as model:
        bs.Captures("c", survey, mask, *arguments, **options)
    return model.compile_logp(**UNCOMPILED)({})


def assert_agrees(build, twin, size, tolerance=1e-7):
    """`build` adds captures that depend on a flat vector, and `twin` gives their log-likelihood."""
    with pm.Model() as model:
        build(pm.Flat("v", shape=size))
    function = model.compile_fn([model.logp(), model.dlogp()], **UNCOMPILED)
    point, way = np.random.default_rng(1).normal(0, 0.2, (2, size))
    value, gradient = function({"v": point})
    assert value == pytest.approx(twin(point), rel=tolerance)
    slope = (twin(point + 1e-5 * way) - twin(point - 1e-5 * way)) / 2e-5
    assert gradient @ way == pytest.approx(slope, rel=300 * tolerance)


def as_draws(**values):
    variables = {name: (("chain", "draw", f"{name}_0")[: np.ndim(item) + 1], [item]) for name, item in values.items()}
    return xr.DataTree.from_dict({"posterior": xr.Dataset(variables)})


@pytest.mark.parametrize("detector", ["proximity", "count", "multi", "single"])
def test_effort_deaths_sessions_and_every_axis_match_plain_loops(detector):
    effort = np.random.default_rng(0).choice([0, 0.5, 1, 2], (9, 3))
    detectors = bs.detector_grid(3, 3, 30).join(pd.DataFrame(effort, columns=["effort1", "effort2", "effort3"]))
    options = {"density": 6, "detector": detector, "sessions": 2, "death_rate": 0.2, "random_seed": 2}
    survey = bs.simulate_survey(detectors, {"g0": 0.3, "sigma": 25}, MASK, **options)
    assert any(session.died.any() for session in survey.sessions)

    def parts(v, exp):
        return 6 * exp(v[48:]), 0.25 * exp(v[:36]).reshape((18, 2)), 25 * exp(v[36:48]).reshape((3, 2, 2))

    def build(v):
        D, g0, sigma = parts(v, pt.exp)
        by = {"D": "cell", "g0": ("detector", "bk"), "sigma": ("occasion", "session", "b")}
        bs.Captures("c", survey, MASK, by=by, D=D, g0=g0, sigma=sigma)

    def twin(v):
        D, g0, sigma = parts(v, np.exp)

        def curve(t):
            peak = g0[9 * t["Session"] + t["k"], int(t["bk"])]
            return {"g0": peak, "sigma": sigma[t["T"], t["Session"], int(t["b"])]}

        as_multi = replace(survey, detector="multi") if detector == "single" else survey
        return plain.loglik(as_multi, MASK, "halfnormal", curve, lambda session: D.reshape(2, -1)[session] / 1e4)

    assert_agrees(build, twin, 48 + 2 * len(MASK))


def test_sessions_with_their_own_masks_and_detectors_add_up():
    other, other_mask = grid_survey(side=2, buffer=70, spacing=20, occasions=2, seed=3)
    first = SURVEY.sessions[0]
    empty = replace(first.keep_detections(np.zeros(len(first.animal), dtype=bool)), name="none")
    sessions = (first, replace(other.sessions[0], name="other"), empty)
    masks = [MASK, other_mask, MASK]
    rng = np.random.default_rng(0)
    D = [rng.uniform(4, 12, len(mask)) for mask in masks]
    g0 = [rng.uniform(0.2, 0.4, len(session.detectors)) for session in sessions]
    options = {"by": {"D": "cell", "g0": "detector"}, "sigma": 25}
    apart = [
        loglik(replace(SURVEY, sessions=(session,)), mask, D=density, g0=peak, **options)
        for session, mask, density, peak in zip(sessions, masks, D, g0, strict=True)
    ]
    joined = replace(SURVEY, sessions=sessions)
    assert loglik(joined, masks, D=np.concatenate(D), g0=np.concatenate(g0), **options) == pytest.approx(sum(apart))
    with pytest.raises(bs.InputError, match="22 .the sessions' detectors end to end"):
        loglik(joined, masks, D=np.concatenate(D), g0=g0[0], **options)
    with pm.Model():
        captures = bs.Captures("c", joined, masks, by={"D": "session"}, **USUAL | {"D": [9, 5, 0]})
    counts = pm.draw(captures.histories, random_seed=1, **UNCOMPILED)
    assert counts.any(axis=(1, 2)).all() and counts[first.n_animals :, :2, :4].sum() == counts[first.n_animals :].sum()


def test_partly_recorded_classes_match_plain_loops():
    table = SURVEY.captures()
    table["sex"] = np.array(["F", "M", None])[pd.factorize(table["animal"])[0] % 3]
    survey = bs.read_survey(table, bs.detector_grid(3, 3, 30))

    def build(v):
        values = {"D": 900 * pt.exp(v[0]), "g0": 0.3, "sigma": 25 * pt.exp(v[1:3]), "pmix": 0.4 * pt.exp(v[3])}
        bs.Captures("c", survey, MASK, by={"sigma": "class"}, classes="sex", per="km2", **values)

    def twin(v):
        return plain.loglik(
            survey,
            MASK,
            "halfnormal",
            lambda t: {"g0": 0.3, "sigma": 25 * np.exp(v[1 + t["h2"]])},
            9e-4 * np.exp(v[0]),
            0.4 * np.exp(v[3]),
            lambda own: {"F": (0,), "M": (1,)}.get(own["sex"], (0, 1)),
        )

    assert_agrees(build, twin, 4)


@pytest.mark.parametrize("detection", ["hazard_rate", "variable_power"])
def test_a_function_of_tensors_gives_probabilities_or_hazards(detection):
    peak = "g0" if detection == "hazard_rate" else "lambda0"
    function = {
        "hazard_rate": lambda d, g0, sigma, z: g0 * (1 - pt.exp(-((d / sigma) ** -z))),
        "variable_power": lambda d, lambda0, sigma, z: lambda0 * pt.exp(-((d / sigma) ** z)),
    }[detection]

    def values(v, exp):
        return {peak: 0.3 * exp(v[2:]), "sigma": 35 * exp(v[0]), "z": 3 * exp(v[1])}

    def twin(v):
        own = values(v, np.exp)
        return plain.loglik(SURVEY, MASK, detection, lambda t: own | {peak: own[peak][t["k"]]}, 9e-4)

    def build(v):
        bs.Captures("c", SURVEY, MASK, function, by={peak: "detector"}, D=9, **values(v, pt.exp))

    assert_agrees(build, twin, 11, 1e-6)


def test_another_distance_is_used():
    doubled = bs.Distance("doubled", lambda xy, mask: 2 * np.linalg.norm(xy[:, None] - mask.xy, axis=2))
    assert loglik(distance=doubled, **USUAL | {"sigma": 50}) == pytest.approx(loglik(**USUAL))


def test_calls_have_the_value_and_the_maximum_of_secr():
    sound = {"cutoff": 95, "use": ["toa"], "sound_speed": 1.5, "duration": "30 min", "min_detections": 2}
    sound["islands"] = np.array([[-200, -200], [200, -200], [200, -60], [-200, -60]]) + bs.minke_mask().xy.mean(axis=0)
    truth, sea = {"source": 130, "loss": 25, "sd_signal": 3, "sd_toa": 1.5}, bs.minke_mask()
    options = {"density": 0.01, "length_unit": "km", "detection": "signal_log", "random_seed": 1}
    survey = bs.simulate_survey(bs.minke_hydrophones(), truth, sea, **options, **sound)
    fit = bs.SECR(survey, sea, "signal_log", **sound).fit()
    best = fit.summary()["estimate"]
    with pm.Model() as model:
        v = pm.Flat("v", shape=5)
        values = {name: best[name] * pt.exp(v[place]) for place, name in enumerate(["D", *truth])}
        values["D"] *= np.ones(len(sea))
        calls = bs.Captures("c", survey, sea, "signal_log", by={"D": "cell"}, acoustics=bs.Acoustics(**sound), **values)
    function = model.compile_fn([model.logp(), model.dlogp()], **UNCOMPILED)
    value, gradient = function({"v": np.zeros(5)})
    assert len(calls.masks[0]) < len(sea)
    assert value == pytest.approx(fit.loglik, rel=1e-8)
    assert gradient == pytest.approx(0, abs=0.05)
    point, way = np.random.default_rng(0).normal(0, 0.02, (2, 5))
    slope = (function({"v": point + 1e-4 * way})[0] - function({"v": point - 1e-4 * way})[0]) / 2e-4
    assert function({"v": point})[1] @ way == pytest.approx(slope, rel=1e-5)


@pytest.fixture(scope="module")
def flat():
    """The value and gradient of a model whose parameters may take any value."""
    with pm.Model() as model:
        D, g0, sigma = pm.Flat("D", shape=len(MASK)), pm.Flat("g0"), pm.Flat("sigma")
        bs.Captures("c", SURVEY, MASK, by={"D": "cell"}, D=D, g0=g0, sigma=sigma)
    function = model.compile_fn([model.logp(), model.dlogp()], **UNCOMPILED)
    return lambda **changes: function(USUAL | changes | {"D": np.ones(len(MASK)) * changes.get("D", 9.0)})


@pytest.mark.parametrize(
    "changes",
    [{"D": -1.0}, {"D": 0.0}, {"D": np.inf}, {"g0": 1.01}, {"g0": -0.1}, {"sigma": -25.0}, {"sigma": np.nan}],
    ids=str,
)
def test_impossible_parameters_give_minus_infinity_and_leave_no_trace(flat, changes):
    before = flat()
    assert flat(**changes)[0] == -np.inf
    np.testing.assert_equal(flat(), before)


def test_a_curve_above_one_gives_minus_infinity():
    assert loglik(SURVEY, MASK, lambda d, top: top * pt.exp(-d / 20), D=9, top=1.2) == -np.inf


def test_cells_without_animals_are_as_if_left_out(flat):
    is_habitat = MASK.xy[:, 0] < 20
    value, gradient = flat(D=9.0 * is_habitat)
    assert value == pytest.approx(loglik(SURVEY, MASK.select(is_habitat), **USUAL))
    assert np.isfinite(gradient).all()


def test_a_gradient_takes_one_pass_each_way(flat, monkeypatch):
    calls = []
    for name in ("forward", "backward"):
        method = getattr(VectorKernel, name)
        monkeypatch.setattr(VectorKernel, name, lambda *given, own=method: calls.append(own.__name__) or own(*given))
    flat()
    assert calls == ["forward", "backward"]


def test_animals_may_be_weighted_unequally():
    sigma, weights = pt.dscalar(), pt.dvector()
    with pm.Model() as model:
        captures = bs.Captures("c", SURVEY, MASK, **USUAL | {"sigma": sigma})
    total = weights @ pm.logp(captures.histories, model.rvs_to_values[captures.histories])
    function = pytensor.function([sigma, weights], [total, pt.grad(total, sigma)], **UNCOMPILED)
    for own in (np.linspace(0, 2, SURVEY.n_animals), np.full(SURVEY.n_animals, -3.0), np.zeros(SURVEY.n_animals)):
        slope = (function(25.001, own)[0] - function(24.999, own)[0]) / 0.002
        assert function(25, own)[1] == pytest.approx(slope, rel=1e-5)


def assert_frequencies(counts, probability):
    """A chi-squared test of the commoner histories, with the rest pooled."""
    seen = Counter(history.astype(np.int64).tobytes() for history in counts)
    assert counts.any(axis=(1, 2)).all()
    expected = {key: len(counts) * probability(np.frombuffer(key, np.int64).reshape(counts.shape[1:])) for key in seen}
    common = [key for key in seen if expected[key] > 10]
    observed, expected = np.array([[seen[key], expected[key]] for key in common]).T
    rest = len(counts) - observed.sum(), len(counts) - expected.sum()
    statistic = np.sum((observed - expected) ** 2 / expected) + (rest[0] - rest[1]) ** 2 / max(rest[1], 1)
    assert len(common) > 3 and stats.chi2.sf(statistic, len(common)) > 1e-4


@pytest.mark.parametrize("detector", ["proximity", "count", "multi", "unstaged", "function"])
def test_drawn_histories_have_their_exact_probabilities(detector, monkeypatch):
    detectors = bs.detector_grid(2, 1, 30).assign(effort1=[1, 0.5], effort2=[2, 1], effort3=[0, 1])
    mask = bs.Mask.rectangle((-40, 80), (-40, 40), 20)
    kind = detector if detector in ("count", "multi") else "proximity"
    options = {"n_animals": 500, "detector": kind, "random_seed": 1}
    survey = given = bs.simulate_survey(detectors, {"g0": 0.3, "sigma": 25}, mask, **options)
    if detector == "unstaged":
        monkeypatch.setitem(DETECTOR_TYPES._items, detector, replace(PROXIMITY, name=detector, stage=None))
        given = replace(survey, detector=detector)
    curve = (lambda d, g0, sigma: g0 * pt.exp(-((d / sigma) ** 2) / 2)) if detector == "function" else "halfnormal"
    D, g0, sigma = np.linspace(0, 5, len(mask)), np.array([[0.2, 0.5], [0.1, 0.4]]), np.array([[15, 20], [30, 25]])
    with pm.Model():
        by = {"D": "cell", "g0": ("detector", "bk"), "sigma": ("class", "B")}
        captures = bs.Captures("c", given, mask, curve, by=by, D=D, g0=g0, sigma=sigma, pmix=0.3)
    counts = np.concatenate(pm.draw(captures.histories, 40, random_seed=1, **UNCOMPILED))

    def integral(history):
        occasion, place = np.repeat(np.nonzero(history), history[history > 0], axis=1)
        session = replace(survey.sessions[0], animal=0 * place, occasion=occasion, detector=place)

        def parameters(t):
            return {"g0": g0[t["k"], int(t["bk"])], "sigma": sigma[t["h2"], int(t["B"])]}

        one = replace(survey, sessions=(session,))
        return sum(
            share * D @ plain.history_probability(one, 0, mask, "halfnormal", parameters, 0, h2=number)
            for number, share in enumerate([0.7, 0.3])
        )

    detected = D.sum() - integral(np.zeros((3, 2), dtype=int))
    assert_frequencies(counts, lambda history: integral(history) / detected)


def test_drawn_calls_match_calls_simulated_without_conditioning():
    sound = {"cutoff": 95, "min_detections": 2, "varying": "source", "source_depth": [0, 30], "detector_depth": 5}
    truth, mask = (
        {"source": 130, "loss": 22, "sd_signal": 3, "sd_source": 4},
        bs.Mask.rectangle((-60, 90), (-60, 60), 3),
    )
    options = {"detection": "signal_log", "random_seed": 1, **sound}
    many = bs.simulate_survey(bs.detector_grid(3, 1, 25), truth, mask, n_animals=30_000, **options).sessions[0]
    survey = bs.simulate_survey(bs.detector_grid(3, 1, 25), truth, mask, n_animals=1000, **options)
    with pm.Model():
        calls = bs.Captures("c", survey, mask, "signal_log", acoustics=bs.Acoustics(**sound), D=1, **truth)
    drawn = np.concatenate(pm.draw(calls.histories, 30, random_seed=1, **UNCOMPILED))[:, 0] @ [1, 2, 4]
    simulated = np.bincount(many.animal, 2**many.detector).astype(int)
    assert set(drawn) == {3, 5, 6, 7}
    table = [np.bincount(patterns)[[3, 5, 6, 7]] for patterns in (drawn, simulated)]
    assert stats.chi2_contingency(table).pvalue > 1e-4


def with_priors():
    with pm.Model() as model:
        values = {"D": pm.LogNormal("D", 2, 1), "g0": pm.Beta("g0", 1, 1), "sigma": pm.LogNormal("sigma", 3, 0.5)}
        return model, bs.Captures("c", SURVEY, MASK, **values)


def test_other_observed_values_get_their_own_likelihood():
    model, captures = with_priors()
    fixed = pm.do(clone_model(model), USUAL)
    assert fixed.compile_logp(**UNCOMPILED)({}) == pytest.approx(loglik(**USUAL))
    counts = pm.draw(fixed["c"], random_seed=1, **UNCOMPILED)
    animal, occasion, detector = np.nonzero(counts)
    other = replace(
        SURVEY, sessions=(replace(SURVEY.sessions[0], animal=animal, occasion=occasion, detector=detector),)
    )
    value = pm.observe(fixed, {"c": counts}).compile_logp(**UNCOMPILED)({})
    assert value == pytest.approx(plain.loglik(other, MASK, "halfnormal", USUAL, 9e-4))
    with pytest.raises(bs.InputError, match="twice at once"):
        pm.logp(captures.histories, 2 * counts)
    with pytest.raises(bs.InputError, match="plain array"):
        pm.logp(captures.histories, captures.histories.type())
    draws = as_draws(**{name: [value] for name, value in USUAL.items()})
    draws["observed_data"] = xr.Dataset({"c": (("animal", "occasion", "detector"), counts)})
    with pytest.raises(bs.InputError, match="other data"):
        captures.locations(draws)


def test_a_pickled_model_and_threads_give_the_same_values():
    model, _ = with_priors()
    points = [model.initial_point() | {"sigma_log__": np.array(value)} for value in np.linspace(2.5, 3.5, 20)]

    def gradients(function):
        return [function(point) for point in points]

    expected = gradients(model.compile_dlogp(**UNCOMPILED))
    copy = cloudpickle.loads(cloudpickle.dumps(model))
    with ThreadPoolExecutor(3) as pool:
        for found in pool.map(gradients, [copy.compile_dlogp(**UNCOMPILED) for _ in range(3)]):
            np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_sampling_on_four_cores_agrees_with_secr_and_serves_arviz():
    model, captures = with_priors()
    with model:
        draws = pm.sample(300, tune=200, chains=4, cores=4, **QUIET)
        pm.compute_log_likelihood(draws, progressbar=False, compile_kwargs=UNCOMPILED)
        again = pm.sample_posterior_predictive(draws.sel(draw=slice(50)), compile_kwargs=UNCOMPILED, **QUIET)
    priors = {"D": "LogNormal(2, 1)", "sigma": "LogNormal(3, 0.5)"}
    peer = bs.SECR(SURVEY, MASK, priors=priors).sample(1000, chains=2, **QUIET)["posterior"]
    numbers = captures.abundance_draws(draws).squeeze("session")
    for ours, theirs in ((draws["posterior"]["sigma"], peer["sigma"]), (numbers["N"], peer["N"])):
        error = np.hypot(az.mcse(ours.to_numpy().astype(float)), az.mcse(theirs.to_numpy().astype(float)))
        assert abs(ours.mean() - theirs.mean()) < 4.5 * error
    assert again["posterior_predictive"]["c"].dims[2:] == ("c_animal", "c_occasion", "c_detector")
    assert az.loo(draws, var_name="c", pointwise=True).elpd_i.sizes == {"c_animal": SURVEY.n_animals}


def test_results_come_from_the_free_variables_through_the_graph():
    east = MASK.xy[:, 0] / 100
    with pm.Model() as model:
        D = pt.exp(2 + pm.Normal("slope") * east)
        captures = bs.Captures("c", SURVEY, MASK, by={"D": "cell"}, D=D, g0=pm.Beta("g0", 1, 1), sigma=25)
    slopes = np.tile([0.2, 0.6], 200)
    draws = as_draws(slope=slopes, g0=np.full(400, 0.3))
    density = np.exp(2 + slopes[:, None] * east)
    surface = captures.density_surface(draws)
    np.testing.assert_allclose(surface["estimate"], density.mean(axis=0))
    np.testing.assert_allclose(surface["cv"], density.std(axis=0, ddof=1) / density.mean(axis=0), atol=1e-12)
    np.testing.assert_allclose(
        captures.plot_density(draws).collections[0].get_array().max(), density.mean(axis=0).max()
    )

    table, animals = captures.abundance(draws), density * MASK.cell_area / 1e4
    unseen = np.mean(animals @ plain.history_probability(SURVEY, 0, MASK, "halfnormal", USUAL))
    assert table.loc["expected", "estimate"] == pytest.approx(animals.sum(axis=1).mean())
    assert table.loc["realised", "estimate"] == pytest.approx(
        SURVEY.n_animals + unseen, abs=4.5 * (unseen / 400) ** 0.5
    )

    chances = density[:2] * plain.history_probability(SURVEY, 0, MASK, "halfnormal", USUAL, 0)
    mean = np.mean(chances / chances.sum(axis=1, keepdims=True), axis=0) @ MASK.xy
    np.testing.assert_allclose(captures.locations(draws, count=2).iloc[0][["x", "y"]], mean, atol=1e-6)

    with pytest.raises(bs.InputError, match="no g0"):
        captures.abundance(as_draws(slope=slopes))
    pd.testing.assert_frame_equal(captures.abundance(as_draws(slope=slopes), model=pm.do(model, {"g0": 0.3})), table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": {"g0": "animal"}}, "never detected would have no value"),
        ({"by": {"g0": "cell"}}, "cannot vary by 'cell'"),
        ({"by": {"sigm": "session"}}, "sigma"),
        ({"g0": np.ones(9)}, "`by` must say"),
        ({"by": {"g0": "detector"}}, "needs an axis for each"),
        ({"by": {"g0": "detector"}, "g0": np.ones(8)}, "has 8 values along 'detector', but needs 9"),
        ({"by": {"g0": "occasion"}, "g0": np.ones(3)}, "needs 4 values"),
        ({"by": {"g0": "class"}, "g0": np.ones(2)}, "needs `pmix`"),
        ({"z": 3}, "Unknown parameter 'z'"),
        ({"g0": "high"}, "must be a number"),
        ({"detection": "hazard_rate"}, "needs a value for z"),
        ({"detection": lambda d, g0: g0}, "does not match"),
        ({"detection": lambda d, g0, sigma: g0, "acoustics": bs.Acoustics(varying="sigma")}, "Acoustic options"),
        ({"mask": 100}, "needs a mask"),
        ({"mask": bs.Mask.rectangle((9000, 9100), (0, 100), 10)}, "from the detectors"),
    ],
)
def test_mistakes_are_explained_and_add_nothing(options, message):
    with pm.Model() as model, pytest.raises(bs.InputError, match=message):
        bs.Captures("c", SURVEY, **{"mask": MASK} | USUAL | options)
    assert not model.named_vars and not model.coords


def test_large_predictive_draws_are_refused_but_their_number_is_not():
    with pm.Model():
        captures = bs.Captures("c", SURVEY, MASK, draw_bytes=100, **USUAL)
    assert pm.draw(captures.n, random_seed=1, **UNCOMPILED) > 0
    with pytest.raises(bs.InputError, match="var_names=..c_n"):
        pm.draw(captures.histories, **UNCOMPILED)
