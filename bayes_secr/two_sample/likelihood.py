"""The counts of two samples and their likelihood."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError, check_count


@dataclass(frozen=True)
class Counts:
    first: int
    second_unmarked: int
    recaptured: int

    @classmethod
    def checked(cls, first: Any, second_unmarked: Any, recaptured: Any) -> "Counts":
        named = {"first": first, "second_unmarked": second_unmarked, "recaptured": recaptured}
        counts = cls(*(check_count(name, value, least=0) for name, value in named.items()))
        if counts.recaptured > counts.first:
            raise InputError(f"{counts.recaptured} animals were recaptured, but only {counts.first} had been marked.")
        limits.check_limit("The number of animals caught", counts.seen, limits.TWO_SAMPLE_COUNT, "Check the counts.")
        return counts

    @property
    def second(self) -> int:
        return self.second_unmarked + self.recaptured

    @property
    def seen(self) -> int:
        """Different animals."""
        return self.first + self.second_unmarked

    @property
    def captures(self) -> int:
        return self.first + self.second

    def log_orders(self, size: Any) -> Any:
        """The log of the number of ways in which `size` animals could have these histories."""
        groups = (self.first - self.recaptured, self.second_unmarked, self.recaptured)
        ways = math.lgamma(self.seen + 1) - sum(math.lgamma(group + 1) for group in groups)
        return ways - np.log1p(size) - special.betaln(size - self.seen + 1, self.seen + 1)

    def loglik(self, size: Any, pi: Any) -> Any:
        size = np.asarray(size, dtype=float)
        possible = np.maximum(size, self.seen)
        value = (
            self.log_orders(possible)
            + special.xlogy(self.captures, pi)
            + special.xlog1py(2 * possible - self.captures, np.negative(pi))
        )
        return np.where(size >= self.seen, value, -np.inf)[()]

    def objective(self, x: Array) -> tuple[float, Array]:
        """By log(N - seen) and logit(pi), with N continuous."""
        unseen, pi = np.exp(x[0]), special.expit(x[1])
        size, log_miss = self.seen + unseen, special.log_expit(-x[1])
        value = self.log_orders(size) + self.captures * x[1] + 2 * size * log_miss
        by_size = special.digamma(size + 1) - special.digamma(unseen + 1) + 2 * log_miss
        return float(value), np.array([unseen * by_size, self.captures - 2 * size * pi])
