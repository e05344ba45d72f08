"""The kernel against plain loops and finite differences."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logit

import bayes_secr as bs
from bayes_secr.secr.kernel import table_planning, vector
from tests.secr import plain
from tests.support import CURVES, finite_differences, grid_survey

VALUES = {"g0": 0.25, "lambda0": 0.3, "sigma": 27.0, "z": 3.5}


def uneven_survey(detector, seed=0):
    """Two sessions with fractional effort, an unused detector and deaths."""
    rng, detectors = np.random.default_rng(seed), bs.detector_grid(3, 3, 35)
    effort = rng.choice([0, 0.5, 1, 1, 2.5], (9, 3))
    effort[4] = 0
    detectors[["effort1", "effort2", "effort3"]] = effort
    mask = bs.Mask.around(detectors[["x", "y"]], 90, 13)
    options = {"detector": detector, "n_animals": 30, "sessions": 2, "death_rate": 0.2, "random_seed": seed}
    return bs.simulate_survey(detectors, {"g0": 0.4, "sigma": 30}, mask, **options), mask


def objectives(model):
    likelihood = model.likelihood
    return likelihood.conditional(likelihood.kernel()), likelihood.full(likelihood.kernel())


def at(model, values=VALUES):
    return np.array([item.linked(values[item.name]) for item in model.likelihood.coefficients])


@pytest.mark.parametrize("detection", CURVES)
@pytest.mark.parametrize("detector", ["proximity", "multi", "count"])
def test_kernel_equals_plain_loop_and_finite_differences(detector, detection):
    survey, mask = uneven_survey(detector)
    assert any(session.died.any() for session in survey.sessions)
    model = bs.SECR(survey, mask, detection)
    values = {name: VALUES[name] for name in model.design.function.parameters}
    (conditional, full), x = objectives(model), at(model)
    assert conditional(x)[0] == pytest.approx(plain.loglik(survey, mask, detection, values), abs=1e-7)
    x_full = np.append(math.log(6e-4), x)
    assert full(x_full)[0] == pytest.approx(plain.loglik(survey, mask, detection, values, 6e-4), abs=1e-7)
    augmented = model.likelihood.augmented(model.likelihood.kernel(), 150)
    for objective, point in ((conditional, x), (full, x_full), (augmented, np.append(-0.3, x))):
        numeric = finite_differences(lambda y, objective=objective: objective(y)[0], point)
        np.testing.assert_allclose(objective(point)[1], numeric, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("detection", ["halfnormal", "exponential", "hazard_rate"])
@pytest.mark.parametrize("sigma", [6.0, 400.0])
@pytest.mark.parametrize("detector", ["proximity", "multi"])
def test_leaving_out_distant_pairs_is_safe_far_from_the_maximum(detector, detection, sigma):
    survey, mask = grid_survey(detector, side=4, buffer=200, spacing=20, density=4, occasions=2)
    model = bs.SECR(survey, mask, detection)
    values = {name: (VALUES | {"sigma": sigma})[name] for name in model.design.function.parameters}
    assert objectives(model)[0](at(model, values))[0] == pytest.approx(
        plain.loglik(survey, mask, detection, values), abs=1e-6
    )


@pytest.mark.parametrize("detection", ["halfnormal", "exponential", "hazard_rate"])
def test_certain_detection_on_a_cell_centre_stays_finite(detection):
    survey, _ = grid_survey(parameters={"g0": 1, "sigma": 20}, occasions=1, side=3)
    mask = bs.Mask.rectangle((-95, 155), (-95, 155), 10)
    assert mask.xy[mask.cell_of(survey.detector_xy)] == pytest.approx(survey.detector_xy)
    model = bs.SECR(survey, mask, detection, fixed={"g0": 1})
    conditional, x = objectives(model)[0], at(model)
    assert conditional(x)[0] == pytest.approx(plain.loglik(survey, mask, detection, {"g0": 1, "sigma": 27, "z": 3.5}))
    np.testing.assert_allclose(conditional(x)[1], finite_differences(lambda y: conditional(y)[0], x), rtol=1e-5)


def test_a_long_history_does_not_underflow():
    detectors = pd.DataFrame({"detector": ["a", "b"], "x": [0, 30], "y": 0})
    captures = pd.DataFrame({"animal": "1", "occasion": np.arange(1, 2001), "detector": ["a", "b"] * 1000})
    mask = bs.Mask.rectangle((-50, 80), (-60, 60), 10)
    model = bs.SECR(bs.read_survey(captures, detectors), mask)
    g = 0.25 * np.exp(-np.sum((mask.xy[:, None] - [[0, 0], [30, 0]]) ** 2, axis=2) / (2 * 27**2))
    expected = np.logaddexp.reduce(1000 * np.log(g * (1 - g)).sum(axis=1)) - np.log(
        np.sum(1 - (1 - g).prod(axis=1) ** 2000)
    )
    assert expected < -3000
    assert objectives(model)[0](at(model))[0] == pytest.approx(expected, abs=1e-6)


def test_workers_and_memory_budget_do_not_change_the_result(monkeypatch):
    survey, mask = grid_survey("multi", side=9, spacing=5)

    def evaluations(workers):
        likelihood = bs.SECR(survey, mask, formulas={"g0": "x", "D": "y"}).likelihood
        evaluator = likelihood.kernel(workers=workers)
        x = np.array([-7, -1, 0.2, 3.3, 0.1])
        results = [
            np.append(*likelihood.full(evaluator)(x)) for _ in range(5)
        ]  # The first calls are timed on one thread.
        return results, evaluator.kernel.planned.plan

    (expected, *_), plan = evaluations(1)
    assert len(plan.planes) > 3
    monkeypatch.setattr(vector, "_WORTH_THREADS_SECONDS", 0)
    np.testing.assert_array_equal(evaluations(3)[0], [expected] * 5)
    monkeypatch.setattr(table_planning, "_SHARED_TABLE_BYTES", 0)
    results, frugal = evaluations(1)
    assert frugal.n_slots < plan.n_slots
    np.testing.assert_array_equal(results[-1], expected)


def test_an_undetected_animal_has_the_textbook_probability():
    """Three occasions with p = psi = 0.5: 0.5 + 0.5 × 0.5³."""
    survey = bs.read_survey(
        pd.DataFrame({"animal": ["1"], "detector": ["a"]}),
        pd.DataFrame({"detector": ["a"], "x": 0, "y": 0}),
        occasions=3,
    )
    likelihood = bs.SECR(survey, bs.Mask(np.zeros((1, 2)), (1, 1)), fixed={"sigma": 1}).likelihood
    two, three = (likelihood.augmented(likelihood.kernel(), size)(logit([0.5, 0.5]))[0] for size in (2, 3))
    assert math.exp(three - two) * 2 / 3 == pytest.approx(0.5625)


@given(
    st.integers(0, 1000), st.sampled_from(["proximity", "multi", "count"]), st.floats(1e-3, 1e3), st.floats(-1e6, 1e6)
)
def test_order_labels_origin_and_unit_change_nothing(seed, detector, factor, shift):
    survey, mask = uneven_survey(detector, seed)
    captures, session = survey.captures().sample(frac=1, random_state=seed), survey.sessions[0]
    captures["animal"] = captures["animal"].map(lambda name: f"tag {name[::-1]}")
    detectors = pd.DataFrame(np.column_stack([session.detector_xy * factor + shift, session.effort]))
    detectors = detectors.set_axis(["x", "y", "effort1", "effort2", "effort3"], axis=1).assign(
        detector=session.detectors.names
    )
    moved = bs.read_survey(captures, detectors.sample(frac=1, random_state=seed), detector)
    order = np.random.default_rng(seed).permutation(len(mask))
    other = bs.SECR(moved, bs.Mask(mask.xy[order] * factor + shift, (13 * factor, 13 * factor)))
    model = bs.SECR(survey, mask)
    found = objectives(other)[0](at(other, VALUES | {"sigma": 27 * factor}))[0]
    assert found == pytest.approx(objectives(model)[0](at(model))[0], abs=1e-4)


def test_sessions_add():
    survey, mask = uneven_survey("multi")
    parts = [survey, *(replace(survey, sessions=(session,)) for session in survey.sessions)]
    whole, *single = (objectives(model := bs.SECR(part, mask))[1](np.append(-7.0, at(model)))[0] for part in parts)
    assert whole == pytest.approx(sum(single))
