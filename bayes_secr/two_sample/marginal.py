"""The likelihood of pi with N summed out. Given pi, the number never caught is a truncated negative binomial."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_secr._types import Array
from bayes_secr.two_sample.likelihood import Counts

# Where less of the negative binomial than this is left, its distribution function loses accuracy.
_TINY = 1e-200


@dataclass(frozen=True)
class Marginal:
    """The counts' likelihood, averaged over N from 1 to `n_max`."""

    counts: Counts
    n_max: int

    @property
    def _room(self) -> int:
        return self.n_max - self.counts.seen

    def _near_bound(self, log_missed: float) -> tuple[Array, Array]:
        """The values and log weights that matter when the bound cuts off nearly everything, so that they pile up on it."""
        seen = self.counts.seen
        room = self._room
        decay = math.log1p(seen / max(room, 1)) + log_missed
        unseen = np.arange(max(0, room - int(min(45 / max(decay, 1e-12), 2e6))), room + 1)
        return unseen, self.counts.log_orders(seen + unseen) - self.counts.log_orders(seen) + unseen * log_missed

    def __call__(self, x: Array) -> tuple[float, Array]:
        """The log-likelihood and its gradient by logit(pi), for N uniform on 1 to n_max."""
        counts = self.counts
        room = self._room
        pi = float(special.expit(x[0]))
        log_missed = 2 * float(special.log_expit(-x[0]))
        caught = pi * (2 - pi)
        if (kept := special.betainc(counts.seen + 1, room + 1, caught)) > _TINY:
            log_sum = math.log(kept) - (counts.seen + 1) * math.log(caught)
            shifted = special.betainc(counts.seen + 2, room, caught) if room else 0.0
            mean = (counts.seen + 1) * math.exp(log_missed) / caught * shifted / kept
        else:
            unseen, weights = self._near_bound(log_missed)
            log_sum = special.logsumexp(weights)
            mean = special.softmax(weights) @ unseen
        value = counts.log_orders(counts.seen) + counts.captures * x[0] + counts.seen * log_missed + log_sum
        return float(value - math.log(self.n_max)), np.array([counts.captures - 2 * (counts.seen + mean) * pi])

    def rows(self, x: Array) -> Array:
        """Give the log-likelihood in the form that `KernelOp` takes.

        Parameters
        ----------
        x : array
            logit(pi).

        Returns
        -------
        array
            One row: the value, and then its gradient.
        """
        return np.append(*self(x))[None]

    def draw_size(self, pi: Array, rng: np.random.Generator) -> Array:
        """Draw N given pi, by bisection on the distribution function.

        Parameters
        ----------
        pi : array
        rng : Generator

        Returns
        -------
        array
            One N for each pi.
        """
        seen = self.counts.seen
        caught = pi * (2 - pi)
        kept = special.betainc(seen + 1, self._room + 1, caught)
        target = rng.random(pi.shape) * kept
        low = np.full(pi.shape, -1)
        high = np.full(pi.shape, self._room)
        while (high - low > 1).any():
            middle = (low + high + 1) // 2
            enough = special.betainc(seen + 1, middle + 1, caught) >= target
            low = np.where(enough, low, middle)
            high = np.where(enough, middle, high)
        for place in zip(*np.nonzero(kept <= _TINY), strict=True):
            unseen, weights = self._near_bound(2 * math.log1p(-pi[place]))
            high[place] = rng.choice(unseen, p=special.softmax(weights))
        return seen + high
