"""Straight lines."""

from scipy.spatial.distance import cdist

from bayes_secr._types import Array
from bayes_secr.secr.components.distance import Distance
from bayes_secr.space.mask import Mask


def straight_lines(detector_xy: Array, mask: Mask) -> Array:
    return cdist(detector_xy, mask.xy)


EUCLIDEAN = Distance("euclidean", straight_lines, is_straight=True)
