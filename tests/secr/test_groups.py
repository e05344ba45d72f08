"""What users do with random effects: tables, predictions, maps, simulation, LOO, saving, reports and commands."""

from dataclasses import replace

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayes_secr as bs
from bayes_secr.inference.mcmc.chains import link_draws

TRAPS = bs.detector_grid(4, 4, spacing=30)
MASK = bs.Mask.around(TRAPS[["x", "y"]], 80, 20)
COVER = {"cover": [0.1, 0.5, 0.3, 0.9, 0.7, 0.2, 0.6, 0.4]}
TRUTH = {"D": 12, "g0": 0.25, "sigma": 20, "D.sd_session": 0.7}
LAYOUT = bs.simulate_survey(TRAPS, {"g0": 0.25, "sigma": 20}, MASK, density=8, occasions=5, sessions=8, random_seed=1)


def secr(survey, **formulas):
    return bs.SECR(survey, MASK, formulas=formulas, session_covariates=COVER)


def sampled(model):
    return model.sample(300, 2, augment=None, random_seed=1, progressbar=False, tune=300, cores=4)


@pytest.fixture(scope="module")
def model():
    return secr(secr(LAYOUT, D="(1|session)").simulate(TRUTH, 1), D="cover + (1|session)")


@pytest.fixture(scope="module")
def fit(model):
    return model.fit()


@pytest.fixture(scope="module")
def posterior(model):
    return sampled(model)


def log_width(row):
    return np.log(row["upper"] / row["lower"]) / (2 * stats.norm.ppf(0.975))


def test_effects_are_near_the_truth_and_fit_and_posterior_agree(model, fit, posterior):
    table = fit.effects()
    drawn = model.effects(posterior, "D.session")
    truth = pd.Series(model.survey.truth)[table.index].astype(float)
    assert np.all(np.abs(table["estimate"] - truth) < 3 * table["se"])
    assert np.all(np.abs(table["estimate"] - drawn["estimate"]) < table["se"] / 2)
    assert np.all(np.abs(table["shrinkage"] - drawn["shrinkage"]) < 0.2)
    with pytest.raises(bs.InputError, match=r"D\.session"):
        fit.effects("session")
    with pytest.raises(bs.InputError, match="no random effects"):
        secr(model.survey).fit().effects()


def test_an_unpooled_estimate_is_near_that_of_a_fixed_effect_for_the_one_group(model, fit):
    table = fit.effects()
    place = int(np.argmax(table["estimate"]))
    covariates = COVER | {"own": np.arange(8.0) == place}
    covariates["own"] = covariates["own"].astype(float)
    alone = bs.SECR(model.survey, MASK, formulas={"D": "cover + own + (1|session)"}, session_covariates=covariates)
    row = table.iloc[place]
    assert row["unpooled"] > row["estimate"]
    assert row["unpooled"] == pytest.approx(alone.fit().summary().loc["D.own", "estimate"], abs=0.1)


def test_the_figure_shows_both_estimates_of_each_group(fit):
    table = fit.effects().sort_values("estimate")
    lines = {line.get_label(): line for line in fit.plot_effects().lines}
    np.testing.assert_allclose(lines["pooled estimate"].get_xdata(), table["estimate"])
    np.testing.assert_allclose(lines["unpooled estimate"].get_xdata(), table["unpooled"])


def test_known_typical_and_new_groups(fit):
    summary = fit.summary()
    typical = fit.predict({"cover": 0.5}).iloc[0]
    both = fit.predict({"session": ["next", "2"], "cover": 0.5}, new_groups=True)
    new = both.loc["D[session=next, cover=0.5]"]
    known = both.loc["D[session=2, cover=0.5]"]
    assert known["estimate"] == pytest.approx(summary.loc["D[2]", "estimate"])
    assert log_width(known) == pytest.approx(log_width(summary.loc["D[2]"]), rel=1e-3)
    assert np.log(known["estimate"] / typical["estimate"]) == pytest.approx(fit.effects()["estimate"].iloc[1])
    assert new["estimate"] == pytest.approx(typical["estimate"])
    assert log_width(new) == pytest.approx(np.hypot(log_width(typical), summary.loc["D.sd_session", "estimate"]))
    np.testing.assert_allclose(fit.predict({"cover": 0.5}, new_groups=True).iloc[0], new)
    with pytest.raises(bs.InputError, match=r"no level 'next'.*new_groups=True"):
        fit.predict({"session": "next"})


