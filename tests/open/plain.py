"""A tiny open survey, and its likelihood as a plain sum over entry, death and every path of cells."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial.distance import cdist

import bayes_secr as bs
from bayes_secr.secr.data.session import Detectors, Session

INTERVALS = np.array([0.6, 2.0])
TRAPS = np.array([[0.0, 0.0], [30.0, 0.0], [10.0, 25.0]])
EFFORT = np.array([[1.0, 0.5, 2.0], [1.0, 1.0, 0.0], [0.7, 1.0, 1.0]])
CELLS = np.array([[0.0, -5.0], [30.0, -5.0], [0.0, 25.0], [30.0, 25.0], [60.0, 25.0]])
SEXES = {"a": "F", "b": "M", "c": "F", "d": "M", "e": "M"}
# By session and animal, the occasion and detector of each capture. "a" is missed in the middle, and "d" dies there.
CAPTURES = [
    {"a": [(0, 0), (2, 2)], "b": [(1, 1)], "d": [(0, 2), (1, 2)]},
    {"c": [(2, 0)], "d": [(0, 0), (1, 1)]},
    {"e": [(0, 1), (1, 1)], "c": [(1, 2)], "a": [(0, 0)]},
]


def tiny_mask():
    return bs.read_mask(pd.DataFrame(CELLS, columns=["x", "y"]).assign(wet=[0.0, 1.0, 0.3, -1.0, 0.5]), spacing=30)


def tiny_survey(detector="proximity", captures=CAPTURES, sexes=SEXES, dies="d"):
    extra = {"multi": [], "single": [], "proximity": [(0, 1)]}.get(detector, [(0, 1), (0, 0), (0, 0)])
    sessions = []
    for index, by_animal in enumerate(captures):
        names = list(by_animal)
        rows = [(number, *own) for number, name in enumerate(names) for own in by_animal[name] + extra * (name == "a")]
        animal, occasion, trap = np.array(sorted(rows), dtype=np.int64).reshape(-1, 3).T.copy()
        detectors = Detectors(np.array(["A", "B", "C"], dtype=object), TRAPS + 2.0 * (index == 2), EFFORT)
        died = np.array([name == dies and index == 1 for name in names], dtype=bool)
        covariates = pd.DataFrame({"sex": [sexes.get(name) for name in names]}, dtype=object)
        sessions.append(
            Session(
                str(index + 1), detectors, 3, np.array(names, dtype=object), animal, occasion, trap, died, covariates
            )
        )
    return bs.Survey(tuple(sessions), detector)


@dataclass
class Kind:
    """Animals that share their parameters."""

    animals: np.ndarray  # by cell, the number that ever enter there
    entry: np.ndarray
    survival: np.ndarray
    move: np.ndarray | None
    hazard: Callable  # of the distances by cell and detector, the session, the occasion and the counts before it
    includes: Callable = lambda name: True


def entry_from(phi, growth):
    survive, grow = phi**INTERVALS, growth**INTERVALS
    entering = np.array([1, grow[0] - survive[0], (grow[1] - survive[1]) * grow[0]])
    return entering / entering.sum()


def halfnormal(distances, g0, sigma):
    return -np.log(1 - g0 * np.exp(-(distances**2) / (2 * sigma**2)))


def session_chance(survey, index, name, kind):
    """By cell, the chance of what one session recorded of a live animal."""
    session = survey.sessions[index]
    counts = np.zeros((session.occasions, len(session.detectors)), dtype=int)
    end = session.occasions
    if name in list(session.animals):
        number = list(session.animals).index(name)
        own = session.animal == number
        np.add.at(counts, (session.occasion[own], session.detector[own]), 1)
        end = session.occasion[own].max() + 1 if session.died[number] else end
    chance = np.ones(len(CELLS))
    for occasion, seen in enumerate(counts[:end]):
        hazards = kind.hazard(cdist(CELLS, session.detector_xy), index, occasion, counts[:occasion])
        rates = hazards * session.effort[:, occasion]
        total = rates.sum(axis=1)
        if survey.detector in ("multi", "single"):
            chance *= (1 - np.exp(-total)) * (rates @ seen) / total if seen.any() else np.exp(-total)
        elif survey.detector == "proximity":
            chance *= np.where(seen, 1 - np.exp(-rates), np.exp(-rates)).prod(axis=1)
        else:
            chance *= stats.poisson.pmf(seen, rates).prod(axis=1)
    return chance


def expected_with_history(survey, name, kind):
    """The expected number of animals with this one's history. A name that is in no session was never detected."""
    count = len(survey.sessions)
    seen = [index for index, session in enumerate(survey.sessions) if name in list(session.animals)]
    killed = any(name in list(session.animals[session.died]) for session in survey.sessions)
    chances = [session_chance(survey, index, name, kind) for index in range(count)]
    steps = [np.eye(len(CELLS))] * (count - 1)
    if kind.move is not None:
        weights = [np.exp(-(cdist(CELLS, CELLS) ** 2) / (2 * move**2)) for move in kind.move]
        steps = [own / own.sum(axis=1, keepdims=True) for own in weights]
    total = 0.0
    for first, last in itertools.combinations_with_replacement(range(count), 2):
        if any(not first <= index <= last for index in seen) or (killed and last != seen[-1]):
            continue
        life = kind.entry[first] * math.prod(kind.survival[first:last])
        if last < count - 1 and not killed:
            life *= 1 - kind.survival[last]
        for path in itertools.product(range(len(CELLS)), repeat=last - first + 1):
            moving = math.prod(steps[index][pair] for index, pair in enumerate(itertools.pairwise(path), first))
            records = math.prod(chances[index][cell] for index, cell in enumerate(path, first))
            total += kind.animals[path[0]] * life * moving * records
    return total


def log_likelihood(survey, kinds):
    names = {name for session in survey.sessions for name in session.animals}
    seen = [sum(expected_with_history(survey, name, kind) for kind in kinds if kind.includes(name)) for name in names]
    return np.log(seen).sum() - sum(kind.animals.sum() - expected_with_history(survey, None, kind) for kind in kinds)
