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
_SHORT_STEP = 1e-5


@dataclass(frozen=True)
class Maximum:
    """The highest point that a search found.

    A direction is *flat* if the data do not bound the coefficients along it, so that they have no standard error.

    Attributes
    ----------
    x : array
        The coefficients, on their link scales.
    value : float
        The log-likelihood there.
    information : array
        Minus its Hessian there.
    converged : bool
        Whether the point is a maximum, and not just where the search stopped.
    """

    x: Array
    value: float
    information: Array
    converged: bool

    @property
    def covariance(self) -> Array:
        """The inverse of the information, with the flat directions held still."""
        curvatures, directions = np.linalg.eigh(self.information)
        firm = curvatures > FLAT
        return (directions[:, firm] / curvatures[firm]) @ directions[:, firm].T

    @property
    def flat_directions(self) -> Array:
        """The flat directions, as columns of length 1."""
        curvatures, directions = np.linalg.eigh(self.information)
        return directions[:, curvatures <= FLAT]

    @property
    def undetermined(self) -> Array:
        """Whether each coefficient changes along a flat direction."""
        return np.linalg.norm(self.flat_directions, axis=1) > 0.05

    def standard_errors(self, gradients: Array) -> Array:
        """Give the standard errors of functions of the coefficients, by the delta method.

        Parameters
        ----------
        gradients : array
            A row for each function, with its derivatives by the coefficients.

        Returns
        -------
        array
            A standard error for each, or NaN for one that changes along a flat direction.
        """
        is_free = np.linalg.norm(gradients @ self.flat_directions, axis=-1) > 0.05 * np.linalg.norm(gradients, axis=-1)
        variances = np.sum(gradients @ self.covariance * gradients, axis=-1)
        return np.where(is_free, np.nan, np.sqrt(np.maximum(variances, 0)))

    def standard_error(self, gradient: Array) -> float:
        """Give the standard error of one function of the coefficients, by the delta method.

        Parameters
        ----------
        gradient : array
            Its derivatives by the coefficients.

        Returns
        -------
        float
            NaN if it changes along a flat direction.
        """
        return float(self.standard_errors(gradient))


def jacobian(function: Callable[[Array], Array], x: Array, step: float = 1e-4) -> Array:
    """Differentiate a function by central differences.

    Parameters
    ----------
    function : function
        From a vector to an array.
    x : array
        Where to differentiate it.
    step : float
        How far to move each element of x either way.

    Returns
    -------
    array
        The shape of the function's result, with a last axis for the elements of x.
    """
    if not len(x):
        return np.zeros((*np.shape(function(x)), 0))
    columns = [(np.array(function(x + shift)) - function(x - shift)) / (2 * step) for shift in step * np.eye(len(x))]
    return np.stack(columns, axis=-1)


def information_at(objective: Objective, x: Array, step: float = 1e-4) -> Array:
    """Measure a log-likelihood's curvature, by differences of its gradient.

    Parameters
    ----------
    objective : function
        From the coefficients to the log-likelihood and its gradient.
    x : array
        Where to measure it.
    step : float
        How far to look to each side.

    Returns
    -------
    array
        Minus the Hessian, made symmetric. Differences that are not finite count as zero.
    """
    hessian = np.nan_to_num(jacobian(lambda point: objective(point)[1], x, step), posinf=0.0, neginf=0.0)
    return -(hessian + hessian.T) / 2


def _information_ahead(objective: Objective, x: Array, gradient: Array) -> Array:
    """As `information_at`, with half the evaluations, from the gradient at x and one short step along each axis."""
    hessian = np.array([(objective(x + shift)[1] - gradient) / _SHORT_STEP for shift in _SHORT_STEP * np.eye(len(x))])
    hessian = np.nan_to_num(hessian.reshape(len(x), len(x)), posinf=0.0, neginf=0.0)
    return -(hessian + hessian.T) / 2


def climb(objective: Objective, start: Array, first_step: float = 1.0) -> tuple[Array, float]:
    """Go uphill by quasi-Newton steps.

    Parameters
    ----------
    objective : function
        From the coefficients to the log-likelihood and its gradient.
    start : array
        Where to begin.
    first_step : float
        How far to try at first, on the link scale.

    Returns
    -------
    x : array
        The highest point reached.
    value : float
        The log-likelihood there, which is minus infinity if the data are impossible at the start.
    """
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

        def in_steps(steps: Array) -> tuple[float, Array]:
            value, gradient = negative(steps * first_step)
            return value, gradient * first_step

        # Without bounds the first step has length 1. With them it is the whole gradient, which overshoots.
        options = {"maxcor": 30, "ftol": 1e-12, "gtol": 1e-4, "maxiter": 300 + 20 * len(start)}
        found = minimize(in_steps, start / first_step, jac=True, method="L-BFGS-B", options=options)
        found.x *= first_step
        if np.abs(found.x - start).max() > _SEARCH_RANGE:
            bounds = np.column_stack([start - _SEARCH_RANGE, start + _SEARCH_RANGE])
            inside = np.clip(found.x, *bounds.T)
            found = minimize(negative, inside, jac=True, method="L-BFGS-B", options=options, bounds=bounds)
    return found.x, -float(found.fun)


def _polish(objective: Objective, x: Array, one_sided: bool) -> Maximum:
    """Newton steps, until they promise no gain."""
    for _ in range(12):
        value, gradient = objective(x)
        gradient = gradient.copy()  # The objective may write its next gradient over this one.
        information = _information_ahead(objective, x, gradient) if one_sided else information_at(objective, x)
        found = Maximum(x, float(value), information, converged=False)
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


def maximise(
    objective: Objective, starts: Iterable[Array], compare: int = 1, first_step: float = 1.0, one_sided: bool = False
) -> Maximum:
    """Find the maximum of a log-likelihood, or raise a `FitError` if the data are impossible at every start.

    Parameters
    ----------
    objective : function
        From the coefficients to the log-likelihood and its gradient.
    starts : iterable of array
        Points to begin from, the most promising first.
    compare : int
        How many of them are always tried. The others are tried only while the best maximum has not converged, or has a
        flat direction.
    first_step : float
        As for `climb`.
    one_sided : bool
        Whether to measure the curvature with half the evaluations. That is too rough to tell which directions are flat.

    Returns
    -------
    Maximum
        The best that was found.
    """
    best = None
    for count, start in enumerate(starts, 1):
        x, value = climb(objective, np.asarray(start, dtype=float), first_step)
        if np.isfinite(value) and (best is None or value > best.value + 1e-6):
            with np.errstate(all="ignore"):
                best = _polish(objective, x, one_sided)
        if best is not None and count >= compare and best.converged and not best.undetermined.any():
            break
    if best is None:
        raise FitError("The data are impossible under the model at every starting value. Check the fixed parameters.")
    return best
