"""The lag between two cameras that serves best."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array, Seed
from bayes_secr.errors import check_positive, warn
from bayes_secr.inference.mcmc.chains import whole_seed
from bayes_secr.progress import progress
from bayes_secr.studies.design_curve import MANY_ANIMALS, DesignCurve, expected_cv, values_to_try
from bayes_secr.two_camera.availability import PARAMETERS, recapture_chance
from bayes_secr.two_camera.fitting import safe_move
from bayes_secr.two_camera.likelihood import Likelihood
from bayes_secr.two_camera.model import TwoCamera
from bayes_secr.two_camera.pairings import TooDenseError

_LAGS = (0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.55, 0.7, 1, 1.4, 2)  # times the dive cycle


def best_lag(
    parameters: Mapping[str, float],
    *,
    length: float,
    half_width: float,
    speed: float,
    dive_cycle: float,
    lags: Sequence[float] | None = None,
    random_seed: Seed = 0,
    progressbar: bool = True,
) -> DesignCurve:
    """Try several lags between two cameras, to find the one with the least CV of density.

    Parameters
    ----------
    parameters : dict
        The true D, gamma and sigma.
    length, half_width, speed, dive_cycle : float
        As for `TwoCamera`.
    lags : list of float, optional
        In seconds. By default, from a twentieth of the dive cycle to twice it.
    random_seed : int or Generator
        For the long simulated flights that give the CVs.
    progressbar : bool

    Returns
    -------
    DesignCurve
        Its `table` has each camera's expected detections, the animals seen by both, and the CV. A lag too long for the
        exact likelihood gets no CV.
    """
    positive: dict[str, Any] = {"length": length, "half_width": half_width, "dive_cycle": dive_cycle}
    positive |= {name: parameters.get(name) for name in ("D", "gamma", "sigma")}
    for name, value in positive.items():
        check_positive(name, value)
    tried = values_to_try("lag", dive_cycle * np.array(_LAGS) if lags is None else lags)
    seen = 2 * half_width * length * parameters["D"] * parameters["gamma"]
    enlarged = 3 * MANY_ANIMALS / seen
    seed = whole_seed(random_seed)
    rows = {}
    with progress("Lags", len(tried), progressbar) as advance:
        for lag in tried:
            model = TwoCamera.simulate(
                parameters,
                seed,
                length=length * enlarged,
                lag=lag,
                half_width=half_width,
                speed=speed,
                dive_cycle=dive_cycle,
            )
            truth = np.array([item.linked(parameters[item.name]) for item in model.design.coefficients])
            again = recapture_chance(lag, speed, model.design.values(truth)[0], half_width, np.zeros(len(PARAMETERS)))
            cv = _cv_at(lag, model, truth, enlarged)
            rows[lag] = {"detections_by_each": seen, "seen_by_both": seen * again, "cv": cv}
            advance(1)
    return DesignCurve(pd.DataFrame(rows).T.rename_axis("lag"), "s")


def _cv_at(lag: float, model: TwoCamera, truth: Array, enlarged: float) -> float:
    reach = 0.8 * safe_move(model.flight, model.aircraft, model.design, truth)
    try:
        return expected_cv(Likelihood(model.flight, model.aircraft, model.design, reach), truth, enlarged)
    except TooDenseError:
        warn(f"At a lag of {lag:g} s, too many detections could be paired for the exact likelihood.")
        return math.nan
