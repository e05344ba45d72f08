"""An open model as the layers below `OpenSECR` see it."""

from functools import cached_property

from bayes_secr.open.design import OpenDesign
from bayes_secr.open.likelihood import OpenLikelihood
from bayes_secr.secr.one_mask import OneMaskModel
from bayes_secr.space.units import AreaUnit


class SpecifiedOpenSECR(OneMaskModel):
    """The data and settings of an open model, and the likelihood that they imply."""

    detection: str
    recruitment: str
    movement: str | None
    formulas: dict[str, str]
    fixed: dict[str, float]
    classes: str | None
    unit: AreaUnit
    design: OpenDesign

    @cached_property
    def likelihood(self) -> OpenLikelihood:
        """The likelihood on the model's mask."""
        return OpenLikelihood(self.design, self.mask, self.unit, self.formulas.get("D_super"))
