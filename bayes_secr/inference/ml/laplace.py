"""Normal random effects, integrated out by Laplace's approximation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from bayes_secr._types import Array

# From a linear predictor to the log-likelihood, its gradient, and a function that multiplies columns by minus its Hessian.
type Local = Callable[[Array], tuple[float, Array, Callable[[Array], Array]]]


@dataclass(frozen=True)
class Mode:
    """The likeliest random effects, with the normal approximation about them.

    Attributes
    ----------
    effects : array
        Their values.
    factor : array
        The lower Cholesky factor of the curvature there, which is the inverse of their covariance.
    log_marginal : float
        The log-likelihood with the effects integrated out.
    """

    effects: Array
    factor: Array
    log_marginal: float

    @cached_property
    def root(self) -> Array:
        """A square root of the effects' covariance, which is `root @ root.T`."""
        return solve_triangular(self.factor, np.eye(len(self.factor)), lower=True, check_finite=False).T

    def solve(self, columns: Array) -> Array:
        """Multiply by the effects' covariance.

        Parameters
        ----------
        columns : array
            A vector or a matrix, with a row for each effect.

        Returns
        -------
        array
            The product, of the same shape.
        """
        return self.root @ (self.root.T @ columns)


def find_mode(local: Local, design: Array, spreads: Array, start: Array) -> Mode | None:
    """Find the likeliest random effects by Newton's method.

    Parameters
    ----------
    local : function
        From the linear predictor to the log-likelihood, its gradient, and a function that multiplies columns by minus
        its Hessian.
    design : array
        The matrix that takes the effects to the linear predictor.
    spreads : array
        The SD of each effect's normal prior, whose mean is zero.
    start : array
        Where to begin. If that fails, the search begins again from zero.

    Returns
    -------
    Mode or None
        None if no maximum is found.
    """
    precision = np.diag(spreads**-2.0)

    def at(effects: Array) -> tuple[float, Array, Callable[[Array], Array]]:
        value, scores, curvature = local(design @ effects)
        return value - np.sum((effects / spreads) ** 2) / 2, design.T @ scores - effects / spreads**2, curvature

    effects = start
    value, gradient, curvature = at(start)
    for _ in range(100):
        hessian = design.T @ curvature(design) + precision
        if not (np.isfinite(value) and np.isfinite(hessian).all()):
            break
        try:
            factor = np.linalg.cholesky(hessian)
            step = cho_solve((factor, True), gradient, check_finite=False)
            if gradient @ step < 1e-18:
                return Mode(effects, factor, float(value - np.log(np.diag(factor) * spreads).sum()))
        except np.linalg.LinAlgError:  # A mixture's likelihood need not be concave away from its maximum.
            sizes, axes = np.linalg.eigh(hessian * np.outer(spreads, spreads))
            step = spreads * (axes @ (axes.T @ (gradient * spreads) / np.maximum(np.abs(sizes), 1)))
        step *= min(1.0, 5 / (np.abs(design @ step).max(initial=0) + 1e-300))
        for _ in range(30):
            # The last steps gain less than rounding can show.
            if (trial := at(effects + step))[0] > value - 1e-9 * (1 + abs(value)):
                break
            step = step / 2
        else:
            break
        effects = effects + step
        value, gradient, curvature = trial
    return find_mode(local, design, spreads, np.zeros_like(start)) if start.any() else None
