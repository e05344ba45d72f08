"""What is read from an open model's result, against a list of every possible life and against closed forms."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.spatial.distance import cdist

import bayes_secr as bs
from bayes_secr.inference.mcmc.chains import make_dataset
from bayes_secr.open.latent import LifeSampler
from tests.open import plain

USUAL = {"D_super": 30.0, "phi": 0.7, "growth": 1.1, "f": 0.4, "move": 20.0, "g0": 0.15, "sigma": 20.0}
AREA = 0.45


def tiny_model(**options):
    return bs.OpenSECR(plain.tiny_survey(), plain.tiny_mask(), intervals=plain.INTERVALS, **options)


def certain(model, **given):
    """A posterior whose draws are all the same. Coefficients that are not named are 0 on their link scales."""
    values = {item.name: (USUAL | given).get(item.name, item.natural(0.0)) for item in model.likelihood.coefficients}
    return xr.DataTree.from_dict({"posterior": make_dataset({k: np.full((1, 2), v) for k, v in values.items()})})


def every_life(survey, name, moves, phi=0.7, share=1.0):
    """The expected number of animals with this one's history, by their cells in the sessions, with -1 for absence."""
    kind = plain.Kind(None, None, None, None, lambda distances, *_: plain.halfnormal(distances, 0.15, 20.0))
    seen = [j for j, session in enumerate(survey.sessions) if name in list(session.animals)]
    chances = [plain.session_chance(survey, j, name, kind) for j in range(3)]
    step = np.exp(-(cdist(plain.CELLS, plain.CELLS) ** 2) / 800) if moves else np.eye(5)
    step /= step.sum(axis=1, keepdims=True)
    survival = phi**plain.INTERVALS
    lives = {}
    for first, last in itertools.combinations_with_replacement(range(3), 2):
        if any(not first <= j <= last for j in seen) or (name == "d" and last != 1):
            continue
        weight = share * 30 * AREA / 5 * plain.entry_from(phi, 1.1)[first] * survival[first:last].prod()
        weight *= 1 if last == 2 or name == "d" else 1 - survival[last]
        for path in itertools.product(range(5), repeat=last - first + 1):
            moving = math.prod(step[pair] for pair in itertools.pairwise(path))
            records = math.prod(chances[j][cell] for j, cell in enumerate(path, first))
            lives[(-1,) * first + path + (-1,) * (2 - last)] = weight * moving * records
    return lives


@pytest.mark.parametrize("movement", [None, "normal"])
def test_lives_and_chances_of_being_alive_match_enumeration(movement):
    # No sex is known, so each animal's class is drawn too. The classes differ in survival.
    survey = plain.tiny_survey(sexes={"a": "F", "d": "M"})
    options = {"movement": movement, "formulas": {"phi": "h2"}, "classes": "sex"}
    model = bs.OpenSECR(survey, plain.tiny_mask(), intervals=plain.INTERVALS, **options)
    slope = next(item.name for item in model.likelihood.coefficients if item.name.startswith("phi."))
    values = USUAL | {slope: -math.log(0.7 / 0.3), "pmix": 0.5}
    x = np.array([item.linked(values[item.name]) for item in model.likelihood.coefficients])
    sampler = LifeSampler(model.likelihood.kernel, model.likelihood.inputs(x), np.random.default_rng(1))
    draws = [sampler.draw() for _ in range(1200)]
    alive = model.alive(certain(model, **values))["estimate"]
    for number, name in enumerate([*model.design.histories.names, None]):
        kinds = {"a": [0], "d": [1]}.get(name, [0, 1])
        lives = {
            (kind, *cells): weight
            for kind in kinds
            for cells, weight in every_life(survey, name, movement, [0.7, 0.5][kind], 0.5).items()
            if weight
        }
        own = slice(number, number + 1 if name else None)
        found = Counter(tuple(row) for draw in draws for row in np.column_stack(draw)[own].tolist())
        assert set(found) <= set(lives)
        expected = np.array(list(lives.values())) * len(draws) / (sum(lives.values()) if name else 1)
        counts = np.array([found[life] for life in lives])
        bins = np.where(expected < 5, 0, np.arange(1, len(lives) + 1))
        counts, expected = (np.bincount(bins, part)[np.unique(bins)] for part in (counts, expected))
        assert stats.chi2.sf(np.sum((counts - expected) ** 2 / expected), len(counts)) > 1e-4, name
        if name:
            exact = np.average(np.array(list(lives))[:, 1:] >= 0, axis=0, weights=list(lives.values()))
            np.testing.assert_allclose(alive[name], exact, atol=1e-8)


