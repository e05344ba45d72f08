"""One Markov chain over the parameters and the grouping."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import FitError
from bayes_secr.inference.mcmc.gibbs import tuned
from bayes_secr.parameters.priors import Prior
from bayes_secr.partial.guide import Guide
from bayes_secr.partial.likelihood import Evaluation, PartialLikelihood
from bayes_secr.partial.moves import Groups, regroup, weigh
from bayes_secr.partial.weights import Shares, make_work

_FIRST_SWEEPS = 10
_SWEEPS_A_JOINT_MOVE = 8
_SWEEPS_A_RANDOM_STEP = 8  # where guided steps do most of the work
_SWEEPS_A_FRESH_STEP = 3
_ACCEPTANCE = 0.3
_LEAST_GUIDED_ACCEPTANCE = 0.5  # Below this the posterior is too far from normal, and random steps do better.
_MOST_GUIDE_BYTES = 10**8
_CURVATURE_STEP = 0.02
_PAST_GROUPINGS = 50  # kept from the warm-up, because the curvature given any one may be far from typical


def groups_of(leaders: Array) -> Groups:
    """Link up a grouping that is given by each item's leader. Its weights are left at 0."""
    following = np.arange(len(leaders))
    for item, leader in enumerate(leaders):
        if item != leader:
            following[item] = following[leader]
            following[leader] = item
    return Groups(leaders, following, np.zeros(len(leaders)))


