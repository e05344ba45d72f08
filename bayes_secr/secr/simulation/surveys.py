"""Simulating surveys."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bayes_secr import limits
from bayes_secr._types import Array, Seed
from bayes_secr.errors import InputError, check_choice, check_count, check_positive
from bayes_secr.files.rows import TextFormat
from bayes_secr.secr.acoustics import Acoustics
from bayes_secr.secr.components.catalogue import CURVES, DETECTOR_TYPES
from bayes_secr.secr.data.covariates import RESPONSES, Covariates
from bayes_secr.secr.data.detector_file import read_detectors
from bayes_secr.secr.data.survey import Detectors, Session, Survey
from bayes_secr.secr.likelihood.design import DetectionDesign
from bayes_secr.secr.simulation.calls import misassociate, record_calls, repeat_calls
from bayes_secr.space.mask import Mask
from bayes_secr.space.units import area_unit

_NONE = np.zeros(0, dtype=int)
_NO_ANIMALS = (_NONE.astype(object), _NONE, _NONE, _NONE, _NONE.astype(bool))


def detector_grid(columns: int, rows: int, spacing: float) -> pd.DataFrame:
    """A table of detectors on a square grid."""
    check_positive("spacing", spacing)
    shape = check_count("columns", columns), check_count("rows", rows)
    limits.check_limit("The number of detectors", shape[0] * shape[1], limits.TABLE_ROWS, "Use a smaller grid.")
    x, y = np.indices(shape).reshape(2, -1) * float(spacing)
    return pd.DataFrame({"detector": [f"D{number}" for number in range(1, len(x) + 1)], "x": x, "y": y})


def empty_survey(detectors: Any, detector: str, occasions: int | None, sessions: int, length_unit: str) -> Survey:
    """A layout without captures. `detectors` is a table or an array of coordinates."""
    check_choice("detector", detector, DETECTOR_TYPES)
    occasions = None if occasions is None else check_count("occasions", occasions)
    if isinstance(detectors, np.ndarray | list):
        xy = np.asarray(detectors, dtype=float).reshape(-1, 2)
        detectors = Detectors(np.arange(1, len(xy) + 1).astype(str).astype(object), xy)
    if not isinstance(detectors, Detectors):
        detectors = next(iter(read_detectors(detectors, None, TextFormat()).values())).with_effort(occasions, 0)
    columns = None if detectors.effort is None else detectors.effort.shape[1]
    if occasions and columns and occasions != columns:
        raise InputError(f"The detectors have effort for {columns} occasions, but `occasions` is {occasions}.")
    names = map(str, range(1, check_count("sessions", sessions) + 1))
    return Survey(
        tuple(Session(name, detectors, occasions or columns or 1, *_NO_ANIMALS) for name in names),
        detector,
        length_unit,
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
    **acoustic_options: Any,
) -> Survey:
    """Scatter animals over a mask, and record them. The survey's `truth` holds N, D, the parameters and the locations.

    Parameters
    ----------
    detectors : path, DataFrame or array of coordinates
    parameters : dict
        Those of the detection function, such as ``{"g0": 0.2, "sigma": 30}``.
    mask : Mask, optional
        By default, a buffer that holds every animal that could be detected.
    density, n_animals
        Give one. With `density`, a number or a value for each cell, the number of animals in a session is Poisson.
    death_rate : float
        The chance that an occasion's capture kills the animal.
    call_rate : float or list, optional
        Calls an hour, or a sample of such rates. Then `density` or `n_animals` is of animals, which each call from one
        place. The truth's N and D are of calls, and its D_animals of animals.
    split_rate, merge_rate : float
        The share of calls that are wrongly split in two, and of calls that are merged in pairs.
    **acoustic_options
        Those of `SECR`. Their parameters, such as sd_toa, go in `parameters`. With a `duration`, density is hourly.
    """
    if (density is None) == (n_animals is None):
        raise InputError("Give either `density` or `n_animals`.")
    if not 0 <= death_rate <= 1:
        raise InputError(f"death_rate must lie between 0 and 1, not {death_rate!r}.")
    unit, function, rng = area_unit(length_unit, per), CURVES.named(detection), np.random.default_rng(random_seed)
    template = empty_survey(detectors, detector, occasions, sessions, length_unit)
    acoustics = Acoustics(**acoustic_options).checked(template, function)
    design = DetectionDesign(Covariates(template), function, {}, parameters, None, acoustics)
    if absent := [*design.coefficients, *design.extra_coefficients]:
        raise InputError(f"`parameters` needs a value for {absent[0].name}.")
    if call_rate is not None and acoustics.duration is None:
        raise InputError("A call rate needs a `duration`.")
    mask = (mask or Mask.around(template, float(design.function.reach(parameters, 1e-5)))).clip(
        exclude=acoustics.islands
    )
    if np.shape(density) not in ((), (len(mask),)) or not np.all(
        np.greater_equal(1 if density is None else density, 0)
    ):
        raise InputError(f"density must be a number, or one for each of the {len(mask):,} cells, and not negative.")
    expected = np.broadcast_to(1.0 if density is None else density, len(mask)) * mask.cell_area / unit.size
    count = None if n_animals is None else check_count("n_animals", n_animals, least=0)
    populations = [
        place_animals(mask, expected * (hours if call_rate is None else 1), rng, count) for hours in design.hours
    ]
    truth: dict[str, Any] = dict(parameters)
    if call_rate is not None:
        truth["D_animals"] = sum(map(len, populations)) * unit.size / (mask.area * sessions)
        populations = [
            xy[repeat_calls(xy, np.ravel(call_rate), hours, rng)]
            for xy, hours in zip(populations, design.hours, strict=True)
        ]
    recorded = [
        record(design, index, xy, np.zeros(0), rng, death_rate=death_rate) for index, xy in enumerate(populations)
    ]
    total = sum(map(len, populations))
    truth = {"N": total, "D": total * unit.size / (mask.area * design.hours.sum()), **truth, "locations": populations}
    return misassociate(replace(template, sessions=tuple(recorded), truth=truth), split_rate, merge_rate, rng)


def place_animals(mask: Mask, expected: Array, rng: np.random.Generator, count: int | None = None) -> Array:
    """Locations in proportion to each cell's `expected` number: `count` of them, or else a Poisson number."""
    remedy = "Check the density and its unit."
    limits.check_limit(
        "The number of animals to simulate", count or expected.sum() * (count is None), limits.SIMULATED_ANIMALS, remedy
    )
    count = rng.poisson(expected.sum()) if count is None else count
    return mask.scatter(
        rng.choice(len(mask), count, p=expected / expected.sum()) if count else np.zeros(0, dtype=int), rng
    )


