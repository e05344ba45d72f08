"""The sampler of groupings, against a sum over every grouping, and against SECR where identities are known."""

import io

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_secr as bs
from bayes_secr.errors import InputError, SurveyWarning
from bayes_secr.partial.chain import groups_of
from bayes_secr.partial.guide import Guide
from bayes_secr.partial.likelihood import Evaluation
from bayes_secr.partial.moves import regroup, weigh
from bayes_secr.partial.weights import Shares, make_work
from tests.partial.plain import Plain, chances_together, labels

PLACES = np.array([[0.0, 0], [30, 0], [0, 30], [30, 30]])
MASK = bs.Mask.rectangle(x=(-45, 75), y=(-45, 75), spacing=12).with_covariates(east=lambda x, y: x / 50)
HECTARES = 12**2 / 1e4  # of a cell
CURVE = {"g0": 0.4, "sigma": 20.0}
SIGNAL = {"source": 70.0, "loss": 0.5, "sd_signal": 5.0}
EFFORT = np.array([[1, 2, 0.5], [3, 0, 1], [0.5, 1, 2], [1, 1, 0]])
SHADE = np.array([0.0, 1, -1, 2])
TIMES = {"use": ["toa"], "sound_speed": 330, "duration": "1 s"}

PHOTOS = "animal,occasion,detector A,1,0 A,2,2 B,1,1 ,1,0 ,1,3 ,2,0 ,3,1"
COUNTS = "animal,occasion,detector A,1,0 B,1,1 ,1,0 ,1,0 ,1,3 ,2,2 ,3,1"
TRAPPED = "animal,occasion,detector A,1,0 B,2,2 ,1,1 ,1,3 ,2,0 ,3,1 ,3,2"
SESSIONS = "session,animal,occasion,detector a,A,1,0 a,,2,0 a,,3,1 b,B,1,0 b,,1,2 b,,2,0 b,,3,2"
DEATH = "animal,occasion,detector A,-2,0 B,1,1 ,1,0 ,2,2 ,3,0 ,3,1"
SEXES = "animal,occasion,detector,sex A,1,0,F B,1,1, ,2,0,M ,2,2,F ,3,1,M ,3,0, ,1,2,F"
MARKED_TWICE = "animal,occasion,detector,mark A,1,0, B,3,1, ,2,0,unmarked ,2,1,unmarked ,2,2, ,2,3,marked"
UNNAMED = "animal,occasion,detector,mark A,1,0, B,1,3, ,2,1,marked ,2,1,marked ,3,2,marked ,3,1,unmarked ,3,0,"
CALLS = (
    "detector,toa,signal,bearing 0,0.20,62,40 1,0.23,58,320 2,0.25,57,150 0,0.27,56,70 3,0.28,60, 1,0.30,61,300"
    " 3,0.33,55,200"
)


def table(text):
    return pd.read_csv(io.StringIO(text.replace(" ", "\n")))


def survey_of(captures, detector="count", effort=None, shade=None, occasions=3):
    detectors = pd.DataFrame({"detector": range(4), "x": PLACES[:, 0], "y": PLACES[:, 1]})
    if effort is not None:
        detectors[["effort1", "effort2", "effort3"]] = effort
    if shade is not None:
        detectors["shade"] = shade
    return bs.read_survey(captures, detectors, detector, occasions=occasions, unidentified=True)


def photographs(text, detector="count", effort=None, marking=None):
    """A model with only D free, its other coefficients, D, and the plain version."""
    captures = table(text)
    model = bs.PartialSECR(survey_of(captures, detector, effort), MASK, marking=marking, fixed=CURVE)
    effort = np.ones((4, 3)) if effort is None else effort
    animals = np.full(len(MASK), 8 * HECTARES)
    return model, [], 8, Plain(captures, PLACES, MASK.xy, animals, detector, effort, CURVE, marking or [])


def with_detector_covariate():
    _, _, density, plain = photographs(PHOTOS, "proximity")
    survey = survey_of(plain.captures, "proximity", shade=SHADE)
    model = bs.PartialSECR(survey, MASK, formulas={"g0": "shade"}, fixed={"sigma": 20})
    values = CURVE | {"g0": 1 / (1 + np.exp(0.5 - 0.8 * (SHADE - SHADE.mean())))}  # g0 is at the mean shade
    return (
        model,
        [1 / (1 + np.exp(0.5)), 0.8],
        density,
        Plain(plain.captures, PLACES, MASK.xy, plain.animals, "proximity", plain.effort, values),
    )


