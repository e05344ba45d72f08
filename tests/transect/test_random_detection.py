"""Random terms in a line transect's formulas, against quadrature and simulated truth."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import bayes_secr as bs

GROUPS = 16
SD = 0.4
IN_STRIP = 80  # schools, for each vessel
BY_VESSEL = {"sigma": "(1|vessel)"}


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(1)
    vessel = np.repeat(range(GROUPS), IN_STRIP)
    distance = rng.random(len(vessel))
    sigma = 0.3 * rng.lognormal(0, SD, GROUPS)[vessel]
    columns = {"Sample.Label": vessel, "Effort": 10, "Area": 3200, "Region.Label": "all", "distance": distance}
    schools = pd.DataFrame(columns | {"vessel": vessel, "wind": rng.uniform(0, 6, len(vessel))})
    return schools[rng.random(len(vessel)) < np.exp(-((distance / sigma) ** 2) / 2)]


@pytest.fixture(scope="module")
def fit(table):
    return bs.LineTransect(table, 1, formulas=BY_VESSEL).fit()


def by_quadrature(table, log_sigma, log_sd):
    """The marginal log-likelihood, and the schools in the strip averaged over each vessel's effect."""
    standard = np.linspace(-6, 6, 601)
    sigma = np.exp(log_sigma + np.exp(log_sd) * standard)
    chance = sigma * np.sqrt(2 * np.pi) * (special.ndtr(1 / sigma) - 0.5)
    loglik = covered = 0.0
    for _, distances in table.groupby("vessel")["distance"]:
        terms = -np.sum(distances**2) / (2 * sigma**2) - len(distances) * np.log(chance) + stats.norm.logpdf(standard)
        loglik += special.logsumexp(terms) + np.log(standard[1] - standard[0])
        covered += len(distances) * special.softmax(terms) @ (1 / chance)
    return loglik, covered


def by_laplace(table, median, sd):
    """Laplace's approximation to the same log-likelihood, one vessel at a time."""

    def depth(effect, distances):
        sigma = median * np.exp(effect)
        return -stats.truncnorm.logpdf(distances, 0, 1 / sigma, scale=sigma).sum() - stats.norm.logpdf(effect, 0, sd)

    loglik = 0.0
    for _, distances in table.groupby("vessel")["distance"]:
        mode = optimize.minimize_scalar(depth, bounds=(-3, 3), args=(distances,))
        curvature = (depth(mode.x + 1e-3, distances) + depth(mode.x - 1e-3, distances) - 2 * mode.fun) / 1e-6
        loglik += np.log(2 * np.pi / curvature) / 2 - mode.fun
    return loglik


def test_the_fit_agrees_with_quadrature(table, fit):
    exact = optimize.minimize(lambda x: -by_quadrature(table, *x)[0], [-1.0, -1.0])
    summary = fit.summary()
    rows = summary.loc[["sigma", "sigma.sd_vessel"]]
    assert fit.loglik == pytest.approx(by_laplace(table, *rows["estimate"]), abs=0.005)
    assert list(rows["estimate"]) == pytest.approx(np.exp(exact.x), rel=0.03)
    assert list(rows["se"] / rows["estimate"]) == pytest.approx(np.sqrt(np.diag(exact.hess_inv)), rel=0.1)
    assert summary.loc["N_covered", "estimate"] == pytest.approx(by_quadrature(table, *exact.x)[1], rel=0.02)
    assert fit.aicc == pytest.approx(4 - 2 * fit.loglik + 12 / (len(table) - 3))
    assert fit.abundance()["lower"]["schools"] < 10 * GROUPS * IN_STRIP < fit.abundance()["upper"]["schools"]


def test_the_posterior_recovers_the_sd(fit, tmp_path):
    model = fit.model
    posterior = model.sample(300, 2, random_seed=1, progressbar=False, tune=200, cores=4, log_likelihood=True)
    lower, upper = posterior.posterior["sigma.sd_vessel"].quantile([0.025, 0.975])
    assert 0.15 < lower < SD < upper < 0.9
    assert not posterior.sample_stats["diverging"].any()
    assert model.abundance(posterior)["se"]["schools"] == pytest.approx(fit.abundance()["se"]["schools"], rel=0.15)
    assert "sigma.sd_vessel" in model.report(posterior, tmp_path / "report.html").read_text()
    assert "sigma.vessel" in model.to_pymc().named_vars


