"""Helpers that many tests share."""

import os
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_secr as bs

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("BAYES_SECR_SHARED", ROOT.parent / "shared"))
needs_shared = pytest.mark.skipif(not (SHARED / "data").exists(), reason=f"the reference data are not in {SHARED}")
CURVES = ["halfnormal", "hazard_rate", "exponential", "hazard_halfnormal", "hazard_exponential"]
QUIET = {"random_seed": 1, "progressbar": False}
SIMPLE_SPLINTR = {"fixed": {"g0": 1}, "size_error": "none", "clustering": False, "z_change": False}


@contextmanager
def no_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", bs.SurveyWarning)
        yield


def finite_differences(function, x, step=1e-5):
    return np.array([(function(x + shift) - function(x - shift)) / (2 * step) for shift in step * np.eye(len(x))])


def assert_moments(draws, mean, sd, errors=4.5):
    """The mean and SD of chains agree with exact ones, to within that many Monte Carlo errors."""
    import arviz as az

    draws = np.asarray(draws, dtype=float)
    assert abs(draws.mean() - mean) < errors * az.mcse(draws, method="mean")
    assert abs(draws.std() - sd) < errors * az.mcse(draws, method="sd")
    assert az.ess(draws) > 200


def grid_survey(detector="proximity", detection="halfnormal", parameters=None, seed=1, side=5, **options):
    """A small simulated survey, and the mask that its animals lived in."""
    detectors = bs.detector_grid(side, side, 30)
    mask = bs.Mask.around(detectors[["x", "y"]], options.pop("buffer", 110), options.pop("spacing", 12))
    usual = {"g0": 0.3, "sigma": 25} if not detection.startswith("hazard_") else {"lambda0": 0.35, "sigma": 25}
    usual = {"g0": 0.3, "sigma": 30, "z": 6} if detection == "hazard_rate" else usual
    options = {"occasions": 4, "density": 9, "random_seed": seed} | options
    return bs.simulate_survey(
        detectors, parameters or usual, mask, detection=detection, detector=detector, **options
    ), mask


def small_models():
    """By name, a function that makes a small simulated model afresh. Its keywords replace the usual options."""

    def secr(**options):
        return bs.SECR(*grid_survey(side=3), **options)

    def calls(**options):
        sound = {"detection": "signal_log", "cutoff": 95, "use": ["toa"], "sound_speed": 1.5, "duration": "30 min"}
        truth, sea = {"source": 130, "loss": 25, "sd_signal": 3, "sd_toa": 1.5}, bs.minke_mask()
        survey = bs.simulate_survey(
            bs.minke_hydrophones(), truth, sea, density=0.01, length_unit="km", random_seed=1, **sound
        )
        return bs.SECR(survey, sea, **sound | options)

    def two_cameras(**options):
        plane = {"half_width": 0.125, "speed": 0.05, "dive_cycle": 110}
        flight = bs.TwoCamera.simulate({"D": 1.5, "gamma": 0.6, "sigma": 0.01}, 1, length=300, lag=100, **plane).flight
        return bs.TwoCamera(flight, **plane | options)

    def transect(**options):
        rng = np.random.default_rng(1)
        lines = {"Region.Label": "A", "Area": 500, "Sample.Label": rng.integers(1, 9, 80), "Effort": 10}
        table = pd.DataFrame(lines | {"distance": np.abs(rng.normal(0, 0.035, 80))})
        return bs.LineTransect(table, **{"truncation": 0.2} | options)

    def splintr(**options):
        return bs.simulate_whale_survey(random_seed=1, legs=8).splintr(knots=6, **SIMPLE_SPLINTR | options)

    return {
        "basic secr": secr,
        "secr": lambda **options: secr(**{"formulas": {"sigma": "T"}} | options),
        "fixed density": lambda: secr(fixed={"D": 9}),
        "calls": calls,
        "two cameras": two_cameras,
        "transect": transect,
        "two samples": lambda **options: bs.TwoSample(125, 134, 21, **{"n_max": 2000} | options),
        "splintr": splintr,
    }
