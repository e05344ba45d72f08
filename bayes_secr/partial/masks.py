"""Choosing a mask where identities are unknown."""

import numpy as np

from bayes_secr.partial.specified import SpecifiedPartialSECR
from bayes_secr.secr.fitting.starts import first_guess
from bayes_secr.space.mask import Mask


def default_mask(model: SpecifiedPartialSECR, buffer: float | None) -> Mask:
    """Make a mask that suits ranges up to twice a first guess."""
    guess = first_guess(model.design, stretch=2.0)
    return Mask.around(model.survey, buffer or float(np.max(model.design.function.reach(guess, 1e-4))))
