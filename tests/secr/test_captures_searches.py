"""`Captures` with searches, combined surveys, telemetry and landscapes, against `SECR` and against plain sums."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
import shapely
from scipy import stats
from scipy.spatial.distance import cdist

import bayes_secr as bs
from bayes_secr.errors import InputError, SurveyWarning
from bayes_secr.secr.captures.drawing import HistorySimulator
from bayes_secr.secr.components.distances.least_cost import CheapestPaths
from bayes_secr.secr.data.session import Detectors, Session
from bayes_secr.secr.data.survey import Survey
from tests.secr.test_captures import UNCOMPILED, assert_agrees, loglik

MASK = bs.Mask.rectangle(x=(-60, 120), y=(-60, 120), spacing=15).with_covariates(
    dry=lambda x, y: np.sin(x / 30 + y / 70)
)
DRY = np.asarray(MASK.covariates["dry"] - np.mean(MASK.covariates["dry"]))
DRY = DRY / DRY.std()  # as in the likelihood of SECR
PLACES = np.array([[7.5, 7.5], [52.5, 7.5], [22.5, 52.5]])
BOXES = np.array([[0, 0, 20, 60], [30, 0, 60, 20]])
CURVE = "hazard_halfnormal"
USUAL = {"D": 9.0, "lambda0": 0.8, "sigma": 25.0}


def points(kind="count", sessions="a"):
    rows = [("A", 1, 0), ("A", 2, 1), ("B", 1, 2), ("C", 2, 0)]
    captures = pd.DataFrame(
        [(session, *row) for session in sessions for row in rows], columns=["session", "animal", "occasion", "detector"]
    )
    return bs.read_survey(captures, pd.DataFrame({"detector": range(3), "x": PLACES[:, 0], "y": PLACES[:, 1]}), kind)


def search(kind="polygon"):
    """Two boxes, or their western sides."""
    lines = [shapely.LineString([(west, south), (west, north)]) for west, south, _, north in BOXES]
    shapes = shapely.box(*BOXES.T) if "polygon" in kind else lines
    outlines = np.array([shape.wkb_hex for shape in shapes], dtype=object)
    detectors = Detectors(np.array(["p", "q"], dtype=object), BOXES[:, :2] * 1.0, shapes=outlines)
    finds = {"x": np.array([0.0, 30, 0, 30]), "y": np.array([12.0, 5, 50, 18])}
    detections = np.array([[0, 0, 1, 2], [0, 1, 0, 1], [0, 1, 0, 1]])
    names = np.array(["A", "B", "D"], dtype=object)
    return Survey((Session("a", detectors, 2, names, *detections, np.zeros(3, bool), measurements=finds),), kind)


def combined():
    return bs.combine_surveys({"1 scats": search(), "2 traps": points("multi")})


def collared(names):
    survey = points(sessions="ab")
    x, y = np.random.default_rng(1).normal(20, 25, (2, 4 * len(names)))
    fixes = {"animal": np.repeat(np.array(list(names), dtype=object), 4), "x": x, "y": y}
    return replace(survey, sessions=tuple(replace(session, fixes=fixes) for session in survey.sessions))


CASES = {
    **{kind: lambda kind=kind: (search(kind), {}) for kind in ("polygon", "polygonX", "transect", "transectX")},
    "combined": lambda: (combined(), {}),
    "dependent": lambda: (collared("AB"), {"telemetry": "dependent"}),
    "independent": lambda: (collared("YZ"), {"telemetry": "independent"}),
    "concurrent": lambda: (collared("AZ"), {"telemetry": "concurrent"}),
    "matrix": lambda: (points(), {"distance": cdist(PLACES, MASK.xy, "cityblock")}),
    "least cost": lambda: (points(sessions="ab"), {"distance": "least_cost"}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_value_and_gradient_are_those_of_secr(case):
    survey, options = CASES[case]()
    formulas = {"lambda0": "1"} | ({"resistance": "dry"} if case == "least cost" else {})
    likelihood = bs.SECR(survey, MASK, CURVE, formulas=formulas, **options).likelihood
    full = likelihood.full(likelihood.kernel(), 1e4)
    centre = np.log([*USUAL.values(), 1.5][: 2 + len(formulas)])

    def build(v):
        values = {name: value * pt.exp(v[place]) for place, (name, value) in enumerate(USUAL.items())}
        if "resistance" in formulas:
            values["resistance"] = pt.exp((centre[3] + v[3]) * DRY)
        bs.Captures("c", survey, MASK, CURVE, **options, **values)

    assert_agrees(build, lambda v: full(centre + v)[0], len(centre))


def shares(kind):
    """By search and cell: the share of an animal's signs that it holds."""
    low, high = (stats.norm.cdf(BOXES[:, None, sides], MASK.xy, 25) for sides in (slice(2), slice(2, 4)))
    across = (high - low)[..., 0] if kind == "polygon" else np.exp(-((BOXES[:, :1] - MASK.xy[:, 0]) ** 2) / 1250)
    return across * (high - low)[..., 1]