def test_the_trajectory_follows_the_rates():
    model = tiny_model(recruitment="per_capita", movement="normal")
    table = model.trajectory(certain(model))["estimate"]
    entering = 30 * AREA * plain.entry_from(0.7, 1.1)
    np.testing.assert_allclose(table["N"], entering[0] * 1.1 ** np.array([0, 0.6, 2.6]))
    np.testing.assert_allclose(table["D"], table["N"] / AREA)
    np.testing.assert_allclose(table["recruits"], entering[1:])
    np.testing.assert_allclose(table["growth"], 1.1)
    np.testing.assert_allclose(model.rates(certain(model))["estimate"], np.repeat([0.7, 0.4, 20], 2))


def test_shares_are_not_the_chained_chances():
    model = tiny_model(recruitment="free", formulas={"phi": "sex"})
    result = certain(model, **{"share_chance[F]": 0.3})
    np.testing.assert_allclose(model.trajectory(result).loc["entry_share", "estimate"], [0.5, 0.25, 0.25])
    assert model.shares(result)["estimate"].to_dict() == pytest.approx({"F": 0.3, "M": 0.7})
    by_sex = model.trajectory(result, by="sex")["estimate"]
    assert by_sex["N", "M", "1"] == pytest.approx(30 * AREA * 0.7 * 0.5)


def test_a_fit_has_the_errors_of_its_summary_and_a_posterior_its_lives():
    model = tiny_model(fixed={"g0": 0.15, "sigma": 20.0, "phi": 0.6})
    fit = model.fit()
    growth = fit.summary().loc["growth"]
    np.testing.assert_allclose(fit.trajectory().loc["growth", "1"], growth, rtol=1e-4)
    np.testing.assert_allclose(fit.rates().loc["growth", "all", "2"], growth, rtol=1e-4)
    drawn = fit.draw_latent(20, random_seed=1)
    assert drawn.equals(fit.draw_latent(20, random_seed=1))
    np.testing.assert_array_equal(drawn["centre"].sel(axis="x").count("animal"), drawn["N"])
    np.testing.assert_array_equal((drawn["entry"] == 2).sum("animal"), drawn["recruits"].sel(later_session="3"))
    assert (drawn["last_alive"].sel(animal="d") == 1).all()
    posterior = model.sample(50, 2, random_seed=1, cores=1, tune=50, latent=True)
    np.testing.assert_array_equal(
        posterior["latent"]["centre"].sel(axis="x").count("animal"), posterior["posterior"]["N"]
    )


def test_projection_grows_at_the_mean_rate_of_new_sessions():
    model = tiny_model(recruitment="per_capita", formulas={"f": "(1|session)"})
    table = model.project(certain(model, **{"f.sd_session": 0.8}), 2, 1, interval=1.0, draws=1500)
    rate = 0.7 + 0.4 * math.exp(0.8**2 / 2)
    expected = table["estimate"][0] * rate ** np.arange(3)
    assert (abs(table["estimate"] - expected) <= 4 * table["se"] / math.sqrt(1500)).all()


def test_projection_uses_future_covariates():
    model = tiny_model(formulas={"growth": "rain"}, session_covariates={"rain": [0.0, 1.0, 0.5]})
    result = certain(model, **{"growth.rain": 2.0})
    with pytest.raises(bs.InputError, match="future values"):
        model.project(result, 2)
    rates = model.rates(result).loc["growth", "estimate"].to_numpy()
    table = model.project(result, 2, 1, interval=1.0, draws=300, session_covariates={"rain": [1.0, 1.0]})
    assert table["estimate"][2] / table["estimate"][0] == pytest.approx(rates[1] ** 2, rel=0.05)


@pytest.mark.parametrize(
    ("options", "ask", "message"),
    [
        ({"recruitment": "free"}, lambda model, result: model.project(result, 2), "Free recruitment"),
        ({"formulas": {"phi": "session"}}, lambda model, result: model.project(result, 2), "own value in each"),
        ({}, lambda model, result: model.project(result, 10**7), "limit"),
        ({}, lambda model, result: model.draw_latent(result, 10**8), "limit"),
        ({}, lambda model, result: model.trajectory(result, by="sex"), "alike"),
    ],
)
def test_refusals(options, ask, message):
    model = tiny_model(**options)
    with pytest.raises(bs.InputError, match=message):
        ask(model, certain(model))
