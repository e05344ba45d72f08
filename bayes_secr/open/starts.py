"""Starting values, default priors and a default mask, from moments of the data."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import collecting_warnings
from bayes_secr.open.design import OpenDesign
from bayes_secr.open.likelihood import OpenLikelihood
from bayes_secr.parameters.priors import lognormal_text
from bayes_secr.secr.bayes.priors import default_priors as closed_priors
from bayes_secr.secr.fitting.starts import first_guess
from bayes_secr.secr.model import SECR
from bayes_secr.space.mask import Mask

_MOST_CELLS = 6000


def typical_move(design: OpenDesign) -> float:
    """The root mean square, along one axis, of the shifts in animals' mean positions between sessions."""
    sessions = design.survey.sessions
    shifts = []
    for numbers in design.histories.numbers[design.histories.last > design.histories.first]:
        places = [sessions[index].centroids[number] for index, number in enumerate(numbers) if number >= 0]
        shifts.append(np.diff(places, axis=0))
    least = max(design.survey.spread, design.survey.detector_spacing / 4)
    return max(math.sqrt(np.mean(np.concatenate(shifts) ** 2)), least) if shifts else least


def starting_points(likelihood: OpenLikelihood) -> Iterator[Array]:
    """Suggest where a search might start. Each has the D_super that expects as many animals as were detected."""
    design = likelihood.design
    dynamics = design.dynamics
    interval = float(dynamics.intervals.mean())
    fixed = dynamics.design.fixed
    shift = typical_move(design) if "move" in dynamics.design.predictors else 0.0
    for stretch, survival, split in ((1.0, 0.65, 0.5), (1.7, 0.4, -0.5), (0.7, 0.85, 1.5)):
        phi = fixed.get("phi", (survival * min(fixed.get("growth", 1.0), 1.0) ** interval) ** (1 / interval))
        recruits = max(1 - phi, 0.05 / interval)
        rates = {"phi": phi, "growth": phi + recruits, "f": recruits, "move": shift / stretch}
        values = first_guess(design.detection, stretch) | design.detection.animal_effects.starts
        closed = [
            item.linked(values[item.name]) if item.name in values else split * (".h2[2]" in item.name)
            for item in likelihood.coefficients[likelihood.of_closed]
        ]
        start = np.concatenate([[0.0], dynamics.start(rates), design.group_shares.even, closed])
        with np.errstate(all="ignore"):
            start[0] = np.nan_to_num(np.log(len(design.histories) / likelihood.terms(start).detected), posinf=0.0)
        yield start


def default_priors(likelihood: OpenLikelihood) -> dict[str, str]:
    """Choose weak priors that mean the same whatever the unit of time."""
    design = likelihood.design
    dynamics = design.dynamics
    interval = float(dynamics.intervals.mean())
    priors = closed_priors(design.detection, likelihood.coefficients) | design.group_shares.priors
    if dynamics.free_entry:
        priors |= dynamics.free_entry.priors
    return priors | {
        "D_super": "HalfFlat()",
        "phi": f"Beta({interval:.4g}, 1)",  # Survival over the mean interval is then uniform.
        "growth": lognormal_text(1.0, float(f"{1 / interval:.4g}")),
        "f": lognormal_text(0.3 / interval, 1.5),
        "move": lognormal_text(typical_move(design), 1.0),
    }


def default_mask(design: OpenDesign, buffer: float | None, habitat: Any, exclude: Any) -> Mask:
    """Take the mask that a closed model would choose, and widen it for the shifts of centres between sessions."""
    survey = design.survey
    with collecting_warnings():
        closed = SECR(survey, buffer, design.detection.function.name, habitat=habitat, exclude=exclude).mask
    width = buffer or float(f"{(closed.buffer or 0.0) + 2.5 * typical_move(design):.2g}")
    area = Mask.around(survey, width, width / 4).area
    # Cells may be up to half as wide again as a closed model's, which changes little and saves half the work.
    # A buffer that cuts off the curve makes a closed model's cells far finer than the curve needs.
    widest = max(1.5 * closed.spacing, survey.spread / 8)
    spacing = min(max(closed.spacing, math.sqrt(area / _MOST_CELLS)), widest)
    return Mask.around(survey, width, float(f"{spacing:.2g}")).clip(habitat, exclude)
