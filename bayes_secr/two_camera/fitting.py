"""Starting values, the choice of max_move, and what a two-camera survey can identify."""

import math
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import FitError
from bayes_secr.inference.ml.optimise import Maximum, climb, maximise
from bayes_secr.parameters.coefficients import Objective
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


def _nearest_gaps(flight: Flight) -> Array:
    """From each of camera 1's detections to camera 2's nearest."""
    places = flight.position + flight.transect * 10 * (np.ptp(flight.position) + 1)
    ones, twos = places[flight.camera == 1], places[flight.camera == 2]
    after = np.searchsorted(twos, ones)
    return np.minimum(
        np.abs(twos[np.minimum(after, len(twos) - 1)] - ones), np.abs(twos[np.maximum(after - 1, 0)] - ones)
    )


def typical_gap(flight: Flight) -> float:
    """The median of those gaps. Where pairs are common, it is a typical move."""
    widest = flight.stretches["length"].sum() / np.sum(flight.camera == 2)
    return float(np.clip(np.median(_nearest_gaps(flight)), 1e-6, widest))


def first_guess(
    flight: Flight, aircraft: Aircraft, design: Design, shrink: float = 1.0, gamma: float = 0.6
) -> dict[str, float]:
    lag = float(flight.stretches["lag"].mean())
    values = {
        "gamma": gamma,
        "sigma": shrink * typical_gap(flight) / math.sqrt(lag),
        "dive_cycle": 2 * lag,
        "p": 0.8,
    } | design.fixed
    seen = len(flight.position) / (4 * aircraft.half_width * flight.stretches["length"].sum())
    return {"D": seen / (values["gamma"] * values["p"]) * design.unit.size} | values


def starting_points(flight: Flight, aircraft: Aircraft, design: Design) -> Iterator[Array]:
    """Where pairs are rare, most gaps lie between strangers and make false maxima, so the closest gaps give starts too."""
    closest = np.quantile(_nearest_gaps(flight), [0.05, 0.1, 0.25]) / typical_gap(flight)
    guesses = [first_guess(flight, aircraft, design, shrink) for shrink in (1.0, 0.2, 0.03, 3.0)]
    guesses += [first_guess(flight, aircraft, design, shrink, 0.2) for shrink in closest if 1e-5 < shrink < 0.1]
    for values in guesses:
        yield np.array([item.linked(values[item.name]) if item.name in values else 0.0 for item in design.coefficients])


def summits(objective: Objective, starts: Iterable[Array]) -> list[tuple[Array, float]]:
    """Where the climb from each start ends, and its height. The highest comes first."""
    return sorted((climb(objective, start) for start in starts), key=lambda summit: -round(summit[1], 4))


def _rivals(design: Design, maximum: Maximum, found: list[tuple[Array, float]]) -> list[str]:
    """A warning if a density outside the usual interval fits about as well as the best."""
    reach = 2 * maximum.standard_error(np.eye(len(maximum.x))[0]) if "D" not in design.fixed else math.nan
    return [
        f"The likelihood has another maximum, nearly as high, at D = {math.exp(x[0]):.3g}. Few animals were seen twice, "
        "so the interval is too narrow. Give sigma or gamma a prior and sample."
        for x, height in found
        if height > found[0][1] - 1.92 and abs(x[:1] - maximum.x[:1]).sum() > reach
    ][:1]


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
    found = summits(likelihood, starting_points(flight, aircraft, design))
    maximum = maximise(likelihood, [x for x, _ in found])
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
    return likelihood, maximum, _dependence(flight, likelihood, maximum) + _rivals(design, maximum, found)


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
