"""Multipliers, which turn a density of cues or signs into one of animals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayes_secr.errors import InputError

type GivenMultipliers = Mapping[str, float | Sequence[float]]


@dataclass(frozen=True)
class Multipliers:
    """Independent estimates by which density is divided. Each has a name, a value and a standard error."""

    by_name: dict[str, tuple[float, float]]

    @classmethod
    def checked(cls, given: GivenMultipliers | None) -> Self:
        """Check a model's argument.

        Parameters
        ----------
        given : dict or None
            From a name to a value and its standard error, or to a value that is known exactly.

        Returns
        -------
        Multipliers
        """
        if given is not None and not isinstance(given, Mapping):
            raise InputError("`multipliers` must be a dict, as in {'decay': (163, 14.2)}.")
        return cls({str(name): _value_and_error(name, item) for name, item in (given or {}).items()})

    @property
    def values(self) -> tuple[float, ...]:
        """Without their errors."""
        return tuple(value for value, _ in self.by_name.values())

    @property
    def product(self) -> float:
        """What density is divided by."""
        return float(np.prod(self.values))

    @property
    def squared_cv(self) -> float:
        """What they add to the squared coefficient of variation of density."""
        return sum((se / value) ** 2 for value, se in self.by_name.values())

    def sentences(self) -> list[str]:
        """Describe them.

        Returns
        -------
        list of str
            Empty if there are none.
        """
        parts = [f"{name} ({value:g}, SE {se:g})" for name, (value, se) in self.by_name.items()]
        return [f"Density and abundance are divided by {' and '.join(parts)}."] if parts else []


def _value_and_error(name: str, item: float | Sequence[float]) -> tuple[float, float]:
    try:
        numbers = np.asarray(item, dtype=float).ravel()
    except (TypeError, ValueError):
        numbers = np.zeros(0)
    if len(numbers) not in (1, 2) or not np.isfinite(numbers).all() or numbers[0] <= 0 or numbers[-1] < 0:
        raise InputError(
            f"The multiplier {name!r} must be a positive value and its standard error, as in (163, 14.2), not {item!r}."
        )
    return float(numbers[0]), float(numbers[1]) if len(numbers) == 2 else 0.0
