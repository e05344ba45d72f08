"""The independence sampler, against quadrature and distributions whose moments are known."""

from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr
from scipy import special

import bayes_secr as bs
from bayes_secr.inference.mcmc.chains import Run
from bayes_secr.inference.mcmc.independence import run_independence
from bayes_secr.parameters.coefficients import Objective
from tests.secr.exact import M, exact_posterior, small_model
from tests.support import QUIET, assert_moments, grid_survey


@dataclass
class Known:
    """A posterior with its mode at 0."""

    log_density: Objective
    spread: np.ndarray

    @property
    def approximation(self):
        return np.zeros(len(self.spread)), self.spread

    def make_log_density(self, loglik=None):
        return self.log_density

    def to_link(self, u):
        return u


def run(draws=2000, cores=1):
    return Run.checked(draws, None, 4, cores, 1, False)


@pytest.fixture(scope="module")
def with_covariates():
    return bs.SECR(*grid_survey(), formulas={"g0": "t"})


@pytest.mark.parametrize("size", [1, 5, 16])
def test_skewed_distribution_has_its_exact_moments(size):
    shape = 8.0  # Each coordinate is the log of a gamma variable with a mean of 1.
    target = Known(lambda u: (shape * np.sum(u - np.exp(u)), shape * (1 - np.exp(u))), np.eye(size) / np.sqrt(shape))
    x = run_independence(target, run()).x
    mean, sd = special.digamma(shape) - np.log(shape), np.sqrt(special.polygamma(1, shape))
    for values in np.moveaxis(x, -1, 0):
        assert_moments(xr.DataArray(values, dims=("chain", "draw")), mean, sd)


def test_gives_up_on_a_funnel():
    def funnel(u):
        squares = np.sum(u[1:] ** 2) * np.exp(-u[0])
        return -(u[0] ** 2) / 18 - squares / 2 - 2.5 * u[0], np.append(
            squares / 2 - u[0] / 9 - 2.5, -u[1:] * np.exp(-u[0])
        )

    assert run_independence(Known(funnel, np.eye(6)), run()) is None


def test_gives_up_on_tails_heavier_than_the_proposals():
    cauchy = Known(lambda u: (-np.sum(np.log1p(u**2)), -2 * u / (1 + u**2)), np.eye(3))
    assert run_independence(cauchy, run()) is None


def test_an_interrupt_drops_the_waiting_work():
    calls = []

    def interrupted(u):
        calls.append(u)
        if len(calls) == 500:
            raise KeyboardInterrupt
        return -u @ u / 2, -u

    with pytest.raises(KeyboardInterrupt):
        run_independence(Known(interrupted, np.eye(2)), run(50_000))
    assert len(calls) == 500


@pytest.mark.parametrize("detector", ["proximity", "multi"])
def test_matches_quadrature(detector):
    posterior = small_model(detector).sample(2500, 2, "independence", M, latent=True, **QUIET).posterior
    exact = exact_posterior(detector)
    assert posterior.attrs["sampler"] == "independence"
    assert_moments(posterior["sigma"], *exact["sigma"])
    assert_moments(posterior["N"], *exact["N"])
    assert_moments(posterior["location"].isel(individual=0).sel(axis="x"), *exact["x"])


@pytest.mark.parametrize("augment", ["auto", None])
def test_value_alone_is_the_likelihood(with_covariates, augment):
    bayes = with_covariates.bayesian(augment)
    x = bayes.start + 0.1
    assert bayes.measure()(x)[0] == pytest.approx(bayes.quick_loglik(None)(x)[0], abs=1e-8)


def test_is_the_default_with_covariates_and_repeats_on_any_number_of_cores(with_covariates):
    first, second = (with_covariates.sample(300, cores=cores, **QUIET) for cores in (1, 4))
    xr.testing.assert_identical(first, second)
    assert first.posterior.attrs["sampler"] == "independence"
    assert not first.sample_stats["diverging"].any()
    assert bs.diagnose(first).table["ess_bulk"].min() > 600


def test_hands_over_to_nuts_and_says_so_if_it_was_asked_for():
    with pytest.warns(bs.SurveyWarning, match="NUTS is used instead"):
        idata = small_model().sample(100, 2, "independence", M, tune=90, **QUIET)
    assert idata.posterior.attrs["sampler"] == "nuts"
