"""Simulating a flight."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice
from bayes_secr.files.rows import Source, TextFormat
from bayes_secr.parameters.hierarchy import Hierarchy
from bayes_secr.two_camera.availability import DENSITY, DETECTION, SIGMA
from bayes_secr.two_camera.design import CameraDesign
from bayes_secr.two_camera.flight import Flight, read_stretches
from bayes_secr.two_camera.likelihood import Aircraft


def planned_flight(
    length: Any, lag: Any, transects: Source | None, form: TextFormat, columns: Mapping[str, str] | None
) -> Flight:
    """Make a flight that has no detections yet.

    Parameters
    ----------
    length, lag : float, list or None
        Without a table of transects, there is a transect for each pair of these.
    transects : path, DataFrame or None
    form : TextFormat
    columns : dict or None

    Returns
    -------
    Flight
    """
    if transects is None:
        lengths, lags = np.broadcast_arrays(np.atleast_1d(length), np.atleast_1d(lag))
        transects = pd.DataFrame({"transect": np.arange(len(lags)) + 1, "length": lengths, "lag": lags})
        lag = None
    nothing = np.zeros(0, dtype=np.int64)
    return Flight(read_stretches(transects, lag, form, columns), nothing, np.zeros(0), nothing)


def true_values(design: CameraDesign, parameters: Mapping[str, float], rng: np.random.Generator) -> Array:
    """Check the coefficients that a user wants to simulate from, and work out the parameters.

    Parameters
    ----------
    design : CameraDesign
    parameters : dict
        By coefficient. A slope that is left out is 0, and a random effect is drawn with its term's SD.
    rng : Generator

    Returns
    -------
    array
        By stretch and parameter.
    """
    for name in parameters:
        check_choice("parameter that is not fixed", name, [item.name for item in design.coefficients])
    x = []
    for item in design.coefficients:
        if item.random is not None and not item.is_effect and item.name not in parameters:
            raise InputError(f"To simulate a random term, give {item.name} among the parameters.")
        default = None if item.name in design.predictors else 0.0
        x.append(item.linked(item.checked(parameters.get(item.name, default))))
    given = np.array(x)
    hierarchy = Hierarchy(design.coefficients)
    standard = given.copy()
    standard[hierarchy.effects] = rng.standard_normal(len(hierarchy.effects))
    is_given = [item.name in parameters for item in design.coefficients]
    return design.values(np.where(is_given, given, hierarchy.scaled(standard[None])[0]))


def simulate_flight(
    stretches: pd.DataFrame, values: Array, aircraft: Aircraft, rng: np.random.Generator, lengths_known: bool = True
) -> Flight:
    """Place animals, and let them move, dive and be seen. They start beyond the strip and its ends, as they may swim in.

    Parameters
    ----------
    stretches : DataFrame
    values : array
        By stretch and parameter.
    aircraft : Aircraft
    rng : Generator
    lengths_known : bool

    Returns
    -------
    Flight
    """
    lags = stretches["lag"].to_numpy(float)
    starts = stretches["start"].to_numpy(float)
    ends = starts + stretches["length"].to_numpy(float)
    transect = pd.factorize(stretches["transect"])[0]
    totals = np.bincount(transect, ends - starts)[transect]
    margin = 6 * values[:, SIGMA] * np.sqrt(lags)
    low = np.where(starts == 0, starts - margin, starts)
    high = np.where(np.isclose(ends, totals), ends + margin, ends)
    expected = values[:, DENSITY] * (high - low) * 2 * (aircraft.half_width + margin)
    limits.check_limit(
        "The number of animals to simulate", expected.sum(), limits.SIMULATED_ANIMALS, "Check D and sigma."
    )
    home = np.repeat(np.arange(len(lags)), rng.poisson(expected))
    _, gamma, sigma, cycle = values[home, :DETECTION].T
    p = values[home][:, [DETECTION, -1]].T  # by camera
    lag = lags[home]
    along = rng.uniform(low[home], high[home])
    across = rng.uniform(-1, 1, len(home)) * (aircraft.half_width + margin[home])
    is_up = rng.random(len(home)) < gamma
    t = rng.wald(lag, (aircraft.speed * lag / sigma) ** 2)
    with np.errstate(divide="ignore"):
        is_up_again = rng.random(len(home)) < gamma + (is_up - gamma) * np.exp(-t / (cycle * gamma * (1 - gamma)))
    position = np.array([along, along + aircraft.speed * (t - lag)])
    is_in_strip = np.abs([across, rng.normal(across, sigma * np.sqrt(t))]) < aircraft.half_width
    seen = np.array([is_up, is_up_again]) & is_in_strip
    seen &= (rng.random(seen.shape) < p) & (position >= 0) & (position <= totals[home])
    camera, animal = np.nonzero(seen)
    stretch = np.searchsorted(transect + 1j * starts, transect[home[animal]] + 1j * position[seen], side="right") - 1
    return Flight.sorted(stretches, camera + 1, position[seen], stretch, lengths_known)
