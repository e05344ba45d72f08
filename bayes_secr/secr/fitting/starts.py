"""Starting values, from moments of the data."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from bayes_secr._types import Array
from bayes_secr.secr.components.curve import SignalCurve
from bayes_secr.secr.likelihood.design import DetectionDesign
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.secr.likelihood.telemetry import pooled_sigma


def first_guess(design: DetectionDesign, stretch: float = 1.0) -> dict[str, float]:
    """Guess sigma from the spread of an animal's detections, and the peak that would give the observed recaptures.

    Parameters
    ----------
    design : DetectionDesign
    stretch : float
        What multiplies that spread.

    Returns
    -------
    dict
        By name, on the natural scales. It may hold more names than the model has.
    """
    survey = design.survey
    function = design.function
    # Where most recaptures are at the same detector, the spread understates sigma.
    spread = max(survey.spread, survey.detector_spacing / 4) * stretch
    if design.telemetry and (of_fixes := pooled_sigma(survey)):
        spread = of_fixes * stretch
    values = {"sigma": spread, "pmix": 0.5, "g0": 1e-3, "lambda0": 1e-3}
    for name in function.parameters[1:]:
        values[name] = function.starts.get(name, 1.0) * (spread if name in function.lengths else 1.0)
    values |= design.fixed
    if design.is_acoustic:
        values = _acoustic_guess(design, values, spread)
    if function.is_signal:
        return values
    exposure = 0.0
    for session in (session for session in survey.sessions if session.n_animals):
        if session.detectors.shapes is not None:  # About half of a detected animal's range is searched.
            exposure += session.n_animals * session.effort.max(axis=0).sum() / 2
            continue
        ranks = list(range(1, min(len(session.detectors), 200) + 1))
        distance, nearest = KDTree(session.detector_xy).query(session.centroids, k=ranks)
        unit_peak = function.hazard(distance, values | {function.parameters[0]: 1e-3}) / 1e-3
        exposure += np.sum(unit_peak * session.effort.sum(axis=1)[nearest])
    rate = (survey.n_detections - survey.n_animals + 0.5) / max(exposure, 1e-3) / stretch**2
    return values | {"g0": min(-math.expm1(-rate), 0.9), "lambda0": rate} | design.fixed


def _acoustic_guess(design: DetectionDesign, values: dict[str, float], spread: float) -> dict[str, float]:
    """Errors start large, as a start that is too sharp can hold each call to a wrong cell."""
    survey = design.survey
    function = design.function
    guess = {
        "sd_toa": 0.3 * spread / (design.acoustics.sound_speed or 1),
        "kappa": 5.0,
        "p_wild": 0.1,
        "alpha": 3.0,
        "sd_log_sigma": 0.2,
    }
    if isinstance(function, SignalCurve):
        levels = np.concatenate([[function.cutoff + 1], *(s.measurements.get("signal", []) for s in survey.sessions)])
        excess = np.nanmean(levels) - function.cutoff
        typical = 2 * spread
        loss = {"signal": excess / spread, "signal_log": 15.0, "signal_spherical": 0.1 * excess / spread}[function.name]
        fall = -function.mean_level(typical, {"source": 0.0, "loss": design.fixed.get("loss", loss)})
        guess |= {
            "source": function.cutoff + excess / 2 + fall,
            "loss": loss,
            "sd_signal": 0.7 * excess,
            "sd_source": excess / 3,
        }
    return values | guess | design.fixed


def starting_points(likelihood: Likelihood) -> Iterator[Array]:
    """Suggest where a search might start.

    Parameters
    ----------
    likelihood : Likelihood

    Yields
    ------
    array
        Its coefficients: the first guess, then others to try if that leads nowhere.
    """
    design = likelihood.design
    for stretch, split, shape in ((1.0, 0.5, 1.0), (2.0, -0.5, 0.6), (0.6, 1.5, 1.8), (1.3, -1.5, 0.5)):
        values = first_guess(design, stretch) | design.animal_effects.starts
        if "z" in values:
            values["z"] *= shape
        start = np.array(
            [item.linked(values[item.name]) if item.name in values else 0.0 for item in likelihood.coefficients]
        )
        by_class = [index for index, item in enumerate(likelihood.coefficients) if ".h2[" in item.name]
        if by_class and not design.has_known_classes:
            # Two unknown classes that start alike stay alike. The first contrast is positive, as under its default prior.
            start[by_class] = split
            start[by_class[0]] = abs(split)
        yield start
