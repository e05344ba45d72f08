"""Maximum likelihood with the random effects integrated out, by Laplace's approximation.

The approximation needs the likelihood's curvature in the effects, and its gradient needs third derivatives. One *sweep* of
gradients, to each side of the mode along each axis of the effects' posterior, gives both. They make a local model whose
value and gradient are exact at that point and cheap elsewhere. Climbing it, and sweeping again, ends in a few rounds.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import linalg
from scipy.optimize import minimize

from bayes_secr._types import Array
from bayes_secr.errors import FitError
from bayes_secr.inference.blas import one_blas_thread
from bayes_secr.inference.ml.optimise import Maximum, climb, jacobian, maximise
from bayes_secr.parameters.coefficients import Coefficient, Objective
from bayes_secr.parameters.hierarchy import Hierarchy
from bayes_secr.progress import progress

_SWEEP_STEP = 0.05  # in posterior SDs
_MOST_ROUNDS = 30
_LEAST_GAIN = 2e-4
_TRUSTED_MOVE = 1.5  # on the link scale, in one round
# An SD this many times below its starting value counts as zero.
_ZERO_RATIO = 1e-3


def maximise_model(
    objective: Objective,
    coefficients: Sequence[Coefficient],
    starts: Iterable[Array],
    compare: int = 1,
    first_step: float = 1.0,
) -> Maximum:
    """Maximise a log-likelihood, with any random effects among its coefficients integrated out.

    Parameters
    ----------
    objective : function
        From all the coefficients to the log-likelihood given the effects, and its gradient.
    coefficients : list of Coefficient
    starts, compare, first_step
        As for `maximise`. With random effects, `first_step` is not used.

    Returns
    -------
    Maximum
        Its value is the marginal log-likelihood. Its point has the effects at their mode, and its covariance includes them.
    """
    hierarchy = Hierarchy(coefficients)
    if not hierarchy:
        return maximise(objective, starts, compare, first_step)
    best = None
    with one_blas_thread(), np.errstate(all="ignore"):
        for count, start in enumerate(starts, 1):
            x, value = joint_mode(objective, hierarchy, hierarchy.started(start))
            if not np.isfinite(value):
                continue
            found = _climb_marginal(objective, hierarchy, x)
            if best is None or found.value > best.value:
                best = found
            if count >= compare and best.converged:
                break
    if best is None:
        raise FitError("The data are impossible under the model at every starting value. Check the fixed parameters.")
    return best


def is_zero(coefficient: Coefficient, x: float) -> bool:
    """Whether a coefficient is the SD of some random effects, and a fit has put it on its boundary at zero."""
    if coefficient.random is None or coefficient.name != coefficient.random.spreads[0].name:
        return False
    return bool(x < np.log(2 * _ZERO_RATIO * coefficient.random.spreads[0].start))


def joint_mode(objective: Objective, hierarchy: Hierarchy, x: Array) -> tuple[Array, float]:
    """The best ordinary coefficients and effects for the spreads in `x`, and the penalised log-likelihood there."""
    scales = np.ones(len(x))
    scales[hierarchy.effects] = np.exp(hierarchy.log_sds(x))

    def penalised(standard: Array) -> tuple[float, Array]:
        value, gradient = objective(standard * scales)
        gradient = gradient * scales
        gradient[hierarchy.spreads] = 0.0
        gradient[hierarchy.effects] -= standard[hierarchy.effects]
        return value - np.sum(standard[hierarchy.effects] ** 2) / 2, gradient

    standard, value = climb(penalised, x / scales)
    return standard * scales, value


def effect_curvature(objective: Objective, hierarchy: Hierarchy, x: Array) -> Array:
    """Minus the log-likelihood's Hessian in the effects, roughly, by forward differences."""
    effects, gradient = hierarchy.effects, objective(x)[1].copy()
    columns = []
    for place in effects:
        moved = x.copy()
        moved[place] += 1e-4
        columns.append((gradient - objective(moved)[1])[effects] / 1e-4)
    return _without_negative_curvature(np.array(columns))


def _without_negative_curvature(matrix: Array) -> Array:
    """Where negative curvature cancels the prior's, the approximation has a false spike that a search would climb."""
    curvatures, axes = np.linalg.eigh(np.nan_to_num(matrix + matrix.T, posinf=0.0, neginf=0.0) / 2)
    return (axes * np.maximum(curvatures, 0.0)) @ axes.T


