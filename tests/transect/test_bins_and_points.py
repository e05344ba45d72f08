"""Bins, points, multipliers and goodness of fit, against plain quadrature and sums by hand. The surveys are simulated."""

import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import bayes_secr as bs
from tests.support import SHARED, needs_shared
from tests.transect.test_line_transect import flat_file

CUTS = [0, 5, 12, 20, 30]
UNITS = {"distance_unit": "m", "area_unit": "ha"}


def birds(count=120):
    rng = np.random.default_rng(3)
    sample = rng.integers(0, 12, count)
    table = pd.DataFrame({"Region.Label": np.where(sample < 4, "a", "b"), "Sample.Label": sample, "Effort": 40.0})
    return table.assign(distance=rng.rayleigh(11, count), cover=rng.choice(["open", "thick"], count))


def in_bins(table):
    near = table[table["distance"] <= 30]
    place = np.digitize(near["distance"], CUTS)
    return near.drop(columns="distance").assign(distbegin=np.take(CUTS, place - 1), distend=np.take(CUTS, place))


def seen(r, sigma, z, is_point):
    return (r if is_point else 1) * -np.expm1(-((r / sigma) ** -z))


def mass(begin, end, *curve):
    return integrate.quad(seen, begin, end, curve)[0]


@pytest.mark.parametrize("bins", [None, CUTS])
@pytest.mark.parametrize("kind", [bs.LineTransect, bs.PointTransect])
def test_the_likelihood_against_plain_quadrature(kind, bins):
    model = kind(birds(40), 30, "hazard_rate", left=5, bins=bins, formulas={"sigma": "cover"})
    likelihood = model.likelihood
    x = np.array([2.4, 0.3, 1.1])
    terms = []
    chances = []
    within = []
    for r, cover in model.data.first[["distance", "cover"]].to_numpy():
        curve = (np.exp(x[0] + x[1] * (cover == "thick")), np.exp(x[2]), model.is_point)
        begin, end = next(pair for pair in pairwise(CUTS) if r <= pair[1])
        total = mass(5, 30, *curve)
        terms.append(np.log((mass(begin, end, *curve) if bins else seen(r, *curve)) / total))
        chances.append(total / ((30**2 - 5**2) / 2 if model.is_point else 25))
        within.append(mass(5, r, *curve) / total)
    value, gradient = likelihood(x)
    assert value == pytest.approx(sum(terms), rel=1e-8)
    np.testing.assert_allclose(likelihood.chances(x), chances, rtol=1e-7)
    np.testing.assert_allclose(likelihood.cumulative(x, likelihood.distance), within, rtol=1e-6)
    differences = [(likelihood(x + step)[0] - likelihood(x - step)[0]) / 2e-5 for step in 1e-5 * np.eye(3)]
    np.testing.assert_allclose(gradient, differences, rtol=1e-5)


def test_a_table_of_bins_is_the_same_as_cut_points():
    expected = bs.PointTransect(birds(), 20, bins=CUTS).fit()
    table = in_bins(birds())
    for form in (table, table.assign(distance=table["distend"])):
        found = bs.PointTransect(form, 20).fit()
        assert found.loglik == pytest.approx(expected.loglik)
        pd.testing.assert_frame_equal(found.density(), expected.density())
    merged = (bs.PointTransect(form, 30, bins=[0, 12, 20, 30]).fit().loglik for form in (table, birds()))
    assert next(merged) == pytest.approx(next(merged))


def test_a_distance_on_a_cut_point_is_in_the_nearer_bin():
    table = pd.DataFrame({"distance": [0, 0.1, 0.3, 0.3, 0.4, 0.6]})
    fit = bs.LineTransect(table, 0.6, "uniform", bins=[0, 0.1 + 0.2, 0.6]).fit()
    assert list(fit.goodness_of_fit().table["observed"]) == [4, 2]


