"""Abundance, density maps, model choice and goodness of fit."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy.special import gammaln, logsumexp

import bayes_secr as bs
from tests.secr import plain
from tests.secr.exact import FIXED, M, small_model
from tests.secr.test_formulas import with_covariates
from tests.support import QUIET, grid_survey

GRID = [[0, 0], [120, 0], [120, 120], [0, 120]]


@pytest.fixture(scope="module")
def model():
    return bs.SECR(*grid_survey(density=20))


@pytest.fixture(scope="module")
def posterior(model):
    return model.sample(500, 2, latent=True, **QUIET)


def test_abundance_in_the_mask_is_density_times_area(model, posterior):
    fit, hectares = model.fit(), model.mask.area / 1e4
    table = fit.abundance()
    assert list(table.loc["expected"][:2]) == pytest.approx(list(fit.summary().loc["D"][:2] * hectares), rel=0.07)
    assert list(table.loc["realised"][:2]) == pytest.approx(
        list(fit.summary("fixed_n").loc["D"][:2] * hectares), rel=0.07
    )
    assert model.abundance(posterior).loc["realised", "estimate"] == pytest.approx(
        float(posterior.posterior["N"].mean())
    )


def test_realised_abundance_in_a_region_matches_counting_latent_locations(model, posterior):
    inside = (abs(posterior.posterior["location"] - 60) < 60).all("axis")
    counts, table = (inside * posterior.posterior["z"]).sum("individual"), model.abundance(posterior, GRID)
    assert list(table.loc["realised"][:2]) == pytest.approx([float(counts.mean()), float(counts.std())], abs=0.3)
    assert table.loc["expected", "estimate"] == pytest.approx(1.44 * float(posterior.posterior["D_expected"].mean()))


def test_a_region_beyond_the_mask_is_extrapolated_with_a_warning(model):
    with pytest.warns(bs.SurveyWarning, match="outside the mask"):
        table = model.fit().abundance([[-500, -500], [500, -500], [500, 500], [-500, 500]], draws=50)
    assert table.loc["expected", "estimate"] == pytest.approx(100 * model.fit().summary().loc["D", "estimate"])


def test_abundance_with_covariates_of_animals_is_horvitz_thompson(model):
    fit = bs.SECR(with_covariates(model.survey), model.mask, formulas={"sigma": "sex"}).fit("conditional")
    expected = fit.summary().loc["D"][:2] * model.mask.area / 1e4
    assert list(fit.abundance().loc["expected"][:2]) == pytest.approx(list(expected), rel=0.07)
    assert fit.predictive_check(300, 1).passed


def test_a_smooth_recovers_a_hot_spot():
    detectors = bs.detector_grid(10, 10, 30)
    mask = bs.Mask.around(detectors[["x", "y"]], 80, 12)
    truth = 15 + 120 * np.exp(-np.sum((mask.xy - [90, 170]) ** 2, axis=1) / (2 * 60**2))
    survey = bs.simulate_survey(detectors, {"g0": 0.3, "sigma": 18}, mask, density=truth, occasions=4, random_seed=1)
    fit = bs.SECR(survey, mask, formulas={"D": "s(x, y, k=10)"}).fit()
    surface, inside = fit.density_surface(), (abs(mask.xy - 135) < 135).all(axis=1)
    assert np.corrcoef(surface["estimate"][inside], truth[inside])[0, 1] > 0.9
    assert surface["estimate"].mean() == pytest.approx(fit.summary().loc["D", "estimate"])
    assert surface["cv"][~inside].mean() > surface["cv"][inside].mean()
    assert fit.plot_density(show="cv").get_xlabel() == "x (m)"


def test_a_mask_whose_headers_name_another_unit_is_converted(model):
    in_km = (model.mask.to_frame() / 1000).rename(columns={"x": "x (km)", "y": "y (km)"})
    fit = bs.SECR(model.survey, in_km).fit()
    np.testing.assert_allclose(fit.summary(), model.fit().summary(), rtol=1e-4)
    whole, as_region = (fit.abundance(region, draws=10) for region in (None, bs.read_mask(in_km)))
    assert as_region.loc["expected", "estimate"] == pytest.approx(whole.loc["expected", "estimate"])


def test_habitat_shapes_a_chosen_mask(model):
    lake = [[130, -500], [900, -500], [900, 500], [130, 500]]
    mask = bs.SECR(model.survey, exclude=lake).mask
    assert mask.xy[:, 0].max() < 130 < -mask.xy[:, 0].min() + 60


def test_a_posterior_carries_its_model(model, tmp_path):
    survey = with_covariates(model.survey)
    options = {
        "formulas": {"g0": "rain + cover", "D": "depth"},
        "classes": "age",
        "occasion_covariates": {"rain": [1, 0, 2, 5]},
    }
    priors = {"sigma": pm.Weibull.dist(3, 30)}
    first = bs.SECR(
        survey, model.mask.with_covariates(depth=lambda x, y: x * y), priors=priors, exclude=GRID[:3], **options
    )
    first.sample(5, 1, tune=20, **QUIET).to_netcdf(tmp_path / "posterior.nc")
    again = bs.model_of(az.from_netcdf(tmp_path / "posterior.nc"))
    mode = first.bayesian(500).target().approximation[0]
    values = [item.bayesian(500).target().make_log_density()(mode + 0.1)[0] for item in (first, again)]
    assert values[0] == pytest.approx(values[1], abs=1e-5)


def log_evidence_by_quadrature(model, size):
    n, sigmas, terms = model.survey.n_animals, 8 + 37 * (np.arange(80) + 0.5) / 80, []
    totals = np.arange(n, size + 1)
    for sigma in sigmas:
        values = FIXED | {"sigma": sigma}
        logs = [
            np.log(plain.history_probability(model.survey, 0, model.mask, model.detection, values, i).mean())
            for i in [*range(n), None]
        ]
        terms.append(sum(logs[:-1]) + gammaln(totals + 1) - gammaln(totals - n + 1) + (totals - n) * logs[-1])
    return logsumexp(terms) - np.log(80 * (size + 1)) - plain.log_repeats(model.survey.sessions[0])


def test_bayes_factor_matches_quadrature_whatever_each_m():
    base = small_model()
    models = {
        name: bs.SECR(base.survey, base.mask, name, fixed=FIXED, priors=base.priors)
        for name in ("halfnormal", "exponential")
    }
    sizes = {"halfnormal": 10 * M, "exponential": 20 * M}
    table = bs.compare(
        {name: models[name].sample(2000, 2, augment=sizes[name], **QUIET) for name in models}, "bayes_factor"
    )
    for name, row in table.iterrows():
        assert (
            abs(row["log_evidence"] - log_evidence_by_quadrature(models[name], 20 * M))
            < 4 * row["mcse_evidence"]
            < 0.06
        )


def test_loo_terms_are_the_plain_conditional_probabilities():
    model = small_model()
    idata = model.log_likelihood(model.sample(20, 1, augment=M, **QUIET))
    values = FIXED | {"sigma": float(idata.posterior["sigma"][0, 3])}
    seen, missed = (
        plain.history_probability(model.survey, 0, model.mask, "halfnormal", values, i).mean() for i in (2, None)
    )
    assert float(idata.log_likelihood["history"][0, 3, 2]) == pytest.approx(np.log(seen / (1 - missed)), abs=1e-5)


def test_every_criterion_finds_a_strong_learned_response(model):
    survey = bs.SECR(model.survey, model.mask, formulas={"g0": "b"}).simulate(
        {"D": 20, "g0": 0.1, "g0.b": 2, "sigma": 25}, 1
    )
    models = {"null": bs.SECR(survey, model.mask), "b": bs.SECR(survey, model.mask, formulas={"g0": "b"})}
    fits = {name: item.fit() for name, item in models.items()}
    ranking = bs.compare(fits)
    assert ranking.attrs["average"]["estimate"] == pytest.approx(ranking["weight"] @ ranking["D"], rel=1e-5)
    table = bs.compare({name: item.sample(400, 2, **QUIET) for name, item in models.items()})
    assert ranking.index[0] == table.index[0] == table["probability"].idxmax() == "b"
    assert abs(table["elpd_diff"].iloc[1]) == pytest.approx(ranking["delta"].iloc[1] / 2, abs=2.5)


def test_comparisons_that_are_refused(model, posterior):
    with pytest.raises(bs.InputError, match="different data"):
        bs.compare({"a": posterior, "b": bs.SECR(*grid_survey(seed=2)).sample(100, 2, **QUIET)})
    with pytest.raises(bs.InputError, match="needs proper priors"):
        bs.compare({"a": posterior, "b": model.sample(100, 2, augment=None, **QUIET)}, "bayes_factor")
    with pytest.raises(bs.InputError, match="not both kinds"):
        bs.compare({"a": posterior, "b": model.fit()})


def test_the_true_model_passes_its_checks(model, posterior):
    for check in (
        model.predictive_check(posterior, 300, 1),
        model.fit().predictive_check(300, 1),
        model.prior_predictive_check(300, 1),
    ):
        assert check.passed
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in check.plot().axes)


@pytest.mark.parametrize(
    ("formulas", "values", "statistic"),
    [
        ({"sigma": "h2"}, {"sigma": 10, "sigma.h2[2]": 1.2, "pmix": 0.2}, "detections per animal, CV"),
        ({"D": "x"}, {"sigma": 20, "D.x": 1.0}, "detections per detector, misfit"),
    ],
)
def test_a_misspecified_model_fails(formulas, values, statistic):
    layout, mask = grid_survey(side=8, occasions=6, spacing=14)
    model = bs.SECR(bs.SECR(layout, mask, formulas=formulas).simulate({"D": 25, "g0": 0.3, **values}, 1), mask)
    for result in (model.fit(), model.sample(200, 2, **QUIET)):
        assert statistic in model.predictive_check(result, 300, 1).failures
