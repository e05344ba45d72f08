"""`(1|animal)` in detection formulas, against plain loops, a reference fit and simulated truth."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import bayes_secr as bs
from bayes_secr.secr.fitting.mask_checks import too_few_animal_nodes
from tests.secr.plain import history_probability
from tests.support import QUIET, SHARED, finite_differences, needs_shared, no_warnings

BY_ANIMAL = {"sigma": "(1|animal)"}
TRUTH = {"D": 12.0, "g0": 0.25, "sigma": 20.0, "sigma.sd_animal": 0.35}


def small_survey(detector="proximity"):
    grid = bs.detector_grid(3, 2, 30)
    survey = bs.simulate_survey(
        grid, {"g0": 0.4, "sigma": 22}, n_animals=50, occasions=3, detector=detector, random_seed=1
    )
    return survey, bs.Mask.around(survey, 80, 20)


@pytest.fixture(scope="module")
def model():
    template = bs.simulate_survey(
        bs.detector_grid(5, 5, 30), {"g0": 0.2, "sigma": 20}, n_animals=9, occasions=5, random_seed=1
    )
    empty = bs.SECR(template, bs.Mask.around(template, 200, 14), formulas=BY_ANIMAL)
    return empty.with_survey(empty.simulate(TRUTH, random_seed=1))


@pytest.mark.parametrize("detector", ["proximity", "multi"])
def test_likelihood_and_effects_match_a_plain_integral(detector):
    survey, mask = small_survey(detector)
    model = bs.SECR(survey, mask, formulas={"g0": "b", "sigma": "sigma ~ ( 1 | animal )"}, nodes=31)
    x = np.array([special.logit(0.3), 0.4, math.log(20), math.log(0.4)])
    animals = [None, *range(survey.n_animals)]

    def integrand(effect):
        def parameters(terms):
            return {"g0": special.expit(x[0] + x[1] * terms["b"]), "sigma": 20 * math.exp(effect)}

        sums = np.array([history_probability(survey, 0, mask, "halfnormal", parameters, a).sum() for a in animals])
        sums[0] = len(mask) - sums[0]
        return np.outer([1, effect, effect**2], sums) * mask.cell_area * stats.norm.pdf(effect, scale=0.4)

    mass, first, second = integrate.fixed_quad(lambda u: np.stack([integrand(v) for v in u], -1), -2.4, 2.4, n=60)[0]
    found = model.likelihood.kernel()(x)
    np.testing.assert_allclose(np.append(found.detected, found.histories), np.log(mass), atol=1e-4)

    fit = model.fit("conditional")
    table = model.restore_fit(replace(fit.maximum, x=x), fit.state()).animal_effects()
    mean = (first / mass)[1:]
    np.testing.assert_allclose(table["estimate"], mean, atol=2e-3)
    np.testing.assert_allclose(table["se"], np.sqrt((second / mass)[1:] - mean**2), atol=2e-3)
    np.testing.assert_allclose(table["upper"] - table["lower"], 3.92 * table["se"], rtol=0.1)


def test_two_effects_with_partly_known_classes():
    survey, mask = small_survey()
    sexes = pd.DataFrame({"sex": pd.Series(np.resize(["f", "m", None], survey.n_animals), dtype=object)})
    survey = replace(survey, sessions=(replace(survey.sessions[0], covariates=sexes),))
    formulas = {"g0": "(1|animal)", "sigma": "h2 + (1|animal)"}
    likelihood = bs.SECR(survey, mask, formulas=formulas, classes="sex", nodes=21).likelihood
    x = np.array([-1.0, 3.0, 0.3, math.log(0.5), math.log(0.2), 0.6])
    nodes, weights = special.roots_hermitenorm(12)
    weights = weights / weights.sum()
    shares = special.expit([-0.6, 0.6])

    def plain(animal, kind):
        total = 0.0
        for first, second in np.ndindex(12, 12):
            values = {
                "g0": special.expit(-1 + 0.5 * nodes[first]),
                "sigma": np.exp(3 + 0.3 * kind + 0.2 * nodes[second]),
            }
            chance = history_probability(survey, 0, mask, "halfnormal", values, animal).sum()
            total += weights[first] * weights[second] * chance
        return total * shares[kind] * mask.cell_area

    expected = np.log([plain(0, 0), plain(1, 1), plain(2, 0) + plain(2, 1)])
    np.testing.assert_allclose(likelihood.kernel()(x).histories[:3], expected, atol=2e-3)
    loglik = likelihood.full(likelihood.kernel())
    point = np.append(-7.0, x)
    np.testing.assert_allclose(loglik(point)[1], finite_differences(lambda y: loglik(y)[0], point), atol=1e-4)


def test_calls_agree_with_a_varying_sigma():
    options = {"use": ["toa"], "sound_speed": 330}
    truth = {"g0": 0.9, "sigma": 8, "sd_toa": 0.005}
    survey = bs.simulate_survey(bs.detector_grid(3, 2, 10), truth, n_animals=100, random_seed=1, **options)
    mask = bs.Mask.around(survey, 60, 4)
    by_term = bs.SECR(survey, mask, formulas=BY_ANIMAL, **options).likelihood.kernel()
    by_option = bs.SECR(survey, mask, varying="sigma", nodes=25, **options).likelihood.kernel()
    found = by_term.conditional(np.array([1.0, 2.0, -1.2, -5.0]))[0]
    assert found == pytest.approx(by_option.conditional(np.array([1.0, 2.0, -5.0, -1.2]))[0], abs=1e-4)
    with pytest.raises(bs.InputError, match="already gives each call"):
        bs.SECR(survey, mask, formulas=BY_ANIMAL, varying="sigma", **options)


@needs_shared
def test_reference_fit():
    folder = SHARED / "data" / "varied"
    survey = bs.read_survey(folder / "captures.csv", folder / "detectors.csv", occasions=8)
    table = bs.SECR(survey, bs.read_mask(folder / "mask.csv"), formulas=BY_ANIMAL).fit().summary()
    np.testing.assert_allclose(table["estimate"], [12.27326, 0.1836269, 23.25783, 0.3551193], rtol=1e-3)
    np.testing.assert_allclose(table["se"], [1.3356, 0.013496, 1.671, 0.054399], rtol=0.01)


def test_simulated_detections_have_the_expected_number(model):
    values = TRUTH | {"D": 1000.0, "sigma.sd_animal": 0.5}
    x = np.array([special.logit(0.25), math.log(20), math.log(0.5)])
    expected = 0.1 * math.exp(model.likelihood.kernel(histories=False)(x).detected[0])
    assert abs(model.simulate(values, random_seed=2).n_animals - expected) < 4 * math.sqrt(expected)


def test_a_fit_recovers_the_truth_and_is_saved(model, tmp_path):
    with no_warnings():
        fit = model.fit()
    table = fit.summary()
    assert (abs(table["estimate"] - pd.Series(TRUTH)) < 3 * table["se"]).all()
    assert fit.predict().loc["sigma", "estimate"] == pytest.approx(table.loc["sigma", "estimate"])
    assert len(fit.locations(draws=2)) == model.survey.n_animals
    expected = table.loc["D", "estimate"] * model.mask.area / 1e4
    np.testing.assert_allclose(fit.abundance(draws=10)["estimate"], expected, rtol=1e-3)
    bs.save(fit, tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bs.load(tmp_path / "fit.nc").animal_effects(), fit.animal_effects())
    with pytest.raises(bs.InputError):
        bs.SECR(model.survey, model.mask).predict(fit)


def test_latent_effects_agree_with_the_table():
    survey, mask = small_survey()
    model = bs.SECR(survey, mask, formulas=BY_ANIMAL)
    posterior = model.sample(draws=200, tune=150, chains=2, latent=True, **QUIET)
    drawn = posterior["posterior"]["sigma.animal"].to_numpy().reshape(400, -1)[:, : survey.n_animals]
    table = model.animal_effects(posterior, draws=400)
    assert (abs(drawn.mean(axis=0) - table["estimate"]) < 4 * table["se"] / math.sqrt(400)).all()
    with pytest.raises(bs.InputError, match="marginal"):
        model.to_pymc(form="augmented")


def test_too_few_nodes_are_reported(model):
    x = np.array([special.logit(0.25), math.log(20), math.log(1.5)])
    assert "Set `nodes`" in too_few_animal_nodes(model.likelihood, x)[0]
    finer = bs.SECR(model.survey, model.mask, formulas=BY_ANIMAL, nodes=199)
    assert not too_few_animal_nodes(finer.likelihood, x)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"formulas": {"D": "(1|animal)"}}, "not a property of one animal"),
        ({"formulas": {"g0": "(T|animal)"}}, "slopes cannot vary"),
        ({"formulas": {"g0": "(1|session:animal)"}}, "one effect"),
        ({"formulas": BY_ANIMAL, "fixed": {"sigma": 20}}, "is fixed"),
        ({"formulas": dict.fromkeys(["g0", "sigma", "z"], "(1|animal)"), "detection": "hazard_rate"}, "At most two"),
    ],
)
def test_refusals(options, reason):
    with pytest.raises(bs.InputError, match=reason):
        bs.SECR(*small_survey(), **options)
