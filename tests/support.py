"""Helpers that many tests share."""

import os
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import bayes_secr as bs

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("BAYES_SECR_SHARED", ROOT.parent / "shared"))
needs_shared = pytest.mark.skipif(not (SHARED / "data").exists(), reason=f"the reference data are not in {SHARED}")
CURVES = ["halfnormal", "hazard_rate", "exponential", "hazard_halfnormal", "hazard_exponential"]
QUIET = {"random_seed": 1, "progressbar": False}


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
