"""The acoustic likelihood against plain loops, and what is built on it."""

import itertools
import json
import math

import numpy as np
import pytest
from scipy import stats

import bayes_secr as bs
from tests.secr import plain
from tests.secr.test_kernel import at, objectives
from tests.support import QUIET, finite_differences

DETECTORS = bs.detector_grid(2, 2, 6).assign(effort=1, depth=[1, 2, 0, 3.0])
MASK = bs.Mask.rectangle((-21, 27), (-21, 27), 3)
ISLAND = [[9, -4], [12, -4], [12, 5], [9, 5]]
VALUES = {
    "g0": 0.9,
    "lambda0": 2.0,
    "sigma": 6.0,
    "z": 4.0,
    "source": 10.0,
    "loss": 2.0,
    "sd_signal": 4.0,
    "sd_toa": 0.004,
}
VALUES |= {"kappa": 8.0, "p_wild": 0.2, "alpha": 5.0, "sd_source": 3.0, "sd_log_sigma": 0.3}
EVERYTHING = {"use": ["toa", "bearing", "distance"], "sound_speed": 330}
SEA = {"source_depth": {0: 1, 4: 3}, "detector_depth": "depth", "islands": ISLAND, "min_detections": 2, "nodes": 5}
CASES = [
    {"detection": "halfnormal", **EVERYTHING},
    {"detection": "hazard_rate", "use": ["bearing"], "wild_bearings": True, "min_detections": 3},
    {"detection": "hazard_exponential", "varying": "sigma", **EVERYTHING, **SEA},
    {"detection": "signal", "cutoff": -5, "varying": "source", "wild_bearings": True, **EVERYTHING, **SEA},
    {"detection": "signal_log", "cutoff": 12},
    {"detection": "signal_spherical", "cutoff": -25, "min_detections": 2},
]


def simulate(options, mask=MASK, density=200, seed=1, **more):
    layout = bs.simulate_survey(DETECTORS, {"g0": 0.5, "sigma": 5}, mask, n_animals=0)
    names = [item.name for item in bs.SECR(layout, mask, **options).likelihood.coefficients]
    return bs.simulate_survey(
        DETECTORS, {name: VALUES[name] for name in names}, mask, density=density, random_seed=seed, **options, **more
    )


def plain_call(session, mask, options, records, depth, node):
    """Pr(records | cell), or with None the chance of enough detections."""
    import shapely

    p, use = dict(VALUES), options.get("use", ())
    p["source"] += node * p["sd_source"]
    p["sigma"] *= math.exp(node * p["sd_log_sigma"])
    p.pop("g0" if options["detection"].startswith("hazard_e") else "lambda0")
    offset = mask.xy[:, None] - session.detector_xy
    d = np.sqrt(np.sum(offset**2, axis=2) + (DETECTORS["depth"].to_numpy() - depth) ** 2 * ("source_depth" in options))
    far = np.maximum(d, 1)
    losses = {
        "signal": p["loss"] * d,
        "signal_log": p["loss"] * np.log10(far),
        "signal_spherical": p["loss"] * (far - 1) + 20 * np.log10(far),
    }
    level = stats.norm(p["source"] - losses[options["detection"]], p["sd_signal"]) if "cutoff" in options else None
    g = level.sf(options["cutoff"]) if level else -np.expm1(-plain.hazard(options["detection"], d, p))
    clear = np.ones(d.shape, dtype=bool)
    if "islands" in options:
        clear = ~shapely.intersects(
            shapely.Polygon(ISLAND), shapely.linestrings([[[a, b] for b in session.detector_xy] for a in mask.xy])
        )
    g = g * clear
    if records is None:
        enough = [y for y in itertools.product([0, 1], repeat=4) if sum(y) >= options.get("min_detections", 1)]
        return sum(np.where(y, g, 1 - g).prod(axis=1) for y in enough)
    terms, emitted = 1 - g, []
    for record in records:
        k = list(session.detectors.names).index(record["detector"])
        terms[:, k] = (
            level.pdf(record["signal"])[:, k] * clear[:, k] if level and not math.isnan(record["signal"]) else g[:, k]
        )
        if "bearing" in use and not math.isnan(record["bearing"]):
            wild = p["p_wild"] * options.get("wild_bearings", 0)
            error = math.radians(record["bearing"]) - np.arctan2(offset[:, k, 0], offset[:, k, 1])
            terms[:, k] *= (1 - wild) * stats.vonmises.pdf(error, p["kappa"]) + wild / (2 * math.pi)
        if "distance" in use and not math.isnan(record["distance"]):
            terms[:, k] *= stats.gamma.pdf(record["distance"], p["alpha"], scale=d[:, k] / p["alpha"])
        if "toa" in use and not math.isnan(record["toa"]):
            emitted.append(record["toa"] - d[:, k] / 330)
    m = len(emitted)
    return terms.prod(axis=1) * (
        p["sd_toa"] ** (1 - m) * np.exp(-m * np.var(emitted, axis=0) / (2 * p["sd_toa"] ** 2)) if m else 1
    )