class Chain:
    """Metropolis-within-Gibbs, with centres and undetected animals summed out.

    Parameters
    ----------
    likelihood : PartialLikelihood
    priors : dict of Prior
        By coefficient.
    start : array
        The coefficients on their link scales.
    tune : int
        The number of warm-up sweeps, after which nothing adapts.
    rng : Generator

    Attributes
    ----------
    x : array
        The present coefficients.
    groups : Groups
        The present grouping.
    trait_shares : array
        By trait and value.
    """

    def __init__(
        self,
        likelihood: PartialLikelihood,
        priors: Mapping[str, Prior],
        start: Array,
        tune: int,
        rng: np.random.Generator,
    ) -> None:
        self._likelihood = likelihood
        self._priors = [(item, priors[item.name], *priors[item.name].bounds(item)) for item in likelihood.coefficients]
        self._tune = tune
        self._rng = rng
        self.x = start.copy()
        self.evaluation = likelihood(self.x[1:])
        self._items = likelihood.items(likelihood.scale(self.x[1:]))
        self._work = make_work(self._items, self.evaluation.field.base.shape[1])
        self._unidentified = likelihood.catalogue.n_unidentified
        # Given its centre, a call's times leave a detection little choice, so calls rely more on moves without centres.
        self._pair_moves = max(self._unidentified // (2 if likelihood.has_times else 8), 4)
        self._trait_sizes = [len(values) for values in likelihood.rules.trait_values.values()]
        self.trait_shares = np.ones((len(self._trait_sizes), max(self._trait_sizes, default=0)))
        self.groups = groups_of(likelihood.rules.first_leaders())
        self._history: list[Array] = []
        self._past_groupings: list[Groups] = []
        self._within = self._joint = np.zeros((0, 0))
        self._guide: Guide | None = None
        self._guided_outcomes: list[bool] = []
        self._step = 2.0 / math.sqrt(max(len(start) - 1, 1))
        self._joint_step = 1.0 / math.sqrt(len(start))
        if not math.isfinite(self._weigh(self.evaluation, self.groups.log_weight)):
            raise FitError(
                "The data are impossible under the model at its starting values. Check the fixed parameters."
            )
        # Chains start from too few groups or too many, by pretending that density is far lower or higher.
        pretended = self.x[0] + rng.uniform(-3, 3)
        for _ in range(_FIRST_SWEEPS):
            self._regroup(self.evaluation, pretended, self.groups)

    @property
    def n_groups(self) -> int:
        """The number of animals detected, in the present grouping."""
        return _count(self.groups)

    def _log_prior(self, x: Array, first: int = 0, stop: int | None = None) -> float:
        """On the link scale, for a run of the coefficients."""
        found = 0.0
        for (item, prior, low, high), link in zip(self._priors[first:stop], x[first:stop], strict=True):
            value = item.natural(link)
            if not low < value < high:
                return -math.inf
            found += float(prior.log_density(np.array([value]))[0])
            if item.link != "identity":
                found += link if item.link == "log" else math.log(value * (1 - value))
        return found

    def _weigh(self, evaluation: Evaluation, out: Array, groups: Groups | None = None) -> float:
        return weigh(self._items, evaluation.field, groups or self.groups, self._work, out)

    def _loglik(self, log_density: float, evaluation: Evaluation, count: int, weights: Array) -> float:
        return count * log_density - np.exp(log_density) * evaluation.detected + evaluation.constant + weights.sum()

    def _accepts(self, log_ratio: float) -> bool:
        return bool(log_ratio > -self._rng.exponential())

    def _regroup(self, evaluation: Evaluation, log_density: float, groups: Groups) -> None:
        if self._unidentified:
            shares = Shares(log_density, np.log(self.trait_shares))
            regroup(
                self._items, evaluation.field, shares, groups, self._work, self._pair_moves, self._rng.integers(2**32)
            )

    def _draw_trait_shares(self) -> None:
        for trait, size in enumerate(self._trait_sizes):
            values = np.full(len(self.groups.leader), -1)
            np.maximum.at(values, self.groups.leader, self._items.traits[:, trait])
            self.trait_shares[trait, :size] = self._rng.dirichlet(1 + np.bincount(values[values >= 0], minlength=size))

    def _move_density(self) -> None:
        """First from the likelihood's own gamma distribution, and then by a random step, which suits a narrow prior."""
        count = self.n_groups
        detected = self.evaluation.detected
        for is_gamma in (True, False):
            now = self.x[0]
            if is_gamma:
                proposed = math.log(self._rng.gamma(count + 1) / detected)
                log_ratio = now - proposed
            else:
                proposed = now + self._rng.normal() * 10 ** -self._rng.random() / math.sqrt(count + 1)
                log_ratio = count * (proposed - now) - detected * (math.exp(proposed) - math.exp(now))
            if self._accepts(log_ratio + self._log_prior(np.array([proposed]), 0, 1) - self._log_prior(self.x, 0, 1)):
                self.x[0] = proposed

    def _with_as_many_detected(self, others: Array) -> tuple[Array, Evaluation]:
        """Evaluate new values of the other coefficients, and put before them the D that expects as many animals as now."""
        evaluation = self._likelihood(others)
        return np.append(self.x[0] + np.log(self.evaluation.detected) - np.log(evaluation.detected), others), evaluation

    def _try_shift(self, shift: Array, log_hastings: float = 0.0) -> bool:
        """One Metropolis-Hastings step, with the grouping held."""
        x, evaluation = self._with_as_many_detected(self.x[1:] + shift)
        if not math.isfinite(x[0]):
            return False
        count = self.n_groups
        weights = np.zeros(len(self.groups.leader))
        self._weigh(evaluation, weights)
        now = self._loglik(self.x[0], self.evaluation, count, self.groups.log_weight) + self._log_prior(self.x)
        proposed = self._loglik(x[0], evaluation, count, weights) + self._log_prior(x)
        if is_accepted := self._accepts(proposed - now + log_hastings):
            self.x = x
            self.evaluation = evaluation
            self.groups.log_weight[:] = weights
        return is_accepted

    def _move_at_random(self, sweep: int) -> None:
        for _ in range(len(self._within)):
            is_accepted = self._try_shift(self._step * self._within @ self._rng.standard_normal(len(self._within)))
            if sweep < self._tune:
                self._step = min(tuned(self._step, is_accepted, _ACCEPTANCE, sweep), 5.0)

    def _move_by_guide(self, guide: Guide, sweep: int) -> None:
        scratch = np.empty(len(self.groups.leader))
        is_fresh = not self._unidentified or sweep % _SWEEPS_A_FRESH_STEP == 0
        shift, log_hastings = guide.propose(
            self.x[1:], self.n_groups, lambda own: self._weigh(own, scratch), self._rng, is_fresh
        )
        is_accepted = math.isfinite(log_hastings) and self._try_shift(shift, log_hastings)
        if sweep < self._tune:
            self._guided_outcomes.append(is_accepted)

    def _move_jointly(self, sweep: int) -> None:
        """Change the parameters and the grouping together, by regrouping half way (Neal 2005, on dragging fast variables).

        Larger ranges go with fewer groups, so neither can move far while the other is held.
        """
        shift = self._joint_step * self._joint @ self._rng.standard_normal(len(self.x))
        halfway = self.x + shift / 2
        proposed = self.x + shift
        log_ratio = self._log_prior(proposed) - self._log_prior(self.x)
        is_accepted = False
        if log_ratio > -math.inf:
            groups = _copy(self.groups)
            weights = groups.log_weight
            log_ratio -= self._loglik(self.x[0], self.evaluation, _count(groups), weights)
            between = self._likelihood(halfway[1:])
            self._weigh(between, weights, groups)
            log_ratio += self._loglik(halfway[0], between, _count(groups), weights)
            if math.isfinite(log_ratio):
                self._regroup(between, halfway[0], groups)
                log_ratio -= self._loglik(halfway[0], between, _count(groups), weights)
                evaluation = self._likelihood(proposed[1:])
                self._weigh(evaluation, weights, groups)
                log_ratio += self._loglik(proposed[0], evaluation, _count(groups), weights)
                if is_accepted := self._accepts(log_ratio):
                    self.x = proposed
                    self.evaluation = evaluation
                    self.groups = groups
        if sweep < self._tune:
            self._joint_step = tuned(self._joint_step, is_accepted, _ACCEPTANCE, sweep // _SWEEPS_A_JOINT_MOVE)

    def _curvature(self, centre: Array, groupings: Sequence[Groups]) -> Array:
        """Of the log posterior given a grouping, by differences, averaged over some. A prior's bound is not felt."""
        size = len(centre)
        steps = _CURVATURE_STEP * np.eye(size)
        weights = np.zeros(len(self.groups.leader))

        def of_data_and_prior(others: Array) -> Array:
            x, evaluation = self._with_as_many_detected(others)
            of_data = 0.0
            for groups in groupings:
                self._weigh(evaluation, weights, groups)
                of_data += self._loglik(x[0], evaluation, _count(groups), weights) / len(groupings)
            return np.array([of_data, self._log_prior(x)])

        middle = of_data_and_prior(centre)

        def bend(shift: Array) -> float:
            parts = 2 * middle - of_data_and_prior(centre + shift) - of_data_and_prior(centre - shift)
            return parts[np.isfinite(parts)].sum() / _CURVATURE_STEP**2

        curvature = np.diag([bend(step) for step in steps])
        for i, j in itertools.combinations(range(size), 2):
            curvature[i, j] = curvature[j, i] = (bend(steps[i] + steps[j]) - curvature[i, i] - curvature[j, j]) / 2
        return curvature

    def _adapt(self) -> None:
        """Shape the steps, and find each item's neighbours again, for where the chain now is."""
        recent = np.array(self._history[len(self._history) // 2 :] or [self.x])
        centre = recent.mean(axis=0)[1:]
        groupings = [self.groups, *self._past_groupings[len(self._past_groupings) // 2 :]]
        least = np.array([0.01 if item.name.startswith("source") else 1.0 for item, *_ in self._priors[1:]])
        units = least**-0.5  # Levels are in decibels, in which a step of 10 is not large.
        sizes, axes = np.linalg.eigh(self._curvature(centre, groupings) * np.outer(units, units))
        self._within = units[:, None] * axes / np.sqrt(np.maximum(np.abs(sizes), 1.0))
        covariance = np.atleast_2d(np.cov(recent.T, ddof=0)) if len(recent) > 1 else np.zeros((len(self.x),) * 2)
        covariance[0, 0] += 0.1 / (self.n_groups + 1)
        covariance[1:, 1:] += 0.1 * self._within @ self._within.T
        self._joint = np.linalg.cholesky(covariance)
        if self._unidentified:
            self._items = self._likelihood.items(self._likelihood.scale(centre))
        if self._history and len(centre) and len(self.x) * self.evaluation.field.tables.nbytes < _MOST_GUIDE_BYTES:
            self._guide = Guide(self._likelihood, lambda x: self._log_prior(np.append(0, x), 1), centre, self._within)
            self._guided_outcomes = []

    def sweep(self, number: int) -> None:
        """Update everything once. Sweeps are numbered from the start of the warm-up."""
        if number == 0 or (number < self._tune and number in (self._tune * share // 20 for share in (1, 3, 8, 16))):
            self._adapt()
        if number == self._tune and np.mean(self._guided_outcomes or [False]) < _LEAST_GUIDED_ACCEPTANCE:
            self._guide = None
        self._draw_trait_shares()
        self._regroup(self.evaluation, self.x[0], self.groups)
        self._move_density()
        if self._guide:
            self._move_by_guide(self._guide, number)
        if not self._guide or number < self._tune or number % _SWEEPS_A_RANDOM_STEP == 0:
            self._move_at_random(number)
        if self._unidentified and number % _SWEEPS_A_JOINT_MOVE == 0:
            self._move_jointly(number)
        if number < self._tune:
            self._history.append(self.x.copy())
            if self._unidentified and number % math.ceil(self._tune / _PAST_GROUPINGS) == 0:
                self._past_groupings.append(_copy(self.groups))


def _count(groups: Groups) -> int:
    return int(np.count_nonzero(groups.leader == np.arange(len(groups.leader))))


def _copy(groups: Groups) -> Groups:
    return Groups(*(part.copy() for part in groups))
