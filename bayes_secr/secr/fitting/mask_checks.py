"""Measuring how far a mask's width and spacing sway the estimates, and warning when they do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayes_secr._types import Array
from bayes_secr.secr.components.curve import HALFNORMAL
from bayes_secr.secr.data.masks import masks_around
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.fitting.fit import LikelihoodFit
from bayes_secr.secr.kernel.cellwise.searches import Spread
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.secr.likelihood.surfaces import detection_by_cell, node_chances
from bayes_secr.space.mask import Mask

STABLE = 0.001  # the relative change in density that a chosen mask allows
_TOO_MUCH_OUTSIDE = 0.005
_TOO_HIGH_AT_EDGE = 0.1
_TOO_COARSE = 0.01
# The least SD of an animal's effect, in steps between nodes. There, the sum can miss that animal's integral by 4%.
_SHARPEST_EFFECT = 0.45


@dataclass(frozen=True)
class _Cells:
    """Some cells around one session's detectors."""

    xy: Array
    distance: Array  # to the nearest detector
    effective_area: Array

    @classmethod
    def joined(cls, parts: Sequence["_Cells"]) -> "_Cells":
        return cls(
            xy=np.concatenate([part.xy for part in parts]),
            distance=np.concatenate([part.distance for part in parts]),
            effective_area=np.concatenate([part.effective_area for part in parts]),
        )


@dataclass(frozen=True)
class Surroundings:
    """Cells out to where detection ends, with each one's part of the effective area."""

    sessions: list[_Cells]
    total: float  # the effective area of them all
    is_bounded: bool  # whether detection did end within them

    @classmethod
    def of(cls, likelihood: Likelihood, x: Array) -> Self:
        """Follow detection outwards from the detectors.

        Parameters
        ----------
        likelihood : Likelihood
        x : array
            Its coefficients.

        Returns
        -------
        Surroundings
        """
        survey = likelihood.survey
        inner = 0.0
        outer = 1.25 * float(np.max(likelihood.design.reach(x, 1e-2)))
        rings = []
        total = 0.0
        # Rings of growing width and spacing follow even a heavy tail cheaply.
        for _ in range(7):
            masks = masks_around(survey, outer, outer / 9)
            ring = []
            for mask, chance, session in zip(
                masks, detection_by_cell(likelihood, masks, x), survey.sessions, strict=True
            ):
                distance = session.detectors.distance_from(mask.xy)
                is_new = distance >= inner
                ring.append(_Cells(mask.xy[is_new], distance[is_new], chance[is_new] * mask.cell_area))
            rings.append(ring)
            total += sum(cells.effective_area.sum() for cells in ring)
            at_edge = sum(cells.effective_area[cells.distance > 0.8 * outer].sum() for cells in ring)
            is_bounded = at_edge <= 2e-5 * total
            if is_bounded:
                break
            inner = outer
            outer *= 2
        return cls([_Cells.joined(session) for session in zip(*rings, strict=True)], total, is_bounded)

    def buffer(self, left_out: float) -> float:
        """Find a buffer that is wide enough.

        Parameters
        ----------
        left_out : float
            The share of the effective area that may lie beyond it.

        Returns
        -------
        float
        """
        cells = _Cells.joined(self.sessions)
        order = np.argsort(-cells.distance)
        beyond = np.cumsum(cells.effective_area[order] / self.total)
        return float(cells.distance[order][np.searchsorted(beyond, left_out)])

    def outside(self, masks: Sequence[Mask], survey: Survey) -> float:
        """Measure what some masks leave out. Cells that were cut away as not being habitat do not count.

        Parameters
        ----------
        masks : list of Mask
            By session.
        survey : Survey

        Returns
        -------
        float
            A share of the effective area.
        """
        area = 0.0
        for mask, session, cells in zip(masks, survey.sessions, self.sessions, strict=True):
            if mask.is_clipped:
                width = mask.buffer or session.detectors.distance_from(mask.xy).max()
                is_outside = cells.distance > width
            else:
                is_outside = mask.cell_of(cells.xy, slack=0.1) < 0
            area += cells.effective_area[is_outside].sum()
        return area / self.total


def rounded_up(value: float) -> float:
    """Round a length up to two significant digits.

    Parameters
    ----------
    value : float

    Returns
    -------
    float
    """
    step = 10 ** math.floor(math.log10(value) - 1)
    return float(f"{math.ceil(value / step) * step:.2g}")


