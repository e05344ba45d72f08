import sys

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayes_secr as bs
from bayes_secr.inference.mcmc.chains import Run, SamplerError
from bayes_secr.secr.bayes.interpolated import TOLERANCE, interpolate_kernel
from tests.secr import plain
from tests.secr.exact import FIXED, M, exact_posterior, small_model
from tests.support import CURVES, QUIET, assert_moments, grid_survey, no_warnings


@pytest.fixture(scope="module")
def model():
    return bs.SECR(*grid_survey())


@pytest.mark.parametrize("interpolate", [True, False])
@pytest.mark.parametrize("detector", ["proximity", "multi", "count"])
def test_nuts_matches_quadrature(detector, interpolate):
    posterior = (
        small_model(detector).sample(2500, 2, "nuts", M, latent=True, interpolate=interpolate, **QUIET).posterior
    )
    exact = exact_posterior(detector)
    assert_moments(posterior["sigma"], *exact["sigma"])
    assert_moments(posterior["N"], *exact["N"])
    assert_moments(posterior["location"].isel(individual=0).sel(axis="x"), *exact["x"])
    assert (posterior["z"].sum("individual") == posterior["N"]).all()


@pytest.mark.parametrize("detector", ["proximity", "multi", "count"])
def test_gibbs_matches_quadrature(detector):
    idata = small_model(detector).sample(20_000, 2, "gibbs", M, latent=True, **QUIET)
    posterior, exact = idata.posterior, exact_posterior(detector)
    assert_moments(posterior["sigma"], *exact["sigma"])
    assert_moments(posterior["N"], *exact["N"])
    assert_moments(posterior["location"].isel(individual=0).sel(axis="x"), *exact["x"])
    assert (posterior["z"].sum("individual") == posterior["N"]).all()
    assert float(idata.sample_stats["acceptance_rate"].mean()) == pytest.approx(0.44, abs=0.08)


@pytest.mark.parametrize("detection", CURVES)
def test_gibbs_matches_nuts_on_ragged_masks_and_two_sessions(detection):
    survey, mask = grid_survey(
        "multi", detection, side=3, sessions=2, buffer=70, spacing=15, occasions=6, death_rate=0.05
    )
    masks = [mask, mask.select(np.random.default_rng(0).random(len(mask)) < 0.6)]
    # On so small a mask, an unbounded sigma has a remote plateau that no short chain can weigh.
    model = bs.SECR(
        survey,
        masks,
        detection,
        priors={"sigma": "Uniform(5, 70)"},
        fixed={"z": 5} if detection == "hazard_rate" else None,
    )
    gibbs, nuts = (
        model.sample(n, 2, sampler, 120, **QUIET).posterior for n, sampler in ((50_000, "gibbs"), (2000, "nuts"))
    )
    assert {name: v.dims for name, v in gibbs.items()} == {name: v.dims for name, v in nuts.items()}
    first, second = bs.summary(gibbs), bs.summary(nuts)
    assert (abs(first["mean"] - second["mean"]) < 4.5 * np.hypot(first["mcse"], second["mcse"])).all()
    assert first["ess_bulk"].min() > 200


def test_gibbs_repeats_on_any_number_of_cores(model):
    xr.testing.assert_identical(*(model.sample(200, 3, "gibbs", tune=50, cores=cores, **QUIET) for cores in (1, 2)))


def test_sample_falls_back_to_gibbs_and_says_so(model, monkeypatch):
    monkeypatch.setitem(sys.modules, "nutpie", None)
    with pytest.warns(bs.SurveyWarning, match="NUTS could not run.*Metropolis-within-Gibbs is used instead"):
        assert model.sample(200, 2, "nuts", **QUIET).posterior.attrs["sampler"] == "gibbs"


def test_sample_does_not_fall_back_for_a_curve_that_gibbs_lacks(model, monkeypatch):
    monkeypatch.setitem(sys.modules, "nutpie", None)
    with no_warnings(), pytest.raises(SamplerError):
        bs.SECR(model.survey, model.mask, "variable_power").sample(200, 2, "nuts", **QUIET)


@pytest.mark.parametrize("sampler", ["auto", "nuts", "gibbs"])
def test_sample_adds_the_terms_for_loo_at_every_draw(sampler, tmp_path):
    model = small_model()
    n = model.survey.n_animals
    idata = model.sample(600, 4, sampler, M, cores=4, log_likelihood=True, **QUIET)
    terms = idata.log_likelihood["history"]
    assert dict(terms.sizes) == {"chain": 4, "draw": 600, "animal": n}
    values = FIXED | {"sigma": float(idata.posterior["sigma"][3, -1])}
    *seen, missed = (
        plain.history_probability(model.survey, 0, model.mask, "halfnormal", values, i).mean()
        for i in [*range(n), None]
    )
    np.testing.assert_allclose(terms[3, -1], np.log(np.array(seen) / (1 - missed)), atol=1e-5)
    detections = idata.observed_data["detection_animal"].to_series().value_counts()
    assert idata.observed_data["history"].to_series().to_dict() == detections.to_dict()
    loaded = bs.load(model.save(idata, tmp_path / "posterior.nc"))
    assert az.loo(loaded, pointwise=True).elpd_i.size == n
    assert az.loo(idata).elpd == pytest.approx(az.loo(model.log_likelihood(idata)).elpd, abs=0.3)