def test_density_at_points_by_stratum_without_areas():
    table = birds().assign(**{"Sample.Fraction": 0.25})
    found = bs.PointTransect(table, 30, "uniform", **UNITS).fit().density()["estimate"]
    counts = table[table["distance"] <= 30].groupby("Region.Label").size()
    hectares = 0.25 * 40 * np.pi * 30**2 / 1e4
    expected = [counts.sum() / 12, counts["a"] / 4, counts["b"] / 8] / np.float64(hectares)
    np.testing.assert_allclose(found[["schools", "schools[a]", "schools[b]"]], expected)


def test_a_percentage_drops_the_farthest():
    model = bs.PointTransect(birds(), "10%")
    assert len(model.data.first) == 108
    assert model.truncation == pytest.approx(np.quantile(birds()["distance"], 0.9))


def test_multipliers_divide_and_add_their_squared_cv():
    plain = bs.PointTransect(birds(), 30)
    scaled = bs.PointTransect(birds().assign(cue_rate=4), 30, multipliers={"cues": (4, 0.8), "awake": 0.5})
    assert not scaled.warnings
    for result in (
        lambda model: model.fit(),
        lambda model: model.sample(30, 1, random_seed=1, tune=30, progressbar=False),
    ):
        before = plain.density(result(plain))
        after = scaled.density(result(scaled))
        np.testing.assert_allclose(after["estimate"], before["estimate"] / 2)
        np.testing.assert_allclose(
            (after["se"] / after["estimate"]) ** 2, (before["se"] / before["estimate"]) ** 2 + 0.04
        )


def test_multipliers_reach_the_surface():
    segments = pd.DataFrame({"Sample.Label": range(12), "Effort": 40, "x": range(12), "y": 0})
    grid = pd.DataFrame({"x": [3], "y": 0, "area": 100})
    before, after = (
        bs.PointTransect(birds()[["Sample.Label", "distance"]], 30, segments=segments, multipliers=given)
        .fit()
        .density_surface(grid, smooth=None)
        .abundance()
        for given in (None, {"cues": (4, 0.8)})
    )
    np.testing.assert_allclose(after["estimate"], before["estimate"] / 4, rtol=1e-5)
    np.testing.assert_allclose(
        (after["se"] / after["estimate"]) ** 2, (before["se"] / before["estimate"]) ** 2 + 0.04, rtol=1e-4
    )


def test_goodness_of_fit_against_the_rayleigh_distribution():
    fit = bs.PointTransect(birds(), 30).fit()
    distances = fit.model.likelihood.distance
    rayleigh = stats.rayleigh(scale=fit.summary().loc["sigma", "estimate"])
    exact = stats.cramervonmises(distances, lambda r: rayleigh.cdf(r) / rayleigh.cdf(30))
    assert fit.goodness_of_fit().p_value == pytest.approx(exact.pvalue)
    expected = len(distances) * np.diff(rayleigh.cdf(CUTS)) / rayleigh.cdf(30)
    binned = stats.chisquare(np.histogram(distances, CUTS)[0], expected, ddof=1)
    found = fit.goodness_of_fit(CUTS)
    assert (found.statistic, found.p_value, found.df) == pytest.approx((binned.statistic, binned.pvalue, 2))
    np.testing.assert_allclose(fit.plot_qq().lines[1].get_ydata(), rayleigh.cdf(np.sort(distances)) / rayleigh.cdf(30))
    assert bs.LineTransect(birds(), 30).fit().goodness_of_fit().p_value < 0.01


def test_goodness_of_fit_follows_two_independent_observers():
    fit = bs.LineTransect(flat_file(observers=2), 1, independence="full").fit()
    estimates = fit.summary()["estimate"]
    p = special.logit(estimates["p"])
    slope = estimates["p.distance"]
    masses = [
        integrate.quad(lambda d: 1 - (1 + np.exp(p + slope * d)) ** -2, *ends)[0] for ends in ((0, 0.4), (0.4, 1))
    ]
    expected = fit.goodness_of_fit([0, 0.4, 1]).table["expected"]
    np.testing.assert_allclose(expected, fit.n_observations * np.array(masses) / sum(masses))


