"""Choosing a mask from the data, and checking one that the user chose."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from bayes_secr._types import Array
from bayes_secr.secr.components.curve import HALFNORMAL
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.fitting.fit import SECRFit
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.secr.likelihood.surfaces import detection_by_cell
from bayes_secr.space.mask import Mask

STABLE = 0.001
_TOO_MUCH_OUTSIDE, _TOO_COARSE = 0.005, 0.01


def masks_around(
    survey: Survey, buffer: float, spacing: float | None, shape: str = "buffer", **regions: Any
) -> list[Mask]:
    """A mask for each session, shared where the detectors are."""
    layouts = {session.detector_xy.tobytes(): session for session in survey.sessions}
    masks = {key: Mask.around(session, buffer, spacing, shape).clip(**regions) for key, session in layouts.items()}
    return [masks[session.detector_xy.tobytes()] for session in survey.sessions]


def affordable_spacing(survey: Survey, buffer: float) -> float:
    """The finest spacing that an automatic mask may have."""
    widest = max(survey.sessions, key=lambda session: len(session.detectors))
    return math.sqrt(Mask.around(widest, buffer, buffer / 3).area / max(30_000, 6 * len(widest.detectors)))


@dataclass(frozen=True)
class Surroundings:
    """Cells out to where detection ends, with each one's share of the expected detections."""

    xy: list[Array]
    distance: list[Array]  # to the nearest detector
    share: list[Array]
    is_bounded: bool

    @classmethod
    def of(cls, likelihood: Likelihood, x: Array) -> "Surroundings":
        survey, parts = likelihood.survey, list[list[Array]]()
        inner, outer = 0.0, 1.25 * float(np.max(likelihood.design.reach(x, 1e-2)))
        trees = [KDTree(session.detector_xy) for session in survey.sessions]
        # Rings of growing width and spacing follow even a heavy tail cheaply.
        for _ in range(7):
            masks = masks_around(survey, outer, outer / 9)
            chances, ring = detection_by_cell(likelihood, masks, x), []
            for mask, chance, tree in zip(masks, chances, trees, strict=True):
                distance = tree.query(mask.xy)[0]
                ring.append(np.column_stack([mask.xy, distance, chance * mask.cell_area])[distance >= inner])
            parts.append(ring)
            total = sum(cells[:, 3].sum() for ring in parts for cells in ring)
            if is_bounded := sum(cells[cells[:, 2] > 0.8 * outer, 3].sum() for cells in ring) <= 2e-5 * total:
                break
            inner, outer = outer, 2 * outer
        cells = [np.concatenate(session) for session in zip(*parts, strict=True)]
        return cls([c[:, :2] for c in cells], [c[:, 2] for c in cells], [c[:, 3] / total for c in cells], is_bounded)

    def buffer(self, left_out: float) -> float:
        """The width beyond which lies no more than `left_out` of the effective area."""
        distance, share = np.concatenate(self.distance), np.concatenate(self.share)
        order = np.argsort(-distance)
        return float(distance[order][np.searchsorted(np.cumsum(share[order]), left_out)])

    def outside(self, masks: Sequence[Mask], survey: Survey) -> float:
        total = 0.0
        for mask, session, xy, distance, share in zip(
            masks, survey.sessions, self.xy, self.distance, self.share, strict=True
        ):
            if mask.is_clipped:
                total += share[distance > (mask.buffer or KDTree(session.detector_xy).query(mask.xy)[0].max())].sum()
            else:
                total += share[mask.cell_of(xy, slack=0.1) < 0].sum()
        return total


def _rounded_up(value: float) -> float:
    step = 10 ** math.floor(math.log10(value) - 1)
    return float(f"{math.ceil(value / step) * step:.2g}")


def _change(fit: SECRFit, masks: Sequence[Mask]) -> float:
    """The relative change in density on other masks, or a third of that in a detection parameter if it is more."""
    pairs = zip(fit.rows(), fit.moved_to(masks).rows(), strict=True)
    changes = [
        abs(after.quantity.natural(after.x) / before.quantity.natural(before.x) - 1)
        / (1 if before.quantity.name == "D" else 3)
        for before, after in pairs
        if before.quantity.link != "identity" and np.isfinite(before.link_se)
    ]
    return float(max(changes, default=0.0))


def _shortest_scale(likelihood: Likelihood, x: Array) -> float:
    """The distance over which detection changes: sigma for a half-normal curve, and less for a sharper one."""
    design = likelihood.design
    fall = np.min(design.reach(x, 0.2) - design.reach(x, 0.8)) / 1.126
    return float(fall if design.function.shape == HALFNORMAL else 0.6 * fall)


