"""Choosing a mask from the data, or from the priors where the data cannot say."""

import math

import numpy as np

from bayes_secr._types import Array
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.secr.data.masks import masks_around
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.fitting.fit import LikelihoodFit
from bayes_secr.secr.fitting.mask_checks import (
    STABLE,
    Surroundings,
    change_on,
    rounded_up,
    share_in_one_cell,
    shortest_scale,
)
from bayes_secr.secr.fitting.starts import first_guess
from bayes_secr.secr.likelihood.design import DensityDesign
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.secr.likelihood.specified import SpecifiedSECR
from bayes_secr.space.mask import Mask


def _affordable_spacing(survey: Survey, buffer: float) -> float:
    """The finest spacing that an automatic mask may have."""
    widest = max(survey.sessions, key=lambda session: len(session.detectors))
    return math.sqrt(Mask.around(widest, buffer, buffer / 3).area / max(30_000, 6 * len(widest.detectors)))


def _around(model: SpecifiedSECR, buffer: float, spacing: float) -> list[Mask]:
    return masks_around(model.survey, buffer, spacing, habitat=model.habitat, exclude=model.exclude)


def _pilot_fit(model: SpecifiedSECR, masks: list[Mask], start: Array | None) -> LikelihoodFit:
    likelihood = Likelihood(model.design, DensityDesign(model.design.covariates, masks, None), masks)
    return LikelihoodFit(model, likelihood, "conditional", model.unit, start=start)


def masks_from_data(model: SpecifiedSECR, buffer: float | None) -> tuple[list[Mask], float]:
    """Widen and refine masks until pilot fits on them settle.

    Parameters
    ----------
    model : SECR
    buffer : float or None
        If the user gave one, it is kept, and only the spacing is chosen.

    Returns
    -------
    masks : list of Mask
        By session.
    change : float
        The relative change in the estimate on wider and finer ones. It is NaN if the model is not identified.
    """
    survey = model.survey
    scale = first_guess(model.design)["sigma"]
    width = buffer or 5 * scale
    masks = _around(model, width, max(min(scale / 1.5, width / 3), 2 * _affordable_spacing(survey, width)))
    fit = _pilot_fit(model, masks, None)
    fineness = 0.5
    change = math.inf
    for _ in range(7):
        x = fit.kernel_part(fit.maximum.x)
        fine = fineness * shortest_scale(fit.likelihood, x)
        # The posterior will use this mask too, so allow for a sigma above its estimate.
        wanted = buffer or min(Surroundings.of(fit.likelihood, _generous(fit)).buffer(STABLE / 5), 60 * scale)
        width = wanted
        # Where both cannot be had, a cut tail is a smaller error than coarse cells, and one that can be measured.
        while not buffer and width > 8 * scale and _affordable_spacing(survey, width) > fine:
            width *= 0.8
        width = buffer or rounded_up(width)
        limit = _affordable_spacing(survey, width)
        spacing = float(f"{max(min(fine, width / 6), limit):.2g}")
        masks = _around(model, width, spacing)
        fit = _pilot_fit(model, masks, x)
        # A random effect's SD may end at zero, with no error, in a model that is otherwise identified.
        sds = model.design.animal_effects.coefficients
        rows = [row for row in fit.rows() if not row.quantity.random and row.quantity not in sds]
        if any(np.isnan(row.link_se) and row.quantity.link != "logit" for row in rows):
            return masks, math.nan  # The fit will say that it is not identified.
        change = change_on(fit, _around(model, buffer or 1.3 * width, spacing * 0.7))
        is_at_limit = fineness < 0.5 and (fine <= limit or width < wanted)
        if is_at_limit or (change < STABLE and share_in_one_cell(fit) < 0.25):
            break
        fineness *= 0.65 if change < 0.01 else 0.45
    return masks, change


def _generous(fit: LikelihoodFit) -> Array:
    """The coefficients, with sigma about two standard errors above its estimate."""
    x = fit.maximum.x.copy()
    for index, row in enumerate(fit.estimates()):
        if row.quantity.name == "sigma":
            x[index] += np.nan_to_num(min(2 * row.link_se, 0.6))
    return fit.kernel_part(x)


def masks_from_prior(model: SpecifiedSECR, buffer: float | None) -> list[Mask]:
    """Make masks that suit the prior for sigma, where the data cannot say how far animals range.

    Parameters
    ----------
    model : SECR
    buffer : float or None
        If the user gave one, it is kept.

    Returns
    -------
    list of Mask
        By session.
    """
    from bayes_secr.parameters.prior_table import draw_from_priors, tabulate

    guess = first_guess(model.design)
    small = guess["sigma"]
    large = 2 * small
    if (prior := model.priors.get("sigma")) and prior.is_proper:
        table = tabulate([Coefficient("sigma", "log")], model.priors)
        small, large = np.exp(np.quantile(draw_from_priors(table, 2000, np.random.default_rng(0)), [0.1, 0.95]))
    buffer = buffer or float(model.design.function.reach(guess | {"sigma": large}, 1e-4))
    spacing = max(min(small / 2, buffer / 6), 2 * _affordable_spacing(model.survey, buffer))
    return _around(model, buffer, spacing)
