"""Drawing the histories of animals, given that each was detected.

An animal's class and cell are drawn in proportion to the number of such animals that are detected, and then its history
from its exact conditional distribution. No undetected animal is simulated, so the cost does not depend on density.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.secr.captures.counts import by_session, no_counts
from bayes_secr.secr.captures.likelihood import CaptureLikelihood
from bayes_secr.secr.components.curve import Curve
from bayes_secr.secr.components.detector_type import DetectorType
from bayes_secr.secr.components.distances.least_cost import CheapestPaths
from bayes_secr.secr.data.covariates import RESPONSES
from bayes_secr.secr.kernel.cellwise.hazards import padded
from bayes_secr.secr.kernel.cellwise.searches import SessionHazards, Spread
from bayes_secr.secr.kernel.compiled.drawing import draw_cells
from bayes_secr.secr.kernel.compiled.pieces import read_hazards
from bayes_secr.secr.kernel.compiled.sound import SPREAD

_GREATEST_RATE = 1e9  # so that a count fits its type


@dataclass(frozen=True)
class HistorySimulator:
    """Call it with a likelihood's vector and a generator, for counts like the survey's own."""

    likelihood: CaptureLikelihood
    name: str
    most_bytes: int

    def __call__(self, vector: Array, rng: np.random.Generator) -> Array:
        likelihood, structure = self.likelihood, self.likelihood.structure
        counts = no_counts(structure.survey)
        remedy = f"Draw only the number, with var_names=['{self.name}_n'], or raise `draw_bytes` and take few draws."
        limits.check_limit(f"The size in bytes of each draw of {self.name}", counts.nbytes, self.most_bytes, remedy)
        if not likelihood.is_possible(vector):
            raise InputError(f"{self.name} cannot be drawn, as a parameter is out of its range. Check the priors.")
        likelihood.prepare(vector)
        for session, own in enumerate(by_session(counts, structure.survey)):
            detected = likelihood.animals(vector, session) * np.maximum(1 - likelihood.kernel.missed(session), 0)
            if not len(own) or not detected.any():  # Where nothing can be detected, the histories stay empty.
                continue
            places = draw_cells(detected.reshape(1, -1), np.zeros(len(own), np.int64), rng.random(len(own)))
            animals = Animals(likelihood, vector, session, *np.divmod(places, detected.shape[1]))
            own[:] = _draw_calls(animals, rng)[:, None] if structure.is_acoustic else draw_histories(animals, rng)
        return counts


class Animals:
    """Some animals of one session, with their classes and cells."""

    def __init__(self, likelihood: CaptureLikelihood, vector: Array, index: int, classes: Array, cells: Array) -> None:
        self.likelihood = likelihood
        self.structure = likelihood.structure
        self.index = index
        self.session = self.structure.survey.sessions[index]
        self.curves = likelihood.curves(vector)
        self.extras = likelihood.extras(vector)
        self.classes = classes
        self.types = self.structure.survey.types_of_detectors(index)
        mask = self.structure.masks[index]
        self.xy = mask.xy[cells]
        if self.structure.distance.is_straight:
            self.distances = cdist(self.xy, self.session.detector_xy)
        elif self.structure.distance.has_costs:
            paths = CheapestPaths(self.session.detector_xy, mask)(self.extras[self.structure.costs_of(index)])
            self.distances = paths.distances.T[cells]
        else:
            self.distances = np.asarray(self.structure.distance.between(self.session.detector_xy, mask)).T[cells]

    def rows(self, occasion_group: int, pasts: Array) -> Array:
        """Which curve applies, by animal and detector. `pasts` broadcasts to that shape."""
        grouping = self.structure.grouping
        classes = self.classes[:, None] if grouping.n_classes > 1 else np.zeros((1, 1), dtype=int)
        return self.likelihood.table.rows(classes, np.array(occasion_group), grouping.detectors[self.index], pasts)

    def parameters(self, rows: Array) -> dict[str, Array]:
        """Those of a named curve."""
        assert self.structure.curve is not None
        return {name: self.curves[rows, column] for column, name in enumerate(self.structure.curve.parameters)}

    def hazards(self, occasion_group: int, pasts: Array) -> Array:
        """By animal and detector."""
        rows = self.rows(occasion_group, pasts)
        if self.structure.curve is None:
            return read_hazards(self.curves, self.likelihood.kernel.nodes, rows, self.distances)
        with np.errstate(over="ignore", divide="ignore"):
            if self.session.detectors.shapes is not None:
                return self._searched_hazards(self.structure.curve, rows)
            return self.structure.curve.hazard(self.distances, self.parameters(rows))

    def _searched_hazards(self, curve: Curve, rows: Array) -> Array:
        """Each pair of a curve and a detector is worked out once, for all the animals."""
        count = len(self.types)
        pairs, numbers = np.unique(rows * count + np.arange(count), return_inverse=True)
        curves, detectors = np.divmod(pairs, count)
        dimensions = [kind.dimensions for kind in self.types]
        spread = Spread(curve, self.structure.survey.spread)
        at_detectors = SessionHazards(self.session, dimensions, self.xy, detectors, spread)
        hazards = at_detectors(self.curves[curves], padded(self.distances.T)).hazards
        return np.maximum(hazards[numbers.reshape(-1, count), np.arange(len(self.xy))[:, None]], 0.0)


def draw_histories(animals: Animals, rng: np.random.Generator) -> Array:
    """By animal, occasion and detector.

    Each animal waits for its next encounter, with time measured in expected encounters, so that a wait is a standard
    exponential. To be detected at all is to have a first wait that is shorter than the whole survey.
    """
    session, structure = animals.session, animals.structure
    groups, responses = structure.grouping.occasions[animals.index], structure.grouping.responses
    size = len(animals.xy)
    pasts = np.zeros((1, 1), dtype=int)
    naive = {group: animals.hazards(group, pasts) for group in np.unique(groups)}
    whole = sum(hazards @ session.effort[:, groups == group].sum(axis=1) for group, hazards in naive.items())
    waits = -np.log1p(rng.random(size) * np.expm1(-whole))
    # The likelihood says nothing of deaths, so a capture kills as often as it did in the survey.
    death_rate = session.died.sum() / len(np.unique(session.animal * session.occasions + session.occasion))
    counts = np.zeros((size, session.occasions, len(session.detectors)), dtype=np.int32)
    for occasion, group in enumerate(groups):
        rates = (animals.hazards(group, pasts) if pasts.any() else naive[group]) * session.effort[:, occasion]
        totals = rates.sum(axis=1)
        is_met = waits < totals
        waits -= totals
        met = np.flatnonzero(is_met)
        kind = animals.types[session.effort[:, occasion].argmax()]  # Types never share an occasion.
        counts[met, occasion] = _draw_detections(kind, rates[met], -waits[met], rng)
        waits[met] = np.where(rng.random(len(met)) < death_rate, np.inf, rng.exponential(size=len(met)))
        if responses:
            lasting = pasts & (RESPONSES["b"] | RESPONSES["bk"])
            anywhere = np.where(is_met[:, None], RESPONSES["b"] | RESPONSES["B"], 0)
            here = np.where(counts[:, occasion] > 0, RESPONSES["bk"] | RESPONSES["Bk"], 0)
            pasts = (lasting | anywhere | here) & responses
    return counts


def _draw_detections(kind: DetectorType, rates: Array, time_left: Array, rng: np.random.Generator) -> Array:
    """One occasion's counts, for animals that had a first encounter with `time_left` to go."""
    if kind.stage is None:
        return np.reshape([_draw_until_detected(kind, own, rng) for own in rates], rates.shape)
    encounters = 1 if kind.stage == "competing" else 1 + rng.poisson(np.minimum(time_left, _GREATEST_RATE))
    counts = rng.multinomial(encounters, rates / rates.sum(axis=1, keepdims=True))
    return np.minimum(counts, 1) if kind.stage == "binary" else counts


