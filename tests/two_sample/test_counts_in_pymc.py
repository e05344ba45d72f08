"""`TwoSampleCounts` and the terms for LOO, against binomials."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy.stats import binom

import bayes_secr as bs
from tests.modelling.graphs import check_gradient, draws_of, logp_at, terms_of
from tests.support import QUIET

BEANS = bs.TwoSample(125, 134, 21, n_max=2000)


def binomials(first, unmarked, both, size, pi_1, pi_2):
    return (
        binom.logpmf(first, size, pi_1) + binom.logpmf(unmarked, size - first, pi_2) + binom.logpmf(both, first, pi_2)
    )


def test_the_term_is_the_models_likelihood_and_minus_infinity_where_impossible():
    _, terms = terms_of(lambda v: bs.TwoSampleCounts("beans", 125, 134, 21, N=v[0], pi=v[1]), 2)
    assert terms([950.5, 0.15])["beans"] == pytest.approx([BEANS.loglik(950.5, 0.15)])
    for v in ([258.9, 0.5], [950, 1.1], [950, -0.1], [950, 0], [950, np.nan], [np.inf, 0.1]):
        assert terms(v)["beans"] == -np.inf


def test_surveys_and_occasions_have_their_own_values():
    counts = np.array([[125, 30, 0], [134, 12, 4], [21, 18, 0]])

    def build(v):
        by = {"N": "survey", "pi": ("occasion", "survey")}
        bs.TwoSampleCounts("ponds", *counts, N=v[:3], pi=v[3:].reshape((2, 3)), by=by)

    graph, terms = terms_of(build, 9)
    v = np.array([900, 60, 20, 0.1, 0.5, 0.2, 0.15, 0.6, 0.3])
    np.testing.assert_allclose(terms(v)["ponds"], binomials(*counts, v[:3], v[3:6], v[6:]))
    check_gradient(graph, terms, v)


def test_other_values_and_draws():
    with pm.Model():
        beans = bs.TwoSampleCounts("beans", 1, 1, 1, N=40, pi=[0.3, 0.6], by={"pi": "occasion"})
        halves = bs.TwoSampleCounts("halves", 1, 1, 1, N=2.25, pi=1)
    assert logp_at(beans, [[12, 15, 7]]) == pytest.approx([binomials(12, 15, 7, 40, 0.3, 0.6)])
    assert logp_at(beans, [[5, 15, 7]]) == -np.inf
    drawn, rounded = draws_of([beans, halves], 1000)
    assert drawn.mean(axis=0)[0] == pytest.approx([12, 16.8, 7.2], abs=0.4)
    assert rounded[:, 0, 0].mean() == pytest.approx(2.25, abs=0.06)


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        ((5, 5, 6), {}, "only 5 had been marked"),
        (([5, 5], 5, 2), {}, "one count for every survey"),
        ((5, 5, 2), {"pi": [0.1, 0.2]}, "`by` must say what it varies by: survey or occasion"),
        ((5, 5, 2), {"pi": [0.1, 0.2, 0.3], "by": {"pi": "occasion"}}, r"shape \(3,\).*needs \(2,\)"),
        ((5, 5, 2), {"N": [50, 50], "by": {"N": "occasion"}}, "Unknown axis for N"),
        ((5, 5, 2), {"by": {"p": "occasion"}}, "Unknown parameter in `by`"),
        ((5, 5, 2), {"N": "many"}, "N must be a number"),
    ],
)
def test_refusals(counts, options, message):
    with pm.Model(), pytest.raises(bs.InputError, match=message):
        bs.TwoSampleCounts("beans", *counts, **{"N": 50, "pi": 0.2} | options)


def test_the_length_of_a_named_dimension_is_checked():
    with pm.Model(coords={"day": range(3)}), pytest.raises(bs.InputError, match=r"shape \(3,\)"):
        bs.TwoSampleCounts("beans", 5, 5, 2, N=50, pi=pm.Flat("pi", dims="day") / 2, by={"pi": "occasion"})


@pytest.mark.parametrize("sampler", ["nuts", "gibbs"])
def test_terms_for_loo_are_each_animals_history(sampler, tmp_path):
    idata = bs.load(BEANS.save(BEANS.sample(300, 2, sampler, log_likelihood=True, **QUIET), tmp_path / "beans.nc"))
    pi, histories = idata.posterior["pi"].values[1, 7], idata.observed_data["captures"].values
    assert (histories.sum(axis=0).tolist(), histories.all(axis=1).sum()) == ([125, 155], 21)
    expected = binom.logpmf(histories, 1, pi).sum(axis=1) - np.log(1 - (1 - pi) ** 2)
    np.testing.assert_allclose(idata.log_likelihood["captures"][1, 7], expected)
    assert az.loo(idata).p == pytest.approx(1, abs=0.5)


def test_too_many_terms_are_refused():
    with pytest.raises(bs.InputError, match="Draws times likelihood terms"):
        bs.TwoSample(2_000_000, 1_900_000, 100_000).sample(log_likelihood=True)