def record(
    design: DetectionDesign,
    index: int,
    xy: Array,
    x: Array,
    rng: np.random.Generator,
    kinds: Array | None = None,
    death_rate: float = 0.0,
) -> Session:
    """What the detectors of one session record of animals at `xy`. `kinds` has each one's group and class."""
    session = design.survey.sessions[index]
    kinds = np.zeros((len(xy), 2), dtype=int) if kinds is None else kinds
    if design.is_acoustic:
        return record_calls(design, index, xy, x, design.extra_values(x), rng, kinds)
    strength = max(1.0, session.effort.sum(axis=1).max())
    radius = float(np.max(design.reach(x, 1e-9 / strength)))
    animals, detectors = KDTree(xy), KDTree(session.detector_xy)
    if len(xy) * len(session.detectors) > limits.SIMULATED_PAIRS:
        pairs = animals.count_neighbors(detectors, radius)
        limits.check_limit(
            "The number of animal-detector pairs", pairs, limits.SIMULATED_PAIRS, "Simulate fewer animals."
        )
    near = animals.sparse_distance_matrix(detectors, radius, output_type="ndarray")
    animal, detector, distance = near["i"], near["j"], near["v"]
    past, alive, found = np.zeros(len(near), dtype=int), np.ones(len(xy), dtype=bool), []
    hazard = np.zeros(0)
    for occasion in range(session.occasions):
        if design.used or occasion == 0:
            groups = (
                np.full(len(near), design.occasions.index[index][occasion]),
                design.detectors.index[index][detector],
            )
            keys = np.column_stack([kinds[animal], *groups, past & design.responses])
            hazard = design.function.hazard(distance, design.values_at(keys, x))
        rates = hazard * session.effort[detector, occasion] * alive[animal]
        counts = design.survey.detector_type.draw(rates, animal, detector, rng)
        pairs = np.repeat(np.arange(len(near)), counts)
        found.append(np.column_stack([animal[pairs], np.full(len(pairs), occasion), detector[pairs]]))
        caught = np.bincount(animal[pairs], minlength=len(xy)) > 0
        past &= RESPONSES["b"] | RESPONSES["bk"]
        past |= caught[animal] * (RESPONSES["b"] | RESPONSES["B"]) | (counts > 0) * (RESPONSES["bk"] | RESPONSES["Bk"])
        if death_rate:
            alive &= ~caught | (rng.random(len(xy)) >= death_rate)
    detections = np.concatenate(found)
    detections = detections[np.lexsort(detections.T[::-1])]
    seen, renumbered = np.unique(detections[:, 0], return_inverse=True)
    names = (seen + 1).astype(str).astype(object)  # An animal's name is its row of the true locations, from 1.
    return Session(
        session.name,
        session.detectors,
        session.occasions,
        names,
        renumbered,
        detections[:, 1],
        detections[:, 2],
        ~alive[seen],
    )
