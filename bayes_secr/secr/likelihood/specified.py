"""A SECR model as the layers below `SECR` see it: its data and settings, and the likelihood that they imply."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, Self

from bayes_secr.modelling.model import Model
from bayes_secr.parameters.priors import Prior
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.likelihood.design import DensityDesign, DetectionDesign
from bayes_secr.secr.likelihood.likelihood import Likelihood
from bayes_secr.space.mask import Mask
from bayes_secr.space.units import AreaUnit


class SpecifiedSECR(Model):
    """What a SECR model holds. `FittingSteps`, `SamplingMethods` and `ResultMethods` each add a job to it, in turn.

    Attributes
    ----------
    survey : Survey
    detection, formulas, fixed, classes, per
        As they were given to `SECR`.
    priors : dict of Prior
        Only those that the user gave.
    fixed_density : float or None
        In animals per `unit`.
    unit : AreaUnit
        The area by which density is reported.
    design : DetectionDesign
    habitat, exclude : shapely geometry or None
        Where animals can and cannot be.
    """

    survey: Survey
    detection: str
    formulas: dict[str, str]
    fixed: dict[str, float]
    classes: str | None
    per: str | None
    priors: dict[str, Prior]
    fixed_density: float | None
    unit: AreaUnit
    design: DetectionDesign
    habitat: Any
    exclude: Any

    @abstractmethod
    def _choose_masks(self) -> list[Mask]:
        """This may take pilot fits, so it waits until the masks are first needed."""

    @cached_property
    def masks(self) -> list[Mask]:
        """A mask for each session."""
        return self._choose_masks()

    @property
    def mask(self) -> Mask:
        """The mask, or that of the first session if they differ."""
        return self.masks[0]

    @cached_property
    def likelihood(self) -> Likelihood:
        """The likelihood on the model's masks."""
        density = DensityDesign(self.design.covariates, self.masks, self.formulas.get("D"))
        return Likelihood(self.design, density, self.masks)

    @abstractmethod
    def with_survey(self, survey: Survey) -> Self:
        """Make the same model, with the same masks, for other data.

        Parameters
        ----------
        survey : Survey
            From the same sessions.

        Returns
        -------
        SECR
        """