def effect_root(curvature: Array, sds: Array) -> Array:
    """A triangular R for which R R' is the effects' posterior covariance."""
    lower = linalg.cholesky(np.eye(len(sds)) + curvature * np.outer(sds, sds), lower=True)
    return sds[:, None] * linalg.solve_triangular(lower, np.eye(len(sds)), lower=True).T


class _LocalModel:
    """The marginal log-likelihood near `x`, from one sweep, as a function of the coefficients that are not effects."""

    def __init__(self, objective: Objective, hierarchy: Hierarchy, x: Array, curvature: Array) -> None:
        self.hierarchy = hierarchy
        self.x = x
        self.outer = np.append(hierarchy.others, hierarchy.spreads)
        effects, others = hierarchy.effects, hierarchy.others
        self.value, gradient = objective(x)
        self.gradient = gradient.copy()

        def gradient_at(places: Array, shift: Array) -> Array:
            moved = x.copy()
            moved[places] += shift
            return objective(moved)[1].copy()

        root = effect_root(curvature, np.exp(hierarchy.log_sds(x)))
        ahead = np.array([gradient_at(effects, _SWEEP_STEP * axis) for axis in root.T])
        behind = np.array([gradient_at(effects, -_SWEEP_STEP * axis) for axis in root.T])
        # The gradient of half the log determinant, through the likelihood's curvature.
        self.tilt = np.nan_to_num((2 * self.gradient - ahead - behind).sum(axis=0) / (2 * _SWEEP_STEP**2))
        along_axes = np.nan_to_num((behind - ahead)[:, effects] / (2 * _SWEEP_STEP))
        self.curvature = _without_negative_curvature(linalg.solve_triangular(root.T, along_axes, lower=True))
        by_others = -jacobian(lambda shift: gradient_at(others, shift), np.zeros(len(others))).reshape(len(x), -1)
        self.information = np.zeros((len(x), len(x)))
        self.information[:, others] = np.nan_to_num(by_others)
        self.information[others, :] = np.nan_to_num(by_others.T)
        self.information[np.ix_(effects, effects)] = self.curvature

    def completed(self, outer: Array) -> tuple[Array, Array]:
        """All the coefficients, with the effects at their mode; and the root of the effects' covariance."""
        effects, x = self.hierarchy.effects, self.x.copy()
        x[self.outer] = outer
        x[effects] = 0.0
        root = effect_root(self.curvature, np.exp(self.hierarchy.log_sds(x)))
        x[effects] = root @ (root.T @ (self.gradient - self.information @ (x - self.x))[effects])
        return x, root

    def marginal(self, outer: Array) -> tuple[float, Array]:
        hierarchy, effects = self.hierarchy, self.hierarchy.effects
        x, root = self.completed(outer)
        move, log_sds = x - self.x, hierarchy.log_sds(x)
        precisions = np.exp(-2 * log_sds)
        pull = self.information @ move
        value = self.value + (self.gradient - self.tilt - pull / 2) @ move
        value += np.sum(np.log(np.diag(root)) - log_sds - precisions * x[effects] ** 2 / 2)
        # The tilt also acts through the effects, which follow the other coefficients.
        followed = root @ (root.T @ self.tilt[effects])
        gradient = self.gradient - pull - self.tilt + self.information[:, effects] @ followed
        squares = x[effects] ** 2 + np.sum(root**2, axis=1) - 2 * x[effects] * followed
        gradient[hierarchy.spreads] = 0.0
        hierarchy.add_spread_gradient(x, precisions * squares - 1, gradient)
        return float(value), gradient

    def penalised(self, outer: Array) -> tuple[float, Array]:
        value, gradient = self.marginal(outer)
        x = self.x.copy()
        x[self.outer] = outer
        for block in self.hierarchy.blocks:
            penalty, slopes = block.prior.penalty(x[block.spreads])
            value += penalty
            gradient[block.spreads] += slopes
        return value, gradient[self.outer]

    def summit(self, trust: float) -> tuple[Array, float]:
        """The best point within `trust` of here, and how much higher it is."""
        here = self.x[self.outer]
        least = np.full(len(self.x), -np.inf)
        for block in self.hierarchy.blocks:
            least[block.spreads[0]] = np.log(_ZERO_RATIO * block.prior.spreads[0].start)
        lower, upper = np.maximum(here - trust, least[self.outer]), here + trust

        def negative(outer: Array) -> tuple[float, Array]:
            value, gradient = self.penalised(outer)
            return -value, -gradient

        options = {"ftol": 1e-13, "gtol": 1e-5, "maxcor": 30}
        found = minimize(
            negative, here, jac=True, method="L-BFGS-B", bounds=np.column_stack([lower, upper]), options=options
        )
        best, lowest = found.x, found.fun
        # An SD that heads for zero gains less and less on the log scale, so try zero itself.
        for place in np.flatnonzero(np.isfinite(least[self.outer]) & (best <= here)):
            trial = best.copy()
            trial[place] = least[self.outer][place]
            if negative(best)[1][place] > 0 and (value := negative(trial)[0]) <= lowest:
                best, lowest = trial, value
        return best, negative(here)[0] - lowest

    def maximum(self, outer: Array, converged: bool) -> Maximum:
        """With the joint information of all the coefficients, so that the delta method counts the effects' errors too."""
        effects = self.hierarchy.effects
        x, root = self.completed(outer)
        hessian = jacobian(lambda point: self.penalised(point)[1], outer)
        marginal = -(hessian + hessian.T) / 2
        for index, place in enumerate(self.outer):
            if is_zero(self.hierarchy.coefficients[place], x[place]):  # It is held there.
                marginal[index] = marginal[:, index] = 0.0
                marginal[index, index] = 1e6
        # The rows of this matrix are the effects' standardised departures from their mode.
        departures = np.zeros((len(effects), len(x)))
        departures[:, effects] = np.eye(len(effects))
        departures[:, self.outer] = -jacobian(lambda point: self.completed(point)[0][effects], outer)
        departures = linalg.solve_triangular(root, departures)
        information = departures.T @ departures
        information[np.ix_(self.outer, self.outer)] += marginal
        # Effects held at zero would otherwise be so precise as to drown the rest in rounding.
        shrink = np.minimum(1.0, 1e5 / np.sqrt(np.abs(np.diag(information)) + 1e-300))
        return Maximum(x, self.marginal(outer)[0], information * np.outer(shrink, shrink), converged)


