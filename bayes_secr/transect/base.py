"""A line-transect model's data, settings and units, and how they are described."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.display import Section
from bayes_secr.files.ledger import describe_columns
from bayes_secr.modelling.model import Model
from bayes_secr.transect.data import Sightings
from bayes_secr.transect.likelihood import Likelihood
from bayes_secr.transect.multipliers import Multipliers
from bayes_secr.transect.strata import Strata
from bayes_secr.transect.units import Units


class TransectBase(Model):
    """The part of `LineTransect` that its totals, surfaces and plots read."""

    is_point: ClassVar[bool] = False
    data: Sightings
    multipliers: Multipliers
    likelihood: Likelihood
    left: float
    truncation: float
    detection: str
    _units: Units

    @property
    def kind(self) -> str:
        """Either "line transect" or "point transect"."""
        return "point transect" if self.is_point else "line transect"

    @property
    def distance_unit(self) -> str:
        """Such as "m". It is empty if unknown."""
        return self._units.distance

    @property
    def effort_unit(self) -> str:
        """Such as "km". It is empty if unknown, and for points."""
        return "" if self.is_point else self._units.effort

    @property
    def area_label(self) -> str:
        """The unit of area, as tables show it."""
        return self._units.area_label

    @property
    def map_unit(self) -> str | None:
        """The unit of the segments' x and y, if a projection or their headers give it."""
        if self.data.projection:
            return self.data.projection.length_unit
        return self.data.units["map"][0] if "map" in self.data.units else None

    @property
    def strata(self) -> list[str]:
        """The names of the strata, in order. A stratum is a region in one session."""
        return Strata.of(self.data).names

    def strip_area(self, effort: Array) -> Array:
        """Work out the area within the truncation, on both sides of a line or around a point.

        Parameters
        ----------
        effort : array
            Lengths of line in the unit of effort, or visits to points.

        Returns
        -------
        array
            In the unit of area.
        """
        return self.likelihood.geometry.size * effort * self._units.strip_in_area

    def identity_parts(self) -> dict[str, Any]:
        """List the data and settings that give a result its meaning.

        Returns
        -------
        dict
        """
        data, likelihood = self.data, self.likelihood
        used = ["distance", "size", *sorted(likelihood.variables - {"distance", "size"})]
        sightings = data.first.filter(used)
        if data.second is not None and data.seen_by is not None:
            sightings = sightings.join(data.second.filter(used).add_prefix("second "))
            sightings[["by first", "by second"]] = data.seen_by
        lines = None
        if data.samples is not None:
            lines = data.samples[["region", "sample"]].assign(searched=data.searched, session=data.sessions)
            places = lines[["region", "sample", "session"]].to_numpy()
            sightings[["on region", "on line", "in session"]] = places[data.sample]
        return {
            "truncation": (self.left, self.truncation),
            "sightings": sightings,
            "effort": lines,
            "areas": data.areas,
            "units": (self.distance_unit, self.effort_unit, self.area_label),
            "detection function": (self.detection, likelihood.independence),
            "formulas": {name: predictor.formula.terms for name, predictor in likelihood.predictors.items()},
            "bins": data.bins,
            "kind of transect": "point" if self.is_point else None,
            "multipliers": self.multipliers.by_name or None,
        }

    def comparison_key(self) -> dict[str, Any]:
        """List what another model must share to be compared with this one.

        Returns
        -------
        dict
        """
        key: dict[str, Any] = {"data": self.data.fingerprint, "truncations": (self.left, self.truncation)}
        if self.data.bins is not None:
            key["bins"] = tuple(self.data.bins.tolist())
        if self.is_point:
            key["kinds of transect"] = "point"
        return key

    def sections(self) -> list[Section]:
        """List what is printed.

        Returns
        -------
        list of text and tables
        """
        likelihood = self.likelihood
        kind = f"Simulated {self.kind}" if self.truth else self.kind.capitalize()
        observers = (
            f"two observers, {likelihood.independence} independence" if likelihood.independence else "one observer"
        )
        span = f"{self.left:g} to {self.truncation:g} {self.distance_unit}".strip()
        if self.data.bins is not None:
            span += f", in {len(self.data.bins) - 1} bins"
        settings = ["Detection: logistic" if likelihood.independence == "full" else f"Detection: {self.detection}"]
        settings += [f"{name} ~ {predictor.formula.text}" for name, predictor in likelihood.predictors.items()]
        return [
            f"{kind}, {observers}: {len(self.data.first):,} sightings from {span}",
            *([] if self.data.samples is None else self._about_effort(self.data.samples)),
            "; ".join(settings),
            *self.multipliers.sentences(),
            *describe_columns(self.data.columns, likelihood.variables),
        ]

    def _about_effort(self, samples: pd.DataFrame) -> list[Section]:
        data = self.data
        samples = samples.assign(sightings=data.counts)
        keys = ["region"]
        if data.sessions is not None:
            samples["session"] = data.sessions
            keys.append("session")
        by_stratum = samples.groupby(keys).agg(
            lines=("sample", "nunique"), effort=("effort", "sum"), sightings=("sightings", "sum")
        )
        parts: list[Section] = [by_stratum.rename(columns={"lines": "points"}) if self.is_point else by_stratum]
        if self.is_point:
            parts.append(f"Effort is visits or time, and area is in {self.area_label}.")
        elif self.effort_unit:
            parts.append(f"Effort is in {self.effort_unit}, and area in {self.area_label}.")
        if data.fractions is not None:
            ground = "circle" if self.is_point else "strip"
            parts.append(f"{np.sum(data.searched) / samples['effort'].sum():.0%} of the {ground} was searched.")
        return parts