def test_points_are_saved_and_reported_and_not_compared_with_lines(tmp_path):
    fit = bs.PointTransect(birds(), 30, bins=CUTS, multipliers={"cues": (4, 0.8)}, **UNITS).fit()
    loaded = bs.load(fit.save(tmp_path / "fit.nc"))
    assert (type(loaded.model), loaded.model.signature) == (bs.PointTransect, fit.model.signature)
    pd.testing.assert_frame_equal(loaded.density(), fit.density())
    fit.model.report(fit, tmp_path / "report.html")
    assert "Point-transect distance sampling" in (tmp_path / "report.html").read_text("utf-8")
    for other in (bs.LineTransect(birds(), 30, bins=CUTS), bs.PointTransect(birds(), 30)):
        with pytest.raises(bs.InputError, match="cannot be compared"):
            bs.compare([fit, other.fit()])


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (["--truncation", "10%"], {"truncation": "10%"}),
        (["--truncation", 30, "--bins", "0,5,12,20,30"], {"truncation": 30, "bins": CUTS}),
    ],
)
def test_command_line(command, tmp_path, flags, options):
    birds().to_csv(tmp_path / "birds.csv", index=False)
    settings = ["--points", "--multiplier", "cues=4,0.8", "--distance-unit", "cm", "--method", "ml", "--json"]
    _, output, _ = command("transect", tmp_path / "birds.csv", *flags, *settings)
    expected = bs.PointTransect(birds(), multipliers={"cues": (4, 0.8)}, **options).fit().density()
    assert json.loads(output)["ml_density"]["animals[b]"]["se"] == pytest.approx(expected.loc["animals[b]", "se"])


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (birds(), {"bins": [0, 10, 25]}, "truncation is 30, but must be one of"),
        (birds(), {"bins": CUTS, "left": 3}, "left is 3"),
        (birds(), {"bins": 4}, "three or more cut points"),
        (birds(), {"bins": CUTS, "truncation": "5%"}, "not a percentage"),
        (birds(), {"truncation": "far"}, "such as '5%'"),
        (birds(), {"multipliers": {"cues": (0, 1)}}, "positive value"),
        (birds(), {"effort_unit": "km"}, "visits or time"),
        (birds().rename(columns={"Effort": "Effort (km)"}), {}, "is a length"),
        (birds().assign(cue_rate=4), {}, "cue_rate looks like a multiplier.*`multipliers`"),
        (birds().assign(distbegin=0), {}, "both distbegin and distend"),
        (in_bins(birds()), {"truncation": 25}, "truncation is 25"),
        (in_bins(birds()), {"bins": [0, 10, 30]}, "lies inside its bin"),
        (in_bins(birds()).replace({"distend": {5: 8}}), {}, "overlaps"),
        (in_bins(birds()).replace({"distbegin": {5: np.nan}}), {}, "needs a bin too"),
        (flat_file(observers=2), {"truncation": 1, "bins": [0, 0.5, 1]}, "cannot depend on distance"),
    ],
)
def test_refusals(table, options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.PointTransect(table, **{"truncation": 30} | options)


def test_warnings():
    with pytest.warns(bs.SurveyWarning, match="searched and found empty"):
        bs.PointTransect(in_bins(birds()), 40)
    with pytest.warns(bs.SurveyWarning, match="multiplier looks like a multiplier, and has not been applied"):
        bs.PointTransect(birds().assign(multiplier=0.1), 30, multipliers={"awake": 0.5})


def test_a_model_of_your_own_refuses_what_it_would_get_wrong():
    for model in (bs.PointTransect(birds(), 30), bs.LineTransect(birds(), 30, bins=CUTS)):
        with pytest.raises(bs.InputError, match="exact distances from lines"):
            bs.TransectDistances("seen", model, sigma=10)
    with pytest.raises(bs.InputError, match="does not apply `multipliers`"):
        bs.TransectDistances("seen", bs.LineTransect(birds(), 30, multipliers={"decay": 3}), sigma=10, D=1)


@needs_shared
def test_points_agree_with_distance():
    fit = bs.PointTransect(SHARED / "data" / "distance" / "PTExercise.csv", 20, **UNITS).fit()
    np.testing.assert_allclose(fit.density().loc["schools", ["estimate", "se"]], [70.822, 11.134], rtol=5e-3)
