"""Finding a maximum, its curvature, and the directions in which there is none."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from bayes_secr._types import Array
from bayes_secr.errors import FitError
from bayes_secr.inference.blas import one_blas_thread
from bayes_secr.parameters.coefficients import Objective

# Curvature below this means a standard error above 20 on the link scale: the data do not bound that direction.
FLAT = 1 / 20**2
_SEARCH_RANGE = 60.0


@dataclass(frozen=True)
class Maximum:
    x: Array
    value: float
    information: Array  # minus the Hessian
    converged: bool

    @property
    def covariance(self) -> Array:
        """The inverse of the information, with the flat directions held still."""
        curvatures, directions = np.linalg.eigh(self.information)
        firm = curvatures > FLAT
        return (directions[:, firm] / curvatures[firm]) @ directions[:, firm].T

    @property
    def flat_directions(self) -> Array:
        curvatures, directions = np.linalg.eigh(self.information)
        return directions[:, curvatures <= FLAT]

    @property
    def undetermined(self) -> Array:
        return np.linalg.norm(self.flat_directions, axis=1) > 0.05

    def standard_errors(self, gradients: Array) -> Array:
        """By the delta method for a row a quantity, or NaN for one that changes along a flat direction."""
        is_free = np.linalg.norm(gradients @ self.flat_directions, axis=-1) > 0.05 * np.linalg.norm(gradients, axis=-1)
        return np.where(
            is_free, np.nan, np.sqrt(np.maximum(np.sum(gradients @ self.covariance * gradients, axis=-1), 0))
        )

    def standard_error(self, gradient: Array) -> float:
        return float(self.standard_errors(gradient))


def jacobian(function: Callable[[Array], Array], x: Array, step: float = 1e-4) -> Array:
    """Central differences, with a last axis for the elements of x."""
    if not len(x):
        return np.zeros((*np.shape(function(x)), 0))
    columns = [(np.array(function(x + shift)) - function(x - shift)) / (2 * step) for shift in step * np.eye(len(x))]
    return np.stack(columns, axis=-1)


def information_at(objective: Objective, x: Array) -> Array:
    hessian = np.nan_to_num(jacobian(lambda point: objective(point)[1], x), posinf=0.0, neginf=0.0)
    return -(hessian + hessian.T) / 2


def climb(objective: Objective, start: Array) -> tuple[Array, float]:
    """The highest point that quasi-Newton steps reach from `start`."""
    with one_blas_thread(), np.errstate(all="ignore"):
        first = objective(start)[0]
        if not len(start) or not np.isfinite(first):
            return start, first if np.isfinite(first) else -np.inf

        def negative(x: Array) -> tuple[float, Array]:
            value, gradient = objective(x)
            if not (np.isfinite(value) and np.isfinite(gradient).all()):
                # A finite wall makes the line search step back, where an infinite one would end it.
                return -first + 1e3 * (1 + np.sum((x - start) ** 2)), 2e3 * (x - start)
            return -value, -gradient

        # Without bounds the first step has length 1. With them it is the whole gradient, which overshoots.
        options = {"maxcor": 30, "ftol": 1e-12, "gtol": 1e-4, "maxiter": 300 + 20 * len(start)}
        found = minimize(negative, start, jac=True, method="L-BFGS-B", options=options)
        if np.abs(found.x - start).max() > _SEARCH_RANGE:
            bounds = np.column_stack([start - _SEARCH_RANGE, start + _SEARCH_RANGE])
            inside = np.clip(found.x, *bounds.T)
            found = minimize(negative, inside, jac=True, method="L-BFGS-B", options=options, bounds=bounds)
    return found.x, -float(found.fun)


def _polish(objective: Objective, x: Array) -> Maximum:
    """Newton steps, until they promise no gain."""
    for _ in range(12):
        value, gradient = objective(x)
        gradient, found = gradient.copy(), Maximum(x, float(value), information_at(objective, x), False)
        step = found.covariance @ gradient
        if gradient @ step < 1e-6:
            level = np.abs(gradient @ found.flat_directions).max(initial=0) < 0.01
            is_saddle = np.linalg.eigvalsh(found.information).min(initial=0) < -0.05
            return Maximum(x, found.value, found.information, bool(level and not is_saddle))
        better = next((x + step / 2**half for half in range(10) if objective(x + step / 2**half)[0] > value), None)
        if better is None:
            return Maximum(x, found.value, found.information, bool(gradient @ step < 1e-3))
        x = better
    return found


def maximise(objective: Objective, starts: Iterable[Array], compare: int = 1) -> Maximum:
    """The best maximum from the first `compare` starts, going on to the others only while it is unsatisfactory."""
    best = None
    for count, start in enumerate(starts, 1):
        x, value = climb(objective, np.asarray(start, dtype=float))
        if np.isfinite(value) and (best is None or value > best.value + 1e-6):
            with np.errstate(all="ignore"):
                best = _polish(objective, x)
        if best is not None and count >= compare and best.converged and not best.undetermined.any():
            break
    if best is None:
        raise FitError("The data are impossible under the model at every starting value. Check the fixed parameters.")
    return best