@pytest.mark.parametrize("options", CASES, ids=lambda options: options["detection"])
def test_likelihood_equals_the_plain_loop_with_gaps_and_negative_values(options):
    captures = simulate(options, density=3000).captures()
    captures = captures[captures["animal"].isin(captures["animal"].unique()[:4])].copy()
    for number, name in enumerate(sorted({"signal", "toa", "bearing", "distance"} & set(captures))):
        captures.loc[captures.index[number + 1 :: 4], name] = np.nan
    if "toa" in captures:
        captures["toa"] -= captures.groupby("animal")["toa"].transform("max")
    model = bs.SECR(bs.read_survey(captures, DETECTORS), MASK, **options)
    (session,), (_, full), x = model.survey.sessions, objectives(model), np.append(-4.0, at(model, VALUES))
    nodes = list(zip(*model.design.acoustics.quadrature, strict=True))
    depths = [(0, 0.25), (4, 0.75)] if "source_depth" in options else [(0, 1)]

    def integral(records):
        parts = (
            a * b * plain_call(session, model.mask, options, records, depth, node).sum()
            for depth, a in depths
            for node, b in nodes
        )
        return math.exp(-4) * 9 * sum(parts)

    expected = sum(math.log(integral(rows.to_dict("records"))) for _, rows in captures.groupby("animal"))
    assert full(x)[0] == pytest.approx(expected - integral(None) - plain.log_repeats(session), abs=1e-6)
    np.testing.assert_allclose(full(x)[1], finite_differences(lambda y: full(y)[0], x), rtol=1e-5, atol=1e-4)


def test_without_measurements_the_acoustic_stages_equal_the_usual_ones():
    survey = bs.simulate_survey(DETECTORS, {"g0": 0.9, "sigma": 6}, MASK, density=900, sessions=2, random_seed=1)
    options = {"formulas": {"sigma": "session + depth", "g0": "h2", "D": "x + Session"}, "duration": [1, "30 min"]}
    usual, acoustic = (
        bs.SECR(survey, MASK, **options, **more) for more in ({}, {"source_depth": 0, "detector_depth": 0})
    )
    x = np.append(-2, np.linspace(0.3, 1.2, len(usual.likelihood.coefficients)))
    for first, second in zip(objectives(usual)[1](x), objectives(acoustic)[1](x), strict=True):
        np.testing.assert_allclose(first, second, rtol=1e-7)


@pytest.mark.parametrize("case", [0, 1, 3])
def test_recovers_simulated_truth(case):
    options = CASES[case] | {"nodes": 15}
    mask = MASK.refined(2)
    survey = simulate(options, mask, density=150_000 if case == 1 else 4000)  # Few calls are heard three times.
    for name, row in bs.SECR(survey, mask, **options).fit().summary().iterrows():
        assert abs(row["estimate"] - survey.truth[name]) < 3.5 * row["se"]


@pytest.fixture(scope="module")
def model():
    options = {"use": ["bearing"], "duration": "30 min"}
    return bs.SECR(simulate(options, density=3000), MASK, **options)


def test_posterior_locations_and_units(model):
    fit, idata = model.fit(), model.sample(200, 2, tune=150, latent=True, **QUIET)
    assert fit.summary().attrs["units"]["D"] == idata.posterior["D"].attrs["units"] == "per ha per hour"
    assert (abs(bs.summary(idata)["mean"] - fit.summary()["estimate"]) / fit.summary()["se"]).max() < 0.6
    assert fit.summary().loc["D", "estimate"] == pytest.approx(
        2 * bs.SECR(model.survey, MASK, use="bearing").fit().summary().loc["D", "estimate"], rel=1e-3
    )
    table = bs.model_of(idata).locations(idata)
    truth = model.survey.truth["locations"][0][model.survey.sessions[0].animals.astype(int) - 1]
    assert np.std((table[["x", "y"]].to_numpy() - truth) / table[["sd_x", "sd_y"]].to_numpy()) == pytest.approx(
        1, abs=0.2
    )
    assert fit.abundance(draws=20).loc["expected", "estimate"] == pytest.approx(
        fit.summary().loc["D", "estimate"] * MASK.area / 2e4
    )


