"""What the capture-recapture models share whose sessions all have one mask."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, Self

from bayes_secr.errors import collecting_warnings
from bayes_secr.modelling.model import Model
from bayes_secr.modelling.specification import prior_settings, restore_priors
from bayes_secr.parameters.priors import Prior
from bayes_secr.secr.data.survey import Survey
from bayes_secr.secr.specification import restored_mask, restored_survey
from bayes_secr.space.mask import Mask


class OneMaskModel(Model):
    """A model that is made from a survey, a mask, priors, and options that are plain values."""

    survey: Survey
    priors: dict[str, Prior]

    @abstractmethod
    def _choose_mask(self) -> Mask:
        """This may take a pilot fit, so it waits until the mask is first needed."""

    @abstractmethod
    def _options(self) -> dict[str, Any]:
        """The arguments that would make this model again, but for the survey, the mask and the priors."""

    @cached_property
    def mask(self) -> Mask:
        """The cells in which animals may live, in every session."""
        return self._choose_mask()

    def with_survey(self, survey: Survey) -> Self:
        """Make the same model, with the same mask, for other data."""
        arguments = {"survey": survey, "mask": self.mask, "priors": self.priors}
        with collecting_warnings():
            return type(self)(**arguments, **self._options())

    def specification(self) -> dict[str, Any]:
        """Give the data and settings as plain values, for saving."""
        return {
            "survey": self.survey,
            "mask": self.mask,
            "priors": prior_settings(self.priors),
            "options": self._options(),
        }

    @classmethod
    def from_specification(cls, settings: dict[str, Any]) -> Self:
        """Make a saved model again."""
        arguments = {
            "survey": restored_survey(settings["survey"]),
            "mask": restored_mask(settings["mask"]),
            "priors": restore_priors(settings["priors"]),
        }
        return cls(**arguments, **settings["options"])