def test_saving_and_the_command(table, fit, tmp_path, command):
    pd.testing.assert_frame_equal(bs.load(fit.save(tmp_path / "fit.nc")).abundance(), fit.abundance())
    table.to_csv(tmp_path / "seen.csv", index=False)
    options = ["--truncation", 1, "--formula", "sigma~(1|vessel)", "--method", "ml", "--json"]
    assert "sigma.sd_vessel" in json.dumps(json.loads(command("transect", tmp_path / "seen.csv", *options)[1]))


@pytest.mark.filterwarnings("ignore::bayes_secr.SurveyWarning")
@pytest.mark.parametrize("term", ["s(wind)", "gp(wind, m=8)", "(0 + wind|vessel)"])
def test_a_term_for_nothing_leaves_abundance_alone(table, fit, term):
    wider = bs.LineTransect(table, 1, formulas={"sigma": f"(1|vessel) + {term}"}).fit()
    assert wider.converged
    assert wider.abundance().to_numpy() == pytest.approx(fit.abundance().to_numpy(), rel=0.1)


def test_two_observers_agree_with_quadrature():
    rng = np.random.default_rng(1)
    day = np.repeat(range(12), 40)
    seen = rng.random((len(day), 2)) < special.expit(rng.normal(0.5, 0.8, 12))[day, None]
    columns = {"object": range(len(day)), "day": day, "distance": rng.random(len(day))}
    rows = [pd.DataFrame(columns | {"observer": who + 1, "detected": 1 * seen[:, who]}) for who in range(2)]
    both = pd.concat([own[seen.any(axis=1)] for own in rows])
    fit = bs.LineTransect(both, 1, "uniform", formulas={"p": "(1|day)"}).fit()
    estimates = fit.summary()["estimate"]
    standard = np.linspace(-6, 6, 601)
    p = special.expit(special.logit(estimates["p"]) + estimates["p.sd_day"] * standard)
    exact = 0.0
    for _, detected in both.groupby("day")["detected"]:
        terms = stats.bernoulli.logpmf(detected.to_numpy()[:, None], p).sum(axis=0)
        terms -= len(detected) / 2 * np.log(1 - (1 - p) ** 2)
        exact += special.logsumexp(terms, b=0.02 * stats.norm.pdf(standard))
    assert fit.loglik == pytest.approx(exact, abs=0.2)


def test_small_groups(table):
    with pytest.raises(bs.InputError, match="a group for each sighting"):
        bs.LineTransect(table.assign(tag=range(len(table))), 1, formulas={"sigma": "(1|tag)"})
    with pytest.warns(bs.SurveyWarning, match="sightings to a group"):
        bs.LineTransect(table.assign(tag=np.arange(len(table)) // 3), 1, formulas={"sigma": "(1|tag)"})


def test_a_surface_finds_a_curve_in_depth():
    rng = np.random.default_rng(1)
    cells = pd.DataFrame({"x": np.arange(200) % 20, "y": np.arange(200) // 20, "depth": rng.uniform(0, 6, 200)})
    density = 2 * np.exp(np.sin(cells["depth"]))
    line = np.repeat(range(200), rng.poisson(4 * density))
    sightings = pd.DataFrame({"Sample.Label": line, "distance": rng.random(len(line))})
    segments = cells.assign(**{"Sample.Label": range(200), "Effort": 2})
    fit = bs.LineTransect(sightings, 1, "uniform", segments=segments).fit()
    surface = fit.density_surface(cells.assign(area=1), terms="s(depth)", k=6)
    assert np.abs(np.log(surface.table["density"] / density)).mean() < 0.1
    with pytest.raises(bs.InputError, match="cannot take gp"):
        fit.density_surface(cells.assign(area=1), terms="gp(depth)")