def test_call_rate_carries_its_error_and_repeated_calls_widen_the_interval(model):
    fit = model.fit()
    calls, animals = fit.animal_density(20, se=2)[["estimate", "se"]].to_numpy()
    assert list(animals) == pytest.approx([calls[0] / 20, calls[0] / 20 * np.hypot(calls[1] / calls[0], 0.1)])
    assert fit.animal_density([18, 22]).loc["animals", "se"] == pytest.approx(animals[1])
    # With detection known, D is a count. Ten calls an animal add ten times its chance of detection to the variance.
    known = bs.SECR(model.survey, MASK, fixed={"g0": 0.9, "sigma": 6}, duration="30 min").fit()
    chance = 1 - plain.history_probability(model.survey, 0, MASK, "halfnormal", {"g0": 0.9, "sigma": 6})
    simulated, usual = (known.animal_density(20, se=0, replicates=n).loc["calls", "se"] for n in (150, 0))
    assert simulated / usual == pytest.approx(np.sqrt(1 + 10 * chance @ chance / chance.sum()), rel=0.2)
    with pytest.raises(bs.InputError, match="with its `se`"):
        fit.animal_density(20)


def test_splits_raise_density_and_merges_lower_it(model):
    clean, split = (simulate({"use": ["bearing"]}, density=3000, split_rate=rate) for rate in (0, 1))
    assert split.n_detections == clean.n_detections
    assert split.n_animals - clean.n_animals == np.sum(np.bincount(clean.sessions[0].animal) > 1)
    table = model.fit().association_sensitivity(split_rates=[0.3], merge_rates=[0.3], replicates=6, random_seed=1)
    assert list(np.sign(table["change_in_D"])) == [1, -1]


def test_sharp_locations_get_a_warning_or_a_finer_mask():
    options = {"use": ["bearing", "distance"]}
    survey = bs.simulate_survey(
        DETECTORS, {"g0": 0.9, "sigma": 6, "kappa": 150, "alpha": 150}, MASK, density=1000, random_seed=1, **options
    )
    with pytest.warns(bs.SurveyWarning, match="within one cell"):
        bs.SECR(survey, MASK, **options).fit()
    row = bs.SECR(survey, **options).fit().summary().loc["kappa"]
    assert abs(row["estimate"] - 150) < 3 * row["se"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"use": ["toa"]}, "need `sound_speed`"),
        ({"use": ["distance"]}, "captures have no distance"),
        ({"detection": "signal"}, "needs `cutoff`"),
        ({"source_depth": 3}, "need both"),
        ({"duration": "a while"}, "number of hours"),
        ({"islands": [[2, -99], [4, -99], [4, 99], [2, 99]]}, "islands hide every cell"),
    ],
)
def test_bad_options(model, options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.SECR(model.survey, MASK, **options).fit()


def test_command_line(model, command, tmp_path):
    arguments = [
        "--use",
        "bearing",
        "--duration",
        "30 min",
        "--call-rate",
        "18,22",
        "--buffer",
        25,
        "--spacing",
        2,
        "--method",
        "ml",
    ]
    code, output, _ = command("fit", *model.survey.write(tmp_path), *arguments, "--json", "--out", tmp_path / "out")
    record = json.loads(output)
    assert (code, record["ml_animal_density"]["animals"]["estimate"]) == (
        0,
        pytest.approx(record["ml"]["estimates"]["D"]["estimate"] / 20),
    )
    assert (tmp_path / "out" / "locations.csv").read_text().startswith("session,animal,x,y")


def test_varying_source_levels_do_not_settle_on_a_false_maximum():
    """In this survey, a search that frees the spread at once ends 17 below the maximum, with twice the density."""
    hydrophones, options = bs.minke_hydrophones(), {"detection": "signal_log", "cutoff": 95, "varying": "source"}
    mask, truth = (
        bs.Mask.around(hydrophones[["x", "y"]], 70, 5),
        {"source": 125, "loss": 25, "sd_signal": 3, "sd_source": 3},
    )
    survey = bs.simulate_survey(hydrophones, truth, mask, density=0.02, length_unit="km", random_seed=5, **options)
    fit = bs.SECR(survey, mask, **options).fit()
    assert fit.loglik >= fit.objective(np.append(math.log(0.02), at(fit.model, truth)))[0]