def change_on(fit: LikelihoodFit, masks: Sequence[Mask]) -> float:
    """Measure how far other masks would move a fit.

    Parameters
    ----------
    fit : LikelihoodFit
    masks : list of Mask

    Returns
    -------
    float
        The relative change in density, or a third of that in another parameter if it is more.
    """
    changes = []
    for before, after in zip(fit.rows(), fit.moved_to(masks).rows(), strict=True):
        if before.quantity in fit.likelihood.design.animal_effects.coefficients:
            continue  # An SD near zero can change many times over, to no effect.
        if before.quantity.link != "identity" and not before.quantity.random and np.isfinite(before.link_se):
            change = abs(after.quantity.natural(after.x) / before.quantity.natural(before.x) - 1)
            changes.append(change if before.quantity.name == "D" else change / 3)
    return float(max(changes, default=0.0))


def shortest_scale(likelihood: Likelihood, x: Array) -> float:
    """Find the distance over which detection changes.

    Parameters
    ----------
    likelihood : Likelihood
    x : array
        Its coefficients.

    Returns
    -------
    float
        Sigma for a half-normal curve, and less for a sharper one.
    """
    design = likelihood.design
    fall = np.min(design.reach(x, 0.2) - design.reach(x, 0.8)) / 1.126
    return float(fall if design.function.shape == HALFNORMAL else 0.6 * fall)


