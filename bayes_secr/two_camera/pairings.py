"""The sum over all pairings, by dynamic programming.

Walk along camera 1's detections, with a weight for each subset of the camera 2 detections that are within reach and
already taken. The cost is linear in the transect, and exponential only in that window.
"""

import math
from dataclasses import dataclass

import numpy as np

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.compiling import compiled
from bayes_secr.errors import InputError
from bayes_secr.ranges import expand_ranges
from bayes_secr.two_camera.flight import Flight


class TooDenseError(InputError):
    """Too many detections lie within reach of one another for the exact sum."""


@dataclass(frozen=True)
class Windows:
    """For each of camera 1's detections, the run of camera 2's that it could pair with. Pairs are listed in that order."""

    low: Array
    width: Array
    first: Array  # by pair, the two detections' places in the flight
    second: Array

    @classmethod
    def of(cls, flight: Flight, max_move: float) -> "Windows":
        """Find the possible pairs, and refuse more than the exact sum can take.

        Parameters
        ----------
        flight : Flight
        max_move : float

        Returns
        -------
        Windows
        """
        ones, twos = (np.flatnonzero(flight.camera == camera) for camera in (1, 2))
        # Complex numbers sort by their real part and then the other, as detections do by transect and position.
        places = flight.transect + 1j * flight.position
        low = np.searchsorted(places[twos], places[ones] - 1j * max_move)
        width = np.searchsorted(places[twos], places[ones] + 1j * max_move, side="right") - low
        widest = int(width.max(initial=0))
        if widest > limits.PAIRING_WINDOW or np.sum(2.0**width) > limits.PAIRING_STATES:
            raise TooDenseError(
                f"Up to {widest} of camera 2's detections lie within max_move = {max_move:.3g} km of one of camera 1's. "
                f"The exact sum allows {limits.PAIRING_WINDOW}, and {limits.PAIRING_STATES:,} subsets of them in all. "
                "Use a smaller max_move if animals allow it, or CCR: fit(method='ccr'), or --estimator ccr."
            )
        owner, partner = expand_ranges(low, width)
        return cls(low, width, ones[owner], twos[partner])


@compiled(nogil=True, error_model="numpy")
def sum_pairings(low: Array, width: Array, weights: Array) -> tuple[Array, Array]:
    """Sum, over all pairings, the product of their pairs' weights.

    Parameters
    ----------
    low, width : array of int
        From `Windows`.
    weights : array
        By pair.

    Returns
    -------
    log_growth : array
        By detection of camera 1, the log of the factor by which it multiplies the sum over those before it. These add
        up to the log of the whole sum.
    chances : array
        By pair, its probability.
    """
    count = len(low)
    starts = np.zeros(count + 1, np.int64)
    starts[1:] = np.cumsum(1 << width)
    pairs = np.zeros(count + 1, np.int64)
    pairs[1:] = np.cumsum(width)
    size = 1 << width.max() if count else 1
    log_growth = np.zeros(count)
    before = np.zeros(starts[-1])
    after = np.zeros(size)
    after[0] = 1.0
    for step in range(count):
        here = before[starts[step] : starts[step + 1]]
        shift = min(low[step] - low[step - 1], 62) if step else 0
        for taken in range(1 << width[step - 1] if step else 1):  # Those left behind are forgotten.
            here[taken >> shift] += after[taken]
        after[: len(here)] = here
        for place in range(width[step]):
            bit = 1 << place
            weight = weights[pairs[step] + place]
            for block in range(0, len(here), 2 * bit):
                for taken in range(block, block + bit):
                    after[taken + bit] += here[taken] * weight
        scale = after[: len(here)].sum()
        after[: len(here)] /= scale
        log_growth[step] = math.log(scale)

    # The same walk backwards gives the weight of everything still to come.
    chances = np.zeros(len(weights))
    ahead = np.zeros(size)
    later = np.ones(size)
    for step in range(count - 1, -1, -1):
        here = before[starts[step] : starts[step + 1]]
        shift = min(low[step + 1] - low[step], 62) if step + 1 < count else 62
        for taken in range(len(here)):
            ahead[taken] = later[taken >> shift]
        later[: len(here)] = ahead[: len(here)]
        for place in range(width[step]):
            bit = 1 << place
            weight = weights[pairs[step] + place]
            summed = 0.0
            for block in range(0, len(here), 2 * bit):
                for taken in range(block, block + bit):
                    later[taken] += ahead[taken + bit] * weight
                    summed += here[taken] * ahead[taken + bit]
            chances[pairs[step] + place] = summed * weight
        chances[pairs[step] : pairs[step + 1]] /= np.sum(here * later[: len(here)])
        later[: len(here)] /= later[0]
    return log_growth, chances