def with_density_covariate():
    known, _, density, plain = photographs(COUNTS)
    model = bs.PartialSECR(known.survey, MASK, formulas={"D": "east"}, fixed=CURVE)
    relative = np.exp(1.5 * MASK.xy[:, 0] / 50)
    plain.animals *= relative / relative.mean()
    return model, [1.5], density, plain


def calls(*columns):
    captures = table(CALLS)[["detector", "toa", *columns]]
    detector = "signal" if "signal" in columns else "proximity"
    fixed = (SIGNAL if "signal" in columns else {"g0": 0.9, "sigma": 25}) | {"sd_toa": 0.02}
    options = TIMES | ({"detection": "signal", "cutoff": 54} if "signal" in columns else {})
    if "bearing" in columns:
        fixed["kappa"] = 3
        options["use"] = ["toa", "bearing"]
    model = bs.PartialSECR(survey_of(captures, detector, occasions=1), MASK, fixed=fixed, **options)
    animals = np.full(len(MASK), 20 * HECTARES)
    values = fixed | {"cutoff": 54}
    plain = Plain(captures.assign(occasion=1), PLACES, MASK.xy, animals, detector, np.ones((4, 1)), values)
    return model, [], 20 * 3600, plain


CASES = {
    "count": lambda: photographs(COUNTS),
    "proximity": lambda: photographs(PHOTOS, "proximity"),
    "multi": lambda: photographs(TRAPPED, "multi"),
    "count with effort": lambda: photographs(COUNTS, "count", EFFORT),
    "proximity with effort": lambda: photographs(PHOTOS, "proximity", EFFORT),
    "multi with effort": lambda: photographs(TRAPPED, "multi", EFFORT),
    "two sessions": lambda: photographs(SESSIONS),
    "detector covariate": with_detector_covariate,
    "density covariate": with_density_covariate,
    "death": lambda: photographs(DEATH, "multi"),
    "traits": lambda: photographs(SEXES),
    "two marking occasions": lambda: photographs(MARKED_TWICE, marking=[1, 3]),
    "marked but unnamed": lambda: photographs(UNNAMED, marking=[1]),
    "marked but unnamed, once a detector": lambda: photographs(UNNAMED, "proximity", marking=[1]),
    "times": calls,
    "times and levels": lambda: calls("signal"),
    "times, levels and bearings": lambda: calls("signal", "bearing"),
}


def rows_in_file(model, plain):
    """For each row of the plain captures, its place among the model's detections. Rows that are alike may swap."""
    catalogue = model.catalogue
    detections = catalogue.detections
    items = detections["item"].to_numpy()
    names = np.where(items < catalogue.n_unidentified, "", catalogue.names[items])
    times = detections.get("toa", np.zeros(len(items)))
    marks = catalogue.covariate("mark")[items]
    keys = list(
        zip(names, detections["session"], detections["occasion"] + 1, detections["detector"], times, marks, strict=True)
    )
    order = []
    for row in plain.rows:
        session = int(row.get("session") == "b")
        key = (
            row.get("animal", ""),
            session,
            abs(row["occasion"]),
            row["detector"],
            row.get("toa", 0),
            row.get("mark"),
        )
        order.append(keys.index(key))
        keys[order[-1]] = None
    return np.array(order)


@pytest.mark.parametrize("name", CASES)
def test_weights_and_moves_agree_with_every_grouping(name):
    model, natural, density, plain = CASES[name]()
    likelihood = model.likelihood
    x = np.array([item.linked(value) for item, value in zip(likelihood.coefficients[1:], natural, strict=True)])
    evaluation = likelihood(x)
    items = likelihood.items(likelihood.scale(x))
    work = make_work(items, evaluation.field.base.shape[1])
    owners = model.catalogue.detections["item"].to_numpy()[rows_in_file(model, plain)]
    terms = plain.terms(share_of_females=0.3)
    exact = chances_together([labels(grouping) for grouping, _ in terms], [weight for _, weight in terms])
    assert ((exact > 0.1) & (exact < 0.9)).any()
    assert density * evaluation.detected == pytest.approx(len(model.survey.sessions) * plain.detected())

    gaps = []
    for grouping, _ in terms:
        leaders = np.zeros(len(model.catalogue), dtype=np.int64)
        leaders[owners] = owners[labels(grouping)]
        groups = groups_of(leaders)
        ours = weigh(items, evaluation.field, groups, work, groups.log_weight) + len(grouping) * np.log(density)
        gaps.append(ours - sum(np.log(plain.weight(group)) for group in grouping))
    assert np.ptp(gaps) < 1e-6

    groups = groups_of(model.rules.first_leaders())
    weigh(items, evaluation.field, groups, work, groups.log_weight)
    shares = Shares(np.log(density), np.log([[0.3, 0.7]]))
    drawn = []
    for seed in range(4000):
        regroup(items, evaluation.field, shares, groups, work, 6, seed)
        drawn.append(groups.leader[owners])
    found = chances_together(drawn)
    np.testing.assert_allclose(found, exact, atol=0.04)  # five standard errors of independent draws
    assert not found[exact == 0].any()