def at(distances):
    return np.exp(-(distances**2) / 1250)


def drawn_case(case):
    """For each occasion: whether detectors compete, and the hazards by detector and cell when lambda0 is 1."""
    survey, options = CASES[case]()
    straight = at(cdist(PLACES, MASK.xy))
    if case == "combined":
        scats = np.vstack([shares("polygon"), 0 * straight])
        traps = np.vstack([0 * scats[:2], straight])
        return survey, options, [(False, scats)] * 2 + [(True, traps)] * 2
    if survey.has_searches:
        return survey, options, [(case.endswith("X"), shares(case.removesuffix("X")))] * 2
    if case == "least cost":
        options["resistance"] = np.exp(DRY)
        return survey, options, [(False, at(CheapestPaths(PLACES, MASK)(DRY).distances))] * 2
    return survey, options, [(False, at(options["distance"]) if case == "matrix" else straight)] * 2


@pytest.mark.parametrize("case", ["polygonX", "transect", "combined", "concurrent", "matrix", "least cost"])
def test_drawn_counts_have_their_exact_means(case):
    survey, options, occasions = drawn_case(case)
    rates = np.linspace(0.5, 2, len(survey.sessions[0].detectors))
    with pm.Model():
        captures = bs.Captures(
            "c", survey, MASK, CURVE, by={"lambda0": "detector"}, **options, **USUAL | {"lambda0": rates}
        )
    node = captures.histories.owner
    simulator = HistorySimulator(node.op.likelihood, "c", 10**6)
    vector = node.inputs[-1].eval(**UNCOMPILED)
    rng = np.random.default_rng(1)
    counts = np.concatenate([simulator(vector, rng) for _ in range(900 // survey.n_animals)])

    hazards = np.array([rates[:, None] * own for _, own in occasions])
    totals = hazards.sum(axis=1, keepdims=True)
    competes = np.array([flag for flag, _ in occasions])[:, None, None]
    means = hazards * np.where(competes, -np.expm1(-totals) / totals, 1)
    expected = means.sum(axis=2) / -np.expm1(-totals.sum(axis=0)).sum()
    assert counts.any(axis=(1, 2)).all()
    assert (counts[:, competes.ravel()].sum(axis=2) <= 1).all()
    assert (abs(counts.mean(axis=0) - expected) <= 4 * counts.std(axis=0) / np.sqrt(len(counts))).all()


def test_a_cost_must_be_positive():
    assert loglik(points(), MASK, CURVE, distance="least_cost", resistance=DRY, **USUAL) == -np.inf


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"distance": "least_cost"}, "needs a value for resistance"),
        ({"resistance": np.exp(DRY)}, "needs distance='least_cost'"),
        ({"distance": np.ones((2, 2))}, "a row for each of the 3 detectors"),
        ({"telemetry": "dependent"}, "needs fixes"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        loglik(points(), MASK, CURVE, **USUAL, **options)


def test_fixes_need_one_sigma_and_are_not_dropped_in_silence():
    with pytest.raises(InputError, match="sigma cannot vary by 'occasion'"):
        loglik(collared("A"), MASK, CURVE, telemetry="dependent", by={"sigma": "occasion"}, **USUAL | {"sigma": [9, 9]})
    with pytest.warns(SurveyWarning, match="fixes are not used"):
        loglik(collared("A"), MASK, CURVE, **USUAL)
    with pytest.warns(SurveyWarning, match="fixes are not used"):
        bs.OpenSECR(collared("A"), MASK)


@pytest.mark.parametrize(("case", "lost"), [("polygon", "positions"), ("dependent", "links to its fixes")])
def test_other_counts_cannot_stand_for_positions_or_collared_animals(case, lost):
    survey, options = CASES[case]()
    with pm.Model() as model:
        captures = bs.Captures("c", survey, MASK, CURVE, **options, **USUAL)
    with pytest.raises(InputError, match=lost):
        pm.logp(captures.histories, model.rvs_to_values[captures.histories].eval(**UNCOMPILED)[::-1])


def test_models_of_points_refuse_searches():
    def open_captures(survey, mask):
        with pm.Model():
            bs.OpenCaptures("c", survey, mask, CURVE, D_super=9, phi=0.8, f=0.2, lambda0=1, sigma=25)

    for build in (bs.PartialSECR, bs.OpenSECR, open_captures):
        with pytest.raises(InputError, match="only detectors at points"):
            build(search(), MASK)
    for build in (bs.OpenSECR, open_captures):
        with pytest.raises(InputError, match="combines several"):
            build(bs.combine_surveys({"traps": points("multi"), "cameras": points()}), MASK)
