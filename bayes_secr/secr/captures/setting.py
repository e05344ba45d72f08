"""The survey, masks and options that a user gives to `Captures`, checked and made ready for the kernel."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_choice, warn
from bayes_secr.files.rows import Source
from bayes_secr.secr.acoustics import Acoustics
from bayes_secr.secr.components.catalogue import CURVES, DISTANCES
from bayes_secr.secr.components.curve import Curve
from bayes_secr.secr.components.distance import Distance
from bayes_secr.secr.data.covariates import Covariates
from bayes_secr.secr.data.masks import check_masks_are_near, masks_by_session
from bayes_secr.secr.data.survey import Survey, require_identified
from bayes_secr.secr.likelihood.landscape import Landscape
from bayes_secr.secr.likelihood.telemetry import check_telemetry, stray_fixes
from bayes_secr.space.mask import Mask
from bayes_secr.space.units import AreaUnit, area_unit

type Masks = Mask | Source | Sequence[Mask | Source] | Mapping[str, Mask | Source]
type Distances = str | Distance | Array | pd.DataFrame | Sequence[Array] | Mapping[str, Array]
type Detection = str | Curve | Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Setting:
    """Everything but the parameters. Each list has an item for each session."""

    survey: Survey
    given_masks: list[Mask]  # the cells for which the user gives D
    masks: list[Mask]  # the same, less any on islands
    curve: Curve | None  # None for a function of tensors
    acoustics: Acoustics
    distance: Distance
    unit: AreaUnit
    class_names: list[str]
    known_classes: list[Array]
    telemetry: str | None = None

    @classmethod
    def checked(
        cls,
        survey: Survey,
        mask: Masks,
        detection: Detection,
        acoustics: Acoustics | None,
        distance: Distances,
        per: str | None,
        classes: str | None,
    ) -> "Setting":
        """Check the arguments of `Captures` that have these names."""
        if not isinstance(survey, Survey):
            raise InputError(f"Captures needs a survey from `read_survey`, not {type(survey).__name__}.")
        require_identified(survey, "This model")
        if not isinstance(acoustics, Acoustics | None):
            raise InputError(f"`acoustics` must be a `bs.Acoustics`, not {type(acoustics).__name__}.")
        if survey.has_searches and isinstance(detection, str) and f"hazard_{detection}" in CURVES:
            detection = f"hazard_{detection}"  # A search finds signs at some rate, so its curve is a hazard.
        curve = _curve_of(detection)
        # A function of tensors allows the same options as any curve that is not about received levels.
        like = curve or CURVES["halfnormal"]
        acoustics = (acoustics or Acoustics()).checked(survey, like)
        if curve is None and acoustics.is_active(like):
            raise InputError("Acoustic options need a half-normal, exponential, hazard-rate or signal curve.")
        survey = acoustics.kept(survey, like)
        covariates = Covariates(survey)
        if classes is not None:
            check_choice("covariate of the animals", classes, covariates.animal_names)
        class_names, known_classes = covariates.known_classes(classes)
        given_masks = _shared_masks(mask, survey)
        clipped = {id(item): item.clip(exclude=acoustics.islands) for item in given_masks}
        if caution := survey.detector_type.caution:
            warn(caution)
        return cls(
            survey=survey,
            given_masks=given_masks,
            masks=[clipped[id(item)] for item in given_masks],
            curve=None if curve is None else replace(curve, cutoff=acoustics.cutoff or 0.0),
            acoustics=acoustics,
            distance=_distance_of(distance, covariates, given_masks),
            unit=replace(area_unit(survey.length_unit, per), is_hourly=acoustics.duration is not None),
            class_names=class_names,
            known_classes=known_classes,
        )

    def with_telemetry(self, telemetry: str | None) -> "Setting":
        """Check how the survey's fixes are to be used."""
        check_telemetry(telemetry, self.survey, self.curve)
        for message in stray_fixes(self.survey, self.masks, telemetry) if telemetry else []:
            warn(message)
        return replace(self, telemetry=telemetry)

    def given_cells(self, session: int) -> Array:
        """For each cell of a session's mask, its row in the mask that the user gave."""
        given, mask = self.given_masks[session], self.masks[session]
        return np.arange(len(mask)) if len(mask) == len(given) else given.cell_of(mask.xy)


def _curve_of(detection: Detection) -> Curve | None:
    if isinstance(detection, Curve):
        return detection
    if isinstance(detection, str):
        return CURVES.named(detection)
    if not callable(detection):
        raise InputError(f"The curve must be a name or a function g(d, **parameters), not {type(detection).__name__}.")
    return None


def _distance_of(distance: Distances, covariates: Covariates, masks: list[Mask]) -> Distance:
    if isinstance(distance, str):
        distance = DISTANCES.named(distance)
    if isinstance(distance, Distance) and distance.is_straight:
        return distance
    return Landscape(distance, covariates, masks, None).distance


def _shared_masks(mask: Masks, survey: Survey) -> list[Mask]:
    """By session. Those with the same cells get the same object."""
    if mask is None or isinstance(mask, Real):
        raise InputError("Captures needs a mask, such as `bs.Mask.around(survey, buffer)` or `SECR(survey).masks`.")
    distinct: dict[tuple[bytes, tuple[float, float]], Mask] = {}
    masks = [distinct.setdefault((item.xy.tobytes(), item.cell_size), item) for item in masks_by_session(mask, survey)]
    check_masks_are_near(masks, survey)
    return masks
