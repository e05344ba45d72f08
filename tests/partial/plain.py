"""The likelihood with unknown identities, by plain loops over every grouping. It uses nothing from the package."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd
from scipy import special, stats


def groupings(rows):
    """Every way to divide some rows into groups."""
    if not rows:
        yield []
        return
    first, *rest = rows
    for others in groupings(rest):
        yield [(first,), *others]
        for place, group in enumerate(others):
            yield [(first, *group), *others[:place], *others[place + 1 :]]


@dataclass
class Plain:
    """A survey at fixed parameters. Detectors are numbered from 0, and occasions from 1."""

    captures: pd.DataFrame
    places: np.ndarray
    cells: np.ndarray
    animals: np.ndarray  # expected in each cell, and for calls with times, in each second
    detector: str
    effort: np.ndarray  # by detector and occasion
    values: dict  # g0 may have a value for each detector
    marking: list = field(default_factory=list)

    def __post_init__(self):
        self.rows = [
            {key: value for key, value in row.items() if not pd.isna(value)} for row in self.captures.to_dict("records")
        ]
        self.distances = np.linalg.norm(self.places[:, None] - self.cells, axis=2)
        values = self.values
        if self.detector == "signal":
            self.levels = values["source"] - values["loss"] * self.distances
            chance = stats.norm.sf(values["cutoff"], self.levels, values["sd_signal"])
        else:
            chance = np.reshape(values["g0"], (-1, 1)) * np.exp(-(self.distances**2) / (2 * values["sigma"] ** 2))
        self.hazards = -np.log1p(-chance)
        self.weight = cache(self._weight)

    def _is_possible(self, group):
        rows = [self.rows[row] for row in group]
        if any(len({row[key] for row in rows if key in row}) > 1 for key in ("session", "animal", "sex")):
            return False
        names = {row["animal"] for row in rows if "animal" in row}
        if any(row.get("animal") in names and number not in group for number, row in enumerate(self.rows)):
            return False
        if any(row["occasion"] < 0 and abs(other["occasion"]) > -row["occasion"] for row in rows for other in rows):
            return False
        marked_on = min((row["occasion"] for row in rows if row["occasion"] in self.marking), default=math.inf)
        for row in rows:
            if "mark" in row and "animal" not in row and (row["mark"] == "marked") != (row["occasion"] > marked_on):
                return False
        slots = {(abs(row["occasion"]), self.detector == "multi" or row["detector"]) for row in rows}
        return self.detector == "count" or len(slots) == len(rows)

    def _occasion(self, hazards, rows):
        """The chance of one occasion's detections, by cell."""
        seen = [row["detector"] for row in rows]
        total = hazards.sum(axis=0)
        if self.detector == "count" or not seen:
            return np.exp(-total) * hazards[seen].prod(axis=0)
        if self.detector == "multi":
            return -np.expm1(-total) * hazards[seen[0]] / total
        chances = np.exp(-hazards)
        for row, own in zip(rows, seen, strict=True):
            if self.detector == "signal":
                chances[own] = stats.norm.pdf(row["signal"], self.levels[own], self.values["sd_signal"])
            else:
                chances[own] = 1 - chances[own]
        return chances.prod(axis=0)

    def _weight(self, group):
        if not self._is_possible(group):
            return 0.0
        rows = [self.rows[row] for row in group]
        last = min((-row["occasion"] for row in rows if row["occasion"] < 0), default=self.effort.shape[1])
        parts = self.animals.copy()
        for occasion in range(last):
            own = [row for row in rows if abs(row["occasion"]) == occasion + 1]
            parts *= self._occasion(self.effort[:, occasion, None] * self.hazards, own)
        for row in rows:
            if "bearing" in row:
                east, north = (self.cells - self.places[row["detector"]]).T
                parts *= stats.vonmises.pdf(np.radians(row["bearing"]) - np.arctan2(east, north), self.values["kappa"])
        if "sd_toa" in self.values:
            sent = np.array([row["toa"] - self.distances[row["detector"]] / 330 for row in rows])
            variance = self.values["sd_toa"] ** 2
            parts *= np.exp(-((sent - sent.mean(axis=0)) ** 2).sum(axis=0) / (2 * variance))
            parts /= math.sqrt(len(rows) * (2 * math.pi * variance) ** (len(rows) - 1))
        return parts.sum()

    def sexes(self, grouping):
        """The number of groups of each known sex."""
        known = [{self.rows[row]["sex"] for row in group if "sex" in self.rows[row]} for group in grouping]
        return Counter(itertools.chain(*known))

    def detected(self):
        """The expected number of animals detected in a session."""
        return self.animals @ -np.expm1(-self.effort.sum(axis=1) @ self.hazards)

    def terms(self, share_of_females=None):
        """Each possible grouping, and the product of its weights. By default the sexes' shares are integrated out."""
        found = []
        for grouping in groupings(list(range(len(self.rows)))):
            if weight := math.prod(map(self.weight, grouping)):
                sexes = self.sexes(grouping)
                if share_of_females is None:
                    weight *= special.beta(sexes["F"] + 1, sexes["M"] + 1)
                else:
                    weight *= share_of_females ** sexes["F"] * (1 - share_of_females) ** sexes["M"]
                found.append((grouping, weight))
        return found


def labels(grouping):
    """For each row, the first row of its group."""
    found = np.zeros(sum(map(len, grouping)), dtype=np.int64)
    for group in grouping:
        found[list(group)] = min(group)
    return found


def chances_together(labelled, weights=None):
    """The chance that each two rows share a group, from a row of labels for each grouping."""
    labelled = np.asarray(labelled)
    return np.average(labelled[:, :, None] == labelled[:, None], axis=0, weights=weights)
