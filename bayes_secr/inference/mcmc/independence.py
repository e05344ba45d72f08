"""Independence Metropolis-Hastings (Tierney 1994), which needs one evaluation of the likelihood a draw.

The warm-up fits a proposal to the posterior, and then freezes it. Every proposed point is accepted or refused by the true
density, so a poor proposal costs efficiency and not correctness. No proposal depends on a chain's state, so all can be
evaluated at once.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_secr._types import Array
from bayes_secr.inference.blas import one_blas_thread
from bayes_secr.inference.mcmc.chains import Run
from bayes_secr.inference.mcmc.nuts import Posterior
from bayes_secr.inference.mcmc.proposal import HEAVY_TAILS, LIGHT_TAILS, Proposal, Trials
from bayes_secr.parameters.coefficients import Objective
from bayes_secr.progress import progress

# From link-scale values to a log-likelihood, and whatever else should be kept from that evaluation.
type Measure = Callable[[Array], tuple[float, Array]]

MOST_DIMENSIONS = 30
LEAST_TUNE = 100
# The effective share of the points that the first and second halves of the warm-up must reach.
_LEAST_EFFICIENCIES = (0.05, 0.4)
# Below this share, the polynomial misses enough of the posterior for its tails to be in doubt.
_CLOSE_EFFICIENCY = 0.98
_LEAST_ACCEPTANCE = 0.6
# A point whose weight is w times the mean holds a chain for about w steps. Long runs may reach a 200th of their length.
_MOST_WEIGHT = 25.0
_BURN_IN = 20
_POINTS_A_TASK = 8


class IndependentDraws(NamedTuple):
    """What the sampler found. Each array has chain and draw as its first axes."""

    x: Array  # the coefficients, on the link scale
    statistics: dict[str, Array]  # under ArviZ's names
    kept: Array  # what the `Measure` gave beside the log-likelihood, or the gradient if there was none


def run_independence(
    target: Posterior,
    run: Run,
    make_loglik: Callable[[], Objective] | None = None,
    make_measure: Callable[[], Measure] | None = None,
) -> IndependentDraws | None:
    """Sample a posterior by independence Metropolis-Hastings, if that mixes well.

    Parameters
    ----------
    target : Posterior
        The density to sample.
    run : Run
        The chains share one warm-up of `run.tune` evaluations. The draws do not depend on `run.cores`.
    make_loglik : function, optional
        Called once for each thread, to make a quicker form of the target's log-likelihood.
    make_measure : function, optional
        Likewise, to make a form without the gradient, which is used after the warm-up.

    Returns
    -------
    IndependentDraws or None
        None if there are too many dimensions, the warm-up is too short, or the proposal fits badly. Use NUTS then.
    """
    if run.tune < LEAST_TUNE or not 0 < len(target.approximation[0]) <= MOST_DIMENSIONS:
        return None

    def make_density() -> Objective:
        return target.make_log_density(make_loglik() if make_loglik else None)

    def make_value() -> Measure:
        return _measured_density(target, make_measure()) if make_measure else make_density()

    rng = run.rng(0)
    length = _BURN_IN + run.draws
    with one_blas_thread(), progress("Sampling", run.tune + run.chains * length, run.progressbar) as advance:
        proposal = _warm_up(Proposal(*target.approximation), _Workers(make_density, run.cores, advance), run.tune, rng)
        if proposal is None:
            return None
        points, log_proposals = proposal.draw(run.chains * length, rng)
        log_densities, kept = _Workers(make_value, run.cores, advance).evaluate(points)
    log_weights = log_densities - log_proposals
    states, chances = _walk(log_weights.reshape(run.chains, length), rng)
    states, chances = states[:, _BURN_IN:], chances[:, _BURN_IN:]
    if not _mixes_well(log_weights, states, chances):
        return None
    statistics = {
        "lp": log_densities[states],
        "acceptance_rate": chances,
        # There is no path that could diverge, but programs written for NUTS look for this.
        "diverging": np.zeros(states.shape, dtype=bool),
    }
    by_draw = np.array([kept[state] for state in states.ravel()])
    return IndependentDraws(target.to_link(points[states]), statistics, by_draw.reshape(*states.shape, -1))


def _measured_density(target: Posterior, measure: Measure) -> Measure:
    """The log posterior, with what the likelihood's `measure` keeps."""
    kept = np.zeros(0)

    def loglik(x: Array) -> tuple[float, Array]:
        nonlocal kept
        value, kept = measure(x)
        return value, np.zeros(len(x))

    log_density = target.make_log_density(loglik)

    def measured(u: Array) -> tuple[float, Array]:
        value, _ = log_density(u)
        return value, kept

    return measured


