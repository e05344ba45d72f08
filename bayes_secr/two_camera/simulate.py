"""Simulating a flight."""

import numpy as np
import pandas as pd

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.two_camera.flight import Flight
from bayes_secr.two_camera.likelihood import Aircraft


def simulate_flight(
    stretches: pd.DataFrame, values: Array, aircraft: Aircraft, rng: np.random.Generator, lengths_known: bool = True
) -> Flight:
    """`values` has the five parameters by stretch. Animals start beyond the strip and its ends, as they may swim in."""
    lags, starts = stretches["lag"].to_numpy(float), stretches["start"].to_numpy(float)
    ends, transect = starts + stretches["length"].to_numpy(float), pd.factorize(stretches["transect"])[0]
    totals = np.bincount(transect, ends - starts)[transect]
    margin = 6 * values[:, 2] * np.sqrt(lags)
    low, high = starts - margin * (starts == 0), ends + margin * np.isclose(ends, totals)
    expected = values[:, 0] * (high - low) * 2 * (aircraft.half_width + margin)
    limits.check_limit(
        "The number of animals to simulate", expected.sum(), limits.SIMULATED_ANIMALS, "Check D and sigma."
    )
    home = np.repeat(np.arange(len(lags)), rng.poisson(expected))
    (_, gamma, sigma, cycle, p), lag = values[home].T, lags[home]
    along, across = (
        rng.uniform(low[home], high[home]),
        rng.uniform(-1, 1, len(home)) * (aircraft.half_width + margin[home]),
    )
    is_up = rng.random(len(home)) < gamma
    t = rng.wald(lag, (aircraft.speed * lag / sigma) ** 2)
    with np.errstate(divide="ignore"):
        is_up_again = rng.random(len(home)) < gamma + (is_up - gamma) * np.exp(-t / (cycle * gamma * (1 - gamma)))
    position = np.array([along, along + aircraft.speed * (t - lag)])
    seen = np.array([is_up, is_up_again]) & (
        np.abs([across, rng.normal(across, sigma * np.sqrt(t))]) < aircraft.half_width
    )
    seen &= (rng.random(seen.shape) < p) & (position >= 0) & (position <= totals[home])
    camera, animal = np.nonzero(seen)
    stretch = np.searchsorted(transect + 1j * starts, transect[home[animal]] + 1j * position[seen], side="right") - 1
    return Flight.sorted(stretches, camera + 1, position[seen], stretch, lengths_known)