def test_a_new_group_from_a_posterior_has_the_sd_of_each_draw(model, posterior):
    typical = model.predict(posterior, {}).loc["D"]
    new = model.predict(posterior, {}, new_groups=True).loc["D"]
    variance = float((posterior["posterior"]["D.sd_session"] ** 2).mean())
    assert log_width(new) == pytest.approx(np.sqrt(log_width(typical) ** 2 + variance), rel=0.2)


def test_a_new_slope_adds_variance_away_from_the_centre_and_a_mistyped_detector_is_refused():
    formulas = {"g0": "T + (0 + T|detector)"}
    values = {"D": 20, "g0": 0.25, "sigma": 20, "g0.sd_T_by_detector": 0.5}
    fit = secr(secr(LAYOUT, **formulas).simulate(values, 1), **formulas).fit()
    sd = fit.summary().loc["g0.sd_T_by_detector", "estimate"]
    assert sd == pytest.approx(0.5, abs=0.25)

    def logit_se(**options):
        ends = special.logit(fit.predict({"T": [2, 4]}, **options).loc[["g0[T=2]", "g0[T=4]"], ["lower", "upper"]])
        return (ends["upper"] - ends["lower"]).to_numpy() / (2 * stats.norm.ppf(0.975))

    np.testing.assert_allclose(logit_se(new_groups=True), np.hypot(logit_se(), [0, 2 * sd]))
    with pytest.raises(bs.InputError, match="detector has no level 'nowhere'"):
        fit.predict({"detector": "nowhere"})


@pytest.mark.parametrize("term", ["gp(x, y)", "s(x, y)"])
def test_a_surface_averages_to_the_mean_density_and_is_surest_among_the_detectors(term):
    traps = bs.detector_grid(7, 7, spacing=30)
    mask = bs.Mask.around(traps[["x", "y"]], 80, 20)
    distance = np.linalg.norm(mask.xy - mask.xy.mean(axis=0), axis=1)
    density = 15 + 80 * np.exp(-((distance / 50) ** 2))
    survey = bs.simulate_survey(traps, {"g0": 0.25, "sigma": 20}, mask, density=density, occasions=5, random_seed=1)
    fit = bs.SECR(survey, mask, formulas={"D": term}).fit()
    assert fit.converged
    surface = fit.density_surface()
    assert surface["estimate"].mean() == pytest.approx(fit.summary().loc["D", "estimate"])
    assert np.corrcoef(surface["estimate"], density)[0, 1] > 0.8
    assert 0 < surface["cv"][distance.argmin()] < surface["cv"][distance.argmax()]
    assert fit.plot_density(show="cv").collections
    assert "[1]" not in str(fit)
    if term == "gp(x, y)":
        with pytest.raises(bs.InputError, match="needs a value of y"):
            fit.predict({"x": 50})


def test_simulation_draws_the_effects_that_are_left_out(model, fit):
    rng = np.random.default_rng(1)
    truths = pd.DataFrame([model.simulate(TRUTH | {"D.session[1]": 1.0}, rng).truth for _ in range(30)])
    assert (truths.pop("D.session[1]") == 1).all()
    assert stats.kstest(truths.filter(like="D.session[").to_numpy().ravel(), stats.norm(0, 0.7).cdf).pvalue > 0.001
    assert model.simulate(fit, 1).truth["D.session[3]"] == pytest.approx(fit.effects()["estimate"].iloc[2])
    with pytest.raises(bs.InputError, match=r"needed for D\.sd_session"):
        model.simulate({"D": 5, "g0": 0.2, "sigma": 20})


def test_the_kept_columns_give_the_density_of_the_formula():
    likelihood = secr(LAYOUT, D="x * cover + (1|session)").likelihood
    x = np.random.default_rng(1).normal(size=len(likelihood.coefficients))
    for session, mask in enumerate(likelihood.masks):
        expected = likelihood.density.relative(session, mask, x[likelihood.density_part])
        np.testing.assert_allclose(likelihood.relative_density(session, x), expected)


def test_the_predictive_check_passes_for_the_true_model(model, posterior):
    assert not model.predictive_check(posterior, 300, 1).failures


