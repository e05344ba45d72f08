"""Each kind of covariate against a plain loop, and what formulas give to users."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayes_secr as bs
from tests.secr import plain
from tests.secr.test_kernel import objectives, uneven_survey
from tests.support import QUIET, SHARED, finite_differences, grid_survey, needs_shared

COVER, RAIN, YEAR = np.array([0.3, 1, 2, 0.3, 5, 1, 2, 2, 0]), [3.0, 0.0, 1.0], [2.0, 7.0]
# What each term is worth, given what the plain loop knows.
TERMS = {
    **{name: (lambda known, name=name: known[name]) for name in ("b", "B", "bk", "Bk", "T", "Session", "h2")},
    "b:Bk": lambda known: known["b"] * known["Bk"],
    "I(B + 2 * bk)": lambda known: known["B"] + 2 * known["bk"],
    "session": lambda known: known["Session"],
    "cover": lambda known: COVER[known["k"]],
    "rain": lambda known: RAIN[known["T"]],
    "year": lambda known: YEAR[known["Session"]],
    "weight": lambda known: known["weight"],
    "sex": lambda known: known["sex"] == "M",
}


def with_covariates(survey, seed=0):
    rng, sessions = np.random.default_rng(seed), []
    for session in survey.sessions:
        n = session.n_animals
        table = pd.DataFrame(
            {"weight": rng.uniform(1, 3, n), "sex": rng.choice(["F", "M"], n), "age": rng.choice(["a", "j", None], n)}
        )
        detectors = replace(
            session.detectors, covariates=pd.DataFrame({"cover": np.resize(COVER, len(session.detectors))})
        )
        sessions.append(replace(session, covariates=table, detectors=detectors))
    return replace(survey, sessions=tuple(sessions))


@pytest.mark.parametrize("term", TERMS)
@pytest.mark.parametrize("detector", ["proximity", "multi", "count"])
def test_every_term_equals_the_plain_loop(detector, term):
    survey, mask = uneven_survey(detector)
    survey, tables = (
        with_covariates(survey),
        {"occasion_covariates": {"rain": RAIN}, "session_covariates": {"year": YEAR}},
    )
    model = bs.SECR(
        survey, mask, formulas={"g0": term, "sigma": term}, classes="age" if term == "h2" else None, **tables
    )
    reference = model.design.predictors["g0"].matrix.reference.get(term, 0)
    centre = reference if isinstance(reference, float) else 0
    x = np.array([c.linked(v) for c, v in zip(model.likelihood.coefficients, [0.3, 0.4, 25, -0.1, 0.7], strict=False)])

    def parameters(known):
        value = TERMS[term](known) - centre
        return {"g0": expit(x[0] + 0.4 * value), "sigma": 25 * math.exp(-0.1 * value)}

    mixture = {"pmix": 0.7, "classes": lambda own: {"a": [0], "j": [1]}.get(own["age"], [0, 1])} if term == "h2" else {}
    conditional, full = objectives(model)
    assert conditional(x)[0] == pytest.approx(plain.loglik(survey, mask, "halfnormal", parameters, **mixture), abs=1e-7)
    np.testing.assert_allclose(
        conditional(x)[1], finite_differences(lambda y: conditional(y)[0], x), rtol=1e-5, atol=1e-4
    )
    if term not in ("weight", "sex"):
        expected = plain.loglik(survey, mask, "halfnormal", parameters, 6e-4, **mixture)
        assert full(np.append(math.log(6e-4), x))[0] == pytest.approx(expected, abs=1e-7)


def test_density_terms_equal_the_plain_loop():
    survey, mask = uneven_survey("multi")
    depth = np.sin(mask.xy[:, 0] / 40)
    model = bs.SECR(survey, mask.with_covariates(depth=depth), formulas={"D": "depth * Session"}, fixed={"g0": 0.3})
    values = {"sigma": 25, "D.depth": 0.5, "D.Session": -0.3, "D.depth:Session": 0.2}
    x, full = np.array([0.0, *(c.linked(values[c.name]) for c in model.likelihood.coefficients)]), objectives(model)[1]
    density = [1e-3 * np.exp(0.5 * depth - 0.3 * s + 0.2 * depth * s) for s in (0, 1)]
    x[0] = np.log(np.mean(density))
    assert full(x)[0] == pytest.approx(
        plain.loglik(survey, mask, "halfnormal", {"g0": 0.3, "sigma": 25}, density.__getitem__)
    )
    np.testing.assert_allclose(full(x)[1], finite_differences(lambda y: full(y)[0], x), rtol=1e-5, atol=1e-4)


def test_a_learned_response_changes_only_later_occasions():
    captures, detectors = (
        pd.DataFrame({"animal": ["1"], "occasion": 2, "detector": "a"}),
        pd.DataFrame({"detector": ["a"], "x": 0, "y": 0}),
    )
    model = bs.SECR(
        bs.read_survey(captures, detectors, occasions=3),
        bs.Mask(np.zeros((1, 2)), (1, 1)),
        formulas={"g0": "b"},
        fixed={"sigma": 1},
    )
    assert math.exp(objectives(model)[0](np.array([0.0, 1.0]))[0]) == pytest.approx(
        0.5 * 0.5 * expit(-1) / (1 - 0.5**3)
    )


@pytest.mark.parametrize("known_share", [1, 0.4])
def test_equal_sexes_with_males_twice_as_detectable(known_share):
    layout, mask = grid_survey(side=9, occasions=5, spacing=15)
    options = {"formulas": {"g0": "h2"}, "classes": "sex"}
    survey = bs.SECR(with_covariates(layout), mask, **options).simulate(
        {"D": 60, "g0": 0.08, "g0.h2[M]": 0.78, "sigma": 20, "pmix": 0.5}, 1
    )
    captures = survey.captures()
    assert captures.drop_duplicates("animal")["sex"].eq("M").mean() > 0.55
    captures.loc[captures["animal"].astype(int) % 10 >= 10 * known_share, "sex"] = None
    row = bs.SECR(bs.read_survey(captures, bs.detector_grid(9, 9, 30)), mask, **options).fit().summary().loc["pmix"]
    assert abs(row["estimate"] - 0.5) < 3 * row["se"] < 0.16


def test_unknown_classes_and_a_surface_are_recovered_both_ways():
    layout, mask = grid_survey(side=7, occasions=8, spacing=14)
    formulas, truth = (
        {"sigma": "h2", "D": "x"},
        {"D": 14, "g0": 0.3, "sigma": 13, "sigma.h2[2]": 0.8, "D.x": 0.4, "pmix": 0.3},
    )
    model = bs.SECR(bs.SECR(layout, mask, formulas=formulas).simulate(truth, 1), mask, formulas=formulas)
    for table in (model.fit().summary(), bs.summary(model.sample(150, 2, tune=150, **QUIET))):
        assert all(
            abs(table.loc[name].iloc[0] - value) < 3.5 * table.loc[name].iloc[1] for name, value in truth.items()
        )


def test_covariates_of_animals_are_sampled_by_the_conditional_likelihood():
    survey, mask = grid_survey(density=25)
    model = bs.SECR(with_covariates(survey), mask, formulas={"sigma": "sex"})
    fitted, drawn = (
        model.fit("conditional").summary("fixed_n").loc["D"],
        bs.summary(model.sample(500, 2, **QUIET)).loc["D"],
    )
    assert (drawn["mean"], drawn["sd"]) == (
        pytest.approx(fitted["estimate"], rel=0.03),
        pytest.approx(fitted["se"], rel=0.15),
    )
    for attempt, alternative in [
        (model.fit, "conditional"),
        (lambda: model.sample(sampler="gibbs"), "nuts"),
        (lambda: model.to_pymc("augmented"), "marginal"),
    ]:
        with pytest.raises(bs.InputError, match=alternative):
            attempt()


def test_factor_levels_are_shared_across_sessions():
    survey = with_covariates(grid_survey(sessions=2)[0])
    survey.sessions[0].covariates["sex"], survey.sessions[1].covariates["sex"] = "M", "F"
    mask = bs.Mask.around(survey, 120)
    by_sex, by_session = (
        bs.SECR(survey, mask, formulas={"g0": term}).fit("conditional") for term in ("sex", "session")
    )
    assert by_sex.summary().loc["g0.sex[M]", "estimate"] == pytest.approx(
        -by_session.summary().loc["g0.session[2]", "estimate"], abs=1e-3
    )


@pytest.mark.parametrize(
    "term",
    ["bs(weight, df=4)", "cr(weight, df=3)", "s(weight, k=4)", "poly(weight, 2)", "sex * log(weight)", "C(cover)"],
)
def test_predictions_use_the_basis_of_the_fit(term):
    survey, mask = grid_survey(density=15)
    model = bs.SECR(survey := with_covariates(survey), mask, formulas={"sigma": term})
    fit, rows = model.fit("conditional"), survey.sessions[0].covariates[["weight", "sex"]].assign(cover=5.0)
    assert fit.loglik > bs.SECR(survey, mask).fit("conditional").loglik
    together, alone = fit.predict(rows).filter(like="sigma", axis=0), fit.predict(rows[:1]).filter(like="sigma", axis=0)
    pd.testing.assert_frame_equal(together[:1], alone)
    assert together["estimate"].median() == pytest.approx(25, rel=0.2)


def test_predictions_match_a_model_parametrised_by_hand():
    survey, mask = grid_survey(sessions=2)
    model = bs.SECR(survey, mask, formulas={"g0": "b", "D": "session"})
    predicted, flipped = model.fit().predict(), bs.SECR(survey, mask, formulas={"g0": "I(1 - b)", "D": "Session"}).fit()
    assert list(predicted.index) == ["D[session=1]", "D[session=2]", "g0[b=0]", "g0[b=1]", "sigma"]
    np.testing.assert_allclose(predicted, flipped.predict(), rtol=2e-3)
    np.testing.assert_allclose(predicted.iloc[:3], model.fit().summary().loc[["D[1]", "D[2]", "g0"]], rtol=1e-4)
    drawn = model.predict(model.sample(400, 2, tune=200, **QUIET))
    assert (abs(drawn["estimate"] - predicted["estimate"]) < 0.4 * predicted["se"]).all()
    with pytest.raises(bs.InputError, match="not from this model"):
        model.predict(flipped)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wieght", "Did you mean 'weight'"),
        ("__import__('os').getcwd()", "cannot be read"),
        ("I(__import__('os').getcwd())", "cannot run code"),
        ("I(open('x', 'w'))", "no function 'open'"),
        ("{weight.__class__}", "no term"),
        ("I([1 for _ in weight])", "cannot run code"),
        ("session + Session", "Session cannot be estimated"),
        ("weight - 1", "intercept cannot be removed"),
        ("weight +* sex", "cannot be read"),
        ("log(weight - 2)", "missing or infinite"),
        ("age", "age is missing for animal"),
    ],
)
def test_bad_formulas(text, message):
    survey, mask = uneven_survey("multi")
    with pytest.raises(bs.InputError, match=message):
        bs.SECR(with_covariates(survey), mask, formulas={"g0": text})


@needs_shared
def test_a_covariate_in_raw_metres_reaches_the_standardised_maximum():
    folder = SHARED / "data" / "possum"
    survey, mask = bs.read_survey(folder / "capt.txt", folder / "trap.txt", "multi"), bs.read_mask(folder / "mask.csv")
    raw, scaled = (
        bs.SECR(survey, mask, formulas={"D": term}).fit().loglik for term in ("d_to_shore", "scale(d_to_shore)")
    )
    assert raw == pytest.approx(scaled, abs=1e-4)


def test_250_distinct_weights_fit_in_under_a_gigabyte():
    detectors = bs.detector_grid(20, 10, 30)
    mask = bs.Mask.rectangle((-100, 670), (-100, 370), 9.5)
    survey = with_covariates(
        bs.simulate_survey(detectors, {"g0": 0.2, "sigma": 22}, mask, n_animals=480, occasions=4, random_seed=1)
    )
    assert survey.n_animals >= 250 and len(mask) > 3900
    tracemalloc.start()
    fit = bs.SECR(survey, mask, formulas={"sigma": "weight"}).fit("conditional")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.converged and peak < 5e8
