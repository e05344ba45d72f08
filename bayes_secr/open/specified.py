"""An open model as the layers below `OpenSECR` see it."""

from abc import abstractmethod
from functools import cached_property
from typing import Self

from bayes_secr.modelling.model import Model
from bayes_secr.open.design import OpenDesign
from bayes_secr.open.likelihood import OpenLikelihood
from bayes_secr.parameters.priors import Prior
from bayes_secr.secr.data.survey import Survey
from bayes_secr.space.mask import Mask
from bayes_secr.space.units import AreaUnit


class SpecifiedOpenSECR(Model):
    """The data and settings of an open model, and the likelihood that they imply."""

    survey: Survey
    detection: str
    recruitment: str
    movement: str | None
    formulas: dict[str, str]
    fixed: dict[str, float]
    priors: dict[str, Prior]
    classes: str | None
    unit: AreaUnit
    design: OpenDesign

    @abstractmethod
    def _choose_mask(self) -> Mask:
        """This may take a pilot fit, so it waits until the mask is first needed."""

    @cached_property
    def mask(self) -> Mask:
        """The cells in which animals may live, in every session."""
        return self._choose_mask()

    @cached_property
    def likelihood(self) -> OpenLikelihood:
        """The likelihood on the model's mask."""
        return OpenLikelihood(self.design, self.mask, self.unit, self.formulas.get("D_super"))

    @abstractmethod
    def with_survey(self, survey: Survey) -> Self:
        """Make the same model, with the same mask, for other data."""
