"""Random terms: their parsing and bases, Laplace's approximation, and the sampler's change of variables."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import bayes_secr as bs
from bayes_secr.inference.mcmc.chains import Run
from bayes_secr.inference.mcmc.nuts import run_nuts
from bayes_secr.inference.mcmc.target import Target
from bayes_secr.inference.ml.marginal import is_zero, maximise_model
from bayes_secr.modelling.formulas import DesignMatrix, Formula
from bayes_secr.modelling.gaussian_process import WavePrior, Waves
from bayes_secr.modelling.predictors import Design, Predictor
from bayes_secr.modelling.specification import saved_settings
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.parameters.priors import resolve_priors
from tests.support import finite_differences


def counts(sd=0.7, groups=12):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"site": np.repeat(np.arange(groups), 5), "depth": rng.uniform(0, 40, 5 * groups)})
    means = np.exp(0.8 + 0.02 * data["depth"] + rng.normal(0, sd, groups)[data["site"]])
    return data.assign(n=rng.poisson(means))


def poisson_model(text, data):
    formula = Formula.parse("mean", text, ["site", "depth"], random=True)
    design = Design([Predictor(Coefficient("mean", "log"), formula, data)], data)
    n = data["n"].to_numpy()

    def loglik(x):
        links = design.columns @ x
        return np.sum(n * links - np.exp(links) - special.gammaln(n + 1)), (n - np.exp(links)) @ design.columns

    return design, loglik


def fit(text, data):
    design, loglik = poisson_model(text, data)
    return design, maximise_model(loglik, design.coefficients, [np.zeros(len(design.coefficients))])


def by_quadrature(data, design, intercept, slope, log_sd):
    effects = np.linspace(-7, 7, 401) * np.exp(log_sd)
    weights = stats.norm.pdf(effects, 0, np.exp(log_sd)) * (effects[1] - effects[0])
    links = (intercept + slope * design.columns[:, 1])[:, None] + effects
    n = data["n"].to_numpy()[:, None]
    terms = (n * links - np.exp(links) - special.gammaln(n + 1)).reshape(-1, 5, len(effects)).sum(axis=1)
    return special.logsumexp(terms, b=weights, axis=1).sum()


def test_laplace_agrees_with_quadrature():
    data = counts()
    design, found = fit("depth + (1|site)", data)
    assert [item.name for item in design.coefficients[:4]] == ["mean", "mean.depth", "mean.sd_site", "mean.site[0]"]
    best = optimize.minimize(lambda x: -by_quadrature(data, design, *x), np.zeros(3))
    hessian = finite_differences(
        lambda x: finite_differences(lambda y: -by_quadrature(data, design, *y), x, 1e-3), best.x, 1e-3
    )
    assert found.converged
    assert found.value == pytest.approx(-best.fun, abs=0.06)
    np.testing.assert_allclose(found.x[:3], best.x, atol=0.01)
    np.testing.assert_allclose(np.diag(found.covariance)[:3] ** 0.5, np.diag(np.linalg.inv(hessian)) ** 0.5, rtol=0.03)


def test_groups_that_do_not_differ_give_the_fit_without_them():
    data = counts()
    data[["depth", "n"]] = np.tile(data[["depth", "n"]].to_numpy()[:5], (12, 1))
    design, found = fit("depth + (1|site)", data)
    plain = fit("depth", data)[1]
    assert found.converged and is_zero(design.coefficients[2], found.x[2]) and not found.undetermined.any()
    assert found.value == pytest.approx(plain.value, abs=1e-3)
    np.testing.assert_allclose(found.covariance[:2, :2], plain.covariance, rtol=0.01)


def test_a_random_slope_does_not_depend_on_its_covariates_unit():
    data = counts()
    data["n"] = np.random.default_rng(2).poisson(np.exp(2 + (data["depth"] - 20) * np.cos(data["site"]) * 0.04))
    design, metres = fit("(0 + depth|site)", data)
    centimetres = fit("(0 + depth|site)", data.assign(depth=100 * data["depth"]))[1]
    assert design.coefficients[1].name == "mean.sd_depth_by_site"
    assert np.exp(metres.x[1]) == pytest.approx(100 * np.exp(centimetres.x[1]), rel=1e-3)
    assert np.exp(metres.x[1]) == pytest.approx(0.04 / np.sqrt(2), rel=0.3)


@pytest.mark.parametrize("text", ["s(depth)", "gp(depth)"])
def test_a_smooth_finds_a_bend_and_leaves_a_line_straight(text):
    rng, depth = np.random.default_rng(3), np.linspace(0, 40, 200)
    bend = 2 + np.sin(depth / 6)
    design, found = fit(text, pd.DataFrame({"depth": depth, "n": rng.poisson(np.exp(bend))}))
    errors = np.sqrt(np.sum(design.columns @ found.covariance * design.columns, axis=1))
    assert found.converged and errors.mean() < 0.2 * bend.std()
    assert np.mean(np.abs(design.columns @ found.x - bend) < 2.5 * errors) > 0.9

    straight = pd.DataFrame({"depth": depth, "n": rng.poisson(np.exp(1 + depth / 30))})
    (design, found), (line_design, line) = fit(text, straight), fit("depth", straight)
    errors = np.sqrt(np.sum(design.columns @ found.covariance * design.columns, axis=1))
    assert np.mean(np.abs(design.columns @ found.x - line_design.columns @ line.x) < 2 * errors) > 0.9


def target_of(text, data):
    design, loglik = poisson_model(text, data)
    priors = resolve_priors(design.coefficients, {}, {"mean": "LogNormal(1, 2)", "mean.depth": "Normal(0, 1)"})
    return design, Target(design.coefficients, priors, lambda: loglik, np.zeros(len(design.coefficients)))


def test_the_standardised_density_has_the_right_gradient_and_inverse():
    target = target_of("(1|site) + gp(depth, m=6)", counts())[1]
    u = np.random.default_rng(4).normal(0, 0.3, len(target.coefficients)) + target.approximation[0]
    log_density = target.make_log_density()
    np.testing.assert_allclose(log_density(u)[1], finite_differences(lambda v: log_density(v)[0], u), atol=1e-4)
    np.testing.assert_allclose(target.to_sampler(target.to_link(u)), u, atol=1e-9)


@pytest.mark.parametrize("sd", [0.05, 0.7])
def test_the_posterior_of_an_sd_agrees_with_quadrature(sd):
    data = counts(sd)
    design, target = target_of("(1|site)", data)
    sds, intercepts = np.arange(0.005, 2.2, 0.03 if sd > 0.1 else 0.01)[:70], np.linspace(0, 2.4, 49)
    logs = [
        [by_quadrature(data, design, a, 0, np.log(s)) - (a - 1) ** 2 / 8 - s**2 / 2 for a in intercepts] for s in sds
    ]
    chances = special.softmax(special.logsumexp(logs, axis=1))
    mean = chances @ sds
    spread = np.sqrt(chances @ (sds - mean) ** 2)
    x, statistics = run_nuts(target, Run(1000, 300, 2, 2, 1, False))
    assert statistics["diverging"].sum() == 0
    assert np.exp(x[..., 1]).mean() == pytest.approx(mean, abs=0.15 * spread)
    assert np.exp(x[..., 1]).std() == pytest.approx(spread, rel=0.15)


def test_waves_and_their_spectrum_are_those_of_pymc():
    import pymc as pm
    from pymc.gp.hsgp_approx import calc_eigenvectors

    points = np.random.default_rng(5).uniform([0, 5], [4, 7], (30, 2))
    waves = Waves(points)
    basis = calc_eigenvectors(points - waves.middle, waves.limits, waves.frequencies**2, [len(waves.frequencies), 1])
    spectrum = (0.7**2 * pm.gp.cov.Matern52(2, ls=1.3)).power_spectral_density(waves.frequencies)
    np.testing.assert_allclose(waves(points), basis.eval(mode="FAST_COMPILE"), atol=1e-12)
    sds = np.exp(WavePrior("D", "gp", waves, 1.0).log_sds(np.log([0.7, 1.3])))
    np.testing.assert_allclose(sds**2, spectrum.eval(mode="FAST_COMPILE"))


def test_a_basis_too_small_for_the_length_gets_a_warning():
    prior = WavePrior("D", "gp(x)", Waves(np.linspace(0, 10, 50)[:, None], 5), 1.0)
    assert "m=10" in prior.doubts(np.log([1, 0.8]))[0]
    assert not prior.doubts(np.log([1, 5]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("depth:(1|site)", "stands alone"),
        ("(1|site/depth)", "nested"),
        ("(1|place)", "no term 'place'"),
        ("site + (1|__import__('os'))", "no function"),
        ("gp(depth, k=3)", "no option"),
        ("gp(depth, site, m=500)", "at most"),
        ("C(site) + (0|site)", "no effect"),
    ],
)
def test_mistaken_terms_are_refused(text, message):
    with pytest.raises(bs.InputError, match=message):
        Formula.parse("mean", text, ["site", "depth"], random=True)


def test_a_smooth_in_an_early_file_keeps_its_fixed_basis_and_names():
    text = saved_settings({"settings": {"options": {"formulas": {"D": "s(depth)"}}}})["options"]["formulas"]["D"]
    now = DesignMatrix(Formula.parse("D", text, ["depth"], random=True), counts())
    then = DesignMatrix(Formula.parse("D", "s(depth)", ["depth"]), counts())
    assert now.coefficients == then.coefficients
    np.testing.assert_array_equal(now(counts()), then(counts()))


def test_a_process_converges_on_a_steep_hill():
    grid = bs.detector_grid(7, 7, 30)
    mask = bs.Mask.around(grid[["x", "y"]], 80, 20)
    density = 3 + 80 * np.exp(-np.sum((mask.xy - 90) ** 2, axis=1) / 50**2)
    survey = bs.simulate_survey(grid, {"g0": 0.25, "sigma": 20}, mask, density=density, occasions=5, random_seed=1)
    fit = bs.SECR(survey, mask, formulas={"D": "gp(x, y)"}).fit()
    surface = fit.density_surface()
    assert fit.converged
    assert surface["lower"][density.argmax()] < density.max() < surface["upper"][density.argmax()]
