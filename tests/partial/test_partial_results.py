"""What is made of drawn groupings, the cautions about them, and the default mask. All the data are simulated."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_secr as bs
from bayes_secr.convergence.groupings import joined_pairs
from bayes_secr.errors import InputError, collecting_warnings
from bayes_secr.inference.mcmc.chains import make_dataset
from bayes_secr.partial.cautions import doubts_of_posterior

GRID = bs.detector_grid(5, 5, 40)
CURVE = "hazard_halfnormal"
SPEED = 330.0


def photographs(hidden):
    whole = bs.simulate_survey(
        GRID, {"lambda0": 0.4, "sigma": 25}, density=5, detection=CURVE, detector="count", occasions=4, random_seed=1
    )
    captures = whole.captures()
    captures.loc[np.random.default_rng(1).random(len(captures)) < hidden, "animal"] = None
    return bs.read_survey(captures, GRID, "count", occasions=4, unidentified=True)


def sampled(survey):
    model = bs.PartialSECR(survey, bs.Mask.around(survey, 110, 20), CURVE, priors={"D": "Uniform(0, 50)"})
    with collecting_warnings():
        return model, model.sample(200, 2, tune=100, cores=1, random_seed=1, progressbar=False)


@pytest.fixture(scope="module")
def partly_named():
    return sampled(photographs(0.3))


@pytest.fixture(scope="module")
def calls():
    """Sixty calls in 60 s, with a half-normal sigma of 5 m, and the table that says which detection is of which."""
    rng = np.random.default_rng(1)
    xy = np.array([(x, y) for x in (0.0, 5, 10) for y in (0.0, 5)])
    rows = []
    while len({row[0] for row in rows}) < 60:
        call = len({row[0] for row in rows})
        distances = np.hypot(*(xy - rng.uniform(-25, 35, 2)).T)
        for detector in np.flatnonzero(rng.random(6) < 0.9 * np.exp(-(distances**2) / 50)):
            rows.append((call, detector, call + distances[detector] / SPEED + rng.normal(0, 0.002)))
    detectors = pd.DataFrame({"detector": range(6), "x": xy[:, 0], "y": xy[:, 1]})
    return pd.DataFrame(rows, columns=["call", "detector", "toa"]), detectors


def call_model(calls, mask=None, duration="60 s"):
    survey = bs.read_survey(calls[0].drop(columns="call"), calls[1], unidentified=True)
    return bs.PartialSECR(survey, mask, use=["toa"], sound_speed=SPEED, duration=duration)


def together(idata):
    labels = idata["groupings"]["group"].to_numpy()
    labels = labels.reshape(-1, labels.shape[-1])
    return labels[:, :, None] == labels[:, None, :]


def test_pair_probabilities_are_those_of_a_full_matrix(partly_named):
    model, idata = partly_named
    table = model.pair_probabilities(idata, least=0.05)
    expected = np.triu(together(idata).mean(axis=0), 1)
    found = np.zeros_like(expected)
    found[table["first"], table["second"]] = table["probability"]
    np.testing.assert_allclose(found, np.where(expected >= 0.05, expected, 0))
    with pytest.raises(InputError, match="probability"):
        model.pair_probabilities(idata, least=5)


def test_only_joined_pairs_are_listed_in_a_long_recording():
    assert len(joined_pairs(np.tile(np.arange(100_000) // 2, (3, 1))).first) == 50_000


def test_the_best_grouping_has_the_least_loss_keeps_names_and_can_be_fitted(partly_named):
    model, idata = partly_named
    joined = together(idata)
    least = joined[np.argmin(np.abs(joined - joined.mean(axis=0)).sum(axis=(1, 2)))]
    captures = model.survey.captures()
    best = model.best_grouping(idata)

    def history(rows):
        return sorted(zip(rows["occasion"], rows["detector"], strict=True))

    found = {name: history(rows) for name, rows in best.captures().groupby("animal")}
    assert sorted(found.values()) == sorted(history(captures[row]) for row in np.unique(least, axis=0))
    for index, name in captures["animal"].items():
        assert pd.isna(name) or found[name] == history(captures[least[index]])
    with collecting_warnings():
        assert bs.SECR(best, model.mask, CURVE).fit().likelihood.n == len(found)


def test_a_wrong_association_is_listed_and_calls_are_drawn(calls):
    table, detectors = calls
    model = call_model(calls, bs.Mask.around(detectors[["x", "y"]].to_numpy(), 22, 2))
    with collecting_warnings():
        idata = model.sample(60, 2, tune=60, cores=1, random_seed=1, progressbar=False)
    assert model.compare_grouping(idata, bs.read_survey(table, detectors), below=0.1).empty
    rows = table.index[table["call"] == table["call"].value_counts().idxmax()]
    wrong = table.copy()
    wrong.loc[rows[0], "call"] = 999
    listed = model.compare_grouping(idata, bs.read_survey(wrong, detectors), below=0.1)
    assert list(listed["yours"]) == ["parted"] * (len(rows) - 1)
    assert ((listed["first_animal"] == "999") | (listed["second_animal"] == "999")).all()
    with pytest.raises(InputError, match="lacks 1 of"):
        model.compare_grouping(idata, bs.read_survey(table[1:], detectors))
    ax = model.plot_grouping(idata, window=(9.5, 19.5))
    assert len(ax.collections[-1].get_offsets()) == table["toa"].between(9.5, 19.5).sum()


def test_detections_that_you_leave_unidentified_are_not_judged(partly_named):
    model, idata = partly_named
    assert model.compare_grouping(idata, model.survey).empty


def test_the_map_shows_every_detection(partly_named):
    model, idata = partly_named
    drawn = {item.get_label(): len(item.get_offsets()) for item in model.plot_grouping(idata).collections}
    assert drawn["unidentified"] == model.catalogue.n_unidentified
    assert drawn["named"] + drawn["unidentified"] == model.survey.n_detections


def switching_chains(rate):
    """In each of 100 triples, the middle item switches between its neighbours. Every count stays the same."""
    rng = np.random.default_rng(1)
    side = (np.arange(4)[:, None, None] + np.cumsum(rng.random((4, 500, 100)) < rate, axis=1)) % 2
    labels = 2 * np.arange(100)[:, None] + np.stack([0 * side, side, 0 * side + 1], axis=-1)
    groupings = make_dataset({"group": labels.reshape(4, 500, -1)}, {"group": ("detection",)})
    return xr.DataTree.from_dict({"posterior": make_dataset({"D": rng.normal(size=(4, 500))}), "groupings": groupings})


def test_diagnose_flags_chains_that_are_stuck_in_different_groupings():
    found = bs.diagnose(switching_chains(0))
    assert list(found.failures) == ["grouping"]
    assert "200 of 200" in found.verdict


@pytest.mark.parametrize("rate", [0.5, 0.05])
def test_diagnose_passes_groupings_that_differ_by_chance(rate):
    assert bs.diagnose(switching_chains(rate)).passed


def test_a_sound_posterior_has_no_doubts(partly_named):
    assert not partly_named[1]["posterior"].attrs["warnings"]
    assert "grouping" not in bs.diagnose(partly_named[1]).failures


def test_without_identities_density_rests_on_a_vague_prior_even_if_it_was_given():
    model, idata = sampled(photographs(1.0))
    assert "rests on the prior" in idata["posterior"].attrs["warnings"]
    for spread, is_doubted in ((3, True), (0.1, False)):
        other = bs.PartialSECR(model.survey, model.mask, CURVE, priors={"sigma": f"LogNormal(3.2, {spread})"})
        assert any("density moves with it" in doubt for doubt in doubts_of_posterior(other, idata)) == is_doubted


@pytest.mark.parametrize(("buffer", "spacing", "words"), [(30, 10, "too small"), (150, 60, "too coarse")])
def test_a_poor_mask_is_doubted(partly_named, buffer, spacing, words):
    model, idata = partly_named
    other = bs.PartialSECR(model.survey, bs.Mask.around(model.survey, buffer, spacing), CURVE)
    assert words in " ".join(doubts_of_posterior(other, idata))


@pytest.mark.parametrize(
    ("duration", "sd_toa", "words"),
    [("60 s", 0.002, ""), ("30 s", 0.002, "too high"), (60, 0.002, "too low"), ("60 s", 0.0005, "times this precise")],
)
def test_durations_and_cells_are_checked_against_the_times(calls, duration, sd_toa, words):
    model = call_model(calls, bs.Mask.around(calls[1][["x", "y"]].to_numpy(), 22, 2), duration)
    values = {"D_expected": 1.0, "g0": 0.9, "sigma": 5.0, "sd_toa": sd_toa}
    labels = np.rint(model.survey.captures()["toa"].to_numpy())[None, None]
    groups = {
        "posterior": make_dataset({name: np.full((1, 2), value) for name, value in values.items()}),
        "groupings": make_dataset({"group": labels}, {"group": ("detection",)}),
    }
    doubts = doubts_of_posterior(model, xr.DataTree.from_dict(groups))
    assert [words in doubt for doubt in doubts] == ([True] if words else [])


def test_the_default_mask_suits_the_true_sigma(calls):
    unnamed = photographs(1.0)
    cases = [
        (bs.PartialSECR(photographs(0.3), detection=CURVE), 25),
        (bs.PartialSECR(unnamed, detection=CURVE, fixed={"sigma": 90}), 90),
        (bs.PartialSECR(unnamed, detection=CURVE, priors={"sigma": "LogNormal(4.5, 0.1)"}), 90),
        (call_model(calls), 5),
    ]
    for model, sigma in cases:
        assert 3.5 * sigma < model.mask.buffer < 6 * sigma
        assert model.mask.spacing < 0.7 * sigma
        assert len(model.mask) < 4400


def test_pairs_of_one_draw_are_its_combinations():
    labels = np.array([7, -1, 7, 3, 7, -1])
    pairs = joined_pairs(labels[None])
    expected = [pair for pair in combinations(range(6), 2) if labels[pair[0]] == labels[pair[1]]]
    assert list(zip(pairs.first, pairs.second, strict=True)) == expected