def plain_session_term(model, posterior, session, effect, grid):
    """At the first draw, from a model of the one session: its likelihood, summed over a grid of one effect."""
    likelihood = model.likelihood
    names = [item.name for item in likelihood.coefficients]
    x = link_draws(posterior, likelihood.coefficients)[0, 0]
    draw = posterior["posterior"].to_dataset().isel(chain=0, draw=0)
    masses = likelihood.session_masses(x[None])[0]
    point = np.array(
        [np.log(float(draw["D_expected"]) * masses[session] / masses.mean()), x[0], x[names.index("sigma")]]
    )
    place = ["D", "g0", "sigma"].index(effect)
    if effect == "D":
        point[0] -= float(draw["D.session"][session])
    one = bs.SECR(replace(model.survey, sessions=(model.survey.sessions[session],)), MASK)
    loglik = one.likelihood.full(one.likelihood.kernel(), one.unit.size)
    values = [loglik(point + u * np.eye(3)[place])[0] for u in grid]
    prior = stats.norm.logpdf(grid, 0, float(draw[f"{effect}.sd_session"]))
    return special.logsumexp(values + prior) + np.log(grid[1] - grid[0])


def test_a_session_term_has_its_effect_on_density_integrated_out(model, posterior):
    tree = model.log_likelihood(posterior, by="session")
    expected = [plain_session_term(model, posterior, index, "D", np.linspace(-4, 4, 161)) for index in range(8)]
    np.testing.assert_allclose(tree["log_likelihood"]["animals"][0, 0], expected, atol=1e-3)
    assert az.loo(tree, pointwise=True).pareto_k.median() < 0.7


def test_a_session_term_has_its_effect_on_detection_integrated_out():
    values = {"D": 15, "g0": 0.25, "sigma": 20, "g0.sd_session": 0.6}
    model = secr(secr(LAYOUT, g0="(1|session)").simulate(values, 1), g0="(1|session)")
    posterior = sampled(model).isel(draw=slice(30), missing_dims="ignore")
    terms = model.log_likelihood(posterior, by="session")["log_likelihood"]["animals"]
    expected = [plain_session_term(model, posterior, index, "g0", np.linspace(-3, 3, 121)) for index in range(8)]
    np.testing.assert_allclose(terms[0, 0], expected, atol=0.1)


def test_comparisons_prefer_the_random_effect(model, fit, posterior):
    flat = secr(model.survey)
    assert bs.compare({"flat": flat.fit(), "random": fit}).index[0] == "random"
    posteriors = {"flat": sampled(flat), "random": posterior}
    assert bs.compare(posteriors, by="session").index[0] == "random"
    assert bs.compare(posteriors, "loo").index[0] == "random"
    with pytest.raises(bs.InputError, match="posteriors"):
        bs.compare([fit, fit], by="session")


def test_saved_results_give_the_same_effects_and_predictions(model, fit, posterior, tmp_path):
    for name, result in {"fit.nc": fit, "posterior.nc": posterior}.items():
        loaded = bs.load(model.save(result, tmp_path / name))
        again = bs.model_of(loaded)
        pd.testing.assert_frame_equal(again.effects(loaded), model.effects(result))
        pd.testing.assert_frame_equal(again.predict(loaded), model.predict(result))


def test_summaries_show_the_sd_and_the_effects_only_when_named(posterior):
    for table in (bs.summary(posterior), bs.diagnose(posterior).table):
        assert "D.sd_session" in table.index
        assert "D.session[1]" not in table.index
    assert len(bs.summary(posterior, ["D.session"])) == 8


def test_the_report_has_the_effects_and_their_method(model, fit, posterior, tmp_path):
    page = model.report([fit, posterior], tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("D.session[1]") == 2
    for words in ("marginal likelihood", "Laplace", "what its own data would give"):
        assert words in page
    assert "D.session[1]" in str(fit)


def test_draws_from_pymc_are_recovered(model, fit):
    import pymc as pm

    with model.to_pymc(augment=None):
        draws = pm.sample(100, tune=150, chains=1, random_seed=1, progressbar=False)
    recovered = model.recover(draws, random_seed=1)
    table = fit.effects()
    assert np.all(np.abs(model.effects(recovered)["estimate"] - table["estimate"]) < table["se"])
    assert not any("standard" in name for name in bs.summary(recovered).index)


def test_the_command_line_gives_the_effects(model, command, tmp_path):
    files = model.survey.write(tmp_path)
    options = ["--method", "ml", "--buffer", 80, "--spacing", 20, "--formula", "D ~ (1|session)"]
    code, output, _ = command("fit", *files, *options)
    assert code == 0
    assert "Random effects on the link scale" in output
    assert "D.session[8]" in output
