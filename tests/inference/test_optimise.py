import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from bayes_secr.inference.mcmc.interpolation import interpolate
from bayes_secr.inference.ml.optimise import climb, maximise


def test_a_quadratic_gives_its_centre_and_covariance():
    covariance, centre = np.array([[2.0, 0.3], [0.3, 0.1]]), np.array([3.0, -1.0])
    precision = np.linalg.inv(covariance)
    found = maximise(lambda x: (-(x - centre) @ precision @ (x - centre) / 2, -precision @ (x - centre)), [np.zeros(2)])
    assert found.converged
    np.testing.assert_allclose(found.x, centre, atol=1e-4)
    np.testing.assert_allclose(found.covariance, covariance, rtol=1e-6)


def test_a_ridge_is_found_and_leaves_other_errors_alone():
    found = maximise(
        lambda x: (-((x[0] + x[1]) ** 2) - x[2] ** 2 / 2, -np.array([2, 2, 0]) * (x[0] + x[1]) - [0, 0, x[2]]),
        [np.ones(3)],
    )
    assert list(found.undetermined) == [True, True, False]
    assert np.isnan(found.standard_error(np.array([1.0, 0, 0])))
    assert found.standard_error(np.array([1.0, 1, 0])) == pytest.approx(0.5**0.5)


def test_an_endless_slope_has_not_converged():
    assert not maximise(lambda x: (x[0], np.ones(1)), [np.zeros(1)]).converged


@pytest.mark.parametrize("size", [1, 2, 3])
def test_interpolant_matches_a_smooth_function_and_its_gradient(size):
    slopes, out = np.array([1.0, -0.5, 0.8])[:size], np.zeros((1, 1 + size))
    found = interpolate(lambda x: np.sin([slopes @ x]), np.ones(size), np.eye(size) + 0.3, np.ones(1), 1e-6, 20_000)
    x = np.ones(size) + 0.2
    assert found(x, out)
    np.testing.assert_allclose(out[0], [np.sin(slopes @ x), *(np.cos(slopes @ x) * slopes)], atol=1e-5)
    assert not found(x + 5, out)


def test_a_kink_is_not_interpolated():
    assert interpolate(np.abs, np.array([0.3]), np.eye(1), np.ones(1), 1e-6, 500) is None


def test_a_climb_holds_blas_to_one_thread_and_then_lets_go():
    def threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    def objective(x):
        within.update(threads())
        return -x @ x, -2 * x

    within = set()
    with threadpool_limits(2, "blas"):
        before = threads()
        climb(objective, np.ones(2))
        assert (within, threads()) == ({1}, before)
