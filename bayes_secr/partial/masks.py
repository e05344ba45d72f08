"""Choosing a mask where identities are unknown."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist

from bayes_secr._types import Array
from bayes_secr.errors import collecting_warnings
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.parameters.prior_table import draw_from_priors, tabulate
from bayes_secr.partial.fixes import spread_from_fixes
from bayes_secr.partial.regrouping import regrouped
from bayes_secr.partial.specified import SpecifiedPartialSECR
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.fitting.mask_checks import Surroundings, rounded_up
from bayes_secr.secr.fitting.starts import first_guess
from bayes_secr.secr.model import SECR
from bayes_secr.space.mask import Mask

_CELLS = 4000  # The sampler's time is in proportion to their number.
_PILOT_CELLS = 1500
_ENOUGH_RECAPTURES = 6
_VAGUEST_FIXES = 0.3  # the standard error of the log of sigma
_LEFT_OUT = 5e-4  # of the effective area
_WIDEST = 4  # how many times its typical value the mask allows sigma to be, under a vague prior


def default_mask(model: SpecifiedPartialSECR, buffer: float | None) -> Mask:
    """Make a mask from the fixes or a pilot fit if the data allow, and otherwise from what is assumed of sigma."""
    scale, width = _extent_from_fixes(model) or _extent_from_data(model) or _extent_from_prior(model)
    width = buffer or rounded_up(width)
    # Times and bearings place a call more finely than detection alone does.
    wanted = 0.0 if model.design.acoustics.use else min(scale / 2, width / 6)
    # A large array must have more cells, as cells wider than sigma give wrong answers.
    spacing = min(max(wanted, _spacing_for(model.survey, width, _CELLS)), scale)
    return Mask.around(model.survey, width, rounded_up(spacing))


def _spacing_for(survey: Survey, buffer: float, cells: int) -> float:
    return math.sqrt(Mask.around(survey, buffer, buffer / 5).area / cells)


def _grouped_by_time(model: SpecifiedPartialSECR) -> Array:
    """Label the detections. A call ends when a detector repeats, or when its sound must have crossed the array."""
    catalogue = model.catalogue
    crossing = pdist(model.survey.detector_xy).max(initial=0) / (model.design.acoustics.sound_speed or 1.0)
    labels = catalogue.detections["item"].to_numpy().copy()
    for _, rows in catalogue.unidentified.dropna(subset="toa").sort_values("toa").groupby("session"):
        start = -math.inf
        leader = 0
        heard: set[int] = set()
        for row, time, detector in zip(rows.index, rows["toa"], rows["detector"], strict=True):
            if time > start + 1.1 * crossing or detector in heard:
                start = time
                leader = labels[row]
                heard = set()
            heard.add(detector)
            labels[row] = leader
    return labels


def _pilot_survey(model: SpecifiedPartialSECR) -> Survey:
    """Calls grouped by time, or else the named animals alone."""
    survey = model.survey
    if "toa" in model.design.acoustics.use:
        return regrouped(survey, _grouped_by_time(model))
    named = (session.keep_detections(~session.is_unidentified[session.animal]) for session in survey.sessions)
    return replace(survey, sessions=tuple(named))


def _extent_from_fixes(model: SpecifiedPartialSECR) -> tuple[float, float] | None:
    """The scale of detection and a buffer, if telemetry gives the sigma of every session."""
    design = model.design
    error = spread_from_fixes(model.survey)
    if not design.telemetry or "sigma" in model.formulas or error > _VAGUEST_FIXES:
        return None
    scale = design.function.reach(first_guess(design), math.exp(-0.5))
    # The posterior will range beyond the estimate.
    return float(scale), float(design.function.reach(first_guess(design, stretch=math.exp(2 * error)), 1e-4))


def _extent_from_data(model: SpecifiedPartialSECR) -> tuple[float, float] | None:
    """The scale of detection and a buffer, from a pilot fit. It leaves out times, which one wrong group would upset."""
    survey = _pilot_survey(model)
    if survey.spatial_recaptures < _ENOUGH_RECAPTURES:
        return None
    design = model.design
    formulas = {name: text for name, text in model.formulas.items() if name in design.function.parameters}
    fixed = {name: value for name, value in model.fixed.items() if name in design.function.parameters}
    options = {"formulas": formulas, "fixed": fixed, "cutoff": design.acoustics.cutoff, **design.covariates.as_given()}
    scale = max(survey.spread, survey.detector_spacing / 4)
    width = 6 * scale
    for _ in range(3):
        mask = Mask.around(survey, width, min(scale, _spacing_for(survey, width, _PILOT_CELLS)))
        with collecting_warnings():
            fit = SECR(survey, mask, model.detection, **options).fit()
        x = fit.maximum.x.copy()
        scale = float(np.min(fit.likelihood.design.reach(fit.kernel_part(x), math.exp(-0.5))))
        # The posterior will range beyond the estimate.
        for index, row in enumerate(fit.estimates()):
            if row.quantity.name in ("sigma", "loss"):
                if not row.link_se < 0.5:
                    return None
                x[index] += (2 if row.quantity.name == "sigma" else -2) * row.link_se
        needed = Surroundings.of(fit.likelihood, fit.kernel_part(x)).buffer(_LEFT_OUT)
        # Some curves have a tail that no mask could hold.
        needed = min(needed, 15 * max(scale, survey.spread))
        if needed < 1.3 * width:
            break
        width = needed
    return scale, needed


def _extent_from_prior(model: SpecifiedPartialSECR) -> tuple[float, float]:
    """The scale of detection and a buffer, from sigma's fixed value or prior, or failing those the detectors' spacing."""
    function = model.design.function
    guess = first_guess(model.design)
    small = guess
    large = first_guess(model.design, stretch=3.0)
    if (prior := model.priors.get("sigma")) and prior.is_proper:
        table = tabulate([Coefficient("sigma", "log")], model.priors)
        draws = np.exp(draw_from_priors(table, 2000, np.random.default_rng(0)))
        low, typical, high = np.quantile(draws, [0.1, 0.5, 0.975])
        small = guess | {"sigma": max(low, typical / 2)}
        large = guess | {"sigma": min(high, _WIDEST * typical)}
    scale = float(function.reach(small, math.exp(-0.5)))
    return scale, min(float(function.reach(large, 1e-4)), 30 * scale)
