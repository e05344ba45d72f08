"""Which animals are within reach of which detectors, and what each type of detector then records."""

from collections.abc import Mapping

import numpy as np
from scipy.spatial import KDTree

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.secr.likelihood.design import DetectionDesign
from bayes_secr.secr.simulation.finds import draw_finds


class Encounters:
    """The pairs of an animal and a detector in one session that are near enough to matter.

    Parameters
    ----------
    design : DetectionDesign
    index : int
        The session.
    xy : array
        The animals' centres.
    x : array
        The likelihood's coefficients.
    radius : float
        How far detection reaches.

    Attributes
    ----------
    animal, detector, distance : array
        By pair.
    """

    def __init__(self, design: DetectionDesign, index: int, xy: Array, x: Array, radius: float) -> None:
        survey = design.survey
        self._detectors = survey.sessions[index].detectors
        self._curve = design.function
        self._xy = xy
        self._scale = survey.spread if survey.has_searches and survey.spatial_recaptures else None
        if design.landscape:
            _check_pairs(len(xy) * len(self._detectors))
            # As in the likelihood, an animal is as far away as its cell is.
            cells = KDTree(design.landscape.masks[index].xy).query(xy)[1]
            distances = design.landscape.distances(index, design.resistance(x)).T[cells]
            pairs = _within(radius, distances)
        elif self._detectors.shapes is not None:
            pairs = _near_shapes(radius, xy, self._detectors.geometries)
        else:
            pairs = _near_points(radius, xy, self._detectors.xy)
        self.animal, self.detector, self.distance = pairs
        types = survey.types_of_detectors(index)
        names = np.array([kind.name for kind in types])
        self._by_type = [
            (kind, np.flatnonzero((names == name)[self.detector]))
            for name, kind in dict(zip(names, types, strict=True)).items()
        ]

    def draw(
        self, values: Mapping[str, Array], hazard: Array, effort: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Simulate one occasion, from each pair's parameters, hazard and effort.

        Gives the pair of each detection, and its position, which is NaN at a point detector.
        """
        pairs = []
        places = []
        for kind, own in self._by_type:
            animal = self.animal[own]
            detector = self.detector[own]
            if kind.dimensions:
                of_type = {name: np.broadcast_to(value, len(effort))[own] for name, value in values.items()}
                shapes = self._detectors.geometries
                found, xy = draw_finds(
                    kind, self._curve, of_type, effort[own], animal, self._xy, detector, shapes, rng, self._scale
                )
            else:
                rates = np.where(effort[own] > 0, hazard[own] * effort[own], 0.0)
                found = np.repeat(np.arange(len(own)), kind.draw(rates, animal, detector, rng))
                xy = np.full((len(found), 2), np.nan)
            pairs.append(own[found])
            places.append(xy)
        return np.concatenate(pairs), np.concatenate(places)


def _check_pairs(count: int) -> None:
    limits.check_limit("The number of animal-detector pairs", count, limits.SIMULATED_PAIRS, "Simulate fewer animals.")


def _within(radius: float, distances: Array) -> tuple[Array, Array, Array]:
    animal, detector = np.nonzero(distances <= radius)
    return animal, detector, distances[animal, detector]


def _near_shapes(radius: float, xy: Array, shapes: Array) -> tuple[Array, Array, Array]:
    import shapely

    _check_pairs(len(xy) * len(shapes))
    return _within(radius, shapely.distance(shapely.points(xy)[:, None], shapes))


def _near_points(radius: float, xy: Array, detector_xy: Array) -> tuple[Array, Array, Array]:
    animals = KDTree(xy)
    detectors = KDTree(detector_xy)
    if len(xy) * len(detector_xy) > limits.SIMULATED_PAIRS:
        _check_pairs(animals.count_neighbors(detectors, radius))
    near = animals.sparse_distance_matrix(detectors, radius, output_type="ndarray")
    return near["i"], near["j"], near["v"]