def choose_masks(
    survey: Survey,
    refit: Callable[[list[Mask], Array | None], SECRFit],
    scale: float,
    buffer: float | None,
    **regions: Any,
) -> tuple[list[Mask], float]:
    """Masks from pilot fits, and the change in the estimate on wider and finer ones. A given `buffer` is kept."""
    around: Callable[[float, float], list[Mask]] = partial(masks_around, survey, **regions)
    width = buffer or 5 * scale
    masks = around(width, max(min(scale / 1.5, width / 3), 2 * affordable_spacing(survey, width)))
    fit, fineness, change = refit(masks, None), 0.5, math.inf
    for _ in range(7):
        x = fit.kernel_part(fit.maximum.x)
        fine = fineness * _shortest_scale(fit.likelihood, x)
        # The posterior will use this mask too, so allow for a sigma above its estimate.
        wanted = width = buffer or min(Surroundings.of(fit.likelihood, _generous(fit)).buffer(STABLE / 5), 60 * scale)
        # Where both cannot be had, a cut tail is a smaller error than coarse cells, and one that can be measured.
        while not buffer and width > 8 * scale and affordable_spacing(survey, width) > fine:
            width *= 0.8
        width = buffer or _rounded_up(width)
        limit = affordable_spacing(survey, width)
        spacing = float(f"{max(min(fine, width / 6), limit):.2g}")
        masks = around(width, spacing)
        fit = refit(masks, x)
        if any(np.isnan(row.link_se) and row.quantity.link != "logit" for row in fit.rows()):
            return masks, math.nan  # The fit will say that it is not identified.
        change = _change(fit, around(buffer or 1.3 * width, spacing * 0.7))
        is_at_limit = fineness < 0.5 and (fine <= limit or width < wanted)
        if is_at_limit or (change < STABLE and _share_in_one_cell(fit) < 0.25):
            break
        fineness *= 0.65 if change < 0.01 else 0.45
    return masks, change


def _generous(fit: SECRFit) -> Array:
    x = fit.maximum.x.copy()
    for index, row in enumerate(fit.estimates()):
        x[index] += np.nan_to_num(min(2 * row.link_se, 0.6)) * (row.quantity.name == "sigma")
    return fit.kernel_part(x)


def too_small(likelihood: Likelihood, x: Array) -> list[str]:
    """A warning if animals outside the masks would be detected."""
    survey, around = likelihood.survey, Surroundings.of(likelihood, x)
    if (outside := around.outside(likelihood.masks, survey)) <= _TOO_MUCH_OUTSIDE:
        return []
    width = f"{_rounded_up(around.buffer(STABLE)):g} {survey.length_unit}"
    advice = f"A buffer of {width} would do." if around.is_bounded else f"Its tail needs a buffer of over {width}."
    return [
        f"The mask may be too small for the {likelihood.design.function.label} function: {outside:.1%} of the effective "
        f"area lies outside it, so density is overestimated unless that is not habitat. {advice}"
    ]


def _share_in_one_cell(fit: SECRFit) -> float:
    """Among some of the calls, the share whose location is sharper than a cell: one cell holds over half of it."""
    if not fit.likelihood.design.is_acoustic:
        return 0.0
    fit.kernel(fit.kernel_part(fit.maximum.x))
    sessions = fit.likelihood.survey.sessions
    some = [np.arange(session.n_animals)[:: 1 + fit.likelihood.n // 100] for session in sessions]
    peaks = [fit.kernel.kernel.locations(*pair).sum(axis=1).max(axis=1) for pair in enumerate(some)]
    return float(np.mean(np.concatenate(peaks) > 0.5))


def too_few_nodes(likelihood: Likelihood, x: Array) -> list[str]:
    """A warning if a call's levels fix its source more finely than the quadrature does."""
    design, acoustics = likelihood.design, likelihood.design.acoustics
    if acoustics.varying != "source":
        return []
    step = design.extra_values(x)["sd_source"] * np.diff(acoustics.quadrature[0])[0]
    width = design.values(design.reference_columns(), x)["sd_signal"][0] / math.sqrt(
        design.survey.n_detections / max(likelihood.n, 1)
    )
    if step < 2 * width:
        return []
    enough = math.ceil(acoustics.nodes * step / width / 1.2)
    return [f"{acoustics.nodes} nodes are too few for source levels this varied. Set `nodes` to {enough}."]


def too_coarse(fit: SECRFit) -> list[str]:
    """A warning if smaller cells would change the estimates."""
    likelihood = fit.likelihood
    scale = _shortest_scale(likelihood, fit.kernel_part(fit.maximum.x))
    spacing, sharp = max(mask.spacing for mask in likelihood.masks), _share_in_one_cell(fit)
    if spacing <= 0.6 * scale and sharp < 0.02:
        return []
    refined = {id(mask): mask.refined() for mask in likelihood.masks if len(mask) <= 100_000}
    change = _change(fit, [refined.get(id(mask), mask) for mask in likelihood.masks])
    # Cells wider than the curve can give a stable answer by symmetry alone.
    if change <= _TOO_COARSE and spacing <= 2 * scale and sharp < 0.25:
        return []
    unit = likelihood.survey.length_unit
    return [
        f"The mask is too coarse: its spacing is {float(f'{spacing:.3g}'):g} {unit}, and halving it moves estimates by about "
        f"{change:.1%}. "
        + (f"The measurements place {sharp:.0%} of calls within one cell. Try " if sharp >= 0.02 else "Use ")
        + f"a spacing of {_rounded_up(min(scale, spacing) / 2):g} {unit}."
    ]
