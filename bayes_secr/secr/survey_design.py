"""What a planned layout of detectors can be expected to yield, and the spacing that serves best."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import distance

from bayes_secr import limits
from bayes_secr._types import Array, Seed
from bayes_secr.errors import InputError, check_choice, check_positive, collecting_warnings, warn
from bayes_secr.inference.mcmc.chains import whole_seed
from bayes_secr.progress import progress
from bayes_secr.secr.components.catalogue import CURVES, DETECTOR_TYPES
from bayes_secr.secr.components.curve import Curve
from bayes_secr.secr.components.detector_type import DetectorType
from bayes_secr.secr.data.session import Session
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.model import SECR
from bayes_secr.secr.simulation.surveys import empty_survey, simulate_survey
from bayes_secr.space.mask import Mask
from bayes_secr.space.units import area_unit
from bayes_secr.studies.design_curve import MANY_ANIMALS, DesignCurve, expected_cv, values_to_try

_SPACINGS = (0.4, 0.6, 0.8, 1, 1.25, 1.5, 1.75, 2, 2.3, 2.6, 3, 3.5, 4)  # times sigma
_PAIRS_AT_ONCE = 10**6  # of a cell and a detector


class _Counts(NamedTuple):
    animals: float
    detections: float
    visits: float  # pairs of an animal and a detector that recorded it


def _counts_from(hazard: Array, effort: Array, kind: DetectorType) -> _Counts:
    """Expected from one animal in each of some cells, given the hazard by cell and detector."""
    detections = 0.0
    log_absent = np.zeros(hazard.shape)
    for used, repeats in zip(*np.unique(effort.T, axis=0, return_counts=True), strict=True):
        rates = hazard * used
        if kind.holds_animal:  # Each trap gets its share of the chance of any capture.
            total = rates.sum(axis=1, keepdims=True) + 1e-300
            rates = -np.log1p(np.maximum(np.expm1(-total) * rates / total, 1e-16 - 1))
        detections += repeats * np.sum(rates if kind.repeats else -np.expm1(-rates))
        log_absent -= repeats * rates
    return _Counts(-np.expm1(-hazard @ effort.sum(axis=1)).sum(), detections, -np.expm1(log_absent).sum())


def _expected_counts(
    session: Session, mask: Mask, per_cell: float, curve: Curve, values: Mapping[str, float], kind: DetectorType
) -> _Counts:
    parts = [
        _counts_from(curve.hazard(distance.cdist(cells, session.detector_xy), values), session.effort, kind)
        for cells in np.array_split(mask.xy, len(mask) * len(session.detectors) // _PAIRS_AT_ONCE + 1)
    ]
    return _Counts(*(per_cell * np.sum(parts, axis=0)))


def _planned_survey(detectors: Any, detector: str, occasions: int | None, length_unit: str) -> Survey:
    is_search = detector in DETECTOR_TYPES and DETECTOR_TYPES.named(detector).dimensions > 0
    if not is_search and detector != "combined":
        survey = empty_survey(detectors, detector, occasions, 1, length_unit)
        if survey.has_one_point_type:
            return survey
    raise InputError(
        "Expected counts and spacings are worked out only for point detectors of one type. To plan a search or a "
        "combined survey, simulate it and fit the result."
    )


def _cv_of(model: SECR, values: Mapping[str, float], density: float, enlarged: float) -> float:
    """Of the planned survey, from the model of one whose density is `enlarged` times as high."""
    if not model.survey.spatial_recaptures and "sigma" not in model.fixed:
        return math.nan
    likelihood = model.likelihood
    truth = [math.log(density * enlarged), *(item.linked(values[item.name]) for item in likelihood.coefficients)]
    return expected_cv(likelihood.full(likelihood.kernel(), model.unit.size), np.array(truth), enlarged)


def expected_survey(
    detectors: Any,
    parameters: Mapping[str, float],
    density: float,
    *,
    detection: str = "halfnormal",
    detector: str = "proximity",
    occasions: int | None = None,
    known: Sequence[str] = (),
    mask: Mask | None = None,
    length_unit: str = "m",
    per: str | None = None,
    random_seed: Seed = 0,
) -> pd.Series:
    """Work out what a layout of detectors can be expected to yield.

    Parameters
    ----------
    detectors, parameters, density, detection, detector, occasions, mask, length_unit, per
        As for `simulate_survey`.
    known : list of str
        The parameters that will be fixed in the fit, as a g0 of 1 always is.
    random_seed : int or Generator
        For the large simulated survey that gives the CV.

    Returns
    -------
    Series
        The exact expected `animals`, `detections`, `recaptures` and `spatial_recaptures`; the `cv` of density that large
        surveys approach; and `cv_rule`, the rule of thumb: one over the root of the lesser of animals and recaptures.

    Examples
    --------
    >>> from bayes_secr import detector_grid
    >>> round(expected_survey(detector_grid(5, 5, 40), {"g0": 0.25, "sigma": 25}, 10, occasions=3)["animals"])
    42
    """
    check_positive("density", density)
    if isinstance(detectors, pd.DataFrame | np.ndarray):
        limits.check_design(len(detectors))
    curve = CURVES.named(detection)
    template = _planned_survey(detectors, detector, occasions, length_unit)
    if curve.is_signal or set(parameters) != set(curve.parameters):
        raise InputError("A design needs a detection function of distance, and a value for each of its parameters.")
    values = {item.name: item.checked(parameters[item.name]) for item in curve.coefficients(length_unit)}
    for name in known:
        check_choice("known parameter", name, values)
    session = template.sessions[0]
    if mask is None:
        reach = float(curve.reach(values, 1e-4))
        mask = Mask.around(template, reach, max(values["sigma"] / 2.5, reach / 60))
    limits.check_design(len(session.detectors), len(mask))

    per_cell = density * mask.cell_area / area_unit(length_unit, per).size
    counts = _expected_counts(session, mask, per_cell, curve, values, DETECTOR_TYPES.named(detector))
    if counts.animals < 1e-9:
        raise InputError("No animal would be detected. Check the mask and the units.")
    if detector == "single":
        warn("Single-catch traps are taken as multi-catch, so the counts are too high if traps fill.")
        detector = "multi"

    # The enlarged survey must not hold too many detections, or too many undetected animals, to simulate quickly.
    enlarged = MANY_ANIMALS / max(counts.animals, counts.detections / 30, per_cell * len(mask) / 100)
    fixed = {name: value for name, value in values.items() if name in known or (name, value) == ("g0", 1)}
    with collecting_warnings():
        large = simulate_survey(
            session.detectors,
            values,
            mask,
            density=density * enlarged,
            detection=detection,
            detector=detector,
            occasions=session.occasions,
            length_unit=length_unit,
            per=per,
            random_seed=random_seed,
        )
        cv = _cv_of(SECR(large, mask, detection, fixed=fixed, per=per), values, density, enlarged)
    recaptures = counts.detections - counts.animals
    expected = {
        "animals": counts.animals,
        "detections": counts.detections,
        "recaptures": recaptures,
        "spatial_recaptures": counts.visits - counts.animals,
        "cv": cv,
        "cv_rule": max(min(counts.animals, recaptures), 1e-12) ** -0.5,
    }
    return pd.Series(expected, name="expected")


def best_spacing(
    detectors: Any,
    parameters: Mapping[str, float],
    density: float,
    *,
    spacings: Sequence[float] | None = None,
    progressbar: bool = True,
    **options: Any,
) -> DesignCurve:
    """Stretch a layout to several spacings, to find the one with the least CV of density.

    Parameters
    ----------
    detectors, parameters, density
        As for `simulate_survey`.
    spacings : list of float, optional
        By default, from 0.4 to 4 times sigma.
    progressbar : bool
    **options
        Those of `expected_survey`, except `mask`.

    Returns
    -------
    DesignCurve
        Its `table` has `expected_survey` for each spacing, and `best` is the spacing to choose.
    """
    if options.get("mask") is not None:
        raise InputError("A stretched layout would leave a fixed mask, so `best_spacing` takes none.")
    sigma: Any = parameters.get("sigma")
    check_positive("sigma", sigma)
    unit = options.get("length_unit", "m")
    options["random_seed"] = whole_seed(options.get("random_seed", 0))
    template = _planned_survey(detectors, options.get("detector", "proximity"), options.get("occasions"), unit)
    layout = template.sessions[0].detectors
    if len(np.unique(layout.xy, axis=0)) < 2:
        raise InputError("A spacing needs detectors at two places or more.")
    tried = values_to_try("spacing", sigma * np.array(_SPACINGS) if spacings is None else spacings)
    rows = {}
    with progress("Spacings", len(tried), progressbar) as advance:
        for spacing in tried:
            stretched = replace(layout, xy=(layout.xy - layout.xy.mean(axis=0)) * spacing / template.detector_spacing)
            rows[spacing] = expected_survey(stretched, parameters, density, **options)
            advance(1)
    return DesignCurve(pd.DataFrame(rows).T.rename_axis("spacing"), unit)