def _draw_until_detected(kind: DetectorType, rates: Array, rng: np.random.Generator) -> Array:
    """For a user's detector type, of which only the simulator is known."""
    tries = int(min(2 / -np.expm1(-rates.sum()), 1 + 1_000_000 / len(rates)))
    pairs = np.arange(tries * len(rates))
    for _ in range(1 + limits.SIMULATED_PAIRS // len(pairs)):
        # Each try has detectors of its own, so that tries do not compete.
        counts = kind.draw(np.tile(rates, tries), pairs // len(rates), pairs, rng).reshape(tries, -1)
        if counts.any():
            return counts[counts.any(axis=1).argmax()]
    raise InputError(f"Detections at {kind.name} detectors are too rare to draw with these parameters.")


def _hearing_chances(animals: Animals) -> tuple[Array, Array]:
    """By scene, call and detector; and each scene's share of all calls. A scene is a depth and a quadrature node."""
    acoustics, curve, session = animals.structure.acoustics, animals.structure.curve, animals.session
    assert curve is not None
    depths, depth_shares = acoustics.depths
    nodes, node_shares = acoustics.quadrature
    drops = acoustics.detector_depths(session) - depths[:, None, None, None]
    group = animals.structure.grouping.occasions[animals.index][0]
    values = animals.parameters(animals.rows(group, np.zeros(1, dtype=int)))
    shifts = animals.extras[SPREAD] * nodes[:, None, None]
    if acoustics.varying == "source":
        values["source"] = values["source"] + shifts
    elif acoustics.varying == "sigma":
        values["sigma"] = values["sigma"] * np.exp(shifts)
    chances = curve.probability(np.hypot(animals.distances, drops), values)
    chances *= acoustics.visible(animals.xy, session.detector_xy) * session.effort[:, 0]
    return chances.reshape(-1, *animals.distances.shape), np.outer(depth_shares, node_shares).ravel()


def _draw_calls(animals: Animals, rng: np.random.Generator) -> Array:
    """Which detectors heard each call, given that enough did."""
    chances, shares = _hearing_chances(animals)
    n_calls, n_detectors = animals.distances.shape
    least = animals.structure.acoustics.min_detections
    # enough[k, r] is the chance of at least r detections at detector k and those after it.
    enough = np.zeros((n_detectors + 1, least + 1, len(shares), n_calls))
    enough[:, 0] = 1
    for detector in reversed(range(n_detectors)):
        chance, later = chances[..., detector], enough[detector + 1]
        enough[detector, 1:] = chance * later[:-1] + (1 - chance) * later[1:]
    calls = np.arange(n_calls)
    scenes = draw_cells(np.ascontiguousarray(enough[0, least].T * shares), calls, rng.random(n_calls))
    needed = np.full(n_calls, least)
    heard = np.zeros((n_calls, n_detectors), dtype=bool)
    for detector in range(n_detectors):
        fewer = np.maximum(needed - 1, 0)
        with_this = chances[scenes, calls, detector] * enough[detector + 1, fewer, scenes, calls]
        heard[:, detector] = rng.random(n_calls) * enough[detector, needed, scenes, calls] < with_this
        needed = np.where(heard[:, detector], fewer, needed)
    return heard
