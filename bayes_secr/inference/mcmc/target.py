"""A posterior density on an unbounded scale, and its normal approximation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_secr._types import Array
from bayes_secr.errors import FitError, warn
from bayes_secr.inference.mcmc.centring import Centring
from bayes_secr.inference.ml.marginal import joint_mode
from bayes_secr.inference.ml.optimise import climb, information_at
from bayes_secr.parameters.coefficients import Coefficient, Objective
from bayes_secr.parameters.hierarchy import Hierarchy
from bayes_secr.parameters.prior_table import (
    PriorTable,
    draw_from_priors,
    evaluate_priors,
    link_values,
    tabulate,
    unbounded_values,
)
from bayes_secr.parameters.priors import Prior


@dataclass(frozen=True, eq=False)
class Target:
    """A posterior: a log-likelihood with a prior for each coefficient.

    The likelihood takes coefficients `x` on their link scales. The sampler moves on another scale, `u`, on which the
    priors' bounds are infinitely far away, and random effects are standardised.

    Attributes
    ----------
    coefficients : list of Coefficient
        The unknowns, in the likelihood's order.
    priors : dict
        Each coefficient's prior, by name.
    make_loglik : function
        It makes the log-likelihood. Each chain calls it once, so that chains share no memory.
    start : array
        Where the search for the mode begins, on the link scale.
    curvature_step : float
        How far to each side of the mode its curvature is measured. A density with kinks needs a wide step.
    """

    coefficients: Sequence[Coefficient]
    priors: Mapping[str, Prior]
    make_loglik: Callable[[], Objective]
    start: Array
    curvature_step: float = 1e-4

    @cached_property
    def table(self) -> PriorTable:
        """The priors, in the form that compiled code can evaluate."""
        return tabulate(self.coefficients, self.priors)

    @cached_property
    def hierarchy(self) -> Hierarchy:
        """The random terms among the coefficients."""
        return Hierarchy(self.coefficients)

    @cached_property
    def _settled_start(self) -> Array:
        """The start, with any effects at their mode. Their spreads are held well above zero, where the posterior is."""
        if not self.hierarchy:
            return self.start
        start = self.hierarchy.started(self.start)
        for block in self.hierarchy.blocks:
            start[block.spreads[0]] = max(start[block.spreads[0]], np.log(block.prior.spreads[0].start / 2))
        mode, value = joint_mode(self.make_loglik(), self.hierarchy, start)
        # Without the priors, ordinary coefficients that the data do not bound can run far away.
        return mode if np.isfinite(value) and np.abs(mode - start).max() < 10 else start

    @cached_property
    def centring(self) -> Centring | None:
        """How the random effects are standardised, if there are any."""
        return Centring.at(self.make_loglik(), self.hierarchy, self._settled_start) if self.hierarchy else None

    def make_log_density(self, loglik: Objective | None = None) -> Objective:
        """Make the log posterior for one chain.

        Parameters
        ----------
        loglik : function, optional
            A log-likelihood to use in place of the target's own.

        Returns
        -------
        function
            From a point on the sampler's scale to the log density and its gradient.
        """
        likelihood = loglik or self.make_loglik()
        if self.centring is not None:
            likelihood = self.centring.standardised(likelihood)
        settings, knots, cubics = self.table
        out = np.zeros((3, len(self.coefficients)))
        x, slopes, prior_gradient = out

        def log_density(u: Array) -> tuple[float, Array]:
            log_prior = evaluate_priors(settings, knots, cubics, u, out)
            if log_prior == -np.inf:
                return -np.inf, np.zeros(len(u))
            value, gradient = likelihood(x)
            return value + log_prior, gradient * slopes + prior_gradient

        return log_density

    def to_link(self, u: Array) -> Array:
        """Convert points from the sampler's scale to the link scale.

        Parameters
        ----------
        u : array
            Points, with coefficients along the last axis.

        Returns
        -------
        array
            Of the same shape.
        """
        x = link_values(self.table.settings, np.ascontiguousarray(u).reshape(-1, u.shape[-1]))
        if self.centring is not None:
            x = np.array([self.centring.to_effects(row) for row in x])
        return x.reshape(u.shape)

    def to_sampler(self, x: Array, margin: float = 0.0) -> Array:
        """Convert points from the link scale to the sampler's.

        Parameters
        ----------
        x : array
            Points, with coefficients along the last axis.
        margin : float
            How far inside its prior's bounds to move a value that lies outside them, as a share.

        Returns
        -------
        array
            Of the same shape.
        """
        if self.centring is not None:
            x = np.apply_along_axis(self.centring.from_effects, -1, x)
        return unbounded_values(self.table, self.coefficients, x, margin)

    def draw_from_priors(self, count: int, rng: np.random.Generator) -> Array:
        """Draw coefficients from their priors, which must be proper.

        Parameters
        ----------
        count : int
        rng : Generator

        Returns
        -------
        array
            By draw and coefficient, on the link scale.
        """
        return self.hierarchy.scaled(draw_from_priors(self.table, count, rng))

    @cached_property
    def approximation(self) -> tuple[Array, Array]:
        """The mode, and a matrix that turns standard normal values into draws about it."""
        log_density = self.make_log_density()
        mode, value = climb(log_density, self.to_sampler(self._settled_start, margin=0.02))
        if not np.isfinite(value):
            raise FitError("The data are impossible under the model and priors at the starting values.")
        with np.errstate(all="ignore"):
            curvatures, directions = np.linalg.eigh(information_at(log_density, mode, self.curvature_step))
        return mode, (directions / np.sqrt(np.maximum(curvatures, 0.1))) @ directions.T

    def link_approximation(self) -> tuple[Array, Array]:
        """Give the posterior's normal approximation on the link scale.

        Returns
        -------
        centre, covariance : array
            The mode, and the covariance about it.
        """
        mode, spread = self.approximation
        axes = (self.to_link(mode + spread) - self.to_link(mode - spread)) / 2
        return self.to_link(mode), axes.T @ axes


def pressed_bounds(
    coefficients: Sequence[Coefficient], priors: Mapping[str, Prior], draws: Mapping[str, Array]
) -> list[str]:
    """Warn of each posterior that is still high where its prior ends.

    Parameters
    ----------
    coefficients : list of Coefficient
        Those to check.
    priors : dict
        Their priors, by name.
    draws : dict
        Their draws on the natural scale, by name.

    Returns
    -------
    list of str
        The warnings that were issued.
    """
    messages = []
    for item in (item for item in coefficients if not item.is_effect):
        values = draws[item.name]
        prior = priors[item.name]
        natural_ends = {"identity": (), "log": (0.0,), "logit": (0.0, 1.0)}[item.link]
        for bound, side in zip(prior.bounds(item), ("lower", "upper"), strict=True):
            if bound not in natural_ends and presses_on(values, bound):
                messages.append(
                    f"The posterior of {item.name} presses on the {side} bound of its prior, {prior}, "
                    "so the bound shapes the answer. Widen the prior unless the bound is really known."
                )
                warn(messages[-1])
    return messages


def presses_on(draws: Array, bound: float) -> bool:
    """Whether a posterior is still high at a bound.

    Parameters
    ----------
    draws : array
        Of one variable.
    bound : float
        On the same scale.

    Returns
    -------
    bool
        True if over 1% of the draws lie within half a standard deviation of the bound.
    """
    return bool(np.mean(np.abs(draws - bound) <= 0.5 * np.std(draws)) > 0.01)
