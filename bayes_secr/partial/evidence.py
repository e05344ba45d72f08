"""What the measurements of a detection say of its source. Each kind is linear in a few tables over the cells."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from bayes_secr._types import Array
from bayes_secr.secr.components.curve import SignalCurve
from bayes_secr.secr.kernel.cellwise.hazards import padded


class Curves(NamedTuple):
    """The detection model at one value of its parameters."""

    values: Mapping[str, Array]  # each parameter, as a column with a row for each hazard
    hazards: Array
    extras: Mapping[str, float]  # the measurements' own parameters
    log_missed: Array  # by session and cell: the log probability that an animal is never detected


class Evidence(Protocol):
    """Each entry adds one table, times a weight, to the log weight of one item's centre."""

    n_tables: int
    items: Array
    tables: Array
    weights: Array

    def __call__(self, curves: Curves) -> tuple[Array, float]:
        """Give the tables, and the part of the log-likelihood that is the same wherever the centres are."""


class Levels:
    """Received levels, which are normal. Each also takes back its detector's chance of hearing nothing.

    Parameters
    ----------
    curve : SignalCurve
    distances : array
        By hazard and padded cell.
    items, hazards, levels : array
        By detection.
    """

    def __init__(self, curve: SignalCurve, distances: Array, items: Array, hazards: Array, levels: Array) -> None:
        self._curve = curve
        self._distances = distances
        self._excess = levels - curve.cutoff
        self.n_tables = 2 * len(distances)
        self.items = np.tile(items, 2)
        self.tables = np.append(hazards, len(distances) + hazards)
        self.weights = np.append(self._excess, np.ones(len(items)))

    def __call__(self, curves: Curves) -> tuple[Array, float]:
        sd = curves.values["sd_signal"]
        scaled = (self._curve.mean_level(self._distances, curves.values) - self._curve.cutoff) / sd
        own = sd[self.tables[: len(self._excess)], 0]
        constant = -np.sum((self._excess / own) ** 2 / 2 + np.log(own))
        return np.vstack([scaled / sd, curves.hazards - scaled**2 / 2]), float(constant)


class Bearings:
    """Bearings, which are von Mises about the direction of the source.

    Parameters
    ----------
    places, cells : array
        The coordinates of the detectors' places, and of the mask's cells.
    items, place, bearings : array
        By detection. Bearings are in radians, clockwise from north, and may be missing.
    """

    def __init__(self, places: Array, cells: Array, items: Array, place: Array, bearings: Array) -> None:
        east, north = np.moveaxis(cells - places[:, None], -1, 0)
        directions = padded(np.arctan2(east, north))
        self._components = np.vstack([np.cos(directions), np.sin(directions)])
        is_known = ~np.isnan(bearings)
        self._count = int(is_known.sum())
        self.n_tables = len(self._components)
        self.items = np.tile(items[is_known], 2)
        self.tables = np.append(place[is_known], len(places) + place[is_known])
        self.weights = np.append(np.cos(bearings[is_known]), np.sin(bearings[is_known]))

    def __call__(self, curves: Curves) -> tuple[Array, float]:
        kappa = curves.extras["kappa"]
        return kappa * self._components, -self._count * (kappa + math.log(special.i0e(kappa)))
