"""One session of a survey: its detectors, and which animals they recorded when."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bayes_secr._types import Array
from bayes_secr.secr.data.shapes import distance_to, points_on

# A detection without an identity is held as an animal of its own, whose name is this and then a number.
UNIDENTIFIED = "unidentified #"


@dataclass(frozen=True, eq=False)
class Detectors:
    """A layout of detectors.

    Attributes
    ----------
    names : array of str
    xy : array
        A row a detector. For a search, it is a point that stands for the shape.
    effort : array, optional
        By detector and occasion. None is 1 throughout.
    covariates : DataFrame
        A row a detector.
    shapes : array of str, optional
        For searches, each one's polygon or line as hexadecimal WKB. It is None for a point.
    types : array of str, optional
        In a combined survey, each one's type. Detectors of different types never have effort on the same occasion.
    """

    names: Array
    xy: Array
    effort: Array | None = None
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    shapes: Array | None = None
    types: Array | None = None

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def geometries(self) -> Array:
        """Each detector as a Shapely point, line or polygon."""
        import shapely

        points = shapely.points(self.xy)
        return points if self.shapes is None else np.where(pd.isna(self.shapes), points, shapely.from_wkb(self.shapes))

    def covered_xy(self, step: float) -> Array:
        """Give the places that were watched: the detectors, or points about a step apart over each search."""
        if self.shapes is None:
            return self.xy
        return np.concatenate([points_on(shape, step) for shape in self.geometries])

    def distance_from(self, xy: Array) -> Array:
        """Measure how far some points are from the nearest detector, or from the nearest part of a search."""
        if self.shapes is None:
            return KDTree(self.xy).query(xy)[0]
        return distance_to(self.geometries, xy)


@dataclass(frozen=True, eq=False)
class Session:
    """One closed population. Detections are sorted by animal, occasion and detector, and indices start at 0.

    Attributes
    ----------
    name : str
    detectors : Detectors
    occasions : int
    animals : array of str
        The names of the detected animals.
    animal, occasion, detector : array of int
        An entry for each detection.
    died : array of bool
        By animal, whether its last capture killed it.
    covariates : DataFrame
        A row an animal.
    measurements : dict of array
        Any of signal, toa, bearing and distance, by detection. Searches have x and y, which are NaN at point detectors.
    fixes : dict of array
        Telemetry: the animal's name, x, y and optionally a time in days, for each fix. The animal need not be in `animals`.
    """

    name: str
    detectors: Detectors
    occasions: int
    animals: Array
    animal: Array
    occasion: Array
    detector: Array
    died: Array
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    measurements: dict[str, Array] = field(default_factory=dict)
    fixes: dict[str, Array] = field(default_factory=dict)

    @property
    def n_animals(self) -> int:
        """The number of animals detected."""
        return len(self.animals)

    @cached_property
    def is_unidentified(self) -> Array:
        """Whether each of `animals` is really one detection of an unknown animal."""
        return np.array([name.startswith(UNIDENTIFIED) for name in self.animals], dtype=bool)

    @property
    def lacks_identity(self) -> Array:
        """Whether each detection is of an unknown animal."""
        return self.is_unidentified[self.animal]

    @property
    def n_unidentified(self) -> int:
        """The number of detections of unknown animals. `n_animals` counts each as an animal."""
        return int(self.is_unidentified.sum())

    @property
    def detector_xy(self) -> Array:
        """The coordinates, a row a detector."""
        return self.detectors.xy

    @property
    def effort(self) -> Array:
        """By detector and occasion."""
        given = self.detectors.effort
        return np.broadcast_to(1.0, (len(self.detectors), self.occasions)) if given is None else given

    @cached_property
    def spans(self) -> list[slice]:
        """Each animal's detections."""
        edges = np.searchsorted(self.animal, np.arange(self.n_animals + 1)).tolist()
        return [slice(*pair) for pair in pairwise(edges)]

    @cached_property
    def detection_xy(self) -> Array:
        """Where each detection was: its own position in a search, and otherwise its detector's."""
        xy = self.detector_xy[self.detector]
        if "x" not in self.measurements:
            return xy
        own = np.column_stack([self.measurements["x"], self.measurements["y"]])
        return np.where(np.isnan(own), xy, own)

    def covered_xy(self, step: float) -> Array:
        """As `Detectors.covered_xy`."""
        return self.detectors.covered_xy(step)

    @cached_property
    def centroids(self) -> Array:
        """The mean position of each animal's detections."""
        sums = [np.bincount(self.animal, axis, self.n_animals) for axis in self.detection_xy.T]
        return np.column_stack(sums) / np.bincount(self.animal, minlength=self.n_animals)[:, None]

    @cached_property
    def spatial_recaptures(self) -> int:
        """The number of further places at which animals were recorded, after their first."""
        places = np.column_stack([self.animal, self.detection_xy])
        return len(np.unique(places, axis=0)) - self.n_animals

    @cached_property
    def log_repeats(self) -> float:
        """The sum of log n_h!, where n_h animals share a whole history."""
        events = self.occasion * len(self.detectors) + self.detector
        if "x" in self.measurements:
            events = np.column_stack([events, self.detection_xy])
        histories = Counter((events[span].tobytes(), died) for span, died in zip(self.spans, self.died, strict=True))
        return sum(math.lgamma(count + 1) for count in histories.values())

    def keep_detections(self, keep: Array) -> "Session":
        """Drop some detections, and any animal left with none.

        Parameters
        ----------
        keep : array of bool
            By detection.

        Returns
        -------
        Session
        """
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
        """List the detections.

        Returns
        -------
        DataFrame
            A row a detection. Occasions count from 1, and one on which the animal died is negative. An
            unidentified detection has no animal.
        """
        last = np.array([self.occasion[span.stop - 1] for span in self.spans], dtype=int)
        fatal = self.died[self.animal] & (self.occasion == last[self.animal])
        columns = {
            "session": self.name,
            "animal": np.where(self.lacks_identity, np.array(None), self.animals[self.animal]),
            "occasion": np.where(fatal, -1, 1) * (self.occasion + 1),
            "detector": self.detectors.names[self.detector],
        }
        covariates = {name: values.to_numpy()[self.animal] for name, values in self.covariates.items()}
        return pd.DataFrame(columns | self.measurements | covariates)
