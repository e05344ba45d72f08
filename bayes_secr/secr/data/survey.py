"""The data of a capture-recapture survey: detectors, and which animals they recorded when."""

import hashlib
import math
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_secr._types import Array
from bayes_secr.display import Displayed, Section
from bayes_secr.files.output import csv_text, refuse_existing, write_text
from bayes_secr.secr.components.catalogue import DETECTOR_TYPES
from bayes_secr.secr.components.detector_type import DetectorType
from bayes_secr.space.projection import Projection


@dataclass(frozen=True, eq=False)
class Detectors:
    names: Array
    xy: Array
    effort: Array | None = None  # by detector and occasion; None is 1 throughout
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __len__(self) -> int:
        return len(self.names)


@dataclass(frozen=True, eq=False)
class Session:
    """One closed population. Detections are sorted by animal, occasion and detector, and indices start at 0."""

    name: str
    detectors: Detectors
    occasions: int
    animals: Array  # their names
    animal: Array  # this and the next two have an entry for each detection
    occasion: Array
    detector: Array
    died: Array  # by animal: whether its last capture killed it
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)  # a row an animal
    measurements: dict[str, Array] = field(default_factory=dict)  # by detection: signal, toa, bearing, distance

    @property
    def n_animals(self) -> int:
        return len(self.animals)

    @property
    def detector_xy(self) -> Array:
        return self.detectors.xy

    @property
    def effort(self) -> Array:
        given = self.detectors.effort
        return np.broadcast_to(1.0, (len(self.detectors), self.occasions)) if given is None else given

    @cached_property
    def spans(self) -> list[slice]:
        """Each animal's detections."""
        edges = np.searchsorted(self.animal, np.arange(self.n_animals + 1)).tolist()
        return [slice(*pair) for pair in pairwise(edges)]

    @cached_property
    def centroids(self) -> Array:
        sums = [np.bincount(self.animal, axis, self.n_animals) for axis in self.detector_xy[self.detector].T]
        return np.column_stack(sums) / np.bincount(self.animal, minlength=self.n_animals)[:, None]

    @cached_property
    def spatial_recaptures(self) -> int:
        """The number of further places at which animals were recorded, after their first."""
        places = np.column_stack([self.animal, self.detector_xy[self.detector]])
        return len(np.unique(places, axis=0)) - self.n_animals

    @cached_property
    def log_repeats(self) -> float:
        """The sum of log n_h!, where n_h animals share a whole history."""
        events = self.occasion * len(self.detectors) + self.detector
        histories = Counter((events[span].tobytes(), died) for span, died in zip(self.spans, self.died, strict=True))
        return sum(math.lgamma(count + 1) for count in histories.values())

    def keep_detections(self, keep: Array) -> "Session":
        """Drop the other detections, and any animal left with none."""
        animals, animal = np.unique(self.animal[keep], return_inverse=True)
        covariates = self.covariates.iloc[animals].reset_index(drop=True) if len(self.covariates) else self.covariates
        return replace(
            self,
            animals=self.animals[animals],
            animal=animal,
            occasion=self.occasion[keep],
            detector=self.detector[keep],
            died=self.died[animals],
            covariates=covariates,
            measurements={name: values[keep] for name, values in self.measurements.items()},
        )

    def captures(self) -> pd.DataFrame:
        last = np.array([self.occasion[span.stop - 1] for span in self.spans], dtype=int)
        fatal = self.died[self.animal] & (self.occasion == last[self.animal])
        columns = {
            "session": self.name,
            "animal": self.animals[self.animal],
            "occasion": np.where(fatal, -1, 1) * (self.occasion + 1),
            "detector": self.detectors.names[self.detector],
        }
        covariates = {name: values.to_numpy()[self.animal] for name, values in self.covariates.items()}
        return pd.DataFrame(columns | self.measurements | covariates)


