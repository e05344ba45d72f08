"""Each check fails on chains built to fail it."""

import arviz as az
import numpy as np
import pytest
from scipy.signal import lfilter

import bayes_secr as bs


def noise(chains=4, draws=2000, correlation=0.0, seed=0):
    shocks = np.random.default_rng(seed).standard_normal((chains, draws + 2000))
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], shocks)[:, 2000:]


def tree(**variables):
    return az.from_dict({"posterior": variables})


def changed(draws, where, value):
    draws[where] = value
    return draws


def sticky_tails():
    """Well mixed in the bulk, but each chain makes all its visits to the upper tail in a few long stays."""
    draws = noise()
    for chain in draws:
        tail = chain > 1.6
        chain[:] = np.insert(chain[~tail], np.resize([400, 1400], tail.sum()), chain[tail])
    return draws


SHIFT = np.array([[0], [0], [0], [1.0]])
FAULTY = {
    "r_hat": {"a": noise() + np.linspace(-1, 1, 2000)},
    "psrf": {"a": noise() + SHIFT},
    "multivariate": {"a": noise(), "b": noise() + 0.01 * noise(seed=1) + 0.02 * SHIFT},
    "ess_bulk": {"a": noise(correlation=0.95)},
    "ess_tail": {"a": sticky_tails()},
    "mcse": {"a": noise(correlation=0.995)},
    "stuck": {"a": changed(noise(), np.s_[2, 1500:], 0.1)},
    "constant": {"a": noise(), "b": np.ones((4, 2000))},
    "single_chain": {"a": noise(1, 8000)},
    "short": {"a": noise(200, 10)},
    "not_finite": {"a": changed(noise(), np.s_[0, 5], np.nan)},
}


@pytest.mark.filterwarnings("ignore:Found chain dimension")
@pytest.mark.parametrize("check", FAULTY)
def test_each_check_can_fail(check):
    diagnosis = bs.diagnose(tree(**FAULTY[check]))
    assert not diagnosis
    assert diagnosis.failures[check] in diagnosis.verdict
    if check in ("multivariate", "constant", "single_chain", "not_finite"):
        assert list(diagnosis.failures) == [check]


def test_divergences_fail():
    idata = az.from_dict({"posterior": {"a": noise()}, "sample_stats": {"diverging": noise(seed=1) > 3}})
    assert list(bs.diagnose(idata).failures) == ["divergences"]


def test_good_chains_pass_with_multiples_and_rare_events():
    diagnosis = bs.diagnose(
        tree(a=noise(), twice=2 * noise(), rare=noise(seed=1) > 2.5, vector=noise(8).reshape(4, 2000, 2))
    )
    assert (diagnosis.passed, diagnosis.burn_in, diagnosis.draws_needed) == (True, 0, 0)


@pytest.mark.filterwarnings("ignore:Found chain dimension")
@pytest.mark.parametrize(
    "draws", [np.ones((1, 1)), np.ones((3, 500)), noise(2, 3), np.arange(3.0)[:, None] + np.zeros(500)]
)
def test_degenerate_chains_never_pass(draws):
    diagnosis = bs.diagnose(tree(a=draws))
    assert (diagnosis.passed, diagnosis.burn_in, diagnosis.draws_needed) == (False, None, None)


def test_burn_in_is_found_and_dropping_it_mends_the_chains():
    idata = tree(a=noise() + 30 * (SHIFT - 0.5) * np.clip(1 - np.arange(2000) / 350, 0, 1))
    burn_in = bs.diagnose(idata).burn_in
    assert 250 <= burn_in <= 450
    assert bs.diagnose(idata.isel(draw=slice(burn_in, None)))
    assert bs.diagnose(tree(a=noise() + 3 * SHIFT)).burn_in is None


def test_draws_needed_follows_the_theory():
    """With lag-1 correlation r, (1 + r) / (1 - r) draws make one effective draw."""
    diagnosis = bs.diagnose(tree(a=noise(4, 5000, 0.8)), preset="report")
    assert diagnosis.draws_needed + 5000 == pytest.approx(1.1 * 5000 * 9 / 4, rel=0.2)
    assert bs.diagnose(tree(a=noise(4, 5000, 0.8)), preset="report", ess=1000)


def test_statistics_are_arviz_own():
    draws = noise(correlation=0.7)
    row = bs.diagnose(tree(a=draws)).table.loc["a"]
    expected = [az.rhat(draws), az.ess(draws), az.ess(draws, method="tail", prob=(0.05, 0.95)), az.mcse(draws)]
    assert list(row[["r_hat", "ess_bulk", "ess_tail", "mcse"]]) == pytest.approx(np.array(expected), rel=1e-3)


def test_gelman_rubin_follows_its_formula():
    draws = np.stack([noise(seed=1) + 0.5 * SHIFT, noise(seed=2)], axis=-1)
    within, between = np.mean([np.cov(chain.T) for chain in draws], axis=0), np.cov(draws.mean(axis=1).T)
    result = bs.gelman_rubin(tree(a=draws))
    largest = np.linalg.eigvals(np.linalg.solve(within, between)).real.max()
    assert result.multivariate == pytest.approx(np.sqrt(1999 / 2000 + 5 / 4 * largest))
    assert result.table["psrf"].iloc[0] == pytest.approx(
        np.sqrt(1999 / 2000 + 5 / 4 * between[0, 0] / within[0, 0]), rel=0.005
    )
    with pytest.raises(bs.InputError, match="at least two"):
        bs.gelman_rubin(tree(a=noise(1)))


@pytest.mark.parametrize("plot", [bs.plot_trace, bs.plot_autocorrelation, bs.plot_gelman_rubin])
def test_plots_are_labelled(plot):
    figure = plot(tree(a=noise(), **{"$b_": noise(seed=1)}))
    figure.canvas.draw()
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in figure.axes)
