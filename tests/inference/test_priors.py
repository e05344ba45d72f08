import pickle

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats

import bayes_secr as bs
from bayes_secr.errors import collecting_warnings
from bayes_secr.modelling.graph import add_priors
from bayes_secr.modelling.specification import prior_settings, restore_priors
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.parameters.prior_table import draw_from_priors, evaluate_priors, tabulate
from bayes_secr.parameters.priors import make_prior, resolve_priors


@pytest.mark.parametrize(
    ("prior", "link", "exact"),
    [
        ("Uniform(1, 50)", "log", stats.uniform(1, 49)),
        ("Beta(0.5, 3)", "logit", stats.beta(0.5, 3)),
        ("Gamma(alpha=3, beta=0.01)", "log", stats.gamma(3, scale=100)),
        ("Gamma(mu=300, sigma=100)", "log", stats.gamma(9, scale=100 / 3)),
        ("LogNormal(5, 0.001)", "log", stats.lognorm(0.001, scale=np.exp(5))),
        ("Normal(-2, 3)", "identity", stats.norm(-2, 3)),
        ("Normal(1, 3)", "log", stats.truncnorm(-1 / 3, np.inf, 1, 3)),
        ("HalfNormal(2)", "identity", stats.halfnorm(scale=2)),
        ("Exponential(2)", "log", stats.expon(scale=0.5)),
        ("HalfCauchy(2)", "log", stats.halfcauchy(scale=2)),
        ("TruncatedNormal(mu=3, sigma=2, lower=1, upper=4)", "log", stats.truncnorm(-1, 0.5, 3, 2)),
        ("Laplace(0, 1)", "identity", stats.laplace()),
        (pm.Weibull.dist(2, 30), "log", stats.weibull_min(2, scale=30)),
    ],
)
def test_tabulated_priors_match_scipy(prior, link, exact):
    coefficient = Coefficient("a", link, scale=3.0 if link == "identity" else 1.0)
    table = tabulate([coefficient], {"a": make_prior(prior, "a")})
    draws = coefficient.natural(draw_from_priors(table, 4000, np.random.default_rng(1))[:, 0])
    assert stats.kstest(draws, exact.cdf).pvalue > 0.001
    out = np.zeros((3, 1))
    for u in table.knots[0, 1300:1700:41] + 1e-4:
        found, x, slope = evaluate_priors(*table, np.array([u]), out), out[0, 0], out[1, 0]
        stretch = slope * (coefficient.natural(x + 1e-6) - coefficient.natural(x - 1e-6)) / 2e-6
        if exact.pdf(coefficient.natural(x)) * stretch > 1e-6:
            assert found == pytest.approx(exact.logpdf(coefficient.natural(x)) + np.log(stretch), abs=2e-3)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "Normal(0, open('x'))",
        "Normal(*[0, 1])",
        "Poisson(3)",
        "Uniform(5, 1)",
        "Normal(0, -1)",
        "Beta(1, 2, 3, 4, 5, 6)",
        "",
    ],
)
def test_prior_text_is_parsed_and_never_run(text):
    with pytest.raises(bs.InputError, match="The prior for sigma"):
        make_prior(text, "sigma")


SIGMA, G0 = Coefficient("sigma", "log"), Coefficient("g0", "logit")


def resolved(prior, coefficient=SIGMA):
    return resolve_priors([coefficient], {coefficient.name: prior}, {})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Normal(30, sd=10)", "unknown argument 'sd'"),
        ("Weibull(2, 30, scale=3)", "unknown argument 'scale'"),
        ("Normal(30, 10, size=2)", "unknown argument 'size'"),
        ("Cauchy(0, 1, 2)", "too many arguments"),
        ("StudentT(3, 0, 1)", "sigma, lam only by name"),
        ("Gamma(2, 1, mu=5)", "'mu' would be ignored"),
        ("Beta(mu=0.5, sigma=0.1, nu=3)", "'nu' would be ignored"),
        ("Normal(1, mu=2)", "'mu' twice"),
        ("Normal(mu=1, mu=2, sigma=1)", "each given once"),
        ("InverseGamma(mu=3, sigma=-1)", "sigma cannot be -1"),
        ("Laplace(1e999, 1)", "mu cannot be inf"),
        ("Triangular(0, 1, 5)", "impossible arguments"),
        ("Uniform(-5, -1)", "allows no value"),
    ],
)
def test_every_argument_in_text_counts_or_is_refused(text, cause):
    with pytest.raises(bs.InputError, match=f"The prior for sigma.*{cause}"):
        resolved(text)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: pm.LogNormal("shared", 3, 1), "is 'shared'"),
        (lambda: 2 * pm.LogNormal("shared", 3, 1), "depends on 'shared'"),
        (lambda: pm.Normal.dist(pm.LogNormal("shared", 3, 1), 1), "depends on 'shared'"),
        (lambda: pm.Normal.dist(pm.Data("centre", 3.0), 1), "depends on 'centre'"),
        (lambda: pm.Normal.dist(pm.Normal.dist(), 1), "another random variable"),
        (lambda: pm.Normal.dist([1, 2]), "vector"),
        (lambda: pm.Poisson.dist(3), "discrete"),
        (lambda: pm.Censored.dist(pm.Normal.dist(), 1, None), "mass on a single value"),
        (lambda: pm.Normal.dist(0, -1), "impossible arguments"),
        (lambda: pm.Normal.dist(np.nan, 1), "impossible arguments"),
        (lambda: pm.Truncated.dist(pm.SkewNormal.dist(), lower=1), "LogCDF"),
        (lambda: stats.norm(), "must be text"),
    ],
)
def test_only_a_free_standing_continuous_scalar_dist_is_a_prior(make, cause):
    with pm.Model():
        prior = make()
    with pytest.raises(bs.InputError, match=f"The prior for sigma.*{cause}"):
        make_prior(prior, "sigma")


