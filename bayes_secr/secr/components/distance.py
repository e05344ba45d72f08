"""What a distance is: how far each cell of a mask is from each detector, as an animal travels."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.space.mask import Mask

UNREACHABLE = 1e100  # Where there is no way through. It is finite, so that every curve and its slope are zero there.


@dataclass(frozen=True)
class Distance:
    """A measure of distance. Pass it to `register_distance`, and models can use it by name.

    Parameters
    ----------
    name : str
    between : function
        ``between(detector_xy, mask)`` gives an array with a row for each detector and a column for each cell.
    is_straight : bool
        Leave this out. It marks straight lines, which the vector kernel has built in.
    has_costs : bool
        Leave this out too. It marks least-cost paths, for which the kernel takes the log cost of each cell.
    """

    name: str
    between: Callable[[Array, Mask], Array]
    is_straight: bool = False
    has_costs: bool = False

    def measure(self, detector_xy: Array, mask: Mask) -> Array:
        """Call `between`, check what it gives, and replace infinity by `UNREACHABLE`."""
        distances = np.asarray(self.between(detector_xy, mask), dtype=float)
        if distances.shape != (len(detector_xy), len(mask)) or not (distances >= 0).all():
            raise InputError(f"The distance {self.name!r} must give a number of at least 0 for each detector and cell.")
        return np.minimum(distances, UNREACHABLE)
