"""What the likelihood sums out: when each animal entered and died, and where it lived, given the parameters and the data."""

from typing import NamedTuple

import numpy as np

from bayes_secr import limits
from bayes_secr._types import Array
from bayes_secr.open.kernel import OpenInputs, OpenKernel
from bayes_secr.open.movement import moved

ABSENT = -1


class Lives(NamedTuple):
    """One draw of a whole population. The detected animals come first, in the order of their histories."""

    kinds: Array
    cells: Array  # by animal and session. It is `ABSENT` before entry and after death


def alive_chances(kernel: OpenKernel, inputs: OpenInputs) -> Array:
    """Give the chance that each detected animal was alive in each session.

    It is the likelihood of the lives that span the session, over that of all lives.
    """
    state = kernel.state(inputs)
    paths, missed = kernel.paths, state.missed
    starts = np.searchsorted(paths.animal, np.arange(len(kernel.histories)))
    whole = np.logaddexp.reduceat(kernel.path_logs(state), starts)
    survival = inputs.survival[:, :, None]
    sessions = missed.shape[1]
    chances = np.empty((len(whole), sessions))
    for session in range(sessions):
        before, after = state.shared.before.copy(), state.shared.after.copy()
        for j in range(session, sessions - 1):  # No animal enters later,
            before[:, j + 1] = survival[:, j] * kernel.moved(state, j, before[:, j] * missed[:, j])
        for j in reversed(range(session)):  # and none dies earlier.
            unseen, _ = kernel.mean_after_move(state, j, missed[:, j + 1] * after[:, j + 1], state.animals)
            after[:, j] = survival[:, j] * unseen
        logs = kernel.path_logs(state._replace(shared=state.shared._replace(before=before, after=after)))
        logs[paths.died & (paths.last < session)] = -np.inf
        chances[:, session] = np.exp(np.logaddexp.reduceat(logs, starts) - whole)
    return chances