def test_undetected_animals_keep_away_from_detectors():
    model = small_model()
    posterior = model.sample(500, 2, augment=M, latent=True, **QUIET).posterior.isel(
        individual=slice(model.survey.n_animals, None)
    )
    central = (abs(posterior["location"] - 15) < 20).all("axis")
    assert float(central.where(posterior["z"] == 1).mean()) < 0.02
    assert float(central.where(posterior["z"] == 0).mean()) == pytest.approx(4 / 36, abs=0.015)


def test_interpolant_matches_the_kernel_inside_and_outside_its_box(model):
    bayes = model.bayesian()
    target = bayes.target()
    interpolant = interpolate_kernel(model.likelihood, target, Run(1000, 400, 4, 1, 1, False))
    fast, exact = bayes.quick_loglik(interpolant), target.make_loglik()
    centre, covariance = target.link_approximation()
    for x in np.random.default_rng(1).multivariate_normal(centre, 9 * covariance, 200):
        assert fast(x)[0] == pytest.approx(exact(x)[0], abs=5 * TOLERANCE)
        np.testing.assert_allclose(fast(x)[1], exact(x)[1], atol=0.01, rtol=1e-4)


def test_result_is_a_plain_datatree_that_repeats_from_a_seed(model, tmp_path):
    with no_warnings():
        idata = model.sample(300, 2, **QUIET)
    assert type(idata) is xr.DataTree
    assert {"N", "D", "psi", "g0", "sigma"} <= set(az.summary(idata).index)
    assert {"r_hat", "ess_bulk", "ess_tail"} <= set(bs.summary(idata))
    np.testing.assert_allclose(idata.posterior["D"], idata.posterior["N"] / (model.mask.area / 1e4))
    xr.testing.assert_identical(idata, model.sample(300, 2, cores=1, **QUIET))
    unseeded = model.sample(50, 1, progressbar=False)
    xr.testing.assert_equal(unseeded, model.sample(50, 1, random_seed=unseeded.posterior.attrs["random_seed"]))
    idata.to_netcdf(tmp_path / "posterior.nc")
    xr.testing.assert_equal(az.from_netcdf(tmp_path / "posterior.nc"), idata)


def test_poisson_limit_matches_a_large_m(model):
    limit, large = (model.sample(2000, 2, augment=size, **QUIET).posterior["N"] for size in (None, 100_000))
    assert abs(limit.mean() - large.mean()) < 4 * np.hypot(az.mcse(limit.values), az.mcse(large.values))
    assert float(limit.std() / large.std()) == pytest.approx(1, abs=0.1)


def test_with_known_detection_the_posterior_of_n_is_negative_binomial():
    survey, mask = grid_survey(sessions=2)
    model, n = bs.SECR(survey, mask, fixed={"g0": 0.3, "sigma": 25}), survey.n_animals
    g = 0.3 * np.exp(-np.sum((mask.xy[:, None] - survey.detector_xy) ** 2, axis=2) / (2 * 25**2))
    exact = stats.nbinom(n + 1, np.mean(1 - (1 - g).prod(axis=1) ** 4), loc=n)
    posterior = model.sample(2000, 2, **QUIET).posterior
    assert_moments(posterior["N"], exact.mean(), exact.std())
    assert (posterior["N_session"].sum("session") == posterior["N"]).all()


def test_no_draw_of_n_is_below_the_number_detected():
    survey, mask = grid_survey(parameters={"g0": 0.9, "sigma": 40}, buffer=25, density=15)
    draws = bs.SECR(survey, mask).sample(300, 2, **QUIET).posterior["N"]
    assert draws.min() == survey.n_animals


def test_warnings_of_bounds(model):
    with pytest.warns(bs.SurveyWarning, match="psi nears 1"):
        idata = model.sample(300, 2, augment=model.survey.n_animals + 30, **QUIET)
    assert "psi nears 1" in idata.posterior.attrs["warnings"]
    with pytest.warns(bs.SurveyWarning, match="sigma presses on the upper bound"):
        bs.SECR(model.survey, model.mask, priors={"sigma": "Uniform(1, 22)"}).sample(300, 2, **QUIET)
    with pytest.raises(bs.InputError, match="augment must be a whole number of at least"):
        model.sample(augment=5)


def test_default_priors_scale_with_the_unit_of_length(model):
    detectors = bs.detector_grid(5, 5, 0.03)
    in_km = bs.SECR(
        bs.read_survey(model.survey.captures(), detectors, length_unit="km"),
        bs.Mask(model.mask.xy / 1000, (0.012, 0.012)),
    )
    metres, km = (item.bayesian().target().link_approximation()[0] for item in (model, in_km))
    np.testing.assert_allclose(metres - km, [0, 0, np.log(1000)], atol=2e-3)


def test_without_spatial_recaptures_the_prior_sets_sigma():
    captures = pd.DataFrame({"animal": [1, 1, 2], "occasion": [1, 2, 2], "detector": ["D1", "D1", "D4"]})
    model = bs.SECR(bs.read_survey(captures, bs.detector_grid(2, 2, 500)), priors={"sigma": "LogNormal(3, 0.1)"})
    with pytest.warns(bs.SurveyWarning, match="priors set the answer"):
        sigma = model.sample(500, 2, augment=None, **QUIET).posterior["sigma"]
    assert float(sigma.median()) == pytest.approx(np.exp(3), rel=0.05)
