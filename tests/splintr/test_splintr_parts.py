"""Each part of SPLINTR against a plain version of its formula."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, special, stats

import bayes_secr as bs
from bayes_secr.splintr import platforms as pf
from bayes_secr.splintr.changes import Changes, find_changes
from bayes_secr.splintr.clustering import Clustered, Track, count_terms
from bayes_secr.splintr.miscounts import recording_chances
from bayes_secr.splintr.parameters import PredictorBlock, Terms
from bayes_secr.splintr.points import lay_out
from bayes_secr.splintr.probit import normal_tails
from bayes_secr.splintr.sizes import SizeClasses, choose_classes
from bayes_secr.splintr.survey import TransectSurvey
from tests.support import finite_differences
from tests.transect.plain import outcome_chances


def chances(links, y, is_long, platforms=3):
    settings, by_links = pf.settings_from_links(np.array([links], dtype=float), platforms)
    points = lay_out(np.zeros(6, int), np.full(6, np.log(y)), np.arange(6))
    values, tiled = pf.outcome_chances(settings, points, is_long)
    slopes = np.zeros((6, 1, len(links)))
    for weights, out in zip(np.eye(6), slopes, strict=True):
        pf.add_slopes(points, tiled, weights, by_links, out)
    return values, slopes[:, 0], settings[0]


@given(st.lists(st.floats(-12, 12), min_size=17, max_size=17), st.floats(1e-6, 3), st.booleans(), st.integers(2, 3))
def test_platform_chances_are_valid_and_sum(links, y, is_long, platforms):
    (a, b, both, c, closing, seen), slopes, _ = chances(links, y, is_long, platforms)
    assert min(a, b, both, c) >= -1e-15 and seen <= 1 and np.isfinite(slopes).all()
    assert a + b + both + c == pytest.approx(seen, rel=1e-9)
    assert (a + both + c) * (1 - 1e-9) <= closing <= seen * (1 + 1e-9)


@pytest.mark.parametrize("is_long", [False, True])
def test_platform_chances_follow_the_algebra(is_long):
    for links in np.random.default_rng(1).normal(size=(10, 17)):
        values, slopes, settings = chances(links, 0.8, is_long)
        assert values == pytest.approx(outcome_chances(settings, 0.8, is_long))
        assert pytest.approx(finite_differences(lambda x: chances(x, 0.8, is_long)[0], links), abs=1e-8) == slopes.T


@pytest.mark.parametrize("is_long", [False, True])
def test_platforms_are_independent_on_the_line(is_long):
    a, b, c = 0.4, 0.25, 0.6
    values = chances([*special.logit([a, b, c]), *np.linspace(-1, 1, 14)], 1e-100, is_long)[0]
    missed = (1 - a) * (1 - b)
    assert values == pytest.approx(
        [a * (1 - b), b * (1 - a), a * b, missed * c, 1 - (1 - a) * (1 - c), 1 - missed * (1 - c)]
    )


def small_track():
    rng = np.random.default_rng(2)
    counts, gap = np.array([0, 3, 1, 0, 0, 2, 1, 0]), np.array([1e100, 1, 2, 1, 1e100, 0.5, 1, 3])
    return Track(counts, np.arange(8) == 6, gap), rng.normal(size=8), rng.normal(0.5, 0.5, size=(3, 8))


def test_clustering_equals_a_sum_over_every_path():
    track, log_mean, links = small_track()
    excess, share, length = np.exp(links[0]), special.expit(links[1]), np.exp(links[2])
    total = 0
    for path in itertools.product([0, 1], repeat=8):
        chance = 1
        for t, state in enumerate(path):
            up, down = share[t] / (1 - share[t]) / length[t], 1 / length[t]
            moves = linalg.expm(np.array([[-up, up], [down, -down]]) * min(track.gap[t], 300))
            mean = np.exp(log_mean[t]) * (1 + excess[t] * state) / (1 + share[t] * excess[t])
            seen = stats.poisson.sf(0, mean) if track.is_censored[t] else stats.poisson.pmf(track.counts[t], mean)
            chance *= moves[path[t - 1], state] * seen
        total += chance
    assert Clustered(track, log_mean, links).value == pytest.approx(np.log(total), abs=1e-9)


def test_a_count_given_the_others_equals_a_sum_over_its_values():
    track, log_mean, links = small_track()
    found = count_terms(track, log_mean, links)
    for t in range(8):
        here = np.arange(8) == t
        others = [Track(np.where(here, n, track.counts), track.is_censored & ~here, track.gap) for n in range(150)]
        total = special.logsumexp([Clustered(other, log_mean, links).value for other in others])
        assert found.given_others[t] == pytest.approx(np.exp(found.value - total))


def test_clustering_reduces_to_poisson():
    track, log_mean, links = small_track()
    track = Track(track.counts, np.zeros(8, bool), track.gap)
    for flat in (None, links - [[40], [0], [0]]):
        counts = Clustered(track, log_mean, flat)
        assert counts.value == pytest.approx(stats.poisson.logpmf(track.counts, np.exp(log_mean)).sum())
        assert counts.curvature(np.eye(8)) == pytest.approx(np.diag(np.exp(log_mean)))


def test_clustering_derivatives():
    track, log_mean, links = small_track()
    counts = Clustered(track, log_mean, links)
    assert counts.scores == pytest.approx(finite_differences(lambda x: Clustered(track, x, links).value, log_mean))
    assert -counts.curvature(np.eye(8)) == pytest.approx(
        finite_differences(lambda x: Clustered(track, x, links).scores, log_mean), abs=1e-7
    )
    by_links = finite_differences(lambda x: Clustered(track, log_mean, x.reshape(3, 8)).value, links.ravel())
    assert counts.by_links.ravel() == pytest.approx(by_links, abs=1e-7)


@pytest.mark.parametrize("kind", ["binomial", "poisson", "weibull"])
def test_size_errors_follow_their_distributions(kind):
    low, high, size = np.array([[1.0, 2, 3, 6]]), np.array([[1, 2, 5, np.inf]]), np.array([[1.0], [2], [4], [30]])
    below = {
        "binomial": lambda k: stats.binom.cdf(k - 1, size - 1, special.expit(-0.3)),
        "poisson": lambda k: stats.poisson.cdf(k - 1, (size - 1) * np.exp(-0.3)),
        "weibull": lambda k: stats.weibull_min.cdf(k, np.exp(0.8), scale=size * np.exp(-0.3)),
    }[kind]

    def recorded(x):
        return recording_chances(kind, low.repeat(4, 0), high.repeat(4, 0), size[:, 0], *np.tile(x[:, None], 4))

    x = np.array([-0.3, 0.8])
    found = recorded(x)
    assert found[0] == pytest.approx(below(high) - below(low - 1), abs=1e-12)
    assert found[1:] == pytest.approx(finite_differences(lambda x: recorded(x)[0], x), abs=1e-8)


def test_normal_tails_keep_their_digits_far_out():
    cuts, mu = np.array([0.0, 0.7, 3.0]), np.linspace(-21, 24, 1001)  # The vector exp stops at exp(-300).
    z, found = mu[:, None] - cuts, normal_tails(cuts, mu, 3)[:, : len(mu)]
    np.testing.assert_allclose(found[0], stats.norm.cdf(z), rtol=1e-11)
    np.testing.assert_allclose(found[1], stats.norm.pdf(z), rtol=1e-11)
    slopes = finite_differences(lambda step: normal_tails(cuts, mu + step, 3)[:3, : len(mu)], np.zeros(1))[0]
    np.testing.assert_allclose(found[1:], slopes, atol=1e-8)


def test_size_classes_hold_enough_known_sizes():
    known = np.repeat([1, 2, 3, 6, 40], [30, 9, 2, 4, 5])
    classes = SizeClasses(choose_classes(known), known, known)
    assert classes.labels == ["1", "2", "3-6", "7+"]
    assert classes.means == pytest.approx([1, 2, 5, 40])


def test_changes_are_beta_binomial():
    changes, ratio = (
        Changes(np.arange(3), np.array([[0, 4], [3, 2], [1, 0]]), np.log([1, 2, 0.5])),
        np.array([0.3, -1, 0.1]),
    )
    p, found = special.expit(ratio + changes.log_length_ratio), changes.loglik(ratio, 0.2)
    assert found[0] == pytest.approx(stats.betabinom.logpmf([0, 3, 1], [4, 5, 1], p / 0.2, (1 - p) / 0.2))
    assert found[1:] == pytest.approx(
        (changes.loglik(ratio + 1e-5, 0.2) - changes.loglik(ratio - 1e-5, 0.2))[:3] / 2e-5, abs=1e-7
    )


def test_changes_use_each_snippet_once_and_stay_on_io_effort():
    condition = np.array([0, 0, 0, 1, 1, 1, 1, 0, 0, 1, 1, 0])
    snippets = pd.DataFrame(
        {
            "year": "1",
            "transect": [*"aaaaaaaaabbb"],
            "mode": ["IO"] * 11 + ["closing"],
            "x": np.arange(12.0),
            "y": 0.0,
            "length": 1.0,
        }
    )
    seen = pd.DataFrame({"snippet": np.repeat(np.arange(12), 2 ** np.arange(12))})
    changes = find_changes(TransectSurvey(snippets, seen, None), condition, 2.2)
    assert changes.snippet.tolist() == [3, 7]
    assert changes.counts.tolist() == [[2 + 4, 8 + 16], [32 + 64, 128 + 256]]


def test_the_increasing_term_never_falls():
    rows = pd.DataFrame(itertools.product("uv", [1.0, 2, 5], [1.0, 2, 3, 4]), columns=["vessel", "size", "wind"])
    predictor = PredictorBlock(Terms("g0", "vessel + vessel:biv(size, -wind)", list(rows)), rows, "logit", (0, 1))
    assert len(predictor.coefficients) == 24
    rng = np.random.default_rng(3)
    for x in rng.normal(-1, 2, size=(20, 24)):
        table, weights = predictor(x).reshape(2, 3, 4), rng.normal(size=24)
        assert (np.diff(table, axis=1) > 0).all() and (np.diff(table, axis=2) < 0).all()
        assert predictor.pull(x, weights) == pytest.approx(finite_differences(predictor, x) @ weights, abs=1e-4)
    with pytest.raises(bs.InputError, match="numbers"):
        PredictorBlock(Terms("g0", "biv(size, vessel)", list(rows)), rows, "logit", (0, 1))
