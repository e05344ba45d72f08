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
    """A penalised regression, fitted with given smoothing parameters.

    Attributes
    ----------
    coefficients : array
        One for each column of the design.
    covariance : array
        Their Bayesian covariance, given the smoothing parameters.
    log_smoothing : array
        The logarithm of each penalty's weight.
    edf : float
        The effective degrees of freedom.
    score : float
        The log of the approximate marginal likelihood, less a constant.
    slopes : array
        The score's gradient by `log_smoothing`.
    """

    coefficients: Array
    covariance: Array
    log_smoothing: Array
    edf: float
    score: float
    slopes: Array


class PenalisedModel:
    """A regression in which penalties keep the fitted surface smooth.

    Parameters
    ----------
    design : array
        A row for each observation, and a column for each coefficient.
    response : array
        The observations.
    penalties : list of array
        Matrices that measure roughness from the coefficients. No two may share a column.
    offset : array or float
        Added to the linear predictor, such as the log of the area searched.
    counts : bool
        True for Poisson counts with a log link, and False for normal values with an unknown variance.
    """

    def __init__(
        self, design: Array, response: Array, penalties: Sequence[Array], offset: Array | float = 0.0, *, counts: bool
    ) -> None:
        self.design = design
        self.response = response
        self.offset = offset
        self.counts = counts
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

        beta = self._start
        is_close = False
        for _ in range(100):
            mean, value = at(beta)
            weights = mean if self.counts else np.ones(len(mean))
            gradient = self.design.T @ (self.response - mean) - penalty @ beta
            hessian = self.design.T * weights @ self.design + penalty
            hessian += 1e-12 * np.diag(np.diag(hessian))
            step = cho_solve(cho_factor(hessian), gradient)
            # A heavy penalty leaves rounding errors in the value, so one full step follows the last that can be judged.
            if is_close:
                return beta, weights, hessian, value
            is_close = gradient @ step < 1e-5
            for halvings in range(30):
                trial = beta + step / 2**halvings
                if is_close or at(trial)[1] >= value - 1e-9:
                    beta = trial
                    break
        raise FitError("The density surface did not converge. Use fewer knots or terms.")

    def at(self, log_smoothing: Array) -> Smooth:
        """Fit the coefficients, with the smoothing parameters held.

        Parameters
        ----------
        log_smoothing : array
            The logarithm of each penalty's weight.

        Returns
        -------
        Smooth
            The fit, and its score.
        """
        parts = [np.exp(value) * penalty for value, penalty in zip(log_smoothing, self.penalties, strict=True)]
        penalty = sum(parts, np.zeros((self.design.shape[1],) * 2))
        try:
            beta, weights, hessian, value = self._climb(penalty)
        except np.linalg.LinAlgError:
            raise FitError("The surface cannot be identified: some terms repeat others, or have no data.") from None
        inverse = np.linalg.inv(hessian)
        if self.counts:
            variance = 1.0
            score = value
            # The weights move with the coefficients, and that is part of the exact gradient.
            by_weights = self.design.T @ (np.sum(self.design @ inverse * self.design, axis=1) * weights)
        else:
            freedom = len(self.response) - len(beta) + self.ranks.sum()
            variance = -2 * value / freedom
            score = -freedom / 2 * np.log(variance)
            by_weights = np.zeros(len(beta))
        score += (self.ranks @ log_smoothing - np.linalg.slogdet(hessian).logabsdet) / 2
        slopes = [
            (rank - beta @ part @ beta / variance - np.sum(inverse * part) + by_weights @ inverse @ part @ beta) / 2
            for rank, part in zip(self.ranks, parts, strict=True)
        ]
        return Smooth(
            coefficients=beta,
            covariance=inverse * variance,
            log_smoothing=log_smoothing,
            edf=len(beta) - np.sum(inverse * penalty),
            score=float(score),
            slopes=np.array(slopes),
        )

    def fit(self) -> Smooth:
        """Choose the smoothing parameters, and fit the coefficients.

        Returns
        -------
        Smooth
            The fit with the highest score.
        """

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
