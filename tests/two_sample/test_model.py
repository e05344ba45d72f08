import sys
from fractions import Fraction
from math import comb, factorial

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats
from scipy.optimize import minimize
from scipy.special import logit, logsumexp

import bayes_secr as bs
from bayes_secr.two_sample import exact as exact_module
from bayes_secr.two_sample.marginal import Marginal
from tests.support import QUIET, assert_moments, finite_differences, no_warnings

BEANS = bs.TwoSample(125, 134, 21, pi_prior=(1, 3), n_max=2000)


def test_likelihood_is_three_binomials():
    binomial = stats.binom.logpmf
    assert BEANS.loglik(950, 0.15) == pytest.approx(
        binomial(125, 950, 0.15) + binomial(134, 825, 0.15) + binomial(21, 125, 0.15)
    )
    assert BEANS.loglik(258, 0.5) == -np.inf


def test_closed_forms():
    table = BEANS.estimates("normal")
    assert round(table.loc["Petersen", "estimate"]) == 923
    assert table.loc["Chapman", "estimate"] == pytest.approx(126 * 156 / 22 - 1)
    assert table.loc["Chapman", "se"] == pytest.approx(np.sqrt(126 * 156 * 104 * 134 / (22**2 * 23)))
    assert bs.TwoSample(10, 9, 1).estimates()["lower"].min() > 19


def test_known_size():
    assert list(BEANS.known_size(950)["estimate"]) == pytest.approx([280 / 1900, 281 / 1904])


def test_fit_is_the_maximum():
    found = minimize(
        lambda p: -BEANS.loglik(p[0], p[1]), [900, 0.15], method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-10}
    )
    assert list(BEANS.fit().summary()["estimate"]) == pytest.approx(found.x, rel=1e-4)
    for size in BEANS.fit().profile_interval("N"):
        assert 2 * (-found.fun - BEANS.loglik(size, 140 / size)) == pytest.approx(3.8415, abs=0.01)


def test_exact_posterior_equals_a_sum_of_fractions():
    sizes = range(9, 41)
    weights = [Fraction(comb(n, 9) * factorial(12) * factorial(2 * n - 12), factorial(2 * n + 1)) for n in sizes]
    mean = sum(n * weight for n, weight in zip(sizes, weights, strict=True)) / sum(weights)
    assert bs.TwoSample(6, 3, 3, n_max=40).exact().summary().loc["N", "mean"] == pytest.approx(float(mean), rel=1e-12)


def test_pooling_terms_of_a_wide_posterior_changes_nothing(monkeypatch):
    whole = bs.TwoSample(900, 800, 6, n_max=390_000).exact().summary()
    monkeypatch.setattr(exact_module, "_MOST_TERMS", 20_000)
    np.testing.assert_allclose(bs.TwoSample(900, 800, 6, n_max=390_000).exact().summary(), whole, rtol=5e-4)


@pytest.mark.parametrize("pi", [1e-4, 0.02, 0.15, 0.9])
def test_marginal_equals_the_sum_over_n(pi):
    marginal, x = Marginal(BEANS.counts, 2000), logit([pi])
    assert marginal(x)[0] == pytest.approx(logsumexp(BEANS.loglik(np.arange(1, 2001), pi)) - np.log(2000))
    np.testing.assert_allclose(marginal(x)[1], finite_differences(lambda y: marginal(y)[0], x), rtol=1e-5)


@pytest.mark.parametrize(("sampler", "draws"), [("nuts", 3000), ("gibbs", 100_000)])
@pytest.mark.parametrize(
    "model",
    [
        BEANS,
        bs.TwoSample(2_000_000, 1_900_000, 100_000),
        bs.TwoSample(900, 900, 2, n_max=2000),
        bs.TwoSample(20, 1, 19),
    ],
    ids=["beans", "millions", "tight bound", "nearly all caught"],
)
def test_samplers_match_the_exact_posterior(model, sampler, draws):
    posterior, exact = model.sample(draws, 2, sampler, **QUIET).posterior, model.exact().summary()
    for name in ("N", "pi"):
        assert_moments(posterior[name], *exact.loc[name, ["mean", "sd"]])
    assert model.counts.seen <= posterior["N"].min() <= posterior["N"].max() <= model.n_max


