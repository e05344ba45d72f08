"""Penalised regression, with smoothing parameters chosen by Laplace-approximate REML."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from bayes_secr._types import Array
from bayes_secr.errors import FitError


@dataclass(frozen=True)
class Smooth:
    coefficients: Array
    covariance: Array  # the Bayesian one, given the smoothing parameters
    log_smoothing: Array
    edf: float  # effective degrees of freedom
    score: float  # the log of the approximate marginal likelihood, less a constant
    slopes: Array  # its gradient by `log_smoothing`


class PenalisedModel:
    """Poisson counts with a log link, or normal values with an unknown variance. No two penalties may share a column."""

    def __init__(
        self, design: Array, response: Array, penalties: Sequence[Array], offset: Array | float = 0.0, *, counts: bool
    ) -> None:
        self.design, self.response, self.offset, self.counts = design, response, offset, counts
        # Scaled to the data's information, so that a smoothing parameter of 1 is a fair start.
        size = np.mean(design**2) * (response.sum() if counts else len(response))
        self.penalties = [penalty * size / np.diag(penalty)[np.diag(penalty) > 0].mean() for penalty in penalties]
        self.ranks = np.array([np.linalg.matrix_rank(penalty, hermitian=True, rtol=1e-11) for penalty in penalties])
        level = np.log(response.sum() / np.sum(np.exp(offset) * np.ones(len(response)))) if counts else 0.0
        self._start = np.linalg.lstsq(design, np.full(len(response), level), rcond=1e-8)[0]

    def _climb(self, penalty: Array) -> tuple[Array, Array, Array, float]:
        """Newton's method. Returns the coefficients, the weights, the Hessian and the penalised log-likelihood."""

        def at(beta: Array) -> tuple[Array, float]:
            eta = self.design @ beta + self.offset
            mean = np.exp(np.minimum(eta, 300)) if self.counts else eta
            fit = self.response @ eta - mean.sum() if self.counts else -np.sum((self.response - mean) ** 2) / 2
            return mean, float(fit - beta @ penalty @ beta / 2)

        beta, is_close = self._start, False
        for _ in range(100):
            mean, value = at(beta)
            weights = mean if self.counts else np.ones(len(mean))
            hessian, gradient = (
                self.design.T * weights @ self.design + penalty,
                self.design.T @ (self.response - mean) - penalty @ beta,
            )
            hessian += 1e-12 * np.diag(np.diag(hessian))
            step = cho_solve(cho_factor(hessian), gradient)
            # A heavy penalty leaves rounding errors in the value, so one full step follows the last that can be judged.
            if is_close:
                return beta, weights, hessian, value
            if is_close := gradient @ step < 1e-5:
                beta = beta + step
                continue
            beta = next(
                (beta + step / 2**half for half in range(30) if at(beta + step / 2**half)[1] >= value - 1e-9), beta
            )
        raise FitError("The density surface did not converge. Use fewer knots or terms.")

    def at(self, log_smoothing: Array) -> Smooth:
        parts = [np.exp(value) * penalty for value, penalty in zip(log_smoothing, self.penalties, strict=True)]
        penalty = sum(parts, np.zeros((self.design.shape[1],) * 2))
        try:
            beta, weights, hessian, value = self._climb(penalty)
        except np.linalg.LinAlgError:
            raise FitError("The surface cannot be identified: some terms repeat others, or have no data.") from None
        inverse, freedom = np.linalg.inv(hessian), len(self.response) - len(beta) + self.ranks.sum()
        variance = 1.0 if self.counts else -2 * value / freedom
        score = value if self.counts else -freedom / 2 * np.log(variance)
        score += (self.ranks @ log_smoothing - np.linalg.slogdet(hessian)[1]) / 2
        # For counts the weights move with the coefficients, and that is part of the exact gradient.
        by_weights = self.design.T @ (np.sum(self.design @ inverse * self.design, axis=1) * weights) * self.counts
        slopes = [
            (rank - beta @ part @ beta / variance - np.sum(inverse * part) + by_weights @ inverse @ part @ beta) / 2
            for rank, part in zip(self.ranks, parts, strict=True)
        ]
        return Smooth(
            beta,
            inverse * variance,
            log_smoothing,
            len(beta) - np.sum(inverse * penalty),
            float(score),
            np.array(slopes),
        )

    def fit(self) -> Smooth:
        def negative(log_smoothing: Array) -> tuple[float, Array]:
            found = self.at(log_smoothing)
            return -found.score, -found.slopes

        if not self.penalties:
            return self.at(np.zeros(0))
        # The score is flat where a smooth has become a plane, so start from the best of a few.
        start = min(
            (np.full(len(self.penalties), value) for value in (-6.0, -3.0, 0.0, 3.0)), key=lambda x: negative(x)[0]
        )
        return self.at(minimize(negative, start, jac=True, method="L-BFGS-B", bounds=[(-14, 14)] * len(start)).x)
