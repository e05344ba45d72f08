"""The latent capture history likelihood, summed over all pairings."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.modelling.formulas import DesignMatrix
from bayes_secr.parameters.coefficients import Coefficient
from bayes_secr.space.units import AreaUnit
from bayes_secr.two_camera.availability import DENSITY, pair_terms, stretch_terms
from bayes_secr.two_camera.flight import Flight
from bayes_secr.two_camera.pairings import Windows, sum_pairings


def parameters(unit: AreaUnit) -> list[Coefficient]:
    return [
        Coefficient("D", "log", unit.density),
        Coefficient("gamma", "logit"),
        Coefficient("sigma", "log", "km per √s"),
        Coefficient("dive_cycle", "log", "s"),
        Coefficient("p", "logit"),
    ]


@dataclass(frozen=True)
class Aircraft:
    half_width: float
    speed: float


class Design:
    """From coefficients to each stretch's five parameters."""

    def __init__(
        self, flight: Flight, matrices: Mapping[str, DesignMatrix], fixed: Mapping[str, float], unit: AreaUnit
    ) -> None:
        self.parameters, self.unit, self.fixed = parameters(unit), unit, dict(fixed)
        self.coefficients: list[Coefficient] = []
        blocks, owners, rows = [np.zeros((len(flight.stretches), 0))], [], len(flight.stretches)
        for index, item in enumerate(self.parameters):
            if item.name in fixed and matrices[item.name].coefficients:
                raise InputError(f"{item.name} is fixed, so it cannot also have a formula.")
            if item.name not in fixed:
                self.coefficients += [item, *matrices[item.name].coefficients]
                blocks += [np.ones((rows, 1)), matrices[item.name](flight.stretches)]
                owners += [index] * (1 + len(matrices[item.name].coefficients))
        self.columns, self.owners = np.hstack(blocks), np.array(owners, dtype=int)
        self._offsets = np.array(
            [item.linked(fixed[item.name]) if item.name in fixed else 0.0 for item in self.parameters]
        )
        self._membership = (self.owners[:, None] == np.arange(5)).astype(float)
        self._is_logit = np.array([item.link == "logit" for item in self.parameters])

    def links(self, x: Array) -> Array:
        return (self.columns * x) @ self._membership + self._offsets

    def values(self, x: Array) -> Array:
        """By stretch and parameter, with D by km²."""
        values = np.exp(np.clip(self.links(x), -100, 100))
        values = np.where(self._is_logit, values / (1 + values), values)
        values[:, DENSITY] /= self.unit.size
        return values

    def gradient(self, by_stretch: Array) -> Array:
        return np.sum(by_stretch[:, self.owners] * self.columns, axis=0)


class Likelihood:
    def __init__(self, flight: Flight, aircraft: Aircraft, design: Design, max_move: float) -> None:
        self.aircraft, self.design, self.max_move = aircraft, design, max_move
        self.windows = windows = Windows.of(flight, max_move)
        self.gaps = flight.position[windows.second] - flight.position[windows.first]
        self._first, self._second = flight.stretch[windows.first], flight.stretch[windows.second]
        self._lags, self._lengths = (np.array(flight.stretches[name], dtype=float) for name in ("lag", "length"))
        self._counts = np.bincount(flight.stretch, minlength=len(self._lags))

    def _evaluate(self, x: Array) -> tuple[float, Array, Array]:
        values, (half_width, speed) = self.design.values(x), (self.aircraft.half_width, self.aircraft.speed)
        log_c, log_q, animals = stretch_terms(self._lags, speed, values, half_width).transpose(1, 0, 2)
        # A pair takes the covariates of the place where camera 1 saw it.
        pairs = pair_terms(self.gaps, self._first, self._lags, speed, values, half_width) + (log_c - log_q)[self._first]
        weights = np.exp(np.minimum(pairs[:, 0] - log_q[self._second, 0], 200))
        log_sum, chances = sum_pairings(self.windows.low, self.windows.width, weights)
        terms = self._counts[:, None] * log_q - self._lengths[:, None] * animals
        slopes = terms[:, 1:] - np.bincount(self._second, chances, len(terms))[:, None] * log_q[:, 1:]
        for parameter in range(5):
            slopes[:, parameter] += np.bincount(self._first, chances * pairs[:, 1 + parameter], len(terms))
        return float(terms[:, 0].sum() + log_sum), self.design.gradient(slopes), chances

    def __call__(self, x: Array) -> tuple[float, Array]:
        return self._evaluate(x)[:2]

    def pair_chances(self, x: Array) -> Array:
        return self._evaluate(x)[2]

    def rows(self, x: Array) -> Array:
        return np.append(*self(x))[None]
