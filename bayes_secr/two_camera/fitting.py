"""Starting values, the choice of max_move, and what a two-camera survey can identify."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import FitError
from bayes_secr.inference.ml.marginal import joint_mode, maximise_model
from bayes_secr.inference.ml.optimise import Maximum, climb
from bayes_secr.parameters.coefficients import Objective
from bayes_secr.parameters.hierarchy import Hierarchy
from bayes_secr.two_camera.availability import SIGMA
from bayes_secr.two_camera.design import CameraDesign
from bayes_secr.two_camera.flight import Flight
from bayes_secr.two_camera.likelihood import Aircraft, Likelihood
from bayes_secr.two_camera.pairings import TooDenseError

_SAFE_SDS = 6.0  # An animal moves farther than this twice in a billion.
# Each lag gives one recapture probability, and so identifies one of these. The cameras' counts give the ratio of p2 to p,
# so those two count as one, and as none if either is known.
CONFOUNDED = ("gamma", "dive_cycle", "p", "p2")


@dataclass(frozen=True)
class Maximised:
    """A maximum, the likelihood with the max_move at which it was found, and any warnings about it."""

    likelihood: Likelihood
    maximum: Maximum
    messages: list[str]


def check_identifiable(flight: Flight, design: CameraDesign, informed: Collection[str] = ()) -> None:
    """Raise a `FitError` if the flight cannot identify the design's parameters.

    Parameters
    ----------
    flight : Flight
    design : CameraDesign
    informed : list of str
        Parameters that a prior identifies.
    """
    unknown = [name for name in design.predictors if name not in design.fixed and name not in informed]
    free: list[str] = [name for name in ("gamma", "dive_cycle") if name in unknown]
    if "p" in unknown and "p2" in unknown:
        free.append("the level of p and p2 (the counts give only their ratio)")
    elif "p" in unknown and not design.has_p2:
        free.append("p")
    if len(free) > (lags := flight.stretches["lag"].nunique()):
        flown = "1 lag" if lags == 1 else f"{lags} lags"
        raise FitError(
            f"{' and '.join(free)} cannot all be identified from {flown}: each lag identifies one. "
            "Fix one of them, give it an informative prior and sample, or fly more lags."
        )
    if not all((flight.camera == camera).any() for camera in (1, 2)):
        raise FitError("One camera has no detections, so nothing can be estimated.")


def _nearest_gaps(flight: Flight) -> Array:
    """From each of camera 1's detections to camera 2's nearest."""
    places = flight.position + flight.transect * 10 * (np.ptp(flight.position) + 1)
    ones = places[flight.camera == 1]
    twos = places[flight.camera == 2]
    after = np.searchsorted(twos, ones)
    return np.minimum(
        np.abs(twos[np.minimum(after, len(twos) - 1)] - ones), np.abs(twos[np.maximum(after - 1, 0)] - ones)
    )


def typical_gap(flight: Flight) -> float:
    """Give the median gap from a detection by camera 1 to camera 2's nearest. Where pairs are common, it is a typical move.

    Parameters
    ----------
    flight : Flight

    Returns
    -------
    float
        In km.
    """
    widest = flight.stretches["length"].sum() / np.sum(flight.camera == 2)
    return float(np.clip(np.median(_nearest_gaps(flight)), 1e-6, widest))


def first_guess(
    flight: Flight, aircraft: Aircraft, design: CameraDesign, shrink: float = 1.0, gamma: float = 0.6
) -> dict[str, float]:
    """Guess the parameters from the number and spacing of the detections.

    Parameters
    ----------
    flight : Flight
    aircraft : Aircraft
    design : CameraDesign
    shrink : float
        The typical move, as a share of the typical gap.
    gamma : float

    Returns
    -------
    dict
    """
    lag = float(flight.stretches["lag"].mean())
    values = {
        "gamma": gamma,
        "sigma": shrink * typical_gap(flight) / math.sqrt(lag),
        "dive_cycle": 2 * lag,
        "p": 0.8,
    }
    if design.has_p2:
        values["p2"] = 0.8
    values |= design.fixed
    mean_p = (values["p"] + values.get("p2", values["p"])) / 2
    seen = len(flight.position) / (4 * aircraft.half_width * flight.stretches["length"].sum())
    return {"D": seen / (values["gamma"] * mean_p) * design.unit.size} | values


def starting_points(flight: Flight, aircraft: Aircraft, design: CameraDesign) -> Iterator[Array]:
    """Give places to search from.

    Where pairs are rare, most gaps lie between strangers and make false maxima, so the closest gaps give starts too.

    Parameters
    ----------
    flight : Flight
    aircraft : Aircraft
    design : CameraDesign

    Returns
    -------
    iterator of array
        Coefficients on their link scales.
    """
    closest = np.quantile(_nearest_gaps(flight), [0.05, 0.1, 0.25]) / typical_gap(flight)
    guesses = [first_guess(flight, aircraft, design, shrink) for shrink in (1.0, 0.2, 0.03, 3.0)]
    guesses += [first_guess(flight, aircraft, design, shrink, 0.2) for shrink in closest if 1e-5 < shrink < 0.1]
    for values in guesses:
        yield np.array([item.linked(values[item.name]) if item.name in values else 0.0 for item in design.coefficients])


def summits(objective: Objective, starts: Iterable[Array]) -> list[tuple[Array, float]]:
    """Climb from each start.

    Parameters
    ----------
    objective : callable
    starts : list of array

    Returns
    -------
    list of (array, float)
        Where each climb ends, and its height. The highest comes first.
    """
    return sorted((climb(objective, start) for start in starts), key=lambda summit: -round(summit[1], 4))


def _first_summits(likelihood: Likelihood, starts: Iterable[Array]) -> list[tuple[Array, float]]:
    """Random effects are held in by their prior, with the same spreads at every start so that heights compare."""
    hierarchy = Hierarchy(likelihood.design.coefficients)
    if not hierarchy:
        return summits(likelihood, starts)
    found = (joint_mode(likelihood, hierarchy, hierarchy.started(start)) for start in starts)
    return sorted(found, key=lambda summit: -round(summit[1], 4))


def _maximise(likelihood: Likelihood, starts: Iterable[Array]) -> Maximum:
    return maximise_model(likelihood, likelihood.design.coefficients, starts)


def _rivals(design: CameraDesign, maximum: Maximum, found: list[tuple[Array, float]]) -> list[str]:
    """A warning if a density outside the usual interval fits about as well as the best."""
    if "D" in design.fixed:
        return []
    reach = 2 * maximum.standard_error(np.eye(len(maximum.x))[0])
    for x, height in found:
        if height > found[0][1] - 1.92 and abs(x[0] - maximum.x[0]) > reach:
            return [
                f"The likelihood has another maximum, nearly as high, at D = {math.exp(x[0]):.3g}. Few animals were seen "
                "twice, so the interval is too narrow. Give sigma or gamma a prior and sample."
            ]
    return []


def wrong_camera_known(flight: Flight, design: CameraDesign, x: Array) -> list[str]:
    """Warn if one camera's probability is estimated at 1, and even that is too low for its share of the detections.

    Parameters
    ----------
    flight : Flight
    design : CameraDesign
    x : array
        The estimated coefficients.

    Returns
    -------
    list of str
    """
    if not design.has_p2:
        return []
    chances = design.naturals(x)
    for camera, own, other in ((1, "p", "p2"), (2, "p2", "p")):
        if own in design.fixed or other not in design.fixed or chances[own].min() < 0.99:
            continue
        count = int(np.sum(flight.camera == camera))
        rest = len(flight.camera) - count
        if count * design.fixed[other] > rest:
            return [
                f"Camera {camera} has {count} detections to the other's {rest}, which with {other} = "
                f"{design.fixed[other]:g} would need {own} above 1. Fix {own} and estimate {other} instead, or let the "
                "cameras share one p."
            ]
    return []


def safe_move(flight: Flight, aircraft: Aircraft, design: CameraDesign, x: Array) -> float:
    """Give a distance that no animal exceeds. One that swims ahead is met later, and so has had longer to swim.

    Parameters
    ----------
    flight : Flight
    aircraft : Aircraft
    design : CameraDesign
    x : array
        The coefficients.

    Returns
    -------
    float
        In km.
    """
    spread = _SAFE_SDS * design.values(x)[:, SIGMA]
    ahead = spread**2 / (2 * aircraft.speed)
    return float(np.max(ahead + np.sqrt(ahead**2 + spread**2 * flight.stretches["lag"].to_numpy())))


def fit_likelihood(flight: Flight, aircraft: Aircraft, design: CameraDesign, max_move: float | None) -> Maximised:
    """Find the highest maximum, and check whether it depends on max_move.

    Parameters
    ----------
    flight : Flight
    aircraft : Aircraft
    design : CameraDesign
    max_move : float or None
        With None, it grows or shrinks to suit the estimate.

    Returns
    -------
    Maximised
    """
    check_identifiable(flight, design)
    likelihood = Likelihood(flight, aircraft, design, max_move or 4 * typical_gap(flight))
    found = _first_summits(likelihood, starting_points(flight, aircraft, design))
    maximum = _maximise(likelihood, [x for x, _ in found])
    of_sigma = (design.owners == SIGMA) & np.array([item.random is None for item in design.coefficients], dtype=bool)
    for attempt in range(0 if max_move else 6):
        wanted = safe_move(flight, aircraft, design, maximum.x)
        sigma_is_unknown = np.isnan(maximum.standard_error(of_sigma.astype(float)))
        if sigma_is_unknown or (attempt and wanted <= likelihood.max_move):
            break
        try:
            likelihood = Likelihood(flight, aircraft, design, float(f"{1.15 * wanted:.2g}"))
        except TooDenseError:  # A narrower reach still holds all but one move in 15,000.
            likelihood = Likelihood(flight, aircraft, design, wanted * 2 / 3)
            maximum = _maximise(likelihood, [maximum.x])
            break
        maximum = _maximise(likelihood, [maximum.x])
    return Maximised(likelihood, maximum, _dependence(flight, likelihood, maximum) + _rivals(design, maximum, found))


def _dependence(flight: Flight, likelihood: Likelihood, maximum: Maximum) -> list[str]:
    aircraft, design, max_move = likelihood.aircraft, likelihood.design, likelihood.max_move
    if (wanted := safe_move(flight, aircraft, design, maximum.x)) <= max_move or not len(maximum.x):
        return []
    try:
        wider = _maximise(Likelihood(flight, aircraft, design, min(wanted, 2 * max_move)), [maximum.x])
    except TooDenseError:
        return [f"max_move = {max_move:.3g} km is near the limit of the exact sum, so a wider one could not be tried."]
    change = np.max(np.abs(design.values(wider.x) / design.values(maximum.x) - 1))
    if change > 0.005:
        return [
            f"max_move = {max_move:.3g} km is too small: a wider one moves an estimate by {change:.1%}. Leave it out."
        ]
    return []
