"""Starting values, the choice of max_move, and what a two-camera survey can identify."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import FitError
from bayes_secr.inference.optimise import Maximum, maximise
from bayes_secr.two_camera.availability import SIGMA
from bayes_secr.two_camera.flight import Flight
from bayes_secr.two_camera.likelihood import Aircraft, Design, Likelihood
from bayes_secr.two_camera.pairings import TooDenseError

_SAFE_SDS = 6.0  # An animal moves farther than this twice in a billion.


def check_identifiable(flight: Flight, design: Design, informed: Collection[str] = ()) -> None:
    """Each lag gives one recapture probability, so it can identify one of gamma, the dive cycle and p."""
    free = [name for name in ("gamma", "dive_cycle", "p") if name not in design.fixed and name not in informed]
    if len(free) > (lags := flight.stretches["lag"].nunique()):
        raise FitError(
            f"{' and '.join(free)} cannot all be identified from {lags} lag{'s' * (lags > 1)}: each lag identifies one. "
            "Fix one of them, give it an informative prior and sample, or fly more lags."
        )
    if not all((flight.camera == camera).any() for camera in (1, 2)):
        raise FitError("One camera has no detections, so nothing can be estimated.")


def typical_gap(flight: Flight) -> float:
    """The median distance from a detection to the other camera's nearest. Where pairs are common, it is a typical move."""
    places = flight.position + flight.transect * 10 * (np.ptp(flight.position) + 1)
    ones, twos = places[flight.camera == 1], places[flight.camera == 2]
    after = np.searchsorted(twos, ones)
    gaps = np.minimum(
        np.abs(twos[np.minimum(after, len(twos) - 1)] - ones), np.abs(twos[np.maximum(after - 1, 0)] - ones)
    )
    return float(np.clip(np.median(gaps), 1e-6, flight.stretches["length"].sum() / len(twos)))


def first_guess(flight: Flight, aircraft: Aircraft, design: Design, shrink: float = 1.0) -> dict[str, float]:
    lag = float(flight.stretches["lag"].mean())
    values = {
        "gamma": 0.6,
        "sigma": shrink * typical_gap(flight) / math.sqrt(lag),
        "dive_cycle": 2 * lag,
        "p": 0.8,
    } | design.fixed
    seen = len(flight.position) / (4 * aircraft.half_width * flight.stretches["length"].sum())
    return {"D": seen / (values["gamma"] * values["p"]) * design.unit.size} | values


def starting_points(flight: Flight, aircraft: Aircraft, design: Design) -> Iterator[Array]:
    for shrink in (1.0, 0.2, 0.03, 3.0):
        values = first_guess(flight, aircraft, design, shrink)
        yield np.array([item.linked(values[item.name]) if item.name in values else 0.0 for item in design.coefficients])


def safe_move(flight: Flight, aircraft: Aircraft, design: Design, x: Array) -> float:
    """A distance that no animal exceeds. One that swims ahead is met later, and so has had longer to swim."""
    spread = _SAFE_SDS * design.values(x)[:, SIGMA]
    ahead = spread**2 / (2 * aircraft.speed)
    return float(np.max(ahead + np.sqrt(ahead**2 + spread**2 * flight.stretches["lag"].to_numpy())))


def fit_likelihood(
    flight: Flight, aircraft: Aircraft, design: Design, max_move: float | None
) -> tuple[Likelihood, Maximum, list[str]]:
    """The maximum, and warnings if it depends on max_move. With none given, that grows or shrinks to suit the estimate."""
    likelihood = Likelihood(flight, aircraft, design, max_move or 4 * typical_gap(flight))
    with np.errstate(all="ignore"):
        starts = sorted(
            starting_points(flight, aircraft, design), key=lambda x: -np.nan_to_num(likelihood(x)[0], nan=-np.inf)
        )
    maximum = maximise(likelihood, starts)
    for attempt in range(0 if max_move else 6):
        wanted = safe_move(flight, aircraft, design, maximum.x)
        if (attempt and wanted <= likelihood.max_move) or np.isnan(
            maximum.standard_error(1.0 * (design.owners == SIGMA))
        ):
            break
        try:
            likelihood = Likelihood(flight, aircraft, design, float(f"{1.15 * wanted:.2g}"))
        except TooDenseError:  # A narrower reach still holds all but one move in 15,000.
            likelihood = Likelihood(flight, aircraft, design, wanted * 2 / 3)
            maximum = maximise(likelihood, [maximum.x])
            break
        maximum = maximise(likelihood, [maximum.x])
    return likelihood, maximum, _dependence(flight, likelihood, maximum)


def _dependence(flight: Flight, likelihood: Likelihood, maximum: Maximum) -> list[str]:
    aircraft, design, max_move = likelihood.aircraft, likelihood.design, likelihood.max_move
    if (wanted := safe_move(flight, aircraft, design, maximum.x)) <= max_move or not len(maximum.x):
        return []
    try:
        wider = maximise(Likelihood(flight, aircraft, design, min(wanted, 2 * max_move)), [maximum.x])
    except TooDenseError:
        return [f"max_move = {max_move:.3g} km is near the limit of the exact sum, so a wider one could not be tried."]
    change = np.max(np.abs(design.values(wider.x) / design.values(maximum.x) - 1))
    return [
        f"max_move = {max_move:.3g} km is too small: a wider one moves an estimate by {change:.1%}. Leave it out."
    ] * bool(change > 0.005)