class LifeSampler:
    """Exact draws of every animal's life, by filtering forward and sampling backward.

    Parameters
    ----------
    kernel : OpenKernel
    inputs : OpenInputs
    rng : Generator
    """

    def __init__(self, kernel: OpenKernel, inputs: OpenInputs, rng: np.random.Generator) -> None:
        self._kernel = kernel
        self._rng = rng
        self._state = state = kernel.state(inputs)
        self._entering = inputs.entry[:, :, None] * state.animals[:, None]
        self._never_seen = state.missed * state.shared.after  # from this session on

    def draw(self) -> Lives:
        """Draw the detected animals and the undetected ones."""
        paths = self._kernel.paths
        chosen = self._choose_paths()
        seen_kinds, first = paths.kind[chosen], paths.first[chosen]
        seen = np.array([self._while_known(path) for path in chosen])
        unseen_kinds, entries, unseen = self._undetected()
        lives = Lives(np.append(seen_kinds, unseen_kinds), np.vstack([seen, unseen]))
        sessions = seen.shape[1]
        # From this session on, nothing more was recorded of an animal. One that died at capture goes no further.
        quiet_from = np.append(np.where(paths.died[chosen], sessions, paths.last[chosen]), entries)
        for kind in np.unique(lives.kinds):
            is_kind = lives.kinds == kind
            for j in range(sessions - 1):
                self._forward(lives.cells, np.flatnonzero(is_kind & (quiet_from <= j)), kind, j)
            for j in range(sessions - 1, 0, -1):
                self._backward(lives.cells, np.flatnonzero((seen_kinds == kind) & (first >= j)), kind, j)
        return lives

    def _pick(self, weights: Array) -> Array:
        """Choose a column from each row."""
        sums = weights.cumsum(axis=-1)
        return np.argmax(sums > self._rng.random((*sums.shape[:-1], 1)) * sums[..., -1:], axis=-1)

    def _choose_paths(self) -> Array:
        """Choose each detected animal's kind."""
        animals = self._kernel.paths.animal
        if len(animals) == len(self._kernel.histories):
            return np.arange(len(animals))
        scores = self._kernel.path_logs(self._state) + self._rng.gumbel(size=len(animals))
        return np.lexsort((-scores, animals))[np.searchsorted(animals, np.unique(animals))]

    def _while_known(self, path: int) -> Array:
        """Draw an animal's cells from its first detection to its last."""
        paths, state = self._kernel.paths, self._state
        kind, first, last = paths.kind[path], paths.first[path], paths.last[path]
        logs = self._kernel.log_chances(state, path)[:, : self._kernel.n_cells]
        filtered = np.zeros((len(logs), state.missed.shape[2]))
        filtered[:, : logs.shape[1]] = np.exp(logs - logs.max(axis=1, keepdims=True))
        filtered[0] *= state.shared.before[kind, first]
        for stop in range(1, len(filtered)):
            scale = state.shared.scales[kind, first + stop - 1]
            filtered[stop] *= moved(state.moves, scale, filtered[stop - 1] / filtered[stop - 1].sum())
        cells = np.full(state.missed.shape[1], ABSENT)
        later = 1.0 if paths.died[path] else state.shared.after[kind, last]
        cells[first : last + 1] = self._pick(filtered[-1] * later)
        for j in reversed(range(first, first + len(filtered) - 1)):
            cells[[j]] = self._origins(cells[[j + 1]], filtered[j - first], kind, j)
        return cells

    def _undetected(self) -> tuple[Array, Array, Array]:
        """Draw the kinds, sessions of entry and first cells of the animals that were never detected."""
        means = self._entering * self._never_seen
        remedy = "Check that the data can estimate the density."
        limits.check_limit("The number of undetected animals", means.sum(), limits.GIBBS_ANIMALS, remedy)
        sums = means.cumsum()
        places = np.searchsorted(sums, self._rng.random(self._rng.poisson(sums[-1])) * sums[-1], side="right")
        kinds, entries, first_cells = np.unravel_index(places, means.shape)
        cells = np.full((len(kinds), means.shape[1]), ABSENT)
        cells[np.arange(len(kinds)), entries] = first_cells
        return kinds, entries, cells

    def _forward(self, cells: Array, animals: Array, kind: int, j: int) -> None:
        """Let animals that are not detected again die or move, between sessions j and j + 1."""
        state = self._state
        animals = animals[cells[animals, j] != ABSENT]
        unseen = state.shared.after[kind, j, cells[animals, j]]
        animals = animals[self._rng.random(len(animals)) * unseen >= 1 - state.inputs.survival[kind, j]]
        cells[animals, j + 1] = self._near(cells[animals, j], self._never_seen[kind, j + 1], kind, j)

    def _backward(self, cells: Array, animals: Array, kind: int, j: int) -> None:
        """Let animals that were not detected before session j be new in it, or have come from the one before."""
        state = self._state
        animals = animals[cells[animals, j] != ABSENT]
        here = cells[animals, j]
        is_older = self._rng.random(len(animals)) * state.shared.before[kind, j, here] >= self._entering[kind, j, here]
        leaving = state.shared.before[kind, j - 1] * state.missed[kind, j - 1]
        cells[animals[is_older], j - 1] = self._origins(here[is_older], leaving, kind, j - 1)

    def _origins(self, cells: Array, leaving: Array, kind: int, interval: int) -> Array:
        """Draw where the animals that arrive in some cells came from."""
        if self._kernel.grid:
            leaving = leaving * self._state.moves.reciprocals[self._state.shared.scales[kind, interval]]
        return self._near(cells, leaving, kind, interval)

    def _near(self, cells: Array, weights: Array, kind: int, interval: int) -> Array:
        """Draw a cell near each, in proportion to the weight of the move times `weights`: a column, and then a row."""
        if not self._kernel.grid or not len(cells):
            return cells
        moves = self._state.moves
        scale = self._state.shared.scales[kind, interval]
        across, along = moves.across[scale, 0], moves.along[scale, 0]
        grid = np.zeros((len(across), len(along)))
        grid.flat[moves.places] = weights[: len(moves.places)] / weights.max()
        cell_at = np.zeros(grid.shape, dtype=np.int64)
        cell_at.flat[moves.places] = np.arange(len(moves.places))
        columns, rows = np.divmod(moves.places[cells], len(along))
        new_columns = self._pick(across[columns] * (along[rows] @ grid.T))
        return cell_at[new_columns, self._pick(along[rows] * grid[new_columns])]
