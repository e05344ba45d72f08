import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayes_secr as bs
from bayes_secr.inference.coefficients import Coefficient
from bayes_secr.inference.prior_table import draw_from_priors, evaluate_priors, tabulate
from bayes_secr.inference.priors import make_prior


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
