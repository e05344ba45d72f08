"""A model with unknown identities, as the layers below `PartialSECR` see it."""

from functools import cached_property

from bayes_secr._types import Array
from bayes_secr.modelling.model import PosteriorOnlyModel
from bayes_secr.partial.catalogue import Catalogue
from bayes_secr.partial.likelihood import PartialLikelihood
from bayes_secr.partial.rules import Rules
from bayes_secr.secr.likelihood.design import DensityDesign, DetectionDesign
from bayes_secr.secr.one_mask import OneMaskModel
from bayes_secr.space.units import AreaUnit


class SpecifiedPartialSECR(OneMaskModel, PosteriorOnlyModel):
    """The data and settings of a model with unknown identities, and the likelihood that they imply."""

    why_no_fit = "its likelihood is a sum over every way of grouping the detections"

    detection: str
    telemetry: str | None
    marking: list[int] | None
    traits: list[str]
    formulas: dict[str, str]
    fixed: dict[str, float]
    unit: AreaUnit
    design: DetectionDesign
    catalogue: Catalogue
    rules: Rules
    seconds: Array  # the length of each session's recording, if arrival times are used

    @cached_property
    def likelihood(self) -> PartialLikelihood:
        """The likelihood on the model's mask."""
        masks = [self.mask] * len(self.survey.sessions)
        density = DensityDesign(self.design.covariates, masks, self.formulas.get("D"))
        return PartialLikelihood(self.design, density, self.catalogue, self.rules, self.mask, self.unit, self.seconds)
