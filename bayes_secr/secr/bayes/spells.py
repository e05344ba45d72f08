"""One session's histories as arrays, for a graph that follows each individual.

An individual's *spell* is the set of its occasions that have the same detection parameters, so that its hazards are
worked out once for them all. A *visit* is an occasion on which it was detected.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.secr.data.session import Session
from bayes_secr.secr.kernel.dense import pasts
from bayes_secr.secr.likelihood.design import CLASS, DETECTOR_GROUP, OCCASION_GROUP, PAST, DetectionDesign


@dataclass(frozen=True)
class Spells:
    """The spells and visits of a session's detected animals, and then of the undetected individuals.

    Attributes
    ----------
    owner : array of int
        By spell, its individual. The session's detected animals are numbered from 0, and the undetected follow.
    setting : array of int
        By spell, its entry in `keys`.
    empty_effort : array
        By spell and detector, the effort summed over the occasions without a detection.
    keys : array of int
        By class, setting and detector, the key of the curve that applies.
    visit_spell : array of int
        By visit.
    visit_counts, visit_effort : array
        By visit and detector.
    """

    owner: Array
    setting: Array
    empty_effort: Array
    keys: Array
    visit_spell: Array
    visit_counts: Array
    visit_effort: Array

    @classmethod
    def of(cls, design: DetectionDesign, index: int, n_undetected: int) -> Self:
        """Lay out one session.

        Parameters
        ----------
        design : DetectionDesign
        index : int
            The session.
        n_undetected : int
            The number of individuals that were never detected, any of which may belong to this session.

        Returns
        -------
        Spells
        """
        session = design.survey.sessions[index]
        groups = design.occasions.index[index]
        n_detectors = len(session.detectors)
        no_past = np.zeros(n_detectors, dtype=int)
        # A setting is a group of occasions, and the individual's past at each detector.
        settings = {(group, no_past.tobytes()): number for number, group in enumerate(np.unique(groups))}
        naive_effort = np.array([session.effort[:, groups == group].sum(axis=1) for group, _ in settings])
        _check_size((session.n_animals + n_undetected) * len(naive_effort) * n_detectors)

        spells: dict[tuple[int, int], int] = {}  # by animal and setting
        empty_effort: list[Array] = []
        visit_spell = []
        visit_counts = []
        visit_effort = []
        for animal in range(session.n_animals):
            counts = _counts_while_alive(session, animal)
            for occasion, past in enumerate(pasts(counts) & design.responses):
                setting = settings.setdefault((groups[occasion], past.astype(int).tobytes()), len(settings))
                spell = spells.setdefault((animal, setting), len(spells))
                if spell == len(empty_effort):
                    empty_effort.append(np.zeros(n_detectors))
                if counts[occasion].any():
                    visit_spell.append(spell)
                    visit_counts.append(counts[occasion])
                    visit_effort.append(session.effort[:, occasion])
                else:
                    empty_effort[spell] += session.effort[:, occasion]

        keys = np.zeros((design.n_classes, len(settings), n_detectors, 5), dtype=int)
        keys[..., CLASS] = np.arange(design.n_classes)[:, None, None]
        keys[..., OCCASION_GROUP] = [[group] for group, _ in settings]
        keys[..., DETECTOR_GROUP] = design.detectors.index[index]
        keys[..., PAST] = [np.frombuffer(past, dtype=int) for _, past in settings]

        owner, setting_of = np.array(list(spells), dtype=int).reshape(-1, 2).T
        undetected, naive_setting = np.indices((n_undetected, len(naive_effort))).reshape(2, -1)
        return cls(
            owner=np.append(owner, session.n_animals + undetected),
            setting=np.append(setting_of, naive_setting),
            empty_effort=np.vstack([*empty_effort, naive_effort[naive_setting]]),
            keys=keys,
            visit_spell=np.array(visit_spell, dtype=int),
            visit_counts=np.reshape(visit_counts, (-1, n_detectors)),
            visit_effort=np.reshape(visit_effort, (-1, n_detectors)),
        )


def _check_size(size: int) -> None:
    what = "M times the number of detectors, for each kind of occasion,"
    limits.check_limit(what, size, limits.LATENT_VALUES, "Use form='marginal'.")


def _counts_while_alive(session: Session, animal: int) -> Array:
    """By occasion and detector."""
    span = session.spans[animal]
    lived = session.occasion[span].max() + 1 if session.died[animal] else session.occasions
    counts = np.zeros((lived, len(session.detectors)))
    np.add.at(counts, (session.occasion[span], session.detector[span]), 1)
    return counts
