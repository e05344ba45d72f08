"""`compare` by LOO on the terms that `sample(log_likelihood=True)` keeps, against ArviZ on the same terms."""

import arviz as az
import pytest

import bayes_secr as bs
from tests.support import QUIET
from tests.transect.test_line_transect import flat_file
from tests.two_camera.test_two_camera import PLANE, TRUTH

pytestmark = pytest.mark.filterwarnings("ignore")


def sampled(model):
    return model.sample(150, 2, tune=100, log_likelihood=True, **QUIET)


@pytest.fixture(scope="module")
def transects():
    table = flat_file(lines=4, observers=2)
    return {
        "point": sampled(bs.LineTransect(table, 1, independence="point")),
        "flat": sampled(bs.LineTransect(table, 1, "uniform", independence="point")),
        "full": sampled(bs.LineTransect(table, 1, independence="full")),
    }


def test_a_sighting_is_left_out_whole(transects):
    table = bs.compare({name: transects[name] for name in ("point", "flat")}, "loo")
    whole = transects["point"].copy()
    whole["log_likelihood"]["both"] = whole["log_likelihood"]["distance"] + whole["log_likelihood"]["seen_by"]
    assert table.loc["point", "elpd_loo"] == pytest.approx(az.loo(whole, var_name="both").elpd)


def test_full_independence_makes_the_comparison_given_the_distances(transects):
    table = bs.compare(transects, "loo")
    for name, idata in transects.items():
        assert table.loc[name, "elpd_loo"] == pytest.approx(az.loo(idata, var_name="seen_by").elpd)


def test_the_default_is_still_the_bayes_factor(transects):
    table = bs.compare({name: transects[name] for name in ("point", "flat")})
    assert "bayes_factor" in table
    assert "elpd_loo" not in table


def test_a_posterior_without_terms_is_told_how_to_get_them(transects):
    bare = transects["flat"].drop_nodes("log_likelihood")
    with pytest.raises(bs.InputError, match=r"'bare' has no terms for LOO\. Sample it with log_likelihood=True"):
        bs.compare({"point": transects["point"], "bare": bare}, "loo")


def test_two_camera_models_need_the_same_pieces():
    plane = {"dive_cycle": 110, **PLANE}
    flight = bs.TwoCamera.simulate(TRUTH, 1, length=300, lag=40, **plane).flight
    free = sampled(bs.TwoCamera(flight, max_move=0.5, **plane))
    held = sampled(bs.TwoCamera(flight, max_move=0.5, fixed={"gamma": 0.3}, **plane))
    table = bs.compare({"free": free, "held": held}, "loo")
    assert table.loc["held", "elpd_loo"] == pytest.approx(az.loo(held).elpd)
    held["observed_data"] = held["observed_data"].to_dataset().isel(piece=slice(1, None))
    with pytest.raises(bs.InputError, match="different parts"):
        bs.compare({"free": free, "held": held}, "loo")