def assert_means_agree(idata, expected, errors=None):
    """To within four Monte Carlo standard errors."""
    for name, mean in expected.items():
        error = np.hypot(float(az.mcse(idata, var_names=[name])[name]), errors[name] if errors else 0)
        assert float(idata["posterior"][name].mean()) == pytest.approx(mean, abs=4 * error), name


@pytest.mark.parametrize("least_acceptance", [0, 2], ids=["guided steps", "random steps"])
def test_the_whole_chain_agrees_with_quadrature(least_acceptance, monkeypatch):
    monkeypatch.setattr("bayes_secr.partial.chain._LEAST_GUIDED_ACCEPTANCE", least_acceptance)
    captures = table(SEXES).iloc[:6]
    priors = {"D": "Uniform(0, 15)", "sigma": "Uniform(10, 40)"}
    model = bs.PartialSECR(survey_of(captures), MASK, fixed={"g0": 0.4}, priors=priors)
    nodes, widths = np.polynomial.legendre.leggauss(14)
    densities = 7.5 * (nodes + 1)
    sums = np.zeros(5)
    for sigma, width in zip(25 + 15 * nodes, widths, strict=True):
        animals = np.full(len(MASK), HECTARES)
        plain = Plain(captures, PLACES, MASK.xy, animals, "count", np.ones((4, 3)), CURVE | {"sigma": sigma})
        for grouping, weight in plain.terms():
            mass = width * widths * weight * densities ** len(grouping) * np.exp(-densities * plain.detected())
            total = len(grouping) + densities * (animals.sum() - plain.detected())
            sums += [(mass * value).sum() for value in (1, densities, sigma, len(grouping), total)]
    expected = dict(zip(["D_expected", "sigma", "n_detected", "N"], sums[1:] / sums[0], strict=True))
    assert_means_agree(model.sample(1500, 1, tune=200, random_seed=1, progressbar=False), expected)


def test_guided_steps_are_exact_for_a_normal_posterior():
    """The Hastings ratio then cancels the posterior's, wherever the grouping puts the peak."""
    axes = np.array([[0.1, 0.0], [0.05, 0.02]])
    rng = np.random.default_rng(1)
    # Here an evaluation's field is its coefficients.
    guide = Guide(lambda x: Evaluation(x, np.exp(x[0]), 3 * x[1]), lambda x: 2 * x[0], np.zeros(2), axes)
    for peak in rng.normal(0, 0.1, (5, 2)):

        def log_posterior(x, peak=peak):
            return -np.sum(np.linalg.solve(axes, x - peak) ** 2) / 2

        def weigh_groups(evaluation):
            x = evaluation.field
            return log_posterior(x) + 7 * x[0] - 3 * x[1] - 2 * x[0]

        now = peak + axes @ rng.normal(size=2)
        shift, log_hastings = guide.propose(now, 7, weigh_groups, rng, is_fresh=False)
        assert log_hastings == pytest.approx(log_posterior(now) - log_posterior(now + shift), abs=0.01)
        shift, log_hastings = guide.propose(now, 7, weigh_groups, rng, is_fresh=True)
        proposal = stats.multivariate_t(peak, axes @ axes.T, df=6)
        assert log_hastings == pytest.approx(proposal.logpdf(now) - proposal.logpdf(now + shift), abs=0.01)


@pytest.mark.parametrize("kind", ["photographs", "calls"])
def test_known_identities_give_the_posterior_of_secr(kind):
    """SECR's likelihood is exact, so the two posteriors are the same if they differ by a constant."""
    if kind == "photographs":
        values = CURVE
        options = {}
        layout = {"detector": "count", "occasions": 3, "density": 20}
    else:
        values = SIGNAL | {"sd_toa": 0.01}
        options = TIMES | {"detection": "signal", "cutoff": 54}
        layout = {"detector": "signal", "density": 40 * 3600}
    survey = bs.simulate_survey(PLACES, values, MASK, random_seed=1, **layout, **options)
    likelihood = bs.PartialSECR(survey, MASK, **options).likelihood
    items = likelihood.items(1.0)
    groups = groups_of(np.arange(survey.n_animals))
    gaps = []
    for factors in np.random.default_rng(1).uniform(0.9, 1.1, (4, len(values))):
        fixed = dict(zip(values, factors * list(values.values()), strict=True))
        fit = bs.SECR(survey, MASK, fixed=fixed, **options).fit()
        evaluation = likelihood(np.array([item.linked(fixed[item.name]) for item in likelihood.coefficients[1:]]))
        work = make_work(items, evaluation.field.base.shape[1])
        density = survey.n_animals / evaluation.detected
        assert fit.summary().loc["D", "estimate"] == pytest.approx(density, rel=1e-4)
        weights = weigh(items, evaluation.field, groups, work, groups.log_weight)
        gaps.append(survey.n_animals * np.log(density) + evaluation.constant + weights - fit.loglik)
    assert np.ptp(gaps) < 1e-4


