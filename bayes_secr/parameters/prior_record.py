"""What is known of one prior, wherever it came from."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from bayes_secr._types import Array
from bayes_secr.parameters.coefficients import DOMAINS, Coefficient


@dataclass(frozen=True, eq=False)
class Prior:
    """A distribution on one coefficient's natural scale. `make_prior` makes one from text or from a PyMC `.dist()`.

    Attributes
    ----------
    text : str
        How it is shown, such as "Uniform(1, 50)".
    support : (float, float)
        Its least and greatest values.
    log_density : function
        Of an array of values, up to a constant.
    make_dist : function
        Gives it as a PyMC `.dist()`.
    remake : functools.partial
        The call that makes it again in another process, as its own functions cannot be pickled.
    is_proper : bool
        Whether its density has a finite integral.
    is_text : bool
        Whether `text` is enough to make it again.
    is_cut : bool
        Whether its support was narrowed to the range of a coefficient.
    """

    text: str
    support: tuple[float, float]
    log_density: Callable[[Array], Array] = field(repr=False)
    make_dist: Callable[[], Any] = field(repr=False)
    remake: partial["Prior"] = field(repr=False)
    is_proper: bool = True
    is_text: bool = True
    is_cut: bool = False

    def bounds(self, coefficient: Coefficient) -> tuple[float, float]:
        """Find the values that both this prior and a coefficient allow.

        Parameters
        ----------
        coefficient : Coefficient

        Returns
        -------
        (float, float)
            The least and the greatest, on the natural scale.
        """
        low, high = DOMAINS[coefficient.link]
        return max(low, self.support[0]), min(high, self.support[1])

    def __reduce__(self) -> tuple[Any, ...]:
        return self.remake, ()

    def __str__(self) -> str:
        return self.text
