"""The counts of two samples and their likelihood."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_count

HISTORIES = ((1, 0), (0, 1), (1, 1))  # caught in the first sample only, in the second only, and in both


@dataclass(frozen=True)
class Counts:
    """The animals caught in the first sample, and the unmarked and the marked ones caught in the second."""

    first: int
    second_unmarked: int
    recaptured: int

    @classmethod
    def checked(cls, first: Any, second_unmarked: Any, recaptured: Any) -> "Counts":
        """Take a user's counts, and refuse those that are impossible.

        Parameters
        ----------
        first, second_unmarked, recaptured : int

        Returns
        -------
        Counts
        """
        named = {"first": first, "second_unmarked": second_unmarked, "recaptured": recaptured}
        counts = cls(*(check_count(name, value, least=0) for name, value in named.items()))
        if counts.recaptured > counts.first:
            raise InputError(f"{counts.recaptured} animals were recaptured, but only {counts.first} had been marked.")
        limits.check_limit("The number of animals caught", counts.seen, limits.TWO_SAMPLE_COUNT, "Check the counts.")
        return counts

    @property
    def second(self) -> int:
        """All those caught in the second sample."""
        return self.second_unmarked + self.recaptured

    @property
    def seen(self) -> int:
        """Different animals."""
        return self.first + self.second_unmarked

    @property
    def captures(self) -> int:
        """In both samples together."""
        return self.first + self.second

    @property
    def by_history(self) -> tuple[int, int, int]:
        """The animals with each of the `HISTORIES`."""
        return self.first - self.recaptured, self.second_unmarked, self.recaptured

    def likely_pi(self, size: float) -> float:
        """Estimate pi, strictly between 0 and 1, as a place to start from.

        Parameters
        ----------
        size : float
            The size of the population.

        Returns
        -------
        float
        """
        return (self.captures + 0.5) / (2 * size + 1)

    def history_terms(self, pi: Array) -> Array:
        """Give the log probability of each caught animal's history, given that it was caught.

        Parameters
        ----------
        pi : array

        Returns
        -------
        array
            With a new last axis for the animals, in the order of `HISTORIES`.
        """
        # Of the pi (2 - pi) that are caught at all, pi (1 - pi) are caught in a given sample only, and pi² in both.
        chances = np.stack([1 - pi, 1 - pi, pi], axis=-1) / (2 - pi[..., None])
        return np.repeat(np.log(chances), self.by_history, axis=-1)

    def log_orders(self, size: Any) -> Any:
        """Count the ways in which the animals of a population could have these histories.

        Parameters
        ----------
        size : float or array

        Returns
        -------
        float or array
            The log of that number.
        """
        ways = math.lgamma(self.seen + 1) - sum(math.lgamma(group + 1) for group in self.by_history)
        return ways - np.log1p(size) - special.betaln(size - self.seen + 1, self.seen + 1)

    def loglik(self, size: Any, pi: Any) -> Any:
        """Give the log probability of the counts.

        Parameters
        ----------
        size, pi : float or array

        Returns
        -------
        float or array
            Minus infinity where the size is below the number seen.
        """
        size = np.asarray(size, dtype=float)
        possible = np.maximum(size, self.seen)
        value = (
            self.log_orders(possible)
            + special.xlogy(self.captures, pi)
            + special.xlog1py(2 * possible - self.captures, np.negative(pi))
        )
        return np.where(size >= self.seen, value, -np.inf)[()]

    def objective(self, x: Array) -> tuple[float, Array]:
        """Give the log-likelihood for a search, with N continuous.

        Parameters
        ----------
        x : array
            log(N - seen) and logit(pi).

        Returns
        -------
        value : float
        gradient : array
        """
        unseen = np.exp(x[0])
        size = self.seen + unseen
        pi = special.expit(x[1])
        log_miss = special.log_expit(-x[1])
        value = self.log_orders(size) + self.captures * x[1] + 2 * size * log_miss
        by_size = special.digamma(size + 1) - special.digamma(unseen + 1) + 2 * log_miss
        return float(value), np.array([unseen * by_size, self.captures - 2 * size * pi])