@dataclass(frozen=True, eq=False, repr=False)
class Survey(Displayed):
    """One or more sessions. Make one with `read_survey` or `simulate_survey`."""

    sessions: tuple[Session, ...]
    detector: str = "proximity"
    length_unit: str = "m"
    truth: dict[str, Any] | None = None  # for a simulated survey, what it was simulated from
    projection: Projection | None = None  # if the detectors were given in degrees
    warnings: Sequence[str] = ()  # from reading it
    columns: dict[str, str] | None = None  # if it was read, the headers that gave the session, occasion and effort

    @property
    def detector_type(self) -> DetectorType:
        """The component that `detector` names."""
        return DETECTOR_TYPES.named(self.detector)

    @property
    def n_animals(self) -> int:
        return sum(session.n_animals for session in self.sessions)

    @property
    def n_detections(self) -> int:
        return sum(len(session.animal) for session in self.sessions)

    @property
    def spatial_recaptures(self) -> int:
        return sum(session.spatial_recaptures for session in self.sessions)

    @cached_property
    def detector_xy(self) -> Array:
        return np.unique(np.concatenate([session.detector_xy for session in self.sessions]), axis=0)

    @cached_property
    def spread(self) -> float:
        """The pooled standard deviation of an animal's detections along one axis: a first guess at sigma.

        Without spatial recaptures, it is half the distance between neighbouring detectors.
        """
        if not self.spatial_recaptures:
            return self.detector_spacing / 2 or 1.0
        squares = sum(np.sum((s.detector_xy[s.detector] - s.centroids[s.animal]) ** 2) for s in self.sessions)
        return math.sqrt(squares / (2 * (self.n_detections - self.n_animals)))

    @cached_property
    def detector_spacing(self) -> float:
        from scipy.spatial import KDTree

        xy = self.detector_xy
        return float(np.median(KDTree(xy).query(xy, k=2)[0][:, 1])) if len(xy) > 1 else 0.0

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two surveys with the same detections and effort, in whatever order they were listed."""
        digest = hashlib.sha256(str(self.detector_type.holds_animal).encode())
        for session in self.sessions:
            names = session.detectors.names
            events = zip(
                session.animals[session.animal], session.occasion.tolist(), names[session.detector], strict=True
            )
            digest.update(repr((sorted(events), sorted(session.animals[session.died]))).encode())
            order = np.argsort(names)
            digest.update(session.detector_xy[order].tobytes() + session.effort[order].tobytes())
        return digest.hexdigest()[:16]

    def summary(self) -> pd.DataFrame:
        """A row a session."""
        rows = {
            session.name: {
                "occasions": session.occasions,
                "detectors": len(session.detectors),
                "effort": session.effort.sum(),
                "animals": session.n_animals,
                "detections": len(session.animal),
                "spatial recaptures": session.spatial_recaptures,
                "deaths": int(session.died.sum()),
            }
            for session in self.sessions
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("session")

    def captures(self) -> pd.DataFrame:
        """A row a detection, as `read_survey` reads them."""
        return pd.concat([session.captures() for session in self.sessions], ignore_index=True)

    def write(self, folder: str | os.PathLike[str], overwrite: bool = False) -> list[Path]:
        """Write captures.csv and detectors.csv, which `read_survey` reads back, and return their paths."""
        captures, detectors = [], []
        for session in self.sessions:
            empty = {"session": [session.name], "animal": "NONE", "occasion": session.occasions, "detector": "0"}
            captures.append(session.captures() if session.n_animals else pd.DataFrame(empty))
            layout = {"session": session.name, "detector": session.detectors.names}
            place = dict(zip("xy", session.detector_xy.T, strict=True))
            effort = {f"effort{number}": column for number, column in enumerate(session.effort.T, 1)}
            detectors.append(pd.DataFrame(layout | place | effort).join(session.detectors.covariates))
        tables = {Path(folder, "captures.csv"): captures, Path(folder, "detectors.csv"): detectors}
        for path in tables:
            refuse_existing(path, overwrite)
        for path, parts in tables.items():
            write_text(path, csv_text(pd.concat(parts), index=False), overwrite)
        return list(tables)

    def plot(self, ax: Any = None, session: str | None = None) -> Any:
        """Map the detectors, the number of detections at each, and the animals' moves."""
        from bayes_secr.secr.results.plots import plot_survey

        return plot_survey(self, ax, session)

    def _columns_read(self, columns: dict[str, str]) -> list[str]:
        sources = [f"{role} from {header}" for role, header in columns.items()]
        if absent := [role for role in ("session", "occasion", "effort") if role not in columns]:
            sources.append(f"none for {' or '.join(absent)}")
        lines = [f"Columns: {'; '.join(sources)}."]
        tables = {
            "animals": [session.covariates for session in self.sessions],
            "detectors": [session.detectors.covariates for session in self.sessions],
        }
        for kind, frames in tables.items():
            if names := dict.fromkeys(str(name) for frame in frames for name in frame):
                lines.append(f"Covariates of {kind}: {', '.join(names)}.")
        return lines

    def sections(self) -> list[Section]:
        """Describe the survey for printing.

        Returns
        -------
        list of str and DataFrame
        """
        kind = "Simulated survey" if self.truth else "Survey"
        parts: list[Section] = [
            f"{kind} with {self.detector} detectors: {self.n_animals:,} animals, {self.n_detections:,} detections",
            self.summary(),
            f"Detector spacing {self.detector_spacing:.4g} {self.length_unit}.",
        ]
        if self.spatial_recaptures:
            parts[-1] += f" Spread of an animal's detections {self.spread:.4g} {self.length_unit}."
        if self.columns is not None:
            parts += self._columns_read(self.columns)
        return [*parts, f"Projected by {self.projection.crs}"] if self.projection else parts