@pytest.mark.parametrize("counts", [(2_000_000, 1_900_000, 100_000), (5_000_000, 5_000_000, 2000)])
def test_millions_fit(counts):
    model = bs.TwoSample(*counts)
    with no_warnings():
        fit, exact = model.fit().summary().loc["N"], model.exact().summary().loc["N"]
    assert [fit["estimate"], fit["se"]] == pytest.approx([exact["mean"], exact["sd"]], rel=0.02)


@pytest.mark.parametrize(("jump", "rate"), [(30, 0.88), (221, 0.37), (None, 0.4)])
def test_acceptance_rates(jump, rate):
    statistics = BEANS.sample(50_000, 3, "gibbs", jump=jump, **QUIET).sample_stats
    assert float(statistics["acceptance_rate"].mean()) == pytest.approx(rate, abs=0.01 if jump else 0.05)
    assert (statistics["jump"].std("draw") == 0).all()


def test_sweep_falls_with_the_jump():
    assert BEANS.jump_sweep([1, 30, 221, 900], random_seed=1)["acceptance_rate"].is_monotonic_decreasing


def test_chains_start_apart_and_repeat():
    first, again = (BEANS.sample(100, 3, "gibbs", tune=0, jump=1, cores=cores, **QUIET) for cores in (1, 2))
    xr.testing.assert_identical(first, again)
    assert np.ptp(first.posterior["N"].values[:, 0]) > 2 * 193


@pytest.mark.filterwarnings("ignore:Numba will use object mode")
@pytest.mark.parametrize("form", ["discrete", "marginal"])
def test_pymc_graphs_match_the_exact_posterior(form):
    model = bs.TwoSample(30, 12, 18, n_max=200)
    with model.to_pymc(form):
        idata = pm.sample(3000, chains=2, cores=1, compute_convergence_checks=False, **QUIET)
    posterior = (model.recover(idata, random_seed=1) if form == "marginal" else idata).posterior
    assert_moments(posterior["N"], *model.exact().summary().loc["N", ["mean", "sd"]])


def test_fallback(monkeypatch):
    monkeypatch.setitem(sys.modules, "nutpie", None)
    with pytest.warns(bs.SurveyWarning, match="Gibbs is used instead"):
        assert BEANS.sample(100, 2, **QUIET).posterior.attrs["sampler"] == "gibbs"


def test_no_recapture():
    model = bs.TwoSample(30, 25, 0, n_max=5000)
    with pytest.warns(bs.SurveyWarning, match="bound of 5,000 sets the answer"):
        model.exact()
    with pytest.warns(bs.SurveyWarning, match="Petersen's estimate is undefined"):
        assert model.estimates().loc["Petersen"].isna().all()
    with pytest.raises(bs.FitError, match="No animal was recaptured"):
        model.fit()
    with no_warnings():
        BEANS.exact()


@pytest.mark.parametrize(
    "arguments", [(5, 5, 6), (5, -1, 2), (5.5, 1, 2), (5, 5, 2, (0, 1)), (5, 5, 2, (1, 1), 9), (10**12, 1, 1)]
)
def test_impossible_input(arguments):
    with pytest.raises(bs.InputError):
        bs.TwoSample(*arguments)


def test_inversion_is_the_binomial_quantile_function():
    expected = stats.binom.ppf(np.random.default_rng(1).random(2000), 125, 0.15)
    np.testing.assert_array_equal(bs.binomial_by_inversion(125, 0.15, 2000, random_seed=1), expected)


def test_petersens_bias_matches_enumeration():
    first, unmarked, both = np.ogrid[:41, :41, 1:41]
    chance = (
        stats.binom.pmf(first, 40, 0.3) * stats.binom.pmf(unmarked, 40 - first, 0.3) * stats.binom.pmf(both, first, 0.3)
    )
    row = bs.petersen_bias([40], 0.3, 50_000, random_seed=1).loc[40]
    exact = np.sum(chance * first * (unmarked + both) / both) / chance.sum() / 40 - 1
    assert abs(row["petersen"] - exact) < 4 * row["petersen_mcse"]
    assert row["undefined"] == pytest.approx(1 - chance.sum(), abs=0.003)