def share_in_one_cell(fit: LikelihoodFit) -> float:
    """Among some of the calls, count those whose location is sharper than a cell.

    Parameters
    ----------
    fit : LikelihoodFit

    Returns
    -------
    float
        The share for which one cell holds over half of the probability. It is 0 unless the model is acoustic.
    """
    likelihood = fit.likelihood
    if not likelihood.design.is_acoustic:
        return 0.0
    fit.evaluator(fit.kernel_part(fit.maximum.x))
    peaks = []
    for index, session in enumerate(likelihood.survey.sessions):
        some = np.arange(session.n_animals)[:: 1 + likelihood.n // 100]
        peaks.append(fit.evaluator.kernel.locations(index, some).sum(axis=1).max(axis=1))
    return float(np.mean(np.concatenate(peaks) > 0.5))


def too_small(likelihood: Likelihood, x: Array) -> list[str]:
    """Check whether animals outside the masks would be detected.

    Parameters
    ----------
    likelihood : Likelihood
    x : array
        Its coefficients.

    Returns
    -------
    list of str
        A warning, or nothing.
    """
    if likelihood.design.landscape:
        return _detected_at_edge(likelihood, x)
    around = Surroundings.of(likelihood, x)
    outside = around.outside(likelihood.masks, likelihood.survey)
    if outside <= _TOO_MUCH_OUTSIDE:
        return []
    width = f"{rounded_up(around.buffer(STABLE)):g} {likelihood.survey.length_unit}"
    advice = f"A buffer of {width} would do." if around.is_bounded else f"Its tail needs a buffer of over {width}."
    return [
        f"The mask may be too small for the {likelihood.design.function.label} function: {outside:.1%} of the effective "
        f"area lies outside it, so density is overestimated unless that is not habitat. {advice}"
    ]


def _detected_at_edge(likelihood: Likelihood, x: Array) -> list[str]:
    """A landscape's distances are known only inside its masks, so they are judged by their outermost cells."""
    highest = 0.0
    for mask, chances in zip(likelihood.masks, detection_by_cell(likelihood, likelihood.masks, x), strict=True):
        sides = np.vstack([np.diag(mask.cell_size), -np.diag(mask.cell_size)])
        is_edge = (mask.cell_of(mask.xy + sides[:, None], slack=0.1) < 0).any(axis=0)
        if not mask.is_clipped:
            highest = max(highest, float(chances[is_edge].max() / chances.max()))
    if highest <= _TOO_HIGH_AT_EDGE:
        return []
    return [
        f"The mask may be too small: an animal at its edge is detected up to {highest:.0%} as often as the best placed "
        "one. So density is overestimated, unless the habitat ends there. Extend the mask and its covariates."
    ]


def endless_tail(likelihood: Likelihood, x: Array) -> list[str]:
    """Check that a search's curve has an integral, which is what gives lambda0 its meaning."""
    survey = likelihood.survey
    if not survey.has_searches:
        return []
    curve = likelihood.design.function
    values = likelihood.design.reference_values(x)
    dimensions = max(kind.dimensions for i in range(len(survey.sessions)) for kind in survey.types_of_detectors(i))
    row = np.array([values[name][0] for name in curve.parameters])
    if not Spread(curve, survey.spread).has_endless_tail(row, is_area=dimensions == 2):
        return []
    return [
        f"The tail of the {curve.label} function is so heavy that an animal would leave signs without end. So lambda0 "
        "has no meaning, and density depends on the mask's width. Use a half-normal or exponential function."
    ]


def too_few_nodes(likelihood: Likelihood, x: Array) -> list[str]:
    """Check whether a call's levels fix its source more finely than the quadrature does.

    Parameters
    ----------
    likelihood : Likelihood
    x : array
        Its coefficients.

    Returns
    -------
    list of str
        A warning, or nothing.
    """
    design = likelihood.design
    acoustics = design.acoustics
    if acoustics.varying != "source":
        return []
    step = design.extra_values(x)["sd_source"] * np.diff(acoustics.quadrature[0])[0]
    levels_each = design.survey.n_detections / max(likelihood.n, 1)
    width = design.reference_values(x)["sd_signal"][0] / math.sqrt(levels_each)
    if step < 2 * width:
        return []
    enough = math.ceil(acoustics.nodes * step / width / 1.2)
    return [f"{acoustics.nodes} nodes are too few for source levels this varied. Set `nodes` to {enough}."]


def too_few_animal_nodes(likelihood: Likelihood, x: Array) -> list[str]:
    """Check whether an animal's detections fix its own effect more finely than the nodes of `(1|animal)` do.

    Parameters
    ----------
    likelihood : Likelihood
    x : array
        Its coefficients.

    Returns
    -------
    list of str
        A warning, or nothing.
    """
    effects = likelihood.design.animal_effects
    if not effects or not likelihood.n:
        return []
    chances = node_chances(likelihood, likelihood.kernel(), x)
    # Two effects can trade off, so that their sum is sharper than either.
    directions = np.array([[1]] if len(effects) == 1 else [[1, 0, 1, 1], [0, 1, 1, -1]])
    places = effects.places @ directions
    variances = chances @ places**2 - (chances @ places) ** 2
    if variances.min() >= _SHARPEST_EFFECT**2:
        return []
    count = max(map(len, effects.steps))
    return [
        f"{count} nodes are too few for (1|animal), as the animals vary widely and some have many detections. "
        f"The estimates may be inexact. Set `nodes` to {min(2 * count - 1, 201)}."
    ]


def too_coarse(fit: LikelihoodFit) -> list[str]:
    """Check whether smaller cells would change the estimates.

    Parameters
    ----------
    fit : LikelihoodFit

    Returns
    -------
    list of str
        A warning, or nothing.
    """
    likelihood = fit.likelihood
    scale = shortest_scale(likelihood, fit.kernel_part(fit.maximum.x))
    spacing = max(mask.spacing for mask in likelihood.masks)
    sharp = share_in_one_cell(fit)
    if spacing <= 0.6 * scale and sharp < 0.02:
        return []
    if likelihood.design.landscape:  # Its distances cannot be had on smaller cells.
        advice = f"The mask may be too coarse: its spacing is {spacing:.3g}, and detection changes over {scale:.3g}."
        return [f"{advice} Use smaller cells."] if spacing > scale else []
    refined = {id(mask): mask.refined() for mask in likelihood.masks if len(mask) <= 100_000}
    change = change_on(fit, [refined.get(id(mask), mask) for mask in likelihood.masks])
    # Cells wider than the curve can give a stable answer by symmetry alone.
    if change <= _TOO_COARSE and spacing <= 2 * scale and sharp < 0.25:
        return []
    unit = likelihood.survey.length_unit
    shown = float(f"{spacing:.3g}")
    finer = f"a spacing of {rounded_up(min(scale, spacing) / 2):g} {unit}"
    advice = f"Use {finer}."
    if sharp >= 0.02:
        advice = f"The measurements place {sharp:.0%} of calls within one cell. Try {finer}."
    return [
        f"The mask is too coarse: its spacing is {shown:g} {unit}, and halving it moves estimates by about "
        f"{change:.1%}. {advice}"
    ]
