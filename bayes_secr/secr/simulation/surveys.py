"""Simulating surveys."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr import limits
from bayes_secr._types import Array, Seed
from bayes_secr.errors import InputError, check_choice, check_count, check_positive
from bayes_secr.files.roles import ColumnRoles
from bayes_secr.files.rows import TextFormat
from bayes_secr.secr.acoustics import Acoustics
from bayes_secr.secr.components.catalogue import CURVES, DETECTOR_TYPES, DISTANCES
from bayes_secr.secr.data.covariates import Covariates
from bayes_secr.secr.data.detector_file import read_detectors
from bayes_secr.secr.data.search_file import SEARCH_ROLES, read_searches, searches_on_map
from bayes_secr.secr.data.session import Detectors, Session
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.likelihood.design import DetectionDesign
from bayes_secr.secr.likelihood.landscape import Landscape
from bayes_secr.secr.simulation.calls import misassociate, repeat_calls
from bayes_secr.secr.simulation.recording import record
from bayes_secr.space.mask import Mask
from bayes_secr.space.units import area_unit


def detector_grid(columns: int, rows: int, spacing: float) -> pd.DataFrame:
    """Lay out detectors on a square grid, with its first corner at (0, 0).

    Parameters
    ----------
    columns, rows : int
        The number of detectors along x, and along y.
    spacing : float
        The distance between neighbours.

    Returns
    -------
    DataFrame
        detector, x and y, as `read_survey` and `simulate_survey` take them.
    """
    check_positive("spacing", spacing)
    shape = check_count("columns", columns), check_count("rows", rows)
    limits.check_limit("The number of detectors", shape[0] * shape[1], limits.TABLE_ROWS, "Use a smaller grid.")
    x, y = np.indices(shape).reshape(2, -1) * float(spacing)
    return pd.DataFrame({"detector": [f"D{number}" for number in range(1, len(x) + 1)], "x": x, "y": y})


def empty_survey(detectors: Any, detector: str, occasions: int | None, sessions: int, length_unit: str) -> Survey:
    """Make a survey with a layout but no captures.

    Parameters
    ----------
    detectors : path, DataFrame, Detectors or array of coordinates
    detector : str
        The type of detector.
    occasions : int or None
        None is the number of effort columns, or else 1.
    sessions : int
    length_unit : str

    Returns
    -------
    Survey
    """
    check_choice("detector", detector, DETECTOR_TYPES)
    occasions = None if occasions is None else check_count("occasions", occasions)
    if detector == "combined":
        raise InputError("To simulate a combined survey, use the `simulate` method of its model.")
    if (dimensions := DETECTOR_TYPES[detector].dimensions) and not isinstance(detectors, Detectors):
        files = read_searches(detectors, None, TextFormat(), ColumnRoles(None, SEARCH_ROLES), False, dimensions)
        detectors = searches_on_map(next(iter(files.values())), None, length_unit).with_effort(occasions, 0)
    if isinstance(detectors, np.ndarray | list):
        xy = np.asarray(detectors, dtype=float).reshape(-1, 2)
        detectors = Detectors(np.arange(1, len(xy) + 1).astype(str).astype(object), xy)
    if not isinstance(detectors, Detectors):
        detectors = next(iter(read_detectors(detectors, None, TextFormat()).values())).with_effort(occasions, 0)
    if bool(dimensions) != (detectors.shapes is not None):
        raise InputError(f"Detectors of type {detector!r} must be {'shapes' if dimensions else 'points'}.")
    columns = None if detectors.effort is None else detectors.effort.shape[1]
    if occasions and columns and occasions != columns:
        raise InputError(f"The detectors have effort for {columns} occasions, but `occasions` is {occasions}.")
    names = map(str, range(1, check_count("sessions", sessions) + 1))
    empty = tuple(_empty_session(name, detectors, occasions or columns or 1) for name in names)
    return Survey(empty, detector, length_unit)


def _empty_session(name: str, detectors: Detectors, occasions: int) -> Session:
    none = np.zeros(0, dtype=int)
    return Session(
        name=name,
        detectors=detectors,
        occasions=occasions,
        animals=none.astype(object),
        animal=none,
        occasion=none,
        detector=none,
        died=none.astype(bool),
    )


def simulate_survey(
    detectors: Any,
    parameters: Mapping[str, float],
    mask: Mask | None = None,
    *,
    density: Any = None,
    n_animals: int | None = None,
    detection: str = "halfnormal",
    detector: str = "proximity",
    occasions: int | None = None,
    sessions: int = 1,
    death_rate: float = 0.0,
    length_unit: str = "m",
    per: str | None = None,
    random_seed: Seed = None,
    call_rate: Any = None,
    split_rate: float = 0.0,
    merge_rate: float = 0.0,
    distance: Any = "euclidean",
    resistance: str | None = None,
    **acoustic_options: Any,
) -> Survey:
    """Scatter animals over a mask, and record them.

    Parameters
    ----------
    detectors : path, DataFrame or array of coordinates
        For a search, a table of vertices as for `read_survey`, or Shapely polygons or lines.
    parameters : dict
        Those of the detection function, such as ``{"g0": 0.2, "sigma": 30}``.
    mask : Mask, optional
        By default, a buffer that holds every animal that could be detected.
    density, n_animals
        Give one. With `density`, a number or a value for each cell, the number of animals in a session is Poisson.
    detection : str
        The detection function, as for `SECR`.
    detector : str
        The type of detector, as for `read_survey`.
    occasions : int, optional
        By default the number of the detectors' effort columns, or else 1.
    sessions : int
        Each has new animals.
    death_rate : float
        The chance that an occasion's capture kills the animal.
    length_unit : {"m", "km", "nmi"}
    per : str, optional
        The area by which `density` is given, as for `SECR`.
    random_seed : int or Generator, optional
    call_rate : float or list, optional
        Calls an hour, or a sample of such rates. Then `density` or `n_animals` is of animals, which each call from one
        place. The truth's N and D are of calls, and its D_animals of animals.
    split_rate, merge_rate : float
        The share of calls that are wrongly split in two, and of calls that are merged in pairs.
    distance : str or array
        As for `SECR`. All but "euclidean" need a `mask`.
    resistance : str, optional
        For least-cost distance, a formula in the mask's covariates, such as "dry". Its slopes go in `parameters`, under
        the names that a fit gives them, such as "resistance.dry".
    **acoustic_options
        Those of `SECR`. Their parameters, such as sd_toa, go in `parameters`. With a `duration`, density is hourly.

    Returns
    -------
    Survey
        Its `truth` holds N, D, the parameters and the locations.

    Examples
    --------
    >>> survey = simulate_survey(detector_grid(6, 6, 30), {"g0": 0.2, "sigma": 25}, n_animals=80, occasions=5)
    >>> survey.truth["N"]
    80
    """
    if (density is None) == (n_animals is None):
        raise InputError("Give either `density` or `n_animals`.")
    if not 0 <= death_rate <= 1:
        raise InputError(f"death_rate must lie between 0 and 1, not {death_rate!r}.")
    unit = area_unit(length_unit, per)
    rng = np.random.default_rng(random_seed)
    template = empty_survey(detectors, detector, occasions, sessions, length_unit)
    if template.has_searches and f"hazard_{detection}" in CURVES:
        detection = f"hazard_{detection}"
    function = CURVES.named(detection)
    acoustics = Acoustics(**acoustic_options).checked(template, function)
    covariates = Covariates(template)
    landscape = _landscape(distance, resistance, covariates, mask)
    slopes = landscape.coefficients if landscape else []
    fixed = {name: value for name, value in parameters.items() if name not in [item.name for item in slopes]}
    design = DetectionDesign(covariates, function, {}, fixed, None, acoustics, landscape=landscape)
    _check_together(design)
    if absent := [item for item in (*design.coefficients, *design.extra_coefficients) if item.name not in parameters]:
        raise InputError(f"`parameters` needs a value for {absent[0].name}.")
    if call_rate is not None and acoustics.duration is None:
        raise InputError("A call rate needs a `duration`.")
    mask = mask or Mask.around(template, float(design.function.reach(parameters, 1e-5)))
    mask = mask.in_unit(length_unit).clip(exclude=acoustics.islands)
    expected = density_by_cell(1.0 if density is None else density, mask) * mask.cell_area / unit.size
    count = None if n_animals is None else check_count("n_animals", n_animals, least=0)

    truth: dict[str, Any] = dict(parameters)
    if call_rate is None:
        populations = [place_animals(mask, expected * hours, rng, count) for hours in design.hours]
    else:
        callers = [place_animals(mask, expected, rng, count) for _ in design.hours]
        truth["D_animals"] = sum(map(len, callers)) * unit.size / (mask.area * sessions)
        populations = [
            xy[repeat_calls(xy, np.ravel(call_rate), hours, rng)]
            for xy, hours in zip(callers, design.hours, strict=True)
        ]
    x = np.array([item.linked(item.checked(parameters[item.name])) for item in slopes])  # The rest are fixed.
    recorded = [record(design, index, xy, x, rng, death_rate=death_rate) for index, xy in enumerate(populations)]
    total = sum(map(len, populations))
    truth = {"N": total, "D": total * unit.size / (mask.area * design.hours.sum()), **truth, "locations": populations}
    return misassociate(replace(template, sessions=tuple(recorded), truth=truth), split_rate, merge_rate, rng)


def _landscape(distance: Any, resistance: str | None, covariates: Covariates, mask: Mask | None) -> Landscape | None:
    if isinstance(distance, str) and DISTANCES.named(distance).is_straight and resistance is None:
        return None
    if mask is None:
        raise InputError("Resistance and distances that are not straight need a mask of your own, with its covariates.")
    survey = covariates.survey
    return Landscape(distance, covariates, [mask.in_unit(survey.length_unit)] * len(survey.sessions), resistance)


def _check_together(design: DetectionDesign) -> None:
    is_search = design.survey.has_searches
    if design.is_acoustic and (is_search or design.landscape):
        raise InputError("Acoustic options need straight distances to point detectors.")
    if is_search and design.landscape:
        raise InputError("A search needs straight distances.")


def density_by_cell(density: Any, mask: Mask) -> Array:
    if np.shape(density) not in ((), (len(mask),)) or not np.all(np.greater_equal(density, 0)):
        raise InputError(f"density must be a number, or one for each of the {len(mask):,} cells, and not negative.")
    return np.broadcast_to(density, len(mask))


def place_animals(mask: Mask, expected: Array, rng: np.random.Generator, count: int | None = None) -> Array:
    """Scatter animals over a mask.

    Parameters
    ----------
    mask : Mask
    expected : array
        The expected number in each cell.
    rng : Generator
    count : int, optional
        The number to place, in proportion to `expected`. By default it is Poisson.

    Returns
    -------
    array
        Their coordinates, a row an animal.
    """
    size = expected.sum() if count is None else count
    remedy = "Check the density and its unit."
    limits.check_limit("The number of animals to simulate", size, limits.SIMULATED_ANIMALS, remedy)
    if count is None:
        count = rng.poisson(expected.sum())
    cells = rng.choice(len(mask), count, p=expected / expected.sum()) if count else np.zeros(0, dtype=int)
    return mask.scatter(cells, rng)
