"""Warnings that a posterior with unknown identities may not bear its answer."""

import math
from typing import TYPE_CHECKING

import numpy as np

from bayes_secr._types import Array
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.parameters.prior_table import draw_from_priors, tabulate
from bayes_secr.partial.density_prior import resting_on_default
from bayes_secr.partial.fixes import spread_from_fixes
from bayes_secr.partial.specified import SpecifiedPartialSECR
from bayes_secr.secr.fitting.mask_checks import rounded_up, too_small
from bayes_secr.secr.likelihood.design import DensityDesign
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.secr.likelihood.telemetry import stray_fixes

if TYPE_CHECKING:
    import xarray as xr

_VAGUE = 1.5  # the SD of the log of sigma under its default prior
_INFORMATIVE = 0.3  # an SD under which a prior is a deliberate statement, much as a fixed value is
_MOST_PULL = 0.05  # in posterior SDs of log density
_WIDEST_CELL_IN_TIMING_ERRORS = 4


def doubts_of_posterior(model: SpecifiedPartialSECR, idata: "xr.DataTree") -> list[str]:
    """Say what is doubtful about some draws."""
    posterior = idata["posterior"]
    likelihood = model.likelihood
    draws = {item.name: item.linked(posterior[item.name].to_numpy().ravel()) for item in likelihood.coefficients[1:]}
    typical = np.array([np.median(values) for values in draws.values()])
    log_density = np.log(posterior["D_expected"].to_numpy().ravel())
    telemetry = model.design.telemetry
    return [
        *resting_on_default(model, log_density),
        *_resting_on_prior(model, draws, log_density),
        *_too_small(model, draws),
        *_too_coarse(model, typical),
        *_odd_durations(model, idata["groupings"]["group"].to_numpy()[0, -1]),
        *(stray_fixes(model.survey, [model.mask] * len(model.survey.sessions), telemetry) if telemetry else []),
    ]


def _prior_spread(model: SpecifiedPartialSECR, name: str) -> float:
    """The SD of a parameter's log under its prior. One that is wider than the default says no more than it does."""
    prior = model.priors.get(name)
    if prior is None or not prior.is_proper:
        return _VAGUE
    table = tabulate([Coefficient(name, "log")], model.priors)
    return min(float(draw_from_priors(table, 2000, np.random.default_rng(0)).std()), _VAGUE)


def _resting_on_prior(model: SpecifiedPartialSECR, draws: dict[str, Array], log_density: Array) -> list[str]:
    """Moving a normal prior by one of its SDs moves any posterior mean by its covariance with the parameter, over that SD."""
    name = "loss" if model.design.function.is_signal else "sigma"
    if name not in draws or not np.ptp(log_density) or (spread := _prior_spread(model, name)) < _INFORMATIVE:
        return []
    if model.design.telemetry and spread_from_fixes(model.survey) < _INFORMATIVE:
        return []
    shift = abs(np.cov(log_density, draws[name])[0, 1]) / spread
    if shift < _MOST_PULL * log_density.std():
        return []
    low, high = np.exp(np.quantile(draws[name], [0.025, 0.975]))
    source = (
        "Add fixes, give sigma an informative prior"
        if model.design.telemetry
        else f"Give {name} an informative prior, from telemetry or a similar study"
    )
    return [
        f"The data leave {name} anywhere from {low:.3g} to {high:.3g}, and density moves with it, so density rests on "
        f"the prior. {source}, or identify more detections."
    ]


def _too_small(model: SpecifiedPartialSECR, draws: dict[str, Array]) -> list[str]:
    """Who is detected at all does not depend on identities, so the check is that of `SECR`."""
    design = model.design
    masks = [model.mask] * len(model.survey.sessions)
    likelihood = Likelihood(design, DensityDesign(design.covariates, masks, None), masks)
    return too_small(likelihood, np.array([np.median(draws[item.name]) for item in likelihood.coefficients]))


def _too_coarse(model: SpecifiedPartialSECR, x: Array) -> list[str]:
    design = model.design
    unit = model.survey.length_unit
    spacing = model.mask.spacing
    scale = float(np.min(design.reach(x, math.exp(-0.5))))
    if spacing > 1.5 * scale:
        return [
            f"The mask is too coarse: its spacing is {spacing:.3g} {unit}, and detection falls off within {scale:.3g} "
            f"{unit}. Use a spacing of {rounded_up(scale / 2):g} {unit}."
        ]
    if not model.likelihood.has_times:
        return []
    error = design.extra_values(x)["sd_toa"] * (design.acoustics.sound_speed or 1.0)
    if spacing <= _WIDEST_CELL_IN_TIMING_ERRORS * error:
        return []
    return [
        f"The mask is coarse for times this precise: its spacing is {spacing:.3g} {unit}, and sound travels {error:.2g} "
        f"{unit} in sd_toa. That can inflate sd_toa, and split a call that fits no cell. See if the answer holds with "
        f"a spacing of {rounded_up(min(spacing / 2, 3 * error)):g} {unit}."
    ]


def _odd_durations(model: SpecifiedPartialSECR, labels: Array) -> list[str]:
    """Density is calls over duration, so a wrong duration goes straight into it."""
    if not model.likelihood.has_times or model.design.acoustics.duration is None:
        return []
    calls = model.catalogue.detections.assign(call=labels).groupby(["session", "call"])["toa"].min().dropna()
    doubts = []
    for index, times in calls.groupby("session"):
        span = np.ptp(times.to_numpy())
        share = span / model.seconds[index]
        count = len(times)
        # The second term is the chance that calls at random times would span so little.
        is_short = share < 0.8 and count * share ** (count - 1) - (count - 1) * share**count < 1e-4
        if share > 1.1 or is_short:
            doubts.append(
                f"The calls of session {model.survey.sessions[index].name!r} span {span:.4g} s, but its `duration` is "
                f"{model.seconds[index]:.4g} s. Unless {'the rest was silent' if is_short else 'recording paused'}, "
                f"density is too {'low' if is_short else 'high'}. Times are in seconds, and a bare duration is in hours."
            )
    return [f"{doubts[0]} {len(doubts) - 1} more sessions are also in doubt."] if len(doubts) > 1 else doubts
