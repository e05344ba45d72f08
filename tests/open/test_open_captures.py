"""`OpenCaptures` against `OpenSECR`, a plain sum, and the exact chances of histories."""

import arviz as az
import numpy as np
import pymc as pm
import pytest

import bayes_secr as bs
from bayes_secr.open.captures.drawing import OpenHistorySimulator
from tests.open import plain
from tests.support import finite_differences

USUAL = {"D_super": 20.0, "phi": 0.7, "g0": 0.3, "sigma": 25.0}


def add_captures(survey=None, **options):
    survey = survey or plain.tiny_survey()
    return bs.OpenCaptures("birds", survey, plain.tiny_mask(), intervals=plain.INTERVALS, **USUAL | options)


def total(model):
    return model.compile_logp(mode="FAST_COMPILE")({})


@pytest.mark.parametrize(
    ("detector", "recruitment", "rates"),
    [("multi", "growth", {"growth": 1.1, "move": 20.0}), ("count", "per_capita", {"f": 0.3})],
)
def test_it_equals_the_likelihood_of_the_built_model(detector, recruitment, rates):
    survey = plain.tiny_survey(detector)
    movement = "normal" if "move" in rates else None
    built = bs.OpenSECR(survey, plain.tiny_mask(), "halfnormal", recruitment, movement, plain.INTERVALS).likelihood
    with pm.Model() as model:
        add_captures(survey, **rates)
    x = np.array([item.linked((USUAL | rates)[item.name]) for item in built.coefficients])
    assert total(model) == pytest.approx(built(x)[0], rel=1e-7)


def test_parameters_vary_along_their_axes():
    g0, sigma = np.linspace(0.1, 0.5, 9).reshape(3, 3), np.array([20.0, 25.0, 35.0])
    density, phi, move, entry = (
        np.arange(10.0, 15),
        np.array([0.6, 0.8]),
        np.array([15.0, 30.0]),
        np.array([0.5, 0.2, 0.3]),
    )
    by = {"D_super": "cell", "phi": "interval", "move": "interval", "g0": ("session", "occasion")}
    by["sigma"] = ("session", "detector")
    with pm.Model() as model:
        add_captures(by=by, D_super=density, phi=phi, move=move, entry=entry, g0=g0, sigma=np.tile(sigma, (3, 1)))
    kind = plain.Kind(
        density * 0.09, entry, phi**plain.INTERVALS, move, lambda d, j, k, _: plain.halfnormal(d, g0[j, k], sigma)
    )
    assert total(model) == pytest.approx(plain.log_likelihood(plain.tiny_survey(), [kind]), rel=1e-7)


def test_the_gradient_of_any_weighting_of_the_terms_agrees_with_differences():
    with pm.Model() as model:
        v = pm.math.exp(pm.Flat("x", shape=7))
        by = {"phi": "interval"}
        add_captures(
            by=by, D_super=20 * v[0], phi=0.7 * v[1:3], f=0.3 * v[3], move=20 * v[4], g0=0.3 * v[5], sigma=25 * v[6]
        )
    _, number, histories = model.logp(sum=False)
    weighted = 0.7 * number + histories @ np.arange(5.0)
    function = model.compile_fn([weighted, pm.pytensorf.gradient(weighted, model.value_vars)], mode="FAST_COMPILE")
    x = np.linspace(-0.2, 0.2, 7)
    np.testing.assert_allclose(function({"x": x})[1], finite_differences(lambda x: function({"x": x})[0], x), rtol=1e-5)


@pytest.mark.parametrize(
    "rates", [{"growth": 0.6}, {"entry": [0.5, 0.5, 0.5]}, {"f": 0.3, "move": 0}, {"f": 1, "phi": 1.2}]
)
def test_impossible_rates_have_no_likelihood(rates):
    with pm.Model() as model:
        add_captures(**rates)
    assert total(model) == -np.inf


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one of growth, f and entry"),
        ({"growth": 1, "f": 0.2}, "exactly one of growth, f and entry"),
        ({"growth": [1, 1, 1], "by": {"growth": "interval"}}, "each interval needs"),
        ({"growth": 1, "g0": [0.1, 0.2], "by": {"g0": "class"}}, "cannot differ between animals"),
        ({"growth": 1, "D": 3}, "parameter"),
    ],
)
def test_bad_parameters_are_refused(options, message):
    with pm.Model(), pytest.raises(bs.InputError, match=message):
        add_captures(**options)


def test_drawn_histories_have_the_chances_of_the_plain_sum():
    with pm.Model():
        owner = add_captures(growth=1.1, move=20.0, sigma=15.0).histories.owner
    simulator = OpenHistorySimulator(owner.op.likelihood, "birds", 10_000)
    vector, rng = owner.inputs[-1].eval(mode="FAST_COMPILE"), np.random.default_rng(1)
    seen = np.concatenate([simulator(vector, rng).any(axis=(2, 3)) for _ in range(500)])
    assert seen.any(axis=1).all()

    def missed_in(sessions):
        """With no hazard in the other sessions, to be missed in these is to be missed throughout."""
        rates = plain.entry_from(0.7, 1.1), 0.7**plain.INTERVALS, np.full(2, 20.0)
        kind = plain.Kind(np.full(5, 0.2), *rates, lambda d, j, *_: plain.halfnormal(d, 0.3, 15) * (j in sessions))
        return plain.expected_with_history(plain.tiny_survey(), None, kind)

    never = missed_in([0, 1, 2])
    for sessions in ([0], [1], [2], [0, 1], [0, 2], [1, 2]):
        chance = (missed_in(sessions) - never) / (1 - never)
        assert abs((~seen[:, sessions].any(axis=1)).mean() - chance) < 4 * np.sqrt(chance * (1 - chance) / len(seen))


@pytest.mark.long
def test_it_samples_in_four_processes_with_a_term_for_each_animal_and_predicts():
    with pm.Model():
        add_captures(phi=pm.Beta("phi", 2, 2), f=0.3, move=20.0)
        draws = pm.sample(250, tune=150, chains=4, cores=4, random_seed=1, progressbar=False)
        pm.compute_log_likelihood(draws, progressbar=False)
        few = draws.isel(draw=slice(5), missing_dims="ignore")
        predicted = pm.sample_posterior_predictive(few, random_seed=1, progressbar=False)["posterior_predictive"]
    assert draws["log_likelihood"]["birds"].sizes == {"chain": 4, "draw": 250, "birds_animal": 5}
    assert predicted["birds"].shape == (4, 5, 5, 3, 3, 3)
    assert predicted["birds"].to_numpy().any(axis=(3, 4, 5)).all()
    fixed = {"f": 0.3, "move": 20.0, "g0": 0.3, "sigma": 25.0}
    built = bs.OpenSECR(
        plain.tiny_survey(), plain.tiny_mask(), "halfnormal", "per_capita", "normal", plain.INTERVALS, fixed=fixed
    )
    phi = np.linspace(0.005, 0.995, 100)
    weights = phi * (1 - phi) * np.exp([built.likelihood(np.log([20, own / (1 - own)]))[0] for own in phi])
    drawn = draws["posterior"]["phi"].to_numpy()
    assert abs(drawn.mean() - np.average(phi, weights=weights)) < 4.5 * az.mcse(drawn, method="mean")
