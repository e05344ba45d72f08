"""Histories as counts by animal, session, occasion and detector: the survey's own, and draws given detection."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.errors import InputError
from bayes_secr.open.captures.likelihood import OpenCaptureLikelihood
from bayes_secr.secr.captures.drawing import Animals, draw_histories
from bayes_secr.secr.kernel.compiled.drawing import draw_cells


def no_counts(likelihood: OpenCaptureLikelihood) -> Array:
    """Zeros, with room for the session with the most occasions and the one with the most detectors."""
    sessions = likelihood.survey.sessions
    occasions = max(session.occasions for session in sessions)
    shape = (likelihood.n_animals, len(sessions), occasions, max(len(session.detectors) for session in sessions))
    label = "Animals times sessions times occasions times detectors"
    limits.check_limit(label, int(np.prod(shape)), limits.LATENT_VALUES, "Pool the occasions, or use `OpenSECR`.")
    return np.zeros(shape, np.int32 if likelihood.survey.detector_type.repeats else np.int8)


def counts_of(likelihood: OpenCaptureLikelihood) -> Array:
    """The survey's own counts."""
    counts = no_counts(likelihood)
    for index, session in enumerate(likelihood.survey.sessions):
        numbers = likelihood.kernel.histories.numbers[:, index]
        seen = np.flatnonzero(numbers >= 0)
        animals = seen[np.argsort(numbers[seen])]
        np.add.at(counts[:, index], (animals[session.animal], session.occasion, session.detector), 1)
    return counts


@dataclass(frozen=True)
class OpenHistorySimulator:
    """Call it with a likelihood's vector and a generator, for counts like the survey's own.

    Each animal starts at the session and cell of its first detection, so no undetected animal is simulated.
    """

    likelihood: OpenCaptureLikelihood
    name: str
    most_bytes: int

    def __call__(self, vector: Array, rng: np.random.Generator) -> Array:
        likelihood = self.likelihood
        counts = no_counts(likelihood)
        remedy = f"Draw only the number, with var_names=['{self.name}_n'], or raise `draw_bytes` and take few draws."
        limits.check_limit(f"The size in bytes of each draw of {self.name}", counts.nbytes, self.most_bytes, remedy)
        inputs = likelihood.inputs(vector)
        if inputs is None:
            raise InputError(
                f"{self.name} cannot be drawn, as a parameter is out of its range or growth is below phi. Check the priors."
            )
        state = likelihood.kernel.state(inputs)
        size, xy = len(counts), likelihood.mask.xy
        chances = -np.expm1(state.log_missed[0, :, : len(xy)])
        firsts = state.shared.before[0, :, : len(xy)] * chances
        if not firsts.any():
            return counts
        first, cells = np.divmod(draw_cells(firsts.reshape(1, -1), np.zeros(size, np.int64), rng.random(size)), len(xy))
        alive = np.zeros(size, dtype=bool)
        for index, session in enumerate(likelihood.survey.sessions):
            if index:
                alive &= rng.random(size) < inputs.survival[0, index - 1]
                if likelihood.kernel.grid:
                    for animal in np.flatnonzero(alive):
                        weights = np.exp(-0.5 * (cdist(xy[cells[[animal]]], xy)[0] / inputs.move[0, index - 1]) ** 2)
                        cells[animal] = rng.choice(len(xy), p=weights / weights.sum())
            seen = np.flatnonzero((first == index) | (alive & (rng.random(size) < chances[index, cells])))
            alive |= first == index
            if len(seen):
                animals = Animals(
                    likelihood.closed, likelihood.closed_vector(vector), index, np.zeros_like(seen), cells[seen]
                )
                with np.errstate(invalid="ignore"):  # A session without captures has no rate of deaths.
                    counts[seen, index, : session.occasions, : len(session.detectors)] = draw_histories(animals, rng)
        return counts
