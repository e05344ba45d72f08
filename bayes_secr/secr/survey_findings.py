"""What reports and commands show of any model of a capture-recapture survey."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, override

from bayes_secr.report.findings import Findings
from bayes_secr.secr.likelihood.specified import SpecifiedSECR
from bayes_secr.secr.one_mask import OneMaskModel
from bayes_secr.space.mask import Mask

if TYPE_CHECKING:
    from bayes_secr.space.projection import Projection


def mask_record(mask: Mask) -> dict[str, Any]:
    """Describe a mask for the JSON output."""
    return {"cells": len(mask), "spacing": mask.spacing, "buffer": mask.buffer, "area": mask.area}


class SurveyFindings[M: SpecifiedSECR | OneMaskModel](Findings[M]):
    """The findings that come from the survey alone."""

    @property
    @override
    def is_simulated(self) -> bool:
        """Whether the survey was simulated."""
        return bool(self.model.truth or self.model.survey.truth)

    @property
    @override
    def projection(self) -> "Projection | None":
        """That of the survey."""
        return self.model.survey.projection

    @property
    @override
    def earlier_warnings(self) -> Sequence[str]:
        """Those of the survey, then those of the model."""
        return [*self.model.survey.warnings, *self.model.warnings]

    def survey_record(self) -> dict[str, Any]:
        """Describe the survey for the JSON output."""
        survey = self.model.survey
        return {"detector": survey.detector, "length_unit": survey.length_unit, "sessions": survey.summary()}