def test_known_identities_give_the_draws_of_secr():
    survey = bs.simulate_survey(PLACES, CURVE, MASK, detector="count", occasions=3, density=20, random_seed=1)
    options = {"fixed": {"g0": 0.4}, "priors": {"sigma": "Uniform(10, 40)"}}
    theirs = bs.SECR(survey, MASK, **options).sample(1000, 1, "independence", None, random_seed=1, progressbar=False)
    ours = bs.PartialSECR(survey, MASK, **options).sample(1500, 1, tune=100, random_seed=1, progressbar=False)
    means = {name: float(theirs["posterior"][name].mean()) for name in ("D", "N", "sigma")}
    assert_means_agree(ours, means, {name: float(az.mcse(theirs, var_names=[name])[name]) for name in means})


def test_draws_do_not_depend_on_cores():
    model = bs.PartialSECR(survey_of(table(SEXES)), MASK, priors={"D": "Uniform(0, 50)"})
    one, four = (model.sample(20, 4, tune=20, cores=cores, random_seed=1, progressbar=False) for cores in (1, 4))
    for group in ("posterior", "groupings"):
        assert one[group].to_dataset().equals(four[group].to_dataset())


def test_one_detection_gives_a_gamma_posterior():
    model, _, density, plain = photographs("animal,occasion,detector ,1,0")
    idata = model.sample(1000, 1, tune=0, random_seed=1, progressbar=False)
    assert_means_agree(idata, {"D_expected": 2 * density / plain.detected()})


def test_a_flat_prior_without_recaptures_is_doubted():
    model = bs.PartialSECR(survey_of(table("animal,occasion,detector A,1,0 B,2,3")), MASK, fixed={"sigma": 20})
    with pytest.warns(SurveyWarning, match="no upper limit"):
        model.sample(5, 1, tune=0, random_seed=1, progressbar=False)


def test_without_identities_density_has_a_proper_prior_and_a_warning():
    model = bs.PartialSECR(survey_of(table("occasion,detector 1,0 1,3 2,1 3,2")), MASK)
    with pytest.warns(SurveyWarning, match="density rests on the prior, here the default of LogNormal"):
        idata = model.sample(300, 1, tune=100, random_seed=1, progressbar=False)
    typical = 4 / (len(MASK) * HECTARES)
    assert abs(np.log(idata["posterior"]["D_expected"] / typical)).max() < 5 * 1.5


def test_a_busy_detector_has_neighbours_at_the_next():
    captures = pd.DataFrame({"occasion": 1, "detector": np.repeat([0, 1], 410)})
    model = bs.PartialSECR(survey_of(captures), MASK, fixed=CURVE)
    items = model.likelihood.items(20.0)
    for others in np.split(items.neighbours.items, items.neighbours.starts[1:-1]):
        assert set(items.xy[others, 0]) == {0, 30}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (COUNTS, {"formulas": {"g0": "b"}}, "animal's past"),
        (COUNTS, {"fixed": {"D": 3}}, "D"),
        (COUNTS, {"fixed": CURVE, "priors": {"sigma": "Uniform(1, 50)"}}, "cannot also have a prior"),
        (COUNTS, {"traits": ["colour"]}, "colour"),
        (COUNTS, {"marking": [1]}, "column named mark"),
        (UNNAMED, {}, "set `marking`"),
        (UNNAMED, {"marking": [4]}, "from 1 to 3"),
        (UNNAMED, {"marking": [1, 2]}, "on a marking occasion, when"),
        (MARKED_TWICE, {"marking": [1]}, "not detected on a marking occasion"),
        ("animal,occasion,detector,mark A,2,0, ,1,1,marked", {"marking": [2]}, "no animal that had been marked"),
        ("animal,occasion,detector,mark A,1,0, ,2,1,torn", {"marking": [1]}, "marked, unmarked or empty"),
        ("animal,occasion,detector A,1,0 ,-2,1", {}, "died needs a name"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(InputError, match=message):
        bs.PartialSECR(survey_of(table(text)), MASK, **options)
