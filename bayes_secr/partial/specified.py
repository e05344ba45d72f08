"""A model with unknown identities, as the layers below `PartialSECR` see it."""

from abc import abstractmethod
from functools import cached_property
from typing import Self

from bayes_secr._types import Array
from bayes_secr.modelling.model import PosteriorOnlyModel
from bayes_secr.parameters.priors import Prior
from bayes_secr.partial.catalogue import Catalogue
from bayes_secr.partial.likelihood import PartialLikelihood
from bayes_secr.partial.rules import Rules
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.likelihood.design import DensityDesign, DetectionDesign
from bayes_secr.space.mask import Mask
from bayes_secr.space.units import AreaUnit


class SpecifiedPartialSECR(PosteriorOnlyModel):
    """The data and settings of a model with unknown identities, and the likelihood that they imply."""

    why_no_fit = "its likelihood is a sum over every way of grouping the detections"

    survey: Survey
    detection: str
    telemetry: str | None
    marking: list[int] | None
    traits: list[str]
    formulas: dict[str, str]
    fixed: dict[str, float]
    priors: dict[str, Prior]
    unit: AreaUnit
    design: DetectionDesign
    catalogue: Catalogue
    rules: Rules
    seconds: Array  # the length of each session's recording, if arrival times are used

    @abstractmethod
    def _choose_mask(self) -> Mask:
        """This may take a pilot fit, so it waits until the mask is first needed."""

    @cached_property
    def mask(self) -> Mask:
        """The cells in which animals may live, in every session."""
        return self._choose_mask()

    @cached_property
    def likelihood(self) -> PartialLikelihood:
        """The likelihood on the model's mask."""
        masks = [self.mask] * len(self.survey.sessions)
        density = DensityDesign(self.design.covariates, masks, self.formulas.get("D"))
        return PartialLikelihood(self.design, density, self.catalogue, self.rules, self.mask, self.unit, self.seconds)

    @abstractmethod
    def with_survey(self, survey: Survey) -> Self:
        """Make the same model, with the same mask, for other data."""
