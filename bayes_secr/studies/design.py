"""What a planned survey can be expected to yield, and the spacing or lag that serves best.

Counts are exact expectations. A CV is from the expected information, measured on one simulated survey that is made very large
and scaled back. It is the CV that large surveys approach, so confirm a small one with a `Study`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import distance

from bayes_secr import limits
from bayes_secr._types import Array, Seed
from bayes_secr.display import Displayed, Section
from bayes_secr.errors import FitError, InputError, check_choice, check_positive, collecting_warnings, warn
from bayes_secr.figures import LINE_STYLES, panels, with_unit
from bayes_secr.inference.mcmc.chains import whole_seed
from bayes_secr.inference.ml.optimise import information_at
from bayes_secr.parameters.coefficients import Objective
from bayes_secr.progress import progress
from bayes_secr.secr.components.catalogue import CURVES, DETECTOR_TYPES
from bayes_secr.secr.model import SECR
from bayes_secr.secr.simulation.surveys import empty_survey, simulate_survey
from bayes_secr.space.mask import Mask
from bayes_secr.space.units import area_unit
from bayes_secr.two_camera import availability, fitting
from bayes_secr.two_camera.likelihood import Likelihood
from bayes_secr.two_camera.model import TwoCamera

_MANY = 10_000  # animals detected in the large survey, which leaves an error of about 1% in a CV


@dataclass(frozen=True, eq=False, repr=False)
class DesignCurve(Displayed):
    """`table` has a row for each value tried, and `best` is the one with the least CV of density."""

    table: pd.DataFrame
    unit: str

    @property
    def best(self) -> float:
        """Between values that were tried, from a parabola through the nearest five."""
        if (cvs := self.table["cv"].dropna()).empty:
            raise FitError(f"Density could not be estimated at any {self.table.index.name}.")
        place = int(np.argmin(cvs))
        near = cvs.iloc[max(place - 2, 0) : place + 3]
        if place in (0, len(cvs) - 1) or (parabola := np.polyfit(np.log(near.index), np.log(near), 2))[0] <= 0:
            return float(cvs.index[place])
        return float(np.clip(math.exp(-parabola[1] / 2 / parabola[0]), *cvs.index[[place - 1, place + 1]]))

    def plot(self) -> Any:
        figure, (left, right) = panels(2, size=(4.6, 3.6))
        left.plot(100 * self.table["cv"], "o-", color="black")
        left.axvline(self.best, color="0.5", linestyle="--", label=f"best, {self.best:.3g} {self.unit}")
        left.set(ylabel="CV of density (%)", ylim=(0, min(300 * self.table["cv"].min(), 110 * self.table["cv"].max())))
        for style, (name, counts) in zip(
            LINE_STYLES, self.table.drop(columns=["cv", "cv_rule"], errors="ignore").items(), strict=False
        ):
            right.plot(counts, style, label=str(name).replace("_", " "))
        right.set(ylabel="Expected number", ylim=(0, None))
        for ax in (left, right):
            ax.set_xlabel(with_unit(str(self.table.index.name).capitalize(), self.unit))
            ax.legend(frameon=False)
        return figure

    def sections(self) -> list[Section]:
        name, good = self.table.index.name, self.table.index[self.table["cv"] <= 1.05 * self.table["cv"].min()]
        advice = f"The best {name} is about {self.best:.3g} {self.unit}. "
        advice += f"From {good[0]:.3g} to {good[-1]:.3g}, the CV is within 5% of its least."
        advice += " That is the end of the range tried." * (self.best in self.table.index[[0, -1]])
        return [f"Expected results by {name} ({self.unit})", self.table, advice]


def _cv(objective: Objective, truth: Array, enlarged: float) -> float:
    """Of the first coefficient, which is log density."""
    information = information_at(objective, truth)
    if np.linalg.eigvalsh(information).min() <= 1e-6:
        return math.nan
    return math.sqrt(math.expm1(min(np.linalg.inv(information)[0, 0] * enlarged, 700)))


def _expected_per_animal(hazard: Array, effort: Array, detector: str) -> Array:
    """By cell: the chance of being detected, the number of detections, and the number of detectors visited."""
    detections, log_absent = np.zeros(len(hazard)), np.zeros(hazard.shape)
    for used, repeats in zip(*np.unique(effort.T, axis=0, return_counts=True), strict=True):
        rates = hazard * used
        if DETECTOR_TYPES[detector].holds_animal:
            total = rates.sum(axis=1, keepdims=True) + 1e-300
            rates = -np.log1p(np.maximum(np.expm1(-total) * rates / total, 1e-16 - 1))
        detections += repeats * (rates if detector == "count" else -np.expm1(-rates)).sum(axis=1)
        log_absent -= repeats * rates
    return np.array([-np.expm1(-hazard @ effort.sum(axis=1)), detections, -np.expm1(log_absent).sum(axis=1)])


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
    """For a layout: the expected animals, detections, recaptures and spatial recaptures, and the CV of density.

    The arguments are those of `simulate_survey`. `known` names parameters that will be fixed in the fit, as a g0 of 1 always is.
    `cv_rule` is the rule of thumb, one over the root of the lesser of animals and recaptures.
    """
    check_positive("density", density)
    if isinstance(detectors, pd.DataFrame | np.ndarray):
        limits.check_design(len(detectors))
    function, template = CURVES.named(detection), empty_survey(detectors, detector, occasions, 1, length_unit)
    if function.is_signal or set(parameters) != set(function.parameters):
        raise InputError("A design needs a detection function of distance, and a value for each of its parameters.")
    parameters = {item.name: item.checked(parameters[item.name]) for item in function.coefficients(length_unit)}
    for name in known:
        check_choice("known parameter", name, parameters)
    session, reach = template.sessions[0], float(function.reach(parameters, 1e-4))
    mask = mask or Mask.around(template, reach, max(parameters["sigma"] / 2.5, reach / 60))
    limits.check_design(len(session.detectors), len(mask))
    per_cell = density * mask.cell_area / area_unit(length_unit, per).size
    animals, detections, visits = per_cell * np.sum(
        [
            _expected_per_animal(
                function.hazard(distance.cdist(cells, session.detector_xy), parameters), session.effort, detector
            ).sum(axis=1)
            for cells in np.array_split(mask.xy, len(mask) * len(session.detectors) // 10**6 + 1)
        ],
        axis=0,
    )
    if animals < 1e-9:
        raise InputError("No animal would be detected. Check the mask and the units.")
    if detector == "single":
        warn("Single-catch traps are taken as multi-catch, so the counts are too high if traps fill.")
    enlarged = min(_MANY / animals, 30 * _MANY / detections, 100 * _MANY / (per_cell * len(mask)))
    fixed = {name: value for name, value in parameters.items() if name in known or (name, value) == ("g0", 1)}
    options: dict[str, Any] = {"detection": detection, "per": per}
    with collecting_warnings():
        kind = "multi" if detector == "single" else detector
        large = simulate_survey(
            session.detectors,
            parameters,
            mask,
            density=density * enlarged,
            detector=kind,
            occasions=session.occasions,
            length_unit=length_unit,
            random_seed=random_seed,
            **options,
        )
        likelihood = (model := SECR(large, mask, fixed=fixed, **options)).likelihood
    truth = np.array(
        [math.log(density * enlarged), *(item.linked(parameters[item.name]) for item in likelihood.coefficients)]
    )
    is_estimable = large.spatial_recaptures or "sigma" in fixed
    cv = _cv(likelihood.full(likelihood.kernel(), model.unit.size), truth, enlarged) if is_estimable else math.nan
    counts = {
        "animals": animals,
        "detections": detections,
        "recaptures": detections - animals,
        "spatial_recaptures": visits - animals,
    }
    return pd.Series(
        counts | {"cv": cv, "cv_rule": max(min(animals, detections - animals), 1e-12) ** -0.5}, name="expected"
    )


def _tried(name: str, values: Sequence[float] | Array) -> Array:
    for value in np.atleast_1d(values):
        check_positive(f"Each {name}", value)
    return np.unique(np.asarray(values, dtype=float))


def best_spacing(
    detectors: Any,
    parameters: Mapping[str, float],
    density: float,
    *,
    spacings: Sequence[float] | None = None,
    progressbar: bool = True,
    **options: Any,
) -> DesignCurve:
    """`expected_survey` for the same layout stretched to each spacing, by default from 0.4 to 4 times sigma."""
    if options.get("mask") is not None:
        raise InputError("A stretched layout would leave a fixed mask, so `best_spacing` takes none.")
    check_positive("sigma", parameters.get("sigma"))  # type: ignore[arg-type]
    unit, options["random_seed"] = options.get("length_unit", "m"), whole_seed(options.get("random_seed", 0))
    template = empty_survey(detectors, options.get("detector", "proximity"), options.get("occasions"), 1, unit)
    layout, rows = template.sessions[0].detectors, {}
    if len(np.unique(layout.xy, axis=0)) < 2:
        raise InputError("A spacing needs detectors at two places or more.")
    tried = _tried(
        "spacing",
        parameters["sigma"] * np.array([0.4, 0.6, 0.8, 1, 1.25, 1.5, 1.75, 2, 2.3, 2.6, 3, 3.5, 4])
        if spacings is None
        else spacings,
    )
    with progress("Spacings", len(tried), progressbar) as advance:
        for spacing in tried:
            stretched = replace(layout, xy=(layout.xy - layout.xy.mean(axis=0)) * spacing / template.detector_spacing)
            rows[spacing] = expected_survey(stretched, parameters, density, **options)
            advance(1)
    return DesignCurve(pd.DataFrame(rows).T.rename_axis("spacing"), unit)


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
    """For two cameras at each lag: each one's expected detections, the animals seen by both, and the CV of density.

    `parameters` has D, gamma and sigma. The default lags run from a twentieth of the dive cycle to twice it. A lag too long for
    the exact likelihood gets no CV.
    """
    for name, value in {"length": length, "half_width": half_width, "dive_cycle": dive_cycle}.items():
        check_positive(name, value)
    for name in ("D", "gamma", "sigma"):
        check_positive(name, parameters.get(name))  # type: ignore[arg-type]
    tried = _tried(
        "lag", dive_cycle * np.array([0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.55, 0.7, 1, 1.4, 2]) if lags is None else lags
    )
    plane: dict[str, Any] = {"half_width": half_width, "speed": speed, "dive_cycle": dive_cycle}
    seen, seed, rows = 2 * half_width * length * parameters["D"] * parameters["gamma"], whole_seed(random_seed), {}
    with progress("Lags", len(tried), progressbar) as advance:
        for lag in tried:
            model = TwoCamera.simulate(parameters, seed, length=length * 3 * _MANY / seen, lag=lag, **plane)
            truth = np.array([item.linked(parameters[item.name]) for item in model.design.coefficients])
            again = availability.recapture_chance(lag, speed, model.design.values(truth)[0], half_width, np.zeros(5))
            rows[lag] = {"detections_by_each": seen, "seen_by_both": seen * again, "cv": math.nan}
            try:
                reach = fitting.safe_move(model.flight, model.aircraft, model.design, truth) * 0.8
                rows[lag]["cv"] = _cv(
                    Likelihood(model.flight, model.aircraft, model.design, reach), truth, 3 * _MANY / seen
                )
            except fitting.TooDenseError:
                warn(f"At a lag of {lag:g} s, too many detections could be paired for the exact likelihood.")
            advance(1)
    return DesignCurve(pd.DataFrame(rows).T.rename_axis("lag"), "s")