def _settle_effects(objective: Objective, hierarchy: Hierarchy, x: Array, root: Array) -> Array:
    """Move the effects alone to their mode. In the coordinates of `root` that takes a few steps."""
    effects = hierarchy.effects
    precisions = np.exp(-2 * hierarchy.log_sds(x))

    def moved(standard: Array) -> Array:
        point = x.copy()
        point[effects] += root @ standard
        return point

    def penalised(standard: Array) -> tuple[float, Array]:
        point = moved(standard)
        value, gradient = objective(point)
        pull = precisions * point[effects]
        return value - pull @ point[effects] / 2, (gradient[effects] - pull) @ root

    return moved(climb(penalised, np.zeros(len(effects)))[0])


def _climb_marginal(objective: Objective, hierarchy: Hierarchy, x: Array) -> Maximum:
    local = _LocalModel(objective, hierarchy, x, effect_curvature(objective, hierarchy, x))
    trust = _TRUSTED_MOVE
    last_move = np.zeros(len(local.outer))
    with progress("Integrating random effects", None) as advance:
        for _ in range(_MOST_ROUNDS):
            here = local.x[local.outer]
            outer, gain = local.summit(trust)
            if gain < _LEAST_GAIN:
                return local.maximum(outer, converged=trust > 0.01)
            # The local model leaves out how the log determinant bends, so it can overshoot to and fro along a ridge.
            if (back := -(outer - here) @ last_move) > 0:
                outer = here + (outer - here) / (1 + back / (last_move @ last_move))
            x = _settle_effects(objective, hierarchy, *local.completed(outer))
            after = _LocalModel(objective, hierarchy, x, local.curvature) if np.isfinite(objective(x)[0]) else None
            if after is not None and after.penalised(outer)[0] > local.penalised(here)[0] - 0.02:
                local, last_move = after, outer - here
            else:
                trust = min(trust, np.abs(outer - here).max()) / 3
            advance(1)
    return local.maximum(local.x[local.outer], converged=False)
