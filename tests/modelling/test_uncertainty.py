"""Propagation of uncertainty, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from bayes_secr.inference.ml.optimise import Maximum
from bayes_secr.modelling.uncertainty import Drawn, Linearised
from bayes_secr.parameters.coefficients import Coefficient

MEAN = np.array([1.0, -0.5])
COVARIANCE = np.array([[0.04, 0.01], [0.01, 0.09]])
FITTED = Linearised.at_maximum(Maximum(MEAN, 0.0, np.linalg.inv(COVARIANCE), True))
DRAWS = np.random.default_rng(1).multivariate_normal(MEAN, COVARIANCE, 20_000)


@pytest.mark.parametrize("uncertain", [FITTED, Linearised.from_root(MEAN, np.linalg.cholesky(COVARIANCE))])
def test_the_delta_method_follows_the_chain_rule(uncertain):
    product = uncertain.apply(lambda x: 1e9 * np.exp(x)).apply(lambda n: n[0] * n[1])
    total = 1e18 * np.exp(0.5)
    assert (product.value[0], product.se[0]) == pytest.approx((total, total * np.sqrt(0.15)))
    assert product.table(["N"], interval="normal").loc["N", "upper"] == pytest.approx(
        total * (1 + 1.959964 * 0.15**0.5)
    )
    assert product.table(["N"]).loc["N", "upper"] == pytest.approx(total * np.exp(1.959964 * np.log(1.15) ** 0.5))


@pytest.mark.parametrize(("uncertain", "within"), [(FITTED, 1e-6), (Drawn(DRAWS), 0.03), (Drawn(DRAWS, MEAN), 0.03)])
def test_each_kind_gives_the_lognormal_interval_and_the_covariance(uncertain, within):
    table = uncertain.apply(np.sum).link_table([Coefficient("D", "log", "per ha")], 0.9)
    expected = stats.lognorm(np.sqrt(0.15), scale=np.exp(0.5)).interval(0.9)
    assert list(table.loc["D", ["lower", "upper"]]) == pytest.approx(expected, rel=within)
    assert table.attrs["units"] == {"D": "per ha"}
    second = uncertain.apply(lambda x: 2 * x[1], used=np.array([1]))
    both = second.joined(uncertain.combined(np.array([[1.0, -1.0]])))
    np.testing.assert_allclose(both.covariance, [[0.36, -0.16], [-0.16, 0.11]], rtol=within)
    np.testing.assert_allclose(both.value, [-1, 1.5], rtol=within)


def test_a_posterior_gives_its_mean_and_a_bootstrap_keeps_its_estimate():
    quantities = [Coefficient("a", "log"), Coefficient("b", "identity")]
    assert Drawn(DRAWS).link_table(quantities).loc["a", "estimate"] == pytest.approx(np.exp(DRAWS[:, 0]).mean())
    assert Drawn(DRAWS, MEAN).link_table(quantities).loc["a", "estimate"] == pytest.approx(np.e)
    empty = Drawn(DRAWS[:0], MEAN).apply(np.exp).table(["a", "b"])
    assert empty.loc["a", "estimate"] == pytest.approx(np.e)
    assert empty[["se", "lower", "upper"]].isna().all(axis=None)


def test_a_flat_direction_spoils_only_what_it_moves():
    maximum = Maximum(MEAN, 0.0, np.diag([25.0, 0.0]), True)

    def derived(x):
        return [x[0], x[0] + x[1], 1 + 1e-6 * x[1]]

    np.testing.assert_allclose(Linearised.at_maximum(maximum).apply(derived).se, [0.2, np.nan, np.nan])
    np.testing.assert_allclose(Linearised.at_maximum(maximum, 1e-3).apply(derived).se, [0.2, np.nan, 0])
