"""Simulating a population whose animals enter, move and die between sessions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayes_secr._types import Array, Seed
from bayes_secr.errors import InputError, check_choice, check_count
from bayes_secr.open.dynamics import RATE_NAMES, Rates, entry_shares
from bayes_secr.open.histories import checked_intervals
from bayes_secr.secr.acoustics import Acoustics
from bayes_secr.secr.components.catalogue import CURVES
from bayes_secr.secr.data.covariates import Covariates
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.likelihood.design import DetectionDesign
from bayes_secr.secr.simulation.recording import record
from bayes_secr.secr.simulation.surveys import density_by_cell, empty_survey, place_animals
from bayes_secr.space.mask import Mask
from bayes_secr.space.units import area_unit

_TRIES_TO_STAY_INSIDE = 30


class Population(NamedTuple):
    """All the animals that are ever present."""

    xy: Array  # where each enters
    kinds: Array  # each one's row of `rates`
    rates: Rates
    detection_kinds: Array  # a row an animal, as `record` takes them


def simulate_open_survey(
    detectors: Any,
    parameters: Mapping[str, Any],
    mask: Mask | None = None,
    *,
    sessions: int,
    density: Any = None,
    n_animals: int | None = None,
    intervals: Sequence[float] | float | None = None,
    entry: Sequence[float] | None = None,
    detection: str = "halfnormal",
    detector: str = "proximity",
    occasions: int | None = None,
    death_rate: float = 0.0,
    length_unit: str = "m",
    per: str | None = None,
    random_seed: Seed = None,
) -> Survey:
    """Follow a population through several sessions, and record it. An animal keeps its name.

    Parameters
    ----------
    detectors : path, DataFrame or array of coordinates
    parameters : dict
        Those of the detection function, `phi`, either `growth` or `f`, and `move` if centres move, as for `OpenSECR`.
        Each of the last four is one number, or a list with one for each interval.
    mask : Mask, optional
        Animals never leave it. By default, a buffer that holds all that could be detected, with room to move.
    sessions : int
        At least 2.
    density, n_animals
        Give one. `density` is the expected density in the first session: a number, or a value for each cell.
        `n_animals` is the exact number of animals that are ever present.
    intervals : list of float, optional
        The times between sessions. By default each is 1.
    entry : list of float, optional
        In place of `growth` or `f`, the share of all the animals that enters before each session.
    detection, detector, occasions, length_unit, per
        As for `simulate_survey`.
    death_rate : float
        The chance that an occasion's capture kills the animal.
    random_seed : int or Generator, optional

    Returns
    -------
    Survey
        Its `truth` holds the parameters, with `D_super`, and `N_super`, the number of animals ever present. By session,
        it holds `N`, `D`, `recruits`, and the names (`alive`) and `locations` of the living animals.

    Examples
    --------
    >>> from bayes_secr import detector_grid
    >>> truth = {"g0": 0.2, "sigma": 25, "phi": 0.7, "growth": 1.1, "move": 30}
    >>> survey = simulate_open_survey(detector_grid(6, 6, 30), truth, sessions=4, n_animals=200, occasions=5)
    >>> survey.truth["N_super"], len(survey.truth["N"])
    (200, 4)
    """
    if (density is None) == (n_animals is None):
        raise InputError("Give either `density` or `n_animals`.")
    if not 0 <= death_rate <= 1:
        raise InputError(f"death_rate must lie between 0 and 1, not {death_rate!r}.")
    unit = area_unit(length_unit, per)
    curve = CURVES.named(detection)
    if curve.is_signal:
        raise InputError("A call lasts for one session, so an open population takes no signal curve.")
    for name in parameters:
        check_choice("parameter", name, [*RATE_NAMES, *curve.parameters])
    template = empty_survey(detectors, detector, occasions, check_count("sessions", sessions, least=2), length_unit)
    rates = _given_rates(parameters, entry, checked_intervals(intervals, template))
    of_curve = {name: value for name, value in parameters.items() if name not in RATE_NAMES}
    design = DetectionDesign(Covariates(template), curve, {}, of_curve, None, Acoustics())
    if design.coefficients:
        raise InputError(f"`parameters` needs a value for {design.coefficients[0].name}.")
    if mask is None:
        mask = Mask.around(template, float(curve.reach(of_curve, 1e-5) + 2.5 * rates.move.max()))
    mask = mask.in_unit(length_unit)
    area = mask.area / unit.size
    if density is not None and not rates.entry[0, 0]:
        raise InputError("`density` is that of the first session, so the first share of `entry` cannot be 0.")
    by_cell = np.ones(len(mask)) if density is None else density_by_cell(density, mask) / rates.entry[0, 0]
    count = None if n_animals is None else check_count("n_animals", n_animals, least=0)

    rng = np.random.default_rng(random_seed)
    xy = place_animals(mask, by_cell * area / len(mask), rng, count)
    population = Population(xy, np.zeros(len(xy), dtype=int), rates, np.zeros((len(xy), 2), dtype=int))
    truth = {"D_super": float(by_cell.mean()) if count is None else count / area, **parameters}
    no_coefficients = np.zeros(0)  # Every parameter is fixed.
    return follow(population, design, no_coefficients, mask, area, [death_rate] * sessions, truth, rng)


def _by_interval(parameters: Mapping[str, Any], name: str, count: int, most: float = np.inf) -> Array:
    given = parameters.get(name, 0.0)
    try:
        values = np.broadcast_to(np.asarray(given, dtype=float), (1, count))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, or one for each of the {count} intervals, not {given!r}.") from None
    if not (np.isfinite(values) & (values >= 0) & (values <= most)).all():
        allowed = f"between 0 and {most:g}" if most < np.inf else "finite and not negative"
        raise InputError(f"{name} must be {allowed}, not {given!r}.")
    return values


def _given_rates(parameters: Mapping[str, Any], entry: Sequence[float] | None, intervals: Array) -> Rates:
    count = len(intervals)
    if "phi" not in parameters:
        raise InputError("`parameters` needs a value for phi.")
    if ("growth" in parameters) + ("f" in parameters) + (entry is not None) != 1:
        raise InputError("Say how animals are recruited, with just one of growth or f in `parameters`, or `entry`.")
    phi = _by_interval(parameters, "phi", count, most=1.0)
    if entry is None:
        growth = _by_interval(parameters, "growth", count)
        if "f" in parameters:
            growth = phi + _by_interval(parameters, "f", count)
        if (growth < phi).any() or not growth.all():
            raise InputError("Growth must be above 0, and at least phi: a population keeps its survivors.")
        shares = entry_shares(phi**intervals, growth**intervals)
    else:
        shares = np.array([entry], dtype=float)
        if shares.shape != (1, count + 1) or (shares < 0).any() or not np.isclose(shares.sum(), 1):
            raise InputError(f"`entry` needs a share for each of the {count + 1} sessions, and they must add up to 1.")
    return Rates(shares, phi**intervals, _by_interval(parameters, "move", count))


def follow(
    population: Population,
    design: DetectionDesign,
    x: Array,
    mask: Mask,
    area: float,
    death_rates: Sequence[float],
    parameters: Mapping[str, Any],
    rng: np.random.Generator,
) -> Survey:
    """Let animals enter, move and die, and record them in each of a design's sessions.

    Parameters
    ----------
    population : Population
    design : DetectionDesign
    x : array
        The coefficients of detection.
    mask : Mask
    area : float
        The mask's, in the unit of densities.
    death_rates : list of float
        By session, the chance that an occasion's capture kills the animal.
    parameters : dict
        To keep in the survey's `truth`.
    rng : Generator

    Returns
    -------
    Survey
        An animal's name is its row in the population, from 1.
    """
    kinds = population.kinds
    rates = population.rates
    xy = population.xy.copy()
    names = np.arange(1, len(xy) + 1).astype(str).astype(object)
    enters = np.sum(rng.random((len(xy), 1)) >= rates.entry.cumsum(axis=1)[kinds, :-1], axis=1)
    is_alive = np.zeros(len(xy), dtype=bool)
    sessions = []
    living = []
    locations = []
    deviations = rng.standard_normal((len(xy), len(design.animal_effects)))
    for index, death_rate in enumerate(death_rates):
        if index:
            is_alive &= rng.random(len(xy)) < rates.survival[kinds, index - 1]
            scales = rates.move[kinds, index - 1]
            movers = is_alive & (scales > 0)
            xy[movers] = _moved(xy[movers], scales[movers], mask, rng)
        is_alive |= enters == index
        alive = np.flatnonzero(is_alive)
        session = record(
            design, index, xy[alive], x, rng, population.detection_kinds[alive], death_rate, deviations[alive]
        )
        seen = alive[session.animals.astype(int) - 1]
        is_alive[seen[session.died]] = False
        sessions.append(replace(session, animals=names[seen]))
        living.append(names[alive])
        locations.append(xy[alive])
    sizes = np.array([len(own) for own in living])
    by_session = {"N": sizes, "D": sizes / area, "recruits": np.bincount(enters, minlength=len(sessions))}
    truth = {**parameters, "N_super": len(xy), **by_session, "alive": living, "locations": locations}
    return replace(design.survey, sessions=tuple(sessions), truth=truth)


def _moved(xy: Array, scales: Array, mask: Mask, rng: np.random.Generator) -> Array:
    """Take a normal step from each place, given that it ends inside the mask."""
    ends = xy.copy()
    left = np.arange(len(xy))
    for _ in range(_TRIES_TO_STAY_INSIDE):
        if not len(left):
            break
        ends[left] = rng.normal(xy[left], scales[left, None])
        left = left[mask.cell_of(ends[left]) < 0]
    # Steps that keep missing are long beside the mask, so choosing among its cells is as good.
    for animal in left:
        logs = -np.sum((mask.xy - xy[animal]) ** 2, axis=1) / (2 * scales[animal] ** 2)
        ends[animal] = mask.scatter(np.argmax(logs + rng.gumbel(size=len(mask)), keepdims=True), rng)[0]
    return ends
