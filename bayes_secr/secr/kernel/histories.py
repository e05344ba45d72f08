"""The log probability of a detection history, written as a sum of the kernel's tables.

Every history starts from the probability of never being detected, and each detection corrects it. Tables are named by
what they hold, so that animals, occasions and sessions that need the same one share it.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from bayes_secr._types import Array
from bayes_secr.secr.data.covariates import RESPONSES
from bayes_secr.secr.kernel.compiled.plan import ADJUSTMENT, FIELD, LOG_HAZARD, LOG_ODDS, OCCASION
from bayes_secr.secr.kernel.structure import Structure

_BEFORE, _LAST, _HERE_BEFORE, _HERE_LAST = RESPONSES.values()

type Terms = tuple[tuple[int, float], ...]
type Kind = tuple[int, int]  # an animal's group and class


class Numbering(dict[Any, int]):
    """Gives each new key the next number."""

    def __missing__(self, key: Hashable) -> int:
        self[key] = len(self)
        return self[key]


class TableKey(NamedTuple):
    kind: int
    layout: int
    # For a field, its effort pattern and its curves' key without the detector. Otherwise (detector, curve, weight)s.
    runs: tuple[Any, ...]
    base: int = -1
    base_weight: float = 0.0


class Part(NamedTuple):
    """One row of the kernel. A history's probability is the sum of its parts."""

    terms: Terms
    log_constant: float
    scene: int = -1  # this and the next are for acoustic models, which have no terms
    records: bytes = b""


class Catalogue:
    """The curves, effort patterns and tables that the histories need."""

    def __init__(self) -> None:
        self.curves, self.patterns, self.tables = Numbering(), Numbering(), Numbering()
        self.views, self.scenes = Numbering(), Numbering()


class SessionHistories:
    def __init__(self, catalogue: Catalogue, structure: Structure, index: int, layout: int) -> None:
        self.catalogue = catalogue
        self.layout = layout
        self.responses = structure.grouping.responses
        self.session = structure.survey.sessions[index]
        self.stage = structure.survey.detector_type.stage
        self.effort = self.session.effort
        self.occasion_group = structure.grouping.occasions[index].tolist()
        self.detector_group = structure.grouping.detectors[index].tolist()
        self.patterns = [self._pattern(column) for column in self.effort.T]
        self._exposures: dict[Any, Terms] = {}

    def _pattern(self, effort: Array) -> tuple[int, float]:
        """Effort by detector, as a numbered pattern times a size."""
        size = float(effort.max())
        return self.catalogue.patterns[(effort / (size or 1.0)).tobytes()], size

    def _table(self, kind: int, runs: tuple[Any, ...], base: int = -1, base_weight: float = 0.0) -> int:
        return self.catalogue.tables[TableKey(kind, self.layout, runs, base, base_weight)]

    def _field(self, kind: Kind, pattern: int, occasion_group: int, past: int) -> int:
        return self._table(FIELD, (pattern, *kind, occasion_group, past))

    def _curve(self, kind: Kind, occasion: int, detector: int, past: int) -> int:
        return self.catalogue.curves[(*kind, self.occasion_group[occasion], self.detector_group[detector], past)]

    def naive(self, kind: Kind) -> list[Part]:
        """log(1 - p.(x))."""
        return [Part(self._exposure(kind, (0,) * self.session.occasions), 0.0)]

    def _exposure(self, kind: Kind, pasts: tuple[int, ...]) -> Terms:
        """Minus the hazard summed over detectors and the occasions lived, given the animal's past on each."""
        if (kind, pasts) not in self._exposures:
            # One field of pooled effort is cheapest, unless each occasion's field is needed anyway.
            pooled = not self.responses & (_BEFORE | _LAST) and self.stage != "competing"
            together = defaultdict(list)
            for occasion, past in enumerate(pasts):
                own_pattern = None if pooled else self.patterns[occasion][0]
                together[self.occasion_group[occasion], past, own_pattern].append(occasion)
            terms = []
            for (group, past, pattern), occasions in together.items():
                size = sum(self.patterns[occasion][1] for occasion in occasions)
                if pattern is None:
                    pattern, size = self._pattern(self.effort[:, occasions].sum(axis=1))
                if size:
                    terms.append((self._field(kind, pattern, group, past), -size))
            self._exposures[kind, pasts] = tuple(terms)
        return self._exposures[kind, pasts]

    def observed(self, animal: int, kind: Kind) -> list[Part]:
        """The terms of one animal's history, with those of its detections last."""
        span = self.session.spans[animal]
        counts = Counter(zip(self.session.occasion[span].tolist(), self.session.detector[span].tolist(), strict=True))
        caught = {occasion for occasion, _ in counts}
        lived = max(caught) + 1 if self.session.died[animal] else self.session.occasions
        pasts = (0,) * lived
        if self.responses & (_BEFORE | _LAST):
            first = min(caught)
            bits = ((_BEFORE if s > first else 0) | (_LAST if s - 1 in caught else 0) for s in range(lived))
            pasts = tuple(past & self.responses for past in bits)
        local = self._local_pasts(counts, lived) if self.responses & (_HERE_BEFORE | _HERE_LAST) else {}
        corrections: dict[int, float] = defaultdict(float)
        swaps = defaultdict(list)
        for (occasion, detector), extra in local.items():
            for past, sign in ((pasts[occasion] | extra, 1.0), (pasts[occasion], -1.0)):
                curve, weight = self._curve(kind, occasion, detector, past), sign * self.effort[detector, occasion]
                corrections[self._table(ADJUSTMENT, ((detector, curve, 1.0),))] -= weight
                swaps[occasion].append((detector, curve, weight))
        detections: dict[int, float] = defaultdict(float)
        table_kind = LOG_ODDS if self.stage == "binary" else LOG_HAZARD
        for (occasion, detector), count in counts.items():
            curve = self._curve(kind, occasion, detector, pasts[occasion] | local.get((occasion, detector), 0))
            detections[self._table(table_kind, ((detector, curve, float(self.effort[detector, occasion])),))] += count
            if self.stage == "competing":
                pattern, size = self.patterns[occasion]
                field = self._field(kind, pattern, self.occasion_group[occasion], pasts[occasion])
                corrections[self._table(OCCASION, tuple(swaps.get(occasion, ())), field, size)] += 1
        terms = (*self._exposure(kind, pasts), *sorted(corrections.items()), *sorted(detections.items()))
        return [Part(terms, -sum(math.lgamma(count + 1) for count in counts.values() if count > 1))]

    def _local_pasts(self, counts: Counter[tuple[int, int]], lived: int) -> dict[tuple[int, int], int]:
        """By occasion and detector, where the animal has a past at that detector and the detector was in use."""
        first: dict[int, int] = {}
        for occasion, detector in counts:
            first.setdefault(detector, occasion)
        local = {}
        for detector, start in sorted(first.items()):
            for occasion in (start + 1 + np.flatnonzero(self.effort[detector, start + 1 : lived])).tolist():
                was_just_here = (occasion - 1, detector) in counts
                if past := (_HERE_BEFORE | _HERE_LAST if was_just_here else _HERE_BEFORE) & self.responses:
                    local[occasion, detector] = past
        return local
