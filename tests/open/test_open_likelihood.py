"""The open likelihood against a plain sum over entry, death and paths, and its gradient against differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

import bayes_secr as bs
from bayes_secr.open.movement import Grid, moved
from bayes_secr.secr.components.catalogue import DETECTOR_TYPES
from tests.open import plain
from tests.open.plain import INTERVALS, Kind, tiny_mask, tiny_survey
from tests.support import finite_differences

AREA = 0.45  # hectares
VALUES = {
    "D_super": 20,
    "phi": 0.7,
    "growth": 1.1,
    "f": 0.3,
    "move": 20,
    "g0": 0.3,
    "lambda0": 0.4,
    "sigma": 25,
    "z": 3,
}
CHANCES = {"entry_chance[1]": 0.5, "entry_chance[2]": 0.4, "share_chance[F]": 0.35, "pmix": 0.65}
ENTRY = {
    "growth": plain.entry_from(0.7, 1.1),
    "per_capita": plain.entry_from(0.7, 1.0),
    "free": np.array([0.5, 0.2, 0.3]),
}
HAZARDS = {
    "halfnormal": lambda d, *_: plain.halfnormal(d, 0.3, 25),
    "hazard_halfnormal": lambda d, *_: 0.4 * np.exp(-(d**2) / 1250),
    "exponential": lambda d, *_: -np.log(1 - 0.3 * np.exp(-d / 25)),
    "hazard_rate": lambda d, *_: -np.log(1 - 0.3 * (1 - np.exp(-((np.maximum(d, 1e-9) / 25) ** -3)))),
}
USUAL = Kind(np.full(5, 20 * AREA / 5), ENTRY["growth"], 0.7**INTERVALS, None, HAZARDS["halfnormal"])
MOVES = {None: None, "normal": np.full(2, 20.0)}


def shifted(chance, by):
    return expit(np.log(chance / (1 - chance)) + by)


def point(likelihood, values):
    return np.array([item.linked((VALUES | CHANCES | values)[item.name]) for item in likelihood.coefficients])


def assert_agrees(survey, kinds, slopes=None, **options):
    likelihood = bs.OpenSECR(survey, tiny_mask(), intervals=INTERVALS, **options).likelihood
    x = point(likelihood, slopes or {})
    value, gradient = likelihood(x)
    assert value == pytest.approx(plain.log_likelihood(survey, kinds), rel=1e-8)
    np.testing.assert_allclose(gradient, finite_differences(lambda x: likelihood(x)[0], x), rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("movement", MOVES)
@pytest.mark.parametrize("detection", HAZARDS)
@pytest.mark.parametrize("detector", ["proximity", "count", "multi", "single"])
def test_detectors_and_curves(detector, detection, movement):
    kind = replace(USUAL, hazard=HAZARDS[detection], move=MOVES[movement])
    assert_agrees(tiny_survey(detector), [kind], detection=detection, movement=movement)


@pytest.mark.parametrize("movement", MOVES)
def test_a_registered_detector_type_without_a_stage(movement):
    name = f"open tally {movement}"
    bs.register_detector_type(replace(DETECTOR_TYPES["count"], name=name, stage=None))
    assert_agrees(tiny_survey(name), [replace(USUAL, move=MOVES[movement])], movement=movement)


@pytest.mark.parametrize("movement", MOVES)
@pytest.mark.parametrize("recruitment", ["per_capita", "free"])
def test_other_recruitments(recruitment, movement):
    kind = replace(USUAL, entry=ENTRY[recruitment], move=MOVES[movement])
    assert_agrees(tiny_survey(dies=None), [kind], recruitment=recruitment, movement=movement)


@pytest.mark.parametrize("movement", MOVES)
@pytest.mark.parametrize("detector", ["proximity", "count", "multi"])
def test_behavioural_responses_start_afresh_in_each_session(detector, movement):
    def hazard(distances, session, occasion, past):
        return plain.halfnormal(
            distances, shifted(0.3, 0.6 * past.any() - 0.4 * past[-1:].any(axis=0) + 0.2 * (occasion == 2)), 25
        )

    slopes = {"g0.b": 0.6, "g0.Bk": -0.4, "g0.t[2]": 0.0, "g0.t[3]": 0.2}
    kind = replace(USUAL, hazard=hazard, move=MOVES[movement])
    assert_agrees(tiny_survey(detector), [kind], slopes, formulas={"g0": "b + Bk + t"}, movement=movement)


def two_kinds(sexes, movement):
    """Males are 65% of the animals. They survive better and are easier to detect."""
    kinds = []
    for sex, share, phi, g0 in (("F", 0.35, 0.7, 0.3), ("M", 0.65, shifted(0.7, 0.5), shifted(0.3, 0.8))):
        kind = Kind(
            USUAL.animals * share,
            plain.entry_from(phi, 1.1),
            phi**INTERVALS,
            MOVES[movement],
            hazard=lambda d, *_, g0=g0: plain.halfnormal(d, g0, 25),
            includes=lambda name, sex=sex: sexes.get(name, sex) == sex,
        )
        kinds.append(kind)
    return kinds


@pytest.mark.parametrize("movement", MOVES)
@pytest.mark.parametrize("sexes", [{}, {"a": "F", "b": "M", "d": "M"}], ids=["latent", "partly known"])
def test_classes(sexes, movement):
    label = "M" if sexes else "2"
    slopes = {f"phi.h2[{label}]": 0.5, f"g0.h2[{label}]": 0.8}
    options = {"formulas": {"phi": "h2", "g0": "h2"}, "classes": "sex" if sexes else None, "movement": movement}
    assert_agrees(tiny_survey(sexes=sexes), two_kinds(sexes, movement), slopes, **options)


@pytest.mark.parametrize("movement", MOVES)
def test_a_covariate_of_the_animals(movement):
    slopes = {"phi.sex[M]": 0.5, "g0.sex[M]": 0.8}
    formulas = {"phi": "sex", "g0": "sex"}
    assert_agrees(tiny_survey("multi"), two_kinds(plain.SEXES, movement), slopes, formulas=formulas, movement=movement)


def test_covariates_of_the_sessions_and_the_mask():
    phi = shifted(0.7, np.array([0, 0.3]))
    weights = np.exp(0.5 * np.array([0.0, 1.0, 0.3, -1.0, 0.5]))
    kind = Kind(
        20 * AREA * weights / weights.sum(),
        plain.entry_from(phi, phi + 0.3 * np.exp([0, -0.2])),
        phi**INTERVALS,
        20 * np.exp([0, 0.4]),
        lambda d, session, *_: plain.halfnormal(d, 0.3, 25 * np.exp(0.1 * session)),
    )
    formulas = {"phi": "Session", "f": "session", "move": "session", "sigma": "Session", "D_super": "wet"}
    slopes = {"phi.Session": 0.3, "f.session[2]": -0.2, "move.session[2]": 0.4, "sigma.Session": 0.1, "D.wet": 0.5}
    assert_agrees(tiny_survey(), [kind], slopes, formulas=formulas, recruitment="per_capita", movement="normal")


@pytest.mark.parametrize("movement", MOVES)
@pytest.mark.parametrize("empty", range(3))
def test_a_session_without_captures(empty, movement):
    survey = tiny_survey(captures=[{} if index == empty else own for index, own in enumerate(plain.CAPTURES)])
    assert_agrees(survey, [replace(USUAL, move=MOVES[movement])], movement=movement)
    assert_agrees(
        survey,
        two_kinds(plain.SEXES, movement),
        {"phi.sex[M]": 0.5, "g0.sex[M]": 0.8},
        formulas={"phi": "sex", "g0": "sex"},
        movement=movement,
    )


def test_growth_below_survival_has_no_likelihood():
    likelihood = bs.OpenSECR(tiny_survey(), tiny_mask()).likelihood
    assert likelihood(point(likelihood, {"growth": 0.6}))[0] == -np.inf


def test_rates_compound_over_an_interval():
    likelihood = bs.OpenSECR(tiny_survey(), tiny_mask(), recruitment="per_capita", intervals=2).likelihood
    x = point(likelihood, {"phi": 0.8, "f": 0.3})
    (alive,), _ = likelihood.expected_alive(x)
    np.testing.assert_allclose(likelihood.inputs(x).survival, 0.64)
    np.testing.assert_allclose(alive[1:] / alive[:-1], 1.21)


def test_density_is_in_proportion_to_the_animals_that_share_a_history():
    def density(names):
        survey = tiny_survey(captures=[{name: [(0, 0), (1, 1)] for name in names}] * 2)
        fixed = {name: VALUES[name] for name in ("phi", "growth", "g0", "sigma")}
        return bs.OpenSECR(survey, tiny_mask(), fixed=fixed).fit().summary().loc["D_super", "estimate"]

    np.testing.assert_allclose(np.array([density("xy"), density("xyz")]) / density("x"), [2, 3], rtol=1e-4)


@pytest.mark.parametrize("scale", [0.1, 20.0, 1e4])
def test_no_animal_moves_off_the_mask(scale):
    moves = Grid(tiny_mask()).moves(np.array([scale]))
    for start in np.eye(5, moves.reciprocals.shape[1]):
        assert moved(moves, 0, start)[:5].sum() == pytest.approx(1, abs=1e-12)
