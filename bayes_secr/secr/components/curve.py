"""What a detection curve is: how the chance of detection falls with distance from an animal's centre."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.parameters.coefficients import Coefficient, Link

# The shapes that the vector kernel works out itself. It reads any other from a table.
HALFNORMAL, EXPONENTIAL, HAZARD_RATE, SIGNAL, TABULATED = range(5)

_LINKS: dict[str, Link] = {"g0": "logit", "source": "identity"}
_RELATIVE_STEP = 1e-5
_SEARCHED_SIGMAS = np.append(0.0, np.geomspace(1e-2, 1e4, 1200))


@dataclass(frozen=True)
class Curve:
    """A detection function. Pass it to `register_curve`, and every SECR model can use it by name.

    Parameters
    ----------
    name : str
        What models call it, as in ``SECR(survey, detection=name)``.
    formula : function
        Of the distance and the parameters, such as ``formula(d, g0, sigma, w, xp)``. Its first parameter is `g0` if it
        gives a probability, or `lambda0` if it gives a hazard. `sigma` is its scale. Any others are positive. `xp` is
        NumPy or PyTensor, so that one formula serves both.
    label : str, optional
        Its name in a sentence.
    starts : dict, optional
        Typical values of the parameters after the first, from which fits start and on which default priors are centred.
        A length is given as a multiple of the spread of an animal's detections. The default is 1.
    lengths : tuple of str
        The parameters that are lengths.
    shape : int
        Leave this out. It marks the curves that the kernel has built in.

    Examples
    --------
    >>> def cauchy(d, g0, sigma, xp):
    ...     return g0 / (1 + (d / sigma) ** 2) ** 2
    >>> Curve("cauchy", cauchy).parameters
    ('g0', 'sigma')
    """

    name: str
    formula: Callable[..., Any]
    label: str = ""
    starts: Mapping[str, float] = field(default_factory=dict)
    lengths: tuple[str, ...] = ("sigma",)
    shape: int = TABULATED
    cutoff: float = 0.0  # for received levels, the least that is detected

    def __post_init__(self) -> None:
        object.__setattr__(self, "label", self.label or self.name.replace("_", " "))
        if not self.is_signal and not (self.parameters[:1] in (("g0",), ("lambda0",)) and "sigma" in self.parameters):
            raise InputError(
                f"The formula of {self.name!r} must take the distance, then g0 or lambda0, and also sigma. "
                "For any other form, pass the function itself to `Captures`."
            )

    @cached_property
    def _arguments(self) -> list[str]:
        return list(inspect.signature(self.formula).parameters)[1:]

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, in the formula's order."""
        return tuple(name for name in self._arguments if name != "xp")

    @property
    def is_signal(self) -> bool:
        """Whether a call is heard when its received level reaches the cutoff."""
        return self.shape == SIGNAL

    @property
    def is_hazard(self) -> bool:
        """Whether the formula gives the hazard h, rather than the probability g = 1 - exp(-h)."""
        return self.parameters[0] == "lambda0"

    def coefficients(self, length_unit: str) -> list[Coefficient]:
        """The parameters with their links and units.

        Parameters
        ----------
        length_unit : str

        Returns
        -------
        list of Coefficient
        """
        units = self._units(length_unit)
        return [Coefficient(name, _LINKS.get(name, "log"), units.get(name, "")) for name in self.parameters]

    def _units(self, length_unit: str) -> dict[str, str]:
        return dict.fromkeys(self.lengths, length_unit)

    def hazard(self, distance: Any, values: Any, xp: Any = np) -> Any:
        """The expected number of encounters for one unit of effort.

        Parameters
        ----------
        distance : array or tensor
        values : dict
            The parameters by name. They broadcast against `distance`.
        xp : module
            NumPy, or `pytensor.tensor`.

        Returns
        -------
        array or tensor
        """
        given = {name: xp if name == "xp" else values[name] for name in self._arguments}
        curve = self.formula(distance, **given)
        return curve if self.is_hazard else -xp.log1p(-xp.minimum(curve, 1 - 1e-16))

    def probability(self, distance: Any, values: Any) -> Array:
        """The chance of detection for one unit of effort.

        Parameters
        ----------
        distance : array
        values : dict
            The parameters by name.

        Returns
        -------
        array
        """
        return -np.expm1(-self.hazard(distance, values))

    def hazard_slopes(self, distance: Array, values: Mapping[str, Array]) -> list[Array]:
        """The hazard's derivatives, by central differences, so that a curve need not supply them.

        Parameters
        ----------
        distance : array
        values : dict
            The parameters by name.

        Returns
        -------
        list of array
            One for each parameter.
        """
        slopes = []
        for name in self.parameters:
            value = values[name]
            size = np.minimum(value, 1 - value) if name == "g0" else np.abs(value)
            step = _RELATIVE_STEP * np.maximum(size, 1e-10)
            above = self.hazard(distance, {**values, name: value + step})
            below = self.hazard(distance, {**values, name: value - step})
            slopes.append((above - below) / ((value + step) - (value - step)))
        return slopes

    def reach(self, values: Any, fraction: float) -> Any:
        """The distance beyond which the curve stays under a fraction of its peak.

        Parameters
        ----------
        values : dict
            The parameters by name, as numbers or as arrays of one shape.
        fraction : float

        Returns
        -------
        float or array
        """
        if self.shape == HALFNORMAL:
            return values["sigma"] * np.sqrt(-2 * np.log(fraction))
        if self.shape == EXPONENTIAL:
            return values["sigma"] * -np.log(fraction)
        if self.shape == HAZARD_RATE:
            return values["sigma"] * np.exp(np.minimum(-np.log(-np.log1p(-fraction)) / values["z"], 50))
        columns = {name: np.asarray(values[name], dtype=float)[..., None] for name in self.parameters}
        distances = columns["sigma"] * _SEARCHED_SIGMAS
        with np.errstate(all="ignore"):
            hazards = np.nan_to_num(self.hazard(distances, columns))
        is_above = hazards >= fraction * hazards.max(axis=-1, keepdims=True)
        return np.where(is_above, distances, 0.0).max(axis=-1)


@dataclass(frozen=True)
class SignalCurve(Curve):
    """A call is detected if its received level, which is normal about a mean that falls with distance, reaches a cutoff.

    Its formula takes the distance alone. It gives what multiplies `loss`, and the rest of the fall in level.
    """

    shape: int = SIGNAL
    loss_unit: str = "dB per {length_unit}"

    @property
    def parameters(self) -> tuple[str, ...]:
        """The level at the source, its loss with distance, and the error in a received level."""
        return ("source", "loss", "sd_signal")

    def _units(self, length_unit: str) -> dict[str, str]:
        return {"source": "dB", "loss": self.loss_unit.format(length_unit=length_unit), "sd_signal": "dB"}

    def mean_level(self, distance: Any, values: Any) -> Any:
        """The mean received level in dB, for a distance and the parameters by name."""
        path, spreading = self.formula(distance)
        return values["source"] - values["loss"] * path - spreading

    def hazard(self, distance: Any, values: Any, xp: Any = np) -> Any:
        """As `Curve.hazard`, for arrays only."""
        return -special.log_ndtr((self.cutoff - self.mean_level(distance, values)) / values["sd_signal"])

    def reach(self, values: Any, fraction: float) -> Any:
        """As `Curve.reach`, by bisection on the log of the distance."""
        target = fraction * self.probability(0.0, values)
        middle = np.zeros_like(target)
        for step in 20 / 2 ** np.arange(1, 22):
            middle = middle + np.where(self.probability(np.exp(middle), values) > target, step, -step)
        return np.exp(middle)