class _Workers:
    """Threads that evaluate a density, each with a copy of its own."""

    def __init__(self, make_density: Callable[[], Measure], cores: int, advance: Callable[[float], None]) -> None:
        self._idle = [make_density() for _ in range(cores)]
        self._cores = cores
        self._advance = advance

    def _task(self, points: Array) -> list[tuple[float, Array]]:
        density = self._idle.pop()
        try:
            with np.errstate(all="ignore"):
                return [density(point) for point in points]
        finally:
            self._idle.append(density)

    def evaluate(self, points: Array) -> tuple[Array, list[Array]]:
        """The log density at each point, which is minus infinity where it fails, and the arrays that came with them."""
        tasks = [points[start : start + _POINTS_A_TASK] for start in range(0, len(points), _POINTS_A_TASK)]
        results = []
        pool = ThreadPoolExecutor(self._cores)
        try:
            for part in pool.map(self._task, tasks) if self._cores > 1 else map(self._task, tasks):
                results += part
                self._advance(len(part))
        finally:
            pool.shutdown(cancel_futures=True)  # So that Ctrl-C does not wait for the queue.
        values = np.array([value for value, _ in results])
        return np.where(np.isfinite(values), values, -np.inf), [array for _, array in results]


def _warm_up(proposal: Proposal, workers: _Workers, tune: int, rng: np.random.Generator) -> Proposal | None:
    """Refit the proposal after each half of the warm-up. None if it is too far from the posterior."""
    rounds = []
    for least in _LEAST_EFFICIENCIES:
        points, log_proposals = proposal.draw(tune // len(_LEAST_EFFICIENCIES), rng)
        log_densities, gradients = workers.evaluate(points)
        is_usable = np.isfinite(log_densities) & np.isfinite(gradients).all(axis=1)
        if not is_usable.any():
            return None
        log_weights = _scaled(np.where(is_usable, log_densities - log_proposals, -np.inf))
        efficiency = 1 / np.mean(np.exp(2 * log_weights))
        if efficiency < least:
            return None
        rounds.append([values[is_usable] for values in (points, log_densities, np.array(gradients), log_weights)])
        trials = Trials(*(np.concatenate(parts) for parts in zip(*rounds, strict=True)))
        is_doubtful = proposal.tilt is not None and efficiency < _CLOSE_EFFICIENCY
        proposal = proposal.refitted(trials, HEAVY_TAILS if is_doubtful else LIGHT_TAILS)
    return proposal


def _scaled(log_weights: Array) -> Array:
    """To a mean weight of 1."""
    return log_weights - special.logsumexp(log_weights) + np.log(len(log_weights))


def _walk(log_weights: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Accept or refuse each chain's proposals in turn. Gives the flat index of each state, and each chance of acceptance."""
    chains, length = log_weights.shape
    flat = log_weights.ravel().tolist()
    thresholds = (-rng.exponential(size=len(flat))).tolist()
    states = np.empty(len(flat), dtype=np.int64)
    log_ratios = np.empty(len(flat))
    for first in range(0, len(flat), length):
        state = first
        for step in range(first, first + length):
            log_ratios[step] = flat[step] - flat[state] if flat[step] > -np.inf else -np.inf
            if log_ratios[step] > thresholds[step]:
                state = step
            states[step] = state
    return states.reshape(chains, length), np.exp(np.minimum(log_ratios, 0.0)).reshape(chains, length)


def _mixes_well(log_weights: Array, states: Array, chances: Array) -> bool:
    """Whether most proposals were accepted, no point had a great weight, and no chain stuck."""
    if not np.isfinite(log_weights[states]).all() or chances.mean() < _LEAST_ACCEPTANCE:
        return False
    most = max(_MOST_WEIGHT, states.shape[1] / 200)
    return bool(_scaled(log_weights).max() <= np.log(most) and np.bincount(states.ravel()).max() <= 2 * most)
