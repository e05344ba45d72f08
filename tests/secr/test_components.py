"""Components: the vector kernel against the dense one, the tabulated curves, and components of a user's own."""

from dataclasses import replace

import numpy as np
import pytest

import bayes_secr as bs
from bayes_secr.secr.components.catalogue import CURVES, DETECTOR_TYPES
from bayes_secr.secr.kernel.choice import make_kernel
from bayes_secr.secr.kernel.dense import DenseKernel
from bayes_secr.secr.kernel.interface import Inputs
from bayes_secr.secr.kernel.structure import Grouping, Structure
from tests.secr import plain
from tests.secr.test_kernel import objectives, uneven_survey
from tests.support import finite_differences, grid_survey

VALUES = {"g0": 0.25, "lambda0": 0.3, "sigma": 27.0, "z": 2.5, "w": 15.0}
NEW_CURVES = ["annular_normal", "hazard_annular_normal", "hazard_hazard_rate", "variable_power"]


def everything_varies(detector, detection):
    survey, mask = uneven_survey(detector)
    rng, sessions = np.random.default_rng(0), survey.sessions
    grouping = Grouping(
        animals=[rng.integers(2, size=session.n_animals) for session in sessions],
        occasions=[np.array([0, 1, 1]), np.array([2, 0, 1])],
        detectors=[np.arange(9), np.arange(9) % 2],
        known_classes=[rng.integers(-1, 2, size=session.n_animals) for session in sessions],
        n_classes=2,
        responses=15,
    )
    return Structure(survey, [mask, mask], CURVES[detection], grouping, np.arange(2), np.arange(2))


def inputs_for(kernel):
    """Each curve's parameters are a function of its key, as two kernels number their curves differently."""
    structure = kernel.structure
    usual = np.array([VALUES[name] for name in structure.curve.parameters])
    shifts = np.sin(kernel.curve_keys @ np.arange(1.0, 1 + 5 * len(usual)).reshape(5, -1))
    log_density = np.random.default_rng(1).normal(0, 0.5, structure.surface_starts[-1])
    return Inputs(usual * np.exp(0.2 * shifts), log_density, np.array([[-7.0, -8.0], [-7.5, -7.2]]), np.zeros(0))


@pytest.mark.parametrize("detection", ["halfnormal", "hazard_exponential", "hazard_rate", "annular_normal"])
@pytest.mark.parametrize("detector", ["proximity", "multi", "count"])
def test_vector_kernel_equals_dense_kernel(detector, detection):
    structure = everything_varies(detector, detection)
    rng = np.random.default_rng(2)
    animal_weights = rng.normal(size=structure.survey.n_animals)
    population_weights = rng.normal(size=len(structure.populations))
    results = []
    for kernel in (make_kernel(structure), DenseKernel(structure)):
        inputs = inputs_for(kernel)
        kernel.forward(inputs, 5 * animal_weights)  # A gradient that nobody asks for must leave no trace.
        integrals = kernel.forward(inputs, animal_weights)
        gradient = kernel.backward(population_weights)
        by_key = {tuple(key): row for key, row in zip(kernel.curve_keys, gradient.curves, strict=True) if row.any()}
        places = (kernel.locations(1, np.arange(3)), kernel.missed(2))
        results.append(([*integrals, gradient.log_density, gradient.log_levels, *places], by_key))
    (fast, fast_curves), (dense, dense_curves) = results
    tolerance = 1e-4 if detection == "annular_normal" else 1e-7
    for found, expected in zip(fast, dense, strict=True):
        np.testing.assert_allclose(found, expected, atol=tolerance)
    for key in fast_curves | dense_curves:
        np.testing.assert_allclose(fast_curves.get(key, 0), dense_curves.get(key, 0), atol=30 * tolerance, rtol=1e-4)


@pytest.mark.parametrize("detection", NEW_CURVES)
@pytest.mark.parametrize("detector", ["proximity", "multi"])
def test_further_curves_equal_plain_loop_and_finite_differences(detector, detection):
    survey, mask = uneven_survey(detector)
    model = bs.SECR(survey, mask, detection)
    values = {name: VALUES[name] for name in model.design.function.parameters}
    conditional = objectives(model)[0]
    x = np.array([item.linked(values[item.name]) for item in model.likelihood.coefficients])
    assert conditional(x)[0] == pytest.approx(plain.loglik(survey, mask, detection, values), abs=1e-4)
    np.testing.assert_allclose(conditional(x)[1], finite_differences(lambda y: conditional(y)[0], x), atol=1e-4)


@pytest.mark.parametrize("detection", NEW_CURVES)
def test_further_curves_recover_simulated_truth(detection):
    truth = {name: (VALUES | {"w": 45.0, "sigma": 20.0, "z": 4.0})[name] for name in CURVES[detection].parameters}
    survey = bs.simulate_survey(
        bs.detector_grid(7, 7, 25), truth, density=12, detection=detection, occasions=6, random_seed=1
    )
    table = bs.SECR(survey, detection=detection).fit().summary()
    for name, value in (truth | {"D": 12}).items():
        assert abs(table.loc[name, "estimate"] - value) < 3.5 * table.loc[name, "se"]


def test_a_registered_curve_equals_the_built_in_one():
    def bell(d, g0, sigma):
        return g0 * np.exp(-(d**2) / (2 * sigma**2))

    bs.register_curve(bs.Curve("bell", bell))
    survey, mask = grid_survey()
    own, usual = (bs.SECR(survey, mask, name).fit() for name in ("bell", "halfnormal"))
    assert own.loglik == pytest.approx(usual.loglik, abs=1e-4)
    np.testing.assert_allclose(own.summary(), usual.summary(), rtol=1e-3)
    with pytest.raises(bs.InputError, match="built-in"):
        bs.register_curve(bs.Curve("halfnormal", bell))
    with pytest.raises(bs.InputError, match="g0 or lambda0"):
        bs.Curve("odd", lambda d, a, b: a)


def test_a_detector_type_without_a_fast_path_fits_through_the_dense_kernel():
    bs.register_detector_type(replace(DETECTOR_TYPES["count"], name="tally", stage=None))
    survey, mask = grid_survey("count", side=4, spacing=20, occasions=2)
    own = bs.SECR(replace(survey, detector="tally"), mask).fit()
    assert isinstance(own.evaluator.kernel, DenseKernel)
    np.testing.assert_allclose(own.summary(), bs.SECR(survey, mask).fit().summary(), rtol=1e-4)
