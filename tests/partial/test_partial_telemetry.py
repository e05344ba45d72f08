"""Telemetry and combined surveys with unknown identities, against a sum over every grouping and against SECR."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayes_secr as bs
from bayes_secr.errors import InputError, SurveyWarning, collecting_warnings
from bayes_secr.partial.chain import groups_of
from bayes_secr.partial.moves import weigh
from bayes_secr.partial.weights import make_work
from tests.partial.plain import Plain, chances_together, labels
from tests.partial.test_partial_sampler import HECTARES, MASK, PLACES, rows_in_file, survey_of, table

KINDS = ["dependent", "independent", "concurrent"]
PHOTOS = "animal,occasion,detector A,1,0 B,1,1 ,1,0 ,1,3 ,2,2 ,3,1"
NAMED = "session,animal,occasion,detector a,A,1,0 a,A,2,2 a,B,1,1 a,C,3,3 b,A,1,3 b,D,2,0 b,D,2,1"
TRACKS = {"A": [[-20, 10], [25, 45], [-5, 60]], "Z": [[50, -10], [5, -25], [40, 20]]}
WEARERS = {"dependent": "A", "independent": "Z", "concurrent": "AZ"}


def with_tracks(survey, names, tracks=TRACKS):
    xy = np.vstack([tracks[name] for name in names]).astype(float)
    animals = np.array([name for name in names for _ in tracks[name]], dtype=object)
    fixes = {"animal": animals, "x": xy[:, 0], "y": xy[:, 1]}
    return replace(survey, sessions=tuple(replace(session, fixes=fixes) for session in survey.sessions))


def loglik(model, x, density, leaders):
    likelihood = model.likelihood
    evaluation = likelihood(x)
    items = likelihood.items(likelihood.scale(x))
    groups = groups_of(leaders)
    weights = weigh(
        items, evaluation.field, groups, make_work(items, evaluation.field.base.shape[1]), groups.log_weight
    )
    return weights + len(set(leaders)) * np.log(density) - density * evaluation.detected + evaluation.constant


def plain_terms(telemetry, g0, sigma):
    """Each grouping of PHOTOS, and its likelihood at a density of 8. Row 0 is animal A."""
    animals = np.full(len(MASK), 8 * HECTARES)
    plain = Plain(table(PHOTOS), PLACES, MASK.xy, animals, "count", np.ones((4, 3)), {"g0": g0, "sigma": sigma})

    def of_fixes(name, cells):
        return stats.norm.pdf(np.array(TRACKS[name])[:, None], cells, sigma).prod(axis=(0, 2))

    def missed(name):
        return np.average(np.exp(-3 * plain.hazards.sum(axis=0)), weights=of_fixes(name, MASK.xy))

    collared = replace(plain, animals=animals * (1 if telemetry == "independent" else of_fixes("A", MASK.xy)))
    constant = np.exp(-plain.detected())
    if telemetry != "dependent":
        constant *= of_fixes("Z", np.mgrid[-200:200:5, -200:200:5].reshape(2, -1).T).sum()
    if telemetry == "concurrent":
        constant *= (1 - missed("A")) * missed("Z")
    return plain, [
        (grouping, constant * np.prod([(collared if 0 in group else plain).weight(group) for group in grouping]))
        for grouping, _ in plain.terms()
    ]


@pytest.mark.parametrize("telemetry", KINDS)
def test_every_grouping_has_its_likelihood(telemetry):
    model = bs.PartialSECR(with_tracks(survey_of(table(PHOTOS)), WEARERS[telemetry]), MASK, telemetry=telemetry)
    gaps = []
    for g0, sigma in [(0.4, 20), (0.1, 31)]:
        plain, terms = plain_terms(telemetry, g0, sigma)
        owners = model.catalogue.detections["item"].to_numpy()[rows_in_file(model, plain)]
        for grouping, weight in terms:
            leaders = np.zeros(len(model.catalogue), dtype=np.int64)
            leaders[owners] = owners[labels(grouping)]
            gaps.append(loglik(model, np.array([special.logit(g0), np.log(sigma)]), 8, leaders) - np.log(weight))
    assert np.ptp(gaps) < 1e-6


@pytest.mark.parametrize("telemetry", ["dependent", "concurrent"])
def test_sampled_groupings_agree_with_the_sum_over_all(telemetry, tmp_path):
    survey = with_tracks(survey_of(table(PHOTOS)), WEARERS[telemetry])
    options = {"fixed": {"g0": 0.4, "sigma": 20}, "priors": {"D": "Uniform(7.99, 8.01)"}, "telemetry": telemetry}
    model = bs.PartialSECR(survey, MASK, **options)
    plain, terms = plain_terms(telemetry, 0.4, 20)
    if telemetry == "concurrent":  # A takes no others, and the share of detected animals with a collar is summed out.
        terms = [(own, weight * special.beta(2, len(own))) for own, weight in terms if (0,) in own]
    exact = chances_together([labels(grouping) for grouping, _ in terms], [weight for _, weight in terms])
    with collecting_warnings():
        posterior = model.sample(500, 4, tune=20, random_seed=1, progressbar=False, cores=1)
    drawn = posterior["groupings"]["group"].to_numpy().reshape(-1, 6)[:, rows_in_file(model, plain)]
    assert chances_together(drawn) == pytest.approx(exact, abs=0.05)
    loaded = bs.model_of(bs.load(model.save(posterior, tmp_path / "posterior.nc")))
    assert loaded.telemetry == telemetry
    assert loaded.signature == model.signature
    if telemetry == "concurrent":
        with pytest.raises(InputError, match="cannot be simulated"):
            model.simulate(posterior)


def assert_is_secr(survey, **options):
    model = bs.PartialSECR(survey, MASK, **options)
    known = bs.SECR(survey, MASK, **options).likelihood
    assert [item.name for item in model.likelihood.coefficients[1:]] == [item.name for item in known.coefficients]
    full = known.full(known.kernel(), 1e4)
    centre = [2, *(3.0 * (item.name == "sigma") for item in known.coefficients)]
    points = np.random.default_rng(1).normal(centre, 0.3, (3, len(centre)))
    gaps = [loglik(model, x[1:], np.exp(x[0]), np.arange(len(model.catalogue))) - full(x)[0] for x in points]
    assert np.ptp(gaps) < 1e-6


@pytest.mark.parametrize("telemetry", KINDS)
def test_with_every_identity_known_it_is_secr(telemetry):
    survey = with_tracks(survey_of(table(NAMED)), WEARERS[telemetry])
    assert_is_secr(survey, telemetry=telemetry, formulas={"sigma": "session"})


def test_a_combined_survey_keeps_the_rules_of_each_type():
    captures = table("animal,occasion,detector A,1,0 B,1,1 A,2,3 C,2,3")
    survey = bs.combine_surveys({kind: survey_of(captures, kind) for kind in ("multi", "proximity", "count")})
    assert_is_secr(survey)
    model = bs.PartialSECR(bs.hide_identities(survey, random_seed=1), MASK)
    slots = pd.Series(model.rules.slot).groupby(model.catalogue.unidentified["occasion"].to_numpy())
    # One animal can be in one trap an occasion, at each proximity detector once, and in any number of counts.
    assert slots.nunique().tolist() == [1, 1, 2, 1, 1, 1]
    assert (slots.min() >= 0).tolist() == [True] * 4 + [False] * 2


def test_fixes_choose_the_mask_and_free_density_from_the_prior_of_sigma():
    unnamed = survey_of(table("animal,occasion,detector ,1,0 ,1,3 ,2,2 ,3,1 ,3,1"))
    track = np.random.default_rng(1).normal(0, 60, (20, 2))
    model = bs.PartialSECR(with_tracks(unnamed, "Z", {"Z": track}), telemetry="independent")
    sigma = np.sqrt(track.var(axis=0, ddof=1).mean())
    assert 4 * sigma < model.mask.buffer < 7 * sigma
    assert sigma / 3 < model.mask.spacing < sigma
    with collecting_warnings():
        posterior = model.sample(100, 1, tune=50, random_seed=1, progressbar=False)
    assert "The data leave sigma" not in posterior["posterior"].attrs["warnings"]


def test_a_simulated_survey_has_fixes_about_its_named_animals():
    track = np.random.default_rng(1).normal(10, 20, (400, 2))
    survey = with_tracks(survey_of(table(PHOTOS)), "A", {"A": track})
    options = {"fixed": {"g0": 0.4, "sigma": 20}, "priors": {"D": "Uniform(20, 21)"}, "telemetry": "dependent"}
    model = bs.PartialSECR(survey, MASK, **options)
    with collecting_warnings():
        simulated = model.simulate(model.sample(5, 1, tune=5, random_seed=1, progressbar=False), random_seed=1)
    fixes = model.with_survey(simulated).survey.sessions[0].fixes
    (name,) = set(fixes["animal"])
    gaps = np.column_stack([fixes["x"], fixes["y"]]) - simulated.truth["locations"][0][int(name) - 1]
    assert np.sqrt(np.mean(gaps**2)) == pytest.approx(20, abs=2)


def test_what_cannot_be_used_is_reported():
    survey = with_tracks(survey_of(table(PHOTOS)), "AZ")
    with pytest.warns(SurveyWarning, match="fixes are not used"):
        bs.PartialSECR(survey, MASK)
    with pytest.raises(InputError, match="'Z' has fixes but was not detected"):
        bs.PartialSECR(survey, MASK, telemetry="dependent")
    marked = with_tracks(survey_of(table("animal,occasion,detector,mark A,1,0, B,1,1, ,2,0,marked")), "AZ")
    with pytest.raises(InputError, match="named in every detection"):
        bs.PartialSECR(marked, MASK, marking=[1], telemetry="concurrent")
