"""`TransectDistances` and the terms for LOO, against SciPy's distributions and the model's own likelihood."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats
from scipy.special import expit

import bayes_secr as bs
from tests.modelling.graphs import check_gradient, draws_of, logp_at, terms_of
from tests.support import QUIET
from tests.transect.test_line_transect import flat_file

TABLE = pd.DataFrame(
    {
        "Region.Label": ["west", "west", "west", "east", "east"],
        "Sample.Label": [1, 1, 2, 3, 4],
        "Effort (km)": [4, 4, 6, 5, 2],
        "distance (m)": [12, 40, 25, 8, np.nan],
    }
)
STRATIFIED = bs.LineTransect(TABLE, 50, left=5, area_unit="ha")


@pytest.mark.parametrize(
    ("detection", "independence"), [("halfnormal", None), ("hazard_rate", "point"), ("halfnormal", "full")]
)
def test_the_terms_add_up_to_the_fits_loglik(detection, independence):
    rows = flat_file(lines=8, observers=2 if independence else 1)
    formulas = {} if independence == "full" else {"sigma": "size"}
    if independence:
        formulas["p"] = "distance + observer"
    model = bs.LineTransect(rows, 0.9, detection, independence=independence, left=0.05, formulas=formulas)
    fit = model.fit()
    best = fit.summary()["estimate"].iloc[2:]

    def build(v):
        known = {name: v[place] for place, name in enumerate(best.index)}
        values, by = {key: known[key] for key in ("z",) if key in known}, {}
        if "sigma" in known:
            size = model.data.first["size"].to_numpy()
            values["sigma"] = known["sigma"] * pt.exp(known["sigma.size"] * (size - size.mean()))
            by["sigma"] = "sighting"
        if independence:
            values["p"] = pt.sigmoid(pm.math.logit(known["p"]) + known["p.observer"] * np.arange(2))
            values["p_slope"] = known["p.distance"]
            by["p"] = "observer"
        bs.TransectDistances("seen", model, by=by, **values)

    graph, terms = terms_of(build, len(best))
    assert sum(map(np.sum, terms(best).values())) == pytest.approx(fit.loglik)
    check_gradient(graph, terms, best.to_numpy())
    for place in np.flatnonzero(best.index.isin(["sigma", "z", "p"])):
        assert sum(map(np.sum, terms(np.where(np.arange(len(best)) == place, -1, best)).values())) == -np.inf


def own_halfnormal(d, sigma):
    return pt.exp(-((d / sigma) ** 2) / 2)


@pytest.mark.parametrize("curve", [None, own_halfnormal])
def test_strata_have_their_own_curves_and_densities(curve):
    def build(v):
        bs.TransectDistances("seen", STRATIFIED, curve, by={"sigma": "stratum", "D": "transect"}, sigma=v[:2], D=v[2:])

    graph, terms = terms_of(build, 6)
    v = np.array([15, 30, 0.1, 0.2, 0.05, 0.3])
    assert STRATIFIED.strata == ["east", "west"]
    sigma = np.array([30, 30, 30, 15])
    expected = stats.truncnorm.logpdf([12, 40, 25, 8], 5 / sigma, 50 / sigma, scale=sigma)
    np.testing.assert_allclose(terms(v)["seen"], expected)
    sigma = np.array([30, 30, 15, 15])
    metres = 2 * np.sqrt(2 * np.pi) * sigma * (stats.norm.cdf(50 / sigma) - stats.norm.cdf(5 / sigma))
    hectares = metres * np.array([4000, 6000, 5000, 2000]) / 1e4
    np.testing.assert_allclose(terms(v)["seen_n"], stats.poisson.logpmf([2, 1, 1, 0], v[2:] * hectares))
    check_gradient(graph, terms, v)
    assert terms([15, 30, 0.1, -1, 0.05, 0.3])["seen_n"].sum() == -np.inf


def test_other_values_and_draws():
    with pm.Model():
        seen = bs.TransectDistances("seen", STRATIFIED, sigma=20.0)
        strip = bs.TransectDistances("strip", STRATIFIED, "uniform")
        above_one = bs.TransectDistances("above", STRATIFIED, lambda d, height: height * pt.exp(-d / 99), height=2)
    exact = stats.truncnorm(5 / 20, 50 / 20, scale=20)
    np.testing.assert_allclose(logp_at(seen, [4.0, 5, 33, 51]), exact.logpdf([4, 5, 33, 51]))
    np.testing.assert_allclose(logp_at(strip, [6.0, 7, 8, 9]), -np.log(45))
    assert (logp_at(above_one, [6.0, 7, 8, 9]) == -np.inf).all()
    assert stats.kstest(draws_of(seen, 300).ravel(), exact.cdf).pvalue > 0.001


def test_two_observers_set_the_height_and_who_sees():
    model = bs.LineTransect(flat_file(observers=2), 1, "uniform")
    with pm.Model() as graph:
        bs.TransectDistances("seen", model, D=3, p=[0.3, 0.6], p_slope=-1, by={"p": "observer"})
    counts = model.data.counts
    np.testing.assert_allclose(logp_at(graph["seen_n"], counts), stats.poisson.logpmf(counts, 3 * 20 * (1 - 0.7 * 0.4)))
    distance, seen_by = draws_of([graph["seen"], graph["seen_seen_by"]], 20)
    p = expit(np.log([3 / 7, 6 / 4]) - distance[..., None])
    expected = p / (1 - (1 - p).prod(axis=-1, keepdims=True))
    assert seen_by.any(axis=-1).all()
    assert seen_by.mean(axis=(0, 1)) == pytest.approx(expected.mean(axis=(0, 1)), abs=0.02)
    nobody = pm.logp(graph["seen_seen_by"], 0 * seen_by[0], warn_rvs=False).eval(mode="FAST_COMPILE")
    assert (nobody == -np.inf).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs sigma"),
        ({"sigma": 9, "z": 2}, "Unknown parameter 'z'"),
        ({"sigma": [9] * 4}, "what it varies by: sighting or transect or stratum"),
        ({"sigma": [9] * 4, "by": {"sigma": "sighting"}, "D": 1}, "unknown for the schools that were missed"),
    ],
)
def test_refusals(options, message):
    with pm.Model(), pytest.raises(bs.InputError, match=message):
        bs.TransectDistances("seen", STRATIFIED, **options)


@pytest.mark.parametrize(
    ("independence", "names"), [(None, ["distance"]), ("point", ["distance", "seen_by"]), ("full", ["seen_by"])]
)
def test_terms_for_loo(independence, names):
    model = bs.LineTransect(flat_file(lines=4, observers=2 if independence else 1), 1, independence=independence)
    idata = model.sample(150, 2, tune=150, log_likelihood=True, **QUIET)
    draw, terms = (idata[group].isel(chain=1, draw=7) for group in ("posterior", "log_likelihood"))
    distance = idata.observed_data["distance"].values
    assert list(terms.data_vars) == names
    if "distance" in names:
        sigma = float(draw["sigma"])
        np.testing.assert_allclose(terms["distance"], stats.truncnorm.logpdf(distance, 0, 1 / sigma, scale=sigma))
    if "seen_by" in names:
        p = expit(np.log(float(draw["p"] / (1 - draw["p"]))) + float(draw["p.distance"]) * distance)
        joint = stats.bernoulli.logpmf(idata.observed_data["seen_by"], p[:, None]).sum(axis=1)
        np.testing.assert_allclose(terms["seen_by"], joint - np.log(1 - (1 - p) ** 2))
    assert az.loo(idata, var_name=names[0], pointwise=True).elpd_i.size == len(distance)
