"""What a kernel is built from: the data, and which animals, occasions, detectors and sessions share parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayes_secr._types import Array
from bayes_secr.secr.acoustics import Acoustics
from bayes_secr.secr.components.curve import Curve
from bayes_secr.secr.components.distance import Distance
from bayes_secr.secr.components.distances.euclidean import EUCLIDEAN
from bayes_secr.secr.data.survey import Survey
from bayes_secr.space.mask import Mask


@dataclass(frozen=True)
class Grouping:
    """Which detection parameters apply. Each list has an array of group numbers for each session.

    A *curve* is one set of detection parameters. Its key is (animal group, class, occasion group, detector group, past),
    where the past has the bits of `RESPONSES` that are both true of the animal and set in `responses`.
    """

    animals: Sequence[Array]
    occasions: Sequence[Array]
    detectors: Sequence[Array]
    known_classes: Sequence[Array]  # by animal: 0, 1, or -1 where it was not recorded
    n_classes: int = 1
    responses: int = 0

    def classes_of(self, session: int, animal: int) -> range:
        """The classes that a detected animal may be in."""
        known = int(self.known_classes[session][animal])
        return range(self.n_classes) if known < 0 else range(known, self.n_classes, 2)

    def of_session(self, index: int) -> "Grouping":
        """The same grouping, for a survey of just one of the sessions."""
        own = slice(index, index + 1)
        parts = (self.animals, self.occasions, self.detectors, self.known_classes)
        animals, occasions, detectors, known_classes = (part[own] for part in parts)
        return Grouping(animals, occasions, detectors, known_classes, self.n_classes, self.responses)

    @classmethod
    def none(cls, survey: Survey) -> "Grouping":
        """One curve for the whole survey."""
        sessions = survey.sessions
        return cls(
            animals=[np.zeros(session.n_animals, dtype=int) for session in sessions],
            occasions=[np.zeros(session.occasions, dtype=int) for session in sessions],
            detectors=[np.zeros(len(session.detectors), dtype=int) for session in sessions],
            known_classes=[np.full(session.n_animals, -1) for session in sessions],
        )


@dataclass(frozen=True, eq=False)
class Structure:
    """Everything about a likelihood that stays fixed while its parameters change.

    The density of a class in a cell is exp(the surface's value there + the session's level for that class). Sessions with
    the same surface must have the same mask.
    """

    survey: Survey
    masks: Sequence[Mask]  # by session
    curve: Curve | None  # None if the caller tabulates the hazard itself
    grouping: Grouping
    levels: Array  # by session: its entry in the inputs' `log_levels`
    surfaces: Array | None = None  # by session: its surface. None if density is the same in every cell
    acoustics: Acoustics = field(default_factory=Acoustics)
    distance: Distance = EUCLIDEAN
    is_peak_fixed: bool = False  # if so, the gradient by the curve's first parameter means nothing
    telemetry: str | None = None  # how the survey's fixes are used, if they are

    @property
    def is_acoustic(self) -> bool:
        """Whether the likelihood needs more than which detectors recorded each animal."""
        return self.curve is not None and self.acoustics.is_active(self.curve)

    @property
    def is_plain(self) -> bool:
        """Whether there are only points of one type, at straight distances, and no telemetry."""
        return self.survey.has_one_point_type and self.distance.is_straight and not self.telemetry

    def costs_of(self, session: int) -> slice:
        """For least-cost paths, a session's part of the inputs' `extras`."""
        start = sum(map(len, self.masks[:session]))
        return slice(start, start + len(self.masks[session]))

    @cached_property
    def cell_weights(self) -> Array:
        """By session: a cell's area, times the session's hours if it has a duration."""
        return np.array([mask.cell_area for mask in self.masks]) * self.acoustics.hours(self.survey)

    @cached_property
    def n_levels(self) -> int:
        return int(np.max(self.levels)) + 1

    @cached_property
    def surface_starts(self) -> Array:
        """Where each surface starts in the inputs' `log_density`, and last where they all end."""
        if self.surfaces is None:
            return np.zeros(1, dtype=int)
        sizes = dict(zip(self.surfaces.tolist(), map(len, self.masks), strict=True))
        return np.cumsum([0, *(sizes[surface] for surface in range(len(sizes)))])

    def cells_of(self, session: int) -> slice:
        """A session's part of the inputs' `log_density`."""
        if self.surfaces is None:
            return slice(0, 0)
        surface = self.surfaces[session]
        return slice(self.surface_starts[surface], self.surface_starts[surface + 1])

    @cached_property
    def populations(self) -> list[tuple[int, int]]:
        """Each session and animal group for which the expected number of detected animals is needed."""
        return [
            (session, group)
            for session, groups in enumerate(self.grouping.animals)
            for group in dict.fromkeys(groups.tolist() or [0])
        ]

    @cached_property
    def animal_populations(self) -> list[Array]:
        """By session and animal: the population of animals like it."""
        numbers = {population: number for number, population in enumerate(self.populations)}
        return [
            np.array([numbers[session, group] for group in groups.tolist()], dtype=int)
            for session, groups in enumerate(self.grouping.animals)
        ]

    @cached_property
    def session_populations(self) -> Array:
        """By session: its first population, which is its only one unless the animals have covariates."""
        return np.searchsorted([session for session, _ in self.populations], np.arange(len(self.masks)))