def test_an_argument_that_a_dist_ignored_is_found_in_its_source():
    with pytest.warns(bs.SurveyWarning, match="prior for sigma.*ignores 'sd'"):
        make_prior(pm.Normal.dist(30, sd=10), "sigma")
    with collecting_warnings() as messages:
        make_prior(pm.Normal.dist(30, sigma=10, size=()), "sigma")
    assert not messages


def test_a_prior_on_the_wrong_scale_is_warned_of():
    with pytest.warns(bs.SurveyWarning, match="prior for g0.*cut off"):
        resolved("Normal(30, 5)", G0)
    with collecting_warnings() as messages:
        resolved("Normal(0, 10)", G0)
    assert not messages


@pytest.mark.parametrize(
    ("prior", "support"),
    [
        ("TruncatedNormal(3000, 200)", (-np.inf, np.inf)),
        ("TruncatedNormal(3, 2, lower=1, upper=inf)", (1, np.inf)),
        ("LogitNormal(0, tau=1)", (0, 1)),
        (pm.VonMises.dist(0, 1), (-np.pi, np.pi)),
    ],
)
def test_support_is_right_where_pymc_transforms_do_not_show_it(prior, support):
    assert make_prior(prior, "a").support == support


@pytest.mark.parametrize(
    ("prior", "coefficient", "whole"),
    [
        ("SkewNormal(2, -1, 3)", SIGMA, stats.skewnorm(2, -1, 3)),
        ("HalfStudentT(3, 1)", G0, stats.t(3)),
        ("InverseGamma(2, 1)", G0, stats.invgamma(2)),
    ],
)
def test_a_cut_prior_works_in_a_graph_with_or_without_a_log_cdf(prior, coefficient, whole):
    priors = pickle.loads(pickle.dumps(resolved(prior, coefficient)))
    with pm.Model() as graph:
        variable = add_priors([coefficient], priors, np.zeros(1))[coefficient.name]
    high = 1 if coefficient is G0 else np.inf
    mass = whole.cdf(high) - whole.cdf(0)
    python = pytensor.compile.mode.Mode("py", "fast_compile")
    logp = graph.logp(jacobian=False)
    evaluate = pytensor.function(graph.value_vars, [logp, pytensor.grad(logp, graph.value_vars[0])], mode=python)
    exact = whole.logpdf(coefficient.natural(np.array([0.3 - 1e-5, 0.3, 0.3 + 1e-5]))) - np.log(mass)
    assert evaluate(0.3) == pytest.approx([exact[1], (exact[2] - exact[0]) / 2e-5], abs=1e-4)
    draws = pm.draw(variable, 300, random_seed=1, mode=python)
    assert stats.kstest(draws, lambda value: (whole.cdf(value) - whole.cdf(0)) / mass).pvalue > 0.001


def test_checking_a_prior_leaves_it_and_an_open_model_untouched():
    dist = pm.Pareto.dist(3, 20)
    with pm.Model() as graph:
        prior = make_prior(dist, "sigma")
    assert prior.support == (20, np.inf)
    assert not graph.named_vars
    assert dist.name is None


@pytest.mark.parametrize("prior", ["LogitNormal(0, 1)", pm.LogitNormal.dist(0, 1), "Normal(0.5, 1)"])
def test_a_graph_keeps_a_probability_within_its_bounds(prior):
    with pm.Model() as graph:
        variable = add_priors([G0], resolved(prior, G0), np.zeros(1))["g0"]
    ends = graph.rvs_to_transforms[variable].backward(np.array([-40.0, 40.0]), *variable.owner.inputs)
    assert ends.eval(mode="FAST_COMPILE") == pytest.approx([0, 1])


def test_a_saved_pymc_prior_keeps_its_density_in_another_process():
    saved = prior_settings({"sigma": make_prior(pm.Weibull.dist(2, 30), "sigma")})
    prior = pickle.loads(pickle.dumps(restore_priors(saved)["sigma"]))
    values = np.array([1.0, 30.0, 120.0])
    assert prior.log_density(values) == pytest.approx(stats.weibull_min(2, scale=30).logpdf(values), abs=1e-3)
